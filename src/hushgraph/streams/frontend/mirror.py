"""The front end's plaintext copy of the window that the servers hold."""

from collections import deque
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from itertools import compress, groupby
from operator import not_
from typing import cast

import numpy as np

from hushgraph.backends.columns import Array, width_for
from hushgraph.core.notes import warn
from hushgraph.core.text import counted
from hushgraph.graphs.stream import PARTS, EdgeStream, StreamEdge
from hushgraph.streams.frontend.batch import Batch, volume_dummies
from hushgraph.streams.frontend.cells import CellReader
from hushgraph.streams.frontend.clock import LAST_TICK, Clock, clock_for
from hushgraph.streams.frontend.deletions import Deletion
from hushgraph.streams.frontend.numbering import Numbering
from hushgraph.streams.frontend.pacing import BatchInput, Period
from hushgraph.streams.frontend.settings import Settings
from hushgraph.streams.messages import NOTHING, SERIALS
from hushgraph.streams.plan.encoding import WatchPlan


@dataclass
class MirrorState:
    """What the journal must keep, besides the batches, to restore a `Mirror`.

    Attributes:
        serial: The serial number of the next edge.
        newest: The latest tick of any edge.
        reached: The edges whose `Batch.closes` is at most this have expired.
        most_rows: The most rows that the servers have held at once.
        deletions: The deletions that wait to be sent with the next batch.
        period: The last batch's period, if the stream's own times pace the batches.
    """

    clock: Clock | None = None
    number: int = 0
    serial: int = 0
    newest: int = 0
    reached: int = 0
    most_rows: int = 0
    deletions: list[tuple[int, int]] = field(default_factory=list)
    period: Period | None = None


