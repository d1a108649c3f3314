"""The tree of commands. Each file of `commands/` holds a function or a group of its own name."""

import logging
import pkgutil
from importlib import import_module
from typing import Annotated, Any

import typer
from typer.core import TyperGroup

from hushgraph.cli import commands
from hushgraph.core.notes import logger
from hushgraph.core.text import printable
from hushgraph.core.version import __version__

# How `--help` groups the commands. One that is not named here comes last.
_SECTIONS = {
    "Questions": ("match", "query", "watch", "release", "estimate", "view"),
    "Files and budgets": ("inspect", "seal", "budget"),
    "Your own servers": (
        "identity",
        "cluster",
        "serve",
        "upload",
        "pool",
        "grant",
        "revoke",
        "drop",
    ),
}


class _Sectioned(TyperGroup):
    def format_commands(self, ctx: Any, formatter: Any) -> None:
        left = {name: command for name, command in self.commands.items() if not command.hidden}
        width = max(map(len, left))
        for title, names in {**_SECTIONS, "Other commands": tuple(left)}.items():
            rows = [
                (name.ljust(width), left.pop(name).get_short_help_str(200))
                for name in names
                if name in left
            ]
            if rows:
                with formatter.section(title):
                    formatter.write_dl(rows)


class _NoteFormatter(logging.Formatter):
    def format(self, record: logging.LogRecord) -> str:
        return f"note: {printable(record.getMessage())}"


def _show_version(wanted: bool) -> None:
    if wanted:
        print(f"hushgraph {__version__}")
        raise typer.Exit


def _root(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, help="Show the version.")
    ] = False,
    debug: Annotated[bool, typer.Option("--debug", help="Show a traceback on errors.")] = False,
) -> None:
    """Exact answers about graphs that must stay private."""


def run(arguments: list[str]) -> None:
    """Run one command, with its notes on standard error."""
    notes = logging.StreamHandler()
    notes.setFormatter(_NoteFormatter())
    logger.addHandler(notes)
    logger.setLevel(logging.INFO)
    app = typer.Typer(
        cls=_Sectioned,
        callback=_root,
        epilog="Each command has its own help, such as 'hushgraph match --help'.",
        no_args_is_help=True,
        rich_markup_mode=None,
        pretty_exceptions_enable=False,
        context_settings={"help_option_names": ["-h", "--help"]},
    )
    # Typer takes longer to build all commands' options than to load, so it gets only those needed.
    names = [module.name for module in pkgutil.iter_modules(commands.__path__)]
    for name in [name for name in names if name in arguments[:1]] or names:
        command = getattr(import_module(f"{commands.__name__}.{name}"), name)
        if isinstance(command, typer.Typer):
            app.add_typer(command, name=name)
        else:
            app.command()(command)
    if arguments in (["--help"], ["-h"], ["--version"]):
        _keep_only_summaries(app)
    app(arguments, prog_name="hushgraph")


def _keep_only_summaries(app: typer.Typer) -> None:
    for command in app.registered_commands:
        assert command.callback
        command.name = command.name or command.callback.__name__
        command.help = command.help or command.callback.__doc__
        command.callback = lambda: None
    for group in app.registered_groups:
        assert group.typer_instance
        _keep_only_summaries(group.typer_instance)
