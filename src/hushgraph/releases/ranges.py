"""The ranges that a reader asks for, and the ranges of whole bins that answer them."""

import math
import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from hushgraph.core.errors import InputError
from hushgraph.core.notes import note
from hushgraph.core.text import counted, did_you_mean
from hushgraph.graphs.tables import ReadOptions, Table, read_table
from hushgraph.releases.axes import Axis
from hushgraph.releases.layouts import Bins
from hushgraph.releases.values import DAY, as_date, as_written, is_whole_day, microseconds

SIDES = ("from", "to")


@dataclass(frozen=True, eq=False)
class Answered:
    """Ranges along one axis: their first and last bins, and the values that those stand for."""

    firsts: Bins
    lasts: Bins
    lows: NDArray[Any]
    highs: NDArray[Any]


def typed_range(texts: Iterable[str], named: Mapping[str, Any], options: ReadOptions) -> Table:
    """One range, from texts like 'age=30..50' and pairs of bounds, as a table of one row."""
    given = [_split(text) for text in texts]
    for name, bounds in named.items():
        if isinstance(bounds, str):
            given.append(_split(f"{name}={bounds}"))
            continue
        pair = bounds if isinstance(bounds, tuple | list | np.ndarray) else (bounds, bounds)
        if len(pair) != 2:
            raise InputError(f"{name}={bounds!r} is not a range. Give a pair (low, high).")
        given.append((name, *_written(pair)))
    names = [f"{name}_{side}" for name, *_ in given for side in SIDES]
    cells = [[bound] for _, *bounds in given for bound in bounds]
    written = " ".join(f"{name}={low}..{high}" for name, low, high in given)
    return Table("the range", names, cells, lambda row: written, options)


def read_ranges(source: Any, axes: Sequence[Axis], options: ReadOptions) -> Table:
    known = [f"{axis.name}_{side}" for axis in axes for side in SIDES]
    if len(axes) == 1 and _are_pairs(source):
        source = dict(zip(known, zip(*map(_written, source), strict=True), strict=True))
    table = read_table(source, options, expect_header=True, known=known)
    if not _find_columns(table, axes):
        raise InputError(
            f"{table.place} has no column of bounds. Head them {known[0]} and {known[1]}."
        )
    return table


def match_ranges(table: Table, axes: Sequence[Axis]) -> list[Answered]:
    """Widen each range to whole bins. A missing attribute or an empty cell is unbounded."""
    columns = _find_columns(table, axes)
    rows = len(table) if table.width else 1
    matched = []
    for axis in axes:
        (lows, has_low), (highs, has_high) = (
            _bounds(table, columns.get((axis.name, side)), axis, side == "to", rows)
            for side in SIDES
        )
        _refuse(
            table, has_low & has_high & (lows > highs), f"{axis.name} is reversed. Swap its ends."
        )
        if axis.limits:
            outside = (highs < axis.limits[0]) | (lows > axis.limits[1])
            covered = f"This release covers {axis.span(*axis.limits)}."
            _refuse(table, outside, f"{axis.name} is outside the grid. {covered}")
        lows, highs = (
            np.where(has_low, lows, np.minimum(lows, highs)),
            np.where(has_high, highs, np.maximum(lows, highs)),
        )
        matched.append(_widen(axis, lows, highs))
    return matched


def _are_pairs(source: Any) -> bool:
    listed = isinstance(source, list | tuple) and len(source) > 0
    return listed and all(type(row) in (tuple, list) and len(row) == 2 for row in source)


def _written(pair: Any) -> tuple[str, str]:
    """Two bounds as they would be typed. An infinite one is an open end."""
    low, high = pair
    return as_written(None if low == -math.inf else low), as_written(
        None if high == math.inf else high
    )


