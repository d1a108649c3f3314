"""Every backend step against plain Python, on shares at both levels and in the enclave."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from hushgraph.backends.columns import concatenate
from hushgraph.backends.plain import PlainPermutation
from hushgraph.backends.tuning import Tuning
from hushgraph.core.errors import RefusedError
from hushgraph.privacy.leakage import SHUFFLED, merged
from tests.support.backends import BACKENDS, numbers, run, words

pytestmark = pytest.mark.parametrize("kind", [*BACKENDS, "checked"])
few = settings(max_examples=15)
ROWS = st.sampled_from([0, 1, 2, 3, 7, 64, 65, 256, 257, 700])
WIDTHS = st.sampled_from([1, 2, 7, 8, 9, 13, 16, 31, 32, 33, 63, 64])
# So long a column takes the circuits that send fewest bytes, and a sort of it starts with a sample.
LONG = 2 * Tuning().round_bytes + 70
SEEDS = st.integers(0, 1000)


def draw(seed, rows, width):
    """Values with many ties and both extremes."""
    rng = np.random.default_rng(seed)
    values = rng.integers(0, 1 << width, rows, np.uint64)
    common = np.array([0, 1, (1 << width) - 1, (1 << width) >> 1], np.uint64)
    return np.where(rng.random(rows) < 0.5, rng.choice(common, rows), values)


def lists(done):
    return [column.tolist() for column in done.values.values()]


@few
@given(ROWS, WIDTHS, SEEDS)
def test_bitwise_steps(kind, rows, width, seed):
    x, y, f = draw(seed, rows, width), draw(seed + 1, rows, width), draw(seed + 2, rows, 1)

    def steps(b, x, y, f):
        return [
            b.bit_and(x, y),
            b.bit_or(x, y),
            ~x,
            *b.select(f, [x], [y]),
            x.running(),
            x.parity(),
        ]

    done = run(kind, steps, x=words(x, width), y=words(y, width), f=words(f, 1))
    expected = [x & y, x | y, x ^ ((1 << width) - 1), np.where(f, x, y)]
    expected += [np.bitwise_xor.accumulate(x), np.bitwise_count(x) & 1]
    assert lists(done) == [column.tolist() for column in expected]


@few
@given(ROWS, st.sampled_from([32, 64]), SEEDS)
def test_arithmetic(kind, rows, width, seed):
    x, y, f = draw(seed, rows, width), draw(seed + 1, rows, width), draw(seed + 2, rows, 1)

    def steps(b, x, y, f):
        return [b.multiply(x, y), x * 3 - y + 5, x.running(), *b.mask(f, [x]), b.count(f)]

    done = run(kind, steps, x=numbers(x, width), y=numbers(y, width), f=words(f, 1))
    expected = [x * y, x * 3 - y + 5, x.cumsum(), x * f, f.sum(keepdims=True)]
    assert lists(done) == [(column & ((1 << width) - 1)).tolist() for column in expected]


@few
@given(ROWS, st.sampled_from([1, 3]), st.sampled_from([1, 5, 40]), SEEDS)
def test_shifted_parities(kind, rows, count, shifts, seed):
    x, y = (np.array([draw(seed + s + i, rows, 64) for i in range(count)]) for s in (0, 9))
    done = run(
        kind,
        lambda b, x, y: b.shifted_parities(x.blocks(count), y.blocks(count), shifts),
        x=words(x.ravel(), 64),
        y=words(y.ravel(), 64),
    )
    y = np.pad(y, ((0, 0), (0, shifts)))
    common = [np.bitwise_count(x & y[:, s : s + rows]).sum(axis=0) for s in range(1, shifts + 1)]
    assert lists(done) == [(np.concatenate(common) & 1).tolist()]


def check_comparisons(kind, rows, widths, seed):
    left, right = ([draw(seed + s + i, rows, w) for i, w in enumerate(widths)] for s in (0, 9))
    secrets = {
        f"c{i}": words(c, w) for i, (c, w) in enumerate(zip(left + right, widths * 2, strict=True))
    }

    def steps(b, **columns):
        x, y = list(columns.values())[: len(widths)], list(columns.values())[len(widths) :]
        return [b.equal(x, y), b.less(x, y), b.less(x, [word[:1] for word in y] if rows else y)]

    xs, ys = (list(zip(*(c.tolist() for c in side), strict=True)) for side in (left, right))
    pairs = list(zip(xs, ys, strict=True))
    expected = [[x == y for x, y in pairs], [x < y for x, y in pairs], [x < ys[0] for x in xs]]
    assert lists(run(kind, steps, **secrets)) == expected


@few
@given(ROWS, st.lists(WIDTHS, min_size=1, max_size=3), SEEDS)
def test_comparisons(kind, rows, widths, seed):
    check_comparisons(kind, rows, widths, seed)


def test_comparisons_of_long_columns(kind):
    check_comparisons(kind, 3 * LONG, [3, 19], 0)


def check_conversions(kind, rows, width, wide, seed):
    x, y = draw(seed, rows, width), draw(seed + 1, rows, wide)
    low = min(width, wide)
    done = run(
        kind,
        lambda b, x, y: [b.to_arith(x, wide), b.to_bool(y, low), b.is_zero_modulo(y, low)],
        x=words(x, width),
        y=numbers(y, wide),
    )
    x, y = x & ((1 << wide) - 1), y & ((1 << low) - 1)
    assert lists(done) == [x.tolist(), y.tolist(), (y == 0).tolist()]


@settings(max_examples=30)
@given(ROWS, WIDTHS, st.sampled_from([32, 64]), SEEDS)
def test_conversions(kind, rows, width, wide, seed):
    check_conversions(kind, rows, width, wide, seed)


@pytest.mark.parametrize(("width", "wide"), [(13, 32), (64, 64)])
def test_conversions_of_long_columns(kind, width, wide):
    check_conversions(kind, LONG, width, wide, 0)


@few
@given(ROWS, SEEDS)
def test_a_number_is_widened(kind, rows, seed):
    x = draw(seed, rows, 31)
    done = run(kind, lambda b, x: b.widened(x) * (1 << 20), x=numbers(x, 32))
    assert lists(done) == [(x << 20).tolist()]


@few
@given(ROWS.filter(bool), SEEDS)
def test_numbers_of_both_widths_are_masked_by_many_flags_or_by_one(kind, rows, seed):
    x, f = draw(seed, rows, 64), draw(seed + 1, rows, 1)

    def steps(b, x, f):
        return [*b.mask(f, [x.narrowed(), x[:1], x]), *b.mask(f[:1], [x, x.narrowed()])]

    low = x.astype(np.uint32)
    expected = [low * f, x[:1] * f, x * f, x * f[0], low * f[0]]
    assert lists(run(kind, steps, x=numbers(x), f=words(f, 1))) == [e.tolist() for e in expected]


def check_sort(kind, rows, widths, seed):
    key = [draw(seed + i, rows, width) for i, width in enumerate(widths)]

    def steps(b, **key):
        permutation, ordered = b.sort(list(key.values()))
        [moved] = b.permute(permutation, [b.positions(rows)])
        return [moved, *b.unpermute(permutation, [moved]), *ordered]

    done = run(kind, steps, **{f"k{i}": words(key[i], width) for i, width in enumerate(widths)})
    order = np.lexsort(key[::-1])
    assert lists(done) == [order.tolist(), list(range(rows)), *(k[order].tolist() for k in key)]


@few
@given(ROWS, st.lists(WIDTHS, min_size=1, max_size=3), SEEDS)
def test_sort_is_stable(kind, rows, widths, seed):
    check_sort(kind, rows, widths, seed)


@pytest.mark.parametrize("rows", [LONG // 3, 3 * LONG])
def test_sort_of_a_long_column(kind, rows):
    check_sort(kind, rows, [9], 0)


@few
@given(ROWS, WIDTHS, SEEDS)
def test_stored_and_computed_permutations(kind, rows, width, seed):
    order = np.random.default_rng(seed).permutation(rows)
    x, y, half = draw(seed, rows, width), draw(seed, rows, 64), rows // 2

    def steps(b, stored, places, x, y):
        return [
            *b.permute(stored, [x, y]),
            *b.unpermute(stored, [x, y]),
            *b.permute(b.placement(places), [x]),
            *b.permute(stored, [x[:half]], half),
            *b.unpermute(stored, [y[:half]], half),
        ]

    secrets = {"stored": PlainPermutation(order), "places": numbers(order, 32)}
    done = run(kind, steps, **secrets, x=words(x, width), y=numbers(y))
    back, front = np.argsort(order), np.arange(rows) < half
    expected = [x[order], y[order], x[back], y[back], x[back]]
    expected += [(x * front)[order][:half], (y * front)[back][:half]]
    assert lists(done) == [column.tolist() for column in expected]


@few
@given(ROWS, st.lists(WIDTHS, min_size=2, max_size=7), SEEDS)
def test_several_words_are_moved_and_masked_together(kind, rows, widths, seed):
    order, flag = np.random.default_rng(seed).permutation(rows), draw(seed, rows, 1)
    values = [draw(seed + i, rows, width) for i, width in enumerate(widths)]

    def steps(b, stored, flag, **columns):
        own = [column[::-1] for column in columns.values()]
        return [
            *b.permute(stored, own),
            *b.mask(flag, own),
            *b.mask(flag[:1] if rows else flag, own),
        ]

    secrets = {f"c{i}": words(values[i][::-1], width) for i, width in enumerate(widths)}
    done = run(kind, steps, stored=PlainPermutation(order), flag=words(flag, 1), **secrets)
    expected = [x[order] for x in values] + [x * f for f in (flag, flag[:1]) for x in values]
    assert lists(done) == [column.tolist() for column in expected]


def test_columns_of_different_lengths_are_moved_and_masked(kind):
    def steps(b, stored, x, y):
        columns = [x[:2], x, y[:1], y[:2]]
        moved = [*b.permute(stored, columns), *b.unpermute(stored, columns)]
        return [*moved, *b.mask(b.bits(1, 1), columns)]

    stored, values = PlainPermutation(np.array([2, 1, 0])), [5, 6, 7]
    done = run(kind, steps, stored=stored, x=words(values, 3), y=numbers(values))
    moved = [[0, 6, 5], [7, 6, 5], [0, 0, 5], [0, 6, 5]]
    assert lists(done) == [*moved, *moved, [5, 6], values, [5], [5, 6]]


def test_shuffle_is_uniform(kind):
    def steps(b):
        return [b.permute(b.shuffle(3), [b.positions(3)])[0] for _ in range(600)]

    orders, counts = np.unique(lists(run(kind, steps)), axis=0, return_counts=True)
    assert len(orders) == 6
    # Five degrees of freedom: a uniform shuffle passes but for a chance of one in ten million.
    assert ((counts - 100) ** 2 / 100).sum() < 41


@few
@given(ROWS, SEEDS)
def test_compaction_keeps_the_order(kind, rows, seed):
    flag = draw(seed, rows, 1)
    done = run(kind, lambda b, f: b.permute(b.compaction(f), [b.positions(rows)]), f=words(flag, 1))
    [order] = lists(done)
    assert order[: int(flag.sum())] == np.flatnonzero(flag).tolist()
    assert sorted(order) == list(range(rows))


@settings(max_examples=40)
@given(ROWS, st.sampled_from([1, 2, 63, 64, 65, 300, 1024, 5000, 70_000]), st.data())
def test_scatter(kind, rows, size, data):
    real = data.draw(st.integers(0, min(rows, size)))
    seed = data.draw(SEEDS)
    places = draw(seed, rows, 32)
    places[:real] = np.sort(np.random.default_rng(seed).choice(size, real, replace=False))
    x = draw(seed, rows, 13)
    done = run(
        kind,
        lambda b, flag, places, x, y: b.scatter(flag, places, [x, y], size),
        flag=words(np.arange(rows) < real, 1),
        places=numbers(places, 32),
        x=words(x, 13),
        y=numbers(x),
    )
    expected = np.zeros(size, np.uint64)
    expected[places[:real]] = x[:real]
    assert lists(done) == [expected.tolist()] * 2


@pytest.mark.parametrize("rows", [1, 2, 255, 256, 257, 1025])
@pytest.mark.parametrize("size", [1, 30, 257, 1100, 2049, 40_000])
def test_marks_are_set_at_the_destinations_alone(kind, rows, size):
    real = min(rows, size) - (rows > 2)
    places = draw(rows, rows, 32)
    places[:real] = np.sort(np.random.default_rng(size).choice(size, real, replace=False))
    flag, destinations = words(np.arange(rows) < real, 1), numbers(places, 32)
    done = run(kind, lambda b, flag, to: b.marks(flag, to, size), flag=flag, to=destinations)
    assert np.flatnonzero(done.values[0]).tolist() == places[:real].tolist()


@pytest.mark.parametrize("width", [32, 64])
def test_constants(kind, width):
    def steps(b, x, flag):
        made = [b.integers(7, width), x[:1], b.count(flag), b.to_arith(flag[:1], width)]
        made += [b.multiply(x[:1], x[:1]), *b.permute(b.shuffle(1), [x[:1]])]
        counted = [b.positions(3), b.positions(3, start=254), b.positions(2, 5, 40)]
        assert [column.width for column in counted] == [2, 9, 40]
        return [concatenate([column.narrowed() + 1 for column in made]), b.bits(5, 3) ^ 1, *counted]

    done = run(kind, steps, x=numbers([3, 4], width), flag=words([1, 1], 1))
    assert lists(done) == [[8, 4, 3, 2, 10, 4], [4], [0, 1, 2], [254, 255, 256], [5, 6]]


@pytest.mark.parametrize("server", range(3))
def test_a_party_input_is_that_servers_alone(kind, server):
    def steps(b):
        knows = kind == "enclave" or b._party.role(server) == 0
        return b.party_input(server, np.array([5, 0, 300] if knows else [1, 1, 1]), 9)

    assert lists(run(kind, steps)) == [[5, 0, 300]]


def test_common_coins_are_the_same_everywhere_and_fresh_each_time(kind):
    drawn = {}

    def steps(b):
        drawn[b] = tuple(b.common_coins().draw(2, np.uint64).tobytes() for _ in range(2))
        assert merged(b.report) == [SHUFFLED]
        return []

    run(kind, steps)
    [(first, second)] = set(drawn.values())
    assert first != second


def test_shares_are_dumped_and_loaded_but_an_enclaves_rows_are_not(kind):
    def steps(b, x):
        return [b.load(b.dump(x), 13), b.load(b.dump(x)[..., 1:], 13)]

    if kind == "enclave":
        with pytest.raises(TypeError, match="must not leave"):
            run(kind, steps, x=words([9, 8000, 7], 13))
    else:
        assert lists(run(kind, steps, x=words([9, 8000, 7], 13))) == [[9, 8000, 7], [8000, 7]]


def test_every_opening_is_reported_and_a_client_reads_one_line_for_each_kind(kind):
    def steps(b, x):
        assert b.reveal(x.total(), "the sum", "exact").tolist() == [12]
        for row in (0, 0, 2):
            b.declare(SHUFFLED)
            b.reveal(x[row : row + 1], "a row", "exact")
        return []

    total, rows = ("the sum", 12, "exact"), [("a row", value, "exact") for value in (3, 3, 5)]
    for backend in run(kind, steps, x=numbers([3, 4, 5])).backends:
        assert backend.report_for_client(False) == [total, SHUFFLED, ("a row", [3, 3, 5], "exact")]
        assert list(backend.report) == [total, SHUFFLED, *rows]
        assert backend.report_for_client(ends_batch=True) == [total, SHUFFLED, *rows]
        assert not backend.report


def test_require_fails_the_query(kind):
    def steps(b, flag):
        b.require(flag, "no good")
        return flag

    assert lists(run(kind, steps, flag=words([1, 1, 1], 1))) == [[1, 1, 1]]
    with pytest.raises(RefusedError, match="no good"):
        run(kind, steps, flag=words([1, 0, 1], 1))


def test_a_column_has_no_value(kind):
    def steps(_, x):
        for convert in (bool, int, list, np.asarray):
            with pytest.raises(TypeError):
                convert(x)
        return []

    run(kind, steps, x=words([1], 1))
