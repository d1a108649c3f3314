"""Connecting a server to Dask, and finding out before a query whether all three have workers."""

import threading
from concurrent.futures import Future, wait
from typing import TYPE_CHECKING

from hushgraph.backends.protocol import Backend
from hushgraph.cluster.folders import Folder
from hushgraph.cluster.server.audit import log
from hushgraph.cluster.wire.messages import WorkerCount
from hushgraph.cluster.wire.ring import CHECK_SECONDS, TlsRing
from hushgraph.cluster.workers.local import LocalDask
from hushgraph.core.errors import ServerError

if TYPE_CHECKING:
    from hushgraph.cluster.workers.pool import DaskPool
    from hushgraph.cluster.workers.scheduler import DaskConnection


def connect_to_dask(folder: Folder, listen: str, source: str | int) -> "Future[DaskConnection]":
    """Connect in the background, to a scheduler's address or to that many new local workers."""
    connecting: Future[DaskConnection] = Future()

    def connect() -> None:
        try:
            # A local cluster is started first, so that it loads while this process imports Dask.
            target = source if isinstance(source, str) else _start_local(folder, source)
            from hushgraph.cluster.workers.scheduler import DaskConnection

            connecting.set_result(DaskConnection(folder, listen, target))
        except Exception as error:
            connecting.set_exception(error)

    threading.Thread(target=connect, daemon=True).start()
    return connecting


def _start_local(folder: Folder, workers: int) -> LocalDask:
    from hushgraph.cluster.certificates import days_left, read_certificate

    # The workers' certificate expires with the server's. If that has expired already, the server
    # must still start, so that it can tell its clients what is wrong.
    days = days_left(read_certificate(folder.certificate))
    return LocalDask(workers, folder.path / "dask", days if days > 0 else 1)


def agreed_pool(
    connecting: "Future[DaskConnection] | None", ring: TlsRing, backend: Backend
) -> "DaskPool | None":
    """A pool if each of the three servers has a worker. Otherwise they do the work themselves."""
    while connecting and not wait([connecting], CHECK_SECONDS).done:
        ring.watchdog.check()
    dask = connecting.result() if connecting else None
    own = WorkerCount(len(dask.workers()), dask.scheduler) if dask else WorkerCount(0, None)
    servers = ring.gather(own)
    for party, server in enumerate(servers):
        if server.scheduler is not None and server.scheduler == servers[party - 1].scheduler:
            first, second = sorted((party + 1, (party - 1) % 3 + 1))
            raise ServerError(
                f"servers {first} and {second} use the same Dask scheduler, which would then hold "
                "all three shares. Each operator needs a Dask cluster of their own."
            )
    if dask is None:
        return None
    counts = [server.workers for server in servers]
    if not all(counts):
        log.warning("server %d has no worker, so the servers run this query", counts.index(0) + 1)
        return None
    from hushgraph.cluster.workers.pool import DaskPool

    return DaskPool(dask, ring, backend, min(counts))
