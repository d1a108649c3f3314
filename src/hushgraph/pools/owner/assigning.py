"""Which of a pool's tables each row of an owner's files belongs to."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

import msgspec
import numpy as np
import pyarrow as pa

from hushgraph.backends.columns import Array
from hushgraph.core.errors import InputError
from hushgraph.core.notes import note, warn
from hushgraph.core.reading import ReadOptions
from hushgraph.graphs.columns import ENDS
from hushgraph.graphs.property.assembly import id_cells, rows_by_labels, types_by_row
from hushgraph.graphs.property.entries import EdgeEntry, NodeEntry, TableEntry
from hushgraph.graphs.property.loading import LoadedTable
from hushgraph.graphs.property.roles import EdgePart, NodePart, assign_roles
from hushgraph.graphs.property.sources import read_tables
from hushgraph.graphs.tables import RawTable, arrays
from hushgraph.graphs.tables.table import by_position
from hushgraph.pools.terms import EdgeKind, NodeKind, Terms


@dataclass(frozen=True)
class AssignedRows:
    """Some rows of one of the owner's tables, which belong to the pool's table of this `number`."""

    part: Any
    rows: Array
    number: int


def assigned(
    source: Any, options: ReadOptions, terms: Terms
) -> tuple[list[AssignedRows], list[AssignedRows]]:
    """The rows of nodes and the rows of relationships. Each row of the files is in one of them."""
    tables = [_with_hints(loaded, terms) for loaded in read_tables(source, options)]
    # An empty table for each kind of node lets the files refer to nodes that none of them lists.
    empty = {_empty_table(kind): number for number, kind in enumerate(terms.nodes)}
    parts = assign_roles([*tables, *empty])
    nodes, spaces = [], dict[str | None, set[int]]()
    for part in parts.nodes:
        own = [] if part.loaded in empty else list(_node_rows(part, terms))
        numbers = [each.number for each in own] if own else [empty.get(part.loaded)]
        spaces.setdefault(part.space, set()).update(n for n in numbers if n is not None)
        nodes += own
    alone = len(parts.edges) == 1
    edges = [x for part in parts.edges for x in _edge_rows(part, terms, spaces, nodes, alone)]
    return nodes, edges


def plain(name: str) -> str:
    """A name without what differs between two exports of one table."""
    return re.sub(r"[\W_]", "", name.casefold())


def _singular(name: str) -> str:
    return plain(name).removesuffix("s")


def _empty_table(kind: NodeKind) -> LoadedTable:
    entry = NodeEntry(labels=list(kind.labels), space=kind.space, id=1)
    table = RawTable("the pool", [kind.keys[0] if kind.keys else "id"], [[]], by_position())
    return LoadedTable(entry, table, kind.space or kind.title, [])


def _with_hints(loaded: LoadedTable, terms: Terms) -> LoadedTable:
    """A table with the sample's headers is read as the sample was, by default."""
    entry, headers = loaded.entry, loaded.table.names or []
    said: dict[str, Any] = msgspec.structs.asdict(entry)
    if isinstance(entry, NodeEntry) or said.get("source") or said.get("target"):
        return loaded
    spelled = {plain(header): header for header in headers}
    found = (
        tuple(x if x in headers else spelled.get(plain(x)) for x in kind.headers)
        for kind in terms.edges
        if kind.headers
    )
    ends = {pair for pair in found if all(pair) and pair[0] != pair[1]}
    if len(ends) == 1:
        said["source"], said["target"] = ends.pop()
        return replace(loaded, entry=EdgeEntry(**said))
    fitting = [
        kind
        for kind in terms.nodes
        if set(kind.keys) & set(headers) and set(headers) <= {*kind.keys, *kind.fields}
    ]
    if len(fitting) == 1 and not ends and not said.get("type"):
        common = {name: said[name] for name in TableEntry.__struct_fields__}
        key = next(header for header in headers if header in fitting[0].keys)
        labels, space = list(fitting[0].labels), fitting[0].space
        return replace(loaded, entry=NodeEntry(**common, id=key, labels=labels, space=space))
    return loaded


