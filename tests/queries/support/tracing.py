"""Running a query where a test can see all that its host sees."""

from types import SimpleNamespace

from hushgraph.backends.columns import Column
from hushgraph.backends.enclave import EnclaveBackend
from hushgraph.backends.protocol import Backend, Permutation
from hushgraph.backends.shares.backend import SharesBackend
from hushgraph.patterns.parser import parse_query
from hushgraph.queries import service
from hushgraph.queries.grants import make_rule
from hushgraph.queries.planning.shape import ask
from hushgraph.queries.storage import encoding
from hushgraph.queries.values.constants import as_secret
from tests.support.backends import run


class _Shares(SharesBackend):
    """A sort's messages follow from a fresh shuffle, so only its key's size is kept."""

    def __init__(self, ring):
        super().__init__(ring)
        self.received = ring.received

    def sort(self, key):
        before = len(self.received)
        result = super().sort(key)
        self.received[before:] = [("sort", _sizes(key))]
        return result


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


def traced(kind, graph, text, parameters=None, *, sizes="hidden", degrees=None, owner=True):
    """The host's `report` and `trace`, and the `columns` and `messages` that the client gets.

    `degrees` takes the place of the noisy bounds, so that two reports can be equal.
    """
    schema = encoding.describe(graph, sizes)
    if degrees:
        tables = tuple(encoding.replace(t, degrees=(degrees, degrees)) for t in schema.edges)
        schema = encoding.replace(schema, edges=tables)
    dataset, question = encoding.encode(graph, schema), ask(parse_query(text), parameters or {})
    given = {source: as_secret(constants) for source, constants in question.constants.items()}
    granted = make_rule([parse_query(text)], False)[1]
    steps, told = [], {}

    def serve(backend, **secrets):
        if kind == "enclave":
            _note_steps(backend, steps)
        told[backend], opened = (messages := []), {}
        options = {"run": True, "sizes": sizes, "yes": False, "one_hop": True}
        session = SimpleNamespace(
            backend=backend,
            public=dataset.public,
            stored=secrets,
            granted={name: secrets[name] for name in granted},
            owner=owner,
            memory_limit=2**32,
            receive=lambda: (options, secrets),
            send=lambda public, columns=(): (messages.append(public), opened.update(columns)),
            progress=lambda *progress: messages.append(progress),
        )
        service.serve(session, question.request)
        return opened

    done = run(kind, serve, _Shares, **dataset.secrets, **given, **granted)
    lengths = [[len(m) if isinstance(m, bytes) else m for m in own] for own in done.received]
    return SimpleNamespace(
        report=[dataset.public, question.request, *done.backends[0].report],
        trace=lengths or steps,
        columns={name: values.tolist() for name, values in done.values.items()},
        messages=told[done.backends[0]],
    )
