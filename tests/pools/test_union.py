"""A pool answers as the plaintext union of its parts does, whatever has been done to it."""

import csv
import gzip
import math
import random
from collections import Counter

import pytest

import hushgraph as hg
from tests.pools.world import OWNERS, QUESTIONS, Union, payments, random_part


def _change(rng, banks, union):
    owner = rng.choice(OWNERS)
    own, action = union.parts[owner], rng.choice(["add"] * 4 + ["replace", "remove", "erase"] * 2)
    if action == "add" or not own:
        own[name := f"day {rng.randrange(10**6)}"] = random_part(rng)
        banks.add(owner, name, own[name])
    elif action == "replace":
        own[name := rng.choice(list(own))] = random_part(rng)
        banks.add(owner, name, own[name], replace=True)
    elif action == "remove":
        banks[owner].remove(name := rng.choice(list(own)))
        del own[name]
    else:
        accounts = [f"a c-{number}" for number in rng.sample(range(9), 2)]
        label, ids = rng.choice([("Account", accounts), ("Person", [rng.randrange(-2, 5)])])
        banks[owner].erase(label, ids)
        union.erase(owner, ids)


@pytest.mark.parametrize(
    ("seed", "steps"), [(1, 3), *(pytest.param(seed, 8, marks=pytest.mark.slow) for seed in (2, 3))]
)
def test_adds_replacements_removals_erasures_and_restarts(banks, seed, steps):
    rng, union = random.Random(seed), Union()
    banks = banks(unique="PAYS.ref", normalize_ids=True)
    banks.grant([*QUESTIONS.values(), "triangle"])
    for step in range(steps):
        for _ in range(rng.randint(1, 5) * bool(step)):
            _change(rng, banks, union)
        if step % 3 == 2:
            banks.servers.restart(rng.randint(1, 3))
        assert {name: banks.answer(name) for name in QUESTIONS} == union.answers()
        found = banks["north"].match("triangle").rows
        assert sorted(tuple(sorted(row)) for row in found) == union.triangles()
    assert sum(union.answers()["payments"].values()) > 5


def test_a_ring_that_no_bank_sees_alone(banks):
    banks = banks(epsilon=2)
    for owner, pair in zip(OWNERS[:2], ["ab", "bc"], strict=True):
        banks.add(owner, "monday", payments(pair))
    banks.grant(QUESTIONS["rings"])
    before = banks["north"].query(QUESTIONS["rings"])
    assert before.rows == [(0,)]
    assert "the pool's latest parts: north monday, south monday, west none." in before.notes
    banks.add("west", "tuesday", payments("ca"))
    after = banks["north"].query(QUESTIONS["rings"])
    assert after.rows == [(3,)]
    assert any("west tuesday" in note for note in after.notes)
    assert all(line.value is None for line in after.leakage)
    reported = " ".join(line.what for line in after.leakage)
    assert all(words in reported for words in ("padded sizes", "outgrown", "very literals"))


def test_each_bank_gets_the_rows_about_its_own_accounts(banks):
    holds = {"north": ["de ??1*", "7"], "south": "DE??2?", "west": "1?"}
    banks = banks(holds=holds, normalize_ids=True)
    ids = ["de00 1", "DE99-1234", "DE0020", "DE002", "DE00200", "DE00", "7", "70"]
    banks.add("west", "all", payments(*((id_, "x") for id_ in ids)) | {"Person": [(7, 1), (12, 2)]})
    own = "MATCH (n) WHERE owner(n) = $caller RETURN n.id"
    expected = {"north": ["DE001", "DE991234", "7", 7], "south": ["DE0020"], "west": [12]}
    for owner in OWNERS:
        banks.grant(own, to=owner)
        assert Counter(x for [x] in banks[owner].query(own).rows) == Counter(expected[owner])


def test_ids_in_a_query_may_be_spelled_in_any_way(banks):
    banks = banks(normalize_ids=True)
    banks.add("south", "all", payments(("de 1", "de-2"), ("De2", "x")))
    text = "MATCH (a:Account {id: 'de-1'})-->(b) WHERE b.id IN $ids AND b.id <> $other RETURN b.id"
    banks.grant(text)
    assert banks["north"].query(text, {"ids": ["d e 2"], "other": "q"}).rows == [("DE2",)]
    assert banks["north"].query(text, {"ids": ["d e 2"], "other": "de 2"}).rows == []


