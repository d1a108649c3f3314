"""Constant-time kernels. Arrays have one dimension, are contiguous, and hold unsigned integers."""

import enum
from collections.abc import Sequence
from typing import Any

from numpy.typing import NDArray

_Array = NDArray[Any]

HAS_MEMCHECK: bool

class Kind(enum.Enum):
    SORTER = 0
    BENES = 1
    BUTTERFLY = 2

def uses_avx2() -> bool: ...
def fold_equal(left: _Array, right: _Array, flags: _Array, /) -> None: ...
def fold_less(left: _Array, right: _Array, flags: _Array, /) -> None: ...
def select(flags: _Array, if_set: _Array, otherwise: _Array, chosen: _Array, /) -> None: ...
def setting_words(kind: Kind, rows: int, /) -> int: ...
def replay(
    kind: Kind,
    rows: int,
    settings: _Array,
    backwards: bool,
    inputs: Sequence[_Array],
    widths: Sequence[int],
    outputs: Sequence[_Array],
    /,
) -> None: ...
def set_sorter(
    rows: int,
    settings: _Array,
    key: Sequence[_Array],
    widths: Sequence[int],
    stable: bool,
    in_order: Sequence[_Array],
    /,
) -> None: ...
def set_compaction(settings: _Array, flags: _Array, /) -> None: ...
def set_distribution(
    rows: int, settings: _Array, flags: _Array, destinations: _Array, /
) -> None: ...
def set_benes(settings: _Array, sources: _Array, /) -> None: ...
def mark_secret(array: _Array, /) -> None: ...
def mark_public(array: _Array, /) -> None: ...
def memcheck_errors() -> int: ...
