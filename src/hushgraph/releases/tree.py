"""A range tree over one axis of an array, and its least-squares fit."""

from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.typing import NDArray


@dataclass(frozen=True)
class Tree:
    """Sums of runs of `branching`, `branching`², … leaves. Nodes are listed leaves first.

    The root is left out, since it would cost a level of noise and serve one range. A tree whose
    branching reaches its number of leaves is therefore flat.
    """

    leaves: int
    branching: int

    @cached_property
    def sizes(self) -> tuple[int, ...]:
        """The number of nodes in each level."""
        sizes = [self.leaves]
        while sizes[-1] > self.branching:
            sizes.append(-(-sizes[-1] // self.branching))
        return tuple(sizes)

    @property
    def levels(self) -> int:
        return len(self.sizes)

    @property
    def nodes(self) -> int:
        return sum(self.sizes)

    def last_leaves(self) -> NDArray[np.int64]:
        """The last leaf under each node."""
        ends = [np.arange(1, size + 1) * self.branching**p for p, size in enumerate(self.sizes)]
        return np.minimum(np.concatenate(ends), self.leaves) - 1

    def top_boundaries(self) -> NDArray[np.int64]:
        """The numbers of leaves that whole nodes of the top level add up to, from 0."""
        width = self.branching ** (self.levels - 1)
        return np.minimum(np.arange(self.sizes[-1] + 1) * width, self.leaves)

    def measure(self, leaves: NDArray[Any], axis: int) -> NDArray[Any]:
        """Replace the leaves along `axis` by all nodes."""
        levels = [leaves]
        while len(levels) < self.levels:
            levels.append(self._parents(levels[-1], axis))
        return np.concatenate(levels, axis)

    def fit(self, nodes: NDArray[np.float64], axis: int) -> NDArray[np.float64]:
        """The leaves whose sums are nearest to equally noisy `nodes`, which are overwritten.

        Going up, each node is averaged with the sum of its children, weighted by their variances.
        Going down, what a node still differs from that sum is shared among the children.
        """
        levels = np.split(nodes, np.cumsum(self.sizes[:-1], dtype=np.int64), axis)
        variance = np.ones([size if i == axis else 1 for i, size in enumerate(levels[0].shape)])
        upward = []
        for children, parents in pairwise(levels):
            total, total_variance = self._parents(children, axis), self._parents(variance, axis)
            upward.append((children, variance, parents, total, total_variance))
            variance = total_variance / (total_variance + 1)
            parents[...] = total + (parents - total) * variance
        for children, variance, parents, total, total_variance in reversed(upward):
            owner = np.arange(children.shape[axis]) // self.branching
            correction = ((parents - total) / total_variance).take(owner, axis)
            correction *= variance
            children += correction
        return levels[0]

    def prefix_weights(self, ends: NDArray[np.int64]) -> NDArray[np.float64]:
        """Column j has each node's weight in the fitted sum of the leaves 0 … ends[j].

        With T the matrix of `measure`, `fit` is (TᵀT)⁻¹Tᵀ, and a sum q has the weights T(TᵀT)⁻¹q.
        """
        nodes = np.zeros((self.nodes, len(ends)))
        nodes[: self.leaves] = np.arange(self.leaves)[:, None] <= ends
        return self.measure(self.fit(nodes, 0), 0)

    def _parents(self, children: NDArray[Any], axis: int) -> NDArray[Any]:
        return np.add.reduceat(children, np.arange(0, children.shape[axis], self.branching), axis)
