"""Cliques from the oriented edges, with no join.

Each clique is found once, at the vertex that is peeled first. Its other vertices are leaves in that
root's fan, so they lie in rows fewer than the degeneracy apart: they are shifted copies of one
column. One lookup tells which pairs of leaves are adjacent, and a larger clique is an AND of those.
"""

from dataclasses import dataclass
from itertools import combinations
from math import comb

from hushgraph.backends.columns import Word, concatenate
from hushgraph.backends.protocol import Backend
from hushgraph.matching.steps import HOPELESS_ROWS, Run, Step
from hushgraph.operators.lookup import lookup
from hushgraph.operators.scans import run_starts
from hushgraph.operators.table import TOO_MANY_ROWS, Table, compacted, keep, permuted, stack

_ROOT, _LEAF = "root", "leaf"


def _reach(run: Run) -> int:
    """The furthest apart that two rows of one fan can be."""
    assert run.bounds.synopses.degeneracy is not None
    return max(run.bounds.synopses.degeneracy - 1, 1)


@dataclass(frozen=True)
class Oriented(Step):
    """The oriented edges, and after them the null rows that `Cliques` looks ahead into."""

    def apply(self, run: Run, table: Table) -> Table:
        edges = run.table("oriented", _ROOT, _LEAF)
        return edges.each(lambda column: column.resized(len(edges) + _reach(run)))

    def describe(self, run: Run) -> str:
        return "edges, oriented by a degeneracy order"


@dataclass(frozen=True)
class Cliques(Step):
    """The cliques whose first row is in the table, with their ids rising along `vertices`.

    Without `listed` the result has its flags alone, which is all that a count needs.

    Reveals: nothing, also with revealed sizes, since its inner sizes depend on the orientation.
    """

    vertices: tuple[int, ...]
    listed: bool = True

    def overlap(self, run: Run) -> int:
        return _reach(run)

    def apply(self, run: Run, table: Table) -> Table:
        backend, size, reach = run.backend, len(self.vertices), _reach(run)
        own = len(table) - reach
        fans = _same_fan(backend, table, reach)
        if size == 3:
            found = self._triangles(run, table, [flag[:own] for flag in fans])
        else:
            found = self._larger(run, table, fans, own)
        if not self.listed:
            return found.only([])
        bound = min(run.bounds.cliques(size, len(table)), self._bound(run))
        if bound < 0.7 * len(found):
            found = compacted(backend, found, bound)
        rising = _insert(backend, found[_ROOT], found.get(map(str, range(size - 1))))
        return Table(found.valid, dict(zip(map(str, self.vertices), rising, strict=True)))

    def _bound(self, run: Run) -> int:
        pairs = frozenset(combinations(range(len(self.vertices)), 2))
        return run.bounds.matches(pairs, range(len(self.vertices)), pairs, injective=True)

    def _triangles(self, run: Run, table: Table, fans: list[Word]) -> Table:
        wedges = _wedges(table, fans, with_root=self.listed)
        wedges = compacted(run.backend, wedges, _most_wedges(run, table))
        return keep(run.backend, wedges, _closed(run, wedges))

    def _larger(self, run: Run, table: Table, fans: list[Word], own: int) -> Table:
        backend, rows, reach = run.backend, len(table), len(fans)
        table = table.each(lambda column: column.resized(rows + reach))
        adjacent = _closed_in_place(run, table, fans)

        # A clique is the rows at offsets 0 < s1 < s2 < … from its first. Each level adds one.
        def joined(low: int, high: int) -> Word:
            start = (high - low - 1) * rows + low
            return adjacent[start : start + own]

        if not backend.parts or reach < len(self.vertices) - 2:
            return self._sized(backend, table, own, reach)
        flags: dict[tuple[int, ...], Word] = {(0, s): joined(0, s) for s in range(1, reach + 1)}
        for _ in range(len(self.vertices) - 3):
            grown = [(*old, new) for old in flags for new in range(old[-1] + 1, reach + 1)]
            # The two cliques that leave out one of the last two rows cover all pairs but theirs.
            sides = [[flags[s[:-1]], flags[(*s[:-2], s[-1])], joined(*s[-2:])] for s in grown]
            kept = backend.both(*(concatenate(side) for side in zip(*sides, strict=True)))
            flags = {s: kept[i * own : (i + 1) * own] for i, s in enumerate(grown)}
        if not self.listed:
            return Table(kept, {})
        columns = {
            str(place): concatenate([table[_LEAF][s[place] : s[place] + own] for s in flags])
            for place in range(len(self.vertices) - 1)
        }
        return Table(kept, {_ROOT: table[_ROOT][:own].tile(len(flags)), **columns})

    def _sized(self, backend: Backend, table: Table, own: int, reach: int) -> Table:
        """Null rows as many as `_larger` makes, at the same cost, without listing the offsets."""
        for level in range(2, len(self.vertices) - 1):
            rows = min(own * comb(reach, level), HOPELESS_ROWS)
            kept = backend.both(*(table.valid.zeros(rows) for _ in range(3)))
        names = [_ROOT, *map(str, range(len(self.vertices) - 1))] if self.listed else []
        return Table(kept, {name: table[_LEAF].zeros(len(kept)) for name in names})

    def describe(self, run: Run) -> str:
        return f"cliques {run.named(self.vertices, ' < ')}, by shifts and one lookup"


