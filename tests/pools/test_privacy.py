"""What the servers see of a merge and an erasure, what they refuse, and what they keep."""

from unittest.mock import Mock

import numpy as np
import pandas as pd
import pytest

import hushgraph as hg
from hushgraph.backends.costing import costing
from hushgraph.backends.plain import PlainBits, PlainPermutation
from hushgraph.cluster.wire.channel import Channel
from hushgraph.cluster.wire.messages import Progress
from hushgraph.core import storage
from hushgraph.core.reading import DETECT
from hushgraph.matching.pooled import simple_graph
from hushgraph.pools import requests
from hushgraph.pools.owner import encoding
from hushgraph.pools.owner.declaring import declared_tables
from hushgraph.pools.owner.reading import read_part, wanted_ids
from hushgraph.pools.parts import Part, blank
from hushgraph.pools.server import erasure, managing, merging
from hushgraph.pools.server.state import OpenPool, PoolState, StoredPart
from hushgraph.pools.server.viewing import view_for
from hushgraph.pools.terms import Terms
from hushgraph.queries.service import from_pool
from hushgraph.storage.statistics import with_secret_bounds
from hushgraph.storage.store import GraphTables, Secrets
from hushgraph.values import codes
from tests.pools.world import QUESTIONS, SAMPLE, payments
from tests.support.backends import Tracing, held, run

ROWS = {"n0": 9, "e0": 6}
APART, ALIKE = (["ab", "bc", "ca"], ["xy", "yz", "zz"]), (["ab", "bc", "ca"],) * 2


def table(pairs):
    return pd.DataFrame([(*pair, pair) for pair in pairs], columns=["source", "target", "ref"])


TERMS = Terms(("one", "other"), *declared_tables(table(["ab"]), DETECT, ["EDGE.ref"]))


def traces(pairs, work, **more):
    secrets = {
        f"{owner} {name}": plain
        for owner, own in zip(TERMS.owners, pairs, strict=True)
        for name, plain in encoding.encode(
            TERMS, read_part(table(own), DETECT, TERMS), ROWS
        ).items()
    }

    def on_parts(backend, **shares):
        parts = [
            Part(owner, ROWS, {n.split()[1]: x for n, x in shares.items() if n.split()[0] == owner})
            for owner in TERMS.owners
        ]
        return work(backend, parts, *(shares[name] for name in more))

    done = run("shares", on_parts, Tracing, **secrets, **more)
    return [(backend.trace, backend.report) for backend in done.backends], done.values


def merged(backend, parts):
    secrets = merging.merge(backend, TERMS, parts)
    schema = merging.schema_of(TERMS, lambda name: 2 * ROWS[name])
    for view in (with_secret_bounds, simple_graph):
        view(GraphTables(Secrets(backend, secrets), schema, {}), lambda own: dict.fromkeys(own, 5))
    return {"nodes": secrets["n0/real"], "edges": secrets["e0/real"]}


def test_no_overlap_and_full_overlap_look_alike(monkeypatch):
    (apart, many), (alike, few) = (traces(pairs, merged) for pairs in (APART, ALIKE))
    assert [[int(x.sum()) for x in own.values()] for own in (many, few)] == [[6, 6], [3, 3]]
    assert apart == alike
    assert {line.protection for line in apart[0][1]} == {"independent of the data"}

    def counting(backend, valid, key, size, sound=merging.group_sorted):
        groups, keys = sound(backend, valid, key, size)
        backend.shuffle(distinct := int(backend._open(backend.count(groups.valid))[0]))
        backend.bit_and(valid[:distinct].widened(64), valid[:distinct].widened(64))
        return groups, keys

    monkeypatch.setattr(merging, "group_sorted", counting)
    assert traces(APART, merged)[0] != traces(ALIKE, merged)[0]


def test_the_nodes_lie_in_fresh_random_rows():
    places = {tuple(np.flatnonzero(traces(ALIKE, merged)[1]["nodes"])) for _ in range(4)}
    assert len(places) > 1


def test_an_erasure_looks_the_same_whatever_it_finds():
    def erased(backend, parts, wanted, ids):
        kept, found = erasure.erase(backend, TERMS, parts, 0, wanted, ids)
        for old, new in zip(parts, kept, strict=True):
            words = (name for name in old.secrets if name.endswith("words"))
            assert all((held(old.secrets[n]) != held(new.secrets[n])).all() for n in words)
        return {"found": found}

    seen = []
    for ids, expected in (("a", 1), ("abxy", 4), ("q", 0)):
        wanted = wanted_ids(list(ids), None, TERMS.nodes[0], False)
        trace, values = traces(APART, erased, **encoding.ids_to_erase(wanted, TERMS.nodes[0].id))
        assert values["found"].sum() == expected
        seen.append(trace)
    assert seen[0] == seen[1] == seen[2]


def _on_disk(banks, text):
    """How many files, put together from two servers' folders, hold the start of this text."""
    [word], found = codes.encode_strings([text.encode()[:8]], 1)[0], 0
    for path in (path for path in banks.stored() if "server1" in path.parts):
        other = banks.servers.folder(2) / path.relative_to(banks.servers.folder(1))
        mine, theirs = (storage.load(each, "pool-shares", 1).arrays for each in (path, other))
        wide = [name for name in mine if mine[name].dtype == np.uint64]
        assert not any((mine[name] == word).any() for name in wide)
        found += any((mine[n][0] ^ mine[n][1] ^ theirs[n][1] == word).any() for n in wide)
    return found


