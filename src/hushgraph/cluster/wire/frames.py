"""A message and its arrays as bytes, with no input or output here.

A frame is `HUSH`, the protocol version (2 bytes), the header's length (4 bytes), the header, and
the arrays. The header is JSON: the message, and each array's item size and shape. Integers are
unsigned and little-endian. The first six bytes keep their meaning in every version.
"""

import math
import struct
from collections.abc import Generator, Sequence
from typing import Annotated, Any, Literal, NamedTuple

import msgspec
import numpy as np

from hushgraph.backends.columns import Array
from hushgraph.cluster.wire.messages import AnyMessage, Message
from hushgraph.core.errors import InputError

PROTOCOL = 4
_MAGIC = b"HUSH"
_PREFIX = struct.Struct("<4sHI")

_Extent = Annotated[int, msgspec.Meta(ge=0, le=1 << 40)]
_Shape = Annotated[list[_Extent], msgspec.Meta(min_length=1, max_length=2)]


class _Header(msgspec.Struct, forbid_unknown_fields=True):
    message: AnyMessage
    arrays: list[tuple[Literal[1, 2, 4, 8], _Shape]]


class FrameLimits(NamedTuple):
    """The most bytes that a frame's header and arrays may take."""

    header: int
    arrays: int = 0


class Frame(NamedTuple):
    message: Message
    arrays: list[Array]
    header: bytes


class FrameError(Exception):
    """The bytes are not an acceptable frame. Its text is shown after the sender's name."""


def _plain(value: Any) -> Any:
    if isinstance(value, np.generic | np.ndarray):
        return value.tolist()
    raise TypeError(f"a public message cannot hold a {type(value).__name__}")


_ENCODER = msgspec.json.Encoder(enc_hook=_plain)
_DECODER = msgspec.json.Decoder(_Header)


def raw(array: Array) -> memoryview:
    """The bytes of a C-contiguous array, without a copy."""
    return array.data.cast("B") if array.size else memoryview(bytearray())


def header_of(message: Message, arrays: Sequence[Array] = ()) -> bytes:
    shapes = [(array.itemsize, array.shape) for array in arrays]
    try:
        return _ENCODER.encode({"message": message, "arrays": shapes})
    except UnicodeEncodeError:
        raise InputError("the request holds text that is not valid Unicode.") from None


def encode(message: Message, arrays: Sequence[Array] = ()) -> list[memoryview]:
    header = header_of(message, arrays)
    prefix = _PREFIX.pack(_MAGIC, PROTOCOL, len(header))
    return [memoryview(prefix + header), *(raw(np.ascontiguousarray(a)) for a in arrays)]


def decode(limits: FrameLimits) -> Generator[memoryview, None, Frame]:
    """Yield each buffer that the next bytes must fill, and return the frame.

    A size is checked before anything is allocated for it.
    """
    prefix = bytearray(_PREFIX.size)
    yield memoryview(prefix)
    magic, version, length = _PREFIX.unpack(prefix)
    if magic != _MAGIC:
        raise FrameError("does not speak the hushgraph protocol")
    if version != PROTOCOL:
        raise FrameError(
            f"speaks protocol version {version}, and this side speaks {PROTOCOL}. "
            "Install the same release of hushgraph on both"
        )
    _check_size(length, limits.header)
    # Unlike a bytearray, this takes no memory until the bytes really arrive.
    text = np.empty(length, np.uint8)
    yield raw(text)
    try:
        header = _DECODER.decode(raw(text))
    except (msgspec.DecodeError, UnicodeError, RecursionError):
        raise FrameError("sent a malformed message") from None
    _check_size(sum(size * math.prod(shape) for size, shape in header.arrays), limits.arrays)
    arrays = []
    for size, shape in header.arrays:
        arrays.append(np.empty(shape, f"<u{size}"))
        yield raw(arrays[-1])
    return Frame(header.message, arrays, text.tobytes())


def _check_size(size: int, limit: int) -> None:
    if size > limit:
        raise FrameError(f"sent a message of {size:,} bytes, and the limit is {limit:,}")
