"""Running a query where a test can see all that its host sees."""

import tempfile
from functools import partial
from pathlib import Path
from types import SimpleNamespace

from msgspec.structs import replace

from hushgraph.backends.columns import Column
from hushgraph.backends.enclave import EnclaveBackend
from hushgraph.backends.protocol import Backend, Permutation
from hushgraph.core.errors import RefusedError
from hushgraph.patterns.parser import parse_query
from hushgraph.queries import client, service
from hushgraph.queries.decoding import decode_answer
from hushgraph.queries.grants import make_rule
from hushgraph.queries.planning.disclosure import named_part
from hushgraph.queries.planning.query import bind_query
from hushgraph.storage import encoding
from hushgraph.values.shape import ask
from tests.support.backends import Tracing, run

_CHECK = "check: "


def _sizes(value):
    if isinstance(value, Column):
        return len(value), value.width
    if isinstance(value, list | tuple):
        return tuple(map(_sizes, value))
    return value.size if isinstance(value, Permutation) else value if type(value) is int else None


def _note_steps(backend, steps):
    """An enclave's kernels follow their arguments' sizes alone, so those are its trace."""

    def noted(name, step):
        def call(*arguments, **options):
            steps.append((name, _sizes([*arguments, *options.values()])))
            return step(*arguments, **options)

        return call

    for name in {*Backend.__abstractmethods__, *vars(EnclaveBackend)}:
        if not name.startswith("__") and callable(step := getattr(backend, name)):
            setattr(backend, name, noted(name, step))


def traced(
    kind,
    graph,
    text,
    parameters=None,
    *,
    sizes="hidden",
    degrees=None,
    owner=True,
    granted=None,
    wide=True,
    delay=0.0,
    memory_limit=2**32,
    tamper=lambda declared, words: (declared, words),
):
    """The host's `report` and `trace`, and the `columns`, `layouts`, `checks` and `messages` that
    a client gets if it goes on after a failed check. `rows()` decodes them.

    `degrees` takes the place of the noisy bounds, so that two reports can be equal. `granted` is
    the owner's text, if it is another, and `tamper` changes what is sent of the parameters. A grant
    of format 1 is not `wide`.
    """
    schema = encoding.describe(graph, sizes)
    if degrees:
        tables = tuple(replace(t, degrees=(degrees, degrees)) for t in schema.edges)
        schema = replace(schema, edges=tables)
    dataset, question = encoding.encode(graph, schema), ask(parse_query(text), parameters or {})
    shown = schema if owner else named_part(bind_query(question.shape.query, schema))
    prepared = client.prepare(
        question,
        bind_query(question.shape.query, shown),
        client.QueryOptions(),
        enclave=False,
        owner=owner,
    )
    declared, words = tamper(prepared.declared, prepared.secrets["parameters"])
    given = prepared.secrets | {"parameters": words}
    literals = make_rule([parse_query(granted or text)], False)[1]
    literals = {name: words for name, words in literals.items() if wide or "wide" not in name}
    options = {"run": True, "sizes": sizes, "yes": False, "one_hop": True, "parameters": declared}
    steps, told, layouts = [], {}, {}

    def serve(backend, **secrets):
        if kind == "enclave":
            _note_steps(backend, steps)
        told[backend], opened = (messages := []), {}

        def send(public, columns=()):
            messages.append(public)
            checks, backend.checks = backend.checks, {}
            for name, column in dict(columns).items():
                layouts[name] = type(column).__name__, *_sizes(column)
                passed = backend.bit_and(backend.bits(1, 1), *checks.values())
                [opened[name]] = backend.mask(passed, [column])
            opened.update({_CHECK + message: flag for message, flag in checks.items()})

        session = SimpleNamespace(
            backend=backend,
            public=dataset.public,
            stored={name: secrets[name] for name in dataset.secrets},
            granted={name: secrets[name] for name in literals},
            owner=owner,
            enclave=kind == "enclave",
            memory_limit=memory_limit,
            delay=delay,
            pool=lambda: None,
            consents={},
            record_consent=lambda: None,
            folder=Path(tempfile.gettempdir()),
            receive=lambda: (options, {name: secrets[name] for name in given}),
            send=send,
            progress=lambda *progress: messages.append(progress),
        )
        service.serve(session, question.request)
        return opened

    done = run(kind, serve, partial(Tracing, delay=delay), **dataset.secrets, **given, **literals)
    opened = {name: values.tolist() for name, values in done.values.items()}
    messages = told[done.backends[0]]

    def rows():
        arrays = {name: done.values[name] for name in layouts}
        return list(zip(*decode_answer(messages[-1], arrays), strict=True))

    return SimpleNamespace(
        report=[dataset.public, (question.request, declared), *done.backends[0].report],
        trace=steps if kind == "enclave" else [backend.trace for backend in done.backends],
        columns={name: values for name, values in opened.items() if not name.startswith(_CHECK)},
        checks=[(name, values[0]) for name, values in opened.items() if name.startswith(_CHECK)],
        messages=messages,
        layouts=layouts,
        rows=rows,
        rounds=getattr(done.backends[0], "rounds", 0),
    )


def analysts_answer(kind, graph, text, parameters=None, **options):
    """The columns and rows of a granted query. A failed check is raised, as a client would."""
    degrees = max([1, *map(len, graph.edges)])
    run = traced(kind, graph, text, parameters, owner=False, degrees=degrees, **options)
    for message, passed in run.checks:
        if not passed:
            raise RefusedError(message.removeprefix(_CHECK))
    return parse_query(text).columns, run.rows()
