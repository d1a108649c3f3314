"""Real servers at the level malicious, of which one cheats in jobs of every kind."""

import json
import random
import shutil
import subprocess
import sys
from contextlib import contextmanager
from pathlib import Path
from types import SimpleNamespace

import msgspec
import networkx as nx
import pytest

import hushgraph as hg
from hushgraph.backends.plain import Dataset
from hushgraph.cluster.client import managing, pools
from hushgraph.cluster.folders import Folder
from hushgraph.cluster.wire.messages import Heartbeat, WorkerCount
from hushgraph.cluster.workers.pool import MOST_FAILED_TRIES, DaskPool
from tests.pools.banks import Banks
from tests.pools.world import QUESTIONS, payments
from tests.queries.support.answers import check_answer
from tests.queries.support.graphs import network
from tests.queries.support.sampling import for_random_cases
from tests.support.cluster import REPOSITORY, JoinedServers, Servers, configure
from tests.support.command import hushgraph

CHEATER = [sys.executable, "-m", "tests.cluster.cheater"]
PAIRS = [(0, 1), (1, 2), (2, 0), (2, 3), (3, 1)]
RINGS = "MATCH (a)-->(b)-->(c)-->(a) RETURN count(*)"
HEAVY = "MATCH ()-[r]->() WHERE r.w > 1 RETURN count(*)"
STREAM = [("a", "b", "PAY", 1), ("b", "a", "WIRE", 4), ("b", "c", "PAY", 5)]
BACK = "MATCH (a)-[:PAY]->(b)-[q:WIRE]->(a) RETURN a, b"


def cheatable(servers):
    servers.environment = {n: {"CHEAT_FILE": str(servers.root / f"orders{n}")} for n in (1, 2, 3)}
    return servers


@pytest.fixture(scope="module")
def checked(tmp_path_factory):
    root = tmp_path_factory.mktemp("checked")
    with cheatable(JoinedServers(root, command=CHEATER, security="malicious")) as servers:
        north = servers.connect("north")
        north.upload(PAIRS, name="plain", epsilon=400)
        north.upload(network(4, PAIRS), name="rich", property_graph=True, epsilon=400)
        yield servers


@contextmanager
def cheating(servers, number, **orders):
    (path := servers.root / f"orders{number}").write_text(json.dumps(orders))
    try:
        yield
    finally:
        path.unlink()


def jobs(servers, scratch):
    """For each kind of job, what runs it and its right rows."""
    north = servers.connect("north")
    rich, hops = north.graph("rich"), "CALL distances('R', {from: [0], iterations: 3}) "

    def pooled():
        if not hasattr(servers, "banks"):
            servers.banks = Banks(servers, scratch, "pool", epsilon=1e5)
            servers.banks.grant(QUESTIONS["rings"])
            servers.banks.add("north", "one", payments("ab", "bc"))
        # A new part makes the question merge again. Adding it is a job of its own.
        orders = {path: path.read_text() for path in servers.root.glob("orders?")}
        for path in orders:
            path.unlink()
        servers.banks.add("south", "one", payments("ca"), replace=True)
        for path, text in orders.items():
            path.write_text(text)
        return servers.banks["north"].query(QUESTIONS["rings"]).rows

    return {
        "match": (
            lambda: sorted(map(sorted, north.graph("plain").match("triangle").rows)),
            [["0", "1", "2"], ["1", "2", "3"]],
        ),
        "query": (lambda: rich.query(RINGS).rows, [(6,)]),
        "procedure": (
            lambda: rich.query(f"{hops} YIELD node, distance RETURN sum(distance)").rows,
            [(6,)],
        ),
        "pool": (pooled, [(3,)]),
        "watch": (lambda: list(hg.watch(STREAM, BACK, window=10, cluster=north)), [("a", "b")]),
    }


