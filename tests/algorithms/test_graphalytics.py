"""The expected outputs of LDBC Graphalytics (Iosup and others, 2016)."""

import math

import pytest

from tests.algorithms.oracle import call, partition
from tests.queries.support.graphs import edges, graph, nodes

WAYS = ["dir", pytest.param("undir", marks=pytest.mark.slow)]
EXAMPLES = [("directed", 1), ("undirected", 2)]


@pytest.fixture
def folder(data):
    return data / "graphalytics"


def lines(path):
    return [line.split() for line in path.read_text().splitlines() if line.strip()]


def as_graph(ids, pairs, **columns):
    place = {name: row for row, name in enumerate(ids)}
    ends = [(place[a], place[b]) for a, b in pairs]
    return graph(nodes("N", id=list(map(int, ids))), edges("R", ends, **columns))


def from_lists(path):
    """Each line has a vertex and its targets. An undirected edge is in both of its lines."""
    ids = list(dict.fromkeys(name for line in lines(path) for name in line))
    return as_graph(ids, [(line[0], other) for line in lines(path) for other in line[1:]])


def from_edges(stem):
    listed = lines(stem.with_suffix(".e"))
    ids = [name for [name] in lines(stem.with_suffix(".v"))]
    return as_graph(ids, [line[:2] for line in listed], w=[float(line[2]) for line in listed])


def compare(result, path):
    """A vertex that is not reached has an infinite distance, or the greatest integer."""
    expected = {int(name): float(value) for name, value in lines(path)}
    found = {name: math.inf if value is None else value for name, value in result.rows}
    if result.columns[1] == "component":
        assert partition(found) == partition(expected)
    else:
        expected = {name: math.inf if x > 2**62 else x for name, x in expected.items()}
        assert found == pytest.approx(expected, rel=1e-4)


@pytest.mark.parametrize(
    ("way", "iterations"), [("dir", 14), pytest.param("undir", 26, marks=pytest.mark.slow)]
)
def test_pagerank(ask, folder, way, iterations):
    found = ask(from_lists(folder / f"pr/{way}-input"), call("pagerank", iterations=iterations))
    compare(found, folder / f"pr/{way}-output")


@pytest.mark.parametrize("way", WAYS)
def test_hops(ask, folder, way):
    found = ask(from_lists(folder / f"bfs/{way}-input"), call("distances", start=[1]))
    compare(found, folder / f"bfs/{way}-output")


@pytest.mark.parametrize("way", WAYS)
def test_weighted_distances(ask, folder, way):
    text = call("distances", start=[1], weight="w", direction="out" if way == "dir" else "both")
    compare(ask(from_edges(folder / f"sssp/{way}-input"), text), folder / f"sssp/{way}-output")


@pytest.mark.parametrize("way", WAYS)
def test_components(ask, folder, way):
    found = ask(from_lists(folder / f"wcc/{way}-input"), call("components"))
    compare(found, folder / f"wcc/{way}-output")


@pytest.mark.slow
@pytest.mark.parametrize(("way", "start"), EXAMPLES)
def test_the_examples(ask, folder, way, start):
    stem = folder / f"example/example-{way}"
    listed, direction = from_lists(folder / f"{stem}-input"), "out" if start == 1 else "both"
    for name, stored, text in (
        ("PR", listed, call("pagerank", iterations=2)),
        ("BFS", listed, call("distances", start=[start])),
        ("WCC", listed, call("components")),
        (
            "SSSP",
            from_edges(stem),
            call("distances", start=[start], weight="w", direction=direction),
        ),
    ):
        compare(ask(stored, text), folder / f"{stem}-{name}")
