"""What a named watch keeps in the owner's folder, so that it can go on after a crash.

A batch is written before it is sent, and acknowledged once its alerts have been handed over. So a
batch that is sent again is the same batch, with the same dummies.
"""

import fcntl
import secrets
import shutil
import zlib
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import msgspec

from hushgraph.core import storage
from hushgraph.core.errors import InputError
from hushgraph.core.notes import note
from hushgraph.core.text import counted
from hushgraph.graphs.stream import Stream, StreamEdge
from hushgraph.streams.frontend.batch import Batch
from hushgraph.streams.frontend.mirror import Position

_STATE, _BATCH, _VERSION = "watch-state", "watch-batch", 1
_AFRESH = "or add --replace to start afresh."


@dataclass
class Consumed:
    """The edges taken from the stream: how many, and checksums of the first and of all."""

    edges: int = 0
    first: int = 0
    checksum: int = 0

    def add(self, edge: StreamEdge) -> None:
        self.checksum = zlib.crc32(ascii(edge[:4]).encode(), self.checksum)
        self.first = self.first if self.edges else self.checksum
        self.edges += 1


@dataclass
class _Entry:
    batch: Batch
    position: Position
    consumed: Consumed


class Journal:
    """One front end at a time may have a watch's journal open.

    Attributes:
        replaying: Whether the stream is being read at a place that an earlier run has passed.
    """

    def __init__(self, folder: Path, name: str) -> None:
        self.name, self._folder = name, folder
        self.token, self.acknowledged = secrets.token_hex(16), 0
        self.consumed, self.replaying = Consumed(), False
        self._terms: dict[str, Any] = {}
        try:
            folder.parent.mkdir(mode=0o700, exist_ok=True)
            folder.mkdir(mode=0o700, exist_ok=True)
            storage.sync_folder(folder.parent)
            self._lock = (folder / "lock").open("wb")
        except OSError as error:
            raise InputError(f"cannot write {folder}: {error.strerror}.") from error
        try:
            fcntl.flock(self._lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            self.close()
            raise InputError(f"the watch {name!r} is running already. Stop it first.") from None

    def close(self) -> None:
        self._lock.close()

    def erase(self) -> None:
        shutil.rmtree(self._folder)

    def open(self, terms: dict[str, str], replace: bool) -> tuple[Position, list[Batch]] | None:
        """Where an earlier run stopped, if one did. It must have had the same `terms`."""
        self._terms, state = terms, self._folder / "state"
        if replace:
            state.unlink(missing_ok=True)
        for draft in self._folder.glob(".*.draft"):
            draft.unlink()
        numbers = [int(path.stem) for path in self._folder.glob("*.batch")]
        if not state.exists() or not numbers:
            self._drop(numbers)
            self.acknowledge(0)
            return None
        facts = storage.load(state, _STATE, _VERSION).metadata
        if changed := [term for term in terms if facts["terms"].get(term) != terms[term]]:
            raise InputError(
                f"the watch {self.name!r} was started with another {changed[0]}. "
                f"Give the same one, {_AFRESH}"
            )
        self.token, self.acknowledged = facts["token"], facts["acknowledged"]
        last = self._load(max(numbers))
        earlier = [self._load(n).batch for n in range(last.batch.oldest, last.batch.number)]
        self._drop(number for number in numbers if number < last.batch.oldest)
        self.consumed = last.consumed
        return last.position, [*earlier, last.batch]

    def record(self, batch: Batch, position: Position, was_oldest: int) -> None:
        entry = msgspec.to_builtins(_Entry(batch, position, self.consumed))
        with storage.replacing(self._path(batch.number), private=True) as file:
            storage.dump(file, _BATCH, _VERSION, entry, {})
        self._drop(range(was_oldest, batch.oldest))

    def acknowledge(self, number: int) -> None:
        self.acknowledged = number
        facts = {"token": self.token, "terms": self._terms, "acknowledged": number}
        with storage.replacing(self._folder / "state", private=True) as file:
            storage.dump(file, _STATE, _VERSION, facts, {})

    def unread(self, stream: Stream) -> Iterator[StreamEdge | None]:
        """The edges that earlier runs have not taken.

        A stream that starts with the same edge as before is being read again from its start.
        Any other carries on where the last one stopped.
        """
        taken, again = Consumed(**vars(self.consumed)), Consumed()
        if taken.edges:
            for edge in stream.edges:
                if edge is None:
                    yield None
                    continue
                again.add(edge)
                if again.first != taken.first:
                    note(f"{stream.place} is read as what follows edge {taken.edges:,}.")
                    yield edge
                    break
                self.replaying = again.edges < taken.edges
                if not self.replaying:
                    break
            if again.edges and again.first == taken.first and again != taken:
                raise InputError(
                    f"{stream.place} starts as before, but not with the "
                    f"{counted(taken.edges, 'edge')} that the watch {self.name!r} has read. "
                    f"Give the same stream or only its new edges, {_AFRESH}"
                )
        yield from stream.edges

    def _path(self, number: int) -> Path:
        return self._folder / f"{number}.batch"

    def _load(self, number: int) -> _Entry:
        return msgspec.convert(storage.load(self._path(number), _BATCH, _VERSION).metadata, _Entry)

    def _drop(self, numbers: Iterable[int]) -> None:
        for number in numbers:
            self._path(number).unlink(missing_ok=True)
