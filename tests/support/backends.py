"""Running one function on a backend, with the three servers as threads of this process."""

import queue
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field
from functools import partial

import numpy as np
from greenlet import getcurrent

from hushgraph.backends.checked.backend import CheckedBackend
from hushgraph.backends.costing import costing
from hushgraph.backends.plain import PlainBits, PlainIntegers
from hushgraph.backends.protocol import Permutation, key_words
from hushgraph.backends.shares import dealing
from hushgraph.backends.shares.backend import SharesBackend
from hushgraph.core.errors import RefusedError
from hushgraph.operators.table import Table

BACKENDS = ["shares", "enclave"]


class Abandoned(Exception):
    """Another server's thread has failed."""


class QueueRing:
    """A `Ring` over queues, which keeps what it receives and insists that both ends agree."""

    def __init__(self, party, queues):
        self.party, self.queues, self.received = party, queues, []

    def exchange(self, *, to_next=(), to_previous=(), from_next=(), from_previous=()):
        after, before = (self.party + 1) % 3, (self.party + 2) % 3
        for peer, arrays in ((after, to_next), (before, to_previous)):
            for array in arrays:
                assert array.flags.c_contiguous
                self.queues[self.party, peer].put(array.tobytes())
        for peer, arrays in ((after, from_next), (before, from_previous)):
            for array in arrays:
                assert array.flags.c_contiguous
                message = self.queues[peer, self.party].get(timeout=120)
                if message is None:
                    raise Abandoned
                array[...] = np.frombuffer(message, array.dtype).reshape(array.shape)
                self.received.append(message)


class Tracing(SharesBackend):
    """Keeps the size of each message that it receives as `trace`, and each column that it opens.

    A sort's messages follow from a fresh shuffle, which `test_a_sort_opens_a_uniform_order` checks,
    so its key's rows and widths stand for them. They also decide which messages of branches in
    lockstep travel together, so the branches are listed one after another.
    """

    def __init__(self, ring, delay=0.0):
        super().__init__(ring, delay=delay)
        self.received, self.trace, self.opened = ring.received, [], []
        self._traces, exchange = {}, self._party.exchange

        def noted(**arrays):
            arriving = (*arrays.get("from_next", ()), *arrays.get("from_previous", ()))
            self._own_trace.extend(array.nbytes for array in arriving)
            exchange(**arrays)

        self._party.exchange = noted

    @property
    def _own_trace(self):
        return self._traces.get(getcurrent(), self.trace)

    def _in_lockstep(self, branches, after):
        def traced(branch, trace):
            self._traces[getcurrent()] = trace
            return branch()

        traces = [[] for _ in branches]
        pairs = zip(branches, traces, strict=True)
        results = super()._in_lockstep([partial(traced, *pair) for pair in pairs], after)
        self._own_trace.extend(size for trace in traces for size in trace)
        return results

    def sort(self, key):
        start, result = len(self._own_trace), super().sort(key)
        self._own_trace[start:] = [(result[0].size, *(word.width for word in key_words(key)))]
        return result

    def reveal(self, column, what, *rest):
        values = super().reveal(column, what, *rest)
        self.opened.append((what, values))
        return values


@dataclass
class Run:
    """What the client opened, and for shares each server's backend and received messages."""

    values: dict
    backends: list
    received: list = field(default_factory=list)


def on_three(work, backend_type=SharesBackend):
    """Call `work(party, backend)` on three threads. Returns results, backends and messages."""
    queues = {(a, b): queue.SimpleQueue() for a in range(3) for b in range(3)}
    rings = [QueueRing(party, queues) for party in range(3)]

    def serve(ring):
        try:
            backend = backend_type(ring)
            return work(ring.party, backend), backend
        except BaseException:
            for waiting in queues.values():
                waiting.put(None)
            raise

    with ThreadPoolExecutor(3) as pool:
        futures = [pool.submit(serve, ring) for ring in rings]
    for error in (future.exception() for future in futures):
        if error and not isinstance(error, Abandoned):
            raise error
    results, backends = zip(*(future.result() for future in futures), strict=True)
    return results, list(backends), [ring.received for ring in rings]


def run(kind, function, backend_type=SharesBackend, **secrets):
    """Call `function(backend, **secrets)`, and open the column, list, dict or table it returns."""
    if kind == "enclave":
        from hushgraph.backends.enclave import EnclaveBackend, load

        backend = EnclaveBackend()
        columns = _named(function(backend, **{n: load(plain) for n, plain in secrets.items()}))
        _enforce({message: held(flag)[0] for message, flag in backend.checks.items()})
        return Run({name: held(column)[0] for name, column in columns.items()}, [backend])
    shares = {name: dealing.split(plain) for name, plain in secrets.items()}
    if kind == "checked" and backend_type is SharesBackend:
        backend_type = CheckedBackend

    def work(party, backend):
        own = {n: dealing.adopt(layout, parts[party]) for n, (layout, parts) in shares.items()}
        return backend.export(_named(function(backend, **own)))

    exported, backends, received = on_three(work, backend_type)
    values, checks = (join_exported(side) for side in zip(*exported, strict=True))
    _enforce(checks)
    return Run(values, backends, received)


def held(secret):
    """What this process holds of a secret. Tests look inside a backend only through this.

    A column gives a line for each part: a server's two shares, or the enclave's values.
    """
    return secret._hidden if isinstance(secret, Permutation) else secret._parts


def join_exported(exported):
    return {
        name: (dealing.join_copies if own.ndim == 2 else dealing.join)(
            layout, [shares[name][1] for shares in exported]
        )
        for name, (layout, own) in exported[0].items()
    }


def cost(function, delay=0.0, **secrets):
    """What costing predicts for the call that `run` makes on the same columns."""
    with costing(delay) as backend:
        make = {PlainBits: backend.bits, PlainIntegers: backend.integers}
        function(backend, **{n: make[type(p)](p.values, p.width) for n, p in secrets.items()})
    return backend.cost


def words(values, width):
    return PlainBits(np.array(values, np.uint64), width)


def numbers(values, width=64):
    return PlainIntegers(np.array(values, np.uint64), width)


def _named(result):
    if isinstance(result, Table):
        return {"valid": result.valid, **result.columns}
    if isinstance(result, dict):
        return result
    return dict(enumerate(result if isinstance(result, list | tuple) else [result]))


def _enforce(checks):
    for message, passed in checks.items():
        if not passed.all():
            raise RefusedError(message)
