"""Running a job on three threads, one of which changes what it sends and ignores its own checks."""

import queue
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass

import numpy as np

from hushgraph.backends.checked.backend import CheckedBackend
from hushgraph.backends.shares import dealing
from hushgraph.core.errors import CheatingError
from tests.support.backends import QueueRing, join_exported


def one_bit(raw, item, earlier):
    raw[0] ^= 1


def top_bit(raw, item, earlier):
    raw[item - 1] ^= 0x80


def swapped_rows(raw, item, earlier):
    rows = raw[: len(raw) // item * item].reshape(-1, item)
    rows[[0, -1]] = rows[[-1, 0]]


def replayed(raw, item, earlier):
    raw[:] = np.resize(earlier[-1] if earlier else np.zeros(1, np.uint8), len(raw))


FAULTS = [one_bit, top_bit, swapped_rows, replayed]


class CheatingRing(QueueRing):
    """Applies `faults[n]` to its nth message. With `consistent`, it keeps the changed copy itself.

    Attributes:
        sent: The bytes of each message, as they should have been.
        victim: The first server that was sent a changed message, and how many it had had before.
    """

    def __init__(self, party, queues, faults, consistent):
        super().__init__(party, queues)
        self.faults, self.consistent, self.sent, self.victim = faults, consistent, [], None
        self.counts = [0, 0, 0]

    def exchange(self, **arrays):
        for direction, places in (("to_next", 1), ("to_previous", 2)):
            peer = (self.party + places) % 3
            arrays[direction] = [self._changed(own, peer) for own in arrays.get(direction, ())]
        super().exchange(**arrays)

    def _changed(self, array, peer):
        self.counts[peer] += 1
        if not array.size:
            return array
        if not (self.consistent and array.flags.writeable):
            array = array.copy()
        raw = array.reshape(-1).view(np.uint8)
        right, item = raw.copy(), array.nbytes // len(array)
        if fault := self.faults.get(len(self.sent)):
            fault(raw, item, self.sent)
            if self.victim is None and not np.array_equal(raw, right):
                self.victim = (peer, self.counts[peer])
        self.sent.append(right)
        return array


class CountingQueue:
    def __init__(self):
        self.queue, self.taken = queue.SimpleQueue(), 0
        self.put = self.queue.put

    def get(self, timeout):
        self.taken += 1
        return self.queue.get(timeout=timeout)


@dataclass
class Outcome:
    """
    Attributes:
        values: What the client got, or None if the job stopped.
        caught: Whether an honest server or the client raised `CheatingError`.
        opened_after: The values that the first victim opened after it had had the wrong message.
    """

    values: dict | None
    caught: bool
    opened_after: int
    sent: list
    backends: list


def cheat(function, secrets, cheater, faults, backend_type=CheckedBackend, consistent=False):
    """`function(backend, **shares)` gives a list of columns. Message 0 is the server's key."""
    shares = {name: dealing.split(plain) for name, plain in secrets.items()}
    queues = {(a, b): CountingQueue() for a in range(3) for b in range(3)}
    rings = [QueueRing(party, queues) for party in range(3)]
    rings[cheater] = ring = CheatingRing(cheater, queues, faults, consistent)
    backends, late = [None] * 3, []

    def serve(party):
        try:
            backend = backends[party] = backend_type(rings[party])
            if party == cheater and hasattr(backend, "_link"):
                backend._link.require = lambda *_: None
            opening = backend._open

            def watched(column):
                values, victim = opening(column), ring.victim
                if victim and victim[0] == party and queues[cheater, party].taken >= victim[1]:
                    late.append(values)
                return values

            backend._open = watched
            own = {n: dealing.adopt(layout, parts[party]) for n, (layout, parts) in shares.items()}
            return backend.export(dict(enumerate(function(backend, **own))))[0]
        except Exception as error:
            return error
        finally:
            for peer in range(3):
                queues[party, peer].put(None)

    with ThreadPoolExecutor(3) as pool:
        ends = list(pool.map(serve, range(3)))
    caught = any(isinstance(end, CheatingError) for p, end in enumerate(ends) if p != cheater)
    values = None
    if not any(isinstance(end, Exception) for end in ends):
        try:
            values = [own.tolist() for own in join_exported(ends).values()]
        except CheatingError:
            caught = True
    return Outcome(values, caught, len(late), ring.sent, backends)
