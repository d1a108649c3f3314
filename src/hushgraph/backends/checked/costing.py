"""The cost of the checked level. Its composite steps are the backend's own."""

from collections.abc import Sequence

from hushgraph.backends.checked import planes, proofs
from hushgraph.backends.checked.claims import MOST_PENDING, PER_PRODUCT, PER_ROW, PER_WORD
from hushgraph.backends.checked.link import DIGEST_BYTES
from hushgraph.backends.checked.steps import CheckedSteps, bytes_of
from hushgraph.backends.circuits import Circuit
from hushgraph.backends.columns import (
    ArithShare,
    Array,
    BoolShare,
    Column,
    common_rows,
    lane_bytes,
    pack_all,
    record_bytes,
)
from hushgraph.backends.costing import CostingBackend
from hushgraph.backends.protocol import Backend, Key, Permutation, key_words
from hushgraph.backends.sort_levels import expected_levels
from hushgraph.privacy.leakage import SHUFFLED

# The local work on a product of two words, on a row of a pass and on a product of numbers, as so
# many rows moved. They are fitted to benchmarks/bench_checked.py.
_WORK_PER_WORD, _WORK_PER_ROW, _WORK_PER_PRODUCT = 6.0, 3.5, 8.5
# Verifying copies what has waited.
_HELD_PER_PENDING = 2.5


class CheckedCosting(CheckedSteps, CostingBackend):
    # The semi-honest model has shortcuts for these steps, which this level takes the long way.
    _in_lockstep = Backend._in_lockstep
    shifted_parities, widened = Backend.shifted_parities, Backend.widened
    _mask_words, _mask_numbers = Backend._mask_words, Backend._mask_numbers

    def __init__(self, delay: float = 0.0) -> None:
        super().__init__(delay)
        self._pending = self._words = self._rows = self._products = 0

    def _leave(self, words: int = 0, rows: int = 0, products: int = 0, more: int = 0) -> None:
        """Count the work on some claims, and let them wait."""
        self._words, self._rows = self._words + words, self._rows + rows
        self._products += products
        self._pending += PER_WORD * words + PER_ROW * rows + PER_PRODUCT * products + more
        work = _WORK_PER_WORD * words + _WORK_PER_ROW * rows + _WORK_PER_PRODUCT * products
        self._moved += round(work)
        if self._pending > MOST_PENDING:
            self.verify()

    def verify(self) -> None:
        if not self._pending:
            return
        rounds, size = 2, 3 * DIGEST_BYTES
        if length := self._words + self._rows:
            groups = [*proofs.group_sizes(length), 16, *[33] * bool(self._words)]
            rounds += 2 * len(groups) + 2
            size += sum(16 * group + DIGEST_BYTES for group in groups) + 2 * DIGEST_BYTES
        if self._products:
            rounds, size = rounds + 2, size + 16 * self._products + 3 * DIGEST_BYTES
        self._spend(rounds, size)
        self._scratch(_HELD_PER_PENDING * self._pending)
        self._pending = self._words = self._rows = self._products = 0

    def bit_and_each(self, pairs: Sequence[tuple[BoolShare, BoolShare]]) -> list[BoolShare]:
        products = [left ^ right for left, right in pairs]
        if pairs:
            words = -(-sum(bytes_of(len(each), each.width) for each in products) // 8)
            self._spend(1, 8 * words)
            self._leave(words=words)
        return products

    def multiply_each(self, pairs: Sequence[tuple[ArithShare, ArithShare]]) -> list[ArithShare]:
        if pairs:
            self._spend(1, 32 * (rows := sum(common_rows(*pair) for pair in pairs)))
            self._leave(products=rows)
        return [left + right for left, right in pairs]

    def _run(self, circuit: Circuit, rows: int) -> None:
        chunks, rest = divmod(rows, step := planes.chunk_rows(circuit.layers))
        for times, own in ((chunks, step), (rest > 0, rest)):
            if times:
                with self.repeated(times):
                    self._spend(circuit.rounds, 8 * sum(circuit.messages) * planes.words_for(own))
                    self._scratch(16 * circuit.layers.wires * planes.words_for(own))
                    self._leave(words=circuit.layers.products * planes.words_for(own))
                    if times > 1:
                        self.verify()

    def _circuit(self, circuit: Circuit, words: Sequence[BoolShare], rows: int) -> BoolShare:
        self._run(circuit, rows)
        self._scratch(rows * circuit.outputs / 2)
        return self.bits(0, circuit.outputs, rows)

    def _addends(self, number: ArithShare, width: int) -> list[BoolShare]:
        return [self.bits(0, width, len(number)) for _ in range(3)]

    def _subtrahends(self, rows: int, width: int) -> tuple[int, list[BoolShare]]:
        return self._next_lead(), [self.bits(0, width, rows) for _ in range(2)]

    def _completed(
        self, share: int, negated: Sequence[BoolShare], rest: BoolShare, width: int
    ) -> ArithShare:
        self.verify()
        self._spend_by_role(1, share, (1, 1, 0), len(rest) * rest._parts.itemsize + DIGEST_BYTES)
        return self.integers(0, width, len(rest))

    def _move_words(
        self, permutation: Permutation, words: Sequence[BoolShare], backwards: bool
    ) -> list[BoolShare]:
        rows, size = permutation.size, permutation.size * record_bytes(words)
        for _ in range(3):
            self._spend(1, 2 * size / 3)
            self._scratch(7 * size)
            self._leave(rows=rows, more=4 * size)
        self._moved += rows
        return [word.zeros(rows) for word in words]

    def _in_order_of(self, shuffle: Permutation, destinations: BoolShare) -> Permutation:
        self._open(destinations)
        return shuffle

    def _route(self, moving: BoolShare, size: int) -> BoolShare:
        for bit in range(1, moving.width - 1):
            self._spend(1, 8 * bit * planes.words_for(size))
            self._scratch(8 * moving.width * size / 8)
            self._leave(words=bit * planes.words_for(size))
        return self.bits(0, 1, size)

    def sort(self, key: Key) -> tuple[Permutation, list[BoolShare]]:
        self.declare(SHUFFLED)
        words = key_words(key)
        distinct, shuffle = [*words, self.positions(rows := len(words[0]))], self.shuffle(rows)
        widths = tuple(word.width for word in self._move_words(shuffle, pack_all(distinct), False))
        for pairs in expected_levels(self.tuning.level(sum(widths)), rows):
            self._run(self._order(widths, pairs, distinct=True), pairs)
            self._open(self.bits(0, 64, planes.words_for(pairs)))
            self._moved += pairs // 4
        self._scratch(rows * (4 * sum(lane_bytes(distinct)) + 26))
        return shuffle, [word.zeros(rows) for word in words]

    def _open(self, column: Column) -> Array:
        self.verify()
        self._spend(0, DIGEST_BYTES)
        return CostingBackend._open(self, column)

    def dump(self, word: BoolShare) -> Array:
        self.verify()
        return super().dump(word)
