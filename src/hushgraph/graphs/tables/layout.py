"""From rows of cells to a table: comments, titles, the header, and rows of the wrong length."""

import re
from collections.abc import Collection
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from hushgraph.core.errors import InputError
from hushgraph.core.notes import note, warn
from hushgraph.core.text import counted
from hushgraph.graphs.tables import arrays
from hushgraph.graphs.tables.grid import COMMENT, Grid
from hushgraph.graphs.tables.header import SAMPLE_ROWS, Verdict, is_value, judge, reads_as_names
from hushgraph.graphs.tables.numbers import shown
from hushgraph.graphs.tables.options import MAX_COLUMNS, ReadOptions
from hushgraph.graphs.tables.separators import describe
from hushgraph.graphs.tables.table import Table, by_line
from hushgraph.graphs.tables.vocabulary import is_key_name

_MAX_TITLE_ROWS = 20
_ROW_NUMBER_NAMES = re.compile(r"|Unnamed: 0(\.\d)?|\.\.\.1|#")


@dataclass
class Layout:
    """What is known about a table while its rows are sorted out.

    Attributes:
        separator: None for a spreadsheet.
        known: Column names that the caller looks for, in lower case.
    """

    place: str
    options: ReadOptions
    separator: str | None
    expect_header: bool = False
    known: Collection[str] = ()
    keyed: bool = False
    decisions: list[str] = field(default_factory=list)
    names: list[str] | None = None
    width: int = 0

    @property
    def unit(self) -> str:
        return "line" if self.separator else "row"

    def at(self, line: int) -> str:
        return f"{self.place}, {self.unit} {line}"

    def shown(self, row: list[str]) -> str:
        return shown((self.separator or ",").join(row))

    def misfit(self, count: int) -> str:
        """Why a row of `count` cells cannot be read."""
        whose = "the header has" if self.names else "the other rows have"
        remedy = "Correct the row"
        if self.separator and count > self.width:
            remedy = "Put quotes around a cell that holds the separator"
            remedy += f" ({describe(self.separator)})"
        return f"{counted(count, 'cell')}, but {whose} {self.width}. {remedy}."


def arrange(grid: Grid, layout: Layout) -> Table:
    body = find_body(grid, layout)
    wrong = misfits(body, layout)
    if wrong.any():
        row = int(wrong.argmax())
        count = body.filled[row] if body.filled[row] > layout.width else body.counts[row]
        raise InputError(f"{layout.at(body.lines[row])}: {layout.misfit(int(count))}")
    return tabulate(body, layout)


def misfits(body: Grid, layout: Layout) -> np.ndarray:
    return (body.filled > layout.width) | (body.counts < layout.width)


def find_body(grid: Grid, layout: Layout) -> Grid:
    """The data rows. Sets the layout's names and width."""
    grid, last_comment = _without_comments(grid, layout)
    if not len(grid):
        raise InputError(f"{layout.place} has no rows: it is empty, or holds only comments.")
    if grid.filled.max() > MAX_COLUMNS:
        raise InputError(
            f"{layout.at(grid.lines[grid.filled.argmax()])}: more than {MAX_COLUMNS:,} columns, "
            "which is the limit. Check --separator."
        )
    grid = _without_title(grid, layout)
    first = grid.row(0)[: grid.filled[0]]
    verdict = _verdict(first, grid, layout)
    if verdict.header:
        layout.names, body = [re.sub(r"^[#%]\s*(?=\w)", "", name) for name in first], grid[1:]
        if len(body) and (body.filled == len(first) + 1).all() and _counts_rows(body):
            layout.names.insert(0, "")
        layout.decisions.append(f"header: {layout.unit} {grid.lines[0]} ({verdict.reason})")
        layout.width = len(layout.names)
        unnamed = min(grid.counts[0], body.filled.max(initial=0)) - layout.width
        if unnamed > 0 and body.counts.min() >= layout.width + unnamed:
            layout.names += [""] * unnamed
            layout.width += unnamed
        return _without_copies(body, first, layout)
    usual = _usual(grid.counts)
    layout.width = int(grid.filled[grid.counts == usual].max())
    if (
        layout.width > _usual(grid.filled)
        and (grid.filled == layout.width).sum() == 1 < len(grid) - 2
    ):
        layout.width = _usual(grid.filled)
    if len(last_comment) == layout.width and layout.options.header is None:
        if reads_as_names(last_comment, layout.known):
            layout.names = last_comment
            layout.decisions.append("header: the last comment (it has usual column names)")
            return grid
    if layout.expect_header:
        raise InputError(
            f"{layout.at(grid.lines[0])}: {layout.shown(first)} is not a header, and this table "
            "needs one. Add a line that names the columns."
        )
    layout.decisions.append(f"header: none ({verdict.reason})")
    return grid


