"""Queries that are too large for the memory limit run in partitions, whatever makes them so."""

import random
import tracemalloc
from functools import partial

import pytest

import hushgraph as hg
from hushgraph.backends.costing import CostingBackend
from hushgraph.backends.shares.backend import SharesBackend
from hushgraph.plans.admission import Admission
from hushgraph.plans.nodes.answer import TOO_MUCH_KEPT
from hushgraph.plans.nodes.merging import KEPT_FITS
from hushgraph.plans.partitions import InPartitions
from hushgraph.plans.plan import walk
from hushgraph.privacy.leakage import merged
from tests.plans.cutting import PicklingPool, cut_everywhere
from tests.queries.support import tracing
from tests.queries.support.answers import check_answer
from tests.queries.support.graphs import network
from tests.queries.support.reports import JOIN_SIZE
from tests.queries.support.sampling import for_random_cases
from tests.queries.support.tracing import traced
from tests.support.backends import BACKENDS, QueueRing

TWO_HOPS = "MATCH (a)-[p]->(b)-[q]->(c) WHERE p.w < q.w "
COUNTED = "MATCH (a) RETURN a.id, COUNT { " + TWO_HOPS + "AND a.id < c.id }"
TRIANGLES = "MATCH (a)-->(b)-->(c)-->(a) RETURN count(*)"
_rng = random.Random(0)
GRAPH = network(12, [(_rng.randrange(12), _rng.randrange(12)) for _ in range(40)])
HUB = network(1400, [(i, 0) for i in range(1, 700)] + [(0, i) for i in range(700, 1400)])

# Each query, with the last step of a pipeline that it must have.
QUERIES = {
    TWO_HOPS + "RETURN a.id, c.id, q.w": "KeepRows",
    TWO_HOPS + "RETURN b.id, sum(p.w), count(DISTINCT c), min(q.w), max(q.w)": "KeepGroups",
    TWO_HOPS + "AND a.id > 99 RETURN count(DISTINCT 1), min(1), avg(p.w)": "KeepGroups",
    "MATCH r = (a {id: 2})--(b)-->(c), (b)<--(d) RETURN length(r), c.id, d.id": "KeepRows",
    "MATCH (a {id: 2})-->()-->(m), (b {id: 3})-->()-->(m), (m)-->()-->(c) "
    "RETURN a.id, b.id, c.id, count(*)": "KeepGroups",
    "MATCH (n) WITH max(n.id) AS top "
    + TWO_HOPS
    + "AND c.id < top RETURN top, count(*)": "KeepGroups",
    "MATCH (n) WITH max(n.id) AS top WHERE top < 0 " + TWO_HOPS + "RETURN count(*)": "KeepGroups",
    "MATCH (x)-->(a) WITH a, count(*) AS k " + TWO_HOPS + "RETURN sum(k * c.id)": "KeepGroups",
    TWO_HOPS + "AND NOT (c)-->(a) WITH DISTINCT c MATCH (c)-->(d) RETURN d.id": "KeepGroups",
    "MATCH (a)-->(b)-->(c)-->(d)-->(a) WHERE a.id + c.id < b.id RETURN count(*)": "KeepGroups",
    "MATCH (a)-[*1..2]->(c) WHERE a.id < c.id RETURN a.id, count(*)": "KeepGroups",
    "MATCH (a) OPTIONAL " + TWO_HOPS + "AND c.id = 3 RETURN a.id, count(c), count(*)": "PerRow",
    "MATCH (a) WITH a.id + 1 AS k MATCH (b {id: k}) RETURN sum(b.id)": "KeepGroups",
    TWO_HOPS + "RETURN b.id, size(collect(c.id))": "KeepRows",
    COUNTED: "PerRow",
}


