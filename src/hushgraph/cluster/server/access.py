"""Whose graph a request is about, and on what ground its client may use it.

A graph belongs to the owner who uploaded it. Everybody else needs that owner's grant.
"""

from hushgraph.cluster.names import Holder, checked_name
from hushgraph.cluster.roster import Card
from hushgraph.cluster.server.state import State
from hushgraph.cluster.server.store import Shares
from hushgraph.cluster.wire.channel import Channel
from hushgraph.cluster.wire.messages import Grant
from hushgraph.core.errors import InputError, RefusedError


def owns(state: State, client: Holder, graph: str | None) -> bool:
    return graph is not None and client.role == "owner" and state.owner_of(graph) == client.name


def grant_for(state: State, client: Channel, graph: str | None) -> Shares | None:
    """The grant that a client must act under, or None for an owner who needs none.

    In a cluster from `cluster init` that is the analyst's only grant, whichever graph it is on.
    """
    holder, owner = client.holder, None if graph is None else state.owner_of(graph)
    # A graph with no known owner is absent or damaged, so no job can load it.
    if holder.role == "owner" and owner in (None, holder.name):
        return None
    if state.folder.roster is None:
        return state.grants.current(state.folder.owners[0], holder.name, client.serial)
    for (granter, name), facts in state.grants.all(grantee=holder.name).items():
        if owner in (None, granter) and (facts["graph"] == graph if facts else owner):
            return state.grants.current(granter, name, client.serial)
    raise RefusedError(
        f"{holder} has no grant on {repr(graph) if graph else 'this'}. It may have been revoked. "
        "Ask the graph's owner for one."
    )


def grantee_card(state: State, granter: str, request: Grant) -> Card | None:
    """The card that a grant introduces, once it is known that it poses as nobody else."""
    from hushgraph.cluster.cards import parse_card

    name, roster = checked_name(request.analyst, "an analyst"), state.folder.roster
    if roster is None or request.card is None:
        known = roster and roster.owner(name)
        if request.card is not None or (roster and not (known and known.key == request.serial)):
            raise InputError("the grant names a key that this cluster cannot know.")
        return None
    card = parse_card(request.card.encode(), "the grant's card")
    if (card.name, card.key) != (name, request.serial):
        raise InputError(f"the card is that of {card.name!r}. Grant to that name.")
    for member in roster.cards:
        if card.clashes_with(member):
            raise RefusedError(
                f"the card has the name or the key of {member.name!r}, who is in the cluster "
                "already. An owner needs no --card, and an analyst needs a name of their own."
            )
    for pair, other in state.grants.cards().items():
        same = (other.name, other.key) == (card.name, card.key)
        if pair != (granter, name) and not same and card.clashes_with(other):
            raise RefusedError(
                f"another grant is to a different card with the name or the key of {name!r}. "
                "That grant must be revoked first, or the analyst needs another name and key."
            )
    return card