def _verdict(first: list[str], grid: Grid, layout: Layout) -> Verdict:
    if layout.options.header is not None and not (
        layout.expect_header and not layout.options.header
    ):
        return Verdict(
            layout.options.header, "--header" if layout.options.header else "--no-header"
        )
    if layout.expect_header and not is_value(first[0]):
        return Verdict(True, "this table must have one")
    verdict = judge(first, grid[1:], layout.known)
    where = f"{layout.at(grid.lines[0])}: {layout.shown(first)}"
    if verdict.header is None:
        raise InputError(
            f"{where} may be a header or data, since {verdict.reason}. Add --header or --no-header."
        )
    if not verdict.sure:
        warn(f"{where} is read as data. If it names the columns, add --header.")
    return verdict


def _usual(counts: np.ndarray) -> int:
    """The most common length, and among equally common ones the first."""
    tally = np.bincount(counts)
    return int(counts[np.argmax(tally[counts] == tally.max())])


def _without_comments(grid: Grid, layout: Layout) -> tuple[Grid, list[str]]:
    """The other rows, and the words of the comment just above them.

    `# text` is always a comment. `#text` is a vertex such as a hashtag where its row is shaped like
    the others, unless those start with numbers.
    """
    if not grid.marked.any():
        return grid, []
    marked = np.flatnonzero(grid.marked)
    firsts = grid[marked].column(0)
    comment = arrays.matches(firsts, r"(?s)([#%]+|//)([ \t].*)?|%%.*|[#%][-=*#%!].*")
    plain = grid[~grid.marked][:SAMPLE_ROWS]
    if len(plain):
        comment |= grid.counts[marked] != _usual(plain.counts)
        numeric = all(map(is_value, plain.column(0).to_pylist()[len(plain) > 1 :]))
        comment |= numeric and len(plain) > len(marked[~comment])
    elif not comment.all():
        comment |= grid.counts[marked] != _usual(grid.counts[marked[~comment]])
    # A spreadsheet's first column is often headed with a bare '#'.
    if marked[0] == 0 and layout.separator != " " and grid.row(0)[0] == "#" and len(plain):
        comment[0] = grid.filled[0] != _usual(plain.counts) or reads_as_names(plain.row(0), ())
    dropped = np.zeros(len(grid), bool)
    dropped[marked[comment]] = True
    if dropped.any():
        layout.decisions.append(f"comments: {counted(int(dropped.sum()), 'line')} (# or % first)")
    taken = marked[~comment & (marked > 0)]
    if len(taken):
        note(
            f"{layout.at(grid.lines[taken[0]])}: {shown(grid.row(taken[0])[0])} is read as data. "
            "A comment has a space after its mark."
        )
    hidden = marked[comment & ~arrays.matches(firsts, r"(?s)([#%]+|//)([ \t].*)?")]
    hidden = hidden[hidden > dropped.argmin()]
    if len(hidden):
        warn(
            f"{layout.at(grid.lines[hidden[0]])}: {layout.shown(grid.row(hidden[0]))} is a comment."
        )
    above = int(dropped.argmin()) - 1
    words = grid.row(above)[: grid.filled[above]] if above >= 0 else []
    if words:
        words[0] = re.sub(rf"^(?:{COMMENT}|[#%]+)\s*", "", words[0])
    return grid[~dropped], words[1:] if words and not words[0] else words


