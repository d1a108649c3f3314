"""The orders in which a pattern's edges are joined, and the matrices that stand for one.

The matrices' shapes depend only on the number of edges and on the public tree of joins. For edges
k and j, and ends e and f, of which 0 is the source and 1 the target:

    loop[k]                 k's two ends are one vertex.
    own[k]                  A word whose one bit is k's place in joining order.
    old[k]                  k must not be in the newest batch, or another search finds the match.
    adjacency[k, e, f, j]   The endpoint adjacency matrix: end e of k is end f of j.
    free[k, j]              No condition relates the times of k and j.
    turned[k, j]            A condition relates them, and k is the earlier one.
    loose[k, j]             A condition relates them, and allows equal times.
    symmetric[k, j]         The order in which the two edges arrived is fixed.
    first[k, j]             It is, and k's must have arrived first.
    selector[v, f, j]       For each side of a join: end f of j is the vth vertex of its key.
"""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import combinations
from math import prod

import numpy as np
from numpy.typing import NDArray

from hushgraph.backends.plain import PlainBits
from hushgraph.streams.messages import JoinOrder
from hushgraph.streams.plan.formulas import Formula
from hushgraph.streams.plan.pattern import StreamPattern
from hushgraph.streams.plan.symmetry import symmetric_pairs

_Joins = list[tuple[int, int, int]]
_Pair = tuple[list[int], list[int]]

# With fewer edges, a tree of joins saves too few rounds to show the servers its shape.
_LEAST_FOR_A_TREE = 6
# A search from the new edges is one of several, and a short window is quicker to search once.
_LONG_WINDOW, _BATCHES_A_START = 8192, 4


@dataclass(frozen=True)
class PlannedSearch:
    """`order[i]` is the place in joining order of the search's edge i."""

    public: JoinOrder
    order: list[int]
    secrets: dict[str, PlainBits]


class JoinOrders:
    """The searches for one pattern, whose edges are in joining order."""

    def __init__(
        self,
        index: int,
        pattern: StreamPattern,
        accepts: NDArray[np.bool_],
        between: dict[int, Formula],
    ) -> None:
        """`accepts` has a row for each edge, and `between` the conditions by their numbers."""
        self._index, self._pattern, self._between = index, pattern, between
        lines = [line.tobytes() for line in accepts]
        self._like = [lines.index(line) for line in lines]
        self._arrived_before = symmetric_pairs(pattern).T
        # The edge of a match that came last is one that symmetry does not put before another.
        # Unless an edge is late, it is also one that the timing does not. The servers can count
        # these edges, so a symmetry that conditions may keep or break rules out none.
        ruled_out = self._arrived_before.any(axis=1) & (not pattern.conditions)
        last = np.flatnonzero(~ruled_out).tolist()
        self._timely = [edge for edge in last if not pattern.timing.before[edge].any()]
        self._last = self._timely + [edge for edge in last if edge not in self._timely]

    def chosen(
        self, rows: int, held: int, in_order: bool, may_show_order: bool, side_by_side: bool
    ) -> list[PlannedSearch]:
        """The searches for a batch of so many `rows`, among `held` in all.

        Args:
            in_order: Whether the batch has no late edge.
            may_show_order: Whether the choice may depend on that. All else here is public.
        """
        size = len(self._pattern.edges)
        starts = len(self._timely if in_order and may_show_order else self._last)
        anchored = in_order and self._pattern.timing.is_last(0)
        if size == 1 or held >= max(_LONG_WINDOW, _BATCHES_A_START * starts * rows):
            searches, anchored = self._from_new_edges[:starts], True
        elif side_by_side and size >= _LEAST_FOR_A_TREE and held <= 2 * rows:
            searches = [self._tree]
        else:
            searches = [self._in_a_row]
        return [
            PlannedSearch(each.public, each.order, each.secrets | _anchor(each, anchored))
            for each in searches
        ]

    @cached_property
    def _in_a_row(self) -> PlannedSearch:
        return self._planned(list(range(len(self._pattern.edges))))

    @cached_property
    def _tree(self) -> PlannedSearch:
        return self._planned(*_shallow_tree(self._pattern))

    @cached_property
    def _from_new_edges(self) -> list[PlannedSearch]:
        orders = (joining_order(self._pattern, edge) for edge in self._last)
        return [self._planned(order, start=start) for start, order in enumerate(orders)]

    def _planned(
        self, order: list[int], joins: _Joins | None = None, start: int | None = None
    ) -> PlannedSearch:
        joins = joins or [(0, edge, edge + 1) for edge in range(1, len(order))]
        pattern, first = self._pattern.reordered(order), self._arrived_before[np.ix_(order, order)]
        ends, timing = np.array([edge.ends for edge in pattern.edges]), pattern.timing
        related, strict = (matrix | matrix.T for matrix in (timing.never_after, timing.before))
        matrices = {
            "loop": ends[:, 0] == ends[:, 1],
            "old": np.isin(order, self._last[: start or 0]),
            "adjacency": ends[:, :, None, None] == ends.T,
            "free": ~related,
            "turned": timing.never_after,
            "loose": related & ~strict,
            "symmetric": first | first.T,
            "first": first,
        }
        for low, middle, high in joins:
            left, right = ends[low:middle].T.ravel(), ends[middle:high].T.ravel()
            shared = [*dict.fromkeys(vertex for vertex in right if vertex in left), -1]
            for name, side in (("left", left), ("right", right)):
                found = side == np.array(shared[:2])[:, None]
                matrices[f"{name}{middle}"] = found & (found.cumsum(axis=1) == 1)
        secrets = {name: PlainBits(bits.ravel(), 1) for name, bits in matrices.items()}
        secrets["own"] = PlainBits(1 << np.array(order), len(order))
        for number, formula in self._between.items():
            places = [(order.index(edge), end) for edge, end in formula.places(self._pattern)]
            own = formula.selectors(places, len(order))
            secrets |= {f"condition{number} {name}": secret for name, secret in own.items()}
        public = JoinOrder(self._index, [self._like[edge] for edge in order], joins, start)
        return PlannedSearch(public, order, secrets)