@pytest.mark.parametrize(
    ("kind", "tries"),
    [
        ("match", 1),
        *(
            pytest.param(kind, 3, marks=pytest.mark.slow)
            for kind in ("match", "query", "procedure", "pool", "watch")
        ),
    ],
)
def test_a_flipped_bit_aborts_the_job_or_does_no_harm(checked, tmp_path_factory, kind, tries):
    job, right = jobs(checked, tmp_path_factory.mktemp("parts"))[kind]
    assert job() == right
    rng, aborted = random.Random(1), 0
    for number in (1, 2, 3):
        sent = int((checked.root / f"orders{number}.sent").read_text())
        for message in rng.sample(range(sent * 9 // 10), tries):
            with cheating(checked, number, message=message):
                try:
                    assert job() == right, (number, message)
                except hg.CheatingError:
                    aborted += 1
        assert job() == right
    assert aborted >= tries


@pytest.mark.parametrize(
    ("orders", "check"),
    [
        ({"message": 3}, "failed: servers . and . disagree"),
        ({"answer": True}, "two copies of the answer"),
        ({"checks": True}, "columns, checks and reports"),
        ({"terms to": 0}, "what the servers have told one another"),
    ],
)
def test_an_abort_is_in_the_logs_and_the_status(checked, orders, check):
    graph = checked.connect("north").graph("rich")
    with cheating(checked, 2, **orders), pytest.raises(hg.CheatingError, match=check):
        graph.query(HEAVY)
    for number in (1, 3):
        lines = (checked.folder(number) / "audit.log").read_text().splitlines()
        [*_, last] = (line for line in map(json.loads, lines) if line["outcome"] == "aborted")
        record = checked.connect("south").status()[number - 1]
        assert record.state == "up"
        assert any(last["job"] in line for line in record.aborts)
        assert "aborted" in checked.log(number)
    assert graph.query(HEAVY).stats.security == "malicious"


@pytest.mark.parametrize("order", ["wider", "reordered"])
def test_an_answer_that_is_equal_only_in_value_is_refused(checked, order):
    graph = checked.connect("north").graph("rich")
    with cheating(checked, 1, **{order: True}), pytest.raises(hg.CheatingError, match="columns"):
        graph.query(HEAVY)


def test_one_server_cannot_understate_what_uploads_have_spent(checked):
    dataset = Dataset("graph", {}, {}, 3.0, 0.0)
    with cheating(checked, 1, result=[0.0, 0.0]):
        assert managing.upload(Folder(checked.root / "north"), "spent", dataset, False) == (3, 0)


def test_one_server_cannot_hide_that_a_pool_has_changed(checked, tmp_path):
    banks, folder = Banks(checked, tmp_path, "watched"), Folder(checked.root / "north")
    banks.grant(QUESTIONS["payments"])
    known = pools.revision(folder, "watched", None)
    banks.add("north", "one", payments("ab"))
    with cheating(checked, 1, result=known):
        assert pools.revision(folder, "watched", known) > known


def test_a_negative_number_of_workers_is_malformed():
    for message in (Heartbeat(1, -1, []), Heartbeat(-1, 0, []), WorkerCount(-1, None)):
        with pytest.raises(msgspec.ValidationError):
            msgspec.json.decode(msgspec.json.encode(message), type=type(message))


def test_a_server_cannot_break_off_partitions_without_end():
    checked, plain = (DaskPool(None, None, SimpleNamespace(distrusts=x), 1) for x in (True, False))
    for partition in range(MOST_FAILED_TRIES - 1):
        checked._retry(partition, "")
        plain._retry(partition, "")
    plain._retry(-1, "")
    with pytest.raises(hg.ServerError, match="1,000 tries"):
        checked._retry(-1, "")


def test_the_command_exits_with_5_and_no_rows(checked):
    north = ["--cluster", checked.root / "north"]
    with cheating(checked, 3, message=5):
        done = hushgraph("query", "rich", RINGS, *north, status=5)
    assert done.stdout == ""
    assert "cannot tell which" in done.stderr
    assert "has aborted" in hushgraph("cluster", "status", *north).stderr
    lower = hushgraph("query", "rich", RINGS, "--security", "semi-honest", *north, status=2)
    assert "belongs to the cluster" in lower.stderr


@pytest.mark.slow
def test_an_old_state_of_a_pool_is_caught(checked, tmp_path):
    banks, folder = Banks(checked, tmp_path, "rolled-back"), checked.folder(2)
    banks.grant(QUESTIONS["payments"])
    banks.add("north", "one", payments("ab"))
    shutil.copytree(folder, tmp_path / "old")
    banks.add("south", "one", payments("bc"))
    for name in ("graphs/rolled-back.shares", "pools/rolled-back"):
        (folder / name).rename(tmp_path / Path(name).name)
        (tmp_path / "old" / name).rename(folder / name)
    with pytest.raises(hg.CheatingError, match="states of 'rolled-back' failed: server 2"):
        banks.answer("payments")
    (tmp_path / "rolled-back.shares").replace(folder / "graphs/rolled-back.shares")


@pytest.mark.slow
def test_denying_a_stored_batch_brings_no_fresh_noise(checked):
    north, options = checked.connect("north"), {"window": 10, "name": "denied"}
    with cheating(checked, 1, answer=True), pytest.raises(hg.CheatingError):
        list(hg.watch(STREAM, BACK, cluster=north, **options))
    with cheating(checked, 1, lacks=True), pytest.raises(hg.InputError, match="server 1 lacks"):
        list(hg.watch(STREAM, BACK, cluster=north, **options))
    assert list(hg.watch(STREAM, BACK, cluster=north, **options)) == [("a", "b")]


@pytest.mark.slow
def test_random_queries_of_every_construct(checked):
    def run(graph, text, parameters):
        stored = checked.connect("west").upload(
            graph, name="any", replace=True, property_graph=True
        )
        result = stored.query(text, parameters)
        check_answer(graph, text, parameters, result.columns, result.rows)

    for_random_cases(run, 10, 12_000, 200)


@pytest.mark.slow
def test_partitions_on_workers_are_checked_and_never_tried_again(tmp_path):
    servers = cheatable(Servers(tmp_path, command=CHEATER, security="malicious"))
    servers.flags = {number: ["--workers", "1"] for number in (1, 2, 3)}
    graph = nx.gnm_random_graph(16, 50, seed=4)
    with servers:
        servers.await_workers()
        stored = hg.connect(servers.owner).upload(graph, name="small", epsilon=20)
        assert len(stored.match("triangle").rows) == sum(nx.triangles(graph).values()) // 3
        assert " ran on " in servers.log(1)
        with cheating(servers, 2, workers=True), pytest.raises(hg.CheatingError):
            stored.match("triangle")
        assert "runs again" not in servers.log(1)


@pytest.mark.slow
def test_a_cluster_changes_its_level_and_keeps_its_graphs(tmp_path):
    with Servers(tmp_path) as servers:
        hg.connect(servers.owner).upload(PAIRS, name="kept", epsilon=400)
        for folder in (servers.owner, servers.folder(1), servers.folder(2)):
            configure(folder, security="malicious")
        servers.restart()
        with pytest.raises(hg.ServerError, match=r"server 3.* another level"):
            hg.connect(servers.owner).graph("kept").match("triangle")
        configure(servers.folder(3), security="malicious")
        servers.restart(3)
        result = hg.connect(servers.owner).graph("kept").match("triangle", count=True)
        assert (result.rows, result.stats.security) == ([(2,)], "malicious")


def test_the_level_is_in_the_fingerprint(tmp_path):
    servers = JoinedServers(tmp_path)
    cards, folder = list(map(servers.card, servers.members)), tmp_path / "north"
    assert hg.join_cluster(folder, cards) != hg.join_cluster(folder, cards, security="malicious")


def test_a_file_is_explained_and_searched_at_either_level():
    told = [hg.query(PAIRS, RINGS, explain=True, security=x) for x in (None, "malicious")]
    assert [str(each).splitlines()[-1] for each in told] == [
        "security: semi-honest",
        "security: malicious",
    ]
    result = hg.query(PAIRS, RINGS, security="malicious")
    assert result.rows == [(6,)]
    assert told[1].stats.rounds == pytest.approx(result.stats.rounds, rel=0.35)
    assert told[1].stats.rounds > 2 * told[0].stats.rounds
    with pytest.raises(hg.InputError, match="not the enclave"):
        hg.match(PAIRS, "triangle", backend="enclave", security="malicious")


@pytest.mark.slow
def test_the_example():
    example = [sys.executable, REPOSITORY / "examples" / "cheating_server.py"]
    done = subprocess.run(example, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    assert "malicious: the job was aborted" in done.stdout
