"""The memory limit holds before the work, and each refusal advises what then works."""

import tracemalloc
from functools import partial

import networkx as nx
import numpy as np
import pytest

import hushgraph as hg
from hushgraph.graphs.edges import Graph
from hushgraph.matching import client, encoding, planner, spill
from hushgraph.plans import partitions
from hushgraph.plans.partitions import held_bytes
from hushgraph.privacy import synopses
from tests.support.files import saved

EDGES = [("a", "b"), ("b", "c"), ("c", "a"), ("c", "d")]
KARATE = list(nx.karate_club_graph().edges)


def refusal(ask, *arguments, **options):
    with pytest.raises(hg.RefusedError) as raised:
        ask(*arguments, **options)
    return str(raised.value)


@pytest.mark.parametrize("backend", ["shares", "enclave"])
@pytest.mark.parametrize(
    ("options", "remedy"),
    [
        ({"vertices": 199_000_000}, "smaller --vertices"),
        ({"epsilon": 1e-6, "delta": 1e-20}, "larger --epsilon"),
        ({"epsilon": 1e-6, "delta": 1e-20, "vertices": 9}, "larger --epsilon"),
        ({"epsilon": 1e-9}, "larger --epsilon"),
    ],
)
def test_padding_is_refused_before_it_is_made(backend, options, remedy):
    tracemalloc.start()
    try:
        with pytest.raises((hg.RefusedError, hg.InputError), match=remedy):
            hg.match(EDGES, "triangle", backend=backend, memory_limit="50MB", **options)
        assert tracemalloc.get_traced_memory()[1] < 100e6
    finally:
        tracemalloc.stop()


def test_declared_vertices_are_held_to_the_limit(tmp_path):
    text = "%%MatrixMarket matrix coordinate pattern symmetric\n20000000 20000000 1\n2 1\n"
    path = saved(tmp_path, text, "g.mtx")
    with pytest.raises(hg.HushgraphError, match="20,000,000 vertices"):
        hg.match(path, "triangle", backend="enclave", memory_limit="500MB")
    idle = Graph([str(n) for n in range(200_000)], np.array([[0, 1]]))
    said = refusal(hg.match, idle, "triangle", backend="enclave", memory_limit="20MB")
    assert "the limit is 20 MB" in said and "smaller graph" in said


def test_a_large_graph_is_not_shared_for_a_question_that_would_be_refused(monkeypatch):
    monkeypatch.setattr(encoding, "ALWAYS_FITS", 0)
    monkeypatch.setattr(hg.Cluster, "_store", lambda *_: pytest.fail("it was shared"))
    assert "across the servers" in refusal(hg.match, KARATE, "square", memory_limit="20MB")


def test_a_degeneracy_too_large_to_plan_with_is_refused(monkeypatch):
    monkeypatch.setattr(planner, "MOST_DEGENERACY", 5)
    options = {"backend": "enclave", "count": True}
    said = refusal(hg.match, KARATE, "k4", **options)
    assert "cannot be planned" in said and said.endswith("Try a larger --epsilon.")
    assert hg.match(KARATE, "k4", epsilon=100, **options).rows == [(11,)]


@pytest.mark.slow
def test_revealed_sizes_are_not_advised_where_they_would_be_refused_too():
    options = {"backend": "enclave", "epsilon": 0.1, "memory_limit": "42MB"}
    assert "--sizes revealed" not in refusal(hg.match, KARATE, "k5", **options)
    assert "the limit is 42 MB" in refusal(hg.match, KARATE, "k5", sizes="revealed", **options)
    assert len(hg.match(KARATE, "k5", **options | {"epsilon": 20})) == 2


def test_an_answer_too_large_to_list_is_refused_and_can_be_counted(monkeypatch):
    monkeypatch.setattr(client, "_BYTES_A_CELL", 10**7)
    options = {"backend": "enclave", "memory_limit": "500MB"}
    assert "Add --count" in refusal(hg.match, KARATE, "triangle", **options)
    assert hg.match(KARATE, "triangle", count=True, **options).rows == [(45,)]


