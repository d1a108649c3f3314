"""`hushgraph inspect`: how a file or a folder is read."""

import sys
from typing import Annotated

import typer

from hushgraph.cli import options
from hushgraph.core.text import printable


def register(app: typer.Typer) -> None:
    app.command()(inspect)


def inspect(
    path: Annotated[
        str,
        typer.Argument(metavar="PATH", help="A file, a folder of tables, or - for standard input."),
    ],
    manifest: Annotated[
        bool, typer.Option("--manifest", help="Print a graph.toml for the folder, to edit.")
    ] = False,
    source: options.Source = None,
    target: options.Target = None,
    label: options.Label = None,
    time: options.Time = None,
    weight: options.Weight = None,
    header: options.Header = None,
    separator: options.Separator = None,
    encoding: options.Encoding = None,
    decimal: options.DecimalMark = None,
    date_order: options.DateOrder = None,
) -> None:
    """Show how a file or folder is read, and why."""
    from hushgraph.api.inspect import inspect as account

    lines = account(
        path,
        manifest=manifest,
        source=source,
        target=target,
        label=label,
        time=time,
        weight=weight,
        header=header,
        separator=separator,
        encoding=encoding,
        decimal=decimal,
        date_order=date_order,
    )
    # A manifest escapes its own strings, and must stay valid TOML.
    text = "\n".join(lines if manifest else map(printable, lines))
    sys.stdout.buffer.write(text.encode() + b"\n")
    sys.stdout.buffer.flush()
