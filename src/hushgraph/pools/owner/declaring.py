"""The tables of a pool's terms, from a sample. Its names and types are taken, and not its rows."""

from collections.abc import Iterable, Mapping, Sequence
from itertools import combinations
from typing import Any

from msgspec.structs import replace

from hushgraph.core.errors import InputError
from hushgraph.core.notes import warn
from hushgraph.core.reading import ReadOptions
from hushgraph.core.text import did_you_mean
from hushgraph.graphs.property import EdgeTable, NodeTable, PropertyColumn
from hushgraph.graphs.property.assembly import assemble
from hushgraph.graphs.property.fields import Field
from hushgraph.graphs.property.roles import Parts
from hushgraph.graphs.property.sources import read_parts
from hushgraph.pools.terms import MOST_PLACES, MOST_TEXT_BYTES, EdgeKind, NodeKind, type_name
from hushgraph.storage.schema import PropertyType
from hushgraph.values import codes

TEXT_BYTES, DECIMAL_PLACES = 64, 4

# Each of these types holds the values of those before it.
_WIDENINGS = (("integer", "decimal", "float"), ("date", "timestamp"))


def declared_tables(
    sample: Any, options: ReadOptions, unique: Sequence[str]
) -> tuple[tuple[NodeKind, ...], tuple[EdgeKind, ...]]:
    parts = read_parts(sample, options)
    for part in parts.edges:
        part.loaded.entry.missing_nodes = "add"
    graph = assemble(parts)
    declared = {
        field.name: field
        for part in (*parts.nodes, *parts.edges)
        for field in part.properties  # type: ignore[attr-defined]
        if field.type
    }
    listed = {table.space for table in graph.nodes if not table.implied}
    members: dict[tuple[str, ...], list[NodeTable]] = {}
    for table in sorted(graph.nodes, key=lambda table: table.labels):
        if not table.implied or table.space not in listed:
            members.setdefault(table.labels, []).append(table)
    nodes = tuple(_node_kind(tables, declared) for tables in members.values())
    _check_labels(nodes)
    # A table of unlisted nodes has the labels that its whole space has.
    numbers = {kind.labels: number for number, kind in enumerate(nodes)}
    alike: dict[tuple[str, int, int], list[EdgeTable]] = {}
    for edges in graph.edges:
        source, target = (graph.nodes[end].labels for end in (edges.source, edges.target))
        if source in numbers and target in numbers:
            alike.setdefault((edges.type, numbers[source], numbers[target]), []).append(edges)
    kinds = [_edge_kind(key, alike[key], declared, parts) for key in sorted(alike)]
    for wanted in unique:
        kinds = _with_unique(kinds, wanted)
    return nodes, tuple(kinds)


def _node_kind(tables: Sequence[NodeTable], declared: Mapping[str, Field]) -> NodeKind:
    first, fields = tables[0], _fields(tables, declared)
    keys = tuple(sorted({key for table in tables for key in table.keys}))
    ids = [fields.pop(key) for key in keys]
    own = ids[0] if ids and ids[0].type in ("integer", "string") else _sized("string", None)
    return NodeKind(first.labels, own, keys, fields, first.space)


def _edge_kind(
    key: tuple[str, int, int],
    tables: Sequence[EdgeTable],
    declared: Mapping[str, Field],
    parts: Parts,
) -> EdgeKind:
    name, source, target = key
    aliases = tuple(x for x in tables[0].aliases if all(x in each.aliases for each in tables))
    headers = {
        (names[part.ends[0]], names[part.ends[1]])
        for part in parts.edges
        if part.type in (name, None) and set(part.aliases) <= {name, *aliases}
        if (names := part.loaded.table.names)
    }
    ends = headers.pop() if len(headers) == 1 else None
    return EdgeKind(name, (source, target), _fields(tables, declared), aliases, None, ends)


def _check_labels(nodes: Sequence[NodeKind]) -> None:
    for one, other in combinations(nodes, 2):
        if one.space == other.space and set(one.labels) & set(other.labels):
            raise InputError(
                f"the schema has both (:{one.title}) and (:{other.title}), but in a pool all nodes "
                "with one label have the same labels. Keep the further label as a property."
            )


def _fields(
    tables: Iterable[NodeTable | EdgeTable], declared: Mapping[str, Field]
) -> dict[str, PropertyType]:
    columns: dict[str, list[PropertyColumn]] = {}
    for table in tables:
        for key, column in table.columns.items():
            columns.setdefault(key, []).append(column)
    return {key: _field(key, columns[key], declared.get(key)) for key in sorted(columns)}


def _field(key: str, columns: Sequence[PropertyColumn], declared: Field | None) -> PropertyType:
    filled = [column for column in columns if column.present.any()]
    types = {column.type.value for column in filled or (columns if declared else ())}
    wider = (max(types, key=own.index) for own in _WIDENINGS if types and types <= set(own))
    name = types.pop() if len(types) == 1 else next(wider, "string")
    field = _sized(name, declared.size if declared else None, key)
    longest = max((len(codes.utf8(word)) for each in columns for word in each.words), default=0)
    places = max(column.scale for column in columns)
    if not (filled or declared):
        warn(
            f"the schema has no value of {key!r}, so it is text. For another type, declare it in a "
            f'graph.toml, as in types = {{{key} = "decimal"}}.'
        )
    elif longest > 8 * field.words or (name == "decimal" and places > field.scale):
        warn(
            f"{key!r} is {type_name(field)} in the pool, which not all of the sample's values fit. "
            "To add those, create a pool from a graph.toml with "
            f'types = {{{key} = "{name}({max(longest, places)})"}}.'
        )
    return field


def _sized(name: str, size: int | None, key: str = "") -> PropertyType:
    most = {"string": MOST_TEXT_BYTES, "decimal": MOST_PLACES}.get(name)
    if most and size and size > most:
        raise InputError(f"types: {key!r} is {name}({size}), and the most is {name}({most}).")
    if name == "string":
        return PropertyType(name, words=codes.words_for([bytes(size or TEXT_BYTES)]))
    if name == "decimal":
        return PropertyType(name, DECIMAL_PLACES if size is None else size)
    return PropertyType(name, -1 if name == "float" else 0)


def _with_unique(kinds: Sequence[EdgeKind], wanted: str) -> list[EdgeKind]:
    """`wanted` is written TYPE.property."""
    options = {
        (number, key): [f"{name}.{key}" for name in kind.names]
        for number, kind in enumerate(kinds)
        for key in kind.fields
    }
    for fold in (str, str.casefold):
        if found := {n: key for (n, key), own in options.items() if fold(wanted) in map(fold, own)}:
            break
    else:
        known = list(dict.fromkeys(own[0] for own in options.values()))
        hint = did_you_mean(wanted, known) or f" It has {', '.join(known[:12]) or 'none'}."
        raise InputError(f"--unique {wanted}: the schema has no such TYPE.property.{hint}")
    if any(kinds[number].unique not in (None, key) for number, key in found.items()):
        raise InputError(f"--unique {wanted}: that type has a --unique property already. Keep one.")
    return [replace(k, unique=found[n]) if n in found else k for n, k in enumerate(kinds)]
