"""The `hushgraph` command. Each file of `commands/` adds its own part."""

import logging
import os
import pkgutil
import sys
from importlib import import_module
from typing import Annotated

import typer

from hushgraph import __version__
from hushgraph.cli import commands
from hushgraph.core.errors import HushgraphError
from hushgraph.core.notes import logger
from hushgraph.core.text import printable

_INTERRUPTED = 130
_PIPE_CLOSED = 141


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


def _application() -> typer.Typer:
    app = typer.Typer(
        callback=_root,
        no_args_is_help=True,
        rich_markup_mode=None,
        pretty_exceptions_enable=False,
        context_settings={"help_option_names": ["-h", "--help"]},
    )
    for module in pkgutil.iter_modules(commands.__path__):
        import_module(f"{commands.__name__}.{module.name}").register(app)
    return app


def _fail(message: str, status: int) -> None:
    lines = [printable(line) for line in message.split("\n")]
    print("error: " + "\n       ".join(lines), file=sys.stderr)
    sys.exit(status)


def main() -> None:
    """Run the command line, and turn errors into a short message and an exit status."""
    arguments = [argument for argument in sys.argv[1:] if argument != "--debug"]
    debug = len(arguments) < len(sys.argv[1:])
    notes = logging.StreamHandler()
    notes.setFormatter(_NoteFormatter())
    logger.addHandler(notes)
    logger.setLevel(logging.INFO)
    try:
        _application()(arguments, prog_name="hushgraph")
    except KeyboardInterrupt:
        sys.exit(_INTERRUPTED)
    except BrokenPipeError:
        # Python flushes standard output on exit, which would fail again.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        sys.exit(_PIPE_CLOSED)
    except Exception as error:
        if debug:
            raise
        if isinstance(error, HushgraphError):
            _fail(str(error), error.exit_status)
        _fail(f"{type(error).__name__}: {error}\nRun again with --debug for the traceback.", 1)
