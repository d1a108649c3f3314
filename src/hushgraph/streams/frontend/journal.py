"""What a named watch keeps in the owner's folder, so that it can go on after a crash.

A batch is written before it is sent, so a batch that is sent again is the same batch, with the same
dummies. Its reply is written before the next is sent, and kept until it is acknowledged, which is
once its alerts have been handed over. Version 1 kept no replies, and had at most one batch that was
not acknowledged. Version 2 did not count deletions, nor keep the interval of a hidden volume.
Version 3 had no typed cells, and its watch was not in the ledger.
"""

import fcntl
import secrets
import shutil
import threading
import time
from collections.abc import Iterable, Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import IO, Any

import msgspec

from hushgraph.core import storage
from hushgraph.core.errors import InputError
from hushgraph.core.notes import warn
from hushgraph.core.result import Leak
from hushgraph.privacy import ledger
from hushgraph.privacy.ledger import PrivacyCost
from hushgraph.streams.frontend.batch import Batch
from hushgraph.streams.frontend.link import Reply, WatchClosedError
from hushgraph.streams.frontend.mirror import MirrorState
from hushgraph.streams.frontend.replay import Consumed

_STATE, _BATCH, _REPLY, _VERSION = "watch-state", "watch-batch", "watch-reply", 4


@dataclass
class _BatchRecord:
    batch: Batch
    position: MirrorState
    consumed: Consumed


