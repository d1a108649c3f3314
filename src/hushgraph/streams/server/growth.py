"""Growing the partial matches of a hidden pattern, one edge at a time.

Every step is the same whatever the pattern is: secret selectors choose what to join on, and secret
matrices say what to check. A table of partial matches has `source`, `target`, `serial` and `time`
for each edge so far, the latest `opens` and the earliest `closes` among them, and whether all of
them are `old`.
"""

from collections.abc import Callable
from functools import reduce

import numpy as np

from hushgraph.backends.columns import Number, Word, concatenate
from hushgraph.backends.protocol import Backend
from hushgraph.core.result import Leak
from hushgraph.operators.join import join
from hushgraph.operators.table import Table, keep, stack
from hushgraph.streams import leakage
from hushgraph.streams.messages import TIME_BITS
from hushgraph.streams.server.flags import all_of, blocks
from hushgraph.streams.server.hidden import HiddenPattern
from hushgraph.streams.server.window import Snapshot

# No table is smaller, so a handful of matches looks the same to the servers as none.
LEAST_ROWS = 256
_SIZES = LEAST_ROWS << np.arange(48, dtype=np.uint64)
_CHECKED_AT_ONCE = 1 << 18

_OF_EACH_EDGE = ("source", "target", "serial", "time")
_KEY = ("source key", "target key")


