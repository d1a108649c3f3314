"""The folder that a server, an owner or an analyst holds, and its `cluster.toml`."""

import codecs
import json
import ssl
import tomllib
from collections.abc import Sequence
from functools import cached_property
from pathlib import Path
from typing import Annotated, Literal

import msgspec

from hushgraph.cluster.names import (
    AUTHORITY,
    CARD,
    CERTIFICATE,
    CONFIG,
    KEY,
    OWNER,
    PARTIES,
    Address,
    Holder,
    parse_servers,
)
from hushgraph.cluster.roster import Card, Roster, read_roster
from hushgraph.core.errors import InputError
from hushgraph.core.levels import MALICIOUS, SEMI_HONEST, checked_level

# The formats of `cluster.toml`. In a joined folder it holds only settings, and a roster the rest.
_ISSUED, _JOINED = 1, 2
JOINED_CONFIG = f"format = {_JOINED}\n".encode()

Seconds = Annotated[float, msgspec.Meta(gt=0, le=1e6)]
Port = Annotated[int, msgspec.Meta(ge=1, le=65535)]


class Timeouts(msgspec.Struct, frozen=True, forbid_unknown_fields=True):
    """None of these limits how long a healthy job may take.

    Attributes:
        silence: How long a server may be quiet before it is probed on a new connection.
        answer: How long a server has to answer a new connection.
        greeting: How long a new connection has to prove who it is and say what it wants.
        client: How long a client whose job holds up the queue may neither send nor read.
    """

    silence: Seconds = 2
    answer: Seconds = 20
    greeting: Seconds = 10
    client: Seconds = 120


class Config(msgspec.Struct, frozen=True, forbid_unknown_fields=True):
    format: int
    role: str = ""
    name: str = ""
    servers: list[str] = []
    security: Literal["semi-honest", "malicious"] | None = None
    listen: str | None = None
    memory_limit: str | int | None = None
    worker_ports: tuple[Port, Port] | None = None
    timeouts: Timeouts = Timeouts()


def config_file(holder: Holder, addresses: Sequence[Address], security: str) -> bytes:
    settings = {
        "format": _ISSUED,
        "role": holder.role,
        "name": holder.name,
        "servers": [str(address) for address in addresses],
        **({"security": security} if security != SEMI_HONEST else {}),
    }
    lines = (f"{k} = {json.dumps(v, ensure_ascii=False)}\n" for k, v in settings.items())
    return "".join(lines).encode()


def _read_config(path: Path) -> Config:
    try:
        raw = path.read_bytes()
    except (FileNotFoundError, NotADirectoryError):
        if (path.parent / CARD).is_file():
            raise InputError(
                f"{path.parent} has joined no cluster yet. Run `hushgraph cluster join` on it."
            ) from None
        inside = " Give one of the folders inside it." if (path.parent / "owner").is_dir() else ""
        raise InputError(
            f"{path.parent} is not a server's, an owner's or an analyst's folder: it has no "
            f"{CONFIG}.{inside or ' `hushgraph cluster init` and `hushgraph grant` write them.'}"
        ) from None
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}.") from None
    wide = raw.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    try:
        settings = tomllib.loads(raw.decode("utf-16" if wide else "utf-8-sig"))
        if isinstance(found := settings.get("format"), int) and found > _JOINED:
            raise ValueError(f"it has format {found}, so it needs a newer hushgraph")
        if found != _JOINED and (absent := {"role", "name", "servers"} - set(settings)):
            raise ValueError(f"it has no `{min(absent)}`")
        return msgspec.convert(settings, Config)
    except (ValueError, msgspec.ValidationError) as error:
        raise InputError(f"cannot use {path}: {error}.") from None


def tls_context(side: int) -> ssl.SSLContext:
    """A context for mutual TLS 1.3, into which the certificates have still to be loaded."""
    context = ssl.SSLContext(side)
    context.minimum_version = ssl.TLSVersion.TLSv1_3
    # A certificate names a role and not a host. `wire.channel` checks the role.
    context.check_hostname = False
    context.verify_mode = ssl.CERT_REQUIRED
    if side == ssl.PROTOCOL_TLS_SERVER:
        # Without tickets nothing is resumed, so every connection shows a certificate.
        context.num_tickets = 0
    return context


