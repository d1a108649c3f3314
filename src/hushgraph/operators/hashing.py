"""Short keys for telling long values apart."""

from collections.abc import Sequence
from functools import reduce
from operator import xor

import numpy as np

from hushgraph.backends.columns import Array, BoolShare, width_for
from hushgraph.backends.protocol import Backend
from hushgraph.backends.randomness import Keystream

# Any two of the rows get one key by chance with a probability below 2 to the minus this.
_SURE_BITS = 60


def short_key(backend: Backend, words: Sequence[BoolShare]) -> list[BoolShare]:
    """A key that is equal in two rows just if their words are. It does not keep their order.

    Long words go through a random linear map, which is a universal hash (Carter and Wegman,
    "Universal Classes of Hash Functions", 1979) and acts on each share by itself. The map is drawn
    here, once the rows are fixed, so whoever supplied them cannot have aimed at it.

    Cost: local work. Reveals: the map, which is independent of the data.
    """
    bits = min(128, 2 * width_for(len(words[0])) + _SURE_BITS)
    if sum(word.width for word in words) <= bits:
        return list(words)
    coins, key = backend.common_coins(), []
    for width in (min(bits, 64), bits - 64)[: 1 + (bits > 64)]:
        mapped = (word.by_bytes(_images(coins)) for word in words)
        key.append(reduce(xor, mapped).field(0, width))
    return key


def _images(coins: Keystream) -> Array:
    """A random linear map on 64 bits, as the image of each value of each of their bytes."""
    images = np.zeros((8, 1), np.uint64)
    for of_bit in coins.draw(64, np.uint64).reshape(8, 8, 1):
        images = np.concatenate([images, images ^ of_bit], axis=1)
    return images
