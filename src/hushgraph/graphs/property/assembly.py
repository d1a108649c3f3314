"""From parts to a graph: nodes are split by their labels, and ids become rows."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property, partial
from itertools import count
from typing import Any

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from hushgraph.core.errors import InputError
from hushgraph.core.notes import warn
from hushgraph.core.text import counted
from hushgraph.graphs.columns import ENDS
from hushgraph.graphs.property.cardinality import ReadEdges, with_single_ends
from hushgraph.graphs.property.column import PropertyColumn
from hushgraph.graphs.property.graph import EdgeTable, NodeTable, PropertyGraph
from hushgraph.graphs.property.inference import read_column
from hushgraph.graphs.property.loading import where_among
from hushgraph.graphs.property.missing_nodes import with_missing_nodes
from hushgraph.graphs.property.roles import DEFAULT_LABEL, DEFAULT_TYPE, EdgePart, NodePart, Parts
from hushgraph.graphs.tables import RawTable, arrays
from hushgraph.graphs.tables.numbers import shown
from hushgraph.graphs.tables.table import JoinedTable
from hushgraph.graphs.tables.vocabulary import has_header_word

# Each table is planned and padded by itself, so a column of labels must not make one for each row.
MAX_TABLES = 10_000

_SMALL_SHARE = 20
_Rows = NDArray[np.int64]


@dataclass(frozen=True, eq=False)
class _Space:
    """An id space: each id with its node's table and row, and a table for edges that have none."""

    ids: Any
    tables: _Rows
    rows: _Rows
    first_table: int
    small_searches: Iterator[int] = field(default_factory=count)

    @cached_property
    def _positions(self) -> dict[str, int]:
        return {key: position for position, key in enumerate(self.ids.to_pylist())}

    def find(self, ids: Any) -> _Rows:
        """Each id's position, or -1. Arrow would hash the whole space anew for each small table."""
        if len(ids) * _SMALL_SHARE < len(self.ids) and next(self.small_searches) > _SMALL_SHARE:
            return np.array([self._positions.get(key, -1) for key in ids.to_pylist()], np.int64)
        return arrays.positions(ids, self.ids).astype(np.int64)


def assemble(parts: Parts) -> PropertyGraph:
    parts = with_missing_nodes(parts)
    nodes: list[NodeTable] = []
    spaces = _declared_nodes(parts.nodes, nodes) if parts.nodes else _named_nodes(parts, nodes)
    edges = [
        ReadEdges(table, part.loaded.entry, partial(_where, part.loaded.table, rows))
        for part in parts.edges
        for table, rows in _edge_tables(part, spaces)
    ]
    return PropertyGraph(tuple(nodes), tuple(with_single_ends(edges)))


def _where(table: RawTable, rows: _Rows, row: int) -> str:
    return table.where(int(rows[row]))


def read_properties(part: NodePart | EdgePart) -> dict[str, PropertyColumn]:
    key = part.id if isinstance(part, NodePart) else None
    return {
        each.name: read_column(part.loaded.table, each.index, each.type, each.index == key)
        for each in part.properties
    }


def _declared_nodes(parts: Sequence[NodePart], nodes: list[NodeTable]) -> dict[str, _Space]:
    spaces = {}
    for name in dict.fromkeys(part.space for part in parts):
        members = [part for part in parts if part.space == name]
        first_table = len(nodes)
        places = [_add_nodes(part, nodes) for part in members]
        keyed = [(p, at) for p, at in zip(members, places, strict=True) if p.id is not None]
        if keyed:
            ids = pa.concat_arrays([id_cells(p.loaded.table, p.id or 0, "id") for p, _ in keyed])
            _check_unique(ids, [part.loaded.table for part, _ in keyed])
            tables, rows = np.concatenate([at for _, at in keyed], axis=1)
            spaces[name] = _Space(ids, tables, rows, first_table)
    return spaces


def _add_nodes(part: NodePart, nodes: list[NodeTable]) -> _Rows:
    """Append the part's tables, and return each node's table and row, in shape (2, n)."""
    columns = read_properties(part)
    keys = tuple(each.name for each in part.properties if each.index == part.id)
    places = np.zeros((2, len(part.loaded.table)), np.int64)
    for labels, rows in rows_by_labels(part):
        places[0, rows], places[1, rows] = len(nodes), np.arange(len(rows))
        own = _take(columns, rows)
        nodes.append(NodeTable(labels, len(rows), own, part.implied, keys, part.space))
    return places


