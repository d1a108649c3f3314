"""A dataset held in this process, and the jobs that run on it.

A job is a feature's service on a thread. Messages go through JSON and secrets are copied, as on a
cluster, so a feature cannot come to rely on the two halves sharing a process.
"""

import importlib
import json
import os
import threading
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from os import PathLike
from pathlib import Path
from queue import SimpleQueue
from types import MappingProxyType
from typing import Any, NamedTuple, Self

from hushgraph.backends.columns import Array, Column
from hushgraph.backends.enclave import boundary, sealing
from hushgraph.backends.enclave.backend import EnclaveBackend, Stopped
from hushgraph.backends.plain import Dataset, Plain
from hushgraph.backends.session import Conversation, Progress, Secret
from hushgraph.core import memory
from hushgraph.core.errors import RefusedError, ServerError
from hushgraph.core.memory import default_memory_limit
from hushgraph.core.result import Leak


def through_json(public: Any) -> Any:
    return json.loads(json.dumps(public))


class _Reply(NamedTuple):
    public: Any
    columns: dict[str, Array]
    failed_checks: list[str]
    leakage: list[Leak]


class _Step(NamedTuple):
    done: float
    doing: str


class EnclaveSession:
    """The service's end of a job. Fits `Session`."""

    owner = enclave = True
    delay = 0.0
    # An enclave keeps nothing on a disk, and no file can be made under this path.
    folder = Path(os.devnull)

    def __init__(self, public: Any, stored: Mapping[str, Secret], memory_limit: int) -> None:
        self.backend = EnclaveBackend()
        self.public = public
        self.stored = stored
        self.granted: Mapping[str, Secret] = {}
        self.consents: Mapping[str, Mapping[str, Secret]] = {}
        self.memory_limit = memory_limit
        # In both queues, None says that the other end has gone.
        self.inbox: SimpleQueue[tuple[Any, dict[str, Any]] | None] = SimpleQueue()
        self.outbox: SimpleQueue[_Reply | _Step | None] = SimpleQueue()

    def record_consent(self) -> None:
        return None

    def pool(self) -> None:
        return None

    def receive(self) -> tuple[Any, dict[str, Any]]:
        if (message := self.inbox.get()) is None:
            raise Stopped
        return message

    def send(
        self, public: Any, columns: Mapping[str, Column] | None = None, *, ends_batch: bool = False
    ) -> None:
        self.backend.checkpoint()
        columns, checks = self.backend.apply_checks(columns or {})
        opened = {name: boundary.release(column) for name, column in columns.items()}
        failed = [message for message, flag in checks.items() if not boundary.release(flag)[0]]
        report = self.backend.report_for_client(ends_batch)
        self.outbox.put(_Reply(through_json(public), opened, failed, report))

    def progress(self, done: float, doing: str) -> None:
        self.backend.checkpoint()
        self.outbox.put(_Step(done, doing))


class EnclaveJob:
    """The client's end of a job, which owns the service's thread. Fits `Conversation`."""

    def __init__(
        self, session: EnclaveSession, serve: Callable[[], None], progress: Progress | None
    ) -> None:
        self.leakage: list[Leak] = []
        self.stats: dict[str, Any] = {"rounds": 0, "bytes_sent": 0, "peak_memory_bytes": 0}
        self._session = session
        self._progress = progress
        self._failure: BaseException | None = None
        self._thread = threading.Thread(target=self._run, args=(serve,), name="hushgraph enclave")

    def start(self) -> None:
        memory.reset_peak()
        self._thread.start()

    def stop(self) -> None:
        """End the service at its next step, and wait for that."""
        self._session.backend.stopping = True
        self._session.inbox.put(None)
        if self._thread.is_alive():
            self._thread.join()

    def raise_failure(self) -> None:
        """Raise what the service raised, unless the client has seen it already."""
        failure, self._failure = self._failure, None
        if isinstance(failure, MemoryError):
            raise RefusedError(
                "the enclave ran out of memory. Free some, or ask a narrower question."
            ) from failure
        if failure:
            raise failure

    def send(self, public: Any, secrets: Mapping[str, Plain] | None = None) -> None:
        loaded = {name: boundary.load(plain) for name, plain in (secrets or {}).items()}
        self._session.inbox.put((through_json(public), loaded))

    def receive(self) -> tuple[Any, dict[str, Array]]:
        while isinstance(message := self._session.outbox.get(), _Step):
            if self._progress:
                self._progress(*message)
        if message is None:
            self._session.outbox.put(None)
            self.raise_failure()
            raise ServerError("the enclave's job ended without the answer that was expected.")
        self.leakage = message.leakage
        self.stats["peak_memory_bytes"] = memory.peak_bytes()
        if message.failed_checks:
            raise RefusedError(message.failed_checks[0])
        return message.public, message.columns

    def _run(self, serve: Callable[[], None]) -> None:
        try:
            serve()
        except Stopped:
            pass
        except BaseException as failure:
            self._failure = failure
        finally:
            self._session.outbox.put(None)


class EnclaveHost:
    """Runs features on one dataset with the enclave backend. Fits `Host`.

    Attributes:
        kind, public: Those of the `Dataset`.
        others: The public part of each other dataset in the same sealed file, by kind.
        known: What the host learned before any job. Every job's leakage report starts with it.
    """

    def __init__(
        self, kind: str, public: Any, prepared: Mapping[str, tuple[boundary.Layout, Array]]
    ) -> None:
        self.kind = kind
        self.others: dict[str, Any] = {}
        self.known: list[Leak] = []
        self.public = through_json(public)
        self._stored = MappingProxyType(
            {name: boundary.adopt(*secret) for name, secret in prepared.items()}
        )

    @classmethod
    def of(cls, dataset: Dataset) -> Self:
        """Load a plaintext dataset. This is the owner's work, and is not constant-time."""
        return cls(dataset.kind, dataset.public, boundary.prepare_all(dataset.secrets))

    @classmethod
    def unseal(
        cls, path: str | PathLike[str], key_file: str | PathLike[str], kind: str | None = None
    ) -> Self:
        """Load the dataset of a kind, or else the first, without looking at any secret value."""
        datasets = sealing.unseal(Path(path), Path(key_file))
        chosen = next((dataset for dataset in datasets if dataset.kind == kind), datasets[0])
        host = cls(*chosen)
        host.others = {other.kind: other.public for other in datasets if other is not chosen}
        return host

    @contextmanager
    def open(
        self,
        feature: str,
        request: Any,
        *,
        memory_limit: int | None = None,
        progress: Progress | None = None,
    ) -> Iterator[Conversation]:
        """Start `hushgraph.FEATURE.service` on a request. Leaving the context ends the job."""
        service = importlib.import_module(f"hushgraph.{feature}.service")
        request = through_json(request)
        limit = default_memory_limit() if memory_limit is None else memory_limit
        session = EnclaveSession(through_json(self.public), self._stored, limit)
        for leak in self.known:
            session.backend.declare(leak)
        job = EnclaveJob(session, lambda: service.serve(session, request), progress)
        try:
            job.start()
            yield job
        finally:
            job.stop()
        job.raise_failure()
