"""Who asked for what and when: a line of JSON for each event, with no id, value or share."""

import json
import logging
import os
import time
import traceback
from pathlib import Path

from hushgraph.cluster.folders import Holder
from hushgraph.core.text import printable

log = logging.getLogger("hushgraph.server")

_FORMAT = 1
_LONGEST = 4000


def origin(error: BaseException) -> str:
    """An unforeseen error's text may quote a size or a value. Its type and its place cannot."""
    frames = traceback.extract_tb(error.__traceback__)
    places = ", from ".join(f"{Path(f.filename).name}:{f.lineno}" for f in frames[:-5:-1])
    return f"{type(error).__name__} at {places}"


class Entry:
    """One request, which gets a line when it starts and another when it ends."""

    def __init__(self, root: Path, who: Holder, action: str) -> None:
        self._path = root / "audit.log"
        self._who = who
        self._action = action
        self.job: str | None = None
        self.graph: str | None = None
        self.request: str | None = None

    def write(self, outcome: str) -> None:
        request = self.request and self.request[:_LONGEST]
        line = {
            "format": _FORMAT,
            "time": time.strftime("%Y-%m-%dT%H:%M:%SZ", time.gmtime()),
            "role": self._who.role,
            "name": self._who.name,
            "action": self._action,
            "graph": self.graph,
            "request": request,
            "job": self.job,
            "outcome": outcome,
        }
        # The file is opened each time, so that it may be rotated. One write keeps a line whole.
        descriptor = os.open(self._path, os.O_WRONLY | os.O_APPEND | os.O_CREAT, 0o600)
        try:
            os.write(descriptor, json.dumps(line).encode() + b"\n")
        finally:
            os.close(descriptor)
        what = " ".join(filter(None, (self._action, self.graph, request and f"({request})")))
        log.info("%s", printable(f"{self._who}: {what}: {outcome}"))
