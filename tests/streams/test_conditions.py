"""Conditions, undirected edges and ranges, against brute force and against `query`."""

from decimal import Decimal
from itertools import pairwise

import pytest

import hushgraph as hg
from tests.streams import test_thresholds as thresholds
from tests.streams.oracle import walks
from tests.streams.payments import payments, with_deletions

PATH = "MATCH (a)-[p]->(b)-[q]->(c) WHERE {} RETURN p.n, q.n"


def known(*rows, key="amount"):
    return all(row[key] is not None for row in rows)


def rising(rows):
    return all(a["time"] < b["time"] for a, b in pairwise(rows))


# Each rule, its arrows, and the test of a path's rows and vertices.
RULES = {
    "amount": (PATH.format("p.amount > 99.99"), lambda p, q, _: known(p) and p["amount"] >= 100),
    "list": (
        PATH.format("q.currency IN ['USD', 'ÉCU'] AND NOT p.amount = 100"),
        lambda p, q, _: q["currency"] in ("USD", "ÉCU") and known(p) and p["amount"] != 100,
    ),
    "last vertex": (PATH.format("c.id = 'a'"), lambda p, q, v: v[2] == "a"),
    "inline": (
        "MATCH (a {id: 'b'})-[p {currency: 'EUR'}]->()-[q]->() RETURN p.n, q.n",
        lambda p, q, v: v[0] == "b" and p["currency"] == "EUR",
    ),
    "multiple": (
        PATH.format("q.amount >= 0.9 * p.amount AND p.time < q.time AND q.time - p.time < 4"),
        lambda p, q, _: (
            known(p, q)
            and q["amount"] >= Decimal("0.9") * p["amount"]
            and 0 < q["time"] - p["time"] < 4
        ),
    ),
    "sum or id": (
        PATH.format("p.amount + q.amount > 200 OR a.id < c.id"),
        lambda p, q, v: (known(p, q) and p["amount"] + q["amount"] > 200) or v[0] < v[2],
    ),
    "equal": (
        PATH.format("p.currency = q.currency AND p.time = q.time AND type(p) = q.label"),
        lambda p, q, _: (
            known(p, key="currency") and all(p[k] == q[k] for k in ("currency", "time", "label"))
        ),
    ),
    "by zero": (
        PATH.format("100 / q.amount >= 1 AND p.amount IS NULL"),
        lambda p, q, _: known(q) and 0 < q["amount"] <= 100 and not known(p),
    ),
}


def check(alerts, rows, deleted, names=RULES):
    for name in names:
        holds = RULES[name][1]
        expected = walks(rows, 25, ">>", lambda e, v, f=holds: f(*e, v), deleted=deleted)
        found = sorted(tuple(map(int, alert)) for alert in alerts if alert.pattern == name)
        assert found == expected, name
        assert expected or name == "equal"


@pytest.mark.parametrize(
    ("seed", "batch", "capacity"),
    [
        (1, 45, None),
        pytest.param(2, 13, None, marks=pytest.mark.slow),
        pytest.param(3, 20, 16, marks=pytest.mark.slow),
    ],
)
def test_conditions_agree_with_brute_force(cluster, seed, batch, capacity):
    rows, deleted = payments(seed, 90, late=True), {}
    watch = hg.watch(
        with_deletions(rows, lambda: watch, deleted, seed),
        {name: text for name, (text, _) in RULES.items()},
        window=25,
        batch=batch,
        interval=60,
        capacity=capacity,
        cluster=cluster,
    )
    check(list(watch), rows, deleted)
    assert deleted
    assert bool(watch.stats.overflows) == bool(capacity)


@pytest.mark.slow
def test_conditions_in_searches_from_the_new_edges(threads, short_windows_are_long):
    rows, names = payments(6, 60), ("last vertex", "multiple", "sum or id")
    texts = {name: RULES[name][0] for name in names}
    check(list(hg.watch(rows, texts, window=25, batch=10, cluster=threads)), rows, {}, names)


@pytest.mark.slow
def test_conditions_and_thresholds_with_deletions_across_restarts(cluster):
    rows, deleted, alerts, names = payments(8, 80, late=True), {}, {}, ("list", "multiple")
    texts = {name: RULES[name][0] for name in names} | {"fan in": thresholds.TEXTS["fan in"]}
    options = {"window": 25, "interval": 60, "name": "desk", "cluster": cluster}

    def run(end, batch):
        stream = with_deletions(rows[:end], lambda: watch, deleted, 8)
        watch = hg.watch(stream, texts, batch=batch, **options)
        return {alert.id: alert for alert in watch}

    for end, batch in ((25, 9), (26, 5), (55, 100), (80, 14)):
        alerts |= run(end, batch)
    hg.forget_watch("desk", cluster=cluster)
    check(alerts.values(), rows, deleted, names)
    thresholds.check(alerts.values(), rows, 25, deleted, ["fan in"])


