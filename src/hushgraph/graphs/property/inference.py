"""From a table's cells to a typed column."""

import re
from dataclasses import replace
from decimal import Decimal
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from hushgraph.core.errors import InputError
from hushgraph.core.notes import note, warn
from hushgraph.graphs.property.cells import SAMPLE, Cells, Located
from hushgraph.graphs.property.column import Column, ColumnType
from hushgraph.graphs.tables import Table, arrays
from hushgraph.graphs.tables.numbers import (
    MISSING,
    PLAIN,
    decimal_mark,
    is_number,
    normalise,
    shown,
)
from hushgraph.graphs.tables.times import is_date

# More digits after the point than this are the mark of a printed float, not of an amount.
MAX_INFERRED_SCALE = 12
MAX_SCALE = 18

_INTEGER = r"0|-?[1-9][0-9]{0,18}"
_AMOUNT = r"-?(0|[1-9][0-9]*)(\.[0-9]+)?"
_ISO_DATE = r"\d{4}-\d\d-\d\d[\dT :.Z]*"
_INFINITY = r"(?i:[+-]?inf(inity)?)"
_MISSING = "(?i:" + "|".join(map(re.escape, sorted(MISSING))) + ")"
_DAY = 86_400 * 10**6
_FIRST_DAY, _LAST_DAY = -719_162, 2_932_896


def read_column(table: Table, index: int, kind: ColumnType | None, is_id: bool = False) -> Column:
    """A column of the declared `kind`, or else of the narrowest type that holds all its cells."""
    typed = table.typed(index)
    if typed is not None:
        own = _arrow_type(typed.type)
        if is_id and own == ColumnType.FLOAT:
            own = None
        kind = kind or own
        if kind == own and (column := _from_arrow(table, index, typed, kind)) is not None:
            return column
    text = table.text(index)
    cells = Cells(table, index, text, arrays.lengths(text) > 0)
    if kind == ColumnType.STRING:
        return _strings(cells)
    if is_id and kind is None:
        return _ids(cells)
    values = cells
    missing = arrays.lengths(cells.texts) <= max(map(len, MISSING))
    missing[missing] = arrays.matches(arrays.take(cells.texts, np.flatnonzero(missing)), _MISSING)
    if missing.any():
        present = cells.present.copy()
        present[cells.present] = ~missing[cells.codes]
        values = Cells(table, index, text, present)
    column = _declared(values, kind) if kind else _inferred(values)
    if column is not None and values is not cells:
        marker = shown(cells.texts[missing.argmax()].as_py())
        table.decisions.append(f"{table.title(index)}: {marker} is null (no other cell is text)")
    return _strings(cells) if column is None else column


def _ids(cells: Cells) -> Column:
    plain = arrays.matches(cells.texts, _INTEGER)
    if plain.all() and (column := _integers(cells)) is not None:
        return column
    # Such as the last row of a spreadsheet, with 'Total' for its id.
    if plain.sum() >= 0.75 * len(plain) and (wordy := arrays.matches(cells.texts, r"\D+")).any():
        _warn_of_text(cells, int(wordy.argmax()), "integers")
    return _strings(cells)


def _warn_of_text(cells: Cells, code: int, others: str) -> None:
    text = shown(cells.texts[code].as_py())
    warn(f"{cells.at(code)}: {text} makes the column text, though most are {others}.")


def _arrow_type(kind: Any) -> ColumnType | None:
    tests = {
        ColumnType.INTEGER: pa.types.is_integer,
        ColumnType.DECIMAL: pa.types.is_decimal,
        ColumnType.FLOAT: pa.types.is_floating,
        ColumnType.BOOLEAN: pa.types.is_boolean,
        ColumnType.DATE: pa.types.is_date,
        ColumnType.TIMESTAMP: pa.types.is_timestamp,
    }
    return next((own for own, test in tests.items() if test(kind)), ColumnType.STRING)


def _from_arrow(table: Table, index: int, typed: Any, kind: ColumnType | None) -> Column | None:
    """None where the column is better read from its text."""
    present = arrays.to_numpy(typed.is_valid()).copy()
    if kind == ColumnType.STRING:
        return _strings(Cells(table, index, table.text(index), present))
    if kind in (None, ColumnType.DECIMAL) or typed.type in (pa.uint64(), pa.float32()):
        return None
    values = arrays.to_numpy(typed.cast(pa.float64()) if kind == ColumnType.FLOAT else typed)
    if kind == ColumnType.FLOAT:
        present &= ~np.isnan(values)
        return Column(kind, np.where(present, values, 0.0), present)
    values = np.where(present, values, 0).astype(np.int64)
    if kind == ColumnType.DATE and typed.type == pa.date64():
        values //= 86_400_000
    if kind in (ColumnType.DATE, ColumnType.TIMESTAMP):
        per_second = 1000 ** ["s", "ms", "us", "ns"].index(getattr(typed.type, "unit", "s"))
        days = values if kind == ColumnType.DATE else values // per_second // 86_400
        if (outside := (days < _FIRST_DAY) | (days > _LAST_DAY)).any():
            where = f"{table.where(int(outside.argmax()))}, {table.title(index)}"
            raise InputError(f"{where}: the year is not from 1 to 9999. Correct it.")
        if kind == ColumnType.TIMESTAMP:
            values = _microseconds(table, index, values, per_second)
    return Column(ColumnType(kind), values, present)


