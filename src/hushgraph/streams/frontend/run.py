"""The front end's loop: make a batch, send it, hand over its alerts, and acknowledge it."""

import secrets
import time
from collections.abc import Generator, Mapping
from contextlib import suppress
from typing import Any, NamedTuple

from hushgraph.backends.session import Host
from hushgraph.core.errors import ServerError
from hushgraph.core.notes import note, warn
from hushgraph.core.result import Leak
from hushgraph.core.text import counted
from hushgraph.graphs.stream import Stream, StreamEdge
from hushgraph.streams import leakage
from hushgraph.streams.frontend.alerts import Alert, alerts_of
from hushgraph.streams.frontend.batch import Batch, secrets_of
from hushgraph.streams.frontend.journal import Journal
from hushgraph.streams.frontend.link import Link
from hushgraph.streams.frontend.mirror import Mirror
from hushgraph.streams.frontend.pacing import Deletion, Pacer
from hushgraph.streams.frontend.settings import Settings
from hushgraph.streams.messages import Request
from hushgraph.streams.plan.encoding import Plan
from hushgraph.streams.plot import Timeline


class Outcome(NamedTuple):
    """What one batch found, revealed and cost."""

    alerts: list[Alert]
    leakage: list[Leak]
    stats: dict[str, Any]


