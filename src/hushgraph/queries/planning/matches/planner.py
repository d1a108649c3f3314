"""Choosing how to match each pattern, from the sizes of the tables.

A connected part of a pattern is a core with trees hanging from it. The core is a node, a hop
with its two ends, or the hops that lie on cycles. Counts pass up the trees to the core.
If the core alone can then give the answer, nothing is listed.
"""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, field, replace

from hushgraph.patterns import syntax as s
from hushgraph.queries.planning.matches.binding import BoundPattern, Hop
from hushgraph.queries.planning.matches.cycles import Bag, decomposed
from hushgraph.queries.planning.matches.keys import compared_with_one_value
from hushgraph.queries.planning.matches.sizes import Branch, JoinSizes
from hushgraph.storage.schema import Schema

# The cost of a row, in passes of a 32-bit column through an index.
_FLAG_PASS, _COUNT_PASS, _GROUPING = 1, 4, 30
# The shares of the rows that an equality and another condition are taken to leave.
_FEW, _SOME = 0.001, 0.3


def _share_kept(condition: s.Expression) -> float:
    return _FEW if compared_with_one_value(condition) else _SOME


@dataclass(frozen=True)
class ConnectedPart:
    """A connected part of a pattern.

    Attributes:
        root: A node, or the hop that the core starts with.
        links: The trees, parents first.
        cycles: The decomposition of a cyclic core.
        avoiding: For a link's hop, the hop just above it, whose relationship it must not count.
    """

    root: str | Hop
    links: list[Branch]
    cycles: Bag | None = None
    avoiding: dict[Hop, Hop] = field(default_factory=dict)


class Planner:
    """The orders for one pattern, whose `known` nodes have values from an earlier stage."""

    def __init__(
        self, pattern: BoundPattern, schema: Schema, sizes: str, known: Collection[str]
    ) -> None:
        self.pattern, self.schema = pattern, schema
        tested = pattern.filters | {hop.name: hop.conditions for hop in pattern.hops}
        kept = {name: min(map(_share_kept, own), default=1) for name, own in tested.items()}
        self.sizes = JoinSizes(schema, kept | dict.fromkeys(known, _FEW), hidden=sizes == "hidden")
        self.components: list[list[str]] = []
        for node in pattern.nodes:
            if not any(node in nodes for nodes in self.components):
                self.components.append([node, *(link.child for link in self.trees([node]))])

    def rows(self, root: str | Hop) -> int:
        if isinstance(root, Hop):
            return sum(self.schema.edges[arc.table].size for arc in root.arcs)
        return sum(self.schema.nodes[table].size for table in self.pattern.nodes[root])

    def trees(self, core: Sequence[str]) -> list[Branch]:
        reached, links = list(core), []
        for parent in reached:
            for hop in self.pattern.hops:
                if parent in (hop.left, hop.right) and (child := hop.other(parent)) not in reached:
                    reached.append(child)
                    links.append(Branch(hop, parent, child))
        return links

    def rooted(self, root: str | Hop) -> ConnectedPart:
        return ConnectedPart(
            root, self.trees([root.left, root.right] if isinstance(root, Hop) else [root])
        )

    def cost(self, part: ConnectedPart, per_row: int = 0) -> int:
        """A leaf passes up a flag, and any other node a count."""
        parents = {link.parent for link in part.links}
        return per_row * self.rows(part.root) + sum(
            self.rows(link.hop) * (_COUNT_PASS if link.child in parents else _FLAG_PASS)
            for link in part.links
        )

    def direct(self, at_root: set[str]) -> list[ConnectedPart] | None:
        """The parts, if some node or hop has the variables `at_root`. The cheapest comes first."""
        pattern = self.pattern
        if len(pattern.hops) > len(pattern.nodes) - len(self.components):
            return None
        rooted = [self.rooted(root) for root, known in self.places if at_root <= known]
        candidates = [part for part in map(self.avoiding, rooted) if self.has_no_repeats([part])]
        if not candidates:
            return None
        best = min(candidates, key=lambda part: self.cost(part, _GROUPING if at_root else 1))
        inside = best.root.left if isinstance(best.root, Hop) else best.root
        return [best, *(self.listed(nodes) for nodes in self.components if inside not in nodes)]

    def counting(self, known: Collection[str]) -> list[ConnectedPart] | None:
        """The parts, if their matches can be counted for each value of the `known` variables.

        Each is rooted at a node or a hop that has all of its known ones.
        """
        parts = []
        for nodes in self.components:
            hops = self.pattern.hops_in(nodes)
            own = {name for name in (*nodes, *(hop.name for hop in hops)) if name in known}
            roots = [root for root, names in self.places if own <= names and names & set(nodes)]
            if len(hops) >= len(nodes) or not roots:
                return None
            options = [self.avoiding(self.rooted(root)) for root in roots]
            parts.append(min(options, key=lambda part: (-len(part.avoiding), self.cost(part, 1))))
        return parts if self.has_no_repeats(parts) else None

    @property
    def places(self) -> list[tuple[str | Hop, set[str]]]:
        """Each node and each hop, with the variables that its rows have."""
        hops = [(hop, hop.variables) for hop in self.pattern.hops]
        return [*((node, {node}) for node in self.pattern.nodes), *hops]

    def avoiding(self, part: ConnectedPart) -> ConnectedPart:
        """The part, with counts that leave out a relationship's second use wherever they can.

        They can for two overlapping hops that are one above the other, once at each node.
        """
        above = {link.child: link.hop for link in part.links}
        if isinstance(part.root, Hop):
            above |= dict.fromkeys((part.root.left, part.root.right), part.root)
        pairs = [{a, b} for a, b in self.pattern.overlapping if not (a.loop or b.loop)]
        lower = {
            link.parent: link.hop
            for link in part.links
            if {link.hop, above.get(link.parent)} in pairs
        }
        return replace(part, avoiding={hop: above[node] for node, hop in lower.items()})

    def has_no_repeats(self, parts: Sequence[ConnectedPart]) -> bool:
        return sum(len(part.avoiding) for part in parts) == len(self.pattern.overlapping)

    def listed(self, nodes: list[str]) -> ConnectedPart:
        if not (core := self.pattern.cycle_nodes(nodes)):
            return min(map(self.rooted, nodes), key=self.cost)
        bag = decomposed(self.pattern.hops_in(core), self.sizes)
        return ConnectedPart(bag.hops[0], self.trees(core), bag)
