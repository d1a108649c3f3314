"""What `explain` returns: a plan as a tree, with its predicted cost and leakage."""

from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path
from typing import Any

import msgspec

from hushgraph.core.plotting import drawing, label
from hushgraph.core.result import Leak, Result, html_table
from hushgraph.core.text import format_bytes, format_seconds, printable


class Step(msgspec.Struct, frozen=True, array_like=True):
    """One step of a plan.

    `rows` is the size of its table, or None if only running it can tell. `source` says where that
    size comes from.
    """

    doing: str
    rows: int | None = None
    parts: tuple["Step", ...] = ()
    source: str = ""

    def walk(self) -> Iterator[tuple[str, "Step"]]:
        """Every step from the top down, with the lines of the tree that lead to it."""
        stack = [("", "", self)]
        while stack:
            branch, stem, step = stack.pop()
            yield branch, step
            for from_last, part in enumerate(reversed(step.parts)):
                fork, onward = ("├─ ", "│  ") if from_last else ("└─ ", "   ")
                stack.append((stem + fork, stem + onward, part))


class Explanation(Result):
    """A result with a row for each step. Its `stats` and `leakage` are predictions."""

    def __init__(self, plan: Step, leakage: Iterable[Leak], stats: Mapping[str, Any]) -> None:
        steps = list(plan.walk())
        values: list[list[Any]] = [
            [step.doing for _, step in steps],
            [len(branch) // 3 for branch, _ in steps],
            [step.rows for _, step in steps],
        ]
        super().__init__(["step", "depth", "padded_rows"], values, leakage, stats)
        self._plan = plan

    def __str__(self) -> str:
        lines = [(branch + printable(step.doing), step) for branch, step in self._plan.walk()]
        width = max(len(line) for line, _ in lines)
        shown = []
        for line, step in lines:
            rows = "" if step.rows is None else f"{step.rows:,} rows"
            shown.append(f"{line:<{width}}{rows:>20}  {step.source}".rstrip())
        level = [f"security: {self.stats['security']}"] if "security" in self.stats else []
        return "\n".join([*shown, "", self._needs(), *level])

    def _repr_html_(self) -> str:
        rows = [
            (branch + step.doing, None if step.rows is None else f"{step.rows:,}", step.source)
            for branch, step in self._plan.walk()
        ]
        return html_table(["step", "padded rows", "size"], rows, self._needs())

    def _needs(self) -> str:
        stats, bound = self.stats, "at most " if self.stats.get("upper_bound") else "about "
        needs = [
            format_seconds(stats.seconds),
            f"{format_bytes(stats.peak_memory_bytes)} of memory",
        ]
        if stats.rounds:
            sent = format_bytes(stats.bytes_sent)
            needs.append(f"{sent} sent by the busiest server in {stats.rounds:,} rounds")
        return f"needs {bound}{', '.join(needs)}"

    def plot(self, path: str | Path) -> None:
        """Draw each step's padded rows."""
        steps = list(self._plan.walk())
        with drawing(Path(path), (10, 1.2 + 0.3 * len(steps))) as figure:
            axes = figure.subplots()
            bars = axes.barh(range(len(steps)), [step.rows or 0 for _, step in steps], log=True)
            axes.bar_label(bars, [f" {s.rows:,}" if s.rows else "" for _, s in steps], fontsize=8)
            names = [label(branch + step.doing, 64) for branch, step in steps]
            width = max(map(len, names))
            names = [name.ljust(width) for name in names]
            axes.set_yticks(range(len(steps)), names, family="monospace", fontsize=8)
            axes.xaxis.set_major_formatter("{x:,.0f}")
            axes.set_xlim(1, 20 * max(step.rows or 1 for _, step in steps))
            axes.minorticks_off()
            axes.invert_yaxis()
            axes.set_xlabel("padded rows")
