"""Random public and private graphs, and their answers by networkx on the union."""

import math
import random
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property

import networkx as nx
from hypothesis import strategies as st

import hushgraph as hg

WORDS = ["a", "b", "c", "d"]
WEIGHTS = [[1], [1], [1, 2, 3], [0, 1, 2], [0.1, 0.2, 0.3, 0.75, 2.5]]


@dataclass
class Case:
    public: list
    private: list
    public_words: dict
    private_words: dict
    public_own: dict
    private_own: dict
    sketch_size: int

    @cached_property
    def view(self):
        index = hg.PublicIndex.build(
            table(self.public),
            keywords=self.public_words,
            vertex_weights=self.public_own or None,
            sketch_size=self.sketch_size,
        )
        return index.attach(
            table(self.private) if self.private else None,
            keywords=self.private_words,
            vertex_weights=self.private_own or None,
        )

    @cached_property
    def public_graph(self):
        return simple(self.public, self.public_words)

    @cached_property
    def private_vertices(self):
        return set(simple(self.private, self.private_words))

    @cached_property
    def union(self):
        return simple(self.public + self.private, [*self.public_words, *self.private_words])

    @cached_property
    def _distances(self):
        return dict(nx.all_pairs_dijkstra_path_length(self.union))

    def distance(self, u, v):
        return round(self._distances[u].get(v, math.inf), 9)

    def carriers(self, word):
        both = (self.public_words, self.private_words)
        return sorted({v for words in both for v in words if word in words[v]})

    def spans(self, vertices):
        return any(v in self.private_vertices for v in vertices) and any(
            v in self.public_graph for v in vertices
        )


def table(edges):
    return dict(
        zip(["source", "target", "weight"], map(list, zip(*edges, strict=True)), strict=True)
    )


def simple(edges, vertices=()):
    graph = nx.Graph()
    graph.add_nodes_from(vertices)
    for u, v, weight in sorted(edges, key=lambda edge: -edge[2]):
        graph.add_nodes_from([u, v])
        if u != v:
            graph.add_edge(u, v, weight=weight)
    return graph


def random_case(seed, size, share=0.25):
    """The private graph has new vertices and keywords, and public edges at other weights."""
    rng = random.Random(seed)
    names = [str(number) for number in rng.sample(range(10 * size), size + size // 3 + 1)]
    old = names[:size]
    public_weights = rng.choice(WEIGHTS)
    private_weights = rng.choice([public_weights, rng.choice(WEIGHTS)])
    hubs = old[: rng.choice([size, size // 8 + 1])]
    public = [
        (rng.choice(rng.choice([old, hubs])), rng.choice(old), rng.choice(public_weights))
        for _ in range(rng.randint(size // 2 + 1, 3 * size))
    ]
    pairs = [rng.choices(names, k=2) for _ in range(rng.randint(0, size // 2 + 2))]
    pairs += [edge[:2] for edge in rng.choices(public, k=rng.randint(0, 3))]
    private = [(u, v, rng.choice(private_weights)) for u, v in pairs]
    public_words = {v: [w for w in WORDS[:3] if rng.random() < share] for v in old}
    private_words = {v: rng.sample(WORDS, 2) for v in rng.sample(names, rng.randint(0, 3))}
    own = [{v: rng.choice([0.25, 1, 3]) for v in rng.sample(old, rng.randint(0, 2))} for _ in "ab"]
    return Case(public, private, public_words, private_words, *own, rng.randint(1, 3))


def cases(largest):
    return st.builds(random_case, st.integers(0, 2**32), st.integers(2, largest))


def peel(case, metric, resolution, *, reweigh_public=False):
    """The densest subgraph and its density, from scratch and in exact arithmetic."""
    graph = case.union
    loads = dict.fromkeys(graph, 0)
    weights = {}
    for u, v, weight in graph.edges(data="weight"):
        if metric == "fraudar":
            fixed = case.public_graph.has_edge(u, v) and not reweigh_public
            degree = (case.public_graph if fixed else graph).degree
            weight = 1 / math.log(max(degree[u], degree[v]) + 5)
        exact = 1 if metric == "edges" else Fraction(str(weight))
        weights[u, v] = weights[v, u] = round(exact / Fraction(str(resolution)))
        loads[u] += weights[u, v]
        loads[v] += weights[u, v]
    total = sum(loads.values()) // 2
    for own in (case.public_own, case.private_own) if metric == "fraudar" else ():
        for vertex, weight in own.items():
            units = round(Fraction(str(weight)) / Fraction(str(resolution)))
            loads[vertex] += units
            total += units
    best = (-1, [])
    while loads:
        if Fraction(total, len(loads)) > best[0]:
            best = (Fraction(total, len(loads)), sorted(loads))
        vertex = min(zip(loads.values(), loads, strict=True))[1]
        total -= loads.pop(vertex)
        for other in graph[vertex]:
            if other in loads:
                loads[other] -= weights[vertex, other]
    return best[1], float(best[0]) * resolution
