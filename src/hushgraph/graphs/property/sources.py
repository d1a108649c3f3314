"""What kind of source the user gave, and the tables that it stands for."""

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from hushgraph.core.errors import InputError
from hushgraph.core.memory import check_room
from hushgraph.core.notes import warn
from hushgraph.graphs.formats.declared import LABELS, POINT, GraphFile
from hushgraph.graphs.formats.detection import read_declared
from hushgraph.graphs.property.entries import (
    EdgeEntry,
    NodeEntry,
    Reference,
    TableEntry,
    read_manifest,
    read_sections,
)
from hushgraph.graphs.property.fields import END, ID, START
from hushgraph.graphs.property.folders import list_tables, table_name
from hushgraph.graphs.property.loading import LoadedTable, files_of, load
from hushgraph.graphs.property.roles import DEFAULT_LABEL, DEFAULT_TYPE, Parts, assign_roles
from hushgraph.graphs.tables import RawTable, ReadOptions
from hushgraph.graphs.tables.declarations import NAMES, Declaration
from hushgraph.graphs.tables.numbers import shown
from hushgraph.graphs.tables.records import from_dictionaries

# All tables are held at once, as cells and then as values.
_BYTES_A_STORED_BYTE = 4


def read_parts(source: Any, options: ReadOptions) -> Parts:
    return assign_roles(read_tables(source, options))


def read_tables(source: Any, options: ReadOptions) -> list[LoadedTable]:
    given = {"--source": options.source, "--target": options.target, "--label": options.label}
    listed = _entries(source)
    if listed is None:
        return _one_table(source, options, given)
    for flag, column in given.items():
        if column is not None:
            raise InputError(
                f"{flag} is for a single edge file. Name the columns of several tables in a "
                "graph.toml, which 'hushgraph inspect FOLDER --manifest' prints."
            )
    entries, folder = listed
    size = sum(
        f.stat().st_size for entry in entries for f in files_of(entry, folder) if f.is_file()
    )
    check_room(_BYTES_A_STORED_BYTE * size, f"reading {folder}", "Leave out tables or columns.")
    return [loaded for entry in entries for loaded in load(entry, folder, options)]


def _entries(source: Any) -> tuple[list[TableEntry], Path] | None:
    """The tables of a source that has several, and the folder that their paths start from."""
    if isinstance(source, Mapping):
        if "nodes" in source or "edges" in source:
            return read_sections(source, "the graph"), Path()
        if source and all(_is_table(table) for table in source.values()):
            return [
                TableEntry(table=table, name=str(name)) for name, table in source.items()
            ], Path()
    if not isinstance(source, str | Path):
        return None
    path = _located(source)
    if source and path.is_dir():
        return list_tables(path), path
    return (
        (read_manifest(path, list_tables), path.parent) if path.suffix.lower() == ".toml" else None
    )


def _located(source: str | Path) -> Path:
    """The source's path, or for a folder with a graph.toml, that file's."""
    path = Path(source)
    path = path.expanduser() if str(path).startswith("~/") else path
    inside = path / "graph.toml"
    # An empty graph.toml is ignored, because the shell creates it before `inspect` can fill it.
    return (
        inside if source and path.is_dir() and inside.is_file() and inside.stat().st_size else path
    )


def named_files(source: Any) -> list[Path]:
    """The files that a graph.toml or a dictionary of tables names, which no output may replace."""
    if isinstance(source, str | Path) and _located(source).is_dir():
        return []
    entries, folder = _entries(source) or ([], Path())
    headers = [folder / entry.header_file for entry in entries if entry.header_file]
    return headers + [file for entry in entries for file in files_of(entry, folder)]


def _is_table(value: Any) -> bool:
    return isinstance(value, str | Path | Mapping) or hasattr(value, "columns")


def _one_table(
    source: Any, options: ReadOptions, given: dict[str, Reference | None]
) -> list[LoadedTable]:
    declared = read_declared(source, options, given.values()).in_full()
    table = declared.table
    chosen = [
        table.find(column, flag) if column is not None else declared.fixed.get(flag[2:])
        for flag, column in given.items()
    ]
    first, second, label = (i if i is None else i + table.hidden + 1 for i in chosen)
    files = [Path(source)] if isinstance(source, str | Path) and str(source) != "-" else []
    entry = EdgeEntry(table=table, source=first, target=second, type_column=label)
    name = table_name(files[0]) if files else ""
    if declared.vertices is not None:
        entry.table = table = replace(table, names=list(map(_as_name, table.names or ())))
    edges = LoadedTable(entry, table, name, files)
    if "label" in declared.fixed and given["--label"] is None:
        entry.type, edges.aliases = name or DEFAULT_TYPE, {0: (name or DEFAULT_TYPE,)}
    roles = {field.role for field in edges.fields}
    if ID in roles and not roles & {START, END} and first is None:
        return [replace(edges, entry=NodeEntry())]
    if declared.directed is False:
        warn(f"{table.place} is undirected. Match its edges with --, which takes either direction.")
    if declared.vertices is None or set(chosen[:2]) != {0, 1}:
        return [edges]
    return [LoadedTable(NodeEntry(), _vertex_table(declared), DEFAULT_LABEL, []), edges]


def _vertex_table(graph: GraphFile) -> RawTable:
    """Each vertex's name is its property `id`, beside the attributes that the file gives it."""
    vertices, place = graph.vertices or {}, graph.table.place
    keys, none = list(vertices), dict[str, str]()
    records = [graph.vertex_attributes.get(key, none) for key in keys]
    rest = from_dictionaries(
        place, records, lambda row: f"vertex {shown(keys[row])}", POINT, graph.vertex_types
    )
    table = replace(rest, names=[":ID", "id"], columns=[keys, list(vertices.values())], declared={})
    names = table.names or []
    table.declared[1] = Declaration(NAMES)
    for index, (name, cells) in enumerate(zip(rest.names or (), rest.columns, strict=True)):
        if name == "id" and cells == table.columns[1]:
            continue
        if name == "id":
            warn(f"{place}: the nodes' attribute id is read as id_attribute, since id names them.")
        if index in rest.declared:
            table.declared[table.width] = rest.declared[index]
        names.append({LABELS: LABELS, "id": "id_attribute"}.get(name, _as_name(name)))
        table.columns.append(cells)
    return table


def _as_name(attribute: str) -> str:
    """An attribute such as geo:point is a name, and declares no type as a header would."""
    return attribute.replace(":", "\\:")
