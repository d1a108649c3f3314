"""Counts and sums over the edges at a vertex, in the window that ends with each new edge.

Each held edge makes two events: it arrives, and it leaves. Sorted by vertex and then by their place
in the batch, the events' running sum is the window's. It is back at zero after each vertex, so no
group has to be found. The front end keeps the window's clock, and shares for each held edge the
place at which it leaves. That covers expiry, late edges and deletions alike.
"""

from collections import deque
from collections.abc import Hashable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

from hushgraph.backends.columns import ArithShare, BoolShare, concatenate, pack, width_for
from hushgraph.patterns import syntax as s
from hushgraph.streams.server.formulas import Columns, HiddenFormula, under
from hushgraph.values.combining import stacked
from hushgraph.values.comparison import sort_key
from hushgraph.values.rows import known_ids
from hushgraph.values.sums import Sums
from hushgraph.values.syntax import aggregates_in, mentioned
from hushgraph.values.tallies import COUNT
from hushgraph.values.value import Value

# Terms are computed once for each edge, so their limbs must leave room for any window.
_SUMS = Sums(2**30, 2**62)


@dataclass(frozen=True)
class _Counted:
    """The edges of one batch at one side. Those that do not count have terms of zero.

    Attributes:
        operands: The values that the group's condition may read besides its aggregates.
        terms: Those of each aggregate. Under None, the one that counts the edges.
        distinct: For each aggregate with DISTINCT, the key of its value, or None for `other`.
    """

    counts: BoolShare
    group: BoolShare
    other: BoolShare
    operands: dict[s.Syntax, Value]
    terms: dict[s.Aggregate | None, dict[Hashable, ArithShare]]
    distinct: dict[s.Aggregate, list[BoolShare] | None]


