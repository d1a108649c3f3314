"""What a plan will cost and reveal, from a run on the costing backend."""

from collections.abc import Generator, Mapping, Sequence, Sized
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

from hushgraph.backends.costing import Cost, CostingBackend, costing
from hushgraph.backends.session import Progress
from hushgraph.core.plan import Step
from hushgraph.core.result import Leak
from hushgraph.plans.nodes.cycles import JoinedMatches
from hushgraph.plans.partitions import InPartitions, held_bytes
from hushgraph.plans.plan import Node, Plan, pipeline
from hushgraph.plans.running import Run
from hushgraph.plans.sizes import source_of
from hushgraph.privacy.leakage import SHUFFLED, merged

_Lines = Generator[Any, list[Step], list[Step]]


class NodeCost(NamedTuple):
    """One run of a node.

    Attributes:
        rows: Those of its result, unless they may follow from an opened size.
        length: Those rows as they are assumed, or the size that is its result.
        memory_before, memory_after: The most memory that the plan had used, when the node started
            and when it ended.
        idle: Whether it gave its input back, since its work would not have paid.
    """

    rows: int | None
    seconds: float
    length: int
    memory_before: int
    memory_after: int
    idle: bool


@dataclass(frozen=True)
class Estimate:
    """One run of a plan.

    Attributes:
        assumed: What each opened size that is not known yet was taken to be.
        held: The part of an enclave's memory in which the partitions' results wait.
    """

    plan: Plan
    cost: Cost
    leakage: list[Leak]
    nodes: Mapping[Node, NodeCost]
    assumed: int = 0
    held: int = 0

    @property
    def stats(self) -> dict[str, Any]:
        cost = self.cost
        return {
            "seconds": round(cost.seconds, 3),
            "rounds": cost.rounds,
            "bytes_sent": cost.bytes_sent,
            "peak_memory_bytes": cost.memory,
        }

    def tree(self, title: str, *, sized: bool = True) -> Step:
        """The plan for `--explain`. A chain of main inputs is a list, with the others below."""
        shown: set[Node] = set()

        def lines(last: Node) -> _Lines:
            chain, new = pipeline(last), []
            known = [node for node in chain if node in shown]
            for node in chain[len(known) :]:
                new += yield line(node)
            named = [text for node in known if (text := node.describe(self.plan))]
            return [Step(f"from above: {named[-1]}"), *new] if named and new else new

        def line(node: Node) -> _Lines:
            shown.add(node)
            parts, own = [], self.nodes.get(node)
            below = map(lines, node.children["input" in node.inputs :])
            for each in map(line, node.pipeline.steps) if isinstance(node, InPartitions) else below:
                parts += yield each
            if not (text := node.describe(self.plan)) or (own and own.idle):
                return parts
            source = source_of(node.size_rule, self.plan.reveals)
            return [Step(text, own.rows if own and sized else None, tuple(parts), source)]

        rows = self.nodes[self.plan.root].rows if sized else None
        return Step(title, rows, tuple(_trampoline(lines(self.plan.root))))

    def progress(self, tell: Progress) -> "Meter":
        return Meter(self, tell)


class Meter:
    """Tells the share of the estimated time that has passed. It is called as each node starts."""

    def __init__(self, estimate: Estimate, tell: Progress) -> None:
        self._estimate, self._tell = estimate, tell
        self._done = self._running = self._told = 0.0
        self._total = estimate.cost.seconds
        if estimate.plan.in_lockstep:
            self._total = max(self._total, sum(own.seconds for own in estimate.nodes.values()))

    def __call__(self, node: Node) -> None:
        own = None if isinstance(node, InPartitions) else self._estimate.nodes.get(node)
        self._done, self._running = self._done + self._running, own.seconds if own else 0.0
        if text := node.describe(self._estimate.plan):
            self.partway(0, text)

    def partway(self, share: float, doing: str) -> None:
        """The node that started last has done this share of its work."""
        # Nodes in lockstep take turns, and the bar must not go back.
        self._told = max(self._told, (self._done + share * self._running) / self._total)
        self._tell(min(self._told, 0.99), doing)


def _trampoline(call: _Lines) -> list[Step]:
    """Run a recursive function that yields its calls, on a stack that has no limit of depth."""
    stack: list[_Lines] = [call]
    result: Any = None
    while stack:
        try:
            stack.append(stack[-1].send(result))
            result = None
        except StopIteration as returned:
            stack.pop()
            result = returned.value
    return result


def estimate(
    plan: Plan,
    *,
    enclave: bool = False,
    opened: Sequence[int] = (),
    assumed: int = 0,
    delay: float = 0.0,
) -> Estimate:
    """`opened` are the sizes that are known so far. Each of the rest is `assumed`."""

    def guard(so_far: Sequence[int]) -> int:
        return opened[len(so_far) - 1] if len(so_far) <= len(opened) else assumed

    with costing(delay) as backend:
        run = _CostingRun(plan, backend, guard)
        run.execute()
    cost, nodes, held = backend.cost, run.nodes, run.held if enclave else 0
    leakage = [leak._replace(value=None) for leak in merged(backend.report)]
    if enclave:

        def shrunk(memory: int) -> int:
            return replace(cost, memory=memory).in_enclave().memory

        nodes = {
            node: x._replace(
                memory_before=shrunk(x.memory_before), memory_after=shrunk(x.memory_after)
            )
            for node, x in nodes.items()
        }
        cost, leakage = cost.in_enclave(), [leak for leak in leakage if leak != SHUFFLED]
    return Estimate(plan, replace(cost, memory=cost.memory + held), leakage, nodes, assumed, held)


class _CostingRun(Run):
    def __init__(self, plan: Plan, backend: CostingBackend, guard: Any) -> None:
        super().__init__(plan, backend, None, guard)
        self.nodes: dict[Node, NodeCost] = {}
        self.held = 0
        self._costing = backend

    def apply(self, node: Node, inputs: Mapping[str, Any]) -> Any:
        before = self._costing.cost
        result = super().apply(node, inputs)
        tables = result if isinstance(result, list) else [result]
        sized = all(isinstance(table, Sized) for table in tables)
        length = sum(map(len, tables)) if sized else result if isinstance(result, int) else 0
        rows = length if sized and not self.sizes.opened else None
        if rows and isinstance(node, InPartitions) and not node.pipeline.steps[-1].merge:
            rows *= node.count
            self.held += node.count * held_bytes(result)
        elif isinstance(node, InPartitions) and isinstance(result, JoinedMatches):
            self.held += sum(map(held_bytes, result.tables(self.backend))) * node.count
        after, idle = self._costing.cost, result is inputs.get("input")
        seconds = after.seconds - before.seconds
        self.nodes[node] = NodeCost(rows, seconds, length, before.memory, after.memory, idle)
        return result
