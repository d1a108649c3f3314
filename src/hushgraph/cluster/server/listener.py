"""A server's port. Each connection gets a thread, and must prove who it is before it is served."""

import select
import socket
import threading
import time
from collections import Counter
from contextlib import suppress

from hushgraph.cluster.names import Address
from hushgraph.cluster.server.audit import log
from hushgraph.cluster.server.job import header_limit
from hushgraph.cluster.server.requests import answer, failure
from hushgraph.cluster.server.state import State
from hushgraph.cluster.wire.channel import Channel
from hushgraph.cluster.wire.faults import LinkError, ProtocolError
from hushgraph.cluster.wire.frames import FrameLimits
from hushgraph.cluster.wire.messages import Done, Failure, JobRequest, JoinRing, Message, Ping
from hushgraph.cluster.wire.reuse import REUSE_SECONDS, seconds_left
from hushgraph.cluster.wire.waiting import Watchdog, transfer
from hushgraph.core.allocator import release_freed_memory
from hushgraph.core.errors import ServerError

MOST_UNGREETED = 256
MOST_PER_ANALYST = 32
_STOP_SECONDS = 5


class Listener:
    def __init__(self, state: State, port: socket.socket) -> None:
        self._state = state
        self._port = port
        self._changed = threading.Condition()
        # The connections that are waiting for a request, new or kept open, with the oldest first.
        self._ungreeted: dict[socket.socket, None] = {}
        self._active: Counter[str] = Counter()

    def run(self) -> None:
        """Serve until the state is stopped, and then let the running jobs tell their clients."""
        self._port.setblocking(False)
        poller = select.poll()
        poller.register(self._port, select.POLLIN)
        poller.register(self._state.stopping, select.POLLIN)
        with self._port:
            while self._state.stopping not in dict(poller.poll()):
                self._accept()
        with self._changed:
            self._changed.wait_for(lambda: not self._active.total(), _STOP_SECONDS)
        self._state.links.idle.clear()

    def _accept(self) -> None:
        try:
            connection, origin = self._port.accept()
        except (BlockingIOError, ConnectionError):
            return
        except OSError as error:
            log.warning("cannot accept a connection: %s", error.strerror)
            time.sleep(0.1)
            return
        self._await_greeting(connection)
        arguments = (connection, Address(*origin[:2]))
        try:
            threading.Thread(target=self._converse, args=arguments, daemon=True).start()
        except RuntimeError:
            log.warning("cannot start a thread for a connection")
            self._greeted(connection)
            connection.close()

    def _await_greeting(self, connection: socket.socket) -> None:
        with self._changed:
            self._ungreeted[connection] = None
            if len(self._ungreeted) > MOST_UNGREETED:
                # Turning new connections away instead would let idle ones lock everybody out.
                oldest = next(iter(self._ungreeted))
                del self._ungreeted[oldest]
                with suppress(OSError):
                    oldest.shutdown(socket.SHUT_RDWR)

    def _greeted(self, connection: socket.socket) -> None:
        with self._changed:
            self._ungreeted.pop(connection, None)

    def _converse(self, connection: socket.socket, origin: Address) -> None:
        channel = Channel(connection, self._state.folder, f"the client at {origin}")
        try:
            request = self._first_request(channel)
            while request is not None and self._handle(channel, request, origin):
                del request
                request = self._next_request(channel)
        finally:
            self._greeted(connection)
            channel.close()

    def _first_request(self, channel: Channel) -> Message | None:
        watchdog = Watchdog(self._state.alarms, limit=self._state.folder.timeouts.greeting)
        try:
            transfer([channel], watchdog)
            channel.name = str(channel.holder)
            return self._read_request(channel, watchdog)
        except ProtocolError as error:
            log.warning("%s", error)
            self._end(channel, failure(self._state, channel, error))
        except LinkError as error:
            log.warning("%s", error)
            self._linger(channel)
        except ServerError:
            pass
        return None

    def _next_request(self, channel: Channel) -> Message | None:
        """Wait on a connection that has served already. Either end may close it at any time."""
        # The other end stops using it sooner, so that it is not closed just as a job starts.
        if (seconds := seconds_left(channel, 2 * REUSE_SECONDS)) > 0:
            self._await_greeting(channel.socket)
            with suppress(ServerError):
                return self._read_request(channel, Watchdog(self._state.alarms, limit=seconds))
        return None

    def _read_request(self, channel: Channel, watchdog: Watchdog) -> Message:
        channel.expect(FrameLimits(header_limit(channel.holder)))
        transfer([channel], watchdog)
        self._greeted(channel.socket)
        return channel.take().message

    def _handle(self, channel: Channel, request: Message, origin: Address) -> bool:
        """Returns whether the connection may carry another request."""
        if isinstance(request, Ping):
            return self._end(channel, Done())
        if not isinstance(request, JoinRing):
            return self._serve(channel, request)
        if channel.holder.party == (self._state.party + 2) % 3:
            return self._state.links.lend(request.job, channel)
        log.warning("%s at %s may not join a ring here", channel.holder, origin)
        return self._end(channel, Failure("refused", "only the previous server may join a ring."))

    def _serve(self, channel: Channel, request: Message) -> bool:
        holder = channel.holder
        unlimited = self._state.folder.is_sole_owner(holder)
        with self._changed:
            self._active[channel.serial] += 1
            too_many = not unlimited and self._active[channel.serial] > MOST_PER_ANALYST
        try:
            if too_many:
                text = f"{holder} has {MOST_PER_ANALYST} requests open. Wait for one."
                return self._end(channel, Failure("refused", text))
            reusable = self._end(channel, answer(self._state, channel, request))
        finally:
            with self._changed:
                self._active[channel.serial] -= 1
                self._changed.notify_all()
        if isinstance(request, JobRequest):
            if not reusable:
                channel.close()
            release_freed_memory()
        return reusable

    def _end(self, channel: Channel, last: Done | Failure) -> bool:
        """Send a request's last message. Returns whether the connection may carry another."""
        channel.stop_reading()
        channel.post(last)
        with suppress(LinkError):
            transfer([channel], Watchdog(limit=self._state.folder.timeouts.client))
            if isinstance(last, Done):
                return True
            self._linger(channel)
        return False

    def _linger(self, channel: Channel) -> None:
        """Read to the end, since closing with unread bytes can destroy our own last message."""
        channel.stop_sending()
        deadline = time.monotonic() + self._state.folder.timeouts.silence
        with suppress(OSError):
            while (left := deadline - time.monotonic()) > 0:
                channel.socket.settimeout(left)
                if not channel.socket.recv(1 << 16):
                    break
