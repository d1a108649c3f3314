"""Alerts on a secret stream."""

import dataclasses
from collections.abc import Generator, Iterable, Iterator, Mapping, Sequence
from contextlib import ExitStack, closing
from datetime import timedelta
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self

from hushgraph.api.cluster import Cluster, _local_cluster, connect
from hushgraph.api.hosts import PathLike, limit_in_bytes
from hushgraph.cluster.names import checked_name
from hushgraph.core.errors import InputError
from hushgraph.core.levels import SEMI_HONEST, at_level, checked_level
from hushgraph.core.memory import limited
from hushgraph.core.notes import collecting, note, warn
from hushgraph.core.reading import FOR_STREAM, ReadOptions, read_options
from hushgraph.core.result import Leak, Record, Result

if TYPE_CHECKING:
    from hushgraph.streams.frontend.alerts import Alert
    from hushgraph.streams.frontend.journal import Journal
    from hushgraph.streams.frontend.run import BatchResult, FrontEnd
    from hushgraph.streams.plan.encoding import WatchPlan

_MOST_NOTES = 1000


def watch(
    stream: Any,
    pattern: str | Sequence[str] | Mapping[str, str],
    *,
    window: str | float | timedelta | None = None,
    window_edges: int | None = None,
    batch: int = 1000,
    interval: str | float | timedelta | None = None,
    follow: bool = False,
    vertex_labels: Any = None,
    hide_volume: bool = False,
    capacity: int | None = None,
    epsilon: float = 0.6,
    delta: float = 1e-6,
    memory_limit: str | int | None = None,
    security: str | None = None,
    cluster: Cluster | PathLike | None = None,
    name: str | None = None,
    replace: bool = False,
    **reading: Any,
) -> "Watch":
    """Find a pattern in a stream of edges, on three servers that see neither of them.

    A match maps the pattern's vertices to distinct vertices and its edges to distinct edges, whose
    newest time minus oldest time is below the window. Each is reported once. A threshold, such as
    `MATCH (s)-[p]->(m) WITH m, count(*) AS n WHERE n >= 20 RETURN m, n`, is reported for each edge
    with which its condition holds over the window, and without which it does not.

    >>> edges = [("ann", "bo", "PAY", 1), ("bo", "ann", "WIRE", 4), ("bo", "ann", "WIRE", 30)]
    >>> list(watch(edges, "MATCH (a)-[:PAY]->(b)-[q]->(a) RETURN a, b, q.time", window=10))
    [('ann', 'bo', 4)]

    Args:
        stream: A file, "-", a data frame, or any iterable of (source, target, label, time),
            (source, target, time) or dictionaries. An iterator is read on a thread of its own.
        pattern: `MATCH … WHERE … RETURN …`, or several in a list or by name in a dictionary.
        window: A number in the stream's own unit, or a duration such as "90s", "1h" or "7d".
        window_edges: A window of this many consecutive edges instead.
        batch: The most edges that are sent at once.
        interval: How long a live edge may wait for its batch, or with `hide_volume`, the time
            between batches.
        follow: Keep reading a file as it grows.
        vertex_labels: A table or a dictionary of each vertex's label.
        hide_volume: Send batches on a fixed clock, with a noisy number of dummy edges.
        capacity: Give every step this many rows, so that the servers open no row count. A batch
            that does not fit is run again with twice as many.
        epsilon, delta: What the counts that the servers see may give away of one edge.
        memory_limit: For the three servers together, such as "8GB". Default: most of what is free.
        security: With "malicious", local servers check one another. A cluster has its own level.
        cluster: A `Cluster` or the owner's folder. Default: three servers on this machine.
        name: Store the window under this name, and go on from where a watch of that name stopped.
        replace: Start the named watch afresh.
        reading: `source`, `target`, `label`, `time`, `header`, `separator`, `encoding`, `decimal`
            and `date_order`, as for `inspect`.

    Raises:
        InputError: The stream, a pattern or an option cannot be used.
        RefusedError: While iterating, if a batch, or the unread ones, take too much memory.
        ServerError: While iterating, if a server failed.
    """
    options = read_options("watch", reading, FOR_STREAM)
    with collecting([]) as warnings, ExitStack() as stack:
        if cluster is None and name is not None:
            raise InputError("--name needs --cluster: local servers keep nothing when they stop.")
        if replace and name is None:
            add = "--name" if cluster else "--name and --cluster"
            raise InputError(f"--replace starts a named watch afresh. Add {add}, or leave it out.")
        # Local servers are started before the slow imports below, so that both load at once.
        with at_level(SEMI_HONEST if security is None else checked_level(security)):
            servers = stack.enter_context(_local_cluster("streams")) if cluster is None else cluster
        servers = _owned(servers)
        servers._check_level(security)

        from hushgraph.graphs.stream import StreamFields
        from hushgraph.graphs.stream_readers import open_stream
        from hushgraph.streams.frontend.run import FrontEnd
        from hushgraph.streams.frontend.settings import checked_settings
        from hushgraph.streams.plan.encoding import plan_for

        plan = plan_for(texts := _named(pattern))
        settings = checked_settings(
            window, window_edges, batch, interval, hide_volume, epsilon, delta, capacity
        )
        columns = _columns(plan, name is not None)
        options = dataclasses.replace(options, bare_days=settings.window.unit == "own")
        computed = plan.computed_columns
        wanted = StreamFields(
            options, plan.needs_label, window is not None, plan.edge_columns, computed
        )
        with limited(limit := limit_in_bytes(memory_limit)):
            labels = _vertex_labels(vertex_labels, plan, options)
            edges = open_stream(stream, wanted, follow)
        # The column of times answers to its own name in any case. Known beforehand, its order also
        # prunes the joins. A named watch must have one plan, whether it reads a file or a pipe.
        of_time = frozenset(column for column in computed if column == options.time)
        if of_time := of_time if name is not None else of_time | edges.time_names:
            plan = dataclasses.replace(plan_for(texts, of_time), edge_columns=plan.edge_columns)
        journal = None if name is None else stack.enter_context(closing(_journal(servers, name)))
        front = FrontEnd(plan, settings, edges, labels, journal, replace)
        front.stats["security"] = servers._opened.security
        outcomes = stack.enter_context(closing(front.outcomes(servers._host(None), limit)))
        return Watch(front, outcomes, columns, options, stack.pop_all(), warnings)


