"""The rounds in which a server is not taken at its word: coins, openings and comparisons."""

import hashlib
from collections.abc import Collection, Sequence

import numpy as np

from hushgraph.backends.columns import Array
from hushgraph.backends.randomness import KEY_BYTES, Keystream
from hushgraph.backends.shares.party import Party
from hushgraph.core.errors import CheatingError

DIGEST_BYTES = 32
NEXT, PREVIOUS = 1, 2


def digest(*arrays: Array) -> Array:
    hashed = hashlib.sha256()
    for array in arrays:
        hashed.update(np.ascontiguousarray(array).reshape(-1).view(np.uint8).data)
    return np.frombuffer(hashed.digest(), np.uint8)


class Link:
    """One server's end. The others are `NEXT` and `PREVIOUS` places further round the ring."""

    def __init__(self, party: Party) -> None:
        self.party, self._coins = party, list[Array]()

    def require(self, holds: object, check: str, one: int, other: int) -> None:
        """Abort unless two servers, so many places from this one, have agreed in a check."""
        if not holds:
            own = self.party.role(0)
            raise CheatingError.of(check, [(own + one) % 3, (own + other) % 3])

    def coins(self) -> Keystream:
        """Public random numbers, which no server knows before both others have got this far.

        Each pair of servers draws two keys, and each of the two sends one to the third server. A
        server can send a wrong key, so `agree_on_coins` must pass before they lead to an opening.

        Cost: one round.
        """
        party = self.party
        behind, ahead = (
            s.draw(2 * KEY_BYTES, np.uint8) for s in (party.with_previous, party.with_next)
        )
        missing = np.empty_like(behind)
        party.exchange(
            to_previous=[ahead[:KEY_BYTES]],
            to_next=[behind[KEY_BYTES:]],
            from_next=[missing[:KEY_BYTES]],
            from_previous=[missing[KEY_BYTES:]],
        )
        self._coins.append(keys := behind ^ ahead ^ missing)
        return Keystream(digest(keys)[:KEY_BYTES].tobytes())

    def agree_on_coins(self) -> None:
        """Cost: one round."""
        own, self._coins = digest(*self._coins), []
        for side, theirs in zip((NEXT, PREVIOUS), self.with_both(own, own), strict=True):
            self.require(np.array_equal(own, theirs), "the common coins", 0, side)

    def with_both(self, to_next: Array, to_previous: Array) -> tuple[Array, Array]:
        """What the next and the previous server send in return. Cost: one round."""
        from_next, from_previous = np.empty_like(to_previous), np.empty_like(to_next)
        self.party.exchange(
            to_next=[to_next],
            to_previous=[to_previous],
            from_next=[from_next],
            from_previous=[from_previous],
        )
        return from_next, from_previous

    def third_share(self, parts: Array, check: str, to: Collection[int] = range(3)) -> Array:
        """The share that this server lacks, from one holder, and vouched for by the other.

        Only the servers `to` get it. For the others the result means nothing. Cost: one round.
        """
        own, second = self.party.role(0), np.ascontiguousarray(parts[1])
        missing, vouched = np.zeros_like(second), np.zeros(DIGEST_BYTES, np.uint8)

        def for_server(places: int, array: Array) -> Sequence[Array]:
            return [array] if (own + places) % 3 in to else []

        self.party.exchange(
            to_previous=for_server(PREVIOUS, second),
            to_next=[digest(parts[0])] if (own + NEXT) % 3 in to else [],
            from_next=for_server(0, missing),
            from_previous=for_server(0, vouched),
        )
        if own in to:
            self.require(np.array_equal(digest(missing), vouched), check, NEXT, PREVIOUS)
        return missing
