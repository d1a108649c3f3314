"""The requests that change what a server stores."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from typing import Any

from hushgraph.cluster.names import Holder, checked_name
from hushgraph.cluster.server.access import grantee_card
from hushgraph.cluster.server.audit import AuditEntry
from hushgraph.cluster.server.job import AgreedJob, agreed
from hushgraph.cluster.server.running import service_of
from hushgraph.cluster.server.state import State
from hushgraph.cluster.wire.channel import Channel
from hushgraph.cluster.wire.faults import LinkError
from hushgraph.cluster.wire.messages import Answer, Drop, Grant, Staged, Upload
from hushgraph.core.errors import InputError, ServerError
from hushgraph.core.features import FEATURE_OF


def _commit(job: AgreedJob, graph: str, version: str | None) -> None:
    """Server 1 commits a change that all three have staged, and then the others do."""
    if job.ring.party == 0:
        job.state.store.resolve(graph, version)
    job.barrier()
    job.state.store.resolve(graph, version)


@contextmanager
def _staging(job: AgreedJob, graph: str) -> Iterator[None]:
    """Wait until all three have staged. If one cannot, all free the space that they have taken."""
    store, watchdog, failure = job.state.store, job.ring.watchdog, None
    try:
        yield
        watchdog.check()
    except (OSError, ServerError) as error:
        failure = error
    # The client hangs up as soon as one server fails. That must not interrupt this vote, or the
    # other two would not learn that they can discard their files.
    job.ring.watchdog = replace(watchdog, alarms=job.alarms)
    sound = [staged.sound for staged in job.ring.gather(Staged(failure is None))]
    if not all(sound):
        store.discard(graph)
        party = sound.index(False)
        raise failure or LinkError(f"{Holder.server(party)} could not store the change.", party)


def upload(state: State, client: Channel, request: Upload, entry: AuditEntry) -> Any:
    graph, store, owner = request.graph, state.store, client.holder.name
    entry.request = f"{request.kind}, epsilon {request.epsilon:g}, delta {request.delta:g}"
    with agreed(state, client, request, entry) as job:
        job.require_own()
        if job.exists and not request.replace:
            raise InputError(
                f"there is a graph {graph!r} on this cluster already. "
                "Choose another --name, or add --replace."
            )
        if not job.exists:
            state.grants.revoke_graph(graph)
        # The synopses count as spent before they arrive: a server sees them even if it then fails.
        spent = (
            max(terms.spent[0] for terms in job.terms) + request.epsilon,
            max(terms.spent[1] for terms in job.terms) + request.delta,
        )
        store.record_spent(state.account(owner, graph), spent)
        job.send(Answer(None))
        # The feature is imported while the owner makes the shares, so the first query need not.
        service_of(FEATURE_OF[request.kind])
        data, shares = job.receive_upload(job.terms[state.party].memory_limit)
        facts = {"version": request.job, "kind": request.kind, "public": data.public}
        with _staging(job, graph):
            store.stage(graph, facts | {"owner": owner, "layouts": data.secrets}, shares)
            del shares
            # The new file is read back and verified before the old one is given up.
            store.load(graph, "next")
        _commit(job, graph, request.job)
        return spent


def drop(state: State, client: Channel, request: Drop, entry: AuditEntry) -> Any:
    with agreed(state, client, request, entry) as job:
        job.require_own(or_leavers=True)
        job.require_graph()
        with _staging(job, request.graph):
            state.store.stage_drop(request.graph)
        _commit(job, request.graph, None)
        ended = state.grants.revoke_graph(request.graph)
        return [grantee for owner, grantee in ended if owner == client.holder.name]


def grant(state: State, client: Channel, request: Grant, entry: AuditEntry) -> Any:
    entry.request = f"to {checked_name(request.analyst, 'an analyst')}"
    with agreed(state, client, request, entry) as job:
        job.require_own()
        card = grantee_card(state, client.holder.name, request)
        graph = job.load().facts
        job.send(Answer({"kind": graph["kind"], "public": graph["public"]}))
        data, shares = job.receive(job.memory_limit)
        facts = {
            "id": request.job,
            "graph": request.graph,
            "feature": FEATURE_OF[graph["kind"]],
            "serial": request.serial,
            "expires": request.expires,
            "rule": data.public,
            "layouts": data.secrets,
        }
        return state.grants.save(client.holder.name, request.analyst, facts, shares, card)