def new_matches(
    backend: Backend,
    snapshot: Snapshot,
    pattern: HiddenPattern,
    anchored: Word,
    make_room: Callable[[int], None],
) -> Table:
    """The serial numbers of the matches that have an edge in the newest batch.

    Args:
        anchored: Set if the first edge of such a match is sure to be in that batch.
        make_room: Raises unless this many more bytes may be used.

    Reveals: the rows of each join and the rows that pass its checks, rounded up to a power of two.
    The first table keeps its dummies, since its true size would undo their noise.
    """
    first = _fetch(backend, snapshot, pattern, 0)
    first = keep(backend, first, ~backend.both(anchored, first["old"]))
    partial = _numbered(first, 0)
    for edge in range(1, pattern.size):
        edges = _fetch(backend, snapshot, pattern, edge)
        joined = _join(backend, partial, edges, pattern, edge, make_room)
        at_once = max(LEAST_ROWS, _CHECKED_AT_ONCE // (edge + 4))
        partial = stack(
            [
                _check(backend, joined.rows(start, start + at_once), pattern, edge)
                for start in range(0, len(joined), at_once)
            ]
        )
        del joined
        if edge + 1 == pattern.size:
            partial = keep(backend, partial, ~partial["old"])
            partial = partial.only(f"serial{each}" for each in range(pattern.size))
        partial = _shrunk(backend, partial, leakage.passed(pattern.index))
    return partial.only(f"serial{each}" for each in range(pattern.size))


def memory_for(rows: int, edges: int) -> int:
    """The bytes, over the three servers, of a join with this many rows of this many edges."""
    return rows * (1100 + 450 * edges)


def _fetch(backend: Backend, snapshot: Snapshot, pattern: HiddenPattern, edge: int) -> Table:
    edges = snapshot.fetch(pattern, edge)
    fits = ~(edges["loop"] ^ pattern.vector("loop")[edge : edge + 1])
    return keep(backend, edges, fits).without(["loop"])


def _numbered(edges: Table, edge: int) -> Table:
    own = {f"{name}{edge}": edges[name] for name in _OF_EACH_EDGE}
    return edges.without(_OF_EACH_EDGE).adding(own)


def _earlier(table: Table, edge: int, *names: str) -> Word:
    return concatenate([table[f"{name}{each}"] for name in names for each in range(edge)])


def _join(
    backend: Backend,
    partial: Table,
    edges: Table,
    pattern: HiddenPattern,
    edge: int,
    make_room: Callable[[int], None],
) -> Table:
    """Pair partial matches with the edges that have the ends that are bound already.

    Each half of the key is the dot product of a one-hot selector with the bound endpoints. For an
    end that is new, the selector is empty and both sides get zero.
    """
    make_room(memory_for(len(partial) + len(edges), edge + 1))
    width = edges["source"].width
    selectors = pattern.earlier("selector", edge).stretched(width)
    bound = [selector.total() for selector in blocks(selectors, 2 * edge)]
    endpoints = _earlier(partial, edge, "source", "target").tile(2)
    products, *own_key = backend.both_each(
        [
            (selectors.repeat(len(partial)), endpoints),
            (bound[0], edges["source"]),
            (bound[1], edges["target"]),
        ]
    )
    key = [
        reduce(Word.plus, blocks(half, len(partial)))
        for half in blocks(products, len(products) // 2)
    ]
    del products, endpoints

    def size(total: Number) -> int:
        rows = _rounded(backend, total, leakage.joined(pattern.index))
        make_room(memory_for(rows + len(partial) + len(edges), edge + 1))
        return rows

    left = partial.adding(dict(zip(_KEY, key, strict=True)))
    right = Table(edges.valid, {f"new {name}": column for name, column in edges.columns.items()})
    right = right.adding(dict(zip(_KEY, own_key, strict=True)))
    return join(backend, left, right, _KEY, size).without(_KEY)


def _check(backend: Backend, joined: Table, pattern: HiddenPattern, edge: int) -> Table:
    """Null the rows whose new edge breaks the pattern's structure, its timing or the window."""
    rows = len(joined)
    opens, closes, new_opens, new_closes = joined.get(
        ["opens", "closes", "new opens", "new closes"]
    )
    *timely, opens_later, closes_sooner = _compare_times(
        backend,
        joined,
        pattern,
        edge,
        [(new_opens, closes), (opens, new_closes), (opens, new_opens), (new_closes, closes)],
    )
    structure = _same_structure(backend, joined, pattern, edge)
    canonical = _in_canonical_order(backend, joined, pattern, edge)
    valid = all_of(backend, concatenate([joined.valid, *timely, structure, canonical]), rows)
    opens_change, closes_change, old = backend.both_each(
        [
            (opens_later.stretched(TIME_BITS), opens ^ new_opens),
            (closes_sooner.stretched(TIME_BITS), closes ^ new_closes),
            (joined["old"], joined["new old"]),
        ]
    )
    columns = {name: c for name, c in joined.columns.items() if not name.startswith("new ")}
    columns |= {f"{name}{edge}": joined[f"new {name}"] for name in _OF_EACH_EDGE}
    columns |= {"opens": opens ^ opens_change, "closes": closes ^ closes_change, "old": old}
    return Table(valid, columns)


def _compare_times(
    backend: Backend,
    joined: Table,
    pattern: HiddenPattern,
    edge: int,
    others: list[tuple[Word, Word]],
) -> list[Word]:
    """Whether the timing holds against each earlier edge, and then `left < right` for `others`.

    Inverting both times turns a comparison round. A bit above the right one makes it always hold,
    and a bit below lets a tie pass. So one comparison serves any constraint, or none.
    """
    rows = len(joined)
    padded = (edge + len(others)) * rows
    free, loose = (pattern.earlier(n, edge).repeat(rows).resized(padded) for n in ("free", "loose"))
    turned = pattern.earlier("turned", edge).stretched(TIME_BITS).repeat(rows)
    left = concatenate([_earlier(joined, edge, "time") ^ turned, *(pair[0] for pair in others)])
    right = concatenate([joined["new time"].tile(edge) ^ turned, *(pair[1] for pair in others)])
    clear = free.zeros(padded)
    return blocks(backend.less([clear, left, clear], [free, right, loose]), rows)


def _same_structure(backend: Backend, joined: Table, pattern: HiddenPattern, edge: int) -> Word:
    """The new row of the endpoint adjacency matrix, and that the new edge is no earlier one."""
    rows, width = len(joined), joined["new source"].width
    endpoints = _earlier(joined, edge, "source", "target").tile(2)
    own = concatenate([joined[f"new {end}"].tile(2 * edge) for end in ("source", "target")])
    # Held edges have consecutive serial numbers, and are fewer than the possible vertices.
    serials = _earlier(joined, edge, "serial").field(0, width)
    own_serial = joined["new serial"].field(0, width).tile(edge)
    same = backend.equal(concatenate([endpoints, serials]), concatenate([own, own_serial]))
    return ~(same ^ pattern.earlier("adjacency", edge).repeat(rows).resized(len(same)))


def _in_canonical_order(backend: Backend, joined: Table, pattern: HiddenPattern, edge: int) -> Word:
    """Of the mappings that differ by a symmetry of the pattern, just one passes at every step."""
    free = ~pattern.earlier("symmetric", edge).repeat(len(joined))
    earlier = [free.zeros(len(free)), _earlier(joined, edge, "serial")]
    return backend.less(earlier, [free, joined["new serial"].tile(edge)])


def _shrunk(backend: Backend, table: Table, what: str) -> Table:
    """Drop null rows down to a power of two. Which rows go is hidden by a shuffle."""
    if len(table) == LEAST_ROWS:
        backend.report.append(Leak(what, LEAST_ROWS, leakage.ROUNDED))
        return table
    rows = _rounded(backend, backend.count(table.valid), what)
    if rows == len(table):
        return table
    return table.together(lambda columns: backend.compact(table.valid, columns, rows))


def _rounded(backend: Backend, total: Number, what: str) -> int:
    """The least of `_SIZES` that holds `total` rows. Only that is opened, never the total."""

    def size(exceeded: np.ndarray) -> int:
        return LEAST_ROWS << int(exceeded.sum())

    exceeded = backend.less(backend.word(_SIZES, 64), backend.to_word(total, total.width))
    return size(backend.reveal(exceeded, what, leakage.ROUNDED, size))
