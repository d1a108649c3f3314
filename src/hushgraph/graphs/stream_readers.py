"""Reading a stream from a finished table, a pipe, a growing file or a Python iterable."""

import os
import sys
from collections.abc import Iterable, Iterator, Mapping, Sequence, Sized
from dataclasses import replace
from itertools import pairwise
from operator import attrgetter
from pathlib import Path
from typing import Any

import numpy as np

from hushgraph.core.errors import InputError
from hushgraph.core.notes import warn
from hushgraph.core.text import counted
from hushgraph.graphs.edges import edges_of
from hushgraph.graphs.formats.detection import read_declared
from hushgraph.graphs.stream import (
    PARTS,
    ROWS_AT_ONCE,
    EdgeStream,
    StreamEdge,
    StreamFields,
    is_time,
)
from hushgraph.graphs.tables import RawTable, ReadOptions, arrays, read_table
from hushgraph.graphs.tables.cells import cell_text
from hushgraph.graphs.tables.limits import MAX_ID_BYTES
from hushgraph.graphs.tables.numbers import shown
from hushgraph.graphs.tables.opening import is_path, place_of
from hushgraph.graphs.tables.table import by_position
from hushgraph.graphs.tables.time_columns import TimeReader
from hushgraph.graphs.tables.times import mixed_units
from hushgraph.graphs.tables.values import read_times
from hushgraph.graphs.tables.vocabulary import ROLE_WORDS, is_key_name, words

_SHAPES = "(source, target, label, time), (source, target, time) or a dictionary"


def open_stream(source: Any, reading: StreamFields, follow: bool = False) -> EdgeStream:
    """A finished stream is read and checked now. A live one is not touched until it is iterated."""
    source = "-" if source is sys.stdin else source
    if is_path(source):
        path = Path(os.path.expanduser(source))  # noqa: PTH111 (Path's raises for an unknown user)
        if follow or os.fspath(source) == "-" or path.is_fifo() or path.is_char_device():
            return _from_lines(source, reading, follow)
    elif follow:
        raise InputError("--follow is for a file. An iterable is read for as long as it lasts.")
    elif _is_rows(source):
        return _from_objects(source, reading)
    return _from_table(source, reading)


def _is_rows(source: Any) -> bool:
    library = type(source).__module__.partition(".")[0]
    whole = library in ("pandas", "polars", "pyarrow", "igraph") or hasattr(source, "adj")
    if hasattr(source, "read") or isinstance(source, Mapping | np.ndarray | bytes):
        return False
    return isinstance(source, Iterator) or (isinstance(source, Iterable) and not whole)


def _note_sorting(place: str, early: int) -> None:
    if early:
        warn(
            f"{place} is not in time order ({counted(early, 'edge is', 'edges are')} earlier than "
            "the one before), so it was sorted."
        )


