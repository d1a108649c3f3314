"""The requests that one server answers alone: its status, and listing and stopping its jobs.

None of them waits in the queue or needs room on the disk.
"""

import tempfile
import time
from collections.abc import Iterator
from typing import Any

from hushgraph.cluster.folders import Folder
from hushgraph.cluster.names import checked_name
from hushgraph.cluster.server.access import grant_for, owns
from hushgraph.cluster.server.audit import AuditEntry
from hushgraph.cluster.server.consent import is_member
from hushgraph.cluster.server.state import ActiveJob, State
from hushgraph.cluster.server.store import intact
from hushgraph.cluster.wire.channel import Channel
from hushgraph.cluster.wire.dialing import probe
from hushgraph.cluster.wire.faults import LinkError
from hushgraph.cluster.wire.messages import DAMAGED, Aborted, Cancel, Health, Jobs, Revoke, Status
from hushgraph.core.errors import InputError, RefusedError, ServerError
from hushgraph.core.features import FEATURES
from hushgraph.core.levels import MALICIOUS
from hushgraph.core.text import printable
from hushgraph.core.version import __version__


def revoke(state: State, client: Channel, request: Revoke, entry: AuditEntry) -> Any:
    """This needs no other server, since a query fails as soon as one server refuses it."""
    owner, grantee = client.holder.name, checked_name(request.analyst, "an analyst")
    entry.request = grantee
    facts = state.grants.all(owner=owner, grantee=grantee).get((owner, grantee))

    def under_the_grant(job: ActiveJob) -> bool:
        who, graph = job.entry.who, job.request.graph
        if who.name != grantee or owns(state, who, graph) or graph is None:
            return False
        return owns(state, client.holder, graph) or bool(facts and facts["graph"] == graph)

    # A job is listed before it reads its grant, so it either finds none or is stopped below.
    had = state.grants.revoke(owner, grantee)
    reason = f"the grant of {grantee!r} has been revoked. Ask the owner for a new one."
    return had, state.registry.stop(under_the_grant, reason)


def aborted(state: State, client: Channel, request: Aborted, entry: AuditEntry) -> None:
    if state.folder.security != MALICIOUS:
        raise InputError("the client sent a message out of turn.")
    entry.job = request.job
    state.aborts.record(entry, f"its client reports that {printable(request.text)}")


def _visible(state: State, client: Channel) -> list[ActiveJob]:
    """A client sees the jobs that were sent with its key, and an owner those on its graphs too."""
    holder = client.holder
    if state.folder.is_sole_owner(holder):
        return state.registry.jobs()
    if state.folder.roster is None:
        grant_for(state, client, None)
    return [
        job
        for job in state.registry.jobs()
        if job.serial == client.serial or owns(state, holder, job.request.graph)
    ]


def jobs(state: State, client: Channel, request: Jobs, entry: AuditEntry) -> Any:
    return [job.describe() for job in _visible(state, client)]


def cancel(state: State, client: Channel, request: Cancel, entry: AuditEntry) -> Any:
    entry.job, visible = request.job, _visible(state, client)
    return state.registry.stop(
        lambda job: job in visible and job.request.job == request.job,
        f"{client.holder} cancelled this job.",
    )


def status(state: State, client: Channel, request: Status, entry: AuditEntry) -> Health:
    """A client is told only of its own graphs, and of the grants that it has given or holds."""
    store, holder, verify = state.store, client.holder, request.verify
    if verify and holder.role != "owner":
        raise RefusedError(f"{holder} may not use --verify. Use the owner's folder.")
    entry.request = "verify" if verify else None
    grants = _held(state, client)
    names = {facts["graph"] for facts in grants.values() if facts}
    files = _feature_files(state, holder.name) if verify else []
    faults: list[str] = []
    if holder.role == "owner":
        names.update(
            name
            for name in store.names()
            if owns(state, holder, name) or is_member(state, client, name)
        )
        grants |= state.grants.all(owner=holder.name)
        faults += _faults(state, verify, files)
    graphs = {}
    for name in sorted(names):
        is_sound = not verify or (store.intact(name) and state.pools.intact(name))
        version = store.version(name) if is_sound else DAMAGED
        graphs[name] = (version, store.version(name, "next"), store.dropping(name))
    summaries = {}
    for (owner, grantee), facts in grants.items():
        plain = owner == holder.name or state.folder.roster is None
        damaged = verify and not state.grants.intact(owner, grantee)
        title = grantee if plain else f"{grantee} from {owner}"
        summaries[title] = _summary(None if damaged else facts)
    return Health(
        __version__, graphs, summaries, faults, *_link(state), files, state.aborts.shown_to(holder)
    )


def _held(state: State, client: Channel) -> dict[tuple[str, str], dict[str, Any] | None]:
    """The facts of the client's grants that are in force, and None for any that is damaged."""
    held: dict[tuple[str, str], dict[str, Any] | None] = {}
    name, joined = client.holder.name, state.folder.roster is not None
    for owner in state.folder.owners if joined or client.holder.role != "owner" else ():
        try:
            held[owner, name] = state.grants.current(owner, name, client.serial).facts
        except ServerError:
            held[owner, name] = None
        except RefusedError:
            if not joined:
                raise
    return held


def _feature_files(state: State, owner: str) -> list[str]:
    """The files that an owner's endless jobs keep."""
    homes = [state.home_of(owner) / name for name, each in FEATURES.items() if each.endless]
    paths = (path for home in homes for path in home.glob("*/*/[!.]*"))
    return sorted(str(path.relative_to(state.folder.path)) for path in paths)


def _summary(grant: dict[str, Any] | None) -> tuple[str, str, bool]:
    if grant is None:
        return DAMAGED, "", True
    return grant["id"], grant["graph"], grant["expires"] is None or grant["expires"] > time.time()


def _faults(state: State, verify: bool, files: list[str]) -> Iterator[str]:
    """What is wrong with this server, apart from its graphs and grants."""
    me, root = state.folder.holder, state.folder.path
    try:
        with tempfile.TemporaryFile(dir=root) as trial:
            trial.write(b"x")
    except OSError as error:
        yield (
            f"{me} cannot write to its folder: {error.strerror}. "
            "`hushgraph drop` frees the space that a graph takes."
        )
    try:
        state.store.spending()
    except ServerError as error:
        yield str(error)
    if not verify:
        return
    # Local servers start faster without the certificate library, so it is imported only here.
    from hushgraph.cluster.certificates import check_signatures

    try:
        if Folder(root).roster is None:
            check_signatures(root)
    except InputError as error:
        yield f"{me} would not work after a restart: {error}"
    for path in files:
        if not intact(root / path):
            yield (
                f"{path} on {me} is damaged. Restore it from that server's "
                "backup, or start its watch again with --replace."
            )


def _link(state: State) -> tuple[str | None, int | None]:
    """Why this server cannot reach the next one, as every job needs it to, or else their delay."""
    try:
        probe(state.folder, (state.party + 1) % 3)
        return None, state.delay.milliseconds(state.alarms)
    except LinkError as error:
        return f"{state.folder.holder} reports that {error}", None
