"""The host learns only the leakage report, and an analyst only the answer."""

import json

import pandas as pd
import pytest

import hushgraph as hg
from hushgraph.api.query import prepare_upload
from hushgraph.backends.enclave import EnclaveHost
from hushgraph.operators.table import compacted
from hushgraph.patterns.parser import parse_query
from hushgraph.queries.client import QueryOptions, ask_host
from hushgraph.values.shape import ask
from tests.queries.support.evaluator import evaluate
from tests.queries.support.graphs import edges, graph, network, nodes
from tests.queries.support.reports import ANSWER_SIZE, JOIN_SIZE
from tests.queries.support.tracing import traced
from tests.support.backends import BACKENDS


def layers(*tables):
    kinds = zip("RST", tables, strict=True)
    return graph(nodes("N", id=range(20)), *(edges(k, pairs, w=range(8)) for k, pairs in kinds))


# Each has two triangles, which are also its only paths of three hops. R joined with S has 2 rows
# in one and 38 in the other.
_CLOSED = [[(0, 1), (3, 4)], [(1, 2), (4, 5)], [(2, 0), (5, 3)]]
SPARSE = layers(*(own + [(6 + i, 12 + k) for i in range(6)] for k, own in enumerate(_CLOSED)))
DENSE = layers(
    _CLOSED[0] + [(6 + i, 12) for i in range(6)],
    _CLOSED[1] + [(12, 13 + i) for i in range(6)],
    _CLOSED[2] + [(19, 19)] * 6,
)
PATH = "MATCH (a)-[:R]->(b)-[e:S]->(c)-[:T]->(d) WHERE a.id < $x "
TRIANGLE = "MATCH (a)-[:R]->(b)-[:S]->(c)-[:T]->(a) WHERE a.id < $x RETURN a.id, c.id"


def both_runs(kind, text, **options):
    """The filter keeps 4 nodes of one graph, and all 20 of the other."""
    return [traced(kind, g, text, {"x": x}, **options) for g, x in ((SPARSE, 4), (DENSE, 99))]


def test_the_two_graphs_have_very_different_partial_joins():
    text = "MATCH ()-[:R]->()-[:S]->() RETURN count(*)"
    assert [evaluate(g, text)[1] for g in (SPARSE, DENSE)] == [[(2,)], [(38,)]]


@pytest.mark.parametrize("kind", BACKENDS)
@pytest.mark.parametrize(
    "text",
    [
        PATH + "RETURN a.id, e.w, d.id",
        PATH + "RETURN b.id, count(*), sum(d.id), max(e.w) ORDER BY b.id DESC LIMIT 5",
        PATH + "AND a.id <= d.id RETURN DISTINCT a.id, c.id",
        TRIANGLE,
    ],
)
def test_equal_reports_give_equal_traces(kind, text):
    sparse, dense = both_runs(kind, text, degrees=7)
    assert sparse.report == dense.report
    assert sparse.trace == dense.trace
    assert len(str(sparse.trace)) > 1000


@pytest.mark.parametrize("kind", BACKENDS)
def test_compacting_after_a_filter_as_the_paper_does_is_caught(kind, monkeypatch):
    from hushgraph.operators.table import Table
    from hushgraph.plans.nodes.graph import Filter

    filtered = Filter.run

    def leaky(node, run, input):
        kept = filtered(node, run, input)
        compacted(run.backend, Table(kept.valid, {}), lambda n: int(run.backend._open(n)[0]))
        return kept

    monkeypatch.setattr(Filter, "run", leaky)
    sparse, dense = both_runs(kind, PATH + "RETURN a.id, d.id")
    assert sparse.report == dense.report
    assert sparse.trace != dense.trace


def sizes_in(run):
    return [(leak.what, leak.value) for leak in run.report[2:]]


def test_the_report_names_each_size_that_is_opened():
    answer, whole = ANSWER_SIZE, JOIN_SIZE
    for text, expected in (
        (PATH + "RETURN a.id, d.id", [(answer, 2)]),
        (PATH + "RETURN count(*)", [(answer, 1)]),
        (PATH + "RETURN a.id, d.id LIMIT 1", [(whole, 2), (answer, 1)]),
        (PATH + "AND a.id > d.id RETURN a.id", [(whole, 2), (answer, 0)]),
    ):
        assert sizes_in(traced("enclave", DENSE, text, {"x": 99})) == expected
    [(what, size), last] = sizes_in(traced("enclave", DENSE, TRIANGLE, {"x": 99}, sizes="revealed"))
    assert "partial join" in what and size > 0 and last == (answer, 2)


@pytest.mark.parametrize("text", [PATH + "RETURN a.id, d.id LIMIT 1", TRIANGLE])
def test_explain_shows_the_report_beforehand(ask, text):
    planned, done = (ask(DENSE, text, {"x": 9}, explain=explain) for explain in (True, False))
    assert [leak.what for leak in planned.leakage] == [leak.what for leak in done.leakage]


def test_a_request_shows_no_literal_and_no_name_of_the_user():
    def request(text, **parameters):
        return json.dumps(traced("enclave", DENSE, text, parameters).report[1])

    text = "MATCH (n:N {k: %s}) WHERE n.s STARTS WITH %s AND n.i IN $xs RETURN n.k AS %s LIMIT %d"
    first = request(text % (7, "'a'", "a", 7), xs=[1, 2, 3])
    second = text.replace("n.", "mole.").replace("(n", "(mole") % (-0.125, f"'{'z' * 400}'", "b", 0)
    assert first == request(second.replace("$xs", "$ys"), ys=[2**60, 5, 5, 0.5])


