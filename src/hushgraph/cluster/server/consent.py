"""Nobody may ask a pool anything until every one of its owners has granted that question."""

from collections.abc import Callable
from typing import Any

from hushgraph.cluster.names import OWNER
from hushgraph.cluster.server.state import State
from hushgraph.cluster.server.store import Shares
from hushgraph.cluster.wire.channel import Channel
from hushgraph.core.errors import NoConsentError, RefusedError


def is_member(state: State, client: Channel, name: str) -> bool:
    pool = state.store.pool(name)
    return client.holder.role == "owner" and bool(pool and client.holder.name in pool["owners"])


def require_member(state: State, client: Channel, name: str) -> None:
    if not is_member(state, client, name):
        raise RefusedError(
            f"{client.holder} is not an owner of the pool {name!r}. Its owners can change that "
            "with `hushgraph pool amend`."
        )


def grants_on(state: State, client: Channel, name: str) -> dict[str, Shares | None]:
    """For each of a pool's owners, its grant to the client under today's terms, if it has one.

    A stranger to the pool is refused, and is not told who its owners are.
    """
    pool, holder = state.store.pool(name), client.holder
    assert pool is not None
    # The one owner of an issued cluster grants to itself by name, since its certificate is renewed.
    serial = OWNER.name if holder == OWNER and not state.folder.roster else client.serial

    def grant_of(owner: str) -> Shares | None:
        try:
            grant = state.grants.current(owner, holder.name, serial)
        except RefusedError:
            return None
        covers = (grant.facts["graph"], grant.facts.get("terms")) == (name, pool["terms"])
        return grant if covers and owner in state.folder.owners else None

    grants = {owner: grant_of(owner) for owner in pool["owners"]}
    if not (any(grants.values()) or is_member(state, client, name)):
        raise RefusedError(f"{holder} has no grant on {name!r}. Ask all of its owners for one.")
    return grants


def consent(
    state: State, client: Channel, name: str, feature: str, check: Callable[[Any], None]
) -> Shares:
    """All owners' grants as one, with each one's secrets under its name and a slash.

    `check` raises `RefusedError` unless a rule for the feature covers the question.
    """
    covering: dict[str, Shares] = {}
    for owner, grant in (grants := grants_on(state, client, name)).items():
        try:
            if grant and (rule := grant.facts["rule"].get(feature)) is not None:
                check(rule)
                covering[owner] = grant
        except RefusedError:
            continue
    if awaited := [owner for owner in grants if owner not in covering]:
        raise NoConsentError(awaited)
    facts = {"id": " ".join(grant.facts["id"] for grant in covering.values()), "owners": [*grants]}
    secrets = {f"{o}/{n}": x for o, grant in covering.items() for n, x in grant.secrets.items()}
    return Shares(facts, secrets)