def _from_table(source: Any, reading: StreamFields) -> EdgeStream:
    declared = read_declared(
        source, reading.options, [*reading.options.columns.values(), *reading.extra]
    )
    listed = edges_of(declared.in_full(), reading.options.columns, reading.wanted)
    table, times = listed.table, listed.times
    if not len(listed):
        return EdgeStream(table.place, span=(0, 0))
    if listed.directed is False:
        warn(f"{table.place} is undirected. Each edge is read as running from its first end.")
    columns = reading.columns(table, listed.columns)
    if times is None and columns.time is not None:
        times = read_times(table, columns.time)
    if times and times.kind == "number" and (mixed := mixed_units(times.ticks // times.scale)):
        raise InputError(f"{table.where(mixed[0])}: {mixed[1]}")
    ticks = times.ticks if times else np.arange(1, len(listed) + 1)
    parts = PARTS // times.scale if times else PARTS
    _note_sorting(table.place, int((ticks[1:] < ticks[:-1]).sum()))
    order = np.argsort(ticks, kind="stable")
    dates = times is not None and times.kind == "date"
    texts = [None if i is None else table.text(i) for i in (columns.label, *columns.extra)]

    def edges() -> Iterator[StreamEdge]:
        for start in range(0, len(order), ROWS_AT_ONCE):
            rows = order[start : start + ROWS_AT_ONCE]
            labels, *extra = (
                [""] * len(rows) if text is None else arrays.take(text, rows).to_pylist()
                for text in texts
            )
            yield from map(
                StreamEdge,
                map(listed.names.__getitem__, listed.sources[rows].tolist()),
                map(listed.names.__getitem__, listed.targets[rows].tolist()),
                labels,
                [tick * parts for tick in ticks[rows].tolist()],
                [dates] * len(rows),
                zip(*extra, strict=True) if extra else [()] * len(rows),
                (rows + 1).tolist(),
            )

    span = int(ticks.min()) * parts, int(ticks.max()) * parts
    stream = EdgeStream(table.place, edges(), span, row="edge")
    stream.note_spelling(table, reading, columns)
    return stream


class _Parser:
    """Turns rows of text into edges. The first one settles whether times are dates."""

    def __init__(self, head: RawTable, reading: StreamFields, stream: EdgeStream) -> None:
        self._columns = columns = reading.columns(head)
        stream.note_spelling(head, reading, columns)
        self._times = None if columns.time is None else TimeReader(head, columns.time)
        if self._times:
            self._times.infer_order()
        self._dates: bool | None = None
        self._count = 0

    def edge(self, cells: Sequence[str], line: int) -> StreamEdge:
        columns = self._columns
        source, target = cells[columns.source], cells[columns.target]
        for end, name in (("source", source), ("target", target)):
            if not name:
                raise InputError(f"the {end} is missing.")
            if len(name) > MAX_ID_BYTES // 4 and len(name.encode()) > MAX_ID_BYTES:
                raise InputError(f"the {end} is longer than the limit of {MAX_ID_BYTES:,} bytes.")
        time, date = self._time(cells)
        label = "" if columns.label is None else cells[columns.label]
        values = tuple(map(cells.__getitem__, columns.extra))
        return StreamEdge(source, target, label, time, date, values, line)

    def _time(self, cells: Sequence[str]) -> tuple[int, bool]:
        if self._columns.time is None or self._times is None:
            self._count += 1
            return self._count * PARTS, False
        text = cells[self._columns.time]
        if self._dates is False and len(text) < 20 and text.isascii() and text.isdigit():
            return int(text) * PARTS, False
        value, kind = self._times.read(cells)
        if self._dates is None:
            self._dates = kind == "date"
        if self._dates != (kind == "date"):
            others = "dates" if self._dates else "numbers"
            raise InputError(f"{shown(text)} is a {kind}, and the times before it are {others}.")
        return value.numerator * PARTS // value.denominator, self._dates


def _from_lines(source: Any, reading: StreamFields, follow: bool) -> EdgeStream:
    from hushgraph.graphs.tables.live import LiveTable

    stream = EdgeStream(place_of(source))
    known = [*reading.options.columns.values(), *reading.extra]

    def edges() -> Iterator[StreamEdge | None]:
        with LiveTable(source, reading.options, follow=follow, known=known) as table:
            if not len(table.head) and not table.head.names:
                return
            parser = _Parser(table.head, reading, stream)
            for row in table.rows():
                if row is None:
                    yield None
                elif row.problem:
                    stream.skip(row.line, row.problem)
                else:
                    try:
                        yield parser.edge(row.cells, row.line)
                    except InputError as error:
                        stream.skip(row.line, error)

    stream.edges = edges()
    return stream


def _from_objects(source: Iterable[Any], reading: StreamFields) -> EdgeStream:
    """Tuples or dictionaries. A collection of them is finished, and anything else is live."""
    stream = EdgeStream("the stream", row="edge")
    if hasattr(source, "fetchall"):
        source = list(source)  # A database cursor may refuse to be read from another thread.
    if not isinstance(source, Sized):
        stream.edges = _parsed(source, reading, stream, live=True)
        return stream
    edges = list(_parsed(source, reading, stream, live=False))
    wholes = np.array([0 if edge.date else edge.time // PARTS for edge in edges], object)
    if mixed := mixed_units(wholes):
        raise InputError(f"{stream.place}, edge {mixed[0] + 1}: {mixed[1]}")
    early = sum(second.time < first.time for first, second in pairwise(edges))
    _note_sorting(stream.place, early)
    if early:
        edges.sort(key=attrgetter("time"))
    stream.edges, stream.span = iter(edges), (edges[0].time, edges[-1].time) if edges else (0, 0)
    return stream


def _parsed(
    rows: Iterable[Any], reading: StreamFields, stream: EdgeStream, live: bool
) -> Iterator[StreamEdge]:
    shape: _Shape | None = None
    for line, row in enumerate(rows, 1):
        shape = shape or _Shape(row, reading, stream)
        try:
            yield shape.parser.edge(shape.cells(row), line)
        except InputError as error:
            if not live:
                raise InputError(f"{stream.place}, edge {line}: {error}") from None
            stream.skip(line, error)
    if shape is None:
        warn(f"{stream.place} has no edges.")


class _Shape:
    """What the rows of an iterable look like, going by the first."""

    def __init__(self, first: Any, reading: StreamFields, stream: EdgeStream) -> None:
        first, place = _flattened(first), stream.place
        if not isinstance(first, Mapping | tuple | list | np.ndarray):
            raise InputError(f"{place}, edge 1: an edge is {_SHAPES}, not {shown(str(first))}.")
        self._keys = list(first) if isinstance(first, Mapping) else None
        self._width = len(first)
        cells = self.cells(first)
        fields: Iterable[Any] = getattr(first, "_fields", ())
        names = [str(key) for key in self._keys or fields] or None
        if names is None:
            given = reading.options.columns
            usual: dict[str, Any] = {
                role: column
                for role, column in _positions(cells).items()
                if given[role] is None and column not in given.values()
            }
            reading = replace(reading, options=replace(reading.options, **usual))
        options = replace(reading.options, decimal=reading.options.decimal or ".")
        head = RawTable(place, names, [[cell] for cell in cells], by_position("edge"), options)
        self.parser = _Parser(head, reading, stream)

    def cells(self, row: Any) -> list[str]:
        if self._keys is not None:
            if isinstance(row := _flattened(row), Mapping):
                return [cell_text(row.get(key)) for key in self._keys]
            raise InputError("it is not a dictionary, as the first edge was.")
        if not isinstance(row, tuple | list | np.ndarray) or len(row) != self._width:
            raise InputError(f"it is not a tuple of {self._width} values, as the first edge was.")
        return [cell if type(cell) is str else cell_text(cell) for cell in row]


def _flattened(row: Any) -> Any:
    """networkx's (source, target, attributes) as one dictionary."""
    if type(row) is tuple and len(row) in (3, 4) and isinstance(row[-1], Mapping):
        return {"source": row[0], "target": row[1], **row[-1]}
    return row


def _positions(cells: list[str]) -> dict[str, int]:
    """The roles of a plain tuple, from 1. A label and a time may come in either order."""
    roles = {"source": 1, "target": 2}
    timely = list(map(is_time, cells[2:4]))
    if timely == [True, False]:
        return roles | {"time": 3, "label": 4}
    if len(timely) == 2:
        return roles | {"label": 3, "time": 4}
    return roles | ({"time" if timely[0] else "label": 3} if timely else {})


def read_vertex_labels(source: Any, options: ReadOptions, known: Sequence[str]) -> dict[str, str]:
    """Each vertex's label, from a mapping or from a table of ids and labels.

    `known` holds labels that the table is likely to have, which tell a first row from a header.
    """
    if isinstance(source, Mapping) and not any(isinstance(v, list) for v in source.values()):
        return {cell_text(vertex): cell_text(label) for vertex, label in source.items()}
    table = read_table(source, ReadOptions(encoding=options.encoding), keyed=True)
    if table.width < 2:
        raise InputError(f"{table.place} needs two columns: a vertex and its label.")
    names = table.names or []
    naming = ROLE_WORDS["label"][0] | ROLE_WORDS["label"][1]
    found = [i for i in range(table.width) if not set(table.strings(i)).isdisjoint(known)]
    named = [i for i, name in enumerate(names) if not naming.isdisjoint(words(name))]
    choices = [i for i in named if i in found] or named or found or range(1, table.width)
    if len(choices) != 1:
        raise InputError(
            f"cannot tell which column of {table.place} has the labels. Name it 'label'."
        )
    others = [i for i in range(table.width) if i != choices[0]]
    key = next((i for i in others if names and is_key_name(names[i])), others[0])
    labels = {names[key]: names[choices[0]]} if names and names[choices[0]] in known else {}
    pairs = zip(table.strings(key), table.strings(choices[0]), strict=True)
    for row, (vertex, label) in enumerate(pairs):
        if labels.setdefault(vertex, label) != label:
            raise InputError(
                f"{table.where(row)}: {shown(vertex)} has the label {shown(labels[vertex])} "
                "already, and a vertex of a stream has one. Remove one of the rows."
            )
    return labels
