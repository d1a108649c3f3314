"""What the text of a query says about its columns, for a picture of the answer."""

from collections.abc import Iterator
from itertools import pairwise

from hushgraph.core.pictures.roles import DrawnEdge, DrawnNode, Roles
from hushgraph.patterns import syntax as s
from hushgraph.patterns.functions import BOOLEAN, FUNCTIONS, STRING, TIME
from hushgraph.patterns.variables import used_variables

_FORWARD = {"out": True, "in": False, "both": None}
_TESTS = s.Comparison | s.Logical | s.Not | s.IsNull | s.In | s.StartsWith | s.HasLabels


def roles_of(statement: s.Statement) -> Roles:
    """A row does not show which query of a union gave it, so those must agree on a link."""
    queries = _queries(statement)
    first, *others = (tuple(_links(query)) for query in queries)
    links = tuple(link for link in first if all(link in own for own in others))
    return Roles(links, tuple(sorted({column for q in queries for column in _aggregated(q)})))


def may_be_drawn(statement: s.Statement) -> bool:
    """False if every column is sure to hold text, times or booleans, whatever the graph."""

    def is_plain(part: s.Expression) -> bool:
        if isinstance(part, s.Call) and part.function in FUNCTIONS:
            named = part.function in ("labels", "keys")
            return named or FUNCTIONS[part.function].result in (BOOLEAN, STRING, TIME)
        if isinstance(part, s.Literal):
            return isinstance(part.value, str | bool)
        return isinstance(part, _TESTS | s.Quantifier)

    return not all(is_plain(item.expression) for q in _queries(statement) for item in q.items)


def _queries(statement: s.Statement) -> tuple[s.Query, ...]:
    return statement.queries if isinstance(statement, s.UnionOf) else (statement,)


def _definitions(query: s.Query) -> dict[str, s.Expression]:
    """What each variable of a WITH stands for, from the first to the last."""
    items = (item for c in query.clauses if isinstance(c, s.With) for item in c.items)
    return {i.variable: i.expression for i in items if i.expression != s.Variable(i.variable)}


def _aggregated(query: s.Query) -> list[int]:
    """The aggregates of RETURN, or if it has none, the items that use those of a WITH."""
    if query.grouped:
        return [column for column, item in enumerate(query.items) if s.has_aggregate(item)]
    totals: set[str] = set()
    for variable, expression in _definitions(query).items():
        if s.has_aggregate(expression) or used_variables(expression) & totals:
            totals.add(variable)
    return [column for column, item in enumerate(query.items) if used_variables(item) & totals]


def _links(query: s.Query) -> Iterator[DrawnEdge]:
    definitions = _definitions(query)
    returned = [
        definitions.get(e.name, e) if isinstance(e := item.expression, s.Variable) else e
        for item in query.items
    ]
    paths = [path for c in query.clauses if isinstance(c, s.Match) for path in c.paths]
    nodes = [node for path in paths for node in path.nodes]

    def column_of(expression: s.Expression) -> int | None:
        return returned.index(expression) if expression in returned else None

    def end(node: s.NodePattern) -> DrawnNode:
        name = node.variable
        own = [
            n for n, other in enumerate(nodes) if other is node or (name and other.variable == name)
        ]
        properties = tuple(
            (part.key, column)
            for column, part in enumerate(returned)
            if isinstance(part, s.Property) and part.variable == name
        )
        # A label in a choice, as in :A|B, may not be this node's.
        labels = {group[0] for n in own for group in nodes[n].labels if len(group) == 1}
        if (whole := column_of(s.Variable(name or ""))) is not None:
            return DrawnNode(-1, whole)
        return DrawnNode(own[0], None, properties, tuple(sorted(labels)))

    # The first pattern that has a relationship binds it. A later one may be optional, and fail.
    found: dict[int, DrawnEdge] = {}
    for path in paths:
        for hop, pair in zip(path.relationships, pairwise(path.nodes), strict=True):
            variable, forward = s.Variable(hop.variable or ""), _FORWARD[hop.direction]
            collected = [s.Aggregate("collect", variable, distinct) for distinct in (False, True)]
            for column, part in enumerate(returned):
                if part == variable or (part in collected and not hop.hops):
                    link = DrawnEdge(column, end(pair[0]), end(pair[1]), forward, bool(hop.hops))
                    found.setdefault(column, link)
        whole_path = (s.Variable(path.variable or ""),)
        if (listed := column_of(s.Call("relationships", whole_path))) is not None:
            directions = {_FORWARD[hop.direction] for hop in path.relationships}
            forward = directions.pop() if len(directions) == 1 else None
            route = column_of(s.Call("nodes", whole_path))
            found[listed] = DrawnEdge(
                listed, end(path.nodes[0]), end(path.nodes[-1]), forward, True, route
            )
    yield from found.values()
