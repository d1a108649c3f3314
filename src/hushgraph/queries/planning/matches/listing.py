"""Compiling one connected part of a pattern into nodes that count its matches, and list them.

The rows that lead to no match are nulled before each join of the listing. So no partial join has
more rows than the whole, and each is padded to that.
"""

from collections.abc import Collection, Iterable, Iterator
from dataclasses import replace
from functools import cached_property

from hushgraph.plans.nodes.counting import Alive, Attach, Product, Spread, Total
from hushgraph.plans.nodes.cycles import Extend, InMatches, TotalOf
from hushgraph.plans.nodes.graph import Ids, Reached
from hushgraph.plans.nodes.tables import Compact, Join, Project
from hushgraph.plans.plan import Node
from hushgraph.queries.planning.matches.bags import Bags, column_of, same_names
from hushgraph.queries.planning.matches.planner import ConnectedPart
from hushgraph.queries.planning.matches.sizes import JoinSizes
from hushgraph.queries.planning.matches.trees import Forest


class Listing:
    """`total` is the node that counts the part's matches, whose rows hold the ids of `kept`."""

    def __init__(
        self, forest: Forest, sizes: JoinSizes, part: ConnectedPart, kept: Collection[str]
    ) -> None:
        self._forest, self._part, self._kept = forest, part, kept
        forest.pass_up(part)
        if part.cycles:
            parents = {link.parent for link in part.links}
            self._bags = Bags(forest, sizes, part.cycles, {*kept, *parents})
            self.total: Node = TotalOf(self._bags.matches[part.cycles])
        else:
            self.total = Total(forest.at(str(part.root)))

    def tables(self, size: Node, possible: Node | None) -> Iterator[Node]:
        """Tables of ids, whose natural join has a row for each match."""
        forest, root, links = self._forest, str(self._part.root), self._part.links
        if self._part.cycles:
            whole, *parts = self._bags.names
            yield (first := InMatches(matches := self._bags.matches[whole], size, possible))
            for part in parts:
                rows = InMatches(self._bags.matches[part], size, possible, matches, column_of(part))
                yield replace(rows, listed=first, on=part.shared) if part in whole.parts else rows
        elif not links:
            yield Ids(forest.scan(root), same_names([root]), self._leading)
        for index, (hop, parent, child) in enumerate(links):
            tally = forest.tallies[hop.name] if index or self._part.cycles else self._leading
            names = [parent, child, *[hop.name] * (hop.name in self._kept)]
            yield Ids(forest.scan(hop), same_names(names), tally)

    @cached_property
    def _leading(self) -> Node:
        """For a tree, a tally that flags those of the first table's rows that are in a match."""
        forest, root, links = self._forest, str(self._part.root), self._part.links
        if not links:
            return Alive(forest.at(root))
        reached = Spread(Alive(forest.at(root)), forest.edges[links[0].hop], root, listed=True)
        return Product(forest.tallies[links[0].hop.name], reached)

    def listed(self, size: Node, possible: Node | None) -> Node:
        """At most `size` rows with the real ones first.

        `possible` flags whether the pattern's other parts have any match.
        """
        forest, root, links = self._forest, str(self._part.root), list(self._part.links)

        def needed(among: Iterable[str]) -> tuple[str, ...]:
            ends = {end for link in links for end in (link.parent, link.child)}
            return tuple(name for name in among if name in self._kept or name in ends)

        if self._part.cycles:
            table, names = self._cycles(size, possible)
            table = Project(table, names := needed(names))
        else:
            rows, names = forest.scan(root), needed([root])
            if links:
                hop, _, child = links.pop(0)
                rows, names = forest.scan(hop), needed((root, hop.name, child))
            table = Ids(rows, same_names(names), self._leading)
            table = Compact(Attach(table, possible) if possible else table, size)
        while links:
            hop, parent, child = links.pop(0)
            added = needed((hop.name, child))
            edges: Node = Ids(
                forest.scan(hop), same_names([parent, *added]), forest.tallies[hop.name]
            )
            edges = Reached(edges, table, size, forest.edges[hop], parent)
            names = needed([*names, *added])
            table = Project(Join(table, edges, (parent,), size), names)
        return table

    def _cycles(self, size: Node, possible: Node | None) -> tuple[Node, tuple[str, ...]]:
        """The matches of the core, and the ids that they have. Each bag follows its parent."""
        bags, (root, *parts) = self._bags, self._bags.names
        whole, names = bags.matches[root], bags.names[root]
        table: Node = InMatches(whole, size, possible)
        for part in parts:
            rows = InMatches(bags.matches[part], size, possible, whole, column_of(part))
            table = Extend(table, rows, part.shared, size)
            names += tuple(name for name in bags.names[part] if name not in names)
        return table, names
