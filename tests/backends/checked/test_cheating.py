"""Whatever one server does to its messages, the job is aborted before an opening, or is right."""

from itertools import product

import numpy as np
import pytest

from hushgraph.backends.checked import claims
from hushgraph.backends.checked.backend import CheckedBackend
from hushgraph.backends.plain import PlainPermutation
from hushgraph.backends.shares.backend import SharesBackend
from hushgraph.core.errors import CheatingError
from hushgraph.operators.table import Table
from hushgraph.plans.spill import Spill
from tests.backends.checked.cheating import FAULTS, cheat, one_bit, top_bit
from tests.support.backends import held, numbers, words

SECRETS = {
    "x": words([5, 1, 7, 1, 2], 3),
    "flag": words([1, 1, 0, 1, 0], 1),
    "n": numbers([3, 2**63, 9, 2**40, 1]),
    "places": numbers([0, 2, 3, 4, 1], 32),
    "order": PlainPermutation(np.array([3, 0, 4, 1, 2])),
}
JOBS = {
    "ANDs": lambda b, x, flag, **_: [b.bit_and(x, ~x.shifted(1)), b.less(x, x.shifted(1))],
    "products": lambda b, n, **_: [b.bits(b.reveal(b.multiply(n, n + 1), "", ""), 64)],
    "a stored permutation": lambda b, x, order, **_: b.permute(order, [x]),
    "numbers that move back": lambda b, places, order, **_: b.unpermute(order, [places]),
    "a sort": lambda b, x, flag, **_: b.permute(b.sort(x)[0], [x, flag]),
    "a compaction": lambda b, x, flag, **_: b.permute(b.compaction(flag), [x], 3),
    "a count": lambda b, flag, **_: [b.count(flag)],
    "marks": lambda b, flag, places, **_: [b.marks(flag[:2], places[:2], 7)],
}
QUICK = ("ANDs", "products", "a stored permutation")


def every_fault(job, backend_type, faults):
    honest = cheat(JOBS[job], SECRETS, 0, {}, backend_type)
    for cheater in range(3):
        messages = len(cheat(JOBS[job], SECRETS, cheater, {}, backend_type).sent)
        for number, fault in product(range(messages), faults):
            # A server that keeps the changed copy adds an error, and is consistent otherwise.
            done = cheat(
                JOBS[job], SECRETS, cheater, {number: fault}, backend_type, fault is one_bit
            )
            yield done, done.values == honest.values, (cheater, number, fault.__name__)


@pytest.mark.parametrize(
    ("job", "faults"),
    [
        *((job, FAULTS[:1]) for job in QUICK),
        *(pytest.param(job, FAULTS, marks=pytest.mark.slow) for job in JOBS),
    ],
)
def test_each_server_corrupts_each_message(job, faults):
    caught = 0
    for done, is_right, case in every_fault(job, CheckedBackend, faults):
        assert is_right or (done.caught and done.values is None), case
        assert not (done.caught and done.opened_after), case
        caught += done.caught
    assert caught > 20
    unchecked = every_fault(job, SharesBackend, faults)
    assert any(done.values is not None and not is_right for done, is_right, _ in unchecked)


def flipping(row, bit=0):
    def fault(raw, item, earlier):
        raw[row * item] ^= 1 << bit

    return fault


def moved(backend, x, order, **_):
    backend.order = order
    return backend.permute(order, [x])


def guesses(trials):
    """Server 1 adds an error in the first pass, and takes it off in the last at a guessed row.

    That cancels just if it has guessed where the pass between, which it does not know, put the row.
    """
    for trial in range(trials):
        faults = {1: flipping(0), 2: flipping(guess := trial % 5)}
        done = cheat(moved, SECRETS, 0, faults, consistent=True)
        _, behind, ahead = held(done.backends[2].order)
        yield done, behind[ahead][guess] == 0


def test_a_guess_at_a_secret_order_aborts_whether_it_is_right_or_wrong(monkeypatch):
    outcomes = [(done.caught, is_right) for done, is_right in guesses(70)]
    assert set(outcomes) == {(True, True), (True, False)}
    # A check of the result alone would pass just for the right guess.
    monkeypatch.setattr(claims.Claims, "verify", lambda self: None)
    unharmed = [(done.values == [[1, 5, 2, 1, 7]], is_right) for done, is_right in guesses(70)]
    assert set(unharmed) == {(True, True), (False, False)}


@pytest.mark.parametrize("secret", [0, 1])
def test_an_error_that_a_secret_zero_would_hide_aborts_all_the_same(secret):
    def job(backend, x, y):
        return [backend.bit_and(backend.bit_and(x, x), y)]

    secrets = {"x": words([1], 1), "y": words([secret], 1)}
    for cheater in [0, 1, 2] * 5:
        assert cheat(job, secrets, cheater, {1: one_bit}, consistent=True).caught


def test_a_tag_in_a_destinations_spare_bits_is_caught_before_they_are_opened():
    def job(backend, places, **_):
        backend.placement(places)
        return []

    sizes = [len(message) for message in cheat(job, SECRETS, 0, {}).sent]
    passes = [number for number, size in enumerate(sizes[:12]) if size == 5]
    assert len(passes) == 2
    for number in passes:
        done = cheat(job, SECRETS, 0, {number: flipping(1, 7)}, consistent=True)
        assert done.caught
        assert not done.opened_after


def test_an_error_in_a_products_top_bit_is_always_caught():
    """A check modulo 2**64 would miss it half the time."""

    def half_way(raw, item, earlier):
        top_bit(raw, 8, earlier)

    for trial in range(30):
        assert cheat(JOBS["products"], SECRETS, trial % 3, {1: half_way}, consistent=True).caught


@pytest.mark.parametrize("cheater", range(3))
@pytest.mark.parametrize("line", range(2))
@pytest.mark.parametrize("name", ["x", "order"])
def test_a_changed_stored_share_is_caught_or_does_no_harm(cheater, line, name):
    def job(backend, x, order, **_):
        if backend._party.role(cheater) == 0:
            own = held(x)[line] if name == "x" else held(order)[1 + line]
            own[:] = own ^ 1 if name == "x" else np.roll(own, 1)
        return backend.permute(order, [x.widened(64) ^ x.widened(64).shifted_left(9)])

    done = cheat(job, SECRETS, cheater, {})
    assert done.caught or done.values == [[513 * value for value in (1, 5, 2, 1, 7)]]
    assert done.caught or name == "order"


@pytest.mark.parametrize(("cheater", "line"), list(product(range(3), range(2))))
def test_a_changed_spill_file_is_caught(tmp_path, cheater, line):
    def job(backend, x, flag, **_):
        (spill := Spill(backend, tmp_path)).add(Table(flag, {"x": x}))
        if backend._party.role(cheater) == 0:
            spill._file.seek(line)
            [byte] = spill._file.read(1)
            spill._file.seek(line)
            spill._file.write(bytes([byte ^ 2]))
        return [spill.rows(0, 0, 5)["x"]]

    assert cheat(job, SECRETS, cheater, {}).caught


def test_a_failed_proof_fails_again_when_it_is_asked_again():
    def job(backend, x, **_):
        both = backend.bit_and(x, ~x.shifted(1))
        try:
            backend.verify()
        except CheatingError as error:
            with pytest.raises(CheatingError) as again:
                backend.verify()
            repeated.append(again.value is error)
            raise
        return [both]

    repeated = []
    assert cheat(job, SECRETS, 0, {1: one_bit}, consistent=True).caught
    assert set(repeated) == {True}
