"""How each use of a column is read, going by what it is compared or computed with."""

from dataclasses import dataclass, replace

from hushgraph.graphs.tables.vocabulary import ROLE_WORDS, words
from hushgraph.patterns import syntax as s
from hushgraph.patterns.errors import invalid
from hushgraph.patterns.functions import (
    BOOLEAN,
    DURATION,
    FUNCTIONS,
    NUMBER,
    OPERATORS,
    STRING,
    TIME,
)
from hushgraph.streams.fields import KEPT_BYTES
from hushgraph.streams.plan.syntax import Cell, VertexId
from hushgraph.values.codes import utf8
from hushgraph.values.constants import kind_of

# Where several families would do, the first is taken.
_Families = tuple[str, ...]
_ANY: _Families = (NUMBER, TIME, DURATION, STRING, BOOLEAN)
_OF_COLUMN = {"time": (NUMBER, TIME), "label": (STRING,)}
_ARGUMENT = {"tointeger": NUMBER, "tofloat": NUMBER, "toboolean": BOOLEAN}
_TESTS = s.Comparison | s.Logical | s.Not | s.IsNull | s.In | s.StartsWith | s.Quantifier
_AMOUNT_WORDS = frozenset().union(*ROLE_WORDS["weight"])


@dataclass(frozen=True)
class Leaf(s.Expression):
    """A leaf, with a key of `fields.READINGS`."""

    leaf: Cell | VertexId
    reading: str


def as_condition(expression: s.Expression) -> s.Expression:
    """The condition with an `Leaf` for each leaf."""
    return _typed(expression, (BOOLEAN,))


def as_value(expression: s.Expression) -> s.Expression:
    return _typed(expression, _ANY)


def _possible(part: s.Syntax | None) -> _Families:
    """The families that an expression may have. A list stands for its items."""
    match part:
        case Cell(_, column):
            return _OF_COLUMN.get(column, _ANY)
        case VertexId():
            return NUMBER, STRING
        case s.Literal(range()) | s.Offset() | s.Aggregate("count"):
            return (NUMBER,)
        case s.Literal(value) if value is not None:
            return (kind_of(value).family,)
        case s.Aggregate(_, argument):
            return _common((NUMBER, DURATION), _possible(argument)) or (NUMBER,)
        case s.Arithmetic(operator):
            return _common(_ANY, tuple(OPERATORS[operator][pair] for pair in _pairs(part))) or _ANY
        case s.Call("coalesce", options) | s.Case(_, options):
            return _common(*map(_possible, options)) or _ANY
        case s.ListOf(items):
            known = [each for each in map(_possible, items) if each != _ANY]
            return _common(_ANY, sum(known, ())) or _ANY
        case s.Call(function) if function in FUNCTIONS and FUNCTIONS[function].result in _ANY:
            return (FUNCTIONS[function].result,)
    return (BOOLEAN,) if isinstance(part, _TESTS) else _ANY


def _common(*options: _Families) -> _Families:
    return tuple(family for family in _ANY if all(family in each for each in options))


def _pairs(part: s.Arithmetic) -> list[tuple[str, str]]:
    left, right = _possible(part.left), _possible(part.right)
    return [(a, b) for a in left for b in right if (a, b) in OPERATORS[part.operator]]


def _typed(part: s.Part, wanted: _Families, matched: bool = False) -> s.Part:
    """`matched` says that a text is only tested for equality, or against a short constant."""
    families = _common(_possible(part), wanted) or _possible(part)
    result: s.Syntax
    match part:
        case Cell() | VertexId():
            result = Leaf(part, _reading(part, families, matched), position=part.position)
        case s.Comparison(_, left, right) | s.In(left, right) | s.StartsWith(left, right):
            result = _comparison(part, left, right)
        case s.Arithmetic(operator, left, right):
            fitting = (p for p in _pairs(part) if OPERATORS[operator][p] == families[0])
            a, b = next(fitting, (NUMBER, NUMBER))
            result = replace(part, left=_typed(left, (a,)), right=_typed(right, (b,)))
        case s.Case(conditions, results):
            chosen = tuple(_typed(each, families) for each in results)
            result = replace(part, conditions=tuple(map(as_condition, conditions)), results=chosen)
        case s.Call(function, arguments) if function in FUNCTIONS:
            own = [each or _ARGUMENT.get(function, STRING) for each in FUNCTIONS[function][0]]
            pairs = zip(arguments, own, strict=False)
            result = replace(part, arguments=tuple(_typed(x, (family,)) for x, family in pairs))
        case s.Aggregate("count") | s.IsNull():
            result = _children(part, _ANY, True)
        case s.Aggregate():
            result = _children(part, families[:1])
        case s.Logical() | s.Not():
            result = _children(part, (BOOLEAN,))
        case s.ListOf() | s.Call("coalesce"):
            result = _children(part, families, matched)
        case _:
            result = _children(part, _ANY)
    return result  # type: ignore[return-value]


def _children(part: s.Syntax, wanted: _Families, matched: bool = False) -> s.Syntax:
    return s.rewrite(part, lambda child: None if child is part else _typed(child, wanted, matched))


def _comparison(part: s.Syntax, left: s.Expression, right: s.Expression) -> s.Syntax:
    common = _common(_possible(left), _possible(right))
    times = [side for side in (left, right) if isinstance(side, Cell) and side.column == "time"]
    if times and not common:
        raise invalid(
            part.position,
            "an edge's time can be compared with a number or a time. Write a date as in "
            "datetime('2025-03-03T09:00').",
        )
    if isinstance(part, s.StartsWith):
        common = (STRING,)
    elif len(times) == 2 or any(isinstance(side, s.Arithmetic) for side in (left, right)):
        common = common[:1]
    texts = [x.value for x in s.walk(part) if isinstance(x, s.Literal) and type(x.value) is str]
    equality = isinstance(part, s.In) or getattr(part, "operator", "") in ("=", "<>")
    constant = isinstance(left, s.Literal) or isinstance(right, s.Literal)
    short = all(len(utf8(text)) <= KEPT_BYTES for text in texts)
    return _children(part, common or _ANY, short and (equality or constant))


def _reading(leaf: Cell | VertexId, families: _Families, matched: bool) -> str:
    if families == (STRING,):
        return "text" if matched else "long text"
    if isinstance(leaf, VertexId):
        return "id" if matched or families == (NUMBER,) else "ordered value"
    if len(families) == 1:
        return families[0]
    if NUMBER in families and not _AMOUNT_WORDS.isdisjoint(words(leaf.column)[-1:]):
        return NUMBER
    return "any value" if matched else "ordered value"
