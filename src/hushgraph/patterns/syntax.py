"""A parsed query: a tree of frozen values, and the two ways to go over it.

Equality ignores positions, so two spellings of one expression are equal. Every variable is declared
once in the whole tree: where a query uses a name again for something else, the parser renames it.
"""

import typing
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, fields
from datetime import date, datetime, timedelta
from decimal import Decimal
from functools import cache
from typing import Any, TypeVar

from hushgraph.patterns.errors import Position

Ids = tuple[int | str, ...]
Value = None | bool | int | Decimal | float | str | date | datetime | timedelta | range | Ids
Direction = typing.Literal["out", "in", "both"]


@dataclass(frozen=True)
class Syntax:
    """Any part of a query."""

    position: Position = field(default=Position(), compare=False, repr=False, kw_only=True)


@dataclass(frozen=True)
class Expression(Syntax):
    """A part that has a value."""


@dataclass(frozen=True, eq=False)
class Literal(Expression):
    """A constant. `1.5` is an exact Decimal, `15e-1` a float, and a datetime is naive UTC.

    `parameter` names the parameter that `bind_parameters` took the value from, if any. `written`
    is what `datetime()` was given, whose offset decides its date. `range()` of written numbers is
    a constant too, and so are the ids of a procedure's start nodes.
    """

    value: Value
    parameter: str | None = None
    written: Value = field(default=None, repr=False)

    # Python holds 1, 1.0 and True equal, and a query does not.
    def __eq__(self, other: object) -> bool:
        return isinstance(other, Literal) and repr(self) == repr(other)

    def __hash__(self) -> int:
        return hash(repr(self))


@dataclass(frozen=True)
class Offset(Expression):
    """A written position in a list, as in `xs[0]`, `xs[i + 1]` or `range(0, size(xs) - 2)`.

    Unlike a literal it is part of the query's shape, since it decides which steps are taken.
    """

    value: int


@dataclass(frozen=True)
class Parameter(Expression):
    """`$name`, or with a `conversion`, `date($name)` or `datetime($name)`, or a list of ids."""

    name: str
    conversion: str | None = None


@dataclass(frozen=True)
class Variable(Expression):
    name: str


@dataclass(frozen=True)
class Property(Expression):
    """A property of a node or a relationship, an entry of a map, or a part of a time."""

    variable: str
    key: str


@dataclass(frozen=True)
class Member(Expression):
    """As `Property`, of anything but a variable."""

    owner: Expression
    key: str


@dataclass(frozen=True)
class HasLabels(Expression):
    """`n:A:B` or `n:A|B`, in groups as in `NodePattern`. A relationship's label is its type."""

    operand: Expression
    labels: tuple[tuple[str, ...], ...]


@dataclass(frozen=True)
class Comparison(Expression):
    """One of = <> < <= > >=. A chain such as `a < b < c` is parsed as an AND of two."""

    operator: str
    left: Expression
    right: Expression


@dataclass(frozen=True)
class Logical(Expression):
    """AND, OR or XOR of two or more operands."""

    operator: str
    operands: tuple[Expression, ...]


@dataclass(frozen=True)
class Not(Expression):
    operand: Expression


@dataclass(frozen=True)
class IsNull(Expression):
    """`IS NOT NULL` is parsed as the negation of this."""

    operand: Expression


@dataclass(frozen=True)
class ListOf(Expression):
    items: tuple[Expression, ...]


@dataclass(frozen=True)
class MapOf(Expression):
    keys: tuple[str, ...]
    values: tuple[Expression, ...]


@dataclass(frozen=True)
class Subscript(Expression):
    """`operand[index]`. A written key, as in `n['name']`, is parsed as a `Member`."""

    operand: Expression
    index: Expression


@dataclass(frozen=True)
class Slice(Expression):
    operand: Expression
    start: Expression | None
    stop: Expression | None


@dataclass(frozen=True)
class Comprehension(Expression):
    """`[variable IN source WHERE where | result]`. A missing result is parsed as the variable."""

    variable: str
    source: Expression
    where: Expression | None
    result: Expression


