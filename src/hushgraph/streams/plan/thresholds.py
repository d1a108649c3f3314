"""A threshold: a condition on counts and sums over the edges at one vertex."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from hushgraph.backends.plain import PlainBits
from hushgraph.patterns import syntax as s
from hushgraph.patterns.errors import invalid, unsupported
from hushgraph.streams.messages import ThresholdForm
from hushgraph.streams.plan import readings
from hushgraph.streams.plan.formulas import EdgeValue, Formula, formula_for
from hushgraph.streams.plan.pattern import StreamPattern
from hushgraph.streams.plan.syntax import Names, VertexId, WatchClauses, Whole, refuse_wholes
from hushgraph.values.rewriting import substituted

_EXAMPLE = "as in MATCH (s)-[p]->(m) WITH m, count(*) AS n WHERE n >= 5 RETURN m, n."


@dataclass(frozen=True)
class Threshold:
    """A threshold of one of a watch's rules.

    Attributes:
        sides: A pattern of one edge for each direction in which the edge may run.
        ends: For each side, the end that it groups by: 0 for the source.
        returned: For each column of an alert, its place among the formula's returned values, or
            None for the vertex.
    """

    rule: int
    sides: list[StreamPattern]
    ends: list[int]
    formula: Formula
    returned: list[int | None]

    @property
    def form(self) -> ThresholdForm:
        return ThresholdForm(len(self.sides), self.formula.form)

    def secrets(self) -> dict[str, PlainBits]:
        secrets = self.formula.constants()
        for number, (side, end) in enumerate(zip(self.sides, self.ends, strict=True)):
            own = self.formula.selectors(self.formula.places(side), 1)
            own["by target"] = PlainBits(np.array([end]), 1)
            own["loop"] = PlainBits(np.array([side.edges[0].source == side.edges[0].target]), 1)
            secrets |= {f"side{number} {name}": secret for name, secret in own.items()}
        return secrets


def threshold_for(
    rule: int,
    clauses: WatchClauses,
    ways: Sequence[tuple[StreamPattern, Names]],
    fields: list[EdgeValue],
) -> Threshold:
    grouping, (pattern, names) = clauses.grouping, ways[0]
    assert grouping is not None
    if any(len(each.edges) > 1 for each, _ in ways):
        remedy = f"Count over one edge, {_EXAMPLE}"
        raise unsupported(grouping.position, "a threshold over several edges", remedy)
    if grouping.where is None:
        raise invalid(grouping.position, f"a threshold needs a WHERE after its WITH, {_EXAMPLE}")
    keys = [names.resolved(i.expression) for i in grouping.items if not s.has_aggregate(i)]
    vertices = {key.vertex if isinstance(key, Whole | VertexId) else None for key in keys}
    if len(vertices) != 1 or (vertex := vertices.pop()) is None:
        remedy = f"Group by one end of the edge, {_EXAMPLE}"
        raise unsupported(grouping.position, "this grouping in a watch", remedy)

    def counted(part: s.Syntax) -> s.Syntax | None:
        if not isinstance(part, s.Aggregate):
            if isinstance(part, Whole):
                refuse_wholes(part)
            return None
        if part.function not in ("count", "sum", "avg"):
            remedy = "Use count, sum or avg. Put a bound on single values in the MATCH's WHERE."
            raise unsupported(part.position, f"{part.function}() in a threshold", remedy)
        if part.function != "count" or not isinstance(part.argument, Whole | VertexId):
            refuse_wholes(part)
            return part
        if part.distinct and part.argument.vertex == vertex:
            remedy = "It is always 1. Count the other end."
            raise unsupported(part.position, "counting the vertex that is grouped by", remedy)
        if part.distinct and part.argument.vertex is not None:
            return replace(part, argument=Whole(part.argument.vertex))
        return replace(part, argument=None, distinct=False)

    meanings = {
        item.variable: item.expression
        for item in grouping.items
        if not isinstance(item.expression, s.Variable)
    }
    condition, *items = (
        names.resolved(substituted(expression, meanings))
        for expression in (grouping.where, *(item.expression for item in clauses.items))
    )
    values = [item for item in items if not isinstance(item, Whole | VertexId)]
    for written in clauses.items:
        if s.has_aggregate(written):
            remedy = "Name it in the WITH."
            raise unsupported(written.position, "an aggregate in a watch's RETURN", remedy)
    expressions = [
        readings.as_condition(s.Logical("AND", pattern.conditions)),
        readings.as_condition(s.rewrite(condition, counted)),
        *(readings.as_value(s.rewrite(value, counted)) for value in values),
    ]
    sides = list({each.edges: each for each, _ in ways}.values())
    return Threshold(
        rule,
        sides,
        [side.place_of(vertex)[1] for side in sides],
        formula_for(expressions, fields, one_edge=True),
        [values.index(item) if item in values else None for item in items],
    )
