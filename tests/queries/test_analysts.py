"""Nothing that reaches an analyst's client follows from a row outside the answer."""

import random

import pytest

from hushgraph.plans.nodes.answer import ShuffleTies
from hushgraph.privacy.leakage import merged
from hushgraph.queries import service
from tests.queries.support.answers import bag
from tests.queries.support.constructs import CONSTRUCTS, chain, star, surrounded
from tests.queries.support.graphs import network
from tests.queries.support.sampling import for_random_cases
from tests.queries.support.strategies import enlarged
from tests.queries.support.tracing import traced

GRAPHS = {
    "another stored order": surrounded(seed=3),
    "a deep path": surrounded(19, chain(18), seed=1),
    "a long list": surrounded(81, star(80), seed=2),
}
TRAILS = "MATCH p = (a)-[r*]->(b) WHERE a.id + b.id < 7 "
SHORTEST = "MATCH p = shortestPath((a)-[r*]->(b)) WHERE a.id + b.id * 10 = 30 "
LISTS = "MATCH (a)-[e]->() WITH a, e ORDER BY e.w WITH a, collect(e.w) AS ws WHERE a.id < 4 "
# What these compute has a form that could follow the longest path or list.
QUERIES = CONSTRUCTS | {
    "a slice of a trail": TRAILS + "RETURN r[0..2], {nodes: nodes(p)}",
    "a far item of a trail": TRAILS + "RETURN r[7].w",
    "text along a trail": TRAILS + "RETURN reduce(s = '', n IN nodes(p) | s + n.name)",
    "a list along a trail": TRAILS + "RETURN reduce(s = [], e IN r | s + e.w)",
    "long trails": TRAILS.replace("*", "*6..") + "RETURN p",
    "arithmetic on long trails": TRAILS.replace("*", "*6..") + "RETURN r[0].w + 1",
    "a far node of a shortest path": SHORTEST + "RETURN nodes(p)[12].id",
    "a product of a list": LISTS + "RETURN reduce(s = 1, w IN ws | s * w)",
    "a list from a list": LISTS + "RETURN reduce(s = [], w IN ws | s + w)",
    "distinct lists": LISTS + "RETURN DISTINCT ws ORDER BY ws",
    "lists of lists": LISTS + "RETURN [x IN ws | [y IN ws WHERE y < x]]",
}


def outline(run):
    """All that an analyst gets, other than the answer's size and values."""
    *before, last = run.messages
    return {
        "schema and progress": before,
        "forms": {**last, "size": None},
        "widths": {name: (kind, width) for name, (kind, _, width) in run.layouts.items()},
        "checks": run.checks,
        "report": [(leak.what, leak.protection) for leak in merged(run.report[2:])],
    }


def received(graph, text):
    """The rows come shuffled, so each column is sorted."""
    run = traced("enclave", graph, text, owner=False, degrees=99)
    columns = {name: sorted(values) for name, values in run.columns.items()}
    return outline(run) | {"size": run.messages[-1]["size"], "columns": columns}, bag(run.rows())


def differences(text):
    """For each graph, the parts of what an analyst gets that differ from the smallest graph's."""
    (first, answer), found = received(surrounded(), text), {}
    for name, graph in GRAPHS.items():
        other, its_answer = received(graph, text)
        assert its_answer == answer
        if parts := [part for part in first if first[part] != other[part]]:
            found[name] = parts
    return found


@pytest.mark.parametrize("name", QUERIES)
def test_equal_answers_reach_an_analyst_alike(name):
    assert differences(QUERIES[name]) == {}


def test_a_schema_with_its_sizes_is_caught(monkeypatch):
    monkeypatch.setattr(service, "named_part", lambda bound: bound.schema)
    assert list(differences(CONSTRUCTS["with"])) == ["a deep path", "a long list"]


@pytest.mark.parametrize("cases", [8, pytest.param(400, marks=pytest.mark.slow)])
def test_the_outline_of_a_random_query_follows_from_the_schema(cases):
    def run(graph, *question):
        small, large = (
            outline(traced("enclave", each, *question, owner=False, sizes="revealed"))
            for each in (graph, enlarged(random.Random(0), graph, 3))
        )
        for each in (small, large):
            each["checks"] = [name for name, _ in each["checks"]]
        assert small == large

    for_random_cases(run, cases, 10_000, 200, most_nodes=2, most_edges=3)


# Thirty relationships, whose weights are their stored order. They tie in each of these queries.
FAN = network(31, star(30))
TIED = [
    "MATCH (a)-[e]->() WITH e RETURN e.w",
    "MATCH (a)-[e]->() WITH a, e ORDER BY a.id RETURN e.w",
    "MATCH (a) OPTIONAL MATCH (a)-[e]->() RETURN e.w",
    "MATCH ()-[e]->() RETURN e.w AS w UNION ALL RETURN 99 AS w",
    "MATCH ()-[e]->(b) RETURN b.id, collect(e.w)",
    "MATCH (a)-[e]->() RETURN collect(e.w)",
    "MATCH (a)-[e]->() WITH a, e ORDER BY a.id RETURN collect(e.w)",
    "MATCH (a)-[e]->() WITH collect(e.w) AS ws UNWIND ws AS w RETURN w",
    "MATCH (a)-[r*]->() RETURN r[0].w",
]


def orders(text):
    return {str(traced("enclave", FAN, text, owner=False).rows()) for _ in range(2)}


@pytest.mark.parametrize("text", TIED)
def test_tied_rows_and_items_do_not_come_in_their_stored_order(text):
    assert len(orders(text)) == 2


def test_the_stored_order_is_caught(monkeypatch):
    monkeypatch.setattr(ShuffleTies, "run", lambda node, run, input: input)
    assert len(orders(TIED[0])) == 1
