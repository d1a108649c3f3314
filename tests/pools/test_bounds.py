"""A pool's bounds always hold, protect one relationship, and last for a year on one ε."""

import math
import random
import time
from fractions import Fraction
from itertools import product

import networkx as nx
import numpy as np
import pandas as pd
import pytest
from scipy.stats import beta

from hushgraph.api.query import _question
from hushgraph.backends.enclave import EnclaveBackend, load
from hushgraph.cluster.client.call import call
from hushgraph.cluster.client.conversation import new_job
from hushgraph.cluster.folders import Folder
from hushgraph.cluster.wire.messages import RunService
from hushgraph.core.reading import DETECT
from hushgraph.matching.pooled import simple_graph
from hushgraph.pools import budget
from hushgraph.pools.owner import encoding
from hushgraph.pools.owner.declaring import declared_tables
from hushgraph.pools.owner.reading import read_part
from hushgraph.pools.parts import Part
from hushgraph.pools.server import bounding
from hushgraph.pools.server.bounding import Epoch
from hushgraph.pools.server.merging import merge, schema_of
from hushgraph.pools.terms import Terms
from hushgraph.storage.statistics import Statistic, with_secret_bounds
from hushgraph.storage.store import GraphTables, Secrets
from tests.pools.world import QUESTIONS, payments
from tests.support.backends import held

ROWS = {"n0": 6, "e0": 12}


def table(pairs):
    return pd.DataFrame(pairs, columns=["source", "target"])


TERMS = Terms(("one",), *declared_tables(table([(1, 2)]), DETECT, []))


def statistics_of(pairs, view):
    plain = encoding.encode(TERMS, read_part(table(pairs), DETECT, TERMS), ROWS)
    backend, found = EnclaveBackend(), {}
    secrets = merge(backend, TERMS, [Part("one", ROWS, {n: load(x) for n, x in plain.items()})])

    def note(statistics):
        found.update({n: x._replace(value=int(held(x.value)[0, 0])) for n, x in statistics.items()})
        return dict.fromkeys(statistics, 1)

    view(GraphTables(Secrets(backend, secrets), schema_of(TERMS, ROWS.get), {}), note)
    return found


@pytest.mark.parametrize("view", [with_secret_bounds, simple_graph])
@pytest.mark.parametrize("seed", range(3))
def test_one_relationship_moves_each_statistic_up_by_at_most_its_sensitivity(view, seed):
    rng = random.Random(seed)
    pairs = [(rng.randrange(4), rng.randrange(4)) for _ in range(3 + 3 * seed)]
    before = statistics_of(pairs, view)
    assert sum(each.share for each in before.values()) <= 1
    for pair in product(range(5), repeat=2):
        after = statistics_of([*pairs, pair], view)
        tightest = {name: each.value for name, each in after.items()}
        for name, each in after.items():
            most = each.sensitivity(tightest) if each.sensitivity else 1
            assert 0 <= each.value - before[name].value <= most, (pair, name)


def test_the_statistics_are_the_graphs():
    pairs = [(0, 1), (0, 1), (1, 0), (1, 2), (2, 0), (2, 2), (0, 3), (3, 1), (4, 0)]
    outs, ins = (np.bincount(ends, minlength=5) for ends in zip(*pairs, strict=True))
    values = sorted(each.value for each in statistics_of(pairs, with_secret_bounds).values())
    assert values == sorted([max(outs), max(ins), outs @ outs, outs @ ins, ins @ ins])
    degrees = np.array([d for _, d in nx.Graph(p for p in pairs if p[0] != p[1]).degree])
    h_index = max(h for h in range(6) if (degrees >= h).sum() >= h)
    values = [each.value for each in statistics_of(pairs, simple_graph).values()]
    assert values == [max(degrees), h_index, degrees @ (degrees - 1)]


def growing(backend, degree, paths):
    number = lambda value: backend.integers(value, 64)  # noqa: E731
    return {
        "degree": Statistic(number(degree), Fraction(1, 2)),
        "paths": Statistic(number(paths), Fraction(1, 2), lambda bounds: 2 * bounds["degree"]),
    }


def test_bounds_hold_through_a_year_and_are_drawn_rarely():
    backend, epochs, bounds, epoch = EnclaveBackend(), 0, None, None
    for day in range(1, 366):
        statistics = growing(backend, degree := 3 * day, paths := 40 * day**2)
        if bounds and not epoch.holds(statistics, bounds):
            bounds = None
        while bounds is None:
            bounds = (epoch := Epoch(backend, TERMS, epochs := epochs + 1)).draw(statistics)
        assert degree < bounds["degree"]
        assert paths < bounds["paths"]
    assert 2 <= epochs <= 8