def forget_watch(name: str, *, cluster: Cluster | PathLike) -> None:
    """Delete a named watch's window from the servers, and its journal from the owner's folder."""
    from hushgraph.pools.owner import printed
    from hushgraph.streams.frontend.run import forget

    folder = (cluster if isinstance(cluster, Cluster) else connect(cluster))._folder
    if (rows := printed.path_of(folder.path, checked_name(name, "a watch"))).exists():
        printed.forget(rows)
        note(f"your folder holds nothing of the pool's watch {name!r} now.")
        return
    servers = _owned(cluster)
    with closing(_journal(servers, name)) as journal:
        forget(servers._host(None), journal)
    note(f"the servers and the owner's folder hold nothing of the watch {name!r} now.")


class Watch:
    """A running watch, which `hushgraph.watch` gives. Iterating over it yields the alerts.

    An alert is a tuple of the returned values, which also reads by column name, as in
    `alert["q.time"]`. It has a stable `id`, the name of its `pattern`, and its `columns`.

    Once iterating has begun, batches go out on a thread of their own, and their alerts wait until
    they are read. The watch ends with its stream, on `close`, or on leaving its `with` block.

    Attributes:
        columns: Those of `batches`: `alert` (the id) if the watch has a name, `pattern` if there
            are several, and then all that the patterns return.
        resumed: Whether it goes on from an earlier run under its name.
        notes: The warnings so far, up to a thousand. Each result of `batches` has its own.
    """

    def __init__(
        self,
        front: "FrontEnd",
        outcomes: "Generator[BatchResult, None, None]",
        columns: list[str],
        options: ReadOptions,
        resources: ExitStack,
        warnings: list[str],
    ) -> None:
        self.notes = warnings[:_MOST_NOTES]
        # Warnings that no batch has carried yet, and how many of them are in `notes` already.
        self._warnings, self._noted = warnings, len(warnings)
        self.columns, self.resumed = columns, front.resumed
        self._front, self._outcomes = front, outcomes
        self._options, self._resources = options, resources
        self._alerts: Iterator[Alert] = iter(())

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def __iter__(self) -> Self:
        return self

    def __next__(self) -> "Alert":
        while (alert := next(self._alerts, None)) is None:
            if (outcome := self._advance()[0]) is None:
                raise StopIteration
            self._alerts = iter(outcome.alerts)
        return alert

    def __repr__(self) -> str:
        return f"<Watch: {self.stats.alerts:,} alerts of {', '.join(self.columns)} so far>"

    @property
    def leakage(self) -> list[Record]:
        """What the servers have learnt, summed up over the batches."""
        return [Record(leak._asdict()) for leak in self._front.summary.lines()]

    @property
    def stats(self) -> Record:
        """Those of a `Result` over all batches, and counts of edges, alerts and bad input.

        `enough_capacity` is a power of two, from 256 up, at which no batch so far would overflow.
        """
        return Record(self._front.stats)

    def batches(self) -> Iterator[Result]:
        """Instead of single alerts, a result for each batch, with its leakage, stats and notes.

        Warnings that come after the last batch get a result of their own, with no rows.
        """
        last: dict[str, Any] = {"batch": 0}
        while True:
            outcome, notes = self._advance()
            if outcome is None:
                break
            last = outcome.stats
            named = [
                {"alert": alert.id, "pattern": alert.pattern}
                | dict(zip(alert.columns, alert, strict=True))
                for alert in outcome.alerts
            ]
            rows = [tuple(map(row.get, self.columns)) for row in named]
            yield self._result(rows, outcome.leakage, last, notes)
        if notes:
            nothing = dict.fromkeys(("seconds", "rounds", "bytes_sent", "edges"), 0)
            yield self._result([], [], last | nothing, notes)

    def delete_edge(self, source: Any, target: Any, *, label: Any = None, time: Any = None) -> None:
        """Keep the live edges from `source` to `target` out of all later matches.

        Called from the stream's own generator, it acts at that point of the stream, and the servers
        learn how many edges are deleted, but not which. Called from elsewhere, it acts after the
        batch whose alerts are being read, and the servers are not told.

        Args:
            label, time: Delete only the edges that have these.

        Raises:
            InputError: The watch has a threshold, and the call is not from the stream's generator.
        """
        from hushgraph.graphs.tables.cells import cell_text
        from hushgraph.streams.frontend.deletions import Deletion, times_of

        times = None if time is None else times_of(cell_text(time), self._options)
        label = None if label is None else cell_text(label)
        self._front.delete(Deletion(cell_text(source), cell_text(target), label, times))

    def delete_vertex(self, vertex: Any) -> None:
        """As `delete_edge`, for all live edges of a vertex, whose number the servers do not learn.

        Edges that come later may have the vertex again.
        """
        from hushgraph.graphs.tables.cells import cell_text
        from hushgraph.streams.frontend.deletions import Deletion

        self._front.delete(Deletion(cell_text(vertex)))

    def plot(self, path: PathLike) -> None:
        """Draw the alerts so far over time, as .png, .svg or .pdf."""
        self._front.timeline.draw(Path(path))

    def close(self) -> None:
        """Stop. A named watch repeats the batch in hand when it is started again."""
        self._alerts = iter(())
        self._resources.close()

    def _advance(self) -> "tuple[BatchResult | None, list[str]]":
        """The next batch, if there is one, and the warnings since the one before."""
        outcome = None
        try:
            with collecting(self._warnings):
                outcome = next(self._outcomes, None)
        finally:
            if outcome is None:
                self.close()
            # The sending thread may be adding more.
            notes = self._warnings[:]
            del self._warnings[: len(notes)]
            self.notes += notes[self._noted :][: _MOST_NOTES - len(self.notes)]
            self._noted = 0
        return outcome, notes

    def _result(
        self,
        rows: Sequence[tuple[Any, ...]],
        leakage: Iterable[Leak] = (),
        stats: Mapping[str, Any] | None = None,
        notes: Iterable[str] = (),
    ) -> Result:
        types = self._front.plan.returned_types(self._front.dated)
        kinds = [types.get(name, str) for name in self.columns]
        values = list(zip(*rows, strict=True)) or [() for _ in self.columns]
        result = Result(self.columns, values, leakage, stats, kinds)
        result.notes = list(notes)
        return result


