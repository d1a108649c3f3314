"""The k-core, after "Network Structure and Minimum Degree" (Seidman, 1983)."""

from hushgraph.algorithms.iterations import Iterations
from hushgraph.algorithms.options import Options
from hushgraph.algorithms.propagation import SecretGraph
from hushgraph.backends.columns import BoolShare, width_for
from hushgraph.operators.group import first_of_each, greater
from hushgraph.values.value import INTEGER, Value, truth


def core(graph: SecretGraph, options: Options, iterations: Iterations) -> Value:
    """Take off every node with fewer than `k` neighbours left, again and again.

    Cost: one sort of the relationships, and a sum over them in both directions in each iteration.
    Reveals: what `iterations` does.
    """
    backend, (source, target) = graph.backend, graph.ends()
    upper = greater(backend, source, target)
    no_loop = graph.among_real(~backend.equal(source, target))
    simple = graph.only(first_of_each(backend, no_loop, [upper, upper ^ source ^ target]))
    back = simple.reversed()

    def step(members: BoolShare) -> BoolShare:
        ones = backend.to_arith(members, 32)
        degrees = backend.to_bool(simple.sums(ones) + back.sums(ones), width_for(len(members)))
        return backend.bit_and(members, options.reach("k", INTEGER, degrees))

    members = iterations.until_stable(step, graph.nodes, lambda before, after: before ^ after)
    return truth(backend.bits(1, 1), members)