class FrontEnd:
    """
    Attributes:
        summary, stats, timeline: Of all batches so far, in bounded space.
        resumed: Whether an earlier run of the watch had sent a batch.
    """

    def __init__(
        self,
        plan: Plan,
        settings: Settings,
        stream: Stream,
        vertex_labels: Mapping[str, str],
        journal: Journal | None = None,
        replace: bool = False,
    ) -> None:
        self.plan, self._settings, self._stream, self._journal = plan, settings, stream, journal
        self._pacer = Pacer(settings)
        self.mirror = Mirror(stream, settings, plan.classes, vertex_labels, journal is not None)
        self.summary = leakage.Summary(leakage.of_watch(plan.sizes, plan.classes.accepts))
        self.timeline = Timeline(plan.names)
        self._totals: dict[str, Any] = dict.fromkeys(
            ("seconds", "rounds", "bytes_sent", "peak_memory_bytes", "batches", "edges", "alerts"),
            0,
        )
        self._seen: set[str | None] = set()
        self.resumed = False
        if journal and (earlier := journal.open(self._terms(), replace)):
            self.mirror.restore(*earlier)
            self.resumed = True
            note(
                f"the watch {journal.name!r} goes on after batch {journal.acknowledged:,}. "
                f"It has read {counted(journal.consumed.edges, 'edge')}."
            )

    @property
    def stats(self) -> dict[str, Any]:
        return self._totals | self._irregular()

    def delete(self, deletion: Deletion) -> None:
        """A stream that is read again from its start repeats its own deletions too."""
        if not (self._journal and self._journal.replaying and self._pacer.in_stream):
            self._pacer.delete(deletion)

    def outcomes(self, host: Host, memory_limit: int | None) -> Generator[Outcome, None, None]:
        """A batch is acknowledged when the one after it is asked for."""
        plan, settings, journal = self.plan, self._settings, self._journal
        name, token = (journal.name, journal.token) if journal else (None, secrets.token_hex(16))
        request = Request(
            plan.sizes, len(plan.classes), settings.epsilon, settings.delta, name, token
        )
        link = Link(host, request, plan.secrets(), memory_limit)
        try:
            link.connect()
            for batch, started, due in self._batches():
                yield self._send(link, batch, started, due)
                if journal:
                    journal.acknowledge(batch.number)
            # Every alert has been handed over, so a server that has gone since does no harm.
            with suppress(ServerError):
                link.end(erase=False)
        except BaseException as error:
            link.close(error)
            raise
        finally:
            self._pacer.stop()
        link.close()
        self._sum_up()

    def _batches(self) -> Generator[tuple[Batch, float, float], None, None]:
        """Each batch, with when work on it started and when it is due."""
        mirror, journal, stream = self.mirror, self._journal, self._stream
        if journal and mirror.position.number > journal.acknowledged:
            yield mirror.batches[-1], time.monotonic(), 0.0
        edges = journal.unread(stream) if journal else stream.edges
        for parcel in self._pacer.parcels(edges, stream.span):
            started = time.monotonic()
            oldest = mirror.batches[0].number if mirror.batches else 1
            batch = mirror.take(parcel)
            if journal:
                for event in parcel.events:
                    if isinstance(event, StreamEdge):
                        journal.consumed.add(event)
                if batch:
                    journal.record(batch, mirror.position, oldest)
            if batch:
                yield batch, started, parcel.due

    def _send(self, link: Link, batch: Batch, started: float, due: float) -> Outcome:
        plain = secrets_of(batch, self.plan)
        idle = max(0.0, due - time.monotonic())
        time.sleep(idle)
        reply = link.ask(batch, plain)
        alerts = alerts_of(self.plan, batch, reply.columns, self.mirror.edge)
        settings = self._settings
        hidden = (settings.epsilon, settings.delta) if settings.hide_volume else None
        held = batch.number - batch.oldest + 1
        leaks = leakage.of_batch(
            batch.rows, len(batch.deletions), held, hidden, len(self.plan.classes)
        )
        leaks += leakage.by_step(reply.leakage)
        self.summary.add(leaks)
        self.timeline.add(batch.edges, alerts)
        self._seen.update(set(self.plan.classes.edge_labels) & {e.label for e in batch.edges})
        stats = {"seconds": time.monotonic() - started - idle, **reply.stats}
        counts = {"batches": 1, "edges": len(batch.edges), "alerts": len(alerts)}
        for name, value in (stats | counts).items():
            before = self._totals[name]
            self._totals[name] = max(before, value) if name.startswith("peak") else before + value
        stats |= {"batch": batch.number, "edges": len(batch.edges), **self._irregular()}
        return Outcome(alerts, self.summary.fixed + leaks, stats)

    def _irregular(self) -> dict[str, int]:
        return {
            "late_edges": self.mirror.late,
            "too_old_edges": self.mirror.too_old,
            "malformed_lines": self._stream.malformed,
        }

    def _terms(self) -> dict[str, str]:
        """What must not change while the servers hold the window."""
        settings = self._settings
        return {
            "pattern": ascii(list(zip(self.plan.names, self.plan.texts, strict=True))),
            "window": "{} {}".format(*settings.window),
            "--epsilon": repr(settings.epsilon),
            "--delta": repr(settings.delta),
            "choice of --hide-volume": repr(settings.hide_volume),
        }

    def _sum_up(self) -> None:
        stats = self.stats
        missing = [label for label in self.plan.classes.edge_labels if label not in self._seen]
        if missing and stats["edges"] and not self.resumed:
            warn(f"no edge had the label {' or '.join(map(repr, missing))}. Labels match exactly.")
        if late := stats["late_edges"]:
            warn(f"{counted(late, 'edge')} came late, and met only the edges that were still held.")
        left_out = [
            counted(stats["too_old_edges"], "edge") + " older than the window",
            counted(stats["malformed_lines"], f"malformed {self._stream.row}"),
        ]
        if left_out := [text for text in left_out if not text.startswith("0")]:
            warn(f"left out: {' and '.join(left_out)}.")
        note(
            f"{counted(stats['alerts'], 'alert')} from {counted(stats['edges'], 'edge')} in "
            f"{counted(stats['batches'], 'batch', 'batches')}."
        )


def forget(host: Host, journal: Journal) -> None:
    """Delete what the servers and the owner's folder hold of a named watch."""
    link = Link(host, Request([], 1, 1.0, 0.5, journal.name, journal.token), {}, None)
    try:
        link.end(erase=True)
    finally:
        link.close()
    journal.erase()
