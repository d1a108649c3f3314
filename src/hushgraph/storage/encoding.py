"""The owner's work: a plaintext graph becomes a schema, secret columns and secret indexes.

Nodes are numbered through all the node tables. An edge table is stored in the order of its
sources, and a large one with an index for each end. A secret's name is its table ("n0", "e3") and
its part.
"""

import dataclasses
from collections.abc import Collection, Iterator, Mapping, Sequence
from heapq import nlargest
from itertools import accumulate
from typing import Any, TypeVar

import numpy as np

from hushgraph.backends.columns import Array, width_for
from hushgraph.backends.plain import Dataset, Plain, PlainBits
from hushgraph.core.memory import check_room
from hushgraph.graphs import property as plain
from hushgraph.operators.index import plain_index
from hushgraph.storage.schema import EdgeSchema, NodeSchema, PropertyType, Schema
from hushgraph.values import codes

_MOST_AMOUNT_DIGITS = 8
# The owner's copy of a secret, and two shares for each of three servers, on both sides of the wire.
_COPIES = 13
_COPIES_IN_ENCLAVE = 3
# An edge's two ends and its flag, and its part of the two indexes.
_EDGE_BYTES = 24

# An index has a row for every node of its end, so one for each of many small tables would take
# their number times the nodes. A query sorts the tables that have none, all in one step.
_ALWAYS_INDEXED = 32
_WORTH_AN_INDEX = 1000
_NODES_PER_EDGE = 8

_Table = TypeVar("_Table", plain.NodeTable, plain.EdgeTable)


def in_order(graph: plain.PropertyGraph) -> plain.PropertyGraph:
    """The graph with its tables and properties in an order that follows from the schema alone.

    The order of first appearance would tell the label of a file's first row.
    """

    def ordered(table: _Table, **ends: Any) -> _Table:
        return dataclasses.replace(table, columns=dict(sorted(table.columns.items())), **ends)

    def outline(table: _Table) -> tuple[int, list[tuple[str, str]]]:
        return len(table), sorted((key, column.type) for key, column in table.columns.items())

    nodes = graph.nodes
    order = sorted(range(len(nodes)), key=lambda n: (nodes[n].labels, outline(nodes[n])))
    places = {number: place for place, number in enumerate(order)}
    edges = [ordered(t, source=places[t.source], target=places[t.target]) for t in graph.edges]
    edges.sort(key=lambda t: (t.type, t.source, t.target, t.aliases, outline(t)))
    return plain.PropertyGraph(tuple(ordered(nodes[number]) for number in order), tuple(edges))


def describe(graph: plain.PropertyGraph, sizes: str) -> Schema:
    """The public facts, with no noisy bounds."""

    def fields(columns: Mapping[str, plain.PropertyColumn]) -> dict[str, PropertyType]:
        return {key: _field(column) for key, column in columns.items()}

    largest = set(nlargest(_ALWAYS_INDEXED, graph.edges, key=len))

    def indexed(table: plain.EdgeTable) -> bool:
        ends = max(len(graph.nodes[end]) for end in (table.source, table.target))
        return table in largest or len(table) >= max(_WORTH_AN_INDEX, ends / _NODES_PER_EDGE)

    members: dict[str, list[int]] = {}
    for number, table in enumerate(graph.nodes):
        members.setdefault(table.space, []).append(number)
    spaces = {name: (_keys([graph.nodes[n] for n in own]), own[0]) for name, own in members.items()}
    nodes = [
        NodeSchema(t.labels, len(t), fields(t.columns), t.implied, *spaces[t.space])
        for t in graph.nodes
    ]
    edges = [
        EdgeSchema(
            t.type,
            (t.source, t.target),
            len(t),
            fields(t.columns),
            None,
            t.aliases,
            indexed(t),
            t.single,
        )
        for t in graph.edges
    ]
    return Schema(tuple(nodes), tuple(edges), sizes)


def _keys(tables: Sequence[plain.NodeTable]) -> tuple[str, ...]:
    """The properties that hold the ids of one space. A declared type can make two ids one value."""

    def is_unique(key: str) -> bool:
        own = [table for table in tables if key in table.columns]
        if not all(key in table.keys for table in own):
            return False
        numbers, texts = [np.zeros(0, np.int64)], list[str]()
        for column in (table.columns[key] for table in own):
            if column.type == "integer":
                numbers.append(column.values[column.present])
            elif column.type == "string" and len(column.words) == column.present.sum():
                texts += column.words
            else:
                return False
        ordered = np.sort(np.concatenate(numbers))
        return len(set(texts)) == len(texts) and bool((ordered[1:] != ordered[:-1]).all())

    return tuple(filter(is_unique, sorted({key for table in tables for key in table.keys})))


