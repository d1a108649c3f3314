"""A capacity in place of opened row counts, and what conditions and thresholds show."""

import logging

import numpy as np
import pytest

import hushgraph as hg
from hushgraph.streams import leakage
from hushgraph.streams.frontend import mirror
from hushgraph.streams.plan import formulas
from hushgraph.streams.server import padding, sizes, thresholds
from tests.streams.oracle import matches, reported, rows
from tests.streams.payments import payments
from tests.streams.test_matches import SYMMETRIC, generated
from tests.streams.test_privacy import view

RING = (
    "MATCH (a)-[p:A]->(b)-[q:A]->(c)-[r:A]->(a) WHERE p.time < q.time < r.time AND p.amount > 5 "
    "AND r.amount >= 0.5 * q.amount RETURN a"
)
MULE = (
    "MATCH (s)-[p:A]->(m) WITH m, count(DISTINCT s) AS n, sum(p.{}) AS total "
    "WHERE n >= {} AND total > {} RETURN m, total"
)
PATH = "MATCH (a)-[p]->(b)-[q]->(c)-[r]->(d) WHERE {} RETURN a"


def stream(ends, amount):
    keys = ("source", "target", "label", "time", "amount")
    return [dict(zip(keys, (*ends(n), "A", n, amount), strict=True)) for n in range(24)]


FULL, APART = stream(lambda n: (n % 3, (n + 1) % 3), 9), stream(lambda n: (n, -n - 1), "0.001")


@pytest.fixture
def fixed_noise(monkeypatch):
    monkeypatch.setattr(padding, "draw", lambda watch: np.full(watch.classes, 5))


def opening_the_total(monkeypatch):
    rows_for = sizes.BatchSizes.rows_for

    def cut(self, total, *rest):
        return min((yield from rows_for(self, total, *rest)), 1 + int(self.backend._open(total)[0]))

    monkeypatch.setattr(sizes.BatchSizes, "rows_for", cut)


def returning_only_the_alerts(monkeypatch):
    alerts = thresholds.HiddenThreshold.alerts

    def counted(self, *given):
        raised, values = yield from alerts(self, *given)
        self._backend.count(raised.tile(1 + 99 * int(self._backend._open(raised).sum())))
        return raised, values

    monkeypatch.setattr(thresholds.HiddenThreshold, "alerts", counted)


@pytest.mark.parametrize("leak", [None, opening_the_total, returning_only_the_alerts])
@pytest.mark.parametrize("long", [False, True])
def test_with_a_capacity_matches_leave_no_trace(
    tmp_path, monkeypatch, request, fixed_noise, long, leak
):
    if long:
        request.getfixturevalue("short_windows_are_long")
    if leak:
        leak(monkeypatch)
    options = {"window": 20, "batch": 12, "capacity": 1024}
    report, trace, found = view(tmp_path, FULL, [RING, MULE.format("amount", 1, 20)], **options)
    other_report, other_trace, none = view(
        tmp_path, APART, [RING, MULE.format("amount", 1, 20)], **options
    )
    assert found > 50 > 0 == none
    assert report == other_report
    assert not [line for batch in report for line in batch if "rounded" in line.protection]
    assert (trace != other_trace) == bool(leak)


def only_the_edge_that_is_meant(monkeypatch):
    selectors = formulas.Formula.selectors

    def telling(self, places, edges):
        own = selectors(self, places, edges)
        return own | {f"edges {places}": next(iter(own.values()))}

    monkeypatch.setattr(formulas.Formula, "selectors", telling)


def places_as_written(monkeypatch):
    monkeypatch.setattr(formulas, "_with_usual_places", lambda value: value)


def constants_in_the_shape(monkeypatch):
    formula_form = formulas.Formula.form.fget

    def telling(self):
        words = [literal.words[:3] for literal in self.question.literals]
        shape = self.question.request | {"query": self.question.request["query"] | {"skip": words}}
        return formulas.FormulaForm(shape, formula_form(self).operands)

    monkeypatch.setattr(formulas.Formula, "form", property(telling))


