"""No branch and no address depends on a secret, as judged by valgrind's memcheck."""

import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from hushgraph._native import enclave as kernels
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


@pytest.fixture(scope="module")
def outcomes(tmp_path_factory):
    """One run of the driver, by case and SIMD setting."""
    if not shutil.which("valgrind"):
        if not os.environ.get("CI"):
            pytest.skip("valgrind is not installed, so constant time is not checked")
        pytest.fail("CI must install valgrind, or constant time is not checked")
    if not kernels.HAS_MEMCHECK:
        pytest.fail("hushgraph was built without valgrind's headers. Install them and rebuild.")
    folder = tmp_path_factory.mktemp("memcheck")
    driver = [sys.executable, "-m", "tests.backends.enclave.memcheck_driver"]
    run = subprocess.run(
        [*MEMCHECK, f"--log-file={folder}/%p.log", *driver],
        cwd=Path(__file__).parents[3],
        env=os.environ | {"OPENBLAS_NUM_THREADS": "1", "HUSHGRAPH_HOME": str(folder)},
        capture_output=True,
        text=True,
    )
    assert run.returncode == 0, run.stderr
    found = [json.loads(line) for line in run.stdout.splitlines()]
    return {(outcome["case"], outcome["simd"]): outcome | {"logs": folder} for outcome in found}


@pytest.mark.parametrize("simd", ["on", "off"])
@pytest.mark.parametrize("case", SOUND)
def test_nothing_depends_on_a_secret(outcomes, case, simd):
    outcome = outcomes[case, simd]
    assert outcome["errors"] == 0, f"memcheck's reports are in {outcome['logs']}"


@pytest.mark.parametrize("simd", ["on", "off"])
@pytest.mark.parametrize("case", LEAKY)
def test_a_leaky_variant_is_caught(outcomes, case, simd):
    assert outcomes[case, simd]["errors"] > 0


def test_both_kernel_paths_were_checked(outcomes):
    assert not outcomes["moving_rows", "off"]["avx2"]
    assert outcomes["moving_rows", "on"]["avx2"] or not kernels.uses_avx2()
