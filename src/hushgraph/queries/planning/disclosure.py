"""The part of a schema that an analyst is shown for one granted query."""

from collections.abc import Iterable, Mapping
from typing import Any

from msgspec.structs import replace

from hushgraph.patterns import syntax as s
from hushgraph.queries.planning.query import BoundQuery
from hushgraph.storage.schema import EdgeSchema, NodeSchema, PropertyType, Schema
from hushgraph.values.syntax import Fact


def named_part(bound: BoundQuery) -> Schema:
    """The tables that a query can match, with only the names that it uses.

    Tables that are then alike become one, since a table exists only if it has a row. Every size
    and bound is 1.
    """
    schema, parts, reads = bound.schema, list(s.walk(bound.query)), bound.reads()
    labels = {x for p in parts if isinstance(p, s.NodePattern) for group in p.labels for x in group}
    types = {x for p in parts if isinstance(p, s.RelationshipPattern) for x in p.types}
    patterns, facts = bound.patterns, [part for part in bound.computed if isinstance(part, Fact)]
    tested = {
        x for fact in facts if fact.what == "has labels" for group in fact.labels for x in group
    }
    shown = [fact.variable for fact in facts if fact.what in ("labels", "type", "whole")]
    tables = [table for variable in shown for table in bound.tables_of(variable).values()]
    labels |= tested | {
        x for table in tables if isinstance(table, NodeSchema) for x in table.labels
    }
    types |= tested | {table.type for table in tables if isinstance(table, EdgeSchema)}

    def fields(name: str, own: Mapping[str, PropertyType]) -> dict[str, PropertyType]:
        return {key: own[key] for key in sorted(own) if f"{name}/{key}" in reads}

    # The report says that some number of nodes is exact, but not whose.
    nodes, implied = {}, any(table.implied for table in schema.nodes)
    for number in {n for pattern in patterns for own in pattern.nodes.values() for n in own}:
        table = schema.nodes[number]
        named = tuple(label for label in table.labels if label in labels)
        read = fields(f"n{number}", table.fields)
        # A client spells what it compares with a pool's ids as the pool does.
        keys = tuple(key for key in table.keys if key in read) if schema.pool else ()
        nodes[number] = NodeSchema(named, 1, read, implied, keys)
    node_tables = _merged(nodes.values())
    places = {_signature(table): place for place, table in enumerate(node_tables)}

    edges = []
    for number in bound.edge_tables:
        edge = schema.edges[number]
        kind, *aliases = [name for name in edge.names if name in types] or [""]
        source, target = (places[_signature(nodes[end])] for end in edge.ends)
        own, degrees = fields(f"e{number}", edge.fields), edge.degrees and (1, 1)
        edges.append(EdgeSchema(kind, (source, target), 1, own, degrees, tuple(aliases)))
    pool = schema.pool and replace(schema.pool, ids=())
    return replace(schema, nodes=node_tables, edges=_merged(edges), paths=(), pool=pool)


def _signature(table: NodeSchema | EdgeSchema) -> tuple[Any, ...]:
    own = (table.labels,) if isinstance(table, NodeSchema) else (table.names, table.ends)
    return *own, tuple((key, field.type, field.scale) for key, field in table.fields.items())


def _merged(tables: Iterable[Any]) -> tuple[Any, ...]:
    """One table for each signature, in their order, with the widest of its strings."""
    merged: dict[tuple[Any, ...], Any] = {}
    for table in tables:
        earlier = merged.get(signature := _signature(table), table).fields
        widest = {
            key: max(field, earlier[key], key=lambda each: each.words)
            for key, field in table.fields.items()
        }
        merged[signature] = replace(table, fields=widest)
    return tuple(merged[signature] for signature in sorted(merged))
