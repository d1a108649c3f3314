"""Cyclic patterns: their decompositions, their bounds and their partitions."""

import random
from dataclasses import replace
from functools import partial
from itertools import combinations

import pytest

import hushgraph as hg
from hushgraph.plans import partitions
from hushgraph.plans.admission import Admission
from hushgraph.plans.cuts import all_cuts_at_once, cuts
from hushgraph.storage import bounds
from tests.queries.support.answers import check_answer
from tests.queries.support.graphs import edges, graph, network, nodes
from tests.queries.support.reports import ANSWER_SIZE, JOIN_SIZE, opened
from tests.queries.support.tracing import traced
from tests.support.backends import BACKENDS


def with_keys(own, spaces=("", "")):
    tables = (replace(t, keys=("id",), space=x) for t, x in zip(own.nodes, spaces, strict=False))
    return replace(own, nodes=tuple(tables))


def random_graph(rng):
    """Two node tables with loops and parallel relationships. Their ids may overlap."""
    sizes, shared = (4, 2), rng.random() < 0.7

    def table(kind, source, target, count):
        pairs = [(rng.randrange(sizes[source]), rng.randrange(sizes[target])) for _ in range(count)]
        return edges(kind, pairs, source, target, w=rng.choices(range(4), k=count))

    people = nodes("A", id=range(4)), nodes("B", id=range(4, 6) if shared else range(2))
    tables = table("R", 0, 0, 8), table("S", 0, 0, 3), table("R", 0, 1, 2), table("S", 1, 0, 2)
    return with_keys(graph(*people, *tables), ("", "") if shared else "AB")


def random_query(rng):
    """A cycle, perhaps with chords, a second cycle, trees, conditions and a clause before it."""
    size = rng.randint(2, 5)
    pairs = [(n, (n + 1) % size) for n in range(size)]
    if rng.random() < 0.2:
        pairs, size = [*pairs, (0, size), (size, size + 1), (size + 1, 0)], size + 2
    pairs += rng.sample(list(combinations(range(size), 2)), rng.random() < 0.3)
    if rng.random() < 0.3:
        pairs, size = [*pairs, (rng.randrange(size), size)], size + 1
    kinds = rng.choice([[":R"], [":R", ":S", ""], [""]])
    arrows = rng.choice([["-{}->"], ["-{}->", "<-{}-"], ["-{}->"] * 5 + ["-{}-"]])
    hops = [
        f"(n{a})" + rng.choice(arrows).format(f"[e{number}{rng.choice(kinds)}]") + f"(n{b})"
        for number, (a, b) in enumerate(pairs)
    ]

    def node():
        return f"n{rng.randrange(size)}"

    key = f"{node()}.id = {rng.randrange(3)}"
    conditions = [key, f"{node()}.id < 4", "e0.w <= e1.w", "e1.w > 0", f"e0.w >= {node()}.id"]
    where = " AND ".join(rng.sample(conditions, rng.choice([0, 0, 1, 1, 2]))) or "true"
    before = rng.choice(
        [""] * 4 + [f"MATCH ({key[:2]}) WHERE {key} WITH {key[:2]} ", "MATCH (z:B) "]
    )
    match = rng.choice([", ", " MATCH "]).join(hops)
    returned = rng.choice(["count(*)", f"{node()}.id, count(*)", f"e0.w, {node()}.id"])
    return f"{before}MATCH {match} WHERE {where} RETURN {returned}"


def cut_up(monkeypatch, count, place=0):
    """Have every plan that can be cut run in partitions. The list has those that did."""
    was_cut = []

    def choose(admission, candidates):
        plan = candidates[-1]
        if found := cuts(plan):
            together = all_cuts_at_once(found)
            was_cut.append(together or list(found.values())[place])
            plan = partitions.partitioned(plan, was_cut[-1], count)
        return admission.estimate(plan)

    monkeypatch.setattr(Admission, "choose", choose)
    return was_cut


