"""The owner's side of uploads, grants and drops, and anybody's view of the servers."""

import time
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

from hushgraph.backends.plain import Dataset, Plain
from hushgraph.cluster.client.call import ask_each, call
from hushgraph.cluster.client.conversation import ClusterConversation, new_job
from hushgraph.cluster.folders import Folder, Holder
from hushgraph.cluster.wire.messages import DAMAGED, Drop, Grant, Revoke, Status, Upload
from hushgraph.core.errors import InputError, RefusedError, ServerError

MakeRule = Callable[[str, Any], tuple[Any, Mapping[str, Plain]]]


def upload(folder: Folder, name: str, dataset: Dataset, replace: bool) -> tuple[float, float]:
    """Returns the ε and δ that all uploads under the name have spent."""
    kind: Any = dataset.kind
    request = Upload(new_job(), name, kind, replace, float(dataset.epsilon), float(dataset.delta))
    with call(folder, request) as ongoing:
        conversation = ClusterConversation(ongoing)
        # The synopses stay here until the servers have accepted the name and recorded their cost.
        conversation.receive()
        conversation.send(dataset.public, dataset.secrets)
        epsilon, delta = ongoing.results()[0]
    return epsilon, delta


def drop(folder: Folder, name: str) -> list[str]:
    """Returns the analysts whose grants ended with the graph."""
    with call(folder, Drop(new_job(), name)) as ongoing:
        return sorted({analyst for ended in ongoing.results() for analyst in ended})


def grant(
    folder: Folder, analyst: str, graph: str, expires: float | None, output: Path, rule: MakeRule
) -> bool:
    """Returns whether this replaces an earlier grant to the same analyst."""
    from hushgraph.cluster.provision import analyst_files, write_files

    files, serial = analyst_files(folder, analyst, output)
    with call(folder, Grant(new_job(), graph, analyst, f"{serial:x}", expires)) as ongoing:
        conversation = ClusterConversation(ongoing)
        stored, _ = conversation.receive()
        conversation.send(*rule(stored["kind"], stored["public"]))
        replaced = any(ongoing.results())
    write_files(output, files)
    return replaced


def revoke(folder: Folder, analyst: str) -> None:
    replies = ask_each(folder, Revoke(analyst))
    errors = [reply for reply in replies if isinstance(reply, Exception)]
    had = [reply[0] for reply in replies if not isinstance(reply, Exception)]
    for error in errors:
        if not isinstance(error, ServerError):
            raise error
    if errors:
        outcome = (
            f"{analyst!r} can run no query, since each needs all three servers to agree. "
            "Revoke again when all are back."
            if had
            else "Nothing was revoked."
        )
        raise ServerError("\n".join([*map(str, errors), outcome]))
    if not any(had):
        raise InputError(
            f"there is no grant to {analyst!r}. `hushgraph cluster status` lists them."
        )


def _graphs(own: Mapping[str, Any], first: Mapping[str, Any] | None) -> list[str]:
    """A server's graphs, as they will be once it has followed server 1 (see `server.store`)."""
    names = []
    for name, (version, staged, dropping) in own.items():
        if first is not None:
            decided = first.get(name, [None])[0]
            if (dropping and decided is None) or (staged and staged == decided):
                version = decided
        if version:
            names.append(f"{name} (damaged)" if version == DAMAGED else name)
    return names


def status(folder: Folder) -> list[dict[str, Any]]:
    """A record for each server. `problem` is None for one that answered."""
    replies = ask_each(folder, Status())
    first = None if isinstance(replies[0], Exception) else replies[0][0]["graphs"]
    records = []
    for party, reply in enumerate(replies):
        if isinstance(reply, RefusedError):
            raise reply
        record: dict[str, Any] = {
            "server": Holder.server(party).name,
            "address": str(folder.addresses[party]),
            "state": "down",
            **dict.fromkeys(("version", "graphs", "grants", "certificate_until", "problem")),
        }
        if isinstance(reply, Exception):
            record["problem"] = str(reply)
        else:
            told, expires = reply
            record |= {
                "state": "up",
                "version": told["release"],
                "graphs": _graphs(told["graphs"], first),
                "grants": told["grants"],
                "certificate_until": time.strftime("%Y-%m-%d", time.gmtime(expires)),
            }
        records.append(record)
    return records
