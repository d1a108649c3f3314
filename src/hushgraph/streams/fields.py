"""The typed values that are sent with each edge, for conditions and thresholds to read.

A stream has no end, so no type or width can follow from its cells, and one that did would tell the
servers of them. They follow from the way in which the pattern uses a column.
"""

import base64
import hashlib
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from hushgraph.backends.columns import BoolShare
from hushgraph.backends.plain import PlainBits
from hushgraph.values import codes
from hushgraph.values.value import (
    BOOLEAN,
    DURATION,
    INTEGER,
    STRING,
    TIMESTAMP,
    Kind,
    Value,
    Variant,
)

NUMBER = Kind("decimal", 18)
NUMBER_BITS = 128
# So many bytes of a text are kept in front of its digest.
KEPT_BYTES = 40


class Reading(NamedTuple):
    """The kinds of value that a field may hold. A cell gets the first that fits it.

    Attributes:
        text_bytes: The width of a text.
        digest: Whether a longer text ends in its hash, which serves to test it for equality.
    """

    kinds: tuple[Kind, ...]
    text_bytes: int = 64
    digest: bool = False

    def widths(self, kind: Kind) -> list[int]:
        """Those of the flag that a value has this kind, and of its words."""
        words = {NUMBER: NUMBER_BITS // 64, STRING: self.text_bytes // 8}.get(kind, 1)
        return [1, *[codes.width_of(kind.type)] * words]


READINGS = {
    "number": Reading((NUMBER,)),
    "time": Reading((TIMESTAMP,)),
    "duration": Reading((DURATION,)),
    "boolean": Reading((BOOLEAN,)),
    "text": Reading((STRING,), digest=True),
    "long text": Reading((STRING,), 256),
    "id": Reading((INTEGER, STRING), digest=True),
    "any value": Reading((NUMBER, TIMESTAMP, STRING), digest=True),
    "ordered value": Reading((NUMBER, TIMESTAMP, STRING)),
}


def field_columns(field: int, reading: str) -> dict[str, int]:
    """The name and the width of each secret column of a field."""
    own = READINGS[reading]
    widths = [width for kind in own.kinds for width in own.widths(kind)]
    return {f"field{field}.{place}:": width for place, width in enumerate(widths)}


def as_value(reading: str, columns: Sequence[BoolShare]) -> Value:
    """The value in a field's columns."""
    own, rest = READINGS[reading], iter(columns)
    parts = {kind: [next(rest) for _ in own.widths(kind)] for kind in own.kinds}
    return Value({kind: Variant(flag, tuple(words)) for kind, (flag, *words) in parts.items()})


def field_secrets(
    field: int, reading: str, cells: Mapping[str, Sequence[Any]], rows: int
) -> dict[str, PlainBits]:
    """`cells` has, by the type of each kind, a list with None where a row has no such value."""
    own, columns = READINGS[reading], field_columns(field, reading)
    lines = [line for kind in own.kinds for line in _encoded(own, kind, cells.get(kind.type, ()))]
    return {
        name: PlainBits(np.pad(line.astype(np.uint64), (0, rows - len(line))), width)
        for (name, width), line in zip(columns.items(), lines, strict=True)
    }


def _encoded(reading: Reading, kind: Kind, cells: Sequence[Any]) -> Iterator[Any]:
    present = np.array([cell is not None for cell in cells], bool)
    yield present
    if kind == STRING:
        texts = [_fitted(codes.utf8(cell or ""), reading.text_bytes) for cell in cells]
        yield from codes.encode_strings(texts, reading.text_bytes // 8)
    elif kind == NUMBER:
        half, size = 1 << (NUMBER_BITS - 1), NUMBER_BITS // 8
        raised = b"".join((0 if cell is None else cell + half).to_bytes(size) for cell in cells)
        yield from np.frombuffer(raised, ">u8").reshape(len(cells), size // 8).T
    else:
        yield codes.encode(kind.type, np.array([cell or 0 for cell in cells], np.int64)) * present


def _fitted(text: bytes, width: int) -> bytes:
    if len(text) < width:
        return text
    return (text[:KEPT_BYTES] + base64.b64encode(hashlib.sha256(text).digest()))[:width]
