"""Three real servers with two workers each. Server 3 has a Dask cluster that its operator runs."""

import os
import re
import socket
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager, suppress

import networkx as nx
import psutil
import pytest
from distributed import Security

import hushgraph as hg
from hushgraph.api.matching import prepare_upload
from hushgraph.cluster.server.store import read_shares
from tests.matching.oracle import found, occurrences
from tests.queries.support.graphs import network
from tests.support.backends import held
from tests.support.cluster import (
    REPOSITORY,
    WORKER_PORTS,
    Servers,
    free_ports,
    freeze_in_a_partition,
    gone,
    in_a_partition,
    wait_until,
    workers_under,
)

pytestmark = pytest.mark.slow

SMALL = [(f"v{u}", f"v{v}") for u, v in nx.gnm_random_graph(16, 50, seed=4).edges]
LARGE = nx.relabel_nodes(nx.powerlaw_cluster_graph(3000, 6, 0.5, seed=1), str)
TRIANGLES = sorted(
    sorted((u, v, w)) for u, v in LARGE.edges for w in nx.common_neighbors(LARGE, u, v)
)[::3]


@contextmanager
def dask_command(root, environment, *arguments):
    loopback = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
    with (root / f"{arguments[0]}.log").open("a") as log:
        process = psutil.Popen(
            [sys.executable, "-m", "dask", *arguments, *loopback],
            env=os.environ | environment,
            cwd=REPOSITORY,
            stderr=log,
            stdout=subprocess.DEVNULL,
        )
    try:
        yield process
    finally:
        end(process)


def end(process):
    with suppress(psutil.NoSuchProcess):
        # Python's resource tracker is spared, and removes what the others leave behind.
        for each in [process, *workers_under(process.pid)]:
            each.kill()
    process.wait()


@pytest.fixture(scope="module")
def with_workers(tmp_path_factory):
    root, security = tmp_path_factory.mktemp("dask"), Security.temporary()
    (root / "dask.pem").write_text(security.tls_client_cert + security.tls_client_key)
    settings = ["CA_FILE", "CLIENT__CERT", "SCHEDULER__CERT", "WORKER__CERT"]
    tls = {f"DASK_DISTRIBUTED__COMM__TLS__{name}": str(root / "dask.pem") for name in settings}
    tls |= {"DASK_TEMPORARY_DIRECTORY": str(root), "RECORD_TO": str(root / "received")}
    *ports, port = free_ports(4)
    address = f"tls://127.0.0.1:{port}"
    servers = Servers(root / "cluster", timeouts={"answer": 8}, ports=ports)
    servers.flags = {1: ["--workers", "2"], 2: ["--workers", "2"], 3: ["--dask", address]}
    servers.environment = {3: tls}
    two = ["--nworkers", "2", "--nthreads", "1", "--memory-limit", "0"]
    two += ["--preload", "tests.cluster.workers.recording"]
    with (
        dask_command(root, tls, "scheduler", "--protocol", "tls", "--port", str(port)) as scheduler,
        dask_command(root, tls, "worker", address, *two) as nannies,
    ):
        wait_until(lambda: (root / "worker.log").read_text().count("Registered to") == 2, 180)
        with servers:
            servers.await_workers()
            servers.scheduler, servers.nannies = scheduler, nannies
            cluster = hg.connect(servers.owner)
            servers.small = cluster.upload(SMALL, name="small", epsilon=20)
            servers.large = cluster.upload(LARGE, name="large")
            yield servers


def workers_of(servers, number):
    return workers_under(servers.nannies.pid if number == 3 else servers.processes[number].pid)


@contextmanager
def logged(servers):
    """Yield a function that gives what a server has logged since."""
    before = {number: len(servers.log(number)) for number in (1, 2, 3)}
    yield lambda number: servers.log(number)[before[number] :]


def ran(text):
    """The worker of each partition in a log of one query, in which each must come just once."""
    lines = re.findall(r"partition (\d+) of (\d+) ran on (\S+)", text)
    assert sorted(int(line[0]) for line in lines) == list(range(1, int(lines[0][1]) + 1))
    return [line[2] for line in lines]


def triangles(servers):
    return sorted(map(sorted, servers.large.match("triangle")))


