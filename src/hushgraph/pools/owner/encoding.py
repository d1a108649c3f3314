"""Padding an owner's tables with noise, and laying them out as the secrets of a part."""

from collections.abc import Mapping, Sequence

import numpy as np

from hushgraph.backends.columns import Array, dtype_for
from hushgraph.backends.plain import PlainBits
from hushgraph.core.memory import check_room
from hushgraph.graphs.property import PropertyColumn
from hushgraph.pools.budget import Privacy
from hushgraph.pools.owner.reading import PlainTable
from hushgraph.pools.parts import layout, properties
from hushgraph.pools.terms import Terms
from hushgraph.privacy.noise import padding
from hushgraph.storage.encoding import column_secrets
from hushgraph.storage.schema import PropertyType

# The owner's own copy of a secret, and two shares for each of the three servers.
_COPIES = 7
_FEWEST_ERASED = 16


def padded_sizes(tables: Mapping[str, PlainTable], privacy: Privacy) -> dict[str, int]:
    """A relationship adds one row to its own table, and at most two names."""
    rows: dict[str, int] = {}
    for family, sensitivity in (("n", 2), ("e", 1)):
        own = [name for name in tables if name[0] == family]
        noise = padding(privacy[0] / 2, privacy[1] / 2, sensitivity, len(own)).tolist()
        rows |= {name: 2 + tables[name].size + more for name, more in zip(own, noise, strict=True)}
    return rows


def encode(
    terms: Terms, tables: Mapping[str, PlainTable], rows: Mapping[str, int]
) -> dict[str, PlainBits]:
    forms = layout(terms, rows)
    needed = sum(dtype_for(width).itemsize * length for width, length in forms.values())
    check_room(_COPIES * needed, "sharing the part", "Add it as several smaller parts.")
    secrets: dict[str, Array] = {}
    for table, kind in terms.tables.items():
        own, size = tables[table], rows[table]
        secrets[f"{table}/real"] = np.arange(size) < own.size
        if own.ids is not None:
            secrets[f"{table}/listed"] = np.arange(size) < own.listed
            field = terms.nodes[int(table[1:])].id
            secrets[f"{table}/id/words"] = _joined([(own.size, own.ids)], field, size)[1]
        for end, numbers in enumerate(own.ends):
            secrets[f"{table}/end{end}"] = np.pad(numbers, (0, size - own.size))
        for name, key, field in properties(table, kind):
            present, words = _joined(own.columns[key], field, size)
            secrets[f"{name}/present"], secrets[f"{name}/words"] = present, words
    return {name: PlainBits(secrets[name], width) for name, (width, _) in forms.items()}


def ids_to_erase(ids: PropertyColumn, field: PropertyType) -> dict[str, PlainBits]:
    """Their number is padded to a power of two."""
    size = max(_FEWEST_ERASED, 1 << (len(ids) - 1).bit_length())
    wanted, words = _joined([(len(ids), ids)], field, size)
    return {"wanted": PlainBits(wanted, 1), "ids": PlainBits(words, 64)}


def _joined(
    pieces: Sequence[tuple[int, PropertyColumn | None]], field: PropertyType, size: int
) -> tuple[Array, Array]:
    """The flag and the words of `size` rows, of which the first come from the pieces."""
    present, words, start = np.zeros(size, bool), np.zeros((field.words, size), np.uint64), 0
    for count, column in pieces:
        if column is not None and count:
            own = dict(column_secrets(column, field, np.arange(count)))
            present[start : start + count] = own["present"].values
            words[:, start : start + count] = own["words"].values.reshape(-1, count)
        start += count
    return present, words.ravel()
