"""The server as a process: its port, its log and its signals.

`serve` runs an operator's server. `main` runs those that `cluster.local` starts, which last only as
long as their client does. There one process loads the program and then forks twice, which saves
loading it three times. It forks before it has read a key or received a share, so the three have
nothing secret in common.
"""

import errno
import fcntl
import logging
import os
import resource
import select
import shutil
import signal
import socket
import sys
import threading
import time
from collections.abc import Sequence
from concurrent.futures import Future, wait
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING, NoReturn

from hushgraph.cluster.folders import Folder
from hushgraph.cluster.names import CONFIG, PARTIES, Address, Holder, parse_address
from hushgraph.cluster.server.audit import log
from hushgraph.cluster.server.listener import Listener
from hushgraph.cluster.server.session import service_of
from hushgraph.cluster.server.state import State
from hushgraph.cluster.server.store import GraphStore, MemoryStore
from hushgraph.cluster.wire.dialing import listen_on, probe
from hushgraph.cluster.wire.faults import LinkError
from hushgraph.cluster.wire.reuse import REUSE_SECONDS
from hushgraph.cluster.wire.ring import CHECK_SECONDS
from hushgraph.cluster.workers.connecting import connect_to_dask
from hushgraph.core.allocator import keep_freed_memory
from hushgraph.core.errors import InputError, ServerError
from hushgraph.core.memory import default_memory_limit
from hushgraph.core.text import counted
from hushgraph.core.version import __version__

if TYPE_CHECKING:
    from hushgraph.cluster.workers.scheduler import DaskConnection

_BACKLOG = 1024
_OPEN_FILES = 8192
_RENEW_DAYS = 30
_CLIENT_SECONDS = 0.5


def serve(folder: Folder, listen: str | None = None, workers: str | int | None = None) -> None:
    """Run one server in the foreground until SIGTERM or Ctrl-C.

    `workers` is a Dask scheduler's address, or how many workers to start on this machine.
    """
    party = folder.party
    chosen = listen or folder.config.listen
    address = parse_address(chosen) if chosen else folder.addresses[party]
    _lock(folder)
    state = State(folder)
    port = _bind(folder, address)
    _log_to_standard_error(folder)
    log.info("hushgraph %s listens on %s", __version__, Address(*port.getsockname()[:2]))
    _check_certificate(folder)
    for number in (signal.SIGTERM, signal.SIGINT):
        signal.signal(number, lambda *_: state.stop())
    prepare_process()
    if workers is not None:
        state.dask = connect_to_dask(folder, address.host, workers)
        _await_workers(state, state.dask)
    threading.Thread(target=_watch_links, args=[state], daemon=True).start()
    Listener(state, port).run()
    log.info("stopped")


def prepare_process() -> None:
    keep_freed_memory()
    os.umask(0o077)
    # A core dump would put shares and keys outside the server's folder.
    resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
    soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
    with suppress(ValueError, OSError):
        most = _OPEN_FILES if hard == resource.RLIM_INFINITY else min(_OPEN_FILES, hard)
        resource.setrlimit(resource.RLIMIT_NOFILE, (max(soft, most), hard))


def _lock(folder: Folder) -> None:
    """Lock the folder against a second server, until this process ends in any way."""
    try:
        fcntl.flock(os.open(folder.path, os.O_RDONLY), fcntl.LOCK_EX | fcntl.LOCK_NB)
    except BlockingIOError:
        raise InputError(f"{folder.path} is being served already. Stop that server.") from None


def _bind(folder: Folder, address: Address) -> socket.socket:
    try:
        return listen_on(address, _BACKLOG)
    except OSError as error:
        if error.errno == errno.EADDRINUSE:
            cause = "the port is in use. Stop what holds it"
        else:
            cause = (
                f"{(error.strerror or '').partition(' (')[0].lower()}. Give one of this host's "
                f"own addresses with --listen, or as `listen` in {CONFIG}"
            )
        raise ServerError(f"{folder.holder} cannot listen on {address}: {cause}.") from None


def _log_to_standard_error(folder: Folder) -> None:
    form = logging.Formatter(f"%(asctime)s {folder.holder.name} %(message)s", "%Y-%m-%dT%H:%M:%SZ")
    form.converter = time.gmtime
    handler = logging.StreamHandler()
    handler.setFormatter(form)
    log.addHandler(handler)
    log.setLevel(logging.INFO)
    log.propagate = False


