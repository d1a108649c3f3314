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
    remedy: str,
    *,
    own: bool = True,
) -> None:
    """The need follows from the parts' sizes, so it is told only if all are the client's `own`."""
    with costing() as backend:
        work(backend, [blank(backend, pool.state.terms, p.owner, p.rows) for p in parts])
    if (needed := backend.cost.memory) > (limit := pool.session.memory_limit):
        amount = f"about {format_bytes(needed)}" if own else "too much memory"
        raise RefusedError(
            f"{doing} needs {amount} across the servers, and the limit is {format_bytes(limit)}.\n"
            f"{remedy}, or have the servers' operators raise memory_limit in cluster.toml."
        )
