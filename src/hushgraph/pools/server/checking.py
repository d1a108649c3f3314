"""Checking a part on shares, before it joins a pool.

Whatever passes is the encoding of some graph, so an owner gains nothing by making its own shares.
"""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from hushgraph.backends.columns import BoolShare, concatenate, width_for
from hushgraph.backends.protocol import Backend
from hushgraph.pools.parts import Part, layout, properties
from hushgraph.pools.terms import NodeKind, Terms
from hushgraph.privacy.leakage import EXACT
from hushgraph.storage.schema import PropertyType
from hushgraph.values import codes

WELL_FORMED = "whether the part is well formed, which an owner's own program sees to"
MOST_ROWS = 1 << 28

_FIRST_DAY, _LAST_DAY = -719_162, 2_932_896
# The least and the greatest value of the types that not every word is a value of.
_RANGES = {
    "date": (_FIRST_DAY, _LAST_DAY),
    "timestamp": (
        _FIRST_DAY * codes.DAY_MICROSECONDS,
        (_LAST_DAY + 1) * codes.DAY_MICROSECONDS - 1,
    ),
    "duration": (1 - 2**63, 2**63 - 1),
    "float": (-np.inf, np.inf),
}
_TOP_BITS = 0x8080808080808080


def has_layout(terms: Terms, rows: Any, secrets: Mapping[str, Any]) -> bool:
    """Whether the shares have the columns, widths and lengths of a part with these sizes."""
    if not isinstance(rows, dict) or rows.keys() != terms.tables.keys():
        return False
    if not all(type(size) is int and 2 <= size <= MOST_ROWS for size in rows.values()):
        return False
    sent = {name: (x.width, len(x)) for name, x in secrets.items() if isinstance(x, BoolShare)}
    return len(sent) == len(secrets) and sent == layout(terms, rows)


def is_well_formed(backend: Backend, terms: Terms, part: Part) -> bool:
    """Cost: a few ANDs for each bit of the part. Reveals: the result."""
    faults = concatenate(list(_faults(backend, terms, part)))
    sound = backend.is_zero_modulo(backend.count(faults), width_for(len(faults) + 1))
    return bool(backend.reveal(sound, WELL_FORMED, EXACT)[0])


def _faults(backend: Backend, terms: Terms, part: Part) -> Iterator[BoolShare]:
    """Columns of flags, none of which is set in a sound part."""
    secrets, names = part.secrets, {}
    for table, kind in terms.tables.items():
        real = holder = secrets[f"{table}/real"]
        if isinstance(kind, NodeKind):
            # The real names come first, so a number is in range if it is below their count.
            yield backend.bit_and(real[1:], ~real[:-1])
            names[table] = backend.to_bool(backend.count(real), width_for(len(real) + 1))
            holder = secrets[f"{table}/listed"]
            yield backend.bit_and(holder, ~real)
            yield from _value_faults(backend, kind.id, real, secrets[f"{table}/id/words"])
        else:
            for end, nodes in enumerate(kind.ends):
                own = secrets[f"{table}/end{end}"]
                in_range = backend.less(own, names[f"n{nodes}"])
                yield ~backend.select(real, [in_range], [backend.is_zero(own)])[0]
        for name, _, field in properties(table, kind):
            present = secrets[f"{name}/present"]
            yield backend.bit_and(present, ~holder)
            yield from _value_faults(backend, field, present, secrets[f"{name}/words"])


def _value_faults(
    backend: Backend, field: PropertyType, present: BoolShare, column: BoolShare
) -> Iterator[BoolShare]:
    words = column.blocks(field.words)
    yield backend.bit_and(~present, ~backend.is_zero(words))
    if field.type == "string":
        yield _has_a_gap(backend, words)
    elif field.type in _RANGES:
        least, most = codes.encode(field.type, np.array(_RANGES[field.type])).tolist()
        below = backend.less(column, backend.bits(least, column.width))
        yield backend.bit_and(
            present, below ^ backend.less(backend.bits(most, column.width), column)
        )


def _has_a_gap(backend: Backend, words: Sequence[BoolShare]) -> BoolShare:
    """A flag on each string in which a byte follows the padding."""
    used, rows = concatenate(words), len(words[0])
    for shift in (4, 2, 1):
        used = backend.bit_or(used, used.shifted_left(shift))
    used &= _TOP_BITS
    following = used.shifted_left(8) ^ used.shifted(-rows).field(56, 8)
    return ~backend.is_zero(backend.bit_and(following, ~used).blocks(len(words)))
