"""The secret columns of a part.

Every part has every table and column of the terms, so that only its padded sizes tell it from
another. A table of nodes ("n0") has a row for each node that the part lists or names. A
relationship ("e0") refers to its ends by their rows there. A null row or value is all zeros.
"""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

from hushgraph.backends.columns import BoolShare, width_for
from hushgraph.backends.protocol import Backend
from hushgraph.pools.terms import EdgeKind, NodeKind, Terms
from hushgraph.storage.schema import PropertyType
from hushgraph.values.codes import width_of


@dataclass(frozen=True, repr=False)
class Part:
    """`rows` has the padded size of each table. A column of several words has them end to end."""

    owner: str
    rows: Mapping[str, int]
    secrets: Mapping[str, Any]


def properties(table: str, kind: NodeKind | EdgeKind) -> Iterator[tuple[str, str, PropertyType]]:
    """For each property: what its secrets' names start with, its key, and its type."""
    for number, (key, field) in enumerate(sorted(kind.fields.items())):
        yield f"{table}/{number}", key, field


def layout(terms: Terms, rows: Mapping[str, int]) -> dict[str, tuple[int, int]]:
    """The width and the length of each column of a part with these sizes."""
    columns = {}
    for table, kind in terms.tables.items():
        size = rows[table]
        columns[f"{table}/real"] = (1, size)
        if isinstance(kind, NodeKind):
            columns[f"{table}/listed"] = (1, size)
            columns[f"{table}/id/words"] = (64, size * kind.id.words)
        else:
            for end, nodes in enumerate(kind.ends):
                columns[f"{table}/end{end}"] = (width_for(rows[f"n{nodes}"]), size)
        for name, _, field in properties(table, kind):
            columns[f"{name}/present"] = (1, size)
            columns[f"{name}/words"] = (width_of(field.type), size * field.words)
    return columns


def blank(backend: Backend, terms: Terms, owner: str, rows: Mapping[str, int]) -> Part:
    """A part with only null rows."""
    secrets: dict[str, BoolShare] = {
        name: backend.bits(0, width, size) for name, (width, size) in layout(terms, rows).items()
    }
    return Part(owner, rows, secrets)
