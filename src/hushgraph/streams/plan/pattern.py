"""A stream pattern: a directed multigraph with labels and a partial order of times."""

from dataclasses import dataclass, replace
from typing import NamedTuple

from hushgraph.core.errors import InputError
from hushgraph.patterns import syntax
from hushgraph.patterns.errors import Refusals, invalid, unsupported
from hushgraph.streams.messages import MOST_EDGES
from hushgraph.streams.plan.timing import Timing

# The labels that a vertex or an edge accepts, or None if it accepts any.
Labels = frozenset[str] | None

_CONDITIONS = "A watch compares the times of edges, as in p.time < q.time, joined by AND."
_ITEMS = "A watch returns vertices and columns of edges, as in RETURN a, b, p.time."
_FORM = "A watch is one MATCH, a WHERE that compares the times of edges, and RETURN."
_CONSTRUCTS: dict[type[syntax.Syntax], str] = {
    syntax.With: "WITH",
    syntax.Unwind: "UNWIND",
    syntax.ProcedureCall: "CALL",
    syntax.Case: "CASE or a map projection",
    syntax.Comprehension: "a list comprehension",
    syntax.HasLabels: "a label test",
    syntax.MapOf: "a map",
    syntax.Member: "a part of a value",
    syntax.Reduce: "reduce()",
    syntax.Slice: "a slice",
    syntax.Subquery: "a subquery or a pattern as a condition",
    syntax.Subscript: "an index",
}


class PatternEdge(NamedTuple):
    source: int
    target: int
    labels: Labels

    @property
    def ends(self) -> tuple[int, int]:
        return self.source, self.target


class Returned(NamedTuple):
    """An alert's column: an edge's `column`, or without one, its source (`end` 0) or target."""

    name: str
    edge: int
    column: str | None
    end: int = 0


@dataclass(frozen=True)
class StreamPattern:
    """A pattern. `vertices` holds the labels that each vertex accepts."""

    vertices: tuple[Labels, ...]
    edges: tuple[PatternEdge, ...]
    timing: Timing
    returned: tuple[Returned, ...]

    def reordered(self, order: list[int]) -> "StreamPattern":
        """The same pattern, with edge `order[i]` as edge i."""
        return replace(
            self,
            edges=tuple(self.edges[edge] for edge in order),
            timing=self.timing.reordered(order),
            returned=tuple(item._replace(edge=order.index(item.edge)) for item in self.returned),
        )


def read_pattern(text: str) -> StreamPattern:
    from hushgraph.patterns.parser import parse_query

    query, match = _single_match(parse_query(text))
    _refuse_modifiers(query)
    graph = _Graph()
    for path in match.paths:
        graph.add(path)
    graph.check(match)
    timing = Timing.unconstrained(len(graph.edges))
    for condition in syntax.conjuncts(match.where):
        timing = graph.constrained(timing, condition)
    returned = tuple(graph.returned(item) for item in query.items)
    return StreamPattern(tuple(graph.vertices), tuple(graph.edges), timing, returned)


def _single_match(query: syntax.Statement) -> tuple[syntax.Query, syntax.Match]:
    if isinstance(query, syntax.UnionOf):
        remedy = "Watch each part as its own pattern."
        raise unsupported(query.queries[1].position, "UNION in a watch", remedy)
    with Refusals() as refusals:
        _refuse_constructs(query, refusals)
        matches = [c for c in query.clauses if isinstance(c, syntax.Match) and not c.optional]
        for match in matches[1:]:
            remedy = "List the paths in one MATCH, with commas between them."
            refusals.refuse(match.position, "a second MATCH in a watch", remedy)
    if not matches:
        raise InputError("a pattern starts with MATCH, as in MATCH (a)-[p]->(b) RETURN a, b.")
    return query, matches[0]


def _refuse_constructs(part: syntax.Syntax, refusals: Refusals) -> None:
    if name := _construct_name(part):
        refusals.refuse(part.position, f"{name} in a watch", _FORM)
    else:
        for child in syntax.children(part):
            _refuse_constructs(child, refusals)


