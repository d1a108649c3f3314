from itertools import combinations

import pytest
from hypothesis import given, settings

import hushgraph as hg
from hushgraph.views.algorithms import dense
from tests.views.oracle import Case, cases, peel, random_case


def check(case):
    for metric in dense.METRICS:
        result = case.view.dense(metric)
        vertices, density = peel(case, metric, result.stats.resolution)
        assert [vertex for (vertex,) in result] == vertices
        assert result.stats.density == pytest.approx(density, rel=1e-12)


@settings(max_examples=120)
@given(cases(30))
def test_equals_peeling_the_union_from_scratch(case):
    check(case)


@pytest.mark.parametrize("seed", range(12))
def test_the_whole_order_equals_that_of_the_union(seed, monkeypatch):
    case, seen = random_case(seed, 300), []
    densest_after = dense._densest_after

    def recording(stored, moves, start):
        seen.append(dense._tail(stored, moves, 0))
        return densest_after(stored, moves, start)

    monkeypatch.setattr(dense, "_densest_after", recording)
    check(case)
    words = dict.fromkeys(case.union, ())
    whole = Case(case.public + case.private, [], words, {}, {}, {}, 1)
    for metric, (vertices, _) in zip(["edges", "weighted"], seen[:2], strict=True):
        whole.view.dense(metric)
        assert case.view._graph.ids(vertices) == whole.view._graph.ids(seen[-1][0])


def test_only_the_affected_part_is_reordered():
    cliques = [(f"{c}-{u}", f"{c}-{v}") for c in range(200) for u, v in combinations(range(4), 2)]
    view = hg.PublicIndex.build(cliques).attach([("7-0", "me"), ("7-1", "me"), ("7-2", "me")])
    result = view.dense()
    assert result.stats.reordered_vertices <= 5


def test_fraudar_keeps_the_public_weights_and_weighs_private_edges_by_combined_degree():
    public = [(u, v, 1) for u, v in combinations("abcde", 2)]
    case = Case(public, [(u, "z", 1) for u in "abcd"], {}, {}, {}, {}, 3)
    result = case.view.dense("fraudar")
    fixed = peel(case, "fraudar", 1e-12)[1]
    assert result.stats.density == pytest.approx(fixed)
    assert peel(case, "fraudar", 1e-12, reweigh_public=True)[1] < 0.99 * fixed


@pytest.mark.parametrize("weight", [1e6, 1e30])
def test_private_weights_far_above_the_public_ones_do_not_overflow(weight):
    public = [(u, v, 0.001) for u, v in combinations("abcd", 2)]
    result = Case(public, [("a", "z", weight), ("a", "b", weight)], {}, {}, {}, {}, 3).view.dense(
        "weighted"
    )
    assert result.rows == [("a",), ("z",)]
    assert result.stats.density == pytest.approx(weight / 2)
