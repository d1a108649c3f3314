"""The procedures in plain Python, on networkx wherever it has them, and graphs to try them on."""

import math
import random
from collections import defaultdict
from decimal import Decimal
from itertools import pairwise

import networkx as nx

import hushgraph as hg
from tests.queries.support.graphs import edges, graph, nodes


class Payments:
    """Nodes (:N {id}) and relationships [:R], each with the columns that are given."""

    def __init__(self, size, pairs, of_nodes=(), of_pairs=()):
        self.size, self.pairs = size, list(pairs)
        self.of_nodes, self.of_pairs = dict(of_nodes), dict(of_pairs)
        self.graph = graph(
            nodes("N", id=range(size), **self.of_nodes), edges("R", self.pairs, **self.of_pairs)
        )

    def weighted(self, weight):
        """The relationships that count, as (source, target, weight)."""
        weights = self.of_pairs[weight] if weight else [1] * len(self.pairs)
        pairs = zip(self.pairs, weights, strict=True)
        return [(*pair, each) for pair, each in pairs if each is not None and each >= 0]

    def network(self, weight=None, number=float):
        network = nx.MultiDiGraph()
        network.add_nodes_from(range(self.size))
        network.add_weighted_edges_from((a, b, number(w)) for a, b, w in self.weighted(weight))
        return network

    def starts(self, start):
        if isinstance(start, str):
            return [float(each or 0) for each in self.of_nodes[start]]
        return [float(start is None or node in start) for node in range(self.size)]

    def pagerank(self, start=None, weight=None, damping=0.85, iterations=20):
        restart = [max(each, 0) for each in self.starts(start)]
        if not any(restart):
            return dict(enumerate(restart))
        restart = {node: each / sum(restart) for node, each in enumerate(restart)}
        matrix = nx.google_matrix(self.network(weight), damping, restart)
        scores = list(restart.values())
        for _ in range(iterations):
            scores = scores @ matrix
        return dict(enumerate(map(float, scores)))

    def risk(self, start, weight=None, keep=0.5, iterations=2):
        scores, payers = self.starts(start), defaultdict(list)
        for source, target, each in self.weighted(weight):
            payers[target] += [(source, float(each))] * (each > 0)

        def following(node):
            if not payers[node]:
                return scores[node]
            total = math.fsum(each for _, each in payers[node])
            mean = math.fsum(scores[payer] * (each / total) for payer, each in payers[node])
            return keep * scores[node] + (1 - keep) * mean

        for _ in range(iterations):
            scores = list(map(following, range(self.size)))
        return dict(enumerate(scores))

    def distances(self, start, weight=None, direction="out", within=None):
        network = self.network(weight, lambda each: each)
        ways = {"out": [network], "in": [network.reverse()], "both": [network, network.reverse()]}
        joined = nx.MultiDiGraph()
        joined.add_nodes_from(network)
        joined.add_edges_from(edge for way in ways[direction] for edge in way.edges(data=True))
        starts = [node for node, each in enumerate(self.starts(start)) if each]
        found = nx.multi_source_dijkstra_path_length(joined, starts, within) if starts else {}
        return {node: found.get(node) for node in network}

    def components(self):
        return set(map(frozenset, nx.weakly_connected_components(self.network())))

    def core(self, k):
        simple = nx.Graph(self.network())
        simple.remove_edges_from(list(nx.selfloop_edges(simple)))
        return {node: number >= k for node, number in nx.core_number(simple).items()}


def path(size, **columns):
    return Payments(size, pairwise(range(size)), **columns)


def random_payments(seed, size=24, count=50):
    """A multigraph with loops, idle nodes, nodes that pay nobody, and nulls in every column."""
    rng = random.Random(seed)
    busy = rng.sample(range(size), size * 5 // 6)
    pairs = [(rng.choice(busy[3:]), rng.choice(busy)) for _ in range(count - 4)]
    pairs += [pairs[0], pairs[1][::-1], (busy[4], busy[4]), (busy[5], busy[5])]

    def column(rows, draw):
        return [draw(), *(None if rng.random() < 0.1 else draw() for _ in range(rows - 1))]

    of_nodes = {
        "flagged": column(size, lambda: rng.random() < 0.2),
        "prior": column(size, lambda: rng.choice([0.0, rng.random(), 1e6 * rng.random()])),
        "balance": column(size, lambda: rng.randint(-(10**9), 10**9)),
    }
    of_pairs = {
        "count": column(count, lambda: rng.randrange(10 ** rng.choice([1, 1, 12]))),
        "amount": column(count, lambda: Decimal(rng.randrange(10**5)) / 100 + Decimal("0.00")),
        "rate": column(count, lambda: rng.random() * 10.0 ** rng.randint(-40, 40)),
    }
    return Payments(size, pairs, of_nodes, of_pairs)


def assert_close(scores, expected):
    assert scores.keys() == expected.keys()
    for node, score in scores.items():
        assert type(score) is float
        assert abs(score - expected[node]) <= max(1e-9, 1e-4 * abs(expected[node])), node


def partition(labels):
    """The sets of nodes that have one label."""
    members = defaultdict(set)
    for node, label in labels.items():
        members[label].add(node)
    return set(map(frozenset, members.values()))


def check_call(payments, name, options, rows):
    """Assert that these are the rows of `call(name, **options)`."""
    found, expected = dict(rows), getattr(payments, name)(**options)
    assert len(found) == len(rows)
    if name in ("pagerank", "risk"):
        assert_close(found, expected)
    else:
        assert (partition(found) if name == "components" else found) == expected


def in_enclave(*question, **options):
    return hg.query(*question, backend="enclave", **options)


def call(name, **options):
    """The text of a call on [:R] that returns each node's id and value. `start` is 'from'."""
    column = {"components": "component", "distances": "distance", "core": "member"}.get(name)
    written = ", ".join(
        f"{'from' if key == 'start' else key}: {value!r}" for key, value in options.items()
    )
    column = column or "score"
    return f"CALL {name}('R', {{{written}}}) YIELD node, {column} RETURN node.id, {column}"
