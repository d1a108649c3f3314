import re

import pytest

import hushgraph as hg
from hushgraph.streams.plan.encoding import plan_for
from hushgraph.streams.plan.pattern import read_pattern

PATH = "MATCH (a)-[p]->(b)-[q]->(c)-[r]->(d)"


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (f"{PATH} WHERE p.time < q.time AND q.time < p.time RETURN a", "contradictory"),
        (f"{PATH} WHERE p.time <= q.time < r.time AND p.time >= r.time RETURN a", "contradictory"),
        (f"{PATH} WHERE p.time < p.time RETURN a", "contradictory"),
        (f"{PATH} WHERE p.amount > 5 RETURN a", "compares the times of edges"),
        (f"{PATH} RETURN count(*)", "returns vertices and columns of edges"),
        (f"{PATH} RETURN a LIMIT 3", "LIMIT"),
        ("MATCH (a)-->(b), (c)-->(d) RETURN a", "not connected"),
        ("MATCH (a)--(b) RETURN a", "undirected"),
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
    pattern = read_pattern(
        "MATCH (a)-[s1]->(b), (c)-[s2]->(b), (c)-[s3]->(d), (b)-[s4]->(d) "
        "WHERE s1.time < s4.time < s2.time AND s3.time < s2.time RETURN a"
    )
    assert pattern.timing.chains() == [[0, 3, 1], [2]]


def test_the_shapes_of_the_secrets_follow_from_the_size_alone():
    texts = [f"{PATH} WHERE p.time < r.time RETURN a", "MATCH (a)-->(a)-->(b)<--(a) RETURN b"]
    first, second = (
        {name: (len(s.values), s.width) for name, s in plan_for({"1": text}).secrets().items()}
        for text in texts
    )
    assert first == second
