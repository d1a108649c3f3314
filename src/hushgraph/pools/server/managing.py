"""What an owner can do to a pool. Each request touches only that owner's own parts."""

from collections.abc import Callable
from typing import Any

from msgspec.structs import replace

from hushgraph.backends.columns import BoolShare
from hushgraph.backends.protocol import Backend
from hushgraph.core.errors import InputError, RefusedError
from hushgraph.core.text import did_you_mean
from hushgraph.pools import budget, requests
from hushgraph.pools.parts import Part
from hushgraph.pools.server.admission import admit
from hushgraph.pools.server.checking import has_layout, is_well_formed
from hushgraph.pools.server.erasure import erase
from hushgraph.pools.server.leakage import ERASED
from hushgraph.pools.server.state import OpenPool, StoredPart
from hushgraph.pools.terms import Terms


def check_owners(terms: Terms, pool: OpenPool) -> None:
    known = pool.files.cluster_owners
    for owner in terms.owners:
        if owner not in known:
            hint = did_you_mean(owner, known) or f" Its owners are {', '.join(known)}."
            raise InputError(f"--owners: {owner!r} is no owner in this cluster.{hint}")


def show(pool: OpenPool, _: requests.Show) -> None:
    """Only a part's own owner is told its sizes."""
    state, me = pool.state, pool.files.client
    parts = [(p.owner, p.name, p.rows if p.owner == me else None) for p in state.parts]
    spent = budget.spent(state.terms, max(state.attempts.values(), default=0), state.epochs)
    shown = {"parts": parts, "spent": spent, "proposals": state.proposals}
    pool.session.send({"terms": state.terms.as_json(), **shown})


def add(pool: OpenPool, request: requests.Add) -> None:
    session, state, me = pool.session, pool.state, pool.files.client
    _check_terms(pool, request.terms)
    earlier = _own_part(pool, request.part)
    if earlier and not request.replace:
        raise InputError(
            f"you have a part {request.part!r} in this pool already. "
            "Choose another --part, or add --replace."
        )
    # The sizes count as spent before they arrive: a server sees them even if it then fails.
    attempt = state.attempts.get(key := f"{me}/{request.part}", 0) + 1
    pool.change(attempts={**state.attempts, key: attempt})
    session.send({"attempt": attempt})
    refusal = f"the part {request.part!r} of {me!r} is refused"
    try:
        rows, secrets = session.receive()
    except (InputError, RefusedError) as error:
        raise RefusedError(f"{refusal}: {error}") from None

    def rehearse(backend: Backend, parts: list[Part]) -> None:
        is_well_formed(backend, state.terms, parts[0])

    if is_sound := has_layout(state.terms, rows, secrets):
        unstored = [StoredPart(me, request.part, "", rows)]
        admit(pool, "checking the part", unstored, rehearse, "Add it as several smaller parts")
    if not (is_sound and is_well_formed(session.backend, state.terms, Part(me, rows, secrets))):
        raise RefusedError(
            f"{refusal}: it is malformed. Add it with the servers' version of hushgraph."
        )
    new = StoredPart(me, request.part, pool.files.write(secrets), rows)
    kept = [new if each is earlier else each for each in state.parts]
    pool.change_parts(kept if earlier else [*kept, new])
    session.send({"replaced": bool(earlier)})


def remove(pool: OpenPool, request: requests.Remove) -> None:
    if not (part := _own_part(pool, request.part)):
        own = [each.name for each in pool.state.parts_of(pool.files.client)]
        hint = did_you_mean(request.part, own) or " `hushgraph pool show` lists them."
        raise InputError(f"you have no part {request.part!r} in this pool.{hint}")
    pool.change_parts([each for each in pool.state.parts if each is not part])
    pool.session.send({})


def erase_nodes(pool: OpenPool, request: requests.Erase) -> None:
    session, state, terms = pool.session, pool.state, pool.state.terms
    _check_terms(pool, request.terms)
    _, secrets = session.receive()
    wanted, ids = secrets.get("wanted"), secrets.get("ids")
    if not (
        0 <= request.nodes < len(terms.nodes)
        and isinstance(wanted, BoolShare)
        and isinstance(ids, BoolShare)
        and (wanted.width, ids.width) == (1, 64)
        and 0 < len(ids) == len(wanted) * terms.nodes[request.nodes].id.words
    ):
        raise InputError(
            "the ids to erase do not fit the pool. Use the servers' hushgraph version."
        )
    session.backend.declare(ERASED)
    if not (own := state.parts_of(pool.files.client)):
        session.send({}, {"found": wanted.zeros(len(wanted))})
        return

    def rehearse(backend: Backend, parts: list[Part]) -> None:
        stand_ins = backend.bits(0, 1, len(wanted)), backend.bits(0, 64, len(ids))
        erase(backend, terms, parts, request.nodes, *stand_ins)

    admit(pool, "erasing from your parts", own, rehearse, "Remove old parts")
    parts, found = erase(session.backend, terms, pool.load(own), request.nodes, wanted, ids)
    files = {old.file: pool.files.write(new.secrets) for old, new in zip(own, parts, strict=True)}
    pool.change_parts([replace(p, file=files.get(p.file, p.file)) for p in state.parts])
    session.send({}, {"found": found})


def amend(pool: OpenPool, request: requests.Amend) -> None:
    """New terms take effect once every owner who is still in the cluster has asked for them."""
    state, old = pool.state, pool.state.terms
    _check_terms(pool, request.terms)
    new = Terms.from_json(replace(old, owners=request.owners, holds=request.holds).as_json())
    check_owners(new, pool)
    proposals = {**state.proposals, pool.files.client: new.fingerprint}
    present = [owner for owner in old.owners if owner in pool.files.cluster_owners]
    if awaited := [owner for owner in present if proposals.get(owner) != new.fingerprint]:
        pool.change(proposals=proposals)
    else:
        kept = [part for part in state.parts if part.owner in new.owners]
        pool.change_parts(kept, terms=new, proposals={}, amendments=state.amendments + 1)
    pool.session.send({"awaited": awaited})


HANDLERS: dict[type, Callable[[OpenPool, Any], None]] = {
    requests.Show: show,
    requests.Add: add,
    requests.Remove: remove,
    requests.Erase: erase_nodes,
    requests.Amend: amend,
}


def _own_part(pool: OpenPool, name: str) -> StoredPart | None:
    return next((p for p in pool.state.parts_of(pool.files.client) if p.name == name), None)


def _check_terms(pool: OpenPool, seen: str) -> None:
    if seen != pool.state.terms.fingerprint:
        raise RefusedError("the pool's terms have just changed. Read them, and try again.")
