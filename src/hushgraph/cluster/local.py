"""Three servers on this machine, with a temporary folder and throw-away certificates."""

import os
import shutil
import signal
import socket
import subprocess
import sys
import tempfile
import weakref
from contextlib import ExitStack, suppress
from pathlib import Path

from hushgraph.cluster.names import CONFIG, OWNER, PARTIES, Address
from hushgraph.cluster.workers.options import checked_workers
from hushgraph.core.levels import current_level

_HOST = "127.0.0.1"
# Imports are faster with the garbage collector off. `prepare_process` turns it on again.
_PROGRAM = (
    "import gc, sys; gc.disable(); sys.path.append(sys.argv[1]); "
    "from hushgraph.cluster.server.program import main; main(*sys.argv[2:])"
)
_DAYS = 3650
_STOP_SECONDS = 2


def _stop(creator: int, child: subprocess.Popen[bytes], root: Path) -> None:
    if os.getpid() != creator:
        return
    try:
        child.terminate()
        with suppress(subprocess.TimeoutExpired):
            child.communicate(timeout=_STOP_SECONDS)
    finally:
        # Server 1 ends and collects the other two, unless it is dead or frozen.
        if child.returncode != 0:
            with suppress(ProcessLookupError, PermissionError):
                os.killpg(child.pid, signal.SIGKILL)
            child.wait()
        shutil.rmtree(root, ignore_errors=True)


class LocalServers:
    """Three servers that start in the background. Their ports listen at once, so a client can wait.

    They run at the current level of security. They stop on `stop`, when this object is collected,
    and when this process ends in any way.

    Attributes:
        child: Server 1, whose two children are the other servers.
    """

    def __init__(self, feature: str | None = None, workers: int | None = None) -> None:
        """With a `feature`, the servers are for one command of it.

        They then load it while they start, and keep their graph in memory.
        """
        workers = checked_workers(workers) or 0
        self.root = Path(tempfile.mkdtemp(prefix="hushgraph-"))
        self.owner = self.root / OWNER.name
        try:
            addresses = self._spawn(feature, workers)
        except BaseException:
            self.root.rmdir()
            raise
        self.stop = weakref.finalize(self, _stop, os.getpid(), self.child, self.root)
        try:
            self._provision(addresses)
        except BaseException:
            self.stop()
            raise

    def _spawn(self, feature: str | None, workers: int) -> list[Address]:
        with ExitStack() as stack:
            ports = [stack.enter_context(socket.create_server((_HOST, 0))) for _ in PARTIES]
            descriptors = [port.fileno() for port in ports]
            arguments = [Path(__file__).parents[2], self.root, os.getpid(), feature or "", workers]
            self.child = subprocess.Popen(
                [sys.executable, "-P", "-c", _PROGRAM, *map(str, arguments + descriptors)],
                bufsize=0,
                stdin=subprocess.PIPE,
                # This pipe closes when all three have ended, which is quicker to see than an exit.
                stdout=subprocess.PIPE,
                pass_fds=descriptors,
                env={**os.environ, "OPENBLAS_NUM_THREADS": "1"},
                # Ctrl-C in a terminal or a notebook then reaches only the client.
                start_new_session=True,
            )
            return [Address(_HOST, port.getsockname()[1]) for port in ports]

    def _provision(self, addresses: list[Address]) -> None:
        # Imported only now, so that the servers load meanwhile.
        from hushgraph.cluster.provision import cluster_files

        for holder, files in cluster_files(addresses, _DAYS, current_level()).items():
            if holder != OWNER:
                # The only client holds nobody up, so it may be suspended or debugged for any time.
                files[CONFIG] += b"timeouts.client = 1e6\n"
            # These keys need not outlive a power cut, so nothing waits for the disk.
            (folder := self.root / holder.name).mkdir(mode=0o700)
            for name, content in files.items():
                (folder / name).touch(0o600)
                (folder / name).write_bytes(content)
        assert self.child.stdin is not None
        # A server that has died already is named by the first request.
        with suppress(BrokenPipeError):
            self.child.stdin.write(b"x")
