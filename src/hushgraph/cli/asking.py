"""What `match` and `query` share: where the question goes, its progress bar and its result."""

import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import hushgraph as hg
from hushgraph.cli.leakage import leakage_lines
from hushgraph.cli.options import Format
from hushgraph.cli.output import choose_format, emit
from hushgraph.core.errors import InputError
from hushgraph.core.reading import first_flag
from hushgraph.core.text import printable

_QUIET_SECONDS = 1.0


def stored_graph(cluster: Path, name: str, upload: dict[str, Any]) -> Any:
    """A graph on a cluster. `upload` holds the options that only apply to a file."""
    if upload["backend"] == "shares":
        upload = upload | {"backend": None}
    opened, upload = hg.connect(cluster), dict(upload)
    opened._check_level(upload.pop("security"))
    if flag := first_flag(upload):
        raise InputError(
            f"{flag} does not go with --cluster: that was settled when the graph was uploaded. "
            "Leave it out."
        )
    return opened.graph(name)


def show(
    result: Any, explain: bool, path: Path | None, wanted: Format | None, plot: Path | None
) -> None:
    """A plan is shown as a tree, also in a pipe, unless a file or a format is asked for."""
    if explain and path is None and wanted in (None, Format.table):
        print(result)
        print("would reveal:", *leakage_lines(result.leakage), sep="\n  ")
    else:
        emit(result, path, choose_format(path, wanted))
    if plot:
        result.plot(plot)


@contextmanager
def progress_bar() -> Iterator[Callable[[float, str], None] | None]:
    """Yield the function that moves the bar, or None where there is no terminal."""
    if not sys.stderr.isatty():
        yield None
        return
    from rich.console import Console
    from rich.progress import BarColumn, Progress, TaskProgressColumn, TextColumn, TimeElapsedColumn

    text = TextColumn("{task.description}", markup=False)
    columns = BarColumn(24), TaskProgressColumn(), TimeElapsedColumn(), text
    bar = Progress(*columns, console=Console(stderr=True), transient=True, redirect_stdout=False)
    task = bar.add_task("starting", total=1)
    timer = threading.Timer(_QUIET_SECONDS, bar.start)
    timer.daemon = True
    timer.start()
    try:
        yield lambda done, doing: bar.update(task, completed=done, description=printable(doing))
    finally:
        timer.cancel()
        timer.join()
        if bar.live.is_started:
            bar.stop()
