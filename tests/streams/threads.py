"""The real service on three threads, so that tests can see and alter what each server does."""

import json
import queue
import threading
from contextlib import contextmanager
from types import SimpleNamespace

from hushgraph.api.cluster import Cluster
from hushgraph.backends.shares import dealing
from hushgraph.backends.shares.backend import SharesBackend
from hushgraph.cluster.folders import OWNER
from hushgraph.streams import service
from tests.support.backends import join_exported, on_three


class Gone(Exception):
    """The front end has hung up."""


class Tracing(SharesBackend):
    """Keeps the size of each message that it receives, and each column that it opens.

    The sizes within a sort come from a fresh permutation, so a sort is noted by its input's shape.
    """

    def __init__(self, ring):
        super().__init__(ring)
        self.received, self.sorts, self.opened = ring.received, [], []

    def sort(self, key):
        start = len(self.received)
        result = super().sort(key)
        self.sorts.append((start, len(self.received), (len(key), key.width)))
        return result

    def reveal(self, column, what, *rest):
        self.opened.append((what, super().reveal(column, what, *rest)))
        return self.opened[-1][1]

    @property
    def trace(self):
        sizes = list(map(len, self.received))
        for start, stop, shape in reversed(self.sorts):
            sizes[start:stop] = [shape]
        return sizes


class Threads(Cluster):
    """Stands in for a cluster.

    Attributes:
        backends: The three of the last job.
        sent: Each public message as JSON, with each secret's layout and shares.
        answers: The columns of each answer, as the front end opened them.
    """

    def __init__(self, root):
        super().__init__(SimpleNamespace(path=root, holder=OWNER))
        self.root, self.sent, self.answers = root, [], []

    def _host(self, name):
        return self

    @contextmanager
    def open(self, feature, request, *, memory_limit=None):
        inboxes, outboxes = ([queue.SimpleQueue() for _ in range(3)] for _ in range(2))
        self.sent.append((json.dumps(request), {}))
        self.backends = [None] * 3

        def work(party, backend):
            def receive():
                if (message := inboxes[party].get()) is None:
                    raise Gone
                return message

            def send(public, columns=None):
                outboxes[party].put((backend.export(columns or {})[0], list(backend.report)))

            self.backends[party] = backend
            folder = self.root / f"server{party}"
            folder.mkdir(exist_ok=True)
            session = SimpleNamespace(backend=backend, receive=receive, send=send, folder=folder)
            session.memory_limit = memory_limit or 2**32
            try:
                service.serve(session, request)
            except Gone:
                return

        def serve():
            try:
                on_three(work, Tracing)
            except BaseException as error:
                for outbox in outboxes:
                    outbox.put(error)

        def send(public, secrets=None):
            dealt = {name: dealing.split(plain) for name, plain in (secrets or {}).items()}
            self.sent.append((json.dumps(public), dealt))
            for party, inbox in enumerate(inboxes):
                own = {
                    n: dealing.adopt(layout, parts[party]) for n, (layout, parts) in dealt.items()
                }
                inbox.put((public, own))

        def receive():
            answers = [outbox.get(timeout=120) for outbox in outboxes]
            if isinstance(answers[0], BaseException):
                raise answers[0]
            conversation.leakage = answers[0][1]
            self.answers.append(join_exported([columns for columns, _ in answers]))
            return None, self.answers[-1]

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