def encode(
    graph: plain.PropertyGraph,
    schema: Schema,
    only: Collection[str] | None = None,
    *,
    enclave: bool = False,
) -> Dataset:
    """`only` names the edge tables ("e3") and properties ("n0/name") that one query reads."""
    _check_room(schema, only, _COPIES_IN_ENCLAVE if enclave else _COPIES)
    secrets: dict[str, Plain] = {}
    firsts = list(accumulate((len(table) for table in graph.nodes), initial=0))

    def add_columns(name: str, table: plain.NodeTable | plain.EdgeTable, rows: Array) -> None:
        public = (schema.nodes if name[0] == "n" else schema.edges)[int(name[1:])]
        for number, (key, field) in enumerate(sorted(public.fields.items())):
            if only is None or f"{name}/{key}" in only:
                for part, secret in column_secrets(table.columns[key], field, rows):
                    secrets[f"{name}/{number}/{part}"] = secret

    for number, nodes in enumerate(graph.nodes):
        if len(nodes):
            add_columns(f"n{number}", nodes, np.arange(len(nodes)))
    for number, edges in enumerate(graph.edges):
        name = f"e{number}"
        if not len(edges) or (only is not None and name not in only):
            continue
        # This is a stable argsort, and several times quicker than numpy's.
        forward = np.sort(edges.sources.astype(np.int64) << 32 | np.arange(len(edges))) & 2**32 - 1
        add_columns(name, edges, forward)
        ends = [(edges.source, edges.sources[forward]), (edges.target, edges.targets[forward])]
        for end, (table, rows) in enumerate(ends):
            if schema.edges[number].indexed:
                index = plain_index(rows, len(graph.nodes[table]))
                if end == 0:
                    del index["order"]
                secrets |= {f"{name}/end{end}/{part}": secret for part, secret in index.items()}
            secrets[f"{name}/end{end}/id"] = PlainBits(rows + firsts[table], width_for(firsts[-1]))
        if edges.source == edges.target:
            secrets[f"{name}/loop"] = PlainBits(ends[0][1] == ends[1][1], 1)
    return Dataset("property-graph", schema.as_json(), secrets, schema.epsilon, schema.delta)


def is_read(secret: str, schema: Schema, only: Collection[str]) -> bool:
    """Whether `encode` makes the secret with this name for a query that reads `only` those."""
    table, _, part = secret.partition("/")
    if not (part := part.partition("/")[0]).isdigit():
        return table in only or not table.removeprefix("e").isdigit()
    public = (schema.nodes if table[0] == "n" else schema.edges)[int(table[1:])]
    return f"{table}/{sorted(public.fields)[int(part)]}" in only


def _field(column: plain.PropertyColumn) -> PropertyType:
    if column.type == "string":
        return PropertyType(
            "string", words=codes.words_for([codes.utf8(word) for word in column.words])
        )
    if column.type == "float":
        return PropertyType("float", _amount_digits(column.values))
    return PropertyType(column.type.value, column.scale)


def _amount_digits(values: Array) -> int:
    """The fewest decimal places in which every float can be written, or -1 if it takes many."""
    largest = float(np.abs(values).max(initial=0))
    for digits in range(_MOST_AMOUNT_DIGITS + 1):
        if largest * 10**digits >= 10**15:
            break
        if np.array_equal(np.rint(values * 10**digits) / 10**digits, values):
            return digits
    return -1


def column_secrets(
    column: plain.PropertyColumn, field: PropertyType, rows: Array
) -> Iterator[tuple[str, PlainBits]]:
    """The secrets that hold these rows of a property, by the ends of their names."""
    values, present = column.values[rows], column.present[rows]
    yield "present", PlainBits(present, 1)
    if field.type == "string":
        texts = [codes.utf8(word) for word in column.words] or [b""]
        words = codes.encode_strings(texts, field.words).take(values, axis=1)
    else:
        words = codes.encode(field.type, values)
    yield "words", PlainBits((words * present).ravel(), codes.width_of(field.type))
    if field.type == "float" and field.scale >= 0:
        units = np.rint(values * 10**field.scale).astype(np.int64)
        yield "amount", PlainBits(codes.encode("integer", units) * present, 64)


def _check_room(schema: Schema, only: Collection[str] | None, copies: int) -> None:
    needed, widest = 0, (0, "", 0)
    families: dict[str, Any] = {"n": schema.nodes, "e": schema.edges}
    for family, tables in families.items():
        for number, table in enumerate(tables):
            name = f"{family}{number}"
            if family == "e" and (only is None or name in only):
                nodes = sum(schema.nodes[end].size for end in table.ends)
                needed += _EDGE_BYTES * table.size + 4 * nodes * table.indexed
            for key, field in table.fields.items():
                if only is None or f"{name}/{key}" in only:
                    needed += (size := (1 + 8 * field.words) * table.size)
                    widest = max(widest, (size, key, 8 * field.words))
    size, key, width = widest
    advice = "Skip the properties that no query needs, in graph.toml."
    if width > 64 and 2 * size > needed:
        advice = (
            f"Each string of the property {key!r} is padded to {width:,} bytes. Shorten its "
            "longest values, or skip it in graph.toml."
        )
    check_room(copies * needed, "storing the graph", advice)
