import pytest

from hushgraph.streams.plan import searches
from hushgraph.streams.server import index, sizes
from tests.support.threads import Threads


@pytest.fixture
def threads(tmp_path):
    return Threads(tmp_path)


@pytest.fixture
def short_windows_are_long(monkeypatch):
    """For servers on threads: searches start from the new edges, and a few rows get an index."""
    monkeypatch.setattr(searches, "_LONG_WINDOW", 0)
    monkeypatch.setattr(searches, "_BATCHES_A_START", 0)
    monkeypatch.setattr(index, "block_rows", lambda rows, *_: 3 * (rows >= 8))
    monkeypatch.setattr(index, "_BYTES_TO_SORT", 1200)
    monkeypatch.setattr(sizes, "LEAST_ROWS", 4)