def _inferred(cells: Cells) -> Column | None:
    if not len(cells.texts):
        return None
    if cells.all("(?i:true|false)"):
        return _declared(cells, ColumnType.BOOLEAN)
    if cells.all(_INTEGER):
        return _integers(cells)
    if _point_is_usual(cells.source) and cells.all(_AMOUNT):
        column = _shift_point(cells, cells.texts, MAX_INFERRED_SCALE)
        if column is not None:
            return column
    sample = cells.texts[:SAMPLE].to_pylist()
    if _mostly(sample, _is_quantity) and _is_numeric(cells):
        plain = _plain(cells)
        if arrays.matches(plain, r"-?[0-9]+").all():
            return _integers(cells, plain)
        fixed = not arrays.matches(plain, r".*[a-zA-Z].*").any()
        column = _decimals(cells, plain, MAX_INFERRED_SCALE) if fixed else None
        return _floats(cells, plain) if column is None else column
    if _mostly(sample[:100], _is_calendar) and _all(cells, _ISO_DATE, _is_calendar):
        timed = cells.any(r"(?i).*(:|\dT\d|\d ?[ap]\.?m\b).*")
        return _times(cells, ColumnType.TIMESTAMP if timed else ColumnType.DATE)
    return None


def _is_quantity(text: str) -> bool:
    return is_number(text) or bool(re.fullmatch(_INFINITY, text))


def _is_calendar(text: str) -> bool:
    """1.2.10 is more likely to be a version."""
    return is_date(text) and not re.fullmatch(r"\d\d?\.\d\.\d\d|\d\.\d\d\.\d\d", text)


def _mostly(sample: list[str], test: Any) -> bool:
    return sum(map(test, sample)) > 0.5 * len(sample)


def _is_numeric(cells: Cells) -> bool:
    """Leading zeros, or a + before every whole number, mark codes and telephone numbers."""
    if cells.any(r"[+-]?0[0-9].*") or cells.all(r"\+[0-9 ]{7,}"):
        return False
    return _all(cells, PLAIN, _is_quantity)


def _all(cells: Cells, usual: str, test: Any) -> bool:
    """Whether every text passes `test`, as those that match `usual` do. Warns of a near miss."""
    unusual = np.flatnonzero(~arrays.matches(cells.texts, usual))
    for code, text in zip(unusual, arrays.take(cells.texts, unusual).to_pylist(), strict=True):
        if not test(text):
            _warn_of_text(cells, int(code), "numbers" if test is _is_quantity else "dates")
            return False
    return True


def _declared(cells: Cells, kind: ColumnType) -> Column:
    if kind == ColumnType.BOOLEAN:
        true = arrays.matches(cells.texts, "(?i:true|t|yes|y|1)")
        cells.require(true | arrays.matches(cells.texts, "(?i:false|f|no|n|0)"), "is no boolean")
        return cells.column(kind, true)
    if kind in (ColumnType.DATE, ColumnType.TIMESTAMP):
        return _times(cells, kind)
    plain = _plain(cells)
    if kind == ColumnType.FLOAT:
        return _floats(cells, plain)
    most = 0 if kind == ColumnType.INTEGER else MAX_SCALE
    column = _decimals(cells, plain, most)
    if column is None:
        scaled, _ = _scaled(plain, most)
        noun = "64-bit integer" if most == 0 else "decimal of 18 digits at the column's scale"
        cells.require(np.array([value is not None for value in scaled]), f"is no {noun}")
    assert column is not None
    return replace(column, type=kind)


def _point_is_usual(table: Table) -> bool:
    """Semicolons are the sign of a locale in which 1.234 may be a thousand and more."""
    return table.options.decimal == "." or (not table.options.decimal and table.separator != ";")


