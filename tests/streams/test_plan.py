import re

import pytest

import hushgraph as hg
from hushgraph.streams.plan.encoding import plan_for
from hushgraph.streams.plan.pattern import written_out
from hushgraph.streams.plan.syntax import read_clauses

PATH = "MATCH (a)-[p]->(b)-[q]->(c)-[r]->(d)"
EDGE = "MATCH (a)-[p]->(b)"


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (f"{PATH} WHERE p.time < q.time AND q.time < p.time RETURN a", "contradictory"),
        (f"{PATH} WHERE p.time <= q.time < r.time AND p.time >= r.time RETURN a", "contradictory"),
        (f"{PATH} WHERE p.time < p.time RETURN a", "contradictory"),
        (f"{PATH} WHERE a.name = 'x' RETURN a", "only an id and a label"),
        (f"{PATH} WHERE a = 'x' RETURN a", "Use a vertex's id"),
        (f"{PATH} WHERE p.time > '2025-01-01' RETURN a", "datetime("),
        (f"{PATH} WHERE left(p.x, q.n) = 'a' RETURN a", "line 1, column 4"),
        (f"{PATH} WHERE p.x IN range(1, toInteger(p.n)) RETURN a", "would have to be opened"),
        (f"{PATH} WHERE p.amount % -q.n = 0 RETURN a", "toInteger() round the divisor"),
        (f"{PATH} WHERE toString(p.n + 1) = '10' RETURN a", "Use round() or toInteger()"),
        (f"{EDGE} WITH a, sum(coalesce(p.x / 2, p.y)) AS n WHERE n > 1 RETURN a", "toFloat()"),
        (f"{PATH} WITH a, count(*) AS n WHERE n > 1 RETURN a", "a threshold over several edges"),
        (f"{EDGE} WITH a, count(*) AS n RETURN a", "needs a WHERE after its WITH"),
        (f"{EDGE} WITH a, b, count(*) AS n WHERE n > 1 RETURN a", "Group by one end"),
        (f"{EDGE} WITH count(*) AS n WHERE n > 1 RETURN n", "Group by one end"),
        (f"{EDGE} WITH a, p.x AS x, count(*) AS n WHERE n > 1 RETURN a", "Group by one end"),
        (f"{EDGE} WITH a, max(p.x) AS n WHERE n > 1 RETURN a", "Use count, sum or avg"),
        (f"{EDGE} WITH a, count(*) AS n WHERE n > 1 RETURN sum(n)", "Name it in the WITH"),
        (f"{EDGE} WITH a, count(*) AS n WHERE n > 1 RETURN [n]", "a list as the value"),
        (f"{PATH} RETURN count(*)", "returns vertices and columns of edges"),
        (f"{PATH} RETURN a LIMIT 3", "LIMIT"),
        ("MATCH (a)-->(b), (c)-->(d) RETURN a", "not connected"),
        ("MATCH (a)-[*1..9]-(b) RETURN a", "in 1,022 ways"),
        ("MATCH (a)-[*0..2]->(b) RETURN a", "such as *2..4"),
        ("MATCH (a) RETURN a", "1 to 18 edges"),
        ("MATCH (a)" + "-->()" * 19 + " RETURN a", "1 to 18 edges, and this has 19"),
        ("MATCH (a:Shop)-->(b) RETURN a", "--vertex-labels"),
        ([], "needs a pattern"),
        (["MATCH (a)-->(b) RETURN a AS pattern"] * 2, "Rename yours"),
    ],
)
def test_a_bad_pattern_is_refused_before_anything_is_sent(threads, text, message):
    with pytest.raises(hg.InputError, match=re.escape(message)):
        hg.watch([("a", "b", 1)], text, window=5, cluster=threads)
    assert not threads.sent


def test_the_papers_example_splits_into_its_two_chains():
    clauses = read_clauses(
        "MATCH (a)-[s1]->(b), (c)-[s2]->(b), (c)-[s3]->(d), (b)-[s4]->(d) "
        "WHERE s1.time < s4.time < s2.time AND s3.time < s2.time RETURN a"
    )
    [(pattern, _)] = written_out(clauses.match, frozenset())
    assert pattern.timing.chains() == [[0, 3, 1], [2]]


def test_the_shapes_of_the_secrets_follow_from_the_size_alone():
    texts = [f"{PATH} WHERE p.time < r.time RETURN a", "MATCH (a)-->(a)-->(b)<--(a) RETURN b"]

    def shapes(plan):
        [search] = plan.searches[0].chosen(10, 20, True, True, True)
        secrets = plan.secrets() | search.secrets
        return search.public, {name: (len(s.values), s.width) for name, s in secrets.items()}

    first, second = (shapes(plan_for({"1": text})) for text in texts)
    assert first == second
