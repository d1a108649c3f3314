"""Random graphs and patterns, and networkx's word on their occurrences."""

import json
from itertools import combinations

import networkx as nx
from hypothesis import strategies as st
from networkx.algorithms.isomorphism import GraphMatcher

from hushgraph.patterns import parse_pattern

SEVEN = ["wedge", "triangle", "square", "k4", "cycle5", "wheel5", "k5"]
IN_COUNTS = {"k4": "K4", "wheel5": "W5", "k5": "K5"}


def true_count(data, name, pattern):
    return json.loads((data / "counts.json").read_text())[name][IN_COUNTS.get(pattern, pattern)]


@st.composite
def graphs(draw, most=9):
    """An edge list with text ids."""
    size, density = draw(st.integers(3, most)), draw(st.sampled_from([0.25, 0.5, 0.7, 1.0]))
    graph = nx.gnp_random_graph(
        size if density < 1 else min(size, 6), density, draw(st.integers(0, 999))
    )
    graph.add_edge(0, 1)
    return [(f"v{u}", f"v{v}") for u, v in graph.edges]


@st.composite
def patterns(draw, most=5):
    """A connected pattern, as chains."""
    size = draw(st.integers(2, most))
    edges = {(draw(st.integers(0, v - 1)), v) for v in range(1, size)}
    edges |= draw(st.sets(st.sampled_from(list(combinations(range(size), 2)))))
    return ", ".join(f"p{u}-p{v}" for u, v in sorted(edges))


def image(pattern, row):
    """An occurrence is the set of edges that the pattern is mapped to."""
    assert len(set(row)) == pattern.size
    return sorted(sorted((row[u], row[v])) for u, v in pattern.edges)


def occurrences(edges, text):
    pattern = parse_pattern(text)
    maps = GraphMatcher(nx.Graph(edges), nx.Graph(pattern.edges)).subgraph_monomorphisms_iter()
    rows = (sorted(found, key=found.get) for found in maps)
    return sorted(map(list, {tuple(map(tuple, image(pattern, row))) for row in rows}))


def found(rows, text):
    """The rows as occurrences, in the form of `occurrences`, with any repeats kept."""
    pattern = parse_pattern(text)
    return sorted(list(map(tuple, image(pattern, row))) for row in rows)
