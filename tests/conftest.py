import os
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

import hushgraph

settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    deadline=None,
    suppress_health_check=[HealthCheck.too_slow, HealthCheck.function_scoped_fixture],
)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def data():
    """The folder of public data sets."""
    folder = os.environ.get("HUSHGRAPH_DATA")
    if not folder or not Path(folder).is_dir():
        pytest.skip("set HUSHGRAPH_DATA to the folder of public data sets")
    return Path(folder)


@pytest.fixture(scope="session")
def cluster():
    """One local cluster for all tests. Upload under a name of your own, or with `replace`."""
    with hushgraph.local_cluster() as shared:
        yield shared


@pytest.fixture(autouse=True)
def _private_home(tmp_path_factory, monkeypatch):
    """Keep the tests away from the user's own ledger."""
    monkeypatch.setenv("HUSHGRAPH_HOME", str(tmp_path_factory.mktemp("home")))
