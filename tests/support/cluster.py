"""Real `hushgraph serve` processes on loopback, for tests that kill, freeze or restart them."""

import os
import signal
import socket
import subprocess
import time
from collections import deque
from contextlib import suppress
from pathlib import Path

import psutil

import hushgraph as hg
from tests.support.command import COMMAND

REPOSITORY = Path(__file__).parents[2]
# Short enough for a test to wait out, and long enough for a healthy server on a busy machine.
QUICK = {"silence": 0.5, "answer": 4, "greeting": 4}
# Each parallel test process has its own block of ports. They lie below those that the system hands
# out by itself, since any process could be given one of those while a server is starting or down.
_FIRST_PORT = 22000 + 300 * (int(os.environ.get("PYTEST_XDIST_WORKER", "gw0")[2:]) % 32)
WORKER_PORTS = range(_FIRST_PORT, _FIRST_PORT + 100)
_SERVER_PORTS = deque(range(_FIRST_PORT + 100, _FIRST_PORT + 300))


def free_ports(count):
    """Ports that nothing listens on, taken in turn so that a stopped server keeps its own."""
    ports = []
    for _ in range(len(_SERVER_PORTS)):
        _SERVER_PORTS.rotate(-1)
        with suppress(OSError), socket.create_server(("127.0.0.1", _SERVER_PORTS[-1])):
            ports.append(_SERVER_PORTS[-1])
        if len(ports) == count:
            return ports
    raise OSError(f"fewer than {count} ports from {min(_SERVER_PORTS)} on are free")


def wait_until(condition, seconds=60):
    deadline = time.monotonic() + seconds
    while not (value := condition()):
        assert time.monotonic() < deadline, "the condition never held"
        time.sleep(0.02)
    return value


def configure(folder, **settings):
    """Set keys of a folder's cluster.toml. A dictionary becomes dotted keys."""
    path, lines = Path(folder) / "cluster.toml", {}
    for line in path.read_text().splitlines():
        key, _, value = line.partition(" = ")
        lines[key] = value
    for key, value in settings.items():
        if isinstance(value, dict):
            lines |= {f"{key}.{inner}": repr(each) for inner, each in value.items()}
        else:
            lines[key] = repr(value)
    path.write_text("".join(f"{key} = {value}\n" for key, value in lines.items()))


def gone(process):
    try:
        return process.status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


def workers_under(pid):
    """The Dask worker processes among a process's descendants."""
    found = []
    for process in psutil.Process(pid).children(recursive=True):
        with suppress(psutil.Error):
            if "--multiprocessing-fork" in process.cmdline():
                found.append(process)
    return found


def in_a_partition(worker):
    """Whether a worker is connected to a counterpart, which listens on one of `WORKER_PORTS`."""
    with suppress(psutil.Error):
        return any(
            link.raddr and link.raddr.port in WORKER_PORTS for link in worker.net_connections()
        )
    return False


def freeze_in_a_partition(workers):
    """Freeze the first of the workers that is caught in mid-partition, and return it."""

    def caught():
        for worker in workers:
            if in_a_partition(worker):
                worker.suspend()
                wait_until(lambda w=worker: w.status() == psutil.STATUS_STOPPED)
                if in_a_partition(worker):
                    return worker
                worker.resume()
        return None

    return wait_until(caught, 180)


