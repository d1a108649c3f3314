"""The rows that people put above a table."""

from collections.abc import Collection

from hushgraph.graphs.tables.grid import Grid
from hushgraph.graphs.tables.header import SAMPLE_ROWS, is_value, judge, reads_as_names, recurs

_MAX_ROWS = 20
_MAX_FULL_ROWS = 3


def count_title_rows(grid: Grid, spaced: bool, known: Collection[str]) -> int:
    """How many rows come before the table: those not shaped like it, or all above its header.

    A row is never a title if it could be data: if it is all numbers, or starts with a value that
    the table also holds. `spaced` says that blanks separate cells, so each word of a title is one.
    """
    head = grid[: _MAX_ROWS + SAMPLE_ROWS]
    width = _width(head)
    start = full_rows = 0
    for index in range(min(len(head), _MAX_ROWS)):
        row = head.filled_row(index)
        cells = [cell for cell in row if cell]
        alone = len(cells) == 1 < width and len(row) < width
        fits = not alone and width - 1 <= len(row) and not (spaced and len(row) > width)
        below = grid[index + 1 :]
        if fits and reads_as_names(row, known) and judge(row, below[:SAMPLE_ROWS], known).header:
            # A title such as "Edges from Rome to Oslo" has the words of a header, not its length.
            as_long = len(below) == 0 or len(row) >= width or head.counts[index] < width
            if as_long and (index == start or len(below)):
                return index
        if not len(below) or all(map(is_value, cells)):
            break
        set_apart = head.lines[index + 1] > head.lines[index] + 1 and len(row) != width
        odd = alone or set_apart or (spaced and len(row) > width + 1)
        if odd and not recurs(cells[:1], below) and index == start:
            start += 1
        elif not odd:
            full_rows += 1
            if full_rows > _MAX_FULL_ROWS or is_value(cells[0]):
                break
            if recurs(cells[:2], below[:SAMPLE_ROWS]):
                break
    return start


def _width(head: Grid) -> int:
    """The usual length of the rows with several cells, with ties going to the later rows."""
    several = head[head.filled > 1]
    if 4 * len(several) < len(head):
        return 1
    several = several[::-1]
    return int(several.filled[several.counts == several.usual_count()].max())