def _anchor(search: PlannedSearch, anchored: bool) -> dict[str, PlainBits]:
    """A flag on the edge that is sure to be in the newest batch, if there is one."""
    edge = 0 if search.public.start is not None else search.order.index(0)
    return {"new": PlainBits((np.arange(len(search.order)) == edge) & anchored, 1)}


def joining_order(pattern: StreamPattern, first: int | None = None) -> list[int]:
    """An order in which each edge touches an earlier one, and rows are pruned early.

    Without `first`, it starts at the late end of the longest chain, since a new match tends to have
    a new edge there. It then takes edges that add no vertex, and else those whose time is most
    constrained. The classes of a stored watch are numbered by that order, so it must not change.
    """
    edges, timing = pattern.edges, pattern.timing
    chains = timing.chains()
    chain_of = {edge: index for index, chain in enumerate(chains) for edge in chain}
    order = [chains[0][-1] if first is None else first]
    bound = set(edges[order[0]].ends)

    def priority(edge: int) -> tuple[bool, int, bool, int]:
        named = [edges[edge].labels, *(pattern.vertices[end] for end in edges[edge].ends)]
        return (
            bound.issuperset(edges[edge].ends),
            sum(timing.related(edge, other) for other in order),
            any(named),
            -chain_of[edge],
        )

    while len(order) < len(edges):
        touching = [i for i, edge in enumerate(edges) if i not in order and bound & set(edge.ends)]
        order.append(max(touching, key=priority))
        bound.update(edges[order[-1]].ends)
    return order


def _shallow_tree(pattern: StreamPattern) -> tuple[list[int], _Joins]:
    """The leaves and the joins of the shallowest of some trees, and of those the least costly."""
    size = len(pattern.edges)
    rotations = ([(first + edge) % size for edge in range(size)] for first in range(size))
    trees = [_paired_off(pattern, edges, lonely) for edges in rotations for lonely in (False, True)]

    def cost(levels: list[list[_Pair]]) -> tuple[int, float]:
        joins = (pair for level in levels for pair in level)
        return len(levels), sum(len(a + b) * _rows(pattern, a, b) for a, b in joins)

    pairs = [pair for level in min(trees, key=cost) for pair in level]
    order = [*pairs[-1][0], *pairs[-1][1]]
    lows = [order.index(left[0]) for left, _ in pairs]
    sides = zip(lows, pairs, strict=True)
    return order, [(low, low + len(a), low + len(a) + len(b)) for low, (a, b) in sides]


def _paired_off(pattern: StreamPattern, edges: list[int], lonely: bool) -> list[list[_Pair]]:
    """The joins of each level of a tree. Parts that touch are paired, the most selective first.

    With `lonely`, the part that has the fewest partners left chooses first.
    """
    parts, levels = [[edge] for edge in edges], list[list[_Pair]]()
    while len(parts) > 1:
        options = [
            (a, b) for a, b in combinations(parts, 2) if _ends(pattern, a) & _ends(pattern, b)
        ]
        options.sort(key=lambda pair: _rows(pattern, pair[0] + pair[1]))
        levels.append([])
        while options:
            partners = Counter(part[0] * lonely for pair in options for part in pair)
            a, b = min(options, key=lambda pair: min(partners[part[0] * lonely] for part in pair))
            levels[-1].append((a, b))
            parts = [*(part for part in parts if part not in (a, b)), a + b]
            options = [pair for pair in options if a not in pair and b not in pair]
    return levels


def _ends(pattern: StreamPattern, part: Sequence[int]) -> set[int]:
    return {end for edge in part for end in pattern.edges[edge].ends}


def _rows(pattern: StreamPattern, *parts: list[int]) -> float:
    """A guess at the rows of a join of parts, whose timing has been checked within each part.

    It takes a vertex to have two edges, and a cycle to close seldom.
    """
    edges = [edge for part in parts for edge in part]
    cycles = len(edges) - len(_ends(pattern, edges)) + 1
    earlier = (pattern.timing.never_after[part, edge].sum() for part in parts for edge in part)
    return float(2 ** len(edges) / 100**cycles / prod(1 + count for count in earlier))
