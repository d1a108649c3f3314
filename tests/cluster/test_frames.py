import json
import struct
import tracemalloc

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra import numpy as hnp

from hushgraph.cluster.wire import frames
from hushgraph.cluster.wire.frames import FrameError, FrameLimits
from hushgraph.cluster.wire.messages import Data, RunService

LIMITS = FrameLimits(header=1 << 20, arrays=1 << 12)

texts = st.text(st.characters(codec="utf-8"), max_size=5)
values = st.recursive(
    st.none() | st.booleans() | st.integers() | texts,
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(texts, inner, max_size=3),
    max_leaves=6,
)
arrays = hnp.arrays(
    st.sampled_from(["u1", "u2", "u4", "u8"]), hnp.array_shapes(max_dims=2, min_side=0, max_side=4)
)


def decoded(stream):
    """The frame at the start of `stream`, or None if the stream ends first."""
    decoder, allocated = frames.decode(LIMITS), 0
    try:
        while True:
            target = next(decoder)
            allocated += len(target)
            assert allocated <= 10 + LIMITS.header + LIMITS.arrays
            if len(target) > len(stream):
                return None
            target[:], stream = stream[: len(target)], stream[len(target) :]
    except StopIteration as whole:
        return whole.value


def framed(header, version=frames.PROTOCOL):
    return struct.pack("<4sHI", b"HUSH", version, len(header)) + header


def decodes_or_is_rejected(stream):
    try:
        frame = decoded(stream)
    except FrameError:
        return
    assert frame is None or stream[10:].startswith(frame.header)


@given(values, st.lists(arrays, max_size=3))
def test_a_frame_comes_back_as_it_was_sent(public, sent):
    frame = decoded(b"".join(frames.encode(Data(public, {}), sent)))
    assert frame.message == Data(public, {})
    assert [(a.dtype, a.shape, a.tolist()) for a in frame.arrays] == [
        (a.dtype, a.shape, a.tolist()) for a in sent
    ]


@given(st.binary(max_size=60))
def test_random_bytes_raise_nothing_but_a_frame_error(noise):
    decodes_or_is_rejected(noise)
    decodes_or_is_rejected(framed(noise))


@settings(max_examples=400)
@given(st.lists(st.tuples(st.integers(0, 179), st.binary(max_size=3)), min_size=1, max_size=3))
def test_a_mutated_frame_raises_nothing_but_a_frame_error(edits):
    message = RunService("0" * 32, "g", "matching", {"é": [1]}, 5)
    stream = bytearray(b"".join(frames.encode(message, [np.ones((2, 3), np.uint32)])))
    for place, replacement in edits:
        stream[place : place + len(replacement)] = replacement
    decodes_or_is_rejected(bytes(stream))


@given(st.lists(st.tuples(st.integers(-1, 9), st.lists(st.integers(-1, 1 << 65), max_size=3))))
def test_any_declared_shapes_stay_within_the_limit(shapes):
    header = json.dumps({"message": {"type": "Ping"}, "arrays": shapes}).encode()
    decodes_or_is_rejected(framed(header) + bytes(64))


@pytest.mark.parametrize(
    ("stream", "cause"),
    [
        (b"GET / HTTP/1.1", "does not speak the hushgraph protocol"),
        (framed(b"{}", version=9), "speaks protocol version 9, and this side speaks 4"),
        (struct.pack("<4sHI", b"HUSH", frames.PROTOCOL, 0xFFFFFFFF), "4,294,967,295 bytes"),
        (framed(b'{"message":{"type":"Ping"},"arrays":[[8,[1000000000]]]}'), "8,000,000,000"),
        (framed(b'{"message":{"type":"Unknown"},"arrays":[]}'), "malformed"),
        (framed(b'{"message":{"type":"Done","result":' + b"[" * 100_000), "malformed"),
    ],
    ids=["http", "version", "long header", "long array", "unknown type", "deep nesting"],
)
def test_a_bad_frame_is_named_before_it_takes_memory(stream, cause):
    tracemalloc.start()
    try:
        with pytest.raises(FrameError, match=cause):
            decoded(stream)
        assert tracemalloc.get_traced_memory()[1] < 2_000_000
    finally:
        tracemalloc.stop()
