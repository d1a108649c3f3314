"""Three `serve --workers 2` on loopback: how evenly work divides, and what Dask adds.

A machine with fewer cores than the six workers cannot show a speed-up.
"""

import re
import tempfile
import time
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from statistics import median

import networkx as nx
import numpy as np
import psutil

import hushgraph as hg
from benchmarks import Figure, data_folder
from hushgraph.core.text import format_bytes
from tests.matching.oracle import true_count
from tests.support.cluster import Servers, freeze_in_a_partition, wait_until, workers_under

NUMBERS = (1, 2, 3)
LIMIT = "4GB"


def check(result, graph, count):
    """As many different triangles as the graph has, and nothing else."""
    rows = np.sort(np.array(result.rows, np.int64), axis=1)
    adjacent = nx.to_numpy_array(graph, range(len(graph)), bool)
    real = all(adjacent[rows[:, u], rows[:, v]].all() for u, v in ((0, 1), (1, 2), (0, 2)))
    if not (real and len(rows) == len(np.unique(rows, axis=0)) == count):
        raise SystemExit(f"{len(rows):,} rows are not the graph's {count:,} triangles.")


def processor_seconds(servers):
    """Of each server, and of every process under it."""
    roots = [psutil.Process(process.pid) for process in servers.processes.values()]
    family = [each for root in roots for each in (root, *root.children(recursive=True))]
    return Counter({process.pid: sum(process.cpu_times()[:2]) for process in family})


def timed(servers, graph):
    before = processor_seconds(servers)
    result = graph.match("triangle", memory_limit=LIMIT)
    return result, processor_seconds(servers) - before


def shown(result, spent):
    stats = result.stats
    return (
        f"{stats.seconds:.1f} s, {spent.total():.1f} s of processor time, "
        f"{format_bytes(stats.peak_memory_bytes)}, {format_bytes(stats.bytes_sent)} sent"
    )


def tiny_query(owner):
    graph = owner.graph("club")
    return median(graph.match("triangle").stats.seconds for _ in range(9))


def division(servers, spent, since):
    lines = []
    for number in NUMBERS:
        counts = Counter(re.findall(r"ran on (\S+)", servers.log(number)[since[number] :]))
        seconds = [spent[worker.pid] for worker in workers_under(servers.processes[number].pid)]
        lines.append(
            f"server {number}: {' and '.join(map(str, counts.values()))} partitions, "
            f"{' and '.join(f'{each:.1f} s' for each in seconds)}"
        )
    return "; ".join(lines)


def with_a_killed_worker(servers, graph):
    """The worker dies in mid-partition, after the first partition has been delivered."""
    since = len(servers.log(2))
    with ThreadPoolExecutor() as threads:
        asked = threads.submit(graph.match, "triangle", memory_limit=LIMIT)
        wait_until(lambda: "ran on" in servers.log(2)[since:], 600)
        freeze_in_a_partition(workers_under(servers.processes[2].pid)).kill()
        result = asked.result()
    return result, servers.log(2)[since:].count("runs again")


def run():
    if not (data := data_folder()):
        return
    path = data / "ego-facebook/facebook_combined.txt.gz"
    truth = nx.read_edgelist(path, nodetype=int), true_count(data, "ego-facebook", "triangle")
    with tempfile.TemporaryDirectory() as scratch, Servers(Path(scratch)) as servers:
        owner = hg.connect(servers.owner)
        graph = owner.upload(path, name="facebook")
        owner.upload(nx.karate_club_graph(), name="club")
        alone, (result, spent) = tiny_query(owner), timed(servers, graph)
        check(result, *truth)
        yield Figure("ego-facebook triangle on the servers alone", shown(result, spent))

        servers.flags = {number: ["--workers", "2"] for number in NUMBERS}
        started = time.perf_counter()
        servers.restart()
        servers.await_workers()
        yield Figure("starting three Dask clusters", f"{time.perf_counter() - started:.1f} s")
        yield Figure(
            "a tiny query, whose time is all overhead",
            f"{tiny_query(owner):.2f} s with workers, {alone:.2f} s without",
        )

        since = {number: len(servers.log(number)) for number in NUMBERS}
        result, spent = timed(servers, graph)
        check(result, *truth)
        yield Figure("the same upload on 3 × 2 workers", shown(result, spent))
        yield Figure("each worker's part of that", division(servers, spent, since), "", "even")
        workers = [w.pid for p in servers.processes.values() for w in workers_under(p.pid)]
        on_servers = sum(spent[process.pid] for process in servers.processes.values())
        on_workers = sum(spent[worker] for worker in workers)
        yield Figure(
            "its processor time",
            f"{on_workers:.1f} s on the workers, {on_servers:.1f} s on the servers, "
            f"{spent.total() - on_workers - on_servers:.1f} s on the schedulers",
        )

        result, repeated = with_a_killed_worker(servers, graph)
        check(result, *truth)
        yield Figure(
            "the same with a worker killed in mid-query",
            f"{result.stats.seconds:.1f} s, all {len(result):,} rows right, {repeated} run again",
        )
