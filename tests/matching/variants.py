"""Other ways to run a plan, which the planner would choose only for a large graph."""

from dataclasses import replace

from hushgraph.matching.cliques import Cliques
from hushgraph.matching.steps import Join


def partitioned(plan):
    for cut, step in enumerate(plan.steps):
        if isinstance(step, Join | Cliques) and all(s.divisible for s in plan.steps[cut:]):
            yield replace(plan, cut=cut, partitions=3)
