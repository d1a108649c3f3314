"""Sorting out the conditions on a range of lengths by how early a search can apply them."""

from collections.abc import Collection, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

from hushgraph.patterns import syntax as s
from hushgraph.values.rewriting import bottom_up, substituted
from hushgraph.values.syntax import Let, can_fail_on_data, subqueries_in, variables_in


class StepNames(NamedTuple):
    """The variables of one step of a search, and of two relationships in a row."""

    tail: str
    relationship: str
    head: str
    earlier: str
    later: str


class PathConditions(NamedTuple):
    """Conditions on each step, on each two relationships in a row, and all others."""

    on_steps: list[s.Expression]
    links: list[s.Expression]
    rest: list[s.Expression]


def sorted_out(
    conditions: Sequence[s.Expression], path: s.Path, names: StepNames, others: Collection[str]
) -> PathConditions:
    """The path is one range. A search can read none of the `others`, which are variables."""
    listed, result = s.Variable(path.relationships[0].variable or ""), PathConditions([], [], [])
    nodes = s.Call("nodes", (s.Variable(path.variable or ""),))
    for condition in conditions:
        each, tests, own = for_all(_in_terms_of(condition, path, listed)), [], result.on_steps
        if each and each.source == listed:
            tests = [substituted(each.where, {each.variable: s.Variable(names.relationship)})]
        elif each and each.source == nodes:
            ends = map(s.Variable, (names.tail, names.head))
            tests = [substituted(each.where, {each.variable: end}) for end in ends]
        elif each and not subqueries_in([each]):
            tests, own = _link(each, listed, names), result.links
        if (
            tests
            and set(variables_in(*tests)).isdisjoint(others)
            and not can_fail_on_data(tests[0])
        ):
            own += tests
        else:
            result.rest.append(condition)
    return result


def for_all(condition: s.Expression) -> s.Quantifier | None:
    """The same condition as an all(), if it can be written so."""
    match condition:
        case s.Quantifier("all"):
            return condition
        case (s.Quantifier("none") as each) | s.Not(s.Quantifier("any") as each):
            return replace(each, function="all", where=s.Not(each.where))
    return None


def bounds_length(condition: s.Expression, names: Collection[str]) -> bool:
    """Whether it is an upper bound on a path's length, which keeps its shortest or none."""
    if not isinstance(condition, s.Comparison) or condition.operator not in ("<", "<=", ">", ">="):
        return False
    small, large = (condition.left, condition.right)[:: 1 if condition.operator[0] == "<" else -1]
    return is_length_of(small, names) and set(variables_in(large)).isdisjoint(names)


def is_length_of(part: s.Syntax | None, names: Collection[str]) -> bool:
    return any(part == s.Call(x, (s.Variable(name),)) for name in names for x in ("length", "size"))


def says_unequal(condition: s.Expression, first: str, second: str) -> bool:
    """Whether a condition is never true where two variables are one node."""
    test, operator = (condition.operand, "=") if isinstance(condition, s.Not) else (condition, "<>")
    if not isinstance(test, s.Comparison) or test.operator != operator or test.left == test.right:
        return False
    if not all(isinstance(side, s.Variable | s.Property) for side in (test.left, test.right)):
        return False
    same = {second: s.Variable(first)}
    return substituted(test.left, same) == substituted(test.right, same)


def _in_terms_of(condition: s.Expression, path: s.Path, listed: s.Variable) -> s.Expression:
    """The condition with the variable of the range, in place of that of its path."""
    whole = (s.Variable(path.variable or ""),)
    same = {
        s.Call("relationships", whole): listed,
        s.Call("length", whole): s.Call("size", (listed,)),
    }
    return s.rewrite(condition, lambda part: same.get(part) if isinstance(part, s.Call) else None)


def _link(condition: s.Quantifier, listed: s.Variable, names: StepNames) -> list[s.Expression]:
    """The test in terms of two relationships in a row, if the condition goes over all such."""
    index, one, size = s.Variable(condition.variable), s.Offset(1), s.Call("size", (listed,))
    places = {
        s.Call("range", (s.Offset(0), s.Arithmetic("-", size, s.Offset(2)))): (
            index,
            s.Arithmetic("+", index, one),
        ),
        s.Call("range", (one, s.Arithmetic("-", size, one))): (
            s.Arithmetic("-", index, one),
            index,
        ),
    }
    if not isinstance(condition.source, s.Call) or condition.source not in places:
        return []
    items = (s.Subscript(listed, place) for place in places[condition.source])
    pair = dict(zip(items, map(s.Variable, (names.earlier, names.later)), strict=True))

    def named(part: Any) -> s.Syntax:
        if isinstance(part, Let) and isinstance(part.value, s.Variable):
            return substituted(part.body, {part.variable: part.value})
        return pair.get(part, part)

    test = bottom_up(condition.where, named)
    return [] if condition.variable in variables_in(test) else [test]
