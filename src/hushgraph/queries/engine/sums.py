"""count, sum and avg, as terms to add up and a way to finish.

A 64-bit value is split into limbs that are added apart, so that no sum wraps. The carries between
the limbs' sums then show whether the true sum fits 64 bits.
"""

from collections.abc import Hashable, Mapping

from hushgraph.backends.columns import Number, Word
from hushgraph.operators.integers import TOP, shifted_down, sign
from hushgraph.patterns import syntax as s
from hushgraph.queries.engine.tallies import COUNT
from hushgraph.queries.values import floats
from hushgraph.queries.values.arithmetic import (
    Place,
    exact_kind,
    exact_scale,
    floats_of,
    quotient,
    units,
)
from hushgraph.queries.values.expressions import Evaluator
from hushgraph.queries.values.value import FLOAT, INTEGER, Value, fill, present, single

_TOO_LARGE = "a sum needs more than 64 bits, so it would not be exact. Sum fewer rows at a time."


class Sums:
    """The additive aggregates of one query.

    Attributes:
        most_matches: The sums are exact for fewer matches than this.
    """

    def __init__(self, bound: int) -> None:
        """`bound` is a public bound on the matches."""
        self._bits = 22 if bound >> 31 else 32
        self._lows = range(0, 64, self._bits)
        self.most_matches = 1 << (63 - self._bits)
        # For each sum of exact numbers, its scale and whether it is to end as a float.
        self._kinds: dict[s.Aggregate, tuple[int, bool]] = {}

    def terms(
        self, on: Evaluator, aggregate: s.Aggregate, counted: Word | None = None
    ) -> dict[Hashable, Number]:
        """What each row adds for each of its matches. With DISTINCT, only `counted` rows add."""
        backend, argument, rows = on.backend, aggregate.argument, len(on.rows)
        if argument is None or isinstance(argument, s.Variable):
            return {} if counted is None else {aggregate: backend.to_number(counted, 64)}
        [value] = on.values([argument])
        if counted is not None:
            value = value.holding(backend.mask(counted, value.columns))
        terms: dict[Hashable, Number] = {}
        if aggregate.function != "sum":
            terms[aggregate] = backend.to_number(fill(present(backend, value), rows), 64)
        place = on.place(aggregate)
        if aggregate.function == "count":
            return terms
        if FLOAT in value.variants and all(kind.family == "number" for kind in value.variants):
            limbs = floats.as_limbs(place, fill(floats_of(place, value), rows), self._bits)
            terms |= {(aggregate, number): limb for number, limb in enumerate(limbs)}
        else:
            scale = exact_scale(place, value, f"{aggregate.function}()")
            self._kinds[aggregate] = scale, any(kind.type == "amount" for kind in value.variants)
            word = fill(units(place, value, scale)[1], rows)
            for low in self._lows:
                limb = word.field(low, min(self._bits, 64 - low))
                # The highest limb is signed. Flipping its top bit adds half of its range.
                half = 1 << (limb.width - 1) if low == self._lows[-1] else 0
                terms[aggregate, low] = backend.to_number(limb ^ half, 64) - half
        return terms

    def finish(
        self, place: Place, aggregate: s.Aggregate, totals: Mapping[Hashable, Number]
    ) -> Value:
        backend = place.backend
        always = backend.word(1, 1)
        if aggregate.function != "sum":
            count = backend.to_word(totals.get(aggregate, totals[COUNT]), 64)
            if aggregate.function == "count":
                return single(backend, INTEGER, always, count ^ TOP)
        if aggregate not in self._kinds:
            limbs = [totals[aggregate, number] for number in range(floats.limb_count(self._bits))]
            divisor = count if aggregate.function == "avg" else backend.word(1, 64, len(limbs[0]))
            result = floats.rounded(backend, limbs, self._bits, divisor)
            return single(backend, FLOAT, ~backend.is_zero(divisor), result ^ TOP)
        scale, is_float = self._kinds[aggregate]
        total = self._joined(place, [totals[aggregate, low] for low in self._lows])
        if aggregate.function == "avg":
            mean = quotient(place, total, count, scale)
            return single(backend, FLOAT, ~backend.is_zero(count), mean ^ TOP)
        if is_float:
            return single(backend, FLOAT, always, quotient(place, total, None, scale) ^ TOP)
        return single(backend, exact_kind(scale), always, total ^ TOP)

    def _joined(self, place: Place, limbs: list[Number]) -> Word:
        backend, carried, total = place.backend, limbs[0], limbs[0]
        for limb, low in zip(limbs[1:], self._lows[1:], strict=True):
            carried = limb + shifted_down(backend, carried, self._bits)
            total += limb * (1 << low)
        # The sum fits if all that is above its 64th bit repeats its sign.
        top, spare = backend.to_word(carried, 64), self._lows[-1] + 1
        excess = top.field(64 - spare, spare) ^ sign(top).stretched(spare)
        place.forbid(~backend.is_zero(excess), otherwise=_TOO_LARGE)
        return backend.to_word(total, 64)
