"""The one step that the algorithms share: each node hears from those that point at it.

The step runs on the permutations of the indexes, with no sort. Nothing here reveals anything.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, NamedTuple

from hushgraph.backends.columns import AnyColumn, ArithShare, BoolShare
from hushgraph.backends.protocol import Backend
from hushgraph.operators.group import least
from hushgraph.operators.index import build_index
from hushgraph.storage.one_hop import OneHop
from hushgraph.values.value import fill


class Grouping(NamedTuple):
    """Members in secret groups, such as the relationships at each node.

    Attributes:
        spread: Gives each member the columns of its group.
        gather: Gives each group the sums over its members.
        greatest: Gives each group the greatest word of its members, or zero.
    """

    members: int
    spread: Callable[[Sequence[Any]], list[Any]]
    gather: Callable[[Sequence[ArithShare]], list[ArithShare]]
    greatest: Callable[[BoolShare], BoolShare]


@dataclass(frozen=True)
class SecretGraph:
    """A table of nodes and one of relationships. Both may have null rows, which take no part.

    Attributes:
        nodes: A flag on the real nodes.
        real: A flag on the real relationships, or None if it is public that all are.
        sources, targets: The relationships, grouped by the node at each end.
        ends: Gives a word for each one's source and target, which is equal for equal nodes.
    """

    backend: Backend
    nodes: BoolShare
    real: BoolShare | None
    sources: Grouping
    targets: Grouping
    ends: Callable[[], Sequence[BoolShare]]

    @property
    def relationships(self) -> int:
        return self.sources.members

    @property
    def all_nodes(self) -> Grouping:
        """The nodes as one group. What it spreads has one row, which stands for all."""
        return Grouping(
            len(self.nodes),
            list,
            lambda numbers: [number.total() for number in numbers],
            lambda word: ~least(self.backend, [~word], [~word])[0],
        )

    def reversed(self) -> "SecretGraph":
        return replace(
            self, sources=self.targets, targets=self.sources, ends=lambda: self.ends()[::-1]
        )

    def only(self, flag: BoolShare) -> "SecretGraph":
        """The graph without the relationships whose flag is clear. One flag stands for all."""
        return replace(self, real=self.among_real(flag))

    def among_real(self, flag: BoolShare) -> BoolShare:
        return flag if self.real is None else self.backend.bit_and(self.real, flag)

    def sums(self, number: ArithShare) -> ArithShare:
        """For each node, the sum over the relationships to it of the number at their source.

        Cost: three permutations of the relationships, and a product if some may be null.
        """
        [sent] = self.sources.spread([number])
        if self.real is not None:
            [sent] = self.backend.mask(self.real, [sent])
        return self.targets.gather([sent])[0]

    def least(self, column: AnyColumn, along: Callable[[AnyColumn], BoolShare]) -> BoolShare:
        """For each node, the least word that a relationship brings to it, or all ones if none does.

        `along` makes each relationship's word from the column at its source.

        Cost: that of `sums`, and two comparisons for each relationship.
        """
        sent = ~along(*self.sources.spread([column]))
        if self.real is not None:
            [sent] = self.backend.mask(self.real, [sent])
        return ~self.targets.greatest(sent)


def stored_graph(nodes: BoolShare, hop: OneHop, real: BoolShare | None) -> SecretGraph:
    """The graph of a hop whose two ends range over the same tables."""
    ends = hop.hop.left, hop.hop.right
    sources, targets = (
        Grouping(
            len(hop), partial(hop.spread, end), partial(hop.gather, end), partial(hop.greatest, end)
        )
        for end in ends
    )
    return SecretGraph(hop.backend, nodes, real, sources, targets, lambda: list(map(hop.ids, ends)))


def grouped_by(backend: Backend, references: BoolShare, nodes: int) -> Grouping:
    """Rows in groups by the position of a node. Cost: one sort of the references."""
    index = build_index(backend, backend.bits(1, 1, len(references)), references, [range(nodes)])
    spread, gather = partial(index.spread, backend), partial(index.gather, backend)
    return Grouping(len(references), spread, gather, partial(index.greatest, backend))


def without_relationships(backend: Backend, nodes: BoolShare) -> SecretGraph:
    """No table is empty, so this graph has one relationship, which is null."""
    null = backend.bits(0, 1)
    at_first = grouped_by(backend, null, len(nodes))
    return SecretGraph(backend, nodes, null, at_first, at_first, lambda: [null, null])


def ones(backend: Backend, flag: BoolShare | None, rows: int, width: int) -> ArithShare:
    """1 on each flagged row, or on every row if there is no flag."""
    if flag is None:
        return backend.integers(1, width, rows)
    return fill(backend.to_arith(flag, width), rows)
