"""Three servers on this machine, with a temporary folder and throw-away certificates."""

import os
import shutil
import socket
import subprocess
import sys
import tempfile
import weakref
from contextlib import ExitStack, suppress
from pathlib import Path

from hushgraph.cluster.folders import CONFIG, OWNER, PARTIES, Address, Holder

_HOST = "127.0.0.1"
_PROGRAM = (
    "import sys; sys.path.append(sys.argv[1]); "
    "from hushgraph.cluster.server.child import main; main(*sys.argv[2:])"
)
_DAYS = 3650


def _stop(creator: int, children: list[subprocess.Popen[bytes]], root: Path) -> None:
    if os.getpid() != creator:
        return
    for child in children:
        child.kill()
    for child in children:
        child.wait()
        if child.stdin:
            child.stdin.close()
    shutil.rmtree(root, ignore_errors=True)


class LocalServers:
    """Returns before the servers have loaded: their ports listen already, so a client just waits.

    They stop on `stop`, when this object is collected, and when this process ends in any way.
    """

    def __init__(self) -> None:
        self.root = Path(tempfile.mkdtemp(prefix="hushgraph-"))
        self.owner = self.root / OWNER.name
        self.children: list[subprocess.Popen[bytes]] = []
        self.stop = weakref.finalize(self, _stop, os.getpid(), self.children, self.root)
        try:
            self._provision(self._spawn())
        except BaseException:
            self.stop()
            raise

    def _spawn(self) -> list[Address]:
        with ExitStack() as stack:
            ports = [stack.enter_context(socket.create_server((_HOST, 0))) for _ in PARTIES]
            for party, port in enumerate(ports):
                folder = self.root / Holder.server(party).name
                arguments = [Path(__file__).parents[2], folder, port.fileno(), os.getpid()]
                child = subprocess.Popen(
                    [sys.executable, "-P", "-c", _PROGRAM, *map(str, arguments)],
                    bufsize=0,
                    stdin=subprocess.PIPE,
                    stdout=subprocess.DEVNULL,
                    pass_fds=[port.fileno()],
                    env={**os.environ, "OPENBLAS_NUM_THREADS": "1"},
                    # Ctrl-C in a terminal or a notebook then reaches only the client.
                    start_new_session=True,
                )
                self.children.append(child)
            return [Address(_HOST, port.getsockname()[1]) for port in ports]

    def _provision(self, addresses: list[Address]) -> None:
        # Imported only now, so that the children load meanwhile.
        from hushgraph.cluster.provision import create_cluster

        create_cluster(self.root, addresses, _DAYS)
        for party, child in enumerate(self.children):
            with (self.root / Holder.server(party).name / CONFIG).open("a") as config:
                # The only client may be suspended, or stopped in a debugger, and holds nobody up.
                config.write("timeouts.client = 1e6\n")
            assert child.stdin is not None
            # A child that has died already is named by the first request.
            with suppress(BrokenPipeError):
                child.stdin.write(b"x")
