"""Nobody asks a pool anything without all of its owners, and no owner acts for another."""

import json
import subprocess
import threading

import pytest

import hushgraph as hg
from tests.pools.world import OWNERS, QUESTIONS, payments
from tests.support.cluster import wait_until
from tests.support.command import COMMAND, hushgraph

LARGE = "MATCH (a)-[p:PAYS]->() WHERE a.id <> '{}' RETURN count(*)"
OWN = "MATCH (a:Account) WHERE owner(a) = $caller RETURN a.id"


def refused(words):
    return pytest.raises(hg.RefusedError, match=words)


def test_every_owner_must_grant_the_very_question(banks):
    banks, text = banks(), LARGE.format("a")
    banks.add("north", "one", payments("ab", "bc"))
    with refused("^north, south, west have yet to grant"):
        banks["north"].query(text)
    banks.grant(text, by=["north"])
    with refused("^south, west have yet to grant"):
        banks["north"].query(text)
    banks.grant([LARGE.format("b"), "triangle"], by=["south"])
    banks.grant(
        [LARGE.format("c"), text.replace("a.id", "x.id").replace("(a)", "(x)")], by=["west"]
    )
    with refused("^south has yet to grant you this question with these literals"):
        banks["north"].query(text)
    with refused("^north, west have yet"):
        banks["north"].match("triangle")
    banks.grant(text, by=["south"])
    assert banks["north"].query(text).rows == [(1,)]
    with refused("^north, south, west have"):
        banks["south"].query(text)
    banks.add("west", "one", payments("cd"))
    assert banks["north"].query(text).rows == [(2,)]
    banks.servers.connect("west").revoke("north")
    with refused("^west has yet"):
        banks["north"].query(text)

    log = banks["south"].log()
    assert [(line.name, line.outcome) for line in log].count(("north", "granted")) == 2
    assert [line.name for line in log if line.outcome == "refused"].count("south") == 1
    assert all(text in line.question for line in log if line.outcome == "granted")


def test_an_analyst_needs_a_grant_on_its_own_key_from_each_owner(banks):
    banks, servers = (banks := banks()), banks.servers
    card = servers.analyst(police := f"police-{banks.name}")
    servers.analyst(outsider := f"outsider-{banks.name}", name=police)
    banks.add("north", "one", payments("ab", "bc", "ca"))
    banks.grant("triangle", to=police, by=OWNERS[:2], card=card, count_only=True)
    with refused("^west has yet"):
        banks[police].match("triangle", count=True)
    banks.grant("triangle", to=police, by=OWNERS[2:], card=card)
    assert banks[police].match("triangle", count=True).rows == [(1,)]
    with refused("^north, south have yet"):
        banks[police].match("triangle")
    with pytest.raises(hg.HushgraphError, match=r"certificate|card"):
        banks[outsider].match("triangle", count=True)
    for attempt in (banks[police].show, banks[police].log):
        with refused("may not"):
            attempt()


def test_nobody_passes_for_another_as_the_caller(banks):
    banks = banks()
    for owner in OWNERS:
        banks.add(owner, "one", {"Account": [(owner[0], "A name", False)]})
    banks.grant(OWN, to="south")
    assert banks["south"].query(OWN).rows == [("s",)]
    with refused("cannot be set"):
        banks["south"].query(OWN, {"caller": "north"})
    with refused("with these literals"):
        banks["south"].query(OWN.replace("$caller", "'north'"))


def test_a_grant_warns_that_listing_an_id_claims_it(banks, caplog):
    banks(holds="north=n*").grant(OWN, by=["west"])
    assert "claim an id" not in caplog.text
    banks().grant(OWN, by=["west"])
    assert "claim an id" in caplog.text


def test_an_owner_touches_only_its_own_parts(banks):
    banks = banks()
    banks.add("north", "one", payments("ab"))
    with pytest.raises(hg.InputError, match="you have no part 'one'"):
        banks["south"].remove("one")
    banks.add("south", "one", payments("bc"), replace=True)
    with pytest.raises(hg.InputError, match="add --replace"):
        banks.add("south", "one", payments("xy"))
    assert banks["south"].erase("Account", ["a"]) == 0
    south = banks.servers.connect("south")
    with refused("still has parts of north"):
        south.drop(banks.name)
    with refused("is a pool"):
        south.upload([(1, 2)], name=banks.name, replace=True)
    for attempt in (
        banks["east"].show,
        banks["east"].log,
        lambda: banks.add("east", "one", payments("ab")),
        lambda: banks.grant("triangle", by=["east"]),
        lambda: banks.servers.connect("east").drop(banks.name),
    ):
        with refused("not an owner of the pool"):
            attempt()
    with refused("^owner 'east' has no grant on"):
        banks["east"].match("triangle")
    assert not banks["north"].log()
    banks.grant(QUESTIONS["payments"])
    assert sorted(row[:2] for row in banks.answer("payments")) == [("a", "b"), ("b", "c")]
    shown = banks["south"].show().parts
    assert [(p.owner, p.relationships is None) for p in shown] == [
        ("north", True),
        ("south", False),
    ]
    assert {record.state for record in south.status(verify=True)} == {"up"}
    banks["north"].remove("one")
    south.drop(banks.name)
    assert not list(banks.servers.root.glob(f"server?/*/{banks.name}*"))