def _without_title(grid: Grid, layout: Layout) -> Grid:
    """Leave out the rows above the table, if there is no way to take them for data."""
    head = grid[: _MAX_TITLE_ROWS + SAMPLE_ROWS]
    width = _usual(head.filled[len(head) // 2 :])
    rows = [head.row(i)[: head.filled[i]] for i in range(min(len(head), _MAX_TITLE_ROWS))]
    start = 0
    for index, row in enumerate(rows):
        cells = [cell for cell in row if cell]
        alone = len(cells) == 1 < width
        spaced = layout.separator == " "
        fits = head.counts[index] >= width and len(row) <= head.filled[index:][1:].max(
            initial=width
        )
        if not alone and (fits or len(cells) > width) and reads_as_names(row, layout.known):
            if not (spaced and len(row) > width + 1) and (
                not index or not any(is_value(above[0]) for above in rows[:index])
            ):
                if index == start or judge(row, grid[index + 1 :], layout.known).header:
                    start = index
                    break
        if index == start and not all(map(is_value, cells)) and index + 1 < len(rows):
            gap = head.lines[index + 1] > head.lines[index] + 1
            misfit = not fits and (gap or (spaced and len(row) > width + 1))
            if alone or misfit:
                start += 1
    if start:
        title = layout.shown(rows[0])
        lines = counted(start, layout.unit)
        layout.decisions.append(f"title: {lines} from {title} (not shaped like the table)")
        sure = reads_as_names(rows[start], layout.known)
        (note if sure else warn)(f"{layout.place}: skipped {lines} above the table, from {title}.")
    return grid[start:]


def _without_copies(body: Grid, header: list[str], layout: Layout) -> Grid:
    """Files that were joined end to end repeat their header."""
    if len(header) < 2:
        return body
    copies = np.flatnonzero(arrays.equals(body.column(0), header[0]))
    for index, name in enumerate(header[1:], 1):
        copies = copies[arrays.equals(body[copies].column(index), name)]
    if not len(copies):
        return body
    warn(f"{layout.at(body.lines[copies[0]])} repeats the header. Each such row is skipped.")
    return body[np.delete(np.arange(len(body)), copies)]


def _counts_rows(body: Grid) -> bool:
    """R writes row numbers with no cell above them."""
    numbers = body[:SAMPLE_ROWS].column(0).to_pylist()
    return len(numbers) > 1 and any(
        numbers == [str(n + first) for n in range(len(numbers))] for first in (0, 1)
    )


def tabulate(body: Grid, layout: Layout) -> Table:
    """The table of rows that fit, without empty margins and row numbers."""
    columns = [body.column(i) for i in range(layout.width)]
    names = layout.names
    hidden = 0
    while len(columns) - hidden > 1:
        name = names[hidden] if names else ""
        if not name and len(body) and not arrays.lengths(columns[hidden]).any():
            layout.decisions.append(f"column {hidden + 1}: left out (it is empty)")
        elif names and _numbers_rows(names[hidden:], columns[hidden:], layout.keyed):
            layout.decisions.append(f"column {hidden + 1}: left out (unnamed row numbers)")
        else:
            break
        hidden += 1
    if names and hidden and names[hidden:] == list(map(str, range(len(names) - hidden))):
        names = None
    return Table(
        layout.place,
        names and names[hidden:],
        columns[hidden:],
        by_line(body.lines, layout.unit),
        layout.options,
        layout.decisions,
        separator=layout.separator,
        hidden=hidden,
    )


def _numbers_rows(names: list[str], columns: list[Any], keyed: bool) -> bool:
    if not _ROW_NUMBER_NAMES.fullmatch(names[0]) or not arrays.matches(columns[0], r"\d+").all():
        return False
    if keyed:
        # An unnamed index may be the key itself, unless the next column is one.
        return len(names) > 2 and is_key_name(names[1]) and not is_key_name(names[0])
    return len(names) > 2 or is_key_name(names[1])
