"""Exact integer noise and permutations, from the operating system's randomness.

No floating-point number touches a sample, because its low bits would show what it was added to.
The samplers follow Canonne, Kamath and Steinke, "The Discrete Gaussian for Differential Privacy"
(2020), with each step run on a whole column.
"""

import math
import os
from bisect import bisect_left
from decimal import Context, Decimal, localcontext
from fractions import Fraction
from functools import lru_cache
from numbers import Real

import numpy as np
from numpy.typing import NDArray

from hushgraph.core.errors import InputError

# A sample leaves 64 bits only beyond 1,024 times this scale, which has probability e^-1024.
MAX_SCALE = 2**53
_CHUNK = 1 << 16


def check_privacy(epsilon: float | Fraction, delta: float | Fraction | None) -> None:
    """Refuse parameters that promise nothing. A `delta` of None stands for pure ε-DP."""
    if not _is_between(epsilon, 0, math.inf):
        raise InputError(f"--epsilon must be a finite number above 0, such as 1, not {epsilon!r}.")
    if delta is not None and not _is_between(delta, 0, 1):
        raise InputError(f"--delta must be above 0 and below 1, such as 1e-6, not {delta!r}.")


def discrete_laplace(scale: Fraction, size: int) -> NDArray[np.int64]:
    """Independent integers with P[k] proportional to exp(-|k| / scale).

    Adding them to an integer vector of L1 sensitivity Δ is (Δ / scale)-DP. A scale whose terms do
    not fit a machine word is rounded up, which can only add privacy.
    """
    return _two_sided(_fit_word(scale), size, None)


def geometric(scale: Fraction) -> int:
    """An integer k ≥ 0, with P[k] proportional to exp(-k / scale)."""
    while not len(draws := _geometric(_fit_word(scale), 4)):
        pass
    return int(draws[0])


@lru_cache(maxsize=256)
def padding_mean(epsilon: float | Fraction, delta: float | Fraction, sensitivity: int) -> int:
    """The least μ for which `padding` is (ε, δ)-DP on a vector of this L1 sensitivity, Δ.

    Let two inputs differ by d, with |d|₁ ≤ Δ. An output that both can produce is at most
    exp(|d|₁ ε / Δ) ≤ exp(ε) times likelier under one of them. So δ is the probability of an output
    that the other cannot produce: that some draw i is among the |dᵢ| outermost values on one side.
    With S(k) = P[draw ≥ k], that is 1 - ∏ S(|dᵢ|). The distribution is log-concave, so
    S(a) S(b) ≥ S(a + b), and the worst d has all of Δ in one place. Hence δ = P[draw < Δ], exactly.
    """
    scale = _padding_scale(epsilon, delta, sensitivity)
    allowed = _exact(delta)

    def suffices(mean: int) -> bool:
        return _mass_below(sensitivity, mean, scale) <= allowed

    enough = sensitivity
    while not suffices(enough):
        enough *= 2
        if enough > MAX_SCALE:
            raise _too_much_noise()
    return bisect_left(range(enough), True, key=suffices)


def padding(
    epsilon: float | Fraction, delta: float | Fraction, sensitivity: int, size: int
) -> NDArray[np.int64]:
    """Independent noise that is never negative, for counts that must stay upper bounds.

    A discrete Laplace of scale sensitivity / ε, centred on μ = `padding_mean` and truncated to
    [0, 2μ]. One call covers one vector: (ε, δ) is for all of its entries together.
    """
    mean = padding_mean(epsilon, delta, sensitivity)
    return mean + _two_sided(_padding_scale(epsilon, delta, sensitivity), size, mean)


def random_permutation(n: int) -> NDArray[np.int64]:
    """An exactly uniform order of 0 … n - 1."""
    index_bits = np.uint64(int(n).bit_length())
    tagged = _words(n, 8) << index_bits | np.arange(n, dtype=np.uint64)
    tagged.sort()
    keys = tagged >> index_bits
    order = (tagged ^ keys << index_bits).view(np.int64)
    # Equal keys came out in the order of their indices, so those few are shuffled afresh.
    ties = np.flatnonzero(keys[1:] == keys[:-1])
    if len(ties):
        tied = np.union1d(ties, ties + 1)
        order[tied] = order[tied[np.lexsort((random_permutation(len(tied)), keys[tied]))]]
    return order


def _is_between(value: object, low: float, high: float) -> bool:
    return isinstance(value, Real) and not isinstance(value, bool) and low < float(value) < high


