"""The backend that holds no data, and adds up what the shares backend would spend.

Each step's bytes and rounds follow from public sizes, and tests compare them with real traffic.
Only a sort's are estimates, since its comparisons depend on a fresh shuffle.
"""

import math
import weakref
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from functools import lru_cache
from importlib import import_module
from itertools import accumulate
from operator import itemgetter

import numpy as np

from hushgraph.backends import circuits
from hushgraph.backends.circuits import Circuit, blocks_for
from hushgraph.backends.columns import (
    AnyColumn,
    ArithShare,
    Array,
    BoolShare,
    Column,
    allocations,
    common_rows,
    dtype_for,
    lane_bytes,
    pack_all,
    record_bytes,
    width_for,
)
from hushgraph.backends.protocol import After, Backend, Key, Permutation, T, by_kind, key_words
from hushgraph.backends.sort_levels import expected_levels
from hushgraph.backends.tuning import SECONDS_PER_BYTE, SECONDS_PER_ROUND, Tuning, routing_steps
from hushgraph.core.levels import MALICIOUS, current_level
from hushgraph.privacy.leakage import SHUFFLED

# Seconds for three servers that share two cores, fitted to benchmarks/bench_matching.py.
_SECONDS_TO_START = 0.12
_SECONDS_PER_ROW_MOVED = 3.0e-8
_IDLE_SERVER_BYTES = 55_000_000
# The allocator keeps freed arrays for reuse, so a server holds more than its live columns.
_HELD_PER_LIVE_BYTE = 1.35


