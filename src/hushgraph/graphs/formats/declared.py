"""What every graph format comes down to: declared vertices and a table of edges."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field

from hushgraph.core.errors import InputError
from hushgraph.core.memory import check_room
from hushgraph.graphs.tables.numbers import shown
from hushgraph.graphs.tables.options import MAX_COLUMNS, MAX_DECLARED_VERTICES, ReadOptions
from hushgraph.graphs.tables.table import Table

# These formats write numbers with a decimal point, whatever the locale.
POINT = ReadOptions(decimal=".")
_BYTES_A_VERTEX = 250


@dataclass(frozen=True)
class Declared:
    """A graph as its file gives it.

    Attributes:
        table: A row for each edge.
        vertices: Each vertex's name, by the id that the table uses. None if the edges alone count.
        fixed: The columns whose role the format defines.
        directed: None if the format does not say.
    """

    table: Table
    vertices: dict[str, str] | None = None
    fixed: dict[str, int] = field(default_factory=dict)
    directed: bool | None = None


def from_records(
    place: str,
    vertices: dict[str, str],
    ends: Sequence[tuple[str, str]],
    attributes: Sequence[Mapping[str, str]],
    locate: Callable[[int], str],
    directed: bool | None,
) -> Declared:
    keys = list(dict.fromkeys(key for record in attributes for key in record))
    if len(keys) > MAX_COLUMNS or len(keys) * len(ends) > 10 * MAX_DECLARED_VERTICES:
        raise InputError(f"{place} has {len(keys):,} kinds of edge attribute, which is too many.")
    columns = [[pair[0] for pair in ends], [pair[1] for pair in ends]]
    columns += ([record.get(key, "") for record in attributes] for key in keys)
    table = Table(place, ["source", "target", *keys], columns, locate, POINT)
    return Declared(table, vertices, {"source": 0, "target": 1}, directed)


def default_weight(graph: Declared) -> Declared:
    """Fill in the weights of 1 that a format may leave out."""
    table = graph.table
    if table.names and "weight" in table.names:
        index = table.names.index("weight")
        table.columns[index] = [value or "1" for value in table.columns[index]]
    return graph


def named(labels: dict[str, str], what: str) -> tuple[dict[str, str], str]:
    """Each id's name, and that decision: its label if all labels are distinct, else itself."""
    distinct = set(labels.values())
    if len(distinct) == len(labels) and "" not in distinct:
        return labels, f"vertex ids: each {what} (they are all there, and distinct)"
    return {
        key: key for key in labels
    }, f"vertex ids: each id (no distinct {what} for every vertex)"


def declare(labels: dict[str, str], key: str | None, label: str, where: str) -> None:
    if not key:
        raise InputError(f"{where}: a vertex has no id.")
    if key in labels:
        raise InputError(f"{where}: vertex {shown(key)} is declared twice.")
    labels[key] = label


def numbered(count: int, where: str) -> list[str]:
    """The ids 1 to `count`."""
    if count > MAX_DECLARED_VERTICES:
        raise InputError(
            f"{where}: {count:,} vertices are declared, and the limit is {MAX_DECLARED_VERTICES:,}."
        )
    check_room(count * _BYTES_A_VERTEX, f"{where}: declaring {count:,} vertices", "Declare fewer.")
    return list(map(str, range(1, count + 1)))
