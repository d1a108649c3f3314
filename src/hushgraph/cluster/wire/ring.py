"""A job's private connections between the three servers, or between three of their workers."""

import hashlib
import time
from collections.abc import Sequence
from typing import TypeVar

import numpy as np

from hushgraph.backends.columns import Array
from hushgraph.cluster.names import PARTIES
from hushgraph.cluster.wire.channel import Channel
from hushgraph.cluster.wire.dialing import SMALL
from hushgraph.cluster.wire.frames import header_of, raw
from hushgraph.cluster.wire.messages import Message
from hushgraph.cluster.wire.waiting import Watchdog, transfer
from hushgraph.core.errors import CheatingError
from hushgraph.core.levels import MALICIOUS, current_level

M = TypeVar("M", bound=Message)

# How often the alarms are checked while a job is not waiting for a channel.
CHECK_SECONDS = 0.1


class TlsRing:
    """Fits `backends.shares.party.Ring`."""

    def __init__(
        self, party: int, following: Channel, previous: Channel, watchdog: Watchdog
    ) -> None:
        self.party = party
        self.watchdog = watchdog
        self._links = (following, previous)
        self._checked = time.monotonic()

    def exchange(
        self,
        *,
        to_next: Sequence[Array] = (),
        to_previous: Sequence[Array] = (),
        from_next: Sequence[Array] = (),
        from_previous: Sequence[Array] = (),
    ) -> None:
        following, previous = self._links
        following.write(map(raw, to_next))
        previous.write(map(raw, to_previous))
        following.read(map(raw, from_next))
        previous.read(map(raw, from_previous))
        transfer(self._links, self.watchdog)
        if (now := time.monotonic()) - self._checked > CHECK_SECONDS:
            self._checked = now
            self.watchdog.check()

    def broadcast(self, message: Message) -> None:
        """Send a message to both other servers."""
        for link in self._links:
            link.post(message)
        transfer(self._links, self.watchdog)

    def receive_from(self, party: int, kind: type[M]) -> M:
        """The next message that another server has broadcast."""
        link = self._links[party != (self.party + 1) % 3]
        link.expect(SMALL)
        transfer([link], self.watchdog)
        if not isinstance(message := link.take().message, kind):
            raise link.fault("sent a message out of turn")
        return message

    def gather(self, own: M) -> list[M]:
        """Broadcast a message and return all three servers', in their order. It takes one round."""
        self.broadcast(own)
        heard = [own if p == self.party else self.receive_from(p, type(own)) for p in PARTIES]
        self.confirm(heard)
        return heard

    def confirm(self, heard: Sequence[Message]) -> None:
        """Where a server may cheat, abort unless all three have heard the same."""
        if current_level() != MALICIOUS:
            return
        own = np.frombuffer(hashlib.sha256(b"".join(map(header_of, heard))).digest(), np.uint8)
        others = np.empty((2, len(own)), np.uint8)
        self.exchange(
            to_next=[own], to_previous=[own], from_next=[others[0]], from_previous=[others[1]]
        )
        for places, theirs in enumerate(others, 1):
            if not np.array_equal(own, theirs):
                check = "the comparison of what the servers have told one another"
                raise CheatingError.of(check, [self.party, (self.party + places) % 3])
