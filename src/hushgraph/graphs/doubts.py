"""Signs that edges, though readable, are not what the user means."""

import re
import unicodedata

import numpy as np
from numpy.typing import NDArray

from hushgraph.core.errors import InputError
from hushgraph.core.notes import warn
from hushgraph.graphs.tables import Table
from hushgraph.graphs.tables.numbers import is_number, shown

_ROUNDED = re.compile(r"(?m)^\d[.,]\d{1,5}E\+\d\d$")
_TOTAL = re.compile(r"(?i)(grand )?totals?:?|sum|summe|gesamt")
_ID_SPACE = re.compile(r":(?:START|END)_ID\((.+)\)|(\w+)\.id")


def warn_of_twins(names: list[str], place: str) -> None:
    """Ids that differ only in case, spacing, Unicode form or a final '.0' are distinct vertices."""
    joined = "\n".join(names)
    if "E+" in joined and (rounded := _ROUNDED.search(joined)):
        warn(f"{place}: the id {rounded[0]!r} looks rounded by a spreadsheet, which merges ids.")
    folded = re.sub(r"(?<=\d)\.0(?=\n|$)", "", joined) if ".0" in joined else joined
    folded = unicodedata.normalize("NFKC", folded).lower()
    keys = folded.split("\n") if folded != joined else []
    if len(keys) != len(names) or len(set(keys)) == len(keys):
        return
    seen: dict[str, str] = {}
    for key, name in zip(keys, names, strict=True):
        twin = seen.setdefault(key, name)
        if twin != name and len(name) > 1:
            pair = f"{shown(twin)} and {shown(name)}"
            if unicodedata.normalize("NFC", twin) == unicodedata.normalize("NFC", name):
                pair = f"{twin[:60]!a} and {name[:60]!a}"
            warn(f"{place}: {pair} are spelled differently, so they are two vertices.")
            return


def check_edge_table(table: Table, names: list[str], ends: NDArray[np.int64]) -> None:
    """Refuse printed pairs such as (1, 2), and warn of a row of totals."""
    if not len(table):
        return
    firsts = [(names[u], names[v]) for u, v in ends.T[:20]]
    if all(u[0] in "([" and v[-1] in ")]" and u[-1] not in ")]" for u, v in firsts):
        raise InputError(
            f"{table.where(0)}: the brackets around each pair would become part of its ids. "
            "Remove them."
        )
    last = ends[0, -1]
    if _TOTAL.fullmatch(names[last]) and (ends == last).sum() == 1:
        warn(f"{table.where(len(table) - 1)}: {names[last]!r} is read as a vertex, not as a sum.")


def warn_of_id_spaces(table: Table, columns: dict[str, int], ends: NDArray[np.int64]) -> None:
    """Headers such as `Person.id` and `Tag.id` say that each column counts its ids apart."""
    names = [table.names[columns[end]] if table.names else "" for end in ("source", "target")]
    spaces = {found[1] or found[2] for name in names if (found := _ID_SPACE.fullmatch(name))}
    if len(spaces) == 2 and np.isin(ends[0], ends[1]).any():
        warn(f"{table.place}: an id under both {names[0]} and {names[1]} is read as one vertex.")


def refuse_matrix(table: Table) -> None:
    """An adjacency matrix would read as a few edges between the vertices 0 and 1."""
    size = len(table)
    if size < 3 or table.width - size not in (0, 1):
        return
    first = table.width - size
    corner = [table.strings(first + i, 30) for i in range(min(size, 30))]
    cells = [cell for column in corner for cell in column]
    if not all(not cell or is_number(cell) for cell in cells):
        return
    labelled = bool(first and table.names and table.names[1:] == table.strings(0))
    hollow = all(not column[i].strip("0.,") for i, column in enumerate(corner))
    binary = all(re.fullmatch(r"([01]([.,]0*(e\+00)?)?)?", cell) for cell in cells)
    if labelled or ((hollow or binary) and (table.names is None or size > 4)):
        raise InputError(
            f"{table.place} looks like an adjacency matrix. Save the graph with one edge to a "
            "row or, if it already has that form, add --source and --target."
        )
