"""A server's connection to its Dask scheduler: which workers are alive, and tasks on one of them.

Any call to Dask may hang, so each runs in a thread that nobody waits for.
"""

import secrets
import ssl
import threading
import time
from collections.abc import Callable, Mapping
from concurrent.futures import CancelledError
from contextlib import suppress
from typing import Any

from distributed import Client, Security

from hushgraph.cluster.folders import Folder
from hushgraph.cluster.names import PARTIES
from hushgraph.cluster.server.audit import log
from hushgraph.cluster.wire.messages import WorkerAddress
from hushgraph.cluster.workers import task
from hushgraph.cluster.workers.link import PortSettings
from hushgraph.cluster.workers.local import LocalDask
from hushgraph.cluster.workers.options import is_private
from hushgraph.cluster.workers.task import PartitionResult, Pickled, WorkerFailure
from hushgraph.core.errors import InputError, ServerError
from hushgraph.core.version import __version__

_POLL_SECONDS = 0.5
_TLS_SETTINGS = "distributed.comm.tls.ca-file, .client.cert and .client.key"

AttemptEvent = WorkerAddress | PartitionResult | WorkerFailure
Notify = Callable[[AttemptEvent], None]


def _security(address: str, credentials: Mapping[str, str]) -> Security:
    """What `credentials` leave open comes from the operator's own Dask settings."""
    if not address.startswith("tls://"):
        return Security(require_encryption=False)
    security = Security(require_encryption=True, **credentials)
    try:
        if not (security.tls_ca_file and security.tls_client_cert):
            raise ValueError("none is set")
        security.get_connection_args("client")
    except (OSError, ValueError) as error:
        cause = "a file is damaged" if isinstance(error, ssl.SSLError) else str(error)
        raise InputError(
            f"--dask {address} needs a certificate: {cause}. "
            f"Set {_TLS_SETTINGS} in Dask's configuration."
        ) from None
    return security


def _unsafe_because(worker: str, facts: Mapping[str, Any]) -> str | None:
    """Why a worker cannot be trusted with shares, given what its scheduler knows of it."""
    if not is_private(worker):
        return "it has no TLS. Start it with a tls:// address."
    return task.SPILLS if facts["memory_limit"] else None


class DaskConnection:
    """A connection to a scheduler, which is made again whenever it is lost.

    Attributes:
        scheduler: The id that the scheduler gave itself.
    """

    def __init__(self, folder: Folder, listen: str, target: str | LocalDask) -> None:
        """`listen` is the host that the server has bound. `target` may be a scheduler's address."""
        address, credentials = (target, {}) if isinstance(target, str) else target.contact()
        self.party = folder.party
        self.settings = PortSettings(listen, folder.addresses[self.party].host, folder.worker_ports)
        self.timeout = folder.timeouts.answer
        # A local cluster stops when nothing refers to it.
        self._address, self._target = address, target
        self._security = _security(address, credentials)
        # For each worker, its last heartbeat by the scheduler's clock and when that was seen here.
        self._heartbeats: dict[str, tuple[float, float]] = {}
        self._unsafe: set[str] = set()
        try:
            self._connect()
        except Exception as error:
            raise ServerError(
                f"{folder.holder} cannot reach its Dask scheduler at {address}: "
                f"{error.__cause__ or error}. Check that it runs there, and the certificates."
            ) from None
        threading.Thread(target=self._poll, daemon=True).start()

    def workers(self) -> list[str]:
        """The workers with a recent heartbeat. A frozen worker or scheduler sends none."""
        if self.client.status != "running":
            return []
        recent = time.monotonic() - self.timeout
        return [worker for worker, (_, seen) in self._heartbeats.items() if seen > recent]

    def _connect(self) -> None:
        self.client = Client(
            self._address,
            security=self._security,
            timeout=self.timeout,
            set_as_default=False,
            direct_to_workers=False,
        )
        self._list_workers()

    def _poll(self) -> None:
        while True:
            time.sleep(_POLL_SECONDS)
            with suppress(Exception):
                if self.client.status == "closed":
                    self._connect()
                else:
                    self._list_workers()

    def _list_workers(self) -> None:
        info, now = self.client.scheduler_info(n_workers=-1), time.monotonic()
        self.scheduler: str = info["id"]
        heartbeats = {}
        for worker, facts in info["workers"].items():
            if reason := _unsafe_because(worker, facts):
                if worker not in self._unsafe:
                    self._unsafe.add(worker)
                    log.warning("the worker at %s gets no shares, since %s", worker, reason)
            elif facts["status"] == "running":
                latest = facts["last_seen"]
                earlier, seen = self._heartbeats.get(worker, (None, now))
                heartbeats[worker] = (latest, seen if latest == earlier else now)
        self._heartbeats = heartbeats


