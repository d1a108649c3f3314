"""The lines of a watch's leakage report: for each batch, and summed up over the stream."""

import threading
from collections import Counter
from collections.abc import Iterable, Sequence
from itertools import zip_longest
from typing import Any

import numpy as np

from hushgraph.backends.columns import Array
from hushgraph.core.result import Leak
from hushgraph.privacy.leakage import EXACT, PUBLIC, ROUNDED, private
from hushgraph.streams.messages import JoinOrder

NOTHING_NEW = "the same values as before"

EDGES = "edges sent"
DELETIONS = "deletions sent"
HELD = "batches held, and so when each expires"
LABELS = "padded rows of each class"
LABELS_AGAIN = "label tests of the stored batches, after a restart"
STORED = "which batches each server has stored"
JOINED = "pattern {}, rows of each join"
PASSED = "pattern {}, rows that pass each join's checks"
BLOCKS = "pattern {}, blocks that each join reads of the sorted window"
THRESHOLD_BLOCKS = "threshold {}, blocks that it reads of the sorted window"
OVERFLOWS = "overflows, after each of which a batch ran again with twice the capacity"
STARTS = "pattern {}, from each edge that can come last, the edges in turn, by their classes"
TREE = "pattern {}, the tree of its joins, with the edges by their classes"
LATE = "late edges, as 1 if there was any, which the searches show"
IN_TURN = Leak("a batch ran again with its joins in turn, for lack of room", None, EXACT)

_CLASSES = "which pattern edges, in joining order, accept each class"
_WITH_CLASSES = "differentially private together with the classes' rows, within their ε and δ"
_FORM = "public, without the constants, the columns' names or which edge each is of"
_ADDED_UP = (EDGES, DELETIONS, OVERFLOWS, LATE)


def label_counts(tests: Array, sizes: Sequence[int]) -> dict[str, int]:
    """Opened label tests as the rows that each set of pattern edges accepts.

    A set reads like "1,3" or, among several patterns, "1,3;2". Rows that nothing accepts are left
    out, since their number follows from the others.
    """
    lines = tests.reshape(sum(sizes), -1)
    packed = np.ascontiguousarray(np.packbits(lines, axis=0).T)
    keys = packed.view(f"V{packed.shape[1]}").ravel()
    _, rows, counts = np.unique(keys, return_index=True, return_counts=True)
    return {
        _named(lines[:, row], sizes): int(count)
        for row, count in zip(rows[::-1], counts[::-1], strict=True)
        if lines[:, row].any()
    }


def _named(accepting: Array, sizes: Sequence[int]) -> str:
    by_pattern = np.split(accepting, np.cumsum(sizes)[:-1])
    return ";".join(",".join(map(str, np.flatnonzero(edges) + 1)) for edges in by_pattern)


def of_watch(sizes: Sequence[int], accepts: Array, capacity: int | None) -> list[Leak]:
    """The report's lines that are the same for every batch. `accepts` has a row per class."""
    of_patterns = [
        Leak("edges of each pattern", list(sizes), PUBLIC),
        Leak(_CLASSES, [_named(line, sizes) for line in accepts], EXACT),
    ]
    of_steps = [Leak("rows of every step", capacity, PUBLIC)] if capacity else []
    return [
        *(of_patterns if sizes else []),
        *of_steps,
        Leak("when each batch arrives", None, EXACT),
    ]


def of_formulas(
    conditions: Sequence[tuple[int, bool, str]], thresholds: Sequence[tuple[int, Sequence[str]]]
) -> list[Leak]:
    """The forms of the conditions, by their patterns and whether they are between edges, and those
    of the thresholds, with their numbers of sides.
    """
    lines: dict[str, list[str]] = {}
    for pattern, between, form in conditions:
        place = "between edges" if between else "on one edge or vertex"
        lines.setdefault(f"pattern {pattern + 1}, conditions {place}", []).append(form)
    for number, (sides, forms) in enumerate(thresholds, 1):
        edge = "an undirected edge" if sides > 1 else "an edge"
        lines[f"threshold {number}, conditions on {edge} and on a vertex, and values"] = [*forms]
    return [Leak(what, forms, _FORM) for what, forms in lines.items()]


def of_searches(searches: Sequence[JoinOrder]) -> list[Leak]:
    """What the servers see of any search but the plain one in joining order."""
    lines: dict[str, str] = {}
    for search in searches:
        parts = {(edge, edge + 1): str(like + 1) for edge, like in enumerate(search.like)}
        if not search.in_a_row:
            for low, middle, high in search.joins:
                parts[low, high] = f"({parts[low, middle]} {parts[middle, high]})"
            lines[TREE.format(search.pattern + 1)] = parts[0, len(search.like)]
        elif search.start is not None and search.joins:
            what, order = STARTS.format(search.pattern + 1), " ".join(parts.values())
            lines[what] = f"{lines[what]}; {order}" if what in lines else order
    return [Leak(what, value, EXACT) for what, value in lines.items()]


def of_lateness(late: bool) -> Leak:
    return Leak(LATE, int(late), EXACT)


def of_overflows(overflows: int) -> list[Leak]:
    return [Leak(OVERFLOWS, overflows, EXACT)] if overflows else []


def of_batch(
    rows: int, deletions: int, held: int, hidden: tuple[float, float] | None, classes: int
) -> list[Leak]:
    """What a batch shows by being sent. `hidden` is the (ε, δ) of a hidden volume."""
    volume = EXACT if hidden is None else private(*hidden) if classes == 1 else _WITH_CLASSES
    return [
        Leak(EDGES, rows, volume),
        *([Leak(DELETIONS, deletions, EXACT)] if deletions else []),
        Leak(HELD, held, PUBLIC if hidden else EXACT),
    ]


def by_step(opened: Iterable[Leak]) -> list[Leak]:
    """The servers' report of a batch, with each pattern's row counts as a list by step."""
    lines: dict[str, Leak] = {}
    for leak in opened:
        if leak.protection == ROUNDED:
            lines.setdefault(leak.what, leak._replace(value=[])).value.extend(leak.value)
        else:
            lines[leak.what] = leak
    return list(lines.values())


class Summary:
    """The batches' reports in bounded space: totals of what was sent, and the largest sizes."""

    def __init__(self, fixed: Sequence[Leak]) -> None:
        self.fixed = list(fixed)
        self._lines: dict[str, Leak] = {}
        self._lock = threading.Lock()

    def add(self, leaks: Iterable[Leak]) -> None:
        with self._lock:
            for leak in leaks:
                if before := self._lines.get(leak.what):
                    leak = leak._replace(value=_combined(leak.what, before.value, leak.value))
                self._lines[leak.what] = leak

    def lines(self) -> list[Leak]:
        with self._lock:
            summed = list(self._lines.values())
        return self.fixed + [leak._replace(what=leak.what + _manner(leak)) for leak in summed]


def _combined(what: str, before: Any, value: Any) -> Any:
    if isinstance(value, dict):
        return dict(Counter(before) + Counter(value))
    if what in _ADDED_UP:
        return before + value
    if isinstance(value, list):
        return [max(pair) for pair in zip_longest(before, value, fillvalue=0)]
    return None if value is None else max(before, value)


def _manner(leak: Leak) -> str:
    if leak.what in (*_ADDED_UP, LABELS):
        return ", batch by batch; in all"
    return "" if leak.value is None or isinstance(leak.value, str) else ", batch by batch; at most"
