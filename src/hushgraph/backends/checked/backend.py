"""The backend that each of the three servers runs at the checked level."""

from collections.abc import Mapping, Sequence

import numpy as np

from hushgraph.backends.checked import planes
from hushgraph.backends.checked.claims import Claims
from hushgraph.backends.checked.link import Link
from hushgraph.backends.checked.steps import CheckedSteps, bytes_of
from hushgraph.backends.circuits import Circuit
from hushgraph.backends.columns import (
    ArithShare,
    Array,
    BoolShare,
    Column,
    common_rows,
    dtype_for,
    pack_all,
    record_bytes,
    unpack_all,
)
from hushgraph.backends.protocol import Key, Permutation, key_words
from hushgraph.backends.shares import records, shuffling, sorting
from hushgraph.backends.shares.backend import Exported
from hushgraph.backends.shares.party import Party, ReplicatedArith, Ring
from hushgraph.privacy.leakage import SHUFFLED

_OPENING = "the comparison of the two copies of an opened share"


class CheckedBackend(CheckedSteps):
    """Takes the arguments of `SharesBackend`, and reads and writes the same shares.

    A step raises `CheatingError` if it finds that an earlier message was wrong.
    """

    _part_count = 2
    may_dump = True
    _arith_type = ReplicatedArith

    def __init__(
        self, ring: Ring, keys: tuple[Array, Array] | None = None, delay: float = 0.0
    ) -> None:
        super().__init__(delay)
        self._party = Party(ring, keys, self.tuning)
        self._link = Link(self._party)
        self._claims = Claims(self._link)

    @property
    def rounds(self) -> int:
        return self._party.rounds

    @property
    def bytes_sent(self) -> int:
        return self._party.bytes_sent

    def verify(self) -> None:
        self._claims.verify()

    def party_input(self, server: int, values: Array, width: int) -> BoolShare:
        """Whatever the server sends, the other two then hold one sharing of some value."""
        parts = self._party.share_input(server, values.astype(dtype_for(width)))
        return BoolShare(parts & ((1 << width) - 1), width)

    def bit_and_each(self, pairs: Sequence[tuple[BoolShare, BoolShare]]) -> list[BoolShare]:
        if not pairs:
            return []
        forms = [(common_rows(*pair), max(word.width for word in pair)) for pair in pairs]
        sizes = [bytes_of(*form) for form in forms]
        starts = np.cumsum([0, *sizes]).tolist()
        x, y = np.zeros((2, 2, 8 * -(-starts[-1] // 8)), np.uint8)
        for pair, (rows, width), start, size in zip(pairs, forms, starts, sizes, strict=False):
            for word, factor in zip(pair, (x, y), strict=True):
                own = np.broadcast_to(word.widened(width)._parts, (2, rows))
                own = np.packbits(own, axis=1) if width == 1 else np.ascontiguousarray(own)
                factor[:, start : start + size] = own.view(np.uint8)
        sums = self._claims.sums_of_products(*(own.view(np.uint64)[:, None] for own in (x, y)))
        products, raw = [], sums[:, 0].view(np.uint8)
        for (rows, width), start, size in zip(forms, starts, sizes, strict=False):
            own = raw[:, start : start + size]
            if width == 1:
                parts = np.unpackbits(own, axis=1, count=rows)
            else:
                parts = own.copy().view(dtype_for(width)) & ((1 << width) - 1)
            products.append(BoolShare(parts, width))
        return products

    def multiply_each(self, pairs: Sequence[tuple[ArithShare, ArithShare]]) -> list[ArithShare]:
        if not pairs:
            return []
        factors = [np.broadcast_arrays(left._parts, right._parts) for left, right in pairs]
        low = self._claims.multiply(*(np.hstack(own) for own in zip(*factors, strict=True)))
        ends = np.cumsum([own.shape[1] for own, _ in factors[:-1]], dtype=int)
        return [
            ReplicatedArith(parts.astype(dtype_for(left.width)), left.width)
            for parts, (left, _) in zip(np.split(low, ends, axis=1), pairs, strict=True)
        ]

    def shuffle(self, rows: int) -> Permutation:
        return shuffling.fresh(self._party, self._party.next_lead(), rows)

    def sort(self, key: Key) -> tuple[Permutation, list[BoolShare]]:
        self.declare(SHUFFLED)
        words = key_words(key)
        distinct, shuffle = [*words, self.positions(len(words[0]))], self.shuffle(len(words[0]))
        shuffled = self._move_words(shuffle, pack_all(distinct), False)
        order, ordered = sorting.quicksort(self.tuning, shuffled, self._compare)
        permutation = shuffling.followed_by(self._party, shuffle, order)
        return permutation, unpack_all(ordered, [word.width for word in distinct])[:-1]

    def _compare(self, key: Sequence[BoolShare], left: Array, right: Array) -> Array:
        circuit = self._order(tuple(word.width for word in key), len(left), distinct=True)
        inputs = [(word, rows) for rows in (left, right) for word in key]
        below = planes.evaluate(self._claims, circuit, inputs, len(left))[:, 0]
        opened = self._open(BoolShare(below, 64))
        return np.unpackbits(opened.view(np.uint8), count=len(left), bitorder="little")

    def _circuit(self, circuit: Circuit, words: Sequence[BoolShare], rows: int) -> BoolShare:
        inputs = [(word, None) for word in words]
        return planes.to_word(planes.evaluate(self._claims, circuit, inputs, rows), rows)

    def _alone(self, share: int, parts: Array, width: int) -> BoolShare:
        """A word with one share from these parts, and zeros for the other two."""
        own = np.zeros(parts.shape, dtype_for(width))
        if (line := -self._party.role(share) % 3) < 2:
            np.bitwise_and(parts[line], (1 << width) - 1, out=own[line], casting="unsafe")
        return BoolShare(own, width)

    def _addends(self, number: ArithShare, width: int) -> list[BoolShare]:
        return [self._alone(share, number._parts, width) for share in range(3)]

    def _subtrahends(self, rows: int, width: int) -> tuple[int, list[BoolShare]]:
        party, drawn = self._party, np.empty((2, rows), dtype_for(width))
        party.with_previous.fill(drawn[0])
        party.with_next.fill(drawn[1])
        share = party.next_lead()
        return share, [self._alone((share + n) % 3, drawn, width) for n in (1, 2)]

    def _completed(
        self, share: int, negated: Sequence[BoolShare], rest: BoolShare, width: int
    ) -> ArithShare:
        self.verify()
        third = self._link.third_share(rest._parts, _OPENING, (share, (share + 2) % 3))
        parts = -(negated[0] ^ negated[1])._parts.astype(dtype_for(width))
        if (line := -self._party.role(share) % 3) < 2:
            parts[line] = rest._parts[0] ^ rest._parts[1] ^ third
        return ReplicatedArith(parts, width)

    def _move_words(
        self, permutation: Permutation, words: Sequence[BoolShare], backwards: bool
    ) -> list[BoolShare]:
        lead, *orders = permutation._hidden
        padded = [word.resized(permutation.size) for word in words]
        shares = np.empty((2, permutation.size, record_bytes(words)), np.uint8)
        for own, flags in zip(shares, np.eye(2, dtype=np.uint8)[:, :, None], strict=True):
            records.pack(padded, flags[0], flags[1], own)
        del padded
        for step in (2, 1, 0) if backwards else (0, 1, 2):
            shares = self._claims.run_pass((lead + step) % 3, orders, backwards, shares)
        return records.unpacked(shares, words)

    def _in_order_of(self, shuffle: Permutation, destinations: BoolShare) -> Permutation:
        order = np.empty(shuffle.size, np.uint32)
        order[self._open(destinations)] = np.arange(shuffle.size, dtype=np.uint32)
        return shuffling.followed_by(self._party, shuffle, order)

    def _route(self, moving: BoolShare, size: int) -> BoolShare:
        return planes.route(self._claims, moving, size)

    def _open(self, column: Column) -> Array:
        self.verify()
        third = self._link.third_share(column._parts, _OPENING)
        return column._add(column._add(*column._parts), third)

    def dump(self, word: BoolShare) -> Array:
        self.verify()
        return super().dump(word)

    def export(self, columns: Mapping[str, Column]) -> tuple[Exported, Exported]:
        """Both of this server's shares of each column and check, which the client compares."""
        fresh = [self._for_client(own) for own in self.apply_checks(columns)]
        self.verify()
        opened, checks = (
            {n: (("word", x.width), x._parts) for n, x in own.items()} for own in fresh
        )
        return opened, checks
