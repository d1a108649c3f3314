"""Products of numbers, checked by sacrificing a second product in a wider ring.

This is the post-processing protocol of Eerikson, Keller, Orlandi, Pullonen, Puura and Simkin ("Use
your Brain! Arithmetic 3PC For Any Modulus with Active Security", 2020). Shares are taken modulo
2¹²⁸, where z = xy and c = ay are computed for a random a. For a common coin r, the servers open
e = rx + a and compare rz + c - ey with zero. An error in the low 64 bits of z passes for at most
one value of r modulo 2⁶⁴.
"""

from typing import NamedTuple

import numpy as np

from hushgraph._native import checked as kernels
from hushgraph.backends.checked.link import NEXT, PREVIOUS, Link, digest
from hushgraph.backends.columns import Array
from hushgraph.backends.randomness import Keystream
from hushgraph.backends.shares.party import Party

CHECK = "the check of the products of numbers"

_ONE = np.array([[1, 0]], np.uint64)
_MINUS_ONE = ~np.zeros((1, 2), np.uint64)


class Products(NamedTuple):
    """Each has the shape (share, row, 2), with the low word first."""

    x: Array
    y: Array
    a: Array
    z: Array
    c: Array


def multiply(party: Party, left: Array, right: Array) -> tuple[Array, Products]:
    """The shares of the products modulo 2⁶⁴. Cost: one round, and 32 bytes for each."""
    x, y, a, z, c = (np.zeros((*left.shape, 2), np.uint64) for _ in Products._fields)
    x[..., 0], y[..., 0] = left, right
    party.with_previous.fill(a[0])
    party.with_next.fill(a[1])
    for factor, product in ((x, z), (a, c)):
        party.with_previous.fill(product[0])
        party.with_next.fill(product[1])
        kernels.multiply_add(product[0], product[1], _MINUS_ONE)
        for one, other in ((0, 0), (0, 1), (1, 0)):
            kernels.multiply_add(product[0], factor[one], y[other])
    party.exchange(to_previous=[z[0], c[0]], from_next=[z[1], c[1]])
    return z[..., 0], Products(x, y, a, z, c)


def verify(link: Link, coins: Keystream, done: list[Products]) -> None:
    """The servers must have agreed on the coins. The list is used up.

    Cost: two rounds, and 16 bytes for each product. Reveals: uniformly random numbers.
    """
    x, y, a, z, c = (np.concatenate(own, axis=1) for own in zip(*done, strict=True))
    done.clear()
    r = coins.draw(2, np.uint64)[None]
    for share in (0, 1):
        kernels.multiply_add(a[share], x[share], r)
    e, minus_e = link.third_share(a, CHECK), np.zeros_like(a[0])
    for term in (e, *a):
        kernels.multiply_add(minus_e, term, _MINUS_ONE)
    for share in (0, 1):
        kernels.multiply_add(c[share], z[share], r)
        kernels.multiply_add(c[share], y[share], minus_e)
    # If the three shares add up to zero, any two give the third, which the other servers hold.
    third = np.zeros_like(e)
    for share in c:
        kernels.multiply_add(third, share, _MINUS_ONE)
    from_next, from_previous = link.with_both(own := digest(third), own)
    link.require(np.array_equal(from_next, digest(c[0])), CHECK, 0, NEXT)
    link.require(np.array_equal(from_previous, digest(c[1])), CHECK, 0, PREVIOUS)
