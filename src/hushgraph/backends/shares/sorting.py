"""Sorting by a secret shuffle and then a quicksort whose comparisons are opened.

After "Practically Efficient Multi-party Sorting Protocols from Comparison Sort Algorithms"
(Hamada et al., 2012). The keys are made distinct before the shuffle, so what is opened is a
uniform permutation, whatever the data.
"""

from collections.abc import Callable, Sequence
from functools import partial

import numpy as np

from hushgraph._native import shares as kernels
from hushgraph.backends.columns import Array, BoolShare
from hushgraph.backends.protocol import Permutation
from hushgraph.backends.shares import shuffling
from hushgraph.backends.shares.party import Party
from hushgraph.backends.shares.planes import Workspace, last_third
from hushgraph.backends.tuning import Tuning

# Opens, for some pairs of rows of a key, whether the left one is below the right one.
Compare = Callable[[Sequence[BoolShare], Array, Array], Array]

# Every few levels, a long column of keys is rearranged into the order found so far. The rows of one
# run are then adjacent in memory, which keeps their comparisons in the cache.
_LEVELS_IN_PLACE, _CACHED_ROWS = 4, 32_768


def sort_distinct(party: Party, key: Sequence[BoolShare]) -> tuple[Permutation, list[BoolShare]]:
    """Cost: 1.1 to 1.3 n log n comparisons. Reveals: a uniform permutation."""
    rows = len(key[0])
    shuffle = shuffling.fresh(party, party.next_lead(), rows)
    compare = partial(_compare, party, Workspace())
    order, ordered = quicksort(
        party.tuning, shuffling.move(party, shuffle, key, rows, backwards=False), compare
    )
    return shuffling.followed_by(party, shuffle, order), ordered


def quicksort(
    tuning: Tuning, key: list[BoolShare], compare: Compare
) -> tuple[Array, list[BoolShare]]:
    """The public order that sorts shuffled, distinct keys, and the sorted keys."""
    rows, level = len(key[0]), tuning.level(sum(word.width for word in key))
    origin, order = np.arange(rows, dtype=np.uint32), np.arange(rows, dtype=np.uint32)
    if sample := level.sample(rows):
        # A run's pivot is its first row, and a split keeps the order within each side.
        order[:sample] = _medians_first(
            quicksort(tuning, [word[:sample] for word in key], compare)[0]
        )
    runs = np.array([0, rows] if rows > 1 else [], np.uint32)
    depth = 0
    while len(runs):
        sizes = (runs[1::2] - runs[::2]).astype(np.int64)
        unsorted = int(sizes.sum())
        pivots = level.pivots(unsorted, int(sizes @ sizes - unsorted) // 2)
        left, right = np.empty((2, kernels.count_pairs(runs, pivots)), np.uint32)
        kernels.list_pairs(order, runs, pivots, left, right)
        below = compare(key, left, right)
        del left, right
        remaining = np.empty(rows, np.uint32)
        runs = remaining[: kernels.split_runs(order, runs, pivots, below, remaining)].copy()
        depth += 1
        if not len(runs) or (
            depth % _LEVELS_IN_PLACE == 0 and unsorted > max(_CACHED_ROWS, rows / 2)
        ):
            key[:] = [_reordered(word, order) for word in key]
            origin, order = shuffling.gathered(origin, order), np.arange(rows, dtype=np.uint32)
    return origin, key


def _medians_first(ascending: Array) -> Array:
    """The median of 2^k - 1 rows, then the two quartiles, and so on."""
    ranks = np.arange(1, len(ascending) + 1)
    return ascending[np.argsort(-(ranks & -ranks), kind="stable")]


def _compare(
    party: Party, workspace: Workspace, key: Sequence[BoolShare], left: Array, right: Array
) -> Array:
    circuit = party.tuning.order(tuple(word.width for word in key), len(left), distinct=True)
    inputs = [(word, rows) for rows in (left, right) for word in key]
    third = last_third(party, circuit, inputs, len(left), workspace)
    opened = party.open_third(_without_spare_lanes(third, len(left)))
    return np.unpackbits(opened.view(np.uint8), count=len(left), bitorder="little")


def _without_spare_lanes(plane: Array, rows: int) -> Array:
    """Clear the bits after the last row, since they may hold comparisons of real keys."""
    plane[..., rows // 64 : rows // 64 + 1] &= np.uint64((1 << rows % 64) - 1)
    plane[..., rows // 64 + 1 :] = 0
    return plane


def _reordered(word: BoolShare, order: Array) -> BoolShare:
    parts = np.empty_like(word._parts)
    for share in range(2):
        kernels.gather(word._parts[share], order, parts[share])
    return BoolShare(parts, word.width)