class Mirror:
    """Makes each batch, and decides which earlier ones the servers may drop.

    Attributes:
        late: The edges that came out of time order and were matched all the same.
        too_old: The edges that had expired when they came.
    """

    def __init__(
        self,
        stream: EdgeStream,
        settings: Settings,
        plan: WatchPlan,
        vertex_labels: Mapping[str, str],
        endless: bool,
    ) -> None:
        """`endless` says that edges may follow those of a finished stream, in a later run."""
        self.position = MirrorState()
        self.batches: deque[Batch] = deque()
        self.late = self.too_old = 0
        self._stream, self._settings = stream, settings
        self._plan, self._vertex_labels = plan, vertex_labels
        self.cells = CellReader(plan, stream)
        self._span = None if endless else stream.span
        self._vertices = Numbering()
        self._deleted: set[int] = set()
        self._rounded = False

    def restore(self, position: MirrorState, batches: Sequence[Batch]) -> None:
        self.position, self.batches = position, deque(batches)
        deleted = (serial for batch in batches for serial, _ in batch.deleted)
        self._deleted = {serial for serial in deleted if serial >= batches[0].first}
        self._vertices.restore(batches, self._deleted)

    def take(self, given: BatchInput) -> Batch | None:
        """The next batch, or None if there is nothing to send and no clock to keep."""
        position, settings = self.position, self._settings
        batch = Batch(position.number + 1, position.serial)
        self.batches.append(batch)
        if settings.hide_volume:
            self._follow_clock(batch, given)
        batch.horizon = position.reached
        for kind, events in groupby(given.events, type):
            if kind is StreamEdge:
                self._add(batch, cast(list[StreamEdge], list(events)))
            else:
                for deletion in events:
                    self._delete(batch, cast(Deletion, deletion))
        if not (batch.edges or settings.hide_volume):
            batch.deletions, position.deletions = position.deletions, []
        if not (batch.edges or batch.deletions or settings.hide_volume):
            self.batches.pop()
            return None
        batch.classes = self._plan.classes.classify(batch.edges, self._vertex_labels)
        if self._plan.thresholds:
            batch.side_classes = self._plan.side_classes.classify(batch.edges, self._vertex_labels)
        batch.cells = self.cells.read(batch.edges)
        if settings.hide_volume:
            batch.dummies = volume_dummies(settings.epsilon, settings.delta)
        batch.last_close = max(batch.closes, default=0)
        batch.oldest, position.number = self.batches[0].number, batch.number
        position.most_rows = max(position.most_rows, sum(held.rows for held in self.batches))
        batch.vertex_bits = width_for(2 * position.most_rows)
        return batch

    def _add(self, batch: Batch, edges: list[StreamEdge]) -> None:
        position, window = self.position, self._settings.window
        clock = position.clock = position.clock or clock_for(edges[0], window, self._span)
        edges, ticks = self._ticks(edges, clock)
        newest = np.maximum(np.maximum.accumulate(ticks), position.newest)
        if clock.window:
            length = min(-(-clock.window // clock.step), LAST_TICK)
            newest = opens = np.maximum(newest, position.reached)
            closes = np.minimum(ticks, LAST_TICK - length) + length
        else:
            opens = position.serial + np.arange(len(edges), dtype=np.uint64)
            closes = opens + window.amount
        live = opens < closes
        self._report(list(compress(edges, (~live).tolist())))
        if not (edges := list(compress(edges, live.tolist()))):
            return
        if late := int((ticks < newest)[live].sum()):
            batch.in_order = False
            self.late += late
        opened, closed = opens[live].tolist(), closes[live].tolist()
        if not batch.edges:
            batch.horizon = opened[0]
            if not self._settings.hide_volume:
                self._begin(batch)
        position.newest, position.reached = int(newest[-1]), opened[-1]
        position.serial += len(edges)
        ends = self._vertices.ends(edges, opened, closed, batch.number)
        batch.edges += edges
        batch.sources += ends[::2]
        batch.targets += ends[1::2]
        batch.times += ticks[live].tolist()
        batch.opens += opened
        batch.closes += closed

    def _ticks(self, edges: list[StreamEdge], clock: Clock) -> tuple[list[StreamEdge], Array]:
        """The edges whose times fit in the clock's range, and their ticks."""
        origin, step = clock.origin, clock.step
        ticks = [(edge.time - origin) // step for edge in edges]
        if not self._rounded and (finer := [edge for edge in edges if edge.time % step]):
            self._warn_of_rounding(finer[0], clock)
        if min(ticks) >= 0 and max(ticks) < LAST_TICK:
            return edges, np.array(ticks, np.uint64)
        reached = [0 <= tick < LAST_TICK for tick in ticks]
        for edge in compress(edges, map(not_, reached)):
            self._stream.skip(edge.line, "its time is too far from the stream's first.")
        return list(compress(edges, reached)), np.array([*compress(ticks, reached)], np.uint64)

    def _begin(self, batch: Batch) -> None:
        """Called at a batch's first edge. Later deletions may concern this batch, so they wait."""
        batch.deletions, self.position.deletions = self.position.deletions, []
        while len(self.batches) > 1 and self.batches[0].last_close <= batch.horizon:
            self._drop()

    def _follow_clock(self, batch: Batch, given: BatchInput) -> None:
        """With hidden volume, drop batches and send deletions by the clock alone.

        Neither then depends on the edges. An edge that is still live expires with its batch.
        """
        position, period = self.position, given.period
        batch.deletions, position.deletions = position.deletions, []
        if period is None:
            expired = len(self.batches) - 1 - (given.hold or 0)
        else:
            # Batches from a run on another clock are held as if they were of this period.
            for held in (batch,) if position.period else self.batches:
                held.period_end = period.end
            ends = (held.period_end for held in self.batches)
            expired = next(n for n, end in enumerate(ends) if end is None or end > period.expired)
        position.period = period
        for _ in range(expired):
            position.reached = max(position.reached, self.batches[0].last_close)
            self._drop()

    def _drop(self) -> None:
        batch = self.batches.popleft()
        self._vertices.release(batch)
        if self._deleted:
            self._deleted.difference_update(range(batch.first, batch.first + len(batch.edges)))

    def _delete(self, batch: Batch, deletion: Deletion) -> None:
        position = self.position
        serials = deletion.find(self.batches, position.reached, self._deleted, position.serial)
        told = []
        if deletion.target is not None:
            told = [(serial % SERIALS, NOTHING) for serial in serials]
        elif serials and (vertex := self._vertices.retire(deletion.source)) is not None:
            told = [(NOTHING, vertex)]
        if self._settings.hide_volume:
            # Sending one entry for each edge would show their number. `Delivery` omits the rest.
            told = told[:1] or [(NOTHING, NOTHING)]
        position.deletions += told
        self._deleted.update(serials)
        batch.deleted += [(serial, position.serial) for serial in serials]

    def _report(self, too_old: list[StreamEdge]) -> None:
        if too_old:
            self.too_old += len(too_old)
            warn(
                f"{self._where(too_old[0])}: {counted(len(too_old), 'edge')} older than the "
                f"window could not be matched ({self.too_old:,} so far)."
            )

    def _warn_of_rounding(self, edge: StreamEdge, clock: Clock) -> None:
        self._rounded = True
        warn(
            f"{self._where(edge)}: the time {edge.shown_time()} has more digits than fit, so "
            f"times are rounded down to multiples of {clock.step / PARTS:g}."
        )

    def _where(self, edge: StreamEdge) -> str:
        return f"{self._stream.place}, {self._stream.row} {edge.line}"
