"""Repeating each row a secret number of times."""

from collections.abc import Sequence
from typing import Any, NamedTuple

from hushgraph.backends.columns import ArithShare, BoolShare, concatenate, width_for
from hushgraph.backends.protocol import Backend
from hushgraph.core.errors import RefusedError
from hushgraph.operators.table import TOO_MANY_ROWS, Size, Table

MOST_ROWS = 2**31 - 2


def rows_for(backend: Backend, total: ArithShare, size: Size) -> int:
    """The rows to give a result of `total` real ones. Reveals: what `size` does."""
    rows = size if isinstance(size, int) else size(total)
    if rows > MOST_ROWS and not backend.costing:
        raise RefusedError(f"a step needs more than {MOST_ROWS:,} rows. Ask a narrower question.")
    return rows


def check_fit(backend: Backend, total: ArithShare, rows: int, size: Size) -> BoolShare:
    """A flag that `total` is at most the `rows` chosen for `size`. The query fails if it is not.

    Cost: one conversion. Reveals: nothing.
    """
    signs = backend.to_bool(concatenate([total, -total + rows]), total.width).field(total.width - 1)
    fits = backend.bit_and(*(~signs).blocks(2))
    # An opened size is too small only after a check has failed.
    if isinstance(size, int):
        backend.require(fits, TOO_MANY_ROWS)
    return fits


def expand(backend: Backend, table: Table, counts: ArithShare, size: Size) -> Table:
    """Each real row `counts` times in a run, in order, and then null rows of zeros up to `size`.

    Cost: that of `repeat_rows`. Reveals: what `size` does.
    """
    [counts] = backend.mask(table.valid, [counts])
    rows = rows_for(backend, total := counts.total(), size)
    _, absent = backend.both(
        lambda: isinstance(size, int) and check_fit(backend, total, rows, size),
        lambda: backend.is_zero_modulo(counts, min(counts.width, width_for(rows + 1))),
        rows=0,
    )
    return repeat_rows(backend, Table(~absent, table.columns), counts.narrowed(), rows)


def repeat_rows(backend: Backend, table: Table, counts: ArithShare, rows: int) -> Table:
    """Each real row `counts` times in a run, in order, and then null rows of zeros up to `rows`.

    The counts have 32 bits, are positive on just the real rows, and must fit `rows`.

    Cost: one compaction of the input, and one scatter to the output. Reveals: nothing.
    """
    runs = runs_for(backend, table.valid, list(table.columns.values()), counts, rows)
    valid, *columns = runs.filled(backend)
    return Table(valid, dict(zip(table.columns, columns, strict=True)))


class Repetitions(NamedTuple):
    """The runs of `repeat_rows`, with a last one of zeros that covers the rest of the `rows`.

    Attributes:
        placed: A flag on each run. They come first.
        steps: How each run differs from the one before, in its flag and then in each column.
    """

    placed: BoolShare
    starts: ArithShare
    steps: Sequence[Any]
    rows: int

    def filled(self, backend: Backend) -> list[Any]:
        steps = backend.scatter(self.placed, self.starts, self.steps, self.rows + 1)
        return [steps.pop(0)[: self.rows].running() for _ in self.steps]


def runs_for(
    backend: Backend, valid: BoolShare, columns: Sequence[Any], counts: ArithShare, rows: int
) -> Repetitions:
    """The first half of `repeat_rows`, which is safe even if the counts do not fit."""
    together = backend.compaction(concatenate([valid, backend.bits(1, 1)]))
    starts = concatenate([counts.zeros(1), counts.running()])
    moving: list[Any] = [column.resized(len(starts)) for column in (starts, valid, *columns)]
    starts, *front = backend.permute(together, moving, rows + 1)
    placed = concatenate([backend.bits(1, 1), front[0][:-1]])
    return Repetitions(placed, starts, [column.differences() for column in front], rows)
