"""One request to all three servers, and finding out who is at fault when it fails."""

import math
import ssl
import time
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from contextlib import closing, contextmanager, suppress
from typing import Any, NoReturn

from hushgraph.backends.columns import Array
from hushgraph.backends.session import Progress as OnProgress
from hushgraph.cluster.folders import Folder
from hushgraph.cluster.names import PARTIES
from hushgraph.cluster.wire.channel import Channel
from hushgraph.cluster.wire.dialing import dial, on_each, probe
from hushgraph.cluster.wire.faults import LinkError
from hushgraph.cluster.wire.frames import Frame, FrameLimits
from hushgraph.cluster.wire.messages import (
    Aborted,
    Answer,
    Done,
    Failure,
    JobRequest,
    Message,
    Ping,
    Progress,
)
from hushgraph.cluster.wire.reuse import IdleConnections
from hushgraph.cluster.wire.waiting import Watchdog, transfer
from hushgraph.core.errors import (
    CheatingError,
    HushgraphError,
    InputError,
    RefusedError,
    ServerError,
)
from hushgraph.core.levels import MALICIOUS

_FROM_SERVER = FrameLimits(header=1 << 30, arrays=1 << 42)
_ERRORS = {
    "input": InputError,
    "refused": RefusedError,
    "other": HushgraphError,
    "cheating": CheatingError,
}
# How long a job may take to end by itself after its last answer, if its connections are to be kept.
_ENDING_SECONDS = 0.5

Ending = Done | Failure | LinkError


def _error(failure: Failure) -> HushgraphError:
    return _ERRORS.get(failure.kind, ServerError)(failure.text)


def median(results: Sequence[Any]) -> Any:
    """The middle one of three servers' figures, which one server cannot move past the others'."""
    return sorted(results)[1]


def root_cause(endings: Sequence[Ending | None]) -> HushgraphError:
    """The failure that led to the others, given how each server ended, if it has."""
    failures = [ending for ending in endings if isinstance(ending, Failure)]
    for failure in sorted(failures, key=lambda failure: failure.kind != "cheating"):
        if failure.blames is None and failure.kind != "cancelled":
            return _error(failure)
    for ending in endings:
        if isinstance(ending, LinkError):
            return ServerError(str(ending))
    # A server that gives up on a silent one is then blamed by the third, so prefer the silent one.
    blaming = [failure for failure in failures if failure.blames is not None]
    silent = [f for f in blaming if f.blames is not None and endings[f.blames] is None]
    if blaming:
        return _error((silent or blaming)[0])
    return ServerError("the servers ended the job early. Their logs say why.")


