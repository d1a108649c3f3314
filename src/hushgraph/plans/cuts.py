"""Where a plan can be cut into partitions, and which of its nodes then run in each.

A cut starts at a node that adds rows. The nodes that work by rows follow it, up to those that merge
the partitions. Rows that anything else needs are kept, and become one table again.
"""

from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

from hushgraph.patterns import syntax as s
from hushgraph.plans.nodes.aggregate import GroupBy
from hushgraph.plans.nodes.answer import Limit, Window
from hushgraph.plans.nodes.counting import Matched
from hushgraph.plans.nodes.cycles import Settle
from hushgraph.plans.nodes.graph import Filter
from hushgraph.plans.nodes.merging import KeepGroups, KeepRows, KeptRows, ShareOf, regrouped
from hushgraph.plans.nodes.rows import JoinRows, Stack
from hushgraph.plans.nodes.stages import PerRow, Unmatched
from hushgraph.plans.plan import Node, Plan, walk
from hushgraph.plans.sizes import HOPELESS_ROWS, Bound, Opened


@dataclass(frozen=True)
class Pipeline:
    """The nodes that run in each partition, in order. The first gets a slice of its main input.

    Attributes:
        replaces: The node of the plan that it stands for.
        covers: The nodes of the plan whose work it does.
        finish: What gives that node's result from the merged results of the last step.
    """

    steps: tuple[Node, ...]
    replaces: Node
    covers: frozenset[Node]
    finish: Node

    @cached_property
    def other_inputs(self) -> tuple[Node, ...]:
        first, *rest = self.steps
        read = [*first.children[1:], *(child for step in rest for child in step.children)]
        return tuple(node for node in dict.fromkeys(read) if node not in self.steps)

    @property
    def is_random(self) -> bool:
        """Whether its bounds are those of random slices."""
        return any(getattr(step.size_rule, "spread", 0) for step in self.steps)

    @property
    def is_limited(self) -> bool:
        return isinstance(last := self.steps[-1], KeepRows) and last.limit is not None

    @property
    def needed(self) -> list[s.Syntax]:
        """What its steps may read of rows that they are given."""
        keys = (key for step in self.steps if isinstance(step, JoinRows) for key in step.keys)
        return [*(x for step in self.steps for x in getattr(step, "needed", None) or ()), *keys]

    def changed(self, change: Callable[[Node], Node]) -> tuple[Node, ...]:
        """The steps after a change to each."""
        done: dict[Node, Node] = {}
        for step in self.steps:
            new = change(step)
            done[step] = replace(new, **new.map_inputs(lambda node: done.get(node, node)))
        return tuple(done.values())

    def in_slices(self, count: int, *, may_overflow: bool) -> "Pipeline":
        last = self.steps[-1]
        # Unless a step can leave most rows out, fewer rows than all cannot be enough.
        narrows = any(map(_may_narrow, self.steps))

        def change(step: Node) -> Node:
            if step is last and isinstance(step, KeepRows | KeepGroups) and may_overflow:
                may = narrows or isinstance(step, KeepGroups) or self.is_limited
                return replace(step, may_overflow=may)
            return step.in_slices(count)

        return replace(self, steps=self.changed(change))


def cuts(plan: Plan) -> dict[Node, list[Pipeline]]:
    """The nodes from which a plan can run in partitions, and the pipelines that then do.

    No size may be opened on the way, since those of partitions would say more than their sum.
    """
    nodes = walk(plan.root)
    firsts = (node for node in nodes if node.adds_rows and node.by_rows and not _opens(node))
    return {first: found for first in firsts if (found := _pipelines(first, nodes))}


def all_cuts_at_once(found: Mapping[Node, Sequence[Pipeline]]) -> list[Pipeline]:
    """From `cuts`, the longest pipeline to each of a cycle's tables, if there are several."""
    longest: dict[Node, Pipeline] = {}
    for each in (each for own in found.values() for each in own):
        if isinstance(each.replaces, Settle):
            longest.setdefault(each.replaces, each)
    return list(longest.values()) if len(longest) > 1 else []


def _may_narrow(step: Node) -> bool:
    """A check that two variables differ, as a pattern's relationships must, leaves most rows."""

    def is_difference(test: s.Expression) -> bool:
        if not isinstance(test, s.Comparison) or test.operator != "<>":
            return False
        return isinstance(test.left, s.Variable) and isinstance(test.right, s.Variable)

    if isinstance(step, Filter):
        return not all(map(is_difference, step.conditions))
    return isinstance(step, Matched | JoinRows)


def _opens(node: Node) -> bool:
    return isinstance(node.size_rule, Opened)


