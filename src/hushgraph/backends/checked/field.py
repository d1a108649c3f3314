"""Vectors over GF(2⁶⁴), and polynomials that are given by their values. Adding is XOR."""

from functools import cache

import numpy as np

from hushgraph._native import checked as kernels
from hushgraph.backends.columns import Array

# The powers of x in the modulus of AES's field.
_BYTE_MODULUS = (8, 4, 3, 1, 0)


def multiply(left: Array, right: Array) -> Array:
    """Place by place, after broadcasting."""
    left, right = np.broadcast_arrays(left, right)
    products = left.copy()
    kernels.scale(products.reshape(-1), np.ascontiguousarray(right).reshape(-1))
    return products


def combine(rows: Array, weights: Array) -> Array:
    """For each row of a matrix of any type, the sum of its 64-bit words times the weights."""
    sums = np.empty(len(rows), np.uint64)
    kernels.combine(np.ascontiguousarray(rows).view(np.uint8), weights, sums)
    return sums


def inner(left: Array, right: Array) -> int:
    return int(combine(left[None], right)[0]) if len(left) else 0


def power(values: Array, exponent: int) -> Array:
    result = np.ones_like(values)
    for bit in f"{exponent:b}":
        result = multiply(result, result)
        if bit == "1":
            result = multiply(result, values)
    return result


@cache
def points() -> Array:
    """The elements of AES's field GF(2⁸) within this one, in the order of their bytes."""
    # This power takes every element into that subfield, and some of these to a root of its modulus.
    small = power(np.arange(2, 1024, dtype=np.uint64), (2**64 - 1) // 255)
    values = np.bitwise_xor.reduce([power(small, exponent) for exponent in _BYTE_MODULUS])
    root, elements = small[values == 0][:1], np.zeros(1, np.uint64)
    for bit in range(8):
        elements = np.concatenate([elements, elements ^ power(root, bit)])
    return elements


def lagrange(count: int, at: int) -> Array:
    """The weights that give a polynomial's value `at` from its values at the first points."""
    return multiply(_products_of_others(count, at), _scales(count))


@cache
def squares(count: int) -> Array:
    """For each of 2 × count - 1 points, the products of all pairs of its `lagrange` weights."""
    weights = np.stack([lagrange(count, at) for at in points()[: 2 * count - 1].tolist()])
    return multiply(weights[:, :, None], weights[:, None, :]).reshape(len(weights), -1)


@cache
def first_byte() -> Array:
    """For a word's bits as the values at 64 points: what each first byte adds at the next 64."""
    weights = np.stack([lagrange(64, at)[:8] for at in points()[64:128].tolist()], axis=1)
    order, table = np.argsort(points()), np.zeros((1, 64), np.uint8)
    for of_bit in order[np.searchsorted(points(), weights, sorter=order)].astype(np.uint8):
        table = np.concatenate([table, table ^ of_bit])
    return table


def _products_of_others(count: int, at: int) -> Array:
    products = np.empty(count, np.uint64)
    kernels.products_of_others(points()[:count], at, products)
    return products


@cache
def _scales(count: int) -> Array:
    own = [_products_of_others(count, at)[n] for n, at in enumerate(points()[:count].tolist())]
    return power(np.array(own, np.uint64), 2**64 - 2)
