"""Random queries of every construct on a merged graph, whose tables have null rows."""

import random

import numpy as np
import pytest

from hushgraph.api.query import _question
from hushgraph.backends.enclave import EnclaveBackend, EnclaveHost, load
from hushgraph.graphs.property import ColumnType, PropertyColumn
from hushgraph.pools.owner.encoding import encode
from hushgraph.pools.owner.reading import PlainTable
from hushgraph.pools.parts import Part
from hushgraph.pools.server.merging import merge, schema_of
from hushgraph.pools.terms import EdgeKind, NodeKind, Terms
from hushgraph.queries.client import QueryOptions, ask_host
from hushgraph.storage.encoding import describe
from hushgraph.storage.schema import PropertyType
from hushgraph.storage.statistics import with_secret_bounds
from hushgraph.storage.store import GraphTables, Secrets
from tests.queries.support.answers import check_answer
from tests.queries.support.sampling import for_random_cases
from tests.support.backends import held


def _terms(graph, sizes):
    def declared(table):
        return {
            key: PropertyType("float", -1) if field.type == "float" else field
            for key, field in table.fields.items()
        }

    schema, number = describe(graph, sizes), PropertyType("integer")
    nodes = tuple(NodeKind(table.labels, number, (), declared(table)) for table in schema.nodes)
    edges = tuple(EdgeKind(t.type, t.ends, declared(t), t.aliases) for t in schema.edges)
    return Terms(("one", "other"), nodes, edges, sizes=sizes)


def _part(graph, terms, half, rng):
    """Every node, with the properties of half of them, and half of the relationships."""
    tables = {}
    for family, own in (("n", graph.nodes), ("e", graph.edges)):
        for number, table in enumerate(own):
            rows, rest = (np.arange(len(table))[start::2] for start in (half, 1 - half))
            columns = {key: [(len(rows), x.take(rows))] for key, x in table.columns.items()}
            if family == "n":
                ids = PropertyColumn.of(ColumnType.INTEGER, [*rows, *rest])
                plain = PlainTable(len(table), len(rows), columns, ids)
            else:
                places = [
                    np.argsort(tables[f"n{end}"].ids.values) for end in (table.source, table.target)
                ]
                ends = places[0][table.sources[rows]], places[1][table.targets[rows]]
                plain = PlainTable(len(rows), len(rows), columns, ends=ends)
            tables[f"{family}{number}"] = plain
    sizes = {name: max(2, table.size + rng.randrange(3)) for name, table in tables.items()}
    secrets = {name: load(plain) for name, plain in encode(terms, tables, sizes).items()}
    return Part(terms.owners[half], sizes, secrets)


def _exact(statistics):
    """The tightest bounds that hold, so that a null row that is counted overflows them."""
    return {name: max(1, int(held(each.value)[0, 0])) for name, each in statistics.items()}


def pooled(graph, sizes):
    terms, rng, backend = _terms(graph, sizes), random.Random(0), EnclaveBackend()
    parts = [_part(graph, terms, half, rng) for half in (0, 1)]
    secrets = merge(backend, terms, parts)
    schema = schema_of(terms, lambda table: sum(part.rows[table] for part in parts))
    if sizes == "hidden":
        schema = with_secret_bounds(GraphTables(Secrets(backend, secrets), schema, {}), _exact)
    host = EnclaveHost("property-graph", schema.as_json(), {})
    host._stored = secrets
    return host


@pytest.mark.parametrize("cases", [15, pytest.param(120, marks=pytest.mark.slow)])
@pytest.mark.parametrize(("sizes", "seed"), [("hidden", 8000), ("revealed", 9000)])
def test_every_construct(sizes, seed, cases):
    def run(graph, text, parameters):
        result = ask_host(pooled(graph, sizes), _question(text, parameters), QueryOptions())
        check_answer(graph, text, parameters, result.columns, result.rows)

    for_random_cases(run, cases, seed + cases)
