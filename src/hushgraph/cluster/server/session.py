"""A server's end of a job, as a feature sees it."""

import time
from collections.abc import Callable, Mapping
from importlib import import_module
from pathlib import Path
from typing import TYPE_CHECKING, Any, cast

from hushgraph.backends.columns import Column
from hushgraph.backends.protocol import Backend
from hushgraph.backends.session import Secret, Service, WorkerPool
from hushgraph.backends.shares.dealing import adopt
from hushgraph.cluster.backends import backend_type
from hushgraph.cluster.names import PARTIES
from hushgraph.cluster.server.job import AgreedJob
from hushgraph.cluster.server.store import Shares
from hushgraph.cluster.wire.messages import Answer, Progress
from hushgraph.cluster.workers.connecting import agreed_pool
from hushgraph.core.memory import peak_bytes

if TYPE_CHECKING:
    from hushgraph.cluster.workers.pool import DaskPool

_PROGRESS_SECONDS = 0.05


def service_of(feature: str) -> Service:
    return cast(Service, import_module(f"hushgraph.{feature}.service"))


def _by_owner(grants: Shares) -> Mapping[str, Mapping[str, Secret]]:
    found: dict[str, dict[str, Secret]] = {owner: {} for owner in grants.facts["owners"]}
    for name, secret in grants.secrets.items():
        owner, _, own = name.partition("/")
        found[owner][own] = secret
    return found


class ServerSession:
    """Fits `backends.session.Session`."""

    enclave = False

    def __init__(self, job: AgreedJob, feature: str, graph: Shares | None) -> None:
        self._job = job
        self._progressed = (0.0, "")
        self._pool: DaskPool | None = None
        self._shares = backend_type(job.state.folder.security)(job.ring, job.keys, job.delay)
        self.backend: Backend = self._shares
        self.public = graph.facts["public"] if graph else None
        self.stored: Mapping[str, Secret] = dict(graph.secrets) if graph else {}
        self.granted: Mapping[str, Secret] = job.grant.secrets if job.grant else {}
        self.consents = _by_owner(job.grant) if job.grant and job.is_pool else {}
        # What the client is told with the first answer.
        self.note: str | None = None
        self.on_consent: Callable[[], None] = lambda: None
        self.owner = job.by_owner
        self.memory_limit = job.memory_limit
        self.delay = job.delay
        home = job.state.folder.path if graph else job.state.home_of(job.client.holder.name)
        self.folder: Path = home / feature
        self.folder.mkdir(mode=0o700, parents=True, exist_ok=True)

    def receive(self) -> tuple[Any, dict[str, Any]]:
        data, shares = self._job.receive(self.memory_limit // len(PARTIES))
        return data.public, {name: adopt(data.secrets[name], shares[name]) for name in shares}

    def send(
        self, public: Any, columns: Mapping[str, Column] | None = None, *, ends_batch: bool = False
    ) -> None:
        opened, checks = self._shares.export(columns or {})
        leaks = self.backend.report_for_client(ends_batch)
        answer = Answer(
            public,
            {name: layout for name, (layout, _) in opened.items()},
            {name: layout for name, (layout, _) in checks.items()},
            leaks=tuple((what, value if self.owner else None, how) for what, value, how in leaks),
            stats=self._stats() if self.owner else {},
            note=self.note,
        )
        self.note = None
        self._job.send(answer, [share for _, share in (*opened.values(), *checks.values())])

    def record_consent(self) -> None:
        self.on_consent()

    def progress(self, done: float, doing: str) -> None:
        now, (then, did) = time.monotonic(), self._progressed
        if self._job.ring.party == 0 and (doing != did or now - then > _PROGRESS_SECONDS):
            self._progressed = (now, doing)
            self._job.send(Progress(float(done), doing))

    def pool(self) -> WorkerPool | None:
        if any(terms.dask for terms in self._job.terms):
            self._pool = agreed_pool(self._job.state.dask, self._job.ring, self.backend)
        return self._pool

    def close(self) -> None:
        if self._pool:
            self._pool.close()

    def _stats(self) -> dict[str, int]:
        own, pool = self._shares, self._pool
        stats = {
            "rounds": own.rounds + (pool.rounds if pool else 0),
            "bytes_sent": own.bytes_sent + (pool.bytes_sent if pool else 0),
        }
        # A server's memory follows every owner's jobs, and so their revealed sizes.
        if self._job.state.folder.is_sole_owner(self._job.client.holder):
            stats["peak_memory_bytes"] = peak_bytes() + (sum(pool.peaks.values()) if pool else 0)
        return stats
