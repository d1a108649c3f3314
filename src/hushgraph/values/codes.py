"""Values as unsigned words that order as the values do, and back. A null is all zeros.

Anyone can encode a value without seeing the graph, so an analyst needs no help from the owner.
"""

import re
from collections.abc import Sequence
from decimal import Decimal
from typing import Any

import numpy as np

from hushgraph.backends.columns import Array

_TOP = np.uint64(1 << 63)
DAY_BIAS = 1 << 23
DAY_MICROSECONDS = 86_400_000_000
_SEPARATORS = re.compile(r"[\s\-\u00ad\u200b\u2010-\u2015\u2212]")

# UTF-8 has no byte 255, so raising each byte by one leaves zero for padding alone.
_RAISED = bytes([*range(1, 256), 0])
_LOWERED = bytes([255, *range(255)])


def width_of(type_name: str) -> int:
    """The bits in each of a type's words."""
    return {"boolean": 1, "date": 24}.get(type_name, 64)


def encode(type_name: str, values: Array) -> Array:
    """The word for each value of any type but string, given as a `Column` holds it."""
    if type_name == "boolean":
        return values.astype(np.uint8)
    if type_name == "date":
        return (values + DAY_BIAS).astype(np.uint32)
    if type_name == "float":
        size = np.abs(values).view(np.int64)
        values = np.where(values < 0, -size, size)
    return values.view(np.uint64) ^ _TOP


def utf8(text: str) -> bytes:
    return text.encode("utf-8", "surrogatepass")


def normalized(text: str) -> str:
    """An id in capitals, without spaces and hyphens."""
    return _SEPARATORS.sub("", text).casefold().upper()


def words_for(texts: Sequence[bytes]) -> int:
    """A power of two, so that the width says little about the longest string."""
    return 1 << (max(1, -(-max(map(len, texts), default=0) // 8)) - 1).bit_length()


def encode_strings(texts: Sequence[bytes], words: int) -> Array:
    """A line for each word, and a column for each string."""
    padded = np.array([text.translate(_RAISED) for text in texts], f"S{8 * words}")
    return padded.view(">u8").reshape(len(texts), words).T.astype(np.uint64)


def decode(type_name: str, scale: int, words: Sequence[Array]) -> list[Any]:
    """The Python values of rows that are not null."""
    if type_name == "string":
        return _decode_strings(words)
    values = _as_numpy(type_name, words[0]).tolist()
    return [Decimal(f"{units}E-{scale}") for units in values] if type_name == "decimal" else values


def as_arrow(type_name: str, scale: int, present: Array, words: Sequence[Array]) -> Any:
    """An Arrow array of all rows, made with no Python object for any of them.

    It is put together from buffers, since `pyarrow.array` would load pandas.
    """
    import pyarrow as pa

    if type_name == "string":
        padded = np.stack(words, axis=1).astype(">u8").view(np.uint8)
        ends = np.concatenate([[0], np.count_nonzero(padded, axis=1).cumsum()])
        kind, buffers = pa.large_string(), [ends, padded[padded != 0] - 1]
    elif type_name == "decimal":
        units = _as_numpy(type_name, words[0])
        kind, buffers = pa.decimal128(38, scale), [np.stack([units, units >> 63], axis=1)]
    elif type_name == "boolean":
        kind, buffers = pa.bool_(), [np.packbits(words[0], bitorder="little")]
    elif type_name == "date":
        kind, buffers = pa.date32(), [words[0].astype(np.int32) - DAY_BIAS]
    else:
        values = _as_numpy(type_name, words[0])
        kind, buffers = pa.from_numpy_dtype(values.dtype), [values.view(np.int64)]
    buffers.insert(0, np.packbits(present, bitorder="little"))
    return pa.Array.from_buffers(kind, len(present), list(map(pa.py_buffer, buffers)))


def _as_numpy(type_name: str, word: Array) -> Array:
    if type_name == "boolean":
        return word.astype(bool)
    if type_name == "date":
        return (word.astype(np.int64) - DAY_BIAS).astype("datetime64[D]")
    signed = (word ^ _TOP).view(np.int64)
    if type_name == "float":
        return np.copysign(np.abs(signed).view(np.float64), signed)
    if type_name == "duration":
        return signed.view("timedelta64[us]")
    return signed.view("datetime64[us]") if type_name == "timestamp" else signed


def _decode_strings(words: Sequence[Array]) -> list[str]:
    padded = np.stack(words, axis=1).astype(">u8").view(f"S{8 * len(words)}")[:, 0]
    texts = padded.tolist()
    decoded = {raw: raw.translate(_LOWERED).decode("utf-8", "surrogatepass") for raw in set(texts)}
    return [decoded[raw] for raw in texts]
