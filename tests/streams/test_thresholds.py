"""Thresholds against brute force."""

from decimal import Decimal
from fractions import Fraction

import pytest

import hushgraph as hg
from tests.streams.oracle import crossings
from tests.streams.payments import payments, with_deletions
from tests.support.cluster import wait_until

MULE = (
    "MATCH (s)-[p:PAY]->(m) WITH m, count(DISTINCT s) AS payers, sum(p.amount) AS total "
    "WHERE payers >= 20 AND total > 50000 RETURN m, payers, total"
)
KINDS = {"a": "Shop", "b": "Shop", "c": "Shop"}


def amounts(rows):
    return [row["amount"] for row in rows if row["amount"] is not None]


def others(rows, vertex):
    return len({end for row in rows for end in (row["source"], row["target"])} - {vertex})


def at(*ends, where=lambda row: True):
    return lambda row: [row[end] for end in ends] * (row["source"] != row["target"] and where(row))


def mean(rows):
    return float(Fraction(sum(amounts(rows))) / len(amounts(rows))) if amounts(rows) else None


# Each rule, the vertices at which a row counts, its condition, and what it returns.
RULES = {
    "fan in": (
        "MATCH (s)-[p:A]->(m) WITH m, count(DISTINCT s) AS payers, sum(p.amount) AS total "
        "WHERE payers >= 2 AND total > 190.5 RETURN m, payers, total",
        at("target", where=lambda row: row["label"] == "A"),
        lambda rows, m: others(rows, m) >= 2 and sum(amounts(rows)) > 190.5,
        lambda rows, m: (m, others(rows, m), sum(amounts(rows))),
    ),
    "fan out": (
        "MATCH (m)<-[p]-(s:Shop) WHERE p.amount < 101 AND m.id <> 'e' "
        "WITH s.id AS shop, count(*) AS n WHERE n = 2 OR n >= 4 RETURN 2 * n AS twice, shop",
        at(
            "source",
            where=lambda row: (
                row["source"] in KINDS
                and row["target"] != "e"
                and sum(amounts([row]) or [999]) < 101
            ),
        ),
        lambda rows, _: len(rows) == 2 or len(rows) >= 4,
        lambda rows, shop: (2 * len(rows), shop),
    ),
    "either way": (
        "MATCH (v)-[p]-(w) WHERE w.id > 'a' WITH v, count(DISTINCT w) AS n, count(p.amount) AS k "
        "WHERE n >= 3 AND v.id <> 'b' RETURN v, k",
        lambda row: [
            row[own]
            for own, other in (("source", "target"), ("target", "source"))
            if "a" < row[other] != row[own]
        ],
        lambda rows, v: others(rows, v) >= 3 and v != "b",
        lambda rows, v: (v, len(amounts(rows))),
    ),
    "small": (
        "MATCH ()-[p]->(m) WITH m, avg(p.amount) AS usual, sum(DISTINCT p.amount) AS each, "
        "count(DISTINCT p.currency) AS kinds WHERE usual < 60 RETURN m, usual, each, kinds",
        at("target"),
        lambda rows, _: amounts(rows) and mean(rows) < 60,
        lambda rows, m: (
            m,
            mean(rows),
            sum(set(amounts(rows))),
            len({row["currency"] for row in rows} - {None}),
        ),
    ),
    "loops": (
        "MATCH (m)-[p]->(m) WITH m, count(p) AS n WHERE n > 1 RETURN m",
        lambda row: [row["source"]] * (row["source"] == row["target"]),
        lambda rows, _: len(rows) > 1,
        lambda _, m: (m,),
    ),
}
TEXTS = {name: rule[0] for name, rule in RULES.items()}


def check(alerts, rows, window, deleted=None, names=RULES):
    for name in names:
        _, groups, holds, returned = RULES[name]
        found = crossings(rows, window, groups, holds, deleted)
        expected = [returned(own, vertex) for vertex, own in found]
        assert [alert for alert in alerts if alert.pattern == name] == expected != [], name


