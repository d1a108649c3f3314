"""Running a feature's service on shares."""

import time
from collections.abc import Mapping
from contextlib import closing
from importlib import import_module
from itertools import takewhile
from pathlib import Path
from typing import TYPE_CHECKING, Any, cast

from hushgraph.backends.columns import Column
from hushgraph.backends.protocol import Backend
from hushgraph.backends.session import Pool, Secret, Service
from hushgraph.backends.shares.backend import SharesBackend
from hushgraph.backends.shares.dealing import adopt
from hushgraph.cluster.names import PARTIES
from hushgraph.cluster.server.access import grant_for
from hushgraph.cluster.server.audit import AuditEntry
from hushgraph.cluster.server.job import AgreedJob, agreed
from hushgraph.cluster.server.state import ActiveJob, State
from hushgraph.cluster.server.store import Shares
from hushgraph.cluster.wire.channel import Channel
from hushgraph.cluster.wire.messages import Answer, Progress, RunService
from hushgraph.cluster.workers.connecting import agreed_pool
from hushgraph.core.errors import InputError, RefusedError
from hushgraph.core.features import FEATURE_OF, FEATURES
from hushgraph.core.memory import peak_bytes, reset_peak

if TYPE_CHECKING:
    from hushgraph.cluster.workers.pool import DaskPool

_PROGRESS_SECONDS = 0.05


def service_of(feature: str) -> Service:
    return cast(Service, import_module(f"hushgraph.{feature}.service"))


class ServerSession:
    """Fits `backends.session.Session`."""

    enclave = False

    def __init__(self, job: AgreedJob, feature: str, graph: Shares | None) -> None:
        self._job = job
        self._progressed = (0.0, "")
        self._pool: DaskPool | None = None
        self._shares = SharesBackend(job.ring, job.keys, job.delay)
        self.backend: Backend = self._shares
        self.public = graph.facts["public"] if graph else None
        self.stored: Mapping[str, Secret] = dict(graph.secrets) if graph else {}
        self.granted: Mapping[str, Secret] = job.grant.secrets if job.grant else {}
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
        )
        self._job.send(answer, [share for _, share in (*opened.values(), *checks.values())])

    def progress(self, done: float, doing: str) -> None:
        now, (then, did) = time.monotonic(), self._progressed
        if self._job.ring.party == 0 and (doing != did or now - then > _PROGRESS_SECONDS):
            self._progressed = (now, doing)
            self._job.send(Progress(float(done), doing))

    def pool(self) -> Pool | None:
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


def _take_over(state: State, client: Channel, request: RunService, service: Any) -> None:
    """Stop the earlier jobs whose place this one takes, as its service's `supersedes` says."""
    earlier = [*takewhile(lambda job: job.request is not request, state.registry.jobs())]

    def superseded(job: ActiveJob) -> bool:
        other = job.request
        return (
            job in earlier
            and job.entry.who == client.holder
            and isinstance(other, RunService)
            and (other.feature, other.graph) == (request.feature, request.graph)
            and service.supersedes(request.request, other.request)
        )

    state.registry.stop(superseded, "another front end has taken this watch over.")


def run(state: State, client: Channel, request: RunService, entry: AuditEntry) -> None:
    service = service_of(request.feature)

    def authorise() -> Shares | None:
        if (grant := grant_for(state, client, request.graph)) is None:
            return None
        graph, feature = grant.facts["graph"], grant.facts["feature"]
        if (request.graph, request.feature) != (graph, feature):
            raise RefusedError(
                f"the grant of {client.holder.name!r} covers only "
                f"`hushgraph {FEATURES[feature].command}` on the graph {graph!r}."
            )
        service.authorise(grant.facts["rule"], request.request)
        return grant

    # The grant is checked now, to spare a refused client the queue, and again at its turn.
    try:
        authorise()
    finally:
        entry.request = service.describe(request.request)
    # A service with `supersedes` runs for as long as its client likes, so it must not hold up the
    # queue. A job on a stored graph is queued all the same, since an upload may replace the graph.
    queued = request.graph is not None or not hasattr(service, "supersedes")
    limit = request.memory_limit
    with agreed(
        state, client, request, entry, queued=queued, memory_limit=limit, authorise=authorise
    ) as job:
        graph = None if request.graph is None else job.load()
        if graph and (feature := FEATURE_OF[graph.facts["kind"]]) != request.feature:
            raise InputError(
                f"{request.graph!r} was uploaded as a {graph.facts['kind'].replace('-', ' ')}, "
                f"which only `hushgraph {FEATURES[feature].command}` can search."
            )
        if not queued:
            _take_over(state, client, request, service)
        if queued or state.registry.idle:
            reset_peak()
        with closing(ServerSession(job, request.feature, graph)) as session:
            service.serve(session, request.request)
