"""Each `bench_NAME.py` has a `run()` that yields `Figure`s. `make bench` prints them."""

import os
from pathlib import Path
from typing import NamedTuple


class Figure(NamedTuple):
    work: str
    measured: str
    peer: str = ""
    target: str = ""


def data_folder():
    """The folder of public data sets, or None, with the reason printed."""
    folder = os.environ.get("HUSHGRAPH_DATA")
    if folder and Path(folder).is_dir():
        return Path(folder)
    print("  skipped: set HUSHGRAPH_DATA to the folder of public data sets")
    return None