@pytest.mark.parametrize("divisor", ["1000", "-12.5", "toInteger(p.step)"])
def test_a_remainder_is_exact_for_large_divisors(threads, divisor):
    amounts = ["9000", "9000.01", "-3000", "-1012.5", "0", "25", "8999.999999999999999999", "7e18"]
    size = Decimal(divisor if divisor[0] != "t" else 500)
    edges = [
        {"source": n, "target": "m", "time": n, "amount": amount, "step": 500}
        | {"rest": f"{Decimal(amount) % size + n % 3 // 2:f}"}
        for n, amount in enumerate(amounts)
    ]
    text = f"MATCH (a)-[p]->(b) WHERE p.amount % {divisor} = p.rest RETURN p.time"
    alerts = hg.watch(edges, text, window=9, cluster=threads)
    assert [time for (time,) in alerts] == [0, 1, 3, 4, 6, 7]


def test_a_text_that_is_taken_as_missing_gets_a_warning_whose_remedy_works(threads):
    edges = [
        {"source": n, "target": n + 1, "time": n, "n": n, "country": country}
        for n, country in enumerate(["NA", "DE"])
    ]

    def watched(where):
        watch = hg.watch(edges, PATH.format(where), window=9, cluster=threads)
        return list(watch), [note for note in watch.notes if "toString()" in note]

    alerts, [warning] = watched("p.country <> q.country")
    assert not alerts
    assert "'NA'" in warning
    assert watched("toString(p.country) <> toString(q.country)") == ([("0", "1")], [])


def test_a_symmetry_must_keep_the_conditions(cluster):
    rows, fan = payments(4, 40), "MATCH (a)-[p]->(m)<-[q]-(b) WHERE {} RETURN p.n, q.n"
    rules = {
        "alike": "p.amount > 50 AND 50 < q.amount",
        "sum": "p.amount + q.amount > 150",
        "unlike": "p.amount > 50 AND q.amount > 51",
    }
    texts = {name: fan.format(condition) for name, condition in rules.items()}
    alerts = list(hg.watch(rows, texts, window=20, cluster=cluster))
    large = walks(rows, 20, "><", lambda e, _: known(*e) and min(x["amount"] for x in e) > 51)
    summed = walks(rows, 20, "><", lambda e, _: known(*e) and sum(x["amount"] for x in e) > 150)
    found = {name: [tuple(map(int, a)) for a in alerts if a.pattern == name] for name in rules}
    assert sorted(found["unlike"]) == large != []
    for name, both_ways in (("alike", large), ("sum", summed)):
        assert sorted(found[name] + [pair[::-1] for pair in found[name]]) == both_ways


def test_undirected_edges_and_ranges(cluster):
    rows = payments(5, 36)
    in_order = "all(i IN range(1, size(r) - 1) WHERE r[i - 1].time < r[i].time)"
    edges = "RETURN [x IN r | x.n] AS edges, size(r) AS hops"
    texts = {
        "edge": f"MATCH ()-[r*1]-() {edges}",
        "from a": f"MATCH ({{id: 'a'}})-[r*1..2]-() {edges}",
        "triangle": f"MATCH (a)-[r*3]-(a) {edges}",
        "ring": f"MATCH (a)-[r*2..4]->(a) WHERE {in_order} {edges}",
        "large": "MATCH ()-[r:A*2..3]->() WHERE all(x IN r WHERE x.amount >= 90) "
        f"AND reduce(t = 0, x IN r | t + x.amount) > 200 {edges}",
    }
    watch = hg.watch(rows, texts, window=18, batch=20, cluster=cluster)
    alerts = list(watch)
    assert all(len(alert["edges"]) == alert["hops"] for alert in alerts)
    assert len({alert.id for alert in alerts}) == len(alerts)

    def found(name, form=tuple):
        return sorted(tuple(form(map(int, a[0]))) for a in alerts if a.pattern == name)

    def expected(arrow, lengths, holds, closed=False):
        paths = [path for n in lengths for path in walks(rows, 18, arrow * n, holds, closed)]
        assert paths
        return sorted(paths)

    def large(path, _):
        amounts = [row["amount"] or 0 for row in path]
        return {row["label"] for row in path} == {"A"} and min(amounts) >= 90 < sum(amounts) - 110

    assert found("edge") == sorted(set(expected("-", [1], lambda *_: True)))
    assert found("from a") == expected("-", [1, 2], lambda _, vertices: vertices[0] == "a")
    triangles = {tuple(sorted(path)) for path in expected("-", [3], lambda *_: True, True)}
    assert found("triangle", sorted) == sorted(triangles)
    assert found("ring") == expected(">", [2, 3, 4], lambda path, _: rising(path), True)
    assert found("large") == expected(">", [2, 3], large)