def _construct_name(part: syntax.Syntax) -> str | None:
    """What a part is called, if only `query` takes it."""
    match part:
        case syntax.Match(optional=True):
            return "OPTIONAL MATCH"
        case syntax.Path(shortest=True):
            return "shortestPath()"
        case syntax.Path(variable=str()):
            return "a named path"
        case syntax.Call("ends with" | "contains " as operator):
            return operator.strip().upper()
        case syntax.Call(function) | syntax.Quantifier(function):
            return f"{function}()"
        case syntax.Arithmetic("/" | "%" as operator):
            return f"the operator {operator}"
    return _CONSTRUCTS.get(type(part))


def _refuse_modifiers(query: syntax.Query) -> None:
    for part in (*query.order, query.skip, query.limit, query if query.distinct else None):
        if part is not None:
            construct = "DISTINCT, ORDER BY, SKIP or LIMIT in a watch"
            raise unsupported(part.position, construct, "Each match is reported as it is found.")
    for inner in syntax.walk(query):
        if isinstance(inner, syntax.Entry):
            raise unsupported(inner.position, "a property in a watch's pattern", _CONDITIONS)


class _Graph:
    """The vertices and edges of the paths read so far."""

    def __init__(self) -> None:
        self.vertices: list[Labels] = []
        self.edges: list[PatternEdge] = []
        self._vertex_named: dict[str, int] = {}
        self._edge_named: dict[str, int] = {}

    def add(self, path: syntax.Path) -> None:
        nodes = [self._vertex(node) for node in path.nodes]
        for left, link, right in zip(nodes, path.relationships, nodes[1:], strict=False):
            if link.direction == "both":
                remedy = "Give it an arrow, or watch a pattern for each direction."
                raise unsupported(link.position, "an undirected edge in a watch", remedy)
            if link.hops:
                remedy = "Write out its edges, or watch a pattern for each length."
                raise unsupported(link.position, "a path of variable length in a watch", remedy)
            if link.variable:
                self._edge_named[link.variable] = len(self.edges)
            source, target = (left, right) if link.direction == "out" else (right, left)
            self.edges.append(PatternEdge(source, target, frozenset(link.types) or None))

    def _vertex(self, node: syntax.NodePattern) -> int:
        vertex = len(self.vertices)
        if node.variable:
            vertex = self._vertex_named.setdefault(node.variable, vertex)
        if vertex == len(self.vertices):
            self.vertices.append(None)
        for group in map(frozenset, node.labels):
            self.vertices[vertex] = group & (self.vertices[vertex] or group)
            if not self.vertices[vertex]:
                raise invalid(
                    node.position,
                    "a vertex of a stream has one label, so it cannot have all of these. "
                    "Write :A|B for either.",
                )
        return vertex

    def check(self, match: syntax.Match) -> None:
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

    def constrained(self, timing: Timing, condition: syntax.Expression) -> Timing:
        match condition:
            case syntax.Comparison("<>", syntax.Variable(left), syntax.Variable(right)) if (
                left != right
            ):
                return timing  # A match has distinct vertices and distinct edges in any case.
            case syntax.Comparison(
                "<" | "<=" | ">" | ">=" as operator,
                syntax.Property(left, "time"),
                syntax.Property(right, "time"),
            ) if {left, right} <= self._edge_named.keys():
                first, second = (left, right) if operator[0] == "<" else (right, left)
                strict = "=" not in operator
                earlier, later = self._edge_named[first], self._edge_named[second]
                if timing.contradicts(earlier, later, strict):
                    raise invalid(
                        condition.position,
                        f"the timing is contradictory: {left}.time {operator} {right}.time cannot "
                        "hold with the conditions before it. Remove or reverse one.",
                    )
                if not timing.never_after[later, earlier]:
                    return timing.adding(earlier, later, strict)
                raise unsupported(condition.position, "timing that makes two times equal")
        raise unsupported(condition.position, "this condition", _CONDITIONS)

    def returned(self, item: syntax.ReturnItem) -> Returned:
        match item.expression:
            case syntax.Property(name, column) if name in self._edge_named:
                return Returned(item.name, self._edge_named[name], column)
            case syntax.Variable(name) | syntax.Property(name, "id") if name in self._vertex_named:
                vertex = self._vertex_named[name]
                edge = next(i for i, edge in enumerate(self.edges) if vertex in edge.ends)
                return Returned(item.name, edge, None, self.edges[edge].ends.index(vertex))
        raise unsupported(item.position, f"returning {item.name}", _ITEMS)
