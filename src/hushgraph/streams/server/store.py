"""A named watch's padded batches on one server's disk."""

import fcntl
import hashlib
import shutil
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import IO

import numpy as np

from hushgraph.backends.columns import Array, BoolShare, concatenate
from hushgraph.backends.protocol import Backend
from hushgraph.backends.session import Session
from hushgraph.core import storage
from hushgraph.core.errors import InputError, ServerError
from hushgraph.operators.table import Table
from hushgraph.privacy.leakage import PUBLIC
from hushgraph.streams import leakage
from hushgraph.streams.messages import Heading
from hushgraph.streams.server.padding import Padded

_KIND, _VERSION = "padded-batch", 2
_TABLES = ("edges", "deletions", "arrived")
_LOCK_SECONDS = 10
_BEGUN = ".begun"


class BatchStore:
    """One file for each batch. It is written whole, never changed, and deleted whole."""

    def __init__(self, backend: Backend, folder: Path, name: str) -> None:
        self._backend, self._folder, self._name = backend, folder, name

    def save(self, heading: Heading, batch: Padded) -> None:
        columns = {
            f"{kind} {name}": column
            for kind, table in ((kind, getattr(batch, kind)) for kind in _TABLES)
            if table is not None
            for name, column in {"valid": table.valid, **table.columns}.items()
        }
        facts = {
            "token": heading.token,
            "attempt": heading.attempt,
            "widths": {name: column.width for name, column in columns.items()},
        }
        arrays = {name: self._backend.dump(column) for name, column in columns.items()}
        try:
            with storage.replacing(self._path(heading.number), private=True) as file:
                storage.dump(file, _KIND, _VERSION, facts, arrays)
        except InputError as error:
            # A full disk is the server's fault. An `OSError` names it, and the front end retries.
            raise OSError(str(error).removesuffix(".")) from None
        self._begin(heading.number)

    def _begin(self, number: int) -> None:
        """Note that a batch's counts may be opened, once all servers have said that they hold it.

        A server that lies could otherwise say later that it lacks the batch, and so see its counts
        with fresh noise again and again.
        """
        if self._backend.distrusts:
            self._told(np.ones(1, np.uint64))
            with storage.replacing(self._folder / _BEGUN, private=True) as file:
                file.write(str(number).encode())

    def _told(self, own: Array) -> Array:
        """A line of numbers from each server."""
        backend = self._backend
        everyones = concatenate([backend.party_input(server, own, 64) for server in range(3)])
        return backend.reveal(everyones, leakage.STORED, PUBLIC, lambda _: None).reshape(3, -1)

    def _has_begun(self, number: int) -> bool:
        """Whether any server says so."""
        path = self._folder / _BEGUN
        own = path.exists() and path.read_bytes() == str(number).encode()
        return bool(self._told(np.array([own], np.uint64)).any())

    def recover(self, heading: Heading) -> tuple[list[Padded], Padded | None]:
        """The batches held before this one, and this one if all three servers have stored it.

        If a server lacks this one, no server has opened its label tests, so it is safe to pad it
        again with fresh noise.
        """
        backend, numbers = self._backend, range(heading.oldest, heading.number + 1)
        loaded = [self._load(number, heading) for number in numbers]
        attempts = np.array([attempt for attempt, _ in loaded], np.uint64)
        opened = self._told(attempts)
        agreed = (opened == opened[0]).all(axis=0) & (opened[0] > 0)
        is_needed = backend.distrusts and not agreed[-1] and self._has_begun(heading.number)
        if is_needed or not agreed[:-1].all():
            first = int(agreed.argmin())
            held = opened[:, first].tolist()
            # A server lacks the batch if it has no copy, or a copy from an attempt of its own.
            server = held.index(0 if 0 in held else min(held, key=held.count))
            # The front end would wait for the servers to recover from a ServerError.
            raise InputError(
                f"server {server + 1} lacks batch {numbers[first]:,} of the watch {self._name!r}. "
                "Restore its folder, or start the watch again with --replace."
            )
        if agreed[-1]:
            self._begin(heading.number)
        earlier = [batch for _, batch in loaded[:-1] if batch]
        return earlier, loaded[-1][1] if agreed[-1] else None

    def drop_before(self, oldest: int) -> None:
        for path in self._folder.glob("*.batch"):
            if int(path.stem) < oldest:
                path.unlink()

    def erase(self) -> None:
        shutil.rmtree(self._folder.parent)

    def _path(self, number: int) -> Path:
        return self._folder / f"{number}.batch"

    def _load(self, number: int, heading: Heading) -> tuple[int, Padded | None]:
        """The attempt at which a batch was stored, or 0 if it was not."""
        if not self._path(number).exists():
            return 0, None
        stored = storage.load(self._path(number), _KIND, _VERSION)
        facts = stored.metadata
        if number == heading.number and facts["token"] != heading.token:
            return 0, None
        tables: dict[str, dict[str, BoolShare]] = {kind: {} for kind in _TABLES}
        for key, width in facts["widths"].items():
            kind, name = key.split()
            tables[kind][name] = self._backend.load(stored.arrays[key], width)
        return facts["attempt"], Padded(*(Table(t.pop("valid"), t) for t in tables.values() if t))


@contextmanager
def opened_store(session: Session, name: str, token: str) -> Iterator[BatchStore]:
    """The store of a watch, locked for this job. An earlier watch of that name is deleted."""
    home = session.folder / hashlib.sha256(name.encode()).hexdigest()[:32]
    home.mkdir(mode=0o700, exist_ok=True)
    with (home / "lock").open("wb") as lock:
        _wait_for(lock, name)
        for earlier in home.iterdir():
            if earlier.is_dir() and earlier.name != token:
                shutil.rmtree(earlier)
        folder = home / token
        folder.mkdir(mode=0o700, exist_ok=True)
        for draft in folder.glob(".*.draft"):
            draft.unlink()
        storage.sync_folder(home)
        storage.sync_folder(session.folder)
        yield BatchStore(session.backend, folder, name)


def _wait_for(lock: IO[bytes], name: str) -> None:
    """A job that was taken over, or whose front end has just died, may take a moment to notice."""
    deadline = time.monotonic() + _LOCK_SECONDS
    while time.monotonic() < deadline:
        with suppress(BlockingIOError):
            fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
            return
        time.sleep(0.05)
    raise ServerError(
        f"another front end is running the watch {name!r}. Stop it first, or take its place with "
        "`hushgraph watch --replace`."
    )
