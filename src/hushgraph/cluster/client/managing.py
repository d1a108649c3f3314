"""The client's side of uploads, grants and drops, and of listing and cancelling jobs."""

import re
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any

from hushgraph.backends.plain import Dataset, Plain
from hushgraph.backends.shares.dealing import layout_of, split_with_seeds
from hushgraph.cluster.client.call import ask_each, call, median
from hushgraph.cluster.client.conversation import ClusterConversation, new_job
from hushgraph.cluster.folders import Folder
from hushgraph.cluster.names import OWNER
from hushgraph.cluster.roster import Roster
from hushgraph.cluster.wire.messages import (
    Cancel,
    Drop,
    Grant,
    Jobs,
    Message,
    Revoke,
    SeededData,
    Upload,
)
from hushgraph.cluster.wire.reuse import IdleConnections
from hushgraph.core.errors import InputError, ServerError
from hushgraph.core.notes import warn

MakeRule = Callable[[str, Any], tuple[Any, Mapping[str, Plain]]]


def upload(
    folder: Folder, name: str, dataset: Dataset, replace: bool, idle: Sequence[IdleConnections] = ()
) -> tuple[float, float]:
    """Returns the ε and δ that all uploads under the name have spent."""
    kind = dataset.kind
    request = Upload(new_job(), name, kind, replace, float(dataset.epsilon), float(dataset.delta))
    forms = {key: (layout_of(plain), len(plain.values)) for key, plain in dataset.secrets.items()}
    with call(folder, request, idle=idle) as ongoing:
        # The synopses stay here until the servers have accepted the name and recorded their cost.
        ongoing.receive()
        ongoing.send(SeededData(dataset.public, forms), split_with_seeds(dataset.secrets.values()))
        epsilon, delta = median(ongoing.results())
    return epsilon, delta


def drop(folder: Folder, name: str) -> list[str]:
    """Returns the analysts whose grants ended with the graph."""
    with call(folder, Drop(new_job(), name)) as ongoing:
        return sorted({analyst for ended in ongoing.results() for analyst in ended})


def grant(
    folder: Folder,
    grantee: str,
    graph: str,
    expires: float | None,
    output: Path | None,
    rule: MakeRule,
    card: Path | None = None,
) -> bool:
    """Returns whether this replaces the owner's earlier grant to the same name.

    In a cluster from `cluster init`, this makes the analyst's folder `output`.
    """
    from hushgraph.cluster.provision import analyst_files, write_files

    if folder.roster:
        serial, pem = _grantee_key(folder.roster, grantee, output, card)
    elif (grantee, output, card) == (OWNER.name, None, None):
        serial, pem = OWNER.name, None
    elif card is not None or output is None:
        raise InputError(
            "in a cluster from `cluster init`, the owner makes the analyst's key. "
            "Give -o FOLDER, and no --card."
        )
    else:
        files, number = analyst_files(folder, grantee, output)
        serial, pem = f"{number:x}", None
    with call(folder, Grant(new_job(), graph, grantee, serial, expires, pem)) as ongoing:
        conversation = ClusterConversation(ongoing)
        stored, _ = conversation.receive()
        conversation.send(*rule(stored["kind"], stored["public"]))
        replaced = any(ongoing.results())
    if output is not None:
        write_files(output, files)
    return replaced


def _grantee_key(
    roster: Roster, grantee: str, output: Path | None, path: Path | None
) -> tuple[str, str | None]:
    """The key that a grant binds, and the card if the servers have yet to see it."""
    from hushgraph.cluster.cards import read_card

    card, owner = read_card(path) if path else None, roster.owner(grantee)
    if output is None and owner and card in (None, owner):
        return owner.key, None
    if output is not None or card is None:
        raise InputError(
            "in a joined cluster, an analyst makes their own key with `hushgraph identity`. Give "
            f"the card of {grantee!r} with --card, and no -o. Only an owner needs no card: "
            f"{', '.join(each.name for each in roster.owners)}."
        )
    return card.key, card.pem


def _ask_all(folder: Folder, request: Message) -> tuple[list[Any], list[str]]:
    """The results of the servers that gave one, and what is wrong with the others."""
    replies = ask_each(folder, request)
    errors = [reply for reply in replies if isinstance(reply, Exception)]
    for error in errors:
        if not isinstance(error, ServerError):
            raise error
    return [reply[0] for reply in replies if not isinstance(reply, Exception)], [*map(str, errors)]


def revoke(folder: Folder, analyst: str) -> int:
    """Returns how many of the analyst's jobs this has stopped."""
    results, errors = _ask_all(folder, Revoke(analyst))
    if errors:
        outcome = (
            f"{analyst!r} can run no query, since each needs all three servers to agree. "
            "Revoke again when all are back."
            if results
            else "Nothing was revoked."
        )
        raise ServerError("\n".join([*errors, outcome]))
    if not any(had for had, _ in results):
        raise InputError(
            f"there is no grant to {analyst!r}. `hushgraph cluster status` lists them."
        )
    return len({job for _, stopped in results for job in stopped})


def _ask_any(folder: Folder, request: Message) -> list[Any]:
    """The servers' lists joined into one, for a request that works while some are down."""
    results, errors = _ask_all(folder, request)
    if not results:
        raise ServerError("\n".join(errors))
    for error in errors:
        warn(error)
    return [item for result in results for item in result]


def jobs(folder: Folder) -> list[dict[str, Any]]:
    """Every server's jobs, each as the first server that has it describes it."""
    found: dict[str, dict[str, Any]] = {}
    for job in _ask_any(folder, Jobs()):
        found.setdefault(job["job"], job)
    return list(found.values())


def cancel(folder: Folder, job: str) -> None:
    if not re.fullmatch("[0-9a-f]{32}", job):
        raise InputError(f"{job[:80]!r} is not a job's id. `hushgraph cluster jobs` lists them.")
    if not _ask_any(folder, Cancel(job)):
        whose = "" if folder.is_sole_owner(folder.holder) else f" of {folder.holder}"
        raise InputError(
            f"there is no job {job}{whose}. It may have ended: `hushgraph cluster jobs` lists them."
        )
