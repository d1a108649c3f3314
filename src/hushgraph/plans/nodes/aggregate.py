"""Aggregates and DISTINCT: one row for each group of matches."""

from collections.abc import Collection, Hashable, Sequence
from dataclasses import replace
from functools import partial

from hushgraph.backends.columns import ArithShare, BoolShare
from hushgraph.operators.group import Groups, first_of_each, group, least, least_in_groups
from hushgraph.patterns import syntax as s
from hushgraph.plans.nodes.counting import CountOnce
from hushgraph.plans.plan import Node, Plan
from hushgraph.plans.running import Run
from hushgraph.plans.sizes import Opened
from hushgraph.values.combining import where
from hushgraph.values.comparison import order_key, sort_key
from hushgraph.values.evaluator import Evaluator
from hushgraph.values.rows import Rows
from hushgraph.values.runs import Runs, with_members
from hushgraph.values.sums import Sums
from hushgraph.values.syntax import is_additive, is_constant
from hushgraph.values.tallies import COUNT, Tally
from hushgraph.values.value import (
    ROW,
    Items,
    Span,
    Value,
    Variant,
    move_values,
    move_words,
    present,
)

# The second is what percentiles are read from.
_LISTING = ("collect", "sorted")


class GroupBy(Node):
    """A row for each group of equal `keys`, with the real ones first, or one row if there are none.

    Attributes:
        keys: None if all rows are one group.
        needed: What is computed on a group besides the aggregates, for which any row will do.
        most: A bound on the groups, where that is known.
        tally: The matches that each row stands for, with the terms of the additive aggregates.
        returned: The aggregates that are sure to be in the answer, and so may fail it.
        size: Without it, there are as many rows as in the input.
        merges: If its rows are groups from partitions, whether those had plain "rows" or "tallies".

    Cost: one sort for the keys, and one for each aggregate that is a percentile or DISTINCT.
    Reveals: what `size` does.
    """

    input: Node
    tally: Node
    keys: Sequence[s.Expression] | None
    needed: Sequence[s.Syntax]
    aggregates: Sequence[s.Aggregate]
    returned: Collection[s.Aggregate]
    size: Opened | None
    most: int | None = None
    merges: str = ""

    @property
    def can_merge(self) -> bool:
        """Whether the groups of partitions say enough. A list needs every row."""
        return all(each.distinct or each.function not in _LISTING for each in self.aggregates)

    def run(self, run: Run, input: Rows, tally: Tally) -> Rows:
        backend, on, sums = run.backend, run.on(input), self._sums(run, input)
        sums = Sums(tally.most, run.counts.cap) if self.merges == "rows" else sums
        keys = [key for key in self.keys or () if not is_constant(key)]
        on.load([*keys, *(each for each in self.aggregates if not is_additive(each))])
        key = [word for item in keys for word in identity_of(on, item)]
        tally = self._terms(run, on, key, tally)
        groups = None
        if self.keys is not None:
            most = min(self.most or len(input), 1 << sum(word.width for word in key))
            size = run.sizes.decide(self.size, len(input), most) if self.size else most
            groups, _ = group(backend, input.valid, key, size)
            result = input.moved(partial(groups.firsts, backend), run.store.fetch, self.needed)
            count = run.sizes.opened[-1] if self.size else None
            result = replace(result, valid=groups.valid, count=count)
            totals = groups.sums(backend, list(tally.numbers.values()))
        else:
            result = Rows(backend.bits(1, 1), {}, run.store.fetch, full=True)
            totals = [term.total() for term in tally.numbers.values()]
        numbers = dict(zip(tally.numbers, totals, strict=True))
        summed = Tally(len(result), None, numbers, tally.most * len(input))
        if COUNT in numbers:
            summed = run.counts.widened(summed)
        for aggregate in self.aggregates:
            if aggregate.function in ("min", "max"):
                value, rank = ranked_for(on, aggregate, merged=bool(self.merges))
                if groups:
                    pick = partial(least_in_groups, backend, groups, rank)
                else:
                    pick = partial(least, backend, rank)
                [result.values[aggregate]] = move_values([value], pick)
            elif aggregate.function in _LISTING:
                result.values[aggregate] = _listed(on, aggregate, key, groups)
            else:
                context = run.on(result, final=aggregate in self.returned).context(aggregate)
                result.values[aggregate] = sums.finish(context, aggregate, summed.numbers)
        return result

    def _sums(self, run: Run, rows: Rows) -> Sums:
        alone = self.merges == "rows" or (isinstance(self.tally, CountOnce) and self.tally.alone)
        return run.sums(rows, alone=alone)

    def _terms(self, run: Run, on: Evaluator, key: list[BoolShare], tally: Tally) -> Tally:
        """All that is to be added up. With DISTINCT, only a group's first row of a value adds."""
        added = [each for each in self.aggregates if each.function in ("count", "sum", "avg")]
        terms: dict[Hashable, ArithShare] = {}
        if added:
            tally = run.counts.zeroed(run.counts.with_room(tally, tally.rows))
            terms |= tally.numbers
        for aggregate in added:
            if aggregate.distinct and aggregate.argument:
                own = [*key, *identity_of(on, aggregate.argument)]
                once = first_of_each(run.backend, on.rows.valid, own)
                terms |= self._sums(run, on.rows).terms(on, aggregate, once)
        return replace(tally, numbers=terms)

    def describe(self, plan: Plan) -> str:
        return "group the rows" if self.keys is not None else "aggregate the rows"


