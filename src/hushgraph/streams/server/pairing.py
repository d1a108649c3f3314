"""The equijoin of a short table with a long one, in few rounds.

A watch runs one join after another on small tables, so rounds cost it more than bytes do. Beside
`operators.join`, this one sorts more rows, but finds its groups without comparing neighbours and
expands both sides in one pass.
"""

from collections.abc import Callable
from typing import Any

from hushgraph.backends.columns import ArithShare, BoolShare, concatenate, pack_all, unpack_all
from hushgraph.operators.expand import repeat_rows
from hushgraph.operators.table import Table, permuted, stack
from hushgraph.streams.server.sizes import BatchSizes, Steps, negative, width_for_counts

KEY = "key"
_COPIES, _BASE, _STRIDE = " copies", " base", " stride"


def pairs(
    sizes: BatchSizes, left: Table, right: Table, what: str, memory: Callable[[int], int]
) -> Steps[Table]:
    """Every pair of real rows with the same `KEY`, among null rows. All columns must be words.

    The short table goes into the sort twice, so that in each group of equal keys its rows stand
    both before and after those of the long one. Counting them up and then down, a running sum
    tells each long row how many partners it has. Counting the long rows tells each short one.

    Pairs that do not fit a capacity all become null, which the front end learns from their total.

    Cost: one sort, and one expansion to twice the size. Reveals: what `BatchSizes.rows_for` does.
    """
    backend = sizes.backend
    short, long = sorted((left, right), key=len)
    rows, width = len(short), width_for_counts(len(left) * len(right))
    order, real = backend.both(
        lambda: backend.sort(concatenate([short[KEY], long[KEY], short[KEY]]))[0],
        lambda: backend.to_arith(concatenate([short.valid, long.valid]), width),
        len(long),
    )
    is_short, is_long, gap = real[:rows], real[rows:], real.zeros(rows)
    short, long = short.without([KEY]), long.without([KEY])

    unsorted: list[Any] = [
        concatenate([is_short, real.zeros(len(long)), -is_short]),
        concatenate([gap, is_long]).resized(order.size),
        *(concatenate([word.zeros(rows), word]).resized(order.size) for word in _packed(long)),
    ]
    steps, counted, *payload = backend.permute(order, unsorted)
    del unsorted
    open_shorts = steps.running()
    long_copies = backend.multiply(counted, open_shorts)
    opened, longs_before, pairs_before = backend.unpermute(
        order, [open_shorts.narrowed(), counted.running(), long_copies.running().narrowed()]
    )
    short_copies = backend.multiply(is_short, longs_before[-rows:] - longs_before[:rows])
    total = short_copies.total()
    signs = negative(backend, concatenate([-short_copies, -long_copies, sizes.spare_rows(total)]))
    has_short, has_long = signs[:rows], signs[rows : rows + order.size]
    exceeded = signs[rows + order.size :]
    result = yield from sizes.rows_for(total, exceeded, what, memory)
    if sizes.capacity:
        counts: list[Any] = [signs[: rows + order.size], short_copies, long_copies]
        signs, short_copies, long_copies = backend.mask(~exceeded, counts)
        has_short, has_long, total = signs[:rows], signs[rows:], short_copies.total()

    # Take a group of a short rows whose pairs start at o. Its short row r expands to the positions
    # p = s + t, and its long row t to o + t·a + r. So p pairs with (o + r - s·a) + p·a.
    short_copies = short_copies.narrowed()
    rank, stride = opened[:rows] - 1, opened[:rows] + opened[-rows:]
    start = short_copies.running() - short_copies
    base = pairs_before[:rows] + rank - backend.multiply(start, stride)
    shorts = _laid_out(has_short, _packed(short), short_copies, base, stride)
    # One more row takes up the positions that are left, each of which pairs with itself.
    one, rest = backend.integers(1, 32), -total.narrowed() + (result + 1)
    filler = _laid_out(backend.bits(1, 1), [], rest, one.zeros(1), one)
    longs = _laid_out(has_long, payload, long_copies.narrowed())
    if len(longs) > result:
        longs = permuted(backend, longs, backend.compaction(has_long), result)

    both = stack(_overlaid([shorts, filler, longs]))
    both = repeat_rows(backend, both.without([_COPIES]), both[_COPIES], 2 * result + 1)
    shorts, longs = both.rows(0, result), both.rows(result + 1, len(both))
    alignment = backend.placement(shorts[_BASE] + shorts[_STRIDE].times_position())
    moved = backend.permute(alignment, _words(shorts, short))
    return Table(longs.valid, _unpacked(moved, short) | _unpacked(_words(longs, long), long))


def _packed(table: Table) -> list[BoolShare]:
    return pack_all(list(table.columns.values()))


def _unpacked(words: list[BoolShare], like: Table) -> dict[str, BoolShare]:
    widths = [column.width for column in like.columns.values()]
    return dict(zip(like.columns, unpack_all(words, widths), strict=True))


def _laid_out(valid: BoolShare, words: list[BoolShare], *numbers: ArithShare) -> Table:
    columns = {str(index): word for index, word in enumerate(words)}
    return Table(valid, columns | dict(zip((_COPIES, _BASE, _STRIDE), numbers, strict=False)))


def _overlaid(tables: list[Table]) -> list[Table]:
    """The tables, each with zeros in the columns that only others have."""
    every = {name: column for table in tables for name, column in table.columns.items()}
    return [
        Table(table.valid, {n: c.zeros(len(table)) for n, c in every.items()}).adding(table.columns)
        for table in tables
    ]


def _words(overlaid: Table, like: Table) -> list[BoolShare]:
    """The packed columns of `like`, out of a table that has another side's in the same words."""
    packed = _packed(like.rows(0, 0))
    return [overlaid[str(index)].field(0, word.width) for index, word in enumerate(packed)]
