"""The servers' half of `match`.

It sends the plan first. Then comes the count, or each table of rows and finally the names.
"""

from collections.abc import Iterable, Iterator
from functools import partial, reduce
from operator import add, methodcaller
from typing import Any

import msgspec

from hushgraph.backends.columns import pack_all
from hushgraph.backends.session import Session
from hushgraph.core.result import Leak
from hushgraph.matching import names, planner, spill
from hushgraph.matching.bounds import Bounds
from hushgraph.matching.layout import pooled_ids, public_leakage, read_synopses
from hushgraph.matching.planner import MatchJob
from hushgraph.matching.pooled import simple_graph
from hushgraph.matching.request import Request, Rule, read_request
from hushgraph.operators.table import Table
from hushgraph.plans.estimates import Estimate
from hushgraph.plans.running import Run
from hushgraph.plans.workers import for_workers
from hushgraph.privacy.leakage import PUBLIC
from hushgraph.storage.statistics import Bounding
from hushgraph.storage.store import GraphTables

# A row of a bucket takes about this much memory over the three servers, for each of its columns.
_BUCKET_BYTES_PER_CELL = 150


def authorise(rule: Any, request: Any) -> None:
    msgspec.convert(rule, Rule).check(read_request(request))


def describe(request: Any) -> str:
    asked = read_request(request)
    edges = ", ".join(f"{u}-{v}" for u, v in asked.shape.edges)
    return f"{'explain' if asked.explain else 'count' if asked.count else 'match'} {edges}"


def inspect(public: Any, rule: Any) -> dict[str, Any]:
    """Every match reports these bounds, and a refusal names the granted patterns."""
    known = {"leakage": public_leakage(public)}
    if rule is None:
        return {**known, "sizes": public["sizes"]}
    return {**known, "patterns": rule["titles"], "count_only": rule["count_only"]}


def from_pool(graph: GraphTables, bounding: Bounding) -> tuple[Any, dict[str, Any]]:
    return simple_graph(graph, bounding)


def serve(session: Session, request: Any) -> None:
    asked, bounds = read_request(request), Bounds(read_synopses(session.public))
    pool = session.pool()
    revealed = session.public["sizes"] == "revealed"
    setting = session.memory_limit, session.enclave, session.owner, session.delay
    job = MatchJob(asked, bounds, revealed, *setting, pooled=bool(pooled_ids(session.public)))
    chosen, admission = job.choose(for_workers=bool(pool)), job.admission
    chosen = (pool and for_workers(admission, chosen, pool.workers)) or chosen
    job.check(chosen)
    session.send(_description(session, job, chosen))
    if asked.explain:
        return

    session.record_consent()
    plan, pattern = chosen.plan, asked.shape
    run = Run(plan, session.backend, session.stored, pool=pool)
    if session.owner or not plan.reveals:
        run.before = chosen.progress(session.progress)
    if plan.reveals:
        result = admission.in_random_slices(run, partial(planner.sample_join, pattern, bounds))
    else:
        result = run.execute()
    results = result if isinstance(result, Iterator) else [result]
    if asked.count:
        session.send({}, {"count": reduce(add, results)})
        return
    # Whether a plan with revealed sizes was cut up follows from those sizes, so it is not shown.
    if isinstance(result, Iterator):
        cells = (session.memory_limit - chosen.held) // _BUCKET_BYTES_PER_CELL // (pattern.size + 1)
        bucket_rows = min(1 + cells // 2, 1 << 21)
        results = spill.mixed(session.backend, results, session.folder, bucket_rows)
    _deliver(session, asked, results, bounds.synopses.vertices)


def _description(session: Session, job: MatchJob, chosen: Estimate) -> dict[str, Any]:
    """The plan and what is known before it runs. All of it follows from public values."""
    plan, pattern = chosen.plan, job.asked.shape
    leakage = [Leak("the pattern", str(pattern), PUBLIC), *public_leakage(session.public)]
    if job.asked.explain:
        leakage += job.admission.estimate(plan).leakage
    doing = "open the count" if job.asked.count else "zero the null rows, shuffle and open"
    return {
        "plan": msgspec.to_builtins(chosen.tree(f"{doing} ({plan.name} plan)")),
        "leakage": leakage,
        "stats": {**chosen.stats, "upper_bound": plan.reveals},
        "vertices": job.bounds.synopses.vertices,
        "multiple": plan.multiple,
        "owner": session.owner,
        **({"ids": ids} if (ids := pooled_ids(session.public)) else {}),
    }


def _deliver(session: Session, asked: Request, tables: Iterable[Table], vertices: int) -> None:
    backend, size = session.backend, len(asked.shape.names)
    marked = backend.bits(0, 1, vertices)
    for table in tables:
        table = table.only(map(str, range(size)))
        lanes = pack_all([table.valid, *table.columns.values()])
        session.send({"more": True}, {str(index): lane for index, lane in enumerate(lanes)})
        if not session.owner:
            picked = names.receive_picks(session, len(table), vertices)
            table = table.each(methodcaller("take", picked))
            marked = backend.bit_or(marked, names.mark_vertices(backend, table, vertices))
        del table, lanes
    stored: list[Any] = [
        session.stored[f"name.{index}"]
        for index in range(session.public["name_words"] * asked.names)
    ]
    if not session.owner:
        backend.declare(names.PICKS)
        stored = backend.mask(marked, stored)
    session.send({"more": False}, {f"name.{index}": word for index, word in enumerate(stored)})
