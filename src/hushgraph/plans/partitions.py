"""Cutting a plan up, so that its largest tables are never held whole."""

from collections import Counter
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

from hushgraph.backends.columns import lane_bytes
from hushgraph.backends.costing import CostingBackend
from hushgraph.backends.protocol import Backend
from hushgraph.operators.table import Table, shuffled
from hushgraph.plans.cuts import Pipeline, replace_last
from hushgraph.plans.nodes.merging import Packed, slice_of
from hushgraph.plans.plan import Node, Plan, pipeline, rewrite, walk
from hushgraph.plans.running import Run
from hushgraph.values.rows import Rows


class InPartitions(Node):
    """A pipeline on `count` equally long slices of a table, or of the ranks below a size.

    Workers run it if `at_once` is set, and otherwise the servers run so many `together`, which
    then share their rounds. If its last step merges, so does this. Otherwise it gives each slice's
    table in turn.

    Cost: the pipeline's, for each slice, and perhaps a shuffle first. Reveals: nothing, since
    slices end at public positions.
    """

    input: Node
    others: tuple[Node, ...]
    pipeline: Pipeline
    count: int
    at_once: int = 0
    together: int = 1

    def describe(self, plan: Plan) -> str:
        together = f", {self.together:,} at a time" * (self.together > 1)
        return f"in each of {self.count:,} partitions{together}"

    def run(self, run: Run, input: Table | Rows | int, others: Sequence[Any] = ()) -> Any:
        backend, merge = run.backend, self.pipeline.steps[-1].merge
        whole = Packed.of_all(input, self.pipeline.needed) if isinstance(input, Rows) else input
        if self.pipeline.is_random:
            whole = _on_table(whole, partial(shuffled, backend))
        del input
        merging = run.in_partition(0, self.count)
        if isinstance(backend, CostingBackend):
            for width, times in Counter(map(len, self._turns())).items():
                with backend.repeated(times):
                    results = self._side_by_side(run, whole, others, range(width))
                    with backend.repeated(width):
                        # Tables that are not merged are shuffled again, across the partitions.
                        last = results[-1]
                        result = merge(merging, last, last) if merge else shuffled(backend, last)
                    del results, last
            return result
        each = self._results(run, whole, others)
        if not merge:
            return each
        merged = merge(merging, next(each))
        for _ in range(1, self.count):
            merged = merge(merging, merged, next(each))
        # The workers' map ends its work when it is asked for more.
        next(each, None)
        return merged

    def _turns(self) -> list[range]:
        starts = range(0, self.count, self.together)
        return [range(start, min(self.count, start + self.together)) for start in starts]

    def _side_by_side(self, run: Run, whole: Any, others: Sequence[Any], turn: range) -> list[Any]:
        def one(index: int) -> Any:
            own = run.in_partition(index, self.count)
            return _run_steps(own, self.pipeline, others, self._slice(whole, index)[1])

        return run.backend.side_by_side([partial(one, index) for index in turn])

    def _results(self, run: Run, whole: Any, others: Sequence[Any]) -> Iterator[Any]:
        if not (run.pool and self.at_once):
            for turn in self._turns():
                results = self._side_by_side(run, whole, others, turn)
                while results:
                    yield results.pop(0)
            return
        needed = self.pipeline.needed
        others = [Packed.of_all(x, needed) if isinstance(x, Rows) else x for x in others]
        # Only steps on `Rows` read properties and constants.
        given = run.given if any(step.gives_rows for step in self.pipeline.steps) else {}
        common = (run.plan, self.pipeline, self.count, others, given)
        part = partial(self._slice, whole)
        for result in run.pool.map(_on_a_worker, common, part, self.count, self.at_once):
            for step in self.pipeline.steps:
                run.before(step)
            yield result

    def _slice(self, whole: Any, index: int) -> tuple[int, Any]:
        overlap = self.pipeline.steps[0].overlap
        return index, _on_table(whole, lambda table: slice_of(table, index, self.count, overlap))


def _on_table(whole: Any, step: Callable[[Table], Table]) -> Any:
    """A size is left as it is, since `Ranks` knows its partition."""
    if isinstance(whole, Packed):
        return replace(whole, table=step(whole.table))
    return step(whole) if isinstance(whole, Table) else whole


