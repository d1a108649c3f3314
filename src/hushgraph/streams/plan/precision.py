"""Refusing the few uses of a stream's numbers that would be null for all but the smallest.

A number in a column has 18 decimal places, so it fits a word only below 9.3. Some steps take no
more than a word, and a watch would lose their alerts in silence.
"""

from itertools import product

from hushgraph.patterns import syntax as s
from hushgraph.patterns.errors import unsupported
from hushgraph.streams.fields import NUMBER, READINGS
from hushgraph.streams.plan.readings import Leaf

_LONG, _FLOAT, _OTHER = "long", "float", "other"


def refuse_too_long(expression: s.Expression) -> None:
    """The expression must have been typed."""
    for part in s.walk(expression):
        match part:
            case s.Arithmetic("%", left, right) if _LONG in _results("%", left, right) & _of(right):
                construct = "a remainder by a column's number in a watch"
                raise unsupported(part.position, construct, "Put toInteger() round the divisor.")
            case s.Call("tostring", (argument,)) if _LONG in _of(argument):
                construct = "toString() of a computed number in a watch"
                raise unsupported(part.position, construct, "Use round() or toInteger() first.")
            case s.Aggregate(_, argument) if {_LONG, _FLOAT} <= _of(argument):
                construct = "an aggregate of both floats and a column's numbers in a watch"
                raise unsupported(part.position, construct, "Put toFloat() round its argument.")


def _of(part: s.Expression | None) -> set[str]:
    """The kinds of number that an expression may give."""
    match part:
        case Leaf(_, reading) if NUMBER in READINGS[reading].kinds:
            return {_LONG}
        case s.Literal(float()) | s.Call("tofloat" | "sqrt") | s.Aggregate("avg"):
            return {_FLOAT}
        case s.Arithmetic(operator, left, right):
            return _results(operator, left, right)
        case s.Call("abs", (argument,)) | s.Aggregate("sum", argument):
            return _of(argument)
        case s.Call("coalesce", options) | s.Case(_, options):
            return set().union(*map(_of, options))
    return {_OTHER}


def _results(operator: str, left: s.Expression, right: s.Expression) -> set[str]:
    return {
        _FLOAT if operator == "/" or _FLOAT in pair else _LONG if _LONG in pair else _OTHER
        for pair in product(_of(left), _of(right))
    }
