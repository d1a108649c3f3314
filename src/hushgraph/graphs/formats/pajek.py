"""Pajek's .net: numbered vertices, then sections of edges, neighbour lists or a matrix."""

import re

from hushgraph.core.errors import InputError
from hushgraph.graphs.formats.declared import (
    Declared,
    default_weight,
    from_records,
    named,
    numbered,
)
from hushgraph.graphs.tables.numbers import is_number, shown
from hushgraph.graphs.tables.table import by_line

_WORD = re.compile(r'"((?:[^"\\]|\\.?)*?)"(?=\s|$)|(\S+)')
_EDGE_SECTIONS = ("edges", "arcs", "edgeslist", "arcslist", "matrix")
_VERTEX_DATA = ("partition", "vector", "permutation", "cluster", "hierarchy")


def read_pajek(place: str, text: str) -> Declared:
    labels: dict[str, str] = {}
    ends: list[tuple[str, str]] = []
    attributes: list[dict[str, str]] = []
    lines: list[int] = []
    section, relation, matrix_row = "", {}, 0
    directed = skipping = False
    for line, content in enumerate(text.split("\n"), 1):
        words = [quoted or bare for quoted, bare in _WORD.findall(content)]
        if not words or words[0].startswith(("%", "#")):
            continue
        where = f"{place}, line {line}"
        if words[0].startswith("*"):
            section, matrix_row = words[0][1:].lower(), 0
            skipping = section in _VERTEX_DATA or (skipping and section == "vertices")
            if section == "vertices" and not skipping:
                labels = _vertices(words, bool(labels), where)
            elif section not in (*_EDGE_SECTIONS, "network") and not skipping:
                raise InputError(f"{where}: {shown(words[0])} is not a Pajek section.")
            relation = {"label": words[2]} if len(words) > 2 and words[1][:1] == ":" else {}
        elif skipping:
            continue
        elif section == "vertices":
            if words[0] not in labels:
                raise InputError(f"{where}: {shown(words[0])} is not from 1 to {len(labels):,}.")
            labels[words[0]] = words[1] if len(words) > 1 else words[0]
        else:
            matrix_row += 1
            for pair, record in _edges(section, words, matrix_row, len(labels), where):
                ends.append(pair)
                attributes.append(relation | record)
                lines.append(line)
            directed |= not section.startswith("edges")
    vertices, decision = named(labels, "label")
    graph = from_records(place, vertices, ends, attributes, by_line(lines), directed)
    graph.table.decisions.append(decision)
    return default_weight(graph)


def _vertices(words: list[str], again: bool, where: str) -> dict[str, str]:
    if again:
        raise InputError(f"{where}: a second network starts. Save one graph to a file.")
    if len(words) < 2 or not re.fullmatch(r"[0-9]{1,18}", words[1]):
        raise InputError(f"{where}: *Vertices needs the number of vertices.")
    return {key: key for key in numbered(int(words[1]), where)}


def _edges(
    section: str, words: list[str], row: int, size: int, where: str
) -> list[tuple[tuple[str, str], dict[str, str]]]:
    if section in ("edgeslist", "arcslist"):
        return [((words[0], other), {}) for other in words[1:]]
    if section == "matrix":
        if len(words) != size or not all(map(is_number, words)):
            raise InputError(f"{where}: a row of this matrix needs {size:,} numbers.")
        entries = ((i, word) for i, word in enumerate(words, 1) if word.strip("0.-+"))
        return [((str(row), str(column)), {"weight": word}) for column, word in entries]
    if section not in _EDGE_SECTIONS or len(words) < 2:
        raise InputError(f"{where}: expected two vertex numbers under *Edges or *Arcs.")
    rest = words[2:]
    record = {"weight": rest.pop(0)} if rest and is_number(rest[0]) else {}
    if "l" in rest[:-1]:
        record["label"] = rest[rest.index("l") + 1]
    return [((words[0], words[1]), record)]
