"""Alerts against brute force, on real servers."""

import gzip
import random
from collections import Counter, defaultdict
from itertools import accumulate, combinations, product

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import hushgraph as hg
from tests.streams.oracle import Pattern, matches, reported, rows
from tests.support.cluster import wait_until

LABELS = {"a": "X", "b": "Y", "c": "X"}


@st.composite
def patterns(draw):
    labels = st.sampled_from(["", "", "", "A", "AB", "B"])
    edges, vertices = [], 1
    for _ in range(draw(st.sampled_from([2, 3, 3, 4, 1]))):
        old = draw(st.integers(0, vertices - 1))
        other = min(vertices, 3) - draw(st.integers(0, min(vertices, 3)))
        vertices = max(vertices, other + 1)
        edges.append((*draw(st.permutations([old, other])), draw(labels)))
    order = draw(st.permutations(range(len(edges))))
    signs = st.sampled_from(["", "", "<", "<", "<="])
    conditions = [(i, sign, j) for i, j in combinations(order, 2) if (sign := draw(signs))]
    return Pattern(edges, conditions, {0: draw(st.sampled_from(["", "", "X", "XY"]))})


def generated(seed, count, late=False, vertices="abcd"):
    """Ties, repeated edges and self-loops are all common."""
    rng = random.Random(seed)
    times = accumulate(rng.choices([0, 0, 1, 1, 2, 5], k=count))
    return [
        (
            *rng.choices(vertices, k=2),
            rng.choice("AABC"),
            time - late * rng.choice([0, 0, 0, 1, 3, 9, 20]),
        )
        for time in times
    ]


def with_a_copy(pattern, edges, place):
    """Chance alone seldom completes a pattern of four edges."""
    size, start = len(pattern.edges), max(edge[3] for edge in edges[:place])
    times = next(filter(pattern.timely, product(range(size), repeat=size)))
    copy = [
        ("abcd"[a], "abcd"[b], labels[:1] or "C", start + time)
        for time, (a, b, labels) in sorted(zip(times, pattern.edges, strict=True))
    ]
    return edges[:place] + copy + [(*edge[:3], edge[3] + size) for edge in edges[place:]]


@settings(max_examples=20)
@given(
    patterns(), st.integers(0, 999), st.sampled_from([9, 16, 100]), st.integers(6, 25), st.data()
)
def test_random_streams_agree_with_brute_force(cluster, pattern, seed, batch, length, data):
    edges = with_a_copy(pattern, generated(seed, 32, late=data.draw(st.booleans())), 15)
    window = {data.draw(st.sampled_from(["window", "window", "window_edges"])): length}
    alerts = hg.watch(
        iter(rows(edges)),
        pattern.text,
        batch=batch,
        interval=60,
        vertex_labels=LABELS,
        cluster=cluster,
        **window,
    )
    assert reported(pattern, alerts) == matches(pattern, edges, labels=LABELS, **window) != []


SYMMETRIC = {
    "cycle": Pattern([(0, 1, ""), (1, 2, ""), (2, 0, "")]),
    "fan": Pattern([(1, 0, ""), (2, 0, ""), (3, 0, "")]),
    "parallel": Pattern([(0, 1, ""), (0, 1, ""), (0, 1, "")]),
    "loops": Pattern([(0, 0, ""), (0, 0, "")]),
    "timed fan": Pattern([(1, 0, ""), (2, 0, ""), (0, 3, "")], [(0, "<", 2), (1, "<", 2)]),
    "either": Pattern([(0, 1, "AB"), (1, 0, "A")]),
    "tie": Pattern([(0, 1, ""), (1, 0, "")], [(0, "<=", 1)]),
    "diamond": Pattern([(0, 1, ""), (0, 2, ""), (1, 3, ""), (2, 3, "")]),
}


