"""GML: nested lists of keys and values."""

import html
import re
from collections.abc import Iterator

from hushgraph.core.errors import InputError
from hushgraph.graphs.formats.declared import Declared, declare, from_records, named
from hushgraph.graphs.tables.numbers import shown
from hushgraph.graphs.tables.options import MAX_NESTING

_ENTRY = re.compile(
    r'(?:\s++|#.*+)*+(?:(?P<key>[A-Za-z_][^\s\[\]"]*+)\s*+'
    r'(?:(?P<open>\[)|"(?P<text>[^"]*+)"|(?P<word>[^\s\[\]"]++))|(?P<close>\])|(?P<bad>\S+)|\Z)'
)
_ENTITY = re.compile(r"&(?:#\d{1,7}|#[xX][0-9a-fA-F]{1,6}|\w{1,32});")


def read_gml(place: str, text: str) -> Declared:
    """A vertex is named by its label where all have distinct ones, as in networkx."""

    def line(offset: int) -> str:
        return "line " + str(text.count("\n", 0, offset) + 1)

    labels: dict[str, str] = {}
    names: dict[str, str] = {}
    ends, attributes, offsets = [], [], []
    graphs, directed = 0, False
    for kind, offset, record in _records(place, text):
        if kind == "node":
            key = record.get("id")
            if not key or key in labels:
                declare(labels, key, "", f"{place}, {line(offset)}")
            labels[key or ""] = record.get("label", "")
            names[key or ""] = record.get("name", "")
        elif kind == "edge":
            ends.append((record.pop("source", ""), record.pop("target", "")))
            attributes.append(record)
            offsets.append(offset)
        else:
            graphs, directed = graphs + 1, record.get("directed") == "1"
    if graphs != 1:
        raise InputError(f"{place} holds {graphs} graphs. Save one graph to a file.")
    vertices, decision = named(labels, "label") if any(labels.values()) else named(names, "name")
    graph = from_records(place, vertices, ends, attributes, lambda r: line(offsets[r]), directed)
    graph.table.decisions.append(decision)
    return graph


def _records(place: str, text: str) -> Iterator[tuple[str, int, dict[str, str]]]:
    """Each graph, node and edge, with its offset and its plain values."""
    stack: list[tuple[str, int, dict[str, str]]] = [("", 0, {})]
    for entry in _ENTRY.finditer(text):
        kind = entry.lastgroup
        if kind == "word":
            stack[-1][2][entry["key"]] = entry["word"]
        elif kind == "text":
            stack[-1][2][entry["key"]] = _ENTITY.sub(_character, entry["text"])
        elif kind == "open" and len(stack) <= MAX_NESTING:
            stack.append((entry["key"].lower(), entry.start("key"), {}))
        elif kind == "close" and len(stack) > 1:
            record = stack.pop()
            if (len(stack) == 1 and record[0] == "graph") or (
                len(stack) == 2 and stack[1][0] == "graph" and record[0] in ("node", "edge")
            ):
                yield record
        elif kind:
            line = text.count("\n", 0, entry.start(kind)) + 1
            problem = f"{shown(entry[kind])} is not a GML key with a value"
            if kind == "open":
                problem = f"lists nest more than {MAX_NESTING} deep"
            raise InputError(f"{place}, line {line}: {problem}.")
    if len(stack) > 1:
        line = text.count("\n", 0, stack[-1][1]) + 1
        raise InputError(f"{place}, line {line}: this list is never closed. Is the file cut short?")


def _character(entity: re.Match[str]) -> str:
    code = entity[0][2:-1]
    if entity[0][1] == "#":
        # html.unescape drops control characters, which would merge distinct ids.
        point = int(code) if code.isdigit() else int(code[1:], 16)
        return chr(point) if point < 0x110000 and not 0xD800 <= point < 0xE000 else entity[0]
    return html.unescape(entity[0])
