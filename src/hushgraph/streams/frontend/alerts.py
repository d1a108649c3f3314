"""From the serial numbers that the servers return to the rows that the user asked for."""

import hashlib
from bisect import bisect_right
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from datetime import timedelta
from decimal import Decimal
from functools import partial, reduce
from itertools import count
from operator import attrgetter
from typing import Any, NamedTuple

import numpy as np

from hushgraph.backends.columns import Array
from hushgraph.graphs.stream import StreamEdge
from hushgraph.patterns import syntax as s
from hushgraph.streams.frontend.batch import Batch
from hushgraph.streams.frontend.deletions import Deletion
from hushgraph.streams.messages import SERIALS
from hushgraph.streams.plan.encoding import WatchPlan
from hushgraph.streams.plan.pattern import StreamPattern
from hushgraph.streams.plan.syntax import Cell, VertexId
from hushgraph.values import codes
from hushgraph.values.constants import decode_numerals
from hushgraph.values.value import DURATION, INTEGER, Kind

_Reader = Callable[[Sequence[StreamEdge]], Any]


class _Found(NamedTuple):
    """An alert's edges, with the `last` to come, and the `way` in which its rule is written out."""

    last: int
    rule: int
    way: int
    serials: list[int]
    values: _Reader


class Alert(tuple[Any, ...]):
    """One match: a tuple of the values that its pattern returns, which also reads by column name.

    Attributes:
        id: An id that is the same whenever this match of this stream is reported.
        pattern: The name of its pattern.
        columns: The names of the values.
    """

    id: str
    pattern: str
    columns: Sequence[str]
    _time: int

    def __getitem__(self, key: Any) -> Any:
        if isinstance(key, str):
            return dict(zip(self.columns, self, strict=True))[key]
        return super().__getitem__(key)


class Delivery:
    """Turns each batch's reply into alerts, and leaves out those with a deleted edge.

    It keeps the window as the reader of the alerts has seen it, which may be far behind the
    window that the servers hold.

    Attributes:
        end: The serial number after that of the last edge so far.
        deleted: For each deleted edge, the serial number from which on new matches omit it.
    """

    def __init__(self, plan: WatchPlan) -> None:
        self.end = 0
        self.deleted: dict[int, int] = {}
        self._plan, self._reached = plan, 0
        self._batches: deque[Batch] = deque()
        self._asked: deque[tuple[Deletion, int, int]] = deque()

    def restore(self, batches: Iterable[Batch], deleted: Mapping[int, int]) -> None:
        self.deleted = dict(deleted)
        for batch in batches:
            self._admit(batch)

    def delete(self, deletion: Deletion, before: int) -> None:
        """Keep the edges below a serial number out of later alerts. Any thread may ask.

        The servers are not told, since a deletion that answers an alert would show that alert.
        """
        self._asked.append((deletion, self._reached, before))

    def apply_deletions(self) -> None:
        """Carry out each waiting deletion once all batches that it can concern have arrived."""
        while self._asked and self._asked[0][2] <= self.end:
            deletion, reached, before = self._asked.popleft()
            serials = deletion.find(self._batches, reached, self.deleted, before)
            self.deleted.update(dict.fromkeys(serials, 0))

    def alerts(self, batch: Batch, opened: Mapping[str, Array]) -> list[Alert]:
        """The new matches of a batch, in the order in which their last edges came."""
        self._admit(batch)
        self.apply_deletions()
        while self._batches[0].number < batch.oldest:
            self._batches.popleft()
        first = self._batches[0].first
        self.deleted = {serial: at for serial, at in self.deleted.items() if serial >= first}
        return self._decode(batch, opened)

    def _decode(self, batch: Batch, opened: Mapping[str, Array]) -> list[Alert]:
        alerts, plan = [], self._plan
        found = [*self._matches(opened), *self._crossings(batch, opened)] if opened else []
        for _, number, way, serials, values in sorted(found, key=lambda each: each[:4]):
            rule, edges = plan.rules[number], [self._edge(serial) for serial in serials]
            identity = (rule.name, rule.text, serials, [e[:4] for e in edges], *[way] * (way > 0))
            alert = Alert(values(edges))
            alert.id = hashlib.sha256(ascii(identity).encode()).hexdigest()[:20]
            alert.pattern, alert.columns = rule.name, rule.columns
            alert._time = max(edge.time for edge in edges)
            alerts.append(alert)
        return alerts

    def _matches(self, opened: Mapping[str, Array]) -> Iterator[_Found]:
        plan, end, deleted = self._plan, self.end, self.deleted
        for index, (pattern, rule) in enumerate(zip(plan.patterns, plan.rule_of, strict=True)):
            if index in plan.repeated:
                continue
            valid, edges = opened[f"{index} valid"].astype(bool), range(len(pattern.edges))
            wrapped = np.stack([opened[f"{index} serial{edge}"][valid] for edge in edges], 1)
            values = _reader(plan, pattern, s.ListOf(pattern.returned))
            way = index - plan.rule_of.index(rule)
            for match in (end - (end - wrapped.astype(np.int64)) % SERIALS).tolist():
                # The servers hear of some deletions only with the next batch, and of others never.
                last = max(match)
                if not (deleted and any(deleted.get(serial, end) <= last for serial in match)):
                    yield _Found(last, rule, way, match, values)

    def _crossings(self, batch: Batch, opened: Mapping[str, Array]) -> Iterator[_Found]:
        """The edges that raise a threshold's alert."""
        for number, threshold in enumerate(self._plan.thresholds):
            columns = (opened[f"threshold{number} {place}"] for place in count())
            rows = np.flatnonzero(next(columns))
            chosen = (column[rows] for column in columns)
            forms = self._plan.returned_forms[number]
            lines = [_decoded(form, chosen, len(rows)) for form in forms]
            for place, row in enumerate(rows.tolist()):
                side, edge = divmod(row, batch.rows)
                vertex = batch.edges[edge][threshold.ends[side]]
                own = [vertex if n is None else lines[n][place] for n in threshold.returned]
                serial = batch.first + edge
                yield _Found(serial, threshold.rule, side, [serial], partial(_known, own))

    def _admit(self, batch: Batch) -> None:
        self._batches.append(batch)
        self.end = batch.first + len(batch.edges)
        self._reached = max([self._reached, batch.horizon, *batch.opens[-1:]])
        for serial, at in batch.deleted:
            self.deleted.setdefault(serial, at)

    def _edge(self, serial: int) -> StreamEdge:
        batch = self._batches[bisect_right(self._batches, serial, key=attrgetter("first")) - 1]
        return batch.edges[serial - batch.first]


