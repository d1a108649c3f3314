"""The whole-column steps that every backend offers, and that operators are written against.

Unless its docstring says otherwise, a step reveals nothing but the public sizes of its arguments.
Where a step takes two columns row by row, one of them may have a single row that stands for all.
A word is a `BoolShare`, a flag is a word of one bit, and a number is an `ArithShare`.
"""

import hashlib
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import partial, reduce
from operator import xor
from typing import Any, TypeVar

import numpy as np

from hushgraph.backends.columns import (
    AnyColumn,
    ArithShare,
    Array,
    BoolShare,
    Column,
    concatenate,
    dtype_for,
    width_for,
)
from hushgraph.backends.randomness import KEY_BYTES, Keystream
from hushgraph.backends.tuning import Tuning
from hushgraph.core.result import Leak
from hushgraph.privacy.leakage import SHUFFLED, merged

# One word, or several with the most significant first. Keys compare as unsigned integers.
Key = BoolShare | Sequence[BoolShare]
# For the index of a branch, those of the earlier ones that must end before it starts.
After = Callable[[int], Iterable[int]]

T = TypeVar("T")
U = TypeVar("U")


@dataclass(frozen=True, repr=False, eq=False)
class Permutation:
    """A secret reordering of `size` rows. Only the backend that made it can read `_hidden`."""

    size: int
    _hidden: Any

    def cut(self, rows: int | None) -> int:
        """The length of a permuted column of which at most `rows` rows are wanted."""
        return self.size if rows is None else min(rows, self.size)


def key_words(key: Key) -> list[BoolShare]:
    return [key] if isinstance(key, BoolShare) else list(key)


def aligned(left: Key, right: Key) -> tuple[list[BoolShare], tuple[int, ...], int]:
    """The words of one key and then the other at equal widths, those widths, and the rows."""
    pairs = list(zip(key_words(left), key_words(right), strict=True))
    rows = np.broadcast_shapes(*((len(word),) for pair in pairs for word in pair))[0]
    widths = tuple(max(a.width, b.width) for a, b in pairs)
    words = [
        pair[side].widened(w) for side in (0, 1) for pair, w in zip(pairs, widths, strict=True)
    ]
    return words, widths, rows


