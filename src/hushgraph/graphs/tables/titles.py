"""The rows that people put above a table."""

from collections.abc import Collection

from hushgraph.graphs.tables.grid import Grid
from hushgraph.graphs.tables.header import SAMPLE_ROWS, is_value, judge, reads_as_names

_MAX_ROWS = 20


def count_title_rows(grid: Grid, spaced: bool, known: Collection[str], expect_header: bool) -> int:
    """How many rows come before the table: all above its header, or else those that cannot be data.

    `spaced` says that blanks separate the cells, so that each word of a title is a cell.
    """
    head = grid[: _MAX_ROWS + SAMPLE_ROWS]
    rows = [head.filled_row(i) for i in range(min(len(head), _MAX_ROWS))]
    width = int(head.filled[len(head) // 2 :].max()) if len(head) < 3 else _width(head)
    start = 0
    for index, row in enumerate(rows):
        cells = [cell for cell in row if cell]
        alone = len(cells) == 1 < width and not (index == 0 and row[0] == "" and len(row) == width)
        fits = head.counts[index] >= width - 1 and not (spaced and len(row) > width)
        if fits and not alone and len(row) >= width - 1 and reads_as_names(row, known):
            if index == start and head.counts[index] >= width:
                return index
            if judge(row, grid[index + 1 :], known).header and _only_prose(
                rows[start:index], width
            ):
                return index
        if index == start and index + 1 < len(rows) and not all(map(is_value, cells)):
            set_apart = head.lines[index + 1] > head.lines[index] + 1 and len(row) != width
            start += bool(alone or set_apart or (spaced and len(row) > width + 1))
        elif expect_header and index == start + 3:
            break
    return start


def _width(head: Grid) -> int:
    lower = head[len(head) // 2 :]
    return int(lower.filled[lower.counts == lower.usual_count()].max())


def _only_prose(rows: list[list[str]], width: int) -> bool:
    """Whether no row could be data, or there are too few to be a table of their own."""
    full = [row for row in rows if len(row) >= width]
    return len(full) <= 2 and not any(is_value(row[0]) for row in full)
