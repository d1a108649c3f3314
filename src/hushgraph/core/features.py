"""The features that servers run. A cluster knows them only through this table."""

from typing import NamedTuple


class Feature(NamedTuple):
    """A feature, whose server half is the module `hushgraph.NAME.service`.

    Attributes:
        command: The command that uses it.
        kind: The kind of uploaded dataset that it answers questions about, if any.
        endless: Whether its job ends only when its client hangs up.
        checks_early: Whether a secret check can come before the last message of its answer.
    """

    command: str
    kind: str | None = None
    endless: bool = False
    checks_early: bool = False


FEATURES = {
    "matching": Feature("match", "graph", checks_early=True),
    "queries": Feature("query", "property-graph"),
    "streams": Feature("watch", endless=True),
}
FEATURE_OF = {feature.kind: name for name, feature in FEATURES.items() if feature.kind}

# The package that merges the parts of several owners into a dataset for the features above, and
# the kind under which a pool is stored.
POOLS, POOL_KIND = "pools", "pool"
