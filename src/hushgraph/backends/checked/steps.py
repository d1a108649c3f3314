"""The steps of the checked level that follow from a few others. Its cost model shares them.

Numbers only ever travel as words, except in a product. The conversions are those of "ABY3"
(Mohassel and Rindal, 2018) for a malicious server, which need nothing but ANDs and an opening.
"""

from abc import abstractmethod
from collections.abc import Mapping, Sequence
from functools import reduce
from operator import xor

from hushgraph.backends.circuits import Circuit, equality, order
from hushgraph.backends.columns import (
    AnyColumn,
    ArithShare,
    BoolShare,
    Column,
    concatenate,
    dtype_for,
    width_for,
)
from hushgraph.backends.protocol import Backend, Key, Permutation, aligned
from hushgraph.privacy.leakage import SHUFFLED


def bytes_of(rows: int, width: int) -> int:
    """The bytes in which a column of words is multiplied. Flags go eight to a byte."""
    return -(-rows // 8) if width == 1 else rows * dtype_for(width).itemsize


class CheckedSteps(Backend):
    """Branches run in turn, so that no opening can overtake the check of another branch."""

    distrusts = True

    @abstractmethod
    def _circuit(self, circuit: Circuit, words: Sequence[BoolShare], rows: int) -> BoolShare:
        """A circuit's outputs as one word, with the first as its lowest bit."""

    @abstractmethod
    def _addends(self, number: ArithShare, width: int) -> list[BoolShare]:
        """The lowest bits of each of a number's three shares. Its two holders know each."""

    @abstractmethod
    def _subtrahends(self, rows: int, width: int) -> tuple[int, list[BoolShare]]:
        """The number of one share, and fresh random values for the other two, as `_addends`."""

    @abstractmethod
    def _completed(
        self, share: int, negated: Sequence[BoolShare], rest: BoolShare, width: int
    ) -> ArithShare:
        """The number with `rest` as one share, which is opened to that share's two holders."""

    @abstractmethod
    def _move_words(
        self, permutation: Permutation, words: Sequence[BoolShare], backwards: bool
    ) -> list[BoolShare]:
        """All rows of the words, which are padded to the permutation's size."""

    @abstractmethod
    def _in_order_of(self, shuffle: Permutation, destinations: BoolShare) -> Permutation:
        """The shuffle, and then the order that opening its shuffled destinations gives."""

    @abstractmethod
    def _route(self, moving: BoolShare, size: int) -> BoolShare:
        """As `planes.route`."""

    def equal(self, left: Key, right: Key) -> BoolShare:
        words, widths, rows = aligned(left, right)
        return self._circuit(equality(widths), words, rows)

    def less(self, left: Key, right: Key) -> BoolShare:
        words, widths, rows = aligned(left, right)
        return self._circuit(self._order(widths, rows), words, rows)

    def _order(self, widths: tuple[int, ...], rows: int, *, distinct: bool = False) -> Circuit:
        """Products are what the proof pays for, so a long column takes the circuit with fewest."""
        if rows > 4 * self.tuning.round_bytes:
            return order(widths, None, distinct=distinct)
        return self.tuning.order(widths, rows, distinct=distinct)

    def to_bool(self, number: ArithShare, width: int) -> BoolShare:
        return self._sum(self._addends(number, width))

    def to_arith(self, word: BoolShare, width: int) -> ArithShare:
        return self._as_number(word, width, width)

    def _as_number(self, word: BoolShare, bits: int, width: int) -> ArithShare:
        """A number of this width, of which only the lowest `bits` are right.

        Reveals: to two servers, the word less two random numbers, of which each lacks one.
        """
        share, negated = self._subtrahends(len(word), bits)
        rest = self._sum([word.field(0, bits), *negated])
        return self._completed(share, negated, rest, width)

    def _two_of(self, words: Sequence[BoolShare]) -> tuple[BoolShare, BoolShare]:
        """Two words with the same sum as these three, by a full adder on each bit."""
        a, b, c = words
        [majority] = self.bit_and_each([(a ^ c, b ^ c)])
        return a ^ b ^ c, (majority ^ c).shifted_left(1)

    def _sum(self, words: Sequence[BoolShare]) -> BoolShare:
        if (width := words[0].width) == 1:
            return reduce(xor, words)
        left, right = self._two_of(words)
        carries = self._circuit(self.tuning.carries(width, len(left)), [left, right], len(left))
        return left ^ right ^ carries.widened(width).shifted_left(1)

    def is_zero_modulo(self, number: ArithShare, width: int) -> BoolShare:
        """Two words add up to zero just if each bit's carry is the OR of the two bits below."""
        if width == 1:
            return ~self.to_bool(number, 1)
        left, right = self._two_of(self._addends(number, width))
        return self.equal(left ^ right, self.bit_or(left, right).shifted_left(1))

    def count(self, flag: BoolShare) -> ArithShare:
        bits = width_for(len(flag) + 1)
        return self.to_arith(self.to_bool(self._as_number(flag, bits, 64).total(), bits), 64)

    def _move(
        self, permutation: Permutation, columns: Sequence[AnyColumn], rows: int, backwards: bool
    ) -> list[AnyColumn]:
        words = self._move_words(permutation, self._as_words(columns), backwards)
        moved: list[Column] = [word[:rows] for word in words]
        for width in (32, 64):
            own = [
                n for n, c in enumerate(columns) if isinstance(c, ArithShare) and c.width == width
            ]
            if own:
                numbers = self.to_arith(concatenate([words[n][:rows] for n in own]), width)
                for index, number in zip(own, numbers.blocks(len(own)), strict=True):
                    moved[index] = number
        return moved  # type: ignore[return-value]

    def _as_words(self, columns: Sequence[Column]) -> list[BoolShare]:
        """The numbers of each width are converted together."""
        words: list[Column] = list(columns)
        for width in (32, 64):
            own = {
                n: c
                for n, c in enumerate(columns)
                if isinstance(c, ArithShare) and c.width == width
            }
            if own:
                rest = self.to_bool(concatenate(list(own.values())), width)
                for index, number in own.items():
                    words[index], rest = rest[: len(number)], rest[len(number) :]
        return words  # type: ignore[return-value]

    def placement(self, destinations: ArithShare) -> Permutation:
        self.declare(SHUFFLED)
        shuffle = self.shuffle(rows := len(destinations))
        [shuffled] = self._move_words(shuffle, [self.to_bool(destinations, width_for(rows))], False)
        return self._in_order_of(shuffle, shuffled)

    def compaction(self, flag: BoolShare) -> Permutation:
        """With c flags up to row i, it goes to c - 1 if it is flagged, and else n - i further."""
        one = self._as_number(flag, width_for(len(flag)), 32)
        other = -one + 1
        return self.placement(one.running() - 1 + other * len(flag) - other.times_position())

    def marks(self, flag: BoolShare, destinations: ArithShare, size: int) -> BoolShare:
        flag, destinations = flag[:size], destinations[:size].narrowed()
        if not len(flag):
            return flag.zeros(size)
        distance = destinations - self.integers(1, 32, len(flag)).times_position()
        [kept] = self.mask(flag, [self.to_bool(distance, width := width_for(size))])
        return self._route(kept.widened(width + 1).shifted_left(1) ^ flag, size)

    def _for_client(self, columns: Mapping[str, Column]) -> dict[str, BoolShare]:
        """The values as words in fresh shares, which show a client nothing but those."""
        words = self._as_words(list(columns.values()))
        fresh = self.bit_and_each([(word, ~word.zeros(1)) for word in words])
        return dict(zip(columns, fresh, strict=True))
