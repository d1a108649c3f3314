"""Numbers of a size below 2 with a public number of binary places, for scores.

A number has K digits of 30 bits, of which the first also holds the sign and the whole part. Its
unit is 2**(-30 K). Sums are exact. A product is cut exactly, with no chance of a wrap-around, and
falls short by at most K units. Nothing here reveals anything.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import reduce
from itertools import count

from hushgraph.backends.columns import ArithShare, BoolShare
from hushgraph.backends.protocol import Backend
from hushgraph.operators import long_integers as long
from hushgraph.operators import packing
from hushgraph.operators.adders import carries_of_sum
from hushgraph.operators.batches import shifted_down, to_numbers
from hushgraph.operators.division import STEP_BITS, divide_normalised
from hushgraph.operators.integers import TOP
from hushgraph.operators.long_integers import Long
from hushgraph.operators.shifts import normalised, shifted_left, shifted_right
from hushgraph.values.value import FLOAT, Value, Variant

DIGIT_BITS = 30
# A score is rounded to this many places, which also takes off most of what the cuts have left.
SHOWN_PLACES = 40
# What all the cuts together may add up to. The rest of 1e-9 is for that and for the reciprocals.
_MOST_ERROR = 0.95e-9


@dataclass(frozen=True)
class Fixed:
    """A column of numbers.

    Its `parts` are the digits if it `is_split`. If not, the first two are in one part, and each
    later part may have grown beyond a digit, as it does in a sum.
    """

    backend: Backend
    parts: Sequence[ArithShare]
    is_split: bool = False

    def __add__(self, other: "Fixed") -> "Fixed":
        return Fixed(self.backend, list(map(ArithShare.plus, self._joined, other._joined)))

    def __sub__(self, other: "Fixed") -> "Fixed":
        return Fixed(self.backend, list(map(ArithShare.minus, self._joined, other._joined)))

    def __mul__(self, other: "Fixed") -> "Fixed":
        """Cost: `split` for both, K (K + 1) / 2 products, and 2 (K - 1) conversions."""
        left, right = self.split().parts, other.split().parts
        levels = [
            reduce(
                ArithShare.plus,
                self.backend.multiply_each(list(zip(left, right[level::-1], strict=False))),
            )
            for level in range(len(left))
        ]
        return Fixed(self.backend, self._carried(levels)[:-1])

    def split(self) -> "Fixed":
        """The same numbers, ready to be a factor. Cost: 2 (K - 1) conversions, or none if split."""
        if self.is_split:
            return self
        digits = self._carried([self.parts[0].zeros(1), *self.parts])
        return Fixed(self.backend, digits, is_split=True)

    def spread(self, step: Callable[[Sequence[ArithShare]], Sequence[ArithShare]]) -> "Fixed":
        """After a step that copies rows."""
        return replace(self, parts=step(self.parts))

    def sums(self, step: Callable[[Sequence[ArithShare]], Sequence[ArithShare]]) -> "Fixed":
        """After a step that adds up fewer than 2**31 rows, to sums of a size below 2."""
        return Fixed(self.backend, step(self._joined))

    def times_flag(self, ones: ArithShare) -> "Fixed":
        """Times numbers that are each 0 or 1. Cost: one product for each part."""
        return replace(self, parts=self.backend.multiply_each([(ones, x) for x in self.parts]))

    def as_value(self, exponent: int = 0) -> Value:
        """Floats: the numbers times 2**exponent, rounded to `SHOWN_PLACES`."""
        backend, parts = self.backend, list(self._joined)
        dropped = DIGIT_BITS * (len(parts) + 1) - exponent - SHOWN_PLACES
        level = min((dropped - 1) // DIGIT_BITS, len(parts) - 1)
        parts[-1 - level] += 1 << (dropped - 1 - DIGIT_BITS * level)
        whole = long.from_limbs(backend, parts[::-1], DIGIT_BITS)
        shown = long.part(whole, dropped, exponent + SHOWN_PLACES + 3)
        word = packing.nearest(backend, shown, packing.Exponent(-SHOWN_PLACES)).word
        return Value({FLOAT: Variant(backend.bits(1, 1, len(word)), (word ^ TOP,))})

    @property
    def _joined(self) -> Sequence[ArithShare]:
        if not self.is_split:
            return self.parts
        return [self.parts[0] * (1 << DIGIT_BITS) + self.parts[1], *self.parts[2:]]

    def _carried(self, levels: Sequence[ArithShare]) -> list[ArithShare]:
        """The same sum, with every level but the first reduced to a digit."""
        levels = list(levels)
        for level in reversed(range(1, len(levels))):
            carry = shifted_down(self.backend, levels[level], DIGIT_BITS)
            levels[level] -= carry * (1 << DIGIT_BITS)
            levels[level - 1] += carry
        return levels


@dataclass(frozen=True)
class FixedPoint:
    """Makes numbers of so many digits."""

    backend: Backend
    digits: int

    @classmethod
    def enough_for(cls, backend: Backend, products: int, exponent: int = 0) -> "FixedPoint":
        """The fewest digits with which the cuts of so many products, times 2**exponent, are small.

        The count is public, so that no precision and no failure depends on the data.
        """

        def error(digits: int) -> float:
            return products * digits * 2.0 ** (exponent - DIGIT_BITS * digits)

        return cls(backend, next(n for n in count(2) if error(n) <= _MOST_ERROR))

    @property
    def places(self) -> int:
        return DIGIT_BITS * self.digits

    @property
    def one(self) -> Fixed:
        return self.of_ones(self.backend.integers(1, 64))

    def of_ones(self, ones: ArithShare) -> Fixed:
        """Numbers that are each 0 or 1."""
        zeros = [ones.zeros(len(ones))] * (self.digits - 1)
        return Fixed(self.backend, [ones * (1 << DIGIT_BITS), *zeros], is_split=True)

    def of_units(self, units: Long) -> Fixed:
        """Cost: one conversion for each digit."""
        lows = range(self.places - DIGIT_BITS, -1, -DIGIT_BITS)
        half, lower = 1 << (DIGIT_BITS + 1), [long.field(units, x, DIGIT_BITS) for x in lows[1:]]
        first = long.field(units, lows[0], DIGIT_BITS + 2) ^ half
        top, *rest = to_numbers(self.backend, [first, *lower])
        return Fixed(self.backend, [top - half, *rest], is_split=True)

    def halved(self, leading: BoolShare, times: BoolShare) -> Fixed:
        """Signed words with two bits before the point, halved so many times. Cost: one shift."""
        bits = self.places + 2
        units = long.part([leading], leading.width - bits, bits)
        return self.of_units(shifted_right(self.backend, units, times, bits)[0])

    def of_floats(self, word: BoolShare, exponent: int = 0) -> tuple[Fixed, BoolShare]:
        """Floats over 2**exponent, and a flag on those that are too large, which come out as 0."""
        backend, field = self.backend, packing.field_of(word)
        own = backend.bits(packing.BIAS - packing.FRACTION_BITS + exponent, packing.FIELD_BITS)
        too_large = backend.less(own, field)
        [leading] = backend.mask(~too_large, [packing.digits_of(word, backend.is_zero(word))])
        return self.halved(leading, difference(backend, own, field)), too_large

    def reciprocal(self, total: Long, places: int) -> tuple[Fixed, BoolShare]:
        """1 over numbers of so many `places` that are at least 1, and a flag on those.

        Zero gives zero. The result is within a unit and a factor of 1 ± 2**-53.

        Cost: two shifts, and two steps of `divide_normalised`.
        """
        backend, bits = self.backend, long.width(total)
        top = normalised(backend, total, 64, max(1, bits - 2 - places))
        [divisor], zeros = top.digits, [backend.bits(0, STEP_BITS)] * 2
        quotient, _ = divide_normalised(backend, backend.bits(1 << 62, 63), zeros, divisor)
        positive = divisor.field(62)
        raised = shifted_left(backend, backend.mask(positive, quotient), top.shift)
        low = 2 * STEP_BITS - 2 + bits - self.places - places
        return self.of_units(long.part(raised, low, self.places + 2)), positive


def difference(backend: Backend, larger: BoolShare, smaller: BoolShare) -> BoolShare:
    """Of two short words of one width. Cost: an adder, which takes no conversion."""
    [carries] = carries_of_sum(backend, [~larger], [smaller])
    return larger ^ smaller ^ carries.shifted_left(1)
