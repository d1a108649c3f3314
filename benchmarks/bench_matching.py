"""`match` with hidden sizes, ε = 2 and δ = 1e-6. Every run draws fresh noise and is checked."""

import json
import math
import os
import subprocess
import time
from statistics import median

import igraph
import numpy as np

import hushgraph as hg
from benchmarks import Figure, data_folder
from hushgraph.core.text import format_bytes, format_seconds
from hushgraph.matching import planner
from hushgraph.matching.bounds import Bounds
from hushgraph.patterns import parse_pattern
from hushgraph.plans import partitions
from hushgraph.plans.cuts import cuts
from hushgraph.plans.estimates import estimate
from hushgraph.privacy.synopses import Synopses
from tests.matching.oracle import true_count
from tests.support.command import COMMAND

RUNS = int(os.environ.get("HUSHGRAPH_RUNS", 5))
OUT_OF_MEMORY = "PRISM, out of memory at 64 GB"
TABLE = [
    ("powergrid", "triangle", "PRISM's code, 37 s, 3.2 GB", "0.35 s, 0.6 GB"),
    ("powergrid", "k4", "PRISM's paper, 355 s, 14.9 GB", "3.5 s, 1 GB"),
    ("powergrid", "square", "", "10 s, 2 GB"),
    ("powergrid", "k5", OUT_OF_MEMORY, "5 minutes, 4 GB"),
    ("powergrid", "wheel5", OUT_OF_MEMORY, "5 minutes, 4 GB"),
    ("powergrid", "cycle5", OUT_OF_MEMORY, "5 minutes, 4 GB"),
    ("euroroad", "k4", "PRISM's code, 38 s, 3.9 GB", "0.4 s, 1.5 GB"),
    ("ego-facebook", "triangle", "", "16 s, 4 GB, 1,200 rounds"),
    ("deezer-hu", "triangle", "", "20 s, 3 GB"),
]


def measure(graph, pattern, count, runs=RUNS, **options):
    """The median of each of `stats`."""
    all_stats = []
    for _ in range(runs):
        result = hg.match(graph, pattern, **options)
        if not len(result) == len(set(result)) == count:
            raise SystemExit(f"{pattern} gave {len(result):,} rows, and there are {count:,}.")
        all_stats.append(result.stats)
    return {name: median(stats[name] for stats in all_stats) for name in all_stats[0]}


def shown(stats):
    return (
        f"{stats['seconds']:.3g} s, {format_bytes(stats['peak_memory_bytes'])}, "
        f"{format_bytes(stats['bytes_sent'])} sent in {stats['rounds']:,.0f} rounds"
    )


def file_of(data, name):
    return data / name / json.loads((data / "counts.json").read_text())[name]["files"][0]


def sparse_graph(edges):
    """Ten neighbours for each vertex on average, most of them near, so that there are triangles."""
    generator, vertices = np.random.default_rng(edges), edges // 5
    sources = generator.integers(0, vertices, 2 * edges)
    reach = np.where(generator.random(2 * edges) < 0.7, 30, vertices)
    pairs = np.sort([sources, (sources + generator.integers(1, reach)) % vertices], axis=0).T
    pairs = generator.permutation(np.unique(pairs, axis=0))[:edges]
    return pairs, len(igraph.Graph(pairs.tolist()).list_triangles())


def whole_command(path):
    started = time.perf_counter()
    subprocess.run([*COMMAND, "match", path, "triangle"], check=True, capture_output=True)
    return time.perf_counter() - started


def projection(sample, measured):
    """Costing's time for 100 times the sample's size, scaled by how far it is off on the sample."""
    leaked = {leak.what: leak.value for leak in hg.match(sample, "triangle", explain=True).leakage}
    vertices, edges = leaked["vertices, padded"], leaked["edges, padded"]
    degeneracy, workers = leaked["bound on the degeneracy"], 32

    def plans(scale):
        bounds = Bounds(Synopses(scale * vertices, scale * edges, degeneracy=degeneracy))
        return list(planner.candidates(parse_pattern("triangle"), bounds))

    estimates = list(map(estimate, plans(1)))
    whole = min(estimates, key=lambda option: option.cost.seconds)
    plan = plans(100)[estimates.index(whole)]
    [pipelines] = cuts(plan).values()
    large = estimate(partitions.partitioned(plan, pipelines, workers)).cost
    # The measured time is that of three servers on two cores. A worker has a core to itself.
    seconds = large.seconds * measured / whole.cost.seconds * 2 / 3 / workers
    return (
        f"{format_seconds(seconds)}, {format_bytes(large.memory // 3)} on each worker, "
        f"{format_bytes(math.ceil(large.bytes_sent / workers))} sent by each"
    )


def run():
    if data := data_folder():
        seconds = median(whole_command(file_of(data, "dolphins")) for _ in range(RUNS))
        work = "dolphins triangle, the whole command"
        yield Figure(work, f"{seconds:.2f} s", "PRISM's code, 2.2 s", "1.5 s")
        for name, pattern, peer, target in TABLE:
            stats = measure(file_of(data, name), pattern, true_count(data, name, pattern))
            yield Figure(f"{name} {pattern}", shown(stats), peer, target)
        count = true_count(data, "ego-facebook", "triangle")
        stats = measure(file_of(data, "ego-facebook"), "triangle", count, 1, memory_limit="1GB")
        yield Figure("ego-facebook triangle within 1 GB, one run", shown(stats), "", "under 1 GB")

    (small, few), (large, many) = sparse_graph(100_000), sparse_graph(1_000_000)
    before, stats = measure(small, "triangle", few), measure(large, "triangle", many)
    yield Figure("100,000 generated edges, triangle", shown(before))
    growth = f"{stats['seconds'] / before['seconds']:.1f} times as long"
    target = "2 minutes, 4 GB, 15 times as long"
    yield Figure("1,000,000 generated edges, triangle", f"{shown(stats)}, {growth}", "", target)
    work = "projection, not measured: 100,000,000 such edges on 3 × 32 workers"
    yield Figure(work, projection(large, stats["seconds"]))
