"""Telling a client about a stored graph, as far as that client may know.

An analyst is sent only what the first message of each granted question would bring them. That is
worked out from the graph as it is now, since a grant outlives `upload --replace`.
"""

from typing import Any

from hushgraph.cluster.server import consent
from hushgraph.cluster.server.access import grant_for
from hushgraph.cluster.server.audit import AuditEntry
from hushgraph.cluster.server.job import agreed
from hushgraph.cluster.server.pooling import pool_service
from hushgraph.cluster.server.session import service_of
from hushgraph.cluster.server.state import State
from hushgraph.cluster.server.store import Shares
from hushgraph.cluster.wire.channel import Channel
from hushgraph.cluster.wire.messages import Answer, Inspect
from hushgraph.core.errors import RefusedError
from hushgraph.core.features import FEATURE_OF


def inspect(state: State, client: Channel, request: Inspect, entry: AuditEntry) -> None:
    def authorise() -> Shares | None:
        if state.store.pool(request.graph):
            if not consent.is_member(state, client, request.graph):
                raise RefusedError(f"only the owners of the pool {request.graph!r} may inspect it.")
            return None
        grant = grant_for(state, client, request.graph)
        if grant and request.graph != grant.facts["graph"]:
            raise RefusedError(
                f"the grant of {client.holder.name!r} covers only the graph "
                f"{grant.facts['graph']!r}."
            )
        return grant

    # The grant is checked now, to spare a refused client the queue, and again at its turn.
    authorise()
    with agreed(state, client, request, entry, authorise=authorise) as job:
        facts = job.load().facts
        kind, public = facts["kind"], facts["public"]
        if job.is_pool:
            consent.require_member(state, client, request.graph)
            job.send(Answer({"kind": kind, "terms": pool_service().terms_of(public)}))
            return
        if job.grant and job.grant.facts["feature"] != FEATURE_OF[kind]:
            raise RefusedError(
                f"{request.graph!r} is now a {kind.replace('-', ' ')}, which the grant of "
                f"{client.holder.name!r} does not cover. Ask the owner for a new one."
            )
        service: Any = service_of(FEATURE_OF[kind])
        shown = service.inspect(public, job.grant.facts["rule"] if job.grant else None)
        job.send(Answer({"kind": kind, **shown}))
