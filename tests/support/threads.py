"""A real service on three threads, so that tests can see and alter what each server does."""

import json
import queue
import threading
from contextlib import contextmanager
from importlib import import_module
from types import SimpleNamespace

from hushgraph.api.cluster import Cluster
from hushgraph.backends.shares import dealing
from hushgraph.cluster.names import OWNER
from tests.support.backends import Tracing, join_exported, on_three


class Gone(Exception):
    """The front end has hung up."""


def _dealt(secrets):
    return {name: dealing.split(plain) for name, plain in (secrets or {}).items()}


def _adopted(dealt, party):
    return {name: dealing.adopt(layout, parts[party]) for name, (layout, parts) in dealt.items()}


class Threads(Cluster):
    """Stands in for a cluster, which may hold a dataset, as its owner sees it.

    Attributes:
        backends: The three of the last job.
        sent: Each public message as JSON, with each secret's layout and shares.
        answers: The columns of each answer, as the front end opened them.
    """

    def __init__(self, root, dataset=None):
        super().__init__(SimpleNamespace(path=root, holder=OWNER, security="semi-honest"))
        self.root, self.sent, self.answers = root, [], []
        self._public = dataset and json.loads(json.dumps(dataset.public))
        self._stored = _dealt(dataset and dataset.secrets)

    def _host(self, name):
        return self

    @contextmanager
    def open(self, feature, request, *, memory_limit=None, progress=None):
        inboxes, outboxes = ([queue.SimpleQueue() for _ in range(3)] for _ in range(2))
        self.sent.append((asked := json.dumps(request), {}))
        self.backends = [None] * 3

        def work(party, backend):
            def receive():
                if (message := inboxes[party].get()) is None:
                    raise Gone
                return message

            def send(public, columns=None, *, ends_batch=False):
                shares = backend.export(columns or {})[0]
                outboxes[party].put((shares, backend.report_for_client(ends_batch), public))

            self.backends[party] = backend
            folder = self.root / f"server{party}"
            folder.mkdir(exist_ok=True)
            session = SimpleNamespace(
                backend=backend,
                public=self._public,
                stored=_adopted(self._stored, party),
                owner=True,
                enclave=False,
                memory_limit=memory_limit or 2**32,
                delay=0.0,
                folder=folder,
                receive=receive,
                send=send,
                progress=lambda *_: None,
                pool=lambda: None,
                consents={},
                record_consent=lambda: None,
            )
            try:
                import_module(f"hushgraph.{feature}.service").serve(session, json.loads(asked))
            except Gone:
                return

        def serve():
            try:
                on_three(work, Tracing)
            except BaseException as error:
                for outbox in outboxes:
                    outbox.put(error)

        def send(public, secrets=None):
            self.sent.append((json.dumps(public), dealt := _dealt(secrets)))
            for party, inbox in enumerate(inboxes):
                inbox.put((public, _adopted(dealt, party)))

        def receive():
            answers = [outbox.get(timeout=120) for outbox in outboxes]
            if isinstance(answers[0], BaseException):
                raise answers[0]
            conversation.leakage = answers[0][1]
            self.answers.append(join_exported([columns for columns, *_ in answers]))
            return json.loads(json.dumps(answers[0][2])), self.answers[-1]

        stats = dict.fromkeys(("rounds", "bytes_sent", "peak_memory_bytes"), 0)
        conversation = SimpleNamespace(send=send, receive=receive, leakage=[], stats=stats)
        thread = threading.Thread(target=serve)
        thread.start()
        try:
            yield conversation
        finally:
            for inbox in inboxes:
                inbox.put(None)
            thread.join()
