"""An owner's files as tables of the pool's declared types. A value that does not fit is refused."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa

from hushgraph.backends.columns import Array
from hushgraph.core.errors import InputError
from hushgraph.core.notes import warn
from hushgraph.core.reading import ReadOptions
from hushgraph.graphs.columns import ENDS
from hushgraph.graphs.property import ColumnType, PropertyColumn
from hushgraph.graphs.property.assembly import id_cells
from hushgraph.graphs.property.inference import read_column
from hushgraph.graphs.property.lists import read_lines
from hushgraph.graphs.tables import RawTable, arrays
from hushgraph.graphs.tables.numbers import shown
from hushgraph.graphs.tables.table import JoinedTable
from hushgraph.pools.owner.assigning import AssignedRows, assigned, plain
from hushgraph.pools.terms import EdgeKind, NodeKind, Terms, type_name
from hushgraph.storage.schema import PropertyType
from hushgraph.values import codes


@dataclass(frozen=True)
class PlainTable:
    """One table of a part, before it is padded.

    Attributes:
        columns: The properties of its first `listed` rows, in pieces. None stands for nulls.
        ids: For nodes, the id of every row.
        ends: For relationships, the rows of their sources and of their targets.
    """

    size: int
    listed: int
    columns: dict[str, list[tuple[int, PropertyColumn | None]]]
    ids: PropertyColumn | None = None
    ends: tuple[Array, ...] = ()


def read_part(source: Any, options: ReadOptions, terms: Terms) -> dict[str, PlainTable]:
    """Every table of the terms, by its name."""
    nodes, edges = assigned(source, options, terms)
    tables: dict[str, PlainTable] = {}
    ends: dict[tuple[int, int], Array] = {}
    for number, kind in enumerate(terms.nodes):
        own = [each for each in nodes if each.number == number]
        uses = [
            (index, side)
            for index, each in enumerate(edges)
            for side in (0, 1)
            if terms.edges[each.number].ends[side] == number
        ]
        cells = [(each, each.part.id, "id") for each in own]
        cells += [(edges[i], edges[i].part.ends[side], ENDS[side]) for i, side in uses]
        listed = sum(len(each.rows) for each in own)
        ids, rows = _names(cells, listed, kind, terms.normalized)
        tables[f"n{number}"] = PlainTable(len(ids), listed, _columns(own, kind), ids)
        for index, side in uses:
            ends[index, side], rows = np.split(rows, [len(edges[index].rows)])
    for number, edge in enumerate(terms.edges):
        indexes = [index for index, each in enumerate(edges) if each.number == number]
        none = np.zeros(0, np.int64)
        pair = tuple(np.concatenate([none, *(ends[i, side] for i in indexes)]) for side in (0, 1))
        columns = _columns([edges[index] for index in indexes], edge)
        tables[f"e{number}"] = PlainTable(len(pair[0]), len(pair[0]), columns, ends=pair)
    return tables


def _names(
    cells: Sequence[tuple[AssignedRows, int, str]], listed: int, kind: NodeKind, normalized: bool
) -> tuple[PropertyColumn, Array]:
    """The ids of the listed nodes and then each other id once, and the row of each end there."""
    pieces = [arrays.take(id_cells(x.part.loaded.table, i, role), x.rows) for x, i, role in cells]
    starts = np.cumsum([0, *map(len, pieces)])

    def where(row: int) -> str:
        index = int(np.searchsorted(starts, row, "right")) - 1
        own, column, _ = cells[index]
        table = own.part.loaded.table
        return f"{table.where(int(own.rows[row - starts[index]]))}, {table.title(column)}"

    none = arrays.from_strings([]).cast(pa.large_string())
    ids = typed_ids(pa.concat_arrays([none, *pieces]), where, kind, normalized)
    _, first, numbers = np.unique(ids.values, return_index=True, return_inverse=True)
    unlisted = first[first >= listed]
    first[first >= listed] = listed + np.arange(len(unlisted))
    return ids.take(np.concatenate([np.arange(listed), unlisted])), first[numbers[listed:]]


def typed_ids(
    cells: Any, where: Callable[[int], str], kind: NodeKind, normalized: bool
) -> PropertyColumn:
    """Ids as the pool compares them. `where` names the place of a cell."""
    texts, numbers = arrays.distinct(cells)
    if normalized:
        # The hyphen of a negative number is its sign.
        signs = [kind.id.type == "integer" and text.startswith("-") for text in texts]
        texts = ["-" * sign + codes.normalized(x) for sign, x in zip(signs, texts, strict=True)]
    table = JoinedTable("", None, [texts], lambda code: where(int((numbers == code).argmax())))
    table.refuse(np.array([not text for text in texts], bool), "the id is empty. Fill it in.")
    if kind.id.type == "integer":
        is_integer = arrays.matches(table.text(0), r"0|-?[1-9][0-9]{0,18}")
        for code in np.flatnonzero(~is_integer)[:1]:
            raise InputError(
                f"{table.where(code)}: the ids of (:{kind.title}) are integers in this pool, and "
                f"{shown(texts[code])} is not written as one. Correct it, or create a pool whose "
                "ids are text."
            )
    column = _fitted(table, 0, kind.id, titled=False)
    return replace(column, values=column.values[numbers], present=column.present[numbers])


def wanted_ids(
    given: list[str], path: Path | None, kind: NodeKind, normalized: bool
) -> PropertyColumn:
    """The distinct ids among those that are given, and those in a file."""
    more, in_file = _ids_in_file(path, kind) if path else ([], str)
    if not given and not more:
        raise InputError("there is no id to erase. Give some after the label, or --ids FILE.")

    def where(row: int) -> str:
        return f"id {row + 1}" if row < len(given) else in_file(row - len(given))

    ids = typed_ids(arrays.from_strings([*given, *more]), where, kind, normalized)
    return ids.take(np.sort(np.unique(ids.values, return_index=True)[1]))


def _ids_in_file(path: Path, kind: NodeKind) -> tuple[list[str], Callable[[int], str]]:
    """The ids in a list of one a line, or in a table's column that is named as the pool's is."""
    table = read_lines(path)
    first = [plain(cell) for index in range(table.width) for cell in table.strings(index, 1)]
    names = table.names and list(map(plain, table.names))
    wanted = {"id", *map(plain, kind.keys), *(f"{plain(label)}id" for label in kind.labels)}
    found = [index for index, name in enumerate(names or first) if name in wanted]
    if table.width > 1 and len(found) != 1:
        key = kind.keys[0] if kind.keys else "id"
        raise InputError(f"{path} has several columns. Call the one with the ids {key!r}.")
    cells = table.strings(found[0] if found else 0) if table.width else []
    rows = [row for row, cell in enumerate(cells) if cell and (row or names or not found)]
    return [cells[row] for row in rows], lambda index: table.where(rows[index])


def _columns(
    pieces: Sequence[AssignedRows], kind: NodeKind | EdgeKind
) -> dict[str, list[tuple[int, PropertyColumn | None]]]:
    columns: dict[str, list[tuple[int, PropertyColumn | None]]] = {key: [] for key in kind.fields}
    for piece in pieces:
        part, table = piece.part, piece.part.loaded.table
        own = {x.name: x.index for x in part.properties if x.index != getattr(part, "id", None)}
        for key, field in kind.fields.items():
            alike = [name for name in own if plain(name) == plain(key) and name not in kind.fields]
            index = own.pop(key if key in own or not alike else alike[0], None)
            if index is None and len(piece.rows):
                if isinstance(kind, EdgeKind):
                    _check_ends(part, kind, key)
                twice = ", and none of them is matched with another owner's row"
                is_unique = key == getattr(kind, "unique", None)
                warn(f"{table.place} has no column {key!r}: it is null there{twice * is_unique}.")
            column = None if index is None else _fitted(_only(table, index, piece.rows), 0, field)
            columns[key].append((len(piece.rows), column))
        if left := [name for name in own if name not in getattr(kind, "keys", ())]:
            warn(f"{table.place}: the pool has no {', '.join(map(repr, left))}, which is left out.")
    return columns


def _check_ends(part: Any, kind: EdgeKind, key: str) -> None:
    """In a file that lacks an end, the next column would be taken for it."""
    table = part.loaded.table
    for role, index in zip(ENDS, part.ends, strict=True):
        is_said = getattr(part.loaded.entry, role, None) is not None
        if table.names and plain(table.names[index]) == plain(key) and not is_said:
            source, target = kind.headers or ENDS
            raise InputError(
                f"{table.place}: {table.names[index]!r} would be read as the {role}, but it is a "
                f"property in the pool. Call the columns of the ends {source!r} and {target!r}."
            )


def _only(table: RawTable, index: int, rows: Array) -> RawTable:
    """Some rows of one column, as a table. The others may belong to a table with other types."""
    column = table.columns[index]
    if len(rows) < len(table):
        is_list = isinstance(column, list)
        column = [column[row] for row in rows.tolist()] if is_list else arrays.take(column, rows)
    return replace(
        JoinedTable(**vars(table)),
        names=[table.names[index] if table.names else ""],
        columns=[column],
        locate=partial(_where, table, rows),
        hidden=table.hidden + index,
        declared={0: table.declared[index]} if index in table.declared else {},
    )


def _where(table: RawTable, rows: Array, row: int) -> str:
    return table.where(int(rows[row]))


def _fitted(
    table: RawTable, index: int, field: PropertyType, titled: bool = True
) -> PropertyColumn:
    try:
        column = read_column(table, index, ColumnType(field.type))
    except InputError as error:
        # The file's own graph.toml cannot change a type that the pool has.
        remedy = "create a pool that has another type for it"
        raise InputError(
            str(error).replace("declare another type for the column", remedy)
        ) from None
    misfits = column.present & (column.type != field.type)
    if column.type == "string" and column.words:
        lengths = np.array([len(codes.utf8(word)) for word in column.words])
        misfits |= column.present & (lengths[column.values] > 8 * field.words)
    elif column.type == "decimal":
        step = 10 ** abs(field.scale - column.scale)
        if column.scale > field.scale:
            misfits, values = column.values % step != 0, column.values // step
        else:
            misfits, values = np.abs(column.values) > (2**63 - 1) // step, column.values * step
        column = replace(column, values=values, scale=field.scale)
    for row in np.flatnonzero(misfits)[:1].tolist():
        place = table.where(row) + f", {table.title(index)}" * titled
        raise InputError(
            f"{place}: {shown(table.text(index)[row].as_py())} does not fit the pool's "
            f"{type_name(field)}. Correct it, or create a pool whose graph.toml declares a larger "
            "size in `types`."
        )
    return column
