import json
import signal
import subprocess
import sys
from pathlib import Path

import psutil
import pytest

import hushgraph as hg
from tests.support.cluster import wait_until

PARENT = """
import json, sys, hushgraph as hg
cluster = hg.local_cluster()
if sys.argv[1] == "ready":
    assert [record.state for record in cluster.status()] == ["up"] * 3
local = cluster._servers
print(json.dumps([str(local.root), [child.pid for child in local.children]]), flush=True)
sys.stdin.read()
raise RuntimeError
"""


def gone(process):
    try:
        return process.status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


@pytest.mark.parametrize(
    ("when", "end"),
    [("ready", signal.SIGKILL), ("early", signal.SIGKILL), ("early", signal.SIGINT), ("early", 0)],
    ids=["kill -9", "kill -9 while loading", "Ctrl-C", "error"],
)
def test_local_servers_and_their_folder_end_with_their_parent(when, end):
    pipes = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.PIPE)
    with subprocess.Popen([sys.executable, "-c", PARENT, when], **pipes) as parent:
        root, pids = json.loads(parent.stdout.readline())
        children = [psutil.Process(pid) for pid in pids]
        assert Path(root, "server3").is_dir()
        parent.send_signal(end)
        parent.stdin.close()
        wait_until(lambda: all(map(gone, children)))
    wait_until(lambda: not Path(root).exists())


def test_a_local_server_that_dies_is_named_and_closing_ends_the_rest():
    with hg.local_cluster() as cluster:
        children = cluster._servers.children
        children[1].kill()
        with pytest.raises(hg.ServerError, match=r"^server 2"):
            cluster.drop("anything")
    assert all(child.poll() is not None for child in children)
    with pytest.raises(hg.InputError, match="closed"):
        cluster.status()


def test_a_server_loads_no_heavy_library():
    program = "import sys, hushgraph.cluster.server.child; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", program], text=True).split()
    assert "hushgraph.cluster.server.listener" in loaded
    assert not {"typer", "rich", "pyarrow", "scipy", "lark", "cryptography.x509"} & set(loaded)
