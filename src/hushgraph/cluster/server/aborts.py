"""The jobs that were aborted because a check found servers in disagreement."""

import time
from collections import deque
from typing import NamedTuple

from hushgraph.cluster.names import Holder
from hushgraph.cluster.server.audit import AuditEntry

_KEPT = 20


class _Abort(NamedTuple):
    job: str | None
    line: str


class Aborts:
    """The latest of each client since the server started. The audit log has them all."""

    def __init__(self) -> None:
        self._latest: dict[Holder, deque[_Abort]] = {}

    def record(self, entry: AuditEntry, why: str) -> None:
        own = self._latest.setdefault(entry.who, deque(maxlen=_KEPT))
        if all(abort.job != entry.job for abort in list(own)):
            now = time.strftime("%Y-%m-%dT%H:%M:%SZ", time.gmtime())
            own.append(_Abort(entry.job, f"{now}, job {entry.job} of {entry.who}: {why}"))
        entry.request = "; ".join(filter(None, [why, entry.request]))
        entry.write("aborted")

    def shown_to(self, client: Holder) -> list[str]:
        """No abort depends on a secret, and each concerns every owner."""
        latest = [
            own
            for who, own in list(self._latest.items())
            if client.role == "owner" or who == client
        ]
        return sorted(abort.line for own in latest for abort in list(own))[-_KEPT:]
