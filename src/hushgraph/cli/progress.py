"""A progress bar on standard error, for a terminal and once a job has run for a while."""

import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from hushgraph.core.text import printable

_QUIET_SECONDS = 1.0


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
