"""The front end's two loops: one makes and sends batches, and one hands over their alerts."""

import secrets
import time
from collections.abc import Generator, Iterable, Iterator, Mapping
from itertools import chain
from typing import Any, NamedTuple

from hushgraph.backends.session import Host
from hushgraph.core.errors import InputError
from hushgraph.core.memory import default_memory_limit
from hushgraph.core.notes import note, warn
from hushgraph.core.result import Leak
from hushgraph.core.text import counted
from hushgraph.graphs.stream import EdgeStream
from hushgraph.privacy import ledger
from hushgraph.privacy.ledger import PrivacyCost
from hushgraph.streams import leakage
from hushgraph.streams.frontend.alerts import Alert, Delivery
from hushgraph.streams.frontend.asking import PreparedBatch
from hushgraph.streams.frontend.batch import Batch
from hushgraph.streams.frontend.deletions import Deletion
from hushgraph.streams.frontend.journal import Journal
from hushgraph.streams.frontend.link import Reply, ServerLink
from hushgraph.streams.frontend.mirror import Mirror
from hushgraph.streams.frontend.pacing import Pacer
from hushgraph.streams.frontend.replay import Consumed, Replay
from hushgraph.streams.frontend.sending import Sender, Sent
from hushgraph.streams.frontend.settings import Settings
from hushgraph.streams.messages import WatchRequest
from hushgraph.streams.plan.encoding import WatchPlan
from hushgraph.streams.plot import Timeline

# A smaller capacity would save next to nothing.
_LEAST_ADVISED = 256


class BatchResult(NamedTuple):
    """What one batch found, revealed and cost."""

    alerts: list[Alert]
    leakage: list[Leak]
    stats: dict[str, Any]


