"""The oracles are proved on each other, and each is shown to catch a wrong answer."""

import random
from collections import Counter
from datetime import date, timedelta
from decimal import Decimal

import numpy as np
import pytest
from hypothesis import given, settings

from hushgraph.core.elements import GraphPath
from hushgraph.patterns import functions, syntax
from hushgraph.patterns.parser import parse_query
from tests.queries.support import tck
from tests.queries.support.answers import check_answer
from tests.queries.support.creation import create
from tests.queries.support.evaluator import evaluate, right_answers
from tests.queries.support.graphs import graph, network, nodes
from tests.queries.support.scenarios import read_scenarios
from tests.queries.support.strategies import cases, is_certain, random_graph, random_query
from tests.queries.support.values import EvaluationError
from tests.queries.support.vocabulary import BASIC_FEATURES, FEATURES

# Two ways from 0 to 3, a way back, and a loop.
DIAMOND = network(4, [(0, 1), (0, 2), (1, 3), (2, 3), (3, 0), (1, 1)])
LETTERS = graph(nodes("N", k=[1, 2, 2, None], v=list("abcd")))


@pytest.mark.parametrize("name", tck.FOLDERS)
def test_the_evaluator_gets_no_tck_scenario_wrong(data, name):
    outcomes = tck.run_tck(data / name, evaluate)
    assert not [str(outcome) for outcome in outcomes if outcome.verdict == tck.WRONG]
    assert tck.share_answered(outcomes) > 0.85


def changing_rows(change):
    def answer(*question):
        columns, rows = evaluate(*question)
        return columns, change(rows)

    return answer


def changing_values(kind, change):
    return changing_rows(
        lambda rows: [tuple(change(x) if isinstance(x, kind) else x for x in row) for row in rows]
    )


def turned(path):
    other = GraphPath(path)
    other.forward = [not forward for forward in path.forward]
    return other


@pytest.mark.parametrize(
    "answer",
    [
        changing_rows(lambda rows: rows[1:]),
        changing_rows(lambda rows: rows[::-1]),
        changing_values(list, lambda items: items[::-1]),
        changing_values(GraphPath, turned),
        changing_values(int, float),
        lambda *_: ([], []),
        lambda *_: 1 / 0,
    ],
)
def test_the_tck_catches_a_wrong_answer(data, answer):
    scenarios = [s for s in read_scenarios(data / "opencypher-tck") if s.expected and not s.writes]
    assert any(tck.judge(scenario, answer).verdict == tck.WRONG for scenario in scenarios)


def test_the_tck_may_ignore_the_order_of_lists_and_leaves_out_writes(tmp_path):
    (tmp_path / "Own1.feature").write_text('''
      Scenario Outline: [1] Lists
        Given any graph
        When executing query:
          """
          <query> AS x
          """
        Then the result should be (ignoring element order for lists):
          | x                |
          | [2, 'SET a\\|b'] |

        Examples:
          | query                   |
          | RETURN ['SET a\\|b', 2] |
          | RETURN [2]              |
          | RETURN rand()           |
          | CREATE (n) RETURN 1     |
    ''')
    outcomes = tck.run_tck(tmp_path, evaluate)
    assert tck.tally(outcomes) == "1 answered, 0 expected errors, 1 refused, 1 wrong"


def test_the_evaluator_agrees_with_ladybug(data):
    pytest.importorskip("ladybug")
    from tests.queries.support.ldbc import ladybug_answers, read_ldbc

    ldbc = read_ldbc(data / "ldbc-snb")
    for text, rows in ladybug_answers(data / "ldbc-snb").items():
        assert len(rows) > 1
        check_answer(ldbc, text, {}, parse_query(text).columns, rows)


@pytest.mark.parametrize(
    ("expression", "expected"),
    [
        ("[-7 / 2, -7 % 2, 7 / 2.0]", [-3, -1, 3.5]),
        ("[0.1 + 0.2, 1e-1 + 0.2, -5.5 % 2]", [Decimal("0.3"), 0.1 + 0.2, Decimal("-1.5")]),
        ("[round(-2.5), round(-2.5, 0), floor(3)]", [Decimal(-2), Decimal(-3), Decimal(3)]),
        ("[round(25e-1), toInteger(-2.9), toInteger('x')]", [3.0, -2, None]),
        ("toUpper('éßÿµıa')", "ÉßÿµıA"),
        ("date('2024-03-01') - duration('PT36H')", date(2024, 2, 29)),
        ("date('2024-03-01') - datetime('2024-03-02T12:00')", timedelta(hours=-36)),
        ("(date('2024-03-01') - datetime('2024-03-02T12:00')).days", -1),
        ("[CASE WHEN 0 > 0 THEN 1 / 0 END, 0 > 0 AND 1 / 0 > 1]", [None, False]),
    ],
)
def test_the_rules_that_the_tck_leaves_open(expression, expected):
    [(value,)] = evaluate(LETTERS, f"RETURN {expression}")[1]
    assert repr(value) == repr(expected)


