import math

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import hushgraph as hg
from tests.views.oracle import WORDS, cases


@settings(max_examples=40)
@given(cases(40), st.integers(1, 6))
def test_equals_networkx_on_the_union(budgets, case, k):
    for start in list(case.union)[-4:]:
        for word in WORDS:
            for spanning in (False, True):
                carriers = [v for v in case.carriers(word) if not spanning or case.spans([v])]
                reachable = sorted(case.distance(start, v) for v in carriers)
                expected = [distance for distance in reachable if distance < math.inf][:k]
                rows = case.view.nearest(word, start, k, spanning=spanning).rows
                assert [distance for _, distance in rows] == expected
                assert all(v in carriers and case.distance(start, v) == d for v, d in rows)
                assert len(dict(rows)) == len(rows)

                rows = case.view.nearest(word, start, k, spanning=spanning, approximate=True).rows
                assert all(v in carriers and case.distance(start, v) <= d for v, d in rows)
                assert len(dict(rows)) == len(rows) == len(expected)


def test_the_start_counts_at_distance_zero():
    view = hg.PublicIndex.build([("a", "b")], keywords={"a": ["x"], "b": "x"}).attach()
    result = view.nearest("x", "a")
    assert (result.columns, result.rows) == (["vertex", "distance"], [("a", 0), ("b", 1)])


def test_a_keyword_sketch_lists_many_vertices_for_one_centre():
    leaves = [f"leaf{i}" for i in range(8)]
    star = [("hub", leaf) for leaf in [*leaves, "start"]]
    index = hg.PublicIndex.build(star, keywords=dict.fromkeys(leaves, "x"), sketch_size=1)
    rows = index.attach().nearest("x", "start", 5, approximate=True).rows
    assert [distance for _, distance in rows] == [2] * 5


def test_an_unknown_start_is_an_error():
    view = hg.PublicIndex.build([("alice", "bob")], keywords={"bob": ["x"]}).attach()
    with pytest.raises(hg.InputError, match=r"vertex 'alicia'\. Did you mean 'alice'"):
        view.nearest("x", "alicia")


def test_an_unknown_keyword_gives_no_rows_and_a_suggestion(caplog):
    index = hg.PublicIndex.build([("a", "b")], keywords={"b": ["Jazz"]})
    view = index.attach(keywords={"a": ["polka"]})
    assert view.nearest("jaz", "a").rows == []
    assert view.trees(["Jazz", "polca"], 3).rows == []
    assert "Did you mean 'Jazz'" in caplog.text
    assert "Did you mean 'polka'" in caplog.text
