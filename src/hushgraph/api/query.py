"""Queries on property graphs."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import Any

from hushgraph.api.hosts import (
    BACKENDS,
    SIZES,
    PathLike,
    is_sealed,
    limit_in_bytes,
    on_own_servers,
    one_of,
    open_sealed,
    temporary_host,
)
from hushgraph.backends.plain import Dataset, Plain
from hushgraph.backends.session import Host
from hushgraph.core.errors import InputError, NoConsentError, RefusedError
from hushgraph.core.memory import left_of_limit, limited
from hushgraph.core.notes import warn, with_notes
from hushgraph.core.reading import FOR_PROPERTY_GRAPH, ReadOptions, read_options
from hushgraph.core.result import Result
from hushgraph.graphs.property import PropertyGraph, read_property_graph
from hushgraph.patterns.parser import parse_query
from hushgraph.patterns.syntax import Statement
from hushgraph.privacy.noise import check_privacy
from hushgraph.queries import client
from hushgraph.queries.client import QueryOptions, ask_host
from hushgraph.queries.grants import cautions, make_rule
from hushgraph.queries.planning.query import bind_query
from hushgraph.queries.pooled import CALLER, asked_by
from hushgraph.queries.service import describe
from hushgraph.storage import encoding as owner
from hushgraph.storage.bounds import with_bounds
from hushgraph.storage.schema import Schema
from hushgraph.values.shape import Question, ask, public_form, without_literals

_EPSILON, _DELTA = 2.0, 1e-6


@with_notes
@on_own_servers
def query(
    graph: Any,
    text: str,
    parameters: Mapping[str, Any] | None = None,
    *,
    backend: str | None = None,
    security: str | None = None,
    sizes: str | None = None,
    epsilon: float | None = None,
    delta: float | None = None,
    key_file: PathLike | None = None,
    explain: bool = False,
    memory_limit: str | int | None = None,
    yes: bool = False,
    progress: Callable[[float, str], None] | None = None,
    **reading: Any,
) -> Result:
    """Answer an openCypher query on three local servers that never see the graph or the literals.

    A whole node comes back as a dictionary of its `labels` and its `properties`.

    Args:
        graph: A folder of node and edge tables, a `graph.toml`, one edge file or data frame,
            `{"nodes": {label: frame}, "edges": {type: frame}}`, or a file from `seal`.
        text: The query.
        parameters: The value of each `$name` in it.
        backend: "enclave" runs constant-time code in this process instead. A sealed file needs it.
        security: With "malicious", the servers check one another, so that none can cheat.
        sizes: For a pattern with a cycle. "hidden", the default, pads its joins to noisy bounds,
            and "revealed" lets the servers learn their true sizes.
        epsilon, delta: What those bounds may give away of one edge. Default: 2 and 1e-6.
        key_file: The key of a sealed file.
        explain: Return the plan with its predicted cost and leakage, and run nothing.
        memory_limit: For reading, sharing and the three servers together, such as "8GB".
            Default: most of what is free.
        yes: Run a query that is estimated to take over an hour.
        progress: Called with the share that is done, and the stage that it is in.
        reading: `source`, `target` and `label` for one edge table, and `header`, `separator`,
            `encoding`, `decimal` and `date_order`, as for `inspect`.

    Raises:
        InputError: The graph, the query or an option cannot be used.
        RefusedError: The query would take too much memory or time, or a number would overflow.
        ServerError: A server failed.
        CheatingError: A server was caught deviating.
    """
    how = read_options("query", reading, FOR_PROPERTY_GRAPH)
    question = _question(text, parameters)
    if backend is not None:
        one_of(backend, BACKENDS, "--backend")
    if sizes is not None:
        one_of(sizes, SIZES, "--sizes")
    options = QueryOptions(sizes, bool(explain), limit_in_bytes(memory_limit), bool(yes), progress)
    if key_file is not None or is_sealed(graph):
        settled = {**reading, "epsilon": epsilon, "delta": delta}
        with limited(options.memory_limit):
            host = open_sealed(graph, key_file, "property-graph", backend, sizes, settled)
            return ask_host(host, question, options)
    privacy = _EPSILON if epsilon is None else epsilon, _DELTA if delta is None else delta
    return _on_plain(graph, question, options, backend or "shares", privacy, how)


@with_notes
def query_on(
    host: Host,
    text: str,
    parameters: Mapping[str, Any] | None = None,
    *,
    explain: bool = False,
    memory_limit: str | int | None = None,
    yes: bool = False,
    progress: Callable[[float, str], None] | None = None,
) -> Result:
    """`query` on an uploaded graph or a pool."""
    options = QueryOptions(None, bool(explain), limit_in_bytes(memory_limit), bool(yes), progress)
    try:
        return ask_host(host, _question(text, parameters, getattr(host, "caller", None)), options)
    except RefusedError as error:
        if CALLER not in (parameters or {}) or NoConsentError.WORDS not in str(error):
            raise
        raise RefusedError(
            f"on a pool, ${CALLER} is your own name and cannot be set. Leave its value out."
        ) from None


def prepare_upload(
    graph: Any,
    *,
    sizes: str = "hidden",
    epsilon: float = _EPSILON,
    delta: float = _DELTA,
    **reading: Any,
) -> Dataset:
    """A graph with every column and index, since any query may be asked of it."""
    one_of(sizes, SIZES, "--sizes")
    check_privacy(epsilon, 0 if delta is None else delta)
    read = _read(graph, ReadOptions(**reading))
    schema = owner.describe(read, sizes)
    if sizes == "hidden":
        schema = with_bounds(read, schema, epsilon, delta)
    return owner.encode(read, schema)


def grant_rule(
    public: Any, allow: Sequence[str], count_only: bool, caller: str | None = None
) -> tuple[Any, Mapping[str, Plain]]:
    """On a pool, `$caller` stands for the name `caller`."""
    queries, schema = [_parse(text) for text in allow], Schema.from_json(public)
    queries = [asked_by(parsed, caller) if caller else parsed for parsed in queries]
    rule = make_rule(queries, count_only, schema if schema.pool else None)
    for parsed in queries:
        for caution in cautions(parsed, schema):
            warn(caution)
    return rule


def described(text: str, caller: str) -> str:
    """The words that the servers' logs have for a query of this party on a pool."""
    return describe(public_form(*without_literals(asked_by(_parse(text), caller))))


