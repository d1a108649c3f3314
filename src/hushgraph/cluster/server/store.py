"""One server's shares on disk. A graph is changed on all three servers or on none.

A change is first staged on all three, as `NAME.next` beside `NAME.shares`, or for a drop by
renaming that to `NAME.leaving`, which works on a full disk. It takes effect at the moment when
server 1 commits it. The other two follow server 1: they call `resolve` with its version at the end
of the change, and again before each later job on that name, so a crash at any point leaves the old
graph or the new one. Only the job whose turn it is changes anything.
"""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from hushgraph.backends.columns import Array
from hushgraph.backends.session import Secret
from hushgraph.backends.shares.dealing import adopt
from hushgraph.cluster.names import OWNER, Holder
from hushgraph.cluster.wire.messages import DAMAGED
from hushgraph.core import storage
from hushgraph.core.errors import InputError, ServerError

_FORMAT = 1
# What a pool has in place of the name of its owner. No owner can be called so.
EVERY_OWNER = "*"


@dataclass(frozen=True, repr=False)
class Shares:
    """The contents of a stored file: its public metadata (`facts`) and its secrets."""

    facts: dict[str, Any]
    secrets: dict[str, Secret]


def write_shares(
    path: Path, kind: str, facts: Mapping[str, Any], arrays: Mapping[str, Array]
) -> None:
    """Store shares. `facts["layouts"]` must give the kind and the width of each array."""
    try:
        storage.make_folder(path.parent)
        with storage.replacing(path, private=True) as file:
            storage.dump(file, kind, _FORMAT, facts, arrays)
    except InputError as error:
        raise OSError(str(error).removesuffix(".")) from None


def read_shares(path: Path, kind: str) -> Shares:
    """Raises `InputError` if the file is damaged."""
    # The file is copied, since a mapped one could change after its checksums were verified.
    content = np.fromfile(path, np.uint8)
    content.flags.writeable = False
    stored = storage.parse(content.data, path.name, kind, _FORMAT)
    layouts = stored.metadata.get("layouts", {})
    return Shares(stored.metadata, {n: adopt(layouts[n], a) for n, a in stored.arrays.items()})


def remove(path: Path) -> bool:
    """Delete a file for good. Returns whether it was there."""
    try:
        path.unlink()
    except FileNotFoundError:
        return False
    storage.sync_folder(path.parent)
    return True


def intact(path: Path) -> bool:
    """Whether a file matches its checksums. One that has just been deleted counts as intact."""
    try:
        return storage.intact(path)
    except OSError as error:
        return isinstance(error, FileNotFoundError)


def damage(holder: Holder, graph: str) -> ServerError:
    return ServerError(
        f"the shares of {graph!r} on {holder} are damaged, or in a newer format. Restore them "
        "from that server's backup, or upload the graph again with --replace."
    )


