"""The expressions that planning adds to a parsed query, and questions about any expression."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import NamedTuple

from hushgraph.patterns import syntax as s

# Functions that give a value or null for any arguments that they accept at all.
_SAFE = (
    "coalesce", "size", "length", "nodes", "relationships", "head", "last", "tail", "keys",
    "tolower", "toupper", "ends with", "contains ", "trim", "ltrim", "rtrim", "reverse",
)  # fmt: skip


@dataclass(frozen=True)
class Slot(s.Expression):
    """The place of a secret constant: the `number`th of the "literals" or the "parameters"."""

    source: str
    number: int


@dataclass(frozen=True)
class Amount(s.Property):
    """A property in a sum or in arithmetic, where short floats are read as decimals."""


@dataclass(frozen=True)
class Fact(s.Expression):
    """Something that is stored of a node or a relationship, other than one property.

    `what` is "labels", "type", "properties", "startnode", "endnode", "owner", "has labels" or
    "whole". The last is what an answer shows, with its labels or its type as a position in
    `labels`.
    """

    variable: str
    what: str
    labels: tuple[tuple[str, ...], ...] = ()


@dataclass(frozen=True)
class Let(s.Expression):
    """The `body`, in which the variable stands for the `value`."""

    variable: str
    value: s.Expression
    body: s.Expression


@dataclass(frozen=True)
class PathOf(s.Expression):
    """A path of nodes and relationships in turn."""

    items: tuple[s.Expression, ...]


Stored = s.Property | Fact


class Domain(NamedTuple):
    """What a variable's value may hold, at any depth.

    Attributes:
        nodes, edges: The tables of its nodes and of its relationships.
        maps: Whether it may hold a map.
        runs: How deep a list may lie in it whose length has no small bound: 1 if it is one itself.
    """

    nodes: tuple[int, ...] = ()
    edges: tuple[int, ...] = ()
    maps: bool = False
    runs: int = 0

    @property
    def family(self) -> str:
        """For the variable of a node or a relationship, "n" or "e"."""
        return "e" if self.edges else "n"

    def tables(self, family: str) -> tuple[int, ...]:
        return self.nodes if family == "n" else self.edges


def mentioned(part: s.Syntax) -> str | None:
    """The variable that a part itself reads, or may read if it is a pattern."""
    if isinstance(part, s.Variable):
        return part.name
    named = isinstance(part, Stored | s.NodePattern | s.RelationshipPattern)
    return part.variable if named else None  # type: ignore[attr-defined]


def variables_in(*parts: s.Syntax | None) -> list[str]:
    """In the order in which they appear. Those that a part declares for itself are among them."""
    inner = (each for part in parts if part for each in s.walk(part))
    return list(dict.fromkeys(filter(None, map(mentioned, inner))))


def entity_variables(part: s.Syntax) -> set[str]:
    """Those that a pattern declares for one node or one relationship."""
    inner = list(s.walk(part))
    named = [x for x in inner if isinstance(x, s.NodePattern | s.RelationshipPattern)]
    others = [
        x for x in inner if isinstance(x, s.Unwind | s.Comprehension | s.Quantifier | s.Reduce)
    ]
    defined = [
        x for x in inner if isinstance(x, s.WithItem) and x.expression != s.Variable(x.variable)
    ]
    single = {x.variable for x in named if x.variable and not getattr(x, "hops", None)}
    return single - {x.variable for x in (*others, *defined)}


def outside_subqueries(part: s.Syntax) -> Iterator[s.Syntax]:
    """As `walk`, with each subquery but nothing within one."""
    waiting = [part]
    while waiting:
        yield (current := waiting.pop())
        if not isinstance(current, s.Subquery):
            waiting += reversed(list(s.children(current)))


def aggregates_in(parts: Iterable[s.Syntax]) -> list[s.Aggregate]:
    inner = (each for part in parts for each in outside_subqueries(part))
    return list(dict.fromkeys(each for each in inner if isinstance(each, s.Aggregate)))


def subqueries_in(parts: Iterable[s.Syntax]) -> list[s.Subquery]:
    inner = (each for part in parts for each in outside_subqueries(part))
    return list(dict.fromkeys(each for each in inner if isinstance(each, s.Subquery)))


def is_constant(part: s.Syntax) -> bool:
    varying = s.Variable | Stored | s.Aggregate | s.Subquery
    return not any(isinstance(inner, varying) for inner in s.walk(part))


def compared_in(part: s.Syntax) -> list[tuple[s.Expression, s.Expression]]:
    """The pairs that a part itself compares. A list parameter stands for its items."""
    match part:
        case s.In(operand, s.ListOf(options)):
            return [(operand, option) for option in options]
        case s.Comparison(_, left, right) | s.StartsWith(left, right) | s.In(left, right):
            return [(left, right)]
    return []


def is_additive(aggregate: s.Aggregate) -> bool:
    """Whether it is made of sums over the matches, which can be passed along a tree."""
    return aggregate.function in ("count", "sum", "avg") and not aggregate.distinct


def ignores_repeats(aggregate: s.Aggregate) -> bool:
    return aggregate.distinct or aggregate.function in ("min", "max")


def can_fail_on_data(part: s.Syntax) -> bool:
    """Whether a part fails on values that are quite ordinary, as a division by a property does."""

    def is_risky(inner: s.Syntax) -> bool:
        if isinstance(inner, s.Arithmetic):
            return inner.operator in "/%" and not is_constant(inner.right)
        if isinstance(inner, s.Call) and inner.function in ("left", "right", "substring", "range"):
            return not all(map(is_constant, inner.arguments[inner.function != "range" :]))
        return isinstance(inner, s.Call) and inner.function == "sqrt" and not is_constant(inner)

    return any(map(is_risky, s.walk(part)))


def has_public_bounds(part: s.Syntax) -> bool:
    """Whether a range(), or one of its bounds, is made only of offsets and the sizes of lists."""
    match part:
        case s.Call("range", (first, second, *_)) | s.Arithmetic("+" | "-", first, second):
            return has_public_bounds(first) and has_public_bounds(second)
        case s.Offset() | s.Call("size" | "length"):
            return True
    return False


def hands_on_errors(part: s.Syntax) -> bool:
    """Whether the value of any operand that the part computes is used in its own."""
    if isinstance(part, s.Call):
        return part.function not in (*_SAFE, "range")
    return isinstance(part, s.Arithmetic | s.ListOf | s.MapOf | s.Case | Let)


def can_fail(part: s.Syntax) -> bool:
    """Whether a part has an operator or a function that may be wrong on some row."""
    return any(
        isinstance(inner, s.Arithmetic | s.Reduce)
        or (isinstance(inner, s.Call) and inner.function not in _SAFE)
        for inner in s.walk(part)
    )
