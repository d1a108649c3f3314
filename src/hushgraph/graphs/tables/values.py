"""The one step from a column's text to numbers and times, for every command.

A column has one spelling, which its cells show together. The usual spellings are read a column at a
time, and the others a distinct text at a time, which also names the line of a bad cell.
"""

import re
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import Any, TypeVar

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from hushgraph.core.errors import InputError
from hushgraph.graphs.tables import arrays
from hushgraph.graphs.tables.numbers import (
    MISSING,
    PLAIN,
    decimal_mark,
    is_number,
    mixed_currencies,
    normalise,
    shown,
)
from hushgraph.graphs.tables.table import RawTable
from hushgraph.graphs.tables.time_columns import SAMPLE, TimeReader
from hushgraph.graphs.tables.times import (
    NANOSECONDS,
    TICKS_PER_SECOND,
    Times,
    date_nanoseconds,
    parse_time,
    seconds_text,
)

INFINITY = r"(?i:[+-]?inf(inity)?)"

_Value = TypeVar("_Value")
_ISO = r"\d{4}-\d\d-\d\d(?:[T ]\d\d:\d\d(?::\d\d(?:\.\d{1,6})?)?Z?)?"
_CLOCK = re.compile(r"([01]?\d|2[0-3]):([0-5]\d):([0-5]\d)")
_MISSING = "(?i:" + "|".join(map(re.escape, sorted(MISSING))) + ")"
_MAX_SCALE = 10**18
_ALIKE = "Spell the times alike."


class Cells:
    """The cells that are `present`: cell i of them holds `texts[codes[i]]`.

    Each text is listed once, unless repeats are too rare for that to save work.
    """

    def __init__(
        self, table: RawTable, index: int, text: Any, present: NDArray[np.bool_] | None = None
    ) -> None:
        present = np.ones(len(text), bool) if present is None else present
        self.source, self.index, self.present = table, index, present
        self.place = f"{table.place}, {table.title(index)}"
        self._text = text
        self.texts = text if present.all() else text.filter(arrays.from_numpy(present))
        self.codes: NDArray[Any] = np.arange(len(self.texts))
        self._distinct = False
        if len(self.texts[: 10 * SAMPLE].unique()) < 9 * SAMPLE:
            self.merge_repeats()

    def merge_repeats(self) -> None:
        if not self._distinct:
            coded = self.texts.dictionary_encode()
            self.texts, self.codes = coded.dictionary, arrays.to_numpy(coded.indices)
            self._distinct = True

    def where(self, code: int) -> str:
        """The first row that holds a text."""
        return self.source.where(np.flatnonzero(self.present)[np.argmax(self.codes == code)])

    def at(self, code: int) -> str:
        return f"{self.where(code)}, {self.source.title(self.index)}"

    def quote(self, code: int) -> str:
        """A text with its place, to open a message."""
        return f"{self.at(code)}: {shown(self.texts[code].as_py())}"

    def missing(self) -> NDArray[np.bool_]:
        """Which texts stand for no value, such as NA."""
        short = arrays.lengths(self.texts) <= max(map(len, MISSING))
        short[short] = arrays.matches(arrays.take(self.texts, np.flatnonzero(short)), _MISSING)
        return short

    def without(self, nulls: NDArray[np.bool_]) -> "Cells":
        """The cells that are left when the texts marked in `nulls` are null."""
        if not nulls.any():
            return self
        present = self.present.copy()
        present[self.present] = ~nulls[self.codes]
        return Cells(self.source, self.index, self._text, present)

    def each(self, parse: Callable[[str], _Value]) -> list[_Value]:
        """Parse each text. They are in file order, so an error names the first bad line."""
        parsed: list[_Value] = []
        try:
            for text in self.texts.to_pylist():
                parsed.append(parse(text))
        except InputError as error:
            raise type(error)(f"{self.at(len(parsed))}: {error}") from None
        return parsed

    def by_row(self, values: NDArray[Any], null: float = 0) -> NDArray[Any]:
        """From a value for each text to a value for each row."""
        rows = np.full(len(self.present), null, values.dtype)
        rows[self.present] = values[self.codes]
        return rows

    def all(self, pattern: str) -> bool:
        """A few texts are tried first, which spares most passes over a long column."""
        return all(arrays.matches(texts, pattern).all() for texts in (self.texts[:20], self.texts))

    def any(self, pattern: str) -> bool:
        return any(arrays.matches(texts, pattern).any() for texts in (self.texts[:20], self.texts))


