"""What is kept of each partition of a query's rows, and how that becomes one table.

All of it is kept, or as much as a public bound allows. Where even that is too large, a node that
`may_overflow` keeps as many rows as a partition has, and a secret check fails the query if more
were needed.
"""

from collections.abc import Callable, Hashable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from math import prod
from operator import itemgetter
from typing import Any

from hushgraph.backends.columns import ArithShare, BoolShare, concatenate
from hushgraph.core.errors import RefusedError
from hushgraph.core.result import Leak
from hushgraph.operators.expand import MOST_ROWS
from hushgraph.operators.group import group, least, least_in_groups
from hushgraph.operators.table import Table, permuted, stack
from hushgraph.patterns import syntax as s
from hushgraph.plans.nodes.aggregate import GroupBy, identity_of, ranked_for
from hushgraph.plans.nodes.answer import TOO_MUCH_KEPT, amount_of, order_words
from hushgraph.plans.nodes.counting import CountOnce
from hushgraph.plans.plan import Node, Plan
from hushgraph.plans.running import Run
from hushgraph.plans.sizes import NotInPartitionsError
from hushgraph.privacy.leakage import ROUNDED
from hushgraph.values.rows import Carried, Rows
from hushgraph.values.syntax import Stored, is_additive, is_constant, variables_in
from hushgraph.values.tallies import Tally
from hushgraph.values.value import Value

KEPT_FITS = Leak("whether what is kept of all partitions is more than one has", None, ROUNDED)


@dataclass(frozen=True)
class Packed:
    """`Rows` as plain columns, which can be sliced, or sent to a worker."""

    table: Table
    form: Carried

    @classmethod
    def of(cls, rows: Rows, needed: Sequence[s.Syntax]) -> "Packed":
        carried = rows.carried(needed)
        return cls(Table(rows.valid, _named("row", carried.columns)), carried.form)

    @classmethod
    def of_all(cls, rows: Rows, needed: Sequence[s.Syntax]) -> "Packed":
        """With all that the rows hold, and what is `needed` of an earlier stage."""
        return cls.of(rows, [*map(s.Variable, rows.ids), *rows.values, *needed])

    def rows(self, run: Run) -> Rows:
        return self.form.rows(self.table.valid, _under("row", self.table), run.store.fetch)


@dataclass(frozen=True)
class Kept:
    """The tables that are kept of some partitions.

    Attributes:
        capacity: The rows that they are reduced to whenever they are merged, if they are.
        checked: Whether more rows than that may be needed.
        enough: A flag that a LIMIT needs no row past the capacity.
        sums, most: The keys of a tally's numbers, and a bound on its counts.
        places: The partition of each table, since workers deliver them in any order.
    """

    tables: tuple[Table, ...]
    form: Carried
    capacity: int | None
    checked: bool = False
    enough: BoolShare | None = None
    sums: Sequence[Hashable] = ()
    most: int = 1
    extremes: Mapping[s.Aggregate, Value] = field(default_factory=dict)
    places: tuple[int, ...] = ()

    def __len__(self) -> int:
        return sum(map(len, self.tables))


class _Keeping(Node):
    """The last step in a partition. Subclasses say how a table is `reduced` to its capacity.

    Cost: that, for each partition. Reveals: nothing, unless it may overflow.
    """

    by_rows = True

    def reduced(self, run: Run, table: Table, kept: Kept) -> Table:
        raise NotImplementedError

    def kept(self, run: Run, kept: Kept, *, shows_anyway: bool) -> Kept:
        """`shows_anyway` says that the number of rows to keep is the opened size of the answer."""
        [table] = kept.tables
        if any(value.has_runs for value in (*kept.form.values.values(), *kept.extremes.values())):
            raise NotInPartitionsError
        if kept.checked and not shows_anyway:
            # An analyst's query may not fail on a size that is neither opened nor its answer's.
            if not run.owner:
                raise NotInPartitionsError
            run.backend.declare(KEPT_FITS)
        kept = replace(kept, places=(run.partition[0],))
        if kept.capacity and len(table) > 2 * kept.capacity:
            return replace(kept, tables=(self.reduced(run, table, kept),))
        return kept

    @property
    def merge(self) -> Callable[..., Kept]:
        def merged(run: Run, first: Kept, *later: Kept) -> Kept:
            placed = (x for of in (first, *later) for x in zip(of.places, of.tables, strict=True))
            places, tables = zip(*sorted(placed, key=itemgetter(0)), strict=True)
            if run.backend.costing:
                # Costing merges once for all, so it takes the rows so far at their most.
                rows = first.capacity or len(first) * (run.partition[1] - 1)
                tables = (tables[0].each(lambda column: column.zeros(rows)), *tables[1:])
            if first.capacity and later:
                places, tables = places[:1], (self.reduced(run, stack(tables), first),)
            return replace(first, tables=tables, places=places)

        return merged


