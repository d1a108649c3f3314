"""The tables of `encoding`, built on shares from a graph that several owners have pooled.

Its simple graph has a vertex for each node, and an edge wherever a relationship joins two. Nobody
knows a degeneracy order of it, so the edges are oriented by degree. A vertex with k neighbours of
at least its own degree has k of degree at least k, so the h-index of the degrees takes the place of
the degeneracy. One edge changes that by at most one.
"""

from fractions import Fraction
from typing import Any

from hushgraph.backends.columns import ArithShare, BoolShare, concatenate, width_for
from hushgraph.backends.protocol import Backend
from hushgraph.matching.layout import public_part
from hushgraph.operators.index import at_references, index_of_sorted
from hushgraph.operators.scans import run_starts
from hushgraph.operators.table import Table, compacted, keep, sorted_by, stack, zeroed
from hushgraph.privacy.synopses import Synopses, sensitivity
from hushgraph.storage.statistics import Bounding, Statistic, largest
from hushgraph.storage.store import GraphTables

_ENDS = ("root", "leaf")


def simple_graph(graph: GraphTables, bounding: Bounding) -> tuple[Any, dict[str, Any]]:
    """The public part and the secrets of the graph for `match`.

    Cost: four sorts of the edges, and one of the vertices. Reveals: what `bounding` does.
    """
    backend, schema = graph.backend, graph.schema
    vertices, ascending = sum(table.size for table in schema.nodes), _distinct_edges(graph)
    backwards = Table(ascending.valid, {"root": ascending["leaf"], "leaf": ascending["root"]})
    edges = sorted_by(backend, stack([ascending, backwards]), _ENDS)
    index = index_of_sorted(backend, edges.valid, edges["root"], [range(vertices)])
    [degrees] = index.gather(backend, [backend.to_arith(edges.valid, 64)])
    words = backend.to_bool(degrees, width_for(vertices))
    [own] = index.spread(backend, [words])
    [other] = at_references(backend, edges.valid, edges["leaf"], [range(vertices)], [words])
    rises = backend.less([own, edges["root"]], [other, edges["leaf"]])
    oriented = keep(backend, edges.adding({"degree": other}), rises)
    oriented = sorted_by(backend, oriented, ["root", "degree", "leaf"]).only(_ENDS)
    tables = {"edges": edges, "ascending": ascending, "oriented": oriented.rows(0, len(ascending))}
    secrets: dict[str, Any] = _names(graph)
    for name, table in tables.items():
        columns = {"valid": table.valid, **zeroed(backend, table).columns}
        secrets |= {f"{name}.{column}": secret for column, secret in columns.items()}
    bounds = bounding(_statistics(backend, degrees, words))
    most = min(vertices - 1, bounds["degree"])
    wedges = bounds["ordered wedges"] // 2 if "ordered wedges" in bounds else None
    synopses = Synopses(vertices, len(ascending), most, min(most, bounds["h-index"]), wedges)
    assert schema.pool is not None
    labels = [":".join(table.labels) for table in schema.nodes]
    ids = [(label, field.type) for label, field in zip(labels, schema.pool.ids, strict=True)]
    name_words = sum(name.startswith("name.") for name in secrets)
    return public_part(synopses, schema.sizes, name_words) | {"pooled ids": ids}, secrets


def _distinct_edges(graph: GraphTables) -> Table:
    """Each edge once, from its lower end, in order."""
    backend, tables = graph.backend, range(len(graph.schema.edges))
    none, nowhere = backend.bits(0, 1), backend.bits(0, graph.id_width("n"))
    real = concatenate([none, *(x for t in tables if (x := graph.real("e", t)) is not None)])
    a, b = (concatenate([nowhere, *(graph.ends(t, end) for t in tables)]) for end in (0, 1))
    [lower] = backend.select(backend.less(a, b), [a], [b])
    real = backend.bit_and(real, ~backend.equal(a, b))
    edges = sorted_by(backend, Table(real, {"root": lower, "leaf": a ^ b ^ lower}), _ENDS)
    edges = keep(backend, edges, run_starts(backend, edges.get(_ENDS)))
    return zeroed(backend, compacted(backend, edges, len(edges)))


def _statistics(backend: Backend, degrees: ArithShare, words: BoolShare) -> dict[str, Statistic]:
    vertices = len(degrees)
    _, [inverted] = backend.sort(~words)
    h_index = backend.count(backend.less(backend.positions(vertices), ~inverted))
    wedges = backend.multiply(degrees, degrees - 1).total()
    return {
        "degree": Statistic(largest(backend, degrees, vertices - 1), Fraction(3, 8)),
        "h-index": Statistic(h_index, Fraction(3, 8)),
        "ordered wedges": Statistic(
            wedges, Fraction(1, 4), lambda bounds: 2 * sensitivity("wedges", bounds["degree"])
        ),
    }


def _names(graph: GraphTables) -> dict[str, BoolShare]:
    """For each vertex, the number of its table and then the words of its id."""
    backend, tables = graph.backend, range(len(graph.schema.nodes))
    ids = [graph.given_ids(table) for table in tables]
    count = max(map(len, ids))
    lines = [
        [backend.bits(table, 64, len(own[0])), *own, *[own[0].zeros(len(own[0]))] * count]
        for table, own in enumerate(ids)
    ]
    return {f"name.{n}": concatenate([line[n] for line in lines]) for n in range(1 + count)}
