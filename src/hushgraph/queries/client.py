"""The client half of a query."""

import time
from dataclasses import dataclass
from typing import Any

from hushgraph.backends.session import Host, Progress
from hushgraph.core.notes import warn
from hushgraph.core.plan import Explanation, Step
from hushgraph.core.result import Leak, Result
from hushgraph.privacy.leakage import PUBLIC
from hushgraph.queries.decoding import decode_answer
from hushgraph.queries.forecast import Forecast, Job, forecast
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


def rehearse(
    question: Question, schema: Schema, options: Options, *, enclave: bool, owner: bool = True
) -> tuple[Job, Forecast]:
    """Plan and cost the query. Only the client has its text, so errors are raised from here."""
    plan = make_plan(question.shape.query, schema, options.sizes or schema.sizes)
    job = Job(question.shape, schema, plan, enclave, owner, options.one_hop)
    return job, forecast(job)


def explanation(job: Job, expected: Forecast) -> Explanation:
    for warning in job.plan.warnings:
        warn(warning)
    stages, cost = expected.stages, expected.cost
    stats: dict[str, Any] = {
        "seconds": cost.seconds,
        "rounds": cost.rounds,
        "bytes_sent": cost.bytes_sent,
        "peak_memory_bytes": cost.memory,
    }
    if not job.owner:
        stats = {}
        stages = [Step(s.doing, None, tuple(Step(p.doing) for p in s.parts)) for s in stages]
    top = Step("query (the cost leaves out what grows with a revealed size)", None, tuple(stages))
    return Explanation(top, [*_public(job), *expected.leakage], stats)


def ask_host(host: Host, question: Question, options: Options) -> Result:
    """Run or explain a query on a stored graph."""
    start = time.perf_counter()
    with host.open(
        "queries", question.request, memory_limit=options.memory_limit, progress=options.progress
    ) as conversation:
        facts, _ = conversation.receive()
        schema, owner = Schema.from_json(facts["schema"]), facts["owner"]
        job, expected = rehearse(question, schema, options, enclave=facts["enclave"], owner=owner)
        if options.explain:
            conversation.send({"run": False})
            return explanation(job, expected)
        for warning in job.plan.warnings:
            warn(warning)
        sizes = options.sizes or schema.sizes
        conversation.send(
            {"run": True, "sizes": sizes, "yes": options.yes, "one_hop": options.one_hop},
            {source: as_secret(constants) for source, constants in question.constants.items()},
        )
        public, columns = conversation.receive()
        leakage, stats = [*_public(job), *conversation.leakage], dict(conversation.stats)
    query = question.shape.query
    values = decode_answer(query, schema, public, columns)
    return Result(query.columns, values, leakage, {**stats, "seconds": time.perf_counter() - start})


def _public(job: Job) -> list[Leak]:
    return [*job.schema.leakage(with_values=job.owner), _SHAPE]
