"""The searches of a long window and of a large pattern, against brute force."""

from dataclasses import replace

import pytest

import hushgraph as hg
from hushgraph.streams import leakage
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


SIX = Pattern([(0, 1, ""), (1, 2, ""), (2, 0, ""), (2, 3, ""), (3, 4, ""), (1, 4, "")])
SIX = replace(SIX, conditions=[(0, "<", 1), (1, "<=", 2), (3, "<", 4)])


@pytest.mark.parametrize("crowded", [False, True])
def test_a_tree_of_joins_gives_way_if_it_needs_too_much_room(threads, monkeypatch, crowded):
    if crowded:
        monkeypatch.setattr("hushgraph.streams.service._ROWS_FOR_A_ROUND_BYTE", 0)
    edges = generated(6, 30, vertices="abcde")
    watch = hg.watch(rows(edges), SIX.text, window=99, cluster=threads)
    assert reported(SIX, watch) == matches(SIX, edges, 99) != []
    lines = [line.what for line in watch.leakage]
    assert leakage.TREE.format(1) in lines
    assert (leakage.IN_TURN.what in lines) == crowded


def test_trees_keep_one_mapping_of_each_symmetry(threads, monkeypatch):
    monkeypatch.setattr(searches, "_LEAST_FOR_A_TREE", 4)
    square, star = [(n, (n + 1) % 4, "") for n in range(4)], [(n, 0, "") for n in range(1, 5)]
    patterns = [SYMMETRIC["diamond"], Pattern(square), Pattern(star, [(0, "<", 3)])]
    edges = generated(9, 36, vertices="abcde")
    alerts = list(hg.watch(rows(edges), [p.text for p in patterns], window=99, cluster=threads))
    for number, pattern in enumerate(patterns, 1):
        found = reported(pattern, [alert for alert in alerts if alert.pattern == str(number)])
        assert found == matches(pattern, edges, 99) != []
