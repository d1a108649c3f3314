"""A feature's client half talks to the cluster through these two classes."""

import secrets as randomness
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

from msgspec.structs import replace

from hushgraph.backends.columns import Array
from hushgraph.backends.plain import Plain
from hushgraph.backends.session import Progress
from hushgraph.backends.shares import dealing
from hushgraph.cluster.client.call import JobCall, call
from hushgraph.cluster.folders import Folder
from hushgraph.cluster.names import PARTIES
from hushgraph.cluster.wire.frames import header_of
from hushgraph.cluster.wire.messages import Answer, Data, RunService
from hushgraph.cluster.wire.reuse import IdleConnections
from hushgraph.core.errors import CheatingError, RefusedError, ServerError
from hushgraph.core.features import FEATURES
from hushgraph.core.notes import warn
from hushgraph.core.result import Leak

_OVER_SERVERS = {"rounds": max, "bytes_sent": max, "peak_memory_bytes": sum}


def new_job() -> str:
    return randomness.token_hex(16)


def _form(answer: Answer, arrays: Sequence[Array]) -> object:
    layouts = [*answer.columns.items()], [*answer.checks.items()]
    return answer.public, answer.note, layouts, [array.shape for array in arrays]


def _exact_form(answer: Answer, arrays: Sequence[Array]) -> object:
    """As bytes, since `==` overlooks an array's type, the order of keys, and True in place of 1."""
    return header_of(replace(answer, stats={}), arrays)


class ClusterConversation:
    """Fits `backends.session.Conversation`.

    Attributes:
        failed: The message of the first check that failed.
    """

    def __init__(self, ongoing: JobCall, *, defer_failure: bool = False) -> None:
        """With `defer_failure`, a failed check only sets `failed`, and its columns are zeros."""
        self._call = ongoing
        self._defer_failure = defer_failure
        self.failed: str | None = None
        self.leakage: list[Leak] = []
        self.stats: dict[str, Any] = {}

    def send(self, public: Any, secrets: Mapping[str, Plain] | None = None) -> None:
        dealt = {name: dealing.split(plain) for name, plain in (secrets or {}).items()}
        self._call.send(
            Data(public, {name: layout for name, (layout, _) in dealt.items()}),
            [[shares[party] for _, shares in dealt.values()] for party in PARTIES],
        )

    def receive(self) -> tuple[Any, dict[str, Array]]:
        frames = self._call.receive()
        answers = [frame.message for frame in frames if isinstance(frame.message, Answer)]
        form_of = _exact_form if self._call.is_checked else _form
        forms = [form_of(a, frame.arrays) for a, frame in zip(answers, frames, strict=True)]
        if any(form != forms[0] for form in forms):
            if self._call.is_checked:
                other = next(party for party in PARTIES if forms[party] != forms[0])
                check = "the client's comparison of the answers' columns, checks and reports"
                raise CheatingError.of(check, [0, other])
            raise ServerError("the servers' answers do not fit together. Their logs may say why.")
        first = answers[0]
        if first.note:
            warn(first.note)
        self.leakage = [Leak(*leak) for leak in first.leaks]
        self.stats = {
            name: combine(stated)  # type: ignore[operator]
            for name, combine in _OVER_SERVERS.items()
            if (stated := [answer.stats[name] for answer in answers if name in answer.stats])
        }
        join = dealing.join_copies if self._call.is_checked else dealing.join
        shares = zip(*(frame.arrays for frame in frames), strict=True)
        columns = {name: join(form, next(shares)) for name, form in first.columns.items()}
        # All copies are compared first, so that no abort depends on how a check has turned out.
        passed = {text: join(layout, next(shares)).all() for text, layout in first.checks.items()}
        for otherwise in passed:
            if not passed[otherwise]:
                self.failed = self.failed or otherwise
                if not self._defer_failure:
                    raise RefusedError(otherwise)
        return first.public, columns


@dataclass(frozen=True)
class ClusterHost:
    """Fits `backends.session.Host`."""

    folder: Folder
    graph: str | None
    # A reference that keeps local servers running for as long as this host exists.
    keeps: object = None
    # Each server's connections, if they are kept open between jobs.
    idle: Sequence[IdleConnections] = ()

    @property
    def caller(self) -> str:
        return self.folder.holder.name

    @contextmanager
    def open(
        self,
        feature: Any,
        request: Any,
        *,
        memory_limit: int | None = None,
        progress: Progress | None = None,
    ) -> Iterator[ClusterConversation]:
        if memory_limit is not None and self.folder.holder.role != "owner":
            warn("--memory-limit has no effect for an analyst. The servers' own limit applies.")
        limit = None if memory_limit is None else min(int(memory_limit), 1 << 62)
        run = RunService(new_job(), self.graph, feature, request, limit)
        idle = () if FEATURES[feature].endless else self.idle
        with call(self.folder, run, progress, idle) as ongoing:
            # Leaving before the last message would tell the servers that a check had failed.
            defer_failure = FEATURES[feature].checks_early
            conversation = ClusterConversation(ongoing, defer_failure=defer_failure)
            yield conversation
        if defer_failure and conversation.failed:
            raise RefusedError(conversation.failed)