class Servers:
    """A cluster under `root`. Servers are numbered from 1, and none given means all three.

    As a context manager it starts the servers, and kills them at the end.

    Attributes:
        owner: The owner's folder, for `--cluster` and `hg.connect`.
        flags, environment: By server, what it is started with besides.
    """

    def __init__(self, root, *, timeouts=None, command=COMMAND, ports=None, security="semi-honest"):
        self.root = Path(root)
        self.ports = ports or free_ports(3)
        self.command, self.security = command, security
        self.processes, self.flags, self.environment = {}, {}, {}
        self._provision(timeouts)

    def _provision(self, timeouts):
        self.owner = self.root / "owner"
        addresses = [f"127.0.0.1:{port}" for port in self.ports]
        if not self.owner.exists():
            hg.init_cluster(self.root, addresses, security=self.security)
        # The folders of an earlier cluster move to this one's ports.
        for settings in self.root.glob("*/cluster.toml"):
            configure(settings.parent, servers=addresses)
        for folder in (self.owner, *map(self.folder, (1, 2, 3))):
            configure(folder, timeouts=timeouts or {})
        for number in (1, 2, 3):
            configure(self.folder(number), worker_ports=[WORKER_PORTS[0], WORKER_PORTS[-1]])

    def __enter__(self):
        try:
            self.start()
        except BaseException:
            self.kill()
            raise
        return self

    def __exit__(self, *_):
        self.kill()

    def folder(self, number):
        return self.root / f"server{number}"

    def log(self, number):
        """All that the server has written to standard error, over all its starts."""
        path = self.root / f"server{number}.log"
        return path.read_text() if path.exists() else ""

    def start(self, *numbers, environment=None):
        """Start the servers that are not running, and wait until they listen."""
        stopped = [number for number in numbers or (1, 2, 3) if not self.running(number)]
        starts = {number: self.log(number).count("listens on") for number in stopped}
        for number in stopped:
            with (self.root / f"server{number}.log").open("a") as log:
                self.processes[number] = subprocess.Popen(
                    [*self.command, "serve", *self.flags.get(number, ()), self.folder(number)],
                    stdin=subprocess.DEVNULL,
                    stderr=log,
                    cwd=REPOSITORY,
                    env=os.environ | self.environment.get(number, {}) | (environment or {}),
                )
        for number in stopped:
            wait_until(
                lambda n=number: self.log(n).count("listens on") > starts[n] or not self.running(n)
            )
            assert self.running(number), self.log(number)

    def await_workers(self, *numbers):
        """Wait until the servers have connected to Dask, since they last started."""
        for number in numbers or (1, 2, 3):
            wait_until(
                lambda n=number: (
                    "to Dask" in self.log(n).rpartition("listens on")[2] or not self.running(n)
                ),
                180,
            )
            assert self.running(number), self.log(number)

    def running(self, number):
        return number in self.processes and self.processes[number].poll() is None

    def kill(self, *numbers):
        self._signal(signal.SIGKILL, numbers)
        for number in numbers or self.processes:
            self.processes[number].wait()

    def stop(self, number):
        """Send SIGTERM, and return the exit status."""
        self._signal(signal.SIGTERM, [number])
        return self.processes[number].wait(30)

    def restart(self, *numbers):
        self.kill(*numbers)
        self.start(*numbers)

    def freeze(self, *numbers):
        self._signal(signal.SIGSTOP, numbers)

    def thaw(self, *numbers):
        self._signal(signal.SIGCONT, numbers)

    def _signal(self, kind, numbers):
        for number in numbers or self.processes:
            self.processes[number].send_signal(kind)


class JoinedServers(Servers):
    """A cluster of independent parties, each with a folder of its name under `root`.

    Attributes:
        owners: The names of the owners whose cards `join` uses.
    """

    def __init__(self, root, owners=("north", "south", "west"), **options):
        self.owners = list(owners)
        super().__init__(root, **options)

    def _provision(self, timeouts):
        self._timeouts = timeouts or {}
        for number, port in enumerate(self.ports, 1):
            self.identity(f"server{number}", server=f"127.0.0.1:{port}")
        for name in self.owners:
            self.identity(name)
        self.join(*self.members)
        for number in (1, 2, 3):
            configure(self.folder(number), worker_ports=[WORKER_PORTS[0], WORKER_PORTS[-1]])

    @property
    def members(self):
        return ["server1", "server2", "server3", *self.owners]

    def card(self, folder):
        return self.root / folder / "card.pem"

    def identity(self, folder, *, name=None, **options):
        return hg.create_identity(self.root / folder, name=name or folder, **options)

    def join(self, *folders):
        for folder in folders:
            hg.join_cluster(
                self.root / folder, map(self.card, self.members), security=self.security
            )
            configure(self.root / folder, timeouts=self._timeouts)

    def analyst(self, folder, **options):
        """Make an analyst who has no grant yet, and return the card."""
        card = self.identity(folder, **options)
        self.join(folder)
        return card

    def connect(self, folder, **options):
        return hg.connect(self.root / folder, **options)