def _pipelines(first: Node, nodes: Sequence[Node]) -> list[Pipeline]:
    stops: set[Node] = set()
    while True:
        split, ends = _split_from(first, nodes, stops)
        needed = walk(nodes[-1], lambda node: _whole_inputs(node, split, ends))  # noqa: B023
        stop = next((n for n in split if n in needed and n not in ends), None)
        if stop is None:
            break
        if not stop.gives_rows:
            return []
        stops.add(stop)
    used = [node for node in needed if node in ends]
    # Rows that are kept in two places would no longer be side by side, as their readers expect.
    return [ends[node] for node in used] if len(stops.intersection(used)) < 2 else []


def _whole_inputs(node: Node, split: Collection[Node], ends: Mapping[Node, Pipeline]) -> list[Node]:
    if node in ends:
        return [ends[node].steps[0].children[0], *ends[node].other_inputs]
    return [] if node in split else node.children


def _split_from(
    first: Node, nodes: Sequence[Node], stops: Collection[Node]
) -> tuple[dict[Node, tuple[Node, ...]], dict[Node, Pipeline]]:
    """The steps up to each node whose rows come in partitions, and the pipelines that end."""
    split: dict[Node, tuple[Node, ...]] = {}
    ends: dict[Node, Pipeline] = {}
    for node in nodes[nodes.index(first) :]:
        sources = [each for each in node.rows_from if each in split and each not in stops]
        if not (sources or node is first):
            continue
        before = tuple(dict.fromkeys(step for each in sources for step in split[each]))
        last, finish = _in_two(node)
        if not last.by_rows or _opens(last) or (beside := _beside(last, before)) is None:
            continue
        steps = (*before, *beside, last)
        if last.merge or node is nodes[-1]:
            ends[node] = _prepared(Pipeline(steps, node, frozenset({*steps, node}), finish))
            continue
        split[node] = steps
        if node in stops:
            kept = KeepRows(node)
            ends[node] = _prepared(Pipeline((*steps, kept), node, frozenset(steps), KeptRows(kept)))
    return split, ends


def _in_two(node: Node) -> tuple[Node, Node]:
    """The step that does a node's work in a partition, and what finishes it. Often both are it."""
    if isinstance(node, GroupBy) and node.can_merge:
        return regrouped(node)
    if isinstance(node, Limit) or (isinstance(node, Window) and not node.within):
        is_answer = isinstance(node, Limit)
        kept = KeepRows(node.input, node.needed, node.order, node.skip, node.limit, is_answer)
        return kept, replace(node, input=KeptRows(kept))
    if isinstance(node, Unmatched):
        counts = PerRow(node.input, node.found, node.number)
        return counts, replace(node, found=counts)
    return node, node


def _beside(node: Node, before: Collection[Node]) -> list[Node] | None:
    """The nodes that compute a correlated input from the steps so far, unless one opens a size."""
    found = set(before)
    order = walk(node, lambda each: [] if each in before else each.children)[:-1]
    beside = []
    for each in order if node.correlated else ():
        if each not in found and not found.isdisjoint(each.children):
            found.add(each)
            beside.append(each)
    return None if any(map(_opens, beside)) else beside


def _prepared(pipeline: Pipeline) -> Pipeline:
    """The pipeline with bounds for random slices, and a share of each table that it stacks."""
    shares: list[Node] = []
    spread: dict[Node, int] = {}

    def change(step: Any) -> Node:
        if isinstance(step, Stack) and step in spine:
            needed = [*map(s.Variable, step.variables), *step.stored]
            tables = [x if x in pipeline.steps else ShareOf(x, needed) for x in step.tables]
            shares.extend(x for x in tables if x not in step.tables)
            return replace(step, tables=tuple(tables))
        before = 1 if step is pipeline.steps[0] else spread.get(step.inputs.get("input"), 0)
        if not (before and isinstance(step, JoinRows) and isinstance(step.size, Bound)):
            return step
        spread[step] = before * step.size.fanout
        is_tighter = step.size.rows < HOPELESS_ROWS
        return replace(step, size=replace(step.size, spread=spread[step])) if is_tighter else step

    spine = walk(
        pipeline.steps[-1], lambda node: [x for x in node.rows_from if x in pipeline.steps]
    )
    if not any(isinstance(step, Stack | JoinRows) for step in spine):
        return pipeline
    first, *rest = pipeline.changed(change)
    finish = replace_last(pipeline, rest[-1] if rest else first)
    return replace(pipeline, steps=(first, *shares, *rest), finish=finish)


def replace_last(pipeline: Pipeline, node: Node) -> Node:
    """The pipeline's `finish`, with a node in place of its last step."""

    def swapped(each: Node) -> Node:
        if each is pipeline.steps[-1]:
            return node
        is_own = each is pipeline.finish or pipeline.steps[-1] in each.children
        return replace(each, **each.map_inputs(swapped)) if is_own else each

    return swapped(pipeline.finish)
