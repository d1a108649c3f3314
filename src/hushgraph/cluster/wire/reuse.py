"""Keeping connections to a server open, so that the next job needs no handshake."""

import os
import ssl
import threading
import time
import weakref
from collections import deque
from collections.abc import Mapping

from hushgraph.cluster.folders import Folder
from hushgraph.cluster.names import PARTIES
from hushgraph.cluster.wire.channel import Channel
from hushgraph.cluster.wire.dialing import SMALL, probe
from hushgraph.cluster.wire.faults import LinkError
from hushgraph.cluster.wire.messages import Done, Failure, Message
from hushgraph.cluster.wire.waiting import Alarm, Watchdog, transfer

MOST_IDLE = 4
# No job starts on an older connection, so TLS keys are replaced at about this interval.
REUSE_SECONDS = 600


def seconds_left(channel: Channel, life: float) -> float:
    """The time until a channel is `life` seconds old, or the other end's certificate expires."""
    return min(
        channel.opened + life - time.monotonic(),
        ssl.cert_time_to_seconds(channel.expires) - time.time(),
    )


def greet(channel: Channel, greeting: Message, watchdog: Watchdog) -> None:
    """Send a message that a server acknowledges at once, and wait until it has."""
    channel.post(greeting)
    channel.expect(SMALL)
    transfer([channel], watchdog)
    reply = channel.take().message
    if isinstance(reply, Failure):
        raise channel.fault(f"says: {reply.text.removesuffix('.')}")
    if not isinstance(reply, Done):
        raise channel.fault("sent a message out of turn")


def _close_all(channels: deque[Channel]) -> None:
    while channels:
        channels.pop().close()


class _UnresponsiveError(Exception):
    """The server itself is silent, and not only one connection to it."""


class IdleConnections:
    """The newest few connections to one server on which nothing is under way.

    Threads may share them. They are closed by `clear`, and when this object is collected.
    """

    def __init__(self, folder: Folder, party: int) -> None:
        self._folder, self._party = folder, party
        self._process = os.getpid()
        self._lock = threading.Lock()
        self._channels: deque[Channel] = deque()
        weakref.finalize(self, _close_all, self._channels)

    def __len__(self) -> int:
        return len(self._channels)

    def keep(self, channel: Channel) -> None:
        # A fork has a copy of each connection's TLS state, which only one process can continue.
        if os.getpid() != self._process:
            channel.close()
            return
        with self._lock:
            self._channels.append(channel)
            if len(self._channels) > MOST_IDLE:
                self._channels.popleft().close()

    def clear(self) -> None:
        if os.getpid() == self._process:
            with self._lock:
                _close_all(self._channels)

    def reuse(self, greeting: Message, alarms: Mapping[int, Alarm]) -> Channel | None:
        """A kept connection on which the server has acknowledged `greeting`, if there is one.

        A connection can die unnoticed while it is idle, so nothing else is sent on it before that.
        """
        if (channel := self._take()) is None:
            return None
        try:
            greet(channel, greeting, self._watchdog(alarms))
        except BaseException as error:
            channel.close()
            if isinstance(error, _UnresponsiveError):
                raise LinkError(str(error), self._party) from None
            if not isinstance(error, LinkError) or error.party != self._party:
                raise
            # Whatever has ended this connection has probably ended the older ones too.
            self.clear()
            return None
        return channel

    def _take(self) -> Channel | None:
        if os.getpid() != self._process:
            return None
        with self._lock:
            while self._channels:
                if seconds_left(channel := self._channels.pop(), REUSE_SECONDS) > 0:
                    return channel
                channel.close()
        return None

    def _watchdog(self, alarms: Mapping[int, Alarm]) -> Watchdog:
        """Gives a connection up if it stays silent after the server has answered a new one.

        A server that was only busy may yet act on the greeting, so silence alone is not enough.
        """
        probed = False

        def on_silence(channel: Channel) -> None:
            nonlocal probed
            if probed:
                raise channel.fault("has lost this connection")
            try:
                probe(self._folder, self._party)
            except LinkError as error:
                raise _UnresponsiveError(error) from None
            probed = True

        return Watchdog(alarms, self._folder.timeouts.silence, on_silence)


def for_each_server(folder: Folder) -> list[IdleConnections]:
    return [IdleConnections(folder, party) for party in PARTIES]
