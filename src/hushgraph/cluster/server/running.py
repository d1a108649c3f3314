"""Running a feature's service on shares."""

from contextlib import closing
from itertools import takewhile
from typing import Any

from hushgraph.cluster.server import pooling
from hushgraph.cluster.server.access import grant_for
from hushgraph.cluster.server.audit import AuditEntry
from hushgraph.cluster.server.job import agreed
from hushgraph.cluster.server.session import ServerSession, service_of
from hushgraph.cluster.server.state import ActiveJob, State
from hushgraph.cluster.server.store import Shares
from hushgraph.cluster.wire.channel import Channel
from hushgraph.cluster.wire.messages import RunService
from hushgraph.core.errors import InputError, RefusedError
from hushgraph.core.features import FEATURE_OF, FEATURES
from hushgraph.core.memory import reset_peak


def _take_over(state: State, client: Channel, request: RunService, service: Any) -> None:
    """Stop the earlier jobs whose place this one takes, as its service's `supersedes` says."""
    earlier = [*takewhile(lambda job: job.request is not request, state.registry.jobs())]

    def superseded(job: ActiveJob) -> bool:
        other = job.request
        return (
            job in earlier
            and job.entry.who == client.holder
            and isinstance(other, RunService)
            and (other.feature, other.graph) == (request.feature, request.graph)
            and service.supersedes(request.request, other.request)
        )

    state.registry.stop(superseded, "another front end has taken this watch over.")


def run(state: State, client: Channel, request: RunService, entry: AuditEntry) -> None:
    if request.graph is not None and state.store.pool(request.graph):
        pooling.ask(state, client, request, entry)
        return
    service = service_of(request.feature)

    def authorise() -> Shares | None:
        if (grant := grant_for(state, client, request.graph)) is None:
            return None
        graph, feature = grant.facts["graph"], grant.facts["feature"]
        if feature is None:
            raise RefusedError(
                f"the grant of {client.holder.name!r} covers only the pool {graph!r}."
            )
        if (request.graph, request.feature) != (graph, feature):
            raise RefusedError(
                f"the grant of {client.holder.name!r} covers only "
                f"`hushgraph {FEATURES[feature].command}` on the graph {graph!r}."
            )
        service.authorise(grant.facts["rule"], request.request)
        return grant

    # The grant is checked now, to spare a refused client the queue, and again at its turn.
    try:
        authorise()
    finally:
        entry.request = service.describe(request.request)
    # A service with `supersedes` runs for as long as its client likes, so it must not hold up the
    # queue. A job on a stored graph is queued all the same, since an upload may replace the graph.
    queued = request.graph is not None or not hasattr(service, "supersedes")
    limit = request.memory_limit
    with agreed(
        state, client, request, entry, queued=queued, memory_limit=limit, authorise=authorise
    ) as job:
        if job.is_pool:
            raise InputError(f"{request.graph!r} has just become a pool. Ask again.")
        graph = None if request.graph is None else job.load()
        if graph and (feature := FEATURE_OF[graph.facts["kind"]]) != request.feature:
            raise InputError(
                f"{request.graph!r} was uploaded as a {graph.facts['kind'].replace('-', ' ')}, "
                f"which only `hushgraph {FEATURES[feature].command}` can search."
            )
        if not queued:
            _take_over(state, client, request, service)
        if queued or state.registry.idle:
            reset_peak()
        with closing(ServerSession(job, request.feature, graph)) as session:
            service.serve(session, request.request)
