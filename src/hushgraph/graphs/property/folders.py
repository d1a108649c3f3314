"""Which files of a folder are tables, and which of them are pieces of one table."""

import os
import re
from collections import defaultdict
from pathlib import Path

from hushgraph.core.errors import InputError
from hushgraph.core.notes import note
from hushgraph.graphs.property.entries import Entry

_PACKING = r"(\.(gz|bz2|xz|zip))?$"
_TABLE = re.compile(r"(?i)\.(csv|tsv|tab|psv|parquet|arrow|feather|xlsx)" + _PACKING)
_NO_DATA = re.compile(r"(?i)readme|licen[cs]e|notice|copying|.*\.(md|toml|crc|sh|py|cypher)$")
_HIDDEN = re.compile(r"[._]|~\$")
_HEADER = re.compile(r"(?i)(^|[-_.])headers?$")
_PIECE = re.compile(r"(?i)_\d+_\d+$|(^|[-_.])part[-_]?\d+([-_.].*)?$")
_NODES, _EDGES = "nodes?|vertices", "edges?|rels?|relationships?"
_FILLER = f"({_NODES}|{_EDGES})"


def table_name(path: Path) -> str:
    """'person' for person_0_0.csv.gz, person-header.csv, nodes_person.csv or person/part-0.csv."""
    name = _PIECE.sub("", _HEADER.sub("", _stem(path)))
    name = re.sub(rf"(?i)^{_FILLER}[-_.](?=[^\W\d])|(?<=.)[-_.]{_FILLER}$", "", name)
    return name or path.absolute().parent.name


def named_as_edges(path: Path) -> bool | None:
    """True for edges.csv or edges_knows.csv, False for nodes_person.csv, None for person.csv."""
    words = re.split(r"[-_.]", _PIECE.sub("", _stem(path)).lower())
    for pattern, verdict in ((_EDGES, True), (_NODES, False)):
        if any(re.fullmatch(pattern, w) and w.endswith("s") for w in (words[0], words[-1])):
            return verdict
    return None


def list_tables(folder: Path) -> list[Entry]:
    """An entry for each table under `folder`, with paths relative to it."""
    groups: dict[tuple[Path, str], list[Path]] = defaultdict(list)
    stems: dict[Path, Path] = {}
    skipped = []
    for path in _files(folder):
        if not _TABLE.search(path.name):
            skipped += [] if _NO_DATA.match(path.name) else [str(path.relative_to(folder))]
        elif (twin := stems.setdefault(path.with_name(_stem(path) + "."), path)) != path:
            raise InputError(
                f"{twin} and {path.name} look like one table saved twice. "
                "Remove one, or list the tables in a graph.toml."
            )
        else:
            piece = _PIECE.sub("", _HEADER.sub("", _stem(path)))
            groups[path.parent, piece].append(path)
    if not groups:
        raise InputError(
            f"{folder} has no tables (.csv, .tsv, .parquet or .xlsx). "
            "If they have other endings, list them in a graph.toml."
        )
    if skipped:
        listed = ", ".join(skipped[:5]) + (f" and {len(skipped) - 5} more" if skipped[5:] else "")
        note(f"{folder}: did not read {listed}, for want of a table's ending such as .csv.")
    return [_entry(folder, paths) for paths in groups.values()]


def _entry(folder: Path, paths: list[Path]) -> Entry:
    header = next((path for path in paths if paths[1:] and _HEADER.search(_stem(path))), None)
    return Entry(
        file=[str(path.relative_to(folder)) for path in paths if path != header],
        header_file=str(header.relative_to(folder)) if header else None,
    )


def _stem(path: Path) -> str:
    return re.sub(r"(?i)(?<=.)(\.snappy)?(\.\w+?)?" + _PACKING, "", path.name, count=1)


def _files(folder: Path) -> list[Path]:
    def fail(error: OSError) -> None:
        raise InputError(f"cannot read {error.filename}: {error.strerror}.")

    found, seen = [], set()
    for parent, folders, names in os.walk(folder, onerror=fail, followlinks=True):
        if (real := Path(parent).resolve()) in seen:
            folders.clear()
            continue
        seen.add(real)
        folders[:] = sorted(name for name in folders if not _HIDDEN.match(name))
        found += [Path(parent, name) for name in sorted(names) if not _HIDDEN.match(name)]
    return found
