"""What the servers know of a pool before any question is asked."""

from hushgraph.core.result import Leak
from hushgraph.pools import budget
from hushgraph.pools.server.bounding import BOUNDS
from hushgraph.pools.server.checking import WELL_FORMED
from hushgraph.pools.server.state import PoolState
from hushgraph.privacy.leakage import EXACT, PUBLIC, ROUNDED

ERASED = Leak("for each erasure, the label and the number of ids asked for", None, ROUNDED)
_HISTORY = "the pool's terms, and which owner has added, removed or erased from which part when"


def known_of(state: PoolState) -> list[Leak]:
    for_parts, for_bounds = budget.protections(state.terms)
    return [
        Leak(_HISTORY, None, PUBLIC),
        Leak("the padded sizes of each part's tables", None, for_parts),
        Leak(WELL_FORMED, None, EXACT),
        ERASED,
        *[Leak(BOUNDS, None, for_bounds)] * bool(state.epochs),
    ]