@pytest.mark.parametrize(
    ("pattern", "plan"), [("triangle", "auto"), ("square", "auto"), ("square", "stars")]
)
def test_rows_and_counts_from_the_workers_are_networkxs(with_workers, pattern, plan):
    truth = occurrences(SMALL, pattern)
    with logged(with_workers) as log:
        result = with_workers.small.match(pattern, plan=plan)
    assert found(result.rows, pattern) == truth
    assert [len(set(ran(log(number)))) for number in (1, 2, 3)] == [2, 2, 2]
    assert with_workers.small.match(pattern, plan=plan, count=True).rows == [(len(truth),)]


def test_a_query_that_is_too_large_runs_on_the_workers(with_workers):
    edges = [(u, v) for u, v in LARGE.edges] + [(v, u) for u, v in LARGE.edges]
    graph = hg.connect(with_workers.owner).upload(edges, name="both", property_graph=True)
    with logged(with_workers) as log:
        result = graph.query("MATCH (a)-->()-->()-->(a) RETURN count(*)", memory_limit="850MB")
    assert result.rows == [(6 * len(TRIANGLES),)]
    assert all(len(ran(log(number))) > 1 for number in (1, 2, 3))


def test_a_join_whose_opened_size_is_too_large_runs_on_the_workers(with_workers):
    hub = network(1400, [(i, 0) for i in range(1, 700)] + [(0, i) for i in range(700, 1400)])
    graph = hg.connect(with_workers.owner).upload(hub, name="hub", property_graph=True)
    text = "MATCH (a)-[p]->(b)-[q]->(c) WHERE p.w < q.w RETURN b.id, count(*), max(q.w + a.id)"
    with logged(with_workers) as log:
        result = graph.query(text, memory_limit="750MB")
    assert result.rows == [(0, 699 * 700, 1398 + 699)]
    assert all(len(ran(log(number))) > 1 for number in (1, 2, 3))


def test_the_report_and_the_stats_cover_the_workers(with_workers):
    plan = with_workers.large.match("triangle", count=True, explain=True)
    result = with_workers.large.match("triangle", count=True)
    assert result.rows == [(len(TRIANGLES),)]
    assert "partitions" in str(plan)
    assert [leak.what for leak in result.leakage] == [leak.what for leak in plan.leakage]
    assert result.stats.bytes_sent == pytest.approx(plan.stats.bytes_sent, rel=0.2)


def test_an_analyst_gets_names_and_no_worker_reveals_a_size(with_workers, tmp_path):
    owner = hg.connect(with_workers.owner)
    owner.upload(LARGE, name="open", sizes="revealed")
    folder = owner.grant("ana", graph="open", allow="triangle", output=tmp_path / "ana")
    with logged(with_workers) as log:
        result = hg.connect(folder).graph("open").match("triangle")
    assert sorted(map(sorted, result)) == TRIANGLES
    assert ran(log(1))
    assert not any("matches of" in leak.what for leak in result.leakage)
    graph = owner.upload(SMALL, name="few", sizes="revealed")
    with logged(with_workers) as log:
        result = graph.match("square")
    assert any("rows of the join" in leak.what for leak in result.leakage)
    assert "ran on" not in log(1)


def test_a_bound_that_a_worker_finds_too_low_fails_the_query(with_workers):
    dataset = prepare_upload(nx.complete_graph(12), sizes="hidden", epsilon=20, delta=1e-6)
    dataset.public["synopses"]["triangles"] = 3
    owner = hg.connect(with_workers.owner)
    owner._store("understated", dataset)
    with logged(with_workers) as log, pytest.raises(hg.RefusedError, match="incomplete"):
        owner.graph("understated").match("triangle")
    assert ran(log(1))


def test_workers_get_their_own_servers_two_shares_and_never_the_third(with_workers):
    assert triangles(with_workers) == TRIANGLES
    received = (with_workers.root.parent / "received").read_bytes()
    stored = [
        read_shares(with_workers.folder(n) / "graphs/large.shares", "shares") for n in (1, 2, 3)
    ]
    seen = set()
    for column in ("edges.leaf", "ascending.leaf", "oriented.leaf"):
        shares = [held(each.secrets[column])[0][:16].tobytes() for each in stored]
        seen.add(tuple(share in received for share in shares))
    # A worker is sent only the tables that its partitions read.
    assert seen - {(False, False, False)} == {(True, False, True)}


