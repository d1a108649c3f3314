"""Following references from the rows of one table to those of another, in both directions."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from hushgraph.backends.columns import (
    AnyColumn,
    ArithShare,
    Array,
    BoolShare,
    concatenate,
    width_for,
)
from hushgraph.backends.plain import Plain, PlainBits, PlainPermutation
from hushgraph.backends.protocol import Backend, Permutation
from hushgraph.operators.group import Groups, greatest_in_groups, group, group_sorted


@dataclass(frozen=True)
class Index:
    """How the rows of one table, such as edges, refer to the rows of another, such as nodes.

    Each node is handed to its first edge alone and filled forward from there, so no step shows how
    often it is referred to.

    Cost: three permutations for each step, and no sort. Reveals: nothing.

    Attributes:
        used: Brings the nodes that have an edge to the front, in order.
        groups: The edges, grouped by their node.
    """

    used: Permutation
    groups: Groups

    def spread(self, backend: Backend, columns: Sequence[AnyColumn]) -> list[AnyColumn]:
        """For each edge, the values of its node."""
        front = backend.permute(self.used, columns, len(self.groups.valid))
        return self.groups.spread(backend, front)

    def gather(self, backend: Backend, columns: Sequence[AnyColumn]) -> list[AnyColumn]:
        """For each node, the sums over its edges."""
        return backend.unpermute(self.used, self.groups.sums(backend, columns))

    def greatest(self, backend: Backend, word: BoolShare) -> BoolShare:
        """For each node, the greatest word of its edges, or zero, by `greatest_in_groups`."""
        return backend.unpermute(self.used, [greatest_in_groups(backend, self.groups, word)])[0]


def build_index(
    backend: Backend, valid: BoolShare, references: BoolShare, nodes: Sequence[range]
) -> Index:
    """The index of secret references. `nodes` are the rising numbers of the rows referred to.

    Cost: one sort of the references, and one compaction of the nodes. Reveals: nothing.
    """
    groups, marks = _grouped(backend, valid, references, nodes)
    return Index(backend.compaction(marks), groups)


def index_of_sorted(
    backend: Backend, valid: BoolShare, references: BoolShare, nodes: Sequence[range]
) -> Index:
    """`build_index` with no sort, for references that rise and have their null rows last."""
    groups, marks = _grouped(backend, valid, references, nodes, group_sorted)
    return Index(backend.compaction(marks), groups)


def at_positions(
    backend: Backend, valid: BoolShare, positions: ArithShare, columns: Sequence[AnyColumn]
) -> list[AnyColumn]:
    """For each real row, the row of the columns at its position. The cost is as below."""
    rows = len(columns[0])
    return at_references(
        backend, valid, backend.to_bool(positions, width_for(rows)), [range(rows)], columns
    )


def at_references(
    backend: Backend,
    valid: BoolShare,
    references: BoolShare,
    nodes: Sequence[range],
    columns: Sequence[AnyColumn],
) -> list[AnyColumn]:
    """For each real row, the row of the columns that it refers to. `nodes` are their numbers.

    Unless the nodes are many, the references are sorted in among them, which takes fewer rounds
    than an index. The nodes carry their differences, so that a running sum reaches the references.

    Cost: one sort of the references and the nodes, or that of `build_index`. Reveals: nothing.
    """
    if not backend.tuning.sorts_along(sum(map(len, nodes)), len(references)):
        return build_index(backend, valid, references, nodes).spread(backend, columns)
    width = max(references.width, width_for(nodes[-1].stop))
    numbers = [backend.positions(len(run), run.start, width) for run in nodes]
    order, _ = backend.sort(concatenate([references.widened(width), *numbers]))
    steps = [concatenate([c.zeros(len(references)), c.minus(c.shifted(-1))]) for c in columns]
    onward = [step.total().minus(step.running()) for step in backend.permute(order, steps)]
    return backend.unpermute(order, onward, len(references))


def referred_to(
    backend: Backend, valid: BoolShare, references: BoolShare, nodes: Sequence[range]
) -> BoolShare:
    """A flag on each node to which a real row refers. All else is as for `build_index`."""
    return _grouped(backend, valid, references, nodes)[1]


def _grouped(
    backend: Backend,
    valid: BoolShare,
    references: BoolShare,
    nodes: Sequence[range],
    grouping: Callable[..., tuple[Groups, list[BoolShare]]] = group,
) -> tuple[Groups, BoolShare]:
    most = min(sum(map(len, nodes)), len(valid))
    groups, [distinct] = grouping(backend, valid, [references], most)
    first = nodes[0].start
    places = backend.to_arith(distinct, 32) - first
    marks = backend.marks(groups.valid, places, nodes[-1].stop - first)
    return groups, concatenate([marks[run.start - first : run.stop - first] for run in nodes])


def plain_index(references: Array, nodes: int) -> dict[str, Plain]:
    """The parts of an index, made by whoever holds the references in the clear."""
    order = np.argsort(references, kind="stable")
    starts = np.diff(references[order], prepend=-1) != 0
    unused = np.bincount(references, minlength=nodes) == 0
    return {
        "used": PlainPermutation(np.argsort(unused, kind="stable")),
        "order": PlainPermutation(order),
        "starts": PlainPermutation(np.argsort(~starts, kind="stable")),
        "valid": PlainBits(np.arange(min(nodes, len(references))) < starts.sum(), 1),
    }