def _node_rows(part: NodePart, terms: Terms) -> Iterator[AssignedRows]:
    place = part.loaded.table.place
    if part.id is None:
        raise InputError(f"{place} has no ids, by which a pool matches nodes. Add a column id.")
    for labels, rows in rows_by_labels(part):
        own = set(map(_singular, labels))
        found = [n for n, k in enumerate(terms.nodes) if own & set(map(_singular, k.labels))]
        exact = [n for n in found if own == set(map(_singular, terms.nodes[n].labels))]
        if found and not exact and part.label_columns:
            warn(f"{place}: the pool has no nodes with just the labels {':'.join(labels)}.")
        if not (found := exact or found) and not part.label_columns:
            found = _by_columns(part, terms.nodes, alone=True)
        if len(found) != 1 and len(rows):
            known = ", ".join(map(terms.title, terms.nodes))
            raise InputError(
                f"{place} holds (:{':'.join(labels)}), and the pool has {known}. Name the file "
                "like one of those, or give its labels in a graph.toml."
            )
        yield from (AssignedRows(part, rows, number) for number in found[:1])


def _by_columns(
    part: NodePart | EdgePart, kinds: Sequence[NodeKind | EdgeKind], alone: bool
) -> list[int]:
    """For a table whose name says nothing, the kinds that its columns fit."""
    key = getattr(part, "id", None)
    own = {plain(field.name) for field in part.properties if field.index != key}
    fields = [set(map(plain, kind.fields)) for kind in kinds]
    if len(kinds) == 1 and alone and (own & fields[0] or not (own and fields[0])):
        return [0]
    same = [number for number, each in enumerate(fields) if each == own]
    return same or [number for number, each in enumerate(fields) if each and each <= own]


def _edge_rows(
    part: EdgePart,
    terms: Terms,
    spaces: dict[str | None, set[int]],
    nodes: Sequence[AssignedRows],
    alone: bool,
) -> Iterator[AssignedRows]:
    table, (types, codes) = part.loaded.table, types_by_row(part)
    for code, name in enumerate(types):
        rows, found = np.flatnonzero(codes == code), _by_name(part, name, terms)
        is_said = part.type_column is not None or getattr(part.loaded.entry, "type", None)
        if not found and not is_said:
            found = _by_columns(part, terms.edges, alone)
            if len({terms.edges[number].type for number in found}) > 1:
                found = []
            for number in found[:1]:
                note(f"{table.place} is read as {terms.edges[number].type}.")
        for side, space in enumerate(part.spaces):
            found = [
                n for n in found if terms.edges[n].ends[side] in spaces.get(space, ())
            ] or found
        if not found and len(rows):
            known = ", ".join(dict.fromkeys(kind.type for kind in terms.edges)) or "none"
            raise InputError(
                f"{table.where(int(rows[0]))}: the pool has no relationships of the type {name!r}. "
                f"It has {known}. Name the file like one of those, or give its type in a "
                "graph.toml."
            )
        yield from _by_listed_ends(part, rows, found, terms, nodes)


def _by_name(part: EdgePart, name: str, terms: Terms) -> list[int]:
    """The kinds with the file's whole name or its type, or with the longest name within that."""
    names = [list(map(plain, kind.names)) for kind in terms.edges]
    for wanted in (*part.aliases[:1], name):
        if found := [n for n, own in enumerate(names) if _singular(wanted) in map(_singular, own)]:
            return found
    if part.type_column is not None or getattr(part.loaded.entry, "type", None):
        return []
    whole = plain(part.loaded.name)
    lengths = [max((len(x) for x in own if x in whole), default=0) for own in names]
    return [number for number, length in enumerate(lengths) if length == max(lengths) > 2]


def _by_listed_ends(
    part: EdgePart, rows: Array, found: Sequence[int], terms: Terms, nodes: Sequence[AssignedRows]
) -> Iterator[AssignedRows]:
    """Where one type joins several kinds of node, the part's own lists say which."""
    table, fits = part.loaded.table, np.ones((len(found), len(rows)), bool)
    for side, role in enumerate(ENDS):
        kinds = [terms.edges[number].ends[side] for number in found]
        if len(set(kinds)) > 1:
            ids = arrays.take(id_cells(table, part.ends[side], role), rows)
            fits &= [arrays.positions(ids, _listed(nodes, kind)) >= 0 for kind in kinds]
    if (unclear := fits.sum(axis=0) != 1).any():
        options = " or ".join(terms.title(terms.edges[number]) for number in found)
        raise InputError(
            f"{table.where(int(rows[unclear.argmax()]))} could be {options}. Give this table's "
            "'from' and 'to' in a graph.toml, or list its nodes."
        )
    yield from (
        AssignedRows(part, rows[own], number) for own, number in zip(fits, found, strict=True)
    )


def _listed(nodes: Sequence[AssignedRows], number: int) -> Any:
    own = [each for each in nodes if each.number == number]
    cells = [arrays.take(id_cells(x.part.loaded.table, x.part.id, "id"), x.rows) for x in own]
    return pa.concat_arrays([arrays.from_strings([]).cast(pa.large_string()), *cells]).unique()