def _parse(text: str) -> Statement:
    if not isinstance(text, str):
        raise InputError(
            f"a query is text such as 'MATCH (n) RETURN count(*)', not a {type(text).__name__}."
        )
    return parse_query(text)


def _question(
    text: str, parameters: Mapping[str, Any] | None, caller: str | None = None
) -> Question:
    if parameters is not None and not isinstance(parameters, Mapping):
        raise InputError("parameters are a dictionary, such as {'name': 'Ada'} for $name.")
    parsed, values = _parse(text), {str(name): x for name, x in (parameters or {}).items()}
    return ask(asked_by(parsed, caller) if caller and CALLER not in values else parsed, values)


def _read(graph: Any, options: ReadOptions) -> PropertyGraph:
    return owner.in_order(read_property_graph(graph, options))


def _on_plain(
    graph: Any,
    question: Question,
    options: QueryOptions,
    backend: str,
    privacy: tuple[float, float],
    reading: ReadOptions,
) -> Result:
    """Only what this one query reads is shared, and noise is drawn only if it has a cycle."""
    check_privacy(*privacy)
    # A plan needs no servers.
    where = "enclave" if options.explain else backend
    with temporary_host(where, "queries", options.memory_limit) as take_in:
        read = _read(graph, reading)
        bound = bind_query(question.shape.query, owner.describe(read, options.sizes or "hidden"))
        if bound.schema.sizes == "hidden" and bound.needs_bounds:
            drawn = with_bounds(read, bound.schema, *privacy, bound.edge_tables)
            bound = replace(bound, schema=drawn)
        prepared = client.prepare(question, bound, options, enclave=backend == "enclave")
        client.refuse_sums_of_text(bound, read)
        if options.explain:
            # No host sees these bounds, so they need next to no noise.
            is_padded, tables = bound.schema.epsilon, bound.edge_tables
            return prepared.explanation(
                None if is_padded else with_bounds(read, bound.schema, 1e9, 0.5, tables)
            )
        if options.memory_limit is not None:
            # The host would refuse too, but only after the graph has been shared.
            prepared.choose(check=True)
        dataset = owner.encode(read, bound.schema, bound.reads(), enclave=prepared.enclave)
        del read
        host = take_in(dataset)
        del dataset
        # An enclave's copy of the graph is in this process, and its estimate counts that already.
        if (left := left_of_limit()) and not prepared.enclave:
            options = replace(options, memory_limit=left)
        return ask_host(host, question, options, prepared)
