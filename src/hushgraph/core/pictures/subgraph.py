"""The nodes and relationships in an answer's rows, put together as one graph.

An answer has no identities. So nodes with equal labels and properties are taken to be one, and so
are relationships with equal ends, type and properties.
"""

from collections.abc import Hashable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import pairwise
from typing import Any, NamedTuple

from hushgraph.core.elements import GraphNode, GraphPath, GraphRelationship
from hushgraph.core.pictures.captions import node_caption, relationship_caption
from hushgraph.core.pictures.roles import DrawnEdge, DrawnNode

MOST_NODES, MOST_RELATIONSHIPS = 60, 150


class Vertex(NamedTuple):
    """A blank end has no caption, and a key that no other vertex has."""

    key: Hashable
    labels: str = ""
    caption: str | None = None


class Edge(NamedTuple):
    source: Vertex
    target: Vertex
    directed: bool
    type: str
    caption: str
    properties: str


@dataclass
class Subgraph:
    """Ordered sets of vertices and edges, from the first `rows` rows.

    With no whole row and some vertices, it holds as much of the first row as fits.
    """

    vertices: dict[Vertex, None] = field(default_factory=dict)
    edges: dict[Edge, None] = field(default_factory=dict)
    rows: int = 0

    def add(self, parts: Sequence[Vertex | Edge]) -> bool:
        """Add all of the parts, or none if they would make the picture too full to read."""
        edges = dict.fromkeys(p for p in parts if isinstance(p, Edge) and p not in self.edges)
        named = (v for part in parts for v in (part[:2] if isinstance(part, Edge) else [part]))
        vertices = dict.fromkeys(v for v in named if v not in self.vertices)
        if (
            len(self.vertices) + len(vertices) > MOST_NODES
            or len(self.edges) + len(edges) > MOST_RELATIONSHIPS
        ):
            return False
        self.vertices |= vertices
        self.edges |= edges
        return True


def elements_in(value: Any) -> Iterator[Any]:
    """The nodes, relationships and paths in a value, at any depth."""
    if isinstance(value, GraphNode | GraphRelationship | GraphPath):
        yield value
    elif isinstance(value, dict | list | tuple):
        for item in value.values() if isinstance(value, dict) else value:
            yield from elements_in(item)


def gather(rows: Iterable[Sequence[Any]], links: Sequence[DrawnEdge]) -> Subgraph:
    """As many rows as stay readable."""
    graph = Subgraph()
    for row in rows:
        parts = _parts_of(row, links)
        if not graph.add(parts):
            if not graph.rows:
                all(graph.add([part]) for part in parts)
            break
        graph.rows += 1
    return graph


def _parts_of(row: Sequence[Any], links: Sequence[DrawnEdge]) -> list[Vertex | Edge]:
    linked = {link.column for link in links}
    found = [e for i, value in enumerate(row) if i not in linked for e in elements_in(value)]
    paths = [element for element in found if isinstance(element, GraphPath)]
    edges = [edge for path in paths for edge in _path_edges(path)]
    # A path shows its relationships better than any other column can.
    on_paths = {(edge.type, edge.properties) for edge in edges}
    blanks: dict[DrawnNode, Vertex] = {}
    for edge in (edge for link in links for edge in _link_edges(link, row, blanks)):
        is_known = edge.source.caption is not None and edge.target.caption is not None
        if is_known or (edge.type, edge.properties) not in on_paths:
            edges.append(edge)
    drawn = {(edge.type, edge.properties) for edge in edges}
    loose = (_edge(e, _blank(), _blank(), True) for e in found if isinstance(e, GraphRelationship))
    edges += [edge for edge in loose if (edge.type, edge.properties) not in drawn]
    nodes = [e for e in found if isinstance(e, GraphNode)] + [path["nodes"][0] for path in paths]
    return [*edges, *map(_node, nodes)]


def _path_edges(path: GraphPath) -> Iterator[Edge]:
    steps = zip(path["relationships"], pairwise(map(_node, path["nodes"])), strict=True)
    for index, (relationship, ends) in enumerate(steps):
        yield _edge(relationship, *ends, path.forward[index] if path.forward else None)


def _link_edges(
    link: DrawnEdge, row: Sequence[Any], blanks: dict[DrawnNode, Vertex]
) -> Iterator[Edge]:
    value = row[link.column]
    found = list(elements_in(value))
    if isinstance(value, list) and not link.chained:
        # Each was collected from another match, whose unreturned ends are other nodes.
        ends = [(_end(link.left, row, {}), _end(link.right, row, {})) for _ in found]
    elif link.route is not None:
        ends = list(pairwise(map(_node, row[link.route] or ())))
    else:
        between = [_blank() for _ in found[1:]]
        route = [_end(link.left, row, blanks), *between, _end(link.right, row, blanks)]
        ends = list(pairwise(route))
    for relationship, (left, right) in zip(found, ends, strict=False):
        yield _edge(relationship, left, right, link.forward)


def _end(end: DrawnNode, row: Sequence[Any], blanks: dict[DrawnNode, Vertex]) -> Vertex:
    if end.column is not None and row[end.column] is not None:
        return _node(row[end.column])
    if known := {key: row[column] for key, column in end.properties if row[column] is not None}:
        return _node({"labels": end.labels, "properties": known})
    return blanks.setdefault(end, _blank())


def _blank() -> Vertex:
    return Vertex(object())


def _node(node: Mapping[str, Any]) -> Vertex:
    labels, properties = sorted(node["labels"]), node["properties"]
    return Vertex(_spelled(properties), ":".join(labels), node_caption(labels, properties))


def _edge(relationship: Any, left: Vertex, right: Vertex, forward: bool | None) -> Edge:
    # An undirected pattern matches a relationship from both ends, and both must give one edge.
    if forward is False or (forward is None and repr(right) < repr(left)):
        left, right = right, left
    properties = relationship["properties"]
    shown = relationship_caption(properties)
    return Edge(left, right, forward is not None, relationship["type"], shown, _spelled(properties))


def _spelled(properties: Mapping[str, Any]) -> str:
    """Unlike the values themselves, this text tells 1 from true, and a NaN equals itself."""
    return repr(sorted(properties.items()))