def _check_certificate(folder: Folder) -> None:
    from hushgraph.cluster.certificates import days_left, read_certificate

    certificate = read_certificate(folder.certificate)
    if (days := days_left(certificate)) < _RENEW_DAYS:
        log.warning(
            "this certificate %s on %s. The owner renews it with `hushgraph cluster renew`",
            "expires" if days > 0 else "expired",
            certificate.not_valid_after_utc.date(),
        )


def _await_workers(state: State, connecting: "Future[DaskConnection]") -> None:
    """A scheduler that cannot be used ends the server now, and not at its first query."""
    while not wait([connecting], CHECK_SECONDS).done:
        if select.select([state.stopping], [], [], 0)[0]:
            return
    log.info("connected to Dask, with %s", counted(len(connecting.result().workers()), "worker"))


def _watch_links(state: State) -> None:
    """Measure the link to the next server, and again whenever its connection is half spent."""
    _await_peers(state)
    while not select.select([state.stopping], [], [], REUSE_SECONDS / 2)[0]:
        with suppress(ServerError):
            state.delay.refresh(state.alarms)


def _await_peers(state: State) -> None:
    """Log when the others answer. Nothing waits for this, since a job connects if it has to."""
    missing = {peer: "" for peer in PARTIES if peer != state.party}
    pause = 0.1
    while missing:
        for peer in list(missing):
            try:
                probe(state.folder, peer)
                if peer == (state.party + 1) % 3:
                    state.delay.milliseconds({})
            except LinkError as error:
                if missing[peer] != str(error):
                    missing[peer] = str(error)
                    log.info("waiting: %s", error)
            else:
                del missing[peer]
        if missing:
            time.sleep(pause := min(pause * 1.5, 5))
    log.info("ready: both other servers answer")


def main(folder: str, client: str, feature: str, workers: str, *descriptors: str) -> None:
    """The client writes one byte to standard input when the folders are ready, and no more."""
    root = Path(folder)
    # Nothing reads standard output, so a stray print must not go there.
    sys.stdout = sys.stderr
    log.addHandler(logging.NullHandler())
    if feature:
        service_of(feature)
    # This imports psutil before the fork, so that it is loaded once for all three servers.
    default_memory_limit()
    prepare_process()
    if not _read_client(int(client)):
        _exit_all(root)
    signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGTERM])
    party, others = _fork()
    signal.signal(signal.SIGTERM, lambda *_: _exit_all(None if party else root, others))
    signal.pthread_sigmask(signal.SIG_UNBLOCK, [signal.SIGTERM])
    ports = [socket.socket(fileno=int(descriptor)) for descriptor in descriptors]
    own = ports.pop(party)
    for port in ports:
        port.close()

    def end_with_client() -> None:
        _read_client(None if party else int(client))
        _exit_all(root, others)

    threading.Thread(target=end_with_client, daemon=True).start()
    try:
        store = MemoryStore if feature else GraphStore
        state = State(Folder(root / Holder.server(party).name), delay=0, store=store)
    except (InputError, OSError):
        # A client that ends at once has its folders deleted while a server is still reading them.
        if select.select([sys.stdin], [], [], _CLIENT_SECONDS)[0]:
            _exit_all(root, others)
        raise
    if int(workers):
        state.dask = connect_to_dask(state.folder, own.getsockname()[0], int(workers))
    Listener(state, own).run()


def _fork() -> tuple[int, list[int]]:
    """Which server this process is, and its children."""
    others: list[int] = []
    for party in PARTIES[1:]:
        if not (child := os.fork()):
            return party, []
        others.append(child)
    return 0, others


def _read_client(parent: int | None) -> bytes:
    """The client's next byte, or no byte if it has ended.

    A fork of the client may keep the pipe open, so this also checks that `parent` is still there.
    """
    while parent in (None, os.getppid()):
        if select.select([sys.stdin], [], [], _CLIENT_SECONDS)[0]:
            return os.read(sys.stdin.fileno(), 1)
    return b""


def _exit_all(root: Path | None, others: Sequence[int] = ()) -> NoReturn:
    try:
        for child in others:
            os.kill(child, signal.SIGKILL)
        for child in others:
            os.waitpid(child, 0)
    finally:
        # A job may still be writing, so one pass may not be enough.
        for _ in range(3):
            if root:
                shutil.rmtree(root, ignore_errors=True)
        os._exit(0)
