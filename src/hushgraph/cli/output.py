"""Results to standard output or a file, and the leakage summary to standard error."""

import csv
import io
import json
import math
import sys
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from itertools import islice
from pathlib import Path
from typing import IO, Any

from hushgraph.cli.leakage import show_leakage
from hushgraph.cli.options import Format
from hushgraph.core.columns import TypedColumn
from hushgraph.core.destination import check_destination
from hushgraph.core.errors import InputError
from hushgraph.core.result import Result
from hushgraph.core.text import counted, printable
from hushgraph.core.values import as_text, encode_json, for_json

_ROWS_AT_ONCE = 4096
# Fewer rows are written before Arrow would have loaded.
_FEWEST_ROWS_FOR_ARROW = 5000
_BY_SUFFIX = {
    ".csv": Format.csv,
    ".json": Format.json,
    ".jsonl": Format.json,
    ".parquet": Format.parquet,
    ".txt": Format.table,
    ".xlsx": Format.xlsx,
}


def choose_format(path: Path | None, wanted: Format | None, *inputs: Any) -> Format:
    """Settle the format before any work is done, and check that the file is none of `inputs`."""
    if path is None:
        if wanted in (Format.parquet, Format.xlsx) and sys.stdout.isatty():
            raise InputError(f"--format {wanted} cannot be shown on a terminal. Add -o FILE.")
        return wanted or (Format.table if sys.stdout.isatty() else Format.csv)
    check_destination(path, *inputs, devices=True)
    chosen = wanted or _BY_SUFFIX.get(path.suffix.lower() or ".csv")
    if chosen is None:
        raise InputError(
            f"cannot tell a format from the name {path.name}. "
            "End it in .csv, .json, .parquet or .xlsx, or add --format."
        )
    return chosen


def emit(result: Result, path: Path | None, form: Format) -> None:
    """Write the rows, then summarise the leakage."""
    with _destination(path) as file:
        if form is Format.parquet:
            import pyarrow.parquet

            pyarrow.parquet.write_table(result.to_arrow(), file)
        elif form is Format.xlsx:
            from hushgraph.cli.spreadsheet import write_xlsx

            write_xlsx(file, result)
        elif form is Format.json:
            write_json(file, result)
        elif form is Format.csv:
            write_csv(file, [result.columns])
            if _suits_arrow(file, result):
                from hushgraph.cli.typed_rows import csv_lines

                file.writelines(csv_lines(result._values))
            else:
                write_csv(file, result)
        else:
            TextTable(file, result.columns).write(result)
            file.write(f"({counted(len(result), 'row')})\n".encode())
    show_leakage(result.leakage)


@contextmanager
def _destination(path: Path | None) -> Iterator[IO[bytes]]:
    if path is None:
        yield sys.stdout.buffer
        sys.stdout.buffer.flush()
    elif path.exists() and not path.is_file():
        # A pipe or a device must be written to, never replaced.
        with path.open("wb") as file:
            yield file
    else:
        from hushgraph.core.storage import replacing

        with replacing(path) as file:
            yield file


def _suits_arrow(file: IO[bytes], result: Result) -> bool:
    """Arrow gains only on typed columns, and does not escape text for a terminal."""
    typed = any(isinstance(column, TypedColumn) for column in result._values)
    return typed and len(result) >= _FEWEST_ROWS_FOR_ARROW and not file.isatty()


def write_json(file: IO[bytes], result: Result) -> None:
    """One object on one line."""
    rest = {
        "leakage": for_json(result.leakage),
        "stats": for_json(result.stats),
        "notes": result.notes,
    }
    if _suits_arrow(file, result):
        from hushgraph.cli.typed_rows import json_rows

        file.write(b'{"columns":%b,"rows":[' % encode_json(result.columns))
        file.writelines(json_rows(result._values))
        file.write(b"],%b\n" % encode_json(rest)[1:])
        return
    columns = [for_json(list(values)) for values in result._values]
    line = encode_json({"columns": result.columns, "rows": list(zip(*columns, strict=True))} | rest)
    if file.isatty():
        # JSON escapes the first 32 control characters, and a terminal acts on others too.
        line = "".join(
            c if c.isprintable() else json.dumps(c)[1:-1] for c in line.decode()
        ).encode()
    file.write(line + b"\n")


def write_csv(file: IO[bytes], rows: Iterable[Sequence[Any]]) -> None:
    """UTF-8 lines, with a null as an empty cell. A terminal gets control characters escaped."""
    text = io.TextIOWrapper(file, "utf-8", newline="")
    try:
        plain = csv.writer(text, lineterminator="\n")
        # The csv module quotes a carriage return only when its own lines end in one.
        quoted = csv.writer(text, lineterminator="\n", quoting=csv.QUOTE_ALL)
        remaining = iter(rows)
        while batch := list(islice(remaining, _ROWS_AT_ONCE)):
            columns = list(map(_as_texts, zip(*batch, strict=True)))
            if file.isatty():
                columns = [list(map(printable, column)) for column in columns]
            if any("\r" in "".join(column) for column in columns):
                for cells in zip(*columns, strict=True):
                    (quoted if "\r" in "".join(cells) else plain).writerow(cells)
            else:
                plain.writerows(zip(*columns, strict=True))
    finally:
        text.detach()


def _as_texts(values: Sequence[Any]) -> Sequence[str]:
    """`as_text` of each value, without calling it for the commonest columns."""
    kinds = set(map(type, values))
    if kinds == {str}:
        return values
    simple = kinds == {int} or (kinds == {float} and all(map(math.isfinite, values)))
    return list(map(str if simple else as_text, values))


class TextTable:
    """Aligned columns, with no cell cut short and no control character left to act.

    Rows may come in several batches. The header goes with the first, and columns widen as needed.
    """

    def __init__(self, file: IO[bytes], columns: list[str], least_width: int = 0) -> None:
        self._file, self._header = file, [columns]
        self._widths = [least_width] * len(columns)

    def write(self, rows: Iterable[Sequence[Any]]) -> None:
        from rich.cells import cell_len

        lines = [[printable(as_text(cell)) for cell in row] for row in (*self._header, *rows)]
        for index, cells in enumerate(zip(*lines, strict=True)):
            self._widths[index] = max(self._widths[index], *map(cell_len, cells))
        if self._header:
            lines.insert(1, ["-" * width for width in self._widths])
            self._header = []
        for line in lines:
            padded = (c + " " * (w - cell_len(c)) for c, w in zip(line, self._widths, strict=True))
            self._file.write("  ".join(padded).rstrip().encode() + b"\n")


def table_of(columns: list[str], records: Sequence[Mapping[str, object]]) -> Result:
    return Result(columns, [[record[column] for record in records] for column in columns])
