"""When a batch goes out: when it is full, after a short wait, or on a fixed clock."""

import queue
import threading
import time
from collections import deque
from collections.abc import Iterator
from itertools import islice
from math import ceil
from typing import NamedTuple

from hushgraph.core.errors import InputError
from hushgraph.core.notes import note
from hushgraph.core.text import format_seconds
from hushgraph.graphs.stream import PARTS, StreamEdge
from hushgraph.streams.frontend.clock import in_own_unit, per_second
from hushgraph.streams.frontend.settings import Settings

_WAIT_SECONDS = 0.25
_POLL_SECONDS = 0.05
_READ_AHEAD = 20_000
# With hidden volume: the periods in a window by default, and those added for delays in delivery.
_PERIODS, _SPARE_PERIODS = 600, 2
_MOST_PERIODS = 1_000_000


class Deletion(NamedTuple):
    """Of the edges from `source` to `target`, or with no `target`, of the vertex `source`."""

    source: str
    target: str | None = None
    label: str | None = None
    time: int | None = None

    def covers(self, edge: StreamEdge) -> bool:
        if self.target is None:
            return self.source in (edge.source, edge.target)
        return (
            (self.source, self.target) == (edge.source, edge.target)
            and self.label in (None, edge.label)
            and self.time in (None, edge.time)
        )


Event = StreamEdge | Deletion


class Parcel(NamedTuple):
    """What goes into one batch.

    Attributes:
        hold: On a fixed clock, how many earlier batches the servers keep.
        start: The stream's time at which the period starts, if the clock is the stream's own.
        due: The `time.monotonic` before which the batch must not be sent.
    """

    events: list[Event]
    hold: int | None = None
    start: int | None = None
    due: float = 0.0


class Pacer:
    """Cuts a stream into parcels. A live stream is read on a thread, since it may block."""

    def __init__(self, settings: Settings) -> None:
        self._settings = settings
        self._arrived: queue.SimpleQueue[Event | BaseException | None] = queue.SimpleQueue()
        self._asked: deque[Deletion] = deque()
        self._reader: threading.Thread | None = None
        self._stopped = self._ended = False
        self._failure: BaseException | None = None

    @property
    def in_stream(self) -> bool:
        """Whether the caller is the stream's own iterator."""
        return threading.current_thread() is self._reader

    def delete(self, deletion: Deletion) -> None:
        """The stream's own iterator deletes at its place in the stream, and others at once."""
        if self.in_stream:
            self._hand_over(deletion)
        else:
            self._asked.append(deletion)

    def stop(self) -> None:
        self._stopped = True
        if self._reader and not self.in_stream:
            self._reader.join(6 * _POLL_SECONDS)

    def parcels(
        self, edges: Iterator[StreamEdge | None], span: tuple[int, int] | None
    ) -> Iterator[Parcel]:
        hidden = self._settings.hide_volume
        if span is not None:
            finished = filter(None, edges)
            yield from self._by_period(finished, span) if hidden else self._by_count(finished)
            return
        self._reader = threading.Thread(target=self._read, args=(edges,), daemon=True)
        self._reader.start()
        yield from self._by_wall_clock() if hidden else self._by_count_or_wait()
        if self._failure:
            raise self._failure

    def _deletions(self) -> list[Event]:
        return [self._asked.popleft() for _ in range(len(self._asked))]

    def _by_count(self, edges: Iterator[StreamEdge]) -> Iterator[Parcel]:
        while events := [*self._deletions(), *islice(edges, self._settings.batch)]:
            yield Parcel(events)

    def _by_period(self, edges: Iterator[StreamEdge], span: tuple[int, int]) -> Iterator[Parcel]:
        """Periods start at multiples of their length, so that no edge moves another's batch."""
        if (edge := next(edges, None)) is None:
            return
        window = in_own_unit(self._settings.window, edge, "--window")
        period = in_own_unit(self._settings.interval or self._settings.window, edge, "--interval")
        periods = range(edge.time // period, span[1] // period + 1)
        if periods.stop - periods.start > _MOST_PERIODS:
            raise InputError(
                f"--hide-volume would send {periods.stop - periods.start:,} batches, and the "
                f"limit for a finished stream is {_MOST_PERIODS:,}. Give a longer --interval."
            )
        note(f"the stream spans {len(periods):,} intervals, and each is a batch.")
        for index in periods:
            events = self._deletions()
            while edge is not None and edge.time // period == index:
                events.append(edge)
                edge = next(edges, None)
            yield Parcel(events, -(-window // period), index * period)

    def _by_count_or_wait(self) -> Iterator[Parcel]:
        interval = self._settings.interval
        wait = interval.amount / PARTS if interval else _WAIT_SECONDS
        while not self._ended:
            events, room, deadline = self._deletions(), self._settings.batch, None
            while room and not self._ended:
                if events and deadline is None:
                    deadline = time.monotonic() + wait
                event = self._next(deadline or time.monotonic() + _POLL_SECONDS)
                if event is None:
                    break
                events.append(event)
                room -= isinstance(event, StreamEdge)
            if events:
                yield Parcel(events)

    def _by_wall_clock(self) -> Iterator[Parcel]:
        """A batch takes all that has come: a limit would let one edge move many others."""
        window, interval = self._settings.window, self._settings.interval
        seconds = window.amount / PARTS
        period = interval.amount / PARTS if interval else max(1.0, seconds / _PERIODS)
        note(f"a batch goes out every {format_seconds(period)}.")
        # The batch is closed early, so that the time it takes to make does not show its size.
        lead, due = min(period / 4, 1.0), time.monotonic()
        hold, unchecked = ceil(seconds / period) + _SPARE_PERIODS, window.unit == "own"
        while not self._ended:
            due += period * max(1, ceil((time.monotonic() + lead - due) / period))
            events = self._deletions()
            while time.monotonic() < due - lead and (event := self._next(due - lead)):
                events.append(event)
                if unchecked and isinstance(event, StreamEdge):
                    _require_seconds(event)
                    unchecked = False
            yield Parcel(events, hold, due=0.0 if self._ended else due)

    def _next(self, deadline: float) -> Event | None:
        """The next event, if one is waiting or comes by the deadline."""
        try:
            event = self._arrived.get(timeout=min(max(0.0, deadline - time.monotonic()), 1e9))
        except queue.Empty:
            return None
        if event is None or isinstance(event, BaseException):
            self._ended, self._failure = True, event
            return None
        return event

    def _read(self, edges: Iterator[StreamEdge | None]) -> None:
        try:
            for edge in edges:
                if edge is not None:
                    self._hand_over(edge)
                if self._stopped:
                    return
        except BaseException as error:
            self._hand_over(error)
        else:
            self._hand_over(None)

    def _hand_over(self, item: Event | BaseException | None) -> None:
        # A bounded `queue.Queue` would take longer over each edge than parsing it does.
        while self._arrived.qsize() >= _READ_AHEAD and not self._stopped:
            time.sleep(_POLL_SECONDS)
        self._arrived.put(item)


def _require_seconds(first: StreamEdge) -> None:
    """The clock has started by now, and changing it would show that an edge has come."""
    if (per_second(first) or 1) > 1:
        raise InputError(
            "--hide-volume takes a bare --window on a live stream for seconds, and these times "
            "have a finer unit. Give --window a duration, such as 1h."
        )
