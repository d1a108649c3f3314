"""Other ways to run a plan, which the planner would choose only for a large graph."""

from collections.abc import Iterator

from hushgraph.plans import partitions
from hushgraph.plans.cuts import cuts


def partitioned(plan):
    for pipelines in cuts(plan).values():
        yield partitions.partitioned(plan, pipelines, 3)


def results(run):
    """The plan's result, or that of each partition."""
    result = run.execute()
    return list(result) if isinstance(result, Iterator) else [result]
