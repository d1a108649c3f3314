import subprocess
import sys

import networkx as nx
import pytest

from hushgraph import InputError
from hushgraph.patterns import Pattern, parse_pattern
from hushgraph.patterns.pattern import SHAPE_NAMES

FAMILIES = {
    "path": nx.path_graph,
    "star": lambda n: nx.star_graph(n - 1),
    "cycle": nx.cycle_graph,
    "wheel": nx.wheel_graph,
    "k": nx.complete_graph,
}


@pytest.mark.parametrize("name", [name for name in SHAPE_NAMES if name[-1].isdigit()])
def test_named_shapes_equal_networkx(name):
    pattern, size = parse_pattern(name), int(name[-1])
    assert pattern.names == tuple("abcdefgh"[:size])
    assert nx.utils.edges_equal(pattern.edges, FAMILIES[name[:-1]](size).edges)


@pytest.mark.parametrize(
    "text",
    [
        " Triangle ",
        "a-b-c-a",
        "a - b, b--c,\nc-a, a-b",
        "(a)--(b)--(c)--(a)",
        "(a)-[]-(b)-[e]-()--(a)",
        "a-b-c, (c)--(a)",
    ],
)
def test_spellings_of_a_triangle(text):
    assert parse_pattern(text) == Pattern(("a", "b", "c"), ((0, 1), (0, 2), (1, 2)))


def test_names_are_kept_in_order_of_appearance():
    pattern = parse_pattern("match-007-`the bank`-match, 007-é")
    assert pattern.names == ("match", "007", "the bank", "é")
    assert pattern.neighbours(1) == (0, 2, 3)
    assert parse_pattern(str(pattern)) == pattern


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("trangle", "Did you mean 'triangle'"),
        ("4-cycle", "Did you mean 'cycle4'"),
        ("", "no pattern named"),
        ("cycle2", "smallest of its kind is 'cycle3'"),
        ("k9", "9 vertices, and the most is 8"),
        ("a-b-c-d-e-f-g-h-i", "9 vertices"),
        ("a-b-b", "joins 'b' to itself"),
        ("a-b, c-d", "no path leads from 'a' to 'c'"),
        ("(a)", "no edge"),
        ("a-b-", "column 5: the text ends too soon"),
        ("a->b", "column 3: a pattern has no directions"),
        ("(a)-->(b)", "no directions"),
        ("(a:Person)--(b)", "labels"),
        ("MATCH (a)--(b) RETURN a", "is a query"),
    ],
)
def test_bad_patterns(text, message):
    with pytest.raises(InputError, match=message):
        parse_pattern(text)


def test_a_name_needs_no_grammar():
    script = "import sys, hushgraph.patterns as p; p.parse_pattern('k4'); print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", script], text=True).split()
    assert "hushgraph.patterns" in loaded
    assert "lark" not in loaded
