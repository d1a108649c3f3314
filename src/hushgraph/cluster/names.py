"""What a cluster's parties and their files are called, and where its servers are."""

import re
from collections.abc import Sequence
from typing import NamedTuple

from hushgraph.core.errors import InputError

CONFIG = "cluster.toml"
AUTHORITY = "authority.pem"
CERTIFICATE = "certificate.pem"
CARD = "card.pem"
KEY = "key.pem"

PARTIES = range(3)
_NAME_BYTES = 64


class Address(NamedTuple):
    host: str
    port: int

    def __str__(self) -> str:
        return f"[{self.host}]:{self.port}" if ":" in self.host else f"{self.host}:{self.port}"


class Holder(NamedTuple):
    """The holder of a certificate. The role is "server", "owner" or "analyst"."""

    role: str
    name: str

    @classmethod
    def server(cls, party: int) -> "Holder":
        return cls("server", f"server{party + 1}")

    @property
    def party(self) -> int | None:
        return next((party for party in PARTIES if self == Holder.server(party)), None)

    def __str__(self) -> str:
        if self.party is not None:
            return f"server {self.party + 1}"
        return "the owner" if self == OWNER else f"{self.role} {self.name!r}"


OWNER = Holder("owner", "owner")


def parse_address(text: str) -> Address:
    found = re.fullmatch(
        r"(?:\[([0-9A-Za-z:.%]+)\]|([\w-]+(?:\.[\w-]+)*\.?)):([0-9]+)", text.strip()
    )
    if not found or not 0 < int(found[3][:6]) < 65536 or re.search(r"[^.]{64}", found[2] or ""):
        raise InputError(f"{text!r} is not an address. Write it like host1:7101 or [::1]:7101.")
    return Address(found[1] or found[2], int(found[3]))


def parse_servers(servers: str | Sequence[str]) -> list[Address]:
    listed = servers.split(",") if isinstance(servers, str) else servers
    addresses = [parse_address(text) for text in listed]
    if len(addresses) != len(PARTIES) or len(set(addresses)) != len(PARTIES):
        raise InputError(
            "a cluster has three servers at three different addresses. "
            "Write them like host1:7101,host2:7102,host3:7103."
        )
    return addresses


def checked_name(name: str, of: str) -> str:
    """A graph's or an analyst's name, which is safe as a file name and in a log."""
    if not re.fullmatch(r"\w[\w.-]*", name) or len(name.encode()) > _NAME_BYTES:
        raise InputError(
            f"{name[:80]!r} cannot name {of}. Use letters, digits and '_', and after the first "
            f"also '-' and '.', in at most {_NAME_BYTES} bytes."
        )
    return name
