"""Putting expressions in place of variables, and working out what the query's shape decides.

The lists along a path of known length become lists of its hops. So a condition on all of them
becomes one on each, which is then applied before any match is listed.
"""

from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any

from hushgraph.patterns import syntax as s
from hushgraph.values.syntax import Let, PathOf, Stored, mentioned

_MOST_ITEMS = 64


def bottom_up(part: s.Part, change: Callable[[Any], s.Syntax]) -> s.Part:
    """A copy in which `change` has been applied to every part, after the parts within it."""

    def changed(inner: s.Syntax) -> s.Syntax:
        return change(s.rewrite(inner, lambda child: None if child is inner else changed(child)))

    return changed(part)  # type: ignore[return-value]


def substituted(part: s.Part, values: Mapping[str, s.Expression]) -> s.Part:
    """A variable that a pattern names can only be replaced by another variable."""

    def change(inner: s.Syntax) -> s.Syntax | None:
        if isinstance(inner, Let) and inner.variable in values:
            return replace(inner, value=substituted(inner.value, values))
        if (value := values.get(name := mentioned(inner) or "")) is None:
            return None
        if isinstance(inner, s.Variable):
            return replace(value, position=inner.position)
        if isinstance(value, s.Variable):
            return replace(inner, variable=value.name)  # type: ignore[call-arg]
        assert isinstance(inner, Stored)
        return Let(name, value, inner, position=inner.position)

    return simplified(s.rewrite(part, change)) if values else part


def simplified(part: s.Part) -> s.Part:
    return bottom_up(part, lambda inner: _simpler(inner) or inner)


def in_patterns(*parts: s.Syntax) -> set[str]:
    """The variables that patterns name, anywhere in these parts."""
    inner = (each for part in parts for each in s.walk(part))
    named = (each for each in inner if isinstance(each, s.NodePattern | s.RelationshipPattern))
    return {each.variable for each in named if each.variable}


def _simpler(part: s.Syntax) -> s.Expression | None:
    at = part.position
    match part:
        case Let(name, s.Variable() as value, body):
            return substituted(body, {name: value})
        case Let(name, s.MapOf(keys, values), s.Property(own, key)) if own == name and key in keys:
            return values[keys.index(key)]
        case s.Arithmetic("+" | "-" as operator, s.Offset(a), s.Offset(b)):
            return s.Offset(a + b if operator == "+" else a - b, position=at)
        case s.Call(function, (PathOf(items),)) if function in _OF_A_PATH:
            return replace(_OF_A_PATH[function](items), position=at)
        case s.Call(function, (s.ListOf((_, *_) as items),)) if function in _OF_A_LIST:
            return replace(_OF_A_LIST[function](items), position=at)
        case s.Call("size", (s.ListOf(items),)):
            return s.Offset(len(items), position=at)
        case s.Call("range", bounds) if all(isinstance(each, s.Offset) for each in bounds):
            start, stop, step, *_ = [*(each.value for each in bounds), 1]  # type: ignore[attr-defined]
            numbers = range(start, stop + (1 if step > 0 else -1), step or 1)
            if step and not numbers[_MOST_ITEMS:]:
                return s.ListOf(tuple(map(s.Offset, numbers)), position=at)
        case s.Subscript(s.ListOf(items), s.Offset(index)) if -len(items) <= index < len(items):
            return items[index]
        case s.Slice(s.ListOf(items), s.Offset() | None as start, s.Offset() | None as stop):
            return s.ListOf(
                items[start.value if start else 0 : stop.value if stop else None], position=at
            )
        case s.Call("size", (s.Comprehension(_, source, None, result),)) if _is_own(result):
            return _simpler(size := replace(part, arguments=(source,))) or size
        case s.Subscript(s.Comprehension(name, source, None, result), _) if _is_own(result, name):
            return Let(name, replace(part, operand=source), result, position=at)
        case s.Quantifier(_, name, s.Comprehension(inner, source, None, result), where):
            if _is_own(result, inner) and name not in in_patterns(where):
                return replace(
                    part, variable=inner, source=source, where=substituted(where, {name: result})
                )
        case s.Comprehension(name, s.ListOf(items), None, result):
            if (each := _for_each(name, items, result)) is not None:
                return s.ListOf(each, position=at)
        case s.Quantifier("all" | "any" | "none" as function, name, s.ListOf(items), where):
            if (each := _for_each(name, items, where)) is not None:
                tests = tuple(s.Not(x, position=at) for x in each) if function == "none" else each
                return s.Logical("OR" if function == "any" else "AND", tests, position=at)
    return None


_OF_A_PATH: dict[str, Callable[[Any], s.Expression]] = {
    "nodes": lambda items: s.ListOf(items[::2]),
    "relationships": lambda items: s.ListOf(items[1::2]),
    "length": lambda items: s.Offset(len(items) // 2),
}
_OF_A_LIST: dict[str, Callable[[Any], s.Expression]] = {
    "head": lambda items: items[0],
    "last": lambda items: items[-1],
    "tail": lambda items: s.ListOf(items[1:]),
    "reverse": lambda items: s.ListOf(items[::-1]),
}


def _is_own(result: s.Expression, variable: str | None = None) -> bool:
    """Whether it only reads something of a variable, and so is null where that is."""
    return isinstance(result, Stored) and variable in (None, result.variable)


def _for_each(
    name: str, items: tuple[s.Expression, ...], inner: s.Expression
) -> tuple[s.Expression, ...] | None:
    """The inner expression for each item, if the items cost nothing to write out again."""
    allowed = s.Variable if name in in_patterns(inner) else s.Variable | s.Offset | Stored
    if len(items) > _MOST_ITEMS or not all(isinstance(item, allowed) for item in items):
        return None
    return tuple(substituted(inner, {name: item}) for item in items)