def _plain(cells: Cells) -> Any:
    """Each number in Python's spelling, with no + in front."""
    table = cells.source
    mark = table.options.decimal or decimal_mark(cells.texts[:SAMPLE].to_pylist())
    point_is_usual = _point_is_usual(table)
    if (mark == "." or (not mark and point_is_usual)) and cells.all(PLAIN):
        return pc.ascii_ltrim(cells.texts, "+")
    texts = cells.texts.to_pylist()
    mark = mark or decimal_mark(texts)
    plain: list[str] = []
    try:
        for text in texts:
            infinite = re.fullmatch(_INFINITY, text)
            plain.append((text if infinite else normalise(text, mark, point_is_usual)).lstrip("+"))
    except InputError as error:
        raise InputError(f"{cells.at(len(plain))}: {error}") from None
    if changed := [(a, b) for a, b in zip(texts, plain, strict=True) if a.lstrip("+") != b]:
        written, read = changed[0]
        note(f"{table.place}, {table.title(cells.index)}: {shown(written)} is read as {read}.")
    return arrays.from_strings(plain)


def _integers(cells: Cells, plain: Any = None) -> Column | None:
    """None if a value needs more than 64 bits."""
    try:
        values = (cells.texts if plain is None else plain).cast(pa.int64())
    except pa.ArrowInvalid:
        return None
    return cells.column(ColumnType.INTEGER, arrays.to_numpy(values))


def _decimals(cells: Cells, plain: Any, most: int) -> Column | None:
    """None if a value needs more than `most` digits after the point, or more than 64 bits."""
    if len(plain) and arrays.matches(plain, _AMOUNT).all():
        column = _shift_point(cells, plain, most)
        if column is not None:
            return column
    scaled, scale = _scaled(plain, most)
    if None in scaled:
        return None
    return cells.column(ColumnType.DECIMAL, np.array(scaled, np.int64), scale=scale)


def _shift_point(cells: Cells, amounts: Any, most: int) -> Column | None:
    """The quick way, for amounts that surely fit."""
    point = arrays.to_numpy(pc.find_substring(amounts, "."))
    size = arrays.lengths(amounts)
    after = np.where(point < 0, 0, size - point - 1).astype(np.int64)
    scale = int(after.max())
    if scale > most or (size - (point >= 0) - after).max() + scale > 18:
        return None
    digits = arrays.to_numpy(pc.replace_substring(amounts, ".", "").cast(pa.int64()))
    return cells.column(ColumnType.DECIMAL, digits * 10 ** (scale - after), scale=scale)


def _scaled(plain: Any, most: int) -> tuple[list[int | None], int]:
    """Each number times 10^scale, or None if that is no 64-bit integer, and the least scale."""
    numbers = [Decimal(text) for text in plain.to_pylist()]
    ratios = [number.as_integer_ratio() if number.is_finite() else (1, 3) for number in numbers]
    denominators = {denominator for _, denominator in ratios}
    scale = next((s for s in range(most) if all(10**s % d == 0 for d in denominators)), most)
    scaled = (divmod(numerator * 10**scale, denominator) for numerator, denominator in ratios)
    return [
        None if rest or not -(2**63) <= value < 2**63 else value for value, rest in scaled
    ], scale


def _floats(cells: Cells, plain: Any) -> Column:
    values = arrays.to_numpy(plain.cast(pa.float64()))
    cells.require(np.isfinite(values) | arrays.matches(plain, _INFINITY), "is too large a number")
    return cells.column(ColumnType.FLOAT, values)


def _times(cells: Cells, kind: ColumnType) -> Column:
    if not len(cells.texts):
        return cells.column(kind, np.zeros(0, np.int64))
    source = cells.source
    header = source.names and [source.names[cells.index]]
    times = Located(source.place, header, [cells.texts], cells.where, source.options).times(0)
    if times.per_second is None:
        cells.require(np.zeros(1, bool), "is neither a date nor, with the rest, a Unix time")
    per_second = times.per_second or 1
    days = times.ticks // per_second // 86_400
    cells.require((days >= _FIRST_DAY) & (days <= _LAST_DAY), "is not in the years 1 to 9999")
    values = _microseconds(source, cells.index, times.ticks, per_second)
    if kind == ColumnType.DATE:
        cells.require(values % _DAY == 0, "has a time of day, so it is a timestamp")
    return cells.column(kind, days if kind == ColumnType.DATE else values)


def _microseconds(table: Table, index: int, ticks: NDArray[Any], per_second: int) -> NDArray[Any]:
    if per_second <= 10**6:
        return ticks * (10**6 // per_second)
    values, rest = np.divmod(ticks, per_second // 10**6)
    if rest.any():
        warn(f"{table.place}, {table.title(index)}: times are rounded down to microseconds.")
    return values


def _strings(cells: Cells) -> Column:
    cells.merge_repeats()
    order = pc.sort_indices(cells.texts)
    ranks = np.empty(len(order), np.int64)
    ranks[arrays.to_numpy(order)] = np.arange(len(order))
    return cells.column(ColumnType.STRING, ranks, words=cells.texts.take(order).to_pylist())
