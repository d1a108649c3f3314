"""From the text of an edge's cells to the typed values that conditions and thresholds read."""

import re
from collections.abc import Callable, Sequence
from fractions import Fraction
from functools import partial
from typing import Any

from hushgraph.core.errors import InputError
from hushgraph.core.notes import warn
from hushgraph.graphs.stream import PARTS, EdgeStream, StreamEdge
from hushgraph.graphs.tables.numbers import MISSING, AmbiguousError, is_number, normalise, shown
from hushgraph.graphs.tables.times import date_nanoseconds, duration_seconds, unix_unit
from hushgraph.streams.fields import NUMBER, NUMBER_BITS, READINGS, Reading
from hushgraph.streams.frontend.clock import per_second
from hushgraph.streams.plan.encoding import WatchPlan
from hushgraph.streams.plan.formulas import EdgeValue
from hushgraph.values.codes import utf8
from hushgraph.values.value import TIMESTAMP, Kind

# By the type of each kind, a list with None where an edge has no such value.
Cells = dict[str, list[int | str | None]]

_AMOUNT = re.compile(r"(-?[0-9]{1,19})(?:\.([0-9]{1,18}))?")
_INTEGER = re.compile(r"0|-?[1-9][0-9]{0,18}")
_CODE = re.compile(r"[+-]?0[0-9]")
_UNIT, _MICROSECONDS = 10**NUMBER.scale, 10**6
_BOOLEANS = {
    word: value for value, words in enumerate(("false f no n 0", "true t yes y 1"))
    for word in words.split()
}  # fmt: skip
_NOUNS = {"number": "a number below 1e20", "time": "a date or a Unix time"}
_TAKEN_AS_MISSING = "is text only inside toString() or beside a text, so here it is null"


