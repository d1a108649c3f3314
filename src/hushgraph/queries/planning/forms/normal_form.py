"""A query in the fewer forms that the compiler knows.

Every part of a pattern has a variable, inline properties are conditions, and whatever is stored is
read from a variable. What a WITH merely names is written in its place, so that the conditions
after it can be applied before it.
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import count, islice
from typing import Any

from hushgraph.patterns import syntax as s
from hushgraph.patterns.errors import unsupported
from hushgraph.queries.planning.forms.statistics import from_lists
from hushgraph.values.rewriting import (
    bottom_up,
    in_patterns,
    simplified,
    substituted,
)
from hushgraph.values.syntax import (
    Amount,
    Fact,
    Let,
    entity_variables,
    subqueries_in,
    variables_in,
)

_FACTS = ("labels", "type", "properties", "startnode", "endnode", "owner")
_ROUNDING = ("floor", "ceil", "round", "tointeger")
# An expression of more parts is computed once, and is not written out at each of its uses.
_MOST_INLINED = 60


def fresh_names(query: s.Syntax, prefix: str) -> Iterator[str]:
    taken = {
        getattr(part, key, None) for part in s.walk(query) for key in ("variable", "accumulator")
    }
    return (name for number in count(1) if (name := f"{prefix}{number}") not in taken)


def all_of(conditions: Sequence[s.Expression]) -> s.Expression | None:
    return s.Logical("AND", tuple(conditions)) if conditions else None


def normalised(query: s.Statement) -> s.Statement:
    form = _Form(fresh_names(query, "_"), entity_variables(query))
    return bottom_up(simplified(bottom_up(query, form.plain)), _with_amounts)


class _Form:
    def __init__(self, fresh: Iterator[str], entities: set[str]) -> None:
        self._fresh, self._entities = fresh, entities

    def plain(self, part: Any) -> s.Syntax:
        at = part.position
        match part:
            case s.NodePattern(None) | s.RelationshipPattern(None):
                return replace(part, variable=next(self._fresh))
            case s.Match():
                return self._without_entries(part)
            case s.Member(owner, key):
                return self._of(owner, s.Property("", key, position=at))
            case s.HasLabels(operand, labels):
                return self._of(operand, Fact("", "has labels", labels, position=at))
            case s.Call(function, (operand,)) if function in _FACTS:
                return self._of(operand, Fact("", function, position=at))
            case s.Call("keys", (operand,)):
                entries = self._of(operand, Fact("", "properties", position=at))
                return replace(part, arguments=(entries,))
            case s.Subscript(s.Variable(name)) if name in self._entities:
                return replace(part, operand=Fact(name, "properties", position=at))
            case s.Aggregate():
                return from_lists(part, self._fresh)
            case s.Comprehension() | s.Quantifier() | s.Reduce():
                return self._around_subqueries(part)
            case s.Subquery(_, clauses):
                return replace(part, clauses=_inlined(clauses))
            case s.Query(clauses):
                *before, last = _inlined((*clauses, replace(part, clauses=())))
                return replace(last, clauses=tuple(before))
        return part

    def _of(self, owner: s.Expression, stored: s.Property | Fact) -> s.Expression:
        if isinstance(owner, s.Variable):
            return replace(stored, variable=owner.name)
        name = next(self._fresh)
        return Let(name, owner, replace(stored, variable=name), position=stored.position)

    def _without_entries(self, match: s.Match) -> s.Match:
        conditions: list[s.Expression] = []

        def bare(part: Any) -> Any:
            name = next(self._fresh) if getattr(part, "hops", None) else part.variable
            for entry in part.properties:
                at = entry.position
                test: s.Expression = s.Comparison(
                    "=", s.Property(name, entry.key, position=at), entry.value, position=at
                )
                if name != part.variable:
                    test = s.Quantifier("all", name, s.Variable(part.variable), test, position=at)
                conditions.append(test)
            return replace(part, properties=())

        paths = tuple(
            replace(
                path,
                nodes=tuple(map(bare, path.nodes)),
                relationships=tuple(map(bare, path.relationships)),
            )
            for path in match.paths
        )
        return replace(match, paths=paths, where=all_of([*conditions, *s.conjuncts(match.where)]))

    def _around_subqueries(self, part: s.Comprehension | s.Quantifier | s.Reduce) -> s.Expression:
        """A subquery is a part of the plan, so a loop whose variable it uses becomes one too."""
        name, at = part.variable, part.position
        if not {name, getattr(part, "accumulator", name)} & set(
            variables_in(*subqueries_in([part]))
        ):
            return part
        if isinstance(part, s.Reduce):
            raise unsupported(at, "a pattern in reduce()", "Use a list comprehension for it first.")
        if isinstance(part, s.Quantifier):
            tests, test = s.Comprehension(name, part.source, None, part.where), next(self._fresh)
            results = self._around_subqueries(tests)
            return replace(part, variable=test, source=results, where=s.Variable(test))
        source, item = next(self._fresh), s.WithItem(part.result, next(self._fresh))
        if s.has_aggregate(part):
            raise unsupported(at, "a pattern in a loop over an aggregate", "Name that with WITH.")
        clauses = (
            s.With((s.WithItem(part.source, source),)),
            s.Unwind(s.Variable(source), name),
            s.With((), where=part.where),
            s.With((item,)),
        )
        known = s.Not(s.IsNull(part.source))
        return s.Case((known,), (s.Subquery("collect", clauses, position=at),), position=at)


def _inlined(clauses: Sequence[Any]) -> tuple[Any, ...]:
    """A WITH that neither groups nor is distinct is left with only the items that it computes."""
    result: list[Any] = []
    values: dict[str, s.Expression] = {}
    for index, clause in enumerate(clauses):
        if not isinstance(clause, s.With):
            result.append(substituted(clause, values))
            continue
        items = [replace(x, expression=substituted(x.expression, values)) for x in clause.items]
        if clause.grouped or clause.distinct:
            values = {k: v for k, v in values.items() if all(k != item.variable for item in items)}
        else:
            named = in_patterns(*clauses[index:])
            items = [
                x
                for x in items
                if x.variable not in values and x.expression != s.Variable(x.variable)
            ]
            values |= {
                x.variable: x.expression for x in items if x.variable not in named and _is_small(x)
            }
            items = [item for item in items if item.variable not in values]
        clause = replace(substituted(replace(clause, items=()), values), items=tuple(items))
        before = result[-1] if result else None
        if (
            clause == s.With((), where=clause.where)
            and isinstance(before, s.Match)
            and not before.optional
        ):
            where = all_of([*s.conjuncts(before.where), *s.conjuncts(clause.where)])
            if not any(path.shortest for path in before.paths):
                result[-1], clause = replace(before, where=where), replace(clause, where=None)
        result.append(clause)
    return tuple(result)


def _is_small(item: s.WithItem) -> bool:
    parts = list(islice(s.walk(item.expression), _MOST_INLINED + 1))
    once = any(isinstance(x, s.Subquery) or getattr(x, "function", "") == "range" for x in parts)
    return len(parts) <= _MOST_INLINED and not once


def _with_amounts(part: Any) -> s.Syntax:
    """Mark the properties that are summed or computed with."""

    def marked(operand: Any) -> Any:
        if isinstance(operand, Let):
            return replace(operand, body=marked(operand.body))
        if isinstance(operand, s.Property):
            return Amount(operand.variable, operand.key, position=operand.position)
        return operand

    match part:
        case s.Aggregate("sum" | "avg", argument):
            return replace(part, argument=marked(argument))
        case s.Arithmetic(_, left, right):
            return replace(part, left=marked(left), right=marked(right))
        case s.Call(function, (argument,)) if function in _ROUNDING:
            return replace(part, arguments=(marked(argument),))
    return part
