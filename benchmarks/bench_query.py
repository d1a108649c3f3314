"""Queries on 200,000 accounts and 1,000,000 transfers, in an enclave and on three servers.

Loading is left out. A time runs from sending the query to holding its rows as an Arrow table, and
each answer is checked against numpy.
"""

import time
from contextlib import contextmanager
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from benchmarks import Figure
from hushgraph.api.hosts import BACKENDS, temporary_host
from hushgraph.api.query import prepare_upload
from hushgraph.core.text import format_bytes
from hushgraph.patterns.parser import parse_query
from hushgraph.queries.client import QueryOptions, ask_host
from hushgraph.values.shape import ask

ACCOUNTS, TRANSFERS = 200_000, 1_000_000
# The size of the peer's answer to two hops.
PEER_ROWS = 6_580

ONE_HOP = (
    "MATCH (a:Account)-[t:TRANSFER]->(b:Account) "
    "RETURN t.id, t.amount, t.time, a.id, a.balance, a.owner, b.id, b.balance, b.owner"
)
TWO_HOPS = (
    "MATCH (a:Account {id: $start})-[s:TRANSFER]->(b:Account)-[t:TRANSFER]->(c:Account) "
    "RETURN s.id, s.amount, b.id, t.id, t.amount, c.id, c.balance"
)
FIVE_HOPS = (
    "MATCH (a:Account)-[:TRANSFER]->()-[:TRANSFER]->()-[:TRANSFER]->()-[:TRANSFER]->()"
    "-[:TRANSFER]->(f:Account) WHERE a.id = $start AND f.balance < $below RETURN a.id, f.id"
)


class Work(NamedTuple):
    """`ends` holds the account that each row of the answer has in the column `last`."""

    text: str
    parameters: dict
    last: str
    ends: np.ndarray


class Bank:
    """Sources follow Zipf's law with exponent 1, and targets are uniform."""

    def __init__(self, accounts=ACCOUNTS, transfers=TRANSFERS):
        rng = np.random.default_rng(0)
        weights = rng.permutation(1 / np.arange(1, accounts + 1))
        self.sources = rng.choice(accounts, transfers, p=weights / weights.sum())
        self.targets = rng.integers(accounts, size=transfers)
        self.balances = rng.integers(10**6, size=accounts)
        nodes = {"id": np.arange(accounts), "balance": self.balances}
        nodes["owner"] = rng.integers(accounts // 2, size=accounts)
        edges = {"source": self.sources, "target": self.targets, "id": np.arange(transfers)}
        edges["amount"] = rng.integers(1, 10**5, size=transfers)
        edges["time"] = 1_700_000_000 + np.sort(rng.integers(10**7, size=transfers))
        self.graph = {
            "nodes": {"Account": pa.table(nodes)},
            "edges": {("Account", "TRANSFER", "Account"): pa.table(edges)},
        }

    def one_hop(self):
        return Work(ONE_HOP, {}, "b.id", self.targets)

    def two_hops(self):
        start, ends = self._walks(2, np.ones(len(self.balances), bool))
        return Work(TWO_HOPS, {"start": start}, "c.id", ends)

    def five_hops(self, below=10_000):
        start, ends = self._walks(5, self.balances < below)
        return Work(FIVE_HOPS, {"start": start, "below": below}, "f.id", ends)

    def _walks(self, hops, may_end):
        """The account that starts about `PEER_ROWS` paths, and where each of them ends."""
        onward = [may_end.astype(float)]
        for _ in range(hops):
            onward.append(np.bincount(self.sources, onward[-1][self.targets], len(may_end)))
        start = int(np.abs(onward.pop() - PEER_ROWS).argmin())
        paths = [((), start)]
        for counts in reversed(onward):
            useful = np.flatnonzero(counts[self.targets])
            useful = useful[np.isin(self.sources[useful], [end for _, end in paths])]
            leaving = {}
            for edge in useful.tolist():
                leaving.setdefault(self.sources[edge], []).append(edge)
            paths = [
                ((*used, edge), self.targets[edge])
                for used, end in paths
                for edge in leaving[end]
                if edge not in used
            ]
        return start, np.array([end for _, end in paths])


@contextmanager
def hosted(bank, backend):
    with temporary_host(backend, "queries", None) as take_in:
        yield take_in(prepare_upload(bank.graph))


def measure(host, work, repeats=1, one_hop=True):
    """The seconds and the statistics of the fastest run."""
    runs = []
    for _ in range(repeats):
        start = time.perf_counter()
        question = ask(parse_query(work.text), work.parameters)
        result = ask_host(host, question, QueryOptions(one_hop=one_hop))
        table = result.to_arrow()
        runs.append((time.perf_counter() - start, result.stats))
        assert np.array_equal(np.sort(table[work.last].to_numpy()), np.sort(work.ends))
        del result, table
    return min(runs, key=lambda run: run[0])


def seconds_for_tuples(host, work):
    result = ask_host(host, ask(parse_query(work.text), work.parameters), QueryOptions())
    start = time.perf_counter()
    assert len(result.rows) == len(work.ends)
    return time.perf_counter() - start


def shown(work, seconds, stats):
    sent = f", {format_bytes(stats.bytes_sent)} sent by a server" if stats.rounds else ""
    memory = format_bytes(stats.peak_memory_bytes)
    return f"{seconds:.2f} s for {len(work.ends):,} rows, {memory} of memory{sent}"


def run():
    for backend in reversed(BACKENDS):
        # An enclave's memory is this whole process's, so the small graph comes first.
        enclave, tenth = backend == "enclave", Bank(ACCOUNTS // 10, TRANSFERS // 10)
        with hosted(tenth, backend) as host:
            small = [measure(host, work, 3) for work in (tenth.one_hop(), tenth.two_hops())]
        with hosted(bank := Bank(), backend) as host:
            one, two, five = bank.one_hop(), bank.two_hops(), bank.five_hops()
            large = [measure(host, work, 3) for work in (one, two)]
            yield Figure(
                f"{backend}: every transfer with both ends' properties",
                shown(one, *large[0]),
                "Waterloo's one-hop operator and Obliviator, 2 s",
                "0.6 s" if enclave else "5 s",
            )
            yield Figure(
                f"{backend}: two hops from one account",
                shown(two, *large[1]),
                "Waterloo's multi-way join, 77 s",
                "3 s" if enclave else "10 s",
            )
            indexed, sorting = measure(host, five, 2), measure(host, five, one_hop=False)
            yield Figure(
                f"{backend}: five hops with a filter at each end",
                f"{shown(five, *indexed)}; {sorting[0] / indexed[0]:.1f} times faster",
                f"the one-hop operator off, {sorting[0]:.2f} s",
                "3 times faster",
            )
            if not enclave:
                extra = seconds_for_tuples(host, one)
                yield Figure("every transfer as a Python tuple, on either", f"{extra:.2f} s more")
        for name, (quick, few), (slow, many) in zip(
            ("one hop", "two hops"), small, large, strict=True
        ):
            yield Figure(
                f"{backend}: {name} on ten times the edges",
                f"{slow / quick:.1f} times the time; memory from "
                f"{format_bytes(few.peak_memory_bytes)} to {format_bytes(many.peak_memory_bytes)}",
                target="at most 15 times the time, and linear memory",
            )
