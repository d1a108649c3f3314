"""A Dask cluster on a server's own machine, which lasts only as long as the server does.

It listens on loopback, with a throw-away certificate so that the machine's other users stay out.
It has a process of its own, since Dask would otherwise import the user's script in each worker.
"""

import json
import os
import signal
import subprocess
import sys
import threading
from pathlib import Path

from hushgraph.core.errors import ServerError

_HOST = "127.0.0.1"
_PROGRAM = (
    "import sys; sys.path.append(sys.argv[1]); "
    "from hushgraph.cluster.workers.local import main; main(*sys.argv[2:])"
)
_SETTINGS = {
    "OPENBLAS_NUM_THREADS": "1",
    # `core.allocator` sets this too, but too late for a worker, whose threads Dask starts first.
    "MALLOC_ARENA_MAX": "1",
    # Ending the processes all at once leaves semaphores, which Python removes with a warning.
    "PYTHONWARNINGS": "ignore",
    # The server logs what becomes of a worker.
    "DASK_LOGGING__DISTRIBUTED": "critical",
    "DASK_DISTRIBUTED__SCHEDULER__HTTP__ROUTES": "[]",
    "DASK_DISTRIBUTED__WORKER__HTTP__ROUTES": "[]",
    # Nobody reads these measurements, and every task is pinned to its worker.
    "DASK_DISTRIBUTED__ADMIN__SYSTEM_MONITOR__INTERVAL": "1 minute",
    "DASK_DISTRIBUTED__SCHEDULER__ACTIVE_MEMORY_MANAGER__START": "False",
    "DASK_DISTRIBUTED__SCHEDULER__WORK_STEALING": "False",
    "DASK_DISTRIBUTED__WORKER__PROFILE__ENABLED": "False",
    "DASK_DISTRIBUTED__ADMIN__TICK__INTERVAL": "500ms",
}
_PRELOAD = "import hushgraph.cluster.workers.task, hushgraph.matching.service"


class LocalDask:
    """Returns at once, while the cluster starts."""

    def __init__(self, workers: int, scratch: Path, days: float) -> None:
        """`days` is how long the certificate lasts."""
        arguments = map(str, (Path(__file__).parents[3], workers, scratch, days))
        self._process = subprocess.Popen(
            [sys.executable, "-P", "-c", _PROGRAM, *arguments],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            env={**_SETTINGS, **os.environ},
            start_new_session=True,
        )

    def contact(self) -> tuple[str, dict[str, str]]:
        """Wait for the workers. Gives the scheduler's address, and its `Security` fields."""
        assert self._process.stdout is not None
        if not (line := self._process.stdout.readline()):
            raise ServerError("the Dask workers did not start. The lines above may say why.")
        address, credentials = json.loads(line)
        return address, credentials


def main(workers: str, scratch: str, days: str) -> None:
    """Standard input closes when the server ends, however it ends."""

    def end_with_server() -> None:
        os.read(sys.stdin.fileno(), 1)
        os.killpg(0, signal.SIGTERM)

    threading.Thread(target=end_with_server).start()
    try:
        _start(int(workers), scratch, float(days))
    except BaseException:
        sys.excepthook(*sys.exc_info())
        os.killpg(0, signal.SIGTERM)


def _start(workers: int, scratch: str, days: float) -> None:
    import dask
    from distributed import LocalCluster, Security

    from hushgraph.cluster.certificates import throw_away_credentials
    from hushgraph.cluster.names import Holder

    dask.config.set({"temporary-directory": scratch})
    # Dask's `Security.temporary` always lasts one year.
    key, own, signer = throw_away_credentials(Holder("server", "dask"), days)
    fields = {"tls_ca_file": signer}
    for role in ("client", "scheduler", "worker"):
        fields |= {f"tls_{role}_cert": own, f"tls_{role}_key": key}
    security = Security(require_encryption=True, **fields)
    with LocalCluster(
        n_workers=workers,
        threads_per_worker=1,
        host=_HOST,
        security=security,
        # Even with no dashboard Dask opens a port for it.
        dashboard_address=None,
        scheduler_kwargs={"dashboard_address": f"{_HOST}:0"},
        # The planner keeps a query within its limit. With one, Dask would spill shares to disk.
        memory_limit=0,
        silence_logs=False,
        preload=[_PRELOAD + "\n"],
    ) as cluster:
        print(json.dumps([cluster.scheduler_address, fields]), flush=True)
        while True:
            signal.pause()