@pytest.mark.parametrize("text", QUERIES)
def test_partitions_give_the_same_answer_and_open_the_same(text, monkeypatch):
    whole = traced("enclave", GRAPH, text, degrees=9)
    ends = cut_everywhere(monkeypatch)
    for owner in (False, True):
        run = traced("enclave", GRAPH, text, owner=owner, degrees=9)
        check_answer(GRAPH, text, {}, hg.query(GRAPH, text, backend="enclave").columns, run.rows())
    assert QUERIES[text] in ends and run.report == whole.report


@pytest.mark.parametrize("text", QUERIES)
def test_workers_are_sent_all_that_they_need(text, monkeypatch):
    cut_everywhere(monkeypatch, 2, pool=PicklingPool)
    result = hg.query(GRAPH, text, backend="enclave")
    check_answer(GRAPH, text, {}, result.columns, result.rows)


@pytest.mark.parametrize("text", [COUNTED, "MATCH (a)-->(b)-->(c)-->(d)-->(a) RETURN count(*)"])
def test_a_revealed_size_is_opened_for_all_partitions_together(text, monkeypatch):
    whole = traced("enclave", GRAPH, text, sizes="revealed")
    ends = cut_everywhere(monkeypatch, backwards=True)
    run = traced("enclave", GRAPH, text, sizes="revealed")
    assert ends and sorted(run.rows()) == sorted(whole.rows())
    assert set(run.report[2:]) == set(whole.report[2:])


@pytest.mark.slow
@pytest.mark.parametrize("sizes", ["hidden", "revealed"])
def test_random_queries_in_partitions(sizes, monkeypatch):
    def run(*case):
        result = hg.query(*case, backend="enclave", sizes=sizes)
        check_answer(*case, result.columns, result.rows)

    ends = cut_everywhere(monkeypatch)
    for_random_cases(run, 50, longest=200, needs={"hops"})
    assert {"KeepRows", "KeepGroups"} <= set(ends)


@pytest.mark.parametrize("kind", BACKENDS)
@pytest.mark.parametrize("returned", ["count(*)", "a.id ORDER BY c.id LIMIT 1"])
def test_the_trace_does_not_show_which_partitions_hold_what(kind, returned, monkeypatch):
    ends = cut_everywhere(monkeypatch, may_overflow=True)
    early = [(0, 1), (2, 1), (1, 3), (1, 4), (5, 6), (7, 8)]
    late = [(0, 1), (3, 4), (4, 5), (5, 6), (6, 7), (7, 8)]
    text = f"{TWO_HOPS}RETURN {returned}"
    runs = [traced(kind, network(9, pairs), text, degrees=2) for pairs in (early, late)]
    assert ends and (runs[0].report, runs[0].trace) == (runs[1].report, runs[1].trace)


@pytest.mark.parametrize(
    ("rest", "fits", "reported"),
    [
        ("RETURN a.id, c.id, q.w ORDER BY q.w DESC, p.w LIMIT 5", True, False),
        ("RETURN a.id, c.id, q.w ORDER BY q.w DESC, p.w SKIP 3 LIMIT 5", True, True),
        ("RETURN a.id, c.id, q.w ORDER BY q.w DESC, p.w SKIP 30 LIMIT 5", False, True),
        ("AND a.id = c.id RETURN a.id, b.id", True, False),
        ("RETURN a.id, c.id", False, False),
        ("RETURN (a.id + c.id) % 3, min(p.w), count(*)", True, False),
        ("WITH p.w * 99 + q.w AS k, count(*) AS n RETURN max(n)", False, True),
    ],
)
def test_keeping_too_much_fails_and_never_cuts_an_answer_short(rest, fits, reported, monkeypatch):
    text = TWO_HOPS + rest
    whole = hg.query(GRAPH, text, backend="enclave")
    cut_everywhere(monkeypatch, 6, may_overflow=True)
    run = traced("enclave", GRAPH, text, degrees=9)
    assert (dict(run.checks)[f"check: {TOO_MUCH_KEPT}"], KEPT_FITS in run.report) == (
        fits,
        reported,
    )
    if fits:
        check_answer(GRAPH, text, {}, whole.columns, run.rows())
    # An analyst's query never fails on a size that it may not learn.
    analyst = traced("enclave", GRAPH, text, degrees=9, owner=False)
    assert dict(analyst.checks)[f"check: {TOO_MUCH_KEPT}"] == (fits or reported)


