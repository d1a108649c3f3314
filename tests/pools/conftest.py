from itertools import count

import pytest

from tests.pools.banks import Banks
from tests.support.cluster import JoinedServers

_NUMBERS = count()


@pytest.fixture(scope="session")
def joined(tmp_path_factory):
    owners = ("north", "south", "west", "east")
    with JoinedServers(tmp_path_factory.mktemp("pools"), owners) as servers:
        yield servers


@pytest.fixture
def banks(joined, tmp_path):
    """Makes a new pool of north, south and west, with the options of `create_pool`."""
    joined.start()
    return lambda **options: Banks(joined, tmp_path, f"pool{next(_NUMBERS)}", **options)
