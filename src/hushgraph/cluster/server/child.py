"""A server that `cluster.local` starts, and that lasts only as long as its parent."""

import logging
import os
import select
import shutil
import signal
import socket
import sys
import threading
from pathlib import Path
from typing import NoReturn

from hushgraph.cluster.folders import Folder
from hushgraph.cluster.server.audit import log
from hushgraph.cluster.server.listener import Listener
from hushgraph.cluster.server.program import prepare_process
from hushgraph.cluster.server.state import State

_PARENT_SECONDS = 0.5


def main(path: str, port: str, parent: str) -> None:
    """The parent writes one byte to standard input when the folder is ready, and then no more."""
    root = Path(path).parent
    if not _hear(int(parent)):
        _leave(root)
    threading.Thread(target=_outlive_nobody, args=[int(parent), root], daemon=True).start()
    log.addHandler(logging.NullHandler())
    state = State(Folder(Path(path)))
    signal.signal(signal.SIGTERM, lambda *_: state.stop())
    prepare_process()
    Listener(state, socket.socket(fileno=int(port))).run()


def _hear(parent: int) -> bytes:
    """The parent's next byte, or none if it is gone. Its forks may keep the pipe open."""
    while os.getppid() == parent:
        if select.select([sys.stdin], [], [], _PARENT_SECONDS)[0]:
            return os.read(sys.stdin.fileno(), 1)
    return b""


def _outlive_nobody(parent: int, root: Path) -> None:
    _hear(parent)
    _leave(root)


def _leave(root: Path) -> NoReturn:
    # A job may still be writing, here or in a sibling, so one pass may not be enough.
    for _ in range(5):
        shutil.rmtree(root, ignore_errors=True)
    os._exit(0)