class CommonInput:
    """What all partitions of one query need. Each worker is sent it once.

    Attributes:
        sent: The future of each worker's copy. Dask deletes the copy once its entry is removed.
    """

    def __init__(self, common: Any) -> None:
        self.pickled = Pickled.of(common)
        self.sent: dict[str, Any] = {}


class Attempt:
    """One server's share of one attempt at a partition, on one of its workers.

    `notify` is called with a `WorkerAddress` and later a `PartitionResult`, or at any time with a
    `WorkerFailure`.

    Attributes:
        addresses, delivered, result: What the pool has heard so far: the three workers' addresses,
            how many of them have finished, and this one's result.
    """

    def __init__(self, dask: DaskConnection, worker: str, partition: int) -> None:
        self.worker, self.partition = worker, partition
        self.addresses: dict[int, WorkerAddress] = {}
        self.delivered: set[int] = set()
        self.result: PartitionResult | None = None
        self._dask = dask
        self._may_begin = threading.Event()
        self._futures: list[Any] = []
        self._ended = False

    def start(self, common: CommonInput, part: Any, notify: Notify) -> None:
        threading.Thread(target=self._run, args=[common, part, notify], daemon=True).start()

    def add_address(self, party: int, address: WorkerAddress) -> None:
        """The partition begins once the addresses of all three workers are known."""
        self.addresses[party] = address
        if len(self.addresses) == len(PARTIES):
            self._may_begin.set()

    def end(self) -> None:
        """Stop the task, if it still runs, and free what it holds on the worker."""
        self._ended = True
        self._may_begin.set()
        for future in list(self._futures):
            future.release()

    def _held(self, future: Any) -> Any:
        self._futures.append(future)
        if self._ended:
            raise CancelledError
        return future

    def _submit(self, function: Callable[..., Any], *arguments: Any) -> Any:
        # The task is pinned to its worker, since it cannot run again without its two counterparts.
        key = f"hushgraph_{function.__name__}-{secrets.token_hex(16)}"
        client = self._dask.client
        return self._held(client.submit(function, *arguments, key=key, workers=[self.worker]))

    def _scatter(self, pickled: Pickled) -> Any:
        return self._dask.client.scatter(pickled, workers=[self.worker], hash=False)

    def _run(self, common: CommonInput, part: Any, notify: Notify) -> None:
        try:
            port = self._submit(task.open_port, self._dask.party, __version__, self._dask.settings)
            notify(address := self._submit(task.address_of, port).result())
            if isinstance(address, WorkerAddress):
                notify(self._run_partition(port, common, part))
        except BaseException as error:
            notify(WorkerFailure(f"Dask gave its task up ({type(error).__name__})."))
        finally:
            self.end()

    def _run_partition(self, port: Any, common: CommonInput, part: Any) -> AttemptEvent:
        if (shared := common.sent.get(self.worker)) is None:
            shared = common.sent[self.worker] = self._scatter(common.pickled)
        own = self._held(self._scatter(Pickled.of(part)))
        self._may_begin.wait()
        if self._ended:
            raise CancelledError
        addresses = [self.addresses[party] for party in PARTIES]
        running = self._submit(task.run_partition, port, addresses, self._dask.timeout, shared, own)
        ran = running.result()
        return ran if isinstance(ran, WorkerFailure) else ran.opened()
