"""Watches on three local servers. Times leave out starting them and parsing a finished stream."""

import os
import random
import statistics
import tempfile
import threading
import time
from unittest import mock

import psutil

import hushgraph as hg
from benchmarks import Figure, data_folder
from hushgraph.core.text import format_bytes

LABELS = "ABCDE"
WINDOW = 50_000
# A ring of eight with a chord and a tail of three, and timing in three chains.
TWELVE = [(i, (i + 1) % 8) for i in range(8)] + [(0, 4), (2, 8), (8, 9), (10, 9)]
EARLIER = [(0, 1), (1, 2), (2, 3), (4, 5), (5, 6), (9, 10)]
TWELVE_TEXT = "MATCH {} WHERE {} RETURN v0, e11.time".format(
    ", ".join(f"(v{a})-[e{i}:{LABELS[i % 5]}]->(v{b})" for i, (a, b) in enumerate(TWELVE)),
    " AND ".join(f"e{a}.time < e{b}.time" for a, b in EARLIER),
)
CYCLE = (
    "MATCH (a)-[p]->(b)-[q]->(c)-[r]->(a) WHERE p.time < q.time AND q.time < r.time "
    "RETURN a, b, c, r.time"
)
MULE = (
    "MATCH (s)-[p:PAY]->(m) WITH m, count(DISTINCT s) AS payers, sum(p.amount) AS total "
    "WHERE payers >= 20 AND total > 50000 RETURN m, payers, total"
)


def generated(edges, vertices, planted, seed=1):
    """Random labelled edges, with a copy of the 12-edge pattern in every `planted` of them."""
    rng = random.Random(seed)
    for start in range(0, edges, planted):
        places = {place: i for i, place in enumerate(sorted(rng.sample(range(planted), 12)))}
        for place in range(planted):
            if (i := places.get(place)) is None:
                ends, label = (rng.randrange(vertices), rng.randrange(vertices)), rng.choice(LABELS)
            else:
                ends, label = (f"planted {start} {end}" for end in TWELVE[i]), LABELS[i % 5]
            yield (*map(str, ends), label, start + place)


def resident():
    """The bytes of this process and its servers."""
    own = psutil.Process()
    return sum(each.memory_info().rss for each in (own, *own.children(recursive=True)))


def one_window(cluster, vertices):
    """A whole window arrives as one batch, is shared, padded and searched."""
    runs = []
    for seed in range(3):
        edges = list(generated(WINDOW, vertices, 1000, seed))
        watch = hg.watch(edges, TWELVE_TEXT, window_edges=WINDOW, batch=WINDOW, cluster=cluster)
        [result] = watch.batches()
        found = {row[0] for row in result}
        assert found >= {f"planted {start} 0" for start in range(0, WINDOW, 1000)}
        runs.append(result.stats)
    stats = sorted(runs, key=lambda each: each.seconds)[1]
    return Figure(
        f"12-edge pattern, 5 labels, a window of {WINDOW:,} edges on {vertices:,} vertices",
        f"{stats.seconds:.2f} s, {stats.rounds:,} rounds, {format_bytes(stats.bytes_sent)} sent by "
        f"the busiest server, {len(result)} matches",
        "GraphGuard: 4.5 to 6.2 s on 24 cores and a GPU",
        "1.5 s and 600 rounds a window",
    )


def college(cluster, folder):
    path = folder / "collegemsg" / "CollegeMsg.txt.gz"
    watch = hg.watch(path, CYCLE, window="1h", batch=1000, cluster=cluster)
    start = time.perf_counter()
    alerts = len(list(watch))
    seconds, stats = time.perf_counter() - start, watch.stats
    assert alerts == 1653
    return Figure(
        "time-ordered 3-cycle over CollegeMsg, window of 1 h, batches of 1,000",
        f"{stats.edges / seconds:,.0f} edges a second, "
        f"{format_bytes(stats.bytes_sent / stats.batches)} sent a batch",
        target="10,000 edges a second",
    )


def ten_windows(cluster):
    """New vertices keep appearing, so that anything kept for each of them would show."""
    batch = WINDOW // 2
    edges = (
        (f"{time // WINDOW} {source}", f"{time // WINDOW} {target}", label, time)
        for source, target, label, time in generated(10 * WINDOW, 55_863, 500)
    )
    watch = hg.watch(
        edges, TWELVE_TEXT, window_edges=WINDOW, batch=batch, interval=60, cluster=cluster
    )
    measured = [(r.stats.seconds, resident(), r.stats.bytes_sent) for r in watch.batches()]
    assert watch.stats.alerts >= 10 * WINDOW // 500
    early, late = (
        [statistics.median(values) for values in zip(*part, strict=True)]
        for part in (measured[4:8], measured[-4:])
    )
    return Figure(
        f"ten windows of {WINDOW:,} edges in batches of {batch:,}: windows 3 and 4, then 9 and 10",
        f"{early[0]:.2f} s then {late[0]:.2f} s a batch, {format_bytes(early[1])} then "
        f"{format_bytes(late[1])} resident, {format_bytes(early[2])} then "
        f"{format_bytes(late[2])} sent a batch",
        target="no growth",
    )


