"""A fan-in threshold and a ring of similar amounts, on AMLSim's transactions."""

import csv
import gzip
from collections import defaultdict
from decimal import Decimal

import pytest

import hushgraph as hg

DAYS = 30
# A third of the transactions. They span more than a window, and hold two of the three rings.
STRETCH = range(51, 85)
RULES = {
    "fan in": "MATCH (s)-[p]->(m) WITH m, count(DISTINCT s) AS payers, sum(p.value) AS total "
    "WHERE payers >= 20 AND total > 5000 RETURN m, payers, total",
    "ring": "MATCH (a)-[p]->(b)-[q]->(c)-[r]->(a) WHERE p.time < q.time AND q.time < r.time "
    "AND q.value >= 0.8 * p.value AND q.value <= 1.2 * p.value "
    "AND r.value >= 0.8 * q.value AND r.value <= 1.2 * q.value RETURN a, b, c, p.time, r.time",
}


def brute_force(lines):
    edges = [(a, b, Decimal(value), int(day)) for a, b, value, day in lines if a != b]
    edges.sort(key=lambda edge: edge[3])
    leaving, entering, fans = defaultdict(list), defaultdict(list), []

    def holds(payments):
        return len({edge[0] for edge in payments}) >= 20 and sum(e[2] for e in payments) > 5000

    for edge in edges:
        source, mule, _, day = edge
        leaving[source].append(edge)
        own = entering[mule] = [*(e for e in entering[mule] if day - e[3] < DAYS), edge]
        if holds(own) and not holds(own[:-1]):
            fans.append((mule, len({e[0] for e in own}), sum(e[2] for e in own)))

    def after(edge, first):
        return (
            other
            for other in leaving[edge[1]]
            if edge[3] < other[3] < first + DAYS and 5 * abs(other[2] - edge[2]) <= edge[2]
        )

    rings = [
        (p[0], q[0], r[0], p[3], r[3])
        for p in edges
        for q in after(p, p[3])
        for r in after(q, p[3])
        if r[1] == p[0]
    ]
    return fans, sorted(rings)


@pytest.mark.slow
@pytest.mark.parametrize("capacity", [None, 32_768])
def test_the_alerts_are_those_of_brute_force(cluster, data, tmp_path, capacity):
    with gzip.open(data / "amlsim" / "transactions.csv.gz", "rt") as file:
        header, *lines = csv.reader(file)
    lines = [line for line in lines if int(line[3]) in STRETCH]
    path = tmp_path / "transactions.csv"
    path.write_text("".join(",".join(line) + "\n" for line in (header, *lines)))
    watch = hg.watch(path, RULES, window=DAYS, batch=8000, capacity=capacity, cluster=cluster)
    alerts, (fans, rings) = list(watch), brute_force(lines)
    assert [alert for alert in alerts if alert.pattern == "fan in"] == fans != []
    assert sorted(alert for alert in alerts if alert.pattern == "ring") == rings != []
    assert any("rounded" in line.protection for line in watch.leakage) == (capacity is None)
