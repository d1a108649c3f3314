import os
import subprocess
import sys
from pathlib import Path


def test_the_portable_kernels_keep_the_contract():
    contract = Path(__file__).with_name("test_contract.py")
    steps = "comparisons or conversions or sort or scatter or marks or parities or together"
    chosen = f"(shares and ({steps})) or (checked and (comparisons or together))"
    done = subprocess.run(
        [sys.executable, "-m", "pytest", "-q", "-p", "no:cacheprovider", contract, "-k", chosen],
        env=os.environ | {"HUSHGRAPH_SIMD": "off"},
        capture_output=True,
        text=True,
    )
    assert done.returncode == 0, done.stdout
