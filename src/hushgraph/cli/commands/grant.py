"""`hushgraph grant`: let an analyst search one graph."""

from pathlib import Path
from typing import Annotated, Any

import typer

import hushgraph as hg
from hushgraph.cli import options
from hushgraph.cli.questions import check_standard_input, positions_among, read_question


def grant(
    analyst: Annotated[str, typer.Argument(metavar="ANALYST", help="An analyst, or an owner.")],
    graph: Annotated[str, typer.Option("--graph", metavar="NAME", help="An uploaded graph.")],
    cluster: options.ClusterFolder,
    output: Annotated[
        Path | None,
        typer.Option(
            "--output",
            "-o",
            metavar="FOLDER",
            help="After `cluster init`: the analyst's folder.",
        ),
    ] = None,
    card: Annotated[
        Path | None,
        typer.Option("--card", metavar="FILE", help="After `cluster join`: the analyst's card."),
    ] = None,
    allow: Annotated[
        list[str] | None,
        typer.Option("--allow", metavar="PATTERN", help="A pattern or query. Repeat it for more."),
    ] = None,
    allow_file: Annotated[
        list[str] | None,
        typer.Option(
            "--allow-file",
            metavar="FILE",
            help="A file with one more, or - for standard input. Repeat it for more.",
        ),
    ] = None,
    count_only: Annotated[
        bool, typer.Option("--count-only", help="Allow counts, and no rows.")
    ] = False,
    expires: Annotated[
        str, typer.Option("--expires", metavar="DURATION", help="Such as 12h, or never.")
    ] = "30d",
) -> None:
    """Let an analyst search one graph for given patterns."""
    files = allow_file or []
    check_standard_input([("--allow-file", file) for file in files])
    sources = [*((None, text) for text in allow or ()), *((f, read_question(f)) for f in files)]
    terms: dict[str, Any] = {"output": output, "count_only": count_only, "expires": expires}
    allowed = [text for _, text in sources]
    with positions_among(sources):
        hg.connect(cluster).grant(analyst, graph=graph, allow=allowed, card=card, **terms)
