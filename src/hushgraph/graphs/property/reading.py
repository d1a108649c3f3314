"""The ways in. The readers are imported on use, since a server needs only the types."""

from pathlib import Path
from typing import Any

from hushgraph.graphs.property.graph import PropertyGraph
from hushgraph.graphs.tables.options import DETECT, ReadOptions


def read_property_graph(
    source: Any,
    *,
    source_column: str | int | None = None,
    target_column: str | int | None = None,
    label: str | int | None = None,
    options: ReadOptions = DETECT,
) -> PropertyGraph:
    """Read a property graph.

    Args:
        source: A folder of node and edge tables, a `graph.toml`, one edge file or data frame, or
            `{"nodes": {label: frame}, "edges": {type: frame}}`.
        source_column, target_column: For one edge table, its ends, by header or position from 1.
        label: For one edge table, the column that holds each relationship's type.
        options: What the user said about the files.
    """
    if isinstance(source, PropertyGraph):
        return source
    from hushgraph.graphs.property.assembly import assemble
    from hushgraph.graphs.property.sources import read_parts

    return assemble(read_parts(source, options, source_column, target_column, label))


def describe(path: str | Path, options: ReadOptions = DETECT, **columns: Any) -> list[str]:
    """How a graph is read, as lines for people. `columns` are as in `read_property_graph`."""
    from hushgraph.graphs.property.report import description
    from hushgraph.graphs.property.sources import read_parts

    return description(read_parts(path, options, **columns))


def manifest(path: str | Path, options: ReadOptions = DETECT, **columns: Any) -> str:
    """A `graph.toml` that reads the graph as it is read now, if it is saved beside the tables."""
    from hushgraph.graphs.property.report import as_toml
    from hushgraph.graphs.property.sources import read_parts

    place = Path(path).expanduser()
    return as_toml(read_parts(path, options, **columns), place if place.is_dir() else place.parent)