def test_short_floats_are_computed_with_as_decimals():
    text = "MATCH (n) WHERE n.x + 0.2 = 0.3 RETURN count(*)"
    assert evaluate(graph(nodes("N", x=[0.1, 0.25])), text)[1] == [(1,)]
    assert evaluate(graph(nodes("N", x=[0.1, 1 / 3])), text)[1] == [(0,)]


@pytest.mark.parametrize(
    ("pattern", "lengths"),
    [
        ("(a)-[*]->(b))", {1: 1, 2: 1, 3: 2}),
        ("(a)-[*0..1]->(b))", {0: 0, 1: 1, 2: 1}),
        ("(b)-[*]->(a))", {1: 2, 2: 2, 3: 1}),
        ("(a)-[*]-(a))", {0: 3}),
        ("(a)-[*]-(b)) WHERE all(r IN relationships(p) WHERE r.w > 0)", {1: 2, 2: 1, 3: 1}),
        ("(a)-[*]->(b)) WHERE length(p) > 1", {1: 2, 2: 4, 3: 2}),
    ],
)
def test_shortest_paths(pattern, lengths):
    text = f"MATCH (a {{id: 0}}), p = shortestPath({pattern} RETURN nodes(p), length(p)"
    rows = evaluate(DIAMOND, text)[1]
    ends = [path[0 if pattern.startswith("(b)") else -1]["properties"]["id"] for path, _ in rows]
    assert sorted(zip(ends, (length for _, length in rows), strict=True)) == [*lengths.items()]


def accepts(source, text, rows, **options):
    try:
        check_answer(source, text, {}, parse_query(text).columns, rows, **options)
    except AssertionError:
        return False
    return True


@pytest.mark.parametrize(
    "text",
    [
        "MATCH (n) RETURN n.v ORDER BY n.k LIMIT 3",
        "MATCH (n) WITH n ORDER BY n.k OPTIONAL MATCH (n)-->() RETURN n.v LIMIT 3",
        "MATCH (n) WITH n ORDER BY n.k WITH collect(n) AS ns UNWIND ns AS n RETURN n.v LIMIT 3",
    ],
)
def test_tied_rows_may_come_in_any_order_and_no_others(text):
    for letters in ("abc", "acb", "bac", "abd", "abb", "ab", "abcd"):
        assert accepts(LETTERS, text, [(v,) for v in letters]) == (letters in ("abc", "acb"))


def test_a_limit_may_keep_any_of_the_tied_rows():
    text = "MATCH (n) RETURN n.v ORDER BY n.k LIMIT 2"
    assert all(accepts(LETTERS, text, [("a",), (second,)]) for second in "bc")


def test_a_collected_list_has_the_order_of_its_rows():
    for letters in ("abcd", "acbd", "dcba", "abcc"):
        rows = [(list(letters),)]
        assert accepts(LETTERS, "MATCH (n) RETURN collect(n.v)", rows) == ("d" in letters)
        text = "MATCH (n) WITH n ORDER BY n.k RETURN [x IN collect(n) | x.v]"
        assert accepts(LETTERS, text, rows) == (letters[-1] == "d")


def test_any_shortest_path_is_accepted_and_no_other():
    ends = "MATCH (a {id: 0}), (b {id: 3}), p = "
    paths = [path for (path,) in evaluate(DIAMOND, ends + "(a)-[*..3]->(b) RETURN p")[1]]
    text = ends + "shortestPath((a)-[*]->(b)) RETURN p"
    accepted = [path for path in [*paths, *map(turned, paths)] if accepts(DIAMOND, text, [(path,)])]
    assert len(paths) == 3 and [len(path["relationships"]) for path in accepted] == [2, 2]


