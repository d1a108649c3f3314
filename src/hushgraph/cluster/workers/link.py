"""The ring between three workers, one from each server's cluster, for one attempt at one partition.

A worker never gets its server's key. It makes one of its own, and the servers pass its certificate
and address on over their ring. A worker then trusts those of its two counterparts and no others.
"""

import errno
import socket
import ssl
import tempfile
import weakref
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, closing, contextmanager, suppress
from dataclasses import dataclass

from hushgraph.cluster.certificates import throw_away_credentials
from hushgraph.cluster.folders import tls_context
from hushgraph.cluster.names import Address, Holder
from hushgraph.cluster.roster import Roster
from hushgraph.cluster.wire.channel import Channel
from hushgraph.cluster.wire.dialing import connect, listen_on
from hushgraph.cluster.wire.faults import LinkError
from hushgraph.cluster.wire.messages import WorkerAddress
from hushgraph.cluster.wire.ring import CHECK_SECONDS, TlsRing
from hushgraph.cluster.wire.waiting import Watchdog
from hushgraph.core.errors import ServerError

_CERTIFICATE_DAYS = 7
_MOST_CALLERS = 16
_ACCEPT_SECONDS = 0.005


@dataclass(frozen=True)
class PortSettings:
    """Where a worker listens, and the host name by which its counterparts reach it."""

    listen: str
    contact: str
    ports: range


def _listen(settings: PortSettings) -> socket.socket:
    cause = "every one of its `worker_ports` is in use"
    for port in settings.ports:
        try:
            return listen_on(Address(settings.listen, port), _MOST_CALLERS)
        except OSError as error:
            if error.errno != errno.EADDRINUSE:
                cause = (error.strerror or "").partition(" (")[0].lower()
                break
    raise ServerError(f"it cannot listen on {settings.listen}: {cause}.")


def _name(party: int, address: WorkerAddress) -> str:
    return f"the worker of server {party + 1} ({Address(address.host, address.port)})"


class Port:
    """A listening socket and a key, which serve for one ring. Fits `channel.Identity`."""

    roster: Roster | None = None
    # A worker is told the level by its own server, so its handshake has none to compare.
    security = ""

    def __init__(self, party: int, settings: PortSettings) -> None:
        self._party = party
        self._socket = _listen(settings)
        self._close = weakref.finalize(self, self._socket.close)
        self.holder = Holder.server(party)
        self.dialing = tls_context(ssl.PROTOCOL_TLS_CLIENT)
        self.accepting = tls_context(ssl.PROTOCOL_TLS_SERVER)
        key, certificate, signer = throw_away_credentials(self.holder, _CERTIFICATE_DAYS)
        # The ssl module reads a key only from a file. This one is private, and gone at once.
        with tempfile.NamedTemporaryFile(buffering=0) as file:
            file.write((key + certificate).encode())
            self.dialing.load_cert_chain(file.name)
            self.accepting.load_cert_chain(file.name)
        self.address = WorkerAddress(settings.contact, self._socket.getsockname()[1], signer)

    def recognise(self, certificate: bytes) -> None:
        """A worker knows no cards."""

    @contextmanager
    def ring(
        self, addresses: Sequence[WorkerAddress], seconds: float, still_wanted: Callable[[], None]
    ) -> Iterator[TlsRing]:
        """`seconds` limits connecting. Any other wait lasts until `still_wanted` raises."""
        after, before = (self._party + 1) % 3, (self._party + 2) % 3
        self.dialing.load_verify_locations(cadata=addresses[after].authority)
        self.accepting.load_verify_locations(cadata=addresses[before].authority)
        watchdog = Watchdog({}, CHECK_SECONDS, lambda _: still_wanted(), on_check=still_wanted)
        with ExitStack() as stack:
            stack.callback(self._close)
            name = _name(after, addresses[after])
            try:
                dialled = connect(Address(addresses[after].host, addresses[after].port), seconds)
            except OSError as error:
                cause = (error.strerror or "no answer").lower()
                raise LinkError(f"{name} cannot be reached: {cause}.", after) from None
            following = stack.enter_context(closing(Channel(dialled, self, name, after)))
            previous = stack.enter_context(closing(self._meet(following, watchdog)))
            previous.name, previous.party = _name(before, addresses[before]), before
            self._close()
            yield TlsRing(self._party, following, previous, watchdog)

    def _meet(self, following: Channel, watchdog: Watchdog) -> Channel:
        """Run both TLS handshakes at once, since in turn they would deadlock the ring.

        Returns the previous worker's channel. Callers that fail their handshake are dropped.
        """
        self._socket.setblocking(False)
        callers: list[Channel] = []
        try:
            following.advance(False)
            while following.events or all(caller.events for caller in callers):
                watchdog.check()
                with suppress(BlockingIOError, ConnectionError):
                    callers.append(Channel(self._socket.accept()[0], self, "a caller"))
                shaking = [caller for caller in callers if caller.events]
                busy = [following] * bool(following.events) + shaking[-_MOST_CALLERS:]
                strays = shaking[:-_MOST_CALLERS]
                for channel, readable in watchdog.poll(busy, _ACCEPT_SECONDS):
                    try:
                        channel.advance(readable)
                    except LinkError:
                        if channel is following:
                            raise
                        strays.append(channel)
                for stray in strays:
                    callers.remove(stray)
                    stray.close()
            return callers.pop([caller.events for caller in callers].index(0))
        finally:
            for caller in callers:
                caller.close()
