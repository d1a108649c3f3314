"""`hushgraph watch`: alerts on a stream that no server sees, for a pattern that none sees."""

import os
import re
import signal
import sys
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import IO, TYPE_CHECKING, Annotated, Any

import typer

import hushgraph as hg
from hushgraph.cli import options
from hushgraph.cli.leakage import show_leakage
from hushgraph.cli.options import Format, flag
from hushgraph.cli.output import TextTable, choose_format, emit, write_csv, write_json
from hushgraph.core.errors import InputError
from hushgraph.core.reading import FOR_STREAM

if TYPE_CHECKING:
    from hushgraph.api.pool_watches import PoolWatch

_WHOLE_FILES = (Format.parquet, Format.xlsx)
_LEAST_WIDTH = 10
_ENDINGS = (signal.SIGINT, signal.SIGTERM, signal.SIGHUP)


@options.reads(FOR_STREAM)
def watch(
    stream: Annotated[
        str | None,
        typer.Argument(metavar="STREAM", help="A file of edges, - for a pipe, or a pool."),
    ] = None,
    patterns: Annotated[
        list[str] | None,
        typer.Argument(
            metavar="PATTERN...",
            help="Such as 'MATCH (a)-[p:PAY]->(b)-[q]->(a) WHERE p.time < q.time RETURN a, b'. "
            "Several may be named, as in 'ring=MATCH …'.",
        ),
    ] = None,
    window: Annotated[
        str | None, flag("--window", "90s, 1h, 7d, or a number in the stream's unit.", "LENGTH")
    ] = None,
    window_edges: Annotated[
        int | None, flag("--window-edges", "A window of this many edges instead.", "N")
    ] = None,
    batch: Annotated[int, flag("--batch", "The most edges sent at once.", "N")] = 1000,
    interval: Annotated[
        str | None,
        flag(
            "--interval",
            "How long a live edge waits for its batch (0.25s), or with --hide-volume the time "
            "between batches.",
            "LENGTH",
        ),
    ] = None,
    follow: Annotated[bool, flag("--follow", "Keep reading the file as it grows.")] = False,
    vertex_labels: Annotated[
        str | None, flag("--vertex-labels", "A table of each vertex and its label.", "FILE")
    ] = None,
    hide_volume: Annotated[
        bool, flag("--hide-volume", "Send batches on a fixed clock, with dummy edges.")
    ] = False,
    capacity: Annotated[
        int | None, flag("--capacity", "The rows of every step, so that no count is opened.", "N")
    ] = None,
    epsilon: Annotated[float, flag("--epsilon", "What the noisy counts spend an edge.")] = 0.6,
    delta: Annotated[float, flag("--delta", "The δ that goes with it.")] = 1e-6,
    memory_limit: options.MemoryLimit = None,
    security: options.Security = None,
    cluster: options.OptionalCluster = None,
    name: Annotated[
        str | None, flag("--name", "Keep the watch on the cluster, and resume it.", "NAME")
    ] = None,
    replace: Annotated[bool, flag("--replace", "Start the named watch afresh.")] = False,
    forget: Annotated[bool, flag("--forget", "Only delete the named watch.")] = False,
    param: Annotated[
        list[str] | None, flag("--param", "For a pool: the value of $NAME.", "NAME=VALUE")
    ] = None,
    output: options.Output = None,
    form: options.OutputFormat = None,
    plot: Annotated[
        Path | None, flag("--plot", "At the end, draw the alerts over time.", "FILE")
    ] = None,
    **reading: Any,
) -> None:
    """Be alerted to a pattern in a stream, by servers that see neither."""
    from hushgraph.core.plotting import check_plot

    if forget:
        if stream or not name or not cluster:
            raise InputError("--forget takes --name and --cluster, and no stream or pattern.")
        hg.forget_watch(name, cluster=cluster)
        return
    if not stream or not patterns:
        raise InputError(
            "a watch needs a stream and a pattern, as in\n"
            "hushgraph watch edges.csv 'MATCH (a)-->(b)-->(a) RETURN a, b' --window 1h"
        )
    chosen = choose_format(output, form, stream, vertex_labels)
    if name and chosen in _WHOLE_FILES:
        raise InputError(f"a crash would lose the alerts of a {chosen} file. Use CSV or JSON.")
    if plot:
        check_plot(plot)
    for ending in _ENDINGS:
        # A signal that is ignored, as under nohup, stays so.
        if signal.getsignal(ending) != signal.SIG_IGN:
            signal.signal(ending, _end)
    if cluster and window is None and window_edges is None and not _is_a_file(stream):
        flags = {"follow": follow, "vertex-labels": vertex_labels, "hide-volume": hide_volume}
        _check_for_a_pool(patterns, flags | {"capacity": capacity, "plot": plot, **reading})
        pool, parameters = hg.connect(cluster).pool(stream), _parameters(param or [])
        pool._cluster._check_level(security)
        with (
            pool.watch(patterns[0], parameters, name=name, replace=replace) as rows,
            _writer(rows, output, chosen, durable=bool(name)) as write,
        ):
            try:
                for result in rows.batches():
                    write(result)
            finally:
                show_leakage(rows.leakage)
        return
    if param:
        raise InputError("--param is for a pool. Write the value into the pattern.")
    running = hg.watch(
        stream,
        _by_name(patterns),
        window=window,
        window_edges=window_edges,
        batch=batch,
        interval=interval,
        follow=follow,
        vertex_labels=vertex_labels,
        hide_volume=hide_volume,
        capacity=capacity,
        epsilon=epsilon,
        delta=delta,
        memory_limit=memory_limit,
        security=security,
        cluster=cluster,
        name=name,
        replace=replace,
        **reading,
    )
    try:
        with running, _writer(running, output, chosen, durable=bool(name)) as write:
            for result in running.batches():
                write(result)
    finally:
        # A watch of a live stream ends by a signal, and the report is still due then.
        if running.stats.batches:
            show_leakage(running.leakage)
        if plot and (running.stats.batches or sys.exception() is None):
            running.plot(plot)


