import contextlib
from datetime import date, datetime
from decimal import Decimal

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from hushgraph import InputError
from hushgraph.patterns import syntax as s
from hushgraph.patterns.errors import UnsupportedError
from hushgraph.patterns.parameters import bind_parameters, parameter_names
from hushgraph.patterns.parser import parse_query

X = s.Property("a", "x")


def expression(text):
    return parse_query(f"MATCH (a)-[r]->(b) RETURN {text}").items[0].expression


def test_a_whole_query():
    query = parse_query(
        "match (a:A:B {x: 1})<-[r:R|:S]-(:C|D), (a)-[*..3]-(b) // why\n"
        "MATCH (b)-[*2]->() WHERE a.x IS NOT NULL /* and */\n"
        "RETURN DISTINCT a.x AS x, count( * ) ORDER BY x DESC, COUNT(*) SKIP 1 LIMIT $n;"
    )
    first, second = query.matches
    assert first.paths[0] == s.Path(
        (
            s.NodePattern("a", (("A",), ("B",)), (s.Entry("x", s.Literal(1)),)),
            s.NodePattern(None, (("C", "D"),)),
        ),
        (s.RelationshipPattern("r", "in", ("R", "S")),),
    )
    assert first.paths[1].relationships == (s.RelationshipPattern(None, "both", hops=(1, 3)),)
    assert second.paths[0].relationships == (s.RelationshipPattern(None, "out", hops=(2, 2)),)
    assert second.where == s.Not(s.IsNull(X))
    assert second.where.position == (2, 26)
    assert query.columns == ["x", "count( * )"]
    assert query.order == (s.SortKey(X, descending=True), s.SortKey(s.Aggregate("count", None)))
    assert (query.distinct, query.skip, query.limit) == (True, s.Literal(1), s.Parameter("n"))


def test_less_than_a_negative_number_is_no_arrow():
    where = parse_query("MATCH (p)<-[]-() WHERE p.a<-1 RETURN p").matches[0].where
    assert where == s.Comparison("<", s.Property("p", "a"), s.Literal(-1))


@pytest.mark.parametrize(
    ("text", "bracketed"),
    [
        ("a.p OR a.q XOR a.r AND NOT a.s", "a.p OR (a.q XOR (a.r AND (NOT a.s)))"),
        ("NOT a.x = 1", "NOT (a.x = 1)"),
        ("a.p = a.x IS NULL", "a.p = (a.x IS NULL)"),
        ("a.x + 1 IN [2] IS NULL", "((a.x + 1) IN [2]) IS NULL"),
        ("1 - 2 - 3 * -a.x + 4", "((1 - 2) - (3 * (0 - a.x))) + 4"),
        ("1 < a.x <= 3", "(1 < a.x) AND (a.x <= 3)"),
        ("a.x != 1", "a.x <> 1"),
    ],
)
def test_precedence(text, bracketed):
    assert expression(text) == expression(bracketed)


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("-9223372036854775808", -(2**63)),
        ("0x1F", 31),
        ("-0.1000000000000000000000000000001", Decimal("-0.1000000000000000000000000000001")),
        ("1e3", 1000.0),
        ("TRUE", True),
        ("null", None),
        (r"'it\'s \u00e9\n\ud83d\ude00 // \\'", "it's é\n😀 // \\"),
        ("date('2020-02-29')", date(2020, 2, 29)),
        ("datetime('2020-01-01T01:00+01:00')", datetime(2020, 1, 1)),
    ],
)
def test_literals(text, value):
    assert expression(text) == s.Literal(value)
    assert s.Literal(1) != s.Literal(True)


def test_keywords_are_names_where_they_cannot_be_keywords():
    query = parse_query(
        "MATCH (order:Match {limit: 1})-[in:SET]->(android:Case) WHERE order.not = android.with "
        "RETURN in.end AS desc, (order.`a b`) ORDER BY desc DESC"
    )
    assert query.columns == ["desc", "(order.`a b`)"]
    assert query.order == (s.SortKey(s.Property("in", "end"), descending=True),)


