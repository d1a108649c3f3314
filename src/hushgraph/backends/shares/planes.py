"""Running circuits on bit planes: one line of 64-bit words for each bit of a column.

An array of planes has the shape (share, bit, word), with the least significant bit first.
"""

import math
from collections.abc import Sequence

import numpy as np

from hushgraph._native import shares as kernels
from hushgraph.backends.circuits import Circuit, blocks_for
from hushgraph.backends.columns import Array, BoolShare, dtype_for
from hushgraph.backends.shares.party import Party

# A word, and the row of it to take for each place, if that is not the place itself.
Input = tuple[BoolShare, Array | None]


class Workspace:
    """Memory that one circuit after another runs in, which spares mapping it afresh."""

    def __init__(self) -> None:
        self._words = np.empty(0, np.uint64)

    def planes(self, circuit: Circuit, rows: int) -> Array:
        shape = (circuit.planes, *blocks_for(rows))
        if (size := math.prod(shape)) + 8 > len(self._words):
            del self._words
            self._words = np.empty(size + 8, np.uint64)
        # A vector that lies across two cache lines is slow to read and to write.
        start = -self._words.ctypes.data % 64 // 8
        return self._words[start : start + size].reshape(shape)


def evaluate(party: Party, circuit: Circuit, words: Sequence[BoolShare], rows: int) -> Array:
    """The planes of a circuit's outputs. A word with a single row stands for all."""
    planes = Workspace().planes(circuit, rows)
    _run(party, circuit, [(word, None) for word in words], rows, planes, circuit.rounds)
    return _outputs(circuit, planes)


def sliced(circuit: Circuit, inputs: Sequence[Input], rows: int) -> Array:
    """The planes of the outputs of a circuit that has no products."""
    planes = Workspace().planes(circuit, rows)
    _start(circuit, inputs, rows, planes)
    return _outputs(circuit, planes)


def _outputs(circuit: Circuit, planes: Array) -> Array:
    outputs = planes[len(planes) - 2 * circuit.outputs :]
    return outputs.reshape(2, circuit.outputs, planes[0].size)


def last_third(
    party: Party, circuit: Circuit, inputs: Sequence[Input], rows: int, workspace: Workspace
) -> Array:
    """This server's unmasked third of a circuit's only output, in one round less."""
    planes = workspace.planes(circuit, rows)
    return planes[_run(party, circuit, inputs, rows, planes, circuit.rounds - 1)].reshape(-1)


def _run(
    party: Party, circuit: Circuit, inputs: Sequence[Input], rows: int, planes: Array, rounds: int
) -> int:
    """So many rounds, and the gates that follow them. Returns where the next message starts."""
    _start(circuit, inputs, rows, planes)
    start = int(circuit.banks[1])
    for size, gates in zip(circuit.messages[:rounds], circuit.gates[1:], strict=False):
        party.reshare([planes[start : start + 2 * size].reshape(2, size * planes[0].size)])
        kernels.run_gates(gates, circuit.banks, planes, rows, [])
        start += 2 * size
    return start


def _start(circuit: Circuit, inputs: Sequence[Input], rows: int, planes: Array) -> None:
    given = [(dense(word._parts), picked, word.width) for word, picked in inputs]
    kernels.run_gates(circuit.gates[0], circuit.banks, planes, rows, given)


def dense(parts: Array) -> Array:
    """The same parts, with no gaps between rows."""
    return parts if parts.strides[-1] == parts.itemsize else np.ascontiguousarray(parts)


def from_planes(planes: Array, rows: int) -> BoolShare:
    width = planes.shape[1]
    parts = np.empty((2, rows), dtype_for(width))
    kernels.join_bits(planes, parts)
    return BoolShare(parts, width)