class GraphStore:
    def __init__(self, root: Path, holder: Holder) -> None:
        self._folder = root / "graphs"
        self._ledger = root / "spent"
        self._holder = holder
        # The graph that was used last, with the inode, size and time of its verified file.
        self._cached: tuple[tuple[object, ...], Shares] | None = None
        for folder in (root, self._folder, root / "grants", *root.glob("grants/*/")):
            for draft in folder.glob(".*.draft"):
                draft.unlink()
        # An earlier release staged a drop as a file `NAME.drop` beside the shares.
        for marker in self._folder.glob("*.drop"):
            self.stage_drop(marker.stem)
            remove(marker)

    def _path(self, graph: str, state: str = "shares") -> Path:
        return self._folder / f"{graph}.{state}"

    def names(self) -> list[str]:
        states = (".shares", ".next", ".leaving")
        return sorted({path.stem for path in self._folder.glob("*") if path.suffix in states})

    def version(self, graph: str, state: str = "shares") -> str | None:
        """The id of the upload that a stored or a staged file came from."""
        path = self._path(graph, "leaving" if state == "shares" and self.dropping(graph) else state)
        try:
            facts = storage.load(path, "shares", _FORMAT, verify=False).metadata
        except InputError:
            return DAMAGED if path.exists() else None
        ours = (facts["holder"], facts["graph"]) == (self._holder.name, graph)
        return facts["version"] if ours else DAMAGED

    def owner(self, graph: str) -> str | None:
        """Who uploaded a graph, unless there is none or its file cannot be read."""
        for state in ("shares", "leaving", "next"):
            if (path := self._path(graph, state)).exists():
                with suppress(InputError):
                    facts = storage.load(path, "shares", _FORMAT, verify=False).metadata
                    return facts.get("owner", OWNER.name)
                break
        return None

    def pool(self, graph: str) -> dict[str, Any] | None:
        """If the name is a pool's: its `owners`, `files` and `revision`, and its `terms`' hash."""
        path = self._path(graph, "leaving" if self.dropping(graph) else "shares")
        try:
            return storage.load(path, "shares", _FORMAT, verify=False).metadata.get("pool")
        except InputError:
            return None

    def intact(self, graph: str) -> bool:
        return intact(self._path(graph))

    def load(self, graph: str, state: str = "shares") -> Shares:
        path = self._path(graph, state)
        found = path.stat()
        look = (graph, found.st_ino, found.st_size, found.st_mtime_ns)
        if self._cached is None or self._cached[0] != look:
            self._cached = None
            try:
                self._cached = (look, read_shares(path, "shares"))
            except InputError:
                raise damage(self._holder, graph) from None
        return self._cached[1]

    def stage(self, graph: str, facts: Mapping[str, Any], arrays: Mapping[str, Array]) -> None:
        self.discard(graph)
        whose = {"holder": self._holder.name, "graph": graph}
        write_shares(self._path(graph, "next"), "shares", {**facts, **whose}, arrays)

    def stage_drop(self, graph: str) -> None:
        self._remove(graph, "next")
        self._rename(graph, "shares", "leaving")

    def resolve(self, graph: str, decided: str | None) -> None:
        """Commit what is staged if that gives the version `decided`, and otherwise discard it."""
        if decided == DAMAGED:
            return
        if decided is None and self.dropping(graph):
            self._cached = None
            self._remove(graph, "leaving")
        elif decided is not None and self.version(graph, "next") == decided:
            self._rename(graph, "next", "shares")
        self.discard(graph)

    def discard(self, graph: str) -> None:
        """Undo what is staged."""
        self._remove(graph, "next")
        self._rename(graph, "leaving", "shares")

    def _remove(self, graph: str, state: str) -> None:
        remove(self._path(graph, state))

    def _rename(self, graph: str, old: str, new: str) -> None:
        with suppress(FileNotFoundError):
            self._path(graph, old).replace(self._path(graph, new))
            storage.sync_folder(self._folder)

    def dropping(self, graph: str) -> bool:
        return self._path(graph, "leaving").exists()

    def record_spent(self, graph: str, total: tuple[float, float]) -> None:
        write_shares(self._ledger, "spent", self.spending() | {graph: total}, {})

    def spending(self) -> dict[str, Any]:
        """The ε and δ of all uploads under each name, including those that were dropped since."""
        # An upload takes the largest of the three servers' totals, so a deleted file does no harm.
        if not self._ledger.exists():
            return {}
        with suppress(InputError):
            if intact(self._ledger):
                return storage.load(self._ledger, "spent", _FORMAT).metadata
        raise ServerError(
            f"the file `spent` on {self._holder} is damaged, or in a newer format, so the ε and δ "
            "of its uploads are unknown. Copy it from another server, since it holds no secret."
        )


class MemoryStore(GraphStore):
    """The store of a server that lasts for one command, whose shares need never reach a disk."""

    def __init__(self, root: Path, holder: Holder) -> None:
        super().__init__(root, holder)
        self._graphs: dict[tuple[str, str], Shares] = {}
        self._spent: dict[str, Any] = {}

    def names(self) -> list[str]:
        return sorted({graph for graph, _ in list(self._graphs)})

    def version(self, graph: str, state: str = "shares") -> str | None:
        state = "leaving" if state == "shares" and self.dropping(graph) else state
        shares = self._graphs.get((graph, state))
        return shares.facts["version"] if shares else None

    def load(self, graph: str, state: str = "shares") -> Shares:
        return self._graphs[graph, state]

    def stage(self, graph: str, facts: Mapping[str, Any], arrays: Mapping[str, Array]) -> None:
        self.discard(graph)
        for array in arrays.values():
            array.flags.writeable = False
        secrets = {name: adopt(facts["layouts"][name], array) for name, array in arrays.items()}
        self._graphs[graph, "next"] = Shares(dict(facts), secrets)

    def _remove(self, graph: str, state: str) -> None:
        self._graphs.pop((graph, state), None)

    def _rename(self, graph: str, old: str, new: str) -> None:
        if shares := self._graphs.pop((graph, old), None):
            self._graphs[graph, new] = shares

    def dropping(self, graph: str) -> bool:
        return (graph, "leaving") in self._graphs

    def record_spent(self, graph: str, total: tuple[float, float]) -> None:
        self._spent[graph] = total

    def spending(self) -> dict[str, Any]:
        return self._spent