def _exact(value: float | Fraction) -> Fraction:
    return value if isinstance(value, Fraction) else Fraction(float(value))


def _too_much_noise() -> InputError:
    return InputError("the noise would not fit in 64-bit integers. Use a larger --epsilon.")


def _fit_word(scale: Fraction) -> Fraction:
    """The scale itself, or one just above it whose terms the sampler can hold."""
    if scale <= 0:
        raise ValueError("a noise scale must be positive")
    if scale > MAX_SCALE:
        raise _too_much_noise()
    if max(scale.numerator, scale.denominator) <= MAX_SCALE:
        return scale
    denominator = MAX_SCALE >> (math.ceil(scale) - 1).bit_length()
    return Fraction(math.ceil(scale * denominator), denominator)


def _padding_scale(
    epsilon: float | Fraction, delta: float | Fraction, sensitivity: int
) -> Fraction:
    check_privacy(epsilon, delta)
    return _fit_word(int(sensitivity) / _exact(epsilon))


def _mass_below(bound: int, mean: int, scale: Fraction) -> Decimal:
    """P[padding < bound], rounded up."""
    with localcontext(Context(prec=80)):

        def tail(distance: int) -> Decimal:
            """The weight from `distance` to `mean` on one side, times a constant."""
            rate = Decimal(scale.denominator) / scale.numerator
            return (-rate * min(distance, mean + 1)).exp() - (-rate * (mean + 1)).exp()

        total = tail(0) + tail(1)
        bound = int(bound)
        below = tail(mean - bound + 1) if bound <= mean else total - tail(bound - mean)
        return below / total * (1 + Decimal("1e-40"))


def _two_sided(scale: Fraction, size: int, limit: int | None) -> NDArray[np.int64]:
    """Discrete Laplace draws, conditioned on a magnitude of at most `limit` if there is one."""
    draws = np.empty(size, np.int64)
    filled = 0
    while filled < size:
        magnitudes = _geometric(scale, min(2 * (size - filled) + 4, _CHUNK))
        if limit is not None:
            # A geometric has no memory, so its remainder is the truncated geometric.
            magnitudes %= limit + 1
        negative = _uniform(2, len(magnitudes))
        # Zero would otherwise come up under both signs.
        kept = (magnitudes * (1 - 2 * negative))[magnitudes >= negative][: size - filled]
        draws[filled : filled + len(kept)] = kept
        filled += len(kept)
    return draws


def _geometric(scale: Fraction, attempts: int) -> NDArray[np.int64]:
    """Draws with P[k] proportional to exp(-k / scale), k ≥ 0. About 63% of attempts give one."""
    unit = scale.numerator
    draws = _uniform(unit, attempts)
    draws = draws[np.flatnonzero(_bernoulli_exp(draws, unit))]
    growing = np.arange(len(draws))
    while len(growing):
        growing = growing[np.flatnonzero(_bernoulli_exp(np.ones(len(growing), np.int64), 1))]
        draws[growing] += unit
    return draws // scale.denominator


def _bernoulli_exp(numerators: NDArray[np.int64], denominator: int) -> NDArray[np.bool_]:
    """True with probability exp(-x), for each x = numerator / denominator in [0, 1].

    Coins of bias x, x/2, x/3, … are tossed until one fails. It is an odd one with probability
    1 - x + x²/2! - … = exp(-x).
    """
    odd = np.ones(len(numerators), np.bool_)
    tossing = np.flatnonzero(_uniform(denominator, len(numerators)) < numerators)
    toss = 2
    while len(tossing):
        odd[tossing] = toss % 2
        heads = _uniform(denominator * toss, len(tossing)) < numerators[tossing]
        tossing = tossing[np.flatnonzero(heads)]
        toss += 1
    return odd


def _uniform(bound: int, size: int) -> NDArray[np.int64]:
    """Exactly uniform integers in [0, bound)."""
    if bound == 1:
        return np.zeros(size, np.int64)
    width = next((width for width in (1, 2, 4) if bound <= 256**width // 16), 8)
    share = 256**width // bound
    draws = (_words(size, width) // share).astype(np.int64)
    spare = np.flatnonzero(draws >= bound)
    if len(spare):
        draws[spare] = _uniform(bound, len(spare))
    return draws


def _words(size: int, width: int) -> NDArray[np.uint64]:
    return np.frombuffer(os.urandom(size * width), f"u{width}")
