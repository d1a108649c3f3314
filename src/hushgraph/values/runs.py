"""Lists as runs of rows in a table of items, and the steps between that form and members.

No step here shows a run's length. Only `unfolded` can reveal anything, by its `size`.
"""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from typing import NamedTuple

from hushgraph.backends.columns import ArithShare, BoolShare, concatenate, interleave, width_for
from hushgraph.backends.protocol import Backend
from hushgraph.operators.expand import expand
from hushgraph.operators.index import at_positions
from hushgraph.operators.integers import sign
from hushgraph.operators.lookup import sums_between
from hushgraph.operators.table import Size, Table
from hushgraph.values.arithmetic import Context
from hushgraph.values.combining import as_member, combined, merged, stacked, where
from hushgraph.values.value import (
    LIST,
    RUN,
    Items,
    Span,
    Value,
    Variant,
    fill,
    move_values,
    present,
)

MOST_MEMBERS = 64

TOO_LONG = (
    f"a list has more than {MOST_MEMBERS} items where it is compared, sorted or grouped by, or in "
    "a reduce() that is not a sum. Cut it with a slice such as [..10], or UNWIND it."
)


class Runs(NamedTuple):
    """The variant of the kind `RUN`, with its parts by name."""

    present: BoolShare
    span: Span
    items: Items

    @property
    def value(self) -> Value:
        return Value({RUN: Variant(self.present, span=self.span, items=self.items)})

    @property
    def longest(self) -> int:
        return self.items.rows if self.items.longest is None else self.items.longest

    def unbounded(self) -> "Runs":
        """The same runs, with no bound on their length that could show in another value's form."""
        return self._replace(items=replace(self.items, longest=None))

    @property
    def most_items(self) -> int:
        """A public bound on the items of all real rows together."""
        each = max(1, len(self.present) * self.longest)
        return each if self.items.shared else min(each, self.items.rows)


def runs_of(backend: Backend, value: Value) -> Runs:
    """The lists of a value, in whichever form they are. Cost: a conversion for each member."""
    forms = [value.variants[kind] for kind in (LIST, RUN) if kind in value.variants]
    forms = forms or [Variant(backend.bits(0, 1, value.rows))]
    [variant] = merged([as_runs(backend, form).value for form in forms]).variants.values()
    return as_runs(backend, variant)


def as_runs(backend: Backend, variant: Variant) -> Runs:
    if variant.span and variant.items:
        return Runs(variant.present, variant.span, variant.items)
    rows, members = len(variant.present), list(variant.members.values()) or [Value({})]
    one, count = backend.to_arith(variant.present, 64), len(members)
    value = combined([member.without("null") for member in members], [rows] * count, interleave)
    span = Span(one.times_position() * count, length_of(backend, variant), one)
    return Runs(variant.present, span, Items(value, rows * count, len(variant.members)))


def length_of(backend: Backend, variant: Variant) -> ArithShare:
    if variant.span:
        return variant.span.length
    rows = len(variant.present)
    there = [fill(present(backend, member), rows) for member in variant.members.values()]
    if not there:
        return backend.integers(0, 64, rows)
    return backend.to_arith(concatenate(there), 64).folded(len(there))


def with_members(context: Context, value: Value) -> Value:
    """The value with every run as a list of members, which fails if one is `TOO_LONG`."""
    if any(variant.members for variant in value.variants.values()):
        value = within_members(value, partial(with_members, context))
    if RUN not in value.variants:
        return value
    runs = as_runs(context.backend, value.variants[RUN])
    # An analyst must not be able to tell the size of the table from the form of an answer.
    if context.hides_depth:
        runs = runs.unbounded()
    count = runs.longest if context.owner or runs.items.longest is not None else MOST_MEMBERS
    rest = Value({kind: variant for kind, variant in value.variants.items() if kind != RUN})
    return merged([rest, with_members(context, unrolled(context, runs, min(count, MOST_MEMBERS)))])


def within_members(value: Value, change: Callable[[Value], Value]) -> Value:
    def changed(variant: Variant) -> Variant:
        return variant._replace(members={key: change(x) for key, x in variant.members.items()})

    return Value({kind: changed(variant) for kind, variant in value.variants.items()})


def unrolled(context: Context, runs: Runs, count: int) -> Value:
    """Runs as lists of `count` members. Cost: one sort of `count` times the rows."""
    backend, known, rows = context.backend, runs.present, len(runs.present)
    if runs.items.longest is None or count < runs.longest:
        known = context.where_sound(
            known, is_negative(backend, -runs.span.length + count), TOO_LONG
        )
    if not count:
        return Value({LIST: Variant(known)})
    offsets = concatenate([backend.integers(offset, 64, rows) for offset in range(count)])
    there = is_negative(backend, offsets - runs.span.length.tile(count))
    there = backend.bit_and(there, known.tile(count))
    items = items_at(backend, runs.items, there, runs.span.start.tile(count) + offsets)
    return Value({LIST: Variant(known, (), split(as_member(backend, there, items), count))})


