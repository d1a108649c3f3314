"""Each procedure against its oracle, on both backends."""

import random
from decimal import Decimal
from itertools import pairwise

import pytest

import hushgraph as hg
from hushgraph.algorithms.fixed_point import FixedPoint
from tests.algorithms.oracle import (
    Payments,
    assert_close,
    call,
    check_call,
    in_enclave,
    partition,
    random_payments,
)

PAYMENTS = random_payments(0)

CALLS = [
    ("pagerank", {}),
    ("pagerank", {"weight": "amount", "start": "flagged", "iterations": 4}),
    ("pagerank", {"weight": "rate", "start": "prior", "damping": 0.5, "iterations": 3}),
    ("pagerank", {"weight": "count", "start": [1, 2, 99], "damping": 1, "iterations": 3}),
    ("risk", {"start": "flagged"}),
    ("risk", {"start": "balance", "weight": "count", "keep": 0.3, "iterations": 3}),
    ("risk", {"start": "prior", "weight": "rate", "keep": 0}),
    ("risk", {"start": [3], "weight": "amount", "iterations": 0}),
    ("distances", {"start": "flagged"}),
    ("distances", {"start": [2, 5], "direction": "in", "within": 2}),
    ("distances", {"start": [2], "weight": "count", "direction": "both"}),
    ("distances", {"start": "prior", "weight": "amount", "within": 300.25}),
    ("distances", {"start": [1, 7], "weight": "rate"}),
    ("components", {}),
    ("core", {"k": 2}),
    ("core", {"k": 3}),
]
each_call = pytest.mark.parametrize(("name", "options"), CALLS, ids=str)


def check(ask, payments, name, options):
    check_call(payments, name, options, ask(payments.graph, call(name, **options)).rows)


@each_call
def test_a_random_multigraph(ask, name, options):
    check(ask, PAYMENTS, name, options)


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(1, 9))
def test_more_random_multigraphs(seed):
    payments = random_payments(seed, size=12 + 9 * seed, count=[12, 40, 150][seed % 3])
    for name, options in CALLS:
        check(in_enclave, payments, name, options)


@pytest.mark.parametrize("name", ["pagerank", "risk", "distances"])
@pytest.mark.parametrize("start", [[], [77], ["1"]])
def test_no_start_node_is_no_error(name, start):
    rows = in_enclave(PAYMENTS.graph, call(name, start=start)).rows
    assert rows == [(node, None if name == "distances" else 0.0) for node in range(PAYMENTS.size)]


def test_a_score_that_is_a_short_binary_fraction_is_exact():
    paid = Payments(4, [(0, 3), (1, 3), (2, 3)], {"flagged": [True, True, True, False]})
    assert in_enclave(paid.graph, call("risk", start="flagged")).rows[3] == (3, 0.75)


def test_distances_have_the_type_of_their_weights():
    lengths = {"whole": [1, 2], "cents": [Decimal("0.10"), Decimal("0.20")], "short": [0.1, 0.2]}
    path = Payments(3, [(0, 1), (1, 2)], of_pairs=lengths)
    ends = [in_enclave(path.graph, call("distances", start=[0], weight=key)) for key in lengths]
    assert [repr(result.rows[2][1]) for result in ends] == ["3", "Decimal('0.30')", "0.3"]


def test_a_long_path_in_random_order_takes_few_iterations():
    order = random.Random(0).sample(range(10_000), 10_000)
    path = Payments(10_000, pairwise(order))
    assert len(partition(dict(in_enclave(path.graph, call("components", iterations=20)).rows))) == 1


@pytest.mark.slow
@pytest.mark.parametrize("weight", [None, "amount"])
def test_scores_beside_a_hub_with_a_million_relationships(weight):
    """Node 0 pays 1 and 2 over a million parallel relationships, and 3 over a single small one."""
    many = 500_000
    pairs = [(0, 1), (0, 2)] * many + [(0, 3), (1, 0), (2, 0), (3, 4), (4, 1)]
    amounts = [7, 1_000_003] * many + [1, 5, 5, 5, 5]
    flagged = {"flagged": [True, False, False, False, True]}
    hub = Payments(5, pairs, flagged, {"amount": amounts})
    sizes = [7 * many, 1_000_003 * many, *amounts[-5:]] if weight else [many, many, 1, 1, 1, 1, 1]
    merged = Payments(5, pairs[-7:], flagged, {"size": sizes})
    options = {"start": "flagged", "iterations": 5}
    for name in ("pagerank", "risk"):
        text = call(name, **options, **({"weight": weight} if weight else {}))
        expected = getattr(merged, name)(weight="size", **options)
        assert_close(dict(in_enclave(hub.graph, text).rows), expected)


@pytest.mark.parametrize("weights", [[1e-300, 3e-300], [1e300, 3e300], [2**61, 3 * 2**61]])
def test_only_the_ratios_of_weights_count(weights):
    fork = Payments(3, [(0, 1), (0, 2)], of_pairs={"w": weights})
    text = call("pagerank", start=[0], weight="w", damping=1, iterations=1)
    assert in_enclave(fork.graph, text).rows == [(0, 0.0), (1, 0.25), (2, 0.75)]


def test_many_iterations_on_a_large_graph_get_more_digits():
    """A precision that is too low would show only at sizes that take too long for a test."""
    assert [FixedPoint.enough_for(None, n).digits for n in (10**8, 10**9, 10**18)] == [2, 3, 4]


@pytest.mark.parametrize("name", ["pagerank", "risk"])
def test_scores_of_three_digits(monkeypatch, name):
    monkeypatch.setattr(FixedPoint, "enough_for", lambda backend, *_: FixedPoint(backend, 3))
    check(in_enclave, PAYMENTS, name, {"start": "flagged", "weight": "count", "iterations": 3})


def test_a_sealed_file(tmp_path):
    hg.seal(PAYMENTS.graph, tmp_path / "sealed", key_file=tmp_path / "key")

    def ask(_, text):
        return hg.query(tmp_path / "sealed", text, key_file=tmp_path / "key")

    for name, options in CALLS[1::3]:
        check(ask, PAYMENTS, name, options)