def test_an_analyst_cannot_tell_that_a_query_was_cut_up(monkeypatch):
    def seen():
        text = TWO_HOPS + "RETURN a.id, c.id ORDER BY q.w, p.w LIMIT 5"
        run = traced("enclave", GRAPH, text, degrees=9, owner=False)
        return run.checks, run.messages, run.layouts, [leak.what for leak in merged(run.report[2:])]

    whole, ends = seen(), cut_everywhere(monkeypatch, may_overflow=True)
    assert seen() == whole and ends


@pytest.mark.parametrize("kind", BACKENDS)
@pytest.mark.parametrize("may_overflow", [False, True])
@pytest.mark.parametrize("order", ["", "ORDER BY c.id % 2 "])
def test_an_analysts_limit_does_not_depend_on_which_worker_is_first(
    kind, order, may_overflow, monkeypatch
):
    text, answers = f"{TWO_HOPS}RETURN p.w, q.w {order}LIMIT 3", []
    for pool in (None, PicklingPool):
        with monkeypatch.context() as patch:
            ends = cut_everywhere(patch, may_overflow=may_overflow, pool=pool)
            answers.append(sorted(traced(kind, GRAPH, text, degrees=9, owner=False).rows()))
        assert set(ends) == {"KeepRows"}
    assert answers[0] == answers[1] and len(answers[0]) == 3


def test_an_analyst_is_refused_an_overflow_that_costing_did_not_foresee(monkeypatch):
    # Whether groups may overflow depends on sizes that costing may only have assumed.
    graph = network(7, [(0, 1)] * 30 + [(1, 2)])
    text = TWO_HOPS + "WITH a.id + c.id AS k, count(*) AS n RETURN max(n)"
    estimate = Admission.estimate
    ends = cut_everywhere(monkeypatch, 2, may_overflow=True)
    monkeypatch.setattr(Admission, "guard", lambda *_: lambda opened: opened[-1])
    monkeypatch.setattr(Admission, "estimate", lambda own, plan, *_: estimate(own, plan, (), 10**4))
    with pytest.raises(hg.RefusedError, match="cannot run in partitions"):
        traced("enclave", graph, text, degrees=40, owner=False)
    assert ends == ["KeepGroups"]


def test_a_size_that_a_step_would_open_keeps_it_out_of_partitions(monkeypatch):
    text = TWO_HOPS + "AND size(range(0, a.id)) > 3 RETURN count(*)"
    whole, ends = traced("enclave", GRAPH, text, degrees=9), cut_everywhere(monkeypatch)
    assert traced("enclave", GRAPH, text, degrees=9).report == whole.report and not ends


@pytest.mark.parametrize("text", [TRIANGLES, COUNTED])
def test_partitions_share_their_rounds_as_costed(text, monkeypatch):
    runs, costs, guard = [], [], Admission.guard
    monkeypatch.setattr(Admission, "guard", lambda *own: costs.append(own[1].cost) or guard(*own))
    for together in (1, 4):
        cut_everywhere(monkeypatch, 7, together=together)
        runs.append(traced("shares", GRAPH, text, degrees=9, delay=0.04))
    assert sorted(runs[0].rows()) == sorted(runs[1].rows())
    assert runs[1].rounds < 0.65 * runs[0].rounds
    assert costs[-1].rounds == pytest.approx(runs[1].rounds, rel=0.15)