class JobCall:
    """One job's three channels. All are read during any wait, so that no server is held up."""

    def __init__(
        self, folder: Folder, channels: list[Channel], progress: OnProgress | None
    ) -> None:
        self._folder = folder
        self.is_checked = folder.security == MALICIOUS
        self._channels = channels
        self._progress = progress
        self._hung_up = False
        self._inboxes: list[deque[Frame]] = [deque() for _ in channels]
        self._endings: list[Ending | None] = [None for _ in channels]
        for channel in channels:
            channel.expect(_FROM_SERVER)

    def send(self, message: Message, arrays: Sequence[Sequence[Array]] = ((), (), ())) -> None:
        """The same message to each server, with its own arrays."""
        if any(self._endings):
            self._fail()
        for party, channel in enumerate(self._channels):
            channel.post(message, arrays[party])
            self._advance(party, False)
        self._wait(lambda party: not self._channels[party].sending, reading=False)

    def receive(self) -> list[Frame]:
        """Each server's next `Answer`."""
        self._wait(lambda party: bool(self._inboxes[party]))
        return [inbox.popleft() for inbox in self._inboxes]

    def results(self) -> list[Any]:
        """What each server says when it has finished."""
        self._wait(lambda party: isinstance(self._endings[party], Done))
        return [ending.result for ending in self._endings if isinstance(ending, Done)]

    def finish(self) -> bool:
        """Wait briefly for the job to end. Returns whether the channels can serve another."""
        if self._hung_up:
            return False
        self._progress = None
        self._await_endings(_ENDING_SECONDS)
        unsent = any(channel.sending for channel in self._channels)
        return not unsent and all(isinstance(ending, Done) for ending in self._endings)

    def hang_up(self) -> None:
        """End the job, and give the servers a moment to say how it ended for them."""
        if self._hung_up:
            return
        self._hung_up, self._progress = True, None
        for channel in self._channels:
            channel.stop_sending()
        self._await_endings(self._folder.timeouts.silence)

    def _await_endings(self, seconds: float) -> None:
        deadline = time.monotonic() + seconds
        while self._open() and (left := deadline - time.monotonic()) > 0:
            self._step(left)

    def _open(self) -> list[int]:
        return [party for party in PARTIES if self._endings[party] is None]

    def _wait(self, satisfied: Callable[[int], bool], *, reading: bool = True) -> None:
        while behind := [party for party in PARTIES if not satisfied(party)]:
            # A server that fails after its answer does not keep the others from giving theirs.
            if any(self._endings[party] for party in (behind if reading else PARTIES)):
                self._fail()
            if not self._step(self._folder.timeouts.silence):
                self._probe()

    def _fail(self) -> NoReturn:
        self.hang_up()
        raise root_cause(self._endings)

    def _probe(self) -> None:
        for outcome in on_each(self._open(), lambda p: probe(self._folder, p)):
            if outcome is not None:
                raise ServerError(str(outcome))

    def _step(self, seconds: float) -> bool:
        ready = Watchdog().poll([self._channels[party] for party in self._open()], seconds)
        for channel, readable in ready:
            self._advance(self._channels.index(channel), readable)
        return bool(ready)

    def _advance(self, party: int, readable: bool) -> None:
        channel = self._channels[party]
        try:
            self._collect(party, readable)
        except LinkError as error:
            self._endings[party] = error
            if channel.sending:
                # The server may have said why it stopped reading.
                channel.stop_sending()
                with suppress(LinkError):
                    self._collect(party, True)

    def _collect(self, party: int, readable: bool) -> None:
        channel = self._channels[party]
        channel.advance(readable)
        while channel.has_frame:
            frame = channel.take()
            if isinstance(frame.message, Done | Failure):
                self._endings[party] = frame.message
                return
            if isinstance(frame.message, Answer):
                self._inboxes[party].append(frame)
            elif not isinstance(frame.message, Progress):
                raise channel.fault("sent a message out of turn")
            elif self._progress:
                self._progress(frame.message.done, frame.message.doing)
            channel.expect(_FROM_SERVER)
            channel.advance(False)


def _reach(folder: Folder, party: int) -> Channel:
    # A script may get here while the server that it has just started is still loading.
    return dial(folder, party, retry_for=folder.timeouts.silence)


@contextmanager
def call(
    folder: Folder,
    request: Message,
    progress: OnProgress | None = None,
    idle: Sequence[IdleConnections] = (),
) -> Iterator[JobCall]:
    """Start a job. No server is asked unless all three have proved who they are.

    With each server's `idle` connections, the job uses one of those, and leaves its own there.
    """

    def reach(party: int) -> Channel:
        return (idle[party].reuse(Ping(), {}) if idle else None) or _reach(folder, party)

    def leave() -> None:
        if idle and ongoing.finish():
            for party in reversed(PARTIES):
                idle[party].keep(channels.pop())
        else:
            ongoing.hang_up()

    reached = on_each(PARTIES, reach)
    channels = [channel for channel in reached if isinstance(channel, Channel)]
    try:
        if len(channels) < len(PARTIES):
            raise ServerError("\n".join(str(e) for e in reached if isinstance(e, Exception)))
        ongoing = JobCall(folder, list(channels), progress)
        try:
            ongoing.send(request)
            yield ongoing
        except CheatingError as error:
            ongoing.hang_up()
            if isinstance(request, JobRequest):
                ask_each(folder, Aborted(request.job, str(error)[:1000]))
            raise
        except RefusedError:
            # The servers must not learn that a check failed, so leave just as after an answer.
            leave()
            raise
        leave()
    finally:
        for channel in channels:
            channel.close()


def ask_each(
    folder: Folder, request: Message, *, patient: bool = False
) -> list[tuple[Any, float] | Exception]:
    """Ask the servers one by one: each one's result and its certificate's expiry, or an error.

    A server may itself wait out a silent one before it replies. A `patient` client waits for as
    long as the server answers probes.
    """
    limit = math.inf if patient else 3 * folder.timeouts.answer

    def ask(party: int) -> tuple[Any, float]:
        with closing(_reach(folder, party)) as channel:
            channel.post(request)
            channel.expect(_FROM_SERVER)
            silence = folder.timeouts.silence
            transfer([channel], Watchdog({}, silence, lambda _: probe(folder, party), limit))
            reply = channel.take().message
            if isinstance(reply, Done):
                return reply.result, ssl.cert_time_to_seconds(channel.expires)
            raise _error(reply) if isinstance(reply, Failure) else channel.fault("did not reply")

    return on_each(PARTIES, ask)
