"""A server learns only the leakage report. Each check is also shown to catch a leaky variant."""

from collections import Counter
from contextlib import nullcontext
from dataclasses import replace
from functools import partial
from math import factorial
from unittest import mock

import networkx as nx
import numpy as np
import pytest
from scipy.stats import chisquare

from hushgraph.backends.columns import pack_all
from hushgraph.backends.randomness import Keystream
from hushgraph.backends.shares import dealing, shuffling, sorting
from hushgraph.backends.shares.backend import SharesBackend
from hushgraph.backends.shares.party import Party, Streams
from hushgraph.backends.shares.planes import Workspace
from hushgraph.graphs.edges import read_graph
from hushgraph.matching import planner, spill
from hushgraph.matching.bounds import Bounds
from hushgraph.matching.encoding import encode
from hushgraph.operators.join import join
from hushgraph.operators.table import Table, for_analyst
from hushgraph.patterns import parse_pattern
from hushgraph.plans.plan import walk
from hushgraph.plans.running import Run
from hushgraph.privacy.leakage import SHUFFLED
from hushgraph.privacy.synopses import Synopses, SynopsisSampler
from tests.matching.variants import partitioned, results
from tests.support.backends import Tracing, held, on_three, run, words

# An honest run fails a statistical check with this probability.
UNLIKELY = 1e-9
# These bounds hold for both graphs, so an owner of either could have drawn them.
REPORT = Synopses(16, 20, 6, 5, 70, 70, 22, [[0, 40], [0, 40]])
DENSE, SPARSE = nx.complete_graph(6), nx.path_graph(14)


def traces(graph, plan, leaky=False):
    with mock.patch.object(SynopsisSampler, "finish", return_value=REPORT):
        encoded = encode(read_graph(graph), sizes="hidden", epsilon=1, delta=0.1, vertices=16)

    def match(backend, **stored):
        job = Run(plan, backend, stored)
        if leaky:
            job.sizes.decide = lambda *_: lambda total: int(backend._open(total)[0])
        return [getattr(result, "valid", result) for result in results(job)]

    secrets = {name: plain for name, plain in encoded.dataset.secrets.items() if "name" not in name}
    done = run("shares", match, Tracing, **secrets)
    assert all(list(backend.report) in ([], [SHUFFLED]) for backend in done.backends)
    return [backend.trace for backend in done.backends]


@pytest.mark.parametrize(
    ("pattern", "count", "kinds"),
    [
        ("triangle", False, {"stars", "extension"}),
        ("k4", True, {"stars", "extension"}),
        ("a-b-c-a, c-d", False, {"stars", "extension"}),
        ("wedge", True, {"stars", "extension", "groups", "degrees"}),
    ],
)
def test_equal_reports_give_equal_traces(pattern, count, kinds):
    plans = list(planner.candidates(parse_pattern(pattern), Bounds(REPORT), count=count))
    assert {plan.name for plan in plans} == kinds
    unlike = {tuple(map(type, walk(plan.root))): plan for plan in plans}.values()
    for plan in [*unlike, *list(partitioned(plans[1]))[:1]]:
        assert traces(DENSE, plan) == traces(SPARSE, plan), plan


def test_the_traces_catch_a_plan_that_opens_its_sizes_in_silence():
    plan = next(planner.candidates(parse_pattern("triangle"), Bounds(REPORT)))
    assert traces(DENSE, plan, leaky=True) != traces(SPARSE, plan, leaky=True)


def test_shuffling_across_partitions_opens_nothing_of_the_rows(tmp_path):
    def reports(flags):
        def mix(backend, valid):
            tables = [Table(valid, {"v": valid})] * 3
            return [table.valid for table in spill.mixed(backend, tables, tmp_path, 64)]

        with mock.patch.object(SharesBackend, "common_coins", lambda _: Keystream(bytes(16))):
            done = run("shares", mix, valid=words(flags, 1))
        return [list(map(len, received)) for received in done.received]

    assert reports([0] * 100) == reports([1] * 100)


def every_step(backend, key):
    """Steps that between them send every kind of message."""
    flag = key.field(0)
    table = Table(~flag, {"key": key, "left": key})
    other = Table(flag, {"key": key, "right": backend.to_arith(key, 64)})
    joined = join(backend, table, other, ["key"], len(key))
    short = backend.to_arith(key[:99], 32)
    parities = backend.shifted_parities([key.widened(64)], [key.widened(64)], 40)
    converted = [
        *backend.mask(flag[:99], [short]),
        backend.widened(short),
        backend.is_zero_modulo(short, 32),
        backend.count(flag),
    ]
    return [backend.less(key, key), *converted, parities, for_analyst(backend, joined)["left"]]


def bytes_look_uniform(keys):
    """With no keys, even the input's shares are zeros."""
    if keys is None:
        done = run("shares", lambda backend: every_step(backend, backend.bits(0, 16, 4000)))
    else:
        done = run("shares", every_step, key=words(keys, 16))
    counts = [
        np.bincount(np.frombuffer(b"".join(r), np.uint8), minlength=256) for r in done.received
    ]
    return all(chisquare(count).pvalue > UNLIKELY for count in counts)


