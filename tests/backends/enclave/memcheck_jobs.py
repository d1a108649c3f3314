"""Whole matches and queries for the constant-time test: sealed before valgrind, and judged after.

Reading files and building the grammar take minutes under valgrind, and touch no marked secret.
"""

import pickle
from functools import cache

import networkx as nx
import pyarrow as pa

from hushgraph.api import matching, query, sealing
from hushgraph.backends.enclave import seal
from hushgraph.graphs.edges import read_graph
from hushgraph.graphs.property import read_property_graph
from hushgraph.matching.encoding import encode
from tests.algorithms.oracle import call, check_call, random_payments
from tests.matching.oracle import found, occurrences
from tests.queries.support.answers import check_answer

WHEEL = [(f"v{u}", f"v{v}") for u, v in [*nx.wheel_graph(7).edges, (1, 3)]]

# The pattern, the sizes, whether only to count, and the plan.
MATCHES = {
    "match_triangle": ("triangle", "hidden", False, "auto"),
    "match_triangle_by_hop": ("triangle", "hidden", False, "auto"),
    "match_k4": ("k4", "hidden", False, "auto"),
    "match_k4_by_hop": ("k4", "hidden", False, "auto"),
    "match_count": ("wedge", "hidden", True, "auto"),
    "match_square": ("square", "revealed", False, "auto"),
    "match_stars": ("triangle", "hidden", False, "stars"),
}
# Cliques have two plans, and these jobs are held to one of them.
HOPPED = {name: name.endswith("by_hop") for name in MATCHES if "triangle" in name or "k4" in name}
QUERIES = {
    "query_hops": (
        "MATCH (a {city: $city})-[s]->(b)-[t]->(c) WHERE s.amount + 1 > t.amount * 2 - 9 "
        "OR c.city STARTS WITH 'O' RETURN a, c.id, t.amount ORDER BY t.amount DESC SKIP 1 LIMIT 3"
    ),
    "query_totals": (
        "MATCH (a)-[t]->(b) WHERE b.id IN [1, 2, 3] XOR b.city IS NULL "
        "RETURN a.city, count(*), sum(t.amount), avg(t.amount), max(b.score), count(DISTINCT b.id)"
    ),
    "query_triangle": "MATCH (a)-->(b)-->(c)-->(a) WHERE a.score < 2 RETURN DISTINCT a.id, b.city",
    "query_statistics": (
        "MATCH (a)-[t]->(b) RETURN a.id, round(sum(b.score / 3), 3), avg(b.score / 7), "
        "avg(duration({hours: t.amount})), stDev(t.amount), percentileCont(t.amount, 0.25)"
    ),
    "query_lists": (
        "MATCH (a)-[t]->(b) WITH a, t ORDER BY t.amount WITH a, collect(t.amount) AS paid "
        "RETURN a.id, paid[1..], [x IN paid WHERE x > a.id | x * 2], any(x IN paid WHERE x < 6), "
        "reduce(total = 0, x IN paid | total + x), paid[a.id - 1], reverse(paid) + [a.id]"
    ),
    "query_optional": (
        "MATCH (a) OPTIONAL MATCH (a)-[t]->(b) WHERE t.amount > 7 "
        "RETURN a.id, t, CASE WHEN b IS NULL THEN 'none' ELSE coalesce(b.city, $city) END"
    ),
    "query_subqueries": (
        "MATCH (a) WHERE EXISTS { (a)-[t]->() WHERE t.amount > a.id } OR NOT (a)-->() "
        "RETURN a.id, COUNT { (a)<--() }"
    ),
    "query_unwind": (
        "MATCH (a) UNWIND range(1, a.id) AS n RETURN n, count(*) AS times "
        "UNION UNWIND [5, 6] AS n RETURN n, 1 AS times"
    ),
    "query_shortest": "MATCH p = shortestPath((a {id: 2})-[*]->(b {id: 5})) RETURN p, length(p)",
    "query_unbounded": "MATCH (a {id: 3})-[*]->(b) RETURN DISTINCT b.id",
}
# The procedures, each with the call that the oracle answers it by.
CALLS = {
    "call_pagerank": ("pagerank", {"weight": "amount", "start": "prior", "iterations": 2}),
    "call_pagerank_plain": ("pagerank", {"damping": 0.7, "iterations": 2}),
    "call_risk": ("risk", {"weight": "rate", "start": "balance", "keep": 0.25}),
    "call_components": ("components", {}),
    "call_hops": ("distances", {"start": [2, "two"], "direction": "both", "within": 2}),
    "call_distances": ("distances", {"start": "flagged", "weight": "count"}),
    "call_float_distances": ("distances", {"start": [3], "weight": "rate"}),
    "call_core": ("core", {"k": 2}),
}
PAYMENTS = random_payments(0, size=12, count=20)
PARAMETERS = {"city": "Lima"}


@cache
def accounts():
    nodes = {
        "id": [1, 2, 3, 4, 5],
        "city": ["Lima", "Oslo", "Lima", None, "Santiago de Compostela"],
        "score": [0.5, -1.25, None, 3.0, 1.0],
    }
    edges = {
        "source": [1, 1, 1, 2, 2, 3, 3, 4, 4],
        "target": [2, 2, 3, 3, 4, 1, 3, 1, 5],
        "amount": [10, 20, 5, 7, None, 30, -2, 8, 1],
    }
    tables = {"nodes": {"Account": pa.table(nodes)}, "edges": {"PAYS": pa.table(edges)}}
    return tables, read_property_graph(tables)


def prepare(folder):
    """Leave NAME.job in the folder for each job, with the sealed file that it names."""
    # A large ε keeps the padding small.
    privacy, key = {"epsilon": 30, "delta": 1e-3}, folder / "key"
    for name, (pattern, sizes, count, plan) in MATCHES.items():
        seal(encode(read_graph(WHEEL), sizes=sizes, **privacy).dataset, folder / name, key)
        request = matching._request(pattern, count, plan, explain=False, yes=False, origin="sealed")
        (folder / f"{name}.job").write_bytes(pickle.dumps((name, request, HOPPED.get(name))))
    sealing.seal(accounts()[0], folder / "accounts", key_file=key, **privacy)
    for name, text in QUERIES.items():
        question = query._question(text, _parameters(text))
        (folder / f"{name}.job").write_bytes(pickle.dumps(("accounts", question, None)))
    sealing.seal(PAYMENTS.graph, folder / "payments", key_file=key, **privacy)
    for name, (procedure, options) in CALLS.items():
        question = query._question(call(procedure, **options), {})
        (folder / f"{name}.job").write_bytes(pickle.dumps(("payments", question, None)))


def check(name, columns, rows):
    """Assert that a job gave the oracle's answer."""
    assert rows
    if name in CALLS:
        check_call(PAYMENTS, *CALLS[name], rows)
        return
    if name in QUERIES:
        check_answer(accounts()[1], QUERIES[name], _parameters(QUERIES[name]), columns, rows)
        return
    pattern, _, count, _ = MATCHES[name]
    expected = occurrences(WHEEL, pattern)
    assert rows == [(len(expected),)] if count else found(rows, pattern) == expected


def _parameters(text):
    return {name: value for name, value in PARAMETERS.items() if f"${name}" in text}
