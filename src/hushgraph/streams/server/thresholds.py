"""Counts and sums over the edges at a vertex, in the window that ends with each new edge.

Each held edge makes two events: it arrives, and it leaves. Sorted by vertex and then by their place
in the batch, the events' running sum is the window's. It is back at zero after each vertex, so no
group has to be found. The front end keeps the window's clock, and shares for each held edge the
place at which it leaves. That covers expiry, late edges and deletions alike.
"""

from collections import deque
from collections.abc import Hashable, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

from hushgraph.backends.columns import ArithShare, BoolShare, concatenate, pack, width_for
from hushgraph.operators.table import Table, stack
from hushgraph.patterns import syntax as s
from hushgraph.streams import leakage
from hushgraph.streams.server.formulas import Columns, HiddenFormula, under
from hushgraph.streams.server.index import Indexes
from hushgraph.streams.server.pairing import KEY
from hushgraph.streams.server.sizes import BatchSizes, Steps
from hushgraph.values.combining import stacked
from hushgraph.values.comparison import sort_key
from hushgraph.values.rows import known_ids
from hushgraph.values.sums import Sums
from hushgraph.values.syntax import aggregates_in, mentioned
from hushgraph.values.tallies import COUNT
from hushgraph.values.value import Value

# Terms are computed once for each edge, so their limbs must leave room for any window.
_SUMS = Sums(2**30, 2**62)
# What each server sends for a held edge that takes part in a batch's sums.
_BYTES_A_ROW = 1200

_Terms = dict[Hashable, ArithShare]


