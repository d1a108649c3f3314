"""`hushgraph cluster`: set three servers up, see how they are, and renew their certificates."""

from pathlib import Path
from typing import Annotated

import typer

from hushgraph.cli import options
from hushgraph.core.errors import ServerError
from hushgraph.core.notes import note

Days = Annotated[float, typer.Option("--days", help="How long the certificates last.")]


def register(app: typer.Typer) -> None:
    group = typer.Typer(no_args_is_help=True, rich_markup_mode=None)
    for command in (init, status, renew):
        group.command()(command)
    app.add_typer(group, name="cluster", help="Set up three servers, and see how they are.")


def init(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="Where the four folders go.")],
    servers: Annotated[
        str,
        typer.Option(
            "--servers", metavar="HOST:PORT,…", help="Where everybody reaches the three servers."
        ),
    ],
    days: Days = 365,
) -> None:
    """Write a folder for each server and one for the owner."""
    from hushgraph.api.cluster import init_cluster

    init_cluster(folder, servers, days=days)
    note(
        f"wrote server1, server2, server3 and owner in {folder}. Move each server's folder to "
        "its operator, who runs `hushgraph serve` on it."
    )


def status(
    cluster: options.ClusterFolder,
    output: options.Output = None,
    form: options.OutputFormat = None,
) -> None:
    """Show each server, its version and its graphs."""
    from hushgraph.api.cluster import connect
    from hushgraph.cli.output import choose_format, emit
    from hushgraph.core.result import Result

    assert cluster is not None
    chosen = choose_format(output, form)
    records = connect(cluster).status()
    problems = [problem for record in records if (problem := record.pop("problem"))]
    for record in records:
        if record.state == "up":
            record["graphs"] = ", ".join(record.graphs)
            record["grants"] = ", ".join(f"{who} ({what})" for who, what in record.grants.items())
    emit(
        Result(list(records[0]), [[r[key] for r in records] for key in records[0]]), output, chosen
    )
    if problems:
        raise ServerError("\n".join(problems))


def renew(
    cluster: options.ClusterFolder,
    output: Annotated[
        Path,
        typer.Option("--output", "-o", metavar="DIR", help="Where the servers' certificates go."),
    ],
    days: Days = 365,
) -> None:
    """Renew the owner's certificate, and write a new one for each server."""
    from hushgraph.api.cluster import connect

    assert cluster is not None
    for path in connect(cluster).renew(output, days=days):
        note(f"wrote {path}")
    note("each operator puts their certificate.pem in the server's folder, and restarts it.")
