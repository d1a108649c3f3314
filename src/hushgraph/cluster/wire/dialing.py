"""Reaching a server, and finding out whether it is alive."""

import os
import select
import socket
import threading
import time
from collections import deque
from collections.abc import Callable, Sequence
from contextlib import ExitStack, closing, suppress
from typing import TypeVar

from hushgraph.cluster.folders import Folder
from hushgraph.cluster.names import Address
from hushgraph.cluster.wire.channel import Channel
from hushgraph.cluster.wire.faults import LinkError
from hushgraph.cluster.wire.frames import FrameLimits
from hushgraph.cluster.wire.messages import Ping
from hushgraph.cluster.wire.waiting import Watchdog, transfer

T = TypeVar("T")

SMALL = FrameLimits(header=1 << 16)
_RETRY_SECONDS = 0.05
_HEAD_START_SECONDS = 0.25


def server_name(folder: Folder, party: int) -> str:
    return f"server {party + 1} ({folder.addresses[party]})"


def listen_on(address: Address, backlog: int) -> socket.socket:
    """A listening socket. `[::]` stands for every address of this host, including IPv4."""
    found = socket.getaddrinfo(*address, type=socket.SOCK_STREAM)
    family, _, _, _, place = min(found, key=lambda each: each[0] != socket.AF_INET)
    dual_stack = place[0] == "::" and socket.has_dualstack_ipv6()
    return socket.create_server(place, family=family, backlog=backlog, dualstack_ipv6=dual_stack)


def connect(address: Address, seconds: float) -> socket.socket:
    """A connection to whichever of a host's addresses answers first, as in RFC 8305.

    An address that drops packets holds the next one up for a moment, and not for all of `seconds`.
    """
    untried = deque(socket.getaddrinfo(*address, type=socket.SOCK_STREAM))
    deadline = time.monotonic() + seconds
    errors: list[OSError] = []
    pending: dict[int, socket.socket] = {}
    with ExitStack() as stack:
        poller = select.poll()
        while (untried or pending) and (left := deadline - time.monotonic()) > 0:
            if untried:
                family, kind, protocol, _, place = untried.popleft()
                try:
                    attempt = stack.enter_context(socket.socket(family, kind, protocol))
                    attempt.setblocking(False)
                    with suppress(BlockingIOError):
                        attempt.connect(place)
                except OSError as error:
                    errors.append(error)
                    continue
                pending[attempt.fileno()] = attempt
                poller.register(attempt, select.POLLOUT)
            wait = min(left, _HEAD_START_SECONDS) if untried else left
            for descriptor, _ in poller.poll(wait * 1000):
                poller.unregister(descriptor)
                attempt = pending.pop(descriptor)
                if not (code := attempt.getsockopt(socket.SOL_SOCKET, socket.SO_ERROR)):
                    return socket.socket(fileno=attempt.detach())
                errors.append(OSError(code, os.strerror(code)))
    # A refusal says the most, since it shows that the host is there and the server is not.
    refusals = [error for error in errors if isinstance(error, ConnectionRefusedError)]
    raise (refusals or ([] if pending else errors) or [TimeoutError()])[0]


def dial(folder: Folder, party: int, *, retry_for: float = 0) -> Channel:
    """An authenticated channel to a server. A closed port is retried for `retry_for` seconds."""
    name, start = server_name(folder, party), time.monotonic()
    while True:
        try:
            connection = connect(folder.addresses[party], folder.timeouts.answer)
            break
        except OSError as error:
            refused = isinstance(error, ConnectionRefusedError)
            if not refused or time.monotonic() - start >= retry_for:
                raise LinkError(
                    f"{name} cannot be reached: {(error.strerror or 'no answer').lower()}. "
                    "Check that `hushgraph serve` runs there.",
                    party,
                ) from None
            time.sleep(_RETRY_SECONDS)
    channel = Channel(connection, folder, name, party)
    try:
        transfer([channel], Watchdog(limit=folder.timeouts.answer - (time.monotonic() - start)))
    except BaseException:
        channel.close()
        raise
    return channel


def probe(folder: Folder, party: int) -> None:
    """Raise `LinkError` unless the server answers a new connection. A busy one still does."""
    with closing(dial(folder, party)) as channel:
        channel.post(Ping())
        channel.expect(SMALL)
        transfer([channel], Watchdog(limit=folder.timeouts.answer))


def on_each(parties: Sequence[int], action: Callable[[int], T]) -> list[T | Exception]:
    """Act on several servers at once, and give each one's result or error."""
    outcomes: dict[int, T | Exception] = {}

    def attempt(party: int) -> None:
        try:
            outcomes[party] = action(party)
        except Exception as error:
            outcomes[party] = error

    # An executor would wait for its threads at exit, and so delay Ctrl-C. Daemon threads do not.
    threads = [threading.Thread(target=attempt, args=[party], daemon=True) for party in parties]
    for thread in threads:
        thread.start()
    for thread in threads:
        thread.join()
    return [outcomes.pop(party) for party in parties]