@pytest.fixture
def usual_noise(monkeypatch):
    """A lucky draw would let a plan fit that is meant to be refused."""
    monkeypatch.setattr(
        synopses, "padding", lambda *asked: np.full(asked[-1], synopses.padding_mean(*asked[:-1]))
    )


def test_the_remedies_on_a_file(usual_noise):
    def ask(**options):
        given = {"backend": "enclave", "count": True, "epsilon": 0.02, "memory_limit": "200MB"}
        return hg.match(KARATE, "cycle5", **given | options).rows

    said = refusal(ask)
    assert "Try --sizes revealed" in said and "a larger --epsilon" in said
    assert "--count" not in said
    assert ask(sizes="revealed") == ask(epsilon=30) == [(374,)]
    said = refusal(ask, epsilon=30, memory_limit="10MB")
    assert "raise --memory-limit" in said and "--epsilon" not in said


def test_the_remedies_on_a_sealed_file(tmp_path, usual_noise):
    def ask(**options):
        key = {"key_file": tmp_path / "key"}
        hg.seal(KARATE, tmp_path / "sealed", only="match", **key, **{"epsilon": 0.02} | options)
        return hg.match(tmp_path / "sealed", "cycle5", count=True, memory_limit="200MB", **key).rows

    assert "\nSeal the graph again with --sizes revealed" in refusal(ask)
    assert ask(sizes="revealed") == ask(epsilon=30) == [(374,)]


def test_the_remedies_on_a_cluster(cluster, tmp_path, usual_noise):
    def upload(**options):
        return cluster.upload(KARATE, name="remedies", replace=True, **{"epsilon": 0.01} | options)

    said = refusal(upload().match, "cycle5", count=True)
    assert "\nUpload the graph again with --replace and --sizes revealed" in said
    assert "--memory-limit" not in said
    folder = cluster.grant("remedies", graph="remedies", allow="cycle5", output=tmp_path / "ann")
    theirs = hg.connect(folder).graph("remedies")
    said = refusal(theirs.match, "cycle5", count=True)
    assert "\nAsk the owner to upload the graph again" in said
    assert "--memory-limit" not in said and "smaller pattern" not in said
    for remedy in ({"sizes": "revealed"}, {"epsilon": 30}):
        upload(**remedy)
        assert theirs.match("cycle5", count=True).rows == [(374,)]
    cluster.drop("remedies")


def test_an_enclave_counts_the_rows_of_every_partition_before_it_runs(monkeypatch):
    ask = partial(hg.match, KARATE, "cycle5", backend="enclave", epsilon=1000, plan="stars")
    held, mixed = [], spill.mixed

    def measured(backend, tables, *rest):
        return mixed(backend, (held.append(held_bytes(t)) or t for t in tables), *rest)

    monkeypatch.setattr(spill, "mixed", measured)
    idle = hg.match(EDGES, "edge", backend="enclave", explain=True).stats.peak_memory_bytes
    whole = ask(explain=True).stats.peak_memory_bytes
    limit = (idle + whole) // 2
    planned = ask(explain=True, memory_limit=limit)
    assert len(ask(memory_limit=limit)) == 374 and len(held) > 1
    assert idle + sum(held) <= planned.stats.peak_memory_bytes <= limit
    limit = idle + sum(held)
    held.clear()
    assert "needs about" in refusal(ask, memory_limit=limit) and not held


def test_an_enclave_leaves_room_for_a_slice_beside_the_rows_that_it_holds(monkeypatch):
    clique = list(nx.complete_graph(22).edges)
    ask = partial(hg.match, clique, "path5", backend="enclave", sizes="revealed", epsilon=1000)
    sizes = []
    monkeypatch.setattr(partitions, "held_bytes", lambda table: sizes.append(table) or 30_000_000)
    assert "more memory than it may use" in refusal(ask, memory_limit="70MB")
    assert len(sizes) == 1
