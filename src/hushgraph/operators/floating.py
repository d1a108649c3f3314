"""Arithmetic on 64-bit floats, with each result rounded to the nearest as IEEE 754 does.

Floats are words as in `packing`. Each step also gives a flag on the rows where an argument or the
result is out of range, and the word means nothing there. Nothing here reveals anything.
"""

from typing import NamedTuple

from hushgraph.backends.columns import BoolShare
from hushgraph.backends.protocol import Backend
from hushgraph.operators import division
from hushgraph.operators import long_integers as long
from hushgraph.operators.batches import together
from hushgraph.operators.integers import magnitude, sign
from hushgraph.operators.long_integers import Long
from hushgraph.operators.packing import (
    BIAS,
    DIGIT_BITS,
    FIELD_BITS,
    FRACTION_BITS,
    Exponent,
    PackedFloat,
    Unpacked,
    digits_of,
    field_of,
    nearest,
    over_constant,
    ratio_of_sizes,
    unpacked,
)
from hushgraph.operators.shifts import shifted_left, shifted_right, with_sticky_bit

# A remainder is found if the exponents differ by less than 2**this.
REMAINDER_GAP_BITS = 7
# The bits that a sum keeps below the larger term's last digit.
_GUARD_BITS = 8

Result = tuple[BoolShare, BoolShare]


class Split(NamedTuple):
    """A float's floor, and whether its fraction has a `half` and anything `more` than that bit.

    A float that is `huge` is 2**64 or more in size, and the others mean nothing there.
    """

    floor: Long
    half: BoolShare
    more: BoolShare
    huge: BoolShare


def add(backend: Backend, left: BoolShare, right: BoolShare, *, subtract: bool = False) -> Result:
    """Cost: a shift, an adder and `nearest`."""
    if subtract:
        [right] = long.negated_if(backend, backend.bits(1, 1), [right], 64)
    swap = backend.less(field_of(left), field_of(right))
    [larger] = backend.select(swap, [right], [left])
    x, y = unpacked(backend, larger), unpacked(backend, left ^ right ^ larger)
    bits, gap = DIGIT_BITS + _GUARD_BITS, _difference(backend, x.field, y.field)
    big, small = (long.part([each.digits], -_GUARD_BITS, bits) for each in (x, y))
    [moved], lost = shifted_right(backend, small, gap.field(0, FIELD_BITS), bits)
    total = long.add(backend, big, [with_sticky_bit(backend, moved, lost)])
    result = nearest(backend, total, Exponent().plus(-BIAS - _GUARD_BITS, x.field))
    return _checked(backend, result, x, y)


def multiply(backend: Backend, left: BoolShare, right: BoolShare) -> Result:
    """Cost: a product of two limbs by two, and `nearest`."""
    x, y = unpacked(backend, left), unpacked(backend, right)
    product = long.multiply(backend, [x.digits], [y.digits])
    result = nearest(backend, product, Exponent().plus(-2 * BIAS, x.field, y.field), 3)
    return _checked(backend, result, x, y)


def divide(backend: Backend, left: BoolShare, right: BoolShare) -> Result:
    """For a divisor that is not zero. Cost: that of `ratio_of_sizes`."""
    x, y = _sizes(backend, left, right)
    top, bottom = (long.field([each.digits], DIGIT_BITS - 64, 64) for each in (x, y))
    exponent = Exponent().plus(0, x.field).minus(y.field)
    result = ratio_of_sizes(backend, sign(left) ^ sign(right), top, bottom, exponent)
    return _checked(backend, result, x, y)


def remainder(
    backend: Backend, left: BoolShare, right: BoolShare
) -> tuple[BoolShare, BoolShare, BoolShare]:
    """What C's fmod gives, for a divisor that is not zero.

    A second flag marks the rows where the quotient is too large for this, about 2**128 or more.

    Cost: a shift, five steps of `divide_normalised`, and `nearest`.
    """
    x, y = _sizes(backend, left, right)
    gap, steps = _difference(backend, x.field, y.field), 5
    top = shifted_left(backend, [x.digits], gap.field(0, REMAINDER_GAP_BITS))
    lows = [division.STEP_BITS * step + DIGIT_BITS - 64 for step in range(steps, -1, -1)]
    head = long.field(top, lows[0], 63)
    later = [long.field(top, low, division.STEP_BITS) for low in lows[1:]]
    bottom = long.field([y.digits], DIGIT_BITS - 64, 64)
    _, rest = division.divide_normalised(backend, head, later, bottom)
    signed = long.negated_if(backend, sign(left), [rest], 64)
    result = nearest(backend, signed, Exponent().plus(DIGIT_BITS - 64 - BIAS, y.field))
    # What has a smaller exponent than the divisor is its own remainder.
    smaller = sign(gap)
    [word] = backend.select(smaller, [left], [result.word])
    near = backend.is_zero(gap.field(REMAINDER_GAP_BITS, FIELD_BITS - REMAINDER_GAP_BITS))
    result = PackedFloat(word, result.field, backend.bit_and(result.nonzero, ~smaller))
    return *_checked(backend, result, x, y), backend.bit_and(~smaller, ~near)


