"""The equijoin of two tables, straight to a bound on its size.

After "Efficient Oblivious Database Joins" (Krastnikov, Kerschbaum and Stebila, 2020), with the
final sort replaced by a permutation that is computed arithmetically.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

from hushgraph.backends.columns import ArithShare, BoolShare, concatenate
from hushgraph.backends.protocol import Backend, Permutation
from hushgraph.operators.expand import Repetitions, check_fit, rows_for, runs_for
from hushgraph.operators.scans import run_starts
from hushgraph.operators.table import Size, Table


class _Sorted(NamedTuple):
    """The rows of both tables in groups of equal keys, with the null rows in groups of their own.

    The left rows of a group come first. Each side's columns hold zeros in the other's rows.

    Attributes:
        starts: A flag on the first row of each group.
        is_right: A flag on the real right rows, which `right_count` has as a number.
    """

    lefts: list[Any]
    rights: list[Any]
    starts: BoolShare
    is_right: BoolShare
    right_count: ArithShare


class _Groups(NamedTuple):
    """A table with a row for each group and then zeros, whose rows `together` has gathered.

    Attributes:
        pairs: The group's rows in the result.
        matched: Whether it has any.
    """

    together: Permutation
    lefts: ArithShare
    rights: ArithShare
    pairs: ArithShare
    matched: BoolShare


def join(backend: Backend, left: Table, right: Table, on: Sequence[str], size: Size) -> Table:
    """Every pair of real rows that agree in the words `on`, and then null rows up to `size`.

    The result has the columns of both; their other names must differ. Its real rows are ordered by
    `on`, then by their place in `left`, then by their place in `right`. The query fails if they
    do not fit.

    Cost: one sort of both inputs, and two expansions to `size`. Reveals: what `size` does.
    """
    lefts, *rights = _fitting_runs(backend, _sorted(backend, left, right, on), size)
    added, kept = backend.both(
        lambda: _aligned(backend, *rights) if rights else [],
        lambda: lefts.filled(backend),
        lefts.rows,
    )
    names = [*left.without(on).columns, *on, *right.without(on).columns]
    return Table(kept[0], dict(zip(names, kept[1:] + added, strict=True)))


def _sorted(backend: Backend, left: Table, right: Table, on: Sequence[str]) -> _Sorted:
    null = ~concatenate([left.valid, right.valid])
    order, key = backend.sort([null, *(concatenate([left[name], right[name]]) for name in on)])

    def moved() -> tuple[list[Any], ArithShare]:
        lefts = [column.resized(order.size) for column in left.without(on).columns.values()]
        rights = [right.valid, *right.without(on).columns.values()]
        rights = [concatenate([column.zeros(len(left)), column]) for column in rights]
        columns = backend.permute(order, [*rights, *lefts])
        return columns, backend.to_arith(columns[0], 32 if len(left) * len(right) < 2**32 else 64)

    starts, both_sides = backend.both(lambda: run_starts(backend, key), moved, order.size)
    (is_right, *columns), count = both_sides
    cut = len(right.without(on).columns)
    return _Sorted([*columns[cut:], *key[1:]], columns[:cut], starts, is_right, count)


def _fitting_runs(backend: Backend, table: _Sorted, size: Size) -> list[Repetitions]:
    """A join that does not fit goes on as an empty one, so that its failure stays secret."""
    groups = _groups(backend, table)
    rows = rows_for(backend, total := groups.pairs.total(), size)
    fits, sides = backend.both(
        lambda: check_fit(backend, total, rows, size),
        lambda: _runs(backend, table, groups, rows),
        rows=0,
    )
    placed = backend.bit_and_each([(side.placed, fits) for side in sides])
    return [side._replace(placed=own) for side, own in zip(sides, placed, strict=True)]


def _groups(backend: Backend, table: _Sorted) -> _Groups:
    """The first rows of the groups are brought together, where their differences are local."""
    starts, counted = table.starts, table.right_count
    rows, firsts = len(starts), concatenate([starts, backend.bits(1, 1)])

    def onward() -> list[ArithShare]:
        """On each first row, the rows and the right rows from there on. Elsewhere zeros."""
        first = backend.to_arith(starts, counted.width)
        rights = backend.multiply(first, counted.total() - counted.running() + counted)
        return [first * rows - first.times_position(), rights]

    steps: list[Any] = [
        lambda: backend.compaction(firsts),
        onward,
        lambda: backend.bit_and(firsts, concatenate([starts.zeros(1), table.is_right])),
    ]
    together, numbers, after_right = backend.lockstep(steps, rows)
    moving: list[Any] = [c.resized(rows + 1) for c in (table.is_right, after_right, *numbers)]
    starts_right, after_right, *numbers = backend.permute(together, moving)
    lengths, rights = (-number.differences()[1:] for number in numbers)
    pairs, matched = backend.both(
        lambda: backend.multiply(lengths - rights, rights),
        lambda: backend.bit_and(~starts_right[:-1], after_right[1:]),
        rows,
    )
    return _Groups(together, (lengths - rights).narrowed(), rights.narrowed(), pairs, matched)


def _runs(backend: Backend, table: _Sorted, groups: _Groups, size: int) -> list[Repetitions]:
    """The copies of the left rows, and those of the right rows if they have any columns."""
    rows, counted = len(table.starts), table.right_count.narrowed()
    # The step after the last group goes back to a row after the table's, and is cut off.
    steps: list[Any] = [
        each.differences() for each in (groups.matched, groups.lefts, groups.rights)
    ]
    steps.append((groups.pairs.narrowed() - groups.rights).shifted(1))
    matched, lefts, rights, offset = (
        step.running() for step in backend.unpermute(groups.together, steps, rows)
    )
    products, has_right = backend.both(
        lambda: backend.multiply_each([(counted, lefts), (counted, rights)]),
        lambda: backend.bit_and(matched, table.is_right),
        rows,
    )
    right_copies, no_copies = products

    def left_runs() -> Repetitions:
        return runs_for(backend, matched ^ has_right, table.lefts, rights - no_copies, size)

    def right_runs() -> Repetitions:
        # In a group of a left and b right rows that starts at o, the right row j expands to the
        # positions p = s + i, from s = o + j·a. Copy i belongs at o + i·b + j, which is
        # (o + j - s·b) + p·b. `offset` is o less the right rows before the group.
        start = right_copies.running() - right_copies
        base = offset + counted.running() - 1 - backend.multiply(start, rights)
        runs = runs_for(backend, has_right, [base, rights - 1, *table.rights], right_copies, size)
        return runs._replace(steps=runs.steps[1:])

    return backend.lockstep([left_runs, right_runs] if table.rights else [left_runs], rows)


def _aligned(backend: Backend, rights: Repetitions) -> list[Any]:
    """The copies of the right rows, each beside its left row. Rows of zeros stay in place."""
    base, stride, *columns = rights.filled(backend)
    alignment = backend.placement(base + (stride + 1).times_position())
    del base, stride
    return backend.permute(alignment, columns)
