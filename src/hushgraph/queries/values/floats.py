"""Exact sums of floats. Each becomes a long integer in limbs, and only the total is rounded.

A long integer is a list of equally wide words, with the least significant first.
"""

from collections.abc import Sequence

from hushgraph.backends.columns import Number, Word, pack
from hushgraph.backends.protocol import Backend
from hushgraph.operators.integers import magnitude, negated_if, ratio, sign
from hushgraph.queries.values.arithmetic import Place

_FRACTION_BITS, _SHIFT_BITS = 52, 8
# Exponent fields from 7·128 to 9·128 - 1 are covered, so a unit is 2**(7·128 - 1075).
_EXPONENT_BLOCKS, _UNIT = (7, 8), -179
_KEPT_BITS = 62

_OUT_OF_RANGE = (
    "sum() and avg() are exact only for floats whose size is from 1e-38 to 1e38, or zero. "
    "Leave the others out with WHERE."
)


def limb_count(bits: int) -> int:
    return -(-(_FRACTION_BITS + (1 << _SHIFT_BITS)) // bits)


def as_limbs(place: Place, signed: Word, bits: int) -> list[Number]:
    """Signed limbs below 2**bits in size, for floats in the form that `ratio` gives."""
    backend, negative = place.backend, sign(signed)
    size, nonzero = magnitude(backend, signed), ~backend.is_zero(signed)
    block = size.field(_FRACTION_BITS + 7, 4)
    low, high = (backend.equal(block, backend.word(each, 4)) for each in _EXPONENT_BLOCKS)
    place.forbid(nonzero, ~(low ^ high), otherwise=_OUT_OF_RANGE)
    shift = size.field(_FRACTION_BITS, _SHIFT_BITS) ^ 128
    digits = pack([nonzero, size.field(0, _FRACTION_BITS)])
    limbs = [
        digits.field(start, min(bits, digits.width - start)).widened(bits)
        for start in range(0, digits.width, bits)
    ]
    for level in range(_SHIFT_BITS):
        count = -(-(_FRACTION_BITS + (2 << level)) // bits)
        moved, still = (_shifted(limbs, by, count) for by in (1 << level, 0))
        limbs = backend.select(shift.field(level), moved, still)
    # -x is x with its bits flipped, less the largest limb.
    flip, largest = negative.stretched(bits), backend.to_number(negative, 64) * ((1 << bits) - 1)
    return [backend.to_number(limb ^ flip, 64) - largest for limb in limbs]


def rounded(backend: Backend, totals: Sequence[Number], bits: int, divisor: Word) -> Word:
    """The sums of limbs as a float in `ratio`'s form, over a positive integer.

    It is the nearest float if the divisor is 1, and otherwise one of the two nearest.
    """
    totals = [*totals, *[totals[0] * 0] * -(-64 // bits)]
    negative = sign(_carried(backend, totals, bits)[-1])
    limbs = _carried(backend, [negated_if(backend, negative, total) for total in totals], bits)
    nonzero, width = ~backend.is_zero(limbs), bits * len(limbs)
    exponent = backend.number(width - _KEPT_BITS - 1 + _UNIT, 64)
    for level in reversed(range(width.bit_length())):
        empty = backend.is_zero(_highest(limbs, 1 << level))
        limbs = backend.select(empty, _shifted(limbs, 1 << level, len(limbs)), limbs)
        exponent -= backend.to_number(empty, 64) * (1 << level)
    # One last bit stands for all that are dropped, so that a tie is told from a near tie.
    more = ~backend.is_zero(_shifted(limbs, _KEPT_BITS, len(limbs)))
    scaled = ratio(backend, pack([*_highest(limbs, _KEPT_BITS), more]).widened(64), divisor)
    size = backend.to_number(scaled, 64) + exponent * (1 << _FRACTION_BITS)
    return backend.mask(nonzero, [backend.to_word(negated_if(backend, negative, size), 64)])[0]


def _carried(backend: Backend, totals: Sequence[Number], bits: int) -> list[Word]:
    """The long integer in two's complement."""
    limbs, carry, half = [], totals[0] * 0, 1 << (63 - bits)
    for total in totals:
        word = backend.to_word(total + carry, 64)
        limbs.append(word.field(0, bits))
        carry = backend.to_number(word.field(bits, 64 - bits) ^ half, 64) - half
    return limbs


def _shifted(limbs: Sequence[Word], by: int, count: int) -> list[Word]:
    """The lowest `count` limbs after a shift to the left."""
    bits, zero = limbs[0].width, limbs[0].zeros(len(limbs[0]))
    whole, rest = divmod(by, bits)
    padded = [*[zero] * (whole + 1), *limbs, *[zero] * count]
    if not rest:
        return padded[1 : count + 1]
    return [
        padded[i + 1].shifted_left(rest) ^ padded[i].field(bits - rest, rest) for i in range(count)
    ]


def _highest(limbs: Sequence[Word], count: int) -> list[Word]:
    """The `count` highest bits, with the most significant first."""
    bits, downward = limbs[0].width, limbs[::-1]
    whole, rest = divmod(count, bits)
    return [*downward[:whole], *([downward[whole].field(bits - rest, rest)] if rest else [])]