def test_erased_values_are_gone_from_every_file(banks):
    banks = banks()
    for day in ("one", "two"):
        paid = [("forget-me", "neighbour", f"receipt {day}", None, None)]
        paid += [("stay", "here", None, None, None)]
        listed = [("forget-me", "Secretary", True)]
        banks.add("south", day, {"Account": listed, "Account_PAYS_Account": paid})
    banks.grant([QUESTIONS["accounts"], "edge"])
    assert len(banks.answer("accounts")) == 4
    assert len(banks["north"].match("edge")) == 2
    values = ["forget-me", "Secretary", "receipt ", "neighbour"]
    assert [_on_disk(banks, text) for text in values] == [4, 3, 3, 4]
    before = banks.stored()
    assert banks["south"].erase("account", ["forget-me", "nobody"]) == 1
    assert [_on_disk(banks, text) for text in [*values, "stay"]] == [0, 0, 0, 0, 2]
    assert before.isdisjoint(banks.stored())
    for number in (1, 2, 3):
        assert "forget-me" not in banks.servers.log(number)
    assert sorted(row[0] for row in banks.answer("accounts")) == ["here", "stay"]


def _set(name, row, value):
    def change(secrets):
        values = secrets[name].values.astype(np.uint64)
        values[row] = value
        secrets[name] = PlainBits(values, secrets[name].width)

    return change


# The tables are Account, Person, OWNS and PAYS, whose properties are amount, day and ref.
HOSTILE = {
    "an end past the names": _set("e1/end0", 0, 2),
    "an end in a null row": _set("e1/end1", -1, 1),
    "a real name after a null one": _set("n0/real", -1, 1),
    "a listed null row": _set("n0/listed", -1, 1),
    "an id in a null row": _set("n1/id/words", -1, 5),
    "a value in a null row": _set("e1/0/present", -1, 1),
    "a hidden value": _set("e1/0/words", -1, 7),
    "a day that no calendar has": _set("e1/1/words", 0, 1),
    "a gap in an id": _set("n0/id/words", 0, 0x4100410000000000),
    "a wider flag": lambda s: s.update({"e1/real": PlainBits(s["e1/real"].values * 3, 2)}),
    "a short column": lambda s: s.update({"e1/real": PlainBits(s["e1/real"].values[1:], 1)}),
    "a missing column": lambda s: s.pop("n0/listed"),
    "an index of its own": lambda s: s.update({"e1/end0/used": PlainBits(np.ones(2, bool), 1)}),
}


def test_a_hostile_part_is_refused_with_its_owners_name(banks, monkeypatch):
    banks, sound = banks(epsilon=1e5), encoding.encode
    banks.add("north", "one", payments("ab"))

    def sending(change):
        def hostile(*arguments):
            change(secrets := sound(*arguments))
            return secrets

        monkeypatch.setattr(encoding, "encode", hostile)

    for change in HOSTILE.values():
        sending(change)
        with pytest.raises(hg.RefusedError, match="'bad' of 'south' is refused: it is malformed"):
            banks.add("south", "bad", SAMPLE)
    sending(lambda s: s.update({"e1/real": PlainPermutation(np.arange(len(s["e1/real"].values)))}))
    with pytest.raises(hg.HushgraphError, match="'south'"):
        banks.add("south", "bad", SAMPLE)
    sending(lambda secrets: None)
    banks.add("south", "good", SAMPLE)
    assert [part.part for part in banks["south"].show().parts] == ["one", "good"]


def test_two_copies_of_one_share_must_agree(banks, monkeypatch):
    from hushgraph.backends.shares import dealing

    def unequal(plain, sound=dealing.split):
        layout, shares = sound(plain)
        shares[1][0, 0] ^= 1
        return layout, shares

    banks = banks()
    monkeypatch.setattr(dealing, "split", unequal)
    with pytest.raises(hg.RefusedError, match=r"'south' is refused.*different copies"):
        banks.add("south", "bad", SAMPLE)
    assert not banks["south"].show().parts


def test_a_merge_tells_whoever_asks_no_table(banks, monkeypatch):
    banks, told, decode = banks(owners=["north"]), [], Channel.take

    def take(channel):
        frame = decode(channel)
        told.extend([frame.message.doing] if isinstance(frame.message, Progress) else [])
        return frame

    banks.grant(QUESTIONS["people"], by=["north"])
    monkeypatch.setattr(Channel, "take", take)
    banks.answer("people")
    assert told == ["merging the pool", "running the query"]


def test_work_that_does_not_fit_is_refused_without_the_sizes_of_others():
    terms = Terms(("north",), *declared_tables(table(["ab"]), DETECT, []))
    with costing() as backend:
        secrets = blank(backend, terms, "north", ROWS).secrets
    session = Mock(memory_limit=1, stored={}, **{"receive.return_value": (ROWS, secrets)})
    state = PoolState(terms, parts=(StoredPart("north", "one", "file", ROWS),))
    pool = OpenPool(session, Mock(client="north"), state)
    with pytest.raises(hg.RefusedError, match=r"^merging the pool needs too much memory across"):
        view_for(pool, "queries", from_pool)
    with pytest.raises(hg.RefusedError, match=r"^checking the part needs about \d"):
        managing.add(pool, requests.Add(terms.fingerprint, "two", False))
