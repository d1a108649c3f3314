"""Dividing an amount at each group among its members, in proportion to their weights.

Weights may be of any size, so each is first scaled by a power of two that brings the greatest of
its group between 1 and 2. Nothing here reveals anything.
"""

from dataclasses import dataclass, replace
from typing import NamedTuple

from hushgraph.algorithms.fixed_point import DIGIT_BITS, Fixed, FixedPoint, difference
from hushgraph.algorithms.propagation import Grouping, ones
from hushgraph.backends.columns import ArithShare, BoolShare, width_for
from hushgraph.operators import long_integers as long


class Weights(NamedTuple):
    """Weights from 0 up: `leading`, with two bits before the point, times 2**`exponent`.

    Both are zero for a weight of zero, and otherwise `leading` is at least 1.
    """

    leading: BoolShare
    exponent: BoolShare


# Weights, or a flag on the members that all weigh the same, or None if all members do.
Weighing = Weights | BoolShare | None


@dataclass(frozen=True)
class Proportions:
    """The parts of each group's members.

    Attributes:
        rate: For each group, what a member gets of an amount of 1, for each unit of its weight.
        weighs: A flag on the groups whose weights are not all zero. The others divide nothing.
        weights: The scaled weights, or 1 on the members that all weigh the same.
    """

    grouping: Grouping
    rate: Fixed
    weighs: BoolShare
    weights: Fixed | ArithShare | None

    @classmethod
    def of(cls, precision: FixedPoint, grouping: Grouping, weights: Weighing) -> "Proportions":
        """Cost: a sum over the members and a reciprocal for each group. `Weights` add the greatest
        over the members, and a shift of each.
        """
        backend, count_bits = precision.backend, width_for(grouping.members + 1)
        if not isinstance(weights, Weights):
            each = ones(backend, weights, grouping.members, 32 if weights is None else 64)
            count = backend.to_bool(grouping.gather([each.narrowed()])[0], count_bits)
            rate, weighs = precision.reciprocal(long.unsigned(count), 0)
            return cls(grouping, rate, weighs, None if weights is None else each)
        [greatest] = grouping.spread([grouping.greatest(weights.exponent)])
        scaled = precision.halved(weights.leading, difference(backend, greatest, weights.exponent))
        limbs, bits = grouping.gather(scaled.parts)[::-1], precision.places + count_bits + 2
        total = long.from_limbs(backend, limbs, DIGIT_BITS, bits)
        return cls(grouping, *precision.reciprocal(total, precision.places), scaled)

    def times(self, fraction: Fixed) -> "Proportions":
        """Those that divide only a fraction of each amount."""
        return replace(self, rate=(self.rate * fraction).split())

    def divide(self, amounts: Fixed) -> Fixed:
        """Each member's part of its group's amount, which is at most 1.

        A part falls short by at most `cuts` products' worth.

        Cost: a product for each group and a spread. `Weights` add a product for each member.
        """
        each = amounts * self.rate
        if isinstance(self.weights, Fixed):
            return each.split().spread(self.grouping.spread) * self.weights
        each = each.spread(self.grouping.spread)
        return each if self.weights is None else each.times_flag(self.weights)


def cuts(weights: Weighing) -> int:
    """How many cuts of a product bound the error of a member's part, with those of its rate.

    The reciprocal, `times` and `divide` each cut once. A weight below 2 doubles those three, and
    is itself cut, in the member and in the total, before its own product.
    """
    return 9 if isinstance(weights, Weights) else 3
