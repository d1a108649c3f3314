"""Named watches, through crashes of the front end and of the servers."""

import threading

import pytest

import hushgraph as hg
from hushgraph.core import storage
from hushgraph.streams.frontend import link
from hushgraph.streams.frontend.journal import Journal
from hushgraph.streams.leakage import LABELS
from tests.streams.oracle import Pattern, matches, reported, rows
from tests.streams.test_matches import generated
from tests.support.cluster import QUICK, Servers, wait_until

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
    given = rows(EDGES)[:24] if rest == "only the new" else None
    with named(threads, given, **options) as watch:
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


def crashed_before_reply(threads, monkeypatch, number):
    """The alerts before a batch whose reply the front end did not live to write down."""
    record, alerts = Journal.record_reply, []

    def crashing(self, at, reply):
        if at == number:
            raise KeyboardInterrupt
        record(self, at, reply)

    with monkeypatch.context() as patched, pytest.raises(KeyboardInterrupt):
        patched.setattr(Journal, "record_reply", crashing)
        alerts.extend(named(threads, replace=True))
    return alerts


def test_a_batch_with_no_reply_is_sent_again_and_keeps_its_noise(threads, monkeypatch):
    before = crashed_before_reply(threads, monkeypatch, 3)
    opened = [bits for what, bits in threads.backends[0].opened if what == LABELS]
    assert reported(PATTERN, [*before, *named(threads)]) == EXPECTED
    again = [bits for what, bits in threads.backends[0].opened if what == LABELS]
    assert again[0].tolist() == opened[2].tolist()


def test_a_batch_that_one_server_never_stored_is_padded_afresh(threads, monkeypatch):
    before = crashed_before_reply(threads, monkeypatch, 3)
    next(threads.root.glob("server1/**/3.batch")).unlink()
    assert reported(PATTERN, [*before, *named(threads)]) == EXPECTED
    crashed_before_reply(threads, monkeypatch, 3)
    next(threads.root.glob("server1/**/2.batch")).unlink()
    with pytest.raises(hg.InputError, match="server 2 lacks batch 2"):
        list(named(threads))
    assert reported(PATTERN, named(threads, replace=True)) == EXPECTED


def test_alerts_that_were_found_but_not_read_outlive_a_restart(threads):
    with named(threads) as watch:
        results = watch.batches()
        first = next(results)
        watch.delete_vertex("b")
        next(results)
        wait_until(lambda: len(threads.answers) == 7)
    rest = [row for result in named(threads).batches() for row in result]
    deleted = {n: 8 for n in range(8) if "b" in EDGES[n][:2]}
    expected = matches(PATTERN, EDGES, 20, deleted=deleted)
    assert reported(PATTERN, [row[1:] for row in [*first, *rest]]) == expected != EXPECTED
    assert not list(threads.root.rglob("*.reply"))


@pytest.mark.parametrize("options", [{}, {"hide_volume": True, "interval": 10}])
def test_a_journal_of_format_1_goes_on(threads, monkeypatch, options):
    """It has no replies, no periods and no deletions of its own, and one batch in hand."""
    with monkeypatch.context() as patched:
        patched.setattr(Journal, "record_reply", lambda *_: None)
        patched.setattr(Journal, "acknowledge", lambda *_: None)
        *read, in_hand = named(threads, rows(EDGES)[:24], **options).batches()
    for path in (threads.root / "watches" / "fraud").glob("[0-9s]*"):
        kind = "watch-state" if path.name == "state" else "watch-batch"
        facts = storage.load(path, kind, 4).metadata
        if kind == "watch-state":
            facts["acknowledged"] = in_hand.stats.batch - 1
            del facts["deleted"]
        else:
            del facts["batch"]["period_end"], facts["position"]["period"]
            del facts["consumed"]["deletions"], facts["consumed"]["opening"]
        with storage.replacing(path) as file:
            storage.dump(file, kind, 1, facts, {})
    found = [row[1:] for result in [*read, *named(threads, **options).batches()] for row in result]
    assert reported(PATTERN, found) == EXPECTED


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
    """The stream waits for each fault, since batches do not wait for the reader."""
    gates = {16: threading.Event(), 32: threading.Event()}

    def stream():
        for n, row in enumerate(rows(EDGES)):
            assert n not in gates or gates[n].wait(60)
            yield row

    with Servers(tmp_path / "cluster", timeouts=QUICK) as servers:
        found = []
        watch = named(servers.owner, stream(), interval=60)
        for result in watch.batches():
            found += result.rows
            if result.stats.batch == 2:
                servers.restart(2)
                gates[16].set()
            if result.stats.batch == 4:
                servers.kill(1)
                monkeypatch.setattr(link, "RETRY_SECONDS", 0.01)
                gates[32].set()
                with pytest.raises(hg.ServerError, match="server 1"):
                    next(watch)
        assert "Trying again" in caplog.text
        servers.start(1)
        found += [row for result in named(servers.owner).batches() for row in result]
        assert reported(PATTERN, [row[1:] for row in found]) == EXPECTED
        assert len({row[0] for row in found}) == len(EXPECTED)
