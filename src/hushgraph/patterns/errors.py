"""Errors that point at a place in a query."""

from typing import NamedTuple

from hushgraph.core.errors import InputError


class Position(NamedTuple):
    """A place in a query's text, counted from 1."""

    line: int = 1
    column: int = 1

    def __str__(self) -> str:
        return f"line {self.line}, column {self.column}"


class UnsupportedError(InputError):
    """The query may be sound openCypher, but it is outside the subset that hushgraph runs."""


def invalid(position: Position, problem: str) -> InputError:
    """The error for a query that is wrong. `problem` is whole sentences."""
    return InputError(f"{position}: {problem}")


def unsupported(position: Position, construct: str, remedy: str = "") -> UnsupportedError:
    """The error that refuses `construct` by name."""
    return UnsupportedError(f"{position}: {construct} is not supported. {remedy}".rstrip())
