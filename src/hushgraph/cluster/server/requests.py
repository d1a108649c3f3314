"""Checking who may make a request, calling its handler, and reporting a failure to the client."""

from collections.abc import Callable
from typing import Any

from hushgraph.cluster.names import checked_name
from hushgraph.cluster.server import control, inspecting, managing, pooling, running
from hushgraph.cluster.server.audit import AuditEntry, log, origin
from hushgraph.cluster.server.state import JobStoppedError, State
from hushgraph.cluster.wire import messages
from hushgraph.cluster.wire.channel import Channel
from hushgraph.cluster.wire.faults import LinkError, ProtocolError
from hushgraph.cluster.wire.messages import Done, Failure, JobRequest, Message, RunService
from hushgraph.core.errors import (
    CheatingError,
    HushgraphError,
    InputError,
    RefusedError,
    ServerError,
)
from hushgraph.core.levels import at_level
from hushgraph.core.text import printable

Handler = Callable[[State, Channel, Any, AuditEntry], Any]

_HANDLERS: dict[type[Message], tuple[Handler, set[str]]] = {
    messages.RunService: (running.run, {"owner", "analyst"}),
    messages.Inspect: (inspecting.inspect, {"owner", "analyst"}),
    messages.Status: (control.status, {"owner", "analyst"}),
    messages.Jobs: (control.jobs, {"owner", "analyst"}),
    messages.Aborted: (control.aborted, {"owner", "analyst"}),
    messages.Cancel: (control.cancel, {"owner", "analyst"}),
    messages.Upload: (managing.upload, {"owner"}),
    messages.ManagePool: (pooling.manage, {"owner"}),
    messages.PoolLog: (pooling.read_log, {"owner"}),
    messages.AwaitChange: (pooling.await_change, {"owner", "analyst"}),
    messages.Drop: (managing.drop, {"owner"}),
    messages.Grant: (managing.grant, {"owner"}),
    messages.Revoke: (control.revoke, {"owner"}),
}
_OUTCOMES = {"input": "invalid", "refused": "refused", "cancelled": "ended by the client"}


def answer(state: State, client: Channel, request: Message) -> Done | Failure:
    """Carry out a request, and give the message that ends it."""
    action = (
        request.feature
        if isinstance(request, RunService)
        else str(request.__struct_config__.tag).lower()
    )
    entry = AuditEntry(state.audit, client.holder, action)
    try:
        if isinstance(request, JobRequest):
            entry.job = request.job
            entry.graph = None if request.graph is None else checked_name(request.graph, "a graph")
        if type(request) not in _HANDLERS:
            raise InputError("the client sent a message out of turn.")
        handler, roles = _HANDLERS[type(request)]
        if client.holder.role not in roles:
            raise RefusedError(f"{client.holder} may not {action}. Use the owner's folder.")
        state.membership.hear(client.holder)
        # An owner can take a grant back before a change of the roster lets it be used again.
        if not (isinstance(request, messages.Revoke) and state.membership.stays(client.holder)):
            state.membership.require_consent()
        with at_level(state.folder.security):
            result = handler(state, client, request, entry)
        entry.write("done")
        return Done(result)
    except Exception as error:
        ending = failure(state, client, error)
        stopped = isinstance(error, JobStoppedError)
    if ending.kind == "cheating":
        state.aborts.record(entry, ending.text)
        return ending
    entry.write("cancelled" if stopped else _OUTCOMES.get(ending.kind, "failed"))
    return ending


def failure(state: State, client: Channel, error: Exception) -> Failure:
    me = state.folder.holder
    # An unexpected error's text may quote anybody's data.
    trusted = state.folder.is_sole_owner(client.holder)
    if isinstance(error, LinkError) and error.party is not None:
        log.warning("%s", error)
        return Failure("server", f"{me} reports that {error}", error.party)  # type: ignore[arg-type]
    if isinstance(error, ProtocolError):
        return Failure("refused", f"{me} reports that {error}")
    if isinstance(error, LinkError):
        return Failure("cancelled", "the client left.")
    if isinstance(error, CheatingError):
        return Failure("cheating", str(error))
    if isinstance(error, InputError):
        return Failure("input", str(error))
    if isinstance(error, RefusedError):
        return Failure("refused", str(error))
    if isinstance(error, HushgraphError):
        return Failure("server" if isinstance(error, ServerError) else "other", str(error))
    if isinstance(error, MemoryError):
        return Failure("refused", f"{me} ran out of memory. Try a smaller query.")
    if isinstance(error, OSError):
        log.error("%s", printable(str(error)))
        remedy = "If its disk is full, `hushgraph drop` frees the space that a graph takes"
        cause = f"{error}. {remedy}" if trusted else "its log says why"
        return Failure("server", f"{me} cannot use its files: {cause}.")
    log.error("%s", origin(error))
    if not trusted:
        return Failure("server", f"{me} failed. Its log says where.")
    return Failure("server", f"{me} failed with {origin(error)}: {error}")