def square_root(backend: Backend, word: BoolShare) -> Result:
    """For a float that is not negative. Cost: that of `nearest_root`, and two conversions."""
    x = unpacked(backend, word)
    # The digits are doubled where that makes the exponent even.
    [square] = backend.select(x.field.field(0), [x.digits], [x.digits.shifted_left(1)])
    root = division.nearest_root(backend, square)
    # The first digit of the root adds one to the field.
    halved = backend.to_arith(x.field.field(1, FIELD_BITS - 1), 64)
    field = halved + backend.to_arith(x.field.field(0), 64) + 510
    result = backend.to_bool(field * (1 << FRACTION_BITS) + root, 64)
    return backend.mask(~x.zero, [result])[0], x.odd


def split(backend: Backend, word: BoolShare) -> Split:
    """For any float. Cost: a shift, and two equality tests."""
    room = 64 - FRACTION_BITS
    digits = long.part([digits_of(word, backend.is_zero(word))], -room, DIGIT_BITS + room)
    shift = _difference(backend, backend.bits(BIAS + room - 1, FIELD_BITS), field_of(word))
    twice, lost = shifted_right(backend, digits, shift.field(0, FIELD_BITS), DIGIT_BITS + room)
    floor, half = long.part(twice, 1, long.width(twice) - 1), long.field(twice, 0, 1)
    return Split(floor, half, ~backend.is_zero(lost), sign(shift))


def round_to_places(backend: Backend, word: BoolShare, places: int) -> BoolShare:
    """Any float, rounded as the decimal that it is written as. A tie goes away from zero.

    So 1.005 goes up to 1.01, although that float is a little less. A float is written as a tie if
    it is the nearest to one, so half of its last bit is added first. That holds while floats are
    ten times finer than the places, and those that are coarser than the places stay as they are.

    Cost: a short product, a shift and `over_constant`.
    """
    size = magnitude(backend, word)
    field, scale = field_of(size), 10**places

    def finer_than(parts: int) -> BoolShare:
        return backend.less(field, backend.bits(BIAS - parts.bit_length() + 1, FIELD_BITS))

    # Zero is taken for a tiny number here, which rounds to zero.
    digits = [backend.bits(1, 2), size.field(0, FRACTION_BITS), finer_than(10 * scale)]
    shift = _difference(backend, backend.bits(BIAS - places, FIELD_BITS), field)
    scaled = long.times(backend, digits, 5**places)
    twice, _ = shifted_right(backend, scaled, shift.field(0, FIELD_BITS), DIGIT_BITS + 1)
    # To negate a number that is rounded up by a flag, flip both.
    negative = sign(word)
    floor = long.flipped_if(negative, long.part(twice, 1, DIGIT_BITS))
    units = long.incremented(backend, floor, long.field(twice, 0, 1) ^ negative)
    result = over_constant(backend, units, scale, Exponent())
    return backend.select(finer_than(scale), [result.word], [word])[0]


def _sizes(backend: Backend, *words: BoolShare) -> list[Unpacked]:
    sizes = together(lambda word: magnitude(backend, word), words)
    return [unpacked(backend, size) for size in sizes]


def _difference(backend: Backend, left: BoolShare, right: BoolShare) -> BoolShare:
    """Of two exponent fields, with a sign."""
    return ~long.total(backend, [[~left.widened(12)], [right.widened(12)]], 12)[0]


def _checked(backend: Backend, result: PackedFloat, *arguments: Unpacked) -> Result:
    odd = (argument.odd for argument in arguments)
    return result.word, backend.bit_or(result.out_of_range(backend), *odd)
