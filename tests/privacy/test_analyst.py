"""An analyst learns only the answer. Each check is also shown to catch a leaky variant."""

from contextlib import nullcontext
from types import SimpleNamespace
from unittest import mock

import msgspec
import networkx as nx
import numpy as np
import pytest

from hushgraph.backends.shares import dealing
from hushgraph.graphs.edges import read_graph
from hushgraph.matching import client, names, service, spill
from hushgraph.matching.bounds import Bounds
from hushgraph.matching.encoding import encode
from hushgraph.matching.layout import read_synopses
from hushgraph.matching.planner import MatchJob
from hushgraph.matching.request import Request
from hushgraph.operators import table
from hushgraph.patterns import parse_pattern
from tests.matching.variants import partitioned
from tests.support.backends import join_exported, on_three

KARATE = nx.karate_club_graph()


@pytest.fixture(scope="module")
def dataset():
    return encode(read_graph(KARATE), sizes="hidden", epsilon=400, delta=1e-6).dataset


def opened(dataset, text, folder, plan="auto", count=False, cut=False):
    """All columns that the real service sends for a pattern, a dictionary for each message."""
    pattern = parse_pattern(text)
    asked = Request(pattern, count=count, plan=plan, names=False)
    shares = {name: dealing.split(plain) for name, plain in dataset.secrets.items()}
    job = MatchJob(asked, Bounds(read_synopses(dataset.public)), False, 1 << 32, False)
    chosen = job.choose()
    if cut:
        chosen = job.admission.estimate(next(partitioned(chosen.plan)))

    def serve(party, backend):
        sent = []
        session = SimpleNamespace(
            backend=backend,
            public=dataset.public,
            stored={
                n: dealing.adopt(layout, parts[party]) for n, (layout, parts) in shares.items()
            },
            owner=True,
            enclave=False,
            memory_limit=1 << 32,
            delay=0.0,
            folder=folder,
            pool=lambda: None,
            record_consent=lambda: None,
            send=lambda _, columns=None: sent.append(backend.export(columns or {})[0]),
            progress=lambda *_: None,
        )
        service.serve(session, msgspec.to_builtins(asked))
        return sent

    with mock.patch.object(MatchJob, "choose", return_value=chosen):
        messages = map(join_exported, zip(*on_three(serve)[0], strict=True))
    return [message for message in messages if message]


def rows(dataset, text, folder, **options):
    """Every row that the analyst can put together, with its flag first."""
    size, vertices = parse_pattern(text).size, dataset.public["synopses"]["vertices"]
    tables = (
        client.open_table(m, size, vertices) for m in opened(dataset, text, folder, **options)
    )
    return np.concatenate([np.column_stack([valid, *numbers]) for valid, numbers in tables])


def without(step):
    """The service with one of the two steps left out that prepare rows for an analyst."""
    return mock.patch.object(table, step, lambda _, rows: rows)


PLANS = [
    ("triangle", {}),
    ("triangle", {"plan": "stars"}),
    ("triangle", {"cut": True}),
    ("k4", {}),
    ("square", {}),
]


@pytest.mark.parametrize(("text", "options"), PLANS)
def test_padding_rows_are_zeros_and_positions_change(dataset, text, options, tmp_path):
    first, second = (rows(dataset, text, tmp_path, **options) for _ in range(2))
    padding = first[first[:, 0] == 0]
    assert len(padding) > 0
    assert not padding.any()
    assert sorted(first.tolist()) == sorted(second.tolist())
    assert not np.array_equal(first, second)


def test_the_checks_catch_rows_that_are_not_zeroed_or_not_shuffled(dataset, tmp_path):
    with without("zeroed"):
        leaked = rows(dataset, "triangle", tmp_path)
    assert leaked[leaked[:, 0] == 0].any()
    with without("shuffled"):
        assert np.array_equal(*(rows(dataset, "triangle", tmp_path) for _ in range(2)))


@pytest.mark.parametrize("text", ["triangle", "k4"])
def test_a_row_does_not_show_which_vertex_was_its_root(dataset, text, tmp_path):
    real = rows(dataset, text, tmp_path)
    assert (np.diff(real[real[:, 0] == 1, 1:].astype(int)) > 0).all()


def each_partition_by_itself():
    return mock.patch.object(spill, "mixed", lambda _, tables, *__: tables)


@pytest.mark.parametrize(
    ("variant", "hidden"), [(nullcontext, True), (each_partition_by_itself, 0)]
)
def test_a_position_does_not_show_the_partition(dataset, variant, hidden, tmp_path):
    with variant():
        runs = [rows(dataset, "triangle", tmp_path, cut=True) for _ in range(2)]
    thirds = [[sorted(part.tolist()) for part in np.array_split(found, 3)] for found in runs]
    assert (thirds[0] != thirds[1]) == hidden


def test_a_count_over_partitions_is_one_number(dataset, tmp_path):
    [message] = opened(dataset, "triangle", tmp_path, count=True, cut=True)
    assert {name: column.tolist() for name, column in message.items()} == {"count": [45]}


def test_the_rows_picked_for_names_do_not_follow_the_answer():
    """Servers see the picks, and not which shuffled rows are real. So each position must be as
    likely to be picked, and the number picked must be fixed."""
    generator, picks = np.random.default_rng(0), []
    for real in [0, 1, 4, 12] * 150:
        valid = generator.permutation(np.arange(12) < real)
        numbers = generator.integers(0, 5, 12)
        picked = names.pick_rows(valid, [numbers], 5)
        assert {*numbers[valid]} == {*numbers[valid & picked]}
        picks.append(picked)
    assert {int(picked.sum()) for picked in picks} == {5}
    assert np.mean(picks, axis=0) == pytest.approx(5 / 12, abs=0.13)