class FrontEnd:
    """The owner's side of one watch.

    Attributes:
        summary: The leakage of all batches that have been sent.
        stats, timeline: The totals of the batches whose alerts have been handed over.
        dated: Whether the times of those batches were dates.
        resumed: Whether an earlier run of the watch had sent a batch.
    """

    def __init__(
        self,
        plan: WatchPlan,
        settings: Settings,
        stream: EdgeStream,
        vertex_labels: Mapping[str, str],
        journal: Journal | None = None,
        replace: bool = False,
    ) -> None:
        self.plan, self._settings, self._stream, self._journal = plan, settings, stream, journal
        self._pacer = Pacer(settings)
        self.mirror = Mirror(stream, settings, plan, vertex_labels, journal is not None)
        self.summary = leakage.Summary(_fixed_leakage(plan, settings))
        self.timeline = Timeline(plan.names)
        self._totals: dict[str, Any] = dict.fromkeys(
            ("seconds", "rounds", "bytes_sent", "peak_memory_bytes", "batches", "edges", "alerts"),
            0,
        )
        self._totals |= {"overflows": 0, "largest_step": 0}
        self._seen: set[str | None] = set()
        self._delivery = Delivery(plan)
        self._sender: Sender | None = None
        self.resumed = self.dated = self._overran = self._gave_up_a_tree = False
        self._side_by_side = True
        self._cost = PrivacyCost.written(settings.epsilon, settings.delta)
        if journal and replace:
            # A watch that the budget does not let start again must be left as it is.
            ledger.account(journal.name).check(self._cost)
        if journal and (earlier := journal.open(self._terms(), replace)):
            journal.spend(self._cost)
            self.mirror.restore(*earlier)
            self._delivery.restore(journal.handed_over(), journal.deleted)
            self.resumed = True
            note(
                f"the watch {journal.name!r} goes on after batch {journal.acknowledged:,}. "
                f"It has read {counted(journal.consumed.edges, 'edge')}."
            )
        name, token = (journal.name, journal.token) if journal else (None, secrets.token_hex(16))
        self._request = WatchRequest(
            plan.sizes,
            len(plan.classes),
            settings.epsilon,
            settings.delta,
            name,
            token,
            replace,
            [field.reading for field in plan.fields],
            plan.condition_forms(),
            [threshold.form for threshold in plan.thresholds],
        )
        self._replay = Replay(journal.consumed if journal else Consumed(), self._pacer.enqueue)

    @property
    def stats(self) -> dict[str, Any]:
        enough = 1 << max(_LEAST_ADVISED - 1, self._totals["largest_step"] - 1).bit_length()
        return self._totals | {"enough_capacity": enough} | self._bad_input()

    def delete(self, deletion: Deletion) -> None:
        if self._pacer.in_stream:
            self._replay.delete(deletion)
        elif self.plan.thresholds:
            raise InputError(
                "the servers count a threshold's edges, so they must hear of a deletion at its "
                "place in the stream. Call this from inside the stream's own generator."
            )
        else:
            # If the reader is waiting for the next batch, its edges count as already seen.
            waiting = self._sender is not None and self._sender.awaited
            before = self.mirror.position.serial if waiting else self._delivery.end
            self._delivery.delete(deletion, before)

    def outcomes(self, host: Host, memory_limit: int | None) -> Generator[BatchResult, None, None]:
        """The result of each batch. A batch is acknowledged when the next one is asked for."""
        journal, advice = self._journal, self._settings.memory_advice()
        link = ServerLink(host, self._request, self.plan.secrets(), memory_limit, advice)
        unread = range(journal.acknowledged + 1, self.mirror.position.number + 1) if journal else ()
        again = bool(journal and unread and not journal.has_reply(unread[-1]))
        answered = self._from_journal(unread[: len(unread) - again])
        room = memory_limit or default_memory_limit() // 2
        self._delivery.apply_deletions()
        self._sender, last = Sender(link, self._sending(link, again), room), False
        try:
            for batch, reply, last in chain(answered, self._sender):
                outcome = self._hand_over(batch, reply)
                if last:
                    self._warn_of_gaps()
                yield outcome
                self._delivery.apply_deletions()
                if journal:
                    journal.acknowledge(batch, self._delivery.deleted)
        finally:
            self._sender.stop(self._pacer.stop)
            self._advise_on_capacity()
        if not last:
            self._warn_of_gaps()
        note(
            f"{counted(self.stats['alerts'], 'alert')} from {counted(self.stats['edges'], 'edge')} "
            f"in {counted(self.stats['batches'], 'batch', 'batches')}."
        )

    def _from_journal(self, numbers: Iterable[int]) -> Iterator[Sent]:
        """The batches that were answered in an earlier run, which ended before they were read."""
        for number in numbers:
            assert self._journal
            reply = self._journal.reply(number)
            self.summary.add(reply.leakage)
            yield Sent(self._journal.batch(number), reply)

    def _sending(self, link: ServerLink, again: bool) -> Iterator[Sent]:
        """Runs on the sending thread. With `again`, the journal's last batch is resent first."""
        mirror, journal, stream = self.mirror, self._journal, self._stream
        self._pacer.before_waiting = link.before_waiting
        if again:
            yield Sent(mirror.batches[-1], self._ask(link, mirror.batches[-1], time.monotonic()))
        edges = self._replay.unread(stream, journal.name) if journal else stream.edges
        for given in self._pacer.batches(edges, stream.span, mirror.position.period):
            link.pause()
            started = time.monotonic()
            batch = mirror.take(given)
            if journal:
                for event in given.events:
                    journal.consumed.add(event)
                if batch:
                    journal.spend(self._cost)
                    journal.record(batch, mirror.position)
            if batch:
                yield Sent(batch, self._ask(link, batch, started, given.due), given.last)

    def _ask(self, link: ServerLink, batch: Batch, started: float, due: float = 0.0) -> Reply:
        """The servers' reply, with what sending the batch has shown and cost added to it."""
        question = PreparedBatch(self.plan, self._settings, self.mirror.batches, self._side_by_side)
        idle = max(0.0, due - time.monotonic())
        if due and not idle and not self._overran:
            self._overran = True
            warn(
                f"batch {batch.number:,} was not ready when it was due, so the servers can time "
                "the work on its edges and deletions. A longer --interval leaves up to 1 s for it."
            )
        link.pause(idle)
        columns, opened, stats = question.ask(link)
        self._side_by_side = question.side_by_side
        settings = self._settings
        hidden = (settings.epsilon, settings.delta) if settings.hide_volume else None
        held = batch.number - batch.oldest + 1
        leaks = leakage.of_batch(
            batch.rows, len(batch.deletions), held, hidden, len(self.plan.classes)
        )
        leaks += opened
        self.summary.add(leaks)
        stats = {"seconds": time.monotonic() - started - idle, **stats}
        stats |= {"batch": batch.number, "edges": len(batch.edges), **self._bad_input()}
        reply = Reply(columns, leaks, stats)
        if self._journal:
            self._journal.record_reply(batch.number, reply)
        return reply

    def _hand_over(self, batch: Batch, reply: Reply) -> BatchResult:
        alerts = self._delivery.alerts(batch, reply.columns)
        self.timeline.add(batch.edges, alerts)
        self._seen.update(set(self.plan.edge_labels) & {e.label for e in batch.edges})
        self.dated |= any(edge.date for edge in batch.edges[:1])
        self._gave_up_a_tree |= "gave_up_a_tree" in reply.stats
        figures = reply.stats | {"batches": 1, "alerts": len(alerts)}
        for name, before in self._totals.items():
            # A reply from the journal of an earlier release lacks some figures.
            value, largest = figures.get(name, 0), name.startswith(("peak", "largest"))
            self._totals[name] = max(before, value) if largest else before + value
        return BatchResult(alerts, self.summary.fixed + reply.leakage, reply.stats)

    def _bad_input(self) -> dict[str, int]:
        return {
            "late_edges": self.mirror.late,
            "too_old_edges": self.mirror.too_old,
            "malformed_lines": self._stream.malformed,
            "unread_cells": self.mirror.cells.unread,
        }

    def _terms(self) -> dict[str, str]:
        """The settings that a resumed watch must keep, by the names that an error gives them."""
        settings = self._settings
        terms = {
            "pattern": ascii([(rule.name, rule.text) for rule in self.plan.rules]),
            "window": "{} {}".format(*settings.window),
            "--epsilon": repr(settings.epsilon),
            "--delta": repr(settings.delta),
            "choice of --hide-volume": repr(settings.hide_volume),
        }
        if self.plan.fields or self.plan.of_time:
            terms["--time"] = ascii(sorted(self.plan.of_time))
        if settings.hide_volume:
            # With another interval, one new edge could decide how many batches a restart sends.
            terms["--interval"] = "{} {}".format(*settings.interval or ("the", "default"))
        return terms

    def _advise_on_capacity(self) -> None:
        stats = self.stats
        if not stats["batches"]:
            return
        advice = f"--capacity {stats['enough_capacity']} would have done"
        if self._gave_up_a_tree:
            advice += " for the joins in a row that this watch fell back on"
        if overflows := stats["overflows"]:
            note(f"{advice}. The servers saw {counted(overflows, 'overflow')}.")
        else:
            note(f"{advice}: the largest step had {counted(stats['largest_step'], 'row')}.")
        if self._gave_up_a_tree:
            note("a watch with that capacity tries a tree of joins first, which may overflow it.")

    def _warn_of_gaps(self) -> None:
        stats = self.stats
        missing = [label for label in self.plan.edge_labels if label not in self._seen]
        if missing and stats["edges"] and not self.resumed:
            warn(f"no edge had the label {' or '.join(map(repr, missing))}. Labels match exactly.")
        if late := stats["late_edges"]:
            warn(f"{counted(late, 'edge')} came late, and met only the edges that were still held.")
        if (unread := stats["unread_cells"]) > 1:
            warn(f"{unread:,} cells did not suit their use in the pattern, and were null.")
        left_out = [
            counted(stats["too_old_edges"], "edge") + " older than the window",
            counted(stats["malformed_lines"], f"malformed {self._stream.row}"),
        ]
        if left_out := [text for text in left_out if not text.startswith("0")]:
            warn(f"left out: {' and '.join(left_out)}.")


def _fixed_leakage(plan: WatchPlan, settings: Settings) -> list[Leak]:
    conditions = [
        (each.pattern, each.between, each.formula.described(plan.fields)[0])
        for each in plan.conditions
    ]
    thresholds = [(len(own.sides), own.formula.described(plan.fields)) for own in plan.thresholds]
    return [
        *leakage.of_watch(plan.sizes, plan.classes.accepts, settings.capacity),
        *leakage.of_formulas(conditions, thresholds),
    ]


def forget(host: Host, journal: Journal) -> None:
    """Delete what the servers and the owner's folder hold of a named watch."""
    link = ServerLink(host, WatchRequest([], 1, 1.0, 0.5, journal.name, journal.token), {}, None)
    try:
        link.end(erase=True)
    finally:
        link.close()
    journal.erase()
