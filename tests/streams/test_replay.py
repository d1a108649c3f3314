"""A resumed watch applies each of its stream's deletions once, and keeps its interval."""

import pytest

import hushgraph as hg
from hushgraph.core import storage
from hushgraph.streams.frontend import pacing
from hushgraph.streams.frontend.deletions import Deletion
from hushgraph.streams.frontend.replay import Consumed, Replay
from hushgraph.streams.frontend.run import FrontEnd
from tests.streams.test_pacing import EACH, schedule
from tests.support.threads import Threads

RELAY = "MATCH (a)-[p]->(b)-[q]->(c) WHERE p.time < q.time RETURN a, b, c"
AB, MN, BC = ("a", "b", 1), ("m", "n", 2), ("b", "c", 3)
DROP_AB, DROP_XY = Deletion("a", "b"), Deletion("x", "y")


def run(threads, events, **options):
    """The alerts, and the events that the front end took from the stream, in its order."""
    taken, put = [], pacing.Pacer.enqueue

    def stream():
        for event in events:
            if isinstance(event, Deletion):
                watch.delete_edge(event.source, event.target)
            else:
                yield event

    def noting(self, event):
        if isinstance(event, tuple):
            taken.append(event if isinstance(event, Deletion) else event[:2])
        put(self, event)

    options = {"window": 1000, "interval": 60, "name": "w"} | options
    with pytest.MonkeyPatch.context() as patched:
        patched.setattr(pacing.Pacer, "enqueue", noting)
        watch = hg.watch(stream(), RELAY, cluster=threads, **options)
        return list(watch), taken


def as_version_2(threads):
    for path in (threads.root / "watches" / "w").glob("[0-9s]*"):
        kind = "watch-state" if path.name == "state" else "watch-batch"
        facts = storage.load(path, kind, 4).metadata
        if kind == "watch-state":
            facts["terms"].pop("--interval", None)
        else:
            del facts["consumed"]["deletions"], facts["consumed"]["opening"]
        with storage.replacing(path) as file:
            storage.dump(file, kind, 2, facts, {})


@pytest.mark.parametrize(
    ("first", "second", "taken", "alerts"),
    [
        ([DROP_AB, AB, MN], [DROP_AB, AB, MN, BC], [BC[:2]], 1),
        ([AB, DROP_XY], [AB, DROP_XY, DROP_AB, BC], [DROP_AB, BC[:2]], 0),
        ([AB, DROP_XY], [AB, MN, DROP_AB, BC], [MN[:2], DROP_AB, BC[:2]], 0),
        ([DROP_AB, AB], [DROP_AB, BC], [DROP_AB, BC[:2]], 0),
        ([DROP_AB, AB], [DROP_AB], [DROP_AB], 0),
        ([AB], [DROP_AB, BC], [DROP_AB, BC[:2]], 0),
    ],
    ids=["leading", "trailing", "fewer", "continued", "continued with no edge", "new"],
)
def test_only_the_consumed_deletions_are_skipped(threads, first, second, taken, alerts):
    run(threads, first)
    assert run(threads, second) == ([("a", "b", "c")] * alerts, taken)


def test_a_journal_of_version_2_skips_a_leading_deletion(threads):
    run(threads, [DROP_AB, AB, MN])
    as_version_2(threads)
    assert run(threads, [DROP_AB, AB, MN, BC]) == ([("a", "b", "c")], [BC[:2]])


@pytest.mark.parametrize("leaky", [False, True])
def test_the_deletions_of_a_replay_show_no_edge(tmp_path, monkeypatch, leaky):
    def by_edges_alone(self, deletion):
        if not 0 < self._again.edges < self._earlier.edges:
            self._apply(deletion)

    if leaky:
        monkeypatch.setattr(Replay, "delete", by_edges_alone)
    repeated = []
    for n, events in enumerate([[AB, DROP_XY, MN], [AB, DROP_XY], [DROP_XY, MN], [DROP_XY]]):
        (root := tmp_path / str(n)).mkdir()
        run(Threads(root), events, hide_volume=True)
        repeated.append(len(run(Threads(root), events, hide_volume=True)[1]))
    assert repeated == ([0, 1, 1, 1] if leaky else [0, 0, 0, 0])


def test_a_new_deletion_does_not_wait_for_the_first_edge():
    """If it did, the batch that has it would show when that edge came."""
    earlier, applied = Consumed(), []
    for event in (DROP_XY, AB):
        earlier.add(event)
    Replay(earlier, applied.append).delete(DROP_XY)
    Replay(earlier, applied.append).delete(DROP_AB)
    assert applied == [DROP_AB]


@pytest.mark.parametrize("leaky", [False, True])
def test_another_interval_shows_no_edge(tmp_path, monkeypatch, leaky):
    if leaky:
        terms = FrontEnd._terms
        monkeypatch.setattr(FrontEnd, "_terms", lambda self: terms(self) | {"--interval": ""})

    def resumed(extra):
        (root := tmp_path / str(len(extra))).mkdir()
        edges, options = [("a", "b", 0), ("c", "d", 20)], {"hide_volume": True, "name": "w"}
        list(hg.watch(edges, EACH, window=30, cluster=Threads(root), **options))
        threads = Threads(root)
        try:
            list(hg.watch(edges + extra, EACH, window=30, interval=10, cluster=threads, **options))
        except hg.InputError as error:
            assert "started with another --interval" in str(error)
        return schedule(threads)

    assert (resumed([]) != resumed([("e", "f", 20)])) == leaky


def test_a_journal_with_no_interval_warns_and_keeps_the_next(threads):
    def start(**options):
        return hg.watch([AB], EACH, window=30, cluster=threads, name="w", **options)

    list(start(hide_volume=True))
    as_version_2(threads)
    with start(hide_volume=True, interval=10) as watch:
        assert "does not say which --interval" in watch.notes[0]
    with pytest.raises(hg.InputError, match="another --interval"):
        start(hide_volume=True)
    list(start(replace=True, interval=1))
    assert list(start(interval=2)) == []


def test_too_many_periods_on_resuming_are_advised_what_works(threads, monkeypatch):
    monkeypatch.setattr(pacing, "_MOST_PERIODS", 3)
    options = {"window": 10, "hide_volume": True, "name": "w", "cluster": threads}
    list(hg.watch([AB], EACH, **options))
    edges = [AB, ("b", "c", 45)]
    with pytest.raises(hg.InputError, match="a longer --interval, and --replace"):
        list(hg.watch(edges, EACH, **options))
    assert list(hg.watch(edges, EACH, interval=20, replace=True, **options)) == [(1,), (45,)]
