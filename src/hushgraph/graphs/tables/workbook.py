"""Excel workbooks as rows of cells."""

import datetime
import io
import re
import warnings
import zipfile
from typing import Any

from hushgraph.core.errors import InputError
from hushgraph.core.text import did_you_mean
from hushgraph.graphs.tables.cells import cell_text
from hushgraph.graphs.tables.grid import Grid, from_rows
from hushgraph.graphs.tables.opening import Content, check_decompressed
from hushgraph.graphs.tables.options import ReadOptions

_ESCAPE = re.compile(r"_x([0-9A-Fa-f]{4})_")
_MAX_ROWS = 1_048_576
_BYTES_A_CELL = 20
_Rows = dict[int, list[str]]


def read_sheet(content: Content, options: ReadOptions) -> Grid:
    """The sheet that was named after a '#' in the path, or else the only one with a table."""
    try:
        _check_parts(content)
        sheets = _read_sheets(content, options)
    except InputError:
        raise
    except Exception as error:  # openpyxl lets through whatever a damaged part makes it raise.
        raise InputError(
            f"{content.place} cannot be read as an Excel workbook ({error}). Save it again."
        ) from None
    tables = [
        name
        for name, rows in sheets.items()
        if len(rows) > 1 and any(sum(map(bool, row)) > 1 for row in rows.values())
    ] or [name for name, rows in sheets.items() if rows]
    if not tables:
        raise InputError(f"{content.place} is empty.")
    if len(tables) > 1:
        raise InputError(
            f"{content.place} has tables in the sheets {', '.join(tables)}. "
            f"Name one like this: '{content.place}#{tables[0]}'."
        )
    why = "named in the path" if content.sheet else "the only one with a table"
    content.decisions += ["format: Excel (its parts)", f"sheet: {tables[0]} ({why})"]
    rows = sheets[tables[0]]
    width = max(map(len, rows.values()))
    check_decompressed(content.place, width * len(rows) * _BYTES_A_CELL)
    return from_rows([row + [""] * (width - len(row)) for row in rows.values()], list(rows))


def _check_parts(content: Content) -> None:
    archive = zipfile.ZipFile(io.BytesIO(content.data))
    # zipfile never returns more of a part than its declared size.
    check_decompressed(content.place, sum(part.file_size for part in archive.infolist()))
    for part in archive.infolist():
        # Without its zero bytes, UTF-16 shows the same declaration.
        if b"<!ENTITY" in archive.read(part).replace(b"\0", b""):
            raise InputError(f"{content.place} declares XML entities, which are never expanded.")


def _read_sheets(content: Content, options: ReadOptions) -> dict[str, _Rows]:
    import openpyxl

    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", module="openpyxl")
        book = openpyxl.load_workbook(io.BytesIO(content.data), read_only=True, data_only=True)
        sheets = [sheet for sheet in book.worksheets if sheet.sheet_state == "visible"]
        if content.sheet:
            sheets = [s for s in book.worksheets if s.title.casefold() == content.sheet.casefold()]
            if not sheets:
                hint = did_you_mean(content.sheet, book.sheetnames)
                raise InputError(f"{content.place}: there is no such sheet.{hint}")
        return {sheet.title: _rows(content.place, sheet, options) for sheet in sheets}


def _rows(place: str, sheet: Any, options: ReadOptions) -> _Rows:
    # Some programs declare too small a sheet, and openpyxl would stop there.
    sheet.reset_dimensions()
    rows, size = {}, 0
    for number, cells in enumerate(sheet.iter_rows(), 1):
        row = [_text(cell, options) if cell.value is not None else "" for cell in cells]
        size += _BYTES_A_CELL * len(row) + sum(map(len, row))
        check_decompressed(place, size)
        if number > _MAX_ROWS:
            raise InputError(f"{place} has more rows than a sheet can hold. Save it again.")
        while row and not row[-1]:
            row.pop()
        if row:
            rows[number] = row
    return rows


def _text(cell: Any, options: ReadOptions) -> str:
    value = cell.value
    if isinstance(value, str):
        return _ESCAPE.sub(lambda code: chr(int(code[1], 16)), value.strip(" \xa0"))
    if isinstance(value, datetime.datetime) and "h" not in cell.number_format.lower():
        value = value.date() if value.time() == datetime.time() else value
    text = cell_text(value)
    if isinstance(value, float):
        text = text.replace(".", options.decimal or ".")
    if text.isdigit() and not cell.number_format.strip("0"):
        return text.zfill(len(cell.number_format))
    return text