def test_aliases_hide_variables_and_star_lists_them():
    query = parse_query("MATCH (b)--(a) RETURN b AS a, a.x AS b ORDER BY a.y, b")
    assert [key.expression for key in query.order] == [s.Property("b", "y"), X]
    assert parse_query("MATCH (b)--(a) RETURN *, 1").columns == ["a", "b", "1"]


# The ¦ marks the place that the message must name.
@pytest.mark.parametrize(
    ("text", "name"),
    [
        ("¦OPTIONAL MATCH (a) RETURN a", "OPTIONAL MATCH"),
        ("MATCH (a) WHERE a.x = 1 ¦with a RETURN a", "WITH"),
        ("¦UNWIND [1] AS x RETURN x", "UNWIND"),
        ("¦CREATE (a)", "CREATE"),
        ("MATCH (a) ¦DETACH DELETE a", "DETACH DELETE"),
        ("MATCH (a) RETURN a ¦UNION MATCH (a) RETURN a", "UNION"),
        ("MATCH (a) WHERE a.x ¦CONTAINS 'x' RETURN a", "CONTAINS"),
        ("MATCH (a) WHERE a.x ¦ENDS WITH 'x' RETURN a", "ENDS WITH"),
        ("MATCH (a) WHERE a.x ¦=~ 'x' RETURN a", "the regular expression"),
        ("MATCH (a) WHERE a¦:A RETURN a", "a label test"),
        ("MATCH (a), (b) WHERE ¦(a)--(b) RETURN a", "a pattern inside"),
        ("MATCH (a) WHERE ¦EXISTS { (a)--() } RETURN a", "a subquery"),
        ("MATCH (a)-[¦*]->() RETURN a", "an unbounded"),
        ("MATCH (a)-[¦*2..]->() RETURN a", "an unbounded"),
        ("MATCH (a)-[¦*1..99]->() RETURN a", "a path of more than"),
        ("MATCH ¦p = (a) RETURN a", "a named path"),
        ("MATCH ¦shortestPath((a)--()) RETURN a", "a shortest path"),
        ("MATCH (a ¦WHERE a.x) RETURN a", "WHERE inside"),
        ("MATCH (a) RETURN ¦collect(a.x)", r"the function collect\(\)"),
        ("MATCH (a) RETURN ¦CASE WHEN a.x THEN 1 END", "CASE"),
        ("MATCH (a) RETURN a.x ¦/ 2", "division"),
        ("MATCH (a) RETURN a.x¦[0]", "indexing"),
        ("MATCH (a) RETURN ¦{x: 1}", "a map"),
        ("MATCH (a) RETURN ¦[a.x]", "a list outside IN"),
        ("MATCH (a) RETURN ¦a.x + 's'", "joining strings"),
        ("MATCH (a) RETURN 1 IN ¦a.x", "IN with anything but"),
        ("MATCH (a) RETURN a ORDER BY ¦a", "a whole node"),
        ("MATCH ()-[r]->() RETURN ¦r", "returning a whole relationship"),
        ("MATCH ()-[r*1..2]->() RETURN ¦r.x", "using the variable"),
        ("MATCH ()-[r]->() MATCH ()¦-[r]->() RETURN 1", "a relationship variable in two"),
    ],
)
def test_refusals_name_the_construct_and_its_place(text, name):
    with pytest.raises(UnsupportedError, match=f"line 1, column {text.index('¦') + 1}: {name}"):
        parse_query(text.replace("¦", ""))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("MATCH (a) ¦RETRUN a", "Did you mean 'RETURN'"),
        ("MATCH (a ¦RETURN a", r"Expected '\)'"),
        ("MATCH (a)¦", "no RETURN"),
        ("MATCH (a) RETURN a.x ¦assets", "did not expect 'assets'"),
        ("MATCH (a) RETURN ¦'x", "no closing quote"),
        ("MATCH (a) RETURN ¦007", "cannot start with 0"),
        ("MATCH (a) RETURN ¦9223372036854775808", "64 bits"),
        ("MATCH (a) RETURN ¦date('31.1.2020')", "ISO 8601"),
        ("MATCH (a) RETURN ¦b.x", "'b' is not defined"),
        ("MATCH (a) WHERE ¦b.x MATCH (b) RETURN a", "'b' is not defined"),
        ("MATCH (a)¦-[a]->() RETURN a", "already a node"),
        ("MATCH ()-[r]->()¦-[r]->() RETURN 1", "twice"),
        ("MATCH (a) WHERE ¦count(*) > 1 RETURN a", "only be used in RETURN"),
        ("MATCH (a) WHERE a.p AND ¦1 RETURN a", "AND needs a boolean"),
        ("MATCH (a) RETURN ¦sum(count(*))", "another aggregate"),
        ("MATCH (a) RETURN ¦a.x + count(*)", "not grouped by it"),
        ("MATCH (a) RETURN a.x AS y, ¦a.z AS y", "same name"),
        ("MATCH (a) RETURN DISTINCT a.x ORDER BY ¦a.y", "what is returned"),
        ("MATCH (a) RETURN a.x ORDER BY ¦max(a.y)", "what is returned"),
        ("MATCH (a) RETURN a LIMIT ¦-1", "whole number"),
        ("MATCH (a) RETURN a SKIP ¦1.5", "whole number"),
        ("MATCH (a) RETURN a SKIP ¦a.x", "whole number"),
    ],
)
def test_mistakes(text, message):
    with pytest.raises(InputError, match=f"column {text.index('¦') + 1}: .*{message}") as caught:
        parse_query(text.replace("¦", ""))
    assert not isinstance(caught.value, UnsupportedError)