def test_a_bound_that_is_reached_never_passes(monkeypatch):
    backend = EnclaveBackend()
    monkeypatch.setattr(bounding, "geometric", lambda scale: 0)
    epoch, bounds = Epoch(backend, TERMS, 1, backend.integers(0, 64)), {"degree": 9, "paths": 99}
    outcomes = [epoch.holds(growing(backend, *x), bounds) for x in ((8, 98), (9, 0), (0, 99))]
    assert outcomes == [True, False, False]


def _refuted(happens, epsilon, trials=500):
    """Whether an event is surely likelier for one value than ε allows, against its neighbour."""
    low, high = sorted(sum(happens(value) for _ in range(trials)) for value in (0, 1))
    least = beta.ppf(1e-5, high, trials - high + 1) if high else 0
    most = beta.ppf(1 - 1e-5, low + 1, trials - low) if low < trials else 1
    return least > math.exp(epsilon) * most


@pytest.mark.slow
@pytest.mark.parametrize("leaky", [False, True])
def test_a_test_and_a_draw_hide_one_relationship(monkeypatch, leaky):
    """Server 1 knows its own noise, so that is left out."""
    backend, epsilon = EnclaveBackend(), float(budget.for_bounds(TERMS, 1)[0])
    sound = backend.party_input
    monkeypatch.setattr(backend, "party_input", lambda n, x, w: sound(n, x * (n and not leaky), w))

    def drawn(value):
        epoch = Epoch(backend, TERMS, 1)
        epoch.draw({"degree": Statistic(backend.integers(1000 + value, 64), Fraction(1))})
        return epoch, next(x.value[0] for x in reversed(backend.report) if type(x.value) is list)

    def passes(value):
        statistics = {"degree": Statistic(backend.integers(value, 64), Fraction(1))}
        return drawn(0)[0].holds(statistics, {"degree": 1 if leaky else 50})

    assert _refuted(lambda value: drawn(value)[1] > 1000, epsilon) == leaky
    assert _refuted(passes, epsilon) == leaky


def test_the_portions_add_up_to_what_is_shown_and_never_to_epsilon():
    for attempts, epochs in ((1, 0), (3, 2), (400, 400)):
        own = [budget.for_part(TERMS, n) for n in range(1, attempts + 1)]
        own += [budget.for_bounds(TERMS, n) for n in range(1, epochs + 1)]
        total = tuple(float(sum(each)) for each in zip(*own, strict=True))
        assert total == budget.spent(TERMS, attempts, epochs)
        assert total < (TERMS.epsilon, TERMS.delta)


def test_days_and_restarts_spend_nothing_more(banks):
    banks = banks(epsilon=8)
    banks.grant(QUESTIONS["rings"])
    spent = []
    for day in range(3):
        banks.add("north", f"day {day}", payments("ab"))
        banks.answer("rings")
        spent.append(banks["west"].show().epsilon_spent)
        if day == 1:
            banks.servers.restart(2)
    # A new epoch can begin by chance, but hardly twice.
    assert len(set(spent)) < 3
    assert 4 <= spent[0] <= spent[-1] < 8
    sizes = [part.relationships for part in banks["north"].show().parts]
    assert min(sizes) > 10
    banks.add("north", "day 0", payments("ab"), replace=True)
    assert banks["west"].show().epsilon_spent == pytest.approx(spent[-1] + 8 / 4 / 6)


@pytest.mark.slow
def test_an_asker_who_breaks_off_spends_nothing(banks):
    """It hangs up at each moment of the merge in turn."""
    banks = banks(epsilon=1e5)
    banks.grant(QUESTIONS["rings"])
    banks.add("south", "one", payments("ab"))
    banks.answer("rings")
    spent, folder = banks["north"].show().epsilon_spent, Folder(banks.servers.root / "north")
    request = _question(QUESTIONS["rings"], None).request
    for commits in range(1, 4):
        banks.add("north", f"day {commits}", payments())
        state, seen = banks.servers.folder(1) / "graphs" / f"{banks.name}.shares", set()
        with call(folder, RunService(new_job(), banks.name, "queries", request, None)):
            deadline = time.monotonic() + 20
            while len(seen) <= commits and time.monotonic() < deadline:
                seen.add(state.stat().st_mtime_ns)
        banks.answer("rings")
    assert banks["north"].show().epsilon_spent == spent
