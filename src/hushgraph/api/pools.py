"""A graph that several owners build together, and that none of them can see."""

import re
from collections.abc import Iterable, Mapping, Sequence
from contextlib import AbstractContextManager
from pathlib import Path
from typing import TYPE_CHECKING, Any

import msgspec

from hushgraph.api.hosts import PathLike, limit_in_bytes
from hushgraph.api.stored import StoredGraph, api_of
from hushgraph.core.errors import InputError
from hushgraph.core.features import FEATURE_OF
from hushgraph.core.memory import limited
from hushgraph.core.notes import note, warn
from hushgraph.core.reading import FOR_PROPERTY_GRAPH, ReadOptions, read_options
from hushgraph.core.result import Record
from hushgraph.core.text import counted

if TYPE_CHECKING:
    from hushgraph.api.pool_watches import PoolWatch
    from hushgraph.backends.session import Conversation
    from hushgraph.pools.terms import Terms

Holds = Mapping[str, str | Sequence[str]] | Sequence[str] | str

_MOST_NAMED = 5


class Pool(StoredGraph):
    """A pool on a cluster. `Cluster.create_pool` and `Cluster.pool` give one.

    `query` and `match` work once every owner has granted the question. In a query, `owner(n)` is
    the name of a node's owner, and `$caller` is the asker's.
    """

    def add(
        self,
        graph: Any,
        *,
        part: str,
        replace: bool = False,
        memory_limit: str | int | None = None,
        **reading: Any,
    ) -> None:
        """Share a part, on all three servers or on none. This is consent to the pool's terms.

        Args:
            graph: Anything that `hushgraph.query` reads.
            part: Your own name for it, such as "2025-03-01".
            replace: Take the place of your part with this name.
            memory_limit: For reading and sharing on this machine. Default: most of what is free.
            reading: The reading options of `hushgraph.query`.
        """
        from hushgraph.pools import budget, requests
        from hushgraph.pools.owner import encoding
        from hushgraph.pools.owner.reading import read_part

        how, part = read_options("add", reading, FOR_PROPERTY_GRAPH), requests.checked_part(part)
        terms = self._terms()
        for line in terms.lines():
            note(f"terms of {self.name!r}: {line}")
        with limited(limit_in_bytes(memory_limit)):
            tables = read_part(graph, how, terms)
            with self._request(requests.Add(terms.fingerprint, part, bool(replace))) as talk:
                attempt = talk.receive()[0]["attempt"]
                rows = encoding.padded_sizes(tables, budget.for_part(terms, attempt))
                talk.send(rows, encoding.encode(terms, tables, rows))
                done = "replaced" if talk.receive()[0]["replaced"] else "added"
        nodes, edges = (sum(t.listed for n, t in tables.items() if n[0] == x) for x in "ne")
        held = f"{counted(nodes, 'listed node')} and {counted(edges, 'relationship')}"
        note(f"{done} the part {part!r}, with {held}.")

    def remove(self, part: str) -> None:
        """Delete one of your own parts."""
        from hushgraph.pools import requests

        with self._request(requests.Remove(requests.checked_part(part))) as talk:
            talk.receive()
        note(f"removed the part {part!r}.")

    def erase(
        self, label: str, ids: Iterable[Any] | str | int = (), *, file: PathLike | None = None
    ) -> int:
        """Erase nodes, and the relationships at them, from all of your own parts.

        The servers do not learn which. Returns how many of the ids your parts had.

        Args:
            file: Further ids, one on each line or in a table's column of ids.
        """
        from hushgraph.pools import requests
        from hushgraph.pools.owner.encoding import ids_to_erase
        from hushgraph.pools.owner.reading import wanted_ids

        terms, given = self._terms(), [ids] if isinstance(ids, str | int) else list(ids)
        kind = terms.nodes[number := terms.node_kind(label)]
        path = None if file is None else Path(file).expanduser()
        wanted = wanted_ids([str(each) for each in given], path, kind, terms.normalized)
        with self._request(requests.Erase(terms.fingerprint, number)) as talk:
            talk.send({}, ids_to_erase(wanted, kind.id))
            found = talk.receive()[1]["found"][: len(wanted)].tolist()
        if absent := [repr(x) for x, had in zip(wanted.to_list(), found, strict=True) if not had]:
            named = ", ".join(absent[:_MOST_NAMED]) + ", …" * (len(absent) > _MOST_NAMED)
            warn(f"{counted(len(absent), 'id is', 'ids are')} in none of your parts: {named}.")
        note(f"erased {counted(sum(found), 'node')} from your parts, with their relationships.")
        return sum(found)

    def watch(
        self,
        text: str,
        parameters: Mapping[str, Any] | None = None,
        *,
        name: str | None = None,
        replace: bool = False,
    ) -> "PoolWatch":
        """Run a granted query now and after each change, for the rows that it has not given before.

        Args:
            name: Remember those rows in your own folder, across restarts.
            replace: Start the named watch afresh.
        """
        from hushgraph.api.pool_watches import PoolWatch

        return PoolWatch(self, text, parameters, name, bool(replace))

    def show(self) -> Record:
        """The pool as its owners see it.

        It has the `terms` as lines, the `owners`, `epsilon` and `delta` with what has been spent of
        them (`epsilon_spent`, `delta_spent`), the owners who have proposed other terms
        (`proposals`), and the `parts`. Each of those has `owner`, `part`, `latest`, and if it is
        yours its padded `nodes` and `relationships`.
        """
        from hushgraph.pools.terms import Terms

        shown = self._shown()
        terms, latest = Terms.from_json(shown["terms"]), {o: n for o, n, _ in shown["parts"]}
        parts = [
            Record(owner=owner, part=name, latest=latest[owner] == name, **_padded(rows))
            for owner, name, rows in sorted(shown["parts"], key=lambda x: terms.owners.index(x[0]))
        ]
        return Record(
            terms=terms.lines(),
            owners=list(terms.owners),
            epsilon=terms.epsilon,
            delta=terms.delta,
            epsilon_spent=shown["spent"][0],
            delta_spent=shown["spent"][1],
            proposals=sorted(shown["proposals"]),
            parts=parts,
        )

    def log(self) -> list[Record]:
        """Who has asked what: `time`, `name`, `outcome` ("granted" or "refused") and `question`.

        The servers know only a query's shape. It is shown as the text that you granted for it.
        """
        from hushgraph.cluster.client import pools
        from hushgraph.pools.owner import history

        folder = self._cluster._folder
        known = history.granted(folder.path)

        def question(line: Mapping[str, Any]) -> str:
            texts = known.get(history.key(self.name, line["name"], line["request"]))
            return "; or ".join(texts) if texts else line["request"]

        return [
            Record(time=x["time"], name=x["name"], outcome=x["outcome"], question=question(x))
            for x in pools.asked(folder, self.name)
        ]

    def amend(
        self, *, owners: str | Sequence[str] | None = None, holds: Holds | None = None
    ) -> list[str]:
        """Ask for other owners or other forms of ids. Returns the owners who have yet to do so.

        Once all have, an owner who leaves loses its parts, and every grant must be given again.
        """
        from hushgraph.pools import requests

        if owners is None and holds is None:
            raise InputError("there is nothing to amend. Give --owners or --holds.")
        terms = self._terms()
        names = terms.owners if owners is None else _names(owners)
        kept = tuple(each for each in terms.holds if each[0] in names)
        forms = kept if holds is None else _forms(holds, terms.normalized)
        with self._request(requests.Amend(terms.fingerprint, names, forms)) as talk:
            awaited: list[str] = talk.receive()[0]["awaited"]
        if awaited:
            note(f"the terms change once these owners ask for the same: {', '.join(awaited)}.")
        else:
            note("the terms have changed. Every owner must now give its grants again.")
        return awaited

    def _create(
        self,
        schema: Any,
        how: ReadOptions,
        owners: str | Sequence[str],
        unique: str | Sequence[str],
        normalized: bool,
        holds: Holds,
        privacy: tuple[Any, float, float],
    ) -> None:
        from hushgraph.pools import requests
        from hushgraph.pools.owner.declaring import declared_tables
        from hushgraph.pools.terms import Terms

        tables = declared_tables(schema, how, _names(unique))
        sizes, epsilon, delta = privacy
        forms = _forms(holds, normalized)
        terms = Terms(_names(owners), *tables, normalized, forms, sizes, epsilon, delta)
        with self._request(requests.Create(terms.checked().as_json())) as talk:
            talk.receive()
        for line in terms.lines():
            note(f"terms of {self.name!r}: {line}")

    def _rule(self, public: Any, grantee: str, allowed: Sequence[str], count_only: bool) -> Any:
        """A grant's rule for each feature, and its secrets. Only a query has a RETURN."""
        from hushgraph.api.query import described
        from hushgraph.patterns.parser import parse_query
        from hushgraph.pools.owner import history
        from hushgraph.pools.server.merging import schema_of
        from hushgraph.pools.terms import Terms
        from hushgraph.queries.pooled import cautions

        schema = schema_of(Terms.from_json(public), lambda _: 1)
        edges = tuple(msgspec.structs.replace(table, degrees=(1, 1)) for table in schema.edges)
        stand_in = msgspec.structs.replace(schema, edges=edges).as_json()
        queries = [x for x in allowed if isinstance(x, str) and re.search(r"(?i)\bRETURN\b", x)]
        rule, secrets, texts = {}, {}, dict[str, list[str]]()
        if patterns := [text for text in allowed if text not in queries]:
            rule[FEATURE_OF["graph"]], _ = api_of("graph").grant_rule(None, patterns, count_only)
        if queries:
            made = api_of("property-graph").grant_rule(stand_in, queries, count_only, grantee)
            rule[FEATURE_OF["property-graph"]], secrets = made
            for text in queries:
                for caution in cautions(parse_query(text)):
                    warn(caution)
                key = history.key(self.name, grantee, described(text, grantee))
                texts.setdefault(key, []).append(" ".join(text.split()))
            history.remember(self._cluster._folder.path, texts)
        return rule, secrets

    def _request(self, request: Any) -> AbstractContextManager["Conversation"]:
        from hushgraph.cluster.client import pools

        return pools.managing(self._cluster._folder, self.name, msgspec.to_builtins(request))

    def _shown(self) -> Any:
        from hushgraph.pools import requests

        with self._request(requests.Show()) as talk:
            return talk.receive()[0]

    def _terms(self) -> "Terms":
        from hushgraph.pools.terms import Terms

        return Terms.from_json(self._shown()["terms"])


def _padded(rows: Mapping[str, int] | None) -> dict[str, int | None]:
    return {
        family: None if rows is None else sum(n for name, n in rows.items() if name[0] == letter)
        for family, letter in (("nodes", "n"), ("relationships", "e"))
    }


def _names(listed: str | Sequence[str]) -> tuple[str, ...]:
    pieces = (
        x for each in ([listed] if isinstance(listed, str) else listed) for x in each.split(",")
    )
    return tuple(piece.strip() for piece in pieces if piece.strip())


def _forms(holds: Holds, normalized: bool) -> tuple[tuple[str, str], ...]:
    from hushgraph.values import codes

    if isinstance(holds, Mapping):
        pairs = [(owner, form) for owner, forms in holds.items() for form in _names(forms)]
    else:
        pairs = []
        for piece in _names(holds):
            owner, sign, form = piece.partition("=")
            if not (sign or pairs):
                raise InputError(
                    f"--holds {piece!r} names no owner. Write it like north=DE??3704*."
                )
            pairs.append((owner.strip(), form.strip()) if sign else (pairs[-1][0], piece))
    return tuple(sorted({(o, codes.normalized(form) if normalized else form) for o, form in pairs}))
