from collections.abc import Mapping, Sequence

import numpy as np
from numpy.typing import NDArray

_Vertices = NDArray[np.int32]
_Floats = NDArray[np.float64]
_Integers = NDArray[np.int64]

STRETCH: int

class Guarded:
    def __init__(
        self, content: NDArray[np.uint8], sums: NDArray[np.uint64] | None, complaint: str
    ) -> None: ...
    def check(self, begin: int, end: int, /) -> None: ...
    def check_items(self, items: _Integers, width: int, /) -> None: ...

class Graph:
    def __init__(
        self,
        size: int,
        offsets: Guarded,
        targets: Guarded,
        lengths: Guarded | None,
        arc_sources: _Vertices,
        arc_targets: _Vertices,
        arc_lengths: _Floats,
        shortest: float,
        unit: bool,
    ) -> None: ...

class Ball:
    def __init__(self, graph: Graph, sources: _Vertices, starts: _Floats | None = None) -> None: ...
    @property
    def radius(self) -> float: ...
    def grow(self, budget: int, limit: float, whole_levels: bool, /) -> None: ...
    def labels(self, vertices: _Vertices, /) -> tuple[_Floats, _Vertices]: ...
    def paths(self, vertices: Sequence[int], limit: float, /) -> list[tuple[float, list[int]]]: ...

def block_sums(content: NDArray[np.uint8], /) -> NDArray[np.uint64]: ...
def find_texts(offsets: Guarded, content: Guarded, texts: Sequence[str], /) -> list[int]: ...
def read_texts(offsets: Guarded, content: Guarded, numbers: Sequence[int], /) -> list[str]: ...
def reached(balls: Sequence[Ball], among: _Vertices | None) -> _Vertices: ...
def rank(
    balls: Sequence[Ball],
    candidates: _Vertices,
    k: int,
    within: float,
    ceiling: float,
    fuel: int,
    /,
) -> tuple[list[int], list[float], bool]: ...
def territory(whole: Ball, part: _Vertices, within: float, fuel: int, /) -> _Vertices | None: ...
def grow_clusters(
    graph: Graph, centres: _Vertices, k: int, ties: int, most: int, /
) -> tuple[_Vertices, NDArray[np.int32], _Vertices, _Floats]: ...
def positions_by_member(
    members: _Vertices, vertices: int, /
) -> tuple[_Integers, NDArray[np.int32]]: ...
def positions_by_tag(
    members: _Vertices, offsets: Guarded, tags: Guarded, tag_count: int, /
) -> tuple[_Integers, NDArray[np.int32]]: ...
def peel(
    offsets: Guarded, targets: Guarded, weights: Guarded | None, own: Guarded | None
) -> tuple[_Vertices, _Integers]: ...
def repeel(
    offsets: Guarded,
    targets: Guarded,
    weights: Guarded | None,
    own: Guarded | None,
    stored: Sequence[Guarded],
    arc_sources: _Vertices,
    arc_targets: _Vertices,
    arc_changes: _Integers,
    added: Mapping[int, int],
    sorts_before: _Vertices,
) -> tuple[_Vertices, _Integers, NDArray[np.int32]]: ...
