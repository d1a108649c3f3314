"""Counting the matches of a cyclic pattern from tables of its parts, and then listing them."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import nullcontext
from dataclasses import dataclass, field, replace
from typing import Any

from hushgraph.backends.columns import ArithShare, BoolShare, concatenate, width_for
from hushgraph.backends.costing import CostingBackend
from hushgraph.backends.protocol import Backend
from hushgraph.core.errors import RefusedError
from hushgraph.operators.expand import MOST_ROWS
from hushgraph.operators.group import Groups, group
from hushgraph.operators.join import join
from hushgraph.operators.table import Table, compacted, keep, sorted_by, stack
from hushgraph.plans.plan import Node, Plan, rewrite
from hushgraph.plans.running import Run
from hushgraph.plans.spill import Spill
from hushgraph.values.tallies import COUNT, Tally

_COUNT = " count"


@dataclass(frozen=True)
class JoinedMatches:
    """The rows of a join that stand for any match, in as many `slices` as it was made in.

    Attributes:
        rows: Costing holds one slice for all.
        most: A public bound on the matches of all rows together.
        total: Their number, if no other table counts them.
        used: For some of the parts that it has counted, a flag on their rows that are in a match.
    """

    rows: Table | Spill
    slices: int
    length: int
    most: int
    total: Tally | None
    used: Mapping[str, BoolShare]

    def __len__(self) -> int:
        return self.slices * self.length

    def tables(self, backend: Backend) -> Iterator[Table]:
        if isinstance(self.rows, Spill):
            yield from (self.rows.rows(number, 0, self.length) for number in range(self.slices))
            return
        with (
            backend.repeated(self.slices) if isinstance(backend, CostingBackend) else nullcontext()
        ):
            yield self.rows

    def whole(self, backend: Backend) -> Table:
        """The ids of all slices, in one table."""
        table = stack([each.without([_COUNT]) for each in self.tables(backend)])
        return table.each(lambda column: column.resized(len(self)))


@dataclass(frozen=True)
class _Met(Table):
    """A table with the groups that its rows have formed with those of some parts, by column."""

    groups: Mapping[str, Groups] = field(default_factory=dict)


class Reuse(Node):
    """A table of the same hops under other `names`, in place of the one node in `otherwise`.

    Cost: nothing. Reveals: nothing.
    """

    input: Node
    names: Mapping[str, str]
    otherwise: list[Node]
    line = "use the same paths again"

    def run(self, run: Run, input: Table) -> Table:
        return Table(input.valid, {self.names[name]: own for name, own in input.columns.items()})


def without_reuse(plan: Plan) -> Plan:
    """A table that is made for one reader alone can be made in partitions."""
    root = rewrite(plan.root, lambda node: node.otherwise[0] if isinstance(node, Reuse) else None)
    return plan if root is plan.root else replace(plan, root=root)


class Meet(Node):
    """Give each row, as `column`, the matches of another part that agree with it in `on`.

    If it `filters`, the rows that have none become null. If it `marks`, the `Settle` after it flags
    the other part's rows that are in a match.

    Cost: one sort of both tables together, for each slice of the other. Reveals: nothing.
    """

    input: Node
    other: Node
    on: tuple[str, ...]
    column: str
    filters: bool
    marks: bool
    by_rows = True
    line = "count the ways to close {on}"

    def run(self, run: Run, input: Table, other: JoinedMatches) -> Table:
        backend, width = run.backend, 64 if other.most >> 32 else 32
        counts, met = backend.integers(0, width, len(input)), dict(getattr(input, "groups", {}))
        for part in other.tables(backend):
            groups = _grouped(backend, part, input, self.on)
            own = part.columns.get(_COUNT, part.valid)
            own = own if isinstance(own, ArithShare) else backend.to_arith(own, width)
            counts += _in_groups(backend, groups, own.narrowed(width))[len(part) :]
            if self.marks and other.slices == 1:
                met[self.column] = groups
            del groups, part, own
        valid = input.valid
        if self.filters:
            some = ~backend.is_zero(backend.to_bool(counts, other.most.bit_length()))
            valid = backend.bit_and(valid, some)
        return _Met(valid, {**input.columns, self.column: counts}, met)


def _grouped(backend: Backend, first: Table, second: Table, on: Sequence[str]) -> Groups:
    valid = concatenate([first.valid, second.valid])
    key = [concatenate([first[name], second[name]]) for name in on]
    return group(backend, valid, key, len(valid))[0]


def _in_groups(backend: Backend, groups: Groups, numbers: ArithShare) -> ArithShare:
    """For each real row, the sum of its group. `numbers` may be short of the last rows."""
    return groups.totals(backend, numbers.resized(groups.starts.size))


class Most(Node):
    """The public bound on the counts that a tally or a `Meet` with these matches can give.

    Cost: nothing. Reveals: nothing.
    """

    input: Node

    def run(self, run: Run, input: Tally | JoinedMatches) -> int:
        return input.most


class Settle(Node):
    """A table whose rows stand for the product of their `counts`, as far as it has those columns.

    It keeps the `kept` ids. Only if it `is_whole`, and no part, are its matches added up.

    Cost: a multiplication for each count, and four permutations for each `Meet` that marks.
    Reveals: nothing.
    """

    input: Node
    most: tuple[Node, ...]
    counts: Sequence[str]
    kept: tuple[str, ...]
    is_whole: bool
    slices: int = 1
    by_rows = True

    def in_slices(self, count: int) -> Node:
        return replace(self, slices=count)

    def run(self, run: Run, input: Table, most: Sequence[int] = ()) -> JoinedMatches:
        backend, rows, slices = run.backend, len(input), self.slices
        tally = Tally(rows, input.valid)
        for name, bound in zip(self.counts, most, strict=True):
            if name in input.columns:
                tally = run.counts.times(tally, Tally(rows, None, {COUNT: input[name]}, bound))
        valid = run.counts.alive(tally)
        assert valid is not None
        table, total = Table(valid, input.only(self.kept).columns), None
        if self.is_whole:
            total = run.counts.total(tally)
        elif tally.numbers:
            tally = run.counts.zeroed(run.counts.with_room(tally, rows * slices))
            count: Any = tally.numbers[COUNT]
            # Only words can be set aside.
            count = backend.to_bool(count, tally.most.bit_length()) if slices > 1 else count
            table = table.adding({_COUNT: count})
        used = {
            name: _met_by(backend, groups, valid)
            for name, groups in getattr(input, "groups", {}).items()
        }
        # Counts that are capped can be added over `MOST_ROWS` rows, which only partitions exceed.
        largest = tally.most * rows * slices
        if largest >> 63 and not (self.is_whole or backend.costing):
            raise RefusedError(
                f"a step needs more than {MOST_ROWS:,} rows. Ask a narrower question."
            )
        counted = slices if backend.costing else 1
        return JoinedMatches(table, counted, rows, min(largest, 2**63 - 1), total, used)

    @property
    def merge(self) -> Callable[..., JoinedMatches]:
        def merged(run: Run, first: JoinedMatches, *later: JoinedMatches) -> JoinedMatches:
            backend, rows, total = run.backend, first.rows, first.total
            if isinstance(rows, Table) and not backend.costing:
                table, rows = rows, Spill(backend, run.scope.folder)
                rows.add(table)
            slices, used = first.slices, first.used
            for each in later:
                if isinstance(rows, Spill) and isinstance(each.rows, Table):
                    rows.add(each.rows)
                    slices += 1
                if total and each.total:
                    most = min(total.most + each.total.most, run.counts.cap)
                    total = Tally(1, None, {COUNT: run.counts.sum_of([total, each.total])}, most)
                used = {name: backend.bit_or(own, each.used[name]) for name, own in used.items()}
            return replace(first, rows=rows, slices=slices, total=total, used=used)

        return merged

    def describe(self, plan: Plan) -> str:
        return "count the matches" * self.is_whole


def _met_by(backend: Backend, groups: Groups, last: BoolShare) -> BoolShare:
    """A flag on the rows before the `last` ones that share a group with a flagged one of those."""
    rows, ones = groups.starts.size - len(last), backend.to_arith(last, 32)
    counts = _in_groups(backend, groups, concatenate([ones.zeros(rows), ones]))[:rows]
    return ~backend.is_zero(backend.to_bool(counts, width_for(len(last) + 1)))


class TotalOf(Node):
    """The tally of all the matches, in one row. Cost: nothing. Reveals: nothing."""

    input: Node

    def run(self, run: Run, input: JoinedMatches) -> Tally:
        assert input.total
        return input.total


class InMatches(Node):
    """The rows that are in a match, at an opened `size`. There are none unless that is `possible`.

    With the `whole` that has counted them as `column`, they are a part's rows. If that has not
    flagged them, they all stay, unless its rows in a match are `listed` and share the ids `on`.

    Cost: one compaction, and for `listed` one sort. Reveals: nothing.
    """

    input: Node
    size: Node
    possible: Node | None
    whole: Node | None = None
    column: str = ""
    listed: Node | None = None
    on: tuple[str, ...] = ()
    line = "keep the rows that are in a match"

    def run(
        self,
        run: Run,
        input: JoinedMatches,
        size: int,
        possible: Tally | None = None,
        whole: JoinedMatches | None = None,
        listed: Table | None = None,
    ) -> Table | JoinedMatches:
        is_flagged = whole is None or self.column in whole.used
        if not is_flagged and (listed is None or size >= len(input)):
            return input
        flags = [] if possible is None or possible.flag is None else [possible.flag]
        flags += [whole.used[self.column]] if whole is not None and is_flagged else []
        backend, size = run.backend, min(size, len(input))

        def in_matches(rows: Table) -> Table:
            met = []
            if listed is not None and not is_flagged:
                met.append(_met_by(backend, _grouped(backend, rows, listed, self.on), listed.valid))
            rows = keep(backend, rows.without([_COUNT]), *flags, *met)
            return compacted(backend, rows, max(1, size))

        return _united(backend, map(in_matches, input.tables(backend)), input, size)


class Extend(Node):
    """Join the rows of a part to those that have counted them. Together they fit `size`.

    Cost: one join for each slice of the part. Reveals: nothing.
    """

    input: Node
    other: Node
    on: tuple[str, ...]
    size: Node
    line = "join on {on}"

    def run(self, run: Run, input: Table, other: Table | JoinedMatches, size: int) -> Table:
        def joined(part: Table) -> Table:
            return join(run.backend, input, part.without([_COUNT]), self.on, max(1, size))

        if isinstance(other, Table):
            return joined(other)
        return _united(run.backend, map(joined, other.tables(run.backend)), other, size)


def _united(backend: Backend, tables: Iterator[Table], of: JoinedMatches, size: int) -> Table:
    """One table from those for each slice, whose real rows together fit `size`."""
    united = None
    for table in tables:
        # Costing sees one slice for all, so it takes the table at the size that it grows to.
        if backend.costing and of.slices > 1:
            united = table.each(lambda column: column.resized(max(1, size)))
        both = table if united is None else stack([united, table])
        united = table if united is None else compacted(backend, both, max(1, size))
    assert united is not None
    # The slices are random. With their order, a LIMIT would give other rows in each run.
    return sorted_by(backend, united, list(united.columns)) if of.slices > 1 else united
