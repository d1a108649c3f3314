"""A simple undirected graph in the clear."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray


@dataclass(frozen=True, eq=False)
class Graph:
    """A graph with no self-loops and no repeated edges.

    Attributes:
        names: The vertex ids, as they were written.
        edges: Shape (m, 2). Each edge once, as positions `u < v` in `names`.
    """

    names: list[str]
    edges: NDArray[np.int64]
