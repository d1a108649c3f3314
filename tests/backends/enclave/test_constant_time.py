"""No branch and no address depends on a secret, as judged by valgrind's memcheck."""

import os
import pickle
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from hushgraph._native import enclave as kernels
from tests.backends.enclave import memcheck_jobs as jobs
from tests.backends.enclave.memcheck_cases import LEAKY, SOUND

pytestmark = pytest.mark.timeout(900)

# Without the expensive checks, memcheck is faster and errs further on the side of reporting.
MEMCHECK = [
    "valgrind",
    "--quiet",
    "--error-limit=no",
    "--expensive-definedness-checks=no",
    "--leak-check=no",
    "--read-inline-info=no",
]

SOUND_STEPS, LEAKY_STEPS = (
    [f"{simd}:{case}" for simd in ("on", "off") for case in cases] for cases in (SOUND, LEAKY)
)
# The steps cover both kernel paths, so most whole jobs take just one.
SOUND_JOBS = [
    *(f"on:{job}" for job in (*jobs.QUERIES, *jobs.CALLS, "match_k4_by_hop")),
    *(f"off:{job}" for job in (*jobs.MATCHES, "query_triangle")),
]
LEAKY_JOBS = [
    "on:query_triangle+select",
    "off:query_triangle+compaction",
    "on:match_triangle+compaction",
    "off:match_triangle+select",
]


@pytest.fixture(scope="module")
def outcomes(tmp_path_factory):
    """One run of the driver, by argument."""
    if not shutil.which("valgrind"):
        if not os.environ.get("CI"):
            pytest.skip("valgrind is not installed, so constant time is not checked")
        pytest.fail("CI must install valgrind, or constant time is not checked")
    if not kernels.HAS_MEMCHECK:
        pytest.fail("hushgraph was built without valgrind's headers. Install them and rebuild.")
    folder = tmp_path_factory.mktemp("memcheck")
    jobs.prepare(folder)
    driver = [sys.executable, "-m", "tests.backends.enclave.memcheck_driver", folder]
    cases = [*SOUND_STEPS, *LEAKY_STEPS, *SOUND_JOBS, *LEAKY_JOBS]
    settings = {"OPENBLAS_NUM_THREADS": "1", "PYTHONDONTWRITEBYTECODE": ""}
    settings["PYTHONPYCACHEPREFIX"] = str(folder / "bytecode")
    # The first run only compiles the modules, which would take long under valgrind.
    for command in (driver, [*MEMCHECK, f"--log-file={folder}/%p.log", *driver, *cases]):
        run = subprocess.run(
            command,
            cwd=Path(__file__).parents[3],
            env=os.environ | settings,
            capture_output=True,
            text=True,
        )
        assert run.returncode == 0, run.stderr
    return {case: pickle.loads((folder / case).read_bytes()) | {"logs": folder} for case in cases}


@pytest.mark.parametrize("case", [*SOUND_STEPS, *SOUND_JOBS])
def test_nothing_depends_on_a_secret(outcomes, case):
    assert outcomes[case]["errors"] == 0, f"memcheck's reports are in {outcomes[case]['logs']}"


@pytest.mark.parametrize("case", [*LEAKY_STEPS, *LEAKY_JOBS])
def test_a_leaky_variant_is_caught(outcomes, case):
    assert outcomes[case]["errors"] > 0


@pytest.mark.parametrize("case", [*SOUND_JOBS, *LEAKY_JOBS])
def test_every_job_gave_the_right_answer_so_only_memcheck_sees_a_leak(outcomes, case):
    jobs.check(case.partition(":")[2].partition("+")[0], *outcomes[case]["answer"])


def test_both_kernel_paths_were_checked(outcomes):
    assert not outcomes["off:moving_rows"]["avx2"]
    assert outcomes["on:moving_rows"]["avx2"] or not kernels.uses_avx2()
