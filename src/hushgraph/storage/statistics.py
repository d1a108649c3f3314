"""Statistics of a graph that nobody holds in the clear, for which a pool keeps noisy bounds."""

from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from fractions import Fraction
from functools import partial
from typing import NamedTuple

from msgspec.structs import replace

from hushgraph.backends.columns import ArithShare, width_for
from hushgraph.backends.protocol import Backend
from hushgraph.operators.group import least
from hushgraph.storage.bounds import counted_walks, sensitivity
from hushgraph.storage.schema import Schema, Walk
from hushgraph.storage.store import GraphTables

Bounds = Mapping[str, int]


class Statistic(NamedTuple):
    """A number that never falls when a relationship is added.

    Attributes:
        value: One row of 64 bits.
        share: Its part of ε. Those of the statistics that one relationship can change add up to
            at most 1.
        sensitivity: The most that one relationship changes it in a graph that keeps to the bounds
            on the statistics without a `sensitivity`. One relationship changes those by at most 1.
    """

    value: ArithShare
    share: Fraction
    sensitivity: Callable[[Bounds], int] | None = None


# Gives upper bounds on statistics, by their names. One with a huge sensitivity may get none.
Bounding = Callable[[Mapping[str, Statistic]], Bounds]


def largest(backend: Backend, numbers: ArithShare, most: int) -> ArithShare:
    """The greatest of some numbers, none of which is above `most`."""
    words = backend.to_bool(numbers, width_for(most + 1))
    return backend.to_arith(least(backend, [~words], [words])[0], 64)


def with_secret_bounds(graph: GraphTables, bounding: Bounding) -> Schema:
    """The schema, with bounds on all degrees and on the paths of two steps.

    Cost: one pass of the one-hop operator for each end of each table.
    Reveals: what `bounding` does.
    """
    backend, schema = graph.backend, graph.schema
    # The choice of walks must not change as the tables grow.
    grown = replace(schema, edges=tuple(replace(table, size=1 << 32) for table in schema.edges))
    walks = [walk for walk in counted_walks(grown, range(len(schema.edges))) if len(walk) == 2]
    load = Counter(table for walk in walks for table in {table for table, _ in walk})
    degrees, statistics = {}, {}
    for number, table in enumerate(schema.edges):
        real = graph.real("e", number)
        assert real is not None
        ones = backend.to_arith(real, 64)
        for end in (0, 1):
            [degrees[number, end]] = graph.index(number, end).gather(backend, [ones])
            most = largest(backend, degrees[number, end], table.size)
            statistics[_name([(number, end)])] = Statistic(most, Fraction(1, 4))
    for walk in walks:
        (first, entry), second = walk
        paths = backend.multiply(degrees[first, 1 - entry], degrees[second]).total()
        share = Fraction(1, 2 * max(load.values()))
        statistics[_name(walk)] = Statistic(paths, share, partial(_sensitivity, schema, walk))
    bounds = bounding(statistics) if statistics else {}
    edges = [
        replace(table, degrees=tuple(min(table.size, most) for most in table.degrees or ()))
        for table in _with_degrees(schema, bounds).edges
    ]
    known = tuple((walk, bounds[_name(walk)]) for walk in walks if _name(walk) in bounds)
    return replace(schema, edges=tuple(edges), paths=known)


def _name(walk: Sequence[tuple[int, int]]) -> str:
    return " ".join(f"e{table}/end{end}" for table, end in walk)


def _with_degrees(schema: Schema, bounds: Bounds) -> Schema:
    edges = [
        replace(table, degrees=(bounds[_name([(number, 0)])], bounds[_name([(number, 1)])]))
        for number, table in enumerate(schema.edges)
    ]
    return replace(schema, edges=tuple(edges))


def _sensitivity(schema: Schema, walk: Walk, bounds: Bounds) -> int:
    return sensitivity(_with_degrees(schema, bounds), walk)
