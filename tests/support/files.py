"""Small files for the readers' tests."""

from hushgraph.graphs.edges import read_edges
from hushgraph.graphs.tables import ReadOptions


def saved(folder, content, name="edges.csv"):
    path = folder / name
    path.write_bytes(content.encode() if isinstance(content, str) else content)
    return path


def pairs(edges):
    return [
        (edges.names[u], edges.names[v]) for u, v in zip(edges.sources, edges.targets, strict=True)
    ]


def pairs_in(folder, content, name="edges.csv", **options):
    return pairs(read_edges(saved(folder, content, name), options=ReadOptions(**options)))


def rows(table):
    return list(zip(*(table.strings(i) for i in range(table.width)), strict=True))