def into_a_window(cluster, window):
    """The seconds of each of 40 batches of 1,000, once larger batches have filled the window.

    The mean includes the batches that sort the window again.
    """
    rng, ticks = random.Random(window), range(window + 41_000)
    edges = [(str(rng.randrange(window)), str(rng.randrange(window)), tick) for tick in ticks]
    # A named watch may go on with another batch size, and has its window from the first run.
    options = {"window_edges": window, "cluster": cluster, "name": "long"}
    list(hg.watch(edges[:window], CYCLE, batch=WINDOW, replace=True, **options))
    watch = hg.watch(edges[window:], CYCLE, batch=1000, **options)
    measured = [result.stats for result in watch.batches()][1:]
    hg.forget_watch("long", cluster=cluster)
    return [statistics.mean(each[name] for each in measured) for name in ("seconds", "bytes_sent")]


def long_windows(cluster):
    with tempfile.TemporaryDirectory() as home, mock.patch.dict(os.environ, HUSHGRAPH_HOME=home):
        (short, few), (long, many) = (into_a_window(cluster, n) for n in (WINDOW, 10 * WINDOW))
    return Figure(
        f"a batch of 1,000 into a window of {10 * WINDOW:,}, against one of {WINDOW:,}, 3-cycle",
        f"{long:.2f} s against {short:.2f} s, which is {long / short:.1f} times, and "
        f"{format_bytes(many)} against {format_bytes(few)} sent",
        target="at most 3 times the time",
    )


def latency(cluster):
    """A live stream fills the window, and then closes a ring whenever the last was reported."""
    rng, asked, started = random.Random(1), threading.Semaphore(), []

    def edges():
        for tick in range(WINDOW):
            yield str(rng.randrange(WINDOW)), str(rng.randrange(WINDOW)), tick
        for ring in range(10):
            asked.acquire()
            started.append(time.perf_counter())
            for hop in range(3):
                yield f"ring {ring} {hop}", f"ring {ring} {(hop + 1) % 3}", WINDOW + 3 * ring + hop

    waits = []
    for alert in hg.watch(edges(), CYCLE, window_edges=WINDOW, batch=10_000, cluster=cluster):
        if alert[0].startswith("ring"):
            waits.append(time.perf_counter() - started[-1])
            asked.release()
    assert len(waits) == 10
    return Figure(
        f"from a live edge to its alert, 3-cycle, in a window of {WINDOW:,}",
        f"{statistics.median(waits[1:]):.2f} s, of which 0.25 s is the default --interval",
        target="1 s",
    )


def threshold(cluster, window, batch):
    """Random payments, with a mule that has 25 payers in every 5,000 of them."""
    rng, rows = random.Random(1), []
    for tick in range(100_000):
        planted = tick % 5000 < 25
        target = f"mule {tick // 5000}" if planted else rng.randrange(20_000)
        amount = 3000 if planted else rng.randrange(100_000) / 100
        ends = {"source": tick if planted else rng.randrange(20_000), "target": target}
        rows.append(ends | {"label": "PAY", "time": tick, "amount": amount})
    watch = hg.watch(rows, MULE, window_edges=window, batch=batch, cluster=cluster)
    start = time.perf_counter()
    alerts = len(list(watch))
    seconds, stats = time.perf_counter() - start, watch.stats
    assert alerts == 20
    return Figure(
        f"a threshold on distinct payers and a sum, window of {window:,}, batches of {batch:,}",
        f"{stats.edges / seconds:,.0f} edges a second, {stats.rounds // stats.batches} rounds and "
        f"{format_bytes(stats.bytes_sent / stats.batches)} sent a batch",
        target="30,000 edges a second",
    )


def run():
    with hg.local_cluster() as cluster:
        # As many vertices as the paper's MOOC, Reddit and DBLP streams have.
        for vertices in (7_143, 55_863, 317_080):
            yield one_window(cluster, vertices)
        if folder := data_folder():
            yield college(cluster, folder)
        yield long_windows(cluster)
        yield latency(cluster)
        for window, batch in ((1000, 1000), (10_000, 10_000), (WINDOW, 10_000)):
            yield threshold(cluster, window, batch)
    with hg.local_cluster() as cluster:
        yield ten_windows(cluster)
