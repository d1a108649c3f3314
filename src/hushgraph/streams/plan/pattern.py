"""A stream pattern: a directed multigraph with labels, a partial order of times, and conditions.

A `MATCH` with undirected edges or ranges stands for several patterns, one for each way to write it
out with arrows.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import pairwise, product
from math import prod
from typing import NamedTuple

from hushgraph.patterns import syntax as s
from hushgraph.patterns.errors import invalid, unsupported
from hushgraph.streams.messages import MOST_EDGES
from hushgraph.streams.plan.syntax import Cell, Names, VertexId, Whole, refuse_wholes, renumbered
from hushgraph.streams.plan.timing import Timing
from hushgraph.values.syntax import PathOf

# The labels that a vertex or an edge accepts, or None if it accepts any.
Labels = frozenset[str] | None

MOST_WAYS = 256
_ITEMS = (
    "A watch returns vertices and columns of edges, as in RETURN a, b, p.time. To count or sum, "
    "write a threshold, as in WITH b, count(*) AS n WHERE n >= 5 RETURN b, n."
)


class PatternEdge(NamedTuple):
    source: int
    target: int
    labels: Labels

    @property
    def ends(self) -> tuple[int, int]:
        return self.source, self.target


@dataclass(frozen=True)
class StreamPattern:
    """A pattern.

    Attributes:
        vertices: The labels that each vertex accepts.
        conditions: Those that `timing` does not hold, all of which must be true.
        returned: An expression for each column of an alert.
        lengths: Those of the ranges that it writes out, whose `inner` vertices have no name.
    """

    vertices: tuple[Labels, ...]
    edges: tuple[PatternEdge, ...]
    timing: Timing
    conditions: tuple[s.Expression, ...] = ()
    returned: tuple[s.Expression, ...] = ()
    lengths: tuple[int, ...] = ()
    inner: frozenset[int] = frozenset()

    def reordered(self, order: list[int]) -> "StreamPattern":
        """The same pattern, with edge `order[i]` as edge i."""
        return replace(
            self,
            edges=tuple(self.edges[edge] for edge in order),
            timing=self.timing.reordered(order),
            conditions=tuple(renumbered(condition, order) for condition in self.conditions),
            returned=tuple(renumbered(item, order) for item in self.returned),
        )

    def place_of(self, vertex: int) -> tuple[int, int]:
        """The first edge at a vertex, and its end there: 0 for the source."""
        edge = next(i for i, edge in enumerate(self.edges) if vertex in edge.ends)
        return edge, self.edges[edge].ends.index(vertex)


def written_out(match: s.Match, of_time: frozenset[str]) -> Iterator[tuple[StreamPattern, Names]]:
    """A pattern for each length of each range and each direction of each undirected edge.

    Args:
        of_time: Other names of the column of times.
    """
    links = [link for path in match.paths for link in path.relationships]
    choices = [_directions(link) for link in links]
    if (ways := prod(map(len, choices))) > MOST_WAYS:
        raise _too_many_ways(match, ways)
    for chosen in product(*choices):
        graph, directions = _Graph(), iter(chosen)
        for path in match.paths:
            graph.add(path, directions)
        graph.check(match)
        names = Names(graph.vertex_named, graph.edge_named, graph.ranges, of_time)
        timing, conditions = Timing.unconstrained(len(graph.edges)), []
        for written in (*graph.entries, *s.conjuncts(match.where)):
            if not _always_holds(written, names):
                for condition in s.conjuncts(names.resolved(written)):
                    refuse_wholes(condition)
                    if (ordered := _with_order(timing, condition)) is None:
                        conditions.append(condition)
                    timing = ordered or timing
        pattern = StreamPattern(tuple(graph.vertices), tuple(graph.edges), timing, (*conditions,))
        lengths = tuple(map(len, chosen))
        yield replace(pattern, lengths=lengths, inner=frozenset(graph.inner)), names


def returned(item: s.ReturnItem, names: Names) -> s.Expression:
    """A vertex, a column of an edge, the length of a range, or a list of those."""

    def checked(part: s.Expression) -> s.Expression:
        match part:
            case Whole(int(vertex)):
                return VertexId(vertex)
            case Cell() | VertexId() | s.Offset() | s.Literal(None):
                return part
            case s.ListOf(items):
                return s.ListOf(tuple(map(checked, items)))
        raise unsupported(item.position, f"returning {item.name} in a watch", _ITEMS)

    # Under its own name, the column of times comes back as it was written.
    return checked(replace(names, of_time=frozenset()).resolved(item.expression))


def _directions(link: s.RelationshipPattern) -> list[tuple[bool, ...]]:
    """Each way to write out a link, as whether each of its edges points forward."""
    least, most = link.hops or (1, 1)
    if most is None or not 1 <= least <= most <= MOST_EDGES:
        remedy = f"Give it lengths from 1 to at most {MOST_EDGES}, such as *2..4."
        raise unsupported(link.position, "a path of any length, or of none, in a watch", remedy)
    options = (True, False) if link.direction == "both" else (link.direction == "out",)
    lengths = range(least, most + 1)
    if (ways := sum(len(options) ** length for length in lengths)) > MOST_WAYS:
        raise _too_many_ways(link, ways)
    return [way for length in lengths for way in product(options, repeat=length)]


def _too_many_ways(part: s.Syntax, ways: int) -> Exception:
    return invalid(
        part.position,
        f"the undirected edges and ranges can be written out in {ways:,} ways, and the limit is "
        f"{MOST_WAYS}. Give more edges an arrow, or shorten a range.",
    )


def _always_holds(condition: s.Expression, names: Names) -> bool:
    """A match has distinct vertices and distinct edges in any case."""
    match condition:
        case s.Comparison("<>", s.Variable(left), s.Variable(right)):
            return left != right and {left, right} <= {*names.vertices, *names.edges}
    return False


def _with_order(timing: Timing, condition: s.Expression) -> Timing | None:
    """The timing with one more condition, if that orders two times and makes none equal."""
    match condition:
        case s.Comparison("<" | "<=" | ">" | ">=" as sign, Cell(left, "time"), Cell(right, "time")):
            earlier, later = (left, right) if sign[0] == "<" else (right, left)
            if timing.contradicts(earlier, later, strict := "=" not in sign):
                raise invalid(
                    condition.position,
                    "the timing is contradictory: this comparison cannot hold with the conditions "
                    "before it. Remove or reverse one.",
                )
            if not timing.never_after[later, earlier]:
                return timing.adding(earlier, later, strict)
    return None


class _Graph:
    """The vertices and edges of the paths read so far, and their inline properties."""

    def __init__(self) -> None:
        self.vertices: list[Labels] = []
        self.edges: list[PatternEdge] = []
        self.inner: list[int] = []
        self.entries: list[s.Expression] = []
        self.vertex_named: dict[str, int] = {}
        self.edge_named: dict[str, int] = {}
        self.ranges: dict[str, s.Expression] = {}

    def add(self, path: s.Path, directions: Iterator[tuple[bool, ...]]) -> None:
        nodes = [self._vertex(node) for node in path.nodes]
        steps = [self._variable(nodes[0])]
        for left, link, right in zip(nodes, path.relationships, nodes[1:], strict=False):
            way, start = next(directions), len(steps)
            inner = [self._vertex(s.NodePattern(None)) for _ in way[1:]]
            self.inner += inner
            for ends, forward in zip(pairwise([left, *inner, right]), way, strict=True):
                name = (not link.hops and link.variable) or f" edge {len(self.edges)}"
                self.edge_named[name] = len(self.edges)
                source, target = ends if forward else ends[::-1]
                self.edges.append(PatternEdge(source, target, frozenset(link.types) or None))
                self._add_entries(name, link.properties)
                steps += [s.Variable(name, position=link.position), self._variable(ends[1])]
            if link.hops and link.variable:
                self.ranges[link.variable] = s.ListOf(tuple(steps[start::2]))
        if path.variable:
            self.ranges[path.variable] = PathOf(tuple(steps))

    def _variable(self, vertex: int) -> s.Expression:
        return s.Variable(list(self.vertex_named)[vertex])

    def _vertex(self, node: s.NodePattern) -> int:
        name = node.variable or f" vertex {len(self.vertices)}"
        vertex = self.vertex_named.setdefault(name, len(self.vertices))
        if vertex == len(self.vertices):
            self.vertices.append(None)
        self._add_entries(name, node.properties)
        for group in map(frozenset, node.labels):
            self.vertices[vertex] = group & (self.vertices[vertex] or group)
            if not self.vertices[vertex]:
                raise invalid(
                    node.position,
                    "a vertex of a stream has one label, so it cannot have all of these. "
                    "Write :A|B for either.",
                )
        return vertex

    def _add_entries(self, name: str, entries: tuple[s.Entry, ...]) -> None:
        for entry in entries:
            stored = s.Property(name, entry.key, position=entry.position)
            self.entries.append(s.Comparison("=", stored, entry.value, position=entry.position))

    def check(self, match: s.Match) -> None:
        if not 1 <= len(self.edges) <= MOST_EDGES:
            raise invalid(
                match.position,
                f"a watch's pattern has 1 to {MOST_EDGES} edges, and this has {len(self.edges)}.",
            )
        reached = {0}
        for _ in self.edges:
            reached.update(*(edge.ends for edge in self.edges if not reached.isdisjoint(edge.ends)))
        if len(reached) < len(self.vertices):
            raise invalid(
                match.position,
                "the pattern is not connected. Join its parts, or watch each as its own pattern.",
            )
