"""Plans for `--count`. They end in one secret number, and where they can they list less."""

from collections.abc import Iterator
from dataclasses import replace
from math import factorial, prod

from hushgraph.backends.columns import ArithShare
from hushgraph.matching.bounds import Bounds, edge_set
from hushgraph.matching.cliques import Cliques
from hushgraph.matching.extension import PipelineSearch
from hushgraph.matching.nodes import edges
from hushgraph.operators.lookup import lookup
from hushgraph.operators.scans import fill_forward, run_starts
from hushgraph.operators.table import Table, compacted, sorted_by
from hushgraph.patterns import Pattern
from hushgraph.patterns.symmetry import stabiliser_chain
from hushgraph.plans.nodes.tables import Compact, Count
from hushgraph.plans.plan import Node, Plan
from hushgraph.plans.running import Run


class Degrees(Node):
    """Each vertex that has an edge, in order, with its degree.

    Cost: one compaction of the edges. Reveals: nothing.
    """

    input: Node
    vertices: int

    def run(self, run: Run, input: Table) -> Table:
        backend = run.backend
        ends = run_starts(backend, [input.valid, input["root"]])
        ends = backend.bit_and(input.valid, ~(~ends).shifted(-1))
        passed = backend.integers(1, 64, len(input)).running()
        last = Table(ends, {"root": input["root"], "degree": passed})
        last = compacted(backend, last, min(len(input), self.vertices))
        return last.adding({"degree": last["degree"].differences()})


class CountLeaves(Count):
    """Count the ways to hang one more vertex on `anchor`: its degree, less the neighbours in use.

    Of the other vertices, `adjacent` many are its neighbours by the pattern, and those in `apart`
    may be.

    Cost: one lookup, and another for each vertex in `apart`. Reveals: nothing.
    """

    edges: Node
    degrees: Node
    leaf: int
    anchor: int
    adjacent: int
    apart: tuple[int, ...]

    def run(self, run: Run, input: Table, edges: Table, degrees: Table) -> ArithShare:
        backend, anchors = run.backend, input[str(self.anchor)]
        found = lookup(backend, anchors, degrees, ["root"], in_order=True)
        [free] = backend.mask(input.valid, [found["degree"] - self.adjacent])
        total = free.total()
        for other in self.apart:
            key = [anchors, input[str(other)]]
            used = lookup(backend, key, edges, ["root", "leaf"], in_order=True)
            total -= backend.count(backend.bit_and(input.valid, used.valid))
        return total

    def describe(self, plan: Plan) -> str:
        leaf, anchor = plan.named([self.leaf]), plan.named([self.anchor])
        return f"count the choices of {leaf} from the degree of {anchor}"


class CountTwins(Count):
    """Count the ways to choose all of `twins`, from rows that hold a choice of the first alone.

    Rows that agree in every other vertex form a group, and g of them give C(g, t) choices. Each
    running sum within the groups raises t by one, so nothing is divided.

    Cost: one sort, and one compaction for each further twin. Reveals: nothing.
    """

    twins: tuple[int, ...]
    by_rows = False
    line = "count the choices of {twins} in each group"

    def run(self, run: Run, input: Table) -> ArithShare:
        backend = run.backend
        others = [name for name in input.columns if name != str(self.twins[0])]
        table = sorted_by(backend, input.only(others), others)
        starts = run_starts(backend, [table.valid, *table.get(others)])
        ways = backend.to_arith(table.valid, 64)
        for _ in self.twins[1:]:
            before = ways.running() - ways
            ways = before - fill_forward(backend, starts, [before])[0]
        return ways.total()


def counted(matches: Node) -> Node:
    """Count the rows that a plan lists. They need no compaction, and cliques need no ids."""
    matches = matches.input if isinstance(matches, Compact) else matches
    return Count(replace(matches, listed=False) if isinstance(matches, Cliques) else matches)


def unlisted_plans(pattern: Pattern, bounds: Bounds) -> Iterator[Plan]:
    """Plans that count the last vertex, or a set of twins, without listing the choices.

    They break only the symmetries that keep those vertices in place, so they count each occurrence
    once for every image that the pattern's symmetries give the set.
    """
    classes: dict[tuple[int, ...], list[int]] = {}
    for vertex in range(pattern.size):
        classes.setdefault(pattern.neighbours(vertex), []).append(vertex)
    seen: set[int] = set()
    for near, members in classes.items():
        twins = tuple(members)
        chain = stabiliser_chain(pattern, twins)
        multiple = prod(len(others) + 1 for _, others in chain) // factorial(len(twins))
        if twins[0] in seen or pattern.size < 3:
            continue
        seen.update(chain[0][1])
        embeddings = bounds.maps(edge_set(pattern.edges), injective=True)
        if embeddings // factorial(len(twins)) >= 2**64:
            continue
        if len(twins) > 1:
            for partial in PipelineSearch(pattern, bounds, twins, omitted=twins[1:]).best()[:1]:
                yield Plan(CountTwins(partial.node, twins), "groups", multiple=multiple)
        if len(near) == 1 and embeddings < 2**64:
            leaf, anchor = twins[0], near[0]
            adjacent = pattern.neighbours(anchor)
            apart = tuple(v for v in range(pattern.size) if v != anchor and v not in adjacent)
            every = edges(bounds, "root", "leaf", shown=False)
            degrees = Degrees(every, bounds.synopses.vertices)
            for partial in PipelineSearch(pattern, bounds, (leaf,), omitted=(leaf,)).best()[:1]:
                last = CountLeaves(
                    partial.node, every, degrees, leaf, anchor, len(adjacent) - 1, apart
                )
                yield Plan(last, "degrees", multiple=len(chain[0][1]) + 1)
