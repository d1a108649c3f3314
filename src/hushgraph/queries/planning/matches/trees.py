"""Compiling the trees of a pattern into nodes that pass tallies up them."""

from collections.abc import Callable, Mapping, Sequence
from functools import reduce

from hushgraph.patterns import syntax as s
from hushgraph.plans.nodes.counting import CountOnce, Gather, Matched, Product, Spread, Total
from hushgraph.plans.nodes.graph import EdgeScan, Filter, NodeScan
from hushgraph.plans.plan import Node
from hushgraph.queries.planning.matches.binding import BoundPattern, Hop, variables_of
from hushgraph.queries.planning.matches.planner import ConnectedPart
from hushgraph.storage.schema import Schema

# Makes the rows of a node or a hop ready for some expressions to be computed on them.
Prepare = Callable[[Node, str | Hop, Sequence[s.Syntax]], Node]


class Forest:
    """One pattern's tables, and the nodes that have been made from them.

    Args:
        summed: The aggregates to pass along. With None, the matches are to be listed.
        given: For the nodes that the stage before restricts, the tally of its rows at each.

    Attributes:
        tallies: For each variable, the matches of the tree below each of its rows.
    """

    def __init__(
        self,
        pattern: BoundPattern,
        schema: Schema,
        summed: Sequence[s.Aggregate] | None,
        prepare: Prepare,
        given: Mapping[str, Node],
    ) -> None:
        self.pattern, self._listed, self._waiting = pattern, summed is None, summed or []
        self.edges = {hop: pattern.edge_set(hop, schema) for hop in pattern.hops}
        self.tallies: dict[str, Node] = {}
        self._prepare, self._given = prepare, given
        # For a node, the hop below it that could meet the same relationship as the hop above.
        self._below: dict[str, Hop] = {}

    def scan(self, root: str | Hop) -> Node:
        if isinstance(root, Hop):
            return EdgeScan(self.edges[root])
        return NodeScan(root, self.pattern.nodes[root])

    def rows(self, root: str | Hop) -> Node:
        """The rows of a node or a hop, with its own conditions applied."""
        conditions = root.conditions if isinstance(root, Hop) else self.pattern.filters[root]
        rows = self._prepare(self.scan(root), root, conditions)
        return Filter(rows, conditions) if conditions else rows

    def own(self, root: str | Hop, rows: Node | None = None) -> Node:
        """Each aggregate's terms are computed once, on the first rows that have its variables."""
        here = [x for x in self._waiting if self.pattern.places(x) <= variables_of(root)]
        self._waiting = [each for each in self._waiting if each not in here]
        tally = CountOnce(self._prepare(rows or self.rows(root), root, here), here)
        given = None if isinstance(root, Hop) else self._given.get(root)
        return Product(tally, given) if given else tally

    def at_root(self, part: ConnectedPart, rows: Node) -> Node:
        """For each of the root's `rows`, the tally of the part's matches."""
        if not isinstance(root := part.root, Hop):
            self.tallies[root] = self.own(root, rows)
            self.pass_up(part)
            return self.at(root)
        self.pass_up(part)
        own = self.own(root, rows)
        ends = [each for end in (root.left, root.right) for each in self.beyond(root, end)]
        return reduce(Product, ends, own)

    def matched(self, parts: Sequence[ConnectedPart], others: Sequence[Node]) -> tuple[Node, Node]:
        """The first root's rows that are in any match, and the tally of those matches.

        `others` are tallies of one row, by which all are multiplied.
        """
        tally = self.at_root(parts[0], rows := self.rows(parts[0].root))
        totals = [Total(self.at_root(part, self.rows(part.root))) for part in parts[1:]]
        tally = reduce(Product, [*totals, *others], tally)
        return Matched(rows, tally), tally

    def at(self, node: str) -> Node:
        if node not in self.tallies:
            self.tallies[node] = self.own(node)
        return self.tallies[node]

    def pass_up(self, part: ConnectedPart) -> None:
        for hop, parent, child in reversed(part.links):
            self.tallies[hop.name] = reduce(Product, [*self.beyond(hop, child), self.own(hop)])
            if hop in part.avoiding:
                self._below[parent] = hop
            else:
                passed: Node = Gather(self.tallies[hop.name], self.edges[hop], parent)
                self.tallies[parent] = reduce(Product, [passed, *self._counted(parent)])

    def beyond(self, hop: Hop, end: str) -> list[Node]:
        """For each edge, the matches of the tree at one of its ends that do not use it again.

        The list is empty if that is one match for every edge, and otherwise has one node.
        """
        edges = self.edges[hop]
        factors: list[Node] = [
            Spread(each, edges, end, self._listed) for each in self._counted(end)
        ]
        if lower := self._below.pop(end, None):
            factors.insert(0, Gather(self.tallies[lower.name], self.edges[lower], end, edges))
        return factors and [reduce(Product, factors)]

    def _counted(self, node: str) -> list[Node]:
        """A node's tally, unless each of its rows is just one match."""
        summed = any(
            self.pattern.places(each) <= {node} and each.argument for each in self._waiting
        )
        restricted = node in self.tallies or node in self._given or self.pattern.filters[node]
        return [self.at(node)] if restricted or summed else []
