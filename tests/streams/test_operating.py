"""What an operator sees of named watches: their lag, and their ε in the ledger."""

import os
import time

import pytest

import hushgraph as hg

EDGES = [("a", "b", "PAY", 1), ("b", "c", "PAY", 2), ("c", "d", "PAY", 3)]
RELAY = "MATCH (a)-[:PAY]->(b)-->(c) RETURN a"


def test_status_lists_a_named_watch_with_its_lag(cluster):
    def listed():
        return cluster.status()[0].watches

    with hg.watch(EDGES, RELAY, window=9, batch=2, name="relay", cluster=cluster) as watch:
        batches = watch.batches()
        next(batches)
        then = time.time() - 100
        os.utime(cluster._folder.path / "watches" / "relay" / "1.batch", (then, then))
        behind = listed()["relay"]
        assert (behind.state, behind.epsilon) == ("running", 0.6)
        assert 100 <= behind.lag_seconds < 200
        assert behind.unread_batches >= 1
        list(batches)
    done = listed()["relay"]
    assert (done.state, done.batches, done.unread_batches) == ("stopped", 2, 0)
    assert done.lag_seconds < 100
    hg.forget_watch("relay", cluster=cluster)
    assert "relay" not in listed()


def test_each_start_of_a_named_watch_is_in_the_ledger_once(threads, tmp_path, monkeypatch):
    monkeypatch.setenv("HUSHGRAPH_HOME", str(tmp_path / "home"))

    def run(edges, **options):
        return list(hg.watch(edges, RELAY, window=9, name="relay", cluster=threads, **options))

    hg.set_budget("relay", epsilon=1.5, delta=1e-3)
    run(EDGES[:1])
    run(EDGES[:2])
    run(EDGES[:2], replace=True)
    assert [row[2:] for row in hg.budget("relay", history=True)] == [("watch", 0.6, 1e-6)] * 2
    with pytest.raises(hg.RefusedError, match="budget"):
        run(EDGES, replace=True)
    assert run(EDGES) == [("b",)]
