"""Arithmetic on numbers of any kinds.

Integers and decimals stay exact under +, - and *. A float operand makes the result a float, and so
does the quotient of anything but two integers.
"""

from hushgraph.backends.columns import ArithShare, BoolShare
from hushgraph.operators import floating, packing
from hushgraph.operators import long_integers as long
from hushgraph.operators.integers import TOP, magnitude, sign
from hushgraph.operators.long_integers import Long
from hushgraph.patterns.errors import unsupported
from hushgraph.values.arithmetic import (
    Context,
    check_width,
    divided,
    exact,
    quotient,
    rescaled,
    signed,
)
from hushgraph.values.combining import Operand
from hushgraph.values.functions.rounding import rounded_quotient
from hushgraph.values.value import FLOAT, INTEGER, Kind, Value, single, truth

# The bits of the float 1.0.
_ONE = 1023 << 52
# A divisor that gained so many places would seldom fit a word.
_MANY_PLACES = 12

BY_ZERO = "the query divides by zero. Leave such rows out with WHERE, or with CASE."
FLOAT_RANGE = (
    "a float in the query's arithmetic is not zero, and its size is not from 1e-307 to 1e307. "
    "Leave such rows out with WHERE."
)
LONG_DIVISOR = (
    "a whole quotient or a remainder has a divisor that needs more than 64 bits, at the decimal "
    "places of both numbers. Use toFloat()."
)
LARGE_QUOTIENT = (
    "'%' takes a float only if that is less than 1e38 times the divisor. "
    "Leave the others out with WHERE."
)
NEGATIVE_ROOT = "the query takes sqrt() of a negative number. Leave such rows out with WHERE."


def calculate(context: Context, operator: str, a: Operand, b: Operand) -> Value:
    backend, kinds = context.backend, (a.kind, b.kind)
    known = backend.bit_and(a.present, b.present)
    if operator in "/%":
        known = context.where_sound(known, backend.is_zero(signed(b.variant)), BY_ZERO)
    if FLOAT in kinds:
        return _of_floats(context, operator, known, *(nearest_float(context, x) for x in (a, b)))
    if operator == "*":
        scale = a.kind.scale + b.kind.scale
        result = long.multiply(backend, signed(a.variant), signed(b.variant))
    elif operator == "%" and (places := a.kind.scale - b.kind.scale) >= _MANY_PLACES:
        scale = a.kind.scale
        known, result = _remainder(context, known, signed(a.variant), signed(b.variant), places)
    else:
        scale = max(kind.scale for kind in kinds)
        x, y = (rescaled(context, signed(each.variant), scale - each.kind.scale) for each in (a, b))
        if operator in "+-":
            result = long.add(backend, x, y, subtract=operator == "-")
        elif operator == "%" or kinds == (INTEGER, INTEGER):
            known, result = _divided(context, known, x, y, remainder=operator == "%")
        else:
            check_width(context, x)
            check_width(context, y)
            word = packing.ratio(backend, x, y, packing.Exponent()).word
            return single(backend, FLOAT, known, word ^ TOP)
    check_width(context, result)
    kind = INTEGER if kinds == (INTEGER, INTEGER) else Kind("decimal", scale)
    return exact(backend, kind, known, result)


def _divided(
    context: Context, known: BoolShare, x: Long, y: Long, *, remainder: bool
) -> tuple[BoolShare, Long]:
    """The quotient, rounded towards zero, or the remainder, which has the sign of `x`."""
    backend = context.backend
    result = divided(backend, x, long.field(y, 0, 64), remainder=remainder)
    if long.width(y) <= 64:
        return known, result
    # A divisor may have any size if it is the larger of the two.
    bits = max(long.width(x), long.width(y)) + 1
    smaller = backend.less(*(long.part(long.absolute(backend, each), 0, bits) for each in (x, y)))
    wrong = backend.bit_and(~smaller, ~long.fits(backend, y, 64))
    known = context.where_sound(known, wrong, LONG_DIVISOR)
    if remainder:
        bits = min(long.width(x), long.width(y))
        return known, backend.select(smaller, long.part(x, 0, bits), long.part(result, 0, bits))
    return known, backend.mask(~smaller, result)


