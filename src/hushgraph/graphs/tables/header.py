"""Whether a table's first row names its columns, or is data."""

import re
from collections import Counter
from collections.abc import Collection
from typing import NamedTuple

from hushgraph.graphs.tables import arrays
from hushgraph.graphs.tables.grid import Grid
from hushgraph.graphs.tables.numbers import MISSING, is_number
from hushgraph.graphs.tables.times import is_date
from hushgraph.graphs.tables.vocabulary import is_header_word

SAMPLE_ROWS = 200
_LETTER_HEADERS = {("u", "v"), ("i", "j"), ("s", "t"), ("v1", "v2"), ("n1", "n2")}


class Verdict(NamedTuple):
    """`header` is None where the row may be either. `sure` is False for a likely reading."""

    header: bool | None
    reason: str
    sure: bool = True


def is_value(cell: str) -> bool:
    return any(map(str.isdigit, cell)) and (is_number(cell) or is_date(cell))


def reads_as_names(row: list[str], known: Collection[str]) -> bool:
    """Whether a row is a header by its words alone."""
    cells = [cell for cell in row if cell]
    named = sum(cell.casefold() in known or is_header_word(cell) for cell in cells)
    return named >= min(2, len(cells)) and not any(map(is_value, cells))


def judge(row: list[str], body: Grid, known: Collection[str]) -> Verdict:
    """Weigh the evidence on `row`, given the rows under it."""
    row = row[:SAMPLE_ROWS]
    sample = body[:SAMPLE_ROWS]
    columns = [
        [cell for cell in sample.column(i).to_pylist() if cell.lower() not in MISSING]
        for i in range(len(row))
    ]
    holds_values = [bool(column) and all(map(is_value, column)) for column in columns]
    pairs = list(zip(row, holds_values, strict=True))
    above_values = [c for c, values in pairs if values and c.lower() not in MISSING]
    if any(cell.casefold() in known for cell in row if not cell.isdigit()):
        return Verdict(True, "it has a column that was asked for")
    if len(row) > 2 and row == ["", *map(str, range(len(row) - 1))]:
        return Verdict(True, "it is the numbering that pandas writes")
    if row == list(map(str, range(len(row)))) and len(body) > 1:
        ends = [cell for column in columns[:2] for cell in column]
        if ends and not any(map(is_value, ends)) and not _recurs(row, body):
            return Verdict(True, "it numbers columns of text")
    if any(map(is_value, row)):
        if sum(is_header_word(c) and not is_value(c) for c in above_values) > 1:
            return Verdict(True, "it has usual column names above numbers")
        return Verdict(False, "the first row holds numbers or dates")
    recurs = _recurs(row, body)
    if above_values and (not recurs or not any(holds_values[:2])):
        return Verdict(True, "it has words above numbers or dates")
    if recurs:
        return Verdict(False, "the first row's values occur again below")
    shapes = [Counter(map(_shape, column)) for column in columns]
    alike = [_shape(cell) in seen for cell, seen in zip(row, shapes, strict=True)]
    if all(alike) and all(re.search(r"\d|@", cell) for cell in row[:2]):
        return Verdict(False, "the first row is spelled like the others")
    if reads_as_names(row, known) or tuple(c.lower() for c in row[:2]) in _LETTER_HEADERS:
        return Verdict(True, "it has usual column names")
    for cell, column in zip(row, columns, strict=True):
        coded = len(column) > 1 and all(re.search(r"\d|@", value) for value in column)
        if coded and cell and not re.search(r"\d|@", cell):
            return Verdict(True, "it has words above codes")
    if any(map(is_header_word, row)) or _stands_apart(columns):
        return Verdict(None, "its values occur nowhere else")
    return Verdict(False, "nothing sets the first row apart", sure=not len(body))


def _shape(cell: str) -> str:
    return re.sub(r"\d+", "9", re.sub(r"[^\W\d]+", "a", cell))


def _recurs(row: list[str], body: Grid) -> bool:
    """Whether a cell of `row` is also a value in the body, outside copies of `row` itself."""
    columns = [body.column(i) for i in range(min(len(row), 6))]
    same = [arrays.equals(column, cell) for column, cell in zip(columns, row, strict=False)]
    others = ~(same[0] & same[-1]) if reads_as_names(row, ()) else slice(None)
    return any(
        arrays.equals(column, cell)[others].any() for cell in row[:6] if cell for column in columns
    )


def _stands_apart(columns: list[list[str]]) -> bool:
    """Whether the other rows nearly all share a value with some row, as the first does not."""
    seen = Counter(cell for column in columns[:2] for cell in column)
    rows = list(zip(*columns[:2], strict=False))
    linked = sum(any(seen[cell] > 1 for cell in row) for row in rows)
    return len(rows) >= 3 and linked >= 0.9 * len(rows)
