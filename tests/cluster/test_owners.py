"""Several owners on joined servers: each is to another's graph what an analyst is."""

import sys

import pytest

import hushgraph as hg
from hushgraph.cluster.client import managing
from hushgraph.cluster.client.call import call
from hushgraph.cluster.client.conversation import new_job
from hushgraph.cluster.folders import Folder
from hushgraph.cluster.wire.messages import Grant
from tests.cluster.asking import SQUARES, ask, audit, job, squares, store
from tests.support.cluster import QUICK, JoinedServers

TINY = [sys.executable, "-m", "tests.cluster.tiny"]


@pytest.fixture(scope="module")
def running(tmp_path_factory):
    with JoinedServers(tmp_path_factory.mktemp("owners"), timeouts=QUICK, command=TINY) as servers:
        store(servers.connect("north"), "numbers")
        store(servers.connect("south"), "own", [2, 3])
        yield servers


@pytest.fixture
def joined(running):
    for path in running.root.glob("server?/grants/*/*"):
        path.unlink()
    return running


def grant(joined, owner, grantee, allow, graph="numbers", card=None):
    folder = Folder(joined.root / owner)
    return managing.grant(folder, grantee, graph, None, None, lambda *_: (allow, {}), card)


def test_another_owner_can_do_nothing_with_a_graph(joined):
    south = joined.connect("south")
    with pytest.raises(hg.RefusedError, match="owner 'south' has no grant on 'numbers'"):
        squares(south)
    with pytest.raises(hg.RefusedError, match="has no grant"):
        hg.inspect("numbers", cluster=south)
    for attempt in (
        lambda: store(south, "numbers", [1], replace=True),
        lambda: south.drop("numbers"),
        lambda: grant(joined, "south", "south", ["squares"]),
    ):
        with pytest.raises(hg.RefusedError, match="belongs to another owner"):
            attempt()
    with pytest.raises(hg.InputError, match="no graph") as error:
        squares(south, "numbres")
    assert "numbers" not in str(error.value)
    assert [(r.state, r.graphs) for r in south.status(verify=True)] == [("up", ["own"])] * 3
    assert squares(joined.connect("north")) == SQUARES


def test_a_granted_owner_is_treated_as_an_analyst(joined):
    grant(joined, "north", "south", ["total", "granted", "limit"])
    north, south = joined.connect("north"), joined.connect("south")
    seen = {}
    for name, cluster in (("north", north), ("south", south)):
        with job(cluster, "total") as talk:
            talk.receive()
        values = [leak.value for leak in talk.leakage]
        limit = ask(cluster, "limit", needs=0, options={"memory_limit": 1000})[0]
        seen[name] = (ask(cluster, "granted")[0], any(values), sorted(talk.stats), limit == 1000)
    assert seen["north"] == (True, True, ["bytes_sent", "rounds"], True)
    assert seen["south"] == (False, False, [], False)
    with pytest.raises(hg.RefusedError, match="not granted"):
        squares(south)
    assert south.status()[0].grants == {"south from north": "numbers"}
    assert joined.connect("west").status()[0].grants == {}
    assert ("owner", "south") in {(line["role"], line["name"]) for line in audit(joined, 2)}


def test_each_owner_has_its_own_grant_to_an_analyst(joined):
    card = joined.analyst("ana")
    ana = joined.connect("ana")
    with pytest.raises(hg.ServerError, match="does not know the card of analyst 'ana'"):
        squares(ana)
    assert not grant(joined, "north", "ana", ["squares"], card=card)
    assert not grant(joined, "south", "ana", ["squares"], "own", card)
    joined.restart(2)
    assert (squares(ana), squares(ana, "own")) == (SQUARES, [4, 9])
    with pytest.raises(hg.InputError, match="no grant to 'ana'"):
        joined.connect("west").revoke("ana")
    joined.connect("south").revoke("ana")
    assert squares(ana) == SQUARES
    with pytest.raises(hg.RefusedError, match="no grant on 'own'"):
        squares(ana, "own")
    with pytest.raises(hg.RefusedError, match="may not upload"):
        store(ana, "hers")