def test_a_message_never_repeats_a_literal():
    for text in ("RETURN 1 'secret'", "RETURN date('secret')", "RETURN 'secret', 'secret'"):
        with pytest.raises(InputError) as caught:
            parse_query(text)
        assert "secret" not in str(caught.value)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("(" * 1500 + "1" + ")" * 1500, "nested"),
        ("1" + " + 1" * 1500, "nested"),
        ("1 < (" * 25 + "1" + ") < 1" * 25, "parts"),
        ("'" + "x" * 100_000 + "'", "characters"),
        ("9" * 5000, "digits"),
    ],
    ids=range(5),
)
def test_limits(text, message):
    with pytest.raises(InputError, match=message):
        parse_query(f"RETURN {text}")


WORDS = (
    "MATCH (a) ( ) - [ ] < > * .. 1 'x' $p a . : | { } , WHERE NOT IN RETURN count ` \\ AS LIMIT"
)


@settings(max_examples=150)
@given(st.sampled_from(["", "MATCH (a)", "RETURN"]), st.lists(st.sampled_from(WORDS.split())))
def test_any_text_parses_or_gets_an_input_error(start, words):
    with contextlib.suppress(InputError):
        assert parse_query(" ".join([start, *words])).items


def test_rewriting_replaces_every_literal():
    query = parse_query("MATCH (a {x: 1}) WHERE a.y IN [2, 3] RETURN a.x + 4 AS y LIMIT 5")
    found = [part.value for part in s.walk(query) if isinstance(part, s.Literal)]
    shape = s.rewrite(query, lambda p: s.Parameter("_") if isinstance(p, s.Literal) else None)
    assert found == [1, 2, 3, 4, 5]
    assert shape == parse_query(
        "MATCH (a {x: $_}) WHERE a.y IN [$_, $_] RETURN a.x + $_ AS y LIMIT $_"
    )


def test_binding_parameters(caplog):
    query = parse_query("MATCH (a) WHERE a.x IN $xs RETURN date($day) AS d LIMIT $n")
    values = {"xs": np.array([1, 2]), "day": "2020-01-31", "n": 3}
    assert parameter_names(query) == ["xs", "day", "n"]
    bound = bind_parameters(query, {**values, "days": 1})
    assert bound.matches[0].where == s.In(X, s.ListOf((s.Literal(1, "xs"), s.Literal(2, "xs"))))
    assert bound.items[0].expression == s.Literal(date(2020, 1, 31), "day")
    assert "no parameter $days" in caplog.text
    for wrong, message in [({"n": -1}, "whole number"), ({"xs": 1}, "list"), ({"n": {}}, "dict")]:
        with pytest.raises(InputError, match=message):
            bind_parameters(query, values | wrong)
    with pytest.raises(InputError, match=r"\$xs has no value"):
        bind_parameters(query, {})
