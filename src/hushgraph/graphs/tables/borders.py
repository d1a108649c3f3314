"""What surrounds a table that was pasted from a database client or from Markdown."""

import re

import numpy as np

from hushgraph.graphs.tables.grid import Grid

_LOOKED_AT = 4
_BORDER = re.compile(r"\+[-=]+\+[-=+]*|```\w*|~~~\w*")
_ROW_COUNT = re.compile(r"\(\d+ rows?(?: affected)?\)|\d+ rows? (?:in set \(.*\)|selected\.)")


def without_borders(grid: Grid) -> Grid:
    """The rows but for a box's lines, a code fence, and the count of rows below them."""

    def text(row: int) -> str:
        return " ".join(grid.filled_row(row)) if grid.filled[row] <= 8 else ""

    end = len(grid)
    while end > max(1, len(grid) - _LOOKED_AT) and any(
        sign.fullmatch(text(end - 1)) for sign in (_BORDER, _ROW_COUNT)
    ):
        end -= 1
    above = [row for row in range(min(end, _LOOKED_AT)) if _BORDER.fullmatch(text(row))]
    return grid[np.delete(np.arange(end), above)] if above else grid[:end]
