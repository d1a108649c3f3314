"""What an owner asks of the servers. `terms` is the fingerprint of those that it has read."""

from typing import Annotated, Any

import msgspec

from hushgraph.core.errors import InputError

MOST_NAME_LENGTH = 64

PartName = Annotated[str, msgspec.Meta(pattern=rf"\A\w[\w.:+ -]{{0,{MOST_NAME_LENGTH - 1}}}\Z")]


class _Request(msgspec.Struct, frozen=True, tag=str.lower, tag_field="action"):
    pass


class Create(_Request, frozen=True):
    terms: Any


class Show(_Request, frozen=True):
    pass


class Add(_Request, frozen=True):
    terms: str
    part: PartName
    replace: bool


class Remove(_Request, frozen=True):
    part: PartName


class Erase(_Request, frozen=True):
    """`nodes` is the number of a kind of node. The ids follow as shares."""

    terms: str
    nodes: int


class Amend(_Request, frozen=True):
    terms: str
    owners: tuple[str, ...]
    holds: tuple[tuple[str, str], ...]


Request = Create | Show | Add | Remove | Erase | Amend


def read_request(request: Any) -> Request:
    try:
        return msgspec.convert(request, Request)
    except msgspec.ValidationError as error:
        raise InputError(f"the servers cannot read the request: {error}.") from None


def checked_part(name: object) -> str:
    try:
        return msgspec.convert(str(name), PartName)
    except msgspec.ValidationError:
        raise InputError(
            f"{str(name)[:80]!r} cannot name a part. Use up to {MOST_NAME_LENGTH} letters, digits "
            "and hyphens, as in 2025-03-01."
        ) from None
