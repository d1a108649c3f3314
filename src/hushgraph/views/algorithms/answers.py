"""The results of the built-in algorithms."""

from collections.abc import Mapping, Sequence
from typing import Any

from hushgraph.core.result import Result


class Answers(Result):
    """A result that also knows which of its columns hold vertices, so that it can be drawn.

    Attributes:
        links: Pairs of columns whose vertices a shortest path joins. With none, and no `start`,
            the rows are the vertices of one subgraph.
        start: A vertex that a shortest path joins to the first column of every row.
    """

    def __init__(
        self,
        title: str,
        columns: Sequence[str],
        rows: Sequence[Sequence[Any]],
        stats: Mapping[str, Any] | None = None,
        links: Sequence[tuple[int, int]] = (),
        start: str | None = None,
    ) -> None:
        super().__init__(columns, list(zip(*rows, strict=True)) or [()] * len(columns), (), stats)
        self.title, self.links, self.start = title, links, start
