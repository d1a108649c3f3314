"""The procedures on 100,000 accounts and 1,000,000 transfers, on three servers and in an enclave.

Loading is left out. A time runs from sending the query to holding a row for every account as an
Arrow table, and each answer is checked against numpy or scipy.
"""

import json
import subprocess
import sys
import time
from contextlib import contextmanager
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pyarrow as pa
from scipy.sparse import coo_array, csgraph

from benchmarks import Figure, data_folder
from benchmarks.three_banks import ThreeBanks, pool_of, risk_of
from hushgraph.api.hosts import temporary_host
from hushgraph.api.query import prepare_upload, query_on
from hushgraph.core.text import format_bytes

ACCOUNTS, TRANSFERS = 100_000, 1_000_000
# TNO's protocol finishes this in about a minute.
PEER_ACCOUNTS, PEER_TRANSFERS = 300, 3_000
TNO = Path.home() / ".cache" / "hushgraph" / "venv-tno"
TNO_PACKAGES = (
    "tno.mpc.protocols.risk_propagation==2.3.4",
    "tno.mpc.encryption_schemes.utils<0.15",
    "gmpy2",
)

RISK = (
    "CALL risk('PAYS', {from: 'flagged', weight: 'amount'}) YIELD node, score RETURN node.id, score"
)
HOPS = (
    "CALL distances('PAYS', {from: [0], within: 10, iterations: 10}) YIELD node, distance "
    "RETURN node.id, distance"
)
COMPONENTS = "CALL components('PAYS') YIELD node, component RETURN node.id, component"


def pagerank_for(iterations):
    options = f"{{iterations: {iterations}}}"
    return f"CALL pagerank('PAYS', {options}) YIELD node, score RETURN node.id, score"


class Bank:
    """Both ends of the transfers follow Zipf's law, with the exponents 1 and 0.5."""

    def __init__(self, accounts, transfers, all_are_paid=False):
        rng = np.random.default_rng(0)

        def skewed(exponent):
            weights = rng.permutation(np.arange(1, accounts + 1) ** -exponent)
            return rng.choice(accounts, transfers, p=weights / weights.sum())

        self.size, self.sources, self.targets = accounts, skewed(1.0), skewed(0.5)
        if all_are_paid:
            self.targets[:accounts] = np.arange(accounts)
        self.amounts = rng.integers(1, 10**4, size=transfers)
        self.flagged = rng.random(accounts) < 0.05

    def parts(self, count=3):
        """Each of so many banks lists its own accounts, and the transfers that those make."""
        nodes = pa.table({"id": np.arange(self.size), "flagged": self.flagged})
        edges = pa.table({"source": self.sources, "target": self.targets, "amount": self.amounts})
        return [
            {
                "nodes": {"Account": nodes.filter(np.arange(self.size) % count == bank)},
                "edges": {"PAYS": edges.filter(self.sources % count == bank)},
            }
            for bank in range(count)
        ]

    @property
    def matrix(self):
        ones, ends = np.ones(len(self.sources)), (self.sources, self.targets)
        return coo_array((ones, ends), (self.size, self.size)).tocsr()

    def check_pagerank(self, found):
        degrees = np.bincount(self.sources, minlength=self.size)
        scores = np.full(self.size, 1 / self.size)
        for _ in range(10):
            paid = (scores / np.maximum(degrees, 1))[self.sources]
            scores = 0.85 * np.bincount(self.targets, paid, self.size)
            scores += (1 - scores.sum()) / self.size
        check_close(found, scores)

    def check_risk(self, found):
        check_close(found, risk_of(self.flagged, self.sources, self.targets, self.amounts))

    def check_hops(self, found):
        hops = csgraph.dijkstra(self.matrix, indices=0, unweighted=True, limit=10)
        assert np.array_equal(np.nan_to_num(found, nan=np.inf), hops)

    def check_components(self, found):
        count, labels = csgraph.connected_components(self.matrix, connection="weak")
        assert len(set(found)) == len(set(zip(found, labels, strict=True))) == count


def check_close(found, expected):
    assert (np.abs(found - expected) <= np.maximum(1e-9, 1e-4 * expected)).all()


class Timed(NamedTuple):
    seconds: float
    stats: dict

    def __str__(self):
        stats = self.stats
        text = f"{self.seconds:.2f} s, {format_bytes(stats.peak_memory_bytes)} of memory"
        sent = f", {format_bytes(stats.bytes_sent)} sent by a server in {stats.rounds:,} rounds"
        return text + sent * bool(stats.rounds)


@contextmanager
def hosted(bank, backend):
    """What runs a query on the stored bank."""
    with temporary_host(backend, "queries", None) as take_in:
        host = take_in(prepare_upload(bank.parts(1)[0], sizes="revealed"))
        yield lambda text: query_on(host, text)


