"""The secret columns in which a query's literals and parameters reach its host.

Each is all the slots one after another, and a last row so that it is never empty. A parameter's
slot starts with a flag that it is not null, so that a null costs what any other value does.
"""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from hushgraph.backends.columns import Array, BoolShare
from hushgraph.backends.plain import PlainBits
from hushgraph.backends.protocol import Backend
from hushgraph.values.constants import (
    SLOT_WORDS,
    WIDE_WORDS,
    Constant,
    read_constant,
    wide_words,
)
from hushgraph.values.id_lists import IdList, id_list_rows, read_ids
from hushgraph.values.list_constants import list_words, parts_of, read_list_constant
from hushgraph.values.list_parameters import ListType, SecretList, read_list
from hushgraph.values.value import Value

SlotType = str | ListType
# By source, which is "literals" or "parameters".
Slots = Mapping[str, Sequence[Value | SecretList | IdList]]


class SlotTypes(NamedTuple):
    """For each source, the types of its slots, and the numbers of those that have wide views."""

    types: Mapping[str, Sequence[SlotType]]
    wide: Mapping[str, Sequence[int]]

    def rows(self) -> dict[str, int]:
        """The length of each secret column."""
        own = {name: sum(_rows(name, each) for each in types) for name, types in self.types.items()}
        wide = {f"wide {name}": WIDE_WORDS * len(numbers) for name, numbers in self.wide.items()}
        return {name: rows + 1 for name, rows in (own | wide).items()}


def as_secret(slots: Sequence[Sequence[int] | Array]) -> PlainBits:
    return PlainBits(np.concatenate([np.asarray(words, np.uint64) for words in (*slots, [0])]), 64)


def literal_secrets(literals: Sequence[Constant], wide: Sequence[int]) -> dict[str, PlainBits]:
    return {
        "literals": as_secret([literal.words for literal in literals]),
        "wide literals": as_secret([wide_words(literals[number].number) for number in wide]),
    }


def read_slots(
    backend: Backend, layout: SlotTypes, secrets: Mapping[str, BoolShare], *, owner: bool
) -> Slots:
    """The values in columns from `as_secret`. An analyst's literals are the owner's own."""
    slots: dict[str, list[Value | SecretList | IdList]] = {source: [] for source in layout.types}
    for source, values in slots.items():
        start = 0
        for each in layout.types[source]:
            slot = secrets[source][start : (start := start + _rows(source, each))]
            if isinstance(each, ListType):
                values.append(read_list(each, slot))
            elif id_list_rows(each):
                values.append(read_ids(each, slot))
            elif parts_of(each):
                values.append(read_list_constant(backend, each, slot))
            elif source == "literals":
                values.append(read_constant(each, backend.bits(1, 1), slot, trusted=True))
            else:
                present, slot = slot[:1].field(0), slot[1:]
                if len(slot) and not owner:
                    [slot] = backend.mask(present, [slot])
                values.append(read_constant(each, present, slot, trusted=owner))
        for place, number in enumerate(layout.wide.get(source, ())):
            wide = secrets[f"wide {source}"][place * WIDE_WORDS : (place + 1) * WIDE_WORDS]
            if isinstance(value := values[number], Value):
                values[number] = replace(value, wide=wide)
    return slots


def _rows(source: str, each: SlotType) -> int:
    if isinstance(each, ListType):
        return each.rows
    if rows := id_list_rows(each):
        return rows
    return (
        list_words(*parts)
        if (parts := parts_of(each))
        else SLOT_WORDS[each] + (source != "literals")
    )
