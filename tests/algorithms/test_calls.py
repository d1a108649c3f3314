"""CALL as a clause of a query: its text, what may follow it, its progress and its cost."""

import re

import pytest

import hushgraph as hg
from hushgraph.algorithms import ALGORITHMS
from hushgraph.patterns import procedures
from hushgraph.storage import encoding
from tests.algorithms.oracle import call, in_enclave, path, random_payments
from tests.docs.pages import ROOT, examples_in
from tests.queries.support.graphs import edges, graph, nodes

BANK = graph(
    nodes("Account", id=["a", "b", "c", "d", "e" * 70], name=list("vwxyz")),
    nodes("Account", id=["idle"]),
    nodes("Person", id=[1, 2]),
    nodes("City", id=[1]),
    edges("PAYS", [(0, 1), (0, 2), (1, 2), (2, 3)], w=[1, 5, 1, 1]),
    edges("LENDS", [(3, 4)], w=[0.5]),
    edges("OWNS", [(0, 0), (1, 4)], source=2),
    edges("KNOWS", [], source=2, target=2),
)
CORE = "CALL core('PAYS', {k: 2}) YIELD node, member"


@pytest.mark.parametrize(
    ("text", "parameters", "rows"),
    [
        (
            "CALL components('PAYS') YIELD component RETURN count(*), count(DISTINCT component)",
            {},
            [(6, 3)],
        ),
        (
            "CALL pagerank('KNOWS') YIELD node, score RETURN node.id, score",
            {},
            [(1, 0.5), (2, 0.5)],
        ),
        (
            "call Distances(['pays', 'LENDS'], {from: ['a'], weight: 'W'}) yield node as n, "
            "distance as d where d > 2 return n.name, d order by d desc",
            {},
            [("z", 3.5), ("y", 3.0)],
        ),
        (
            "CALL distances(['OWNS', 'PAYS'], {from: $ids, within: $far, iterations: $n}) YIELD * "
            "WHERE distance IS NOT NULL RETURN node.name, distance ORDER BY node.name",
            {"ids": [1, "e" * 70, "e" * 64], "far": 1, "n": 1},
            [("v", 1), ("z", 0), (None, 0)],
        ),
        (
            "CALL distances('PAYS', {from: [$id], direction: $way}) YIELD distance "
            "RETURN max(distance)",
            {"id": "d", "way": "in"},
            [(2,)],
        ),
        (f"{CORE} MATCH (p)-[:OWNS]->(node) RETURN p.id, member", {}, [(1, True), (2, False)]),
        (f"{CORE} WHERE NOT member MATCH (node)<-[t:PAYS]-() RETURN sum(t.w)", {}, [(1,)]),
        (
            f"{CORE} CALL distances('PAYS', {{from: ['b']}}) YIELD node AS same, distance "
            "WHERE same = node AND member RETURN node.id, distance ORDER BY node.id",
            {},
            [("a", None), ("b", 0), ("c", 1)],
        ),
        (
            f"MATCH (p:Person) WITH p ORDER BY p.id DESC {CORE} WHERE node.id = 'a' "
            "RETURN p.id, member",
            {},
            [(2, True), (1, True)],
        ),
        (f"MATCH (p:City) RETURN COUNT {{ {CORE} WHERE member }}", {}, [(3,)]),
        ("WITH 1 AS call RETURN call", {}, [(1,)]),
    ],
)
def test_a_query_goes_on_after_a_call(text, parameters, rows):
    assert in_enclave(BANK, text, parameters).rows == rows


def test_tables_with_no_stored_index(monkeypatch):
    text = "CALL distances(['PAYS', 'OWNS'], {from: [1], weight: 'w'}) YIELD * RETURN *"
    texts = [text, text.replace(", weight: 'w'", ""), text.replace("distances", "risk")]
    indexed = [in_enclave(BANK, each).rows for each in texts]
    monkeypatch.setattr(encoding, "_ALWAYS_INDEXED", 1)
    assert [in_enclave(BANK, each).rows for each in texts] == indexed


