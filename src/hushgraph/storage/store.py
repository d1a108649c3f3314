"""A stored graph as a backend sees it."""

from bisect import bisect_left
from collections.abc import Mapping, Sequence
from functools import partial
from itertools import accumulate
from typing import Any

from hushgraph.backends.columns import AnyColumn, BoolShare, concatenate, width_for
from hushgraph.backends.protocol import Backend, Permutation
from hushgraph.operators.group import Groups
from hushgraph.operators.index import Index, at_references
from hushgraph.patterns import syntax as s
from hushgraph.patterns.errors import invalid, unsupported
from hushgraph.storage.schema import PropertyType, Schema
from hushgraph.values.codes import width_of
from hushgraph.values.combining import list_of, public_text, stacked
from hushgraph.values.rows import Rows
from hushgraph.values.syntax import Amount, Domain, Fact, Stored
from hushgraph.values.value import (
    MAP,
    NODE,
    STRING,
    Kind,
    Value,
    Variant,
    any_one,
    move_values,
    truth,
)

WHOLE = {"n": Kind("whole node"), "e": Kind("whole relationship")}
_NO_OWNERS = "owner() is for the nodes of a pool, and this graph is not one. Use a property."


class Secrets:
    """Stored secrets by name. With none, it makes stand-ins of the right size for costing."""

    def __init__(self, backend: Backend, stored: Mapping[str, Any] | None) -> None:
        self.backend, self._stored = backend, dict(stored or {})

    def bits(self, name: str, width: int, rows: int) -> BoolShare:
        if self.backend.costing and name not in self._stored:
            self._stored[name] = self.backend.bits(0, width, rows)
        return self._stored[name]

    def permutation(self, name: str, rows: int) -> Permutation:
        if self.backend.costing and name not in self._stored:
            self._stored[name] = self.backend.shuffle(rows)
        return self._stored[name]


