"""Who asked for what and when: a line of JSON for each event, with no id, value or share."""

import json
import logging
import os
import threading
import time
import traceback
from collections import deque
from collections.abc import Mapping
from contextlib import suppress
from copy import copy
from pathlib import Path
from typing import Any

from hushgraph.cluster.names import Holder
from hushgraph.core.text import printable

log = logging.getLogger("hushgraph.server")

_FORMAT = 1
_LONGEST = 4000
# JSON takes up to 12 bytes for a character.
_LINE_BYTES = 16 * _LONGEST
_MOST_WAITING = 1000


def origin(error: BaseException) -> str:
    """An unexpected error's type and place, without its text, which may quote a secret value."""
    frames = traceback.extract_tb(error.__traceback__)
    places = ", from ".join(f"{Path(f.filename).name}:{f.lineno}" for f in frames[:-5:-1])
    return f"{type(error).__name__} at {places}"


def _cut_torn_line(descriptor: int) -> None:
    """Move an unfinished last line to the server's own log, so that every line left is whole."""
    size = os.fstat(descriptor).st_size
    if size and os.pread(descriptor, 1, size - 1) != b"\n":
        tail = os.pread(descriptor, _LINE_BYTES, max(0, size - _LINE_BYTES))
        torn = tail.rpartition(b"\n")[2]
        log.warning("audit.log ended in half a line: %s", printable(torn.decode(errors="replace")))
        try:
            os.ftruncate(descriptor, size - len(torn))
        except PermissionError:
            # The operator has made the file append-only.
            os.write(descriptor, b"\n")


class AuditLog:
    """A server's `audit.log`. Lines that the disk has no room for wait in memory until it has."""

    def __init__(self, root: Path) -> None:
        self._path = root / "audit.log"
        self._lock = threading.Lock()
        self._waiting: deque[bytes] = deque(maxlen=_MOST_WAITING)

    def append(self, line: Mapping[str, Any], required: bool) -> None:
        """Add a line. If it is `required` and cannot be written now, raise `OSError`."""
        with self._lock:
            self._waiting.append(json.dumps(line).encode() + b"\n")
            try:
                self._flush()
            except OSError as error:
                if required:
                    self._waiting.pop()
                    raise OSError(f"cannot write {self._path}: {error.strerror}") from None
                log.error("cannot write audit.log for now: %s", error.strerror)

    def _flush(self) -> None:
        # The file is opened each time, so that it may be rotated.
        flags = os.O_RDWR | os.O_APPEND | os.O_CREAT
        with os.fdopen(os.open(self._path, flags, 0o600), "ab", buffering=0) as file:
            _cut_torn_line(file.fileno())
            while self._waiting:
                rest, whole = self._waiting[0], os.fstat(file.fileno()).st_size
                try:
                    while rest:
                        rest = rest[file.write(rest) :]
                except OSError:
                    with suppress(OSError):
                        file.truncate(whole)
                    raise
                self._waiting.popleft()


class AuditEntry:
    """One request, which gets a line when it starts and another when it ends."""

    def __init__(self, audit: AuditLog, who: Holder, action: str) -> None:
        self._audit = audit
        self._action = action
        self.who = who
        self.job: str | None = None
        self.graph: str | None = None
        self.request: str | None = None

    def in_log(self, audit: AuditLog) -> "AuditEntry":
        """The same request, for a further log."""
        other = copy(self)
        other._audit = audit
        return other

    def what(self) -> dict[str, str | None]:
        return {
            "role": self.who.role,
            "name": self.who.name,
            "action": self._action,
            "graph": self.graph,
            "request": self.request and self.request[:_LONGEST],
        }

    def write(self, outcome: str, *, required: bool = False) -> None:
        now, what = time.strftime("%Y-%m-%dT%H:%M:%SZ", time.gmtime()), self.what()
        line = {"format": _FORMAT, "time": now, **what, "job": self.job, "outcome": outcome}
        self._audit.append(line, required)
        words = (self._action, self.graph, what["request"] and f"({what['request']})")
        log.info("%s", printable(f"{self.who}: {' '.join(filter(None, words))}: {outcome}"))
