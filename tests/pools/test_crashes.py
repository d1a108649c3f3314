"""Each server, and the owner, is killed at each step of an add, a merge and an erasure."""

import os
import subprocess
import sys
from contextlib import suppress
from functools import partial
from itertools import count

import pytest

import hushgraph as hg
from tests.pools.banks import Banks
from tests.pools.world import payments
from tests.support.cluster import QUICK, JoinedServers

pytestmark = pytest.mark.slow

CRASHING = [sys.executable, "-m", "tests.pools.crashing"]
PAID = "MATCH (a)-[:PAYS]->(b) RETURN a.id, b.id"


@pytest.fixture(scope="module")
def fragile(tmp_path_factory):
    servers = JoinedServers(root := tmp_path_factory.mktemp("fragile"), timeouts=QUICK)
    servers.command = CRASHING
    servers.environment = {n: {"CRASH_FILE": str(root / f"steps{n}")} for n in (1, 2, 3)}
    with servers:
        yield servers


def paid(banks):
    """The answer, once the three servers are known to hold the same files and no others."""
    rows = {"".join(row) for row in banks["north"].query(PAID).rows}
    names = [path.name for path in banks.stored()]
    assert len(names) == 3 * len(set(names)) == 3 * (len(banks["north"].show().parts) + 1)
    return rows


def survives(banks, party, step, call, arguments):
    """Whether an owner's command gets to its end when `party` may take only so many steps."""
    servers, counter = banks.servers, banks.servers.root / f"steps{party}"
    counter.write_text(str(step))
    if party == "owner":
        command = [*CRASHING, *map(str, arguments), "--cluster", servers.root / "north"]
        subprocess.run(command, env=os.environ | {"CRASH_FILE": str(counter)}, capture_output=True)
    else:
        with suppress(hg.ServerError):
            call()
    if counter.exists():
        counter.unlink()
        return True
    if party != "owner":
        servers.restart(party)
    return False


@pytest.mark.parametrize("party", [1, 2, 3, "owner"])
@pytest.mark.parametrize("action", ["add", "merge", "erase"])
def test_a_pool_is_as_before_or_as_after(fragile, tmp_path, action, party):
    banks = Banks(fragile, tmp_path, f"{action}-{party}", epsilon=1e5)
    pool, name, outcomes = banks["north"], banks.name, set()
    old, new = banks.files(payments("ab", "bc")), banks.files(payments("ab", "xy"))
    banks.grant(PAID)
    calls = {
        "add": partial(pool.add, new, part="one", replace=True),
        "merge": partial(pool.query, PAID),
        "erase": partial(pool.erase, "Account", "c"),
    }
    commands = {
        "add": ["pool", "add", name, new, "--part", "one", "--replace"],
        "merge": ["query", name, PAID],
        "erase": ["pool", "erase", name, "Account", "c"],
    }
    after = {"add": {"ab", "xy"}, "merge": {"ab", "bc"}, "erase": {"ab"}}[action]
    rows = None
    for step in count():
        if action == "merge" or rows != {"ab", "bc"}:
            pool.add(old, part="one", replace=True)
        ended, rows = survives(banks, party, step, calls[action], commands[action]), paid(banks)
        assert rows == after if ended else rows in ({"ab", "bc"}, after)
        outcomes.add(rows == after)
        if ended:
            break
    assert step >= 3
    assert outcomes == {True, action == "merge"}
    shown = pool.show()
    assert shown.epsilon_spent < shown.epsilon
