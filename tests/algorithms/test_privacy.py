"""What the servers and an analyst learn from a call."""

import json
from collections import Counter
from importlib import import_module

import pytest

import hushgraph as hg
from hushgraph.patterns.parser import parse_query
from hushgraph.queries.grants import cautions, make_rule
from hushgraph.storage.encoding import describe
from hushgraph.values.shape import ask
from tests.algorithms.oracle import Payments, call, check_call, in_enclave, path
from tests.queries.support.tracing import analysts_answer, traced
from tests.support.backends import BACKENDS

SIZE = 12
PATH = path(SIZE, of_nodes={"x": [1] + [0] * 11}, of_pairs={"w": range(1, SIZE)})
STAR = Payments(
    SIZE, [(n, 0) for n in range(1, SIZE)], {"x": range(SIZE)}, {"w": [10**15, None] + [0] * 9}
)
# Each call on the path, and one of the same shape on the star.
TWINS = [
    ("pagerank", {"start": [0], "damping": 0.85}, {"start": ["a", 5, 6, 7], "damping": 1}),
    ("pagerank", {"start": "x", "weight": "w"}, {}),
    ("risk", {"start": [], "weight": "w", "keep": 0.125}, {"start": [1, 2], "keep": 0}),
    ("components", {}, {}),
    ("distances", {"start": [0], "direction": "out", "within": 2}, {"direction": "both"}),
    ("distances", {"start": "x", "weight": "w", "within": 5}, {"within": 1e30}),
    ("core", {"k": 1}, {"k": 7}),
]


def views(kind, name, options, changed, iterations=5):
    """All that the host sees of the path and of the star."""
    counted = {} if iterations is None else {"iterations": iterations}
    for payments, own in ((PATH, options), (STAR, options | changed)):
        run = traced(kind, payments.graph, call(name, **own, **counted), degrees=SIZE)
        assert all(passed for _, passed in run.checks)
        yield run.report, run.trace, run.layouts, run.messages


@pytest.mark.parametrize("kind", BACKENDS)
@pytest.mark.parametrize(("name", "options", "changed"), TWINS, ids=str)
def test_a_star_and_a_path_give_equal_traces(kind, name, options, changed):
    on_path, on_star = views(kind, name, options, changed)
    assert on_path == on_star


def test_that_test_catches_a_search_that_stops_when_it_is_done():
    on_path, on_star = views("enclave", "distances", {"start": [0]}, {}, iterations=None)
    assert on_path[1] != on_star[1]


@pytest.mark.parametrize(("hops", "rounded"), [(3, 8), (8, 8), (9, 16), (16, 16), (40, 64)])
def test_the_report_has_the_rounded_iterations(hops, rounded):
    result = in_enclave(path(hops + 1).graph, call("distances", start=[0]))
    [leak] = [leak for leak in result.leakage if leak.what == "the iterations of distances"]
    assert (leak.value, result.rows[-1]) == (rounded, (hops, hops))


@pytest.mark.parametrize(
    ("name", "options", "enough"),
    [
        ("distances", {"start": [0]}, 11),
        ("distances", {"start": [0], "within": 4}, 4),
        ("distances", {"start": [0], "weight": "w", "within": 6}, 3),
        ("core", {"k": 2}, 6),
        ("components", {}, 4),
    ],
    ids=str,
)
def test_too_few_iterations_fail_and_give_no_rows(name, options, enough):
    check_call(
        PATH, name, options, in_enclave(PATH.graph, call(name, **options, iterations=enough)).rows
    )
    short = call(name, **options, iterations=enough - 1)
    with pytest.raises(hg.RefusedError, match="has not converged"):
        in_enclave(PATH.graph, short)
    run = traced("enclave", PATH.graph, short, owner=False, degrees=SIZE)
    assert not any(any(column) for column in run.columns.values())


