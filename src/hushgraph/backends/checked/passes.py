"""One of the three passes of a secret permutation, and the claim that it leaves.

Two servers know the pass's order. Each has one share x in common with the third server, and gets a
new one, y, from their stream. It sends its partner the message m = order(x) + y. For random weights
r, that means ⟨order⁻¹(r), x⟩ = ⟨r, m⟩ + ⟨r, y⟩. The partner holds the first vector and the third
server the second, so this is a claim on cross terms like that of an AND.

Each message is checked by itself against its sender's own shares. So an error cannot be taken off
again in a later pass, and whether the check passes does not depend on any order.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from hushgraph.backends.checked import field
from hushgraph.backends.checked.proofs import Claim
from hushgraph.backends.columns import Array
from hushgraph.backends.randomness import Keystream
from hushgraph.backends.shares.halves import swap
from hushgraph.backends.shares.party import Party
from hushgraph.backends.shares.shuffling import gathered, scattered


class Pass(NamedTuple):
    """
    Attributes:
        role: 0 and 1 for the two that know the `order`, and 2 for the third.
        shares: The two shares of the records before the pass.
        seen: What this server knows of each other's message: all of it, or its new share.
    """

    role: int
    order: Array
    backwards: bool
    shares: Array
    seen: Array


def run_pass(
    party: Party, first: int, orders: Sequence[Array], backwards: bool, shares: Array
) -> tuple[Array, Pass]:
    """The records in the order that server `first` and the next know, in fresh shares.

    `orders` are those that this server has in common with the previous and with the next one.

    Cost: one round, and two messages of each record.
    """
    role, moved = party.role(first), np.empty_like(shares)
    order, reordered = orders[role == 0], scattered if backwards else gathered
    if role != 1:
        party.with_previous.fill(moved[0])
    if role != 0:
        party.with_next.fill(moved[1])
    if role == 2:
        party.exchange()
        return moved, Pass(role, order, backwards, shares, moved)
    sent, received = reordered(shares[role], order), np.empty_like(shares[0])
    sent ^= moved[role]
    swap(party, role, [sent], [received])
    sent ^= received
    np.bitwise_xor(reordered(shares[1 - role], order), sent, out=moved[1 - role])
    return moved, Pass(role, order, backwards, shares, received)


def claim_of(coins: Keystream, done: Pass) -> Claim:
    _, rows, size = done.shares.shape
    of_words, of_rows = coins.draw(-(-size // 8), np.uint64), coins.draw(rows, np.uint64)
    u, v = np.zeros((2, 2, rows), np.uint64)

    def weighed(records: Array) -> int:
        return field.inner(field.combine(records, of_words), of_rows)

    if done.role == 2:
        v[0], v[1] = (field.combine(share, of_words) for share in done.shares)
        return Claim(u, v, weighed(done.seen[1]), weighed(done.seen[0]))
    u[1 - done.role] = (gathered if done.backwards else scattered)(of_rows, done.order)
    v[done.role] = field.combine(done.shares[done.role], of_words)
    total = weighed(done.seen)
    return Claim(u, v, *((0, total) if done.role else (total, 0)))
