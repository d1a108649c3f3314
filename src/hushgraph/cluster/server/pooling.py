"""The jobs on a pool: an owner's requests, and the questions that all owners have granted."""

import time
from collections.abc import Collection, Iterator, Mapping, Sequence
from contextlib import closing, contextmanager
from dataclasses import replace
from functools import partial
from importlib import import_module
from typing import Any

from hushgraph.backends.protocol import Backend
from hushgraph.backends.session import Secret
from hushgraph.backends.shares.dealing import as_stored
from hushgraph.cluster.server import consent
from hushgraph.cluster.server.audit import AuditEntry
from hushgraph.cluster.server.committing import commit, staging
from hushgraph.cluster.server.job import AgreedJob, agreed
from hushgraph.cluster.server.session import ServerSession, service_of
from hushgraph.cluster.server.state import State
from hushgraph.cluster.server.store import EVERY_OWNER, Shares
from hushgraph.cluster.wire.channel import Channel
from hushgraph.cluster.wire.messages import AwaitChange, ManagePool, PoolLog, RunService
from hushgraph.cluster.wire.waiting import HANG_UP, Watchdog
from hushgraph.core.errors import InputError, NoConsentError
from hushgraph.core.features import POOL_KIND, POOLS
from hushgraph.core.memory import reset_peak

_WAITING_SECONDS, _LOOKING_SECONDS = 60, 0.1


def pool_service() -> Any:
    return import_module(f"hushgraph.{POOLS}.service")


class JobFiles:
    """Fits `backends.session.PoolFiles`."""

    def __init__(
        self, job: AgreedJob, job_id: str, stored: Shares | None, backend: Backend
    ) -> None:
        assert job.graph is not None
        self.name, self.client = job.graph, job.client.holder.name
        self.cluster_owners = job.state.folder.owners
        self._job, self._id, self._backend = job, job_id, backend
        # A client chooses its job's id, so a count keeps the names of files and states apart.
        self._serial: int = stored.facts["serial"] if stored else 0

    def _fresh_name(self) -> str:
        self._serial += 1
        return f"{self._serial}-{self._id}"

    def read(self, file: str, *, keep: bool = False) -> Mapping[str, Secret]:
        return self._job.state.pools.read(self.name, file, keep)

    def write(self, secrets: Mapping[str, Secret]) -> str:
        self._backend.verify()
        self._job.state.pools.write(self.name, file := self._fresh_name(), secrets)
        return file

    @contextmanager
    def undisturbed(self) -> Iterator[None]:
        job, watchdog, alarms = self._job, self._job.ring.watchdog, self._job.alarms
        job.alarms = job.state.alarms
        job.ring.watchdog = replace(watchdog, alarms=job.alarms)
        try:
            yield
        finally:
            job.ring.watchdog, job.alarms = watchdog, alarms

    def commit(
        self,
        public: Any,
        secrets: Mapping[str, Secret],
        *,
        files: Collection[str],
        owners: Sequence[str],
        terms: str,
        revision: int,
    ) -> None:
        self._backend.verify()
        job, version, (layouts, arrays) = self._job, self._fresh_name(), as_stored(secrets)
        facts = {
            "version": version,
            "kind": POOL_KIND,
            "owner": EVERY_OWNER,
            "serial": self._serial,
            "pool": {
                "owners": owners,
                "terms": terms,
                "revision": revision,
                "files": sorted(files),
            },
            "public": public,
            "layouts": layouts,
        }
        watchdog = job.ring.watchdog
        with staging(job, self.name):
            job.state.store.stage(self.name, facts, arrays)
            job.state.store.load(self.name, "next")
        commit(job, self.name, version)
        # A commit ignores the client, and the rest of the job must not.
        job.ring.watchdog = watchdog


def manage(state: State, client: Channel, request: ManagePool, entry: AuditEntry) -> None:
    service, name = pool_service(), request.graph
    entry.request = service.describe(request.request)
    with agreed(state, client, request, entry) as job:
        stored = job.load() if job.exists else None
        if stored is None:
            state.grants.revoke_graph(name)
        elif not job.is_pool:
            raise InputError(f"{name!r} is an uploaded graph, and no pool. Choose another name.")
        else:
            consent.require_member(state, client, name)
        with closing(ServerSession(job, POOLS, stored)) as session:
            service.manage(
                session, JobFiles(job, request.job, stored, session.backend), request.request
            )


def ask(state: State, client: Channel, request: RunService, entry: AuditEntry) -> None:
    """Run a feature's service on a pool's merged graph, and log that for the pool's owners."""
    name, feature, service = request.graph or "", request.feature, service_of(request.feature)
    entry.request = service.describe(request.request)
    shown = entry.in_log(state.pools.log(name))

    def authorise() -> Shares:
        if not (state.store.pool(name) and hasattr(service, "from_pool")):
            raise InputError(f"{name!r} cannot be asked this now. Try again.")
        return consent.consent(
            state, client, name, feature, lambda rule: service.authorise(rule, request.request)
        )

    try:
        # Consent is checked now, to spare a refused client the queue, and again at its turn.
        authorise()
        with agreed(state, client, request, entry, authorise=authorise) as job:
            reset_peak()
            with closing(ServerSession(job, feature, stored := job.load())) as session:
                files = JobFiles(job, request.job, stored, session.backend)
                from_pool = service.from_pool  # type: ignore[attr-defined]
                found = pool_service().graph_for(session, files, feature, from_pool)
                session.public, session.stored, session.note = found
                session.on_consent = partial(shown.write, "granted", required=True)
                service.serve(session, request.request)
    except NoConsentError:
        # How a granted question ends can depend on the data, so the other owners are not told.
        shown.write("refused")
        raise


def read_log(state: State, client: Channel, request: PoolLog, entry: AuditEntry) -> Any:
    entry.graph = name = _pool_name(state, request.graph)
    consent.require_member(state, client, name)
    return state.pools.asked(name)


def await_change(state: State, client: Channel, request: AwaitChange, entry: AuditEntry) -> Any:
    """The pool's revision, once it is another one or a minute has passed."""
    entry.graph = name = _pool_name(state, request.graph)
    grants = consent.grants_on(state, client, name)
    if awaited := [owner for owner, grant in grants.items() if grant is None]:
        raise NoConsentError(awaited)
    leaving = {client.socket.fileno(): (HANG_UP, lambda: client.fault("left"))}
    deadline, watchdog = time.monotonic() + _WAITING_SECONDS, Watchdog({**state.alarms, **leaving})
    while (pool := state.store.pool(name)) and pool["revision"] == request.revision:
        if time.monotonic() > deadline:
            break
        watchdog.poll((), _LOOKING_SECONDS)
    if pool is None:
        raise InputError(f"the pool {name!r} has been dropped.")
    return pool["revision"]


def _pool_name(state: State, name: str) -> str:
    if name not in state.store.names() or not state.store.pool(name):
        raise InputError(
            f"there is no pool {name[:80]!r}. `hushgraph cluster status` lists the pools, and a "
            "stream needs its file and --window."
        )
    return name
