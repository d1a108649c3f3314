"""Whether a file may be written, settled before any work is done."""

import os
import re
from contextlib import suppress
from pathlib import Path
from typing import Any

from hushgraph.core.errors import InputError

_TABLE_NAME = re.compile(r"(?i)\.([ct]sv|parquet|xlsx|toml)$")


def check_destination(output: str | os.PathLike[str], *inputs: Any, devices: bool = False) -> Path:
    """The path to write, unless it cannot be written or would overwrite one of the `inputs`.

    Inputs that are not paths are passed over. `devices` also allows a pipe or a device.
    """
    path = _expanded(output)
    try:
        if path.is_dir():
            raise InputError(f"cannot write {path}: it is a folder. Give a file name.")
        if path.exists() and not path.is_file():
            if devices:
                return path
            raise InputError(f"cannot write {path}: it is a pipe or a device. Give a file name.")
        if not path.parent.is_dir():
            raise InputError(f"cannot write {path}: there is no folder {path.parent}.")
    except (OSError, ValueError) as error:
        raise InputError(f"cannot write {path}: {getattr(error, 'strerror', error)}.") from None
    if not os.access(path.resolve().parent, os.W_OK):
        raise InputError(f"cannot write {path}: you may not create files in its folder.")
    for given in inputs:
        if isinstance(given, str | os.PathLike) and _holds(given, path):
            raise InputError(f"writing {path} would overwrite an input. Give another name.")
    return path


def _expanded(path: str | os.PathLike[str]) -> Path:
    return Path(os.path.expanduser(path))  # noqa: PTH111 (Path's raises for an unknown user)


def _holds(given: str | os.PathLike[str], path: Path) -> bool:
    """Whether `path` is the input, its workbook, or a table in its folder, under any name."""
    with suppress(OSError, ValueError):
        if os.fspath(given) == "-":
            return os.path.samestat(os.fstat(0), path.stat())
        source = _expanded(given)
        if source.is_dir():
            inside = path.resolve().is_relative_to(source.resolve())
            return inside and path.exists() and bool(_TABLE_NAME.search(path.name))
        if not source.exists():
            source = Path(re.sub(r"(?is)(\.xls[xm])#.+", r"\1", str(source)))
        return source.resolve() == path.resolve() or source.samefile(path)
    return False
