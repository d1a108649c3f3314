"""Each server proves to the other two that its messages were right, and shows them nothing else.

This is the recursive distributed zero-knowledge proof of Boneh, Boyle, Corrigan-Gibbs, Gilboa and
Ishai ("Zero-Knowledge Proofs on Secret-Shared Data via Fully Linear PCPs", 2019), as Boyle, Gilboa,
Ishai and Nof use it for three servers ("Practical Fully Secure Three-Party Computation via
Sublinear Distributed Zero-Knowledge Proofs", 2019).

A server holds shares 0 and 1 of two vectors u and v. The previous server holds the same shares 0,
and the next one the same shares 1. The claim is that the cross terms ⟨u₀, v₁⟩ + ⟨u₁, v₀⟩ equal a
value that those two hold one part of each. All three prove such a claim at once, on the same
vectors, so each is also the verifier of both others.

In each step, a group of k places is read as the values of a polynomial. The prover shares the
values of the sum of their cross terms, and everybody evaluates all polynomials at a common random
point. That leaves a claim on vectors that are k times shorter. A false claim survives a step with
a probability of about 2k / 2⁶⁴.
"""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from hushgraph._native import checked as kernels
from hushgraph.backends.checked import field
from hushgraph.backends.checked.link import NEXT, PREVIOUS, Link
from hushgraph.backends.columns import Array

CHECK = "the proof of a server's ANDs and permutations"

_LAST_LENGTH = 31
# A step's work grows with the size of its groups, and the rounds fall. So long vectors take small
# groups: these are the sizes, each for vectors up to a length.
_GROUPS = ((32, 1 << 10), (8, 1 << 16), (4, 1 << 63))


class Claim(NamedTuple):
    """
    Attributes:
        u, v: This server's two shares of each vector.
        ahead, behind: Its part of what the cross terms of the next and the previous server must be.
    """

    u: Array
    v: Array
    ahead: int
    behind: int


def group_sizes(length: int) -> Iterator[int]:
    """Those of all steps but the last."""
    while length > _LAST_LENGTH:
        yield (size := next(size for size, most in _GROUPS if length <= most))
        length = -(-length // size)


def shared_with_verifiers(link: Link, values: Array) -> tuple[Array, Array]:
    """Split this server's values between the others. Gives its parts of theirs, as in `Claim`."""
    party, ahead = link.party, np.empty_like(values)
    sent = values ^ party.with_next.draw(len(values), np.uint64)
    behind = party.with_previous.draw(len(values), np.uint64)
    party.exchange(to_previous=[sent], from_next=[ahead])
    return ahead, behind


def random_point(link: Link) -> int:
    """None of a group's own points, at which a step would pass a value on without its mask."""
    coins = link.coins()
    while (point := coins.draw(1, np.uint64)[0]) in field.points():
        pass
    return int(point)


def verify(link: Link, claims: list[Claim]) -> None:
    """Abort unless the sum of the claims holds for both other servers. The list is used up.

    The claims must carry independent random weights, so that their errors cannot cancel.

    Cost: two rounds for each step, and three more. Reveals: two uniformly random elements.
    """
    claim = _joined(claims)
    for size in group_sizes(claim.u.shape[1]):
        claim = _step(link, claim, size, hiding=False)
    # A random place in front, which is in no claim, makes the last values uniformly random.
    streams = link.party.with_previous, link.party.with_next
    masks = np.stack([stream.draw(2, np.uint64) for stream in streams])
    u, v = (np.hstack([masks[:, n : n + 1], own]) for n, own in enumerate((claim.u, claim.v)))
    claim = _step(link, claim._replace(u=u, v=v), u.shape[1], hiding=True)
    link.agree_on_coins()
    own = np.hstack([claim.u, claim.v])
    third = link.third_share(own, CHECK)
    parts = np.array([[claim.ahead], [claim.behind]], np.uint64)
    # The other verifier of the next server is the previous one, and the other way round.
    of_previous, of_next = link.with_both(parts[1], parts[0])
    link.require(
        field.inner(own[1], third[::-1].copy()) == parts[0] ^ of_next, CHECK, NEXT, PREVIOUS
    )
    link.require(
        field.inner(own[0], third[::-1].copy()) == parts[1] ^ of_previous, CHECK, NEXT, PREVIOUS
    )


def _joined(claims: list[Claim]) -> Claim:
    if len(claims) == 1:
        return claims.pop()
    ahead = behind = 0
    for claim in claims:
        ahead, behind = ahead ^ claim.ahead, behind ^ claim.behind
    u, v = (np.concatenate([claim[n] for claim in claims], axis=1) for n in (0, 1))
    claims.clear()
    return Claim(u, v, ahead, behind)


def _step(link: Link, claim: Claim, size: int, *, hiding: bool) -> Claim:
    """The claim after one step. With `hiding`, each group's first place is no part of it."""
    u, v = (_in_groups(own, size) for own in (claim.u, claim.v))
    products = np.zeros((size, size), np.uint64)
    for left, right in (*zip(u[0], v[1], strict=True), *zip(u[1], v[0], strict=True)):
        kernels.add_products(left, right, products)
    values = field.combine(field.squares(size), products.reshape(-1))
    # The claim is the sum of the values at a group's own points, so it stands in for one of them.
    received = shared_with_verifiers(link, np.delete(values, size - 1))
    point = random_point(link)
    weights, of_products = field.lagrange(size, point), field.lagrange(2 * size - 1, point)
    parts = []
    for own, total in zip(received, (claim.ahead, claim.behind), strict=True):
        implied = np.bitwise_xor.reduce(own[int(hiding) : size - 1], initial=np.uint64(total))
        parts.append(field.inner(np.insert(own, size - 1, implied), of_products))
    return Claim(_evaluated(u, weights), _evaluated(v, weights), *parts)


def _in_groups(shares: Array, size: int) -> list[list[Array]]:
    """Each share as its whole groups, and its last group filled with zeros if that is short."""
    whole = shares.shape[1] // size * size
    rest = np.pad(shares[:, whole:], ((0, 0), (0, -shares.shape[1] % size)))
    return [[own[:whole], last] for own, last in zip(shares, rest, strict=True)]


def _evaluated(shares: Sequence[Sequence[Array]], weights: Array) -> Array:
    size = len(weights)
    values = np.empty((2, sum(map(len, shares[0])) // size), np.uint64)
    for own, (whole, last) in zip(values, shares, strict=True):
        for piece, place in zip((whole, last), np.split(own, [len(whole) // size]), strict=True):
            kernels.combine(piece.view(np.uint8).reshape(len(place), 8 * size), weights, place)
    return values