def test_an_iteration_takes_no_sort_of_the_relationships():
    dense = Payments(4, [(a % 4, a // 4 % 4) for a in range(40)], of_pairs={"w": range(40)})

    def sorts(name, options, count):
        run = traced("enclave", dense.graph, call(name, **options, iterations=count))
        return Counter(step for step in run.trace if step[0] == "sort")

    for name, options, _ in TWINS:
        added = sorts(name, options, 3) - sorts(name, options, 2)
        # Components follow their parents, which takes one sort of the four nodes.
        assert added == ({("sort", (((4, 1), (4, 2)),)): 1} if name == "components" else {})


def test_the_shape_hides_the_start_nodes_and_how_many_there_are():
    def public(ids):
        text = call("risk", start=[0]).replace("[0]", "$ids")
        run = traced("enclave", PATH.graph, text, {"ids": ids})
        return json.dumps(ask(parse_query(call("risk", start=ids)), {}).request), run.report

    short = [public(ids) for ids in ([], [3], ["x" * 64], list(range(1024)))]
    assert all(each == short[0] for each in short)
    assert public(list(range(1025))) != short[0]


def labels_of(payments):
    return [label for _, label in in_enclave(payments.graph, call("components")).rows]


def hints_at_sizes():
    """Whether labels tell a large component from a small one, or a small graph from a large one."""
    uneven = Payments(41, [(n, n + 1) for n in range(39)])
    runs = [labels_of(uneven) for _ in range(30)]
    large_is_less = sum(labels[0] < labels[-1] for labels in runs)
    return not 2 <= large_is_less <= 28 or max(map(max, runs)) < 2**40


@pytest.mark.slow
def test_a_label_tells_nothing_but_the_component(monkeypatch):
    assert not hints_at_sizes()
    module = import_module("hushgraph.algorithms.components")
    monkeypatch.setattr(module, "_random_numbers", lambda on, rows: on.positions(rows, 0, 64))
    assert hints_at_sizes()


NEGATIVE = Payments(3, [(0, 1), (0, 2), (1, 2)], {"x": [1, -2, 0]}, {"w": [2, -1, 3]})


@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("pagerank", {"weight": "w", "iterations": 2}),
        ("pagerank", {"start": "x", "iterations": 2}),
        ("risk", {"start": [0], "weight": "w"}),
        ("distances", {"start": [0], "weight": "w"}),
    ],
    ids=str,
)
def test_a_negative_weight_fails_the_owner_and_is_left_out_for_an_analyst(name, options):
    with pytest.raises(hg.RefusedError, match="negative"):
        in_enclave(NEGATIVE.graph, call(name, **options))
    _, rows = analysts_answer("enclave", NEGATIVE.graph, call(name, **options))
    check_call(NEGATIVE, name, options, rows)


@pytest.mark.parametrize(
    ("name", "options", "column", "expected"),
    [
        ("distances", {"start": [0], "weight": "w"}, [2**61, 2**61], [0, 2**61, None]),
        ("distances", {"start": [0], "weight": "w"}, [1, 2**63 - 1], [0, 1, None]),
        ("distances", {"start": [0], "weight": "w"}, [1 / 3, 1e300], [0.0, 1 / 3, None]),
        ("risk", {"start": [0], "weight": "w"}, [1 / 3, 5e-324], [1.0, 0.75, 0.0]),
        ("risk", {"start": "x"}, [1e16, 4.0], [0.0, 1.0, 2.0]),
    ],
    ids=str,
)
def test_a_number_out_of_range_fails_the_owner_alone(name, options, column, expected):
    stored = path(3, of_nodes={"x": [*column, None]}, of_pairs={"w": column}).graph
    with pytest.raises(hg.RefusedError, match="Use a"):
        in_enclave(stored, call(name, **options))
    assert sorted(analysts_answer("enclave", stored, call(name, **options))[1]) == [
        *enumerate(expected)
    ]


def test_an_analyst_sees_the_same_of_a_shallow_graph_and_a_deep_one():
    text = (
        "CALL distances('R', {from: $ids}) YIELD node, distance WHERE node.id = 1 RETURN distance"
    )
    shallow, deep = (
        traced("enclave", path(size).graph, text, {"ids": [0]}, owner=False, degrees=2)
        for size in (3, 40)
    )
    assert shallow.rows() == [(1,)]
    for part in ("messages", "layouts", "checks", "columns"):
        assert getattr(shallow, part) == getattr(deep, part)


def test_a_grant_needs_written_iterations():
    text = "CALL pagerank('R', {iterations: $n}) YIELD score RETURN max(score)"
    with pytest.raises(hg.InputError, match="column 33: under a grant, 'iterations' must be"):
        make_rule([parse_query(text)], False)


@pytest.mark.parametrize(
    ("text", "warning"),
    [
        (call("components"), "the time that it takes tells the analyst the graph's depth"),
        (call("core", k=2, iterations=9), "fails if it has not converged with iterations: 9"),
        (call("pagerank"), "how many nodes there are"),
        (call("risk", start=[0]).replace("[0]", "$ids"), "chooses the start nodes"),
    ],
)
def test_grant_warns(text, warning):
    assert warning in " ".join(cautions(parse_query(text), describe(PATH.graph, "revealed")))


def test_a_granted_call_on_a_cluster(cluster, tmp_path):
    text = (
        "CALL risk('R', {from: [0], weight: 'w', keep: $keep}) YIELD node, score "
        "WHERE node.id > 0 RETURN node.id, score ORDER BY score DESC LIMIT 2"
    )
    hops = "CALL distances('R', {from: $ids}) YIELD distance RETURN max(distance)"
    cluster.upload(PATH.graph, name="granted-calls", property_graph=True)
    folder = cluster.grant(
        "caller", graph="granted-calls", allow=[text, hops], output=tmp_path / "caller"
    )
    stored = hg.connect(folder).graph("granted-calls")
    assert stored.query(text, {"keep": 0.5}).rows == [(1, 0.75), (2, 0.25)]
    found = stored.query(hops, {"ids": [1]})
    assert found.rows == [(10,)]
    assert all(leak.value is None for leak in found.leakage)
    for other in (text.replace("[0]", "[1]"), text.replace("$keep", "$keep, iterations: 3")):
        with pytest.raises(hg.RefusedError, match="does not cover"):
            stored.query(other, {"keep": 0.5})
