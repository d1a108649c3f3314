"""The files of one server's pools.

A pool's state is stored and committed as a graph is. It names files of shares, which lie in
`pools/NAME/` and never change. A file is written before the state that names it, and deleted once
the committed state does not, so a crash leaves at most some files that the next job deletes.
"""

import json
import shutil
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

from hushgraph.backends.session import Secret
from hushgraph.backends.shares.dealing import as_stored
from hushgraph.cluster.names import Holder
from hushgraph.cluster.server.audit import AuditLog
from hushgraph.cluster.server.store import GraphStore, intact, read_shares, remove, write_shares
from hushgraph.cluster.wire.messages import DAMAGED
from hushgraph.core import storage
from hushgraph.core.errors import InputError, ServerError

_KIND = "pool-shares"


class PoolStore:
    def __init__(self, root: Path, holder: Holder, graphs: GraphStore) -> None:
        self._root, self._holder, self._graphs = root / "pools", holder, graphs
        # The merged graph that was used last.
        self._kept: tuple[Path, Mapping[str, Secret]] | None = None

    def _path(self, pool: str, file: str) -> Path:
        return self._root / pool / f"{file}.shares"

    def write(self, pool: str, file: str, secrets: Mapping[str, Secret]) -> None:
        layouts, arrays = as_stored(secrets)
        facts = {"holder": self._holder.name, "pool": pool, "file": file, "layouts": layouts}
        write_shares(self._path(pool, file), _KIND, facts, arrays)

    def read(self, pool: str, file: str, keep: bool) -> Mapping[str, Secret]:
        path = self._path(pool, file)
        if self._kept and self._kept[0] == path:
            return self._kept[1]
        self._kept = None
        with suppress(InputError, FileNotFoundError):
            shares = read_shares(path, _KIND)
            whose = [shares.facts[key] for key in ("holder", "pool", "file")]
            if whose == [self._holder.name, pool, file]:
                self._kept = (path, shares.secrets) if keep else None
                return shares.secrets
        raise self.damage(pool)

    def damage(self, pool: str) -> ServerError:
        return ServerError(
            f"shares of the pool {pool!r} on {self._holder} are missing, damaged or in a newer "
            "format. Restore them from that server's backup, or add its parts again with --replace."
        )

    def intact(self, pool: str) -> bool:
        facts = self._graphs.pool(pool)
        paths = [self._path(pool, file) for file in (facts["files"] if facts else ())]
        # A file that a change has just deleted is no longer named.
        return all(map(intact, paths)) and (
            all(path.exists() for path in paths) or facts != self._graphs.pool(pool)
        )

    def sweep(self, pool: str) -> None:
        """Delete what the committed state of this name does not need."""
        folder = self._root / pool
        if not folder.exists() or self._graphs.version(pool) == DAMAGED:
            return
        facts = self._graphs.pool(pool)
        needed = {self._path(pool, file) for file in facts["files"]} if facts else set()
        if self._kept and self._kept[0].parent == folder and self._kept[0] not in needed:
            self._kept = None
        if facts is None:
            shutil.rmtree(folder)
            storage.sync_folder(self._root)
        for path in {*folder.glob("*.shares"), *folder.glob(".*.draft")} - needed:
            remove(path)

    def log(self, pool: str) -> AuditLog:
        """The questions that a pool has been asked, which each of its owners may read."""
        storage.make_folder(self._root / pool)
        return AuditLog(self._root / pool)

    def asked(self, pool: str) -> list[dict[str, Any]]:
        try:
            lines = (self._root / pool / "audit.log").read_bytes().split(b"\n")
        except FileNotFoundError:
            return []
        # What follows the last line break is empty, or a line that was cut short.
        return [json.loads(line) for line in lines[:-1]]
