"""What a header says about its column, in the notations of neo4j-admin and of Neptune."""

from dataclasses import dataclass, replace

from hushgraph.core.errors import InputError
from hushgraph.core.notes import warn
from hushgraph.graphs.property.column import ColumnType
from hushgraph.graphs.tables.declarations import Declaration, read_header

ID, START, END, LABEL, TYPE, IGNORE = ROLES = (
    "id", "start_id", "end_id", "label", "type", "ignore",
)  # fmt: skip

TYPE_NAMES = {
    **{kind.value: kind for kind in ColumnType},
    **dict.fromkeys(("int", "long", "short", "byte"), ColumnType.INTEGER),
    **dict.fromkeys(("datetime", "localdatetime"), ColumnType.TIMESTAMP),
    **dict.fromkeys(("char", "point", "time", "localtime"), ColumnType.STRING),
    "bool": ColumnType.BOOLEAN,
    "double": ColumnType.FLOAT,
    "vector": ColumnType.STRING,
}

_NEPTUNE_ROLES = {"~id": ID, "~from": START, "~to": END, "~label": LABEL}
# These make neo4j-admin change or delete what a database already holds.
_UPDATES = ("action", "+label", "-label", "-property")
_OPTIONS = ("label", "id-type", "timezone", "crs", "srid", "coordinatetype", "dimensions")


@dataclass(frozen=True)
class Field:
    """A column of a table.

    Attributes:
        name: The property that it holds, or "" for none.
        role: One of `ROLES`, or "" for a plain property.
        type: None where the values decide.
        space: The id space that an id or an end belongs to.
        label: A label for every node, given as `{label:Person}`.
        size: The bytes of a string or the places of a decimal, which only a pool needs declared.
    """

    index: int
    name: str
    role: str = ""
    type: ColumnType | None = None
    space: str | None = None
    label: str | None = None
    size: int | None = None


def read_fields(headers: list[str], place: str) -> list[Field]:
    if is_neptune(headers):
        return [_neptune_field(index, headers, place) for index in range(len(headers))]
    fields = [_field(index, header, place) for index, header in enumerate(headers)]
    for header in headers if any(field.role for field in fields) else ():
        if read_header(header).word in _UPDATES:
            raise InputError(
                f"{place}: the column {header!r} updates a database, and only whole graphs are "
                "read. Export the graph after the update."
            )
    return fields


def is_neptune(headers: list[str]) -> bool:
    return "~id" in headers or "~from" in headers


def _neptune_field(index: int, headers: list[str], place: str) -> Field:
    role = _NEPTUNE_ROLES.get(headers[index])
    if role is None:
        field = _field(index, headers[index], place)
        # Neptune has one type for days and for moments, so the cells show which it is.
        return replace(field, type=None) if field.type == ColumnType.DATE else field
    if "~from" in headers:
        role = {ID: "", LABEL: TYPE}.get(role, role)
    return Field(index, "~id" if headers[index] == "~id" else "", role)


def _field(index: int, header: str, place: str) -> Field:
    """A colon before an unknown word, as in `dc:title`, is part of the name."""
    said = read_header(header)
    if said.word not in ROLES and said.word not in TYPE_NAMES:
        return Field(index, header.replace("\\:", ":") or f"column{index + 1}")
    _check_options(said, f"{place}, column {header!r}")
    if said.word not in ROLES:
        kind = ColumnType.STRING if said.is_list else TYPE_NAMES[said.word]
        return Field(index, said.name or f"column{index + 1}", type=kind)
    return Field(
        index,
        said.name if said.word == ID else "",
        said.word,
        TYPE_NAMES.get(said.options.get("id-type", "").lower()),
        said.space,
        said.options.get("label"),
    )


def _check_options(said: Declaration, where: str) -> None:
    as_text = said.is_list or TYPE_NAMES.get(said.word) == ColumnType.STRING
    for option in said.options:
        if option not in _OPTIONS:
            raise InputError(f"{where}: the option {option!r} is unknown. Remove it.")
        if as_text and said.word not in ROLES:
            warn(f"{where} is kept as text, so its {option} is not applied.")