def test_a_named_path_gives_the_vertices_within_a_range(threads):
    edges = [("a", "b", 1), ("b", "c", 2), ("c", "d", 3), ("d", "e", 4)]
    text = (
        "MATCH path = ({id: 'a'})-[r*2..4]->() WHERE none(n IN nodes(path) WHERE n.id = 'e') "
        "RETURN nodes(path), length(path), r[2].time"
    )
    alerts = list(hg.watch(edges, text, window=9, cluster=threads))
    assert alerts == [(["a", "b", "c"], 2, None), (["a", "b", "c", "d"], 3, 3)]


LONG = "an account whose name goes on for far more than sixty-four bytes, number "
TRANSFERS = f"""\
from;to;booked;amount;memo;urgent;due;n
1;2;03.03.2025 09:00;1.234,50;Rent for May;true;2025-03-01;0
2;3;03.03.2025 09:09;1.111,05;"{LONG}1";false;2025-03-04;1
2;4;03.03.2025 09:10;1.111,04;"{LONG}2";;;2
3;17;03.03.2025 23:30;;"{LONG}1";true;2025-03-03;3
4;1;04.03.2025 00:00;-0,10;rent;false;2025-03-04;4
"""
LIKE_QUERY = [
    "q.amount >= 0.9 * p.amount",
    "q.booked - p.booked < duration('PT10M') AND p.booked < q.booked",
    "q.booked < p.booked + duration({hours: 15}) AND q.booked.hour >= 23",
    "q.due >= date('2025-03-04') XOR NOT p.urgent",
    "q.due < q.booked",
    "p.memo = q.memo",
    "toLower(p.memo) CONTAINS 'rent' AND q.memo ENDS WITH '2'",
    f"q.memo = '{LONG}1' AND q.memo STARTS WITH 'an account'",
    f"c.id IN {[*range(17, 60)]} OR a.id = 4",
    "coalesce(q.amount, 0) <= 0 AND abs(p.amount) > 1111.04",
    "CASE WHEN p.urgent THEN p.amount ELSE 0 END > round(q.amount)",
]


@pytest.mark.slow
def test_conditions_mean_what_they_do_in_a_query(cluster, tmp_path):
    (path := tmp_path / "transfers.csv").write_text(TRANSFERS)
    texts = [PATH.format(condition) for condition in LIKE_QUERY]
    reading = {"time": "booked", "date_order": "dmy"}
    alerts = list(hg.watch(path, texts, window="2d", cluster=cluster, **reading))
    for number, text in enumerate(texts, 1):
        rows = hg.query(path, text, backend="enclave", date_order="dmy").rows
        found = [tuple(map(int, alert)) for alert in alerts if alert.pattern == str(number)]
        assert sorted(found) == sorted(rows) != [], text


@pytest.mark.parametrize("live", [False, True])
@pytest.mark.parametrize("times", [("2025-03-03 09:{:02}", 1), ("1740992{}000", 60)])
def test_a_gap_is_a_number_or_a_duration_under_either_name(threads, live, times):
    form, step = times
    rows = [
        {"source": a, "target": b, "ts": form.format(minute * step + 100 * (step > 1)), "n": n}
        for n, (a, b, minute) in enumerate([("a", "b", 0), ("b", "c", 9), ("b", "d", 10)])
    ]
    number = 600 if step == 1 else 600_000
    gaps = [f"q.time - p.ts < {number}", "p.ts < q.ts AND q.ts - p.time < duration('PT10M')"]
    texts = [PATH.format(gap) for gap in gaps]
    alerts = hg.watch(iter(rows) if live else rows, texts, window="1h", cluster=threads)
    assert list(alerts) == [("0", "1")] * 2


def test_a_cell_that_does_not_suit_its_use_is_null_and_reported(threads):
    amounts = ["12", "twelve", "NA", "1e30", "$13.00", "1e-19"]
    rows = [{"source": "a", "target": "b", "time": n, "x": x} for n, x in enumerate(amounts)]
    watch = hg.watch(rows, "MATCH ()-[p]->() WHERE p.x >= 0 RETURN p.x", window=9, cluster=threads)
    assert list(watch) == [("12",), ("$13.00",), ("1e-19",)]
    assert watch.stats.unread_cells == 2
    assert "edge 2, column 'x': 'twelve' is not a number" in watch.notes[0]
    assert "rounded to 18 decimal places" in watch.notes[1]


def test_a_missing_column_and_a_duration_on_bare_numbers_are_errors(threads):
    rows = payments(1, 5)
    with pytest.raises(hg.InputError, match=r"column 'amont'.*Did you mean 'amount'"):
        hg.watch(rows, PATH.format("p.amont > 5"), window=9, cluster=threads)
    text = PATH.format("q.time - p.time < duration('PT1M')")
    with pytest.raises(hg.InputError, match="Use bare numbers"):
        list(hg.watch(rows, text, window=9, cluster=threads))
