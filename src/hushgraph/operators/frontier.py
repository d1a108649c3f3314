"""Breadth-first searches over a table of arcs, several side by side.

A column with a row for each node, or for each arc, holds the searches one after another. Nothing
here reveals anything but through `goes_on`.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

from hushgraph.backends.columns import ArithShare, BoolShare, concatenate, width_for
from hushgraph.backends.costing import CostingBackend
from hushgraph.backends.protocol import Backend
from hushgraph.operators.group import first_of_each
from hushgraph.operators.index import at_positions

# Moves columns between the nodes and the arcs.
Pass = Callable[[Sequence[Any]], Sequence[Any]]

# A search of up to so many steps takes them all, and never asks whether it must.
LONGEST_FIXED = 16

_AT_ONCE = 32


def step_counts(first: int, most: int | None) -> Iterator[int]:
    """The totals of steps after which a search asks whether it must go on. They double."""
    steps = first
    while most is None or steps < most:
        yield steps
        steps *= 2
    yield most


class Reach(NamedTuple):
    """The nodes that each search has reached, their distances, and the steps that were taken."""

    reached: BoolShare
    distance: ArithShare
    steps: int


class StepBack(NamedTuple):
    """For each node, one step further back on its path: the relationship, and the node before."""

    taken: BoolShare
    relationship: BoolShare
    node: BoolShare


@dataclass(frozen=True)
class Searches:
    """`count` searches over the arcs that are `allowed`.

    Attributes:
        nodes, relationships: The id of each node, and of each arc's relationship.
        from_tails, from_heads: Bring a node's values to the arcs that leave it, or that reach it.
        to_heads: Adds up the numbers of the arcs that reach each node.
    """

    backend: Backend
    count: int
    allowed: BoolShare
    nodes: BoolShare
    relationships: BoolShare
    from_tails: Pass
    from_heads: Pass
    to_heads: Pass

    def search(
        self,
        start: BoolShare,
        most: int | None,
        goes_on: Callable[[BoolShare], bool],
        *,
        returning: bool,
    ) -> Reach:
        """With `returning`, a start counts as reached only once a cycle has led back to it.

        Cost: two passes of the one-hop operator for each step and search.
        """
        backend, front, steps = self.backend, start, 0
        reached = start.zeros(len(start)) if returning else start
        distance = backend.integers(0, 32, len(start))
        for total in step_counts(8, most) if most is None or most > LONGEST_FIXED else [most]:
            for steps in range(steps + 1, total + 1):  # noqa: B020
                front = backend.bit_and(self.each(front, self._advanced), ~reached)
                reached ^= front
                distance += backend.to_arith(front, 32) * steps
            if total == most or not goes_on(self._any(front)):
                break
        return Reach(reached, distance, steps)

    def steps_back(self, start: BoolShare, reach: Reach) -> Iterator[StepBack]:
        """The steps of one shortest path to each node that was reached, from that node back.

        Cost: one sort of the arcs, and one of the nodes for each step.
        """
        backend, rows, width = self.backend, len(start), width_for(reach.steps + 2)
        [onward] = backend.mask(~start, [reach.distance])
        leaves = backend.bit_or(start, reach.reached)
        length, next_length = (backend.to_bool(n, width) for n in (reach.distance, onward + 1))
        places = backend.positions(rows)
        tail, tail_length, left = (
            self.each(column, self.from_tails) for column in (places, next_length, leaves)
        )
        head, head_length = (self.each(column, self.from_heads) for column in (places, length))
        allowed = self.allowed.tile(self.count)
        tight = backend.bit_and(allowed, left, backend.equal(tail_length, head_length))
        chosen = first_of_each(backend, tight, [head])
        before, relationship = (
            self.each(backend.to_arith(word, 32), self.to_heads)
            for word in backend.mask(chosen, [tail, self.relationships.tile(self.count)])
        )
        [node] = at_positions(backend, reach.reached, before, [self.nodes.tile(self.count)])
        table: list[Any] = [before, backend.to_bool(relationship, self.relationships.width), node]
        own = table
        for step in range(reach.steps):
            taken = backend.less(backend.bits(step, width), length)
            own = at_positions(backend, taken, own[0], table) if step else own
            yield StepBack(taken, *backend.mask(taken, own[1:]))

    def shortest_cycles(self, start: BoolShare, reach: Reach) -> tuple[BoolShare, ArithShare]:
        """For searches along arcs that go both ways: whether a cycle was found through each one's
        start, and the least length. Going back along the same relationship is no cycle.

        Such a cycle closes on an arc whose ends were reached through different first relationships.
        """
        backend, arcs, own = self.backend, len(self.allowed), self.relationships.tile(self.count)
        first = self.relationships.zeros(len(start))
        for step in self.steps_back(start, reach):
            [first] = backend.select(step.taken, [step.relationship], [first])
        tail, head = (
            [self.each(column, move) for column in (start, reach.reached, first, reach.distance)]
            for move in (self.from_tails, self.from_heads)
        )
        firsts = [backend.select(end[0], [own], [end[2]])[0] for end in (tail, head)]
        is_loop = backend.bit_and(tail[0], head[0])
        closes = backend.bit_or(is_loop, ~backend.equal(*firsts))
        closes = backend.bit_and(closes, self.allowed.tile(self.count), tail[1], head[1])
        length = backend.to_bool(tail[3] + head[3] + 1, width_for(2 * reach.steps + 2))
        _, (_, open_, least) = backend.sort(
            [backend.positions(self.count).repeat(arcs), ~closes, length]
        )
        return ~open_[::arcs].copy(), backend.to_arith(least[::arcs].copy(), 32)

    def _advanced(self, fronts: Sequence[BoolShare]) -> Sequence[BoolShare]:
        backend, count = self.backend, len(fronts)
        active = backend.bit_and(concatenate(self.from_tails(fronts)), self.allowed.tile(count))
        arrived = concatenate(self.to_heads(backend.to_arith(active, 32).blocks(count)))
        word = backend.to_bool(arrived, width_for(len(self.allowed) + 1))
        return (~backend.is_zero(word)).blocks(count)

    def _any(self, flag: BoolShare) -> BoolShare:
        count = self.backend.to_bool(self.backend.count(flag), width_for(len(flag) + 1))
        return ~self.backend.is_zero(count)

    def each(self, column: Any, step: Pass) -> Any:
        """A step on each search's part of a column. Only a few are in memory at once."""
        backend, rows = self.backend, len(column) // self.count

        def some(first: int) -> Any:
            count = min(_AT_ONCE, self.count - first)
            return concatenate(step(column[first * rows : (first + count) * rows].blocks(count)))

        firsts = range(0, self.count, _AT_ONCE)
        if isinstance(backend, CostingBackend) and len(firsts) > 1:
            with backend.repeated(len(firsts)):
                part = some(0)
            return part.zeros(len(part) // _AT_ONCE * self.count)
        return concatenate(list(map(some, firsts)))
