"""The cards of a cluster's servers and owners, which every party joins, and their fingerprint.

A card says only what its maker is called. What the maker may do follows from the roster.
"""

import hashlib
import ssl
import unicodedata
from pathlib import Path

import msgspec

from hushgraph.core.errors import InputError

ROSTER = "roster.json"
_FORMAT = 1


class Card(msgspec.Struct, frozen=True, forbid_unknown_fields=True):
    """A party's self-signed certificate, as `cards.parse_card` has checked it.

    Attributes:
        key: The SHA-256 of its public key, in hexadecimal.
        address: Where a server is reached. Other parties have none.
    """

    name: str
    key: str
    address: str | None
    pem: str

    @property
    def der(self) -> bytes:
        return ssl.PEM_cert_to_DER_cert(self.pem)

    def clashes_with(self, other: "Card") -> bool:
        """Whether two cards have one key, or names that differ at most in case or encoding."""
        first, second = (unicodedata.normalize("NFKC", c.name).casefold() for c in (self, other))
        return first == second or self.key == other.key


class Roster(msgspec.Struct, frozen=True, forbid_unknown_fields=True):
    """Both lists are sorted by name, and that order numbers the servers."""

    security: str
    servers: tuple[Card, Card, Card]
    owners: tuple[Card, ...]
    format: int = _FORMAT

    @property
    def cards(self) -> tuple[Card, ...]:
        return (*self.servers, *self.owners)

    @property
    def fingerprint(self) -> str:
        return hashlib.sha256(self.encode()).hexdigest()

    def owner(self, name: str) -> Card | None:
        return next((card for card in self.owners if card.name == name), None)

    def encode(self) -> bytes:
        return msgspec.json.encode(self, order="sorted")


class _Versioned(msgspec.Struct):
    format: int


def read_roster(folder: Path) -> Roster:
    path = folder / ROSTER
    try:
        content = path.read_bytes()
        if (found := msgspec.json.decode(content, type=_Versioned).format) > _FORMAT:
            raise InputError(
                f"cannot use {path}: it has format {found}, and this hushgraph reads {_FORMAT}."
            )
        return msgspec.json.decode(content, type=Roster)
    except (OSError, msgspec.DecodeError, UnicodeError):
        raise InputError(
            f"{path} is missing or damaged. Run `hushgraph cluster join` again."
        ) from None
