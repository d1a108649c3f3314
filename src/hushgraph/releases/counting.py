"""The exact number of occurrences in each cell of the grid."""

import math
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from hushgraph._native import releases as native
from hushgraph.core.errors import RefusedError
from hushgraph.patterns import Pattern
from hushgraph.patterns.symmetry import order_conditions

_MAX_COUNT = 2**62


def count_cells(
    pattern: Pattern, edges: NDArray[np.int64], points: NDArray[np.int16], shape: Sequence[int]
) -> NDArray[np.int64]:
    """Count each occurrence at the coordinate-wise maximum of its edges' `points`."""
    counts = np.zeros(shape, np.int64)
    if pattern.size == 2:
        np.add.at(counts, tuple(points.T), 1)
        return counts
    starts, neighbours, rows = _adjacency(edges)
    leaves = pattern.size - 1
    if len(pattern.edges) == leaves == max(_degrees(pattern)):
        _check_star_total(np.diff(starts), leaves)
        native.count_stars(starts, neighbours, points[rows], leaves, counts)
    else:
        native.count_occurrences(starts, neighbours, points[rows], _steps(pattern), counts)
    return counts


def _adjacency(
    edges: NDArray[np.int64],
) -> tuple[NDArray[np.int64], NDArray[np.int32], NDArray[np.int64]]:
    """Sorted adjacency lists, and each entry's row in `edges`.

    Vertices are renumbered by falling degree. A search then starts at an occurrence's busiest
    vertex where symmetry allows, and walks only the shorter lists.
    """
    degrees = np.bincount(edges.ravel())
    order = np.argsort(-degrees)
    ends = np.argsort(order)[edges]
    tails, heads = ends.ravel(), ends[:, ::-1].ravel()
    entries = np.argsort(tails * len(degrees) + heads)
    starts = np.concatenate([[0], np.cumsum(degrees[order])])
    return starts, heads[entries].astype(np.int32), entries // 2


def _steps(pattern: Pattern) -> list[tuple[list[int], list[int]]]:
    """The search order, most constrained vertex first, as the enumerator takes it."""
    degrees = _degrees(pattern)
    order: list[int] = []

    def adjacent(vertex: int, before: int) -> list[int]:
        return [step for step in range(before) if order[step] in pattern.neighbours(vertex)]

    for step in range(pattern.size):
        free = [v for v in range(pattern.size) if v not in order]
        order.append(max((len(adjacent(v, step)), degrees[v], v) for v in free)[-1])
    conditions = order_conditions(pattern, order)
    return [
        (adjacent(vertex, step), [order.index(u) for u, v in conditions if v == vertex])
        for step, vertex in enumerate(order)
    ]


def _degrees(pattern: Pattern) -> list[int]:
    return [len(pattern.neighbours(v)) for v in range(pattern.size)]


def _check_star_total(degrees: NDArray[np.int64], leaves: int) -> None:
    if sum(math.comb(degree, leaves) for degree in degrees.tolist()) >= _MAX_COUNT:
        raise RefusedError("this graph has too many stars for 64-bit counts. Use a smaller star.")
