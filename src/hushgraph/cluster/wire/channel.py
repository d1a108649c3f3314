"""One TLS connection that never blocks, so that a thread can drive several at once.

TLS runs over memory buffers: a socket call then moves many records, where `ssl.SSLSocket` makes
one call to send each 16 kB record and two to receive it.
"""

import select
import socket
import ssl
import struct
import sys
import time
from collections import deque
from collections.abc import Generator, Iterable, Sequence
from contextlib import suppress
from functools import cache
from typing import Protocol

import numpy as np

from hushgraph.backends.columns import Array
from hushgraph.cluster.names import Holder
from hushgraph.cluster.roster import Roster
from hushgraph.cluster.wire import frames
from hushgraph.cluster.wire.faults import LinkError, ProtocolError, explain, other_fingerprint
from hushgraph.cluster.wire.frames import Frame, FrameError, FrameLimits
from hushgraph.cluster.wire.messages import Message
from hushgraph.core.levels import MALICIOUS

# Small enough that the bytes stay in the cache between being encrypted and being sent.
_CHUNK = 1 << 18
_RECORD = 1 << 14
_SOCKET_BUFFER = 1 << 22
# A host that vanishes without closing its connections is noticed after 25 s.
_KEEPALIVE = {"TCP_KEEPIDLE": 10, "TCP_KEEPINTVL": 5, "TCP_KEEPCNT": 3}
# Fields of Linux's `tcp_info`: unanswered retransmissions and probes, and ms since the last ACK.
_TCP_INFO = struct.Struct("2xBB52xI")


@cache
def _large_buffers() -> list[int]:
    """The socket buffers that the system lets us enlarge.

    Setting a size turns a buffer's automatic growth off, even if the system caps that size.
    """
    granted = []
    with socket.socket() as trial:
        for option in (socket.SO_SNDBUF, socket.SO_RCVBUF):
            with suppress(OSError):
                trial.setsockopt(socket.SOL_SOCKET, option, _SOCKET_BUFFER)
            if trial.getsockopt(socket.SOL_SOCKET, option) >= _SOCKET_BUFFER:
                granted.append(option)
    return granted


def _tune(connection: socket.socket) -> None:
    connection.setblocking(False)
    # A connection that was reset already refuses options, and fails at its first use instead.
    with suppress(OSError):
        connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        connection.setsockopt(socket.SOL_SOCKET, socket.SO_KEEPALIVE, 1)
        for name, value in _KEEPALIVE.items():
            if hasattr(socket, name):
                connection.setsockopt(socket.IPPROTO_TCP, getattr(socket, name), value)
        for option in _large_buffers():
            connection.setsockopt(socket.SOL_SOCKET, option, _SOCKET_BUFFER)


class Identity(Protocol):
    """Who this end is, and whom it trusts. A `Folder` is one, and so is a worker's `Port`."""

    holder: Holder
    dialing: ssl.SSLContext
    roster: Roster | None
    security: str

    @property
    def accepting(self) -> ssl.SSLContext: ...

    def recognise(self, certificate: bytes) -> tuple[Holder, str] | None: ...