def test_a_grant_binds_the_key_and_no_card_can_take_a_name(joined):
    first, second = joined.analyst("bo"), joined.analyst("other-bo", name="bo")
    grant(joined, "north", "bo", ["squares"], card=first)
    with pytest.raises(hg.RefusedError, match="different card with the name"):
        grant(joined, "south", "bo", ["squares"], "own", second)
    with pytest.raises(hg.InputError, match="that of 'bo'"):
        grant(joined, "south", "cy", ["squares"], "own", second)
    for name in ("west", "West", "server1"):
        posing = joined.identity(f"posing-{name}", name=name)
        with pytest.raises(hg.RefusedError, match="in the cluster already"):
            grant(joined, "south", name, ["squares"], "own", posing)
    forged = Grant(new_job(), "own", "west", "0" * 64, None)
    with (
        pytest.raises(hg.InputError, match="cannot know"),
        call(Folder(joined.root / "south"), forged) as ongoing,
    ):
        ongoing.results()
    assert grant(joined, "north", "bo", ["squares"], card=second)
    assert squares(joined.connect("other-bo")) == SQUARES
    with pytest.raises(hg.RefusedError, match="for another key"):
        squares(joined.connect("bo"))


def test_jobs_are_seen_and_stopped_only_by_their_client_and_the_graphs_owner(joined):
    grant(joined, "north", "south", ["spin"])
    grant(joined, "north", "west", ["squares"])
    north, south, west = map(joined.connect, joined.owners)
    with job(south, "spin") as talk:
        talk.receive()
        [running] = north.jobs()
        assert (running.name, len(south.jobs()), west.jobs()) == ("south", 1, [])
        with pytest.raises(hg.InputError, match="no job"):
            west.cancel(running.job)
        with pytest.raises(hg.InputError, match="no grant"):
            west.revoke("south")
        assert [each.state for each in north.jobs()] == ["running"]
        north.revoke("south")
        with pytest.raises(hg.RefusedError, match="revoked"):
            talk.receive()
    grant(joined, "north", "south", ["spin"])
    with job(south, "spin", "own") as talk:
        talk.receive()
        north.revoke("south")
        assert (north.jobs(), [each.state for each in south.jobs()]) == ([], ["running"])


def test_a_dropped_name_takes_no_grant_or_spending_to_its_next_owner(joined):
    north, south = joined.connect("north"), joined.connect("south")
    store(north, "passing")
    grant(joined, "north", "west", ["squares"], "passing")
    north.drop("passing")
    assert store(south, "passing") == (2, 1e-6)
    for other in ("north", "west"):
        with pytest.raises(hg.RefusedError, match="no grant"):
            squares(joined.connect(other), "passing")
    south.drop("passing")


def test_a_damaged_file_does_not_free_a_graph_for_others(joined):
    north, south = joined.connect("north"), joined.connect("south")
    store(north, "hurt")
    (joined.folder(1) / "graphs/hurt.shares").write_bytes(b"x")
    with pytest.raises(hg.RefusedError, match="another owner"):
        store(south, "hurt", replace=True)
    store(north, "hurt", replace=True)
    assert squares(north, "hurt") == SQUARES
    north.drop("hurt")


@pytest.mark.slow
def test_queries_and_watches_of_two_owners(tmp_path):
    (stream := tmp_path / "stream.csv").write_text("from,to,time\na,b,1\nb,c,2\nc,a,3\n")
    ring = "MATCH (a)-->(b)-->(c)-->(a) RETURN a"
    count = "MATCH (a)-->(b)-->(c) RETURN count(*)"
    with JoinedServers(tmp_path, ["north", "south"]) as servers:
        north, south = map(servers.connect, servers.owners)
        north.upload(stream, name="payments", property_graph=True, sizes="revealed")
        assert north.grant("south", graph="payments", allow=count) is None
        with pytest.raises(hg.InputError, match="--card, and no -o"):
            north.grant("ana", graph="payments", allow=count, output=tmp_path / "ana")
        assert not (tmp_path / "ana").exists()
        assert south.graph("payments").query(count).rows == [(3,)]
        assert "granted queries" in hg.inspect("payments", cluster=south)[1]
        with pytest.raises(hg.RefusedError):
            south.graph("payments").query("MATCH (a) RETURN a")
        for cluster in (north, south):
            with hg.watch(stream, ring, window=10, cluster=cluster, name="rings") as watch:
                assert len([*watch]) == 1
        kept = {path.parts[-3] for path in servers.folder(1).glob("owners/*/streams/*")}
        assert kept == {"north", "south"}
        assert [record.state for record in south.status(verify=True)] == ["up"] * 3