def _remainder(
    context: Context, known: BoolShare, x: Long, y: Long, places: int
) -> tuple[BoolShare, Long]:
    """That of `x` by 10**places times `y`. So many last digits of `x` take no part in it."""
    backend = context.backend
    leading = rounded_quotient(backend, x, 10**places, "towards zero")
    known, rest = _divided(context, known, leading, y, remainder=True)
    multiple = rescaled(context, long.add(backend, leading, rest, subtract=True), places)
    return known, long.part(long.add(backend, x, multiple, subtract=True), 0, long.width(x))


def _of_floats(
    context: Context, operator: str, known: BoolShare, x: BoolShare, y: BoolShare
) -> Value:
    backend = context.backend
    if operator == "%":
        word, wrong, too_large = floating.remainder(backend, x, y)
        known = context.where_sound(known, too_large, LARGE_QUOTIENT)
    elif operator == "/":
        word, wrong = floating.divide(backend, x, y)
    elif operator == "*":
        word, wrong = floating.multiply(backend, x, y)
    else:
        word, wrong = floating.add(backend, x, y, subtract=operator == "-")
    return single(backend, FLOAT, context.where_sound(known, wrong, FLOAT_RANGE), word ^ TOP)


def nearest_float(context: Context, number: Operand) -> BoolShare:
    """The word that `floating` works on."""
    value = signed(number.variant)
    return value[0] if number.kind == FLOAT else quotient(context, value, None, number.kind.scale)


def square_root(context: Context, number: Operand) -> Value:
    backend, word = context.backend, nearest_float(context, number)
    root, wrong = floating.square_root(backend, word)
    known = context.where_sound(number.present, sign(word), NEGATIVE_ROOT)
    if number.kind == FLOAT:
        known = context.where_sound(known, wrong, FLOAT_RANGE)
    return single(backend, FLOAT, known, root ^ TOP)


def to_float(context: Context, number: Operand) -> Value:
    return single(context.backend, FLOAT, number.present, nearest_float(context, number) ^ TOP)


def absolute(context: Context, number: Operand) -> Value:
    backend, value = context.backend, signed(number.variant)
    if number.kind == FLOAT:
        return single(backend, FLOAT, number.present, magnitude(backend, value[0]) ^ TOP)
    result = long.absolute(backend, value)
    check_width(context, result)
    return exact(backend, number.kind, number.present, result)


def sign_of(context: Context, number: Operand) -> Value:
    value = signed(number.variant)
    result = [long.is_negative(value), ~context.backend.is_zero(value)]
    return exact(context.backend, INTEGER, number.present, result)


def is_nonzero(context: Context, number: Operand) -> Value:
    if number.kind != INTEGER:
        raise unsupported(context.position, "toBoolean() of a fraction", "Compare it with 0.")
    return truth(number.present, ~context.backend.is_zero(signed(number.variant)))


def of_boolean(context: Context, flag: Operand) -> Value:
    return exact(context.backend, INTEGER, flag.present, long.unsigned(*flag.variant.words))


def fraction_of_one(context: Context, number: Operand) -> Value:
    """The number as a float, which fails unless it is from 0 to 1."""
    backend, word = context.backend, nearest_float(context, number)
    outside = backend.less(backend.bits(_ONE, 64), word)
    known = context.where_sound(number.present, outside, "a percentile must be from 0 to 1.")
    return single(backend, FLOAT, known, word ^ TOP)


def as_integer(context: Context, present: BoolShare, value: ArithShare) -> Value:
    """A 64-bit number in two's complement as a value."""
    return exact(context.backend, INTEGER, present, [context.backend.to_bool(value, 64)])