def _owned(cluster: Cluster | PathLike) -> Cluster:
    servers = cluster if isinstance(cluster, Cluster) else connect(cluster)
    servers._require_owner("watch a stream")
    return servers


def _journal(servers: Cluster, name: str) -> "Journal":
    from hushgraph.streams.frontend.journal import Journal

    return Journal(servers._folder.path / "watches" / checked_name(name, "a watch"), name)


def _named(pattern: Any) -> dict[str, str]:
    texts = [pattern] if isinstance(pattern, str) else pattern
    if isinstance(texts, Sequence):
        texts = dict(enumerate(texts, 1))
    if not isinstance(texts, Mapping) or {type(text) for text in texts.values()} != {str}:
        raise InputError("a watch needs a pattern, such as 'MATCH (a)-[p]->(b) RETURN a, b'.")
    return {str(name): text for name, text in texts.items()}


def _columns(plan: "WatchPlan", named: bool) -> list[str]:
    own = ["alert"] * named + ["pattern"] * (len(plan.rules) > 1)
    returned = dict.fromkeys(column for rule in plan.rules for column in rule.columns)
    if taken := [column for column in own if column in returned]:
        raise InputError(f"this watch adds a column {taken[0]!r} itself. Rename yours with AS.")
    return [*own, *returned]


def _vertex_labels(source: Any, plan: "WatchPlan", options: ReadOptions) -> dict[str, str]:
    from hushgraph.graphs.stream_readers import read_vertex_labels

    wanted = plan.vertex_labels
    if source is None:
        if wanted:
            raise InputError(
                f"the pattern names the vertex label {wanted[0]!r}. Give --vertex-labels a table "
                "of each vertex and its label."
            )
        return {}
    labels = read_vertex_labels(source, options, wanted)
    if missing := sorted(set(wanted).difference(labels.values())):
        warn(f"no vertex has the label {' or '.join(map(repr, missing))}. Labels match exactly.")
    return labels
