"""What every job goes through: its ring, its turn in the queue, and the servers' agreement."""

import hashlib
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from itertools import repeat
from typing import Any

import numpy as np

from hushgraph.backends.columns import Array, dtype_for
from hushgraph.backends.shares.dealing import adopt, expand
from hushgraph.backends.shares.party import fresh_key
from hushgraph.cluster.names import PARTIES, Holder
from hushgraph.cluster.server.audit import AuditEntry
from hushgraph.cluster.server.state import State
from hushgraph.cluster.server.store import EVERY_OWNER, Shares, damage
from hushgraph.cluster.wire.channel import Channel
from hushgraph.cluster.wire.frames import FrameLimits, header_of
from hushgraph.cluster.wire.messages import (
    DAMAGED,
    Data,
    Drop,
    JobRequest,
    JobTerms,
    Layout,
    Message,
    SeededData,
    Upload,
)
from hushgraph.cluster.wire.ring import TlsRing
from hushgraph.cluster.wire.waiting import HANG_UP, Alarm, Watchdog, transfer
from hushgraph.core.errors import CheatingError, InputError, RefusedError, ServerError
from hushgraph.core.levels import MALICIOUS, current_level
from hushgraph.core.text import did_you_mean, format_bytes
from hushgraph.core.version import __version__


def header_limit(client: Holder) -> int:
    """An owner's public synopses can be large. An analyst sends little more than a query."""
    return 1 << 28 if client.role == "owner" else 1 << 23


def _odd_one(values: Sequence[Any]) -> Holder | None:
    """The first server whose value no other has."""
    return next((Holder.server(p) for p in PARTIES if values.count(values[p]) == 1), None)


def _abort_on(odd: Holder, subject: str) -> None:
    """Where a server may cheat, a disagreement is not taken for an accident or a client's fault."""
    if current_level() == MALICIOUS:
        raise CheatingError(
            f"the job was aborted, since the comparison of {subject} failed: {odd} disagrees with "
            "the others. A server or the client has deviated, or a folder is out of date, and the "
            "check cannot tell which. `hushgraph cluster status` compares what the servers hold."
        )


def _digest(pieces: Sequence[bytes | memoryview]) -> Array:
    digest = hashlib.sha256()
    for piece in pieces:
        digest.update(piece)
    return np.frombuffer(digest.digest(), np.uint8)


def _well_formed(layout: Layout, parts: Array, trusted: bool) -> bool:
    """Only the owner may send a permutation, since the kernels use its shares as indexes."""
    try:
        adopt(layout, parts)
    except ValueError:
        return False
    kind, width = layout
    return trusted or (kind in ("word", "number") and not int(parts.max(initial=0)) >> width)


