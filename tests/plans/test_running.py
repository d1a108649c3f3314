"""What every plan has in common, whichever command it is for."""

import inspect
import random
from functools import partial

import pytest

import hushgraph as hg
from hushgraph.backends.costing import Cost
from hushgraph.backends.enclave import EnclaveBackend
from hushgraph.matching import planner as _matching_nodes  # noqa: F401
from hushgraph.plans import partitions
from hushgraph.plans.admission import Admission
from hushgraph.plans.cuts import cuts
from hushgraph.plans.estimates import estimate
from hushgraph.plans.plan import Node, Plan, rewrite, walk
from hushgraph.plans.running import Run
from hushgraph.queries.planning.query import BoundQuery
from tests.queries.support.answers import check_answer
from tests.queries.support.graphs import network
from tests.queries.support.sampling import for_random_cases
from tests.queries.support.tracing import traced
from tests.support.backends import BACKENDS

_rng = random.Random(0)
GRAPH = network(14, [(_rng.randrange(14), _rng.randrange(14)) for _ in range(40)])
CYCLES = [
    "MATCH (a)-[p]->(b)-[q]->(c)-->(a) WHERE p.w < q.w RETURN a.id, b.id, c.id",
    "MATCH (a)-->(b)-->(c)-->(d)-->(a), (c)-[e]->(z) WHERE z.id < 9 RETURN a.id, sum(e.w)",
    "MATCH (a)--(b)--(c)--(a), (x {id: 1}) RETURN count(*), min(x.id)",
    "MATCH (a {id: 3})-[*3..4]->(a) RETURN count(*)",
    "MATCH (a {id: 99})-->(b)-->(c)-->(a) RETURN b.id",
]


class Sum(Node):
    terms: tuple = ()
    ran: list = None

    def run(self, run, terms=(1,)):
        self.ran.append(self)
        return sum(terms)


def test_a_node_with_several_readers_runs_once_and_is_then_let_go():
    ran = []
    leaf = Sum((), ran)
    root = Sum((Sum((leaf, leaf), ran), leaf), ran)
    run = Run(Plan(root, "sums"), EnclaveBackend(), {})
    assert (run.execute(), ran, run._kept) == (3, list(walk(root)), {})
    assert rewrite(root, lambda _: None) is root
    changed = rewrite(root, lambda node: Sum((), ran) if node is leaf else None)
    assert changed.terms[1] is changed.terms[0].terms[0] is not leaf


class Next(Node):
    input: Node
    other: Node | None = None
    line = "add one"

    def run(self, run, input, other=0):
        return input + other + 1


@pytest.mark.parametrize("nested", [False, True])
def test_a_plan_may_be_thousands_of_nodes_deep(nested):
    root = leaf = Sum((), [])
    for _ in range(3000):
        root = Next(Sum((), []), root) if nested else Next(root)
    total = 6001 if nested else 3001
    plan = Plan(root, "deep")
    assert len(walk(root)) == Run(plan, EnclaveBackend(), {}).execute() == total
    doubled = rewrite(root, lambda node: Next(Sum((), [])) if node is leaf else None)
    assert Run(Plan(doubled, "deep"), EnclaveBackend(), {}).execute() == total + 1
    assert len(list(estimate(plan).tree("deep").walk())) == 3001


@pytest.mark.parametrize("returned", ["count(*)", "n0.id"])
@pytest.mark.slow
def test_hundreds_of_separate_nodes_are_matched(returned):
    text = f"MATCH {', '.join(f'(n{i} {{id: 1}})' for i in range(300))} RETURN {returned}"
    assert hg.query(GRAPH, text, backend="enclave").rows == [(1,)]


def subclasses(kind):
    return [each for own in kind.__subclasses__() for each in (own, *subclasses(own))]


def test_every_node_says_what_it_costs_and_what_it_reveals():
    kinds = [kind for kind in subclasses(Node) if kind.__module__.startswith("hushgraph")]
    assert len(kinds) > 30
    assert [
        k for k in kinds if not all(x in inspect.getdoc(k) for x in ("Cost:", "Reveals:"))
    ] == []


def cut_at(monkeypatch, place):
    """Have every plan that can be cut run in three partitions. The list tells if one did."""
    was_cut = []

    def choose(admission, candidates):
        plan = candidates[-1]
        if options := list(cuts(plan).values()):
            plan = partitions.partitioned(plan, options[place % len(options)], 3)
            was_cut.append(plan)
        return admission.estimate(plan)

    monkeypatch.setattr(Admission, "choose", choose)
    return was_cut


@pytest.mark.parametrize("place", [0, -1])
@pytest.mark.parametrize("text", CYCLES)
def test_a_query_in_partitions_has_the_same_answer_and_opens_the_same(text, place, monkeypatch):
    whole = traced("enclave", GRAPH, text, degrees=9)
    was_cut = cut_at(monkeypatch, place)
    result = hg.query(GRAPH, text, backend="enclave")
    check_answer(GRAPH, text, {}, result.columns, result.rows)
    assert was_cut and traced("enclave", GRAPH, text, degrees=9).report == whole.report


