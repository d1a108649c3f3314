"""Runs every case, on the AVX2 and on the portable kernels, and prints memcheck's error counts.

    valgrind --error-limit=no python -m tests.backends.enclave.memcheck_driver [CASE ...]

Starting Python under valgrind is slow, so one process imports everything and then forks. The
kernels choose their path when they are first called, which is after that.
"""

import json
import os
import sys
import time

from hushgraph._native import enclave as kernels
from hushgraph.backends.enclave import EnclaveBackend
from tests.backends.enclave.memcheck_cases import LEAKY, SOUND


def run(simd, names):
    os.environ["HUSHGRAPH_SIMD"] = simd
    for name in names:
        print(f"case {name}, SIMD {simd}", file=sys.stderr, flush=True)
        backend, before, start = EnclaveBackend(), kernels.memcheck_errors(), time.monotonic()
        for column in (SOUND | LEAKY)[name](backend):
            backend.reveal(column, "a test's column", "nothing", largest)
        outcome = {
            "case": name,
            "simd": simd,
            "avx2": kernels.uses_avx2(),
            "errors": kernels.memcheck_errors() - before,
            "seconds": round(time.monotonic() - start, 1),
        }
        os.write(1, json.dumps(outcome).encode() + b"\n")


def largest(values):
    """Branches on opened values, which is allowed."""
    return max(values[:8].tolist(), default=0)


if __name__ == "__main__":
    names = sys.argv[1:] or [*SOUND, *LEAKY]
    if child := os.fork():
        run("on", names)
        sys.exit(os.waitstatus_to_exitcode(os.waitpid(child, 0)[1]))
    run("off", names)
