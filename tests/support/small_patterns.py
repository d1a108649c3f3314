"""Every small connected pattern, and its occurrences by brute force."""

from itertools import permutations

import networkx as nx

from hushgraph.patterns import Pattern

ATLAS = [graph for graph in nx.graph_atlas_g() if 2 <= len(graph) <= 6]
PATTERNS = [
    Pattern(tuple("abcde"[: len(graph)]), tuple(graph.edges))
    for graph in ATLAS
    if len(graph) <= 5 and nx.is_connected(graph)
]


def occurrences(pattern, vertices, pairs):
    """Each occurrence as a set of pairs (u, v) with u < v, which is how `pairs` are written."""
    images = (
        frozenset((min(at[u], at[v]), max(at[u], at[v])) for u, v in pattern.edges)
        for at in permutations(range(vertices), pattern.size)
    )
    present = set(pairs)
    return {image for image in images if image <= present}