@pytest.mark.parametrize("cases", [25, pytest.param(150, marks=pytest.mark.slow)])
@pytest.mark.parametrize("way", ["hidden", "revealed", "in partitions"])
def test_random_cycles_fit_bounds_that_have_no_slack(monkeypatch, way, cases):
    monkeypatch.setattr(bounds, "_FEWEST_ROWS", 1)
    monkeypatch.setattr(bounds, "padding", lambda *shape: bounds.np.zeros(shape[-1], int))
    was_cut = cut_up(monkeypatch, 3, -(cases % 2)) if way == "in partitions" else None
    found = 0
    for seed in range(cases):
        rng = random.Random(f"{way} {cases} {seed}")
        own, text = random_graph(rng), random_query(rng)
        result = hg.query(own, text, backend="enclave", sizes=way if way == "revealed" else None)
        check_answer(own, text, {}, result.columns, result.rows)
        found += result.rows not in ([], [(0,)])
    assert found > cases / 3 and (was_cut is None or any(len(each) > 1 for each in was_cut))


_rng = random.Random(0)
GRAPH = with_keys(network(30, [(_rng.randrange(30), _rng.randrange(30)) for _ in range(120)]))
SQUARE = "MATCH (a)-[p]->(b)-[q]->(c)-[r]->(d)-[s]->(a) WHERE p.w < q.w RETURN a.id, c.id"


def steps(text, own=GRAPH, **options):
    return [step for step, *_ in hg.query(own, text, explain=True, **options).rows]


def test_a_cycle_of_four_is_one_table_of_paths_that_meets_itself(check):
    before = steps(SQUARE)[: steps(SQUARE).index("open their number")]
    assert sum(step.startswith("join on") for step in before) == 1
    assert "use the same paths again" in before and check(GRAPH, SQUARE).rows


def test_parts_are_set_aside_on_shares(monkeypatch):
    was_cut = cut_up(monkeypatch, 3)
    text = SQUARE.replace("WHERE", "MATCH (d)-->(z) WHERE")
    run = traced("shares", GRAPH, text, degrees=12)
    check_answer(GRAPH, text, {}, ["a.id", "c.id"], run.rows())
    assert len(was_cut[0]) == 2


