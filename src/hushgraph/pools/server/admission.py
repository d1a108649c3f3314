"""Refusing work on a pool that would not fit the servers' memory. Only padded sizes decide."""

from collections.abc import Callable, Sequence

from hushgraph.backends.costing import costing
from hushgraph.backends.protocol import Backend
from hushgraph.core.errors import RefusedError
from hushgraph.core.text import format_bytes
from hushgraph.pools.parts import Part, blank
from hushgraph.pools.server.state import OpenPool, StoredPart


def admit(
    pool: OpenPool,
    doing: str,
    parts: Sequence[StoredPart],
    work: Callable[[Backend, list[Part]], object],
) -> None:
    with costing() as backend:
        work(backend, [blank(backend, pool.state.terms, p.owner, p.rows) for p in parts])
    if (needed := backend.cost.memory) > (limit := pool.session.memory_limit):
        raise RefusedError(
            f"{doing} needs about {format_bytes(needed)} across the servers, and the limit is "
            f"{format_bytes(limit)}.\nHave owners remove old parts, or have the servers' operators "
            "raise memory_limit in cluster.toml."
        )
