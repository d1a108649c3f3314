"""Running a plan on any backend. On the costing backend, that is how it is estimated."""

from collections import Counter, defaultdict
from collections.abc import Callable, Iterator, Mapping, Sequence
from copy import copy
from functools import cached_property, partial
from operator import itemgetter
from typing import Any, Self

from hushgraph.backends.columns import ArithShare, BoolShare
from hushgraph.backends.protocol import Backend
from hushgraph.backends.session import Progress, Secret, WorkerPool
from hushgraph.plans.plan import Node, Plan, Scope, walk
from hushgraph.plans.sizes import Guard, Sizes
from hushgraph.storage.one_hop import EdgeSet, OneHop
from hushgraph.storage.store import GraphTables, Secrets
from hushgraph.values.evaluator import Evaluator
from hushgraph.values.rows import Rows
from hushgraph.values.slots import Slots, read_slots
from hushgraph.values.sums import Sums
from hushgraph.values.syntax import Domain, Stored
from hushgraph.values.tallies import Counts
from hushgraph.values.value import Value


class Run:
    """One plan on one backend.

    Args:
        secrets: The stored columns and the constants, by name. Costing has none.
        guard: Checks each size that is opened.
        before: Told of each node as it starts.
        pool: Workers for the partitions of a plan that is made for them.

    Attributes:
        partway: Told by a long node which share of its work is done, and what it is doing.
        partition: Which one it works on, and how many there are.
    """

    def __init__(
        self,
        plan: Plan,
        backend: Backend,
        secrets: Mapping[str, Secret] | None,
        guard: Guard = itemgetter(-1),
        before: Callable[[Node], None] = lambda _: None,
        pool: WorkerPool | None = None,
    ) -> None:
        self.plan, self.backend, self.before, self.pool = plan, backend, before, pool
        self.partway: Progress = lambda *_: None
        self.partition = (0, 1)
        self.given, self.secrets = secrets, Secrets(backend, secrets)
        self.sizes = Sizes(backend, plan.reveals, guard)
        self._readers = Counter(child for node in walk(plan.root) for child in node.children)
        self._kept: dict[Node, Any] = {}
        self._hops: dict[EdgeSet, OneHop] = {}
        self._slots: Slots | None = None

    def execute(self) -> Any:
        if self.plan.scope:
            # Reading the slots takes messages, and must not happen in two branches.
            _ = self.slots
        if self.plan.in_lockstep:
            self._in_lockstep(walk(self.plan.root))
        return self.result(self.plan.root)

    def in_partition(self, index: int, count: int) -> Self:
        """The same run for one of several partitions, in which no size can be opened."""
        own = copy(self)
        own.partition, own.sizes = (index, count), copy(self.sizes)
        own.sizes.sealed = True
        return own

    def _in_lockstep(self, nodes: Sequence[Node]) -> None:
        """Start each node as soon as its inputs are there, unless it must wait for all before it.

        It must if an opened size may make it large, since the plan was admitted without that size.
        Readers of the same `Rows` keep their order too, since they share what is fetched.
        """
        place, readers = {node: index for index, node in enumerate(nodes)}, defaultdict(list)
        resized: set[Node] = set()
        for index, node in enumerate(nodes):
            if any(child in resized or self.plan.opens(child) for child in node.children):
                resized.add(node)
            for child in node.children:
                readers[child].append(index)

        def after(index: int) -> Iterator[int]:
            node = nodes[index]
            yield from range(index) if node in resized else map(place.__getitem__, node.children)
            for child in node.children:
                if isinstance(self._kept[child], Rows):
                    yield from (reader for reader in readers[child] if reader < index)

        self.backend.lockstep([partial(self._keep, node) for node in nodes], after=after)

    def result(self, node: Any) -> Any:
        """The result of a node, or of each in a tuple. It is kept until its last reader has it."""
        if isinstance(node, tuple):
            return tuple(map(self.result, node))
        for each in walk(node, lambda own: [] if own in self._kept else own.children):
            if each not in self._kept:
                self._keep(each)
        return self._read(node)

    def _keep(self, node: Node) -> None:
        self._kept[node] = self.apply(node, node.map_inputs(self._read))

    def _read(self, node: Node) -> Any:
        self._readers[node] -= 1
        return self._kept[node] if self._readers[node] > 0 else self._kept.pop(node)

    def apply(self, node: Node, inputs: Mapping[str, Any]) -> Any:
        self.before(node)
        return node.run(self, **inputs)

    # What only a plan with expressions has

    @cached_property
    def scope(self) -> Scope:
        assert self.plan.scope is not None
        return self.plan.scope

    @cached_property
    def store(self) -> GraphTables:
        return GraphTables(self.secrets, self.scope.schema, self.scope.domains)

    @cached_property
    def counts(self) -> Counts:
        return Counts(self.backend, self.scope.longest)

    @property
    def slots(self) -> Slots:
        # Reading takes messages, and a cached property would hold a lock for all runs meanwhile.
        if self._slots is None:
            layout, stored = self.scope.slots, self.secrets
            columns = {name: stored.bits(name, 64, rows) for name, rows in layout.rows().items()}
            self._slots = read_slots(self.backend, layout, columns, owner=self.scope.owner)
        return self._slots

    def on(self, rows: Rows, *, final: bool = False) -> Evaluator:
        """Only the `final` rows, which are the answer's own, may fail an analyst's query."""
        return Evaluator(self, rows, lenient=not (self.owner or final))

    @property
    def owner(self) -> bool:
        return self.scope.owner

    @property
    def hides_depth(self) -> bool:
        return self.scope.hides_depth

    @property
    def domains(self) -> Mapping[str, Domain]:
        return self.scope.domains

    def look_up(
        self, variable: str, family: str, valid: BoolShare, ids: BoolShare, wanted: Sequence[Stored]
    ) -> list[Value]:
        return self.store.look_up(variable, family, valid, ids, wanted)

    def open_rounded(self, total: ArithShare, what: str) -> int:
        return self.sizes.open_rounded(total, what)

    def sums(self, rows: Rows, *, alone: bool) -> Sums:
        """For rows that are `alone`, each of which is one match."""
        matches = len(rows) * self.partition[1] if alone else self.scope.most_matches
        return Sums(matches, self.counts.cap)

    def one_hop(self, edges: EdgeSet) -> OneHop:
        if edges not in self._hops:
            self._hops[edges] = OneHop(self.store, edges, indexed=self.scope.one_hop)
        return self._hops[edges]
