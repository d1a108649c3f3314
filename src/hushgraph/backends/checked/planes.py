"""Running circuits on bit planes, round by round, so that every factor is kept for the proof.

An array of planes has the shape (share, plane, word).
"""

from collections.abc import Sequence

import numpy as np

from hushgraph.backends import circuits
from hushgraph.backends.checked.claims import MOST_PENDING, PER_WORD, Claims
from hushgraph.backends.circuits import Circuit, Layers, blocks_for
from hushgraph.backends.columns import Array, BoolShare
from hushgraph.backends.shares.planes import Input, from_planes, sliced

_ALL = ~np.uint64(0)


def words_for(rows: int) -> int:
    return -(-rows // 64)


def chunk_rows(layers: Layers) -> int:
    """The rows of a circuit that run at once, so that their claims are no more than may wait."""
    return 1024 * max(1, MOST_PENDING // (16 * PER_WORD * max(1, layers.products)))


def to_planes(inputs: Sequence[Input], rows: int) -> Array:
    """The bits of the words, with zeros after the last row."""
    planes = sliced(circuits.copying(tuple(word.width for word, _ in inputs)), inputs, rows)
    planes = planes[:, :, : words_for(rows)]
    if rows % 64:
        planes[:, :, -1] &= np.uint64((1 << rows % 64) - 1)
    return planes


def to_word(planes: Array, rows: int) -> BoolShare:
    blocks, words = blocks_for(rows)
    return from_planes(
        np.pad(planes, ((0, 0), (0, 0), (0, blocks * words - planes.shape[2]))), rows
    )


def evaluate(claims: Claims, circuit: Circuit, inputs: Sequence[Input], rows: int) -> Array:
    """The planes of a circuit's outputs. The bits after the last row are those for zeros."""
    step, outputs = chunk_rows(circuit.layers), []
    for start in range(0, rows, step):
        own = slice(start, min(start + step, rows))
        chunk = [
            (
                word[own] if len(word) > 1 and picked is None else word,
                None if picked is None else picked[own],
            )
            for word, picked in inputs
        ]
        outputs.append(_run(claims, circuit.layers, to_planes(chunk, own.stop - start)))
    return np.concatenate(outputs or [np.zeros((2, circuit.outputs, 0), np.uint64)], axis=2)


def _run(claims: Claims, layers: Layers, inputs: Array) -> Array:
    wires = np.empty((2, layers.wires, inputs.shape[2]), np.uint64)
    wires[:, 0], wires[:, 1], start = 0, _ALL, 2 + inputs.shape[1]
    wires[:, 2:start] = inputs
    local = wires[:, start : (start := start + layers.local.shape[1])]
    local[...] = wires.take(layers.local[0], axis=1)
    for terms in layers.local[1:]:
        local ^= wires.take(terms, axis=1)
    for left, right, starts, terms in layers.rounds:
        sums = claims.sums_of_products(wires.take(left, axis=1), wires.take(right, axis=1), starts)
        own = wires[:, start : (start := start + len(starts))]
        np.bitwise_xor(sums, wires.take(terms, axis=1), out=own)
    return wires.take(layers.outputs, axis=1)


def route(claims: Claims, moving: BoolShare, size: int) -> BoolShare:
    """`size` flags: each row's lowest bit, moved down by the number in its other bits.

    The numbers must not fall from one flagged row to the next, and must be zero in other rows. The
    rows then move by each bit in turn, the highest first, and never meet.

    Cost: log(size) rounds, and about log(size)² / 2 ANDs for each position.
    """
    planes = np.zeros((2, moving.width, words_for(size)), np.uint64)
    planes[:, :, : words_for(len(moving))] = to_planes([(moving, None)], len(moving))
    for bit in reversed(range(moving.width - 1)):
        leaving, planes = planes[:, -1:], planes[:, :-1]
        if bit:
            rest = np.ascontiguousarray(planes[:, 1:])
            carried = claims.sums_of_products(leaving.repeat(bit, axis=1), rest)
            leaving = np.concatenate([leaving, carried], axis=1)
        planes = planes ^ leaving ^ _moved_down(leaving, 1 << bit)
    return to_word(planes, size)


def _moved_down(planes: Array, rows: int) -> Array:
    words, bits = divmod(rows, 64)
    moved = np.zeros_like(planes)
    if bits:
        moved[..., 1:] = planes[..., :-1] >> np.uint64(64 - bits)
        return moved | planes << np.uint64(bits)
    moved[..., words:] = planes[..., : max(0, planes.shape[2] - words)]
    return moved