@dataclass(frozen=True)
class Cost:
    """`bytes_sent` is the busiest server's, and `memory` is the peak summed over the three."""

    bytes_sent: int
    rounds: int
    memory: int
    seconds: float

    def in_enclave(self) -> "Cost":
        """An enclave holds each column once and not six times, but also its networks' settings."""
        return Cost(0, 0, self.memory // 4, self.seconds / 4)


@contextmanager
def costing(delay: float = 0.0) -> Iterator["CostingBackend"]:
    """A costing backend that follows the memory of the columns made inside the context."""
    backend = _model_for(current_level())(delay)
    token = allocations.set(backend.hold)
    try:
        yield backend
    finally:
        allocations.reset(token)


def _model_for(level: str) -> type["CostingBackend"]:
    if level == MALICIOUS:
        return import_module("hushgraph.backends.checked.costing").CheckedCosting
    return CostingBackend


class CostingBackend(Backend):
    """Runs any plan on columns without parts. What it reveals is all zeros.

    Each round waits for one `delay` of the links between the servers.
    """

    _part_count = 0
    costing = True

    def __init__(self, delay: float = 0.0) -> None:
        super().__init__(delay)
        self._sent = [0.0, 0.0, 0.0]
        self._rounds = self._leads = self._moved = self._live = self._peak = 0
        self._held: dict[int, weakref.ref[Array]] = {}
        # The round at which the last messages started.
        self._since = 0
        # For each lockstep that is under way, the round by which its branches so far have ended.
        self._turns: list[int] = []
        # Within a lockstep, the round and the bytes of each change in the memory that is in use.
        self._changes: list[tuple[int, int]] = []

    @property
    def cost(self) -> Cost:
        seconds = (
            _SECONDS_TO_START
            + sum(self._sent) / 3 * SECONDS_PER_BYTE
            + self._rounds * (SECONDS_PER_ROUND + self.tuning.delay)
            + self._moved * _SECONDS_PER_ROW_MOVED
        )
        memory = 3 * (round(_HELD_PER_LIVE_BYTE * self._peak) + _IDLE_SERVER_BYTES)
        return Cost(round(max(self._sent)), self._rounds, memory, seconds)

    @contextmanager
    def repeated(self, times: int) -> Iterator[None]:
        """Count the bytes, rounds and seconds spent inside `times` times, and the memory once."""
        sent, rounds, moved = list(self._sent), self._rounds, self._moved
        yield
        self._sent = [a + (b - a) * times for a, b in zip(sent, self._sent, strict=True)]
        self._rounds = rounds + (self._rounds - rounds) * times
        self._moved = moved + (self._moved - moved) * times

    def hold(self, parts: Array) -> None:
        """Count two shares of an array as in use for as long as it lives."""
        owner = parts.base if isinstance(parts.base, np.ndarray) else parts
        if (key := id(owner)) in self._held:
            return
        size = 2 * math.prod(owner.shape[1:]) * owner.itemsize

        def release(_: object) -> None:
            self._change(self._rounds, -size)
            del self._held[key]

        self._held[key] = weakref.ref(owner, release)
        self._change(self._rounds, size)

    def _change(self, at: int, size: int) -> None:
        self._live += size
        self._peak = max(self._peak, self._live)
        if self._turns:
            self._changes.append((at, size))

    def _scratch(self, size: float) -> None:
        """Memory that was in use while the last messages travelled."""
        self._change(self._since, round(size))
        self._change(self._rounds, -round(size))

    def _spend(self, rounds: int, each: float = 0) -> None:
        self._since, self._rounds = self._rounds, self._rounds + rounds
        self._sent = [sent + each for sent in self._sent]

    def _spend_by_role(self, rounds: int, lead: int, messages: Sequence[int], size: int) -> None:
        self._spend(rounds)
        for role, count in enumerate(messages):
            self._sent[(lead + role) % 3] += count * size

    def _evaluate(self, circuit: Circuit, rows: int) -> None:
        self._spend(circuit.rounds, sum(circuit.messages) * _plane(rows))
        self._scratch(circuit.planes * _plane(rows))

    def _next_lead(self) -> int:
        self._leads += 1
        return self._leads % 3

    def _in_lockstep(self, branches: Sequence[Callable[[], T]], after: After) -> list[T]:
        """The branches run in turn, each from the round at which it would start."""
        start, leads, live = self._rounds, self._leads, self._live
        results, ends = [], list[int]()
        self._turns.append(start)
        for index, branch in enumerate(branches):
            self._rounds = max([start, *(ends[earlier] for earlier in after(index))])
            self._leads = leads + index
            results.append(branch())
            ends.append(self._rounds)
            self._turns[-1] = max(self._turns[-1], self._rounds)
        self._rounds, self._leads = self._turns.pop(), leads
        if not self._turns:
            changes, self._changes = sorted(self._changes, key=itemgetter(0)), []
            self._peak = max(self._peak, *accumulate(map(itemgetter(1), changes), initial=live))
        return results

    def _wait_for_turn(self) -> None:
        self._rounds = max([self._rounds, *self._turns])

    def party_input(self, server: int, values: Array, width: int) -> BoolShare:
        self._spend_by_role(1, server, (1,), len(values) * dtype_for(width).itemsize)
        return self.bits(0, width, len(values))

    def bit_and_each(self, pairs: Sequence[tuple[BoolShare, BoolShare]]) -> list[BoolShare]:
        products = [left ^ right for left, right in pairs]
        size = sum(-(-len(p) // 8) if p.width == 1 else _bytes(p) for p in products)
        self._spend(1, size)
        self._scratch(2 * size)
        return products

    def shifted_parities(
        self, left: Sequence[BoolShare], right: Sequence[BoolShare], shifts: int
    ) -> BoolShare:
        flags = self.bits(0, 1, shifts * len(left[0]))
        self._spend(1, -(-len(flags) // 8))
        self._moved += len(flags) * (len(left) + 4) // 32
        self._scratch(len(flags) + 4 * sum(map(_bytes, left)))
        return flags

    def multiply_each(self, pairs: Sequence[tuple[ArithShare, ArithShare]]) -> list[ArithShare]:
        products = [left + right for left, right in pairs]
        self._spend(1, sum(map(_bytes, products)))
        return products

    def equal(self, left: Key, right: Key) -> BoolShare:
        rows, widths = _extent(left, right)
        self._evaluate(circuits.equality(widths), rows)
        return self.bits(0, 1, rows)

    def less(self, left: Key, right: Key) -> BoolShare:
        rows, widths = _extent(left, right)
        self._evaluate(self.tuning.order(widths, rows), rows)
        return self.bits(0, 1, rows)

    def _add(self, rows: int, width: int) -> None:
        if width > 1:
            self._evaluate(circuit := self.tuning.carries(width, rows), rows)
            self._scratch(circuit.planes * _plane(rows) + 8 * rows * dtype_for(width).itemsize)

    def to_arith(self, word: BoolShare, width: int) -> ArithShare:
        size, lead = len(word) * width // 8, self._next_lead()
        if self.tuning.converts_by_bits(word.width, width, len(word)):
            bits = min(word.width, width)
            self._spend_by_role(2, lead, (1, 1, bits), size)
            self._scratch((2 + 2 * bits) * size)
        else:
            self._spend_by_role(2, lead, (1, 1, 1), size)
            self._add(len(word), width)
        return self.integers(0, width, len(word))

    def to_bool(self, number: ArithShare, width: int) -> BoolShare:
        self._spend_by_role(1, self._next_lead(), (1,), len(number) * dtype_for(width).itemsize)
        self._add(len(number), width)
        return self.bits(0, width, len(number))

    def is_zero_modulo(self, number: ArithShare, width: int) -> BoolShare:
        self._spend_by_role(1, self._next_lead(), (1,), len(number) * dtype_for(width).itemsize)
        return self.equal(*(self.bits(0, width, len(number)) for _ in range(2)))

    def widened(self, number: ArithShare) -> ArithShare:
        self._spend_by_role(2, self._next_lead(), (2, 2, 3), 4 * len(number))
        self._scratch(48 * len(number))
        return self.integers(0, 64, len(number))

    def count(self, flag: BoolShare) -> ArithShare:
        self._spend_by_role(1, lead := self._next_lead(), (0, 0, 1), 8 * len(flag))
        self._scratch(9 * len(flag))
        self._spend_by_role(1, lead, (1, 1), 8)
        return self.integers(0, 64)

    def _mask_words(self, flag: BoolShare, words: Sequence[BoolShare]) -> list[BoolShare]:
        rows = common_rows(flag, *words)
        masked = [word.zeros(rows) for word in words]
        self._spend(1, size := rows * record_bytes(words))
        self._scratch(2 * size)
        return masked

    def _mask_numbers(self, flag: BoolShare, numbers: Sequence[ArithShare]) -> list[ArithShare]:
        lead, rows = self._next_lead(), common_rows(flag, *numbers)
        masked, size = [number.zeros(rows) for number in numbers], rows * record_bytes(numbers)
        self._spend_by_role(0, lead, (0, 0, 1), len(flag) * max(n.width for n in numbers) // 8)
        self._spend(2, size)
        self._scratch(3 * size)
        return masked

    def _move(
        self, permutation: Permutation, columns: Sequence[AnyColumn], rows: int, backwards: bool
    ) -> list[AnyColumn]:
        size, lead = permutation.size, permutation._hidden[0]
        handing, swapping = ((1, 0, 1), (1, 1, 0)) if backwards else ((1, 1, 0), (1, 0, 1))
        words, numbers = by_kind(columns)
        row = record_bytes(columns)
        self._spend_by_role(1, lead, handing, size * row)
        self._spend_by_role(1, lead, swapping, rows * row)
        self._moved += size * (bool(words) + len(numbers))
        unpacked = 2 * rows * sum(word._parts.itemsize for word in words)
        self._scratch(max(3 * size * row, 2 * rows * row + unpacked))
        return [column.zeros(rows) for column in columns]

    def shuffle(self, rows: int) -> Permutation:
        self._moved += rows
        return Permutation(rows, (self._next_lead(), self.bits(0, 32, rows)))

    def sort(self, key: Key) -> tuple[Permutation, list[BoolShare]]:
        self.declare(SHUFFLED)
        words = key_words(key)
        rows = len(words[0])
        distinct = [*words, self.positions(rows)]
        permutation = self.shuffle(rows)
        self.permute(permutation, distinct)
        widths = tuple(word.width for word in pack_all(distinct))
        rounds, size, compared, workspace = _quicksort(self.tuning, rows, widths)
        self._spend(rounds, size)
        self._moved += compared // 4
        self._scratch(rows * (4 * sum(lane_bytes(distinct)) + 16) + workspace)
        return permutation, [word.zeros(rows) for word in words]

    def placement(self, destinations: ArithShare) -> Permutation:
        return self._place(len(destinations), 2, (2, 1, 1))

    def compaction(self, flag: BoolShare) -> Permutation:
        return self._place(len(flag), 3, (2, 1, 2))

    def _place(self, rows: int, rounds: int, messages: Sequence[int]) -> Permutation:
        self.declare(SHUFFLED)
        permutation = self.shuffle(rows)
        self._spend_by_role(rounds, permutation._hidden[0], messages, 4 * rows)
        self._moved += 2 * rows
        self._scratch(18 * rows)
        return permutation

    def marks(self, flag: BoolShare, destinations: ArithShare, size: int) -> BoolShare:
        if rows := len(flag[:size]):
            self.to_bool(destinations[:size], width_for(size))
            _, steps = routing_steps(rows, size)
            self._evaluate(choices := circuits.choices(tuple(s.bits for s in steps[::-1])), rows)
            for step in steps:
                self._spend(step.carried > 0, step.carried * 8 * step.words)
                self._scratch(6 * (step.carried + 8) * 8 * step.words + choices.planes * rows // 8)
        return flag.zeros(size)

    def _open(self, column: Column) -> Array:
        self._spend(1, _bytes(column))
        return np.zeros(len(column), column._parts.dtype)


def _bytes(column: Column) -> int:
    return len(column) * column._parts.itemsize


def _plane(rows: int) -> int:
    return 8 * math.prod(blocks_for(rows))


def _extent(left: Key, right: Key) -> tuple[int, tuple[int, ...]]:
    pairs = list(zip(key_words(left), key_words(right), strict=True))
    rows = np.broadcast_shapes(*((len(word),) for pair in pairs for word in pair))[0]
    return rows, tuple(max(a.width, b.width) for a, b in pairs)


@lru_cache(maxsize=4096)
def _quicksort(tuning: Tuning, rows: int, widths: tuple[int, ...]) -> tuple[int, int, int, int]:
    """The expected rounds, bytes and comparisons of a quicksort, and the memory of a level."""
    rounds = size = compared = memory = 0
    for pairs in expected_levels(tuning.level(sum(widths)), rows):
        circuit = tuning.order(widths, pairs, distinct=True)
        rounds, compared = rounds + circuit.rounds, compared + pairs
        # The last plane is opened, and so goes to both other servers.
        size += (sum(circuit.messages) + 1) * _plane(pairs)
        memory = max(memory, circuit.planes * _plane(pairs) + 10 * pairs)
    return rounds, size, compared, memory
