"""The owner's work: a plaintext graph becomes a schema, secret columns and secret indexes.

Nodes are numbered through all the node tables. An edge table is stored in the order of its
sources, with an index for each end. A secret's name is its table ("n0", "e3") and its part.
"""

from collections.abc import Collection, Iterator, Mapping
from itertools import accumulate

import numpy as np
from msgspec.structs import replace

from hushgraph.backends.columns import Array, width_for
from hushgraph.backends.plain import Dataset, Plain, PlainWord
from hushgraph.core.errors import RefusedError
from hushgraph.core.memory import default_memory_limit
from hushgraph.core.text import format_bytes
from hushgraph.graphs import property as plain
from hushgraph.operators.index import plain_index
from hushgraph.privacy.noise import padding
from hushgraph.queries.storage import codes
from hushgraph.queries.storage.schema import EdgeTable, Field, NodeTable, Schema

_MOST_AMOUNT_DIGITS = 8
# The owner's copy of a column, and two shares on each of three servers.
_COPIES = 7


def describe(graph: plain.PropertyGraph, sizes: str) -> Schema:
    """The public facts, with no bounds on degrees."""

    def fields(columns: Mapping[str, plain.Column]) -> dict[str, Field]:
        return {key: _field(column) for key, column in columns.items()}

    nodes = [NodeTable(t.labels, len(t), fields(t.columns)) for t in graph.nodes]
    edges = [
        EdgeTable(t.type, (t.source, t.target), len(t), fields(t.columns)) for t in graph.edges
    ]
    return Schema(tuple(nodes), tuple(edges), sizes)


def with_degrees(
    graph: plain.PropertyGraph, schema: Schema, epsilon: float, delta: float
) -> Schema:
    """Add noisy upper bounds on each edge table's largest out-degree and in-degree.

    Table sizes are public, so neighbouring graphs differ in the ends of one edge of one table.
    That moves two of these numbers, each by at most one.
    """
    if not graph.edges:
        return schema
    noise = padding(epsilon, delta, 2, 2 * len(graph.edges)).reshape(-1, 2).tolist()
    edges = []
    for table, public, extra in zip(graph.edges, schema.edges, noise, strict=True):
        out, into = (
            min(len(table), int(np.bincount(ends).max(initial=0)) + more)
            for ends, more in zip((table.sources, table.targets), extra, strict=True)
        )
        edges.append(replace(public, degrees=(out, into)))
    return replace(schema, edges=tuple(edges), epsilon=epsilon, delta=delta)


def encode(
    graph: plain.PropertyGraph, schema: Schema, only: Collection[str] | None = None
) -> Dataset:
    """`only` names the edge tables ("e3") and properties ("n0/name") that one query reads."""
    secrets: dict[str, Plain] = {}
    firsts = list(accumulate((len(table) for table in graph.nodes), initial=0))

    def add_columns(name: str, table: plain.NodeTable | plain.EdgeTable, rows: Array) -> None:
        public = (schema.nodes if name[0] == "n" else schema.edges)[int(name[1:])]
        for number, (key, field) in enumerate(sorted(public.fields.items())):
            if only is None or f"{name}/{key}" in only:
                _check_room(key, field, len(rows))
                for part, secret in _parts(table.columns[key], field, rows):
                    secrets[f"{name}/{number}/{part}"] = secret

    for number, nodes in enumerate(graph.nodes):
        if len(nodes):
            add_columns(f"n{number}", nodes, np.arange(len(nodes)))
    for number, edges in enumerate(graph.edges):
        name = f"e{number}"
        if not len(edges) or (only is not None and name not in only):
            continue
        forward = np.argsort(edges.sources, kind="stable")
        add_columns(name, edges, forward)
        ends = [(edges.source, edges.sources[forward]), (edges.target, edges.targets[forward])]
        for end, (table, rows) in enumerate(ends):
            index = plain_index(rows, len(graph.nodes[table]))
            if end == 0:
                del index["order"]
            secrets |= {f"{name}/end{end}/{part}": secret for part, secret in index.items()}
            secrets[f"{name}/end{end}/id"] = PlainWord(rows + firsts[table], width_for(firsts[-1]))
        if edges.source == edges.target:
            secrets[f"{name}/loop"] = PlainWord(ends[0][1] == ends[1][1], 1)
    return Dataset("property-graph", schema.as_json(), secrets, schema.epsilon, schema.delta)


def _field(column: plain.Column) -> Field:
    if column.type == "string":
        return Field("string", words=codes.words_for([codes.utf8(word) for word in column.words]))
    if column.type == "float":
        return Field("float", _amount_digits(column.values))
    return Field(column.type.value, column.scale)


def _amount_digits(values: Array) -> int:
    """The fewest decimal places in which every float can be written, or -1 if it takes many."""
    largest = float(np.abs(values).max(initial=0))
    for digits in range(_MOST_AMOUNT_DIGITS + 1):
        if largest * 10**digits >= 10**15:
            break
        if np.array_equal(np.rint(values * 10**digits) / 10**digits, values):
            return digits
    return -1


def _parts(column: plain.Column, field: Field, rows: Array) -> Iterator[tuple[str, Plain]]:
    values, present = column.values[rows], column.present[rows]
    yield "present", PlainWord(present, 1)
    if field.type == "string":
        texts = [codes.utf8(word) for word in column.words] or [b""]
        words = codes.encode_strings(texts, field.words).take(values, axis=1)
    else:
        words = codes.encode(field.type, values)
    yield "words", PlainWord((words * present).ravel(), codes.width_of(field.type))
    if field.type == "float" and field.scale >= 0:
        units = np.rint(values * 10**field.scale).astype(np.int64)
        yield "amount", PlainWord(codes.encode("integer", units) * present, 64)


def _check_room(key: str, field: Field, rows: int) -> None:
    needed = _COPIES * 8 * field.words * rows
    if field.words > 8 and needed > default_memory_limit():
        raise RefusedError(
            f"the property {key!r} needs about {format_bytes(needed)}, as each string is padded to "
            f"{8 * field.words:,} bytes.\nShorten its longest values, or skip it in graph.toml."
        )
