"""How a file or a folder is read."""

from pathlib import Path
from typing import Any

from hushgraph.core.errors import InputError
from hushgraph.graphs.inspection import describe_file
from hushgraph.graphs.tables import ReadOptions
from hushgraph.graphs.tables.opening import is_path


def inspect(
    path: Any,
    *,
    manifest: bool = False,
    source: str | int | None = None,
    target: str | int | None = None,
    label: str | int | None = None,
    time: str | int | None = None,
    weight: str | int | None = None,
    header: bool | None = None,
    separator: str | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
    date_order: str | None = None,
) -> list[str]:
    """Say what is decided in reading a graph, and why, as lines of text.

    Args:
        path: A file, a property graph's folder or `graph.toml`, or a graph object.
        manifest: Give a `graph.toml` for the folder instead.
        source, target, label, time, weight: A column's header, or its position from 1.
        header, separator, encoding, decimal, date_order: Override what is detected in a file.
    """
    options = ReadOptions(header, separator, encoding, decimal, date_order)
    if manifest or (
        is_path(path) and path and (Path(path).is_dir() or Path(path).suffix == ".toml")
    ):
        from hushgraph.graphs import property as property_graphs

        if not is_path(path):
            raise InputError("a manifest describes files. Give a folder of node and edge tables.")
        columns = {"source_column": source, "target_column": target, "label": label}
        if manifest:
            text = property_graphs.manifest(Path(path), options, **columns)
            return text.rstrip("\n").split("\n")
        return property_graphs.describe(Path(path), options, **columns)
    given = {"source": source, "target": target, "label": label, "time": time, "weight": weight}
    return describe_file(path, given, options)
