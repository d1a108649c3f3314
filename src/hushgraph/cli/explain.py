"""Showing a plan."""

from pathlib import Path

from hushgraph.cli.options import Format
from hushgraph.cli.output import choose_format, emit, leakage_lines
from hushgraph.core.result import Result


def show_plan(explanation: Result, path: Path | None, wanted: Format | None) -> None:
    """A tree for people, also in a pipe, unless a file or a format is asked for."""
    if path is None and wanted in (None, Format.table):
        print(explanation)
        print("would reveal:", *leakage_lines(explanation.leakage), sep="\n  ")
    else:
        emit(explanation, path, choose_format(path, wanted))
