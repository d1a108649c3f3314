"""Between the rows of one stage and the patterns that start from them, without listing matches."""

from collections.abc import Callable, Collection, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, NamedTuple

from hushgraph.backends.columns import AnyColumn, ArithShare, BoolShare, concatenate
from hushgraph.operators.index import Index, build_index, referred_to
from hushgraph.operators.lookup import sums_between
from hushgraph.patterns import syntax as s
from hushgraph.plans.nodes.rows import Numbered, numbers_of
from hushgraph.plans.plan import Node, Plan
from hushgraph.plans.running import Run
from hushgraph.storage.one_hop import EdgeSet
from hushgraph.values.arithmetic import Context
from hushgraph.values.combining import stacked, where
from hushgraph.values.comparison import sort_key
from hushgraph.values.evaluator import Evaluator
from hushgraph.values.rows import Rows
from hushgraph.values.runs import Runs
from hushgraph.values.sums import Sums
from hushgraph.values.tallies import COUNT, Tally
from hushgraph.values.value import Items, Span, Value, move_values, present, truth


@dataclass(frozen=True)
class Referring:
    """Rows, and the way between them and the nodes of `tables` that they refer to.

    There is no `index` if the rows are those nodes themselves.
    """

    run: Run
    rows: Rows
    valid: BoolShare
    tables: Sequence[int]
    index: Index | None

    def to_nodes(self, columns: Sequence[AnyColumn], tables: Sequence[int]) -> list[AnyColumn]:
        """For each node, the columns of a real row that refers to it, or zeros."""
        backend, index = self.run.backend, self.index
        if index:
            firsts = backend.mask(index.groups.valid, index.groups.firsts(backend, columns))
            return self._in(backend.unpermute(index.used, firsts), tables)
        return self._in(backend.mask(self.valid, columns), tables)

    def counts(self, tables: Sequence[int]) -> ArithShare:
        """For each node, the real rows that refer to it."""
        ones = [self.run.backend.to_arith(self.valid, 32)]
        return self._in(self.index.gather(self.run.backend, ones) if self.index else ones, tables)[
            0
        ]

    def to_rows(self, columns: Sequence[AnyColumn], tables: Sequence[int]) -> list[AnyColumn]:
        own = [self.run.store.in_tables(column, tables, self.tables) for column in columns]
        return self.index.spread(self.run.backend, own) if self.index else own

    def _in(self, columns: Sequence[AnyColumn], tables: Sequence[int]) -> list[AnyColumn]:
        return [self.run.store.in_tables(column, self.tables, tables) for column in columns]


def referring(run: Run, rows: Rows, variable: str) -> Referring:
    if rows.stored and rows.stored[0] == variable:
        return Referring(run, rows, rows.valid, rows.stored[1], None)
    tables, (valid, ids) = run.domains[variable].nodes, run.on(rows).ids_of(variable)
    index = build_index(run.backend, valid, ids, run.store.ranges("n", tables))
    return Referring(run, rows, valid, tables, index)


class ByNode(Node):
    """The rows as `Referring` to a variable's nodes.

    Cost: one sort, unless they are the nodes.
    Reveals: nothing.
    """

    input: Node
    variable: str
    line = "index the rows so far by {variable}"

    def run(self, run: Run, input: Rows) -> Referring:
        return referring(run, input, self.variable)


class AtNodes(Node):
    """A tally of the rows that refer to each node of `tables`, or just a flag if not `counted`.

    Cost: three permutations.
    Reveals: nothing.
    """

    input: Node
    tables: Sequence[int]
    counted: bool

    def run(self, run: Run, input: Referring) -> Tally:
        if self.counted:
            counts = input.counts(self.tables)
            return Tally(len(counts), None, {COUNT: counts}, len(input.rows))
        [flag] = input.to_nodes([input.valid], self.tables)
        return Tally(len(flag), flag)


class Beside(Node):
    """Let a pattern's rows read the `variables` of the stage before.

    That stage has one row, or else one for each node of `tables`. With `edges`, the rows are those
    relationships, and the node is at their `end`.

    Cost: a few permutations of what is read.
    Reveals: nothing.
    """

    input: Node
    earlier: Node
    variables: Collection[str]
    tables: Sequence[int] = ()
    edges: EdgeSet | None = None
    end: str = ""

    def run(self, run: Run, input: Rows, earlier: Rows | Referring) -> Rows:
        outer = [name for name in self.variables if name not in input.ids]

        def move(columns: list[Any]) -> list[Any]:
            assert isinstance(earlier, Referring)
            at_nodes = earlier.to_nodes(columns, self.tables)
            return run.one_hop(self.edges).spread(self.end, at_nodes) if self.edges else at_nodes

        def fetch(rows: Rows, variable: str, wanted: Sequence[Any]) -> list[Value]:
            if variable not in outer:
                return input.fetch(rows, variable, wanted)
            if isinstance(earlier, Rows):
                return [value.filled(len(rows)) for value in run.on(earlier).values(wanted)]
            values = move_values(run.on(earlier.rows).values(wanted), move)
            return [value.repeated() for value in values] if self.edges else values

        return replace(input, fetch=fetch, values=dict(input.values), outer=outer)