@dataclass(frozen=True)
class Arrange(Step):
    """A copy of each row for every one of `orders`, in which its rising ids go to the vertices."""

    orders: tuple[tuple[int, ...], ...]

    def apply(self, run: Run, table: Table) -> Table:
        rising = table.get(map(str, self.orders[0]))
        named = (dict(zip(map(str, order), rising, strict=True)) for order in self.orders)
        return stack([Table(table.valid, columns) for columns in named])

    def describe(self, run: Run) -> str:
        return f"arrange in {len(self.orders)} orders"


def _same_fan(backend: Backend, table: Table, reach: int) -> list[Word]:
    """For each shift from 1, whether a row and the one that far below are real and share a root."""
    rows = len(table)
    flags = [backend.both(~run_starts(backend, table[_ROOT]), table.valid).shifted(-1)]
    while (known := len(flags)) < reach:
        further = concatenate([flag.shifted(-known) for flag in flags[: reach - known]])
        added = len(further) // rows
        longer = backend.both(flags[-1].tile(added), further)
        flags += [longer[index * rows : (index + 1) * rows] for index in range(added)]
    return flags


def _wedges(table: Table, fans: list[Word], *, with_root: bool) -> Table:
    rows, leaves = len(fans[0]), table[_LEAF]
    columns = {
        "0": leaves[:rows].tile(len(fans)),
        "1": concatenate([leaves[shift : shift + rows] for shift in range(1, len(fans) + 1)]),
    }
    if with_root:
        columns[_ROOT] = table[_ROOT][:rows].tile(len(fans))
    return Table(concatenate(fans), columns)


def _most_wedges(run: Run, table: Table) -> int:
    bound, wedges = run.bounds.cliques(3, len(table)), run.bounds.synopses.wedges
    return bound if wedges is None else min(bound, wedges)


def _closed(run: Run, wedges: Table) -> Word:
    edges = run.table("ascending", "0", "1")
    return lookup(run.backend, wedges.get("01"), edges, ["0", "1"], in_order=True).valid


def _closed_in_place(run: Run, table: Table, fans: list[Word]) -> Word:
    """For each shift and row, whether that wedge is real and closed."""
    backend, wedges = run.backend, _wedges(table, fans, with_root=False)
    front, bound = backend.compaction(wedges.valid), _most_wedges(run, table)
    wedges = permuted(backend, wedges, front, bound + 1)
    backend.require(~wedges.valid[bound:], TOO_MANY_ROWS)
    return backend.unpermute(front, [backend.both(wedges.valid, _closed(run, wedges))])[0]


def _insert(backend: Backend, root: Word, leaves: list[Word]) -> list[Word]:
    """The root among the rising leaves. A row then shows nothing of which vertex was its root."""
    roots, others = root.tile(len(leaves)), concatenate(leaves)
    [swaps] = backend.mask(backend.less(roots, others), [roots ^ others])
    changes = [swaps[index * len(root) : (index + 1) * len(root)] for index in range(len(leaves))]
    rising = [leaf ^ change for leaf, change in zip(leaves, changes, strict=True)] + [root]
    return [rising[0], *(word ^ change for word, change in zip(rising[1:], changes, strict=True))]
