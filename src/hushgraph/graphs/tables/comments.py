"""Which lines of a text table are comments.

`# text` always is one. `#text` is a vertex, such as a hashtag, where its row is shaped like the
others and those do not start with numbers.
"""

import re

import numpy as np
from numpy.typing import NDArray

from hushgraph.graphs.tables import arrays
from hushgraph.graphs.tables.grid import Grid
from hushgraph.graphs.tables.header import SAMPLE_ROWS, is_value, reads_as_names

_PLAINLY = r"(?s)([#%]+|//)([ \t].*)?|%%.*|[#%][-=*#%!].*|[#%]\w+:"


def plain_comments(grid: Grid) -> NDArray[np.bool_]:
    """The rows that are comments whatever the table is like."""
    found = grid.marked.copy()
    found[grid.marked] = arrays.matches(grid[grid.marked].column(0), _PLAINLY)
    return found


def find_comments(grid: Grid, spaced: bool) -> NDArray[np.bool_]:
    """Which rows are comments, where the table's width is not yet known."""
    found = plain_comments(grid)
    others = grid[~grid.marked][:SAMPLE_ROWS]
    if len(others):
        width = others.usual_count()
        found |= grid.marked & (grid.counts != width)
        firsts = others.column(0).to_pylist()[len(others) > 1 :]
        if all(map(is_value, firsts)) and (grid.marked & ~found).sum() < len(others):
            found |= grid.marked
        # A spreadsheet's first column is often headed with a bare '#'.
        if not spaced and grid.row(0)[0] == "#" and grid.filled[0] == width:
            found[0] = reads_as_names(others.row(0), ())
    elif not found.all():
        found |= grid.counts != grid[~found].usual_count()
    return found


def comment_words(row: list[str]) -> list[str]:
    """A comment's cells without its mark."""
    first = re.sub(r"^(?:[#%]+|//)\s*", "", row[0])
    return [first, *row[1:]] if first else row[1:]