@pytest.mark.slow
@pytest.mark.parametrize("together", [1, 4])
def test_partitions_at_once_take_the_memory_that_is_costed(together, monkeypatch):
    costs, guard = [], Admission.guard
    monkeypatch.setattr(Admission, "guard", lambda *own: costs.append(own[1].cost) or guard(*own))
    # The servers of a test keep all that they receive and open, which real ones do not.
    monkeypatch.setattr(tracing, "Tracing", type("Plain", (SharesBackend,), {"trace": None}))
    nowhere = property(lambda _: [], lambda *_: None)
    monkeypatch.setattr(QueueRing, "received", nowhere, raising=False)
    ring = network(2000, [(i, (i + step) % 2000) for i in range(2000) for step in range(1, 9)])
    cut_everywhere(monkeypatch, 4, together=together)
    tracemalloc.start()
    try:
        traced("shares", ring, TRIANGLES, degrees=8, delay=0.004)
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert 0.5 < peak / (costs[-1].memory - CostingBackend().cost.memory) < 1


def test_a_check_that_fails_in_one_of_several_partitions_at_once_fails_the_query(monkeypatch):
    cut_everywhere(monkeypatch, 4, together=4)
    run = traced("shares", GRAPH, TWO_HOPS + "RETURN sum(1 / (c.id - 3))", degrees=9, delay=0.04)
    assert ["zero" in message for message, passed in run.checks if not passed] == [True]


def test_distant_servers_run_as_many_partitions_at_once_as_fit(monkeypatch):
    class ChosenError(Exception):
        pass

    def stop(admission, cost):
        raise ChosenError

    def together(limit, delay):
        chosen, choose = [], Admission.choose
        with monkeypatch.context() as patch, pytest.raises(ChosenError):
            # A plan above this is cut up although it fits, which leaves room for several parts.
            patch.setattr("hushgraph.plans.admission._COMFORTABLE_BYTES", 129_000_000)
            patch.setattr("hushgraph.plans.admission._SLOWDOWN_ACCEPTED", 99)
            patch.setattr(
                Admission, "choose", lambda *own: chosen.append(choose(*own)) or chosen[0]
            )
            patch.setattr(Admission, "check", stop)
            traced("enclave", HUB, COUNTED, degrees=700, delay=delay, memory_limit=limit)
        [cut] = [node for node in walk(chosen[0].plan.root) if isinstance(node, InPartitions)]
        assert chosen[0].cost.memory <= limit
        return cut.together

    assert together(2**32, 0) == together(130_000_000, 0.04) == 1 < together(2**32, 0.04)


@pytest.mark.slow
def test_a_revealed_size_that_is_too_large_is_cut_up_or_refused():
    ask = partial(hg.query, HUB, memory_limit="300MB")
    count = TWO_HOPS + "RETURN count(*)"
    assert hg.query(HUB, count, explain=True).stats["most_peak_memory_bytes"] > 550e6
    result = ask(count)
    assert result.rows == [(699 * 700,)] and result.stats.peak_memory_bytes < 300e6
    assert [leak.value for leak in result.leakage if leak.what == JOIN_SIZE] == [[699 * 700] * 2]
    with pytest.raises(hg.RefusedError, match="the limit is"):
        ask("MATCH (a)-->(b)-->(c) RETURN a.id, c.id", memory_limit="200MB")


def test_a_plan_in_lockstep_starts_again(monkeypatch):
    def guard(admission, chosen, known):
        def check(opened):
            if chosen.plan.in_lockstep:
                raise hg.RefusedError("too large")
            return opened[-1]

        return check

    monkeypatch.setattr(Admission, "guard", guard)
    monkeypatch.setattr(Admission, "smaller", lambda own, _, __, plans: own.estimate(plans()[-1]))
    text = TWO_HOPS + "RETURN a.id, c.id"
    run = traced("shares", GRAPH, text, degrees=9, delay=0.04)
    check_answer(GRAPH, text, {}, ["a.id", "c.id"], run.rows())
    assert [leak.what for leak in run.report[2:]].count(JOIN_SIZE) == 2