def split(value: Value, count: int) -> dict[int, Value]:
    """The members that lie one after another in a value."""
    blocks = zip(*(column.blocks(count) for column in value.columns), strict=True)
    return {number: value.holding(columns) for number, columns in enumerate(blocks)}


def is_negative(backend: Backend, number: ArithShare) -> BoolShare:
    """For positions, lengths and their differences, which fit 34 bits."""
    return sign(backend.to_bool(number, 34))


def items_at(backend: Backend, items: Items, there: BoolShare, positions: ArithShare) -> Value:
    """The item at each position, or null where the flag is clear. Cost: one sort of the rows."""
    value = items.value.repeated() if items.shared else items.value
    [found] = move_values([value], partial(at_positions, backend, there, positions))
    return where(backend, there, found)


def sums_before(
    backend: Backend, runs: Runs, numbers: Sequence[ArithShare]
) -> list[tuple[ArithShare, ArithShare]]:
    """For a number on each item: its sum before each run, and its sum over that run.

    Cost: one sort of twice the rows.
    """
    start, length, _ = runs.span
    running = [concatenate([number.zeros(1), number.running()]) for number in numbers]
    there, ends = runs.present.tile(2), concatenate([start, start + length])
    found = backend.mask(there, at_positions(backend, there, ends, running))
    return [(before, after - before) for before, after in (each.blocks(2) for each in found)]


def filtered(backend: Backend, runs: Runs, kept: BoolShare) -> Runs:
    """The runs with only the flagged items. Cost: one compaction, and one sort of the rows."""
    [(start, length)] = sums_before(backend, runs, [backend.to_arith(kept, 64)])
    [value] = move_values([runs.items.value], partial(backend.permute, backend.compaction(kept)))
    return Runs(runs.present, Span(start, length, runs.span.one), replace(runs.items, value=value))


class RunLayout(NamedTuple):
    """A table with a run of rows for each row of another, in their order and with no gaps.

    Attributes:
        offset: Each row's position in its run.
        span: For each row of the other table, where its run lies.
    """

    valid: BoolShare
    offset: ArithShare
    numbers: list[ArithShare]
    values: list[Value]
    span: Span


def laid_out(
    backend: Backend,
    valid: BoolShare,
    lengths: ArithShare,
    size: Size,
    numbers: Sequence[ArithShare] = (),
    values: Sequence[Value] = (),
) -> RunLayout:
    """Runs of these lengths for the real rows, each with copies of its row's numbers and values.

    Cost: one expansion to `size`. Reveals: what `size` does.
    """
    rows, one = len(valid), backend.to_arith(valid, 64)
    lengths = backend.multiply(one, lengths)
    starts = lengths.running() - lengths
    values = [value.filled(rows).repeated() for value in values]
    own = [starts, *numbers, *(column for value in values for column in value.columns)]
    table = Table(valid, {str(index): fill(column, rows) for index, column in enumerate(own)})
    table = expand(backend, table, lengths, size)
    columns = iter(table.columns.values())
    offset = backend.integers(1, 64, len(table)).times_position() - next(columns)
    return RunLayout(
        table.valid,
        offset,
        [next(columns) for _ in numbers],
        [value.taking(columns) for value in values],
        Span(backend.multiply(one, starts), lengths, one),
    )


def unfolded(
    backend: Backend, valid: BoolShare, runs: Runs, size: Size, values: Sequence[Value] = ()
) -> tuple[Runs, RunLayout]:
    """The same lists of the real rows, in a new table that has each row's `values` beside them.

    Cost: one expansion to `size`, and one sort of that. Reveals: what `size` does.
    """
    valid = backend.bit_and(valid, runs.present)
    layout = laid_out(backend, valid, runs.span.length, size, [runs.span.start], values)
    value = items_at(backend, runs.items, layout.valid, layout.numbers[0] + layout.offset)
    return Runs(valid, layout.span, Items(value, len(layout.valid), runs.items.longest)), layout


def count_equal(backend: Backend, runs: Runs, key: Sequence[BoolShare]) -> ArithShare:
    """How many items of each run equal a value of its row. `key` has the values, then the items.

    Cost: one sort of the items and twice the rows.
    """
    rows, count = len(runs.present), runs.items.rows
    width, (start, length, _) = width_for(count + 1), runs.span
    ends = backend.to_bool(concatenate([start, start + length]), width)
    positions = concatenate([ends, backend.positions(count, 0, width)])
    key = [*(concatenate([word[:rows], word]) for word in key), positions]
    return sums_between(backend, key, [backend.integers(1, 32, count)])[0]


def all_items(first: Runs, second: Runs) -> Items:
    """The items of two runs in one table, those of the first before those of the second."""
    a, b = first.items, second.items
    value = stacked([a.value, b.value], [a.rows, b.rows])
    return Items(value, a.rows + b.rows, None, a.shared or b.shared)
