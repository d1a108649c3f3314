"""The checked backend against the semi-honest one, on the same work in one run.

CHECKED_ONLY=sort,triangles,cycles,pagerank chooses among the works.
"""

import os
import sys
import tempfile

import numpy as np

import hushgraph as hg
from benchmarks import Figure, bench_algorithms, data_folder
from benchmarks.bench_rings import cycle
from benchmarks.bench_shares import timed
from hushgraph.backends.plain import Dataset, PlainBits
from hushgraph.core.levels import MALICIOUS, SEMI_HONEST, at_level
from hushgraph.core.result import Record
from hushgraph.core.text import format_bytes
from tests.support.cluster import Servers

ROWS = 1_000_000


def sort(level):
    keys, payload = np.random.default_rng(0).integers(0, 1 << 32, (2, ROWS), np.uint32)
    secrets = {"key": PlainBits(keys, 32), "payload": PlainBits(payload, 32)}
    options = {"command": [sys.executable, "-m", "benchmarks.steps_server"], "security": level}
    with tempfile.TemporaryDirectory() as root, Servers(root, **options) as servers:
        cluster = hg.connect(servers.owner)
        cluster._store("rows", Dataset("graph", None, secrets))
        runs = [timed(cluster, {"sort": True}) for _ in range(2)]
    seconds, stats, columns = min(runs, key=lambda run: run[0])
    assert np.array_equal(columns["payload"], payload[np.argsort(keys, kind="stable")])
    return Record(stats, seconds=seconds)


def triangles(level):
    path = data_folder() / "deezer-hu" / "HU_edges.csv.gz"
    result = hg.match(path, "triangle", security=level)
    assert len(result) == 98_087
    return result.stats


def cycles(level):
    result = hg.query(data_folder() / "amlsim" / "transactions.csv.gz", cycle(3)[0], security=level)
    assert result.rows == [(1270,)]
    return result.stats


def pagerank(level):
    bank = bench_algorithms.Bank(bench_algorithms.ACCOUNTS, bench_algorithms.TRANSFERS)
    with at_level(level), bench_algorithms.hosted(bank, "shares") as ask:
        text = bench_algorithms.pagerank_for(10)
        return bench_algorithms.measure(ask, text, bank.check_pagerank, repeats=1).stats


_ON_GRAPHS = "5 times the time, 3 times the bytes, 2 times the memory"
WORKS = {
    sort: (f"sort {ROWS:,} keys with a payload", "4 times the time, 2.5 times the bytes"),
    triangles: ("deezer-hu's triangles", _ON_GRAPHS),
    cycles: ("AMLSim's cycles of three", _ON_GRAPHS),
    pagerank: ("PageRank over a million relationships", "3 times the time"),
}


def run():
    chosen = os.environ.get("CHECKED_ONLY", ",".join(work.__name__ for work in WORKS)).split(",")
    for work, (title, target) in WORKS.items():
        if work.__name__ not in chosen or (work in (triangles, cycles) and not data_folder()):
            continue
        plain, checked = work(SEMI_HONEST), work(MALICIOUS)
        shown = {
            "seconds": "{:.1f} s".format,
            "bytes_sent": format_bytes,
            "peak_memory_bytes": format_bytes,
            "rounds": "{:,} rounds".format,
        }
        figures = (
            f"{form(checked[key])} against {form(plain[key])}, "
            f"{checked[key] / plain[key]:.1f} times"
            for key, form in shown.items()
        )
        yield Figure(title, "; ".join(figures), target=target)
