"""`hushgraph cluster`: set three servers up, and look after them."""

from itertools import starmap
from pathlib import Path
from typing import Annotated, Any

import typer

import hushgraph as hg
from hushgraph.cli import options
from hushgraph.cli.output import choose_format, emit, table_of
from hushgraph.core.errors import ServerError
from hushgraph.core.levels import SEMI_HONEST
from hushgraph.core.notes import note, with_notes
from hushgraph.core.text import counted

_JOB_COLUMNS = ["job", "state", "seconds", "role", "name", "action", "graph", "request"]

cluster = typer.Typer(no_args_is_help=True, help="Set up three servers, and see how they are.")

Days = Annotated[float, typer.Option("--days", help="How long the certificates last.")]


@cluster.command()
def init(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="Where the four folders go.")],
    servers: Annotated[
        str,
        typer.Option(
            "--servers", metavar="HOST:PORT,…", help="Where everybody reaches the three servers."
        ),
    ],
    days: Days = 365,
    security: options.Security = None,
) -> None:
    """Write a folder for each server and one for the owner."""
    hg.init_cluster(folder, servers, days=days, security=security or SEMI_HONEST)
    note(
        f"wrote server1, server2, server3 and owner in {folder}. Move each server's folder to "
        "its operator, who runs `hushgraph serve` on it."
    )


@cluster.command()
def join(
    folder: Annotated[Path, typer.Argument(metavar="FOLDER", help="From `hushgraph identity`.")],
    cards: Annotated[
        list[Path],
        typer.Argument(metavar="CARD…", help="Those of the three servers and of the owners."),
    ],
    security: options.Security = None,
) -> None:
    """Build a cluster from the parties' cards, and print its fingerprint."""
    print(hg.join_cluster(folder, cards, security=security or SEMI_HONEST))


@cluster.command()
def status(
    cluster: options.ClusterFolder,
    verify: Annotated[
        bool, typer.Option("--verify", help="Have each server check every byte that it stores.")
    ] = False,
    output: options.Output = None,
    form: options.OutputFormat = None,
) -> None:
    """Show each server, and name any that is down, damaged or out of step. List named watches."""
    chosen = choose_format(output, form)
    records = hg.connect(cluster).status(verify=verify)
    problems = [problem for record in records if (problem := record.pop("problem"))]
    for record in records:
        record["watches"] = ", ".join(starmap(_watch_line, record.watches.items()))
        if aborts := record.get("aborts"):
            note(f"{record.server} has aborted {counted(len(aborts), 'job')}. Last: {aborts[-1]}")
        if aborts is not None:
            record["aborts"] = len(aborts)
        if record.version is not None:
            record["graphs"] = ", ".join(record.graphs)
            record["grants"] = ", ".join(f"{who} ({what})" for who, what in record.grants.items())
    emit(table_of(list(records[0]), records), output, chosen)
    if problems:
        raise ServerError("\n".join(problems))


def _watch_line(name: str, watch: Any) -> str:
    lag = "" if watch.lag_seconds is None else f", lag {watch.lag_seconds:,.1f} s"
    return f"{name} ({watch.state}{lag})"


@cluster.command()
def jobs(
    cluster: options.ClusterFolder,
    output: options.Output = None,
    form: options.OutputFormat = None,
) -> None:
    """List the jobs that run or wait. An analyst sees only their own."""
    chosen, opened = choose_format(output, form), hg.connect(cluster)
    emit(with_notes(lambda: table_of(_JOB_COLUMNS, opened.jobs()))(), output, chosen)


@cluster.command()
def cancel(
    job: Annotated[str, typer.Argument(metavar="JOB", help="Its id, from `cluster jobs`.")],
    cluster: options.ClusterFolder,
) -> None:
    """Stop a job that runs or waits. An analyst may stop only their own."""
    hg.connect(cluster).cancel(job)


@cluster.command()
def renew(
    cluster: options.ClusterFolder,
    output: Annotated[
        Path,
        typer.Option("--output", "-o", metavar="DIR", help="Where the servers' certificates go."),
    ],
    days: Days = 365,
) -> None:
    """Renew the owner's certificate, and write a new one for each server."""
    for path in hg.connect(cluster).renew(output, days=days):
        note(f"wrote {path}")
    note("each operator puts their certificate.pem in the server's folder, and restarts it.")
