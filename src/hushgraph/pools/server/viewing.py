"""The merged graph that a question runs on. It is made when a question first needs it."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

from hushgraph.backends.protocol import Backend
from hushgraph.pools.parts import Part, blank
from hushgraph.pools.server.admission import admit
from hushgraph.pools.server.bounding import Epoch
from hushgraph.pools.server.merging import merge, schema_of
from hushgraph.pools.server.state import FeatureView, KeptBounds, OpenPool
from hushgraph.pools.terms import Terms
from hushgraph.storage.statistics import Bounding, Bounds, Statistic
from hushgraph.storage.store import GraphTables, Secrets

# Gives a feature's public part of a merged graph, and its secrets unless they are the graph's own.
FromPool = Callable[[GraphTables, Bounding], tuple[Any, Mapping[str, Any] | None]]

# A pool with no parts is merged from so many null rows, since no step takes an empty table.
_BLANK_ROWS = 2


def view_for(pool: OpenPool, feature: str, from_pool: FromPool) -> FeatureView:
    if feature in pool.state.views:
        return pool.state.views[feature]
    session, terms = pool.session, pool.state.terms
    # The first owner's values win, and among those the ones in its latest part.
    parts = [part for owner in terms.owners for part in reversed(pool.state.parts_of(owner))]
    schema = schema_of(terms, lambda table: sum(p.rows[table] for p in parts) or _BLANK_ROWS)

    def rehearse(backend: Backend, blanks: list[Part]) -> None:
        secrets = Secrets(backend, _merged(backend, terms, blanks))
        from_pool(GraphTables(secrets, schema, {}), lambda wanted: dict.fromkeys(wanted, 1))

    admit(pool, "merging the pool", parts, rehearse, "Have owners remove old parts", own=False)
    # The steps would show an analyst every table, and their times the size of each.
    session.progress(0, "merging the pool")
    if pool.state.merged is None:
        pool.change(merged=pool.files.write(_merged(session.backend, terms, pool.load(parts))))
    assert pool.state.merged is not None
    secrets = Secrets(session.backend, pool.files.read(pool.state.merged, keep=True))

    def bounding(statistics: Mapping[str, Statistic]) -> Bounds:
        # A client that could break this off again and again would use up the pool's ε.
        with pool.files.undisturbed():
            return _bounds(pool, feature, statistics)

    public, own = from_pool(GraphTables(secrets, schema, {}), bounding)
    view = FeatureView(public, pool.state.merged if own is None else pool.files.write(own))
    pool.change(views={**pool.state.views, feature: view})
    return view


def _merged(backend: Backend, terms: Terms, parts: Sequence[Part]) -> dict[str, Any]:
    rows = dict.fromkeys(terms.tables, _BLANK_ROWS)
    return merge(backend, terms, parts or [blank(backend, terms, terms.owners[0], rows)])


def _bounds(pool: OpenPool, feature: str, statistics: Mapping[str, Statistic]) -> Bounds:
    """The bounds of the feature's epoch if they still hold, and otherwise those of a new one.

    An epoch counts as spent and as ended before anything of it is opened, and is taken up again
    only once its test has passed. So no crash can make the servers use one twice.
    """
    backend, terms = pool.session.backend, pool.state.terms
    others = {name: own for name, own in pool.state.bounds.items() if name != feature}
    threshold: Any = pool.thresholds.get(feature)
    if kept := pool.state.bounds.get(feature):
        pool.change(bounds=others)
        if not Epoch(backend, terms, kept.epoch, threshold).holds(statistics, kept.bounds):
            kept = None
    while kept is None:
        epoch = Epoch(backend, terms, pool.state.epochs + 1)
        epoch.check_budget(statistics)
        pool.change(epochs=pool.state.epochs + 1)
        if (bounds := epoch.draw(statistics)) is not None:
            kept, threshold = KeptBounds(pool.state.epochs, dict(bounds)), epoch.threshold
    pool.thresholds = {**pool.thresholds, feature: threshold}
    pool.change(bounds={**others, feature: kept})
    return kept.bounds
