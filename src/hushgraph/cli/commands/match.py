"""`hushgraph match`: find a pattern in a graph that no server sees."""

from functools import partial
from pathlib import Path
from typing import Annotated, Any, Literal

import typer

import hushgraph as hg
from hushgraph.cli import options
from hushgraph.cli.asking import progress_bar, show, stored_graph
from hushgraph.cli.output import choose_format
from hushgraph.core.errors import InputError
from hushgraph.core.reading import FOR_GRAPH


@options.reads(FOR_GRAPH)
def match(
    graph: Annotated[
        str,
        typer.Argument(
            metavar="GRAPH", help="A file, a sealed file, or with --cluster an uploaded name."
        ),
    ],
    pattern: Annotated[
        str,
        typer.Argument(
            metavar="PATTERN",
            help="edge, wedge, triangle, square, pathN, starN, cycleN, wheelN, kN, or chains "
            "such as 'a-b-c-a, c-d'.",
        ),
    ],
    count: Annotated[bool, typer.Option("--count", help="Open only how many there are.")] = False,
    backend: options.Backend = None,
    security: options.Security = None,
    sizes: options.Sizes = None,
    epsilon: Annotated[
        float | None, typer.Option("--epsilon", help="What the noisy bounds spend. Default: 2.")
    ] = None,
    delta: options.Delta = None,
    vertices: options.Vertices = None,
    key_file: options.KeyFile = None,
    plan: Annotated[
        Literal["auto", "stars"],
        typer.Option("--plan", help="The cheapest plan, or the PRISM paper's."),
    ] = "auto",
    explain: options.Explain = False,
    memory_limit: options.MemoryLimit = None,
    yes: options.Yes = False,
    workers: Annotated[
        int | None,
        typer.Option("--workers", metavar="N", help="Give each local server N Dask workers."),
    ] = None,
    cluster: options.OptionalCluster = None,
    output: options.Output = None,
    form: options.OutputFormat = None,
    plot: Annotated[
        Path | None,
        typer.Option(
            "--plot", metavar="FILE", help="Draw the matches, or with --explain the plan."
        ),
    ] = None,
    **reading: Any,
) -> None:
    """Find a pattern in a graph that no server sees."""
    choose_format(output, form, None if cluster else graph, key_file)
    if plot:
        from hushgraph.core.plotting import check_plot

        check_plot(plot)
        if count and not explain:
            raise InputError("--plot draws the matches, and --count opens none. Drop one of them.")
    upload: dict[str, Any] = {"backend": backend, "security": security, "sizes": sizes}
    upload |= {"epsilon": epsilon, "delta": delta, "vertices": vertices, "key_file": key_file}
    if not cluster:
        ask: Any = partial(hg.match, graph, workers=workers, **upload, **reading)
    elif workers is None:
        ask = stored_graph(cluster, graph, upload | reading).match
    else:
        raise InputError(
            "--workers does not go with --cluster: each operator gives it to `hushgraph serve`."
        )
    how: dict[str, Any] = {"count": count, "plan": plan, "explain": explain, "yes": yes}
    with progress_bar() as progress:
        result = ask(pattern, memory_limit=memory_limit, progress=progress, **how)
    show(result, explain, output, form, plot)
