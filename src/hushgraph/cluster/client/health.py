"""Whether the three servers could answer a query, from what each says of itself.

They are compared by the random ids of uploads and grants. Each checks its own files against their
checksums, so no share, and no digest of one, leaves a server.
"""

import time
from collections import Counter
from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

import msgspec

from hushgraph.cluster.client.call import ask_each
from hushgraph.cluster.folders import Folder
from hushgraph.cluster.names import PARTIES, Holder
from hushgraph.cluster.wire.messages import DAMAGED, Health, Status
from hushgraph.core.errors import RefusedError
from hushgraph.core.levels import MALICIOUS

# This is long enough for a change that was being committed to reach all three servers.
_COMMIT_SECONDS = 0.2
_WHEN_UP = ("version", "graphs", "grants", "certificate_until", "delay_ms", "problem")

# A server, and what is wrong with it.
_Problem = tuple[int, str]


class _Wording(NamedTuple):
    """The words for something that all three servers should hold alike, and for its remedies."""

    title: str
    renew: str
    remove: str


_GRAPH = _Wording("the shares of {!r}", "upload the graph again with --replace", "drop it")
_GRANT = _Wording("the grant to {!r}", "have the owner grant it again", "revoke it")


def status(folder: Folder, verify: bool = False) -> list[dict[str, Any]]:
    """A record for each server. `problem` is None for one that is up and sound."""
    records, missing = _survey(folder, verify, set())
    states = {record["state"] for record in records}
    if "down" not in states and ("faulty" in states or missing):
        # The servers were not asked at one instant, so a change may have come between them.
        time.sleep(_COMMIT_SECONDS)
        records, _ = _survey(folder, verify, missing)
    return records


def _survey(
    folder: Folder, verify: bool, missed: set[_Problem]
) -> tuple[list[dict[str, Any]], set[_Problem]]:
    """The records, and each file of a watch that one server alone lacks.

    A running watch adds and deletes files all the time, so such a file counts as a problem only if
    an earlier survey has `missed` it too.
    """
    replies = ask_each(folder, Status(verify), patient=verify)
    reports = {
        party: msgspec.convert(reply[0], Health)
        for party, reply in enumerate(replies)
        if not isinstance(reply, Exception)
    }
    refusals = [reply for reply in replies if isinstance(reply, RefusedError)]
    if refusals and len(refusals) >= len(reports):
        raise refusals[0]
    graphs = {party: _graphs(health, reports.get(0)) for party, health in reports.items()}
    problems = [*_own_faults(reports), *_differences(_GRAPH, graphs), *_grant_differences(reports)]
    holders = Counter(path for health in reports.values() for path in health.files)
    on_two = {path for path, count in holders.items() if count == 2}
    missing = {
        (party, path) for party in reports for path in on_two.difference(reports[party].files)
    }
    for party, path in dict(sorted(missing & missed)).items():
        remedy = "Resume its watch, and if that fails, restore the file or start with --replace."
        problems.append((party, f"{Holder.server(party)} lacks {path}. {remedy}"))
    records = []
    for party, reply in enumerate(replies):
        holder = Holder.server(party)
        record: dict[str, Any] = {
            "server": folder.roster.servers[party].name if folder.roster else holder.name,
            "address": str(folder.addresses[party]),
            "state": "down",
            **dict.fromkeys(_WHEN_UP),
        }
        if isinstance(reply, RefusedError):
            record |= {"state": "faulty", "problem": f"{holder} alone says that {reply}"}
        elif isinstance(reply, Exception):
            record["problem"] = str(reply)
        else:
            problem = "\n".join(text for whose, text in problems if whose == party)
            record |= {
                "state": "faulty" if problem else "up",
                "version": reports[party].release,
                "graphs": [
                    f"{name} (damaged)" if version == DAMAGED else name
                    for name, version in graphs[party].items()
                ],
                "grants": {
                    analyst: graph
                    for analyst, (version, graph, in_force) in reports[party].grants.items()
                    if in_force and version != DAMAGED
                },
                "certificate_until": time.strftime("%Y-%m-%d", time.gmtime(reply[1])),
                "delay_ms": reports[party].delay,
                "problem": problem or None,
            }
        if folder.security == MALICIOUS:
            record["aborts"] = reports[party].aborts if party in reports else None
        records.append(record)
    return records, missing


def _graphs(own: Health, first: Health | None) -> dict[str, str]:
    """A server's uploads, as they will be once it has followed server 1 (see `server.store`)."""
    versions = {}
    for name, (version, staged, dropping) in own.graphs.items():
        if first is not None:
            decided = first.graphs[name][0] if name in first.graphs else None
            if (dropping and decided is None) or (staged and staged == decided):
                version = decided
        if version:
            versions[name] = version
    return versions


def _own_faults(reports: Mapping[int, Health]) -> Iterator[_Problem]:
    releases = [health.release for health in reports.values()]
    for party, health in reports.items():
        yield from ((party, fault) for fault in health.faults)
        # If the next server is down, its own record says so, and this one need not repeat it.
        if health.link_fault and (party + 1) % len(PARTIES) in reports:
            yield party, health.link_fault
        if len(releases) > releases.count(health.release) == 1:
            text = f"runs another release of hushgraph, {health.release}"
            yield party, f"{Holder.server(party)} {text}. Install the same one on all."


def _grant_differences(reports: Mapping[int, Health]) -> Iterator[_Problem]:
    """A grant that has expired everywhere stops no query, whoever holds it."""
    live = {
        name for health in reports.values() for name, grant in health.grants.items() if grant[2]
    }
    ids = {
        party: {name: grant[0] for name, grant in health.grants.items() if name in live}
        for party, health in reports.items()
    }
    return _differences(_GRANT, ids)


def _differences(kind: _Wording, held: Mapping[int, Mapping[str, str]]) -> Iterator[_Problem]:
    """Each server that holds something unlike the others, or lacks what they hold."""
    for name in sorted({name for ids in held.values() for name in ids}):
        title = kind.title.format(name)
        for party, ids in held.items():
            own, holder = ids.get(name), Holder.server(party)
            others = [each.get(name) for other, each in held.items() if other != party]
            sound = [other for other in others if other not in (None, DAMAGED)]
            mend = f"Restore its folder from the latest backup, or {kind.renew}."
            if own == DAMAGED:
                yield party, f"{holder} holds {title} damaged, or in a newer format. {mend}"
            elif own in others:
                continue
            elif own is None and sound:
                yield party, f"{holder} lacks {title}. {mend}"
            elif sound:
                yield party, f"{holder} holds another version of {title} than the others. {mend}"
            elif others == [None, None]:
                remedy = f"{kind.remove.capitalize()}, or {kind.renew}."
                yield party, f"{holder} holds {title}, which the other two lack. {remedy}"
