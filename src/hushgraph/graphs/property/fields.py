"""What a header says about its column, in the notation of neo4j-admin: `name:TYPE(space)`."""

import re
from dataclasses import dataclass

from hushgraph.graphs.property.column import ColumnType

ID, START, END, LABEL, TYPE, IGNORE = ROLES = (
    "id", "start_id", "end_id", "label", "type", "ignore",
)  # fmt: skip

TYPE_NAMES = {
    **{kind.value: kind for kind in ColumnType},
    **dict.fromkeys(("int", "long", "short", "byte"), ColumnType.INTEGER),
    **dict.fromkeys(("datetime", "localdatetime"), ColumnType.TIMESTAMP),
    **dict.fromkeys(("char", "point", "time", "localtime", "duration"), ColumnType.STRING),
    "bool": ColumnType.BOOLEAN,
    "double": ColumnType.FLOAT,
    "vector": ColumnType.STRING,
}

_HEADER = re.compile(
    r"(?P<name>[^{]*?)\s*:\s*(?P<word>[A-Za-z_]+)(?P<list>\[\])?"
    r"\s*(?:\((?P<space>[^()]*)\))?\s*(?:\{(?P<options>.*)\})?"
)


@dataclass(frozen=True)
class Field:
    """A column of a table.

    Attributes:
        name: The property that it holds, or "" for none.
        role: One of `ROLES`, or "" for a plain property.
        type: None where the values decide.
        space: The id space that an id or an end belongs to.
        label: A label for every node, given as `{label:Person}`.
    """

    index: int
    name: str
    role: str = ""
    type: ColumnType | None = None
    space: str | None = None
    label: str | None = None


def read_field(index: int, header: str) -> Field:
    """A colon before an unknown word, as in `dc:title`, is part of the name."""
    found = _HEADER.fullmatch(header) if len(header) < 500 else None
    word = found["word"].lower() if found else ""
    if not found or (word not in ROLES and word not in TYPE_NAMES):
        return Field(index, header or f"column{index + 1}")
    if word not in ROLES:
        kind = ColumnType.STRING if found["list"] else TYPE_NAMES[word]
        return Field(index, found["name"] or f"column{index + 1}", type=kind)
    options = dict(re.findall(r"([\w-]+)\s*:\s*['\"]?([^,'\"]*[^,'\"\s])", found["options"] or ""))
    return Field(
        index,
        found["name"] if word == ID else "",
        word,
        TYPE_NAMES.get(options.get("id-type", "").lower()),
        found["space"] or None,
        options.get("label"),
    )
