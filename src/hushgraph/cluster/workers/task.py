"""What runs on a worker: it opens a port, and then runs one partition with its counterparts."""

import os
import pickle
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cache
from typing import Any, Self

from distributed import get_worker

from hushgraph.backends.columns import BoolShare
from hushgraph.cluster.backends import backend_type
from hushgraph.cluster.server.audit import origin
from hushgraph.cluster.wire.messages import WorkerAddress
from hushgraph.cluster.workers.link import Port, PortSettings
from hushgraph.cluster.workers.options import is_loopback
from hushgraph.core.allocator import keep_freed_memory, release_freed_memory
from hushgraph.core.errors import CheatingError, HushgraphError, ServerError
from hushgraph.core.levels import at_level
from hushgraph.core.memory import peak_bytes, reset_peak
from hushgraph.core.result import Leak
from hushgraph.core.version import __version__

CONTACT = "HUSHGRAPH_WORKER_HOST"
SPILLS = "it could spill shares to disk. Start it with --memory-limit 0 and Dask's own data store."

_configure_allocator_once = cache(keep_freed_memory)


@dataclass(frozen=True, repr=False)
class Pickled:
    """Data sent within one operator's cluster. It has no `repr`, so Dask cannot log its shares."""

    content: bytes

    @classmethod
    def of(cls, value: Any) -> Self:
        return cls(pickle.dumps(value, pickle.HIGHEST_PROTOCOL))

    def opened(self) -> Any:
        return pickle.loads(self.content)


@dataclass(frozen=True, repr=False)
class PartitionResult:
    """What a partition's work returned, its pending checks and leakage report, and its cost."""

    value: Any
    checks: dict[str, BoolShare]
    report: Sequence[Leak]
    rounds: int
    bytes_sent: int
    peak_bytes: int


@dataclass(frozen=True)
class WorkerFailure:
    """Returned and never raised, since Dask would log an error's text, which may quote a value."""

    text: str
    is_cheating: bool = False

    @classmethod
    def of(cls, error: Exception) -> Self:
        if isinstance(error, HushgraphError):
            return cls(str(error), isinstance(error, CheatingError))
        if isinstance(error, MemoryError):
            return cls("it ran out of memory.")
        return cls(f"it failed with {origin(error)}.")


def open_port(party: int, release: str, of_server: PortSettings) -> Port | WorkerFailure:
    """A worker with a loopback address is on its server's host, and uses the server's settings."""
    if release != __version__:
        return WorkerFailure(f"it runs hushgraph {__version__}, and its server runs {release}.")
    # Only the worker knows where it keeps its data, so it checks that before it is sent a share.
    if type(get_worker().data) is not dict:
        return WorkerFailure(SPILLS)
    _configure_allocator_once()
    own = get_worker().ip
    listen, contact = (of_server.listen, of_server.contact) if is_loopback(own) else (own, own)
    contact = os.environ.get(CONTACT) or contact
    try:
        return Port(party, PortSettings(listen, contact, of_server.ports))
    except Exception as error:
        return WorkerFailure.of(error)


def address_of(port: Port | WorkerFailure) -> WorkerAddress | WorkerFailure:
    return port if isinstance(port, WorkerFailure) else port.address


def _cancellation() -> Callable[[], None]:
    """A check that raises once the task is cancelled, since Dask cannot stop a running thread."""
    worker = get_worker()
    key = worker.get_current_task()

    def still_wanted() -> None:
        if getattr(worker.state.tasks.get(key), "state", None) != "executing":
            raise ServerError("its server called the partition off.")

    return still_wanted


def run_partition(
    port: Port, addresses: Sequence[WorkerAddress], seconds: float, common: Pickled, part: Pickled
) -> Pickled | WorkerFailure:
    """`common` holds the work, what all partitions share, the links' delay and the level.

    The result is a `PartitionResult`.
    """
    reset_peak()
    try:
        with port.ring(addresses, seconds, _cancellation()) as ring:
            # A new backend draws new pairwise keys, so no two attempts use the same masks.
            work, shared, delay, level = common.opened()
            backend = backend_type(level)(ring, delay=delay)
            with at_level(level):
                result = work(backend, shared, part.opened())
            backend.verify()
        cost = backend.rounds, backend.bytes_sent, peak_bytes()
        return Pickled.of(PartitionResult(result, backend.checks, backend.report, *cost))
    except Exception as error:
        return WorkerFailure.of(error)
    finally:
        release_freed_memory()