@dataclass(repr=False)
class AgreedJob:
    """A job that the three servers have agreed on.

    Attributes:
        terms: What each of the three servers has stated about it.
        keys: The fresh keys that this server has in common with the previous and the next one.
        grant: The analyst's grant, as it stood when the job's turn came.
        queued: Whether it holds up the queue. If not, its client may stay silent for any time.
        alarms: These end any wait when the server stops, or somebody stops the job.
    """

    state: State
    client: Channel
    graph: str | None
    ring: TlsRing
    terms: list[JobTerms]
    keys: tuple[Array, Array]
    grant: Shares | None
    queued: bool
    alarms: Mapping[int, Alarm]

    @property
    def memory_limit(self) -> int:
        return min(terms.memory_limit for terms in self.terms)

    @property
    def delay(self) -> float:
        """The seconds that a message takes on the slowest link."""
        return max(terms.delay for terms in self.terms) / 1000

    @property
    def exists(self) -> bool:
        return any(terms.version for terms in self.terms)

    @property
    def by_owner(self) -> bool:
        """Whether the client is an owner who acts on its own data alone, and under no grant."""
        return self.client.holder.role == "owner" and self.grant is None and not self.is_pool

    @property
    def is_pool(self) -> bool:
        return any(terms.owner == EVERY_OWNER for terms in self.terms)

    def require_own(self, *, or_leavers: bool = False) -> None:
        """Refuse a graph that any server holds for another owner."""
        if self.is_pool:
            raise RefusedError(
                f"{self.graph!r} is a pool. Use `hushgraph pool add`, or choose another name."
            )
        others = {terms.owner for terms in self.terms} - {None, self.client.holder.name}
        if others & set(self.state.folder.owners) if or_leavers else others:
            raise RefusedError(
                f"{self.graph!r} belongs to another owner. Only that owner may replace it, drop "
                "it or grant on it, so choose another name."
            )

    def require_graph(self) -> None:
        assert self.graph is not None
        if not self.exists:
            state, client = self.state, self.client.holder
            own = [name for name in state.store.names() if state.owner_of(name) == client.name]
            hint = did_you_mean(self.graph, own) if self.by_owner else ""
            raise InputError(
                f"there is no graph {self.graph!r} on this cluster."
                + (hint or " `hushgraph cluster status` lists the graphs.")
            )

    def load(self) -> Shares:
        """The graph's shares, which are from the same upload on all three servers."""
        assert self.graph is not None
        self.require_graph()
        versions = [terms.version for terms in self.terms]
        if DAMAGED in versions:
            raise damage(Holder.server(versions.index(DAMAGED)), self.graph)
        if odd := _odd_one(versions):
            _abort_on(odd, f"the states of {self.graph!r}")
            raise ServerError(
                f"{odd} does not hold the same upload of {self.graph!r} as the others. Restore "
                "its folder, or upload the graph again with --replace."
            )
        return self.state.store.load(self.graph)

    def send(self, message: Message, arrays: Sequence[Array] = ()) -> None:
        # A job that has been stopped tells its client nothing more.
        Watchdog(self.alarms).check()
        self.client.post(message, arrays)
        self._transfer()

    def receive(self, most_bytes: int) -> tuple[Data, dict[str, Array]]:
        """The client's next message, once it is known to fit what the other two were sent."""
        self.client.expect(FrameLimits(header_limit(self.client.holder), most_bytes))
        self._transfer()
        data, arrays, header = self.client.take()
        if not isinstance(data, Data) or len(arrays) != len(data.secrets):
            raise InputError("the client sent a message out of turn.")
        trusted = self.by_owner
        if not all(map(_well_formed, data.secrets.values(), arrays, repeat(trusted))):
            raise InputError("the client's shares do not fit their layout.")
        self._cross_check(header, [] if trusted else arrays)
        return data, dict(zip(data.secrets, arrays, strict=True))

    def receive_upload(self, most_bytes: int) -> tuple[Data, dict[str, Array]]:
        """The owner's next message, as `receive` would give it had it come without seeds."""
        self.client.expect(FrameLimits(header_limit(self.client.holder), most_bytes))
        self._transfer()
        data, sent, _ = self.client.take()
        if not isinstance(data, SeededData):
            raise InputError("the client sent a message out of turn.")
        layouts, forms = {n: form[0] for n, form in data.secrets.items()}, [*data.secrets.values()]
        try:
            size = sum(2 * rows * dtype_for(width).itemsize for (_, width), rows in forms)
            if size > most_bytes:
                raise RefusedError(
                    f"the graph's shares take {format_bytes(size)} on {self.state.folder.holder}, "
                    f"whose memory limit is {format_bytes(most_bytes)}."
                )
            arrays = expand(self.ring.party, forms, sent)
            for layout, parts in zip(layouts.values(), arrays, strict=True):
                adopt(layout, parts)
        except ValueError:
            raise InputError("the client's shares do not fit their layout.") from None
        self._cross_check(header_of(data), [])
        return Data(data.public, layouts), dict(zip(layouts, arrays, strict=True))

    def barrier(self) -> None:
        """No server gets past this before all three have reached it."""
        self._cross_check(b"", [])

    def _cross_check(self, header: bytes, arrays: Sequence[Array]) -> None:
        """Check that all servers got the same message, and both holders of a share the same copy.

        Two different copies would make the answer depend on other secrets. A share's digest goes
        only to the other server that holds that share, which therefore learns nothing from it.
        """
        mine = _digest([header])
        first, second = (_digest([parts[line].data for parts in arrays]) for line in (0, 1))
        following, previous, copy = np.empty((3, len(mine)), np.uint8)
        self.ring.exchange(
            to_next=[mine, second],
            to_previous=[mine],
            from_next=[following],
            from_previous=[previous, copy],
        )
        digests = np.roll([mine, following, previous], self.ring.party, axis=0).tolist()
        if odd := _odd_one(digests):
            _abort_on(odd, "the client's messages")
            raise RefusedError(f"the client sent {odd} another message than the others.")
        if not np.array_equal(first, copy):
            _abort_on(Holder.server((self.ring.party + 2) % 3), "the client's shares")
            raise RefusedError("the client sent two servers different copies of one share.")

    def _transfer(self) -> None:
        timeouts = self.state.folder.timeouts

        def give_up(client: Channel) -> None:
            if self.queued:
                raise RefusedError(
                    f"the client kept its job waiting for {timeouts.client:g} s, and lost its turn."
                )
            if client.unacknowledged_for() > timeouts.answer:
                raise client.fault("has vanished")

        silence = timeouts.client if self.queued else timeouts.silence
        transfer([self.client], Watchdog(self.alarms, silence, give_up))


