"""The server half of pools: an owner's requests, and the graph that a question runs on."""

from collections.abc import Mapping
from typing import Any

from hushgraph.backends.session import PoolFiles, Secret, Session
from hushgraph.core.errors import InputError, RefusedError
from hushgraph.pools import requests
from hushgraph.pools.server import managing
from hushgraph.pools.server.leakage import known_of
from hushgraph.pools.server.state import OpenPool, PoolState
from hushgraph.pools.server.viewing import FromPool, view_for
from hushgraph.pools.terms import Terms


def describe(request: Any) -> str:
    try:
        asked = requests.read_request(request)
    except InputError:
        return "a malformed request"
    return f"{type(asked).__name__.lower()} {getattr(asked, 'part', '')}".strip()


def manage(session: Session, files: PoolFiles, request: Any) -> None:
    """Carry out an owner's request. `session.public` is None if there is no such pool yet."""
    asked, name = requests.read_request(request), files.name
    if isinstance(asked, requests.Create):
        if session.public is not None:
            raise InputError(f"there is a pool {name!r} already. Choose another name.")
        pool = OpenPool(session, files, PoolState(Terms.from_json(asked.terms)))
        managing.check_owners(pool.state.terms, pool)
        if files.client not in pool.state.terms.owners:
            raise InputError(f"--owners leaves you out. Add {files.client!r}.")
        pool.change()
        session.send({})
    elif session.public is None:
        raise InputError(f"there is no pool {name!r}. `hushgraph pool create` makes one.")
    else:
        pool = OpenPool(session, files, PoolState.from_json(session.public))
        managing.HANDLERS[type(asked)](pool, asked)


def graph_for(
    session: Session, files: PoolFiles, feature: str, from_pool: FromPool
) -> tuple[Any, Mapping[str, Secret], str]:
    """The public part and the secrets of the pool for one feature, and a note for its client."""
    pool = OpenPool(session, files, PoolState.from_json(session.public))
    view = view_for(pool, feature, from_pool)
    for leak in known_of(pool.state):
        session.backend.declare(leak)
    latest = ", ".join(f"{owner} {part or 'none'}" for owner, part in pool.state.latest.items())
    return view.public, files.read(view.file, keep=True), f"the pool's latest parts: {latest}."


def terms_of(public: Any) -> Any:
    """What an owner is told in order to make a grant, or to inspect the pool."""
    return PoolState.from_json(public).terms.as_json()


def check_drop(public: Any, owner: str, cluster_owners: tuple[str, ...]) -> None:
    """A pool may be dropped only once it holds nothing of another owner in the cluster."""
    holders = {part.owner for part in PoolState.from_json(public).parts}
    if others := sorted(holders.intersection(cluster_owners) - {owner}):
        raise RefusedError(
            f"the pool still has parts of {', '.join(others)}. Each owner removes its own with "
            "`hushgraph pool remove`, and then any of them may drop it."
        )