def rows_by_labels(part: NodePart) -> list[tuple[tuple[str, ...], _Rows]]:
    """Each set of labels that a part has, with its rows."""
    table = part.loaded.table
    aliases, codes = part.loaded.aliases_by_row()
    label_sets = [frozenset(part.labels + names) for names in aliases]
    for index in part.label_columns if len(table) else ():
        cells, cell_codes = arrays.distinct(table.text(index))
        pairs, codes = np.unique(codes * len(cells) + cell_codes, return_inverse=True)
        merged = [label_sets[p // len(cells)] | _labels(cells[p % len(cells)]) for p in pairs]
        numbers = {each: number for number, each in enumerate(dict.fromkeys(merged))}
        label_sets, codes = list(numbers), np.array([numbers[each] for each in merged])[codes]
    groups = _groups(codes, table, "sets of labels")
    return [(tuple(sorted(label_sets[code])), rows) for code, rows in groups]


def _labels(cell: str) -> set[str]:
    return {label.strip() for label in cell.split(";")} - {""}


def _named_nodes(parts: Parts, nodes: list[NodeTable]) -> dict[str, _Space]:
    """A node for each id that an edge names."""
    ends: dict[str, list[tuple[RawTable, Any]]] = {}
    for part in parts.edges:
        table = part.loaded.table
        for side, index, space in zip(ENDS, part.ends, part.spaces, strict=True):
            ends.setdefault(space or "", []).append((table, id_cells(table, index, side)))
    spaces = {}
    for name, columns in ends.items():
        ids = pa.concat_arrays([column for _, column in columns]).unique()
        named = JoinedTable(name, ["id"], [ids], partial(_first_use, ids, columns))
        column = read_column(named, 0, None, is_id=True)
        spaces[name] = _Space(ids, np.full(len(ids), len(nodes)), np.arange(len(ids)), len(nodes))
        nodes.append(
            NodeTable((name or DEFAULT_LABEL,), len(ids), {"id": column}, True, ("id",), name)
        )
    return spaces


def _first_use(ids: Any, columns: Sequence[tuple[RawTable, Any]], row: int) -> str:
    uses = ((table, arrays.equals(column, ids[row].as_py())) for table, column in columns)
    return next(table.where(int(used.argmax())) for table, used in uses if used.any())


def id_cells(table: RawTable, index: int, role: str) -> Any:
    table.check_saved(index)
    ids = table.text(index).cast(pa.large_string())
    table.refuse(arrays.lengths(ids) == 0, f"the {role} is missing. Fill it in, or remove the row.")
    return ids


def _check_unique(ids: Any, tables: Sequence[RawTable]) -> None:
    # Codes are given in order of appearance, so each equals its row until the first repeat.
    codes = arrays.to_numpy(ids.dictionary_encode().indices)
    if (repeats := codes != np.arange(len(codes))).any():
        row, where = int(repeats.argmax()), where_among(tables)
        raise InputError(
            f"{where(row)}: the node id {shown(ids[row].as_py())} is already used at "
            f"{where(int(codes[row]))}. Give each node its own id."
        )


def _edge_tables(part: EdgePart, spaces: Mapping[str, _Space]) -> Iterator[tuple[EdgeTable, _Rows]]:
    """Each table, with the rows of the part that it has."""
    table = part.loaded.table
    if not spaces:
        raise InputError(f"{table.place} joins nodes by their ids, and no table of nodes has ids.")
    _check_header(part, spaces)
    (source_tables, sources), (target_tables, targets) = (_find(part, i, spaces) for i in (0, 1))
    columns = read_properties(part)
    kept = _rows_to_keep(part, (sources >= 0) & (targets >= 0))
    if not len(kept):
        first, last = (_candidates(name, spaces)[0].first_table for name in part.spaces)
        kind, own = part.type or DEFAULT_TYPE, part.loaded.aliases.get(0, ())
        further = _aliases(part, kind, own)
        yield EdgeTable(kind, first, last, kept, kept, _take(columns, kept), further), kept
        return
    types, codes = types_by_row(part)
    aliases, files = part.loaded.aliases_by_row()
    codes = codes * len(aliases) + files
    span = int(max(source_tables.max(), target_tables.max())) + 1
    keys = (codes * span + source_tables) * span + target_tables
    for key, group in _groups(keys[kept], table, "combinations of a type and two sets of labels"):
        rows = kept[group]
        ends = key // span % span, key % span
        code, file = divmod(key // span**2, len(aliases))
        further = _aliases(part, types[code], aliases[file])
        values = _take(columns, rows)
        yield EdgeTable(types[code], *ends, sources[rows], targets[rows], values, further), rows


def _aliases(part: EdgePart, kind: str, own: tuple[str, ...]) -> tuple[str, ...]:
    return tuple(name for name in dict.fromkeys(own + part.aliases) if name != kind)


def _check_header(part: EdgePart, spaces: Mapping[str, _Space]) -> None:
    """A table among others is taken to have a header, which must not swallow its first edge."""
    table = part.loaded.table
    if (
        not table.names
        or table.is_typed
        or table.options.header
        or part.loaded.entry.table is table
    ):
        return
    for index, name in zip(part.ends, part.spaces, strict=True):
        header = table.names[index]
        if not has_header_word(header) and any(
            arrays.equals(space.ids, header).any() for space in _candidates(name, spaces)
        ):
            raise InputError(
                f"{table.place} seems to have no header: its first row has the node id "
                f"{shown(header)}. Add a line that names the columns, or give --header."
            )


def types_by_row(part: EdgePart) -> tuple[list[str], _Rows]:
    table = part.loaded.table
    if part.type_column is None:
        return [part.type or DEFAULT_TYPE], np.zeros(len(table), np.int64)
    cells, codes = arrays.distinct(table.text(part.type_column))
    if "" in cells and not part.type:
        table.refuse(codes == cells.index(""), "the relationship's type is missing. Fill it in.")
    return [cell or part.type or "" for cell in cells], codes


def _candidates(name: str | None, spaces: Mapping[str, _Space]) -> list[_Space]:
    return [spaces[name or ""]] if (name or "") in spaces else list(spaces.values())


def _find(part: EdgePart, side: int, spaces: Mapping[str, _Space]) -> _Rows:
    """The table and the row of one end of each edge, in shape (2, m). They are -1 for none."""
    table, role, name = part.loaded.table, ENDS[side], part.spaces[side]
    ids = id_cells(table, part.ends[side], role)
    places = np.full((2, len(table)), -1, np.int64)
    for space in _candidates(name, spaces) if not name or name in spaces else ():
        hits = space.find(ids)
        found = hits >= 0
        if (twice := found & (places[0] >= 0)).any():
            row = int(twice.argmax())
            raise InputError(
                f"{table.where(row)}: the {role} {shown(ids[row].as_py())} is an id in several "
                "tables of nodes. Name the table like Person_OWNS_Account, or give its 'from' and "
                "'to' in a graph.toml."
            )
        if found.any():
            np.copyto(places[0], space.tables[hits], where=found)
            np.copyto(places[1], space.rows[hits], where=found)
    if (lost := places[0] < 0).any() and part.loaded.entry.missing_nodes != "skip":
        row = int(lost.argmax())
        remedy = "Add the node, or remove the edge."
        if part.loaded.entry.table is not table:
            remedy = (
                f"{counted(int(lost.sum()), 'row is', 'rows are')} like this. Correct that, or "
                'start a graph.toml beside the tables with missing_nodes = "add" (or "skip").'
            )
        raise InputError(
            f"{table.where(row)}: the {role} {shown(ids[row].as_py())} is not the id of any "
            f"{name + ' ' if name else ''}node. {remedy}"
        )
    return places


def _groups(keys: _Rows, table: RawTable, what: str) -> list[tuple[int, _Rows]]:
    """Each key with its rows in order. No rows at all are one group, with the key 0."""
    if not len(keys) or keys.min() == keys.max():
        return [(int(keys.max(initial=0)), np.arange(len(keys)))]
    order = np.argsort(keys, kind="stable")
    cuts = np.flatnonzero(np.diff(keys[order])) + 1
    if len(cuts) >= MAX_TABLES:
        raise InputError(
            f"{table.place} has {len(cuts) + 1:,} {what}, and the most is {MAX_TABLES:,}. "
            "Keep such a column as a property."
        )
    return [(int(keys[rows[0]]), rows) for rows in np.split(order, cuts)]


def _take(columns: Mapping[str, PropertyColumn], rows: _Rows) -> dict[str, PropertyColumn]:
    return {name: c if len(rows) == len(c) else c.take(rows) for name, c in columns.items()}


def _rows_to_keep(part: EdgePart, found: NDArray[np.bool_]) -> NDArray[np.int64]:
    """The rows whose ends were both `found`, with a warning of the others."""
    if not found.all():
        warn(
            f"{part.loaded.table.where(int(found.argmin()))}: a node is missing. Skipped "
            f"{counted(int((~found).sum()), 'such relationship')}."
        )
    return np.flatnonzero(found)
