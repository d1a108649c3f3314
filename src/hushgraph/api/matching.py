"""Subgraph matching."""

import os
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from numbers import Integral
from typing import TYPE_CHECKING, Any

import msgspec

from hushgraph.api.hosts import (
    BACKENDS,
    SIZES,
    is_sealed,
    limit_in_bytes,
    on_own_servers,
    one_of,
    open_sealed,
    temporary_host,
)
from hushgraph.core.errors import InputError
from hushgraph.core.memory import default_memory_limit, left_of_limit, limited
from hushgraph.core.notes import with_notes
from hushgraph.core.reading import FOR_GRAPH, ReadOptions, read_options
from hushgraph.core.result import Result
from hushgraph.matching.request import Request, Rule
from hushgraph.patterns import Pattern, parse_pattern

if TYPE_CHECKING:
    from hushgraph.backends.plain import Dataset, Plain
    from hushgraph.backends.session import Host
    from hushgraph.privacy.synopses import Synopses

_LONGEST_TITLE = 60
_EPSILON, _DELTA = 2.0, 1e-6


@with_notes
@on_own_servers
def match(
    graph: Any,
    pattern: str,
    *,
    count: bool = False,
    backend: str | None = None,
    security: str | None = None,
    sizes: str | None = None,
    epsilon: float | None = None,
    delta: float | None = None,
    vertices: int | None = None,
    key_file: str | os.PathLike[str] | None = None,
    plan: str = "auto",
    explain: bool = False,
    memory_limit: str | int | None = None,
    yes: bool = False,
    workers: int | None = None,
    progress: Callable[[float, str], None] | None = None,
    **reading: Any,
) -> Result:
    """Find every occurrence of a pattern, on three local servers that never see the graph.

    The graph is taken as simple and undirected. An occurrence is a subgraph, not necessarily
    induced, that is isomorphic to the pattern. Each is one row, with a column for each vertex.

    >>> edges = [("ann", "bo"), ("bo", "cy"), ("cy", "ann"), ("cy", "di")]
    >>> match(edges, "triangle", count=True).rows
    [(1,)]

    Args:
        graph: A file, a list of pairs, a networkx, igraph, pandas, Polars or Arrow object, or a
            file from `seal`.
        pattern: A name such as "triangle" or "k4", or chains such as "a-b-c-a, c-d".
        count: Open only the number of occurrences.
        backend: "enclave" runs constant-time code in this process instead. A sealed file needs it.
        security: With "malicious", the servers check one another, so that none can cheat.
        sizes: "revealed" lets the servers learn each join's true size, and pads nothing.
        epsilon, delta: What the noisy bounds that the servers see may give away of one edge.
            Default: 2 and 1e-6.
        vertices: A public upper bound on the vertices, which then needs no noise.
        key_file: The key of a sealed file.
        plan: "stars" forces the plan of the PRISM paper.
        explain: Return the plan with its predicted cost and leakage, and run nothing.
        memory_limit: For reading, sharing and the three servers together, such as "8GB".
            Default: most of what is free.
        yes: Run a query that is estimated to take over an hour.
        workers: Give each server a Dask cluster of this many workers. Needs `hushgraph[dask]`.
        progress: Called with the share that is done, and the step that begins.
        reading: `source`, `target`, `header`, `separator` and `encoding`, as for `inspect`.

    Raises:
        InputError: The graph, the pattern or an option cannot be used.
        RefusedError: The query would take too much memory or time.
        ServerError: A server failed.
        CheatingError: A server was caught deviating.
    """
    how = read_options("match", reading, FOR_GRAPH)
    sealed = key_file is not None or is_sealed(graph)
    request = _request(pattern, count, plan, explain, yes, "sealed" if sealed else "file")
    limit = limit_in_bytes(memory_limit)
    for value, choices, flag in ((backend, BACKENDS, "--backend"), (sizes, SIZES, "--sizes")):
        if value is not None:
            one_of(value, choices, flag)
    if sealed:
        from hushgraph.matching.client import ask

        if workers is not None:
            raise InputError("a sealed file is for the enclave, which has no --workers. Drop it.")
        settled = {**reading, "epsilon": epsilon, "delta": delta, "vertices": vertices}
        with limited(limit):
            enclave = open_sealed(graph, key_file, "graph", backend, sizes, settled)
            enclave.public["sizes"] = sizes or enclave.public["sizes"]
            return ask(enclave, request, memory_limit=limit, progress=progress)
    sizes, in_enclave = sizes or "hidden", backend == "enclave"
    epsilon, delta = _EPSILON if epsilon is None else epsilon, _DELTA if delta is None else delta
    with temporary_host(backend or "shares", "matching", limit, workers) as take_in:
        from hushgraph.graphs.edges import read_graph
        from hushgraph.matching import client
        from hushgraph.matching import encoding as owner

        _check_upload(sizes, epsilon, delta, vertices)
        admit = partial(_admit, request, sizes == "revealed", limit, in_enclave)
        encoded = owner.encode(
            read_graph(graph, how),
            sizes=sizes,
            epsilon=epsilon,
            delta=delta,
            vertices=vertices,
            wanted=owner.synopses_for(request.shape, plan),
            with_names=False,
            copies=owner.COPIES_IN_ENCLAVE if in_enclave else owner.COPIES_AS_SHARES,
            admit=admit if workers is None else None,
        )
        host, names = take_in(encoded.dataset), encoded.names
        del encoded
        return client.ask(
            host, request, names=names, memory_limit=left_of_limit(), progress=progress
        )


