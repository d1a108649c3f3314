"""The analyst's half of `match`. Only here do the servers' shares become rows."""

import math
import time
from collections.abc import Iterable, Mapping, Sequence
from functools import partial
from itertools import islice
from pathlib import Path
from typing import Any

import msgspec
import numpy as np

from hushgraph.backends.columns import Array, dtype_for, lanes_for, width_for
from hushgraph.backends.session import Conversation, Host, Progress
from hushgraph.core.errors import RefusedError
from hushgraph.core.memory import check_room
from hushgraph.core.plan import Explanation, Step
from hushgraph.core.plotting import drawing, label, layout
from hushgraph.core.result import Leak, Result
from hushgraph.matching.names import decode_names, decode_pooled_ids, pick_rows, send_picks
from hushgraph.matching.request import Request
from hushgraph.patterns import Pattern

_MOST_DRAWN = 11
_PER_LINE = 4
_PATTERN, _FOUND = "#f0c441", "#9ecae9"
# Each cell is held four times: twice as a vertex number, and twice as a reference to its name.
_BYTES_A_CELL = 24


class Matches(Result):
    """A row for each occurrence of a pattern."""

    def __init__(
        self,
        pattern: Pattern,
        values: Sequence[Sequence[Any]],
        leakage: Iterable[Leak],
        stats: Mapping[str, Any],
    ) -> None:
        super().__init__(pattern.names, values, leakage, stats, [str] * pattern.size)
        self._pattern = pattern

    def plot(self, path: str | Path) -> None:
        """Draw the pattern and its first matches. The title says how many there are in all."""
        pattern = self._pattern
        places = list(layout(range(pattern.size), pattern.edges).values())
        rows = list(islice(self, _MOST_DRAWN))
        across = min(_PER_LINE, 1 + len(rows))
        down = math.ceil((1 + len(rows)) / across)
        with drawing(Path(path), (max(4, 2.6 * across), 0.5 + 2.1 * down)) as figure:
            for index, names in enumerate([pattern.names, *rows]):
                axes = figure.add_subplot(down, across, 1 + index)
                _draw(axes, pattern, places, names, _FOUND if index else _PATTERN)
                axes.set_title(f"match {index}" if index else "pattern", fontsize=9, color="#555")
            found = f"{len(self):,} matches" if len(self) != 1 else "1 match"
            shown = f", of which the first {len(rows)} are drawn" * (len(rows) < len(self))
            figure.suptitle(found + shown)


def _draw(
    axes: Any,
    pattern: Pattern,
    places: Sequence[tuple[float, float]],
    names: Sequence[str],
    colour: str,
) -> None:
    for u, v in pattern.edges:
        axes.plot(*zip(places[u], places[v], strict=True), color="#777777", lw=1.5)
    box = {"boxstyle": "round,pad=0.3", "facecolor": colour, "edgecolor": "#333333"}
    for (x, y), name in zip(places, names, strict=True):
        axes.text(x, y, label(name, 14), ha="center", va="center", fontsize=8, bbox=box)
    axes.margins(0.25, 0.15)
    axes.set_axis_off()


def ask(
    host: Host,
    request: Request,
    *,
    names: Array | None = None,
    memory_limit: int | None = None,
    progress: Progress | None = None,
) -> Result:
    """Run a request. An owner that still holds the `names` of the vertex numbers passes them."""
    started = time.perf_counter()
    asked = msgspec.to_builtins(msgspec.structs.replace(request, memory_limit=memory_limit))
    with host.open("matching", asked, memory_limit=memory_limit, progress=progress) as talk:
        plan, _ = talk.receive()
        leakage = [Leak(*leak) for leak in plan["leakage"]]
        if request.explain:
            tree = msgspec.convert(plan["plan"], Step)
            return Explanation(tree, leakage + talk.leakage, plan["stats"])
        if request.count:
            values = [[int(talk.receive()[1]["count"][0]) // plan["multiple"]]]
        else:
            found, stored_names = _receive_rows(talk, plan, len(request.shape.names))
        stats = {**talk.stats, "seconds": round(time.perf_counter() - started, 6)}
        leakage += talk.leakage
    if request.count:
        return Result(["count"], values, leakage, stats)
    # Decoding takes longer for more rows. It comes after the job, so the servers cannot time it.
    rows = np.concatenate(found, axis=1)
    if names is None:
        present = np.zeros(plan["vertices"], bool)
        present[rows] = True
        decode = partial(decode_pooled_ids, plan["ids"]) if "ids" in plan else decode_names
        names = decode(stored_names, np.flatnonzero(present))
    return Matches(request.shape, [names[c].tolist() for c in rows], leakage, stats)


def open_table(lanes: dict[str, Array], size: int, vertices: int) -> tuple[Array, list[Array]]:
    """The flags and the vertex numbers in a table's packed columns."""
    widths = [1, *[width_for(vertices)] * size]
    fields = []
    for index, lane in enumerate(lanes_for(widths)):
        low = sum(widths[i] for i in lane)
        for width in (widths[i] for i in lane):
            low -= width
            fields.append((lanes[str(index)] >> low).astype(dtype_for(width)) & (1 << width) - 1)
    return fields[0], fields[1:]


def _receive_rows(talk: Conversation, plan: Any, size: int) -> tuple[list[Array], dict[str, Array]]:
    """The vertex numbers of the real rows in each table, and the columns of the names."""
    found: list[Array] = []
    matches, refusal = 0, None
    while (message := talk.receive())[0]["more"]:
        valid, numbers = open_table(message[1], size, plan["vertices"])
        if not plan["owner"]:
            send_picks(talk, pick_rows(valid, numbers, plan["vertices"]))
        real = np.flatnonzero(valid)
        matches += len(real)
        if refusal is None:
            try:
                check_room(
                    matches * size * _BYTES_A_CELL, f"listing {matches:,} rows", "Add --count."
                )
                found.append(np.stack([column[real] for column in numbers]))
            except RefusedError as error:
                # To hang up now would tell the servers that the answer is large.
                found, refusal = [], error
    if refusal:
        raise refusal
    return found, message[1]
