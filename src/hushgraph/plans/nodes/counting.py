"""Counting matches, and summing over them, without listing them.

Tallies pass up the trees of a pattern, as the semijoins of Yannakakis's algorithm do. Only
`OpenSize` reveals anything.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from hushgraph.operators.table import Table, keep
from hushgraph.patterns import syntax as s
from hushgraph.plans.plan import Node, Plan
from hushgraph.plans.running import Run
from hushgraph.plans.sizes import Opened
from hushgraph.storage.one_hop import EdgeSet
from hushgraph.values.rows import Rows
from hushgraph.values.tallies import COUNT, Tally


class CountOnce(Node):
    """Each real row as one match, with what it adds to each of the `aggregates`.

    It is `alone` if it is multiplied with no other tally, so that its sums need less room.

    Cost: that of their arguments, and a conversion for each limb. Reveals: nothing.
    """

    input: Node
    aggregates: Sequence[s.Aggregate] = ()
    alone: bool = False

    def run(self, run: Run, input: Rows) -> Tally:
        on, sums = run.on(input), run.sums(input, alone=self.alone)
        on.load(self.aggregates)
        terms = {key: x for each in self.aggregates for key, x in sums.terms(on, each).items()}
        return Tally(len(input), None if input.full else input.valid, terms)

    def describe(self, plan: Plan) -> str:
        names = ", ".join(f"{each.function}()" for each in self.aggregates if each.argument)
        return names and f"compute the terms of {names}"


class Spread(Node):
    """A node's tally on each of its relationships, with room to add them up.

    If the matches are to be `listed`, the result also flags the relationships that have any.

    Cost: one pass of the one-hop operator. Reveals: nothing.
    """

    input: Node
    edges: EdgeSet
    end: str
    listed: bool
    line = "pass counts from {end} to {edges.title}"

    def run(self, run: Run, input: Tally) -> Tally:
        counts, hop, tally = run.counts, run.one_hop(self.edges), input
        # What can be done before is done on the nodes, which are usually fewer.
        if COUNT in tally.numbers:
            tally = counts.zeroed(counts.with_room(tally, len(hop)))
            tally = replace(tally, flag=counts.alive(tally) if self.listed else None)
        columns: list[Any] = [*tally.numbers.values(), *[tally.flag] * (tally.flag is not None)]
        moved = hop.spread(self.end, columns) if columns else []
        numbers = dict(zip(tally.numbers, moved, strict=False))
        flag = None if tally.flag is None else moved[-1]
        return replace(tally, rows=len(hop), flag=flag, numbers=numbers)


class Gather(Node):
    """For each node at one end, the sum of the tallies of its relationships.

    With `onward`, each relationship of that hop gets this sum for its node, less what it adds
    itself as a relationship of `edges`. So no match uses it twice.

    Cost: one pass of the one-hop operator, or two with `onward`. Reveals: nothing.
    """

    input: Node
    edges: EdgeSet
    end: str
    onward: EdgeSet | None = None

    def run(self, run: Run, input: Tally) -> Tally:
        counts, hop = run.counts, run.one_hop(self.edges)
        tally = counts.zeroed(counts.with_room(input, len(hop)))
        most, onward = tally.most * len(hop), self.onward and run.one_hop(self.onward)
        if onward and most * len(onward) >> 32:
            tally = counts.widened(tally)
        numbers = list(tally.numbers.values())
        sums = hop.gather(self.end, numbers)
        if onward:
            every, own = onward.spread(self.end, sums), onward.shared_with(hop, self.end, numbers)
            sums = [a - b for a, b in zip(every, own, strict=True)]
        return Tally(len(sums[0]), None, dict(zip(tally.numbers, sums, strict=True)), most)

    def describe(self, plan: Plan) -> str:
        onward = f", for the other relationships of {self.onward.title}" if self.onward else ""
        return f"add them up at {self.end}{onward}"


class Product(Node):
    """Every pairing of a row's matches with those in `other`, which may be one row for all.

    Cost: a multiplication for each count and sum. Reveals: nothing.
    """

    input: Node
    other: Node
    line = "multiply the counts"

    def run(self, run: Run, input: Tally, other: Tally) -> Tally:
        if other.rows != input.rows:
            numbers = {key: number.repeat(input.rows) for key, number in other.numbers.items()}
            other = replace(other, rows=input.rows, numbers=numbers)
        return run.counts.times(input, other)


class Alive(Node):
    """A flag on the rows that stand for a match. Cost: one equality test. Reveals: nothing."""

    input: Node

    def run(self, run: Run, input: Tally) -> Tally:
        return Tally(input.rows, run.counts.alive(input))


class Attach(Node):
    """Null the rows that a tally does not flag, and add its count, if it has one, as `column`.

    Cost: one AND for each row. Reveals: nothing.
    """

    input: Node
    tally: Node
    column: str = ""
    line = "keep the rows that lead to a match"

    def run(self, run: Run, input: Table, tally: Tally) -> Table:
        table = input if tally.flag is None else keep(run.backend, input, tally.flag)
        counted = COUNT in tally.numbers
        return table.adding({self.column: tally.numbers[COUNT]}) if counted else table


class Total(Node):
    """One row with the sum of all tallies. Cost: an AND for each number. Reveals: nothing."""

    input: Node
    line = "count the matches"

    def run(self, run: Run, input: Tally) -> Tally:
        return run.counts.total(input)


class OpenSize(Node):
    """The sum of some totals, as a public integer. Cost: one opening. Reveals: that sum."""

    totals: tuple[Node, ...]
    size: Opened
    line = "open their number"

    def run(self, run: Run, totals: Sequence[Tally]) -> int:
        most = min(self.size.most, sum(total.most for total in totals))
        return run.sizes.open(run.counts.sum_of(totals), self.size.what, most)


class Matched(Node):
    """Null the rows that stand for no match. Cost: one equality test. Reveals: nothing."""

    input: Node
    tally: Node
    by_rows = gives_rows = correlated = True
    line = "keep the rows that are in a match"

    def run(self, run: Run, input: Rows, tally: Tally) -> Rows:
        alive = run.counts.alive(tally)
        return input if alive is None else input.only(alive)
