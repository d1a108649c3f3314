"""The paper's three distance maps, for algorithms that reason about the portals."""

import math
from collections.abc import Callable
from functools import cached_property

import numpy as np

from hushgraph.views.columns import Floats, Vertices
from hushgraph.views.distances.estimated import Estimated
from hushgraph.views.distances.exact import Exact
from hushgraph.views.groups import Group


class PortalMaps:
    """Distances in the combined graph, in the order of `portals`, and inf where there is no path.

    Each is worked out when it is first asked for, and then kept.
    """

    def __init__(
        self,
        portals: Vertices,
        measure: Callable[[], Exact | Estimated],
        carriers: Callable[[str], Group],
    ) -> None:
        self.portals = portals
        self._measure, self._carriers = measure, carriers
        self._by_vertex: dict[int, Floats] = {}
        self._by_keyword: dict[str, tuple[Floats, Vertices]] = {}

    @cached_property
    def between_portals(self) -> Floats:
        """A row and a column for each portal."""
        rows = [self.from_vertex(portal) for portal in self.portals.tolist()]
        return np.array(rows).reshape(len(rows), len(rows))

    def from_vertex(self, vertex: int) -> Floats:
        """From the vertex with this number to each portal."""
        if vertex not in self._by_vertex:
            self._by_vertex[vertex] = self._to(Group.of([vertex]))[0]
        return self._by_vertex[vertex]

    def to_keyword(self, keyword: str) -> tuple[Floats, Vertices]:
        """From each portal to the nearest vertex with a keyword, and that vertex (or -1)."""
        if keyword not in self._by_keyword:
            self._by_keyword[keyword] = self._to(self._carriers(keyword))
        return self._by_keyword[keyword]

    def _to(self, group: Group) -> tuple[Floats, Vertices]:
        return self._measure().nearest(group, self.portals, math.inf)
