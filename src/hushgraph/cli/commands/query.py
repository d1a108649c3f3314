"""`hushgraph query`: ask a property graph that its host cannot see."""

from pathlib import Path
from typing import Annotated, Any

import typer

from hushgraph.cli import options
from hushgraph.core.errors import InputError


def register(app: typer.Typer) -> None:
    app.command()(query)


def query(
    graph: Annotated[
        str,
        typer.Argument(
            metavar="GRAPH",
            help="A folder of tables, a graph.toml, an edge file, a sealed file, or with --cluster "
            "an uploaded name.",
        ),
    ],
    text: Annotated[str, typer.Argument(metavar="QUERY", help="'MATCH … RETURN …'")],
    param: Annotated[
        list[str] | None,
        typer.Option(
            "--param",
            metavar="NAME=VALUE",
            help="The value of $NAME: a literal such as 5, '007' or [1, 2], or else plain text.",
        ),
    ] = None,
    backend: Annotated[
        options.BackendName | None,
        typer.Option(
            "--backend", help="Three servers (the default), or one constant-time process."
        ),
    ] = None,
    sizes: options.Sizes = None,
    epsilon: Annotated[
        float | None,
        typer.Option("--epsilon", help="What a cyclic pattern's noisy bounds spend. Default: 2."),
    ] = None,
    delta: Annotated[
        float | None, typer.Option("--delta", help="The δ that goes with it. Default: 1e-6.")
    ] = None,
    key_file: Annotated[
        Path | None, typer.Option("--key-file", metavar="KEY", help="The key of a sealed file.")
    ] = None,
    explain: options.Explain = False,
    memory_limit: options.MemoryLimit = None,
    yes: Annotated[
        bool, typer.Option("--yes", help="Run a query that is estimated at over an hour.")
    ] = False,
    cluster: options.ClusterFolder = None,
    source: options.Source = None,
    target: options.Target = None,
    label: options.Label = None,
    header: options.Header = None,
    separator: options.Separator = None,
    encoding: options.Encoding = None,
    decimal: options.DecimalMark = None,
    date_order: options.DateOrder = None,
    output: options.Output = None,
    form: options.OutputFormat = None,
    plot: Annotated[
        Path | None, typer.Option("--plot", metavar="FILE", help="With --explain, draw the plan.")
    ] = None,
) -> None:
    """Ask a property graph a question that its host cannot see."""
    from hushgraph.cli.explain import show_plan
    from hushgraph.cli.output import choose_format, emit
    from hushgraph.cli.progress import progress_bar
    from hushgraph.queries.planning.assignments import read_assignments

    inputs: list[Any] = [key_file]
    if output and not cluster:
        from hushgraph.graphs.property.sources import named_files

        inputs += [graph, *named_files(graph)]
    chosen = choose_format(output, form, *inputs)
    if plot:
        from hushgraph.core.plotting import check_plot

        check_plot(plot)
        if not explain:
            raise InputError("--plot draws a query's plan. Add --explain.")
    stored: dict[str, Any] = {
        "backend": None if backend is None or (cluster and backend == "shares") else backend.value,
        "sizes": sizes and sizes.value,
        "epsilon": epsilon,
        "delta": delta,
        "key_file": key_file,
        "source": source,
        "target": target,
        "label": label,
        "header": header,
        "separator": separator,
        "encoding": encoding,
        "decimal": decimal,
        "date_order": date_order,
    }
    given = {name: value for name, value in stored.items() if value is not None}
    if cluster and given:
        raise InputError(
            f"--{next(iter(given)).replace('_', '-')} does not go with --cluster: that was settled "
            "when the graph was uploaded. Leave it out."
        )
    with progress_bar() as progress:
        given |= {"parameters": read_assignments(param or []), "explain": explain, "yes": yes}
        given |= {"memory_limit": memory_limit, "progress": progress}
        if cluster:
            from hushgraph.api.cluster import connect

            result: Any = connect(cluster).graph(graph).query(text, **given)
        else:
            from hushgraph.api.query import query as run

            result = run(graph, text, **given)
    if explain:
        show_plan(result, output, form)
    else:
        emit(result, output, chosen)
    if plot:
        result.plot(plot)
