"""Runs cases on the AVX2 and on the portable kernels, and records memcheck's error counts.

    valgrind python -m tests.backends.enclave.memcheck_driver FOLDER on:CASE off:CASE ...

A case is one of `memcheck_cases`, or a job that `memcheck_jobs` has left in the folder. `JOB+STEP`
runs the job with a leaky step. Each outcome is pickled into the folder, under its argument's name.

Starting Python under valgrind is slow, so one process imports everything and then forks. The
kernels choose their path when they are first called, which is after that.
"""

import os
import pickle
import sys
import time
from contextlib import nullcontext
from functools import partial
from pathlib import Path

from hushgraph._native import enclave as kernels
from hushgraph.backends.enclave import EnclaveBackend, EnclaveHost
from hushgraph.core import memory
from hushgraph.matching import client as matching
from hushgraph.matching import planner
from hushgraph.matching import service as _matching_service  # noqa: F401
from hushgraph.matching.oriented import Oriented
from hushgraph.plans.plan import walk
from hushgraph.queries import client as queries
from hushgraph.queries import service as _query_service  # noqa: F401
from tests.backends.enclave.memcheck_cases import LEAKY, SOUND, leaking


def run(folder, simd, arguments):
    os.environ["HUSHGRAPH_SIMD"] = simd
    for argument in (a for a in arguments if a.startswith(f"{simd}:")):
        name, _, step = argument.partition(":")[2].partition("+")
        before, start = kernels.memcheck_errors(), time.process_time()
        with leaking(step) if step else nullcontext():
            answer = steps(name) if name in SOUND | LEAKY else job(folder, name)
        outcome = {
            "errors": kernels.memcheck_errors() - before,
            "answer": answer,
            "avx2": kernels.uses_avx2(),
        }
        (folder / argument).write_bytes(pickle.dumps(outcome))
        print(argument, outcome["errors"], f"errors, {time.process_time() - start:.1f} s")


def steps(name):
    backend = EnclaveBackend()
    for column in (SOUND | LEAKY)[name](backend):
        backend.reveal(column, "a test's column", "nothing", largest)


def largest(values):
    """Branches on opened values, which is allowed."""
    return max(values[:8].tolist(), default=0)


def plans(hopped, *question, every=planner.candidates, **options):
    def kind(plan):
        return next((node.hopped for node in walk(plan.root) if isinstance(node, Oriented)), None)

    return [plan for plan in every(*question, **options) if hopped in (None, kind(plan))]


def job(folder, name):
    """From the sealed file to the decoded rows."""
    sealed, request, hopped = pickle.loads((folder / f"{name}.job").read_bytes())
    host = EnclaveHost.unseal(folder / sealed, folder / "key")
    if name.startswith("match"):
        planner.candidates = partial(plans, hopped)
        result = matching.ask(host, request, memory_limit=1 << 30)
    else:
        result = queries.ask_host(host, request, queries.QueryOptions(memory_limit=1 << 30))
    return result.columns, result.rows


if __name__ == "__main__":
    folder, arguments = Path(sys.argv[1]), sys.argv[2:]
    # Loading a library and compiling a bytes pattern both trip memcheck, and happen only once.
    EnclaveHost.unseal(folder / "accounts", folder / "key")
    memory.peak_bytes()
    if child := os.fork():
        run(folder, "on", arguments)
        sys.exit(os.waitstatus_to_exitcode(os.waitpid(child, 0)[1]))
    run(folder, "off", arguments)
