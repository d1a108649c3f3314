"""Secret columns, and the steps on them that need no communication.

A column holds an array `_parts` with one line for each part of the secret that this process has:
two of the three shares on a server, the value itself in an enclave, and none when costing. Linear
steps act on each part alike, so they are written here once for every backend. Adding a public
value is the exception, and a backend whose sharing needs it overrides `_constant` in a subclass.

A column cannot be turned into a Python value. `Backend.reveal` is the only way to learn one, and
only `backends/` may use a column's private attributes.
"""

from collections.abc import Callable, Sequence
from contextvars import ContextVar
from typing import Any, NoReturn, Self, TypeVar

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]

# `pack` works on this many rows at a time, so that they stay in the cache between its passes.
_CACHED_ROWS = 16_384

# The costing backend sets this to a function that is called with each new column's empty array, so
# that it can follow how much memory is in use.
allocations: ContextVar[Callable[[Array], None] | None] = ContextVar("allocations", default=None)


def dtype_for(width: int) -> np.dtype[Any]:
    """The smallest unsigned type that holds `width` bits."""
    if not 1 <= width <= 64:
        raise ValueError(f"a column holds 1 to 64 bits, not {width}")
    return np.dtype(f"<u{1 if width <= 8 else 2 if width <= 16 else 4 if width <= 32 else 8}")


def width_for(count: int) -> int:
    """The bits that tell `count` values apart."""
    return max(1, (count - 1).bit_length())


