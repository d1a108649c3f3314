"""Which format a source is in. Content decides, since names often mislead."""

import re
from collections.abc import Iterable
from typing import Any

from hushgraph.graphs.formats.declared import Declared
from hushgraph.graphs.tables.layout import Layout
from hushgraph.graphs.tables.opening import read_content, unify_newlines
from hushgraph.graphs.tables.options import ReadOptions
from hushgraph.graphs.tables.reading import folded, is_file, read_delimited, read_table

_SIGNS = {
    "Matrix Market": r"(?i)\s*%+ ?MatrixMarket",
    "GML": r'(?:\s++|#.*+|(?!graph\b)[A-Za-z]\w*+[ \t]++(?:"[^"]*+"|[\d.]++)){0,200}+graph\s*\[',
}


def read_declared(source: Any, options: ReadOptions, known: Iterable[str | int | None]) -> Declared:
    if not is_file(source):
        return Declared(read_table(source, options))
    content = read_content(source)
    if content.kind != "text":
        return Declared(read_table(content, options, known=known))
    text = content.text(options.encoding)
    head = unify_newlines(text[:100_000])
    name = next((name for name, sign in _SIGNS.items() if re.match(sign, head)), None)
    if name is None:
        layout = Layout(content.place, options, None, known=folded(known))
        layout.decisions = content.decisions
        return Declared(read_delimited(text, layout))
    if name == "GML":
        from hushgraph.graphs.formats.gml import read_gml as read
    else:
        from hushgraph.graphs.formats.matrix_market import read_matrix_market as read
    graph = read(content.place, unify_newlines(text))
    graph.table.decisions[:0] = [*content.decisions, f"format: {name} (its first lines)"]
    return graph
