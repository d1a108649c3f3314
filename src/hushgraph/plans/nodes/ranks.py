"""Listing a join of an opened size by the ranks of its rows, which any partition can do alone."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

from hushgraph.operators.direct_access import RankedJoin, ranked_join, rows_at
from hushgraph.operators.table import Table
from hushgraph.patterns import syntax as s
from hushgraph.plans.nodes.cycles import JoinedMatches
from hushgraph.plans.nodes.rows import JoinRows, joined_rows, numbered_columns
from hushgraph.plans.nodes.tables import Join
from hushgraph.plans.plan import Node, Plan, rewrite
from hushgraph.plans.running import Run
from hushgraph.plans.sizes import Opened
from hushgraph.values.rows import Carried, Rows, known_ids


class Ranking(NamedTuple):
    """A join that is ready to be listed.

    Attributes:
        most: A public bound on its rows, if it has two tables.
        ids: The variable of each column of ids.
        sides: The form of the other columns, for each table that was made of `Rows`.
    """

    join: RankedJoin
    most: int
    ids: Mapping[str, str]
    sides: Sequence[Carried] = ()


class RankMatches(Node):
    """Rank the natural join of some tables of ids, and perhaps of the `earlier` rows `on` a node.

    `ids` gives the variable of each column that is wanted.

    Cost: one sort for each table. Reveals: nothing.
    """

    tables: tuple[Node, ...]
    ids: Mapping[str, str] | None = None
    earlier: Node | None = None
    on: Sequence[str] = ()
    needed: Sequence[s.Syntax] = ()
    line = "number the rows of the join"

    def run(
        self, run: Run, tables: Sequence[Table | JoinedMatches], earlier: Rows | None = None
    ) -> Ranking:
        own = [x if isinstance(x, Table) else x.whole(run.backend) for x in tables]
        ids = {name: name for x in own for name in x.columns} if self.ids is None else self.ids
        wanted, sides = [*ids], []
        if earlier is not None:
            valid, carried, key = earlier.valid, earlier.carried(self.needed).repeated(), {}
            for name in self.on:
                known, key[name] = run.on(earlier).ids_of(name)
                valid = valid if known is valid else run.backend.bit_and(valid, known)
            own.insert(0, Table(valid, key | (columns := numbered_columns(0, carried))))
            wanted, sides = [*wanted, *columns], [carried.form]
        join = ranked_join(run.backend, own, wanted)
        return Ranking(join, len(own[0]) * len(own[-1]), ids, sides)


class RankPairs(JoinRows):
    """Rank the rows that `JoinRows` would give. Cost: one sort. Reveals: nothing."""

    def run(self, run: Run, input: Rows, other: Rows, size: int = 0) -> Ranking:  # type: ignore[override]
        tables, on, sides = self.sides(run, input, other)
        wanted = [name for table in tables for name in table.columns if name not in on]
        join = ranked_join(run.backend, tables, wanted)
        return Ranking(join, len(input) * len(other), {}, [each.form for each in sides])

    @property
    def by_rows(self) -> bool:  # type: ignore[override]
        return False

    def describe(self, plan: Plan) -> str:
        return RankMatches.line


class OpenRanked(Node):
    """The number of a ranked join's rows. Cost: one opening. Reveals: that number."""

    input: Node
    size: Opened
    line = "open their number"

    def run(self, run: Run, input: Ranking) -> int:
        return run.sizes.open(input.join.total, self.size.what, min(self.size.most, input.most))


class _Span(NamedTuple):
    start: int
    rows: int
    bits: int


class Ranks(Node):
    """A partition's share of the ranks below an opened size. Cost: nothing. Reveals: nothing."""

    input: Node
    by_rows = adds_rows = True

    def run(self, run: Run, input: int) -> _Span:
        index, count = run.partition
        rows = -(-max(1, input) // count)
        return _Span(index * rows, rows, (count * rows).bit_length())


class AtRanks(Node):
    """The table of a join's rows with some `Ranks`. Those past its last row are null.

    Cost: one sort for each of its tables. Reveals: nothing.
    """

    input: Node
    ranking: Node
    by_rows = True
    line = "list the rows of the join by their numbers"

    def run(self, run: Run, input: _Span, ranking: Ranking) -> Table:
        return rows_at(run.backend, ranking.join, *input)


class RankedRows(Node):
    """The table of `AtRanks` as rows with values. Cost: nothing. Reveals: nothing."""

    input: Node
    ranking: Node
    by_rows = gives_rows = True

    def run(self, run: Run, input: Table, ranking: Ranking) -> Rows:
        rows = joined_rows(run, input, ranking.sides)
        ids = known_ids({variable: input[name] for name, variable in ranking.ids.items()})
        return replace(rows, ids={**rows.ids, **ids})


def listed_by_rank(ranks: Node, ranking: Node) -> Node:
    return RankedRows(AtRanks(ranks, ranking), ranking)


def with_ranks(plan: Plan) -> Plan:
    """The plan in which each join that opens its own size lists its rows by rank."""

    def change(node: Node) -> Node | None:
        if not (isinstance(node, Join | JoinRows) and isinstance(node.size, Opened)):
            return None
        if isinstance(node, Join):
            ranking: Node = RankMatches((node.input, node.other))
            return AtRanks(Ranks(OpenRanked(ranking, node.size)), ranking)
        ranking = RankPairs(node.input, node.other, node.on, node.needed)
        return listed_by_rank(Ranks(OpenRanked(ranking, node.size)), ranking)

    return replace(plan, root=rewrite(plan.root, change))