class AtRows(Node):
    """For each of some rows, the tally of its node among `tables`.

    Cost: three permutations.
    Reveals: nothing.
    """

    input: Node
    rows: Node
    tables: Sequence[int]
    line = "bring the counts to the rows so far"

    def run(self, run: Run, input: Tally, rows: Referring) -> Tally:
        tally = run.counts.zeroed(input)
        moved = rows.to_rows(list(tally.numbers.values()), self.tables)
        numbers = dict(zip(tally.numbers, moved, strict=True))
        return Tally(len(rows.rows), rows.valid, numbers, tally.most)


class Test(NamedTuple):
    """A comparison of a pattern's property with a value of the rows before the pattern."""

    stored: s.Property
    operator: str
    other: s.Expression


class Compared(Node):
    """For each of some `rows`, the summed tally of the rows of a pattern's `root` that go with it.

    Those have its nodes for the variables `same`, and pass the `tests`. Any number of these are
    equalities. At most two are bounds, from below and from above on one property.

    Cost: one sort of the root's rows and twice the others, for each family of that property.
    Reveals: nothing.
    """

    input: Node
    root: Node
    rows: Node
    same: tuple[str, ...]
    tests: Sequence[Test]
    line = "count the matches of each row so far, by sorting both together"

    def run(self, run: Run, input: Tally, root: Rows, rows: Rows) -> Tally:
        backend, inner, outer = run.backend, run.on(root), run.on(rows)
        tally = run.counts.zeroed(run.counts.with_room(input, len(root)))
        valid, sizes = (
            concatenate([rows.valid, rows.valid, root.valid]),
            [len(rows)] * 2 + [len(root)],
        )
        context = replace(outer.context(s.Syntax()), valid=valid)
        known, key = [rows.valid], list[BoolShare]()
        for name in self.same:
            there, ids = outer.ids_of(name)
            known, key = [*known, there], [*key, concatenate([ids, ids, root.id_of(name)])]
        for test in (test for test in self.tests if test.operator == "="):
            [own], [given] = inner.values([test.stored]), outer.values([test.other])
            given = given.only(*(kind.family for kind in own.variants))
            known.append(present(backend, given))
            key += sort_key(context, stacked([given, given, own], sizes))
        numbers = list(tally.numbers.values())
        totals = [number.zeros(len(rows)) for number in numbers]
        for there, order in self._orders(context, inner, outer, sizes):
            sums = backend.mask(there, sums_between(backend, [*key, *order], numbers))
            totals = [a + b for a, b in zip(totals, sums, strict=True)]
        found = dict(zip(tally.numbers, totals, strict=True))
        return Tally(len(rows), backend.bit_and(*known), found, tally.most * len(root))

    def _orders(
        self, context: Context, inner: Evaluator, outer: Evaluator, sizes: Sequence[int]
    ) -> Iterator[tuple[BoolShare, list[BoolShare]]]:
        """Words that sort what is within a row's bounds between them, and where it has them."""
        backend = context.backend
        bounds = [next((x for x in self.tests if x.operator[0] == sign), None) for sign in "><"]

        def ranks(*numbers: int) -> BoolShare:
            return concatenate(
                [backend.bits(n, 2, rows) for n, rows in zip(numbers, sizes, strict=True)]
            )

        # A bound that is missing is before or after all values, and a null comes last of all.
        tiers = ranks(int(bool(bounds[0])), 2 - bool(bounds[1]), 1)
        if not (first := bounds[0] or bounds[1]):
            yield backend.bits(1, 1), [tiers]
            return
        ties = ranks(*(2 * bool(x and x.operator in (">", "<=")) for x in bounds), 1)
        [stored], given = (
            inner.values([first.stored]),
            [x and outer.values([x.other])[0] for x in bounds],
        )
        for family in dict.fromkeys(kind.family for kind in stored.variants):
            own, ends = stored.only(family), [x.only(family) if x else Value({}) for x in given]
            nulls = concatenate([backend.bits(0, 1, 2 * sizes[0]), ~present(backend, own)])
            there = [
                present(backend, end) for end, bound in zip(ends, bounds, strict=True) if bound
            ]
            words = sort_key(context, stacked([*ends, own], sizes))[1:]
            yield backend.bit_and(*there), [nulls, tiers, *words, ties]


class Plus(Node):
    """Each row's matches in either of two patterns.

    Cost: an AND for each number.
    Reveals: nothing.
    """

    input: Node
    other: Node
    line = "add the counts"

    def run(self, run: Run, input: Tally, other: Tally) -> Tally:
        a, b = (
            run.counts.widened(run.counts.zeroed(run.counts.with_room(each, 2)))
            for each in (input, other)
        )
        return Tally(len(a), None, {COUNT: a.numbers[COUNT] + b.numbers[COUNT]}, a.most + b.most)