class HiddenThreshold:
    """A threshold, and a table of each held batch's edges, side after side.

    A row is real if its edge counts. It has the vertex that is grouped by as `KEY`, the `other`
    end, the terms of the aggregates, which are zero in a null row, and the words of each value that
    an aggregate takes with DISTINCT.
    """

    def __init__(self, number: int, formula: HiddenFormula, sides: int) -> None:
        self.formula, self.sides = formula, sides
        self._number, self._backend = number, formula.backend
        self._aggregates = aggregates_in(formula.expressions)
        self._batches: deque[tuple[int, Table]] = deque()
        # The newest batch's operands at each side, since a group's condition may read its id.
        self._operands: Sequence[dict[s.Syntax, Value]] = ()
        # The names of the columns of each aggregate. Those of None count the edges.
        self._terms: dict[s.Aggregate | None, dict[Hashable, str]] = {}
        self._distinct: dict[s.Aggregate | None, list[str]] = {}

    @property
    def memory(self) -> int:
        """The bytes, over the three servers, of the held terms and of sorting their events."""
        return sum(len(rows) * (300 + 300 * len(rows.columns)) for _, rows in self._batches)

    def drop_before(self, oldest: int) -> None:
        while self._batches and self._batches[0][0] < oldest:
            self._batches.popleft()

    def admit(self, number: int, columns: Columns, accepted: Sequence[BoolShare]) -> None:
        """Add a batch. `accepted` has a flag for each side on the real edges whose labels fit it.

        Cost: the edge's condition and the aggregates' terms, once for each edge. Reveals: nothing.
        """
        if rows := len(accepted[0]):
            sides = [partial(self._counted, columns, *each) for each in enumerate(accepted)]
            tables, self._operands = zip(*self._backend.lockstep(sides, rows), strict=True)
            self._batches.append((number, stack(tables)))

    def _counted(
        self, columns: Columns, side: int, accepted: BoolShare
    ) -> tuple[Table, dict[s.Syntax, Value]]:
        backend, formula, rows = self._backend, self.formula, len(accepted)
        secrets = under(f"side{side}", formula.secrets)
        source, target = columns["source"], columns["target"]
        operands = formula.operands(columns, secrets, [""])
        fits = ~(columns["loop"] ^ secrets["loop"])
        counts = backend.bit_and(accepted, fits, formula.holds(operands, rows))
        [swap] = backend.mask(secrets["by target"], [source ^ target])
        on = formula.on(operands, rows)
        ends = {str(mentioned(x)): source for x in formula.variables if x not in operands}
        on = replace(on, rows=replace(on.rows, ids=known_ids(ends)))

        def terms(aggregate: s.Aggregate | None) -> _Terms:
            if aggregate is None:
                return {COUNT: backend.to_arith(counts, 64)}
            return {} if aggregate.argument is None else _SUMS.terms(on, aggregate, counts)

        summed = [None, *self._aggregates]
        found = backend.lockstep([partial(terms, each) for each in summed], rows)
        own: dict[str, Any] = {KEY: source ^ swap, "other": target ^ swap}

        def named(column: Any) -> str:
            own[name := str(len(own))] = column
            return name

        for each, sums in zip(summed, found, strict=True):
            self._terms[each] = {key: named(column) for key, column in sums.items()}
            if each and each.distinct and each.argument:
                self._distinct[each] = ["other"]
                if mentioned(each.argument) not in ends:
                    words = sort_key(on.context(each), on.values([each.argument])[0])
                    self._distinct[each] = list(map(named, words))
        return Table(counts, own), operands

    def alerts(
        self, sizes: BatchSizes, indexes: Indexes, leaves: BoolShare, vertex_bits: int
    ) -> Steps[tuple[BoolShare, list[Value]]]:
        """A flag on each new edge that raises the alert, side after side, and the returned values.

        Args:
            leaves: For each held edge in turn, the place in the newest batch of the first edge
                whose window does not hold it.

        Cost: one sort of twice the held edges, and one more for each DISTINCT. In a long window,
        only of those that an index finds. Reveals: what `rows_near` does, if that is used.
        """
        backend, newest = self._backend, self._batches[-1][0]
        tables, start = {}, 0
        for number, rows in self._batches:
            own = leaves[start : (start := start + len(rows) // self.sides)].tile(self.sides)
            tables[number] = rows.adding({"leaves": own})

        def held(first: int, end: int) -> Table:
            chosen = [rows for number, rows in tables.items() if first <= number < end]
            rows = stack(chosen or [tables[newest].rows(0, 0)])
            return rows.adding({name: rows[name].field(0, vertex_bits) for name in (KEY, "other")})

        new = held(newest, newest + 1)
        index = indexes.find(self._number, held, lambda rows: rows, _BYTES_A_ROW)
        parts = [new, held(index.last + 1 if index else 0, newest)]
        if index:
            # The batches that have been dropped left before the first new edge.
            kept = [rows["leaves"] for number, rows in tables.items() if number <= index.last]
            gone = leaves.zeros(index.order.size - sum(map(len, kept)))
            index = index.with_column(backend, "leaves", concatenate([gone, *kept]))
            what = leakage.THRESHOLD_BLOCKS.format(self._number + 1)
            parts.append((yield from index.rows_near(sizes, new, what, lambda _: 0)))
        return self._crossings(new, *self._totals(stack(parts), len(new)))

    def _crossings(self, new: Table, totals: _Terms, own: _Terms) -> tuple[BoolShare, list[Value]]:
        """The first half of the rows is the window with each new edge, and the second without."""
        backend, formula, count = self._backend, self.formula, len(new)
        both = {key: concatenate([total, total - own[key]]) for key, total in totals.items()}
        sides = [*self._operands] * 2
        operands = {
            part: stacked([side[part] for side in sides], [count // self.sides] * len(sides))
            for part in sides[0]
        }
        on = formula.on(operands, 2 * count)
        steps: list[Any] = [
            partial(_SUMS.finish, on.context(each), each, both) for each in self._aggregates
        ]
        steps.append(lambda: backend.is_zero_modulo(both[COUNT][count:], 31))
        *values, empty = backend.lockstep(steps)
        on.rows.values.update(zip(self._aggregates, values, strict=True))
        _, condition, *returned = formula.expressions
        with_it, without = on.holds(s.conjuncts(condition)).blocks(2)
        raised = backend.bit_and(new.valid, with_it, ~backend.bit_and(without, ~empty))
        known = {
            part: value.filled(2 * count).each(lambda column: column[:count])
            for part, value in on.rows.values.items()
        }
        return raised, formula.on(known, count).values(returned)

    def _totals(self, held: Table, count: int) -> tuple[_Terms, _Terms]:
        """For the first `count` rows, which are new, the sums when each has arrived, and its own
        part in them.
        """
        backend, group = self._backend, held[KEY].tile(2)
        # An edge that leaves at a place is gone before the edge at that place arrives. Edges of
        # earlier batches arrive before all that.
        departures = pack([held["leaves"], backend.bits(1, 1)])
        arrivals = backend.positions(count // self.sides, 1, departures.width).shifted_left(1)
        places = concatenate([arrivals.tile(self.sides).resized(len(held)), departures])

        def events(aggregate: s.Aggregate | None) -> _Terms:
            names = self._terms[aggregate]
            signed = {key: concatenate([held[name], -held[name]]) for key, name in names.items()}
            if aggregate not in self._distinct:
                return signed
            value = [word.tile(2) for word in held.get(self._distinct[aggregate])]
            alone = self._alone([group, *value, places], events(None)[COUNT].narrowed())
            return dict(zip(signed, backend.mask(alone, list(signed.values())), strict=True))

        steps: list[Any] = [lambda: backend.sort([group, places])[0]]
        steps += [partial(events, aggregate) for aggregate in self._terms]
        order, *parts = backend.lockstep(steps, len(places))
        terms = {key: column for part in parts for key, column in part.items()}
        running = [column.running() for column in backend.permute(order, list(terms.values()))]
        totals = dict(zip(terms, backend.unpermute(order, running, count), strict=True))
        return totals, {key: column[:count] for key, column in terms.items()}

    def _alone(self, key: Sequence[BoolShare], steps: ArithShare) -> BoolShare:
        """A flag on the events at which no other edge with the same value is in the window."""
        backend, half = self._backend, len(steps) // 2
        order, _ = backend.sort(key)
        [after] = backend.unpermute(order, [backend.permute(order, [steps])[0].running()])
        return backend.is_zero_modulo(after - steps[:half].resized(len(steps)), width_for(half + 1))
