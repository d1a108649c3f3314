"""The two ends of a job, so that a feature is written once for a cluster and for an enclave.

A feature has a client half, which talks to a `Conversation`, and a server half: a module
`hushgraph.FEATURE.service` that fits `Service`. The server half runs on each of three servers, or
in the enclave. Public messages are anything that JSON holds.
"""

from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from contextlib import AbstractContextManager
from pathlib import Path
from typing import Any, Protocol, TypeVar

from hushgraph.backends.columns import Array, Column
from hushgraph.backends.plain import Plain
from hushgraph.backends.protocol import Backend, Permutation
from hushgraph.core.result import Leak

Secret = Column | Permutation
Progress = Callable[[float, str], None]

T = TypeVar("T")


class WorkerPool(Protocol):
    """Workers that run the partitions of a job side by side.

    Attributes:
        workers: How many partitions can run at once. All servers have this value.
    """

    workers: int

    def map(
        self,
        work: Callable[[Backend, Any, Any], T],
        common: Any,
        part: Callable[[int], Any],
        partitions: int,
        at_once: int,
    ) -> Iterator[T]:
        """`work(backend, common, part(index))` for each index, in an order that all servers share.

        Each runs on a backend with fresh keys, whose checks and report pass to the session's. It
        may run more than once, so it must open nothing that depends on the data. `work`, its
        arguments and its result are pickled, and stay with the operator whose shares they hold.
        """


class PoolFiles(Protocol):
    """Where a server keeps a pool. All three servers must make the same calls.

    Attributes:
        name: The pool's.
        client: The name of the job's client.
        cluster_owners: The names of all owners in the cluster.
    """

    name: str
    client: str
    cluster_owners: tuple[str, ...]

    def read(self, file: str, *, keep: bool = False) -> Mapping[str, Secret]:
        """With `keep`, the secrets stay in memory for later jobs."""

    def write(self, secrets: Mapping[str, Secret]) -> str:
        """Returns the name of a new file. It is deleted again unless a `commit` names it."""

    def undisturbed(self) -> AbstractContextManager[None]:
        """A short stretch of the job that no client can end, by hanging up or by cancelling it."""

    def commit(
        self,
        public: Any,
        secrets: Mapping[str, Secret],
        *,
        files: Collection[str],
        owners: Sequence[str],
        terms: str,
        revision: int,
    ) -> None:
        """Replace the pool's own dataset on all three servers or on none, and keep only `files`.

        Args:
            owners: Who may change the pool, and must all consent to a question.
            terms: What their grants are bound to.
            revision: Changes whenever an answer may.
        """


class Session(Protocol):
    """A server's end of one job.

    Attributes:
        backend: Fresh for this job, with keys of its own.
        public: The stored dataset's public part, or None if the job names no dataset.
        stored: The stored dataset's secrets. They may be read-only.
        granted: The secrets that the owner stored with the client's grant.
        consents: On a pool, those of each of its owners. Otherwise it is empty.
        owner: Whether the client owns the data. Nobody else may be told a revealed size, nor
            anything that follows from one, in a message, in progress or in an error.
        enclave: Whether the job runs in an enclave, whose columns must never reach a disk.
        memory_limit: The bytes that the job may use, over all servers. They all have this value.
        delay: The seconds that a message takes from one server to another, on the slowest link.
            They all have this value.
        folder: On a server, the feature's private folder, which outlives the job and a restart.
    """

    backend: Backend
    public: Any
    stored: Mapping[str, Secret]
    granted: Mapping[str, Secret]
    consents: Mapping[str, Mapping[str, Secret]]
    owner: bool
    enclave: bool
    memory_limit: int
    delay: float
    folder: Path

    def receive(self) -> tuple[Any, dict[str, Any]]:
        """The client's next public message, the same on every server, and its secrets."""

    def send(
        self, public: Any, columns: Mapping[str, Column] | None = None, *, ends_batch: bool = False
    ) -> None:
        """Open columns to the client alone, with the backend's pending `checks`.

        If a check has failed, the columns are zeroed first. The leakage report goes along. A
        stream has no end, so with `ends_batch` the report is sent line by line and a new one begun.
        """

    def record_consent(self) -> None:
        """On a pool: tell its owners' log that the question is granted, and is about to run."""

    def progress(self, done: float, doing: str) -> None:
        """Tell the client how far the job is, from 0 to 1."""

    def pool(self) -> WorkerPool | None:
        """The servers' workers, if all have some. They must all ask at the same point, and once."""


class Service(Protocol):
    """A feature's server half. A `HushgraphError` that it raises is raised again in the client.

    A service whose jobs last indefinitely also has `supersedes(request, earlier)`, which says
    whether a new job replaces a running one. Its jobs do not wait in the server's queue.

    A service for a kind of upload also has `inspect(public, rule)`, which gives what a client may
    know of a dataset under the `rule` of its grant. For the dataset's owner the rule is None.

    A service that runs on pools also has `from_pool(graph, bounding)`, which makes the public part
    of its dataset from the merged graph, and its secrets unless they are that graph's own.
    """

    def authorise(self, rule: Any, request: Any) -> None:
        """Raise `RefusedError` unless an analyst's grant, stored as `rule`, covers the request."""

    def describe(self, request: Any) -> str:
        """The request for the audit log, with no id, value or share in it."""

    def serve(self, session: Session, request: Any) -> None:
        """Run the job."""


class Conversation(Protocol):
    """A client's end of one job.

    Attributes:
        leakage: What the backend has revealed, up to the last message received. Only the owner
            sees the values.
        stats: `rounds`, `bytes_sent` and `peak_memory_bytes`, likewise. Only the owner sees them.
    """

    leakage: list[Leak]
    stats: dict[str, Any]

    def send(self, public: Any, secrets: Mapping[str, Plain] | None = None) -> None:
        """Send a public message, and fresh shares of the secrets."""

    def receive(self) -> tuple[Any, dict[str, Array]]:
        """The next public message and opened columns. Raises `RefusedError` if a check failed.

        A cluster's `match` raises only on leaving the context, so that servers see no difference.
        """


class Host(Protocol):
    """Where a dataset lives: a name on a cluster, or an enclave in this process."""

    def open(
        self,
        feature: str,
        request: Any,
        *,
        memory_limit: int | None = None,
        progress: Progress | None = None,
    ) -> AbstractContextManager[Conversation]:
        """Start `hushgraph.FEATURE.service` on a request. Leaving the context ends the job."""
