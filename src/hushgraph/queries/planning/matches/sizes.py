"""How many rows the join of some hops has: at most if sizes are hidden, and else on average."""

from collections.abc import Collection, Iterator, Mapping, Sequence
from itertools import product
from math import prod
from typing import NamedTuple

from hushgraph.core.errors import InputError
from hushgraph.plans.sizes import HOPELESS_ROWS
from hushgraph.queries.planning.matches.binding import Hop, connected
from hushgraph.storage.schema import Schema, Walk, either_way

# A path over more combinations of tables than this is bounded by degrees alone.
_MOST_WALKS = 4096


class Branch(NamedTuple):
    """A hop, followed from the end that is nearer to the core."""

    hop: Hop
    parent: str
    child: str


# The branches from each node.
_Links = dict[str, list[Branch]]


class JoinSizes:
    """With `hidden` sizes, every figure is an integer that no join can pass.

    Otherwise, the conditions on each variable in `kept` are taken to leave that share of the rows.
    """

    def __init__(self, schema: Schema, kept: Mapping[str, float], *, hidden: bool) -> None:
        self.hidden, self._schema, self._kept = hidden, schema, {} if hidden else kept
        self._paths = dict(schema.paths) if hidden else {}
        self._longest = max(map(len, self._paths), default=1)
        self._fanouts: dict[tuple[Hop, str], float] = {}
        self._along: dict[tuple[Branch, ...], int] = {}
        self._joined: dict[frozenset[Hop], float] = {}

    def fanout(self, hop: Hop, end: str) -> float:
        """The relationships of a hop at one node of this end."""
        if (hop, end) not in self._fanouts:
            by_table: dict[int, float] = {}
            for arc in hop.arcs:
                table, side = self._schema.edges[arc.table], hop.end_at(arc, end)
                own = self._degree(arc.table, side) if self.hidden else table.size
                by_table[table.ends[side]] = by_table.get(table.ends[side], 0) + own
            nodes = sum(self._schema.nodes[table].size for table in by_table)
            counts = by_table.values()
            self._fanouts[hop, end] = max(counts) if self.hidden else sum(counts) / nodes
        return self._fanouts[hop, end]

    def rows(self, hops: Collection[Hop]) -> float:
        """For each connected part, the paths along some of it times the fanouts of the rest."""
        if (key := frozenset(hops)) not in self._joined:
            names = {name for hop in hops for name in hop.variables}
            kept = prod(share for name, share in self._kept.items() if name in names)
            self._joined[key] = kept * prod(map(self._connected_rows, connected(list(hops))))
        return self._joined[key]

    def most(self, hops: Collection[Hop]) -> int:
        """What the join cannot pass, as far as the schema has bounds. Else it is hopeless."""
        return int(sizes.rows(hops)) if (sizes := self._bounded(hops)) else HOPELESS_ROWS

    def _bounded(self, hops: Collection[Hop]) -> "JoinSizes | None":
        if not all(self._schema.edges[table].degrees for hop in hops for table in hop.tables):
            return None
        return self if self.hidden else JoinSizes(self._schema, {}, hidden=True)

    def _degree(self, table: int, end: int) -> int:
        if (degrees := self._schema.edges[table].degrees) is None:
            raise InputError(
                "a cycle or a subquery needs bounds on degrees to hide its sizes, and this "
                "graph was stored with --sizes revealed. Leave out --sizes hidden."
            )
        return degrees[end]

    def _connected_rows(self, hops: Sequence[Hop]) -> float:
        links: _Links = {}
        for hop in hops:
            for end in (hop.left, hop.right):
                links.setdefault(end, []).append(Branch(hop, end, hop.other(end)))
        return min(self._grown(path, links) for path in self._short_paths(links))

    def _short_paths(self, links: _Links) -> Iterator[tuple[Branch, ...]]:
        paths: list[tuple[Branch, ...]] = [(link,) for own in links.values() for link in own]
        for path in paths:
            yield path
            if len(path) < self._longest:
                paths += [
                    (*path, link)
                    for link in links[path[-1].child]
                    if all(link.hop is not each.hop for each in path)
                    and prod(len(each.hop.arcs) for each in (*path, link)) <= _MOST_WALKS
                ]

    def _grown(self, path: tuple[Branch, ...], links: _Links) -> float:
        if path not in self._along:
            steps = ([(x.table, hop.end_at(x, end)) for x in hop.arcs] for hop, end, _ in path)
            self._along[path] = sum(map(self._walk_rows, product(*steps)))
        rows: float = self._along[path]
        reached, done = [end for _, *ends in path for end in ends], {link.hop for link in path}
        for node in reached:
            for hop, _, child in links[node]:
                if hop not in done:
                    rows *= self.fanout(hop, node)
                    done.add(hop)
                    reached.append(child)
        return rows

    def _walk_rows(self, walk: Walk) -> int:
        edges, (first, entry), (last, end) = self._schema.edges, walk[0], walk[-1]
        if len(walk) == 1:
            return edges[first].size
        if edges[first].ends[1 - entry] != edges[walk[1][0]].ends[walk[1][1]]:
            return 0
        onward = self._walk_rows(walk[:-1]) * self._degree(last, end)
        back = self._walk_rows(walk[1:]) * self._degree(first, 1 - entry)
        return min(onward, back, self._paths.get(either_way(walk), back))