@dataclass(frozen=True)
class Quantifier(Expression):
    """`function(variable IN source WHERE where)`, for all, any, none or single."""

    function: str
    variable: str
    source: Expression
    where: Expression


@dataclass(frozen=True)
class Reduce(Expression):
    """`reduce(accumulator = start, variable IN source | step)`."""

    accumulator: str
    start: Expression
    variable: str
    source: Expression
    step: Expression


@dataclass(frozen=True)
class Subquery(Expression):
    """The "count" of the rows that the clauses make of one row, or whether any "exists".

    A pattern that stands as a condition is parsed as one of these, and a RETURN in it as a `With`.
    """

    function: str
    clauses: tuple["Clause", ...]


@dataclass(frozen=True)
class In(Expression):
    operand: Expression
    options: Expression


@dataclass(frozen=True)
class StartsWith(Expression):
    operand: Expression
    prefix: Expression


@dataclass(frozen=True)
class Arithmetic(Expression):
    """One of + - * / %. `-x` is parsed as `0 - x`, unless x is a number."""

    operator: str
    left: Expression
    right: Expression


@dataclass(frozen=True)
class Call(Expression):
    """coalesce, or one of `functions.FUNCTIONS`. `places` are those of `round`, and are public."""

    function: str
    arguments: tuple[Expression, ...]
    places: int | None = None


@dataclass(frozen=True)
class Case(Expression):
    """The result for the first true condition, or else null. ELSE has the condition true."""

    conditions: tuple[Expression, ...]
    results: tuple[Expression, ...]


@dataclass(frozen=True)
class Aggregate(Expression):
    """One of `functions.AGGREGATES`. `count(*)` has no argument, and a percentile a `fraction`."""

    function: str
    argument: Expression | None
    distinct: bool = False
    fraction: Expression | None = None


@dataclass(frozen=True)
class Entry(Syntax):
    """An inline property, `{key: value}`, which means `key = value`."""

    key: str
    value: Expression


@dataclass(frozen=True)
class NodePattern(Syntax):
    """A node needs one label of each group: `:A:B` is ((A,), (B,)), and `:A|B` is ((A, B),)."""

    variable: str | None
    labels: tuple[tuple[str, ...], ...] = ()
    properties: tuple[Entry, ...] = ()


@dataclass(frozen=True)
class RelationshipPattern(Syntax):
    """A relationship of any of `types`, or of any type at all if there are none.

    `direction` "out" points at the next node of the path. `hops` is the least and the most
    length of a `*`. The least may be 0, and may exceed the most, which matches nothing. The
    most is None if there is no bound. With `hops`, the variable is a list of relationships.
    """

    variable: str | None
    direction: Direction
    types: tuple[str, ...] = ()
    properties: tuple[Entry, ...] = ()
    hops: tuple[int, int | None] | None = None


@dataclass(frozen=True)
class Path(Syntax):
    """Relationship i lies between nodes i and i + 1. A `shortest` path has just one of them."""

    nodes: tuple[NodePattern, ...]
    relationships: tuple[RelationshipPattern, ...]
    variable: str | None = None
    shortest: bool = False


@dataclass(frozen=True)
class Match(Syntax):
    """One MATCH clause. No relationship is used twice in it, but another clause may use it."""

    paths: tuple[Path, ...]
    where: Expression | None = None
    optional: bool = False


@dataclass(frozen=True)
class Unwind(Syntax):
    source: Expression
    variable: str


@dataclass(frozen=True)
class ReturnItem(Syntax):
    """`name` heads the column: the alias, or else the expression as written, literals included."""

    expression: Expression
    name: str


@dataclass(frozen=True)
class WithItem(Syntax):
    """If the expression is a variable, then `variable` is that same one, whatever its alias."""

    expression: Expression
    variable: str


@dataclass(frozen=True)
class SortKey(Syntax):
    expression: Expression
    descending: bool = False


