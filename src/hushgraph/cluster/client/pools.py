"""The client's side of the requests about a pool."""

from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from hushgraph.backends.session import Conversation
from hushgraph.cluster.client.call import ask_each, call, median
from hushgraph.cluster.client.conversation import ClusterConversation, new_job
from hushgraph.cluster.folders import Folder
from hushgraph.cluster.wire.messages import AwaitChange, ManagePool, Message, PoolLog


@contextmanager
def managing(folder: Folder, pool: str, request: Any) -> Iterator[Conversation]:
    """One of an owner's requests. Leaving the context waits until all three have finished it."""
    with call(folder, ManagePool(new_job(), pool, request)) as ongoing:
        yield ClusterConversation(ongoing)
        ongoing.results()


def asked(folder: Folder, pool: str) -> list[dict[str, Any]]:
    """The lines of the servers' logs, in order. One that only a single server has is there too."""
    found: dict[tuple[Any, ...], dict[str, Any]] = {}
    for lines in _results(folder, PoolLog(pool)):
        # A client chooses its job's id, so equal lines are told apart by counting them.
        seen: Counter[tuple[Any, ...]] = Counter()
        for line in lines:
            seen[key := (line["job"], line["name"], line["request"], line["outcome"])] += 1
            found.setdefault((*key, seen[key]), line)
    return sorted(found.values(), key=lambda line: line["time"])


def revision(folder: Folder, pool: str, known: int | None) -> int:
    """The pool's revision, once that differs from the `known` one or a minute has passed."""
    return median(_results(folder, AwaitChange(pool, known)))


def _results(folder: Folder, request: Message) -> list[Any]:
    results = []
    for reply in ask_each(folder, request, patient=True):
        if isinstance(reply, Exception):
            raise reply
        results.append(reply[0])
    return results
