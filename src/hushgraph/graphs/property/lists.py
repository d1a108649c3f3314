"""A list of values from a file, such as a watch list of ids."""

from dataclasses import replace
from typing import Any

from hushgraph.core.errors import InputError
from hushgraph.core.notes import warn
from hushgraph.core.reading import ReadOptions
from hushgraph.graphs.property.fields import read_fields
from hushgraph.graphs.property.inference import read_column
from hushgraph.graphs.tables import RawTable, read_table
from hushgraph.graphs.tables.header import is_value
from hushgraph.graphs.tables.opening import read_content
from hushgraph.graphs.tables.vocabulary import is_usual_name


def read_lines(source: Any) -> RawTable:
    """A table that most likely has one column. A header is left as its first row."""
    content = read_content(source)
    # A value may hold blanks and commas, so only a mark that is on every line separates cells.
    lines = [line for line in content.data[:10_000].splitlines()[:20] if line.strip()]
    separator = next((m for m in ",;|" if all(m.encode() in line for line in lines)), "tab")
    return read_table(content, ReadOptions(header=False, separator=separator))


def read_list(source: Any, name: str) -> list[Any]:
    """The values of a table with one column, typed as a property is. `name` may be its header."""
    table = read_lines(source)
    if table.width != 1:
        raise InputError(
            f"{table.place} has {table.width} columns, and a list needs one. Remove the others, "
            "or put each value in double quotes."
        )
    if table.names is None:
        first, *rest = table.strings(0, 20)
        usual = is_usual_name(first) or (bool(rest) and all(map(is_value, rest)))
        named = first == name or read_fields([first], table.place)[0].type
        if named or (usual and not any(map(str.isdigit, first))):
            warn(f"{table.where(0)}: {first!r} is read as the header, and not as a value.")
            body, locate = table.columns[0][1:], table.locate
            table = replace(table, names=[first], columns=[body], locate=lambda n: locate(n + 1))
    [field] = read_fields(table.names or [""], table.place)
    return read_column(table, 0, field.type).to_list()
