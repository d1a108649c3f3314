"""An owner's own record of the queries that it has granted, since the servers hold only shapes."""

from collections.abc import Mapping
from pathlib import Path

from hushgraph.core import storage

_FILE, _KIND, _FORMAT = "granted", "granted", 1


def granted(folder: Path) -> dict[str, list[str]]:
    """The texts that were granted, by their pool, their grantee and the words of the log."""
    path = folder / _FILE
    return storage.load(path, _KIND, _FORMAT).metadata if path.exists() else {}


def key(pool: str, grantee: str, described: str) -> str:
    return f"{pool}/{grantee}/{described}"


def remember(folder: Path, texts: Mapping[str, list[str]]) -> None:
    known = granted(folder)
    for each, own in texts.items():
        known[each] = list(dict.fromkeys([*known.get(each, ()), *own]))
    with storage.replacing(folder / _FILE, private=True) as file:
        storage.dump(file, _KIND, _FORMAT, known, {})
