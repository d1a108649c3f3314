"""A cluster with no authority: each party makes its own key, and all join the same cards."""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from itertools import combinations
from pathlib import Path

from hushgraph.cluster.cards import make_card, read_card
from hushgraph.cluster.certificates import key_pem, new_key
from hushgraph.cluster.folders import JOINED_CONFIG, Folder
from hushgraph.cluster.names import AUTHORITY, CARD, CONFIG, KEY, Address, checked_name
from hushgraph.cluster.provision import write_files
from hushgraph.cluster.roster import ROSTER, Card, Roster, read_roster
from hushgraph.core.errors import InputError
from hushgraph.core.levels import checked_level
from hushgraph.core.notes import note, warn
from hushgraph.core.text import counted


def create_identity(folder: Path, name: str, address: Address | None, replace: bool) -> Path:
    """Write a new key and its card. Whatever else the folder holds stays."""
    checked_name(name, "a party")
    _refuse_issued(folder)
    if not replace and any((folder / file).exists() for file in (KEY, CARD)):
        raise InputError(
            f"{folder} has a key already, which would be lost. Choose another folder, or add "
            "--replace to change the key."
        )
    key = new_key()
    write_files(folder, {KEY: key_pem(key), CARD: make_card(name, address, key)})
    return folder / CARD


def join(folder: Path, paths: Sequence[Path], security: str) -> str:
    """Write the roster of these cards into a party's folder, and return its fingerprint."""
    checked_level(security)
    _refuse_issued(folder)
    if not (folder / CARD).is_file():
        raise InputError(
            f"{folder} has no {CARD}. Make one with `hushgraph identity {folder} --name NAME`."
        )
    own, cards = read_card(folder / CARD), [(path, read_card(path)) for path in paths]
    roster = _roster_of(cards, security)
    for path, card in cards:
        if card != own and card.clashes_with(own):
            raise InputError(
                f"{path} has the name or the key of {own.name!r}, and is not {folder / CARD}. "
                "Everybody must join with that card, or it needs another name."
            )
    changes: list[str] = []
    with suppress(InputError):
        changes += _changes(read_roster(folder), roster)
    settings = {} if (folder / CONFIG).exists() else {CONFIG: JOINED_CONFIG}
    write_files(folder, {ROSTER: roster.encode(), **settings})
    servers, owners = (", ".join(c.name for c in each) for each in (roster.servers, roster.owners))
    note(
        f"joined as {Folder(folder).holder}. Servers 1 to 3: {servers}. Owners: {owners}. "
        "Compare the fingerprint with every other party, by another way than the cards came."
    )
    if changes:
        warn(
            f"since this folder last joined, {', and '.join(changes)}. Servers need a restart, "
            "and an owner consents with its next request to them."
        )
    return roster.fingerprint


def _refuse_issued(folder: Path) -> None:
    if (folder / AUTHORITY).exists():
        raise InputError(f"{folder} belongs to a cluster from `cluster init`. Choose a new folder.")


def _roster_of(cards: Sequence[tuple[Path, Card]], security: str) -> Roster:
    for (path, card), (other_path, other) in combinations(cards, 2):
        if card == other:
            raise InputError(f"the card of {card.name!r} is given twice. Give each card once.")
        if card.clashes_with(other):
            shared = "one key" if card.key == other.key else f"one name, {card.name!r}"
            raise InputError(f"{path} and {other_path} have {shared}. Each party needs its own.")
        if card.address and card.address == other.address:
            raise InputError(
                f"{path} and {other_path} have one address, {card.address}. "
                "Each server needs its own."
            )
    ordered = sorted((card for _, card in cards), key=lambda card: card.name)
    servers = [card for card in ordered if card.address]
    owners = tuple(card for card in ordered if not card.address)
    if len(servers) != 3 or not owners:
        raise InputError(
            "a cluster needs the cards of three servers and at least one owner, and these are of "
            f"{counted(len(servers), 'server')} and {counted(len(owners), 'owner')}. A server's "
            "card comes from `hushgraph identity --server HOST:PORT`."
        )
    return Roster(security, (servers[0], servers[1], servers[2]), owners)


def _changes(old: Roster, new: Roster) -> Iterator[str]:
    before, after = ({card.name: card for card in each.cards} for each in (old, new))
    for name in sorted(before | after):
        if name not in before or name not in after:
            yield f"{name!r} {'joins' if name in after else 'leaves'}"
        elif before[name] != after[name]:
            yield f"{name!r} has another card"
    if old.security != new.security:
        yield f"the level of security becomes {new.security}"