@with_notes
def match_on(
    host: "Host",
    pattern: str,
    *,
    count: bool = False,
    plan: str = "auto",
    explain: bool = False,
    memory_limit: str | int | None = None,
    yes: bool = False,
    progress: Callable[[float, str], None] | None = None,
) -> Result:
    """`match` on an uploaded graph."""
    from hushgraph.matching.client import ask

    request = _request(pattern, count, plan, explain, yes, "cluster")
    return ask(host, request, memory_limit=limit_in_bytes(memory_limit), progress=progress)


def prepare_upload(
    graph: Any,
    *,
    sizes: str,
    epsilon: float,
    delta: float,
    vertices: int | None = None,
    enclave: bool = False,
    **reading: Any,
) -> "Dataset":
    """A graph with its names and every synopsis, since any pattern may be asked of it."""
    from hushgraph.graphs.edges import read_graph
    from hushgraph.matching.encoding import COPIES_AS_SHARES, COPIES_IN_ENCLAVE, encode

    _check_upload(sizes, epsilon, delta, vertices)
    read = read_graph(graph, ReadOptions(**reading))
    copies = COPIES_IN_ENCLAVE if enclave else COPIES_AS_SHARES
    noise: dict[str, Any] = {"epsilon": epsilon, "delta": delta, "vertices": vertices}
    return encode(read, sizes=sizes, copies=copies, **noise).dataset


def grant_rule(_: Any, allow: Sequence[str], count_only: bool) -> tuple[Any, Mapping[str, "Plain"]]:
    shapes = tuple(map(_pattern, allow))
    return msgspec.to_builtins(Rule(shapes, tuple(map(_title, allow)), count_only)), {}


def _pattern(text: str) -> Pattern:
    if not isinstance(text, str):
        raise InputError(
            f"a pattern is text such as 'triangle' or 'a-b-c-a', not a {type(text).__name__}."
        )
    return parse_pattern(text)


def _title(text: str) -> str:
    text = " ".join(text.split())
    return repr(text if len(text) <= _LONGEST_TITLE else text[:_LONGEST_TITLE] + "…")


def _request(text: str, count: bool, plan: str, explain: bool, yes: bool, origin: Any) -> Request:
    chosen: Any = one_of(plan, ("auto", "stars"), "--plan")
    shape = _pattern(text)
    # The owner of a plain file still holds the names.
    names, title = origin != "file", _title(text)
    return Request(shape, title, bool(count), chosen, bool(explain), bool(yes), names, origin)


def _admit(
    request: Request, revealed: bool, limit: int | None, enclave: bool, synopses: "Synopses"
) -> None:
    """Refuse now what the servers would refuse once they had the graph."""
    from hushgraph.matching.bounds import Bounds
    from hushgraph.matching.planner import MatchJob

    free = default_memory_limit()
    room = (limit or free) if enclave else min(limit or free, free)
    asked = msgspec.structs.replace(request, memory_limit=limit)
    job = MatchJob(asked, Bounds(synopses), revealed, room, enclave)
    job.check(job.choose())


def _check_upload(sizes: str, epsilon: float, delta: float, vertices: int | None) -> None:
    from hushgraph.privacy.noise import check_privacy

    one_of(sizes, SIZES, "--sizes")
    check_privacy(epsilon, 0 if delta is None else delta)
    if vertices is not None and (not isinstance(vertices, Integral) or vertices < 2):
        raise InputError(f"--vertices must be a whole number of at least 2, not {vertices!r}.")