def test_owners_join_and_leave_only_with_all_the_others(banks):
    banks, changed = banks(), ["north", "south", "east"]
    banks.add("north", "one", payments("ab"))
    banks.add("west", "one", payments("bc"))
    banks.grant(QUESTIONS["payments"])
    assert banks["north"].amend(owners=changed) == ["south", "west"]
    assert banks["south"].amend(owners=["north", "south"]) == ["north", "west"]
    assert banks["west"].amend(owners=changed) == ["south"]
    assert len(banks.answer("payments")) == 2
    assert banks["south"].amend(owners=changed) == []
    with refused("^north, south, east have yet"):
        banks.answer("payments")
    banks.add("east", "one", payments("cd"))
    banks.grant(QUESTIONS["payments"], by=changed)
    assert sorted(row[:2] for row in banks.answer("payments")) == [("a", "b"), ("c", "d")]


def test_owners_add_at_once_and_a_query_sees_whole_parts(banks):
    banks, seen = banks(), []
    banks.grant(text := "MATCH ()-[p:PAYS]->() RETURN count(*)")
    files = {o: banks.files(payments(*["ab"] * 10**n)) for n, o in enumerate(OWNERS[1:], 1)}
    adding = [
        threading.Thread(target=banks[owner].add, args=[path], kwargs={"part": "one"})
        for owner, path in files.items()
    ]
    for thread in adding:
        thread.start()
    while not seen or any(thread.is_alive() for thread in adding):
        seen.append(banks["north"].query(text))
    for result in [*seen, last := banks["north"].query(text)]:
        [note] = (note for note in result.notes if "latest parts" in note)
        assert result.rows == [(10 * ("south one" in note) + 100 * ("west one" in note),)]
    assert last.rows == [(110,)]


@pytest.mark.slow
def test_a_watch_prints_each_ring_once_across_restarts(banks, tmp_path):
    banks, found = banks(), tmp_path / "found.json"
    text = "MATCH (a)-[:PAYS]->(b)-[:PAYS]->(a) WHERE a.id < b.id RETURN a.id AS a, b.id AS b"
    north = ["--cluster", banks.servers.root / "north"]
    command = ["watch", banks.name, text, "--name", banks.name, "-o", found, *north]
    assert "have yet to grant" in hushgraph(*command, status=3).stderr
    banks.grant(text)
    banks.add("north", "one", payments("ab", "cd", "ef"))

    def rows():
        # The last line may be half written.
        lines = found.read_text().split("\n")[:-1] if found.exists() else []
        return len(lines), ["".join(row) for line in lines for row in json.loads(line)["rows"]]

    def watched(results, change):
        with subprocess.Popen([*COMMAND, *map(str, command)], stderr=subprocess.PIPE) as running:
            try:
                wait_until(lambda: rows()[0] == results)
                change()
                wait_until(lambda: rows()[0] == results + 1)
                # A later result shows that the rows before it have been recorded.
                banks.add("north", f"idle {results}", payments("xy"))
                wait_until(lambda: rows()[0] == results + 2)
            finally:
                running.terminate()
            assert b"padded sizes" in running.stderr.read()

    watched(1, lambda: banks.add("south", "one", payments("ba")))
    banks.add("west", "one", payments("dc"))
    watched(4, lambda: banks.add("west", "two", payments("fe", "ba")))
    assert rows()[1] == ["ab", "cd", "ef"]
    other = [*command[:2], text.replace("<", ">"), *command[3:]]
    assert "another pool, query" in hushgraph(*other, status=2).stderr
    hushgraph("watch", "--forget", "--name", banks.name, *north)
    assert not list(north[1].glob(f"pool-watches/{banks.name}.rows"))


def test_terms_that_come_back_do_not_bring_their_grants_back(banks):
    banks = banks(owners=["north"])
    banks.grant(QUESTIONS["payments"], by=["north"])
    assert not banks.answer("payments")
    assert banks["north"].amend(holds="north=*") == banks["north"].amend(holds=[]) == []
    with refused("^north has yet"):
        banks.answer("payments")
    banks.grant(QUESTIONS["payments"], by=["north"])
    assert not banks.answer("payments")


def test_a_grant_warns_that_an_owner_can_choose_the_start_nodes(banks, caplog):
    banks, text = banks(), "CALL risk('PAYS', {{from: {}}}) YIELD score RETURN max(score)"
    banks.grant(text.format("['a']"), by=["north"])
    assert "each owner can set" not in caplog.text
    banks.grant(text.format("'flagged'"), by=["north"])
    assert "each owner can set 'flagged' in its own parts" in caplog.text