def test_several_symmetric_patterns_watch_one_stream(cluster):
    edges = generated(5, 60)
    texts = {name: pattern.text for name, pattern in SYMMETRIC.items()}
    watch = hg.watch(rows(edges), texts, window=30, batch=35, cluster=cluster)
    alerts = list(watch)
    for name, pattern in SYMMETRIC.items():
        expected = matches(pattern, edges, 30)
        assert expected
        assert reported(pattern, [a for a in alerts if a.pattern == name]) == expected
    assert len({alert.id for alert in alerts}) == len(alerts)
    leaks = Counter(leak.what.split(",")[0] for leak in watch.leakage)
    assert leaks["padded rows of each class"] == leaks["edges sent"] == 1


def test_rows_order_and_ids_do_not_depend_on_the_batch(cluster):
    edges, pattern = rows(generated(2, 24, vertices="abc")), Pattern([(1, 0, ""), (2, 0, "")])
    runs = [
        [(a.id, *a) for a in hg.watch(edges, pattern.text, window=9, batch=size, cluster=cluster)]
        for size in (1, 5, 1000)
    ]
    assert runs[0] == runs[1] == runs[2] != []


def test_a_table_larger_than_the_least_size(cluster):
    edges, pattern = generated(3, 150, vertices="abcde"), SYMMETRIC["cycle"]
    watch = hg.watch(rows(edges), pattern.text, window=60, batch=90, cluster=cluster)
    assert reported(pattern, watch) == matches(pattern, edges, 60)
    assert min(watch.leakage[-2].value) > 256


def planted(copies, labels, seed=0):
    """Noise on other vertices, and each copy's edges at their times."""
    rng = random.Random(seed)
    noise = [(rng.randrange(300), rng.randrange(300), rng.choice(labels), t) for t in range(300)]
    return sorted(noise + [edge for copy in copies for edge in copy], key=lambda edge: edge[3])


def test_the_papers_running_example(cluster):
    """The four edges that its adjacency matrix gives, with σ1 < σ4 < σ2 and σ3 < σ2."""
    text = (
        "MATCH (a)-[s1:`005`]->(b), (c)-[s2:`006`]->(b), (c)-[s3:`001`]->(d), "
        "(b)-[s4:`004`]->(d) WHERE s1.time < s4.time AND s4.time < s2.time AND s3.time < s2.time "
        "RETURN a, s1.time, s2.time, s3.time, s4.time"
    )

    def copy(name, start, *times):
        shape = zip(("ab", "cb", "cd", "bd"), ("005", "006", "001", "004"), times, strict=True)
        return [(name + u, name + v, label, start + time) for (u, v), label, time in shape]

    copies = [
        copy("match ", 95, 1, 7, 4, 5),
        copy("chain out of order ", 120, 5, 7, 4, 1),
        copy("chains incompatible ", 150, 1, 7, 7, 5),
        copy("too slow ", 200, 1, 10, 4, 5),
    ]
    edges = planted(copies, [f"00{n}" for n in range(1, 8)])
    alerts = hg.watch(edges, text, window=9, batch=103, cluster=cluster)
    assert list(alerts) == [("match a", 96, 102, 99, 100)]


def test_the_papers_credit_card_ring(cluster):
    text = (
        "MATCH (criminal:Person)-[buy:CREDIT]->(shop:Merchant)<-[pay:PAY]-(:Bank), "
        "(shop)-[out:WIRE]->(mule)-[back:WIRE]->(criminal) "
        "WHERE buy.time < pay.time < out.time < back.time RETURN criminal, shop, mule"
    )

    def ring(who, shop, *times):
        ends = [(who, shop), ("bank", shop), (shop, f"{who}'s mule"), (f"{who}'s mule", who)]
        labels = ("CREDIT", "PAY", "WIRE", "WIRE")
        return [(*end, *rest) for end, *rest in zip(ends, labels, times, strict=True)]

    rings = [
        ring("eve", "kiosk", 140, 150, 160, 170),
        ring("ann", "bakery", 30, 50, 40, 60),
        ring("bo", "cy", 200, 210, 220, 230),
    ]
    labels = dict.fromkeys(("eve", "ann", "bo", "cy"), "Person")
    labels |= {"kiosk": "Merchant", "bakery": "Merchant", "bank": "Bank"}
    edges = planted(rings, ["CREDIT", "PAY", "WIRE", "FEE"])
    alerts = hg.watch(edges, text, window=50, batch=160, vertex_labels=labels, cluster=cluster)
    assert list(alerts) == [("eve", "kiosk", "eve's mule")]


