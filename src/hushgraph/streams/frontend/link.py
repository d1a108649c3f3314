"""The front end's job on the servers, which for a named watch is started again when it breaks."""

import secrets
import threading
import time
from collections.abc import Callable, Mapping
from contextlib import ExitStack
from typing import Any, NamedTuple

import msgspec

from hushgraph.backends.columns import Array
from hushgraph.backends.plain import Plain
from hushgraph.backends.session import Conversation, Host
from hushgraph.core.errors import RefusedError, ServerError
from hushgraph.core.notes import note, warn
from hushgraph.core.result import Leak
from hushgraph.core.text import format_bytes, format_seconds
from hushgraph.streams.frontend.batch import Batch
from hushgraph.streams.messages import TOO_WIDE, End, Heading, JoinOrder, WatchRequest

RETRY_SECONDS = 300.0
_PAUSE_SECONDS = 0.2


class Reply(NamedTuple):
    """The opened columns of one batch, and what that batch alone revealed and cost."""

    columns: dict[str, Array]
    leakage: list[Leak]
    stats: dict[str, Any]


class BatchSettings(NamedTuple):
    """How the servers are to search a batch, as in `Heading`."""

    searches: list[JoinOrder]
    capacity: int | None
    side_by_side: bool


class WatchClosedError(Exception):
    """Unwinds the sending thread of a watch that has been closed."""


class ServerLink:
    """The connection over which batches go to the servers, and replies come back.

    Attributes:
        stopping: Another thread sets this to close the watch. Nothing more is sent after that.
        before_waiting: Called once a message is on its way, and before a pause.
    """

    def __init__(
        self,
        host: Host,
        request: WatchRequest,
        patterns: Mapping[str, Plain],
        memory_limit: int | None,
        memory_advice: str = "",
    ) -> None:
        self._host, self._request, self._patterns = host, request, patterns
        self._memory_limit, self._memory_advice = memory_limit, memory_advice
        self.stopping = threading.Event()
        self.before_waiting: Callable[[], None] = lambda: None
        self._job = ExitStack()
        self._conversation: Conversation | None = None

    def connect(self) -> Conversation:
        if self._conversation is None:
            request = msgspec.to_builtins(self._request)
            with ExitStack() as job:
                conversation = job.enter_context(
                    self._host.open("streams", request, memory_limit=self._memory_limit)
                )
                conversation.send(None, self._patterns)
                conversation.receive()
                self._job, self._conversation = job.pop_all(), conversation
            # A later connection must not take the watch back from one that has replaced it.
            self._request = msgspec.structs.replace(self._request, replace=False)
        return self._conversation

    def close(self, error: BaseException | None = None) -> None:
        """End the job. After an error, do so without waiting for the servers."""
        self._conversation = None
        self._job.__exit__(type(error) if error else None, error, None)

    def pause(self, seconds: float = 0.0) -> None:
        if seconds:
            self.before_waiting()
        if self.stopping.wait(min(seconds, threading.TIMEOUT_MAX)):
            raise WatchClosedError

    def end(self, erase: bool) -> None:
        self.pause()
        conversation = self.connect()
        conversation.send(msgspec.to_builtins(End(erase)))
        self.before_waiting()
        conversation.receive()

    def ask(
        self, batch: Batch, run: BatchSettings, plain: Mapping[str, Plain]
    ) -> tuple[Reply, bool]:
        """The reply, and whether the servers gave up on searching side by side."""
        deadline = None
        while True:
            try:
                reply = self._ask(batch, run, plain)
            except RefusedError as error:
                cause = str(error).partition("\n")[0]
                if not cause.startswith(f"batch {batch.number:,} needs"):
                    raise
                raise RefusedError(f"{cause}\n{self._advice(cause)}") from None
            except ServerError as error:
                self.close(error)
                self.pause()
                if self._request.name is None or time.monotonic() > (deadline or float("inf")):
                    raise
                if deadline is None:
                    deadline = time.monotonic() + RETRY_SECONDS
                    cause = str(error).partition("\n")[0]
                    warn(f"{cause} Trying again for up to {format_seconds(RETRY_SECONDS)}.")
                self.pause(_PAUSE_SECONDS)
            else:
                if deadline:
                    note(f"the servers are back, and the watch goes on at batch {batch.number:,}.")
                return reply

    def _advice(self, cause: str) -> str:
        """The remedies for a memory refusal. They depend on settings that no server knows."""
        more = "Give the servers more memory (on a cluster, also memory_limit in cluster.toml)"
        if self._memory_limit and cause.endswith(f" {format_bytes(self._memory_limit)}."):
            more = "Raise --memory-limit"
        # A resumed watch sends the same batch with the same settings, so it must be replaced.
        change = "try" if self._request.name is None else "start afresh with --replace and"
        return f"{more}, or {change} {self._memory_advice}."

    def _ask(
        self, batch: Batch, run: BatchSettings, plain: Mapping[str, Plain]
    ) -> tuple[Reply, bool]:
        conversation = self.connect()
        before = dict(conversation.stats)
        attempt = 1 + secrets.randbits(62)
        heading = Heading(batch.number, batch.oldest, batch.vertex_bits, batch.token, attempt, *run)
        conversation.send(msgspec.to_builtins(heading), plain)
        self.before_waiting()
        public, columns = conversation.receive()
        stats = dict(conversation.stats)
        stats |= {name: stats[name] - before[name] for name in ("rounds", "bytes_sent")}
        return Reply(columns, list(conversation.leakage), stats), public == TOO_WIDE
