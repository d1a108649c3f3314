"""ORDER BY, SKIP and LIMIT, and the columns that the client gets."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial, reduce

from hushgraph.backends.columns import ArithShare, BoolShare
from hushgraph.backends.protocol import Permutation
from hushgraph.operators.scans import fill_forward, run_starts
from hushgraph.operators.table import TOO_MANY_ROWS
from hushgraph.patterns import syntax as s
from hushgraph.patterns.errors import invalid
from hushgraph.plans.nodes.rows import numbers_of
from hushgraph.plans.plan import Node, Plan
from hushgraph.plans.running import Run
from hushgraph.plans.sizes import Opened
from hushgraph.privacy.leakage import SHUFFLED
from hushgraph.values import answers
from hushgraph.values.arithmetic import narrowed
from hushgraph.values.combining import where
from hushgraph.values.comparison import order_key
from hushgraph.values.rows import Rows
from hushgraph.values.sums import TOO_MANY_MATCHES
from hushgraph.values.syntax import Fact, Slot, can_fail
from hushgraph.values.value import INTEGER, Value

TOO_MUCH_KEPT = (
    "this query ran in partitions, and the rows or groups that it keeps of them do not fit the "
    "memory limit.\nAsk for fewer rows by conditions or parameters, or have the limit raised."
)
# Fetching a property by id costs about as much as carrying it on this many rows.
_FETCH_COST = 8


class Limit(Node):
    """Just the rows of the answer, in `order`, with what it takes to compute the `needed` values.

    Attributes:
        size: Without it, the input's `count` is the size of the answer already.
        in_front: The real rows come first.
        in_place: The rows are still a stored table's, where properties are cheap to fetch.

    Cost: one compaction or one sort, or both, and another compaction for `skip`.
    Reveals: what `size` does.
    """

    input: Node
    order: Sequence[s.SortKey]
    skip: s.Expression | None
    limit: s.Expression | None
    needed: Sequence[s.Syntax]
    size: Opened | None
    in_front: bool
    in_place: bool

    def run(self, run: Run, input: Rows) -> Rows:
        backend, rows = run.backend, input
        size = rows.count
        if self.size:
            size = run.sizes.open(self._window(run, rows), self.size.what, len(rows))
        assert size is not None
        cut = None if self.skip else max(1, size)
        if self.in_place and size * _FETCH_COST >= len(rows):
            run.on(rows).load(self.needed)
        if not (self.order and (self.skip or self.limit)):
            if not (self.in_front or rows.full) and size < len(rows):
                rows = _moved(run, rows, backend.compaction(rows.valid), self.needed, cut)
            elif cut and cut < len(rows):
                rows = rows.moved(
                    lambda each: [c[:cut] for c in each], run.store.fetch, self.needed
                )
        if self.order:
            rows = _moved(run, rows, _sorting(run, rows, self.order), self.needed, cut)
        if self.skip:
            skipped = backend.less(backend.positions(len(rows)), amount_of(run, rows, self.skip))
            rows = _moved(run, rows, backend.compaction(~skipped), self.needed, max(1, size))
        return replace(rows, count=size)

    def _window(self, run: Run, rows: Rows) -> ArithShare:
        """How many rows SKIP and LIMIT leave."""
        backend = run.backend
        count = backend.integers(len(rows), 64) if rows.full else backend.count(rows.valid)
        if self.skip:
            skip = amount_of(run, rows, self.skip)
            some = backend.less(skip, backend.to_bool(count, 64))
            [count] = backend.mask(some, [count - backend.to_arith(skip, 64)])
        if self.limit:
            limit = amount_of(run, rows, self.limit)
            cut = backend.less(limit, backend.to_bool(count, 64))
            [count] = backend.select(cut, [backend.to_arith(limit, 64)], [count])
        return count

    def describe(self, plan: Plan) -> str:
        return "keep the rows of the answer" + ", sorted" * bool(self.order)


class Window(Node):
    """The rows in `order`, of which those that `skip` and `limit` leave out are null.

    If `within` is the variable of `Numbered` rows, those that came from each are cut by themselves.

    Cost: one sort if there is an order, and a comparison for each amount. Reveals: nothing.
    """

    input: Node
    order: Sequence[s.SortKey]
    skip: s.Expression | None
    limit: s.Expression | None
    needed: Sequence[s.Syntax]
    within: str | None = None

    def run(self, run: Run, input: Rows) -> Rows:
        backend, rows = run.backend, input
        if order := [*([s.SortKey(s.Variable(self.within))] if self.within else []), *self.order]:
            rows = _moved(run, rows, _sorting(run, rows, order), self.needed)
        if not (self.skip or self.limit):
            return rows
        before = backend.to_arith(rows.valid, 64).running() - 1
        if self.within:
            firsts = run_starts(backend, numbers_of(run, rows, self.within))
            before -= fill_forward(backend, firsts, [before])[0]
        if self.skip:
            before -= backend.to_arith(amount_of(run, rows, self.skip), 64)
        # A row that is skipped has wrapped around, to above any limit.
        limit = amount_of(run, rows, self.limit) if self.limit else backend.bits(1 << 63, 64)
        return rows.only(
            backend.bit_and(rows.valid, backend.less(backend.to_bool(before, 64), limit))
        )

    def describe(self, plan: Plan) -> str:
        steps = ["sort"] * bool(self.order) + ["cut"] * bool(self.skip or self.limit)
        return " and ".join(steps) + " the rows"


class CutWithLists(Node):
    """The real rows of an answer first, with each of its `lists` as a variable, all in runs.

    Cost: one compaction, and that of the lists on every row.
    Reveals: one `size`, which counts the rows and the items of all their lists together.
    """

    input: Node
    lists: Mapping[str, s.Expression]
    needed: Sequence[s.Syntax]
    size: Opened
    line = "count the rows of the answer and the items of their lists"

    def run(self, run: Run, input: Rows) -> Rows:
        backend, values = run.backend, run.on(input, final=True).values(list(self.lists.values()))
        total, lists = backend.integers(1, 64, len(input)), {}
        for name, value in zip(self.lists, values, strict=True):
            value = answers.in_runs(backend, answers.with_directions(run, name, value))
            total = reduce(ArithShare.plus, answers.items_in(backend, value), total)
            lists[s.Variable(name)] = value
        size = run.sizes.open(backend.mask(input.valid, [total])[0].total(), self.size.what)
        front = backend.compaction(input.valid)
        return replace(
            _moved(run, input.adding(lists), front, self.needed, max(1, size)), count=size
        )


class ShuffleTies(Node):
    """Shuffle the rows wherever `order` leaves a choice, for an analyst.

    The order in which rows were found would show which of them share a node.

    Cost: one shuffle, and one sort if there is an order or the real rows must stay `in_front`.
    Reveals: nothing.
    """

    input: Node
    order: Sequence[s.SortKey]
    needed: Sequence[s.Syntax]
    in_front: bool = False
    line = "shuffle tied rows"

    def run(self, run: Run, input: Rows) -> Rows:
        rows = _moved(run, input, run.backend.shuffle(len(input)), [*self.needed, *self.order])
        if self.order or self.in_front:
            rows = _moved(run, rows, _sorting(run, rows, self.order), self.needed)
        return replace(rows, count=input.count)


class Output(Node):
    """The answer's size, and the value of each item.

    Attributes:
        items: By a variable whose domain says what each may hold.
        names: The labels and the types that whole nodes and relationships in them can have.
        padded: The size also counts the items of lists, so that not all of its rows are real.

    Cost: that of the expressions, and of fetching their properties. Reveals: nothing.
    """

    input: Node
    items: Mapping[str, s.Expression]
    names: tuple[tuple[str, ...], ...]
    padded: bool
    line = "fetch and compute the columns"

    def run(self, run: Run, input: Rows) -> "AnswerColumns":
        backend, size = run.backend, input.count or 0
        # An empty answer is still computed on one row, which must fail nothing.
        rows = input if size else replace(input, valid=input.valid.zeros(len(input)))
        on = run.on(rows, final=True)
        on.load(self.items.values())

        def column(name: str, expression: s.Expression) -> Value:
            context, value = on.context(expression), on.value(expression)
            if expression != s.Variable(name):
                value = answers.with_directions(run, name, answers.as_members(context, value))
            if self.padded or any(variant.members for variant in value.variants.values()):
                value = value.filled(len(rows))
            value = where(backend, rows.valid, value) if self.padded else value
            names = Fact(name, "whole", self.names)
            value = answers.finished(run, context, name, names, value, max(1, size))
            return value.each(lambda words: words.resized(size) if self.padded else words[:size])

        values = [column(*item) for item in self.items.items()]
        return AnswerColumns(
            size, values, self.names, rows.valid.resized(size) if self.padded else None
        )


@dataclass(frozen=True)
class AnswerColumns:
    """`valid` flags the real rows, unless all are."""

    size: int
    values: list[Value]
    names: tuple[tuple[str, ...], ...]
    valid: BoolShare | None


def make_every_check(run: Run) -> None:
    """Make the checks, and the line of the report, that a run otherwise has only at some sizes.

    An analyst is sent the names of both, which would show how hidden sizes compare.
    """
    passed = run.backend.bits(1, 1)
    run.backend.declare(SHUFFLED)
    for otherwise in (TOO_MANY_ROWS, TOO_MANY_MATCHES, TOO_MUCH_KEPT):
        run.backend.require(passed, otherwise)


def _moved(
    run: Run, rows: Rows, by: Permutation, needed: Sequence[s.Syntax], cut: int | None = None
) -> Rows:
    return rows.moved(partial(run.backend.permute, by, rows=cut), run.store.fetch, needed)


def amount_of(run: Run, rows: Rows, amount: s.Expression) -> BoolShare:
    backend, problem = run.backend, "SKIP and LIMIT take a whole number, 0 or more."
    # An amount is a constant, so that its failure says nothing of any row.
    on = run.on(Rows(backend.bits(1, 1), {}, run.store.fetch), final=True)
    value = narrowed(on.context(amount), on.value(amount))
    if list(value.variants) != [INTEGER]:
        raise invalid(amount.position, problem)
    [word] = value.variants[INTEGER].words
    if not isinstance(amount, Slot):
        backend.require(word.field(63), problem)
    return word.field(0, 63)


def _sorting(run: Run, rows: Rows, order: Sequence[s.SortKey]) -> Permutation:
    return run.backend.sort([~rows.valid, *order_words(run, rows, order)])[0]


def order_words(run: Run, rows: Rows, order: Sequence[s.SortKey]) -> list[BoolShare]:
    on, words = run.on(rows), list[BoolShare]()
    for key, value in zip(order, on.values([key.expression for key in order]), strict=True):
        if run.owner and can_fail(key.expression):
            # What has been computed is kept, in case it is returned too.
            rows.values[key.expression] = value
        words += [~word if key.descending else word for word in order_key(on.context(key), value)]
    return words