def test_eighteen_edges_and_more_labels_than_fit_a_word(cluster):
    ring = ", ".join(f"(v{i})-[e{i}]->(v{(i + 1) % 18})" for i in range(18))
    edges = [(i, (i + 1) % 18, f"L{i + 60}", i) for i in range(18)]
    assert len(list(hg.watch(edges, f"MATCH {ring} RETURN v0", window=18, cluster=cluster))) == 1
    texts = [f"MATCH (a)-[:L{i}]->(b) RETURN a" for i in range(70)]
    alerts = hg.watch(edges, texts, window=1, cluster=cluster)
    assert [(alert.pattern, *alert) for alert in alerts] == [
        (f"{i + 61}", f"{i}") for i in range(10)
    ]


@pytest.mark.parametrize("batch", [7, 100])
def test_deletions_act_at_their_place_in_the_stream(cluster, batch):
    edges, pattern = generated(8, 40), Pattern([(0, 1, ""), (1, 2, "AB")])
    deleted = {}

    def stream():
        for n, row in enumerate(rows(edges)):
            gone = []
            if n in (14, 25):
                watch.delete_vertex("a")
                gone = [i for i in range(n) if "a" in edges[i][:2]]
            if n in (10, 21, 33):
                source, target, label, time = edges[n - 2]
                watch.delete_edge(source, target, label=label, time=time)
                gone = [i for i in range(n) if edges[i] == edges[n - 2]]
            deleted.update({i: n for i in gone if i not in deleted})
            yield row

    watch = hg.watch(stream(), pattern.text, window=25, batch=batch, interval=60, cluster=cluster)
    found = reported(pattern, watch)
    assert found == matches(pattern, edges, 25, deleted=deleted) != matches(pattern, edges, 25)


@pytest.mark.parametrize("in_stream", [True, False])
def test_the_servers_delete_what_the_stream_does_and_nothing_else(threads, caplog, in_stream):
    edges = [("a", "b", 1), ("c", "b", 2), ("d", "b", 3), ("b", "e", 4), ("c", "b", 5)]

    def delete():
        watch.delete_edge("a", "b")
        watch.delete_vertex("c")
        watch.delete_edge("b", "a")

    def stream():
        yield from edges[:3]
        if in_stream:
            delete()
        yield from edges[3:]

    text = "MATCH (x)-[p]->(y)-->(z) RETURN x, p.time"
    watch = hg.watch(stream(), text, window=9, batch=3, interval=60, cluster=threads)
    batches = watch.batches()
    next(batches)
    if not in_stream:
        wait_until(lambda: len(threads.answers) == 4)
        delete()
    [second] = batches
    assert second.rows == [("d", 3), ("c", 5)]
    assert threads.answers[-2]["search0 valid"].sum() == (2 if in_stream else 4)
    told = {leak.what: leak.value for leak in second.leakage}.get("deletions sent")
    assert told == (2 if in_stream else None)
    assert "nothing was deleted: the window has no such edge from 'b' to 'a'" in caplog.text


def test_college_messages(cluster, data):
    path = data / "collegemsg" / "CollegeMsg.txt.gz"
    lines = [line.split() for line in gzip.decompress(path.read_bytes()).decode().splitlines()]
    edges = [(a, b, int(time)) for a, b, time in lines[:6000]]
    leaving = defaultdict(list)
    for a, b, time in edges:
        leaving[a].append((b, time))
    expected = [
        (a, b, c, r)
        for a, b, p in edges
        for c, q in leaving[b]
        if p < q < p + 3600
        for end, r in leaving[c]
        if end == a and q < r < p + 3600 and len({a, b, c}) == 3
    ]
    text = (
        "MATCH (a)-[p]->(b)-[q]->(c)-[r]->(a) WHERE p.time < q.time AND q.time < r.time "
        "RETURN a, b, c, r.time"
    )
    assert sorted(hg.watch(edges, text, window="1h", cluster=cluster)) == sorted(expected) != []