def _is_a_file(stream: str) -> bool:
    return stream == "-" or (Path(stream).exists() and not Path(stream).is_dir())


def _check_for_a_pool(patterns: list[str], flags: dict[str, Any]) -> None:
    if len(patterns) > 1:
        raise InputError("a watch of a pool takes one query. Start a watch for each.")
    for name in (name for name, value in flags.items() if value):
        raise InputError(f"--{name.replace('_', '-')} is for a stream, and not a pool. Drop it.")


def _parameters(assignments: list[str]) -> dict[str, Any]:
    from hushgraph.queries.planning.assignments import read_assignments

    return read_assignments(assignments)


def _end(number: int, _: object) -> None:
    """Unwind as Ctrl-C does, so that the alerts and the report are written."""
    sys.exit(128 + number)


@contextmanager
def _undisturbed() -> Iterator[None]:
    """Ignore the signals that end a watch, while it writes the only copy of its alerts."""
    handlers = [signal.signal(ending, signal.SIG_IGN) for ending in _ENDINGS]
    try:
        yield
    finally:
        for ending, handler in zip(_ENDINGS, handlers, strict=True):
            signal.signal(ending, handler)


def _by_name(patterns: list[str]) -> dict[str, str]:
    named: dict[str, str] = {}
    for number, text in enumerate(patterns, 1):
        found = re.match(r"\s*([\w.-]+)\s*=", text)
        name = found[1] if found else str(number)
        if name in named:
            raise InputError(f"two patterns have the name {name!r}. Rename one.")
        named[name] = text[found.end() :] if found else text
    return named


@contextmanager
def _writer(
    running: "hg.Watch | PoolWatch", path: Path | None, form: Format, durable: bool
) -> Iterator[Callable[[hg.Result], None]]:
    """Yield what writes a batch's alerts. A format that is a whole file is written at the end."""
    if form in _WHOLE_FILES:
        rows: list[tuple[Any, ...]] = []
        try:
            yield rows.extend
        finally:
            # A failure with no alert before it leaves an earlier file as it is.
            if rows or not isinstance(sys.exception(), Exception):
                with _undisturbed():
                    emit(running._result(rows), path, form)
        return
    with ExitStack() as stack:
        file = stack.enter_context(_opened(path, running.resumed)) if path else sys.stdout.buffer
        table = TextTable(file, running.columns, _LEAST_WIDTH)

        def write(result: hg.Result) -> None:
            if form is Format.json:
                write_json(file, result)
            elif form is Format.csv:
                write_csv(file, result)
            elif len(result):
                table.write(result)
            file.flush()
            if durable and path and len(result) and path.is_file():
                os.fsync(file.fileno())

        if form is Format.csv and not (path and path.is_file() and file.tell()):
            write_csv(file, [running.columns])
            file.flush()
        yield write


def _opened(path: Path, resumed: bool) -> IO[bytes]:
    """A resumed watch adds to its file, less any line that a crash left half written."""
    import mmap

    try:
        if not (resumed and path.is_file() and path.stat().st_size):
            return path.open("wb")
        with path.open("r+b") as file:
            with mmap.mmap(file.fileno(), 0) as content:
                whole = content.rfind(b"\n") + 1
            file.truncate(whole)
        return path.open("ab")
    except OSError as error:
        raise InputError(f"cannot write {path}: {error.strerror}.") from error
