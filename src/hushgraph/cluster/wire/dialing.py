"""Reaching a server, and finding out whether it is alive."""

import socket
import threading
import time
from collections.abc import Callable, Sequence
from contextlib import closing
from typing import TypeVar

from hushgraph.cluster.folders import Address, Folder
from hushgraph.cluster.wire.channel import Channel
from hushgraph.cluster.wire.faults import LinkError
from hushgraph.cluster.wire.frames import Limits
from hushgraph.cluster.wire.messages import Ping
from hushgraph.cluster.wire.waiting import Watch, transfer

T = TypeVar("T")

SMALL = Limits(header=1 << 16)
_RETRY_SECONDS = 0.05


def server_name(party: int, address: Address) -> str:
    return f"server {party + 1} ({address})"


def listen_on(address: Address, backlog: int) -> socket.socket:
    found = socket.getaddrinfo(*address, type=socket.SOCK_STREAM)
    family, _, _, _, place = min(found, key=lambda each: each[0] != socket.AF_INET)
    return socket.create_server(place, family=family, backlog=backlog)


def dial(folder: Folder, party: int, address: Address, *, insist: float = 0) -> Channel:
    """A channel to a server that has proved who it is. Tries a closed port for `insist` seconds."""
    name, start = server_name(party, address), time.monotonic()
    while True:
        try:
            connection = socket.create_connection(address, folder.timeouts.answer)
            break
        except OSError as error:
            if not isinstance(error, ConnectionRefusedError) or time.monotonic() - start >= insist:
                raise LinkError(
                    f"{name} cannot be reached: {(error.strerror or 'no answer').lower()}. "
                    "Check that `hushgraph serve` runs there.",
                    party,
                ) from None
            time.sleep(_RETRY_SECONDS)
    channel = Channel(connection, folder, name, party)
    try:
        transfer([channel], Watch(limit=folder.timeouts.answer - (time.monotonic() - start)))
    except BaseException:
        channel.close()
        raise
    return channel


def probe(folder: Folder, party: int, address: Address) -> None:
    """Raise `LinkError` unless the server answers a new connection. A busy server does."""
    with closing(dial(folder, party, address)) as channel:
        channel.post(Ping())
        channel.expect(SMALL)
        transfer([channel], Watch(limit=folder.timeouts.answer))


def on_each(parties: Sequence[int], action: Callable[[int], T]) -> list[T | Exception]:
    """Act on several servers at once, and give each one's result or error."""
    outcomes: dict[int, T | Exception] = {}

    def attempt(party: int) -> None:
        try:
            outcomes[party] = action(party)
        except Exception as error:
            outcomes[party] = error

    # Unlike an executor's, these threads do not hold up Ctrl-C.
    threads = [threading.Thread(target=attempt, args=[party], daemon=True) for party in parties]
    for thread in threads:
        thread.start()
    for thread in threads:
        thread.join()
    return [outcomes.pop(party) for party in parties]
