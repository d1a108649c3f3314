"""What all of a server's connections share, such as the jobs that they queue, list and stop."""

import os
import select
import threading
import time
from collections.abc import Callable, Iterator
from concurrent.futures import Future
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any

from hushgraph.cluster.folders import Folder
from hushgraph.cluster.names import CONFIG
from hushgraph.cluster.server.aborts import Aborts
from hushgraph.cluster.server.audit import AuditEntry, AuditLog
from hushgraph.cluster.server.delay import LinkDelay
from hushgraph.cluster.server.grants import Grants
from hushgraph.cluster.server.membership import Membership
from hushgraph.cluster.server.pool_files import PoolStore
from hushgraph.cluster.server.store import EVERY_OWNER, GraphStore
from hushgraph.cluster.wire.faults import LinkError
from hushgraph.cluster.wire.links import Links
from hushgraph.cluster.wire.messages import JobRequest
from hushgraph.cluster.wire.ring import CHECK_SECONDS
from hushgraph.cluster.wire.waiting import Alarm
from hushgraph.core.errors import InputError, RefusedError, ServerError
from hushgraph.core.memory import default_memory_limit
from hushgraph.core.text import parse_bytes

if TYPE_CHECKING:
    from hushgraph.cluster.workers.scheduler import DaskConnection

# Each server is told separately to stop a job, so another may act on it this much sooner.
_SKEW_SECONDS = 0.3
_ENDING_SECONDS = 1


class JobStoppedError(RefusedError):
    """Somebody has ended a job on purpose."""


class ActiveJob:
    """One job, from its arrival to its end.

    Attributes:
        serial: Its client's `Channel.serial`.
        reason: What its client is told, once it has been stopped.
        alarms: These end any wait of the job once it has been stopped.
    """

    def __init__(self, request: JobRequest, serial: str, entry: AuditEntry) -> None:
        self.request, self.serial, self.entry = request, serial, entry
        self.reason: str | None = None
        self._running, self._since = False, time.monotonic()
        self._pipe = os.pipe()
        self.alarms: dict[int, Alarm] = {
            self._pipe[0]: (select.POLLIN, lambda: JobStoppedError(self.reason))
        }

    def describe(self) -> dict[str, Any]:
        """Its row in `cluster jobs`, with how long it has run, or else how long it has waited."""
        state = "stopping" if self.reason else "running" if self._running else "waiting"
        seconds = round(time.monotonic() - self._since, 1)
        return {"job": self.request.job, "state": state, "seconds": seconds, **self.entry.what()}

    def start(self) -> None:
        self._running, self._since = True, time.monotonic()

    def stop(self, reason: str) -> None:
        if self.reason is None:
            self.reason = reason
            os.write(self._pipe[1], b"x")

    def close(self) -> None:
        for end in self._pipe:
            os.close(end)


class JobRegistry:
    def __init__(self) -> None:
        self._changed = threading.Condition()
        self._jobs: list[ActiveJob] = []
        self._queue: list[ActiveJob] = []
        self._arrivals = 0

    @property
    def idle(self) -> bool:
        return not self._queue

    def activity(self) -> int | None:
        """None while there is a job, and otherwise how many there have been."""
        with self._changed:
            return None if self._jobs else self._arrivals

    def jobs(self) -> list[ActiveJob]:
        """All jobs, in the order of their arrival."""
        with self._changed:
            return list(self._jobs)

    @contextmanager
    def listed(self, request: JobRequest, serial: str, entry: AuditEntry) -> Iterator[ActiveJob]:
        with self._changed:
            # Two jobs with one id could end up with each other's connections to the other servers.
            if any(other.request.job == request.job for other in self._jobs):
                raise InputError("a job with this id is running already.")
            self._jobs.append(job := ActiveJob(request, serial, entry))
            self._arrivals += 1
        try:
            yield job
        except LinkError as error:
            # Another server may have hung up only because it was the first to be told to stop.
            with self._changed:
                seconds = 0 if error.party is None else _SKEW_SECONDS
                if self._changed.wait_for(lambda: job.reason, seconds):
                    raise JobStoppedError(job.reason) from None
            raise
        finally:
            with self._changed:
                self._jobs.remove(job)
                job.close()
                self._changed.notify_all()

    @contextmanager
    def turn(self, job: ActiveJob, check: Callable[[], None]) -> Iterator[None]:
        """Wait until all jobs that were queued earlier have ended. `check` raises to give up.

        Queued jobs run one at a time, so that each may use the whole memory limit.
        """
        try:
            with self._changed:
                self._queue.append(job)
                while not self._changed.wait_for(lambda: self._queue[0] is job, CHECK_SECONDS):
                    check()
            yield
        finally:
            with self._changed:
                self._queue.remove(job)
                self._changed.notify_all()

    def stop(self, chosen: Callable[[ActiveJob], bool], reason: str) -> list[str]:
        """Tell the chosen jobs to stop, wait briefly for them to end, and return their ids."""
        with self._changed:
            stopped = [job for job in self._jobs if chosen(job)]
            for job in stopped:
                job.stop(reason)
            self._changed.notify_all()
            self._changed.wait_for(lambda: set(stopped).isdisjoint(self._jobs), _ENDING_SECONDS)
        return [job.request.job for job in stopped]


class State:
    def __init__(
        self, folder: Folder, delay: int | None = None, store: type[GraphStore] = GraphStore
    ) -> None:
        """`delay` is that of the link to the next server, if it need not be measured."""
        self.party = folder.party
        self.folder = folder
        self.store = store(folder.path, folder.holder)
        self.pools = PoolStore(folder.path, folder.holder, self.store)
        self.grants = Grants(folder)
        self.audit = AuditLog(folder.path)
        self.membership = Membership(folder, self.audit)
        self.registry = JobRegistry()
        self.aborts = Aborts()
        self.dask: Future[DaskConnection] | None = None
        limit = folder.config.memory_limit
        place = f"{folder.path / CONFIG}: memory_limit"
        self._memory_limit = None if limit is None else parse_bytes(limit, place)
        # Nothing reads this pipe, so once it holds a byte, every current and later wait ends.
        self.stopping, self._stop = os.pipe()
        self.alarms: dict[int, Alarm] = {
            self.stopping: (select.POLLIN, lambda: ServerError(f"{folder.holder} is stopping."))
        }
        self.links = Links(folder, self.alarms)
        self.delay = LinkDelay(folder, self.links.idle, self.registry.activity, delay)

    def owner_of(self, graph: str) -> str | None:
        """In a cluster from `cluster init`, every name but a pool's is the one owner's."""
        owner = self.store.owner(graph)
        return owner if self.folder.roster or owner == EVERY_OWNER else self.folder.owners[0]

    def home_of(self, owner: str) -> Path:
        """Where the features keep what an owner stores without a graph, such as a watch."""
        return self.folder.path / "owners" / owner if self.folder.roster else self.folder.path

    def account(self, owner: str, graph: str) -> str:
        """The key under which the ε and δ of an owner's uploads with one name add up."""
        return f"{owner}/{graph}" if self.folder.roster else graph

    def memory_limit(self) -> int:
        return self._memory_limit or default_memory_limit()

    def stop(self) -> None:
        os.write(self._stop, b"x")