def numerals(cells: Cells, infinite: bool = False) -> Any:
    """Each text as a number in Python's spelling, with no + in front. `infinite` allows inf."""
    table = cells.source
    mark = decimal_mark_of(table, cells.index, cells.texts[:SAMPLE])
    plain = _with_points(table, cells.texts, mark)
    if plain is None or not arrays.matches(plain, PLAIN).all():
        if mixed := mixed_currencies(cells.texts.to_pylist()):
            raise InputError(f"{cells.at(mixed[0])}: {mixed[1]}")
        mark, usual = (
            mark or decimal_mark_of(table, cells.index, cells.texts),
            point_is_usual(table),
        )

        def spelled(text: str) -> str:
            kept = infinite and re.fullmatch(INFINITY, text)
            return text if kept else normalise(text, mark, usual)

        plain = arrays.from_strings(cells.each(spelled))
    if mark == ",":
        table.decisions.append(f"{table.title(cells.index)}: decimal commas")
    return pc.ascii_ltrim(plain, "+")


def point_is_usual(table: RawTable) -> bool:
    """Semicolons are the sign of a locale in which 1.234 may be a thousand and more."""
    return table.options.decimal == "." or (not table.options.decimal and table.separator != ";")


def fixed_point(numbers: Any, most_digits: int) -> tuple[NDArray[np.int64], int] | None:
    """Numbers like -12.5 as integers times 10^-scale, with that scale. None if they may not fit."""
    point, size = arrays.to_numpy(pc.find_substring(numbers, ".")), arrays.lengths(numbers)
    places = np.where(point < 0, 0, size - point - 1).astype(np.int64)
    scale = int(places.max(initial=0))
    if (size - (point >= 0) - places).max(initial=0) + scale > most_digits:
        return None
    digits = arrays.to_numpy(pc.replace_substring(numbers, ".", "").cast(pa.int64()))
    factors = 10 ** (scale - places)
    fits = np.abs(digits * factors.astype(float)).max(initial=0) <= 9e18
    return (digits * factors, scale) if fits else None


def decimal_mark_of(table: RawTable, index: int, texts: Any) -> str | None:
    """A column's decimal mark: the user's, or the one that these texts show."""
    typed = table.typed(index)
    if typed is not None and (pa.types.is_floating(typed.type) or pa.types.is_decimal(typed.type)):
        return "."
    return table.options.decimal or decimal_mark(texts.to_pylist())


def _with_points(table: RawTable, texts: Any, mark: str | None) -> Any:
    """The texts with any decimal commas as points, or None if a point in them is unclear.

    Only the texts that are then plain numbers may be trusted.
    """
    if mark == "." or (not mark and point_is_usual(table)):
        return texts
    if arrays.to_numpy(pc.match_substring(texts, ".")).any():
        return None
    return pc.replace_substring(texts, ",", ".") if mark else texts


def _in_seconds(table: RawTable, index: int) -> RawTable:
    """The table with a column of durations as their numbers of seconds."""
    typed = table.typed(index)
    if typed is None or not pa.types.is_duration(typed.type):
        return table
    table.decisions.append(f"{table.title(index)}: durations, in seconds")
    unit, ticks = TICKS_PER_SECOND[typed.type.unit], typed.cast(pa.int64()).to_pylist()
    cells = ["" if tick is None else seconds_text(tick, unit) for tick in ticks]
    columns = [cells if i == index else other for i, other in enumerate(table.columns)]
    return replace(table, columns=columns, options=replace(table.options, decimal="."))


def read_numbers(table: RawTable, index: int, *, missing: bool = False) -> NDArray[np.float64]:
    """A column as finite numbers. With `missing`, an empty or NA cell is NaN, not an error."""
    table.check_saved(index)
    table = _in_seconds(table, index)
    cells = _given(table, index, table.text(index), missing)
    values = arrays.to_numpy(numerals(cells).cast(pa.float64()))
    for code in np.flatnonzero(~np.isfinite(values))[:1]:
        raise InputError(f"{cells.quote(code)} is too large a number.")
    return cells.by_row(values, np.nan)


