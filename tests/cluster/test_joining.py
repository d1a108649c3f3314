"""Cards, fingerprints, and changes of the roster, with real servers."""

import shutil
import ssl
import sys
from datetime import UTC, datetime, timedelta

import pytest
from cryptography import x509
from cryptography.hazmat.primitives import hashes

import hushgraph as hg
from hushgraph.cluster.cards import make_card
from hushgraph.cluster.certificates import (
    certificate_pem,
    draft_certificate,
    key_pem,
    new_key,
    read_certificate,
    read_key,
)
from hushgraph.cluster.client import managing
from hushgraph.cluster.folders import Folder
from hushgraph.cluster.names import Holder
from hushgraph.cluster.wire.dialing import probe
from tests.cluster.asking import SQUARES, audit, squares, store
from tests.support.cluster import QUICK, JoinedServers, wait_until

TINY = [sys.executable, "-m", "tests.cluster.tiny"]


@pytest.fixture
def parties(tmp_path):
    return JoinedServers(tmp_path, timeouts=QUICK, command=TINY)


def cards_of(parties):
    return [*map(parties.card, parties.members)]


def grant(parties, owner, grantee, graph="numbers", card=None):
    folder = Folder(parties.root / owner)
    managing.grant(folder, grantee, graph, None, None, lambda *_: (["squares"], {}), card)


def test_the_fingerprint_and_the_servers_order_do_not_depend_on_the_cards_order(tmp_path):
    places = {"zurich": "a.example:1", "Oslo": "[::1]:2", "köln": "köln.example:3", "bank": None}
    cards = [hg.create_identity(tmp_path / n, name=n, server=at) for n, at in places.items()]
    hg.create_identity(tmp_path / "ana", name="ana")
    prints = {
        hg.join_cluster(tmp_path / name, cards[turn:] + cards[:turn])
        for turn, name in enumerate([*places, "ana"])
    }
    assert len(prints) == 1
    folders = [Folder(tmp_path / name) for name in ("Oslo", "köln", "zurich", "bank", "ana")]
    expected = [*map(Holder.server, range(3)), ("owner", "bank"), ("analyst", "ana")]
    assert [folder.holder for folder in folders] == expected
    assert [*map(str, folders[4].addresses)] == ["[::1]:2", "köln.example:3", "a.example:1"]
    assert folders[0].owners == ("bank",)
    assert hg.join_cluster(tmp_path / "bank", [*cards, tmp_path / "ana/card.pem"]) not in prints
    keys = [p.read_bytes() for p in tmp_path.rglob("*.*") if b"PRIVATE KEY" in p.read_bytes()]
    assert len(keys) == len(set(keys)) == 5


def signed_for(subject_of, signer, *, signs=False):
    """A new key, and a certificate for it with another card's subject."""
    key, until = new_key(), datetime.now(UTC) + timedelta(1)
    subject = read_certificate(subject_of).subject
    issuer = read_certificate(signer / "card.pem").subject if signer else subject
    draft = draft_certificate(subject, key.public_key(), until, signs=signs).issuer_name(issuer)
    signed = draft.sign(read_key(signer / "key.pem") if signer else key, hashes.SHA256())
    return key_pem(key), certificate_pem(signed)


def test_join_refuses_what_is_not_one_card_for_each_party(parties, tmp_path):
    north, cards = tmp_path / "north", cards_of(parties)
    key, real = read_key(north / "key.pem"), read_certificate(north / "card.pem")
    until = real.not_valid_after_utc
    signing = draft_certificate(real.subject, key.public_key(), until, signs=True)
    extras = {
        "one name": make_card("South", None, new_key()),
        "one key": make_card("east", None, key),
        "given twice": cards[0].read_bytes(),
        "private key": key_pem(key),
        "not a card": signed_for(cards[4], north)[1],
        "not a card,": certificate_pem(
            signing.issuer_name(real.subject).sign(key, hashes.SHA256())
        ),
        "or is damaged": signed_for(cards[4], None)[1],
        "is damaged": cards[0].read_bytes()[:-90],
    }
    before = (north / "roster.json").read_bytes()
    for message, content in extras.items():
        (tmp_path / "extra.pem").write_bytes(content)
        with pytest.raises(hg.InputError, match=message):
            hg.join_cluster(north, [*cards, tmp_path / "extra.pem"])
    for some, message in ((cards[1:], "2 servers and 3 owners"), (cards[:3], "0 owners")):
        with pytest.raises(hg.InputError, match=message):
            hg.join_cluster(north, some)
    with pytest.raises(hg.InputError, match="semi-honest"):
        hg.join_cluster(north, cards, security="covert")
    with pytest.raises(hg.InputError, match="--replace"):
        parties.identity("north")
    parties.identity("posing", name="north")
    with pytest.raises(hg.InputError, match="has the name or the key of 'north'"):
        parties.join("posing")
    assert (north / "roster.json").read_bytes() == before
    assert not real.extensions.get_extension_for_class(x509.BasicConstraints).value.ca


