"""Joining the edges of a hidden pattern into its matches.

Every step is the same whatever the pattern is: secret selectors choose what to join on, and secret
matrices say what to check. A table of partial matches has `source`, `target`, `serial` and `time`
for each of its edges, with the fields that conditions between edges read. It also has the latest
`opens` and the earliest `closes` among them, and whether all of them are `old`.
"""

from functools import partial

from hushgraph.backends.columns import BoolShare, pack
from hushgraph.operators.table import Table, keep, stack
from hushgraph.streams import leakage
from hushgraph.streams.server import index
from hushgraph.streams.server.checks import OF_A_MATCH, OF_EACH_EDGE, checked, end_to_end
from hushgraph.streams.server.formulas import all_hold, under
from hushgraph.streams.server.hidden import HiddenSearch
from hushgraph.streams.server.pairing import KEY, pairs
from hushgraph.streams.server.sizes import LEAST_ROWS, BatchSizes, Pause, Steps, side_by_side
from hushgraph.streams.server.window import Snapshot

_CHECKED_AT_ONCE = 1 << 18
# What each server sends for a row that goes into a join.
_BYTES_A_ROW = 250
# So many rows are quicker to send to the front end than to compact.
_SENT_AS_IT_IS = 4096


class Growth:
    """One search of one batch."""

    def __init__(self, snapshot: Snapshot, search: HiddenSearch, sizes: BatchSizes) -> None:
        self._snapshot, self._search, self._sizes = snapshot, search, sizes
        self._backend, self._pattern = sizes.backend, search.pattern
        self._middles = {(low, high): middle for low, middle, high in search.public.joins}
        self._leaves: dict[int, Table] = {}
        self._indexes: dict[int, index.WindowIndex] = {}

    def new_matches(self) -> Steps[Table]:
        """The serial numbers of the matches that have an edge in the newest batch.

        Reveals: with no capacity, the rows of each join and the rows that pass its checks, rounded
        up to a power of two. Single edges keep their dummies, since their true number would undo
        the noise. Conditions between edges come last, and their outcome is in no count.
        """
        backend, pattern, edges = self._backend, self._pattern, range(self._pattern.size)
        self._prepare()
        found = yield from self._matches(edges)
        if pattern.between:
            conditions = [
                (formula, under(f"condition{number}", self._search.secrets))
                for number, formula in pattern.between.items()
            ]
            flags = all_hold(backend, conditions, found.columns, [*map(str, edges)], len(found))
            found = keep(backend, found, *flags)
        return found.only(f"serial{edge}" for edge in edges)

    def _memory(self, edges: int, rows: int) -> int:
        """The bytes, over the three servers, of a join with this many rows of this many edges."""
        return rows * (1100 + (450 + 120 * len(self._pattern.carried)) * edges)

    def _prepare(self) -> None:
        """Find the rows of each single edge, or the index and the rows that came after it."""
        backend, snapshot, public = self._backend, self._snapshot, self._search.public
        firsts = dict.fromkeys(range(self._pattern.size), 0)
        if public.start is not None:
            firsts[0] = snapshot.newest
            for edge in list(firsts)[1:]:
                name = (public.pattern, public.start, edge)
                held = partial(snapshot.held, self._pattern, public.like[edge])
                keyed = partial(self._keyed, edge)
                if own := snapshot.indexes.find(name, held, keyed, _BYTES_A_ROW):
                    self._indexes[edge], firsts[edge] = own, own.last + 1
        wanted = list(dict.fromkeys((public.like[edge], first) for edge, first in firsts.items()))
        held_rows = [snapshot.held(self._pattern, like, first) for like, first in wanted]
        live = backend.lockstep([partial(snapshot.live, each) for each in held_rows])
        tables = [live[wanted.index((public.like[edge], first))] for edge, first in firsts.items()]
        leaves = backend.lockstep([partial(self._leaf, *each) for each in enumerate(tables)])
        self._leaves = dict(enumerate(leaves))

    def _leaf(self, edge: int, rows: Table) -> Table:
        """Edges as the partial matches of one pattern edge."""
        backend, entry, pattern = self._backend, self._search.entry, self._pattern
        new, old, *failed = backend.bit_and_each(
            [
                (entry("new", edge), rows["old"]),
                (entry("old", edge), ~rows["old"]),
                *((entry("own", edge), rows[name]) for name in pattern.failed),
            ]
        )
        wrong = [new ^ old, rows["loop"] ^ entry("loop", edge), *(x.parity() for x in failed)]
        own = {f"{name}{edge}": rows[name] for name in (*OF_EACH_EDGE, *pattern.carried)}
        return keep(backend, rows.only(OF_A_MATCH).adding(own), *(~flag for flag in wrong))

    def _keyed(self, edge: int, rows: Table) -> Table:
        """The rows as the right side of the join that adds this edge."""
        leaf = self._leaf(edge, rows)
        return leaf.adding({KEY: self._key(leaf, range(edge, edge + 1), f"right{edge}")})

    def _matches(self, edges: range) -> Steps[Table]:
        if len(edges) == 1:
            return self._leaves.pop(edges[0])
        backend, sizes, number = self._backend, self._sizes, self._pattern.index + 1
        middle = self._middles[edges.start, edges.stop]
        left, right = range(edges.start, middle), range(middle, edges.stop)
        if min(len(left), len(right)) > 1:
            both = [self._matches(left), self._matches(right)]
            lefts, rights = yield from side_by_side(backend, both)
        else:
            lefts = yield from self._matches(left)
            rights = yield from self._matches(right)
        memory = partial(self._memory, len(edges))
        yield [Pause(memory, len(lefts) + len(rights))]
        keys = backend.lockstep(
            [
                partial(self._key, lefts, left, f"left{middle}"),
                partial(self._key, rights, right, f"right{middle}"),
            ]
        )
        lefts, rights = lefts.adding({KEY: keys[0]}), rights.adding({KEY: keys[1]})
        if middle in self._indexes:
            what = leakage.BLOCKS.format(number)
            near = yield from self._indexes[middle].rows_near(sizes, lefts, what, memory)
            rights = stack([rights, self._snapshot.live(near)])
        names = {name: f"right {name}" for name in OF_A_MATCH}
        rights = Table(rights.valid, {names.get(n, n): c for n, c in rights.columns.items()})
        inputs, what = len(lefts) + len(rights), leakage.JOINED.format(number)
        joined = yield from pairs(sizes, lefts, rights, what, lambda rows: memory(rows + inputs))
        del lefts, rights
        at_once = max(LEAST_ROWS, _CHECKED_AT_ONCE // (len(left) * len(right) + 4))
        joined = stack(
            [
                checked(backend, joined.rows(start, start + at_once), self._search, left, right)
                for start in range(0, len(joined), at_once)
            ]
        )
        if len(edges) == self._pattern.size:
            kept = [
                f"{name}{edge}" for name in ("serial", *self._pattern.carried) for edge in edges
            ]
            joined = keep(backend, joined.only(kept), ~joined["old"])
            if len(joined) <= _SENT_AS_IT_IS and not self._pattern.between:
                return joined
        return (yield from sizes.shrunk(joined, leakage.PASSED.format(number), memory))

    def _key(self, table: Table, edges: range, selector: str) -> BoolShare:
        """The vertices that a table shares with the other side of a join, as one word.

        Each of the two is the dot product of a one-hot selector with the endpoints. If only one is
        shared, the second selector is empty. The word is just one bit wider than a vertex, for a
        third less sorting. So where two are shared, a few wrong pairs have one key, and the check
        of the adjacency matrix removes them.
        """
        ends = end_to_end(table, edges, "source", "target")
        flags = self._search.secrets[selector].stretched(ends.width).repeat(len(table))
        products = self._backend.bit_and(flags, ends.tile(2))
        first, second = (
            half.folded(2 * len(edges)).widened(ends.width + 1) for half in products.blocks(2)
        )
        low = second.width // 2
        return first ^ pack([second.field(0, low), second.field(low, second.width - low)])