def read_times(table: RawTable, index: int, *, missing: bool = False) -> Times:
    """A column as exact times. With `missing`, an empty or NA cell is no error."""
    table.check_saved(index)
    table = _in_seconds(table, index)
    reader = TimeReader(table, index)
    typed = table.typed(index)
    stamped = typed is not None and pa.types.is_timestamp(typed.type) and not typed.null_count
    if typed is not None and stamped and not reader.zone:
        return _coarsest(arrays.to_numpy(typed), TICKS_PER_SECOND[typed.type.unit], "date")
    text = table.text(index)
    if reader.days:
        text = _on_days(table, reader.days, text, missing)
    with suppress(pa.ArrowInvalid, InputError):
        pointed = _with_points(table, text, decimal_mark_of(table, index, text[:SAMPLE]))
        plain = pointed is not None and arrays.matches(pointed, r"-?\d+(\.\d{1,9})?").all()
        if plain and not reader.form and (fixed := fixed_point(pointed, 20)):
            return _coarsest(fixed[0], 10 ** fixed[1], "number")
        if not reader.zone and (times := _plain_dates(reader, text)):
            return times
    cells = _given(table, index, text, missing)
    values = cells.texts.to_pylist()
    first = next((value for value in values if value.lower() not in MISSING), "0")
    kind = "number" if is_number(first) and not reader.form else "date"
    if kind == "number":
        parsed = cells.each(
            partial(_number, decimal_mark_of(table, index, cells.texts), point_is_usual(table))
        )
    else:
        reader.infer_order(values)
        parsed = cells.each(partial(_date, reader))
    scale = max((own for _, own in parsed), default=1)
    ticks = [tick * (scale // own) for tick, own in parsed]
    for code, tick in enumerate(ticks):
        if abs(tick) >= 2**63 or scale > _MAX_SCALE:
            raise InputError(
                f"{cells.quote(code)} needs more than 18 digits at this column's precision. "
                "Round the times."
            )
    return Times(cells.by_row(np.array(ticks, np.int64)), scale, kind, cells.present)


def _given(table: RawTable, index: int, text: Any, missing: bool) -> Cells:
    cells = Cells(table, index, text)
    return cells.without(cells.missing()) if missing else cells


def _on_days(table: RawTable, reader: TimeReader, clocks: Any, missing: bool) -> Any:
    """Each time of day after its date, which `reader` reads. It is empty if either part is."""
    cells = _given(table, reader.index, table.text(reader.index), missing)
    reader.infer_order(cells.texts.to_pylist())
    days = cells.by_row(np.array(cells.each(reader.day), object))
    pairs = zip(days, clocks.to_pylist(), strict=True)
    return arrays.from_strings([f"{day} {clock}" if clock and day else "" for day, clock in pairs])


def _plain_dates(reader: TimeReader, text: Any) -> Times | None:
    """ISO dates, or dates and clock times, of which even a long column has few distinct ones."""
    if arrays.matches(text, _ISO).all():
        stamps = pc.ascii_rtrim(text, "Z").cast(pa.timestamp("us"))
        return _coarsest(arrays.to_numpy(stamps), 10**6, "date")
    between = "T" if re.match(r"[\d-]+T", text[0].as_py()) else " "
    if not arrays.matches(text, rf"\d+[-/.]\d+[-/.]\d+{between}\d[^\[]*").all():
        return None
    halves = pc.split_pattern(text, between, max_splits=1).flatten()
    (days, day_codes), (clocks, clock_codes) = (
        arrays.distinct(arrays.take(halves, np.arange(i, len(halves), 2))) for i in (0, 1)
    )
    reader.infer_order(days)
    parts = [date_nanoseconds(day, reader.order) for day in days]
    parts += map(_clock_nanoseconds, clocks)
    if any(part is None or abs(part) > 9e18 for part in parts):
        return None
    ticks = np.array(parts, np.int64)
    return _coarsest(ticks[day_codes] + ticks[len(days) + clock_codes], NANOSECONDS, "date")


def _clock_nanoseconds(clock: str) -> int | None:
    if plain := _CLOCK.fullmatch(clock):
        return (int(plain[1]) * 3600 + int(plain[2]) * 60 + int(plain[3])) * NANOSECONDS
    return date_nanoseconds(f"1970-01-01 {clock}", None)


def _number(mark: str | None, usual: bool, text: str) -> tuple[int, int]:
    """A time in a column of numbers, as ticks and their scale."""
    if not is_number(text):
        parse_time(text, "dmy")
        raise InputError(f"{shown(text)} is a date, and the times above it are numbers. {_ALIKE}")
    mantissa, _, exponent = normalise(text, mark, usual).lower().partition("e")
    whole, _, fraction = mantissa.partition(".")
    digits = len(fraction) - int(exponent or 0)
    return _reduced(int(whole + fraction) * 10 ** max(-digits, 0), 10 ** max(digits, 0))


def _date(reader: TimeReader, text: str) -> tuple[int, int]:
    """A time in a column of dates, as ticks and their scale."""
    nanoseconds = reader.nanoseconds(text)
    if nanoseconds is None:
        parse_time(text, decimal=decimal_mark([text]) or ".")
        raise InputError(f"{shown(text)} is a number, and the times above it are dates. {_ALIKE}")
    if not nanoseconds % NANOSECONDS:
        return nanoseconds // NANOSECONDS, 1
    return _reduced(nanoseconds, NANOSECONDS)


def _reduced(ticks: int, scale: int) -> tuple[int, int]:
    while scale > 1 and not ticks % 10:
        ticks, scale = ticks // 10, scale // 10
    return ticks, scale


def _coarsest(ticks: NDArray[np.int64], scale: int, kind: str) -> Times:
    step = scale
    while step > 1 and ((ticks[:SAMPLE] % step).any() or (ticks % step).any()):
        step //= 10
    return Times(ticks // step, scale // step, kind, np.ones(len(ticks), bool))
