"""Noisy upper bounds on a graph that keeps changing, from statistics that no server sees.

Bounds are drawn with room to spare, and kept until a noisy test finds one of them nearly reached.
That is the sparse vector technique for monotonic queries (Lyu, Su and Li, "Understanding the Sparse
Vector Technique for Differential Privacy", 2017), so the tests that pass cost nothing more. The
time from one draw to the next is an epoch.

The test fails if, for some statistic, value + sensitivity · (threshold + noise) ≥ bound. The
threshold is drawn once for the epoch and the noise for each test, and neither is negative. So a
bound that passes holds. While the degrees pass, those of a neighbouring graph keep to their bounds
too, which makes all sensitivities valid. One relationship then moves the test's margin by at most
one unit, always in the same direction. Lowering the threshold by one makes up for that in every
test that passes, which costs the threshold's ε and δ. Raising the noise by one does so in the one
test that fails, which costs the noise's ε.

Two servers each add a whole draw to every noise, so one that is unknown to any single server
protects against it.
"""

import math
from collections.abc import Callable, Mapping
from fractions import Fraction

import numpy as np

from hushgraph.backends.columns import ArithShare, Array, concatenate
from hushgraph.backends.protocol import Backend
from hushgraph.core.errors import RefusedError
from hushgraph.pools import budget
from hushgraph.pools.terms import Terms
from hushgraph.privacy.noise import discrete_laplace, geometric, padding, padding_mean
from hushgraph.storage.statistics import Bounds, Statistic

BOUNDS = (
    "noisy degrees and numbers of short paths, and after each change whether the pool has nearly "
    "outgrown them"
)

_FOR_DRAWS, _FOR_THRESHOLD, _FOR_TESTS = Fraction(2, 5), Fraction(2, 5), Fraction(1, 5)
# A noise that is never negative is put in at this width, so no server can make it so.
_NOISE_BITS = 30
# Below these, no sum in a test leaves 63 bits, and no noise its width.
_MOST_MARGIN, _MOST_SENSITIVITY, _MOST_DRAWN = 1 << 22, 1 << 28, 1 << 58


class Epoch:
    """The draws and tests that share one secret `threshold`. The first has the `number` 1."""

    def __init__(
        self, backend: Backend, terms: Terms, number: int, threshold: ArithShare | None = None
    ) -> None:
        self._backend, self._number, self.threshold = backend, number, threshold
        self._epsilon, self._delta = budget.for_bounds(terms, number)
        self._protection = budget.protections(terms)[1]

    def check_budget(self, statistics: Mapping[str, Statistic]) -> None:
        if any(self._margin(x.share, len(statistics)) > _MOST_MARGIN for x in statistics.values()):
            raise RefusedError(
                "too little is left of the pool's ε to draw bounds of any use. Create a pool with "
                "a larger --epsilon, and add the parts to that."
            )

    def holds(self, statistics: Mapping[str, Statistic], bounds: Bounds) -> bool:
        """Reveals: the result. After a False, the epoch must never be used again."""
        backend, scale = self._backend, 1 / (_FOR_TESTS * self._epsilon)
        assert self.threshold is not None
        shift = self.threshold + self._noise(lambda: np.array([geometric(scale)]), _NOISE_BITS)
        margins = [
            statistics[name].value + shift * _sensitivity(statistics[name], bounds) - bound
            for name, bound in bounds.items()
        ]
        is_below = backend.to_bool(concatenate(margins), 64).field(63)
        passes = backend.is_zero_modulo(backend.count(~is_below), 32)
        return bool(backend.reveal(passes, BOUNDS, self._protection)[0])

    def draw(self, statistics: Mapping[str, Statistic]) -> Bounds | None:
        """New bounds, or None in the rare case that they fail their test at once."""
        privacy, bounds = (_FOR_THRESHOLD * self._epsilon, self._delta), dict[str, int]()
        self.threshold = self._noise(lambda: padding(*privacy, 1, 1), _NOISE_BITS)
        for is_later in (False, True):
            own = {n: x for n, x in statistics.items() if bool(x.sensitivity) == is_later}
            changes = {name: _sensitivity(each, bounds) for name, each in own.items()}
            changes = {name: most for name, most in changes.items() if most <= _MOST_SENSITIVITY}
            if not changes:
                continue
            for name, noisy in zip(changes, self._opened(statistics, changes), strict=True):
                margin = changes[name] * self._margin(statistics[name].share, len(statistics))
                # A first graph often stays as it is. One that has grown is likely to go on.
                room = noisy // 16 if self._number == 1 else noisy + margin // 2
                bounds[name] = noisy + margin + room
            if not self.holds(statistics, bounds):
                return None
        return bounds

    def _opened(self, statistics: Mapping[str, Statistic], changes: Mapping[str, int]) -> list[int]:
        epsilon = _FOR_DRAWS * self._epsilon
        scales = [most / (statistics[name].share * epsilon) for name, most in changes.items()]
        noise = self._noise(lambda: np.concatenate([discrete_laplace(s, 1) for s in scales]), 64)
        noisy = concatenate([statistics[name].value for name in changes]) + noise
        opened = self._backend.reveal(noisy, BOUNDS, self._protection, lambda x: x.view(np.int64))
        # A server that cheats can add any noise, and must not make a sum in the test overflow.
        return [min(max(0, value), _MOST_DRAWN) for value in opened.view(np.int64).tolist()]

    def _margin(self, share: Fraction, statistics: int) -> int:
        """By how many sensitivities a bound must exceed its draw, for tests to pass as a rule."""
        threshold = 2 * padding_mean(_FOR_THRESHOLD * self._epsilon, self._delta, 1)
        draw = (4 + statistics.bit_length()) / (share * _FOR_DRAWS * self._epsilon)
        return math.ceil(threshold + draw + 4 / (_FOR_TESTS * self._epsilon)) + 2

    def _noise(self, draw: Callable[[], Array], width: int) -> ArithShare:
        """The sum of the draws of two servers."""
        backend = self._backend
        inputs = [backend.party_input(server, draw().view(np.uint64), width) for server in (0, 1)]
        return backend.to_arith(concatenate(inputs), 64).folded(2)


def _sensitivity(statistic: Statistic, bounds: Bounds) -> int:
    return max(1, statistic.sensitivity(bounds)) if statistic.sensitivity else 1
