import math
from itertools import combinations, product

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import hushgraph as hg
from tests.views.oracle import WORDS, cases

queries = st.lists(st.sampled_from(WORDS), min_size=1, max_size=4, unique=True)


def every_clique(case, words, within, spanning):
    totals = {}
    for vertices in product(*map(case.carriers, words)):
        apart = [case.distance(u, v) for u, v in combinations(vertices, 2)]
        near = max(apart, default=0) <= within and math.inf not in apart
        if near and (not spanning or case.spans(vertices)):
            totals[vertices] = round(sum(apart), 9)
    return totals


@settings(max_examples=40)
@given(cases(24), queries, st.integers(1, 8))
def test_answers_are_valid_and_exact_for_two_keywords(budgets, case, words, k):
    for within, spanning in product([0.3, 2, math.inf], [False, True]):
        totals = every_clique(case, words, within, spanning)
        rows = case.view.cliques(words, within, k, spanning=spanning).rows
        assert len(set(rows)) == len(rows) == min(k, len(totals))
        assert all(totals[row[1:]] == row[0] for row in rows)
        assert rows == sorted(rows)
        if len(words) <= 2:
            assert [row[0] for row in rows] == sorted(totals.values())[:k]

        rows = case.view.cliques(words, within, k, spanning=spanning, approximate=True).rows
        assert all(totals[row[1:]] <= row[0] for row in rows)
        assert within < math.inf or len(rows) == min(k, len(totals))


@pytest.mark.parametrize("approximate", [False, True])
def test_every_pair_is_checked_and_not_only_the_root(approximate):
    index = hg.PublicIndex.build([("b", "a"), ("a", "c")], keywords={"a": "x", "b": "y", "c": "z"})
    assert index.attach().cliques(["x", "y", "z"], 1, approximate=approximate).rows == []
    closed = index.attach([("b", "c")]).cliques(["x", "y", "z"], 1, approximate=approximate)
    assert (closed.columns, closed.rows) == (["total", "x", "y", "z"], [(3, "a", "b", "c")])