class Folder:
    """One holder's settings and credentials.

    Attributes:
        roster: The cards that it has joined, or None in a cluster from `cluster init`.
        owners: The names of the cluster's owners.
        security: What the servers are trusted with. Parties at different levels cannot connect.
    """

    def __init__(self, path: Path) -> None:
        self.path = path.expanduser().absolute()
        self.config = _read_config(self.path / CONFIG)
        self.timeouts = self.config.timeouts
        self.roster = read_roster(self.path) if self.config.format == _JOINED else None
        level = self.roster.security if self.roster else self.config.security or SEMI_HONEST
        self.security = checked_level(level)
        if self.config.security not in (None, level):
            raise InputError(
                f"{self.path / CONFIG} sets `security`, which in a joined cluster comes from "
                "`hushgraph cluster join --security`. Remove that line."
            )
        self.holder, servers = Holder(self.config.role, self.config.name), self.config.servers
        self.owners: tuple[str, ...] = (OWNER.name,)
        self._known: dict[bytes, tuple[Holder, str]] = {}
        if self.roster:
            self.owners = tuple(card.name for card in self.roster.owners)
            self.holder = self._enrol(self.roster)
            servers = servers or [str(card.address) for card in self.roster.servers]
        try:
            self.addresses = parse_servers(servers)
        except InputError as error:
            raise InputError(f"cannot use {self.path / CONFIG}: {error}") from None
        self.dialing = self._context(ssl.PROTOCOL_TLS_CLIENT)

    @property
    def party(self) -> int:
        """Which server this folder belongs to."""
        if self.holder.party is None:
            which = "a server's folder" if self.roster else "server1, server2 or server3"
            raise InputError(f"{self.path} is the folder of {self.holder}. Serve {which}.")
        return self.holder.party

    @cached_property
    def accepting(self) -> ssl.SSLContext:
        return self._context(ssl.PROTOCOL_TLS_SERVER)

    @property
    def worker_ports(self) -> range:
        """The ports on which workers may listen. Port 0 stands for any free one."""
        low, high = sorted(self.config.worker_ports or (0, 0))
        return range(low, high + 1)

    @property
    def certificate(self) -> Path:
        return self.path / (CARD if self.roster else CERTIFICATE)

    def is_sole_owner(self, holder: Holder) -> bool:
        """Whether everything on the servers is this holder's, so that nothing is kept from it."""
        return holder.role == "owner" and self.owners == (holder.name,)

    def recognise(self, certificate: bytes) -> tuple[Holder, str] | None:
        """The holder and the key of a card that was joined or admitted, given in DER."""
        return self._known.get(certificate)

    def admit(self, card: Card) -> None:
        """Let an analyst connect to this server until it stops. Grants decide all the rest."""
        if self.roster and not any(map(card.clashes_with, self.roster.cards)):
            self._known[card.der] = (Holder("analyst", card.name), card.key)
            self.accepting.load_verify_locations(cadata=card.pem)

    def _enrol(self, roster: Roster) -> Holder:
        """Give each card of the roster its role, and return this folder's own."""
        holders = [*map(Holder.server, PARTIES), *(Holder("owner", name) for name in self.owners)]
        try:
            for card, holder in zip(roster.cards, holders, strict=True):
                self._known[card.der] = (holder, card.key)
        except ValueError:
            raise InputError(
                f"the roster in {self.path} is damaged. Run `hushgraph cluster join` again."
            ) from None
        # Other folders open faster without the certificate library.
        from hushgraph.cluster.cards import read_card

        own = read_card(self.path / CARD)
        if own in roster.cards:
            return self._known[own.der][0]
        if any(map(own.clashes_with, roster.cards)):
            raise InputError(
                f"{self.path} has another card for {own.name!r} than the one that it joined with. "
                "Everybody must run `hushgraph cluster join` with the new card."
            )
        return Holder("analyst", own.name)

    def _context(self, side: int) -> ssl.SSLContext:
        context = tls_context(side)
        for name in (CARD, KEY) if self.roster else (AUTHORITY, CERTIFICATE, KEY):
            if not (self.path / name).is_file():
                raise InputError(f"{self.path} has no {name}. Copy the whole folder again.")
        try:
            if self.roster:
                context.load_verify_locations(cadata="".join(c.pem for c in self.roster.cards))
                # The handshake agrees on this protocol only if both ends have the same roster.
                context.set_alpn_protocols([f"hushgraph/{self.roster.fingerprint}"])
            else:
                context.load_verify_locations(self.path / AUTHORITY)
                if self.security == MALICIOUS:
                    context.set_alpn_protocols([f"hushgraph/{MALICIOUS}"])
            context.load_cert_chain(self.certificate, self.path / KEY)
        except ssl.SSLError as error:
            mismatch = error.reason == "KEY_VALUES_MISMATCH"
            cause = (
                f"{self.certificate.name} is not for {KEY}"
                if mismatch
                else "a .pem file is damaged"
            )
            raise InputError(
                f"cannot use the certificate of {self.holder} in {self.path}: {cause}. "
                "Copy the right files again."
            ) from None
        except OSError as error:
            raise InputError(f"cannot read the keys in {self.path}: {error.strerror}.") from None
        return context
