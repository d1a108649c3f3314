"""The flags that several commands share."""

import os
from collections.abc import Callable, Collection
from dataclasses import fields
from enum import StrEnum
from inspect import Parameter, Signature, signature
from pathlib import Path
from typing import Annotated, Any, Literal, TypeVar

import typer

from hushgraph.core.reading import ReadOptions

Command = TypeVar("Command", bound=Callable[..., None])


class Format(StrEnum):
    table = "table"
    csv = "csv"
    json = "json"
    parquet = "parquet"
    xlsx = "xlsx"


def flag(name: str, text: str, metavar: str | None = None) -> Any:
    return typer.Option(name, help=text, metavar=metavar)


def reads(names: Collection[str]) -> Callable[[Command], Command]:
    """Give a command a flag for each of these reading options, in place of its `**reading`."""

    def with_flags(command: Command) -> Command:
        *own, _ = signature(command).parameters.values()
        for option in fields(ReadOptions):
            if option.name in names:
                name = "--" + option.name.replace("_", "-")
                kind, name = (bool, "--header/--no-header") if name == "--header" else (str, name)
                typed = Annotated[kind | None, typer.Option(name, **option.metadata)]  # type: ignore[valid-type]
                own.append(
                    Parameter(option.name, Parameter.KEYWORD_ONLY, default=None, annotation=typed)
                )
        command.__signature__ = Signature(own)  # type: ignore[attr-defined]
        return command

    return with_flags


def _output_file(path: Path | None) -> Path | None:
    """None for standard output, which may be a file that the shell is adding to."""
    if path is None or str(path) in ("-", "/dev/stdout", "/dev/fd/1"):
        return None
    return Path(os.path.expanduser(path))  # noqa: PTH111 (Path's raises for an unknown user)


Output = Annotated[
    Path | None,
    typer.Option(
        "--output", "-o", metavar="FILE", callback=_output_file, help="Write the result here."
    ),
]
OutputFormat = Annotated[
    Format | None,
    typer.Option("--format", help="Default: a table on a terminal, CSV in a pipe, or as -o ends."),
]

Backend = Annotated[
    Literal["shares", "enclave"] | None,
    typer.Option("--backend", help="Three servers (the default), or one constant-time process."),
]
Security = Annotated[
    Literal["semi-honest", "malicious"] | None,
    typer.Option("--security", help="With malicious, a server that cheats is caught."),
]
KeyFile = Annotated[
    Path | None, typer.Option("--key-file", metavar="KEY", help="The key of a sealed file.")
]
Sizes = Annotated[
    Literal["hidden", "revealed"] | None,
    typer.Option("--sizes", help="Whether servers may learn true join sizes. Default: hidden."),
]
Explain = Annotated[
    bool, typer.Option("--explain", help="Show the plan, its cost and its leakage, and stop.")
]
MemoryLimit = Annotated[
    str | None,
    typer.Option("--memory-limit", metavar="SIZE", help="Default: most of the free memory."),
]
Yes = Annotated[bool, typer.Option("--yes", help="Run a query that is estimated at over an hour.")]
Delta = Annotated[
    float | None, typer.Option("--delta", help="The δ that goes with it. Default: 1e-6.")
]
Vertices = Annotated[
    int | None, typer.Option("--vertices", help="A public upper bound on the vertices.")
]

_CLUSTER = typer.Option("--cluster", metavar="FOLDER", help="Your owner's or analyst's folder.")
ClusterFolder = Annotated[Path, _CLUSTER]
OptionalCluster = Annotated[Path | None, _CLUSTER]
