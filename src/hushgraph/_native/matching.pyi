import numpy as np
from numpy.typing import NDArray

_Integers = NDArray[np.int64]

def peel(
    starts: _Integers, neighbours: _Integers, order: _Integers, rank: _Integers, /
) -> None: ...
def count_triangles(starts: _Integers, heads: _Integers, /) -> int: ...
