"""Plans that add one vertex at a time: a join for its first edge, and a lookup for each other.

The order of the vertices decides how large the tables get. A beam search keeps the cheapest starts
by a rough cost, and the planner costs the best few exactly.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import combinations, permutations

from hushgraph.matching import nodes
from hushgraph.matching.bounds import Bounds, Edges, Pair, edge_set, implied
from hushgraph.matching.cliques import Arrange, Cliques
from hushgraph.matching.oriented import LEAF, ROOT, Oriented
from hushgraph.patterns import Pattern
from hushgraph.patterns.symmetry import order_conditions, stabiliser_chain
from hushgraph.plans.nodes.tables import Lookup
from hushgraph.plans.plan import Node

_BEAM = 8
_FINALISTS = 3
# A finalist whose rough cost is this many times the best one's is not worth an exact costing.
_OUTCLASSED = 20
# The rough cost of a row that is sorted, that a join puts out, and that is compacted.
_SORTED, _JOINED, _COMPACTED = 400, 200, 30


@dataclass(frozen=True)
class Partial:
    """A pipeline that matches the pattern's edges among the vertices of `order`."""

    order: tuple[int, ...]
    node: Node
    rows: int
    cost: int


class PipelineSearch:
    """The pipelines for one pattern.

    Only the symmetries that keep every vertex of `fixed` in place are broken, and the vertices of
    `omitted` are not matched.
    """

    def __init__(
        self,
        pattern: Pattern,
        bounds: Bounds,
        fixed: tuple[int, ...] = (),
        omitted: tuple[int, ...] = (),
    ) -> None:
        self._pattern, self._bounds, self._fixed = pattern, bounds, fixed
        self._vertices = [vertex for vertex in range(pattern.size) if vertex not in omitted]
        self._edges = edge_set(pattern.edges)

    def best(self) -> list[Partial]:
        starts, beam = list(self._starts()), list[Partial]()
        for size in range(2, len(self._vertices) + 1):
            grown = [longer for partial in beam for longer in self._extensions(partial)]
            grown += [start for start in starts if len(start.order) == size]
            ahead = _JOINED * self._bounds.degree * (size < len(self._vertices)) + _COMPACTED
            grown.sort(key=lambda partial: partial.cost + ahead * partial.rows)
            distinct: dict[object, Partial] = {}
            for partial in grown:
                distinct.setdefault((frozenset(partial.order), partial.rows, partial.cost), partial)
            beam = list(distinct.values())[:_BEAM]
        return [p for p in beam[:_FINALISTS] if p.cost <= _OUTCLASSED * beam[0].cost]

    def _chain_order(self, order: tuple[int, ...]) -> tuple[int, ...]:
        return tuple(dict.fromkeys(self._fixed + order))

    def _conditions(self, order: tuple[int, ...]) -> set[Pair]:
        """The conditions among the vertices of `order`. Later vertices do not change them."""
        pairs = order_conditions(self._pattern, self._chain_order(order))
        return implied((u, v) for u, v in pairs if u not in self._fixed and v in order)

    def _choices(self, order: tuple[int, ...]) -> Iterator[int]:
        """The vertices that may come next, but for those that a symmetry makes redundant."""
        redundant = set(order)
        for vertex in self._vertices:
            if vertex not in redundant:
                yield vertex
                if vertex not in self._fixed:
                    chain = stabiliser_chain(self._pattern, self._chain_order((*order, vertex)))
                    redundant.update(chain[-1][1])

    def _neighbours(self, vertex: int, order: tuple[int, ...]) -> list[int]:
        return [other for other in order if other in self._pattern.neighbours(vertex)]

    def _among(self, order: tuple[int, ...]) -> Edges:
        return self._edges & edge_set(combinations(order, 2))

    def _edges_of(self, root: int, leaf: int, ascending: bool) -> Node:
        return nodes.edges(self._bounds, root, leaf, "ascending" if ascending else "edges")

    def _starts(self) -> Iterator[Partial]:
        cliques: list[tuple[int, ...]] = [(vertex,) for vertex in self._choices(())]
        while cliques := [
            (*order, vertex)
            for order in cliques
            for vertex in self._choices(order)
            if len(self._neighbours(vertex, order)) == len(order)
        ][: _BEAM * _BEAM]:
            for order in cliques:
                if len(order) == 2:
                    ascending = bool(self._conditions(order))
                    rows = self._bounds.rows // (2 if ascending else 1)
                    yield Partial(order, self._edges_of(order[0], order[1], ascending), rows, 0)
                elif self._bounds.synopses.degeneracy is not None:
                    yield self._clique(order)

    def _clique(self, order: tuple[int, ...]) -> Partial:
        bounds, conditions = self._bounds, self._conditions(order)
        orders = [order]
        if len(conditions) < len(self._among(order)):
            orders = [
                rising
                for rising in permutations(order)
                if all(rising.index(u) < rising.index(v) for u, v in conditions)
            ]
        rows = bounds.matches(
            self._among(order), order, list(combinations(order, 2)), injective=True
        )
        node: Node = Oriented(nodes.edges(bounds, ROOT, LEAF, "oriented", False), bounds.reach)
        node = Cliques(node, nodes.edges(bounds, 0, 1, shown=False), bounds, orders[0])
        node = nodes.compacted_to(node, nodes.listed(self._pattern, order), rows)
        node = Arrange(node, tuple(orders)) if len(orders) > 1 else node
        edges = bounds.synopses.edges
        wedges = bounds.cliques(3, edges)
        cost = _SORTED * (edges + min(wedges, bounds.synopses.wedges or wedges))
        cost += _COMPACTED * (2 * wedges + len(order) * bounds.cliques(len(order), edges))
        return Partial(order, node, rows * len(orders), cost)

    def _extensions(self, partial: Partial) -> Iterator[Partial]:
        for vertex in self._choices(partial.order):
            for anchor in self._neighbours(vertex, partial.order):
                yield self._extended(partial, vertex, anchor)

    def _extended(self, partial: Partial, vertex: int, anchor: int) -> Partial:
        bounds, order = self._bounds, (*partial.order, vertex)
        met, conditions = self._conditions(partial.order), self._conditions(order)
        edges = self._among(partial.order) | edge_set([(anchor, vertex)])
        # Besides proper matches, the join holds those whose new vertex is one of the earlier ones.
        joined = min(
            partial.rows * bounds.degree,
            bounds.matches(edges, order, met, injective=False),
            bounds.matches(edges, order, met, injective=True) + (len(order) - 2) * partial.rows,
        )
        ascending = (anchor, vertex) in conditions
        names, added = nodes.listed(self._pattern, order), self._edges_of(anchor, vertex, ascending)
        node: Node = nodes.joined(partial.node, added, [anchor], names, joined, bounds.degree)
        met |= {(anchor, vertex)} if ascending else set()
        pairs = [(other, vertex) for other in partial.order if other != anchor]
        node = nodes.filtered(node, pairs, conditions, implied(met))
        rows = joined
        cost = partial.cost + _SORTED * (partial.rows + bounds.rows) + _JOINED * joined
        for other in [None, *(o for o in self._neighbours(vertex, partial.order) if o != anchor)]:
            if other is not None:
                scan = self._edges_of(other, vertex, (other, vertex) in conditions)
                node = Lookup(node, scan, nodes.columns((other, vertex)), in_order=True)
                edges |= edge_set([(other, vertex)])
                cost += _SORTED * (rows + bounds.rows)
            tighter = min(rows, bounds.matches(edges, order, conditions, injective=True))
            node = nodes.compacted_to(node, names, tighter)
            rows, cost = tighter, cost + _COMPACTED * rows * (tighter < rows)
        return Partial(order, node, rows, cost)