class Classified(Node):
    """Number the groups of equal `keys`, and give each row that of its own as a variable.

    Once the rows have been multiplied, that number is far cheaper to group by than the keys.

    Cost: one sort. Reveals: nothing.
    """

    input: Node
    keys: Sequence[s.Expression]
    variable: str
    line = "number the groups"

    def run(self, run: Run, input: Rows) -> Rows:
        backend, on, rows = run.backend, run.on(input), len(input)
        key = [word for item in self.keys for word in identity_of(on, item)]
        groups, _ = group(backend, input.valid, key, rows)
        numbers = Variant(
            backend.bits(1, 1, rows), (*groups.spread(backend, [backend.positions(rows)]),)
        )
        return input.adding({s.Variable(self.variable): Value({ROW: numbers})})


def identity_of(on: Evaluator, expression: s.Expression) -> list[BoolShare]:
    """Words that are equal on the rows where the expression is. The value is kept with the rows."""
    if isinstance(expression, s.Variable) and expression.name in on.rows.ids:
        return [on.rows.id_of(expression.name)]
    if is_constant(expression):
        return []
    # A list that is too long for an analyst's key is null, and so must be null as a value too.
    context, [value] = on.context(expression), on.values([expression])
    on.rows.values[expression] = with_members(context, value)
    return sort_key(context, on.rows.values[expression])


def ranked_for(
    on: Evaluator, aggregate: s.Aggregate, *, merged: bool = False
) -> tuple[Value, list[BoolShare]]:
    """The argument, null on null rows, and a key that is least where it wins.

    Rows that are `merged` from partitions have the aggregate so far in place of its argument.
    """
    assert aggregate.argument
    backend, [value] = on.backend, on.values([aggregate if merged else aggregate.argument])
    if not value.variants:
        return value, []
    if not on.rows.full:
        value = where(backend, on.rows.valid, value)
    key = [] if is_constant(aggregate.argument) else order_key(on.context(aggregate), value)[1:]
    key = [~word for word in key] if aggregate.function == "max" else key
    return value, [~present(backend, value), *key]


def _listed(
    on: Evaluator, aggregate: s.Aggregate, key: Sequence[BoolShare], groups: Groups | None
) -> Value:
    """Each group's values that are not null, as a run. They keep their order, or are "sorted"."""
    assert aggregate.argument
    backend, valid, [value] = on.backend, on.rows.valid, on.values([aggregate.argument])
    kept = backend.bit_and(valid, present(backend, value))
    if aggregate.distinct:
        kept = first_of_each(backend, kept, [*key, *identity_of(on, aggregate.argument)])
    value, ones = where(backend, kept, value), backend.to_arith(kept, 64)
    if aggregate.function == "sorted":
        order, _ = backend.sort([~kept, *key, *sort_key(on.context(aggregate), value)[1:]])
    else:
        if groups and groups.order:
            [kept, *columns] = move_words(
                [kept, *value.columns], partial(backend.permute, groups.order)
            )
            value = value.holding(columns)
        order = backend.compaction(kept)
    [value] = move_values([value], partial(backend.permute, order))
    [lengths] = groups.sums(backend, [ones]) if groups else [ones.total()]
    real = groups.valid if groups else backend.bits(1, 1)
    one = backend.to_arith(real, 64)
    span = Span(backend.multiply(one, lengths.running() - lengths), lengths, one)
    return Runs(real, span, Items(value, len(valid))).value
