"""A watch's text as syntax: the clauses that it may have, and the leaves of its expressions."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import NamedTuple

from hushgraph.core.errors import InputError
from hushgraph.patterns import syntax as s
from hushgraph.patterns.errors import Refusals, unsupported
from hushgraph.patterns.functions import FUNCTIONS
from hushgraph.values.rewriting import bottom_up, substituted
from hushgraph.values.syntax import Let

_FORM = "A watch is one MATCH with its WHERE, perhaps a WITH that counts or sums, and RETURN."
_CONSTRUCTS: dict[type[s.Syntax], str] = {
    s.Unwind: "UNWIND",
    s.ProcedureCall: "CALL",
    s.HasLabels: "a label test",
    s.MapOf: "a map",
    s.Parameter: "a parameter",
    s.Subquery: "a subquery or a pattern as a condition",
}


@dataclass(frozen=True)
class Cell(s.Expression):
    """A column of a pattern's edge, or its "time" or "label"."""

    edge: int
    column: str


@dataclass(frozen=True)
class VertexId(s.Expression):
    vertex: int


@dataclass(frozen=True)
class Whole(s.Expression):
    """A vertex itself, or with None for that, an edge."""

    vertex: int | None


class WatchClauses(NamedTuple):
    match: s.Match
    grouping: s.With | None
    items: tuple[s.ReturnItem, ...]


def read_clauses(text: str) -> WatchClauses:
    from hushgraph.patterns.parser import parse_query

    query = parse_query(text)
    if isinstance(query, s.UnionOf):
        remedy = "Watch each part as its own pattern."
        raise unsupported(query.queries[1].position, "UNION in a watch", remedy)
    matches = [c for c in query.clauses if isinstance(c, s.Match) and not c.optional]
    groupings = [c for c in query.clauses if isinstance(c, s.With) and c.grouped]
    with Refusals() as refusals:
        _refuse_constructs(query, refusals)
        for match in matches[1:]:
            remedy = "List the paths in one MATCH, with commas between them."
            refusals.refuse(match.position, "a second MATCH in a watch", remedy)
        for grouping in groupings[1:]:
            refusals.refuse(grouping.position, "a second WITH in a watch", _FORM)
    if not matches or query.clauses[0] is not matches[0]:
        raise InputError("a pattern starts with MATCH, as in MATCH (a)-[p]->(b) RETURN a, b.")
    clauses: list[s.Query | s.With] = [query, *groupings]
    for own in clauses:
        for part in (*own.order, own.skip, own.limit, own if own.distinct else None):
            if part is not None:
                construct = "DISTINCT, ORDER BY, SKIP or LIMIT in a watch"
                raise unsupported(part.position, construct, "Each alert is given as it is found.")
    return WatchClauses(matches[0], groupings[0] if groupings else None, query.items)


def _refuse_constructs(part: s.Syntax, refusals: Refusals) -> None:
    if name := _construct_name(part):
        refusals.refuse(part.position, f"{name} in a watch", _FORM)
    else:
        for child in s.children(part):
            _refuse_constructs(child, refusals)


def _construct_name(part: s.Syntax) -> str | None:
    """What a part is called, if only `query` takes it."""
    match part:
        case s.Match(optional=True):
            return "OPTIONAL MATCH"
        case s.With(grouped=False):
            return "WITH with no aggregate"
        case s.Path(shortest=True):
            return "shortestPath()"
        case s.Call("labels" | "keys" | "properties" | "startnode" | "endnode" as function):
            return f"{function}()"
    return _CONSTRUCTS.get(type(part))


@dataclass(frozen=True)
class Names:
    """What the variables of a pattern stand for. `ranges` has ranges and paths written out."""

    vertices: Mapping[str, int]
    edges: Mapping[str, int]
    ranges: Mapping[str, s.Expression]
    of_time: frozenset[str] = frozenset()

    def resolved(self, expression: s.Expression) -> s.Expression:
        """The expression with its ranges written out, and with the leaves of this module."""
        expression = bottom_up(substituted(expression, self.ranges), _unrolled)
        return s.rewrite(expression, self._leaf)

    def _leaf(self, part: s.Syntax) -> s.Syntax | None:
        at = part.position
        match part:
            case Let(name, owner, s.Property(own, key)) if own == name:
                return self._leaf(s.Member(owner, key, position=at))
            case s.Member(s.Variable(name), key):
                return self._leaf(own_key := s.Property(name, key, position=at)) or own_key
            case s.Member(s.Subscript(s.ListOf(items), s.Offset(place))) if not (
                -len(items) <= place < len(items)
            ):
                return s.Literal(None, position=at)
            case s.Member(owner, key) if f".{key.lower()}" in FUNCTIONS:
                return s.Call(f".{key.lower()}", (s.rewrite(owner, self._leaf),), position=at)
            case s.Member() | Let():
                raise unsupported(at, "this part of a value in a watch")
            case s.Call("type", (s.Variable(name),)) if name in self.edges:
                return Cell(self.edges[name], "label", position=at)
            case s.Property(name, key) if name in self.edges:
                return Cell(self.edges[name], "time" if key in self.of_time else key, position=at)
            case s.Property(name, key) if name in self.vertices:
                if key != "id":
                    remedy = "It has only an id and a label. Put the value in a column of edges."
                    raise unsupported(at, f"the property {key!r} of a stream's vertex", remedy)
                return VertexId(self.vertices[name], position=at)
            case s.Variable(name) if name in self.vertices or name in self.edges:
                return Whole(self.vertices.get(name), position=at)
        return None


def _unrolled(part: s.Syntax) -> s.Syntax:
    """A reduce() over the edges of a range as its steps."""
    if not isinstance(part, s.Reduce) or not isinstance(part.source, s.ListOf):
        return part
    if not all(isinstance(item, s.Variable) for item in part.source.items):
        return part
    result = part.start
    for item in part.source.items:
        result = substituted(part.step, {part.variable: item, part.accumulator: result})
    return result


def refuse_wholes(expression: s.Expression) -> None:
    for part in s.walk(expression):
        if isinstance(part, Whole):
            remedy = "Use a vertex's id or an edge's column, as in a.id = 'x' or p.amount > 9."
            raise unsupported(part.position, "a whole vertex or edge as a value", remedy)


def renumbered(expression: s.Expression, order: list[int]) -> s.Expression:
    """The expression for a pattern that has edge `order[i]` as edge i."""

    def moved(part: s.Syntax) -> s.Syntax | None:
        return replace(part, edge=order.index(part.edge)) if isinstance(part, Cell) else None

    return s.rewrite(expression, moved)