def test_everything_listens_on_loopback(with_workers):
    roots = [*(p.pid for p in with_workers.processes.values()), with_workers.scheduler.pid]
    roots = list(map(psutil.Process, [*roots, with_workers.nannies.pid]))
    family = [each for root in roots for each in (root, *root.children(recursive=True))]
    links = [link for process in family for link in process.net_connections()]
    assert sum(link.status == "LISTEN" for link in links) > 12
    assert {link.laddr.ip for link in links} == {"127.0.0.1"}


def test_a_worker_that_could_spill_to_disk_gets_no_shares(with_workers, tmp_path):
    settings = with_workers.environment[3] | {"RECORD_TO": str(tmp_path / "received")}
    spilling = [with_workers.flags[3][1], "--preload", "tests.cluster.workers.recording"]
    with logged(with_workers) as log, dask_command(tmp_path, settings, "worker", *spilling):
        told = r"worker at (\S+) gets no shares, since it could spill.*--memory-limit 0"
        refused = wait_until(lambda: re.search(told, log(3)), 180)[1]
        assert triangles(with_workers) == TRIANGLES
        assert refused not in ran(log(3))
    assert not any(path.read_bytes() for path in tmp_path.glob("received"))


def test_a_client_that_leaves_stops_the_workers(with_workers):
    def leave(done, doing):
        freeze_in_a_partition(workers)
        wait_until(lambda: any(map(in_a_partition, others)))
        raise KeyboardInterrupt

    workers = workers_of(with_workers, 1)
    others = workers_of(with_workers, 2) + workers_of(with_workers, 3)
    try:
        with pytest.raises(KeyboardInterrupt):
            with_workers.large.match("triangle", progress=leave)
        wait_until(lambda: not any(map(in_a_partition, others)), 7)
    finally:
        for worker in workers:
            worker.resume()
    assert triangles(with_workers) == TRIANGLES


@pytest.mark.parametrize(("number", "fate"), [(1, "frozen"), (2, "killed")])
def test_the_partition_of_a_lost_worker_runs_again_on_all_three_sides(with_workers, number, fate):
    workers = workers_of(with_workers, number)
    with logged(with_workers) as log, ThreadPoolExecutor() as threads:
        asked = threads.submit(triangles, with_workers)
        victim = freeze_in_a_partition(workers)
        if fate == "killed":
            victim.kill()
        try:
            assert asked.result() == TRIANGLES
        finally:
            if fate == "frozen":
                victim.resume()
    assert all("runs again" in log(each) and ran(log(each)) for each in (1, 2, 3))


def test_a_partition_that_keeps_failing_ends_the_query_with_its_cause(with_workers):
    with ExitStack() as taken:
        for port in WORKER_PORTS:
            with suppress(OSError):
                taken.enter_context(socket.create_server(("127.0.0.1", port)))
        with pytest.raises(hg.ServerError, match=r"failed 5 times.*`worker_ports` is in use"):
            with_workers.small.match("triangle")


def test_the_servers_finish_by_themselves_when_one_loses_all_its_workers(with_workers):
    with logged(with_workers) as log, ThreadPoolExecutor() as threads:
        asked = threads.submit(triangles, with_workers)
        freeze_in_a_partition(workers_of(with_workers, 3))
        end(with_workers.nannies)
        assert asked.result() == TRIANGLES
        assert "runs here" in log(1)
        assert found(with_workers.small.match("k3").rows, "k3") == occurrences(SMALL, "k3")
        assert "server 3 has no worker" in log(1)


def test_two_servers_may_not_share_a_scheduler_and_local_workers_end_with_theirs(with_workers):
    family = psutil.Process(with_workers.processes[2].pid).children(recursive=True)
    with_workers.flags[2], with_workers.environment[2] = (
        with_workers.flags[3],
        with_workers.environment[3],
    )
    with_workers.restart(2)
    with_workers.await_workers(2)
    with pytest.raises(hg.ServerError, match="servers 2 and 3 use the same Dask scheduler"):
        with_workers.small.match("triangle")
    assert family
    wait_until(lambda: all(map(gone, family)))
