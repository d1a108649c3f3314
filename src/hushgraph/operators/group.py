"""Rows in groups of equal keys, and the steps between the rows and their groups."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

from hushgraph.backends.columns import (
    AnyColumn,
    BoolShare,
    concatenate,
    interleave,
    width_for,
)
from hushgraph.backends.protocol import Backend, Permutation
from hushgraph.operators.scans import run_starts
from hushgraph.operators.table import Size

_SHORT = 1024


@dataclass(frozen=True)
class Groups:
    """The groups of a table's rows. Cost: two permutations for each step. Reveals: nothing.

    Attributes:
        order: Puts each group's rows in a run, with null rows last. None if they already are.
        starts: Then brings the first row of each run to the front, in order.
        valid: A flag for each place in the table of groups. The real groups come first.
    """

    order: Permutation | None
    starts: Permutation
    valid: BoolShare

    def in_runs(self, backend: Backend, columns: Sequence[AnyColumn]) -> list[AnyColumn]:
        return backend.permute(self.order, columns) if self.order else list(columns)

    def firsts(self, backend: Backend, columns: Sequence[AnyColumn]) -> list[AnyColumn]:
        """Each group's first row."""
        return backend.permute(self.starts, self.in_runs(backend, columns), len(self.valid))

    def sums(self, backend: Backend, columns: Sequence[AnyColumn]) -> list[AnyColumn]:
        """Each group's sums, and zeros after the real groups. Null rows must hold zeros."""
        runs = self.in_runs(backend, columns)
        onward = [own.total().minus(own.running()).plus(own) for own in runs]
        del runs
        onward = backend.permute(self.starts, onward, len(self.valid))
        return [total.minus(total.shifted(-1)) for total in backend.mask(self.valid, onward)]

    def totals(self, backend: Backend, column: AnyColumn) -> AnyColumn:
        """For each real row, the sum of its group. Null rows must hold zeros."""
        return self.spread(backend, self.sums(backend, [column]))[0]

    def spread(self, backend: Backend, columns: Sequence[AnyColumn]) -> list[AnyColumn]:
        """Give each real row the values of its group."""
        steps = backend.mask(self.valid, [column.differences() for column in columns])
        filled = [step.running() for step in backend.unpermute(self.starts, steps)]
        return backend.unpermute(self.order, filled) if self.order else filled


def group(
    backend: Backend, valid: BoolShare, key: Sequence[BoolShare], size: Size
) -> tuple[Groups, list[BoolShare]]:
    """The groups of the real rows in ascending order, and their keys. They must fit `size`.

    Cost: one sort and one compaction. Reveals: what `size` does.
    """
    order, (null, *ordered) = backend.sort([~valid, *key])
    groups, keys = group_sorted(backend, ~null, ordered, size)
    return replace(groups, order=order), keys


def group_sorted(
    backend: Backend, valid: BoolShare, key: Sequence[BoolShare], size: Size
) -> tuple[Groups, list[BoolShare]]:
    """`group` with no sort, for rows in the order of their keys, with the null ones last."""
    first = backend.bit_and(valid, run_starts(backend, key or [valid]))
    rows = size if isinstance(size, int) else size(backend.count(first))
    starts = backend.compaction(first)
    real, *keys = backend.permute(starts, [first, *key], rows)
    return Groups(None, starts, real), keys


def least_in_groups(
    backend: Backend, groups: Groups, rank: Sequence[BoolShare], columns: Sequence[AnyColumn]
) -> list[AnyColumn]:
    """Each group's first row of least `rank`. Null rows must rank last.

    Cost: two comparisons for each row, in twice log(rows) stages. A short table is sorted instead,
    which takes fewer rounds. Reveals: nothing.
    """
    ranked: list[Any] = [*rank, *columns]
    rows = groups.in_runs(backend, ranked)
    [starts] = backend.unpermute(groups.starts, [groups.valid])
    if len(starts) > _SHORT:
        best = _least_onward(backend, starts.shifted(-1), rows, len(rank))[len(rank) :]
    else:
        runs = backend.to_bool(backend.to_arith(starts, 32).running(), width_for(len(starts) + 1))
        best = backend.permute(backend.sort([runs, *rows[: len(rank)]])[0], rows[len(rank) :])
    return backend.permute(groups.starts, best, len(groups.valid))


def greatest_in_groups(backend: Backend, groups: Groups, word: BoolShare) -> BoolShare:
    """Each group's greatest word, and zeros after the real groups. Null rows must hold zeros.

    Cost: two comparisons for each row, in twice log(rows) stages, and no sort. Reveals: nothing.
    """
    [starts] = backend.unpermute(groups.starts, [groups.valid])
    [best] = _least_onward(backend, starts.shifted(-1), groups.in_runs(backend, [~word]), 1)
    firsts = backend.permute(groups.starts, [~best], len(groups.valid))
    return backend.mask(groups.valid, firsts)[0]


def greater(backend: Backend, left: BoolShare, right: BoolShare) -> BoolShare:
    """The greater word of each row. Cost: one comparison and one AND. Reveals: nothing."""
    return backend.select(backend.less(left, right), [right], [left])[0]


def _least_onward(backend: Backend, ends: BoolShare, rows: list[Any], words: int) -> list[Any]:
    """For each row, the least of those from it to the end of its run. `words` columns rank them.

    Neighbours are paired, the pairs are solved in the same way, and the other rows follow from
    those, as in Brent and Kung's adder.
    """

    def better(is_end: BoolShare, own: list[Any], onward: list[Any]) -> list[Any]:
        wins = backend.bit_and(~is_end, backend.less(onward[:words], own[:words]))
        return backend.select(wins, onward, own)

    if (count := len(ends)) < 2:
        return rows
    # A copy of the last row evens out the pairs, and changes nothing.
    ends, *rows = (concatenate([c, c[count - count % 2 :]]) for c in (ends, *rows))
    evens, odds = ([column[first::2] for column in rows] for first in (0, 1))
    pairs = better(ends[::2], evens, odds)
    evens = _least_onward(backend, backend.bit_or(ends[::2], ends[1::2]), pairs, words)
    onward = [concatenate([even[1:], odd[-1:]]) for even, odd in zip(evens, odds, strict=True)]
    odds = better(ends[1::2], odds, onward)
    return [interleave(pair)[:count] for pair in zip(evens, odds, strict=True)]


def least(
    backend: Backend, rank: Sequence[BoolShare], columns: Sequence[AnyColumn]
) -> list[AnyColumn]:
    """One row: that of least `rank`, found by a knockout tournament.

    Cost: one comparison for each row, in log(rows) stages. Reveals: nothing.
    """
    left: list[Any] = [*rank, *columns]
    while (rows := len(left[0])) > 1:
        half = rows // 2
        upper, lower = [c[:half] for c in left], [c[rows - half :] for c in left]
        winners = backend.select(backend.less(lower[: len(rank)], upper[: len(rank)]), lower, upper)
        left = [concatenate([w, c[half : rows - half]]) for w, c in zip(winners, left, strict=True)]
    return left[len(rank) :]


def first_of_each(
    backend: Backend, valid: BoolShare, key: Sequence[BoolShare], rank: Sequence[BoolShare] = ()
) -> BoolShare:
    """A flag on the first real row with each key, among those of least `rank`.

    Cost: one sort. Reveals: nothing.
    """
    order, (null, *ordered) = backend.sort([~valid, *key, *rank])
    first = backend.bit_and(~null, run_starts(backend, ordered[: len(key)] or [null]))
    return backend.unpermute(order, [first])[0]
