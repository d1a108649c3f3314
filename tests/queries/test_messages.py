"""What a user is told about a query that is not what they meant."""

from datetime import date
from decimal import Decimal
from functools import partial

import pandas as pd
import pytest

import hushgraph as hg
from hushgraph.queries.planning.assignments import read_assignments
from hushgraph.storage import encoding
from tests.queries.support.graphs import edges, graph, network, nodes

PEOPLE = graph(
    nodes("Person", name=["Ann", "Bo"], born=[date(1980, 1, 2), None], score=[1 / 3, 2.0]),
    nodes("City", size=[5]),
    edges("LIVES_IN", [(0, 0)], 0, 1),
)


def query(text, parameters=None, source=PEOPLE, **options):
    return hg.query(source, text, parameters, **{"backend": "enclave", **options})


@pytest.mark.parametrize(
    ("text", "rows", "warning"),
    [
        ("MATCH (p:person)-[:lives_in]->() RETURN p.NAME", [("Ann",)], ""),
        ("MATCH (p:Persn) RETURN p.name", [], "matches nothing. Did you mean 'Person'?"),
        ("MATCH ()-[:LIVE_IN]->() RETURN count(*)", [(0,)], "Did you mean 'LIVES_IN'?"),
        ("MATCH (x:Stock) RETURN x", [], "It has 'City', 'Person'."),
        ("MATCH (c:City) RETURN c.sise", [(None,)], "so it is null. Did you mean 'size'?"),
        ("MATCH (c:City) RETURN c.name", [(None,)], "column 23: nothing that can match here has"),
        ("MATCH (:City)-->(p:Person) RETURN p.name", [], "Check its arrows"),
        ("MATCH (p) WHERE p.born < '1990-01-01' RETURN p.name", [], "Write date('2024-01-31')"),
        ("MATCH ({name: 7}) RETURN count(*)", [(0,)], "'name' holds strings, and no number"),
        ("MATCH (c) WHERE c.size IN ['5'] RETURN c.size", [], "without quotes"),
    ],
)
def test_a_doubtful_query_is_answered_with_a_warning(caplog, text, rows, warning):
    assert query(text).rows == rows
    assert warning in caplog.text and bool(warning) == bool(caplog.text)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("MATCH (p) RETURN [(p)-->(c) | c.size]", "column 18: a pattern comprehension"),
        ("MATCH (p) RETURN sum(p.name)", r"column 18: sum\(\) on a string"),
        ("MATCH (p) RETURN p.name * 2", r"'\*' on a string"),
        ("MATCH (p) WHERE p.name RETURN p", "column 17: a string as a condition"),
        ("MATCH (p)-[*16]-()-[*16]-()--() RETURN p", "more than 32 hops"),
        ("MATCH (p)-[*1..9]-()-[*1..9]-() RETURN p", "more than 64 combinations"),
        (f"MATCH (p {{name: '{'x' * 513}'}}) RETURN p", "more than 512 bytes"),
        ("MATCH (p {name: $who}) RETURN p", "--param who=VALUE"),
    ],
    ids=range(8),
)
def test_what_cannot_run_is_refused_with_its_place(text, message):
    with pytest.raises(hg.InputError, match=message):
        query(text)


def test_parameters_on_a_command_line_are_literals_or_text():
    typed = {
        "5": 5, "-1.50": Decimal("-1.50"), "007": "007", "'5'": "5", "Ada L": "Ada L", "": "",
        "true": True, "null": None, "[1, 'a']": [1, "a"], "2024-01-31": "2024-01-31", "a=b": "a=b",
        "date('2024-01-31')": date(2024, 1, 31), "O'Hara": "O'Hara", "12e345": "12e345",
    }  # fmt: skip
    assert {text: read_assignments([f"x={text}"])["x"] for text in typed} == typed
    for wrong in (["x"], ["x=[a, b]"], ["x=1", "x=2"]):
        with pytest.raises(hg.InputError, match="--param"):
            read_assignments(wrong)


def test_data_frames_go_in_and_come_out():
    payments = pd.DataFrame({"from": ["a", "a", "b"], "to": ["b", "c", "c"], "eur": [0.1, 0.2, 5]})
    text = "MATCH (a)-[p]->() RETURN a.id AS who, sum(p.eur) AS eur ORDER BY who"
    frame = query(text, source=payments).to_pandas()
    assert frame.to_dict("list") == {"who": ["a", "b"], "eur": [0.3, 5.0]}
    assert callable(hg.query)


def test_a_sum_of_several_currencies_is_refused_by_their_names(tmp_path):
    (tmp_path / "paid.csv").write_text("from,to,amount\na,b,$10.00\nb,c,€10.00\n")
    for text in ("RETURN sum(p.amount)", "WHERE p.amount * 2 > 5 RETURN 1"):
        with pytest.raises(hg.InputError, match=r"'amount' is text.*\$.*€"):
            query(f"MATCH ()-[p]->() {text}", source=tmp_path / "paid.csv")


def test_warnings_are_in_the_result_and_an_empty_answer_is_typed():
    result = query(
        "MATCH (p:Person) WHERE p.name = 7 RETURN p.born, p.score, count(*) + $n", {"n": 1}
    )
    assert ["'name' holds strings" in note for note in result.notes] == [True]
    assert list(map(str, result.to_arrow().schema.types)) == ["date32[day]", "double", "int64"]
    assert (
        "null" not in str(query("MATCH (p {name: 'Di'}) RETURN p").to_arrow().schema.types[0])[:4]
    )


# Ten hops through the hub are hopeless, and the ring beside it has one match.
_SPOKES = [pair for i in range(11, 2000) for pair in ((10, i), (i, 10))]
STAR = network(2000, _SPOKES + [(i, (i + 1) % 10) for i in range(10)])
RING = f"MATCH (a {{id: 1}}){'-->()' * 9}-->(a) RETURN count(*)"


@pytest.mark.slow
def test_what_a_refusal_for_memory_advises_works(cluster, tmp_path):
    def sealed(sizes):
        hg.seal(STAR, tmp_path / sizes, key_file=tmp_path / "key", sizes=sizes)
        return partial(query, source=tmp_path / sizes, key_file=tmp_path / "key")

    def uploaded(sizes):
        return cluster.upload(
            STAR, name="star", sizes=sizes, replace=True, property_graph=True
        ).query

    def plain(sizes):
        return partial(query, source=STAR, sizes=sizes)

    for stored in (plain, sealed, uploaded):
        with pytest.raises(hg.RefusedError, match=r"--sizes revealed.*upload --replace.*seal"):
            stored("hidden")(RING, memory_limit="1GB")
        assert stored("revealed")(RING, memory_limit="1GB").rows == [(1,)]


def test_an_analyst_is_advised_no_flag_of_the_owners(cluster, tmp_path):
    cluster.upload(STAR, name="star", replace=True, property_graph=True)
    folder = cluster.grant("sam", graph="star", allow=RING, output=tmp_path / "sam")
    with pytest.raises(hg.RefusedError, match="Ask the owner") as refusal:
        hg.connect(folder).graph("star").query(RING)
    assert "--" not in str(refusal.value).replace("--yes", "")


@pytest.mark.slow
def test_a_query_over_its_memory_limit_is_refused_before_the_graph_is_shared(monkeypatch):
    monkeypatch.setattr(encoding, "encode", lambda *_, **__: pytest.fail("it was encoded"))
    with pytest.raises(hg.RefusedError, match="this query"):
        query(RING, source=STAR, memory_limit="500MB")
