"""A watch shares the grammar of queries, and refuses by name what only they can do."""

import re

import pytest

from hushgraph.patterns.errors import UnsupportedError
from hushgraph.streams.plan.encoding import plan_for

EDGE = "MATCH (a)-[p]->(b)"


@pytest.mark.parametrize(
    ("text", "name"),
    [
        (f"OPTIONAL {EDGE} RETURN a", "OPTIONAL MATCH"),
        (f"{EDGE} WITH a RETURN a", "WITH with no aggregate"),
        (f"UNWIND [1] AS x {EDGE} RETURN a", "UNWIND"),
        (f"{EDGE} RETURN a UNION {EDGE} RETURN a", "UNION"),
        (f"{EDGE} MATCH (b)-->() RETURN a", "a second MATCH"),
        ("MATCH p = (a)-->(b) RETURN p", "returning p"),
        ("MATCH shortestPath((a)-->(b)) RETURN a", "shortestPath()"),
        ("MATCH (a)-[*]->(b) RETURN a", "a path of any length, or of none,"),
        (f"{EDGE} WHERE NOT (b)-->(a) RETURN a", "a pattern as a condition"),
        (f"{EDGE} WHERE a:A RETURN a", "a label test"),
        (f"{EDGE} WHERE p.x = $x RETURN a", "a parameter"),
        (f"{EDGE} RETURN p.x / 2", "returning p.x / 2"),
        (f"{EDGE} RETURN labels(a)", "labels()"),
        (f"{EDGE} RETURN {{x: a}}", "a map"),
    ],
)
def test_a_watch_refuses_by_name(text, name):
    with pytest.raises(UnsupportedError, match=re.escape(f"{name} in a watch is not supported")):
        plan_for({"1": text})
