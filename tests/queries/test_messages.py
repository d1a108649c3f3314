"""What a user is told about a query that is not what they meant."""

from datetime import date
from decimal import Decimal

import pandas as pd
import pytest

import hushgraph as hg
from hushgraph.queries.planning.assignments import read_assignments
from tests.queries.support.graphs import edges, graph, nodes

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
        ("MATCH (p) OPTIONAL MATCH (p)-->(c) RETURN c", "column 11: OPTIONAL MATCH"),
        ("MATCH (p) RETURN sum(p.name)", r"column 18: sum\(\) on a string"),
        ("MATCH (p) RETURN p.score * 2", r"'\*' on a float"),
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
