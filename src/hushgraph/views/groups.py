"""The sets of vertices that distances are measured from."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from hushgraph.views.columns import Vertices


@dataclass(frozen=True, eq=False)
class Group:
    """Vertices in ascending order.

    Attributes:
        keyword: A public keyword whose carriers are all among them, so that its sketch applies.
        others: The vertices that this keyword does not account for.
    """

    vertices: Vertices
    keyword: int | None
    others: Vertices

    @staticmethod
    def of(vertices: Vertices | list[int]) -> "Group":
        listed = np.asarray(vertices, np.int32)
        return Group(listed, None, listed)

    def __len__(self) -> int:
        return len(self.vertices)

    def below(self, end: int) -> "Group":
        kept = self.vertices[: self.vertices.searchsorted(np.int32(end))]
        return Group(kept, self.keyword, self.others[self.others < end])


class Root(NamedTuple):
    """A vertex with its distance to each of several groups."""

    total: float
    vertex: int
    distances: list[float]
