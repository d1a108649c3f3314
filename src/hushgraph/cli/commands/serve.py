"""`hushgraph serve`: run one of a cluster's three servers."""

import os
from pathlib import Path
from typing import Annotated

import typer

import hushgraph as hg


def serve(
    folder: Annotated[
        Path, typer.Argument(metavar="FOLDER", help="A server's folder, issued or joined.")
    ],
    listen: Annotated[
        str | None,
        typer.Option("--listen", metavar="HOST:PORT", help="Default: this server's own address."),
    ] = None,
    dask: Annotated[
        str | None,
        typer.Option("--dask", metavar="ADDRESS", help="The scheduler of your own Dask cluster."),
    ] = None,
    workers: Annotated[
        int | None,
        typer.Option("--workers", metavar="N", help="Start N Dask workers on this machine."),
    ] = None,
) -> None:
    """Run one server in the foreground, until SIGTERM or Ctrl-C."""
    # A server does no linear algebra, and numpy would start a thread for each core.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

    hg.serve(folder, listen=listen, dask=dask, workers=workers)
