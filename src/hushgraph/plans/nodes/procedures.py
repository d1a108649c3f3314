"""Running one of the algorithms on all the nodes of some tables."""

from collections.abc import Mapping, Sequence
from functools import partial

from hushgraph.algorithms import ALGORITHMS
from hushgraph.algorithms.iterations import FIRST_ITERATIONS, Iterations
from hushgraph.algorithms.options import Options
from hushgraph.algorithms.propagation import stored_graph, without_relationships
from hushgraph.backends.columns import BoolShare
from hushgraph.core.text import counted
from hushgraph.patterns import syntax as s
from hushgraph.patterns.procedures import PROCEDURES
from hushgraph.plans.plan import Node, Plan
from hushgraph.plans.running import Run
from hushgraph.plans.sizes import BY_INPUTS, Opened
from hushgraph.storage.one_hop import EdgeSet
from hushgraph.storage.schema import NodeSchema
from hushgraph.values.combining import stacked
from hushgraph.values.comparison import equals
from hushgraph.values.id_lists import IdList
from hushgraph.values.rows import Rows
from hushgraph.values.syntax import Amount, Slot
from hushgraph.values.value import Value, truth

MORE_ITERATIONS = "whether an algorithm has gone on, each time that its iterations have doubled"


def id_key(table: NodeSchema) -> str:
    """The property that holds the ids of a table's nodes."""
    return table.keys[0] if table.keys else "id"


class Propagate(Node):
    """The nodes of the input, each with the value that the procedure of the `call` gives it.

    The `edges` have those nodes' tables at both ends.

    Cost: that of the algorithm. Reveals: for an exact one with no `iterations`, their number,
    rounded up to a power of two.
    """

    input: Node
    edges: EdgeSet
    call: s.ProcedureCall

    @property
    def iterations(self) -> int | None:
        count = self.call.option("iterations")
        return count.value if isinstance(count, s.Offset) else None

    @property
    def size_rule(self) -> Opened | str:
        is_open = PROCEDURES[self.call.name].exact and self.iterations is None
        return Opened(MORE_ITERATIONS) if is_open else BY_INPUTS

    def run(self, run: Run, input: Rows) -> Rows:
        backend, call, relationships = run.backend, self.call, None
        if self.edges.arcs:
            hop = run.one_hop(self.edges)
            relationships = hop.rows()
            real = None if relationships.full else relationships.valid
            graph = stored_graph(input.valid, hop, real)
        else:
            graph = without_relationships(backend, input.valid)
        values = self._options(run, input, relationships)
        options = Options(graph, run.on(input).context(call), values)
        goes_on = partial(run.sizes.goes_on, what=MORE_ITERATIONS)
        iterations = Iterations(backend, call.name, self.iterations, goes_on, run.partway)
        value = ALGORITHMS[call.name](graph, options, iterations)
        return input.adding({s.Variable(call.variable): value.filled(len(input))})

    def _options(self, run: Run, nodes: Rows, relationships: Rows | None) -> Mapping[str, Value]:
        backend, values = run.backend, {}
        constants = run.on(Rows(backend.bits(1, 1), {}, run.store.fetch), final=True)
        for key, part in ((entry.key, entry.value) for entry in self.call.options):
            if isinstance(part, s.Property):
                # A distance is a sum, in which floats that are short decimals count as those.
                is_summed = key == "weight" and PROCEDURES[self.call.name].exact
                part = Amount(part.variable, part.key) if is_summed else part
                rows = relationships if key == "weight" else nodes
                values[key] = run.on(rows).values([part])[0] if rows else Value({})
            elif key == "from":
                items = list(map(constants.value, part.items)) if isinstance(part, s.ListOf) else []
                values[key] = truth(backend.bits(1, 1), self._listed(run, nodes, part, items))
            elif key != "iterations":
                values[key] = constants.value(part)
        return values

    def _listed(
        self, run: Run, nodes: Rows, part: s.Expression, items: Sequence[Value]
    ) -> BoolShare:
        """A flag on the nodes whose id is in a slot, or else among the `items`."""
        store, tables = run.store, self.edges.nodes[self.edges.left]
        keys = [s.Property("", id_key(store.schema.nodes[table])) for table in tables]
        own = [store.read("n", [table], key) for table, key in zip(tables, keys, strict=True)]
        ids = stacked(own, [store.size("n", table) for table in tables])
        if isinstance(part, Slot):
            listed = run.slots[part.source][part.number]
            assert isinstance(listed, IdList)
            return listed.holds(run.backend, ids)
        context = run.on(nodes).context(part)
        return run.backend.bit_or(*(equals(context, ids, item).columns[1] for item in items))

    def describe(self, plan: Plan) -> str:
        text = f"run {self.call.name} along {self.edges.title}"
        if self.iterations is not None:
            return f"{text}, for {counted(self.iterations, 'iteration')}"
        is_open = isinstance(self.size_rule, Opened)
        return text + f", for {FIRST_ITERATIONS} iterations or more" * is_open