def measure(ask, text, check, repeats=2):
    """The fastest run."""
    runs = []
    for _ in range(repeats):
        start = time.perf_counter()
        result = ask(text)
        ids, values = result.to_arrow().columns
        runs.append(Timed(time.perf_counter() - start, result.stats))
        check(values.to_numpy()[np.argsort(ids.to_numpy())])
    return min(runs, key=lambda run: run.seconds)


def on_both(bank, works, repeats=2):
    """For each name, text, check, peer and target, a figure on shares and one in the enclave."""
    times = {}
    for backend in ("shares", "enclave"):
        with hosted(bank, backend) as ask:
            for name, text, check, peer, target in works:
                own = measure(ask, text, check, repeats)
                if backend == "enclave":
                    faster = f"{own}; {times[name] / own.seconds:.1f} times faster"
                    yield Figure(f"enclave: {name}", faster, target="5 times faster")
                    continue
                times[name], measured = own.seconds, str(own)
                if text == pagerank_for(10):
                    before = ask(pagerank_for(0)).stats.bytes_sent
                    each = (own.stats.bytes_sent - before) / 10 / len(bank.sources)
                    measured += f"; {each:.1f} bytes for each transfer and iteration"
                yield Figure(f"shares: {name}", measured, peer, target)


def on_a_million():
    bank = Bank(ACCOUNTS, TRANSFERS)
    multicent = "MultiCent, 1.2 s and 66 bytes a row for each iteration, after 60 s of set-up"
    works = [
        ("PageRank", pagerank_for(10), bank.check_pagerank, multicent, "6 s, 40 bytes, 1.5 GB"),
        ("ten hops of distances", HOPS, bank.check_hops, "", "4 s"),
        ("components", COMPONENTS, bank.check_components, "", "20 s"),
    ]
    return on_both(bank, works)


def on_ten_million():
    bank = Bank(10 * ACCOUNTS, 10 * TRANSFERS)
    name = "PageRank on 10,000,000 transfers"
    return on_both(bank, [(name, pagerank_for(10), bank.check_pagerank, "", "90 s, 14 GB")], 1)


def of_risk():
    bank = Bank(ACCOUNTS // 5, TRANSFERS // 5)
    yield from on_both(bank, [("risk on 200,000 transfers", RISK, bank.check_risk, "", "")])
    with pool_of(bank.parts(), RISK) as pools:
        first = measure(pools[0].query, RISK, bank.check_risk, 1)
        own = measure(pools[0].query, RISK, bank.check_risk)
    yield Figure(
        "shares: the same in a pool of three",
        f"{own.seconds:.2f} s, or {first.seconds:.1f} s for the first query, which merges the pool",
        "TNO, within 3 h (paper)",
        "2 s",
    )


def on_amlsim():
    if not (folder := data_folder()):
        return
    banks = ThreeBanks(folder / "amlsim")
    for title, pooled, alone in banks.compared():
        yield Figure(
            f"AMLSim: the share that is flagged, of each bank's 20 riskiest {title}",
            ", ".join(f"{share:.0%}" for share in pooled),
            "each bank alone, " + ", ".join(f"{share:.0%}" for share in alone),
        )


def run_tno(bank):
    """TNO's packages need older libraries, so they get an environment of their own."""
    python, script = TNO / "bin" / "python", Path(__file__).with_name("peers") / "tno_risk.py"
    if not python.exists():
        subprocess.run([sys.executable, "-m", "venv", TNO], check=True)
    transfers = np.stack([bank.sources, bank.targets, bank.amounts], axis=1).tolist()
    given = json.dumps({"scores": bank.flagged.astype(float).tolist(), "transfers": transfers})
    for command in (["-m", "pip", "install", "--quiet", *TNO_PACKAGES], [script]):
        done = subprocess.run([python, *command], input=given, capture_output=True, text=True)
        if done.returncode:
            print(f"  TNO's protocol did not run: {done.stderr.strip().splitlines()[-1]}")
            return None
    return json.loads(done.stdout.splitlines()[-1])


def beside_tno():
    """An account with no payer loses half of its score in TNO's protocol, so here all have one."""
    bank = Bank(PEER_ACCOUNTS, PEER_TRANSFERS, all_are_paid=True)
    if not (peer := run_tno(bank)):
        return
    # The peer computes with eight decimal places.
    expected = risk_of(bank.flagged, bank.sources, bank.targets, bank.amounts)
    assert np.allclose(peer["scores"], expected, rtol=1e-4, atol=1e-7)
    with hosted(bank, "shares") as ask:
        own = measure(ask, RISK, bank.check_risk)
    yield Figure(
        f"shares: risk on {PEER_TRANSFERS:,} transfers",
        f"{own}; {peer['seconds'] / own.seconds:.0f} times faster",
        f"TNO, {peer['seconds']:.1f} s in this run, with a 2,048-bit key",
    )


def run():
    for figures in (on_a_million, of_risk, on_amlsim, on_ten_million, beside_tno):
        yield from figures()
