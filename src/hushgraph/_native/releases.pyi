from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

def count_occurrences(
    starts: NDArray[np.int64],
    neighbours: NDArray[np.int32],
    points: NDArray[np.int16],
    steps: Sequence[tuple[Sequence[int], Sequence[int]]],
    counts: NDArray[np.int64],
) -> None:
    """Add each occurrence to `counts`, at the coordinate-wise maximum of its edges' points.

    Adjacency lists are sorted, and `points` has a row for each entry of `neighbours`. A step places
    one pattern vertex: it lists the earlier steps that it is next to, and those its id must exceed.
    """

def count_stars(
    starts: NDArray[np.int64],
    neighbours: NDArray[np.int32],
    points: NDArray[np.int16],
    leaves: int,
    counts: NDArray[np.int64],
) -> None:
    """The same for stars of two leaves or more, by formula."""
