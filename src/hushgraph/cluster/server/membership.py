"""A server takes a changed roster only with the consent of the owners who stay.

It keeps the owners of the last roster that took effect. An owner consents by making any request
under the new fingerprint, which it can do only after it has joined the same cards itself.
"""

import threading
from typing import Any

from hushgraph.cluster.folders import Folder
from hushgraph.cluster.names import Holder
from hushgraph.cluster.server.audit import AuditEntry, AuditLog
from hushgraph.cluster.server.store import read_shares, write_shares
from hushgraph.core.errors import InputError, RefusedError


class Membership:
    def __init__(self, folder: Folder, audit: AuditLog) -> None:
        self._folder, self._audit, self._path = folder, audit, folder.path / "members"
        self._lock = threading.Lock()
        self._stored: dict[str, Any] = {}
        # The owners whose key is the same in both rosters, and those of them yet to consent.
        self._staying: set[str] = set()
        self._awaited: set[str] = set()
        self._in_effect = folder.roster is None
        if folder.roster is not None and self._path.exists():
            self._load(folder.roster.fingerprint, {c.name: c.key for c in folder.roster.owners})

    def _load(self, fingerprint: str, keys: dict[str, str]) -> None:
        try:
            stored = self._stored = read_shares(self._path, "members").facts
        except InputError:
            raise InputError(
                f"{self._path} is damaged, or in a newer format. Restore it from a backup."
            ) from None
        if stored["party"] != self._folder.party:
            raise InputError(
                f"{self._folder.path} has served as server {stored['party'] + 1}, and these cards "
                f"make it {self._folder.holder}. Join cards whose servers' names keep their order."
            )
        self._staying = {name for name, key in stored["owners"].items() if keys.get(name) == key}
        # Otherwise leaving the other owners out would be a way round their consent.
        if len(gone := sorted(set(stored["owners"]) - self._staying)) > 1:
            raise InputError(
                f"these cards remove or change the owners {', '.join(gone)}. A change needs the "
                "consent of all the others, so join cards that remove or change one at a time."
            )
        self._in_effect = stored["fingerprint"] == fingerprint
        self._awaited = self._staying - set(stored["consents"].get(fingerprint, ()))

    def hear(self, client: Holder) -> None:
        """Record an owner's consent. The last one puts the roster into effect."""
        roster = self._folder.roster
        with self._lock:
            if self._in_effect or roster is None or client.role != "owner":
                return
            if self._awaited and client.name not in self._awaited:
                return
            if awaited := self._awaited - {client.name}:
                consents = {roster.fingerprint: sorted(self._staying - awaited)}
                facts = self._stored | {"consents": consents}
            else:
                facts = {
                    "fingerprint": roster.fingerprint,
                    "party": self._folder.party,
                    "owners": {card.name: card.key for card in roster.owners},
                    "consents": {},
                }
            entry = AuditEntry(self._audit, client, "join")
            entry.request = roster.fingerprint
            entry.write("started" if awaited else "done", required=True)
            write_shares(self._path, "members", facts, {})
            self._stored, self._awaited, self._in_effect = facts, awaited, not awaited

    def stays(self, client: Holder) -> bool:
        return client.role == "owner" and client.name in self._staying

    def require_consent(self) -> None:
        if not self._in_effect and (awaited := self._awaited):
            raise RefusedError(
                f"the cluster's cards have changed, and nothing runs without the consent of "
                f"{', '.join(sorted(awaited))}. An owner consents by joining the same cards and "
                "then running `hushgraph cluster status`."
            )
