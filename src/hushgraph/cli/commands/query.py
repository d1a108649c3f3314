"""`hushgraph query`: ask a property graph that its host cannot see."""

import os
from collections.abc import Sequence
from functools import partial
from pathlib import Path
from typing import Annotated, Any

import typer

import hushgraph as hg
from hushgraph.cli import options
from hushgraph.cli.asking import progress_bar, show, stored_graph
from hushgraph.cli.output import choose_format
from hushgraph.cli.questions import check_standard_input, positions_in, read_question
from hushgraph.core.allocator import keep_freed_memory, share_with_arrow
from hushgraph.core.errors import InputError
from hushgraph.core.notes import collecting
from hushgraph.core.reading import FOR_PROPERTY_GRAPH


@options.reads(FOR_PROPERTY_GRAPH)
def query(
    graph: Annotated[
        str,
        typer.Argument(
            metavar="GRAPH",
            help="A folder of tables, a graph.toml, an edge file, a sealed file, or with --cluster "
            "an uploaded name.",
        ),
    ],
    text: Annotated[
        str | None, typer.Argument(metavar="QUERY", help="'MATCH … RETURN …', or give --file.")
    ] = None,
    file: Annotated[
        str | None,
        typer.Option("--file", metavar="FILE", help="The query's file, or - for standard input."),
    ] = None,
    param: Annotated[
        list[str] | None,
        typer.Option(
            "--param",
            metavar="NAME=VALUE",
            help="The value of $NAME: a literal such as 5, '007' or [1, 2], or else plain text.",
        ),
    ] = None,
    param_file: Annotated[
        list[str] | None,
        typer.Option(
            "--param-file",
            metavar="NAME=FILE",
            help="The list $NAME, from a file with a value on each line, or a table of one column.",
        ),
    ] = None,
    backend: options.Backend = None,
    security: options.Security = None,
    sizes: options.Sizes = None,
    epsilon: Annotated[
        float | None,
        typer.Option("--epsilon", help="What a cyclic pattern's noisy bounds spend. Default: 2."),
    ] = None,
    delta: options.Delta = None,
    key_file: options.KeyFile = None,
    explain: options.Explain = False,
    memory_limit: options.MemoryLimit = None,
    yes: options.Yes = False,
    cluster: options.OptionalCluster = None,
    output: options.Output = None,
    form: options.OutputFormat = None,
    plot: Annotated[
        Path | None, typer.Option("--plot", metavar="FILE", help="With --explain, draw the plan.")
    ] = None,
    draw: Annotated[
        Path | None,
        typer.Option(
            "--draw",
            metavar="FILE",
            help="Draw the answer: paths and relationships as a graph, and numbers as bars.",
        ),
    ] = None,
    **reading: Any,
) -> None:
    """Ask a property graph a question that its host cannot see."""
    if memory_limit is None:
        # Each step then reuses the memory of the one before, though the peak may be higher.
        keep_freed_memory()
        share_with_arrow()
    lists = [given.partition("=")[::2] for given in param_file or ()]
    _check_source(text, file)
    check_standard_input(
        [("GRAPH", graph), ("--file", file), *(("--param-file", path) for _, path in lists)]
    )
    inputs: list[Any] = [key_file, file, *(path for _, path in lists)]
    if output and not cluster:
        from hushgraph.graphs.property.sources import named_files

        inputs += [graph, *named_files(graph)]
    choose_format(output, form, *inputs)
    if plot or draw:
        _check_pictures(plot, draw, explain, output, inputs)
    upload: dict[str, Any] = {"backend": backend, "security": security, "sizes": sizes}
    upload |= {"epsilon": epsilon, "delta": delta, "key_file": key_file, **reading}
    if cluster:
        ask = stored_graph(cluster, graph, upload).query
    else:
        ask = partial(hg.query, graph, **upload)
    with collecting([]) as notes:
        question = read_question(file) if file is not None else text or ""
        parameters = _parameters(param or [], lists, memory_limit)
        with positions_in(file), progress_bar() as progress:
            if draw:
                _check_drawable(question)
            how = {"explain": explain, "memory_limit": memory_limit, "yes": yes}
            result = ask(question, parameters, progress=progress, **how)
        try:
            if draw:
                result.plot(draw)
        finally:
            # The rows may have taken long to get, so they are written even if the picture fails.
            result.notes = list(dict.fromkeys([*notes, *result.notes]))
            show(result, explain, output, form, plot)


def _check_source(text: str | None, file: str | None) -> None:
    if text is None and file is None:
        raise InputError("there is no query. Write it after GRAPH, or give --file FILE.")
    if text is not None and file is not None:
        raise InputError("there is a query after GRAPH, and one in --file. Give one of them.")
    if text == "-" or (text and os.path.isfile(text)):  # noqa: PTH113 (Path's raises if it is long)
        raise InputError(f"{text!r} is not a query. To read one from there, write --file {text}")


def _check_pictures(
    plot: Path | None, draw: Path | None, explain: bool, output: Path | None, inputs: list[Any]
) -> None:
    from hushgraph.core.plotting import check_plot

    if plot and not explain:
        raise InputError("--plot draws a query's plan. Add --explain, or --draw the answer.")
    if draw and explain:
        raise InputError("--draw draws the answer, and --explain gives none. --plot draws a plan.")
    for picture in filter(None, (plot, draw)):
        if check_plot(picture, *inputs).resolve() == (output and output.resolve()):
            raise InputError(f"the rows and the picture would both go to {output}. Rename one.")


def _check_drawable(question: str) -> None:
    from hushgraph.core.pictures.answer import NOTHING_TO_DRAW
    from hushgraph.patterns.parser import parse_query
    from hushgraph.queries.roles import may_be_drawn

    if not may_be_drawn(parse_query(question)):
        raise InputError(NOTHING_TO_DRAW)


def _parameters(
    assignments: list[str], lists: Sequence[tuple[str, ...]], memory_limit: str | None
) -> dict[str, Any]:
    from hushgraph.api.hosts import limit_in_bytes
    from hushgraph.core.memory import limited
    from hushgraph.queries.planning.assignments import read_assignments

    parameters = read_assignments(assignments)
    for name, path in lists:
        from hushgraph.graphs.property.lists import read_list

        if not (name := name.strip().removeprefix("$")) or not path:
            raise InputError("--param-file takes NAME=FILE, such as --param-file ids=ids.txt.")
        if name in parameters:
            raise InputError(f"the parameter {name} is given twice. Give it once.")
        with limited(limit_in_bytes(memory_limit)):
            parameters[name] = read_list(path, name)
    return parameters
