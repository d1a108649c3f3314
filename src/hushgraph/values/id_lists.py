"""The ids of a procedure's start nodes as a slot, which shows neither their number nor their type.

Its type is written as "ids 1024 8": a power of two that their number does not pass, and the words
of an id that is text. Each place has room for an integer and for a text, and a flag for each.
"""

import re
from collections.abc import Callable, Iterable, Sequence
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


def encode_ids(
    ids: Iterable[int | str], length: int = LEAST_LENGTH, words: int = LEAST_WORDS
) -> tuple[str, Array]:
    """A list's type and its words, which do not depend on its order or on repeats."""
    distinct = set(ids)
    integers = np.array(sorted(each for each in distinct if isinstance(each, int)), np.int64)
    texts = sorted(codes.utf8(each) for each in distinct if isinstance(each, str))
    length, words = max(length, padded_length(len(distinct))), max(words, codes.words_for(texts))
    block = np.zeros((2 + words, length), np.uint64)
    block[0, : len(integers)] |= 1
    block[0, : len(texts)] |= 2
    block[1, : len(integers)] = codes.encode("integer", integers)
    block[2:, : len(texts)] = codes.encode_strings(texts, words)
    return f"ids {length} {words}", block.ravel()


def decode_ids(name: str, slot: Sequence[int]) -> list[int | str]:
    """Undo `encode_ids`."""
    block = np.array(slot, np.uint64).reshape(-1, _sizes(name)[0])
    integers, texts = block[1:2, block[0] & 1 != 0], block[2:, block[0] & 2 != 0]
    return [*codes.decode("integer", 0, list(integers)), *codes.decode("string", 0, list(texts))]


def respelled(name: str, slot: Sequence[int], spell: Callable[[str], str]) -> list[int]:
    """The words of a list of the same type. `spell` must make no text longer."""
    ids = (spell(each) if isinstance(each, str) else each for each in decode_ids(name, slot))
    return encode_ids(ids, *_sizes(name))[1].tolist()


def read_ids(name: str, slot: BoolShare) -> IdList:
    flags, integers, *texts = slot.blocks(2 + _sizes(name)[1])
    return IdList(flags.field(0), flags.field(1), integers, texts)


def _sizes(name: str) -> tuple[int, int]:
    _, length, words = name.split()
    return int(length), int(words)
