"""From the owner's graph to a release: plan from public values, count, add noise, fit."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction
from functools import reduce

import numpy as np
from numpy.typing import NDArray

from hushgraph.core.errors import InputError
from hushgraph.core.text import counted
from hushgraph.patterns import Pattern
from hushgraph.privacy import noise
from hushgraph.privacy.ledger import Cost
from hushgraph.releases.axes import Axis
from hushgraph.releases.binning import Request, edge_axis
from hushgraph.releases.counting import count_cells
from hushgraph.releases.layouts import Layout, lay_out, levels
from hushgraph.releases.mechanism import Mechanism, choose_mechanism
from hushgraph.releases.planning import Dimension, check_memory, choose_layouts
from hushgraph.releases.published import Precision, Published, Terms
from hushgraph.releases.records import Edges, Vertices
from hushgraph.releases.tree import Tree


@dataclass(frozen=True, eq=False)
class Plan:
    """Everything about a release that is settled before the edges are read.

    Attributes:
        title: The pattern as the owner wrote it.
        vertices: The public vertex set, a public bound on its size, or None if neither matters.
        axes: The vertex attributes, then the edge attributes.
    """

    title: str
    vertices: Vertices | int | None
    axes: list[Axis]
    layouts: list[Layout]
    mechanism: Mechanism

    @property
    def levels(self) -> int:
        return math.prod(map(levels, self.layouts))

    def scale(self, sensitivity: int) -> Fraction:
        """Each occurrence is in one node of every level, so the levels multiply the sensitivity."""
        scale = sensitivity * self.levels / self.mechanism.counts_epsilon
        if scale > noise.MAX_SCALE:
            remedy = "a smaller pattern" if self.mechanism.rungs else "--delta, a smaller pattern"
            raise InputError(
                f"the noise would not fit in 64-bit integers. Use {remedy} or a larger --epsilon."
            )
        return scale

    def terms(self, sensitivity: int) -> Terms:
        mechanism = self.mechanism
        return Terms(
            pattern=self.title,
            vertices=None if self.vertices is None else mechanism.vertices,
            epsilon=float(mechanism.cost.epsilon),
            delta=float(mechanism.cost.delta),
            counts_epsilon=float(mechanism.counts_epsilon),
            sensitivity=sensitivity,
            levels=self.levels,
            scale=float(self.scale(sensitivity)),
            branching=[layout.tree.branching for layout in self.layouts],
        )


def make_plan(
    title: str,
    pattern: Pattern,
    vertices: Vertices | int | None,
    edge_requests: Sequence[Request],
    allowed: Cost,
    branching: int | None = None,
    memory_limit: int | None = None,
) -> Plan:
    listed = vertices if isinstance(vertices, Vertices) else None
    count = vertices.count if isinstance(vertices, Vertices) else vertices or pattern.size
    if count < pattern.size:
        raise InputError(
            f"the pattern has {pattern.size} vertices, and the graph may have only "
            f"{counted(count, 'vertex', 'vertices')}. Check --attributes or --vertices."
        )
    axes = list(listed.axes) if listed else []
    edge_axes = lay_out(Tree(1, 1), None, pattern.size).axes
    dimensions = [Dimension(len(axis), 2) for axis in axes]
    dimensions += [Dimension(request.bins, edge_axes) for request in edge_requests]
    check_memory(dimensions, branching, memory_limit)
    axes += map(edge_axis, edge_requests)
    populations = [*map(np.bincount, listed.bins if listed else []), *[None] * len(edge_requests)]
    mechanism = choose_mechanism(pattern, count, allowed)
    scale = min(mechanism.supposed_scale(0), Fraction(noise.MAX_SCALE))
    layouts = choose_layouts(list(map(len, axes)), populations, pattern.size, branching, scale)
    return Plan(title, vertices, axes, layouts, mechanism)


def publish(plan: Plan, edges: Edges) -> Published:
    """Draw a release. Whoever lets it out must first record `plan.mechanism.cost`."""
    sensitivity = plan.mechanism.private_sensitivity(edges.pairs)
    terms = plan.terms(sensitivity)
    # Floating point starts only here, where every value is already private.
    estimates = _noisy_nodes(plan, edges, plan.scale(sensitivity)).astype(np.float64)
    for layout in plan.layouts:
        estimates = np.moveaxis(layout.answers(estimates), 0, -1)
    # Adding zero turns -0.0 into 0.0.
    estimates = np.rint(estimates, order="C") + 0.0
    return Published(terms, plan.axes, estimates, list(map(_precision, plan.layouts)))


def exact_cells(plan: Plan, edges: Edges) -> NDArray[np.int64]:
    """The grid before any noise."""
    vertex_bins = plan.vertices.bins if isinstance(plan.vertices, Vertices) else []
    ends = [tuple(bins[edges.pairs].T) for bins in vertex_bins]
    for axis, values in zip(plan.axes[len(ends) :], edges.values, strict=True):
        ends.append((axis.bins_of(values),) * 2)
    columns = [
        coordinate
        for layout, (one_end, other_end) in zip(plan.layouts, ends, strict=True)
        for coordinate in layout.coordinates(one_end, other_end)
    ]
    shape = [tree.leaves for tree in _trees(plan)]
    points = np.stack(columns, 1).astype(np.int16)
    return count_cells(plan.mechanism.pattern, edges.pairs, points, shape)


def _noisy_nodes(plan: Plan, edges: Edges, scale: Fraction) -> NDArray[np.int64]:
    nodes = exact_cells(plan, edges)
    for axis, tree in enumerate(_trees(plan)):
        nodes = tree.measure(nodes, axis)
    possible = reduce(np.logical_and.outer, [layout.possible() for layout in plan.layouts])
    noisy = nodes[possible]
    noisy += noise.discrete_laplace(scale, len(noisy))
    # The other nodes are zero already. Clearing them means that no count can get out bare.
    nodes[...] = 0
    nodes[possible] = noisy
    return nodes


def _trees(plan: Plan) -> list[Tree]:
    return [layout.tree for layout in plan.layouts for _ in range(layout.axes)]


def _precision(layout: Layout) -> Precision:
    bins = np.arange(layout.tree.leaves)
    # Row by row, the transpose's lower triangle is in the order of `range_index`.
    variances = layout.variances(bins, bins).T[bins[:, None] >= bins]
    return Precision(variances.astype(np.float32), *layout.anchors())
