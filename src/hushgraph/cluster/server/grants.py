"""What each owner has granted, as one server knows it. One file for each owner and grantee."""

import time
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import msgspec

from hushgraph.backends.columns import Array
from hushgraph.cluster.folders import Folder
from hushgraph.cluster.names import checked_name
from hushgraph.cluster.roster import Card
from hushgraph.cluster.server.store import Shares, intact, read_shares, remove, write_shares
from hushgraph.core.errors import InputError, RefusedError, ServerError


class Grants:
    """Only the grants of the cluster's present owners count. A leaver's are never read."""

    def __init__(self, folder: Folder) -> None:
        self._folder = folder
        for card in self.cards().values():
            folder.admit(card)

    def _home(self, owner: str) -> Path:
        home = self._folder.path / "grants"
        return home / owner if self._folder.roster else home

    def _path(self, owner: str, grantee: str) -> Path:
        return self._home(owner) / f"{checked_name(grantee, 'an analyst')}.grant"

    def save(
        self,
        owner: str,
        grantee: str,
        facts: Mapping[str, Any],
        arrays: Mapping[str, Array],
        card: Card | None = None,
    ) -> bool:
        """Store a grant, and admit its `card` to TLS. Returns whether it replaces one."""
        path = self._path(owner, grantee)
        replaces = path.exists()
        introduced = {"card": msgspec.to_builtins(card)} if card else {}
        write_shares(path, "grant", {**facts, **introduced}, arrays)
        if card:
            self._folder.admit(card)
        return replaces

    def revoke(self, owner: str, grantee: str) -> bool:
        """Returns whether there was a grant."""
        return remove(self._path(owner, grantee))

    def all(
        self, *, owner: str | None = None, grantee: str | None = None
    ) -> dict[tuple[str, str], dict[str, Any] | None]:
        """The facts of each grant by its owner and grantee, or None if they cannot be read."""
        found: dict[tuple[str, str], dict[str, Any] | None] = {}
        for each in self._folder.owners if owner is None else [owner]:
            for path in sorted(self._home(each).glob(f"{grantee or '*'}.grant")):
                try:
                    found[each, path.stem] = read_shares(path, "grant").facts
                except FileNotFoundError:
                    continue
                except InputError:
                    found[each, path.stem] = None
        return found

    def cards(self) -> dict[tuple[str, str], Card]:
        """The card that each grant has introduced, if any."""
        grants = self.all() if self._folder.roster else {}
        return {pair: Card(**f["card"]) for pair, f in grants.items() if f and "card" in f}

    def intact(self, owner: str, grantee: str) -> bool:
        return intact(self._path(owner, grantee))

    def revoke_graph(self, graph: str) -> list[tuple[str, str]]:
        """End every grant on a graph, a leaver's too, and return their owners and grantees."""
        homes = (self._folder.path / "grants").glob("*/") if self._folder.roster else ()
        return [
            pair
            for owner in sorted({*self._folder.owners, *(home.name for home in homes)})
            for pair, facts in self.all(owner=owner).items()
            if facts and facts["graph"] == graph and self.revoke(*pair)
        ]

    def current(self, owner: str, grantee: str, serial: str) -> Shares:
        """An owner's grant that is in force for the client with this name and `Channel.serial`."""
        try:
            grant = read_shares(self._path(owner, grantee), "grant")
        except FileNotFoundError:
            raise RefusedError(
                f"the grant of {grantee!r} has been revoked. Ask the owner for a new one."
            ) from None
        except InputError:
            raise ServerError(
                f"the grant of {grantee!r} on {self._folder.holder} is damaged. "
                "Ask the owner to grant it again."
            ) from None
        if grant.facts["serial"] != serial:
            cause = (
                "is for another key. Ask the owner to grant it again"
                if self._folder.roster
                else "has been replaced. Ask the owner for the new folder"
            )
            raise RefusedError(f"the grant of {grantee!r} {cause}.")
        if (expires := grant.facts["expires"]) is not None and time.time() >= expires:
            when = time.strftime("%Y-%m-%d %H:%M:%S UTC", time.gmtime(expires))
            raise RefusedError(
                f"the grant of {grantee!r} expired on {when}. Ask the owner for a new one."
            )
        return grant
