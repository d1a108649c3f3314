"""ANDs and sums of ANDs on words of 64 bits, and the claim that they leave.

A server's message is its own terms, its cross terms and two masks. The previous server knows the
message, the own terms and one mask, and the next server knows the other mask. So the two hold the
cross terms in two parts, bit for bit.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from hushgraph._native import checked as kernels
from hushgraph.backends.checked import field
from hushgraph.backends.checked.link import Link
from hushgraph.backends.checked.proofs import Claim, random_point, shared_with_verifiers
from hushgraph.backends.columns import Array
from hushgraph.backends.randomness import Keystream
from hushgraph.backends.shares.party import Party


class Conjunctions(NamedTuple):
    """One round's products. Factors have the shape (share, product, word).

    Attributes:
        sums: For each product, the sum that it goes into.
        parts: For each sum, this server's part of the next server's cross terms, and of the
            previous server's.
    """

    x: Array
    y: Array
    sums: Array
    parts: Array


def sums_of_products(
    party: Party, x: Array, y: Array, starts: Array | None = None
) -> tuple[Array, Conjunctions]:
    """Shares of the sums of the products from each of the `starts` on, or of each product alone.

    Cost: one round, and each sum's bytes.
    """
    terms = np.empty_like(x)
    np.bitwise_xor(y[0], y[1], out=terms[0])
    terms[0] &= x[0]
    terms[0] ^= np.bitwise_and(x[1], y[0], out=terms[1])
    np.bitwise_and(x[1], y[1], out=terms[1])
    sums = np.arange(x.shape[1])
    if starts is not None and len(starts) < len(sums):
        sums = np.searchsorted(starts, sums, "right") - 1
        terms = _summed(terms, starts)
    parts = np.empty_like(terms)
    party.with_next.fill(parts[0])
    party.with_previous.fill(parts[1])
    terms[0] ^= parts[0]
    terms[0] ^= parts[1]
    parts[0] ^= terms[1]
    party.exchange(to_previous=[terms[0]], from_next=[terms[1]])
    parts[0] ^= terms[1]
    return terms, Conjunctions(x, y, sums, parts)


def _summed(terms: Array, starts: Array) -> Array:
    """As `reduceat` along the products, which is slow along any axis but the last."""
    counts, sums = np.diff(starts, append=terms.shape[1]), terms.take(starts, axis=1)
    for further in range(1, int(counts.max())):
        longer = np.flatnonzero(counts > further)
        sums[:, longer] ^= terms[:, starts[longer] + further]
    return sums


def claim_of(link: Link, coins: Keystream, rounds: list[Conjunctions]) -> Claim:
    """All the bits of these rounds as one claim in the field. The list is used up.

    Each word of each sum gets a random weight. The proof's first step then takes the 64 bits of a
    word as one group, and has a claim for each of their places.

    Cost: two rounds.
    """
    drawn = [coins.draw(each.parts[0].size, np.uint64) for each in rounds]
    weights = np.concatenate(
        [
            own.reshape(each.parts.shape[1:]).take(each.sums, axis=0).reshape(-1)
            for own, each in zip(drawn, rounds, strict=True)
        ]
    )
    x, y, parts = (_joined([each[n] for each in rounds]) for n in (0, 1, 3))
    rounds.clear()
    further = np.empty(64, np.uint64)
    kernels.cross_terms(x, y, weights, field.first_byte(), field.points(), further)
    received = shared_with_verifiers(link, further)
    point = random_point(link)
    of_factors, of_products = field.lagrange(64, point), field.lagrange(128, point)
    for share in (*x, *y):
        kernels.weigh_bits(share, of_factors)
    for share in x:
        kernels.scale(share, weights)
    totals, of_sums = [], np.concatenate(drawn)
    for own, values in zip(parts, received, strict=True):
        kernels.weigh_bits(own, of_products[:64])
        totals.append(field.inner(own, of_sums) ^ field.inner(values, of_products[64:]))
    return Claim(x, y, *totals)


def _joined(arrays: Sequence[Array]) -> Array:
    return np.concatenate([array.reshape(2, -1) for array in arrays], axis=1)
