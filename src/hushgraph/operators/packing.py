"""Floats as words, and the floats nearest to long integers and their quotients.

A float's word is its bits without the sign, negated if it is negative, so that words order as the
floats do. Flip a negative word's exponent field, and it is that of the next float towards zero.
With that exponent, the word's last 52 bits are those of the float's own digits in two's complement.
So no step has to take a sign off or put it back. Nothing here reveals anything.
"""

from collections.abc import Sequence
from typing import NamedTuple

from hushgraph.backends.columns import BoolShare, pack
from hushgraph.backends.protocol import Backend
from hushgraph.operators import long_integers as long
from hushgraph.operators.batches import are_zero
from hushgraph.operators.division import STEP_BITS, divide_normalised
from hushgraph.operators.integers import sign
from hushgraph.operators.long_integers import Long
from hushgraph.operators.shifts import Normalised, normalised, with_sticky_bit

FRACTION_BITS, FIELD_BITS = 52, 11
DIGIT_BITS = FRACTION_BITS + 2
# A float's exponent field is this much above the exponent of its last digit.
BIAS = 1075
# Enough for the field of any result, in range or not.
_EXPONENT_BITS = 14


class Unpacked(NamedTuple):
    """The signed `digits` times 2**(field - BIAS). Their size is from 2**52 to 2**53, or zero.

    A float is `odd` unless it is zero or its size is from about 2**-1022 to 2**1023.
    """

    digits: BoolShare
    field: BoolShare
    zero: BoolShare
    odd: BoolShare


class Exponent(NamedTuple):
    """A public integer plus some secret ones, which are added up only when a float is packed."""

    public: int = 0
    terms: Sequence[Long] = ()

    def plus(self, public: int = 0, *words: BoolShare) -> "Exponent":
        """With a public integer and some unsigned words added."""
        return Exponent(self.public + public, [*self.terms, *map(long.unsigned, words)])

    def minus(self, word: BoolShare) -> "Exponent":
        return self.plus(1 - (1 << word.width), ~word)


class PackedFloat(NamedTuple):
    """A float. The word means nothing unless its `field` is in range or it is zero."""

    word: BoolShare
    field: BoolShare
    nonzero: BoolShare

    def out_of_range(self, backend: Backend) -> BoolShare:
        """Cost: three equality tests of 11 bits, in the same rounds."""
        own, above = self.field.field(0, FIELD_BITS), self.field.field(FIELD_BITS, 3)
        small, large, within = are_zero(backend, [own, ~own.field(1, FIELD_BITS - 1), above])
        return self.nonzero ^ backend.bit_and(self.nonzero, within, ~(small ^ large))


def field_of(word: BoolShare) -> BoolShare:
    return word.field(FRACTION_BITS, FIELD_BITS) ^ sign(word).stretched(FIELD_BITS)


def digits_of(word: BoolShare, zero: BoolShare) -> BoolShare:
    return pack([sign(word), ~sign(word) ^ zero, word.field(0, FRACTION_BITS)])


def unpacked(backend: Backend, word: BoolShare) -> Unpacked:
    """Cost: three equality tests, in the same rounds."""
    field = field_of(word)
    zero, small, large = are_zero(backend, [word, field, ~field.field(1, FIELD_BITS - 1)])
    return Unpacked(digits_of(word, zero), field, zero, small ^ zero ^ large)


def nearest(
    backend: Backend, value: Long, exponent: Exponent, most_shift: int | None = None
) -> PackedFloat:
    """The float nearest to the value times 2**exponent, ties to even.

    Cost: that of `normalised`, to which `most_shift` goes, and about 20 rounds.
    """
    top = normalised(backend, value, DIGIT_BITS + 1, most_shift)
    digits, half = long.field(top.digits, 1, DIGIT_BITS), long.field(top.digits, 0, 1)
    up = backend.bit_and(half, ~backend.is_zero([digits.field(0), *top.lost]))
    below = _packed(backend, digits, _scaled(exponent, value, top))
    return below._replace(word=long.incremented(backend, [below.word], up, 64)[0])


