"""The one place that decides the size of a table. It has one of three sources.

Most tables have a size that follows from those of their inputs, which reveals nothing. The others
have a rule: `Bound` or `Opened`.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from math import isqrt

from hushgraph.backends.columns import ArithShare, BoolShare, width_for
from hushgraph.backends.protocol import Backend
from hushgraph.core.errors import RefusedError
from hushgraph.operators.table import Size
from hushgraph.privacy.leakage import EXACT, ROUNDED

BY_INPUTS, BY_BOUND, BY_OPENING = "public", "noisy bound", "revealed"

# Costing stops counting here, where array sizes would overflow. So many rows take far longer
# than any job may, so no plan that reaches them is cut up or run.
HOPELESS_ROWS = 1 << 50

# Among the sizes that have been opened, this stands for a search that goes on.
AGAIN = -1

# Given the sizes that have been opened so far, it returns the one to go on with, or it refuses.
Guard = Callable[[Sequence[int]], int]


class NotInPartitionsError(RefusedError):
    """A step cannot run in a partition. Costing finds that out, and the plan is not chosen."""

    def __init__(self) -> None:
        super().__init__("this query cannot run in partitions. Raise the memory limit.")


@dataclass(frozen=True)
class Bound:
    """At most `rows` in all, and at most `fanout` for each row of the input, by noisy bounds.

    `what` names the size in the leakage report, for a plan that opens it instead. If no row of
    an earlier table leads to more than `spread` rows, a random slice gets its share of `rows`.
    """

    what: str
    rows: int
    fanout: int = 1
    spread: int = 0

    def of_a_slice(self, slices: int) -> "Bound":
        """What the rows from a uniformly random slice pass with a chance below 2^-64.

        This is Bernstein's inequality, which holds without replacement too (Hoeffding, 1963). The
        variance is at most `spread` times the mean. A slice that does pass it fails the query.
        """
        mean, weight = self.rows // slices + 1 + self.spread, 45 * self.spread
        return replace(self, rows=min(self.rows, mean + isqrt(2 * weight * mean) + weight))


@dataclass(frozen=True)
class Opened:
    """The true size, which the leakage report lists as `what`. It is known to be at `most`."""

    what: str
    most: int = HOPELESS_ROWS


def source_of(rule: object, reveals: bool) -> str:
    """Where a size comes from. A rule that is a node stands for a size that this node opens."""
    if isinstance(rule, str):
        return rule
    return BY_BOUND if isinstance(rule, Bound) and not reveals else BY_OPENING


class Sizes:
    """The sizes of one run.

    Attributes:
        opened: Those that have been opened, in order.
        sealed: Whether none may be, as in a partition.
    """

    def __init__(self, backend: Backend, reveals: bool, guard: Guard) -> None:
        self.sealed = False
        self.opened: list[int] = []
        self.guard = guard
        self._backend, self._reveals = backend, reveals

    def decide(
        self, rule: Bound | Opened | int, input_rows: int, most: int = HOPELESS_ROWS
    ) -> Size:
        """The rows to give a table. An integer was opened earlier. No table is left empty.

        Here and below, costing takes no size that is opened to be above a public `most`.
        """
        if isinstance(rule, int):
            return max(1, rule)
        if isinstance(rule, Bound) and not self._reveals:
            return min(rule.rows, input_rows * rule.fanout, HOPELESS_ROWS)
        return partial(self._rows_for, rule.what, min(most, getattr(rule, "most", most)))

    def open(self, total: ArithShare, what: str, most: int = HOPELESS_ROWS) -> int:
        return self._guarded(self._revealed(total, what, EXACT), most)

    def open_rounded(self, total: ArithShare, what: str, most: int = HOPELESS_ROWS) -> int:
        """A size that is rounded up to a power of two before it is opened."""
        backend = self._backend
        below = backend.to_bool(total - 1, 64)
        [below] = backend.mask(~below.field(63), [below])
        for span in (1, 2, 4, 8, 16, 32):
            below = backend.bit_or(below, below.field(span, 64 - span).widened(64))
        rounded = self._revealed(backend.to_arith(below, 64) + 1, what, ROUNDED)
        return max(1, self._guarded(rounded, 1 << width_for(most)))

    def goes_on(self, flag: BoolShare, what: str) -> bool:
        """Open whether a search needs more. Costing takes it that it does not, unless it knows."""
        opened = self._revealed(self._backend.to_arith(flag, 64), what, ROUNDED)
        return self._guarded(AGAIN * opened) == AGAIN

    def _revealed(self, total: ArithShare, what: str, protection: str) -> int:
        """The only opening in a plan. After a failed check it gives 0, as no answer follows."""
        if self.sealed:
            raise NotInPartitionsError
        backend = self._backend
        if backend.checks:
            [total] = backend.mask(backend.bit_and(*backend.checks.values()), [total])
        return int(backend.reveal(total, what, protection)[0])

    def _guarded(self, opened: int, most: int = HOPELESS_ROWS) -> int:
        self.opened.append(opened)
        size = self.guard(self.opened)
        self.opened[-1] = min(size, most) if self._backend.costing else size
        return self.opened[-1]

    def _rows_for(self, what: str, most: int, total: ArithShare) -> int:
        return max(1, self.open(total, what, most))
