"""The searches of a long window and of a large pattern, against brute force."""

import logging
from dataclasses import replace

import pytest

import hushgraph as hg
from hushgraph.streams import leakage
from hushgraph.streams.frontend.link import ServerLink
from hushgraph.streams.plan import searches
from tests.streams.oracle import Pattern, matches, reported, rows
from tests.streams.test_matches import SYMMETRIC, generated


@pytest.mark.parametrize(
    ("seed", "late", "capacity"),
    [
        (1, True, None),
        pytest.param(2, False, None, marks=pytest.mark.slow),
        pytest.param(3, True, 8, marks=pytest.mark.slow),
    ],
)
def test_searches_from_the_new_edges_through_an_index(
    threads, short_windows_are_long, seed, late, capacity
):
    edges, deleted = generated(seed, 72, late, vertices="abcdefg"), {}
    patterns = {name: SYMMETRIC[name] for name in ("cycle", "timed fan")}
    patterns["chain"] = Pattern([(0, 1, "A"), (1, 2, "")], [(0, "<", 1)])

    def deleting():
        for n, row in enumerate(rows(edges)):
            if n == 40:
                watch.delete_vertex("a")
                deleted.update({i: n for i in range(n) if "a" in edges[i][:2]})
            yield row

    texts = {name: pattern.text for name, pattern in patterns.items()}
    options = {"batch": 9, "interval": 60, "capacity": capacity, "epsilon": 50}
    watch = hg.watch(deleting(), texts, window=60, cluster=threads, **options)
    alerts = list(watch)
    for name, pattern in patterns.items():
        found = reported(pattern, [alert for alert in alerts if alert.pattern == name])
        assert found == matches(pattern, edges, 60, deleted=deleted) != []
    lines = " ".join(line.what for line in watch.leakage)
    assert leakage.STARTS.format(3) in lines
    assert (leakage.BLOCKS.format(3) in lines) != bool(capacity)


@pytest.mark.parametrize(
    ("text", "count"),
    [
        ("MATCH (a)-[p]->(m)<-[q]-(b) WHERE p.time > 0 AND q.time > 0 RETURN m", 3),
        ("MATCH (a)-[p]-(m)-[q]-(b) WHERE p.time > 0 AND q.time > 0 RETURN m", 6),
    ],
)
def test_a_symmetry_that_is_kept_from_the_servers_still_gives_each_match_once(
    threads, short_windows_are_long, text, count
):
    edges = [("a", "m", 1), ("b", "m", 2), ("m", "c", 3), ("d", "m", 4)]
    assert list(hg.watch(edges, text, window=9, batch=2, cluster=threads)) == [("m",)] * count


def test_the_report_says_when_a_late_edge_shows(threads, monkeypatch):
    monkeypatch.setattr(searches, "_LONG_WINDOW", 0)
    edges = ((n, n + 1, n - 2 * (n == 5)) for n in range(7))
    text = "MATCH (a)-[p]->(b)-[q]->(c) WHERE p.time < q.time RETURN a"
    watch = hg.watch(edges, text, window=99, batch=1, cluster=threads)
    reports = [{line.what: line.value for line in each.leakage} for each in watch.batches()]
    assert [report.get(leakage.LATE) for report in reports[:7]] == [None, None, None, 0, 0, 1, 0]


SIX = Pattern([(0, 1, ""), (1, 2, ""), (2, 0, ""), (2, 3, ""), (3, 4, ""), (1, 4, "")])
SIX = replace(SIX, conditions=[(0, "<", 1), (1, "<=", 2), (3, "<", 4)])


@pytest.mark.parametrize("crowded", [False, True])
def test_a_tree_of_joins_gives_way_if_it_needs_too_much_room(threads, monkeypatch, caplog, crowded):
    caplog.set_level(logging.INFO, "hushgraph")
    if crowded:
        monkeypatch.setattr("hushgraph.streams.service._ROWS_FOR_A_ROUND_BYTE", 0)
    edges = generated(6, 30, vertices="abcde")
    watch = hg.watch(rows(edges), SIX.text, window=99, cluster=threads)
    assert reported(SIX, watch) == matches(SIX, edges, 99) != []
    lines = [line.what for line in watch.leakage]
    assert leakage.TREE.format(1) in lines
    assert (leakage.IN_TURN.what in lines) == crowded
    assert ("may overflow it" in caplog.text) == crowded


def test_joins_in_a_row_do_not_inherit_the_room_that_a_tree_outgrew(threads, monkeypatch):
    ask, asked = ServerLink.ask, []

    def crowded(self, batch, run, plain):
        asked.append((run.side_by_side, run.capacity))
        reply, _ = ask(self, batch, run, plain)
        return reply, run.side_by_side and run.capacity > 16

    monkeypatch.setattr(ServerLink, "ask", crowded)
    edges = generated(6, 20, vertices="abcde")
    watch = hg.watch(rows(edges), SIX.text, window=99, capacity=16, cluster=threads)
    assert reported(SIX, watch) == matches(SIX, edges, 99)
    assert asked[:3] == [(True, 16), (True, 32), (False, 16)]


def test_trees_keep_one_mapping_of_each_symmetry(threads, monkeypatch):
    monkeypatch.setattr(searches, "_LEAST_FOR_A_TREE", 4)
    square, star = [(n, (n + 1) % 4, "") for n in range(4)], [(n, 0, "") for n in range(1, 5)]
    patterns = [SYMMETRIC["diamond"], Pattern(square), Pattern(star, [(0, "<", 3)])]
    edges = generated(9, 36, vertices="abcde")
    alerts = list(hg.watch(rows(edges), [p.text for p in patterns], window=99, cluster=threads))
    for number, pattern in enumerate(patterns, 1):
        found = reported(pattern, [alert for alert in alerts if alert.pattern == str(number)])
        assert found == matches(pattern, edges, 99) != []