class Column:
    """Rows of secret unsigned integers of `width` bits. Never changed in place."""

    __slots__ = ("_parts", "width")
    __array_ufunc__ = None

    def __init__(self, parts: Array, width: int) -> None:
        self._parts = parts
        self.width = width
        if not len(parts) and (watch := allocations.get()):
            watch(parts)

    def __len__(self) -> int:
        return self._parts.shape[1]

    def __repr__(self) -> str:
        return f"<{type(self).__name__}: {len(self):,} secret rows of {self.width} bits>"

    def _secret(self, *_: Any, **__: Any) -> NoReturn:
        raise TypeError("a secret column has no value here; only Backend.reveal opens one")

    __bool__ = __iter__ = __array__ = _secret

    def _like(self, parts: Array) -> Self:
        return type(self)(parts, self.width)

    def __getitem__(self, rows: slice) -> Self:
        return self._like(self._parts[:, rows])

    def take(self, rows: Array) -> Self:
        """The rows at public positions."""
        return self._like(self._parts.take(rows, axis=1))

    def copy(self) -> Self:
        """The same rows, without keeping alive the column that they were cut from."""
        return self._like(self._parts.copy())

    def repeat(self, times: int) -> Self:
        """Each row `times` times in a run."""
        return self._like(self._parts.repeat(times, axis=1))

    def tile(self, times: int) -> Self:
        """The whole column `times` times over."""
        if times == 1:
            return self
        parts = np.empty((len(self._parts), times, len(self)), self._parts.dtype)
        parts[:] = self._parts[:, None, :]
        return self._like(parts.reshape(len(self._parts), times * len(self)))

    def blocks(self, count: int) -> list[Self]:
        """The column cut into `count` equally long ones."""
        rows = len(self) // count
        return [self[index * rows : (index + 1) * rows] for index in range(count)]

    def folded(self, count: int) -> Self:
        """Its `count` blocks, combined row by row with `plus`."""
        stacked = self._parts.reshape(len(self._parts), count, len(self) // count)
        return self._like(self._add.reduce(stacked, axis=1, dtype=self._parts.dtype))

    def zeros(self, rows: int) -> Self:
        """A column of the same kind that holds zeros."""
        return self._like(np.zeros((len(self._parts), rows), self._parts.dtype))

    def resized(self, rows: int) -> Self:
        """Cut to `rows`, or padded to it with zeros."""
        if rows <= len(self):
            return self[:rows]
        return concatenate([self, self.zeros(rows - len(self))])

    def shifted(self, by: int) -> Self:
        """Moved down `by` rows (up if negative), with zeros coming in."""
        kept = max(0, len(self) - abs(by))
        gap = self.zeros(len(self) - kept)
        return concatenate([gap, self[:kept]] if by >= 0 else [self[len(self) - kept :], gap])

    def plus(self, other: Self) -> Self:
        """The sum in the column's own group: XOR for words, addition for numbers."""
        return self._like(self._add(self._parts, other._parts))

    def minus(self, other: Self) -> Self:
        return self._like(self._subtract(self._parts, other._parts))

    def running(self) -> Self:
        """Each row `plus` all the rows above it."""
        return self._like(self._add.accumulate(self._parts, axis=1, dtype=self._parts.dtype))

    def differences(self) -> Self:
        """Each row `minus` the row above it. `running` undoes this."""
        parts = self._parts.copy()
        self._subtract(self._parts[:, 1:], self._parts[:, :-1], out=parts[:, 1:])
        return self._like(parts)

    def total(self) -> Self:
        """One row: all rows combined by `plus`."""
        dtype = self._parts.dtype
        return self._like(self._add.reduce(self._parts, axis=1, dtype=dtype, keepdims=True))

    def _public(self, value: int | Array) -> Array:
        if isinstance(value, int):
            return np.array(value % (1 << self.width), self._parts.dtype)
        return value.astype(self._parts.dtype, copy=False)

    def _constant(self, value: int | Array) -> Array:
        """What to add to the parts, so that the secret grows by a public value."""
        return self._public(value)

    _add: np.ufunc
    _subtract: np.ufunc


class BoolShare(Column):
    """Bit strings, shared by XOR. A word of width 1 is a flag. Bits above the width are zero."""

    __slots__ = ()
    _add = _subtract = np.bitwise_xor

    def __xor__(self, other: "BoolShare | int | Array") -> "BoolShare":
        if isinstance(other, BoolShare):
            return type(self)(self._parts ^ other._parts, max(self.width, other.width))
        return self._like(self._parts ^ self._constant(other))

    def __invert__(self) -> "BoolShare":
        return self ^ -1

    def __and__(self, public: int | Array) -> "BoolShare":
        """AND with a public value. `Backend.bit_and` takes two secret ones."""
        return self._like(self._parts & self._public(public))

    def field(self, low: int, width: int = 1) -> "BoolShare":
        """The `width` bits from bit `low` up."""
        if not low and width >= self.width:
            return self.widened(width)
        parts = np.empty(self._parts.shape, dtype_for(width))
        np.right_shift(self._parts, low, out=parts, casting="unsafe")
        if low + width < self.width and width < 8 * parts.itemsize:
            parts &= (1 << width) - 1
        return type(self)(parts, width)

    def widened(self, width: int) -> "BoolShare":
        """The same values in at least as many bits."""
        return type(self)(self._parts.astype(dtype_for(width), copy=False), width)

    def shifted_left(self, by: int) -> "BoolShare":
        """Each value's bits moved up, within the width."""
        return self._like((self._parts << by) & ((1 << self.width) - 1))

    def stretched(self, width: int) -> "BoolShare":
        """A flag, copied into each of `width` bits."""
        parts = np.negative(self._parts.astype(dtype_for(width), copy=False))
        parts &= (1 << width) - 1
        return type(self)(parts, width)

    def by_bytes(self, images: Array) -> "BoolShare":
        """A public linear map to 64 bits, given as `images[i, v]` for the value v in byte i.

        It reads the table at the parts' own bytes. So it suits shares, and not an enclave, whose
        reads of memory must not follow the data.
        """
        parts = np.zeros(self._parts.shape, np.uint64)
        for own, line in zip(parts, self._parts, strict=True):
            for start in range(0, len(line), _CACHED_ROWS):
                rows = slice(start, start + _CACHED_ROWS)
                block = np.ascontiguousarray(line[rows]).view(np.uint8).reshape(-1, line.itemsize)
                for byte in range(line.itemsize):
                    own[rows] ^= images[byte].take(block[:, byte])
        return type(self)(parts, 64)

    def parity(self) -> "BoolShare":
        """The XOR of each row's bits."""
        parts, span = self._parts, 4 * self._parts.itemsize
        while span:
            parts = parts ^ (parts >> span)
            span //= 2
        return type(self)(parts.astype(np.uint8) & 1, 1)


class ArithShare(Column):
    """Integers modulo 2**32 or 2**64, shared by addition. Negative values wrap around."""

    __slots__ = ()
    _add = np.add
    _subtract = np.subtract

    def __add__(self, other: "ArithShare | int | Array") -> "ArithShare":
        if isinstance(other, ArithShare):
            if other.width != self.width:
                raise ValueError("numbers of different widths cannot be added")
            return self.plus(other)
        return self._like(self._parts + self._constant(other))

    def __neg__(self) -> "ArithShare":
        return self._like(np.negative(self._parts))

    def __sub__(self, other: "ArithShare | int") -> "ArithShare":
        return self + -other

    def __mul__(self, public: int | Array) -> "ArithShare":
        """Times a public value. `Backend.multiply` takes two secret ones."""
        return self._like(self._parts * self._public(public))

    def times_position(self) -> "ArithShare":
        """Each row times its position, from 0."""
        # The costing backend's columns have no parts, and may be too long for any array.
        return self * (np.arange(len(self), dtype=self._parts.dtype) if len(self._parts) else 1)

    def narrowed(self, width: int = 32) -> "ArithShare":
        """The values modulo 2**width. Widening takes `Backend.widened`."""
        if width > self.width:
            raise ValueError("shares of a number cannot be widened locally")
        return type(self)(self._parts.astype(dtype_for(width), copy=False), width)


AnyColumn = TypeVar("AnyColumn", bound=Column)


def common_rows(*columns: Column) -> int:
    """The rows of columns that are taken row by row, where a single row stands for all."""
    return next((len(column) for column in columns if len(column) != 1), 1)


def concatenate(columns: Sequence[AnyColumn]) -> AnyColumn:
    """The rows of several columns of one kind, one after another."""
    if len(columns) == 1:
        return columns[0]
    parts = np.concatenate([column._parts for column in columns], axis=1)
    return type(columns[0])(parts, max(column.width for column in columns))


def interleave(columns: Sequence[AnyColumn]) -> AnyColumn:
    """The first row of each of some equally long columns, then the second of each, and so on."""
    parts = np.stack([column._parts for column in columns], axis=2)
    rows = len(columns) * len(columns[0])
    return type(columns[0])(parts.reshape(len(parts), rows), max(c.width for c in columns))


def pack(words: Sequence[BoolShare]) -> BoolShare:
    """Words of at most 64 bits in all, side by side, with the first as the most significant."""
    if len(words) == 1:
        return words[0]
    width = sum(word.width for word in words)
    shape = np.broadcast_shapes(*(word._parts.shape for word in words))
    parts = np.empty(shape, dtype_for(width))
    for start in range(0, shape[1] if shape[0] else 0, _CACHED_ROWS):
        rows = slice(start, start + _CACHED_ROWS)
        pieces = [word._parts[:, rows] if len(word) > 1 else word._parts for word in words]
        block = parts[:, rows]
        block[:] = pieces[0]
        for word, piece in zip(words[1:], pieces[1:], strict=True):
            block <<= word.width
            block |= piece
    return type(words[0])(parts, width)


def unpack(word: BoolShare, widths: Sequence[int]) -> list[BoolShare]:
    """Undo `pack`."""
    fields, low = [], word.width
    for width in widths:
        low -= width
        fields.append(word.field(low, width))
    return fields


def lanes_for(widths: Sequence[int]) -> list[list[int]]:
    """Group consecutive widths, by index, so that each group fits one word."""
    lanes: list[list[int]] = []
    used = 64
    for index, width in enumerate(widths):
        if used + width > 64:
            lanes.append([])
            used = 0
        lanes[-1].append(index)
        used += width
    return lanes


def lane_bytes(columns: Sequence[Column]) -> list[int]:
    """The bytes in a row of each column, once the words are packed."""
    widths = [column.width for column in columns if isinstance(column, BoolShare)]
    lanes = [sum(widths[index] for index in lane) for lane in lanes_for(widths)]
    lanes += [column.width for column in columns if isinstance(column, ArithShare)]
    return [dtype_for(width).itemsize for width in lanes]


def record_bytes(columns: Sequence[Column]) -> int:
    """The bytes of a row that travels, with the bits of all its columns side by side."""
    return -(-sum(column.width for column in columns) // 8)


def pack_all(words: Sequence[BoolShare]) -> list[BoolShare]:
    """Any number of words in as few as keep their order of significance."""
    return [pack([words[i] for i in lane]) for lane in lanes_for([word.width for word in words])]


def unpack_all(packed: Sequence[BoolShare], widths: Sequence[int]) -> list[BoolShare]:
    """Undo `pack_all`."""
    lanes = zip(packed, lanes_for(widths), strict=True)
    return [field for word, lane in lanes for field in unpack(word, [widths[i] for i in lane])]
