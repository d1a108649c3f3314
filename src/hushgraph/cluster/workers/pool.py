"""Three servers handing partitions to their workers in step.

The servers exchange a `Heartbeat`, which says how many workers each has and what has happened to
its attempts. Every decision follows from those three messages alone, so all servers make the same.
A partition counts once all three of its workers have delivered, and is otherwise run again.
"""

from collections import Counter, deque
from collections.abc import Callable, Iterator
from contextlib import suppress
from itertools import count
from queue import Empty, SimpleQueue
from typing import Any, TypeVar

from hushgraph.backends.protocol import Backend
from hushgraph.cluster.names import PARTIES
from hushgraph.cluster.server.audit import log
from hushgraph.cluster.wire.messages import AttemptUpdate, Heartbeat, WorkerAddress
from hushgraph.cluster.wire.ring import TlsRing
from hushgraph.cluster.workers.scheduler import Attempt, AttemptEvent, CommonInput, DaskConnection
from hushgraph.cluster.workers.task import PartitionResult, WorkerFailure
from hushgraph.core.errors import CheatingError, ServerError
from hushgraph.core.levels import current_level

T = TypeVar("T")

MOST_TRIES = 5
# A server that cheats can break off an attempt whose check it is about to fail, and try again.
MOST_FAILED_TRIES = 1000
_HEARTBEAT_SECONDS = 0.02
# With no more updates than this, a heartbeat fits a small frame.
_MOST_UPDATES = 24


class DaskPool:
    """Fits `backends.session.WorkerPool`.

    Attributes:
        rounds, bytes_sent: Those of this server's workers, in the attempts that counted.
        peaks: The most memory that each of them has used.
    """

    def __init__(self, dask: DaskConnection, ring: TlsRing, backend: Backend, workers: int) -> None:
        self.workers = workers
        self.rounds = self.bytes_sent = self._failed = 0
        self.peaks: dict[str, int] = {}
        self._dask, self._ring, self._backend = dask, ring, backend
        self._attempts: dict[int, Attempt] = {}
        self._numbers = count()
        self._events: SimpleQueue[tuple[int, AttemptEvent]] = SimpleQueue()
        self._waiting: deque[int] = deque()
        self._failures: Counter[int] = Counter()

    def map(
        self,
        work: Callable[[Backend, Any, Any], T],
        common: Any,
        part: Callable[[int], Any],
        partitions: int,
        at_once: int,
    ) -> Iterator[T]:
        shared = CommonInput((work, common, self._backend.tuning.delay, current_level()))
        self._waiting, self._failures = deque(range(partitions)), Counter()
        try:
            while self._waiting or self._attempts:
                heartbeats, idle = self._exchange_heartbeats()
                delivered = self._follow(heartbeats, shared)
                room = min(*(each.idle for each in heartbeats), at_once - len(self._attempts))
                for worker in idle[: min(room, len(self._waiting))]:
                    self._start(shared, worker, part)
                while delivered:
                    yield self._accept(delivered.pop(), partitions)
                all_have_workers = all(each.alive for each in heartbeats)
                if self._waiting and not self._attempts and not all_have_workers:
                    partition = self._waiting.popleft()
                    log.warning("a server has no worker, so partition %d runs here", partition + 1)
                    yield work(self._backend, common, part(partition))
        finally:
            self.close()
            shared.sent.clear()

    def close(self) -> None:
        """Cancel whatever still runs."""
        while self._attempts:
            self._attempts.popitem()[1].end()

    def _start(self, shared: CommonInput, worker: str, part: Callable[[int], Any]) -> None:
        number, partition, events = next(self._numbers), self._waiting.popleft(), self._events
        attempt = self._attempts[number] = Attempt(self._dask, worker, partition)
        own = part(partition)
        # The workers open values that follow from these shares, and check only their own messages.
        self._backend.verify()
        attempt.start(shared, own, lambda event: events.put((number, event)))

    def _exchange_heartbeats(self) -> tuple[list[Heartbeat], list[str]]:
        """Each server's heartbeat, and the workers that this server has reported as idle."""
        self._ring.watchdog.check()
        updates: list[AttemptUpdate] = []
        with suppress(Empty):
            while len(updates) < _MOST_UPDATES:
                number, event = self._events.get(timeout=0 if updates else _HEARTBEAT_SECONDS)
                # Running the partition again would give a server that cheats another try.
                if isinstance(event, WorkerFailure) and event.is_cheating:
                    raise CheatingError(event.text)
                if number not in self._attempts:
                    continue
                if isinstance(event, PartitionResult):
                    self._attempts[number].result = event
                    updates.append(AttemptUpdate(number))
                elif isinstance(event, WorkerAddress):
                    updates.append(AttemptUpdate(number, card=event))
                else:
                    updates.append(AttemptUpdate(number, trouble=event.text[:500]))
        alive = self._dask.workers()
        busy = {each.worker: n for n, each in self._attempts.items() if each.result is None}
        lost = [number for worker, number in busy.items() if worker not in alive]
        updates += [AttemptUpdate(number, trouble="it was lost.") for number in lost]
        idle = [worker for worker in alive if worker not in busy]
        return self._ring.gather(Heartbeat(len(alive), len(idle), updates)), idle

    def _follow(self, heartbeats: list[Heartbeat], shared: CommonInput) -> list[Attempt]:
        """Act on the updates, and give the attempts that all three workers have now delivered."""
        delivered = []
        for party, update in ((p, each) for p in PARTIES for each in heartbeats[p].news):
            if (attempt := self._attempts.get(update.attempt)) is None:
                continue
            if update.trouble is not None:
                self._attempts.pop(update.attempt).end()
                shared.sent.pop(attempt.worker, None)
                self._retry(attempt.partition, f"a worker of server {party + 1}: {update.trouble}")
            elif update.card is not None:
                attempt.add_address(party, update.card)
            else:
                attempt.delivered.add(party)
                if len(attempt.delivered) == len(PARTIES):
                    delivered.append(self._attempts.pop(update.attempt))
        return delivered

    def _retry(self, partition: int, why: str) -> None:
        self._failures[partition] += 1
        if self._failures[partition] == MOST_TRIES:
            raise ServerError(
                f"a partition failed {MOST_TRIES} times, the last time on {why}\n"
                "The operators should check their workers, and that those can reach one another."
            )
        self._failed += 1
        if self._backend.distrusts and self._failed == MOST_FAILED_TRIES:
            raise ServerError(
                f"{self._failed:,} tries of partitions failed, the last on {why}\n"
                "The operators should check their workers, or start the servers without any."
            )
        log.warning("partition %d runs again, since it failed on %s", partition + 1, why)
        self._waiting.append(partition)

    def _accept(self, attempt: Attempt, partitions: int) -> Any:
        """Pass the worker's leakage report and pending checks on to the server's backend."""
        result, worker = attempt.result, attempt.worker
        assert result is not None
        log.info("partition %d of %d ran on %s", attempt.partition + 1, partitions, worker)
        for otherwise, flag in result.checks.items():
            self._backend.require(flag, otherwise)
        for leak in result.report:
            self._backend.declare(leak)
        self.rounds += result.rounds
        self.bytes_sent += result.bytes_sent
        self.peaks[worker] = max(self.peaks.get(worker, 0), result.peak_bytes)
        return result.value