def test_random_queries_in_partitions(monkeypatch):
    cut_at(monkeypatch, 0)

    def run(*case):
        result = hg.query(*case, backend="enclave")
        check_answer(*case, result.columns, result.rows)

    # Only a cycle is cut up.
    for_random_cases(run, 25, longest=200, needs={"cycles"})


@pytest.mark.parametrize("kind", BACKENDS)
def test_partitions_do_not_show_where_the_matches_are(kind, monkeypatch):
    cut_at(monkeypatch, 0)
    ring, rest = [(0, 1), (1, 2), (2, 0)], [(3 + i, 4 + i) for i in range(9)]
    late = [(12 - a, 12 - b) for a, b in ring + rest]
    runs = [
        traced(kind, network(13, p), CYCLES[3].replace(" {id: 3}", ""), degrees=2)
        for p in (ring + rest, late)
    ]
    assert (runs[0].report, runs[0].trace) == (runs[1].report, runs[1].trace)


def test_a_query_that_is_too_large_for_its_limit_is_cut_up():
    hub = [(500, i) for i in range(5, 400)] + [(i, 500) for i in range(1000, 1800)]
    ring = network(3000, [(i, (i + 1) % 3000) for i in range(3000)] + hub + [(2, 0)])
    ask = partial(hg.query, ring, "MATCH (a)-->(b)-->(c)-->(a) RETURN count(*)", epsilon=100)
    whole, cut = (ask(explain=True, memory_limit=limit) for limit in ("4GB", "290MB"))
    assert "partitions" not in str(whole) and whole.stats.peak_memory_bytes > 290e6
    assert "partitions" in str(cut) and cut.stats.peak_memory_bytes <= 290e6
    assert ask(memory_limit="290MB").rows == [(3,)]


def test_no_size_is_opened_in_partitions():
    plan = hg.query(GRAPH, CYCLES[0], sizes="revealed", explain=True, memory_limit="1MB")
    assert "partitions" not in str(plan)


def test_the_explanation_says_where_each_size_comes_from():
    for plan in (
        hg.query(GRAPH, CYCLES[0], explain=True),
        hg.match([(0, 1)], "square", explain=True),
    ):
        sources = {
            line.split()[1]: line.rsplit("  ", 1)[-1] for line in str(plan).splitlines()[1:-3][::-1]
        }
        assert sources["join"] == "noisy bound" and "public" in sources.values()
    assert "revealed" in str(hg.match([(0, 1)], "square", sizes="revealed", explain=True))


def test_a_query_on_a_file_is_compiled_once_by_its_host(monkeypatch):
    compiled, plan = [], BoundQuery.plans

    def counting(*question, **options):
        compiled.append(question)
        return plan(*question, **options)

    monkeypatch.setattr(BoundQuery, "plans", counting)
    hg.query(GRAPH, CYCLES[0], backend="enclave")
    assert len(compiled) == 1


def test_a_hopeless_cycle_is_refused_without_being_cut_up(monkeypatch):
    monkeypatch.setattr(Admission, "cut_to", lambda *_: pytest.fail("it was cut up"))
    with pytest.raises(hg.RefusedError, match="over a week") as refusal:
        hg.query(GRAPH, f"MATCH (a){'-->()' * 23}-->(a) RETURN a.id", backend="enclave", yes=True)
    assert "--memory-limit" not in str(refusal.value) and "--yes" not in str(refusal.value)


@pytest.mark.parametrize("owner", [True, False])
def test_consent_admits_a_job_of_days_and_not_one_of_months(owner):
    admission = Admission("it", 100, False, True, lambda _: "", "", owner, owner)
    days, months = (Cost(0, 0, 100, count * 86_400) for count in (6, 60))
    admission.check(days)
    assert not admission.allows(months)
    with pytest.raises(hg.RefusedError, match="over a week"):
        admission.check(months)


def test_an_analysts_progress_does_not_show_whether_the_plan_was_cut(monkeypatch):
    def progress():
        messages = traced("enclave", GRAPH, CYCLES[0], degrees=9, owner=False).messages
        return [message for message in messages if isinstance(message, tuple)]

    whole, was_cut = progress(), cut_at(monkeypatch, 0)
    assert whole == progress() == [(0, "running the query")] and was_cut


def test_partitions_are_each_costed(monkeypatch):
    cut_at(monkeypatch, 0)
    rng = random.Random(0)
    large = network(300, [(rng.randrange(300), rng.randrange(300)) for _ in range(3000)])
    told = hg.query(large, CYCLES[0], explain=True, epsilon=1000)
    monkeypatch.undo()
    whole = hg.query(large, CYCLES[0], explain=True, epsilon=1000).stats
    assert "3 partitions" in str(told) and told.stats.rounds > 2 * whole.rounds
    assert whole.bytes_sent < told.stats.bytes_sent < 1.7 * whole.bytes_sent