class Backend(ABC):
    """Owns secret columns and computes on them.

    Attributes:
        costing: Whether the backend holds no data, and only adds up what a plan would spend.
        may_dump: Whether a column's parts may be written to a disk. Shares may, and values not.
        distrusts: Whether a server may lie, as about its own files in a `party_input`.
        tuning: How rounds are traded against bytes, on links with the given `delay`.
    """

    _part_count: int
    costing = may_dump = distrusts = False
    _arith_type = ArithShare

    def __init__(self, delay: float = 0.0) -> None:
        self.tuning = Tuning(delay)
        self._report: list[Leak] = []
        self._checks: dict[str, BoolShare] = {}
        self._postponed: list[tuple[BoolShare, str]] | None = None

    @property
    def checks(self) -> dict[str, BoolShare]:
        """The secret conditions of `require` that no client has been sent yet."""
        self._wait_for_turn()
        return self._checks

    @checks.setter
    def checks(self, checks: dict[str, BoolShare]) -> None:
        self._checks = checks

    @property
    def report(self) -> tuple[Leak, ...]:
        """Everything revealed so far, in order. Only `reveal` and `declare` add to it."""
        return tuple(self._report)

    # Sharing rounds

    def lockstep(
        self, branches: Sequence[Callable[[], T]], rows: int = 0, after: After = lambda _: ()
    ) -> list[T]:
        """The results of independent branches, which share their rounds.

        The report and the checks are those of running the branches in turn, since one that reveals
        or requires anything first waits for all before it. Their memory is in use at once, so they
        do run in turn if they work on many `rows`.

        What `after` gives is read one index at a time, each when the branch before it has ended.
        """
        if len(branches) < 2 or rows > self.tuning.lockstep_rows:
            return [branch() for branch in branches]
        return self._in_lockstep(branches, after)

    def side_by_side(self, branches: Sequence[Callable[[], T]]) -> list[T]:
        """`lockstep` for long branches that reveal nothing, however many rows they have.

        Their checks are made when all have ended, so that none waits for the branches before it.
        """
        if len(branches) < 2:
            return [branch() for branch in branches]
        self._wait_for_turn()
        postponed: list[tuple[BoolShare, str]] = []
        self._postponed = postponed
        try:
            results = self._in_lockstep(branches, lambda _: ())
        finally:
            self._postponed = None
        for flag, otherwise in postponed:
            self.require(flag, otherwise)
        return results

    def both(self, first: Callable[[], T], second: Callable[[], U], rows: int) -> tuple[T, U]:
        """`lockstep` for two branches whose results are of different types."""
        branches: list[Callable[[], Any]] = [first, second]
        one, other = self.lockstep(branches, rows)
        return one, other

    def _in_lockstep(self, branches: Sequence[Callable[[], T]], after: After) -> list[T]:
        """A backend with no rounds has none to share."""
        return [branch() for branch in branches]

    def _wait_for_turn(self) -> None:  # noqa: B027
        """In a branch, wait until all branches before it have ended."""

    # Constants and inputs

    def bits(self, value: int | Array, width: int, rows: int | None = None) -> BoolShare:
        """A public array, or a public integer on each of `rows` rows (one by default)."""
        return BoolShare(self._zeros(value, width, rows), width) ^ value

    def integers(self, value: int | Array, width: int, rows: int | None = None) -> ArithShare:
        return self._arith_type(self._zeros(value, width, rows), width) + value

    def positions(self, rows: int, start: int = 0, width: int | None = None) -> BoolShare:
        """start, start + 1, … in `width` bits, or in as few as they need."""
        width = width or width_for(start + rows)
        if self.costing:
            return self.bits(0, width, rows)
        return self.bits(np.arange(start, start + rows, dtype=dtype_for(width)), width, rows)

    @abstractmethod
    def party_input(self, server: int, values: Array, width: int) -> BoolShare:
        """A secret that only one server knows. The others' `values` give just its length."""

    def _zeros(self, value: int | Array, width: int, rows: int | None) -> Array:
        if rows is None:
            rows = 1 if isinstance(value, int) else len(value)
        return np.zeros((self._part_count, rows), dtype_for(width))

    # Bits and integers

    @abstractmethod
    def bit_and_each(self, pairs: Sequence[tuple[BoolShare, BoolShare]]) -> list[BoolShare]:
        """The bitwise AND of each pair of equally wide words, all in one round."""

    @abstractmethod
    def multiply_each(self, pairs: Sequence[tuple[ArithShare, ArithShare]]) -> list[ArithShare]:
        """The product of each pair of equally wide numbers, all in one round."""

    @abstractmethod
    def equal(self, left: Key, right: Key) -> BoolShare:
        """A flag for each row."""

    @abstractmethod
    def less(self, left: Key, right: Key) -> BoolShare:
        """A flag for each row: whether `left` is strictly below `right`."""

    @abstractmethod
    def to_arith(self, word: BoolShare, width: int) -> ArithShare:
        """The same values modulo 2**width, for 32 or 64. A flag converts far more cheaply."""

    @abstractmethod
    def to_bool(self, number: ArithShare, width: int) -> BoolShare:
        """The lowest `width` bits of the values."""

    def bit_and(self, *words: BoolShare) -> BoolShare:
        """The bitwise AND of one or more words."""
        level = list(words)
        while len(level) > 1:
            odd = level[len(level) // 2 * 2 :]
            level = self.bit_and_each(list(zip(level[::2], level[1::2], strict=False))) + odd
        return level[0]

    def bit_or(self, *words: BoolShare) -> BoolShare:
        """The bitwise OR of one or more words."""
        return ~self.bit_and(*(~word for word in words))

    def shifted_parities(
        self, left: Sequence[BoolShare], right: Sequence[BoolShare], shifts: int
    ) -> BoolShare:
        """The parity of the AND of each row of `left` with the row of `right` that is further down.

        Both are equally many words of 64 bits, and `right` goes on with zeros. The flags are for
        all rows at shift 1, then for all at shift 2, and so on.
        """
        rows, flags = len(left[0]), []
        right = [word.resized(rows + shifts) for word in right]
        for shift in range(1, shifts + 1):
            pairs = [(a, b[shift : shift + rows]) for a, b in zip(left, right, strict=True)]
            flags.append(reduce(xor, self.bit_and_each(pairs)).parity())
        return concatenate(flags)

    def multiply(self, left: ArithShare, right: ArithShare) -> ArithShare:
        return self.multiply_each([(left, right)])[0]

    def is_zero(self, key: Key) -> BoolShare:
        words = key_words(key)
        return self.equal(words, [word.zeros(1) for word in words])

    def is_zero_modulo(self, number: ArithShare, width: int) -> BoolShare:
        """A flag on the rows whose lowest `width` bits are zero."""
        return self.is_zero(self.to_bool(number, width))

    def widened(self, number: ArithShare) -> ArithShare:
        """A number of 32 bits in 64. A row means nothing unless it is below 2**31."""
        return self.to_arith(self.to_bool(number, 31), 64)

    @abstractmethod
    def count(self, flag: BoolShare) -> ArithShare:
        """One 64-bit row: how many flags are set."""

    def mask(self, flag: BoolShare, columns: Sequence[AnyColumn]) -> list[AnyColumn]:
        """The columns, with zeros in the rows whose flag is clear."""
        if len(flag) == 1 and len(lengths := set(map(len, columns))) > 1:
            masks = [partial(self.mask, flag, [column]) for column in columns]
            return [masked for [masked] in self.lockstep(masks, max(lengths))]
        words, numbers = by_kind(columns)
        if len(words) == 1 and words[0].width == 1:
            words = self.bit_and_each([(flag, words[0])])
        elif words:
            words = self._mask_words(flag, words)
        return in_order_of(columns, words, self._mask_numbers(flag, numbers) if numbers else [])

    def _mask_words(self, flag: BoolShare, words: Sequence[BoolShare]) -> list[BoolShare]:
        return self.bit_and_each([(flag.stretched(word.width), word) for word in words])

    def _mask_numbers(self, flag: BoolShare, numbers: Sequence[ArithShare]) -> list[ArithShare]:
        factor = self.to_arith(flag, max(number.width for number in numbers))
        return self.multiply_each([(factor.narrowed(n.width), n) for n in numbers])

    def select(
        self, flag: BoolShare, if_set: Sequence[AnyColumn], otherwise: Sequence[AnyColumn]
    ) -> list[AnyColumn]:
        """Row by row, one list of columns or the other. Their widths must agree."""
        changes = self.mask(flag, [a.minus(b) for a, b in zip(if_set, otherwise, strict=True)])
        return [change.plus(b) for change, b in zip(changes, otherwise, strict=True)]

    # Moving rows

    def permute(
        self, permutation: Permutation, columns: Sequence[AnyColumn], rows: int | None = None
    ) -> list[AnyColumn]:
        """The columns, padded with zeros if short, reordered and cut to their first `rows`."""
        return self._move(permutation, columns, permutation.cut(rows), False) if columns else []

    def unpermute(
        self, permutation: Permutation, columns: Sequence[AnyColumn], rows: int | None = None
    ) -> list[AnyColumn]:
        """As `permute`, with the inverse of the permutation."""
        return self._move(permutation, columns, permutation.cut(rows), True) if columns else []

    @abstractmethod
    def _move(
        self, permutation: Permutation, columns: Sequence[AnyColumn], rows: int, backwards: bool
    ) -> list[AnyColumn]:
        """Carry out `permute`, or `unpermute` if `backwards`."""

    @abstractmethod
    def shuffle(self, rows: int) -> Permutation:
        """A fresh, uniformly random permutation."""

    @abstractmethod
    def sort(self, key: Key) -> tuple[Permutation, list[BoolShare]]:
        """The permutation of a stable ascending sort, and the key's words in that order."""

    @abstractmethod
    def placement(self, destinations: ArithShare) -> Permutation:
        """The permutation that sends each row to its destination.

        The destinations (32 bits) must be exactly 0 to n-1 in some order, whatever the data.
        """

    @abstractmethod
    def compaction(self, flag: BoolShare) -> Permutation:
        """A permutation that puts the flagged rows first, in their order. The rest may mix."""

    @abstractmethod
    def marks(self, flag: BoolShare, destinations: ArithShare, size: int) -> BoolShare:
        """`size` flags, set at the destination (32 bits) of each flagged row.

        The flagged rows must come first, with rising destinations below `size`. If they do not,
        the result means nothing, but no more is revealed.
        """

    def compact(self, flag: BoolShare, columns: Sequence[AnyColumn], rows: int) -> list[AnyColumn]:
        """`rows` rows, among which are all the flagged ones if they fit, in no promised order."""
        return self.permute(self.compaction(flag), columns, rows)

    def scatter(
        self, flag: BoolShare, destinations: ArithShare, columns: Sequence[AnyColumn], size: int
    ) -> list[AnyColumn]:
        """`size` rows: each flagged row at its destination, as for `marks`, and zeros elsewhere."""
        flag, destinations = flag[:size], destinations[:size]
        marked, kept = self.both(
            lambda: self.compaction(self.marks(flag, destinations, size)),
            lambda: self.mask(flag, [column[:size] for column in columns]),
            size,
        )
        return self.unpermute(marked, kept)

    # Leaving the backend

    def verify(self) -> None:  # noqa: B027
        """Where servers check one another, do so for all steps so far.

        The backend does that by itself before anything leaves it. So only whoever takes columns
        away by other means, such as to a worker's server or into a file, must call this.
        """

    def dump(self, word: BoolShare) -> Array:
        """An array to store, whose last axis is the rows. Only `load` can interpret it."""
        if not self.may_dump:
            raise TypeError("this backend's columns must not leave its memory")
        return word._parts

    def load(self, dumped: Array, width: int) -> BoolShare:
        """The column from a `dump` by the same server, or from a range of its rows."""
        return BoolShare(np.array(dumped, order="C"), width)

    def common_coins(self) -> Keystream:
        """Public random numbers that every server has and none has chosen.

        Reveals: the order of a fresh shuffle, which is hashed to their key.
        """
        [order] = self.permute(self.shuffle(64), [self.positions(64)])
        opened = self.reveal(order, SHUFFLED.what, SHUFFLED.protection, lambda _: None)
        return Keystream(hashlib.sha256(opened.tobytes()).digest()[:KEY_BYTES])

    @abstractmethod
    def _open(self, column: Column) -> Array:
        """The values, to whoever runs the backend. Only `reveal` calls this."""

    def reveal(
        self, column: Column, what: str, protection: str, summary: Callable[[Array], Any] = list
    ) -> Array:
        """Open a column to whoever runs the backend, and write that in the leakage report.

        The report shows a single value as it is, and several through `summary`.
        """
        self._wait_for_turn()
        values = self._open(column)
        shown = int(values[0]) if len(values) == 1 and summary is list else summary(values)
        self._report.append(Leak(what, np.asarray(shown).tolist(), protection))
        return values

    def declare(self, leak: Leak, *, once: bool = True) -> None:
        """Report something that the servers learn without a `reveal`, unless it is there already.

        Without `once`, the line is added even then.
        """
        if not once or leak not in self._report:
            self._report.append(leak)

    def report_for_client(self, ends_batch: bool) -> list[Leak]:
        """The lines that `Session.send` sends. Each batch of a stream has a report of its own."""
        if not ends_batch:
            return merged(self._report)
        report, self._report = self._report, []
        return report

    def require(self, flag: BoolShare, otherwise: str) -> None:
        """Fail the query with the message `otherwise` unless every flag is set.

        The outcome stays secret: it travels with the next rows to the client, which raises. Only
        the first failure in time is kept. The steps after it run on tables that were cut short, so
        a later one would tell the client of rows that are in no answer.
        """
        if self._postponed is not None:
            self._postponed.append((flag, otherwise))
            return
        if otherwise in self.checks:
            flag = concatenate([self.checks[otherwise], flag])
        if len(flag) > 1:
            flag = self.is_zero_modulo(self.count(~flag), width_for(len(flag) + 1))
        if not len(flag):
            return
        if others := [passed for message, passed in self.checks.items() if message != otherwise]:
            flag = self.bit_or(flag, ~self.bit_and(*others))
        self.checks[otherwise] = flag

    def apply_checks(
        self, columns: Mapping[str, Column]
    ) -> tuple[Mapping[str, Column], Mapping[str, Column]]:
        """What a client may be sent: the columns, zeroed if a check has failed, and the checks."""
        checks, self.checks = self.checks, {}
        if checks:
            passed = self.bit_and(*checks.values())
            columns = dict(zip(columns, self.mask(passed, list(columns.values())), strict=True))
        return columns, checks


def by_kind(columns: Sequence[Column]) -> tuple[list[BoolShare], list[ArithShare]]:
    """The words and the numbers among some columns."""
    words = [column for column in columns if isinstance(column, BoolShare)]
    return words, [column for column in columns if isinstance(column, ArithShare)]


def in_order_of(
    like: Sequence[AnyColumn], words: Sequence[BoolShare], numbers: Sequence[ArithShare]
) -> list[AnyColumn]:
    """Undo `by_kind`."""
    rest: list[Iterator[Any]] = [iter(words), iter(numbers)]
    return [next(rest[isinstance(column, ArithShare)]) for column in like]