class HiddenThreshold:
    """A threshold, and what it needs of each held batch."""

    def __init__(self, formula: HiddenFormula, sides: int) -> None:
        self.formula, self.sides, self._backend = formula, sides, formula.backend
        self._aggregates = aggregates_in(formula.expressions)
        self._batches: deque[tuple[int, list[_Counted]]] = deque()

    @property
    def memory(self) -> int:
        """The bytes, over the three servers, of the held terms and of sorting their events."""
        if not self._batches:
            return 0
        own = self._batches[-1][1][0]
        words = sum(map(len, own.terms.values())) + sum(
            len(k or "1") for k in own.distinct.values()
        )
        rows = sum(len(side.counts) for _, sides in self._batches for side in sides)
        return rows * (900 + 400 * words)

    def drop_before(self, oldest: int) -> None:
        while self._batches and self._batches[0][0] < oldest:
            self._batches.popleft()

    def admit(self, number: int, columns: Columns, accepted: Sequence[BoolShare]) -> None:
        """Add a batch. `accepted` has a flag for each side on the real edges whose labels fit it.

        Cost: the edge's condition and the aggregates' terms, once for each edge. Reveals: nothing.
        """
        if rows := len(accepted[0]):
            sides = [partial(self._counted, columns, *each) for each in enumerate(accepted)]
            self._batches.append((number, self._backend.lockstep(sides, rows)))

    def _counted(self, columns: Columns, side: int, accepted: BoolShare) -> _Counted:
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

        def terms(aggregate: s.Aggregate | None) -> dict[Hashable, ArithShare]:
            if aggregate is None:
                return {COUNT: backend.to_arith(counts, 64)}
            return {} if aggregate.argument is None else _SUMS.terms(on, aggregate, counts)

        def key(aggregate: s.Aggregate) -> list[BoolShare] | None:
            if (argument := aggregate.argument) is None or mentioned(argument) in ends:
                return None
            [value] = on.values([argument])
            return sort_key(on.context(aggregate), value) or [counts]

        summed = [None, *self._aggregates]
        found = backend.lockstep([partial(terms, each) for each in summed], rows)
        distinct = {each: key(each) for each in self._aggregates if each.distinct}
        by_aggregate = dict(zip(summed, found, strict=True))
        return _Counted(counts, source ^ swap, target ^ swap, operands, by_aggregate, distinct)

    def alerts(self, leaves: BoolShare, vertex_bits: int) -> tuple[BoolShare, list[Value]]:
        """A flag on each new edge that raises the alert, side after side, and the returned values.

        Args:
            leaves: For each held edge in turn, the place in the newest batch of the first edge
                whose window does not hold it.

        Cost: one sort of twice the held edges, and one more for each DISTINCT. Reveals: nothing.
        """
        backend, formula = self._backend, self.formula
        new = self._batches[-1][1]
        rows, count = len(new[0].counts), len(new) * len(new[0].counts)
        earlier = [sides for _, sides in self._batches][:-1]
        held = [*new, *(sides[side] for side in range(self.sides) for sides in earlier)]
        old = len(leaves) - rows
        departures = concatenate([leaves[old:].tile(self.sides), leaves[:old].tile(self.sides)])
        # An edge that leaves at a place is gone before the edge at that place arrives. Edges of
        # earlier batches arrive before all that.
        width = leaves.width + 1
        arrivals = backend.positions(rows, 1, width).shifted_left(1).tile(self.sides)
        departures = pack([departures, backend.bits(1, 1)])
        places = concatenate([arrivals.resized(len(departures)), departures])
        totals, own = self._totals(held, places, vertex_bits, count)

        # The first half of the rows is the window with each new edge, and the second without it.
        both = {key: concatenate([total, total - own[key]]) for key, total in totals.items()}
        operands = {
            part: stacked([side.operands[part] for side in new] * 2, [rows] * 2 * len(new))
            for part in new[0].operands
        }
        on = formula.on(operands, 2 * count)
        steps: list[Any] = [
            partial(_SUMS.finish, on.context(each), each, both) for each in self._aggregates
        ]
        steps.append(lambda: backend.is_zero_modulo(both[COUNT][count:], width_for(len(places))))
        *values, empty = backend.lockstep(steps)
        on.rows.values.update(zip(self._aggregates, values, strict=True))
        _, condition, *returned = formula.expressions
        with_it, without = on.holds(s.conjuncts(condition)).blocks(2)
        counts = concatenate([side.counts for side in new])
        raised = backend.bit_and(counts, with_it, ~backend.bit_and(without, ~empty))
        known = {
            x: v.filled(2 * count).each(lambda c: c[:count]) for x, v in on.rows.values.items()
        }
        return raised, formula.on(known, count).values(returned)

    def _totals(
        self, held: Sequence[_Counted], places: BoolShare, vertex_bits: int, count: int
    ) -> tuple[dict[Hashable, ArithShare], dict[Hashable, ArithShare]]:
        """For the first `count` events, the running sums, and what the event itself adds."""
        backend = self._backend
        group, other = (
            concatenate([getattr(each, end) for each in held]).field(0, vertex_bits).tile(2)
            for end in ("group", "other")
        )

        def events(aggregate: s.Aggregate | None) -> dict[Hashable, ArithShare]:
            keys = held[0].terms[aggregate]
            terms = {key: concatenate([h.terms[aggregate][key] for h in held]) for key in keys}
            signed = {key: concatenate([term, -term]) for key, term in terms.items()}
            if aggregate is None or not aggregate.distinct:
                return signed
            own = [each.distinct[aggregate] or () for each in held]
            value = [concatenate(line).tile(2) for line in zip(*own, strict=True)] or [other]
            alone = self._alone([group, *value, places], events(None)[COUNT].narrowed())
            return dict(zip(signed, backend.mask(alone, list(signed.values())), strict=True))

        steps: list[Any] = [lambda: backend.sort([group, places])[0]]
        steps += [partial(events, aggregate) for aggregate in held[0].terms]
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
