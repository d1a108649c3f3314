"""What each release stored still opens whole. `write.py` made the archives in this folder."""

import tarfile
from datetime import date, datetime
from decimal import Decimal
from pathlib import Path

import pytest

import hushgraph as hg
from tests.released.write import QUERIES, RELAY
from tests.support.cluster import Servers

ANN = {"id": 1, "name": "Ann", "born": date(1980, 1, 2), "score": 0.1234567890123, "vip": True}
CYCLE = {"ids": [1, 2, 3], "since": "2025-03-01T12:00"}


@pytest.fixture(
    scope="module", params=sorted(Path(__file__).parent.glob("*.tar.xz")), ids=lambda p: p.name
)
def stored(request, tmp_path_factory):
    root = tmp_path_factory.mktemp("released")
    with tarfile.open(request.param) as archive:
        archive.extractall(root, filter="tar")
    return root


@pytest.fixture(scope="module")
def servers(stored):
    with Servers(stored / "cluster") as running:
        yield running


def check_the_bank(ask):
    assert ask(QUERIES[0], {"who": "Bo"}).rows[0][1:] == (Decimal("160.50"),)
    assert ask(QUERIES[0], {"who": "Cy"}).rows == []
    assert [row[0]["properties"]["name"] for row in ask(QUERIES[0], {"who": "Ann"})] == ["Bo", "Cy"]
    assert ask(QUERIES[1], CYCLE).rows == [(2,)]


def test_a_manifest_a_sealed_graph_and_its_shares_give_the_same_rows(stored, servers):
    for ask in (
        lambda *question: hg.query(stored / "bank", *question, backend="enclave"),
        lambda *question: hg.query(stored / "bank.sealed", *question, key_file=stored / "bank.key"),
        hg.connect(servers.owner).graph("bank").query,
    ):
        check_the_bank(ask)
        rows = ask("MATCH (a {id: 1})<-[p]-() RETURN a, p.at").rows
        assert rows == [({"labels": ["Person"], "properties": ANN}, datetime(2025, 3, 3, 9))]


def test_grants_allow_what_they_did_and_no_more(servers):
    bank = hg.connect(servers.root / "que").graph("bank")
    check_the_bank(bank.query)
    with pytest.raises(hg.RefusedError, match="same literals"):
        bank.query(QUERIES[0].replace("20.5", "20.4"), {"who": "Bo"})
    ring = hg.connect(servers.root / "mat").graph("ring")
    assert [sorted(row) for row in ring.match("triangle")] == [["ann", "bo", "cy"]]
    with pytest.raises(hg.RefusedError, match="grant"):
        ring.match("edge")


def test_an_old_grant_shows_no_schema(servers):
    assert any("(:Person)" in line for line in hg.inspect("bank", cluster=servers.owner))
    _, note = hg.inspect("bank", cluster=servers.root / "que")
    assert "grant them again" in note
    assert hg.inspect("ring", cluster=servers.root / "mat")[-1] == "granted: 'triangle'"


def test_the_servers_are_sound_and_remember_what_was_spent(stored, servers, caplog):
    owner = hg.connect(servers.owner)
    assert [server.state for server in owner.status(verify=True)] == ["up"] * 3
    owner.drop("ring")
    owner.upload(stored / "ring.csv", name="ring")
    assert "have spent ε = 4" in caplog.text
    assert '"mat"' in (servers.folder(1) / "audit.log").read_text()


def test_a_watch_goes_on_from_its_stored_window(stored, servers):
    with (stored / "stream.csv").open("a") as stream:
        stream.write("bo,eve,WIRE,2025-03-03 09:30\n")
    owner = hg.connect(servers.owner)
    assert owner.status()[0].watches["relay"].state == "stopped"
    options = {"window": "1h", "cluster": owner, "name": "relay", "capacity": 16}
    alerts = hg.watch(stored / "stream.csv", RELAY, **options)
    assert [alert[:3] for alert in alerts] == [("ann", "bo", "eve")]
    assert [row[2:4] for row in hg.budget("relay", history=True)] == [("watch", 0.6)]


def test_a_release_a_ledger_and_an_index(stored, monkeypatch):
    rows = hg.estimate(stored / "ages.release", "age=20..40").rows
    assert repr(rows) == (stored / "estimate.txt").read_text()
    monkeypatch.setenv("HUSHGRAPH_HOME", str(stored / "home"))
    assert [row[3] for row in hg.budget("ring", history=True)] == [1]
    view = hg.PublicIndex(stored / "ring.index").attach([("me", "ann")])
    assert view.nearest("jazz", start="me").rows == [("di", 3)]
