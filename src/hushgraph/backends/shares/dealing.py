"""Splitting secrets into shares and joining them again. Only clients split and join.

Each server's two shares of a secret travel, and are stored, as one array of two lines with a
`Layout` that says what they are.
"""

import secrets
from collections.abc import Iterable, Mapping, Sequence

import numpy as np

from hushgraph.backends.columns import Array, BoolShare, dtype_for
from hushgraph.backends.plain import Plain, PlainBits, PlainPermutation
from hushgraph.backends.protocol import Permutation
from hushgraph.backends.randomness import KEY_BYTES, Keystream
from hushgraph.backends.session import Secret
from hushgraph.backends.shares.party import ReplicatedArith, fresh_key
from hushgraph.core.errors import CheatingError

# The kind of secret ("word", "number" or "permutation") and its width in bits.
Layout = tuple[str, int]
# The kinds of permutation, by the server whose order comes first. A client sends only the first.
_LED_BY = ("permutation", "permutation from 2", "permutation from 3")


def layout_of(plain: Plain) -> Layout:
    if isinstance(plain, PlainPermutation):
        return ("permutation", 32)
    return ("word" if isinstance(plain, PlainBits) else "number", plain.width)


def _random_share(stream: Keystream, layout: Layout, rows: int) -> Array:
    kind, width = layout
    if kind == "permutation":
        return stream.permutation(rows)
    share = stream.draw(rows, dtype_for(width))
    if kind == "word":
        share &= (1 << width) - 1
    return share


def _remaining_share(plain: Plain, first: Array, second: Array) -> Array:
    """Share 0 of a secret whose shares 1 and 2 are `first` and `second`."""
    rows = len(plain.values)
    if isinstance(plain, PlainPermutation):
        # A stored permutation takes rows by share 1, then by share 2, then by share 0.
        inverse = np.empty(rows, np.uint32)
        inverse[first[second]] = np.arange(rows, dtype=np.uint32)
        return inverse[plain.values]
    if isinstance(plain, PlainBits) and rows and int(plain.values.max()) >> plain.width > 0:
        raise ValueError(f"a value does not fit {plain.width} bits")
    share = plain.values.astype(first.dtype)
    take_off = np.bitwise_xor if isinstance(plain, PlainBits) else np.subtract
    for other in (first, second):
        take_off(share, other, out=share)
    return share


def split(plain: Plain) -> tuple[Layout, list[Array]]:
    """Fresh shares of a secret: an array of two lines for each of the three servers."""
    stream, layout = Keystream(secrets.token_bytes(KEY_BYTES)), layout_of(plain)
    first, second = (_random_share(stream, layout, len(plain.values)) for _ in range(2))
    shares = [_remaining_share(plain, first, second), first, second]
    return layout, [np.stack([shares[party], shares[(party + 1) % 3]]) for party in range(3)]


def split_with_seeds(plains: Iterable[Plain]) -> list[list[Array]]:
    """Fresh shares of many secrets, in a third of the bytes. Each server calls `expand` on its own.

    Shares 1 and 2 are pseudorandom, so a server is given the seed of each that it holds. Those that
    hold share 0 get that too. Each server lacks one share, or the seed that it comes from.
    """
    seeds = [fresh_key(), fresh_key()]
    streams = [Keystream(seed.tobytes()) for seed in seeds]
    remaining = []
    for plain in plains:
        first, second = (_random_share(s, layout_of(plain), len(plain.values)) for s in streams)
        remaining.append(_remaining_share(plain, first, second))
    return [[seeds[0], *remaining], seeds, [seeds[1], *remaining]]


def expand(party: int, forms: Sequence[tuple[Layout, int]], sent: list[Array]) -> list[Array]:
    """A server's two lines of each secret, as `split` would give them, from `split_with_seeds`.

    `forms` has each secret's layout and rows. `sent` is emptied on the way, to free its memory.
    Raises `ValueError` if the two do not fit.
    """
    held = (party, (party + 1) % 3)
    seeded = [share for share in held if share]
    if len(sent) != len(seeded) + len(forms) * (0 in held):
        raise ValueError("there are too few or too many shares")
    streams = {share: Keystream(sent.pop(0).tobytes()) for share in seeded}
    expanded = []
    for layout, rows in forms:
        parts = np.empty((2, rows), dtype_for(layout[1]))
        for line, share in enumerate(held):
            values = _random_share(streams[share], layout, rows) if share else sent.pop(0)
            if (values.shape, values.dtype) != ((rows,), parts.dtype):
                raise ValueError("the shares do not fit their layout")
            parts[line] = values
        expanded.append(parts)
    return expanded


def adopt(layout: Sequence[str | int], parts: Array) -> Secret:
    """A server's view of its array from `split`. Raises `ValueError` if it does not fit."""
    kind, width = str(layout[0]), int(layout[1])
    if parts.ndim != 2 or len(parts) != 2 or parts.dtype != dtype_for(width):
        raise ValueError("the shares do not fit their layout")
    if kind in _LED_BY and width == 32:
        return Permutation(parts.shape[1], (_LED_BY.index(kind), parts[0], parts[1]))
    if kind == "number" and width in (32, 64):
        return ReplicatedArith(parts, width)
    if kind == "word":
        return BoolShare(parts, width)
    raise ValueError("the shares have an unknown layout")


def as_stored(secrets: Mapping[str, Secret]) -> tuple[dict[str, Layout], dict[str, Array]]:
    """The layouts and the arrays from which `adopt` makes the same secrets on the same server."""
    layouts, arrays = {}, {}
    for name, secret in secrets.items():
        if isinstance(secret, Permutation):
            lead, *orders = secret._hidden
            layouts[name], arrays[name] = (_LED_BY[lead], 32), np.stack(orders)
        else:
            kind = "word" if isinstance(secret, BoolShare) else "number"
            layouts[name], arrays[name] = (kind, secret.width), secret._parts
    return layouts, arrays


def join(layout: Sequence[str | int], shares: Sequence[Array]) -> Array:
    """The values behind the three servers' `SharesBackend.export` of a column."""
    if layout[0] == "number":
        return shares[0] + shares[1] + shares[2]
    return (shares[0] ^ shares[1] ^ shares[2]) & ((1 << int(layout[1])) - 1)


def join_copies(layout: Sequence[str | int], shares: Sequence[Array]) -> Array:
    """`join` for `CheckedBackend.export`, which gives each share from both of its holders."""
    for party, own in enumerate(shares):
        if own.ndim != 2 or not np.array_equal(own[1], shares[(party + 1) % 3][0]):
            check = "the client's comparison of the two copies of the answer"
            raise CheatingError.of(check, [party, (party + 1) % 3])
    return join(layout, [own[0] for own in shares])
