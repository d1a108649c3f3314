import subprocess
import sys

COMMAND = [sys.executable, "-m", "hushgraph"]


def hushgraph(*arguments, status=0, **options):
    """Run the real command, check its exit status, and return the finished process."""
    done = subprocess.run(
        [*COMMAND, *map(str, arguments)], capture_output=True, text=True, timeout=240, **options
    )
    assert done.returncode == status, done.stderr
    assert "Traceback" not in done.stderr
    return done
