"""The rows that a watch of a pool has given out. A named watch keeps their hashes in a file."""

import fcntl
import hashlib
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import IO, Any

import numpy as np

from hushgraph.core import storage
from hushgraph.core.errors import InputError

_KIND, _FORMAT = "pool-watch", 1
_DIGEST_BYTES = 32


def digest(value: Any) -> bytes:
    """A hash of a row. The text of a value of the query language tells it from every other."""
    return hashlib.sha256(repr(value).encode("utf-8", "surrogatepass")).digest()


def path_of(folder: Path, name: str) -> Path:
    return folder / "pool-watches" / f"{name}.rows"


class PrintedRows:
    """`question` is a hash of what is watched. With no `path`, the rows are kept in memory alone.

    Attributes:
        resumed: Whether an earlier run has left its rows.
    """

    def __init__(self, path: Path | None, question: str, replace: bool) -> None:
        self._path, self._question, self._lock = path, question, path and _locked(path)
        self._known: set[bytes] = set()
        self.resumed = bool(path and path.exists() and not replace)
        try:
            if path and self.resumed:
                self._load(path)
            else:
                self.add(())
        except BaseException:
            self.close()
            raise

    def _load(self, path: Path) -> None:
        stored = storage.load(path, _KIND, _FORMAT)
        if stored.metadata["question"] != self._question:
            raise InputError(
                f"the watch {path.stem!r} is of another pool, query or parameters. Choose another "
                "--name, or start it afresh with --replace."
            )
        self._known = {row.tobytes() for row in stored.arrays["rows"]}

    def unseen(self, rows: Iterable[Sequence[Any]]) -> dict[bytes, Sequence[Any]]:
        """Each row that has not been given out, once, by its hash."""
        return {key: row for row in rows if (key := digest(row)) not in self._known}

    def add(self, digests: Iterable[bytes]) -> None:
        self._known.update(digests)
        if self._path:
            rows = np.frombuffer(b"".join(self._known), np.uint8).reshape(-1, _DIGEST_BYTES)
            with storage.replacing(self._path, private=True) as file:
                storage.dump(file, _KIND, _FORMAT, {"question": self._question}, {"rows": rows})

    def close(self) -> None:
        if self._lock:
            self._lock.close()


def forget(path: Path) -> None:
    with _locked(path):
        path.unlink()


def _locked(path: Path) -> IO[bytes]:
    try:
        storage.make_folder(path.parent)
        lock = path.with_suffix(".lock").open("wb")
    except OSError as error:
        raise InputError(f"cannot write in {path.parent}: {error.strerror}.") from None
    try:
        fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except BlockingIOError:
        lock.close()
        raise InputError(f"the watch {path.stem!r} is running already. Stop it first.") from None
    return lock
