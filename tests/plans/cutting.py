"""Making small queries run as those do that are too large for their memory limit."""

import pickle
from dataclasses import replace

from hushgraph.plans.admission import Admission
from hushgraph.plans.cuts import cuts
from hushgraph.plans.partitions import InPartitions, partitioned
from hushgraph.plans.plan import rewrite
from hushgraph.plans.running import Run
from hushgraph.queries.planning.query import BoundQuery


class PicklingPool:
    """Stands in for workers: it pickles all that they are sent and send, and works backwards."""

    def __init__(self, backend):
        self._backend = backend

    def map(self, work, common, part, partitions, at_once):
        for index in reversed(range(partitions)):
            given = pickle.loads(pickle.dumps((common, part(index))))
            yield pickle.loads(pickle.dumps(work(self._backend, *given)))


def cut_everywhere(
    monkeypatch, count=3, *, may_overflow=False, together=1, backwards=False, pool=None
):
    """Have every query list by rank, and be cut wherever it can. The list has each last step."""
    ends, plans = [], BoundQuery.plans

    def cut_once(admission, plan):
        for pipelines in [*cuts(plan).values()][:: -1 if backwards else 1]:
            option = partitioned(plan, pipelines, count, int(bool(pool)), may_overflow)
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
            if pool:
                break
        return admission.estimate(replace(plan, root=rewrite(plan.root, widened)))

    def by_rank(*arguments, **options):
        return plans(*arguments, **options | {"by_rank": True})

    def with_pool(plan, backend, *arguments, **_):
        return Run(plan, backend, *arguments, pool=pool(backend))

    if pool:
        monkeypatch.setattr("hushgraph.queries.service.Run", with_pool)
    monkeypatch.setattr(BoundQuery, "plans", by_rank)
    monkeypatch.setattr(Admission, "choose", choose)
    return ends
