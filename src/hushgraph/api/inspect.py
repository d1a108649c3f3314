"""How a file or a folder is read, and what a cluster holds of an uploaded graph."""

from pathlib import Path
from typing import TYPE_CHECKING, Any

from hushgraph.api.hosts import PathLike, is_property_graph
from hushgraph.core.errors import InputError
from hushgraph.core.reading import DIALECT, ROLES, first_flag, read_options

if TYPE_CHECKING:
    from hushgraph.api.cluster import Cluster


def inspect(
    path: Any,
    *,
    manifest: bool = False,
    cluster: "PathLike | Cluster | None" = None,
    **reading: Any,
) -> list[str]:
    """Say what is decided in reading a graph, and why, as lines of text.

    Args:
        path: A file, a property graph's folder or `graph.toml`, or a graph object. With `cluster`,
            the name of an uploaded graph.
        manifest: Give a `graph.toml` for the folder instead.
        cluster: An owner's or an analyst's folder, or a `Cluster`. The lines then give the schema
            of an uploaded graph. An analyst gets only what their granted questions show them.
        reading: The options that every function which reads a file shares. Each overrides what is
            detected. `source`, `target`, `label`, `time` and `weight` name a column by its header
            or its position from 1. `header` says whether the first row names the columns.
            `separator` is a character or its name, and `encoding` any that Python knows. `decimal`
            is "." or ",", and `date_order` is "dmy", "mdy" or "ymd".
    """
    options = read_options("inspect", reading, (*ROLES, *DIALECT))
    if cluster is not None:
        if flag := first_flag({"manifest": manifest or None, **reading}):
            raise InputError(f"{flag} is for files, and does not go with --cluster. Leave it out.")
        return _uploaded(path, cluster)
    from hushgraph.graphs.inspection import describe_file
    from hushgraph.graphs.tables.opening import is_path

    if manifest or (is_path(path) and path and is_property_graph(path)):
        from hushgraph.graphs.property import report

        if not is_path(path):
            raise InputError("a manifest describes files. Give a folder of node and edge tables.")
        if manifest:
            return report.manifest(Path(path), options).rstrip("\n").split("\n")
        return report.describe(Path(path), options)
    return describe_file(path, options)


def _uploaded(name: Any, cluster: "PathLike | Cluster") -> list[str]:
    from hushgraph.api.cluster import Cluster, connect
    from hushgraph.api.uploads import describe_upload

    opened = cluster if isinstance(cluster, Cluster) else connect(cluster)
    return describe_upload(opened._folder, opened.graph(name).name)