class KeepRows(_Keeping):
    """The real rows, with what is `needed` of them, or with all of their variables.

    With a `limit`, only the first rows in `order` have to be kept.

    Cost: if it `may_overflow`, one compaction or sort of each partition with the rows so far.
    Reveals: then whether it did, through any size that is opened later.
    """

    input: Node
    needed: Sequence[s.Syntax] | None = None
    order: Sequence[s.SortKey] = ()
    skip: s.Expression | None = None
    limit: s.Expression | None = None
    is_answer: bool = False
    may_overflow: bool = False

    def run(self, run: Run, input: Rows) -> Kept:
        backend, rows, enough, needed = run.backend, input, None, self.needed
        capacity = _power_below(len(rows)) if self.may_overflow else None
        words = order_words(run, rows, self.order) if capacity and self.limit else []
        if needed is None:
            fetchable = {x for x in rows.values if isinstance(x, Stored) and rows.has(x.variable)}
            needed = [*map(s.Variable, rows.ids), *(x for x in rows.values if x not in fetchable)]
        if capacity and self.limit:
            amounts = [amount_of(run, rows, each) for each in (self.skip, self.limit) if each]
            last = concatenate([backend.to_arith(amount, 64) for amount in amounts]).total()
            enough = backend.less(backend.to_bool(last, 64), backend.bits(capacity + 1, 64))
            if not run.owner:
                # Were ties left to the quickest worker, each run would show an analyst other rows.
                index, count = run.partition
                words.append(backend.bits(index, count.bit_length()))
        packed = Packed.of(rows, [*needed, *self.order])
        table = packed.table.adding(_named("key", _filled(words, len(rows))))
        kept = Kept((table,), packed.form, capacity, bool(capacity), enough)
        return self.kept(run, kept, shows_anyway=self.is_answer and not self.skip)

    def reduced(self, run: Run, table: Table, kept: Kept) -> Table:
        backend, key, rows = run.backend, _under("key", table), kept.capacity or 0
        order = backend.sort([~table.valid, *key])[0] if key else backend.compaction(table.valid)
        table = permuted(backend, table, order, rows + 1)
        fits = ~table.valid[rows:]
        if len(fits):
            fits = fits if kept.enough is None else backend.bit_or(fits, kept.enough)
            backend.require(fits, TOO_MUCH_KEPT)
        return table.rows(0, rows)

    def describe(self, plan: Plan) -> str:
        return "keep the first rows so far" if self.limit and self.may_overflow else "keep the rows"


class KeepGroups(_Keeping):
    """A row for each group of a `grouping`, and for each value of its DISTINCT aggregates.

    Cost: one sort of each partition with the groups so far, unless all rows are kept.
    Reveals: if it `may_overflow`, whether it did, through any size that is opened later.
    """

    input: Node
    tally: Node
    grouping: list[GroupBy]
    may_overflow: bool = False
    correlated = True
    line = "add to the groups so far"

    def run(self, run: Run, input: Rows, tally: Tally) -> Kept:
        [of], on, rows = self.grouping, run.on(input), len(input)
        if (total := rows * run.partition[1]) > MOST_ROWS and not run.backend.costing:
            raise RefusedError(f"a step needs over {MOST_ROWS:,} rows. Ask a narrower question.")
        extremes = [each for each in of.aggregates if each.function in ("min", "max")]
        distinct = [x.argument for x in of.aggregates if not (is_additive(x) or x in extremes)]
        keys = [key for key in (*(of.keys or ()), *distinct) if key and not is_constant(key)]
        on.load([*keys, *extremes])
        key = _filled([word for item in keys for word in identity_of(on, item)], rows)
        packed = Packed.of(input, [*keys, *of.needed])
        numbers: Mapping[Hashable, ArithShare] = {}
        if any(each.function in ("count", "sum", "avg") for each in of.aggregates):
            tally = run.counts.zeroed(run.counts.with_room(tally, total))
            numbers = tally.numbers
        table = packed.table.adding(_named("key", key) | _named("sum", [*numbers.values()]))
        forms = {}
        for number, aggregate in enumerate(extremes):
            value, rank = ranked_for(on, aggregate)
            value, forms[aggregate] = value.filled(rows), value.filled(rows).form
            table = table.adding(_named(f"rank{number}", _filled(rank, rows)))
            table = table.adding(_named(f"best{number}", value.columns))
        most = min(1 << sum(word.width for word in key), self._most(run, input, keys, distinct))
        capacity = most if most == 1 or 4 * most <= total else None
        if checked := self.may_overflow and most > max(rows, _longest_table(run)):
            capacity = _power_below(rows)
        kept = Kept((table,), packed.form, capacity, checked, None, [*numbers])
        kept = replace(kept, most=tally.most * total, extremes=forms)
        return self.kept(run, kept, shows_anyway=bool(of.size) and not distinct)

    def _most(self, run: Run, rows: Rows, keys: Sequence[s.Expression], distinct: Any) -> int:
        """A bound on the groups, from the tables of the variables that decide them."""
        if (most := self.grouping[0].most) and not distinct:
            return most
        if any(name not in rows.ids for name in variables_in(*keys)):
            return MOST_ROWS
        domains = [run.domains[name] for name in variables_in(*keys)]
        return prod(sum(run.store.size(x.family, n) for n in x.tables(x.family)) for x in domains)

    def reduced(self, run: Run, table: Table, kept: Kept) -> Table:
        backend, capacity = run.backend, min(kept.capacity or 0, len(table))

        def size(groups: ArithShare) -> int:
            if kept.checked:
                fits = backend.less(backend.to_bool(groups, 32), backend.bits(capacity + 1, 32))
                backend.require(fits, TOO_MUCH_KEPT)
            return capacity

        key, plain, sums = (_under(prefix, table) for prefix in ("key", "row", "sum"))
        [of], groups = self.grouping, None
        if plain or of.keys is not None or any(each.distinct for each in of.aggregates):
            groups, key = group(backend, table.valid, key, size)
            valid, plain, sums = (
                groups.valid,
                groups.firsts(backend, plain),
                groups.sums(backend, sums),
            )
        else:
            valid, sums = backend.bits(1, 1), [each.total() for each in sums]
        columns = _named("key", key) | _named("row", plain) | _named("sum", sums)
        for number in range(len(kept.extremes)):
            if not (rank := _under(f"rank{number}", table)):
                continue
            both = [*rank, *_under(f"best{number}", table)]
            if groups:
                # The first word flags a null value, which a row that is no group must have.
                null, *rest = least_in_groups(backend, groups, rank, both)
                there, *rest = backend.mask(groups.valid, [~null, *rest])
                both = [~there, *rest]
            else:
                both = least(backend, rank, both)
            columns |= _named(f"rank{number}", both[: len(rank)])
            columns |= _named(f"best{number}", both[len(rank) :])
        return Table(valid, columns)