class Journal:
    """One front end at a time may have a watch's journal open.

    Attributes:
        deleted: `Delivery.deleted`, as of the last batch that was acknowledged.
        in_ledger: Whether the budget ledger has this start of the watch.
    """

    def __init__(self, folder: Path, name: str) -> None:
        self.name, self._folder = name, folder
        self.token, self.acknowledged = secrets.token_hex(16), 0
        self.consumed = Consumed()
        self.deleted: dict[int, int] = {}
        self.in_ledger = False
        self._terms: dict[str, Any] = {}
        self._oldest = 1
        self._writing = threading.Lock()
        try:
            folder.parent.mkdir(mode=0o700, exist_ok=True)
            folder.mkdir(mode=0o700, exist_ok=True)
            storage.sync_folder(folder.parent)
            self._lock = (folder / "lock").open("wb")
        except OSError as error:
            raise InputError(f"cannot write {folder}: {error.strerror}.") from error
        # `progress_of` holds the lock for an instant.
        for pause in (0.01, 0.05, 0.2):
            if _locks(self._lock, fcntl.LOCK_EX):
                return
            time.sleep(pause)
        self.close()
        raise InputError(f"the watch {name!r} is running already. Stop it first.")

    def close(self) -> None:
        with self._writing:
            self._lock.close()

    def erase(self) -> None:
        shutil.rmtree(self._folder)

    def open(self, terms: dict[str, str], replace: bool) -> tuple[MirrorState, list[Batch]] | None:
        """Where an earlier run stopped, if one did. It must have had the same `terms`."""
        self._terms, state = terms, self._folder / "state"
        if replace:
            state.unlink(missing_ok=True)
        for draft in self._folder.glob(".*.draft"):
            draft.unlink()
        numbers = [int(path.stem) for path in self._folder.glob("*.batch")]
        if not state.exists() or not numbers:
            for path in [*self._folder.glob("*.reply"), *self._folder.glob("*.batch")]:
                path.unlink()
            self._save_state()
            return None
        facts = storage.load(state, _STATE, _VERSION).metadata
        if changed := [term for term in terms if (terms | facts["terms"])[term] != terms[term]]:
            raise InputError(
                f"the watch {self.name!r} was started with another {changed[0]}. "
                "Give the same one, or add --replace to start afresh."
            )
        self.token, self.acknowledged = facts["token"], facts["acknowledged"]
        self.deleted, self.in_ledger = dict(facts.get("deleted", ())), "in ledger" in facts
        if unknown := [term for term in terms if term not in facts["terms"]]:
            warn(
                f"the journal of the watch {self.name!r} does not say which {unknown[0]} it had. "
                "If this is another one, the servers may learn whether the stream has a new edge."
            )
            self._save_state()
        last = self._load(max(numbers))
        self._oldest = self.batch(min(self.acknowledged + 1, last.batch.number)).oldest
        self._drop(number for number in numbers if number < self._oldest)
        self.consumed = last.consumed
        earlier = map(self.batch, range(last.batch.oldest, last.batch.number))
        return last.position, [*earlier, last.batch]

    def spend(self, cost: PrivacyCost) -> None:
        """Record the watch's ε and δ, once for each start, before its first batch is sent."""
        if not self.in_ledger:
            ledger.spend(self.name, cost, "watch")
            self.in_ledger = True
            self._save_state()

    def handed_over(self) -> Iterator[Batch]:
        """The acknowledged batches whose edges may still be part of later alerts."""
        return map(self.batch, range(self._oldest, self.acknowledged + 1))

    def batch(self, number: int) -> Batch:
        return self._load(number).batch

    def has_reply(self, number: int) -> bool:
        return self._path(number, "reply").exists()

    def reply(self, number: int) -> Reply:
        stored = storage.load(self._path(number, "reply"), _REPLY, _VERSION)
        leakage = [Leak(*leak) for leak in stored.metadata["leakage"]]
        return Reply(stored.arrays, leakage, stored.metadata["stats"])

    def record(self, batch: Batch, position: MirrorState) -> None:
        entry = msgspec.to_builtins(_BatchRecord(batch, position, self.consumed))
        self._save(self._path(batch.number), _BATCH, entry, {})

    def record_reply(self, number: int, reply: Reply) -> None:
        facts = {"leakage": reply.leakage, "stats": reply.stats}
        self._save(self._path(number, "reply"), _REPLY, facts, reply.columns)

    def acknowledge(self, batch: Batch, deleted: Mapping[int, int]) -> None:
        self.acknowledged, self.deleted = batch.number, dict(deleted)
        self._save_state()
        self._path(batch.number, "reply").unlink(missing_ok=True)
        self._drop(range(self._oldest, batch.oldest))
        self._oldest = batch.oldest

    def _save_state(self) -> None:
        facts = {"token": self.token, "terms": self._terms, "acknowledged": self.acknowledged}
        facts["deleted"] = list(self.deleted.items())
        facts |= {"in ledger": True} if self.in_ledger else {}
        with storage.replacing(self._folder / "state", private=True) as file:
            storage.dump(file, _STATE, _VERSION, facts, {})

    def _save(self, path: Path, kind: str, facts: Any, arrays: Mapping[str, Any]) -> None:
        """Called by the sending thread. Only `close` competes for the lock, so it adds no delay."""
        with self._writing:
            # The sending thread can outlast its watch, and the folder may be another's by then.
            if self._lock.closed:
                raise WatchClosedError
            with storage.replacing(path, private=True) as file:
                storage.dump(file, kind, _VERSION, facts, arrays)

    def _path(self, number: int, suffix: str = "batch") -> Path:
        return self._folder / f"{number}.{suffix}"

    def _load(self, number: int) -> _BatchRecord:
        return msgspec.convert(
            storage.load(self._path(number), _BATCH, _VERSION).metadata, _BatchRecord
        )

    def _drop(self, numbers: Iterable[int]) -> None:
        for number in numbers:
            self._path(number, "reply").unlink(missing_ok=True)
            self._path(number).unlink(missing_ok=True)


def progress_of(folder: Path) -> dict[str, Any]:
    """How far the watch with this journal is. It may be running, and changing its files.

    Its lag is the age of the oldest batch whose alerts have not been handed over. If there is none
    and the watch has stopped, it is the age of its last batch.
    """
    with (folder / "lock").open("rb") as lock:
        running = not _locks(lock, fcntl.LOCK_SH)
    facts = storage.load(folder / "state", _STATE, _VERSION).metadata
    written = {}
    for path in folder.glob("*.batch"):
        with suppress(FileNotFoundError):
            written[int(path.stem)] = path.stat().st_mtime
    unread = [at for number, at in written.items() if number > facts["acknowledged"]]
    since = min(unread, default=None if running else max(written.values(), default=None))
    return {
        "state": "running" if running else "stopped",
        "batches": max(written, default=0),
        "unread_batches": len(unread),
        "lag_seconds": 0.0 if since is None else round(max(0.0, time.time() - since), 1),
        "epsilon": float(facts["terms"]["--epsilon"]),
    }


def _locks(file: IO[bytes], mode: int) -> bool:
    try:
        fcntl.flock(file, mode | fcntl.LOCK_NB)
    except BlockingIOError:
        return False
    return True