def _compare(terms: Sequence[JobTerms]) -> None:
    releases = [each.release for each in terms]
    if odd := _odd_one(releases):
        raise ServerError(
            f"{odd} runs another release of hushgraph: the three run {', '.join(releases)}. "
            "Install the same one on all."
        )
    if odd := _odd_one([(each.request, each.serial) for each in terms]):
        _abort_on(odd, "the requests")
        raise RefusedError(f"the client sent {odd} another request than the others.")
    if odd := _odd_one([each.grant for each in terms]):
        _abort_on(odd, "the grants")
        raise RefusedError(f"{odd} holds another grant. Ask the owner to grant it again.")


@contextmanager
def agreed(
    state: State,
    client: Channel,
    request: JobRequest,
    entry: AuditEntry,
    *,
    queued: bool = True,
    memory_limit: int | None = None,
    authorise: Callable[[], Shares | None] = lambda: None,
) -> Iterator[AgreedJob]:
    """Wait for a job's turn, and agree on it with the other two servers.

    Server 1 sets the order: it states its terms when the job reaches the head of its queue, and
    the others join their own queues only then.
    """
    store, graph = state.store, request.graph
    with ExitStack() as stack:
        active = stack.enter_context(state.registry.listed(request, client.serial, entry))
        stops = state.alarms | active.alarms
        alarms = {**stops, client.socket.fileno(): (HANG_UP, lambda: client.fault("left"))}
        ring = stack.enter_context(state.links.ring(request.job, alarms))
        delay = state.delay.milliseconds(alarms)
        terms: dict[int, JobTerms] = {}
        if state.party:
            terms[0] = ring.receive_from(0, JobTerms)
        if queued:
            stack.enter_context(state.registry.turn(active, ring.watchdog.check))
        if graph is not None:
            store.resolve(graph, terms[0].version if state.party else store.version(graph))
            state.pools.sweep(graph)
        grant = authorise()
        spending = store.spending() if isinstance(request, Upload) else {}
        # By trying limits until a query passes, a grantee could work out a revealed size.
        asked = None if grant else memory_limit
        terms[state.party] = JobTerms(
            release=__version__,
            request=hashlib.sha256(header_of(request)).digest(),
            serial=client.serial,
            version=None if graph is None else store.version(graph),
            grant=grant.facts["id"] if grant else None,
            memory_limit=min(state.memory_limit(), asked or 1 << 62),
            spent=spending.get(state.account(client.holder.name, graph or ""), (0.0, 0.0)),
            delay=delay,
            dask=state.dask is not None,
            owner=None if graph is None else state.owner_of(graph),
        )
        ring.broadcast(terms[state.party])
        # The key is sent now to save a round. It is never used unless the terms agree.
        own_key = fresh_key()
        next_key = np.empty_like(own_key)
        ring.exchange(to_previous=[own_key])
        ordered = [terms.get(p) or ring.receive_from(p, JobTerms) for p in PARTIES]
        _compare(ordered)
        ring.exchange(from_next=[next_key])
        ring.confirm(ordered)
        # Every use of a graph must be in the audit log, but `drop` must work on a full disk.
        entry.write("started", required=graph is not None and not isinstance(request, Drop))
        active.start()
        keys = (own_key, next_key)
        yield AgreedJob(state, client, graph, ring, ordered, keys, grant, queued, stops)