class Channel:
    """Work is queued with `post`, `expect`, `write` and `read`, and done by `waiting.transfer`.

    Attributes:
        name: The other end, as an error calls it.
        party: Which server the other end is, if it is one.
        opened: When the connection was made, by `time.monotonic`.
        holder, expires: Who the other end is and until when, once the handshake is over.
        serial: What a grant binds: its certificate's serial number, or its card's `key`.
    """

    holder: Holder
    serial: str
    expires: str

    def __init__(
        self, connection: socket.socket, me: Identity, name: str, party: int | None = None
    ) -> None:
        """A channel to the server `party`, or without one, a channel that was accepted."""
        _tune(connection)
        self.socket = connection
        self.name = name
        self.party = party
        self.opened = time.monotonic()
        self._me = me
        self._incoming, self._outgoing = ssl.MemoryBIO(), ssl.MemoryBIO()
        context = me.accepting if party is None else me.dialing
        self._tls = context.wrap_bio(self._incoming, self._outgoing, server_side=party is None)
        self._handshaking = True
        self._buffer = np.empty(_CHUNK, np.uint8).data
        self._plaintext: deque[memoryview] = deque()
        self._ciphertext = memoryview(b"")
        self._targets: deque[memoryview] = deque()
        self._decoder: Generator[memoryview, None, Frame] | None = None
        self._frame: Frame | None = None

    def write(self, buffers: Iterable[memoryview]) -> None:
        self._plaintext.extend(buffers)

    def read(self, buffers: Iterable[memoryview]) -> None:
        self._targets.extend(buffers)

    def post(self, message: Message, arrays: Sequence[Array] = ()) -> None:
        self.write(frames.encode(message, arrays))

    def expect(self, limits: FrameLimits) -> None:
        self._decoder = frames.decode(limits)

    @property
    def has_frame(self) -> bool:
        return self._frame is not None

    def take(self) -> Frame:
        """The frame that was expected, once it is whole."""
        frame, self._frame = self._frame, None
        assert frame is not None
        return frame

    @property
    def sending(self) -> bool:
        return bool(self._ciphertext or self._plaintext)

    @property
    def events(self) -> int:
        """The events to poll for, or zero when all queued work is done."""
        reading = self._targets or self._handshaking
        return (select.POLLIN if reading else 0) | (select.POLLOUT if self.sending else 0)

    def advance(self, readable: bool) -> None:
        """Do as much of the queued work as can be done without waiting."""
        try:
            if self._handshaking:
                self._handshake(readable)
                readable = False
            if self._ciphertext or self._plaintext:
                self._flush()
            if not self._handshaking:
                self._fill(readable)
        except FrameError as error:
            raise ProtocolError(f"{self.name} {error}.", self.party) from None
        except (OSError, EOFError) as error:
            raise self.fault(explain(error, self._me.holder, self._me.roster)) from None

    def unacknowledged_for(self) -> float:
        """For how many seconds the other host has answered nothing, though it is asked repeatedly.

        Keepalive sends no probe while bytes are unacknowledged. `TCP_USER_TIMEOUT` would cover
        that, but it also ends a connection to a live process that is only slow to read.
        """
        if sys.platform != "linux":
            return 0
        info = self.socket.getsockopt(socket.IPPROTO_TCP, socket.TCP_INFO, _TCP_INFO.size)
        retransmissions, probes, milliseconds = _TCP_INFO.unpack(info)
        return milliseconds / 1000 if max(retransmissions, probes) > 1 else 0

    def fault(self, what: str) -> LinkError:
        return LinkError(f"{self.name} {what}.", self.party)

    def stop_sending(self) -> None:
        """Drop what is unsent, and tell the other end that nothing more will come."""
        self._plaintext.clear()
        self._ciphertext = memoryview(b"")
        with suppress(OSError):
            self.socket.shutdown(socket.SHUT_WR)

    def stop_reading(self) -> None:
        self._targets.clear()
        self._decoder = self._frame = None

    def close(self) -> None:
        self.socket.close()
        self._plaintext.clear()
        self.stop_reading()

    def _handshake(self, readable: bool) -> None:
        if readable:
            self._receive()
        try:
            self._tls.do_handshake()
        except ssl.SSLWantReadError:
            pass
        except ssl.SSLError:
            # The alert tells the other end what is wrong with its certificate.
            with suppress(OSError):
                self.socket.send(self._outgoing.read())
            raise
        else:
            self._handshaking = False
            self._identify()
        self._ciphertext = memoryview(bytes(self._ciphertext) + self._outgoing.read())

    def _identify(self) -> None:
        certificate: dict[str, object] = dict(self._tls.getpeercert() or {})
        if roster := self._me.roster:
            # Only the very bytes of a known card count, and nothing that a certificate claims.
            known = self._me.recognise(self._tls.getpeercert(binary_form=True) or b"")
            if known is None or self._tls.selected_alpn_protocol() is None:
                raise self.fault(other_fingerprint(self._me.holder, roster))
            self.holder, self.serial = known
        else:
            if self._me.security == MALICIOUS and self._tls.selected_alpn_protocol() is None:
                raise self.fault(
                    f"is at another level of security than {self._me.holder}. Every folder's "
                    f'cluster.toml needs security = "{MALICIOUS}", or none may have it'
                )
            names = certificate["subject"]
            assert isinstance(names, tuple)
            subject = dict(pair for name in names for pair in name)
            self.holder = Holder(
                subject.get("organizationalUnitName", ""), subject.get("commonName", "")
            )
            self.serial = f"{int(str(certificate['serialNumber']), 16):x}"
        self.expires = str(certificate["notAfter"])
        if self.party is not None and self.holder.party != self.party:
            raise self.fault(
                f"has the wrong certificate: that of {self.holder}. "
                "Check the addresses, and which folder is served there"
            )

    def _flush(self) -> None:
        plaintext, outgoing = self._plaintext, self._outgoing
        while self._ciphertext or plaintext:
            if not self._ciphertext:
                while plaintext and outgoing.pending < _CHUNK:
                    buffer = plaintext.popleft()
                    if buffer and (rest := buffer[self._tls.write(buffer[:_CHUNK]) :]):
                        plaintext.appendleft(rest)
                self._ciphertext = memoryview(outgoing.read())
            try:
                self._ciphertext = self._ciphertext[self.socket.send(self._ciphertext) :]
            except BlockingIOError:
                return
            if self._ciphertext:
                return

    def _fill(self, readable: bool) -> None:
        targets, tls = self._targets, self._tls
        while targets or self._next_target():
            target = targets[0]
            try:
                while target and (self._incoming.pending or tls.pending()):
                    count: int = tls.read(_RECORD, target)  # type: ignore[assignment]
                    if not count:
                        raise EOFError
                    target = target[count:]
            except ssl.SSLWantReadError:
                pass
            if not target:
                targets.popleft()
                continue
            targets[0] = target
            if not readable:
                return
            readable = self._receive() == _CHUNK

    def _next_target(self) -> bool:
        if self._decoder is None:
            return False
        try:
            self._targets.append(next(self._decoder))
        except StopIteration as whole:
            self._frame, self._decoder = whole.value, None
        return bool(self._targets)

    def _receive(self) -> int:
        try:
            count = self.socket.recv_into(self._buffer)
        except BlockingIOError:
            return 0
        if not count:
            raise EOFError
        self._incoming.write(self._buffer[:count])
        return count
