"""Algorithms on a whole secret graph, over one propagation step."""

from collections.abc import Callable

from hushgraph.algorithms.components import components
from hushgraph.algorithms.core import core
from hushgraph.algorithms.distances import distances
from hushgraph.algorithms.iterations import Iterations
from hushgraph.algorithms.options import Options
from hushgraph.algorithms.pagerank import pagerank
from hushgraph.algorithms.propagation import SecretGraph
from hushgraph.algorithms.risk import risk
from hushgraph.values.value import Value

# Each gives a value for every row of the node table, by the name of its procedure.
ALGORITHMS: dict[str, Callable[[SecretGraph, Options, Iterations], Value]] = {
    algorithm.__name__: algorithm for algorithm in (pagerank, risk, components, distances, core)
}
