"""The real command, which dies at a chosen step: `python -m tests.pools.crashing`.

The file that CRASH_FILE names holds the number of steps left, and is deleted by the crash. A step
is anything after which a disk or another party is in a new state.
"""

import os
import signal
from pathlib import Path

from hushgraph import cli
from hushgraph.cluster.client.call import JobCall
from hushgraph.cluster.server.job import AgreedJob
from hushgraph.core import storage

COUNTER = Path(os.environ["CRASH_FILE"])


def step():
    if COUNTER.exists():
        if left := int(COUNTER.read_text()):
            COUNTER.write_text(str(left - 1))
        else:
            COUNTER.unlink()
            os.kill(os.getpid(), signal.SIGKILL)


def counted(function):
    def wrapper(*arguments, **options):
        result = function(*arguments, **options)
        step()
        return result

    return wrapper


# A folder is synced after each file is written, renamed or deleted.
storage.sync_folder = counted(storage.sync_folder)
AgreedJob.barrier = counted(AgreedJob.barrier)
JobCall.send, JobCall.receive = counted(JobCall.send), counted(JobCall.receive)
cli.main()
