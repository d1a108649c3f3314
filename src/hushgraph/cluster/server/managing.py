"""The requests that change what a server stores."""

from typing import Any

from hushgraph.cluster.names import checked_name
from hushgraph.cluster.server import consent
from hushgraph.cluster.server.access import grantee_card
from hushgraph.cluster.server.audit import AuditEntry
from hushgraph.cluster.server.committing import commit, staging
from hushgraph.cluster.server.job import agreed
from hushgraph.cluster.server.pooling import pool_service
from hushgraph.cluster.server.session import service_of
from hushgraph.cluster.server.state import State
from hushgraph.cluster.wire.channel import Channel
from hushgraph.cluster.wire.messages import Answer, Drop, Grant, Upload
from hushgraph.core.errors import InputError
from hushgraph.core.features import FEATURE_OF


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
        with staging(job, graph):
            store.stage(graph, facts | {"owner": owner, "layouts": data.secrets}, shares)
            del shares
            # The new file is read back and verified before the old one is given up.
            store.load(graph, "next")
        commit(job, graph, request.job)
        return spent


def drop(state: State, client: Channel, request: Drop, entry: AuditEntry) -> Any:
    with agreed(state, client, request, entry) as job:
        if job.is_pool:
            consent.require_member(state, client, request.graph)
            public = job.load().facts["public"]
            pool_service().check_drop(public, client.holder.name, state.folder.owners)
        else:
            job.require_own(or_leavers=True)
        job.require_graph()
        with staging(job, request.graph):
            state.store.stage_drop(request.graph)
        commit(job, request.graph, None)
        ended = state.grants.revoke_graph(request.graph)
        return [grantee for owner, grantee in ended if owner == client.holder.name]


def grant(state: State, client: Channel, request: Grant, entry: AuditEntry) -> Any:
    entry.request = f"to {checked_name(request.analyst, 'an analyst')}"
    with agreed(state, client, request, entry) as job:
        if job.is_pool:
            consent.require_member(state, client, request.graph)
        else:
            job.require_own()
        card = grantee_card(state, client.holder.name, request)
        graph = job.load().facts
        public = pool_service().terms_of(graph["public"]) if job.is_pool else graph["public"]
        job.send(Answer({"kind": graph["kind"], "public": public}))
        data, shares = job.receive(job.memory_limit)
        facts = {
            "id": request.job,
            "graph": request.graph,
            # A grant on a pool has a rule for each feature, and holds only under the same terms.
            "feature": FEATURE_OF.get(graph["kind"]),
            **({"terms": graph["pool"]["terms"]} if job.is_pool else {}),
            "serial": request.serial,
            "expires": request.expires,
            "rule": data.public,
            "layouts": data.secrets,
        }
        return state.grants.save(client.holder.name, request.analyst, facts, shares, card)