def test_only_floats_have_a_tolerance():
    assert accepts(LETTERS, "RETURN 1 / 3.0", [(0.3333333333,)])
    assert not accepts(LETTERS, "RETURN 1 / 3.0", [(0.33333333,)])
    assert not accepts(LETTERS, "RETURN 0.1 + 0.2", [(0.1 + 0.2,)])
    assert not accepts(LETTERS, "RETURN 9007199254740993", [(2.0**53,)])
    assert not accepts(LETTERS, "RETURN true", [(1,)])


def test_for_an_analyst_only_the_answer_fails():
    for text, rows in {
        "MATCH (n) WHERE 2 / (n.k - 1) > 0 RETURN count(*)": [(2,)],
        "MATCH (n) RETURN sum(2 / (n.k - 1))": [(4,)],
        "MATCH (n) RETURN 2 / (n.k - 1) ORDER BY n.v SKIP 3": [(None,)],
    }.items():
        assert accepts(LETTERS, text, rows, lenient=True)
        with pytest.raises(EvaluationError, match="division by zero"):
            evaluate(LETTERS, text)
    with pytest.raises(EvaluationError, match="division by zero"):
        evaluate(LETTERS, "MATCH (n) RETURN 2 / (n.k - 1)", lenient=True)


def test_a_relationship_is_used_once_in_each_clause():
    twice = create(["CREATE (a)-[:R]->(b), (a)-[:R]->(b)"])
    assert evaluate(twice, "MATCH (a)-->(b), (a)-->(b) RETURN count(*)")[1] == [(2,)]
    assert evaluate(twice, "MATCH (a)-->(b) MATCH (a)-->(b) RETURN count(*)")[1] == [(4,)]
    assert evaluate(twice, "MATCH (a)-->() WHERE (a)-->() RETURN count(*)")[1] == [(2,)]
    assert evaluate(twice, "MATCH (a:X) RETURN sum(a.x), avg(a.x), max(a.x)")[1] == [
        (0, None, None)
    ]


@pytest.mark.parametrize(
    "text",
    [
        "MATCH (n) WITH n LIMIT 1 RETURN n.id",
        "MATCH (n) RETURN head(collect(n.id))",
        "MATCH p = shortestPath((a {id: 0})-[*]->(b {id: 3})) RETURN nodes(p)[1].id",
        "MATCH (n {id: 1}) RETURN toInteger(n.id / 3.0 * 3)",
    ],
)
def test_an_answer_that_depends_on_an_open_choice_is_noticed(text):
    assert not is_certain((DIAMOND, text, {}), right_answers(DIAMOND, text))


@settings(max_examples=60)
@given(cases())
def test_other_right_answers_to_random_queries_are_accepted(case):
    check_answer(*case, *evaluate(*case, seed=99))


@pytest.mark.slow
def test_random_queries_cover_the_language():
    rng = random.Random(0)
    parts = [p for _ in range(1500) for p in syntax.walk(parse_query(random_query(rng)[0]))]
    every = {*syntax.Syntax.__subclasses__(), *syntax.Expression.__subclasses__()}
    every = {kind for kind in every - {syntax.Expression} if kind.__module__ == syntax.__name__}
    # Procedures and the owners of a pool's nodes have random tests of their own.
    assert set(map(type, parts)) == every - {syntax.ProcedureCall}
    named = {name for name in functions.FUNCTIONS if not name.startswith(".")} - {"owner"}
    assert {getattr(part, "function", "") for part in parts} >= {*named, *functions.AGGREGATES}


@pytest.mark.parametrize("feature", sorted(FEATURES - BASIC_FEATURES))
def test_each_feature_can_be_had_by_itself(feature):
    without = FEATURES - BASIC_FEATURES - {feature}
    parse_query(random_query(random.Random(0), without, [feature])[0])


def test_random_cases_can_be_plain_and_graphs_odd():
    rng = random.Random(0)
    assert not any("WHERE" in random_query(rng, FEATURES)[0] for _ in range(20))
    odd = Counter()
    for drawn in (random_graph(rng) for _ in range(30)):
        odd.update("empty" for table in drawn.nodes if not len(table))
        odd.update("labels" for table in drawn.nodes if len(table.labels) > 1)
        for t in drawn.edges:
            odd["loop"] += t.source == t.target and np.any(t.sources == t.targets)
            odd["parallel"] += len(set(zip(t.sources, t.targets, strict=True))) < len(t)
            odd["null"] += any(not column.present.all() for column in t.columns.values())
    assert set(+odd) == {"empty", "labels", "loop", "parallel", "null"}