class CellReader:
    """Reads each field of a batch's edges. A cell that does not suit its use is null.

    Attributes:
        unread: The number of those cells.
    """

    def __init__(self, plan: WatchPlan, stream: EdgeStream) -> None:
        self.unread = 0
        self._plan, self._stream = plan, stream
        self._warned: set[tuple[EdgeValue, str]] = set()

    def read(self, edges: Sequence[StreamEdge]) -> list[Cells]:
        return [self._cells(field, edges) for field in self._plan.fields]

    def _cells(self, field: EdgeValue, edges: Sequence[StreamEdge]) -> Cells:
        reading = READINGS[field.reading]
        cells: Cells = {kind.type: [None] * len(edges) for kind in reading.kinds}
        is_time = field.column == "time" or field.column in self._stream.time_names
        if is_time and not {NUMBER, TIMESTAMP}.isdisjoint(reading.kinds):
            for row, edge in enumerate(edges):
                kind, value = _time_of(edge, reading)
                cells[kind.type][row] = value
            return cells
        parsers = [(cells[kind.type], self._parser(field, kind)) for kind in reading.kinds]
        # In a column of text or of ids, NA is a value like any other.
        nulls = {""} if field.column is None or "text" in field.reading else MISSING
        for row, (edge, text) in enumerate(zip(edges, self._texts(field, edges), strict=True)):
            if len(text) < 5 and text.lower() in nulls:
                if text and reading.kinds[-1].type == "string":
                    self._warn_once(field, edge, text, _TAKEN_AS_MISSING)
                continue
            try:
                for column, parse in parsers:
                    if (value := parse(text, edge)) is not None:
                        column[row] = value
                        break
                else:
                    self._report(field, edge, text)
            except AmbiguousError as error:
                self._stream.skip(edge.line, error)
        return cells

    def _texts(self, field: EdgeValue, edges: Sequence[StreamEdge]) -> list[str]:
        if field.column is None:
            return [(edge.source, edge.target)[field.end] for edge in edges]
        if field.column == "label":
            return [edge.label for edge in edges]
        if field.column == "time":
            return [str(edge.shown_time()) for edge in edges]
        place = self._plan.edge_columns.index(field.column)
        return [edge.values[place] for edge in edges]

    def _parser(self, field: EdgeValue, kind: Kind) -> Callable[[str, StreamEdge], Any]:
        reading = READINGS[field.reading]
        if kind == NUMBER:
            return partial(self._number, field, len(reading.kinds) > 1)
        if kind == TIMESTAMP:
            return partial(self._timestamp, field)
        parsers: dict[str, Callable[[str], Any]] = {
            "integer": lambda text: _within(int(text), 64) if _INTEGER.fullmatch(text) else None,
            "boolean": lambda text: _BOOLEANS.get(text.lower()),
            "duration": lambda text: _in_microseconds(duration_seconds(text)),
            "string": lambda text: text if _fits(text, reading) else None,
        }
        return lambda text, _: parsers[kind.type](text)

    def _number(
        self, field: EdgeValue, may_be_text: bool, text: str, edge: StreamEdge
    ) -> int | None:
        if may_be_text and _CODE.match(text):
            return None
        mark, point_is_usual = self._stream.decimal_marks.get(field.column or "", (".", True))
        if (mark == "." or (not mark and point_is_usual)) and (plain := _AMOUNT.fullmatch(text)):
            return int(plain[1] + (plain[2] or "").ljust(NUMBER.scale, "0"))
        if not is_number(text):
            return None
        try:
            units = Fraction(normalise(text, mark, point_is_usual)) * _UNIT
        except AmbiguousError:
            raise
        except InputError:
            return None
        if units.denominator > 1:
            self._warn_once(field, edge, text, f"is rounded to {NUMBER.scale} decimal places")
        return _within(round(units), NUMBER_BITS)

    def _timestamp(self, field: EdgeValue, text: str, edge: StreamEdge) -> int | None:
        try:
            if is_number(text):
                number = Fraction(self._number(field, False, text, edge) or 0, _UNIT)
                unit = unix_unit(number)
                return _in_microseconds(number / unit) if unit else None
            nanoseconds = date_nanoseconds(text, self._stream.date_order)
        except AmbiguousError:
            raise
        except InputError:
            return None
        return None if nanoseconds is None else nanoseconds // 1000

    def _report(self, field: EdgeValue, edge: StreamEdge, text: str) -> None:
        self.unread += 1
        reading = READINGS[field.reading]
        problem = f"is not {_NOUNS.get(field.reading, f'a {field.reading}')}"
        if not _fits(text, reading) and reading.kinds[-1].type == "string":
            problem = f"has more than the {reading.text_bytes - 1} bytes that this use of it allows"
        self._warn_once(field, edge, text, f"{problem}, so it is null")

    def _warn_once(self, field: EdgeValue, edge: StreamEdge, text: str, problem: str) -> None:
        if (field, problem) not in self._warned:
            self._warned.add((field, problem))
            where = f"{self._stream.place}, {self._stream.row} {edge.line}"
            column = f"column {field.column!r}" if field.column else "an id"
            warn(f"{where}, {column}: {shown(text)} {problem}, as is any other such cell.")


def _time_of(edge: StreamEdge, reading: Reading) -> tuple[Kind, int | None]:
    """An edge's time as a date or as a number in the stream's own unit, whichever is wanted."""
    if NUMBER in reading.kinds and not (edge.date and TIMESTAMP in reading.kinds):
        return NUMBER, _within(edge.time * _UNIT // PARTS, NUMBER_BITS)
    if not (unit := per_second(edge)):
        raise InputError(
            f"the pattern takes the times for dates, but the time {edge.shown_time()} is neither a "
            "date nor a Unix time. Use bare numbers, as in q.time - p.time < 600."
        )
    return TIMESTAMP, edge.time * _MICROSECONDS // (unit * PARTS)


def _fits(text: str, reading: Reading) -> bool:
    return reading.digest or len(utf8(text)) < reading.text_bytes


def _in_microseconds(seconds: Fraction | None) -> int | None:
    return None if seconds is None else _within(int(seconds * _MICROSECONDS), 64)


def _within(value: int, bits: int) -> int | None:
    return value if abs(value) < 1 << (bits - 1) else None
