"""A stream of timed edges, and what is read of each edge."""

from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from decimal import Decimal
from typing import NamedTuple

import numpy as np

from hushgraph.core.errors import InputError
from hushgraph.core.notes import note, warn
from hushgraph.core.reading import DETECT
from hushgraph.core.text import did_you_mean
from hushgraph.graphs.columns import choose_columns
from hushgraph.graphs.tables import RawTable, ReadOptions
from hushgraph.graphs.tables.numbers import AmbiguousError, is_number
from hushgraph.graphs.tables.times import is_date
from hushgraph.graphs.tables.values import decimal_mark_of, point_is_usual

# Times are whole numbers of this many parts of the stream's own unit, which for dates is a second.
PARTS = 10**18
ROWS_AT_ONCE = 1 << 14


class StreamEdge(NamedTuple):
    """One edge of a stream.

    Attributes:
        time: In `PARTS`. Where the stream has no times, the edge's position.
        date: Whether the time was written as a date.
        values: The cells of `StreamFields.extra`.
        line: Where a live stream had it.
    """

    source: str
    target: str
    label: str
    time: int
    date: bool
    values: tuple[str, ...]
    line: int

    def shown_time(self) -> str | int | float | Decimal:
        """A date as ISO text in UTC, or a number in the plainest type that holds it."""
        whole, fraction = divmod(self.time, PARTS)
        if self.date:
            date = str(np.datetime64(whole, "s")).replace("T", " ")
            return f"{date}.{fraction:018}".rstrip("0").rstrip(".")
        if not fraction:
            return whole
        exact = Decimal(f"{self.time}e-18")
        if Decimal(repr(nearest := float(exact))) == exact:
            return nearest
        return Decimal(format(exact, "f").rstrip("0"))


@dataclass(frozen=True)
class StreamFields:
    """What to read of each edge.

    Attributes:
        extra: The names of further columns.
        computed: Those of them that are compared or computed with.
    """

    options: ReadOptions = DETECT
    needs_label: bool = False
    needs_time: bool = True
    extra: Sequence[str] = ()
    computed: Collection[str] = ()

    @property
    def wanted(self) -> tuple[str, ...]:
        return ("time", "label") if self.needs_label else ("time",)

    def columns(self, table: RawTable, chosen: Mapping[str, int] | None = None) -> "Columns":
        """Where everything is in a table, or an error that says what it lacks."""
        roles = dict(chosen or choose_columns(table, self.options.columns, self.wanted))
        extra = [self._extra(table, name) for name in self.extra]
        free = [index for index in range(table.width) if index not in roles.values()]
        if self.needs_time and "time" not in roles:
            # In a short stream, one malformed time is enough to make its column look like text.
            timely = [] if table.names else [i for i in free if _mostly_times(table, i)]
            if len(timely) != 1:
                raise InputError(
                    f"{table.place} has no column of times that can be recognised. Name it with "
                    "--time or, without --hide-volume, count the window with --window-edges."
                )
            roles["time"] = free.pop(free.index(timely[0]))
            note(f"{table.place}: {table.title(timely[0])} is read as the time.")
        if self.needs_label and "label" not in roles:
            if len(free) != 1 or table.names:
                raise InputError(
                    f"the pattern uses labels, and {table.place} has no column of them that can "
                    "be recognised. Name it with --label."
                )
            roles["label"] = free[0]
            note(f"{table.place}: {table.title(free[0])} is read as the label.")
        return Columns(
            roles["source"], roles["target"], roles.get("label"), roles.get("time"), extra
        )

    def _extra(self, table: RawTable, name: str) -> int:
        names, clause = table.names or [], "the pattern" if name in self.computed else "RETURN"
        if name.isdecimal() or name.casefold() in map(str.casefold, names):
            return table.find(name, clause)
        hint = (
            did_you_mean(name, names) if names else " It has no header: write p.`3` for column 3."
        )
        raise InputError(f"{clause} asks for the column {name!r}, which {table.place} lacks.{hint}")


def is_time(cell: str) -> bool:
    return is_number(cell) or is_date(cell)


def _mostly_times(table: RawTable, index: int) -> bool:
    cells = table.strings(index, ROWS_AT_ONCE)
    return 2 * sum(map(is_time, cells)) >= len(cells)


class Columns(NamedTuple):
    source: int
    target: int
    label: int | None
    time: int | None
    extra: list[int]


@dataclass
class EdgeStream:
    """The edges of a finished or a live stream.

    Attributes:
        place: The stream as messages name it, and `row` what they call a part of it.
        edges: A finished stream's are in time order. A live one has None whenever it is idle.
        span: The first and the last time, if the stream is finished.
        malformed: The rows of a live stream that have been reported and left out.
        time_names: The names under which `StreamFields.computed` has the column of times.
        decimal_marks: For each of those columns, its decimal mark if that is known, and whether
            a point is one if it is not.
    """

    place: str
    edges: Iterator[StreamEdge | None] = field(default_factory=lambda: iter(()))
    span: tuple[int, int] | None = None
    row: str = "line"
    malformed: int = 0
    time_names: frozenset[str] = frozenset()
    decimal_marks: dict[str, tuple[str | None, bool]] = field(default_factory=dict)
    date_order: str | None = None

    def note_spelling(self, table: RawTable, reading: StreamFields, columns: Columns) -> None:
        """Take how the computed columns are spelled from the table, or from a live one's head."""
        places = dict(zip(reading.extra, columns.extra, strict=True))
        own = {name: places[name] for name in reading.computed if name in places}
        self.time_names = frozenset(name for name in own if own[name] == columns.time)
        self.date_order = table.options.date_order
        for name, place in own.items():
            mark = decimal_mark_of(table, place, table.text(place))
            self.decimal_marks[name] = mark, point_is_usual(table)

    def skip(self, line: int, problem: object) -> None:
        # A time that can be read in two ways is no malformed line: the next would be left out too.
        if isinstance(problem, AmbiguousError):
            raise InputError(f"{self.place}, {self.row} {line}: {problem}") from None
        self.malformed += 1
        warn(f"{self.place}, {self.row} {line} is left out: {problem}")
