"""The kernels of the proofs against Python's integers, and the cost model against real traffic."""

import numpy as np
import pytest

from hushgraph._native import checked as kernels
from hushgraph.backends.checked import claims, field, planes
from hushgraph.core.levels import MALICIOUS, at_level
from tests.backends.test_costing import SECRETS, STEPS
from tests.support.backends import cost, run, words


def times(a, b):
    product = 0
    for bit in range(64):
        product ^= (a << bit) * (b >> bit & 1)
    for bit in reversed(range(64, 128)):
        product ^= ((1 << 64 | 0x1B) << bit - 64) * (product >> bit & 1)
    return product


def drawn(*shape):
    return np.random.default_rng(sum(shape)).integers(0, 2**64, shape, np.uint64)


def test_products_and_sums_in_the_field():
    a, b = drawn(2, 50)
    a[0] = b[0] = 2**64 - 1
    expected = list(map(times, a.tolist(), b.tolist()))
    assert field.multiply(a, b).tolist() == expected
    assert field.inner(a, b) == np.bitwise_xor.reduce(np.array(expected, np.uint64))
    records = a.view(np.uint8)[:33].reshape(3, 11)
    halves = [
        [int.from_bytes(row[n : n + 8].tobytes(), "little") for n in (0, 8)] for row in records
    ]
    sums = [times(low, int(b[1])) ^ times(high, int(b[2])) for low, high in halves]
    assert field.combine(records, b[1:3]).tolist() == sums


def test_the_modulus_gives_a_field():
    """Rabin's test, for which 2 is the only prime that divides the degree."""
    x = np.array([2], np.uint64)
    assert field.power(x, 2**64) == x
    difference = field.power(x, 2**32) ^ x
    assert field.multiply(difference, field.power(difference, 2**64 - 2)) == 1
    assert len(set(field.points().tolist())) == 256


def test_the_cross_terms_are_values_of_the_polynomials():
    x, y, weights, found = (
        drawn(2, 9),
        drawn(2, 10)[:, 1:].copy(),
        drawn(9),
        np.empty(64, np.uint64),
    )
    kernels.cross_terms(x, y, weights, field.first_byte(), field.points(), found)
    for place, point in enumerate(field.points()[64:128].tolist()):
        at = [own.copy() for own in (*x, *y)]
        for own in at:
            kernels.weigh_bits(own, field.lagrange(64, point))
        crossed = field.multiply(at[0], at[3]) ^ field.multiply(at[1], at[2])
        assert found[place] == field.inner(crossed, weights)


def test_long_columns_are_verified_in_several_batches(monkeypatch):
    for module in (claims, planes):
        monkeypatch.setattr(module, "MOST_PENDING", 20_000)
    values = drawn(5000) >> 44
    done = run("checked", lambda b, x: b.sort(x)[1], x=words(values, 20))
    assert next(iter(done.values.values())).tolist() == sorted(values.tolist())


@pytest.mark.parametrize("name", [*STEPS, "sort"])
def test_the_cost_model_follows_the_traffic(name):
    step, spent = STEPS.get(name, lambda b, flag, x, y: b.sort(x)), []

    def verified(backend, **secrets):
        step(backend, **secrets)
        backend.verify()

    def measured(backend, **secrets):
        sent, rounds = backend.bytes_sent, backend.rounds
        verified(backend, **secrets)
        spent.append((backend.bytes_sent - sent, backend.rounds - rounds))
        return []

    run("checked", measured, **SECRETS)
    with at_level(MALICIOUS):
        told = cost(verified, **SECRETS)
    loosely = 0.5 if name == "sort" else 0.2
    assert (told.bytes_sent, told.rounds) == pytest.approx(max(spent), rel=loosely)
