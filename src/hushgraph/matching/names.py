"""Vertex names as shares, and handing an analyst just the names in an answer.

The analyst sees the answer's vertex numbers, in rows that the servers have shuffled. It picks a
fixed number of those rows that between them hold every vertex of the answer. The choice treats all
positions alike, so to the servers it is a uniform subset. They mark the vertices of the picked rows
on shares, and open the marked names. No choice of rows reaches a name outside the answer.
"""

import base64
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np

from hushgraph.backends.columns import Array, BoolShare, concatenate
from hushgraph.backends.plain import PlainBits
from hushgraph.backends.protocol import Backend
from hushgraph.backends.session import Conversation, Session
from hushgraph.core.errors import InputError, RefusedError
from hushgraph.core.result import Leak
from hushgraph.operators.scans import run_starts
from hushgraph.operators.table import Table
from hushgraph.privacy.leakage import SHUFFLED
from hushgraph.privacy.noise import random_permutation
from hushgraph.values import codes

# Names take a power of two of bytes, so that their width says little about the longest.
_FEWEST_BYTES = 32
MOST_BYTES = 4096
_BYTES_PER_MESSAGE = 1 << 18
# UTF-8 never uses this byte.
_FILLER = b"\xff"

PICKS = Leak("which shuffled rows the analyst picked for names", None, SHUFFLED.protection)


def name_bytes(names: Iterable[str]) -> int:
    """The bytes that are set aside for each name."""
    longest = max(map(_encoded, names), key=len, default=b"")
    if len(longest) > MOST_BYTES:
        raise InputError(
            f"the vertex id {longest[:30].decode(errors='ignore')!r}… takes {len(longest):,} "
            f"bytes, and the most is {MOST_BYTES:,}. Shorten it."
        )
    return max(_FEWEST_BYTES, 1 << (len(longest) - 1).bit_length())


def _encoded(name: str) -> bytes:
    return name.encode("utf-8", "surrogatepass")


def encode_names(names: Sequence[str] | Array, width: int) -> dict[str, PlainBits]:
    """The names as columns of 64-bit words, by their names in the dataset."""
    words = np.frombuffer(b"".join(_encoded(name).ljust(width, _FILLER) for name in names), "<u8")
    columns = words.reshape(len(names), -1).T
    return {f"name.{index}": PlainBits(column, 64) for index, column in enumerate(columns)}


def decode_names(columns: Mapping[str, Array], wanted: Array) -> Array:
    """The name of each vertex number in `wanted`, at that position of an array."""
    words = np.stack([columns[f"name.{index}"] for index in range(len(columns))], axis=1)
    names = np.full(len(words), "", object)
    raw, width = words[wanted].astype("<u8").tobytes(), 8 * len(columns)
    pieces = (raw[start : start + width] for start in range(0, len(raw), width))
    names[wanted] = [piece.rstrip(_FILLER).decode("utf-8", "surrogatepass") for piece in pieces]
    return names


def decode_pooled_ids(
    kinds: Sequence[Sequence[str]], columns: Mapping[str, Array], wanted: Array
) -> Array:
    """`decode_names` for a pool. If it has several labels, a name is written as Label:id."""
    tables, *words = (columns[f"name.{index}"] for index in range(len(columns)))
    names = np.full(len(tables), "", object)
    for table, (label, id_type) in enumerate(kinds):
        own = wanted[tables[wanted] == table]
        ids = codes.decode(id_type, 0, [word[own] for word in words])
        names[own] = [f"{label}:{each}" if len(kinds) > 1 else str(each) for each in ids]
    return names


def pick_rows(valid: Array, columns: Sequence[Array], vertices: int) -> Array:
    """Flags on exactly min(rows, vertices) rows, which between them hold every vertex."""
    order = random_permutation(len(valid))
    real = order[valid[order] != 0]
    holder = np.full(vertices, -1)
    for column in columns:
        holder[column[real]] = real
    picked = np.zeros(len(valid), bool)
    picked[holder[holder >= 0]] = True
    spare = order[~picked[order]]
    picked[spare[: min(len(valid), vertices) - int(picked.sum())]] = True
    return picked


def send_picks(conversation: Conversation, picked: Array) -> None:
    bits = np.packbits(picked).tobytes()
    for start in range(0, len(bits), _BYTES_PER_MESSAGE):
        conversation.send(base64.b64encode(bits[start : start + _BYTES_PER_MESSAGE]).decode())


def receive_picks(session: Session, rows: int, vertices: int) -> Array:
    """The positions that `send_picks` flagged."""
    pieces: list[Any] = [session.receive()[0] for _ in range(0, rows, 8 * _BYTES_PER_MESSAGE)]
    bits = np.frombuffer(b"".join(map(base64.b64decode, pieces)), np.uint8)
    picked = np.flatnonzero(np.unpackbits(bits)[:rows])
    if len(picked) != min(rows, vertices):
        raise RefusedError("the analyst asked for the names of the wrong number of rows.")
    return picked


def mark_vertices(backend: Backend, table: Table, vertices: int) -> BoolShare:
    """A flag for each vertex number: whether a real row of the table holds it.

    Cost: one sort of the table's cells and the numbers together. Reveals: nothing.
    """
    cells = concatenate([*table.columns.values(), backend.positions(vertices)])
    real = concatenate([table.valid.tile(len(table.columns)), backend.bits(1, 1, vertices)])
    permutation, key = backend.sort([real, cells])
    [repeated] = backend.unpermute(permutation, [~run_starts(backend, key)])
    return repeated[len(cells) - vertices :]