def _reader(plan: WatchPlan, pattern: StreamPattern, item: s.Expression) -> _Reader:
    match item:
        case s.ListOf(items):
            readers = [_reader(plan, pattern, each) for each in items]
            return lambda edges: [read(edges) for read in readers]
        case VertexId(vertex):
            edge, end = pattern.place_of(vertex)
            return lambda edges: edges[edge][end]
        case Cell(edge, "time"):
            return lambda edges: edges[edge].shown_time()
        case Cell(edge, "label"):
            return lambda edges: edges[edge].label or None
        case Cell(edge, column):
            place = plan.edge_columns.index(column)
            return lambda edges: edges[edge].values[place] or None
    assert isinstance(item, s.Offset | s.Literal)
    return partial(_known, item.value)


def _known(value: Any, _: Sequence[StreamEdge]) -> Any:
    return value


def _decoded(
    form: Sequence[tuple[Kind, Sequence[int]]], columns: Iterator[Array], rows: int
) -> list[Any]:
    """The Python values in the next columns. A sum may be wider than any value of a query."""
    values: list[Any] = [None] * rows
    for kind, widths in form:
        present = np.flatnonzero(next(columns))
        words = [next(columns)[present] for _ in widths]
        own: list[Any]
        if kind.is_exact or kind == DURATION:
            whole = reduce(lambda high, word: high << 64 | word, (w.astype(object) for w in words))
            own = [_exact(kind, units - (1 << (sum(widths) - 1))) for units in whole]
        elif kind.type == "numeral":
            own = decode_numerals(words)
        else:
            own = codes.decode(kind.type, kind.scale, words)
        for row, value in zip(present.tolist(), own, strict=True):
            values[row] = value
    return values


def _exact(kind: Kind, units: int) -> int | Decimal | timedelta:
    if kind == DURATION:
        return timedelta(microseconds=units)
    if kind == INTEGER:
        return units
    whole, rest = divmod(units, 10**kind.scale)
    return Decimal(f"{Decimal(f'{units}e-{kind.scale}'):f}".rstrip("0") if rest else whole)
