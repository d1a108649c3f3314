"""Alerts over time, above the stream's own volume."""

from collections import Counter
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from hushgraph.core.plotting import drawing, label
from hushgraph.core.text import counted, format_seconds
from hushgraph.graphs.stream import PARTS, StreamEdge
from hushgraph.streams.frontend.alerts import Alert
from hushgraph.streams.frontend.clock import per_second

_MOST_BARS = 120
# Each is a multiple of the one before, so that bars merge exactly.
_SECONDS = (1, 5, 15, 60, 300, 900, 3600, 10_800, 21_600, 86_400, 172_800)


class Timeline:
    """Counts of edges and alerts in bars of equal width, which widen as the stream goes on."""

    def __init__(self, names: Sequence[str]) -> None:
        self.edges: Counter[int] = Counter()
        self.alerts: dict[str, Counter[int]] = {name: Counter() for name in names}
        self.width = PARTS // 10**6
        self._unit: int | None = None

    def add(self, edges: Sequence[StreamEdge], alerts: Sequence[Alert]) -> None:
        if not edges:
            return
        if not self.edges:
            self._unit = per_second(edges[0])
        times = [edge.time for edge in edges]
        known = [bar * self.width for bar in self.edges]
        span = max(times + known) - min(times + known)
        while span > _MOST_BARS * self.width:
            self._widen()
        self.edges.update([time // self.width for time in times])
        for alert in alerts:
            self.alerts[alert.pattern][alert._time // self.width] += 1

    def _widen(self) -> None:
        second = PARTS * (self._unit or 1)
        if self.width < second:
            factor = 10
        elif not self._unit:
            factor = 2 if str(self.width)[0] == "5" else 5
        else:
            seconds = self.width // second
            factor = next((s for s in _SECONDS if s > seconds), 2 * seconds) // seconds
        self.width *= factor
        for counts in (self.edges, *self.alerts.values()):
            bars = list(counts.items())
            counts.clear()
            for bar, count in bars:
                counts[bar // factor] += count

    def draw(self, path: Path) -> None:
        with drawing(path) as figure:
            from matplotlib.ticker import MaxNLocator

            top, bottom = figure.subplots(2, sharex=True, height_ratios=[2, 1])
            bars = range(min(self.edges, default=0), max(self.edges, default=0) + 1)
            starts, width, each = self._axis(bars, bottom)
            below = np.zeros(len(bars), int)
            drawn = []
            for counts in self.alerts.values():
                heights = [counts[bar] for bar in bars]
                drawn.append(top.bar(starts, heights, 0.85 * width, below, align="edge"))
                below = below + heights
            heights = [self.edges[bar] for bar in bars]
            bottom.bar(starts, heights, 0.85 * width, align="edge", color="0.65")
            for axes, name, most in ((top, "alerts", below.max()), (bottom, "edges", max(heights))):
                axes.set(ylabel=name, ylim=(0, 1.05 * max(1, most)))
                axes.yaxis.set_major_locator(MaxNLocator("auto", integer=True))
                axes.yaxis.set_major_formatter("{x:,.0f}")
            if len(drawn) > 1:
                names = [f"{label(name)} ({c.total():,})" for name, c in self.alerts.items()]
                figure.legend(drawn, names, title="pattern", loc="outside right upper")
            found, read = counted(int(below.sum()), "alert"), counted(self.edges.total(), "edge")
            top.set_title(f"{found} from {read}, in bars of {each}", loc="left")

    def _axis(self, bars: range, axes: Any) -> tuple[list[float], float, str]:
        """Where the bars start, and their width on the axis and in words."""
        from matplotlib import dates

        width = self.width / PARTS / (self._unit or 1)
        if not self._unit:
            axes.set_xlabel("time")
            return [bar * width for bar in bars], width, f"{width:g}"
        locator = dates.AutoDateLocator(tz="UTC")
        axes.xaxis.set_major_locator(locator)
        axes.xaxis.set_major_formatter(dates.ConciseDateFormatter(locator, tz="UTC"))
        axes.set_xlabel("time (UTC)")
        epoch, days = dates.date2num(np.datetime64(0, "s")), width / 86_400
        return [epoch + bar * days for bar in bars], days, format_seconds(width)