@pytest.mark.parametrize(
    ("seed", "batch"),
    [(1, 40), *(pytest.param(*each, marks=pytest.mark.slow) for each in ((2, 5), (3, 1000)))],
)
def test_thresholds_agree_with_brute_force(cluster, seed, batch):
    rows, deleted = payments(seed, 110, late=True), {}
    stream = with_deletions(rows, lambda: watch, deleted, seed)
    options = {"batch": batch, "interval": 60, "vertex_labels": KINDS, "cluster": cluster}
    watch = hg.watch(stream, TEXTS, window=30, **options)
    check(list(watch), rows, 30, deleted)
    assert deleted
    assert watch.stats.late_edges


@pytest.mark.parametrize("capacity", [None, pytest.param(4, marks=pytest.mark.slow)])
def test_thresholds_through_an_index(threads, short_windows_are_long, capacity):
    rows, names = payments(7, 120, "abcdefghijk", late=True), ("fan in", "either way")
    texts, options = {name: TEXTS[name] for name in names}, {"batch": 6, "interval": 60}
    watch = hg.watch(iter(rows), texts, window=100, capacity=capacity, cluster=threads, **options)
    check(list(watch), rows, 100, names=names)
    assert any("blocks" in line.what for line in watch.leakage) != bool(capacity)
    assert bool(watch.stats.overflows) == bool(capacity)


@pytest.mark.slow
def test_thresholds_with_a_hidden_volume_and_across_restarts(cluster):
    rows, alerts = payments(4, 100), {}
    options = {"window": 30, "interval": 25, "hide_volume": True, "vertex_labels": KINDS}
    for end in (31, 32, 70, 100):
        watch = hg.watch(rows[:end], TEXTS, name="mules", cluster=cluster, **options)
        alerts |= {alert.id: alert for alert in watch}
    hg.forget_watch("mules", cluster=cluster)
    check(list(alerts.values()), rows, 30)


@pytest.mark.parametrize("batch", [17, 1000])
def test_a_burst_alerts_once(cluster, batch):
    def burst(start):
        return [(f"payer {n % 25}", "mule", "PAY", start + n, "2400.01") for n in range(30)]

    keys = ("source", "target", "label", "time", "amount")
    rows = [dict(zip(keys, edge, strict=True)) for edge in burst(0) + burst(200)]
    watch = hg.watch(rows, MULE, window_edges=30, batch=batch, cluster=cluster)
    assert list(watch) == [("mule", 21, Decimal("50400.21"))]
    assert list(hg.watch(rows, MULE, window=100, batch=batch, cluster=cluster)) == 2 * [
        ("mule", 21, Decimal("50400.21"))
    ]
    assert not [leak for leak in watch.leakage if "row" in leak.what and leak.value]


def test_a_deletion_that_the_servers_cannot_count_is_refused(threads):
    rows = [{"source": "a", "target": "b", "label": "PAY", "time": 1, "amount": 5}]
    watch = hg.watch(rows, MULE, window=9, cluster=threads)
    with watch, pytest.raises(hg.InputError, match="inside the stream's own generator"):
        watch.delete_vertex("a")


def test_a_batch_of_nothing_but_a_deletion(threads):
    def stream():
        yield from rows[:2]
        watch.delete_edge("a", "m")
        wait_until(lambda: len(threads.answers) == 4)
        yield from rows[2:]

    rows = [{"source": s, "target": "m", "time": n, "x": "y"} for n, s in enumerate("abcd")]
    texts = [
        "MATCH (s)-[p]->(m) WHERE p.x = 'y' WITH m, count(*) AS n WHERE n = 3 RETURN m, n",
        "MATCH (s)-[p]->(m) WHERE p.time + 1 > 3 AND p.x <> '' RETURN s",
    ]
    watch = hg.watch(stream(), texts, window=9, batch=1, name="w", cluster=threads)
    found = [(result.stats.edges, len(result)) for result in watch.batches()]
    assert found == [(1, 0), (1, 0), (0, 0), (1, 0), (1, 2)]
