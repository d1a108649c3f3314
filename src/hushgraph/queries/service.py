"""The server half of a query. It plans from the shape by itself, and trusts no client's plan."""

from typing import Any

from hushgraph.backends.columns import Word
from hushgraph.backends.session import Session
from hushgraph.core.errors import InputError
from hushgraph.patterns import syntax as s
from hushgraph.queries.engine.execution import execute
from hushgraph.queries.engine.run import Run
from hushgraph.queries.forecast import Guard, Job
from hushgraph.queries.grants import check_shape, granted_literals
from hushgraph.queries.planning.planner import make_plan
from hushgraph.queries.planning.shape import Shape, fingerprint, read_request
from hushgraph.queries.storage.schema import Schema
from hushgraph.queries.storage.store import Store
from hushgraph.queries.values.constants import read_slots, secret_rows
from hushgraph.queries.values.value import Value


def authorise(rule: Any, request: Any) -> None:
    check_shape(rule, request)


def describe(request: Any) -> str:
    try:
        parts = list(s.walk(read_request(request).query))
    except InputError:
        return "a malformed query"
    hops = sum(isinstance(part, s.RelationshipPattern) for part in parts)
    return f"a query of shape {fingerprint(request)[:12]}, relationships: {hops}"


def serve(session: Session, request: Any) -> None:
    backend, shape = session.backend, read_request(request)
    schema = Schema.from_json(session.public)
    enclave = backend.parts == 1
    shown = schema if session.owner else schema.without_sizes()
    session.send({"schema": shown.as_json(), "owner": session.owner, "enclave": enclave})
    options, secrets = session.receive()
    if not options["run"]:
        return
    sizes = options["sizes"] if session.owner else schema.sizes
    plan = make_plan(shape.query, schema, sizes)
    job = Job(shape, schema, plan, enclave, session.owner, options["one_hop"] or not session.owner)
    guard = Guard(job, session.memory_limit, patient=options["yes"])
    # Steps are named by their stage, since an analyst's progress may show no table's size.
    steps = [stage.doing for stage in guard.stages for _ in stage.parts]

    def on_step(number: int) -> None:
        session.progress(number / len(steps), steps[number])

    store, slots = Store(backend, schema, session.stored), _slots(session, request, shape, secrets)
    size, outputs = execute(
        Run(backend, store, plan, slots, job.owner, job.one_hop, guard.on_size, on_step)
    )
    layout = [
        [
            [[*kind, len(variant.words)] for kind, variant in value.variants.items()]
            for value in item
        ]
        for item in outputs
    ]
    columns = [column for item in outputs for value in item for column in value.columns]
    keys = [
        [part.key for part in item[1:] if isinstance(part, s.Property)] for item in plan.outputs
    ]
    session.send(
        {"size": size, "layout": layout, "keys": keys},
        {str(number): column for number, column in enumerate(columns)},
    )


def _slots(session: Session, request: Any, shape: Shape, secrets: Any) -> dict[str, list[Value]]:
    slots = {}
    for source, types in shape.slots.items():
        secret = secrets.get(source)
        if not isinstance(secret, Word) or (len(secret), secret.width) != (secret_rows(types), 64):
            raise InputError(f"the shares of the query's {source} do not fit its shape.")
        if source == "literals" and not session.owner:
            secret = granted_literals(session.backend, session.granted, request, secret)
        trusted = session.owner or source == "literals"
        slots[source] = read_slots(session.backend, types, secret, trusted=trusted)
    return slots
