"""`match` as users call it, on real servers."""

from itertools import pairwise

import igraph
import networkx as nx
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import hushgraph as hg
from hushgraph.graphs.edges import read_graph
from hushgraph.matching.encoding import encode
from tests.matching.oracle import SEVEN, found, graphs, occurrences, patterns, true_count

FILES = {"dolphins": "dolphins/dolphins.gml", "euroroad": "euroroad/out.subelj_euroroad_euroroad"}


@pytest.mark.parametrize("sizes", ["hidden", "revealed"])
@pytest.mark.parametrize("plan", ["auto", "stars"])
@settings(max_examples=8)
@given(graphs(), patterns(), st.booleans())
def test_rows_equal_those_of_networkx(cluster, sizes, plan, edges, text, count):
    # A large ε keeps the padding, and so the test, small.
    graph = cluster.upload(edges, name="random", sizes=sizes, epsilon=100, replace=True)
    result, expected = graph.match(text, plan=plan, count=count), occurrences(edges, text)
    assert (result.rows == [(len(expected),)]) if count else (found(result, text) == expected)


@settings(max_examples=10)
@given(graphs(), patterns(most=4), st.sampled_from(["hidden", "revealed"]))
def test_the_enclave_agrees(edges, text, sizes):
    result = hg.match(edges, text, backend="enclave", sizes=sizes, epsilon=20)
    assert found(result, text) == occurrences(edges, text)


@pytest.mark.parametrize("name", FILES)
@pytest.mark.parametrize(("sizes", "shapes"), [("revealed", SEVEN), ("hidden", SEVEN[:4])])
def test_published_counts(cluster, data, name, sizes, shapes):
    graph = cluster.upload(data / FILES[name], name="published", sizes=sizes, replace=True)
    for pattern in shapes:
        rows = graph.match(pattern).rows
        assert len(rows) == len({*rows}) == true_count(data, name, pattern), pattern


def test_powergrid_triangles_by_name(data):
    result = hg.match(data / "powergrid/power.gml", "triangle")
    graph = igraph.Graph.Read_GML(str(data / "powergrid/power.gml"))
    expected = [sorted(str(int(graph.vs[v]["id"])) for v in t) for t in graph.list_triangles()]
    assert sorted(map(sorted, result)) == sorted(expected)
    assert len(result) == 651


@pytest.mark.parametrize("pattern", ["triangle", "square"])
@pytest.mark.slow
def test_a_query_above_the_memory_limit_runs_in_partitions(cluster, pattern):
    edges = list(nx.random_regular_graph(8, 3000 if pattern == "triangle" else 300, seed=1).edges)
    graph = cluster.upload(edges, name="partitioned", replace=True)
    whole = graph.match(pattern, explain=True).stats.peak_memory_bytes
    limit = whole - (whole - 3 * 55_000_000) * 3 // 4
    assert "partitions" in str(graph.match(pattern, explain=True, memory_limit=limit))
    size = 3 if pattern == "triangle" else 4
    cycles = [list(map(str, c)) for c in igraph.Graph(edges).simple_cycles(min=size, max=size)]
    assert found(graph.match(pattern, memory_limit=limit), pattern) == found(cycles, pattern)
    assert graph.match(pattern, count=True, memory_limit=limit).rows == [(len(cycles),)]


@pytest.mark.parametrize(
    ("pattern", "options"),
    [("triangle", {}), ("k4", {"count": True}), ("square", {}), ("wedge", {"plan": "stars"})],
)
def test_costing_predicts_the_traffic(cluster, pattern, options):
    edges = list(nx.powerlaw_cluster_graph(300, 3, 0.5, seed=2).edges)
    graph = cluster.upload(edges, name="costed", epsilon=8, replace=True)
    predicted = graph.match(pattern, explain=True, **options)
    measured = graph.match(pattern, **options)
    assert measured.stats.bytes_sent == pytest.approx(predicted.stats.bytes_sent, rel=0.2)
    assert [leak.what for leak in measured.leakage] == [leak.what for leak in predicted.leakage]


def test_names_come_back_as_written(cluster):
    names = ["007", "7", "NA", "C#", "名前", "=1+1", "x" * 100, "nul\0", "🙂"]
    edges = list(pairwise(names))
    result = cluster.upload(edges, name="names", replace=True).match("edge")
    assert sorted(map(sorted, result)) == sorted(map(sorted, edges))


@pytest.mark.slow
def test_a_query_that_cannot_fit_is_refused_and_the_next_works(cluster):
    graph = cluster.upload(nx.karate_club_graph(), name="refused", replace=True)
    with pytest.raises(
        hg.RefusedError,
        match=r"'square' on this graph needs about .*\n.*raise --memory-limit",
    ):
        graph.match("square", memory_limit="10MB")
    assert graph.match("star8", explain=True).stats.seconds > 3600
    with pytest.raises(hg.RefusedError, match="--yes"):
        graph.match("star8")
    assert graph.match("triangle", count=True).rows == [(45,)]


@pytest.mark.parametrize("text", ["triangle", "k4", "square"])
def test_a_graph_with_only_the_synopses_of_the_paper_answers(cluster, text):
    edges = [(str(u), str(v)) for u, v in nx.karate_club_graph().edges]
    wanted = {"vertices", "edges", "max_degree", "index"}
    encoded = encode(read_graph(edges), sizes="hidden", epsilon=20, delta=1e-6, wanted=wanted)
    cluster._store("plain", encoded.dataset, replace=True)
    assert found(cluster.graph("plain").match(text), text) == occurrences(edges, text)
