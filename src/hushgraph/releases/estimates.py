"""The rows that answer a reader's ranges."""

from collections.abc import Sequence
from os import PathLike
from pathlib import Path

from hushgraph.core.result import Result
from hushgraph.releases.plot import plot_estimates
from hushgraph.releases.published import Published, leakage
from hushgraph.releases.ranges import SIDES, Answered


class Estimates(Result):
    """For each range: its ends as they were answered, an estimate and a 95% interval."""

    def __init__(self, published: Published, ranges: Sequence[Answered]) -> None:
        self._terms, self._axes, self._ranges = published.terms, published.axes, ranges
        self._answers = published.answer([(one.firsts, one.lasts) for one in ranges])
        ends = {
            f"{axis.name}_{side}": axis.shown(values)
            for axis, one in zip(self._axes, ranges, strict=True)
            for side, values in zip(SIDES, (one.lows, one.highs), strict=True)
        }
        super().__init__(
            [*ends, "estimate", "low", "high"],
            [*ends.values(), *(list(map(int, column)) for column in self._answers.tolist())],
            leakage(self._terms, self._axes),
        )

    def plot(self, path: str | PathLike[str]) -> None:
        """Draw the estimates with their intervals, as PNG, SVG or PDF."""
        plot_estimates(Path(path), self._terms, self._axes, self._ranges, self._answers)
