"""The client half of a query."""

import time
from dataclasses import dataclass
from typing import Any

from hushgraph.backends.session import Host, Progress
from hushgraph.core.errors import InputError
from hushgraph.core.notes import warn
from hushgraph.core.plan import Explanation, Step
from hushgraph.core.result import Leak, Result
from hushgraph.privacy.leakage import PUBLIC
from hushgraph.queries.decoding import decode_answer
from hushgraph.queries.forecast import Job, forecast
from hushgraph.queries.planning.doubts import doubts
from hushgraph.queries.planning.planner import make_plan
from hushgraph.queries.planning.shape import Question
from hushgraph.queries.storage.schema import Schema
from hushgraph.queries.values.constants import as_secret

_SHAPE = Leak("the query's shape, with the type of each literal and parameter", None, PUBLIC)


@dataclass(frozen=True)
class Options:
    """`sizes` is None for the choice that was made when the graph was stored."""

    sizes: str | None = None
    explain: bool = False
    memory_limit: int | None = None
    yes: bool = False
    progress: Progress | None = None
    one_hop: bool = True


def plan_job(
    question: Question, schema: Schema, options: Options, *, enclave: bool, owner: bool = True
) -> Job:
    """The job as the servers will plan it, but with the user's names and positions."""
    plan = make_plan(question.shape.query, schema, options.sizes or schema.sizes)
    return Job(question.shape, schema, plan, enclave, owner, options.one_hop)


def explanation(job: Job) -> Explanation:
    _warn(job)
    expected = forecast(job)
    stages, cost = expected.stages, expected.cost
    leakage = [*_public(job), *expected.leakage]
    if not job.owner:
        stages = [Step(s.doing, None, tuple(Step(p.doing) for p in s.parts)) for s in stages]
        return _Unpriced(Step("query", None, tuple(stages)), leakage, {})
    stats: dict[str, Any] = {
        "seconds": round(cost.seconds, 3),
        "rounds": cost.rounds,
        "bytes_sent": cost.bytes_sent,
        "peak_memory_bytes": cost.memory,
    }
    return _Priced(Step("query", None, tuple(stages)), leakage, stats)


class _Priced(Explanation):
    def _needs(self) -> str:
        return f"{super()._needs()}, plus what grows with the revealed sizes"


class _Unpriced(Explanation):
    def _needs(self) -> str:
        return "only the owner sees sizes and costs"


def ask_host(host: Host, question: Question, options: Options) -> Result:
    """Run or explain a query on a stored graph."""
    start = time.perf_counter()
    with host.open(
        "queries", question.request, memory_limit=options.memory_limit, progress=options.progress
    ) as conversation:
        facts, _ = conversation.receive()
        schema = Schema.from_json(facts["schema"])
        job = plan_job(question, schema, options, enclave=facts["enclave"], owner=facts["owner"])
        if options.explain:
            conversation.send({"run": False})
            return explanation(job)
        _warn(job)
        sizes = options.sizes or schema.sizes
        conversation.send(
            {"run": True, "sizes": sizes, "yes": options.yes, "one_hop": options.one_hop},
            {source: as_secret(constants) for source, constants in question.constants.items()},
        )
        try:
            public, columns = conversation.receive()
        except InputError:
            # Servers know no position in the text. A dry run here raises the error with its own.
            forecast(job)
            raise
        leakage, stats = [*_public(job), *conversation.leakage], dict(conversation.stats)
    query = question.shape.query
    values = decode_answer(query, schema, public, columns)
    return Result(query.columns, values, leakage, {**stats, "seconds": time.perf_counter() - start})


def _warn(job: Job) -> None:
    for doubt in doubts(job.plan, job.schema, job.shape.slots):
        warn(doubt)


def _public(job: Job) -> list[Leak]:
    return [*job.schema.leakage(with_values=job.owner), _SHAPE]
