"""Pools on real `serve` processes: adding, merging and asking. DuckDB checks each answer.

POOLS_ONLY=large,days,amlsim chooses among the three parts.
"""

import logging
import os
import tempfile
import threading
import time
from contextlib import contextmanager
from pathlib import Path

import duckdb
import numpy as np
import psutil
import pyarrow as pa
from pyarrow import csv

import hushgraph as hg
from benchmarks import Figure, data_folder
from benchmarks.bench_rings import cycle
from hushgraph.core.text import format_bytes
from tests.support.cluster import JoinedServers
from tests.support.command import hushgraph

BANKS = [f"bank{number}" for number in range(1, 6)]
TOTAL = "MATCH ()-[p]->() WHERE p.amount > 500 RETURN count(*)"


def transfers(count, accounts, seed=0):
    """Between random IBANs, each with a reference of text, an amount and a time."""
    rng = np.random.default_rng(seed)
    ibans = np.char.add("DE8937040044", np.char.zfill(np.arange(accounts).astype(str), 10))
    sources, targets = ibans[rng.integers(accounts, size=(2, count))]
    refs = np.char.add(f"T{seed}-", np.arange(count).astype(str))
    amounts, times = rng.integers(10**5, size=count) / 100, rng.integers(10**6, size=count)
    columns = {"source": sources, "target": targets, "ref": refs, "amount": amounts, "time": times}
    return pa.table(columns)


def saved(table, path):
    csv.write_csv(table, path, csv.WriteOptions(quoting_style="none"))
    return path


@contextmanager
def running(root):
    """Fresh servers, and a list whose one item is the most memory that they and the client held."""
    with JoinedServers(root, BANKS) as servers:
        processes = [psutil.Process(each.pid) for each in servers.processes.values()]
        peak, done = [0], threading.Event()

        def follow():
            while not done.wait(0.05):
                clients = [p for p in psutil.Process().children() if p not in processes]
                try:
                    peak[0] = max(peak[0], sum(p.memory_info().rss for p in processes + clients))
                except psutil.NoSuchProcess:
                    continue

        (thread := threading.Thread(target=follow)).start()
        try:
            yield servers, peak
        finally:
            done.set()
            thread.join()


def create(servers, name, schema, question, **options):
    pool = servers.connect(BANKS[0]).create_pool(name, schema=schema, owners=BANKS, **options)
    for bank in BANKS:
        servers.connect(bank).grant(BANKS[0], graph=name, allow=question)
    return pool


def timed(call, *arguments, **options):
    start = time.perf_counter()
    result = call(*arguments, **options)
    return time.perf_counter() - start, result


def five_owners(root, each):
    """A third of all rows repeat another owner's. Times are those of the whole commands."""
    table = transfers(distinct := each * 5 * 2 // 3, each // 2)
    rows = np.concatenate([np.arange(distinct), np.arange(5 * each - distinct)]).reshape(5, each)
    root.mkdir()
    files = [saved(table.take(own), root / f"{n}.csv") for n, own in enumerate(rows)]
    with running(root) as (servers, peak):
        pool = create(servers, "large", files[0], TOTAL, unique="0.ref")

        def add(bank, path, part):
            command = ["pool", "add", "large", path, "--part", part, "--cluster", root / bank]
            return timed(hushgraph, *command)[0]

        adding = sum(add(bank, path, "all") for bank, path in zip(BANKS, files, strict=True))
        merging, result = timed(pool.query, TOTAL)
        assert result.rows == [(int((table["amount"].to_numpy() > 500).sum()),)]
        again, most = timed(pool.query, TOTAL)[0], peak[0]
        day = add(BANKS[0], saved(transfers(10_000, each // 2, 1), root / "day.csv"), "day")
    return adding, merging, again, most, day


def large(root):
    small, big = five_owners(root / "small", 20_000), five_owners(root / "big", 200_000)
    adding, merging, again, peak, day = big
    yield Figure(
        "five owners add 200,000 transfers each, until the first answer",
        f"{adding + merging:.1f} s ({adding:.1f} s to add, {merging:.1f} s to merge and answer), "
        f"{format_bytes(peak)}; the next answer {again:.2f} s",
        target="60 s, 6 GB",
    )
    yield Figure(
        "one owner adds a day of 10,000",
        f"{day:.1f} s to that pool, {small[4]:.1f} s to one of a tenth",
        target="3 s",
    )
    yield Figure(
        "ten times the transfers, from 100,000",
        f"{sum(big[:2]) / sum(small[:2]):.1f} times the time ({merging / small[1]:.1f} for the "
        f"merge), {peak / small[3]:.1f} times the memory",
        target="15 times, linear memory",
    )


def days(root):
    table, seconds = transfers(365_000, 5_000), {}
    with running(root / "days") as (servers, _):
        for count in (1, 365):
            pool = create(servers, f"in{count}", table.slice(0, 9), TOTAL, unique="EDGE.ref")
            for day in range(count):
                pool.add(table.slice(day * 1000, len(table) // count), part=f"day {day}")
            seconds[count], result = timed(pool.query, TOTAL)
            assert result.rows == [(int((table["amount"].to_numpy() > 500).sum()),)]
    yield Figure(
        "merging 365 parts of 1,000 transfers among 5,000 accounts, against one part",
        f"{seconds[365]:.1f} s against {seconds[1]:.1f} s, {seconds[365] / seconds[1]:.1f} times",
        target="1.5 times",
    )


def amlsim(root):
    if not (data := data_folder()):
        return
    text, sql = cycle(3)
    table = csv.read_csv(path := data / "amlsim" / "transactions.csv.gz")
    plain = duckdb.connect()
    plain.register("t", table.rename_columns(["a", "b", "value", "time"]))
    expected = plain.sql(sql).fetchall()
    with running(root / "amlsim") as (servers, _):
        pool = create(servers, "pooled", path, text)
        for number, bank in enumerate(BANKS):
            own = table.filter(table["sourceNodeId"].to_numpy() % 5 == number)
            servers.connect(bank).pool("pooled").add(saved(own, root / "own.csv"), part="all")
        upload = servers.connect(BANKS[0]).upload(path, name="alone", property_graph=True)
        runs = [[timed(graph.query, text) for graph in (pool, upload)] for _ in range(4)]
    assert all(result.rows == expected for own in runs for _, result in own)
    pooled, alone = (min(own[side][0] for own in runs[1:]) for side in (0, 1))
    yield Figure(
        "AMLSim's cycles of three among five banks, against one owner's upload",
        f"{pooled:.1f} s against {alone:.1f} s, {pooled / alone:.2f} times; "
        f"{runs[0][0][0]:.1f} s with the merge",
        target="1.5 times",
    )


def run():
    logging.getLogger(hg.__name__).setLevel(logging.ERROR)
    chosen = os.environ.get("POOLS_ONLY", "large,days,amlsim").split(",")
    with tempfile.TemporaryDirectory() as scratch:
        for part in (large, days, amlsim):
            if part.__name__ in chosen:
                yield from part(Path(scratch))