def rounded_down(backend: Backend, value: Long) -> tuple[BoolShare, BoolShare]:
    """The greatest float that is not above an integer, and ten more bits of its digits.

    The last of them is also set if any later one is. Cost: a little less than that of `nearest`.
    """
    top = normalised(backend, value, 64)
    digits, spare = with_sticky_bit(backend, top.digits[0], top.lost), 64 - DIGIT_BITS
    exponent = _scaled(Exponent(), value, top)
    return _packed(backend, digits.field(spare, DIGIT_BITS), exponent).word, digits.field(0, spare)


def over_constant(backend: Backend, value: Long, divisor: int, exponent: Exponent) -> PackedFloat:
    """`nearest` for the value over a public positive integer.

    The product with the divisor's inverse is too large or too small by less than half of the bits
    that are then dropped. So an exact quotient stays exact, and no other comes to lie on a tie.

    Cost: those of `normalised`, `long.times` and `nearest`.
    """
    twos = (divisor & -divisor).bit_length() - 1
    divisor, exponent = divisor >> twos, exponent.plus(-twos)
    if divisor == 1:
        return nearest(backend, value, exponent)
    bits, size = long.width(value), divisor.bit_length()
    top = normalised(backend, value, bits)
    places = max(DIGIT_BITS + 2 + 2 * size, bits + size + 1)
    product = long.times(backend, top.digits, -(-(1 << places) // divisor), 1 << (bits - 1))
    quotient = long.part(product, bits, places - size + 2)
    return nearest(backend, quotient, exponent.minus(top.shift).plus(bits - places), 3)


def ratio(backend: Backend, numerator: Long, denominator: Long, exponent: Exponent) -> PackedFloat:
    """`nearest` for a quotient. If either has over 63 significant bits, one of the two nearest.

    Cost: `normalised` for each, and `ratio_of_sizes`.
    """
    x, y = (long.absolute(backend, value) for value in (numerator, denominator))
    top, bottom = normalised(backend, x, 64), normalised(backend, y, 64)
    exponent = exponent.minus(top.shift).plus(long.width(x) - long.width(y), bottom.shift)
    negative = long.is_negative(numerator) ^ long.is_negative(denominator)
    a, b = (with_sticky_bit(backend, each.digits[0], each.lost) for each in (top, bottom))
    return ratio_of_sizes(backend, negative, a, b, exponent)


def ratio_of_sizes(
    backend: Backend, negative: BoolShare, top: BoolShare, bottom: BoolShare, exponent: Exponent
) -> PackedFloat:
    """`ratio` for words from 2**62 to 2**63 - 1, of which `top` may also be zero.

    Cost: two steps of `divide_normalised`, and about 40 rounds.
    """
    whole, rest = divide_normalised(backend, top, [backend.bits(0, STEP_BITS)] * 2, bottom)
    size = [*whole, ~backend.is_zero(rest)]
    signed = long.negated_if(backend, negative, size, long.width(size))
    return nearest(backend, signed, exponent.plus(-2 * STEP_BITS - 1), 3)


def _scaled(exponent: Exponent, value: Long, top: Normalised) -> Exponent:
    """The exponent for a float's digits, if they are the first of the normalised value."""
    return exponent.minus(top.shift).plus(long.width(value) - DIGIT_BITS)


def _packed(backend: Backend, digits: BoolShare, exponent: Exponent) -> PackedFloat:
    [field] = long.total(backend, exponent.terms, _EXPONENT_BITS, exponent.public + BIAS)
    negative = sign(digits)
    nonzero = negative ^ digits.field(FRACTION_BITS)
    [own] = backend.mask(nonzero, [field.field(0, FIELD_BITS) ^ negative.stretched(FIELD_BITS)])
    return PackedFloat(pack([negative, own, digits.field(0, FRACTION_BITS)]), field, nonzero)
