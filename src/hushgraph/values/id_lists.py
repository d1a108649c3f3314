"""The ids of a procedure's start nodes as a slot, which shows neither their number nor their type.

Its type is written as "ids 1024 8": a power of two that their number does not pass, and the words
of an id that is text. Each place has room for an integer and for a text, and a flag for each.
"""

import re
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from hushgraph.backends.columns import Array, BoolShare
from hushgraph.backends.protocol import Backend
from hushgraph.operators.lookup import lookup
from hushgraph.operators.table import Table
from hushgraph.values import codes
from hushgraph.values.list_parameters import padded_length
from hushgraph.values.value import INTEGER, STRING, Value, any_one

# Every list up to this length, and with no text of more than these words, has the same type.
LEAST_LENGTH, LEAST_WORDS = 1024, 8


class IdList(NamedTuple):
    """Any words stand for some list, so that an analyst's need no check."""

    is_integer: BoolShare
    is_text: BoolShare
    integers: BoolShare
    texts: Sequence[BoolShare]

    def holds(self, backend: Backend, ids: Value) -> BoolShare:
        """A flag on each row whose id is in the list.

        Cost: one sort of the rows and the list together, for each type of id. Reveals: nothing.
        """
        found = []
        if own := ids.variants.get(INTEGER):
            listed = _among(backend, own.words, self.is_integer, [self.integers])
            found.append(backend.bit_and(own.present, listed))
        if own := ids.variants.get(STRING):
            # A text ends with zeros, so it fits so many words just if the next is zero.
            common = min(len(own.words), len(self.texts))
            fits, is_short = (
                backend.bit_and(flag, *map(backend.is_zero, words[common : common + 1]))
                for flag, words in ((own.present, own.words), (self.is_text, self.texts))
            )
            listed = _among(backend, own.words[:common], is_short, self.texts[:common])
            found.append(backend.bit_and(fits, listed))
        return any_one(backend, found)


def _among(
    backend: Backend, key: Sequence[BoolShare], valid: BoolShare, listed: Sequence[BoolShare]
) -> BoolShare:
    columns = {str(number): word for number, word in enumerate(listed)}
    return lookup(backend, key, Table(valid, columns), list(columns)).valid


def id_list_rows(name: object) -> int | None:
    """The words in a slot, if this names the type of such a list."""
    found = re.fullmatch(r"ids (\d{4,9}) (\d{1,6})", name) if isinstance(name, str) else None
    if not found:
        return None
    length, words = map(int, found.groups())
    is_padded = (length, words) == (padded_length(length), padded_length(words))
    return length * (2 + words) if is_padded and words >= LEAST_WORDS else None


def encode_ids(ids: Sequence[int | str]) -> tuple[str, Array]:
    """A list's type and its words."""
    integers = np.array([each for each in ids if isinstance(each, int)], np.int64)
    texts = [codes.utf8(each) for each in ids if isinstance(each, str)]
    length = max(LEAST_LENGTH, padded_length(len(ids)))
    words = max(LEAST_WORDS, codes.words_for(texts))
    block = np.zeros((2 + words, length), np.uint64)
    block[0, : len(integers)] |= 1
    block[0, : len(texts)] |= 2
    block[1, : len(integers)] = codes.encode("integer", integers)
    block[2:, : len(texts)] = codes.encode_strings(texts, words)
    return f"ids {length} {words}", block.ravel()


def families_in(words: Sequence[int] | Array) -> set[str]:
    """Those of the ids in words from `encode_ids`."""
    return {kind.family for bit, kind in enumerate((INTEGER, STRING)) if words[0] >> bit & 1}


def read_ids(name: str, slot: BoolShare) -> IdList:
    flags, integers, *texts = slot.blocks(2 + int(name.split()[2]))
    return IdList(flags.field(0), flags.field(1), integers, texts)
