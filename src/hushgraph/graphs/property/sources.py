"""What kind of source the user gave, and the tables that it stands for."""

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from hushgraph.core.errors import InputError
from hushgraph.core.notes import note
from hushgraph.graphs.formats.detection import read_declared
from hushgraph.graphs.property.entries import (
    EdgeEntry,
    Entry,
    NodeEntry,
    Reference,
    read_manifest,
    read_sections,
)
from hushgraph.graphs.property.fields import END, ID, START
from hushgraph.graphs.property.folders import list_tables, table_name
from hushgraph.graphs.property.loading import Loaded, files_of, load
from hushgraph.graphs.property.parts import DEFAULT_LABEL, Parts
from hushgraph.graphs.property.roles import assign_roles
from hushgraph.graphs.tables import ReadOptions, Table
from hushgraph.graphs.tables.table import by_position


def read_parts(
    source: Any,
    options: ReadOptions,
    source_column: Reference | None = None,
    target_column: Reference | None = None,
    label: Reference | None = None,
) -> Parts:
    given = {"--source": source_column, "--target": target_column, "--label": label}
    listed = _entries(source)
    if listed is None:
        return assign_roles(_one_table(source, options, given))
    for flag, column in given.items():
        if column is not None:
            raise InputError(
                f"{flag} is for a single edge file. Name the columns of several tables in a "
                "graph.toml, which 'hushgraph inspect FOLDER --manifest' prints."
            )
    entries, folder = listed
    return assign_roles([load(entry, folder, options) for entry in entries])


def _entries(source: Any) -> tuple[list[Entry], Path] | None:
    """The tables of a source that has several, and the folder that their paths start from."""
    if isinstance(source, Mapping):
        if "nodes" in source or "edges" in source:
            return read_sections(source, "the graph"), Path()
        if source and all(_is_table(table) for table in source.values()):
            return [Entry(table=table, name=str(name)) for name, table in source.items()], Path()
    if not isinstance(source, str | Path):
        return None
    path = _located(source)
    if source and path.is_dir():
        return list_tables(path), path
    return (read_manifest(path), path.parent) if path.suffix.lower() == ".toml" else None


def _located(source: str | Path) -> Path:
    """The source's path, or for a folder with a graph.toml, that file's."""
    path = Path(source)
    path = path.expanduser() if str(path).startswith("~/") else path
    inside = path / "graph.toml"
    # `inspect FOLDER --manifest > FOLDER/graph.toml` finds that file there, and still empty.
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
) -> list[Loaded]:
    declared = read_declared(source, options, given.values())
    table = declared.table
    chosen = [
        table.find(column, flag) if column is not None else declared.fixed.get(flag[2:])
        for flag, column in given.items()
    ]
    first, second, label = (i if i is None else i + table.hidden + 1 for i in chosen)
    files = [Path(source)] if isinstance(source, str | Path) and str(source) != "-" else []
    entry = EdgeEntry(table=table, source=first, target=second, type_column=label)
    edges = Loaded(entry, table, table_name(files[0]) if files else "", files)
    roles = {field.role for field in edges.fields}
    if ID in roles and not roles & {START, END} and first is None:
        return [replace(edges, entry=NodeEntry())]
    if declared.directed is False:
        note(f"{table.place} is undirected. Match its edges with --, which takes either direction.")
    if declared.vertices is None or set(chosen[:2]) != {0, 1}:
        return [edges]
    columns = [list(declared.vertices), list(declared.vertices.values())]
    vertices = Table(table.place, [":ID", "id"], columns, by_position("vertex"))
    return [Loaded(NodeEntry(), vertices, DEFAULT_LABEL, []), edges]