@pytest.mark.parametrize(
    ("written", "message"),
    [
        ("pagrank('PAYS') YIELD node", "CALL takes pagerank, risk"),
        ("pagerank('PAYS')", "the call has no YIELD. Add YIELD node, score"),
        ("pagerank(PAYS) YIELD node", "column 15: write a relationship type in quotes"),
        ("pagerank('PAYS', $all) YIELD node", "write the options out"),
        ("pagerank('PAYS') YIELD rank", "pagerank yields node and score, and no 'rank'"),
        ("pagerank('PAYS') YIELD node, score AS node", "yielded twice"),
        ("pagerank('PAYS', {dampin: 1}) YIELD node", "Did you mean 'damping'?"),
        ("pagerank('PAYS', {damping: 1.5}) YIELD node", "takes a number from 0 to 1"),
        ("pagerank('PAYS', {damping: 1 + 1}) YIELD node", "takes a number from 0 to 1"),
        ("pagerank('PAYS', {iterations: 2.5}) YIELD node", "takes a whole number"),
        ("pagerank('PAYS', {weight: 1}) YIELD node", "the name of a relationship property"),
        ("pagerank('PAYS', {from: 'name'}) YIELD node", "holds strings"),
        ("pagerank('PAYS', {from: [1.5]}) YIELD node", "integers or text"),
        ("risk('PAYS') YIELD node", "risk needs the option 'from'"),
        ("core('PAYS', {k: -1}) YIELD node", "takes a whole number, 0 or more"),
        ("core('PAYS', {k: x}) YIELD node", "an option that depends on the rows"),
        ("distances('PAYS', {from: [], direction: 'up'}) YIELD node", "'out', 'in' or 'both'"),
        (f"{CORE[5:]} {CORE}", "'node' is already defined"),
    ],
)
def test_a_mistake_names_its_remedy(written, message):
    with pytest.raises(hg.HushgraphError) as caught:
        in_enclave(BANK, f"CALL {written} RETURN 1")
    assert message in str(caught.value)


@pytest.mark.parametrize(
    ("written", "note"),
    [
        ("'PAY', {from: []}", "the graph has no relationship type 'PAY'"),
        ("'PAYS', {from: 'nam'}", "the graph has no property 'nam'"),
        ("'PAYS', {from: [7]}", "no node here has a number as its id"),
    ],
)
def test_what_can_match_nothing_has_a_note(written, note):
    assert note in in_enclave(BANK, f"CALL risk({written}) YIELD score RETURN score").notes[0]


def test_progress_rises_with_each_iteration(ask):
    told = []
    ask(path(5).graph, call("pagerank", iterations=4), progress=lambda *step: told.append(step))
    steps = [(done, doing) for done, doing in told if "iteration " in doing]
    assert [doing for _, doing in steps] == [f"pagerank, iteration {n}" for n in (1, 2, 3, 4)]
    shares = [done for done, _ in told]
    assert shares == sorted(shares)
    assert len({done for done, _ in steps}) == 4


def test_a_long_run_is_cancelled_and_the_next_query_runs(ask):
    def interrupt(_, doing):
        if doing.endswith("iteration 2"):
            raise KeyboardInterrupt

    stored = path(5).graph
    with pytest.raises(KeyboardInterrupt):
        ask(stored, call("pagerank", iterations=100_000), progress=interrupt, yes=True)
    assert len(ask(stored, call("pagerank", iterations=1)).rows) == 5


@pytest.mark.slow
@pytest.mark.parametrize(
    "text",
    [
        call("pagerank", weight="amount", iterations=3),
        call("distances", start="flagged", weight="count", within=0, iterations=3),
    ],
)
def test_explain_foretells_the_rounds_and_the_bytes(cluster, text):
    stored = cluster.upload(
        random_payments(0, 300, 2000).graph, name="explained", replace=True, property_graph=True
    )
    foretold, spent = stored.query(text, explain=True).stats, stored.query(text).stats
    assert foretold.rounds == pytest.approx(spent.rounds, rel=0.05)
    assert foretold.bytes_sent == pytest.approx(spent.bytes_sent, rel=0.2)


def test_the_algorithm_in_the_contributing_guide_runs(monkeypatch):
    guide, names = (ROOT / "CONTRIBUTING.md").read_text(), dict(vars(procedures))
    [example] = examples_in(guide)
    exec(example.source, names)
    signature = eval(re.search(r'`"downstream": (ProcedureSignature.*?)`', guide)[1], names)
    monkeypatch.setitem(ALGORITHMS, "downstream", names["downstream"])
    monkeypatch.setitem(procedures.PROCEDURES, "downstream", signature)
    text = "CALL downstream('PAYS', {from: ['b']}) YIELD node, reached WHERE reached RETURN node.id"
    assert sorted(in_enclave(BANK, text).rows) == [("b",), ("c",), ("d",)]
