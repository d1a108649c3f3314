"""What a query will cost and reveal, from a run on the costing backend."""

from collections.abc import Sequence
from dataclasses import dataclass

from hushgraph.backends.costing import Cost, costing
from hushgraph.backends.limits import PATIENCE_SECONDS, too_large, too_slow
from hushgraph.core.plan import Step
from hushgraph.core.result import Leak
from hushgraph.privacy.leakage import SHUFFLED
from hushgraph.queries.engine.execution import execute
from hushgraph.queries.engine.run import Run
from hushgraph.queries.planning.planner import Plan
from hushgraph.queries.planning.shape import Shape
from hushgraph.queries.storage.schema import Schema
from hushgraph.queries.storage.store import Store
from hushgraph.queries.values.constants import read_slots, secret_rows

# An enclave holds one copy of each column where servers hold six, and its switch settings.
_ENCLAVE_MEMORY, _ENCLAVE_SECONDS = 1 / 4, 1 / 4


@dataclass(frozen=True)
class Job:
    """A planned query, and how it is to be run. `owner` and `one_hop` are as in `Run`."""

    shape: Shape
    schema: Schema
    plan: Plan
    enclave: bool
    owner: bool = True
    one_hop: bool = True


@dataclass(frozen=True)
class Forecast:
    stages: list[Step]
    cost: Cost
    leakage: list[Leak]


def forecast(job: Job, sizes: Sequence[int] = ()) -> Forecast:
    """`sizes` are those revealed so far. The later ones are taken to be zero."""
    with costing() as backend:
        slots = {
            source: read_slots(backend, types, backend.word(0, 64, secret_rows(types)))
            for source, types in job.shape.slots.items()
        }

        def on_size(so_far: Sequence[int]) -> int:
            return sizes[len(so_far) - 1] if len(so_far) <= len(sizes) else 0

        store = Store(backend, job.schema, None)
        run = Run(backend, store, job.plan, slots, job.owner, job.one_hop, on_size)
        execute(run)
    cost = backend.cost
    leakage = [leak._replace(value=None) for leak in backend.report]
    if job.enclave:
        cost = Cost(0, 0, round(cost.memory * _ENCLAVE_MEMORY), cost.seconds * _ENCLAVE_SECONDS)
        leakage = [leak for leak in leakage if leak != SHUFFLED]
    return Forecast([stage for stage in run.stages if stage.parts], cost, leakage)


def check_limits(job: Job, cost: Cost, memory_limit: int, *, patient: bool) -> None:
    """Refuse a job that would not fit, or that would take long without the user's consent."""
    parts = [part for _, parts in job.plan.branches for part in parts]
    advice = "Add conditions that fewer matches meet, or raise --memory-limit."
    if any(join.bound for part in parts for join in part.joins):
        advice = "Try --sizes revealed (servers then learn join sizes), or a larger --epsilon."
    if cost.memory > memory_limit:
        raise too_large("this query", cost.memory if job.owner else None, memory_limit, advice)
    if cost.seconds > PATIENCE_SECONDS and not patient:
        raise too_slow("this query", cost.seconds if job.owner else None, advice)
