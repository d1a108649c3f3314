"""GraphML and GEXF. No entity is expanded, and no DTD is read."""

import re
from collections.abc import Mapping
from xml.parsers import expat

from hushgraph.core.errors import InputError
from hushgraph.graphs.formats.declared import Declared, declare, default_weight, from_records, named
from hushgraph.graphs.tables.options import MAX_NESTING
from hushgraph.graphs.tables.table import by_line

_Attributes = Mapping[str, str]
# With a DTD that it has not read, expat would drop unknown entities from ids in silence.
_EXTERNAL_DTD = re.compile(r"<!DOCTYPE[^<>\[]*>")


class _Reader:
    """Collects vertices and edges. The two formats share `graph`, `node` and `edge` elements."""

    def __init__(self, place: str) -> None:
        self.place = place
        self.parser = expat.ParserCreate()
        self.path: list[str] = []
        self.graphs = 0
        self.directed = False
        self.vertices: dict[str, str] = {}
        self.ends: list[tuple[str, str]] = []
        self.attributes: list[dict[str, str]] = []
        self.lines: list[int] = []
        self.titles: dict[str, str] = {}
        self.defaults: dict[str, str] = {}
        self.characters: list[str] = []
        self.key = ""
        self.vertex = ""

    @property
    def here(self) -> str:
        return f"{self.place}, line {self.parser.CurrentLineNumber}"

    def read(self, text: str) -> Declared:
        self.parser.buffer_text = True
        self.parser.StartElementHandler = self._start
        self.parser.EndElementHandler = self._end
        self.parser.CharacterDataHandler = self.characters.append
        self.parser.StartDoctypeDeclHandler = self._refuse_doctype
        head = _EXTERNAL_DTD.sub(lambda found: "\n" * found[0].count("\n"), text[:4096], count=1)
        blank = len(head) - len(head.lstrip())
        if blank:
            head = re.sub(r"<\?xml[^>]*>", "", head, count=1)
        try:
            self.parser.Parse(head + text[4096:], True)
        except expat.ExpatError as error:
            raise InputError(
                f"{self.place}, line {error.lineno}: the XML is malformed or cut short "
                f"({expat.ErrorString(error.code)})."
            ) from None
        if self.graphs != 1:
            raise InputError(f"{self.place} holds {self.graphs} graphs. Save one graph to a file.")
        vertices, decision = self.names()
        graph = from_records(
            self.place, vertices, self.ends, self.attributes, by_line(self.lines), self.directed
        )
        graph.table.decisions.append(decision)
        return graph

    def names(self) -> tuple[dict[str, str], str]:
        return {key: key for key in self.vertices}, "vertex ids: each id (the format's own key)"

    def start(self, tag: str, attributes: _Attributes) -> None:
        """Handle what is particular to one format."""

    def end(self, tag: str, text: str) -> None:
        """Handle what is particular to one format."""

    def _refuse_doctype(self, *_: object) -> None:
        raise InputError(
            f"{self.here}: the DOCTYPE may declare entities, which are never expanded. Remove it."
        )

    def _start(self, name: str, attributes: _Attributes) -> None:
        tag = name.rpartition(":")[2]
        parent = self.path[-1] if self.path else ""
        if len(self.path) >= MAX_NESTING:
            raise InputError(f"{self.here}: elements nest more than {MAX_NESTING} deep.")
        if tag == "graph" and len(self.path) == 1:
            self.graphs += 1
            default = attributes.get("edgedefault") or attributes.get("defaultedgetype")
            self.directed = default == "directed"
        elif tag == "node" and parent in ("graph", "nodes"):
            self.vertex = attributes.get("id", "")
            declare(self.vertices, self.vertex, "", self.here)
        elif tag == "edge" and parent in ("graph", "edges"):
            self.ends.append((attributes.get("source", ""), attributes.get("target", "")))
            self.attributes.append(dict(self.defaults))
            self.lines.append(self.parser.CurrentLineNumber)
            self.directed |= attributes.get("directed") == "true"
            self.directed |= attributes.get("type") == "directed"
        elif tag == "hyperedge":
            raise InputError(f"{self.here}: a hyperedge cannot be read. Replace it with edges.")
        self.start(tag, attributes)
        self.path.append(tag)
        self.characters.clear()

    def _end(self, _: str) -> None:
        self.end(self.path.pop(), "".join(self.characters).strip())
        self.characters.clear()


class _GraphML(_Reader):
    for_edges = False

    def start(self, tag: str, attributes: _Attributes) -> None:
        if tag == "key":
            self.key = attributes.get("id", "")
            self.titles[self.key] = attributes.get("attr.name", self.key)
            self.for_edges = attributes.get("for", "all") in ("edge", "all")
        elif tag == "data":
            self.key = attributes.get("key", "")

    def end(self, tag: str, text: str) -> None:
        if tag == "default" and self.for_edges:
            self.defaults[self.titles[self.key]] = text
        elif tag == "data" and self.path:
            title = self.titles.get(self.key, self.key)
            if self.path[-1] == "edge" and self.attributes:
                self.attributes[-1][title] = text
            elif self.path[-1] == "node" and title == "name" and self.vertex:
                self.vertices[self.vertex] = text

    def names(self) -> tuple[dict[str, str], str]:
        """igraph numbers its vertices n0, n1, ... and keeps the user's ids as `name`."""
        if all(key == f"n{number}" for number, key in enumerate(self.vertices)):
            return named(self.vertices, "name")
        return super().names()


class _Gexf(_Reader):
    for_edges = False

    def start(self, tag: str, attributes: _Attributes) -> None:
        if tag == "attributes":
            self.for_edges = attributes.get("class") == "edge"
        elif tag == "attribute" and self.for_edges:
            self.key = attributes.get("id", "")
            self.titles[self.key] = attributes.get("title", self.key)
        elif tag == "edge" and self.attributes:
            own = ("label", "kind", "weight", "timestamp", "start", "end")
            self.attributes[-1].update((key, attributes[key]) for key in own if key in attributes)
        elif tag == "attvalue" and self.path[-2:] == ["edge", "attvalues"] and self.attributes:
            key = attributes.get("for") or attributes.get("id", "")
            self.attributes[-1][self.titles.get(key, key)] = attributes.get("value", "")

    def end(self, tag: str, text: str) -> None:
        if tag == "default" and self.for_edges and self.key in self.titles:
            self.defaults[self.titles[self.key]] = text


def read_graphml(place: str, text: str) -> Declared:
    return _GraphML(place).read(text)


def read_gexf(place: str, text: str) -> Declared:
    return default_weight(_Gexf(place).read(text))
