"""The rows of each step: the power of two that holds its real rows, or a fixed capacity.

A branch of a lockstep that opens a value waits for all branches before it. So a search is a
generator, which pauses wherever it needs a size. Searches run side by side from one pause to the
next, and their sizes are opened together in between.
"""

from collections.abc import Callable, Generator, Sequence
from functools import partial
from itertools import accumulate
from typing import Any, NamedTuple, TypeVar

import numpy as np

from hushgraph.backends.columns import ArithShare, Array, BoolShare, concatenate
from hushgraph.backends.protocol import Backend
from hushgraph.core.result import Leak
from hushgraph.operators.table import Table
from hushgraph.privacy.leakage import ROUNDED

# No table has fewer rows than this, so the servers cannot tell a handful of matches from none.
LEAST_ROWS = 256

T = TypeVar("T")


class Pause(NamedTuple):
    """A step's request for its size.

    Attributes:
        memory: The bytes that it needs for so many rows, over the three servers.
        what: Its line in the leakage report, if the size follows from the data.
        exceeded: Which of `spare_rows` are negative, unless the size is known to be `rows`.
    """

    memory: Callable[[int], int]
    rows: int = 0
    what: str | None = None
    exceeded: BoolShare | None = None


Steps = Generator[list[Pause], list[int], T]


def width_for_counts(most: int) -> int:
    """The bits of a number that holds every count up to `most`, and its sign."""
    return 32 if most < 2**30 else 64


def negative(backend: Backend, values: ArithShare) -> BoolShare:
    return backend.to_bool(values, values.width).field(values.width - 1)


class BatchSizes:
    """The sizes of one run of a batch.

    Attributes:
        totals: The true number of rows of each step that `capacity` must hold, for the front end.
    """

    def __init__(self, backend: Backend, capacity: int | None) -> None:
        self.backend, self.capacity = backend, capacity
        self.totals: list[ArithShare] = []

    def spare_rows(self, total: ArithShare) -> ArithShare:
        """For each possible size, the rows that `total` would leave over."""
        if self.capacity:
            return -total + min(self.capacity, 2 ** (total.width - 2))
        sizes = LEAST_ROWS << np.arange(total.width - LEAST_ROWS.bit_length(), dtype=np.uint64)
        return -total.repeat(len(sizes)) + sizes

    def rows_for(
        self, total: ArithShare, exceeded: BoolShare, what: str, memory: Callable[[int], int]
    ) -> Steps[int]:
        """The size to use. Reveals: that size, and with a capacity nothing."""
        self.totals.append(total)
        pause = Pause(memory, self.capacity) if self.capacity else Pause(memory, 0, what, exceeded)
        [rows] = yield [pause]
        return rows

    def shrunk(self, table: Table, what: str, memory: Callable[[int], int]) -> Steps[Table]:
        """Drop null rows down to a power of two. Which rows go is hidden by a shuffle."""
        backend = self.backend
        if self.capacity:
            return table
        if len(table) == LEAST_ROWS:
            yield [Pause(memory, LEAST_ROWS, what)]
            return table
        total = backend.count(table.valid).narrowed(width_for_counts(len(table)))
        [rows] = yield [Pause(memory, 0, what, negative(backend, self.spare_rows(total)))]
        if rows == len(table):
            return table
        return table.together(lambda columns: backend.compact(table.valid, columns, rows))

    def run(self, steps: Steps[T], make_room: Callable[[int, int], None]) -> T:
        """Run steps to their end. `make_room` takes the bytes and the opened rows of each pause."""
        sizes: Any = None
        while True:
            try:
                pauses = steps.send(sizes)
            except StopIteration as end:
                return end.value
            sizes = [pause.rows for pause in pauses]
            for what in dict.fromkeys(pause.what for pause in pauses if pause.what):
                own = [place for place, pause in enumerate(pauses) if pause.what == what]
                for place, rows in zip(own, self._opened([pauses[p] for p in own]), strict=True):
                    sizes[place] = rows
            needed = sum(pause.memory(rows) for pause, rows in zip(pauses, sizes, strict=True))
            opened = (rows for pause, rows in zip(pauses, sizes, strict=True) if pause.what)
            make_room(needed, sum(opened))

    def _opened(self, pauses: Sequence[Pause]) -> list[int]:
        """Reveals: the sizes. The flags are set for just the sizes below, so they say no more."""
        flags = [pause.exceeded for pause in pauses if pause.exceeded is not None]
        ends, what = list(accumulate(map(len, flags))), str(pauses[0].what)

        def sizes(opened: Array) -> list[int]:
            found = (LEAST_ROWS << int(own.sum()) for own in np.split(opened, ends))
            return [pause.rows or next(found) for pause in pauses]

        if flags:
            return sizes(self.backend.reveal(concatenate(flags), what, ROUNDED, sizes))
        self.backend.declare(Leak(what, known := sizes(np.zeros(0)), ROUNDED), once=False)
        return known


def side_by_side(backend: Backend, branches: Sequence[Steps[T]]) -> Steps[list[T]]:
    """The results of independent steps, which share their rounds and their pauses."""
    results: dict[int, T] = {}
    answers: dict[int, Any] = dict.fromkeys(range(len(branches)))

    def advance(branch: int) -> list[Pause]:
        try:
            return branches[branch].send(answers[branch])
        except StopIteration as end:
            results[branch] = end.value
            return []

    while True:
        asked = backend.lockstep([partial(advance, branch) for branch in answers])
        waiting = {branch: own for branch, own in zip(answers, asked, strict=True) if own}
        if not waiting:
            return [results[branch] for branch in range(len(branches))]
        sizes = iter((yield [pause for own in waiting.values() for pause in own]))
        answers = {branch: [next(sizes) for _ in own] for branch, own in waiting.items()}


def in_turn(branches: Sequence[Steps[T]]) -> Steps[list[T]]:
    results = []
    for branch in branches:
        results.append((yield from branch))
    return results
