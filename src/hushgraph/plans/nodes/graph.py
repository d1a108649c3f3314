"""The rows of a property graph's nodes and relationships, and conditions on them.

A row that fails a condition stays, as a null row, so no step here changes a table's size.
"""

from collections.abc import Mapping, Sequence

from hushgraph.backends.columns import concatenate
from hushgraph.operators.index import referred_to
from hushgraph.operators.table import Table, compacted, keep
from hushgraph.patterns import syntax as s
from hushgraph.plans.plan import Node, Plan
from hushgraph.plans.running import Run
from hushgraph.storage.one_hop import EdgeSet
from hushgraph.values.rows import Rows, known_ids
from hushgraph.values.syntax import Stored, variables_in
from hushgraph.values.tallies import Tally
from hushgraph.values.value import Value


class NodeScan(Node):
    """The nodes of some tables. Cost: nothing. Reveals: nothing."""

    variable: str
    tables: Sequence[int]
    line = "start from ({variable})"

    def run(self, run: Run) -> Rows:
        return node_rows(run, self.variable, self.tables)


def node_rows(run: Run, variable: str, tables: Sequence[int], copies: int = 1) -> Rows:
    """The nodes of some tables, so many times over. Other variables are fetched by their ids."""
    store = run.store

    def fetch(rows: Rows, name: str, wanted: Sequence[Stored]) -> list[Value]:
        if name != variable:
            return store.fetch(rows, name, wanted)
        return [store.read("n", tables, part).each(lambda c: c.tile(copies)) for part in wanted]

    flags = [flag for table in tables if (flag := store.real("n", table)) is not None]
    if flags:
        valid = concatenate(flags).tile(copies)
    else:
        valid = run.backend.bits(1, 1, copies * sum(store.size("n", table) for table in tables))
    ids = {variable: lambda: store.ids("n", tables).tile(copies)}
    stored = (variable, tables) if copies == 1 else None
    return Rows(valid, ids, fetch, full=not flags, stored=stored)


class EdgeScan(Node):
    """The relationships of one hop, with their ends.

    Cost: nothing, until a property of an end is read by the one-hop operator. Reveals: nothing.
    """

    edges: EdgeSet
    line = "start from {edges.title}"

    def run(self, run: Run) -> Rows:
        return run.one_hop(self.edges).rows()


class Unit(Node):
    """One row, which is `real` or null, and in which these variables are null.

    Cost: nothing. Reveals: nothing.
    """

    real: bool
    variables: Sequence[str]

    def run(self, run: Run) -> Rows:
        values = {s.Variable(name): Value({}) for name in self.variables}
        return Rows(run.backend.bits(int(self.real), 1), {}, run.store.fetch).adding(values)


class Filter(Node):
    """Null the rows on which a condition is not true.

    Cost: that of the conditions and of fetching their properties, on every row. Reveals: nothing.
    """

    input: Node
    conditions: Sequence[s.Expression]
    by_rows = gives_rows = True

    def run(self, run: Run, input: Rows) -> Rows:
        holds = run.on(input).holds(self.conditions)
        return input.only(holds if input.full else run.backend.bit_and(input.valid, holds))

    def describe(self, plan: Plan) -> str:
        names = sorted(variables_in(*self.conditions))
        return f"filter {plan.named(names)}".rstrip()


class Ids(Node):
    """A table in which each of `columns` holds the ids of a variable.

    With a `tally`, its flag says which rows are real. Cost: nothing. Reveals: nothing.
    """

    input: Node
    columns: Mapping[str, str]
    tally: Node | None = None

    def run(self, run: Run, input: Rows, tally: Tally | None = None) -> Table:
        valid = input.valid if tally is None or tally.flag is None else tally.flag
        return Table(valid, {name: input.id_of(of) for name, of in self.columns.items()})

    def describe(self, plan: Plan) -> str:
        return "keep those that lead to a match" if self.tally else ""


class AsRows(Node):
    """A table of ids as rows whose properties can be fetched. `count` opens how many are real.

    Cost: nothing, and then one sort for each variable that is read. Reveals: nothing.
    """

    input: Node
    count: Node | None = None
    renamed: Mapping[str, str] | None = None

    def run(self, run: Run, input: Table, count: int | None = None) -> Rows:
        ids = known_ids({(self.renamed or {}).get(n, n): c for n, c in input.columns.items()})
        return Rows(input.valid, ids, run.store.fetch, full=bool(count), count=count)


class Reached(Node):
    """Drop the relationships whose `end` is in no row of `matches`, if they are many.

    Each of the rest must be in one of the `size` matches, so that they fit that size.

    Cost: one sort of the matches, one pass of the one-hop operator and one compaction.
    Reveals: nothing.
    """

    input: Node
    matches: Node
    size: Node
    edges: EdgeSet
    end: str
    line = "keep those at a matched {end}"

    def run(self, run: Run, input: Table, matches: Table, size: int) -> Table:
        backend, rows = run.backend, max(1, size)
        if 2 * rows >= len(input):
            return input
        nodes = run.store.ranges("n", self.edges.nodes[self.end])
        marks = referred_to(backend, matches.valid, matches[self.end], nodes)
        reached = run.one_hop(self.edges).spread(self.end, [marks])
        return compacted(backend, keep(backend, input, *reached), rows)
