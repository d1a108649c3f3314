"""One job at a time, first come first served, so that each may use the whole memory limit."""

import threading
from collections import deque
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from hushgraph.cluster.wire.ring import CHECK_SECONDS


class Queue:
    def __init__(self) -> None:
        self._changed = threading.Condition()
        self._line: deque[object] = deque()

    @property
    def idle(self) -> bool:
        return not self._line

    @contextmanager
    def turn(self, check: Callable[[], None]) -> Iterator[None]:
        """Wait until all earlier jobs have ended. `check` raises to leave the line."""
        ticket = object()
        try:
            with self._changed:
                self._line.append(ticket)
                while not self._changed.wait_for(lambda: self._line[0] is ticket, CHECK_SECONDS):
                    check()
            yield
        finally:
            with self._changed:
                self._line.remove(ticket)
                self._changed.notify_all()