class GraphTables:
    """Reads the secrets that `encoding` wrote.

    A family is "n" for the node tables or "e" for the edge tables. An id numbers a row through all
    the tables of its family. `domains` has the tables of each variable.
    """

    def __init__(self, secrets: Secrets, schema: Schema, domains: Mapping[str, Domain]) -> None:
        self.backend, self.schema = secrets.backend, schema
        self._secrets, self._domains = secrets, domains
        self._tables: dict[str, Sequence[Any]] = {"n": schema.nodes, "e": schema.edges}
        self._firsts = {
            family: list(accumulate((table.size for table in tables), initial=0))
            for family, tables in self._tables.items()
        }

    def size(self, family: str, table: int) -> int:
        return self._tables[family][table].size

    def real(self, family: str, table: int) -> BoolShare | None:
        """A flag on the rows of a table that are not null. None if it can have no null row."""
        if self.schema.pool is None:
            return None
        return self._secrets.bits(f"{family}{table}/real", 1, self.size(family, table))

    def given_ids(self, table: int) -> tuple[BoolShare, ...]:
        """The words of the ids by which the owners of a pool know the nodes of a table."""
        assert self.schema.pool is not None
        field = self.schema.pool.ids[table]
        value = self._column(f"n{table}/id", field, field.kind(False), self.size("n", table))
        return value.variants[field.kind(False)].words

    def ranges(self, family: str, tables: Sequence[int]) -> list[range]:
        """The ids that each of these tables holds."""
        return [range(*self._firsts[family][table : table + 2]) for table in tables]

    def id_width(self, family: str) -> int:
        return width_for(self._firsts[family][-1])

    def ids(self, family: str, tables: Sequence[int]) -> BoolShare:
        """The ids of the rows of these tables, one table after another."""
        runs, width = self.ranges(family, tables), self.id_width(family)
        return concatenate([self.backend.positions(len(run), run.start, width) for run in runs])

    def within(self, tables: Sequence[int], ids: BoolShare) -> BoolShare:
        """A flag on the ids of nodes in these tables. Cost: two comparisons for each gap."""
        ends: set[int] = set()
        for run in self.ranges("n", tables):
            ends ^= {run.start} ^ {run.stop}
        backend, width = self.backend, self.id_width("n") + 1
        return any_one(
            backend, [backend.less(ids, backend.bits(end, width)) for end in sorted(ends)]
        )

    def in_tables(self, column: AnyColumn, own: Sequence[int], tables: Sequence[int]) -> AnyColumn:
        """A column for the nodes of its `own` tables, as one for others. New rows are zero."""
        if list(own) == list(tables):
            return column
        starts = dict(
            zip(own, accumulate((self.size("n", t) for t in own), initial=0), strict=False)
        )
        pieces = [
            column[starts[t] : starts[t] + rows] if t in starts else column.zeros(rows)
            for t in tables
            for rows in [self.size("n", t)]
        ]
        return concatenate(pieces or [column[:0]])

    def ends(self, table: int, end: int) -> BoolShare:
        """The id of each edge's source (end 0) or target (end 1)."""
        return self._secrets.bits(
            f"e{table}/end{end}/id", self.id_width("n"), self.size("e", table)
        )

    def loops(self, table: int) -> BoolShare:
        """A flag on each self-loop, in a table whose two ends are in one node table."""
        return self._secrets.bits(f"e{table}/loop", 1, self.size("e", table))

    def index(self, table: int, end: int) -> Index:
        edges, nodes = self.size("e", table), self.size("n", self.schema.edges[table].ends[end])
        name = f"e{table}/end{end}"
        groups = Groups(
            self._secrets.permutation(f"{name}/order", edges) if end else None,
            self._secrets.permutation(f"{name}/starts", edges),
            self._secrets.bits(f"{name}/valid", 1, min(edges, nodes)),
        )
        return Index(self._secrets.permutation(f"{name}/used", nodes), groups)

    def read(self, family: str, tables: Sequence[int], wanted: Stored) -> Value:
        """A property of the rows of these tables, one table after another."""
        values = [self._read(family, table, wanted) for table in tables]
        return stacked(values, [self.size(family, table) for table in tables])

    def fetch(self, rows: Rows, variable: str, wanted: Sequence[Stored]) -> list[Value]:
        family = self._domains[variable].family
        return self.look_up(variable, family, rows.valid, rows.id_of(variable), wanted)

    def look_up(
        self, variable: str, family: str, valid: BoolShare, ids: BoolShare, wanted: Sequence[Stored]
    ) -> list[Value]:
        """Properties for rows in any order, found by their ids.

        Cost: one sort of the rows, and one permutation of the variable's tables. Reveals: nothing.
        """
        backend, tables = self.backend, self._domains[variable].tables(family)
        values = [self.read(family, tables, part) for part in wanted]
        if not any(value.variants for value in values):
            return values
        rows = self.ranges(family, tables)
        return move_values(values, partial(at_references, backend, valid, ids, rows))

    def _fact(self, family: str, table: int, wanted: Fact) -> Value:
        backend, public, one = self.backend, self._tables[family][table], self.backend.bits(1, 1)
        names = public.labels if family == "n" else (public.type,)
        every = one.repeat(public.size)
        match wanted.what, family:
            case "labels", "n":
                return list_of(backend, [public_text(backend, label) for label in names])
            case "owner", "n":
                if self.schema.pool is None:
                    raise invalid(wanted.position, _NO_OWNERS)
                name = PropertyType("string", words=self.schema.pool.name_words)
                return self._column(f"n{table}/owner", name, STRING, public.size)
            case "type", "e":
                return public_text(backend, public.type)
            case "startnode" | "endnode", "e":
                return Value(
                    {NODE: Variant(every, (self.ends(table, int(wanted.what == "endnode")),))}
                )
            case "has labels", _:
                own = set(names if family == "n" else public.names)
                return truth(one, backend.bits(int(all(map(own.intersection, wanted.labels))), 1))
            case "properties" | "whole", _:
                keys = sorted(public.fields)
                members = {key: self._read(family, table, s.Property("", key)) for key in keys}
                if wanted.what == "properties":
                    return Value({MAP: Variant(every, (), members)})
                number, width = bisect_left(wanted.labels, names), width_for(len(wanted.labels))
                word = backend.bits(number, width, public.size)
                return Value({WHOLE[family]: Variant(every, (word,), members)})
        thing = "node" if family == "n" else "relationship"
        raise unsupported(wanted.position, f"{wanted.what}() on a {thing}")

    def _read(self, family: str, table: int, wanted: Stored) -> Value:
        rows, public = self.size(family, table), self._tables[family][table]
        if isinstance(wanted, Fact):
            return self._fact(family, table, wanted).filled(rows)
        if (field := public.fields.get(wanted.key)) is None:
            return Value({})
        name = f"{family}{table}/{sorted(public.fields).index(wanted.key)}"
        return self._column(name, field, field.kind(isinstance(wanted, Amount)), rows)

    def _column(self, name: str, field: PropertyType, kind: Kind, rows: int) -> Value:
        part = "amount" if kind.type == "amount" else "words"
        whole = self._secrets.bits(f"{name}/{part}", width_of(field.type), rows * field.words)
        words = tuple(whole[start : start + rows] for start in range(0, len(whole), rows))
        return Value({kind: Variant(self._secrets.bits(f"{name}/present", 1, rows), words)})