class KeptRows(Node):
    """What was kept of all partitions, as rows. Cost: nothing. Reveals: nothing."""

    input: Node

    def run(self, run: Run, input: Kept) -> Rows:
        def stacked(prefix: str) -> list[Any]:
            return [*map(concatenate, zip(*(_under(prefix, x) for x in input.tables), strict=True))]

        valid = concatenate([table.valid for table in input.tables])
        rows = input.form.rows(valid, stacked("row"), run.store.fetch)
        extremes = enumerate(input.extremes.items())
        return rows.adding({of: form.holding(stacked(f"best{n}")) for n, (of, form) in extremes})


class KeptTally(Node):
    """The sums of the groups that were kept. Cost: nothing. Reveals: nothing."""

    input: Node

    def run(self, run: Run, input: Kept) -> Tally:
        columns = zip(*(_under("sum", table) for table in input.tables), strict=True)
        numbers = dict(zip(input.sums, map(concatenate, columns), strict=True))
        return Tally(len(input), None, numbers, input.most, zeroed=True)


class ShareOf(Node):
    """A partition's share of rows that are there whole. Cost: nothing. Reveals: nothing."""

    input: Node
    needed: Sequence[s.Syntax]

    def run(self, run: Run, input: Rows) -> Rows:
        packed = Packed.of(input, self.needed)
        return replace(packed, table=slice_of(packed.table, *run.partition)).rows(run)


def slice_of(table: Table, index: int, count: int, overlap: int = 0) -> Table:
    """One of `count` equally long slices, and the `overlap` rows after it."""
    length = -(-(len(table) - overlap) // count)
    piece = table.rows(index * length, (index + 1) * length + overlap)
    return piece.each(lambda column: column.resized(length + overlap))


def regrouped(grouping: GroupBy) -> tuple[KeepGroups, GroupBy]:
    """The step that groups each partition, and the grouping of what that has kept."""
    kept = KeepGroups(grouping.input, grouping.tally, [grouping])
    alone = isinstance(grouping.tally, CountOnce) and grouping.tally.alone
    merges = "rows" if alone else "tallies"
    return kept, replace(grouping, input=KeptRows(kept), tally=KeptTally(kept), merges=merges)


def _longest_table(run: Run) -> int:
    schema = run.scope.schema
    return max([*(x.size for x in schema.nodes), *(x.size for x in schema.edges)])


def _power_below(rows: int) -> int:
    return 1 << rows.bit_length() - 1


def _filled(words: Sequence[BoolShare], rows: int) -> list[BoolShare]:
    return [word if len(word) == rows else word.repeat(rows) for word in words]


def _named(prefix: str, columns: Sequence[Any]) -> dict[str, Any]:
    return {f"{prefix} {number}": column for number, column in enumerate(columns)}


def _under(prefix: str, table: Table) -> list[Any]:
    return [column for name, column in table.columns.items() if name.startswith(prefix + " ")]