def test_an_analyst_is_sent_the_answer_alone_in_a_fresh_order():
    many = network(40, [(0, i) for i in range(40)])
    text = "MATCH ()-[e]->(b) WHERE e.w < 30 RETURN b.id"
    runs = [traced("shares", many, text, owner=False) for _ in range(2)]
    present, ids = zip(*(run.columns.values() for run in runs), strict=True)
    assert present == ([1] * 30,) * 2
    assert ids[0] != ids[1] and sorted(ids[0]) == sorted(ids[1]) == [2**63 + i for i in range(30)]
    assert traced("shares", many, text).columns["1"] == sorted(ids[0])


def test_what_an_analyst_is_told_does_not_follow_from_any_size_but_the_answers():
    text = "MATCH (a)-->(b)-->(c) WHERE a.id < c.id RETURN a.id, c.id LIMIT 1"
    graphs = [network(n, [(i, (i + 1) % n) for i in range(n)]) for n in (5, 2000)]
    told = {
        owner: [traced("enclave", each, text, owner=owner).messages for each in graphs]
        for owner in (False, True)
    }
    assert told[False][0] == told[False][1]
    assert told[True][0] != told[True][1]


def test_the_order_of_tables_and_properties_does_not_show_the_first_row():
    rows = [("a", "b", "Z"), ("b", "c", "A"), ("c", "a", "M")]
    frames = [pd.DataFrame(each, columns=["from", "to", "type"]) for each in (rows, rows[::-1])]
    first, second = (
        prepare_upload(frame, label="type", sizes="revealed").public for frame in frames
    )
    assert first == second and [table["type"] for table in first["edges"]] == ["A", "M", "Z"]
    tables = [nodes("B", y=[1], x=[1]), nodes("A", x=[1, 2])]
    turned = [tables[1], nodes("B", x=[1], y=[1])]
    graphs = graph(*tables, edges("R", [(0, 1)], 0, 1)), graph(*turned, edges("R", [(0, 1)], 1, 0))
    assert len({json.dumps(prepare_upload(each, sizes="revealed").public) for each in graphs}) == 1


@pytest.mark.parametrize(
    "text",
    [
        "MATCH (a:Person)-[p:PAYS]->(b) WHERE p.amount > 1 RETURN b.name ORDER BY b.name",
        "MATCH (a:Person) RETURN a ORDER BY a.name",
        "MATCH (a {name: 'Ann'})-[:PAYS]-() RETURN count(*)",
    ],
)
def test_an_analyst_is_shown_only_what_the_grant_names(text):
    people, payment = nodes("Person", name=["Ann", "Bo"]), edges("PAYS", [(0, 1)], amount=[5])
    more = graph(
        nodes("Informant", name=["Cy"], alias=["C"]),
        people,
        edges("BRIBES", [(0, 0)], 1, 0, amount=["a lot"]),
        edges("PAYS", [(0, 1)], 1, 1, amount=[5], purpose=["rent"]),
        edges("PAYS", [(0, 0)], 0, 0, amount=[7]),
    )
    told = [traced("enclave", g, text, owner=False) for g in (graph(people, payment), more)]
    assert (told[0].messages, told[0].columns) == (told[1].messages, told[1].columns)
    assert "Informant" in str(traced("enclave", more, text).messages)


def test_the_servers_keep_the_sizes_of_a_stored_graph_hidden():
    host = EnclaveHost.of(prepare_upload(DENSE))
    with pytest.raises(hg.InputError, match="stored with hidden sizes"):
        ask_host(host, ask(parse_query(TRIANGLE), {"x": 9}), QueryOptions(sizes="revealed"))


def test_the_report_says_what_a_limit_and_a_sum_across_hops_show():
    def report(text):
        return " ".join(leak.what for leak in hg.query(DENSE, text, backend="enclave").leakage)

    assert "a LIMIT that cuts" in report("MATCH (a) RETURN a.id LIMIT 1")
    assert JOIN_SIZE in report("MATCH ()-[p:R]->()-[q:S]->() RETURN sum(p.w * q.w)")


def test_the_nodes_of_an_edge_file_are_reported_as_an_exact_size():
    frame = pd.DataFrame({"from": ["a", "b"], "to": ["b", "c"]})
    leakage = hg.query(frame, "RETURN 1", backend="enclave").leakage
    assert [(leak.value, leak.protection) for leak in leakage[1:3]] == [
        ({"Node-EDGE->Node": 2}, "public"),
        ({"Node": 3}, "exact, not protected"),
    ]


def test_the_servers_refuse_a_join_that_turns_out_too_large(ask):
    star = network(3001, [(i, 0) for i in range(1, 3001)])
    with pytest.raises(hg.RefusedError, match=r"needs about .* the limit is 200 MB"):
        ask(star, "MATCH (a)-->()<--(b) RETURN a.id, b.id", memory_limit="200MB")
    assert ask(star, "MATCH (a)-->() RETURN count(*)", memory_limit="200MB").rows == [(3000,)]
