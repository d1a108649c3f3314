"""`hushgraph identity`: make a party's own key, and the card that it hands out."""

from pathlib import Path
from typing import Annotated

import typer

import hushgraph as hg
from hushgraph.core.notes import note


def identity(
    folder: Annotated[Path, typer.Argument(metavar="FOLDER", help="Where the key and card go.")],
    name: Annotated[str, typer.Option("--name", help="What the other parties call this one.")],
    server: Annotated[
        str | None,
        typer.Option("--server", metavar="HOST:PORT", help="For a server: where it is reached."),
    ] = None,
    replace: Annotated[
        bool, typer.Option("--replace", help="Change the key of a folder that has one.")
    ] = False,
) -> None:
    """Make a key for a server, an owner or an analyst, and a card to hand out."""
    card = hg.create_identity(folder, name=name, server=server, replace=replace)
    note(f"wrote {card}. Hand out that file, and no other.")