class OrNull(Node):
    """The tally of an optional pattern: a row with no match counts once, and adds to no sum.

    `counts` are the aggregates that count one of its variables.

    Cost: one equality test.
    Reveals: nothing.
    """

    input: Node
    counts: Sequence[s.Aggregate]

    def run(self, run: Run, input: Tally) -> Tally:
        tally = run.counts.zeroed(input)
        some, count = run.counts.alive(tally), tally.numbers[COUNT]
        assert some is not None
        numbers = dict(tally.numbers)
        if self.counts:
            numbers |= dict.fromkeys(self.counts, run.counts.widened(tally).numbers[COUNT])
        numbers[COUNT] = count + run.backend.to_arith(~some, count.width)
        return Tally(len(tally), None, numbers, max(1, tally.most))


class Counted(Node):
    """The rows with the value of a subquery, from its tally on each.

    Cost: one conversion.
    Reveals: nothing.
    """

    input: Node
    tally: Node
    subquery: s.Subquery
    by_rows = gives_rows = correlated = True

    @property
    def rows_from(self) -> list[Node]:
        return _unnumbered(self.input, self.tally.number if isinstance(self.tally, PerRow) else "")

    def run(self, run: Run, input: Rows, tally: Tally) -> Rows:
        counts, backend = run.counts, run.backend
        if self.subquery.function == "exists":
            some = counts.alive(tally)
            value = truth(backend.bits(1, 1), backend.bits(1, 1) if some is None else some)
        else:
            context = run.on(input).context(self.subquery)
            numbers = counts.widened(counts.zeroed(tally)).numbers
            value = Sums(tally.most, counts.cap).finish(
                context, s.Aggregate("count", None), numbers
            )
        return input.adding({self.subquery: value.filled(len(input))})

    def describe(self, plan: Plan) -> str:
        return f"compute {self.subquery.function.upper()} for each row"


class PerRow(Node):
    """For each `Numbered` row, a tally of the `found` rows that came from it.

    Cost: one sort.
    Reveals: nothing.
    """

    input: Node
    found: Node
    number: str
    by_rows = True
    line = "count what each row has found"

    @property
    def rows_from(self) -> list[Node]:
        return [self.found]

    @property
    def merge(self) -> Callable[..., Tally]:
        def merged(run: Run, first: Tally, *later: Tally) -> Tally:
            counts = sum((each.numbers[COUNT] for each in later), first.numbers[COUNT])
            return replace(first, numbers={COUNT: counts})

        return merged

    def run(self, run: Run, input: Rows, found: Rows) -> Tally:
        _, counts = _by_number(run, input, found, self.number)
        most = len(found) * run.partition[1]
        return Tally(len(input), None, {COUNT: counts if most >> 32 else counts.narrowed()}, most)


class Collected(Node):
    """The `Numbered` rows with a subquery's value: a list of each one's `found` rows' `item`.

    Cost: one sort.
    Reveals: nothing.
    """

    input: Node
    found: Node
    number: str
    item: s.Expression
    subquery: s.Subquery
    by_rows = gives_rows = correlated = True
    line = "collect what each row has found"

    @property
    def rows_from(self) -> list[Node]:
        return _unnumbered(self.input, self.number)

    def run(self, run: Run, input: Rows, found: Rows) -> Rows:
        backend, (index, lengths) = run.backend, _by_number(run, input, found, self.number)
        assert index.groups.order
        value = where(backend, found.valid, run.on(found).values([self.item])[0])
        [value] = move_values([value], partial(backend.permute, index.groups.order))
        every, one = backend.bits(1, 1, len(input)), backend.integers(1, 64, len(input))
        runs = Runs(
            every, Span(lengths.running() - lengths, lengths, one), Items(value, len(found))
        )
        return input.adding({self.subquery: runs.value})


class Unmatched(Node):
    """The `Numbered` rows from which none of the `found` rows came, or for which a tally is zero.

    Cost: one sort of those.
    Reveals: nothing.
    """

    input: Node
    found: Node
    number: str
    line = "keep the rows with no match"

    @property
    def rows_from(self) -> list[Node]:
        return [self.found]

    def run(self, run: Run, input: Rows, found: Rows | Tally) -> Rows:
        if isinstance(found, Tally):
            matched = ~run.backend.is_zero_modulo(found.numbers[COUNT], found.most.bit_length())
        else:
            numbers = numbers_of(run, found, self.number)
            matched = referred_to(run.backend, found.valid, numbers, [range(len(input))])
        return input.only(run.backend.bit_and(input.valid, ~matched))


def _unnumbered(rows: Node, number: str) -> list[Node]:
    """Numbers that only one subquery reads can start again in each partition."""
    return [rows.input if isinstance(rows, Numbered) and rows.variable == number else rows]


def _by_number(run: Run, rows: Rows, found: Rows, number: str) -> tuple[Index, ArithShare]:
    backend = run.backend
    index = build_index(backend, found.valid, numbers_of(run, found, number), [range(len(rows))])
    return index, index.gather(backend, [backend.to_arith(found.valid, 64)])[0]