def _split(text: str) -> tuple[str, str, str]:
    name, _, bounds = text.rpartition("=")
    if not name.strip() or not bounds.strip() or "..." in bounds:
        raise InputError(f"{text!r} is not a range. Write it like age=30..50.")
    low, dots, high = bounds.partition("..")
    if not dots and re.fullmatch(r"-?[0-9.]+:-?[0-9.]+", bounds):
        raise InputError(f"{text!r} is not a range. Write it {text.replace(':', '..')}.")
    return name.strip(), low.strip(), (high if dots else low).strip()


def _find_columns(table: Table, axes: Sequence[Axis]) -> dict[tuple[str, str], int]:
    names = {axis.name.casefold(): axis.name for axis in axes}
    columns: dict[tuple[str, str], int] = {}
    for index, header in enumerate(table.names or []):
        found = re.fullmatch(r"(.+)[_ ](from|to)", header, re.IGNORECASE | re.DOTALL)
        if not found:
            if header.casefold().startswith(tuple(f"{name}_" for name in names)):
                note(f"{table.place}: {table.title(index)} is not a bound, and is ignored.")
            continue
        name = names.get(found[1].casefold())
        if name is None:
            hint = did_you_mean(found[1], names.values()) or f" It has {', '.join(names.values())}."
            raise InputError(f"{table.place}: the release has no attribute {found[1]!r}.{hint}")
        if columns.setdefault((name, found[2].lower()), index) != index:
            raise InputError(f"{table.place} gives {name} twice. Give each attribute once.")
    for name, side in columns:
        if (name, other := SIDES[side == "from"]) not in columns:
            raise InputError(
                f"{table.place} has {name}_{side} but no {name}_{other}. "
                "Add that column, and leave a cell empty for an open end."
            )
    return columns


def _bounds(
    table: Table, column: int | None, axis: Axis, upper: bool, rows: int
) -> tuple[NDArray[Any], NDArray[np.bool_]]:
    """One side's bounds, with the axis's own end where none is given, and where one is."""
    values: NDArray[Any]
    if column is None or not rows:
        values, given = np.zeros(rows, axis.lows.dtype), np.zeros(rows, np.bool_)
    elif axis.dates:
        cells = [as_date(cell, upper) for cell in table.strings(column)]
        spelled = [cells if i == column else other for i, other in enumerate(table.columns)]
        times = replace(table, columns=spelled).times(column, missing=True)
        values, given = microseconds(times), times.present
        if upper and times.kind == "date":
            values = values + (DAY - 1) * np.array([is_whole_day(cell) for cell in cells])
    else:
        values = table.numbers(column, missing=True)
        given = ~np.isnan(values)
    return np.where(given, values, axis.extent[upper]), given


def _refuse(table: Table, bad: NDArray[np.bool_], problem: str) -> None:
    if bad.any():
        raise InputError(f"{table.where(int(bad.argmax()))}: {problem}")


def _widen(axis: Axis, lows: NDArray[Any], highs: NDArray[Any]) -> Answered:
    if axis.limits:
        if beyond := int(((lows < axis.limits[0]) | (highs > axis.limits[1])).sum()):
            note(
                f"{counted(beyond, 'range')} of {axis.name} reached beyond the grid "
                f"{axis.span(*axis.limits)}. What lies outside it was never counted."
            )
        lows, highs = np.maximum(lows, axis.limits[0]), np.minimum(highs, axis.limits[1])
    firsts, lasts = axis.covering(lows, highs)
    # A range that falls between bins holds no vertex, and is answered just as it was asked.
    touches = firsts <= lasts
    answered = Answered(
        firsts,
        lasts,
        np.where(touches, axis.lows.take(firsts, mode="clip"), lows),
        np.where(touches, axis.highs.take(lasts, mode="clip"), highs),
    )
    if widened := int(((answered.lows < lows) | (answered.highs > highs)).sum()):
        note(
            f"{counted(widened, 'range')} of {axis.name} widened to whole bins. "
            f"{axis.name}_from and {axis.name}_to show what was answered."
        )
    return answered