@pytest.mark.parametrize(
    "leak", [None, only_the_edge_that_is_meant, places_as_written, constants_in_the_shape]
)
def test_constants_columns_and_a_conditions_edge_leave_no_trace(
    tmp_path, monkeypatch, fixed_noise, leak
):
    if leak:
        leak(monkeypatch)
    first = "p.amount > 9000 AND a.id = 'a' AND q.amount >= 0.9 * p.amount AND q.time - p.time < 6"
    second = "r.n > -0.25 AND d.id = 'a long name' AND p.n >= 1.125 * r.n AND r.time - q.time < 77"
    options = {"window": 20, "capacity": 512}
    seen = [
        view(tmp_path, payments(1, 30), [PATH.format(where), MULE.format(*bounds)], **options)[:2]
        for where, bounds in ((first, ("amount", 20, 50_000)), (second, ("n", 2, 0.5)))
    ]
    assert (seen[0] != seen[1]) == bool(leak)
    forms = {line.what: line.value for line in seen[0][0][0]}
    assert forms["pattern 1, conditions on one edge or vertex"][0] == "(number 1 > <numeral>)"


FAN = "MATCH (a)-[p]->(m)<-[q]-(b), (m)-[r]->(c) WHERE {} RETURN p.n, q.n, r.n"
EITHER_WAY = "MATCH (a)-[p]-(b) WHERE {} RETURN p.n"


@pytest.mark.parametrize(
    ("text", "first", "second"),
    [
        (FAN, "r.amount > 5", "p.amount > 5"),
        (FAN, "p.amount > 5 AND q.amount > 5", "p.amount > 5 AND q.amount > 6"),
        (EITHER_WAY, "a.id = 'a' OR b.id = 'a'", "a.id = 'a' OR b.id = 'b'"),
        (PATH, "p.amount + q.amount > 2 * p.amount", "p.amount + q.amount > 2 * r.amount"),
        (
            "MATCH (s)-[p]->(m) WHERE {}.id <> 'a' WITH m, count(*) AS n "
            "WHERE n > 1 AND m.id <> 'b' RETURN m",
            "s",
            "m",
        ),
    ],
)
def test_a_symmetry_shows_neither_equal_constants_nor_a_conditions_edge(
    tmp_path, short_windows_are_long, text, first, second
):
    options = {"window": 20, "batch": 6, "capacity": 64}
    one, other = (
        view(tmp_path, payments(1, 12), text.format(where), **options)[:2]
        for where in (first, second)
    )
    assert one == other


def test_a_batch_that_overflows_runs_again_and_the_advice_would_have_done(cluster, caplog):
    edges, pattern = generated(3, 90), SYMMETRIC["cycle"]
    options = {"window": 40, "batch": 30, "cluster": cluster}
    with caplog.at_level(logging.INFO, "hushgraph"):
        plain = hg.watch(rows(edges), pattern.text, **options)
        alerts = [(alert.id, *alert) for alert in plain]
    enough = plain.stats.enough_capacity
    assert f"--capacity {enough} would have done" in caplog.text
    assert reported(pattern, [alert[1:] for alert in alerts]) == matches(pattern, edges, 40) != []
    for capacity in (plain.stats.largest_step, plain.stats.largest_step - 1, 50):
        watch = hg.watch(rows(edges), pattern.text, capacity=capacity, **options)
        assert [(alert.id, *alert) for alert in watch] == alerts
        told = [line.value for line in watch.leakage if line.what.startswith(leakage.OVERFLOWS)]
        assert told == [watch.stats.overflows] * (capacity < plain.stats.largest_step)
        assert watch.stats.enough_capacity == enough


@pytest.mark.parametrize("capacity", [0, 2.5, True, 2**40])
def test_a_bad_capacity_is_refused(threads, capacity):
    with pytest.raises(hg.InputError, match="--capacity must be a whole number"):
        hg.watch([("a", "b", 1)], PATH.format("true"), window=5, capacity=capacity, cluster=threads)


@pytest.mark.parametrize("capacity", [None, 1024])
def test_with_a_hidden_volume_too_only_noisy_sizes_follow_from_the_edges(
    tmp_path, monkeypatch, fixed_noise, capacity
):
    def seen(edges):
        counts = iter([sum(edge["time"] // 12 == period for edge in edges) for period in (0, 1)])
        monkeypatch.setattr(mirror, "volume_dummies", lambda *_: 20 - next(counts))
        options = {"window": 20, "interval": 12, "hide_volume": True, "capacity": capacity}
        return view(tmp_path, edges, [RING, MULE.format("amount", 1, 20)], **options)[:2]

    # The noise makes up for the missing edges in the volume, and in the count of their label.
    full = seen(FULL)
    monkeypatch.setattr(padding, "draw", lambda watch: np.full(watch.classes, 5 + 4))
    assert (full == seen(APART[::3])) == bool(capacity)
