"""The most paths of one length between two vertices: the exact local sensitivity of a cycle."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

_BLOCK_ENTRIES = 1 << 21


def most_paths(vertices: int, edges: NDArray[np.int64], length: int) -> int:
    """The most simple paths of 2, 3 or 4 edges that join two distinct vertices.

    Rows of the adjacency matrix's power are taken a block at a time, the most promising first. A
    path is fixed by its end and all but its last step, so the walks that are one edge shorter
    bound a row, and most rows are never computed.
    """
    from scipy import sparse

    ends = np.concatenate([edges, edges[:, ::-1]]).T
    adjacency = sparse.csr_array((np.ones(ends.shape[1], np.int64), ends), (vertices, vertices))
    promise = np.ones(vertices)
    for _ in range(length - 1):
        promise = adjacency @ promise
    order = np.argsort(-promise)
    entries = np.cumsum(np.minimum(adjacency @ promise, vertices)[order])
    blocks = np.split(order, np.flatnonzero(np.diff(entries // _BLOCK_ENTRIES)) + 1)
    triangles = _closed_walks(adjacency, blocks) if length == 4 else None
    most = 0
    for rows in blocks:
        if promise[rows[0]] <= most:
            break
        paths = _paths_from(adjacency, rows, length, triangles).tocoo()
        most = max(most, int(paths.data[rows[paths.row] != paths.col].max(initial=0)))
    return most


def _closed_walks(adjacency: Any, blocks: list[NDArray[np.int64]]) -> NDArray[np.int64]:
    """Each vertex's walks of three edges back to itself."""
    closed = np.zeros(adjacency.shape[0], np.int64)
    for rows in blocks:
        closed[rows] = (adjacency[rows] @ adjacency * adjacency[rows]).sum(1)
    return closed


def _paths_from(adjacency: Any, rows: NDArray[np.int64], length: int, closed: Any) -> Any:
    """Walks, less those that repeat a vertex. An entry from a vertex to itself means nothing."""
    degree = np.diff(adjacency.indptr).astype(np.int64)
    one = adjacency[rows]
    two = one @ adjacency
    if length == 2:
        return two

    def by_either_end(matrix: Any, weight: NDArray[np.int64]) -> Any:
        return matrix * weight[rows, None] + matrix * weight

    three = two @ adjacency
    if length == 3:
        return three - by_either_end(one, degree) + one
    # A walk u-a-b-c-v repeats a vertex if a = c, b = u, b = v, c = u or a = v. The last two terms
    # add back the walks that do so twice.
    walks = (three - one * degree) @ adjacency
    return walks - by_either_end(two, degree) - by_either_end(one, closed) + 2 * two + 3 * one * two