def test_outsiders_and_other_fingerprints_get_no_further_than_the_handshake(parties, tmp_path):
    with parties:
        probe(Folder(tmp_path / "north"), 0)
        # Each shows the right fingerprint, with a certificate that says "north".
        for signer in (None, tmp_path / "south"):
            (tmp_path / "forged.pem").write_bytes(
                b"".join(signed_for(parties.card("north"), signer))
            )
            folder = Folder(tmp_path / "south")
            assert folder.dialing.verify_mode == ssl.CERT_REQUIRED
            folder.dialing.load_cert_chain(tmp_path / "forged.pem")
            with pytest.raises(hg.ServerError, match=r"does not (know|accept)"):
                probe(folder, 0)
        wait_until(lambda: parties.log(1).count("has an unknown card") == 2)

        hg.join_cluster(tmp_path / "west", [*cards_of(parties), parties.identity("east")])
        records = parties.connect("west").status()
        assert all("has another fingerprint than owner 'west'" in r.problem for r in records)

        place = f"127.0.0.1:{parties.ports[0]}"
        swapped = [parties.identity("fake", name="server1", server=place), *cards_of(parties)[1:]]
        hg.join_cluster(tmp_path / "west", swapped)
        with pytest.raises(hg.ServerError, match=r"server 1 .* unknown card.* fingerprint"):
            store(parties.connect("west"), "numbers")
        assert not any((parties.folder(n) / "audit.log").exists() for n in (1, 2, 3))


def test_a_changed_key_needs_every_other_owner_and_keeps_the_graphs(parties, tmp_path):
    with parties:
        store(parties.connect("north"), "numbers")
        store(parties.connect("south"), "own", [2])
        grant(parties, "north", "west")
        grant(parties, "south", "north", "own")
        shutil.copytree(tmp_path / "north", tmp_path / "stolen")
        parties.identity("north", replace=True)
        with pytest.raises(hg.InputError, match="with the new card"):
            parties.connect("north")
        parties.join("server1", "server2", "server3", "north", "south")
        parties.restart()
        north = parties.connect("north")
        for attempt in (lambda: squares(north), lambda: north.revoke("west"), north.status):
            with pytest.raises(hg.RefusedError, match="consent of south, west"):
                attempt()
        with pytest.raises(hg.RefusedError, match=r"consent of west\."):
            parties.connect("south").status()
        with pytest.raises(hg.ServerError, match="another fingerprint"):
            squares(parties.connect("west"))
        parties.restart(3)
        with pytest.raises(hg.RefusedError, match=r"consent of west\."):
            squares(north)
        parties.join("west")
        assert squares(parties.connect("west")) == squares(north) == SQUARES
        with pytest.raises(hg.RefusedError, match="for another key"):
            squares(north, "own")
        with pytest.raises(hg.ServerError, match="another fingerprint"):
            squares(parties.connect("stolen"))
        joins = [(e["name"], e["outcome"]) for e in audit(parties, 3) if e["action"] == "join"]
        assert joins == [("north", "done"), ("south", "started"), ("west", "done")]

        # Leaving the other owners out is no way round their consent.
        parties.kill(1)
        parties.owners = ["north"]
        parties.join("server1")
        with pytest.raises(AssertionError, match="remove or change the owners south, west"):
            parties.start(1)


@pytest.mark.slow
def test_an_owner_joins_another_leaves_and_a_server_changes_its_key(parties):
    with parties:
        store(parties.connect("north"), "numbers")
        store(parties.connect("west"), "left", [2])
        card = parties.analyst("ana")
        grant(parties, "west", "ana", "left", card)
        grant(parties, "north", "ana", card=card)
        grant(parties, "north", "west")
        parties.identity("east")
        parties.identity("server2", server=f"127.0.0.1:{parties.ports[1]}", replace=True)
        parties.owners = ["north", "south", "east"]
        parties.join(*parties.members, "west", "ana")
        parties.restart()
        north, east, ana = map(parties.connect, ("north", "east", "ana"))
        for early in (lambda: store(east, "new"), lambda: squares(ana)):
            with pytest.raises(hg.RefusedError, match="consent of north, south"):
                early()
        with pytest.raises(hg.RefusedError, match="consent of north"):
            parties.connect("south").status()
        assert squares(north) == squares(ana) == SQUARES
        store(east, "new", [3])
        assert squares(east, "new") == [9]
        with pytest.raises(hg.ServerError, match="does not know the card of analyst 'west'"):
            squares(parties.connect("west"))
        for cluster in (north, ana):
            with pytest.raises(hg.RefusedError, match="no grant"):
                squares(cluster, "left")
        with pytest.raises(hg.RefusedError, match="another owner"):
            store(north, "left", replace=True)
        north.drop("left")
        assert not [*parties.root.glob("server?/g*/**/left.*"), *parties.root.glob("*/*/west/*")]

        parties.kill(1)
        parties.identity("server1", name="z", server=f"127.0.0.1:{parties.ports[0]}", replace=True)
        parties.join("server1")
        with pytest.raises(AssertionError, match="has served as server 1"):
            parties.start(1)
