"""Named watches, through crashes of the front end and of the servers."""

import pytest

import hushgraph as hg
from hushgraph.streams.frontend import link
from hushgraph.streams.leakage import LABELS
from tests.streams.oracle import Pattern, matches, reported, rows
from tests.streams.test_matches import generated
from tests.support.cluster import QUICK, Servers

PATTERN = Pattern([(0, 1, "AB"), (1, 2, "")], [(0, "<", 1)])
EDGES = generated(4, 40)
EXPECTED = matches(PATTERN, EDGES, 20)


def named(cluster, edges=None, **options):
    options = {"window": 20, "batch": 8, "name": "fraud", "pattern": PATTERN.text} | options
    return hg.watch(rows(EDGES) if edges is None else edges, cluster=cluster, **options)


def label_counts(result):
    return {leak.what: leak.value for leak in result.leakage}[LABELS]


@pytest.mark.parametrize("rest", ["all again", "only the new", "hidden volume"])
def test_a_batch_that_was_not_acknowledged_comes_again_unchanged(threads, rest):
    options = {"hide_volume": True, "interval": 10} if rest == "hidden volume" else {}
    with named(threads, **options) as watch:
        results = watch.batches()
        before = [next(results) for _ in range(3)]
    edges = iter(rows(EDGES)[24:]) if rest == "only the new" else None
    after = list(named(threads, edges, **options).batches())
    assert after[0].rows == before[-1].rows != []
    assert after[0].leakage[3] == before[-1].leakage[3]
    assert label_counts(after[0]) == label_counts(before[-1])
    once = [row[1:] for result in before + after[1:] for row in result]
    assert reported(PATTERN, once) == EXPECTED
    assert list(named(threads, **options)) == []


def test_a_batch_that_one_server_never_stored_is_padded_afresh(threads):
    with named(threads) as watch:
        results = watch.batches()
        before = [next(results) for _ in range(3)]
    next(threads.root.glob("server1/**/3.batch")).unlink()
    with named(threads) as watch:
        assert next(watch.batches()).rows == before[-1].rows
    next(threads.root.glob("server1/**/2.batch")).unlink()
    with pytest.raises(hg.InputError, match="not every server holds batch 2"):
        list(named(threads))
    assert reported(PATTERN, named(threads, replace=True)) == EXPECTED


def test_deletions_outlive_a_restart(threads):
    def stream(stop):
        yield from rows(EDGES)[:14]
        watch.delete_vertex("b")
        yield from rows(EDGES)[14:stop]

    alerts = []
    for stop in (16, 24, 40):
        watch = named(threads, stream(stop), interval=60)
        alerts += watch
    deleted = {n: 14 for n in range(14) if "b" in EDGES[n][:2]}
    assert reported(PATTERN, alerts) == matches(PATTERN, EDGES, 20, deleted=deleted) != EXPECTED


def test_a_watch_resumes_only_as_what_it_was(threads):
    with named(threads, rows(EDGES)[:8]) as watch:
        with pytest.raises(hg.InputError, match="running already"):
            named(threads)
        list(watch)
    for change in ({"window": 21}, {"epsilon": 1}, {"pattern": "MATCH (a)-->(b) RETURN a"}):
        with pytest.raises(hg.InputError, match=f"started with another -*{next(iter(change))}"):
            named(threads, **change)
    for edges in (EDGES[:5], EDGES[:3] + EDGES[4:]):
        with pytest.raises(hg.InputError, match="not with the 8 edges"):
            list(named(threads, rows(edges)))
    hg.forget_watch("fraud", cluster=threads)
    assert not [path for path in threads.root.rglob("*") if path.is_file()]


def test_a_refused_batch_is_matched_once_there_is_room(threads):
    with pytest.raises(hg.RefusedError, match="batch 1 needs about"):
        list(named(threads, memory_limit="100kB"))
    assert reported(PATTERN, named(threads)) == EXPECTED


def test_a_watch_outlives_its_servers(tmp_path, monkeypatch, caplog):
    with Servers(tmp_path / "cluster", timeouts=QUICK) as servers:
        found = []
        watch = named(servers.owner)
        for result in watch.batches():
            found += result.rows
            if result.stats.batch == 2:
                servers.restart(2)
            if result.stats.batch == 4:
                servers.kill(1)
                monkeypatch.setattr(link, "RETRY_SECONDS", 0.01)
                with pytest.raises(hg.ServerError, match="server 1"):
                    next(watch)
        assert "Trying again" in caplog.text
        servers.start(1)
        found += [row for result in named(servers.owner).batches() for row in result]
        assert reported(PATTERN, [row[1:] for row in found]) == EXPECTED
        assert len({row[0] for row in found}) == len(EXPECTED)
