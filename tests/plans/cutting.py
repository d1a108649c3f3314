"""Making small queries run as those do that are too large for their memory limit."""

from dataclasses import replace

from hushgraph.plans.admission import Admission
from hushgraph.plans.cuts import cuts
from hushgraph.plans.partitions import InPartitions, partitioned
from hushgraph.plans.plan import rewrite
from hushgraph.queries.planning.query import BoundQuery


def cut_everywhere(monkeypatch, count=3, *, may_overflow=False, together=1, backwards=False):
    """Have every query list by rank, and be cut wherever it can. The list has each last step."""
    ends, plans = [], BoundQuery.plans

    def cut_once(admission, plan):
        for pipelines in [*cuts(plan).values()][:: -1 if backwards else 1]:
            option = partitioned(plan, pipelines, count, 0, may_overflow)
            if admission.attempt(option, (), 100):
                ends.extend(type(each.steps[-1]).__name__ for each in pipelines)
                return option
        return None

    def widened(node):
        return replace(node, together=together) if isinstance(node, InPartitions) else None

    def choose(admission, candidates):
        plan = candidates[-1]
        while cut := cut_once(admission, plan):
            plan = cut
        return admission.estimate(replace(plan, root=rewrite(plan.root, widened)))

    def by_rank(*arguments, **options):
        return plans(*arguments, **options | {"by_rank": True})

    monkeypatch.setattr(BoundQuery, "plans", by_rank)
    monkeypatch.setattr(Admission, "choose", choose)
    return ends
