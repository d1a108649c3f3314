import math
from itertools import product

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import hushgraph as hg
from tests.views.oracle import WORDS, cases

queries = st.lists(st.sampled_from(WORDS), min_size=1, max_size=3, unique=True)


def best_totals(case, words, within, spanning):
    totals = {}
    for root in case.union:
        nearest, distances = [], []
        for word in words:
            found = {v: case.distance(root, v) for v in case.carriers(word)}
            distances.append(min(found.values(), default=math.inf))
            nearest.append([v for v in found if found[v] == distances[-1]])
        near = max(distances) <= within and max(distances) < math.inf
        if near and (not spanning or any(map(case.spans, product(*nearest)))):
            totals[root] = round(sum(distances), 9)
    return totals


@settings(max_examples=50)
@given(cases(40), queries, st.integers(1, 12))
def test_equals_networkx_on_the_union(budgets, case, words, k):
    for within, spanning, approximate in product([0.3, 2, 3.5, math.inf], *[[False, True]] * 2):
        rows = case.view.trees(words, within, k, spanning=spanning, approximate=approximate).rows
        totals = best_totals(case, words, within, spanning)
        assert len({row[0] for row in rows}) == len(rows)
        if not approximate:
            assert [row[1] for row in rows] == sorted(totals.values())[:k]
        elif within == math.inf and not spanning:
            assert len(rows) == min(k, len(totals))
        for root, total, *rest in rows:
            leaves, distances = rest[::2], rest[1::2]
            assert total == pytest.approx(sum(distances))
            assert approximate or total == totals[root]
            assert not spanning or case.spans(leaves)
            for word, leaf, distance in zip(words, leaves, distances, strict=True):
                assert leaf in case.carriers(word)
                assert case.distance(root, leaf) <= distance <= within


def test_decimal_weights_add_up_as_they_are_written():
    edges = {"source": ["a", "b"], "target": ["b", "c"], "weight": [0.1, 0.2]}
    view = hg.PublicIndex.build(edges, keywords={"a": "x", "c": "y"}).attach()
    result = view.trees(["x", "y"], within=0.3)
    assert result.columns == ["root", "total", "x", "x_distance", "y", "y_distance"]
    assert result.rows[0] == ("a", 0.3, "a", 0, "c", 0.3)
    assert len(result) == 3