@pytest.mark.parametrize("kind", BACKENDS)
@pytest.mark.parametrize("cut", [False, True])
def test_the_trace_does_not_show_where_the_paths_meet(kind, cut, monkeypatch):
    ring, rest = [(0, 1), (1, 2), (2, 3), (3, 0)], [(4 + i, 5 + i) for i in range(8)]
    apart = [(12 - a, 12 - b) for a, b in ring] + [(i // 2, 4 + i // 2) for i in range(8)]
    if cut:
        cut_up(monkeypatch, 2)
    text = "MATCH (a)-->(b)-->(c)-->(d)-->(a) RETURN count(*)"
    runs = [traced(kind, network(13, pairs), text, degrees=2) for pairs in (ring + rest, apart)]
    assert (runs[0].report, runs[0].trace) == (runs[1].report, runs[1].trace)


THROUGH_ONE = [
    SQUARE.replace("(a)", "(a {id: 3})", 1),
    SQUARE.replace("WHERE", "WHERE 1 + 2 = b.id AND"),
    "MATCH (a {id: 3}) WITH a " + SQUARE,
    "MATCH (n) WITH min(n.id) AS first " + SQUARE.replace("(a)", "(a {id: first})", 1),
    "MATCH (a {id: 3})-[*2..3]->(a) RETURN count(*)",
]


@pytest.mark.parametrize("text", THROUGH_ONE)
def test_a_cycle_through_a_node_with_a_key_needs_no_bounds(check, text):
    check(GRAPH, text)
    # Without bounds on degrees, a padded join could not be planned.
    assert list(opened(traced("enclave", GRAPH, text))) == [JOIN_SIZE, ANSWER_SIZE]
    with pytest.raises(hg.InputError, match="needs bounds"):
        traced("enclave", replace(GRAPH, nodes=(nodes("N", id=range(30)),)), text)


@pytest.mark.parametrize(
    "before",
    [
        "MATCH (a {id: 3}) WITH a AS x MATCH (x)-->(b) WITH b AS a",
        "MATCH (a {id: 3}) WITH a AS x MATCH (a)",
        "MATCH (a) OPTIONAL MATCH (a {id: 3})-->(z) WITH DISTINCT a",
        "MATCH (a) WHERE a.id < 9 OR EXISTS { MATCH (a {id: 3})-->() } WITH a",
        "MATCH (a {id: 3}) RETURN a.id, a.id AS `c.id` UNION MATCH (a) WITH a",
        "UNWIND [3, 4] AS x MATCH (a {id: x}) WITH a",
    ],
)
@pytest.mark.parametrize(
    "rest", [SQUARE, "MATCH (a)-->(c) WITH a, count(*) AS n RETURN a.id, n AS `c.id`"]
)
def test_a_key_fixes_only_the_node_that_it_was_said_of(before, rest):
    text = f"{before} {rest}"
    result = hg.query(GRAPH, text, backend="enclave")
    check_answer(GRAPH, text, {}, result.columns, result.rows)


def test_ids_that_a_declared_type_makes_equal_are_no_key(tmp_path):
    (tmp_path / "N.csv").write_text("id:ID{id-type:long}\n1\n01\n2\n3\n")
    (tmp_path / "R.csv").write_text(":START_ID,:END_ID\n1,2\n2,3\n3,01\n")
    text = "MATCH (a {id: 1})-->()-->()-->(%s) RETURN count(*)"
    ask = partial(hg.query, tmp_path, backend="enclave")
    assert (ask(text % "a").rows, ask(text % "{id: 1}").rows) == ([(0,)], [(1,)])


def test_the_explanation_gives_a_range_that_holds_the_revealed_size():
    hub = network(600, [(i, 0) for i in range(1, 600)] + [(0, i) for i in range(1, 600)])
    text = "MATCH (a)-->(b)-->(c) RETURN a.id, c.id"
    told = hg.query(hub, text, explain=True)
    least, most = told.stats.peak_memory_bytes, told.stats["most_peak_memory_bytes"]
    assert "at least" in str(told) and "up to" in str(told) and most > 1.5 * least
    assert 0.5 * most < hg.query(hub, text).stats.peak_memory_bytes < 1.5 * most
    assert "up to" not in str(hg.query(hub, "MATCH (a)-->() RETURN count(*)", explain=True))


@pytest.mark.parametrize(
    "pattern", ["(a)-->(b)-->(c)-->(b)-->(a)", "(a)-->(b)-->(a), (b)-->(c), (c)-->(d)-->(c)"]
)
def test_cycles_of_two_that_hang_together(check, pattern):
    both_ways = network(4, [pair for n in range(3) for pair in ((n, n + 1), (n + 1, n))])
    assert check(both_ways, f"MATCH {pattern} RETURN count(*)").rows != [(0,)]


def test_a_limit_gives_the_same_rows_in_every_run_in_partitions(monkeypatch):
    was_cut = cut_up(monkeypatch, 3)
    runs = (traced("enclave", GRAPH, f"{SQUARE} LIMIT 4", owner=False, degrees=12) for _ in "1234")
    assert len({str(sorted(run.rows())) for run in runs}) == 1 and len(was_cut[0]) == 2


def test_partitions_leave_room_for_the_matches():
    rng = random.Random(1)
    pairs = [(rng.randrange(2500), rng.randrange(2500)) for _ in range(25_000)]
    text = "MATCH (a)-->(b)-->(c)-->(d)-->(a) RETURN a.id, b.id, c.id, d.id LIMIT 5"
    ask = partial(hg.query, network(2500, pairs), text, backend="enclave", memory_limit="80MB")
    assert "partitions" in str(ask(explain=True)) and len(ask()) == 5
