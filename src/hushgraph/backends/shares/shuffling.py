"""Secret permutations, each composed of three that are known to two servers only.

Each pair of servers knows one of the three. The rows go round as halves: a pair reorders its
halves, and then one of the two hands its half, freshly masked, to the third server. Every server
misses one uniform permutation, so the whole is hidden from it.

`Permutation._hidden` is (lead, order known with the previous server, order known with the next).
The leading server and the next reorder first.
"""

from collections.abc import Callable, Sequence

import numpy as np

from hushgraph._native import shares as kernels
from hushgraph.backends.columns import AnyColumn, ArithShare, Array, BoolShare, record_bytes
from hushgraph.backends.protocol import Permutation, by_kind, in_order_of
from hushgraph.backends.randomness import Keystream
from hushgraph.backends.shares import records
from hushgraph.backends.shares.halves import flag_halves, replicate, swap
from hushgraph.backends.shares.party import Party, ReplicatedArith


def fresh(party: Party, lead: int, rows: int) -> Permutation:
    orders = party.with_previous.permutation(rows), party.with_next.permutation(rows)
    return Permutation(rows, (lead, *orders))


def gathered(values: Array, order: Array) -> Array:
    out = np.empty((len(order), *values.shape[1:]), values.dtype)
    kernels.gather(np.ascontiguousarray(values), order, out)
    return out


def scattered(values: Array, order: Array) -> Array:
    # An order from a malformed upload can skip rows, which must not show what the memory held.
    out = np.zeros((len(order), *values.shape[1:]), values.dtype)
    kernels.scatter(np.ascontiguousarray(values), order[: len(values)], out)
    return out


def followed_by(party: Party, permutation: Permutation, order: Array) -> Permutation:
    """The permutation, and then a public order. The last pair composes its own order with that."""
    lead, *orders = permutation._hidden
    if (role := party.role(lead)) != 1:
        orders[role // 2] = gathered(orders[role // 2], order)
    return Permutation(permutation.size, (lead, *orders))


def move(
    party: Party, permutation: Permutation, columns: Sequence[AnyColumn], rows: int, backwards: bool
) -> list[AnyColumn]:
    """Apply a permutation or its inverse.

    Cost: two rounds, and four messages of each row over the three servers.
    """
    lead = permutation._hidden[0]
    role, (words, numbers) = party.role(lead), by_kind(columns)
    # The leading server's half is both its shares, and its partner's is the share that it lacks.
    own = [(1, 1), (0, not backwards), (backwards, 0)][role]
    length = max(map(len, columns)) if backwards else permutation.size
    halves = [_half(number._parts, own, length) for number in numbers]
    halves += [_half_of_words(words, own, length)] if words else []
    halves = _pass_round(party, permutation, halves, rows, backwards)
    shares = replicate(party, lead if backwards else (lead + 2) % 3, halves, rows)
    del halves
    words = records.unpacked(shares.pop(), words) if words else []
    numbers = [ReplicatedArith(parts, 8 * parts.itemsize) for parts in shares]
    return in_order_of(columns, words, numbers)


def _half(parts: Array, own: tuple[int, int], length: int) -> Array:
    if not any(own):
        return np.empty(0, parts.dtype)
    half = parts[0] + parts[1] if all(own) else parts[int(own[1])]
    return half if len(half) == length else np.pad(half, (0, length - len(half)))


def _half_of_words(words: Sequence[BoolShare], own: tuple[int, int], length: int) -> Array:
    half, rows = np.empty((length * any(own), record_bytes(words)), np.uint8), max(map(len, words))
    if any(own):
        first, second = np.array(own, np.uint8)[:, None]
        records.pack([word.resized(rows) for word in words], first, second, half[:rows])
        half[rows:] = 0
    return half


def placement(party: Party, destinations: ArithShare) -> Permutation:
    lead, parts = party.next_lead(), destinations.narrowed()._parts
    half = parts[0] + parts[1] if party.role(lead) == 0 else parts[1]
    return _place(party, lead, half, len(destinations))


def compaction(party: Party, flag: BoolShare) -> Permutation:
    """Flagged rows fill the front, and the others fill the back from the end.

    With c flags up to and including row i, that row goes to c - 1 if it is flagged and to
    c - 1 + (n - i) if not. Both are linear in the flags, so no product is needed.
    """
    lead, rows = party.next_lead(), len(flag)
    half = flag_halves(party, lead, flag, 32)
    if (role := party.role(lead)) != 2:
        counted = np.cumsum(half, dtype=np.uint32)
        if role == 0:
            counted -= 1
            half -= 1
        half *= np.arange(rows, 0, -1, dtype=np.uint32)
        np.subtract(counted, half, out=half)
    return _place(party, lead, half, rows)


def _place(party: Party, lead: int, half: Array, rows: int) -> Permutation:
    """Shuffle the destinations, which are a permutation, and open them to the last pair.

    Reveals: a uniform permutation, whatever the destinations are.
    """
    shuffle = fresh(party, lead, rows)
    halves = _pass_round(party, shuffle, [half], rows, False)
    _, *orders = shuffle._hidden
    if (role := party.role(lead)) == 1:
        party.exchange()
    else:
        # The halves get a last mask of their own, so that each message is uniform by itself.
        stream = party.with_previous if role == 0 else party.with_next
        mask = stream.draw(rows, np.uint32)
        own = halves[0] + mask if role == 0 else halves[0] - mask
        swap(party, 1 - role // 2, [own], [mask])
        own += mask
        orders[role // 2] = scattered(orders[role // 2], own)
    return Permutation(rows, (lead, *orders))


def _pass_round(
    party: Party, permutation: Permutation, halves: list[Array], rows: int, backwards: bool
) -> list[Array]:
    """Take halves from the first pair to the last, through all three orders, in one round.

    The list is used up. The server that is not in the last pair gets halves of no rows.
    """
    lead, behind, ahead = permutation._hidden
    role, size = party.role(lead), permutation.size
    with_behind, with_ahead = party.with_previous, party.with_next
    send, receive = "to_previous", "from_next"
    if backwards:
        role, behind, ahead = -role % 3, ahead, behind
        with_behind, with_ahead = with_ahead, with_behind
        send, receive = "to_next", "from_previous"

    def reordered(half: Array, order: Array, keep: int = size) -> Array:
        return scattered(half, order)[:keep] if backwards else gathered(half, order[:keep])

    def masked(half: Array, stream: Keystream, leaving: bool) -> Array:
        stream.mask(half, np.bitwise_xor if half.ndim > 1 else np.subtract if leaving else np.add)
        return half

    def update(step: Callable[[Array], Array]) -> None:
        """Each half is let go as soon as the next form of it is there."""
        for index in range(len(halves)):
            halves[index] = step(halves[index])

    if role == 1:
        update(lambda half: masked(reordered(half, behind), with_behind, leaving=False))
    if role != 2:
        update(lambda half: masked(reordered(half, ahead), with_ahead, leaving=True))
    received = [np.empty((size * (role != 1), *half.shape[1:]), half.dtype) for half in halves]
    party.exchange(**{send: halves * (role != 2), receive: received * (role != 1)})
    halves[:] = received
    del received
    if role == 2:
        update(lambda half: masked(reordered(half, behind), with_behind, leaving=False))
    if role != 1:
        update(lambda half: reordered(half, ahead if role else behind, rows))
    return halves
