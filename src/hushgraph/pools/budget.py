"""How a pool's one ε and δ last for its whole life.

Two histories of a pool are neighbours if one lacks a relationship that the other has, in every
version of the part that holds it. Parts hold different relationships, so their sizes share one
budget however many they are. A part that is sent again may hold the same ones, so each attempt at
one name takes a smaller portion than the last. So does each new set of bounds.
"""

from fractions import Fraction

from hushgraph.pools.terms import Terms
from hushgraph.privacy.leakage import private

Privacy = tuple[Fraction, Fraction]

_FOR_PARTS = Fraction(1, 4)


def _portion(number: int) -> Fraction:
    """1/2, 1/6, 1/12, …, of which the first n add up to n / (n + 1)."""
    return Fraction(1, number * (number + 1))


def _share(terms: Terms, share: Fraction) -> Privacy:
    return Fraction(terms.epsilon) * share, Fraction(terms.delta) * share


def for_part(terms: Terms, attempt: int) -> Privacy:
    """What the sizes of one attempt may spend. A relationship reported twice is in two parts."""
    reports = 2 if any(kind.unique for kind in terms.edges) else 1
    return _share(terms, _FOR_PARTS * _portion(attempt) / reports)


def for_bounds(terms: Terms, epoch: int) -> Privacy:
    """What one set of bounds may spend, with all tests of it."""
    return _share(terms, (1 - _FOR_PARTS) * _portion(epoch))


def spent(terms: Terms, attempts: int, epochs: int) -> tuple[float, float]:
    """The total after so many sets of bounds, and so many attempts at the most tried part."""
    parts, bounds = Fraction(attempts, attempts + 1), Fraction(epochs, epochs + 1)
    epsilon, delta = _share(terms, _FOR_PARTS * parts + (1 - _FOR_PARTS) * bounds)
    return float(epsilon), float(delta)


def protections(terms: Terms) -> tuple[str, str]:
    """What a leakage report says of all parts' sizes together, and of all bounds and tests."""
    parts, bounds = (_share(terms, share) for share in (_FOR_PARTS, 1 - _FOR_PARTS))
    return private(*map(float, parts)), private(*map(float, bounds))
