"""`hushgraph pool`: build one graph from the parts of several owners."""

import json
from pathlib import Path
from typing import Annotated, Any

import typer

import hushgraph as hg
from hushgraph.cli import options
from hushgraph.cli.output import choose_format, emit, table_of
from hushgraph.core.notes import note
from hushgraph.core.reading import FOR_PROPERTY_GRAPH
from hushgraph.core.text import printable

pool = typer.Typer(no_args_is_help=True, help="Build one graph from the parts of several owners.")

Name = Annotated[str, typer.Argument(metavar="NAME", help="The pool's name.")]
Part = Annotated[str, typer.Option("--part", help="Your own name for it, such as 2025-03-01.")]
Holds = Annotated[
    list[str] | None,
    typer.Option(
        "--holds", metavar="OWNER=FORM", help="The form of an owner's ids, as north=DE??3704*."
    ),
]
_OWNERS = typer.Option("--owners", metavar="A,B,C", help="The first one's values win.")


@pool.command()
@options.reads(FOR_PROPERTY_GRAPH)
def create(
    name: Name,
    schema: Annotated[
        str,
        typer.Option("--schema", metavar="GRAPH", help="A graph.toml or a sample. No row is sent."),
    ],
    owners: Annotated[str, _OWNERS],
    cluster: options.ClusterFolder,
    unique: Annotated[
        list[str] | None,
        typer.Option(
            "--unique", metavar="TYPE.KEY", help="Equal ends and an equal value count once."
        ),
    ] = None,
    normalize_ids: Annotated[
        bool, typer.Option("--normalize-ids", help="Compare ids without case, spaces and hyphens.")
    ] = False,
    holds: Holds = None,
    sizes: options.Sizes = None,
    epsilon: Annotated[
        float, typer.Option("--epsilon", help="What sizes and bounds spend, over the pool's life.")
    ] = 2.0,
    delta: Annotated[float, typer.Option("--delta", help="The δ that goes with it.")] = 1e-6,
    **reading: Any,
) -> None:
    """Set a pool's terms. Any of its owners may."""
    hg.connect(cluster).create_pool(
        name,
        schema=schema,
        owners=owners,
        unique=unique or (),
        normalize_ids=normalize_ids,
        holds=holds or (),
        sizes=sizes or "hidden",
        epsilon=epsilon,
        delta=delta,
        **reading,
    )


@pool.command()
@options.reads(FOR_PROPERTY_GRAPH)
def add(
    name: Name,
    graph: Annotated[str, typer.Argument(metavar="GRAPH", help="Anything that `query` reads.")],
    part: Part,
    cluster: options.ClusterFolder,
    replace: Annotated[
        bool, typer.Option("--replace", help="Replace your part with this name.")
    ] = False,
    memory_limit: options.MemoryLimit = None,
    **reading: Any,
) -> None:
    """Share a part. This is consent to the pool's terms, which it shows."""
    own = hg.connect(cluster).pool(name)
    own.add(graph, part=part, replace=replace, memory_limit=memory_limit, **reading)


@pool.command()
def remove(name: Name, part: Part, cluster: options.ClusterFolder) -> None:
    """Delete one of your own parts."""
    hg.connect(cluster).pool(name).remove(part)


@pool.command()
def erase(
    name: Name,
    label: Annotated[str, typer.Argument(metavar="LABEL", help="The label of the nodes.")],
    cluster: options.ClusterFolder,
    ids: Annotated[list[str] | None, typer.Argument(metavar="ID…", help="Their ids.")] = None,
    file: Annotated[
        Path | None, typer.Option("--ids", metavar="FILE", help="A list or a table of more ids.")
    ] = None,
) -> None:
    """Erase nodes and their relationships from your own parts. No server learns which."""
    hg.connect(cluster).pool(name).erase(label, ids or (), file=file)


@pool.command()
def show(
    name: Name,
    cluster: options.ClusterFolder,
    output: options.Output = None,
    form: options.OutputFormat = None,
) -> None:
    """Show the terms, what has been spent of ε, and every owner's parts."""
    chosen, shown = choose_format(output, form), hg.connect(cluster).pool(name).show()
    if chosen == options.Format.json and output is None:
        print(json.dumps({**shown, "notes": []}, ensure_ascii=False, indent=2))
        return
    lines = [*shown.terms, f"spent: ε = {shown.epsilon_spent:.4g} and δ = {shown.delta_spent:.3g}"]
    lines += [f"other terms are proposed by: {', '.join(shown.proposals)}"] * bool(shown.proposals)
    # A table that was asked for by its file or its format is all that goes there.
    for line in lines:
        (note if output or form else print)(printable(line))
    emit(
        table_of(["owner", "part", "latest", "nodes", "relationships"], shown.parts), output, chosen
    )


@pool.command()
def log(
    name: Name,
    cluster: options.ClusterFolder,
    output: options.Output = None,
    form: options.OutputFormat = None,
) -> None:
    """List who has asked the pool what."""
    chosen, lines = choose_format(output, form), hg.connect(cluster).pool(name).log()
    emit(table_of(["time", "name", "outcome", "question"], lines), output, chosen)


@pool.command()
def amend(
    name: Name,
    cluster: options.ClusterFolder,
    owners: Annotated[str | None, _OWNERS] = None,
    holds: Holds = None,
) -> None:
    """Ask for other owners or forms of ids. It takes effect once every owner has."""
    hg.connect(cluster).pool(name).amend(owners=owners, holds=holds)