@dataclass(frozen=True)
class With(Syntax):
    """`order` and `where` hold no aggregate, and use the items by their variables.

    They may also use earlier variables, unless rows are grouped or distinct. `where` comes last.
    """

    items: tuple[WithItem, ...]
    distinct: bool = False
    order: tuple[SortKey, ...] = ()
    skip: Expression | None = None
    limit: Expression | None = None
    where: Expression | None = None

    @property
    def grouped(self) -> bool:
        """Whether rows are grouped, by the items that hold no aggregate."""
        return any(has_aggregate(item) for item in self.items)


@dataclass(frozen=True)
class ProcedureCall(Syntax):
    """`CALL name(types, options) YIELD node, variable`, for one of `procedures.PROCEDURES`.

    The `relationship` has the types. An option that names a property holds a `Property` of it or
    of the `node`, and the number of iterations is an `Offset`. The options are sorted by key.
    """

    name: str
    node: NodePattern
    relationship: RelationshipPattern
    variable: str
    options: tuple[Entry, ...] = ()
    where: Expression | None = None

    def option(self, key: str) -> Expression | None:
        return next((entry.value for entry in self.options if entry.key == key), None)


Clause = Match | Unwind | With | ProcedureCall


@dataclass(frozen=True)
class Query(Syntax):
    """Clauses and their RETURN. In `order`, aliases are already replaced by their expressions.

    `skip` and `limit`, here and in `With`, are expressions with no variable.
    """

    clauses: tuple[Clause, ...]
    items: tuple[ReturnItem, ...]
    distinct: bool = False
    order: tuple[SortKey, ...] = ()
    skip: Expression | None = None
    limit: Expression | None = None

    @property
    def columns(self) -> list[str]:
        return [item.name for item in self.items]

    @property
    def grouped(self) -> bool:
        return any(has_aggregate(item) for item in self.items)


@dataclass(frozen=True)
class UnionOf(Syntax):
    """Two or more queries whose columns have the same names, in the same order."""

    queries: tuple[Query, ...]
    distinct: bool

    @property
    def columns(self) -> list[str]:
        return self.queries[0].columns


Statement = Query | UnionOf

Part = TypeVar("Part", bound=Syntax)


def _member_names(kind: type[Syntax]) -> tuple[str, ...]:
    return tuple(member.name for member in fields(kind) if member.name != "position")


_members: Callable[[Any], tuple[str, ...]] = cache(_member_names)


def children(part: Syntax) -> Iterator[Syntax]:
    """The parts directly inside `part`."""
    for name in _members(type(part)):
        value = getattr(part, name)
        for child in value if type(value) is tuple else (value,):
            if isinstance(child, Syntax):
                yield child


def walk(part: Syntax) -> Iterator[Syntax]:
    """`part` and everything in it, parents first."""
    waiting = [part]
    while waiting:
        yield (current := waiting.pop())
        waiting += reversed(list(children(current)))


def rewrite(part: Part, change: Callable[[Syntax], Syntax | None]) -> Part:
    """A copy in which `change` has replaced parts, parents first.

    Where `change` returns None, the part is kept and its children are offered in turn.
    """

    def rewritten(value: Any) -> Any:
        if type(value) is tuple:
            return tuple(map(rewritten, value))
        if not isinstance(value, Syntax):
            return value
        if (changed := change(value)) is not None:
            return changed
        members = {name: rewritten(getattr(value, name)) for name in _members(type(value))}
        return type(value)(**members, position=value.position)

    return rewritten(part)


def has_aggregate(part: Syntax) -> bool:
    """Those within a subquery are its own, and do not count."""
    if isinstance(part, Aggregate | Subquery):
        return isinstance(part, Aggregate)
    return any(map(has_aggregate, children(part)))


def conjuncts(condition: Expression | None) -> list[Expression]:
    """The conditions that must each be true for `condition` to be true."""
    if isinstance(condition, Logical) and condition.operator == "AND":
        return [inner for operand in condition.operands for inner in conjuncts(operand)]
    return [] if condition is None else [condition]
