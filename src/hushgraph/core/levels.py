"""What the servers are trusted with.

Features never ask for the level. Whoever runs a job sets it, and estimates then follow it.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

from hushgraph.core.errors import InputError

SEMI_HONEST, MALICIOUS = "semi-honest", "malicious"

_level = ContextVar("level", default=SEMI_HONEST)


def checked_level(level: object) -> str:
    if level not in (SEMI_HONEST, MALICIOUS):
        raise InputError(f"--security must be {SEMI_HONEST} or {MALICIOUS}, not {level!r}.")
    return str(level)


def current_level() -> str:
    return _level.get()


@contextmanager
def at_level(level: str) -> Iterator[None]:
    token = _level.set(level)
    try:
        yield
    finally:
        _level.reset(token)
