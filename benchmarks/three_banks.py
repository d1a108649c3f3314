"""AMLSim split among three banks, which spread a risk score over the pool of their transfers."""

import tempfile
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import pyarrow as pa
from pyarrow import csv

from tests.support.cluster import JoinedServers

OWNERS = ("north", "south", "west")
RISKIEST = (
    "CALL risk('PAYS', {from: 'known', weight: 'amount'}) YIELD node, score "
    "WHERE owner(node) = $caller%s RETURN node.id, score ORDER BY score DESC, node.id LIMIT 20"
)


def risk_of(starts, sources, targets, amounts):
    """Two iterations in plaintext, which each keep half of a score."""
    scores = starts.astype(float)
    income = np.bincount(targets, amounts, len(scores))
    for _ in range(2):
        heard = np.bincount(targets, scores[sources] * amounts, len(scores))
        scores = (scores + np.divide(heard, income, out=scores.copy(), where=income > 0)) / 2
    return scores


@contextmanager
def pool_of(parts, *questions, **terms):
    """Each owner's view of a pool of these parts, on which all may ask the questions."""
    with tempfile.TemporaryDirectory() as root, JoinedServers(Path(root), OWNERS) as servers:
        owners = [servers.connect(name) for name in OWNERS]
        owners[0].create_pool("banks", schema=parts[0], owners=OWNERS, **terms)
        for owner, part in zip(owners, parts, strict=True):
            owner.pool("banks").add(part, part="all")
            for name in OWNERS:
                owner.grant(name, graph="banks", allow=list(questions))
        yield [owner.pool("banks") for owner in owners]


class ThreeBanks:
    """An account's bank is its number modulo three. Every tenth flagged account is `known`.

    A bank has its own accounts, and the transfers from and to those.
    """

    def __init__(self, folder):
        nodes, edges = (csv.read_csv(folder / x) for x in ("nodes.csv", "transactions.csv.gz"))
        assert np.array_equal(nodes["nodeid"], np.arange(len(nodes)))
        self.flagged, self.banks = nodes["isFraud"].to_numpy() == 1, np.arange(len(nodes)) % 3
        self.known = np.isin(np.arange(len(nodes)), np.flatnonzero(self.flagged)[::10])
        self.transfers = [edges[x].to_numpy() for x in ("sourceNodeId", "targetNodeId", "value")]

    def seen_by(self, bank):
        sources, targets, _ = self.transfers
        return (self.banks[sources] == bank) | (self.banks[targets] == bank)

    def part_of(self, bank):
        sources, targets, amounts = self.transfers
        nodes = pa.table({"id": np.arange(len(self.banks)), "known": self.known})
        edges = {"source": sources, "target": targets, "amount": amounts}
        edges = pa.table(edges | {"ref": np.arange(len(sources))})
        return {
            "nodes": {"Account": nodes.filter(self.banks == bank)},
            "edges": {"PAYS": edges.filter(self.seen_by(bank))},
        }

    def alone(self, bank):
        """The scores that a bank finds from its own part."""
        own = (column[self.seen_by(bank)] for column in self.transfers)
        return risk_of(self.known & (self.banks == bank), *own)

    def compared(self):
        """A title, and the flagged share of each bank's 20 riskiest: from the pool, and alone.

        Each answer from the pool is checked against the plaintext.
        """
        choices = {
            "accounts": (RISKIEST % "", np.ones_like(self.known)),
            "accounts that were not known": (RISKIEST % " AND NOT node.known", ~self.known),
        }
        parts, scores = list(map(self.part_of, range(3))), risk_of(self.known, *self.transfers)
        with pool_of(parts, *(text for text, _ in choices.values()), unique="PAYS.ref") as pools:
            for title, (text, among) in choices.items():
                pooled, alone = [], []
                for bank, pool in enumerate(pools):
                    own = among & (self.banks == bank)
                    ids, found = map(list, zip(*pool.query(text).rows, strict=True))
                    assert ids == _riskiest(scores, own)
                    assert np.allclose(found, scores[ids], rtol=1e-4, atol=1e-9)
                    pooled.append(self.flagged[ids].mean())
                    alone.append(self.flagged[_riskiest(self.alone(bank), own)].mean())
                yield title, pooled, alone


def _riskiest(scores, among):
    """Scores that differ only by rounding are tied, and then the lower id comes first."""
    ids = np.flatnonzero(among)
    return ids[np.argsort(-scores[ids].round(11), kind="stable")][:20].tolist()
