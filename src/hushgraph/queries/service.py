"""The server half of a query. It plans from the shape by itself, and trusts no client's plan."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import cache, partial
from typing import Any

from hushgraph.backends.columns import BoolShare
from hushgraph.backends.session import Session, WorkerPool
from hushgraph.core.errors import InputError, RefusedError
from hushgraph.patterns import syntax as s
from hushgraph.plans.admission import Admission
from hushgraph.plans.cuts import cuts
from hushgraph.plans.estimates import Estimate
from hushgraph.plans.nodes.answer import AnswerColumns, make_every_check
from hushgraph.plans.nodes.ranks import with_ranks
from hushgraph.plans.partitions import may_overflow
from hushgraph.plans.plan import Plan
from hushgraph.plans.running import Run
from hushgraph.plans.workers import for_workers
from hushgraph.queries.grants import check_consents, check_shape, granted_literals, shown_parts
from hushgraph.queries.planning.disclosure import named_part
from hushgraph.queries.planning.kinds import Typing
from hushgraph.queries.planning.parameters import slot_types
from hushgraph.queries.planning.query import BoundQuery, bind_query
from hushgraph.queries.remedies import admission_for
from hushgraph.storage.encoding import is_read
from hushgraph.storage.schema import Schema
from hushgraph.storage.statistics import Bounding, with_secret_bounds
from hushgraph.storage.store import GraphTables
from hushgraph.values.answers import flattened
from hushgraph.values.shape import QueryShape, fingerprint, read_request
from hushgraph.values.slots import SlotTypes

# A query that takes fewer seconds than this gains less from workers than Dask adds.
_WORTH_WORKERS = 2


def authorise(rule: Any, request: Any) -> None:
    check_shape(rule, request)


def describe(request: Any) -> str:
    try:
        parts = list(s.walk(read_request(request).query))
    except InputError:
        return "a malformed query"
    hops = sum(isinstance(part, s.RelationshipPattern) for part in parts)
    return f"a query of shape {fingerprint(request)[:12]}, relationships: {hops}"


def inspect(public: Any, rule: Any) -> dict[str, Any]:
    if rule is None:
        return {"schema": public}
    parts = shown_parts(rule, Schema.from_json(public))
    return {"parts": parts and [part.as_json() for part in parts]}


def from_pool(graph: GraphTables, bounding: Bounding) -> tuple[Any, None]:
    is_hidden = graph.schema.sizes == "hidden"
    return (with_secret_bounds(graph, bounding) if is_hidden else graph.schema).as_json(), None


def serve(session: Session, request: Any) -> None:
    shape, owner, schema = read_request(request), session.owner, Schema.from_json(session.public)
    bound = None if owner else bind_query(shape.query, schema)
    shown = named_part(bound) if bound else schema
    facts = {"owner": owner, "enclave": session.enclave, "delay": session.delay}
    session.send({"schema": shown.as_json(), **facts})
    options, secrets = session.receive()
    if not options["run"]:
        return
    sizes = options["sizes"] if owner else schema.sizes
    if (sizes, schema.sizes) == ("revealed", "hidden"):
        raise InputError("the graph was stored with hidden sizes. Leave out --sizes revealed.")
    # The client chose its parameters' types by the schema that it was shown.
    seen = bind_query(shape.query, shown)
    bound, types = bound or seen, _slot_types(seen, shape, options["parameters"], secrets, owner)
    if session.consents:
        check_consents(session.backend, session.consents, request, secrets)
        session.record_consent()
    elif not owner:
        own = granted_literals(session.backend, session.granted, request, secrets["literals"])
        secrets |= own
        if "wide literals" not in own:
            types = types._replace(wide={"parameters": shape.wide["parameters"]})
    one_hop = options["one_hop"] or not owner
    compiled = partial(
        bound.plans, types, sizes, owner=owner, one_hop=one_hop, folder=session.folder
    )
    plans = compiled()
    admission = admission_for(
        plans[0], session.memory_limit, session.enclave, options["yes"], session.delay
    )
    workers = cache(session.pool)
    chosen, pool = _choose(workers, admission, plans)
    ranked = cache(lambda: [*map(with_ranks, plans), *compiled(by_rank=True)])
    restarts: list[list[int]] = [[]]
    admission.check(chosen.cost)
    if not owner:
        # An analyst may not learn the steps, their number or their times, which follow from sizes.
        session.progress(0, "running the query")
    while True:
        guard = admission.guard(chosen, restarts[-1])
        stored = session.stored
        if pool:
            # Workers are sent these, so they get no more than the query reads.
            reads = bound.reads()
            stored = {name: x for name, x in stored.items() if is_read(name, schema, reads)}
        run = Run(chosen.plan, session.backend, {**secrets, **stored}, guard, pool=pool)
        if owner:
            meter = chosen.progress(session.progress)
            run.before, run.partway = meter, meter.partway
        else:
            make_every_check(run)
        try:
            answer = run.execute()
            break
        except RefusedError:
            opened = run.sizes.opened
            if opened in restarts or not (cut := admission.smaller(chosen, opened, ranked)):
                raise
        # The refused run's tables are let go before the next one starts.
        del run
        restarts.append(opened)
        chosen, pool = _share_out(workers(), admission, cut, ranked(), opened)
    _send_answer(session, answer)


def _choose(
    workers: Callable[[], WorkerPool | None], admission: Admission, plans: Sequence[Plan]
) -> tuple[Estimate, WorkerPool | None]:
    """Workers take a plan that has to be cut up, or that they finish sooner."""
    chosen = admission.choose(plans)
    is_cut = all(chosen.plan.root is not each.root for each in plans)
    is_too_large = is_cut or not admission.allows(chosen.cost)
    if not cuts(plans[-1]) or not (is_too_large or chosen.cost.seconds > _WORTH_WORKERS):
        return chosen, None
    pool = workers()
    whole, limited = replace(chosen, plan=plans[-1]), may_overflow(chosen.plan)
    shared = pool and for_workers(admission, whole, pool.workers, (), limited)
    if shared and (is_too_large or shared.cost.seconds < chosen.cost.seconds):
        return shared, pool
    return chosen, None


def _share_out(
    pool: WorkerPool | None,
    admission: Admission,
    cut: Estimate,
    plans: Sequence[Plan],
    opened: list[int],
) -> tuple[Estimate, WorkerPool | None]:
    """Workers take a job that starts again, if the limit has room for them."""
    if pool is None:
        return cut, None
    terms = pool.workers, opened, may_overflow(cut.plan)
    options = (for_workers(admission, replace(cut, plan=plan), *terms) for plan in plans)
    allowed = (option for option in options if option and admission.allows(option.cost))
    shared = min(allowed, key=lambda option: option.cost.seconds, default=None)
    return (shared, pool) if shared else (cut, None)


def _slot_types(
    bound: BoundQuery, shape: QueryShape, declared: Any, secrets: Mapping[str, Any], owner: bool
) -> SlotTypes:
    typing = Typing(bound, {"literals": shape.literals})
    parameters = slot_types(typing, shape, declared, owner=owner)
    types = SlotTypes({**typing.slots, "parameters": parameters}, shape.wide)
    sent = {name: (len(x), x.width) for name, x in secrets.items() if isinstance(x, BoolShare)}
    if sent != {name: (rows, 64) for name, rows in types.rows().items()} or len(sent) < len(
        secrets
    ):
        raise InputError("the shares of the query's constants do not fit its shape.")
    return types


def _send_answer(session: Session, answer: AnswerColumns) -> None:
    columns: list[Any] = [] if answer.valid is None else [answer.valid]
    forms = [flattened(value, columns) for value in answer.values]
    session.send(
        {
            "size": answer.size,
            "padded": answer.valid is not None,
            "forms": forms,
            "names": answer.names,
        },
        {str(number): column for number, column in enumerate(columns)},
    )