def test_the_one_owner_of_an_issued_cluster_has_pools_too(cluster, tmp_path):
    (path := tmp_path / "pays.csv").write_text("from,to\na,b\nb,c\n")
    pool = cluster.create_pool("own-pool", schema=path, owners="owner", epsilon=400)
    pool.add(path, part="one")
    (path := tmp_path / "later.csv").write_text("to,from\na,c\n")
    pool.add(path, part="two")
    with pytest.raises(hg.RefusedError, match="owner has yet to grant"):
        pool.match("triangle")
    cluster.grant("owner", graph="own-pool", allow="triangle")
    assert [sorted(row) for row in pool.match("triangle").rows] == [["a", "b", "c"]]
    text = "MATCH (a {id: 'c'})-[:pays]->(b) RETURN b.id"
    folder = cluster.grant("pool-reader", graph="own-pool", allow=text, output=tmp_path / "reader")
    assert hg.connect(folder).graph("own-pool").query(text).rows == [("a",)]


def _table(path):
    with (gzip.open if path.suffix == ".gz" else open)(path, "rt", encoding="utf-8") as file:
        return list(csv.reader(file, delimiter="|"))


@pytest.mark.slow
def test_finbench_among_three_owners_with_its_increments(banks, data, tmp_path):
    snapshot, later = data / "finbench" / "snapshot", data / "finbench" / "incremental"
    banks = banks(schema=snapshot, epsilon=2)
    tables = {path.name.partition(".")[0]: _table(path) for path in snapshot.iterdir()}
    [transfers], [deleted] = later.glob("Add*"), later.glob("Delete*")
    for number, owner in enumerate(OWNERS):
        (folder := tmp_path / owner).mkdir()
        for name, (header, *rows) in tables.items():
            with (folder / f"{name}.csv").open("w", newline="", encoding="utf-8") as file:
                csv.writer(file, delimiter="|").writerows([header, *rows[number::3]])
        banks[owner].add(folder, part="snapshot")
    banks["south"].add(transfers, part="later")
    for owner in OWNERS:
        banks[owner].erase("Account", file=deleted)

    gone = {row[2] for row in _table(deleted)[1:]}
    paid = [row[:3] for row in tables["AccountTransferAccount"][1:]]
    paid += [row[2:5] for row in _table(transfers)[1:]]
    paid = [(int(a), int(b), float(x)) for a, b, x in paid if not {a, b} & gone]
    onward = {}
    for a, b, _ in paid:
        onward.setdefault(a, Counter())[b] += 1
    blocked = {int(row[0]) for row in tables["Account"][1:] if row[2] == "true"}
    names = {row[0]: row[1] for row in tables["Person"][1:]}
    owning = [(p, int(a)) for p, a, *_ in tables["PersonOwnAccount"][1:] if a not in gone]
    rings = sum(
        n * onward.get(c, {}).get(a, 0) for a, b, _ in paid for c, n in onward.get(b, {}).items()
    )
    # A ring may not use one loop twice.
    rings -= sum(own[a] ** 3 - math.perm(own[a], 3) for a, own in onward.items())
    expected = {
        "MATCH (a)-[t:transfer]->(b) RETURN a.accountId, b.accountId, t.amount": paid,
        "MATCH (a)-[:transfer]->(b)-[:transfer]->(c)-[:transfer]->(a) RETURN count(*)": [(rings,)],
        "MATCH (p:Person)-[:own]->(a {isBlocked: true}) RETURN p.personName, a.accountId": [
            (names.get(person), account) for person, account in owning if account in blocked
        ],
        "MATCH ()-[w:withdraw]->() RETURN count(w)": [
            (sum(not {a, b} & gone for a, b, *_ in tables["AccountWithdrawAccount"][1:]),)
        ],
    }
    banks.grant(list(expected))
    for text, rows in expected.items():
        assert rows
        assert Counter(map(tuple, banks["north"].query(text).rows)) == Counter(rows), text


def test_text_is_respelled_only_where_it_stands_for_an_id(banks):
    banks = banks(owners=["north"], normalize_ids=True)
    banks.add("north", "all", {"Account": [("de 1", "Ada", True), ("de 22", "Bo", True)]})
    searching = "MATCH (a:Account) WHERE a.id ENDS WITH 'e-1' AND a.id CONTAINS $x RETURN a.name"
    nested = "MATCH (a:Account) WHERE EXISTS { MATCH (a) WHERE a.id = $x } RETURN a.name"
    either = "MATCH (a:Account) WHERE a.id = $x OR a.name = $x RETURN a.name"
    shown = "MATCH (a:Account {id: $x}) RETURN $x"
    banks.grant([searching, nested, either, shown], by=["north"])
    for text, value in ((searching, "d e"), (nested, "de-1"), (either, "DE1")):
        assert banks["north"].query(text, {"x": value}).rows == [("Ada",)]
    for text in (either, shown):
        with pytest.raises(hg.InputError, match="Use two parameters"):
            banks["north"].query(text, {"x": "Ada"})