def _run_steps(run: Run, steps: Pipeline, others: Sequence[Any], piece: Any) -> Any:
    """`others` are the results of the pipeline's `other_inputs`."""
    results = dict(zip(steps.other_inputs, others, strict=True))
    readers = Counter(child for step in steps.steps for child in step.children)
    piece = piece.rows(run) if isinstance(piece, Packed) else piece

    def read(node: Node) -> Any:
        readers[node] -= 1
        return results.get(node) if readers[node] else results.pop(node, None)

    first, *rest = steps.steps
    results[first] = run.apply(first, first.map_inputs(read) | {"input": piece})
    del piece
    for step in rest:
        results[step] = run.apply(step, step.map_inputs(read))
    return results[steps.steps[-1]]


def held_bytes(table: Table) -> int:
    """What a slice's result takes in an enclave, which may not set it aside on a disk."""
    return len(table) * sum(lane_bytes([table.valid, *table.columns.values()]))


def _on_a_worker(backend: Backend, common: tuple[Any, ...], part: tuple[int, Any]) -> Any:
    plan, steps, count, others, given = common
    run = Run(plan, backend, given)
    if given:
        _ = run.slots
    others = [each.rows(run) if isinstance(each, Packed) else each for each in others]
    return _run_steps(run.in_partition(part[0], count), steps, others, part[1])


def partitioned(
    plan: Plan,
    pipelines: Sequence[Pipeline],
    count: int,
    at_once: int = 0,
    overflows: bool = False,
) -> Plan:
    """The plan with these pipelines from `cuts` in `count` partitions.

    With `overflows`, it keeps no more of all partitions than one has, and so `may_overflow`.
    """
    nodes: dict[Node, Node] = {}
    for each in pipelines:
        sliced = each.in_slices(count, may_overflow=overflows)
        table = each.steps[0].inputs["input"]
        node = InPartitions(table, each.other_inputs, sliced, count, at_once)
        nodes[each.replaces] = replace_last(each, node)
    return replace(plan, root=rewrite(plan.root, nodes.get), in_lockstep=False)


def may_overflow(plan: Plan) -> bool:
    """Whether the plan fails if more must be kept of its partitions than one of them has."""
    lasts = (node.pipeline.steps[-1] for node in walk(plan.root) if isinstance(node, InPartitions))
    return any(getattr(last, "may_overflow", False) for last in lasts)


def whole(plan: Plan) -> Plan:
    """Undo `partitioned`, for a plan that was cut up to its root."""
    root = plan.root
    return replace(plan, root=root.pipeline.replaces) if isinstance(root, InPartitions) else plan


class TooLargeError(Exception):
    """An opened size needs so much memory that its table must be made in `pieces`."""

    def __init__(self, rows: int, pieces: int) -> None:
        self.rows, self.pieces = rows, pieces


def in_random_slices(run: Run, pieces_for: Callable[[int, int], int]) -> Iterator[Any]:
    """The result of a plan that reveals its sizes, or several if a join turns out too large.

    That join's input is then shuffled and cut up, and the rest of the plan runs on each slice.
    `pieces_for` is given each opened size, and the number of slices that its table is one of.

    Reveals: the sizes for each slice, which after the shuffle show nothing of the rows' order.
    Raises `TooLargeError` where cutting cannot help.
    """
    chain = pipeline(run.plan.root)
    start = next((index for index, node in enumerate(chain) if node.adds_rows), len(chain))
    others: dict[Node, Mapping[str, Any]] = {}

    def guard(slices: int, opened: Sequence[int]) -> int:
        if (pieces := pieces_for(opened[-1], slices)) > 1:
            raise TooLargeError(opened[-1], pieces)
        return opened[-1]

    def finish(table: Any, rest: Sequence[Node], slices: int) -> Iterator[Any]:
        for index, step in enumerate(rest):
            if step not in others:
                run.sizes.guard = partial(guard, 1)
                others[step] = {k: run.result(v) for k, v in step.inputs.items() if k != "input"}
            run.sizes.guard = partial(guard, slices)
            try:
                table = run.apply(step, {"input": table, **others[step]})
                continue
            except TooLargeError as error:
                divisible = all(each.by_rows and not each.overlap for each in rest[index:])
                if not (step.adds_rows and divisible) or len(table) < 2:
                    raise
                pieces = min(error.pieces, len(table))
            table, length = shuffled(run.backend, table), -(-len(table) // pieces)
            for low in range(0, len(table), length):
                yield from finish(table.rows(low, low + length), rest[index:], slices * pieces)
            return
        yield table

    run.sizes.guard = partial(guard, 1)
    yield from finish(run.result(chain[start - 1]), chain[start:], 1)
