import itertools
import math
from collections import Counter
from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from hushgraph import InputError
from hushgraph.privacy import noise

# The samplers take no seed, so a sound one fails a test with this probability.
FALSE_ALARM = 1e-9


def fits(observed, probabilities):
    expected = np.asarray(probabilities) * np.sum(observed)
    return stats.chisquare(observed, expected).pvalue > FALSE_ALARM


def fits_laplace(draws, scale):
    law = stats.dlaplace(1 / float(scale))
    cuts = np.unique(np.floor(np.linspace(-4, 4, 41) * float(scale)))
    observed = np.bincount(np.searchsorted(cuts, draws), minlength=len(cuts) + 1)
    return fits(observed, np.diff([0, *law.cdf(cuts), 1]))


def padding_law(epsilon, sensitivity, mean):
    weights = np.exp(-np.abs(np.arange(-mean, mean + 1)) * epsilon / sensitivity)
    return weights / weights.sum()


def exact_delta(law, shifts, epsilon):
    """The hockey-stick divergence between a vector of draws and the same vector shifted."""
    here = there = np.ones(1)
    for shift in shifts:
        here = np.outer(here, np.pad(law, (0, shift))).ravel()
        there = np.outer(there, np.pad(law, (shift, 0))).ravel()
    return np.maximum(here - math.exp(epsilon) * there, 0).sum()


@pytest.mark.parametrize(
    "scale", [Fraction(1, 3), Fraction(1), Fraction(7, 2), 3 / Fraction(0.1), Fraction(2**53)]
)
def test_laplace_follows_its_exact_distribution(scale):
    draws = noise.discrete_laplace(scale, 200_000)
    assert draws.dtype == np.int64
    assert fits_laplace(draws, scale)
    assert not fits_laplace(draws, scale * Fraction(11, 10))
    assert abs(np.corrcoef(draws[1:], draws[:-1])[0, 1]) < 0.015


def test_rounded_floating_point_noise_is_told_apart():
    assert not fits_laplace(np.rint(np.random.default_rng(0).laplace(0, 1, 200_000)), 1)


def test_single_draws_follow_the_distribution_too():
    assert fits_laplace([noise.discrete_laplace(Fraction(1), 1)[0] for _ in range(1500)], 1)
    assert noise.discrete_laplace(Fraction(1), 0).shape == (0,)


@given(st.floats(1e-15, 1e308))
def test_a_scale_from_any_float_is_only_rounded_up(epsilon):
    scale = 3 / Fraction(epsilon)
    used = noise._fit_word(scale)
    assert scale <= used <= scale + max(scale, 1) / 2**51
    assert len(noise.discrete_laplace(scale, 2)) == 2


def test_noise_that_would_overflow_is_refused():
    with pytest.raises(InputError, match="--epsilon"):
        noise.discrete_laplace(1 / Fraction(1e-300), 1)


@pytest.mark.parametrize(
    ("epsilon", "delta", "sensitivity"),
    [(0.6, 1e-5, 1), (0.6, 1e-5, 2), (2, 1e-6, 3), (0.01, 0.1, 2), (1, 0.8, 3), (40, 1e-6, 2)],
)
def test_padding_mean_is_the_least_that_gives_delta(epsilon, delta, sensitivity):
    splits = [
        shifts
        for parts in range(1, sensitivity + 1)
        for shifts in itertools.combinations_with_replacement(range(1, sensitivity + 1), parts)
        if sum(shifts) <= sensitivity
    ]

    def worst(mean):
        law = padding_law(epsilon, sensitivity, mean)
        return max(exact_delta(law, shifts, epsilon) for shifts in splits)

    mean = noise.padding_mean(epsilon, delta, sensitivity)
    assert worst(mean) <= delta < worst(mean - 1)


def test_padding_follows_its_exact_distribution():
    mean = noise.padding_mean(0.5, 0.01, 2)
    draws = noise.padding(0.5, 0.01, 2, 100_000)
    assert (draws.min(), draws.max()) == (0, 2 * mean)
    assert fits(np.bincount(draws), padding_law(0.5, 2, mean))


def test_padding_copes_with_extreme_parameters():
    assert noise.padding(1e300, 1e-300, 5, 3).tolist() == [5, 5, 5]
    assert noise.padding(1e-12, 0.25, 1, 100).max() <= 4


@pytest.mark.parametrize("tie_often", [False, True])
def test_permutations_are_uniform_even_when_keys_tie(monkeypatch, tie_often):
    if tie_often:
        words = noise._words
        monkeypatch.setattr(noise, "_words", lambda size, width: words(size, width) & 3)
    seen = Counter(tuple(noise.random_permutation(4)) for _ in range(2400))
    assert set(seen) == set(itertools.permutations(range(4)))
    assert fits(list(seen.values()), [1 / 24] * 24)


@pytest.mark.parametrize("n", [0, 1, 2, 300_000])
def test_a_permutation_holds_each_index_once(n):
    assert np.array_equal(np.sort(noise.random_permutation(n)), np.arange(n))


@pytest.mark.parametrize("bad", [0, -1, math.inf, math.nan, "1", True])
def test_parameters_out_of_range_are_named(bad):
    with pytest.raises(InputError, match="--epsilon"):
        noise.check_privacy(bad, 1e-6)
    with pytest.raises(InputError, match="--delta"):
        noise.check_privacy(1, bad)