def no_zero_sharing():
    return mock.patch.object(Party, "conceal", lambda *_: None)


def no_masks_in_shuffles():
    real = shuffling._pass_round

    def unmasked(party, *arguments):
        silent = mock.Mock(mask=lambda *_: None)
        streams, party.streams = party.streams, Streams(silent, silent)
        moved = real(party, *arguments)
        party.streams = streams
        return moved

    return mock.patch.object(shuffling, "_pass_round", unmasked)


@pytest.mark.parametrize("keys", [None, [0] * 4000, list(range(0, 8000, 2))])
def test_received_bytes_look_uniform(keys):
    assert bytes_look_uniform(keys)


@pytest.mark.parametrize("leak", [no_zero_sharing, no_masks_in_shuffles])
def test_the_uniformity_check_catches_an_unmasked_message(leak):
    with leak():
        assert not bytes_look_uniform(None)


@pytest.mark.parametrize(("variant", "fresh"), [(nullcontext, True), (no_zero_sharing, False)])
def test_the_message_of_an_and_is_not_a_function_of_its_shares(variant, fresh):
    layout, parts = dealing.split(words(range(64), 64))

    def messages():
        def square(party, backend):
            word = dealing.adopt(layout, parts[party])
            backend.bit_and(word, ~word)

        return [received[-1] for received in on_three(square)[2]]

    with variant():
        assert [a != b for a, b in zip(messages(), messages(), strict=True)] == [fresh] * 3


def is_uniform(orders, rows):
    counts = list(Counter(orders).values())
    return len(counts) == factorial(rows) and chisquare(counts).pvalue > UNLIKELY


class TiesBrokenAfterTheShuffle(SharesBackend):
    def sort(self, key):
        shuffled = self.permute(self.shuffle(len(key)), [key])
        compare = partial(sorting._compare, self._party, Workspace())
        distinct = pack_all([*shuffled, self.positions(len(key))])
        return sorting.quicksort(self.tuning, distinct, compare)


@pytest.mark.parametrize(
    ("backend_type", "keys", "uniform"),
    [
        (SharesBackend, [5, 5, 5], True),
        (SharesBackend, [1, 2, 3], True),
        (TiesBrokenAfterTheShuffle, [5, 5, 5], False),
        (TiesBrokenAfterTheShuffle, [5, 1, 5], False),
    ],
)
def test_a_sort_opens_a_uniform_order(backend_type, keys, uniform):
    real, opened = sorting.quicksort, []

    def recording(tuning, key, compare):
        order, ordered = real(tuning, key, compare)
        opened.extend([tuple(order)] * (compare.args[0].role(0) == 0))
        return order, ordered

    def sort_often(backend, key):
        for _ in range(200):
            backend.sort(key)
        return key

    with mock.patch.object(sorting, "quicksort", recording):
        run("shares", sort_often, backend_type, key=words(keys, 3))
    assert is_uniform(opened, len(keys)) == uniform


def spare_lanes_left_in():
    return mock.patch.object(sorting, "_without_spare_lanes", lambda plane, _: plane)


@pytest.mark.parametrize(("variant", "clean"), [(nullcontext, True), (spare_lanes_left_in, False)])
def test_a_sort_opens_no_bit_but_its_comparisons(variant, clean):
    real, opened = Party.open_third, []

    def recording(party, third):
        opened.append(real(party, third))
        return opened[-1]

    with variant(), mock.patch.object(Party, "open_third", recording):
        run(
            "shares", lambda b, key: [b.sort(key)[1][0] for _ in range(40)], key=words([4, 7, 5], 3)
        )
    bits = np.array([np.unpackbits(plane.view(np.uint8), bitorder="little") for plane in opened])
    assert bits.shape == (3 * 40, 256)
    assert bits[:, 3:].any() != clean


@pytest.mark.parametrize("shuffled", [True, False])
def test_a_compaction_opens_a_uniform_order(shuffled):
    """A server that sees the destinations knows two of the three orders, so those stay fixed."""
    real, opened = shuffling.fresh, []
    identity = np.arange(3, dtype=np.uint32)

    def known_but_one(party, lead, rows):
        permutation = real(party, lead, rows)
        role, orders = party.role(lead), [identity, identity]
        if shuffled and role != 0:
            orders[role % 2] = held(permutation)[1 + role % 2]
        return replace(permutation, _hidden=(lead, *orders))

    def compact_often(backend, flag):
        for _ in range(200):
            lead, behind, _ = held(backend.compaction(flag))
            opened.extend([tuple(behind)] * (backend._party.role(lead) == 0))
        return flag

    with mock.patch.object(shuffling, "fresh", known_but_one):
        run("shares", compact_often, flag=words([1, 0, 1], 1))
    assert is_uniform(opened, 3) == shuffled
