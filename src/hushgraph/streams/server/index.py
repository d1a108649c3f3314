"""The window kept in order between batches, so that a join need not sort all of it again.

An index holds the rows of one pattern edge or threshold, sorted by the key that they are joined or
grouped on, and cut into blocks. A join sorts only each block's first and last key in among its own
keys, moves the blocks that may hold a partner to the front, and reads those. Rows that came after
the index was built are read directly, until they are so many that it pays to build it again.
"""

from collections.abc import Callable, Hashable
from dataclasses import dataclass, replace
from math import isqrt

from hushgraph.backends.columns import BoolShare, concatenate, pack, width_for
from hushgraph.backends.protocol import Backend, Permutation
from hushgraph.operators.table import Table, permuted, stack
from hushgraph.streams.server.pairing import KEY
from hushgraph.streams.server.sizes import LEAST_ROWS, BatchSizes, Steps, negative

# Fewer rows than this are quicker to read directly.
_LEAST_INDEXED = 8192
# The memory, over the three servers, of one column of a row while an index is built or read.
_BYTES_A_CELL = 130
# What each server sends to sort a block's two keys, or one row when the index is built.
_BYTES_TO_SORT = 300


@dataclass(frozen=True)
class WindowIndex:
    """The rows of the batches up to `last`.

    Attributes:
        lines: The first row of each block, then the second of each, and so on.
        bounds: The first key of each block, and then the last of each. A null row's has one more
            bit set.
        order: Brings the rows from the order in which they were held into that of their keys.
    """

    last: int
    lines: list[Table]
    bounds: BoolShare
    order: Permutation

    @property
    def rows(self) -> int:
        return len(self.lines) * len(self.lines[0])

    def with_column(self, backend: Backend, name: str, column: BoolShare) -> "WindowIndex":
        """The index with another column, given in the order in which the rows were held."""
        moved = backend.permute(self.order, [column])[0].resized(self.rows)
        step = len(self.lines)
        lines = [line.adding({name: moved[n::step].copy()}) for n, line in enumerate(self.lines)]
        return replace(self, lines=lines)

    def rows_near(
        self, sizes: BatchSizes, keys: Table, what: str, memory: Callable[[int], int]
    ) -> Steps[Table]:
        """The rows of the blocks whose range holds the `KEY` of a real row of `keys`.

        Cost: a sort of two keys for each block, and one permutation of the index.
        Reveals: with no capacity, the number of those blocks, rounded up to a power of two.
        """
        backend, blocks = sizes.backend, len(self.lines[0])
        # The sort is stable, so a key comes after an equal first key, and before an equal last one.
        wanted = keys[KEY].widened(self.bounds.width)
        order, _ = backend.sort(concatenate([self.bounds[:blocks], wanted, self.bounds[blocks:]]))
        real = backend.to_arith(keys.valid, 32)
        [placed] = backend.permute(order, [concatenate([real.zeros(blocks), real])])
        [passed] = backend.unpermute(order, [placed.running()])
        inside = passed[-blocks:] - passed[:blocks]
        near = ~backend.is_zero_modulo(inside, width_for(len(keys) + 1))
        total = backend.count(near).narrowed()
        exceeded = negative(backend, sizes.spare_rows(total))
        count = yield from sizes.rows_for(
            total, exceeded, what, lambda count: memory(len(self.lines) * min(count, blocks))
        )
        if count >= blocks:
            return stack(self.lines)
        columns = [c for line in self.lines for c in (line.valid, *line.columns.values())]
        moved = iter(backend.compact(near, columns, count))
        return stack([line.each(lambda _: next(moved)) for line in self.lines])


class Indexes:
    """The indexes of one watch. Whether one is built follows from public sizes alone."""

    def __init__(self, backend: Backend) -> None:
        self._backend = backend
        self._kept: dict[Hashable, WindowIndex] = {}
        self._used: dict[Hashable, WindowIndex] = {}
        self._newest = self._vertex_bits = self._room = 0

    @property
    def memory(self) -> int:
        """They are only built in memory that is free, and go if a batch needs it."""
        held = (self._kept | self._used).values()
        return sum(_memory(index.rows, index.lines[0]) for index in held)

    def clear(self) -> None:
        self._kept, self._used, self._room = {}, {}, 0

    def begin(self, newest: int, vertex_bits: int, room: int) -> None:
        """Start on a batch, for which indexes may take `room` bytes in all."""
        self._kept = self._kept | self._used if newest == self._newest else self._used
        if vertex_bits != self._vertex_bits:
            self._kept = {}
        self._used, self._newest, self._vertex_bits, self._room = {}, newest, vertex_bits, room

    def find(
        self,
        name: Hashable,
        held: Callable[[int, int], Table],
        keyed: Callable[[Table], Table],
        row_bytes: int,
    ) -> WindowIndex | None:
        """The index of this name, if it pays to have one.

        Args:
            held: The rows of the batches from one number up to another.
            keyed: Makes them what the index holds.
            row_bytes: What each server sends for a row that is read.

        Cost: now and then, a sort of the rows. Reveals: nothing.
        """
        index, newest = self._kept.pop(name, None), self._newest
        batch = len(held(newest, newest + 1))
        if index:
            # Reading the recent rows and building again then cost about the same.
            most = isqrt(2 * _BYTES_TO_SORT * index.rows * batch // row_bytes)
            if len(held(index.last + 1, newest)) <= most:
                return self._used.setdefault(name, index)
        del index
        rows = held(0, newest)
        block = block_rows(len(rows), batch, row_bytes)
        if not block or self.memory + 2 * _memory(len(rows), rows) > self._room:
            return None
        # The batches that expire stay in the index, and a search nulls their rows.
        self._used[name] = _built(self._backend, keyed(rows), block, newest - 1)
        return self._used[name]


def block_rows(rows: int, batch: int, row_bytes: int) -> int:
    """The rows of a block at which finding and reading one for each new row cost the same.

    It is 0 if those blocks would be much of the index.
    """
    blocks = max(batch, LEAST_ROWS)
    block = max(2, isqrt(_BYTES_TO_SORT * rows // (row_bytes * blocks)))
    return block if rows >= max(_LEAST_INDEXED, 4 * block * blocks) else 0


def _built(backend: Backend, rows: Table, block: int, last: int) -> WindowIndex:
    order, _ = backend.sort([~rows.valid, rows[KEY]])
    table = permuted(backend, rows, order)
    table = table.each(lambda column: column.resized(-(-len(rows) // block) * block))
    lines = [_line(table, place, block) for place in range(block)]
    bounds = concatenate([pack([~line.valid, line[KEY]]) for line in (lines[0], lines[-1])])
    return WindowIndex(last, lines, bounds, order)


def _line(table: Table, place: int, block: int) -> Table:
    return table.each(lambda column: column[place::block].copy())


def _memory(rows: int, like: Table) -> int:
    return rows * _BYTES_A_CELL * len(like.columns)
