import json
import signal
import subprocess
from contextlib import contextmanager

import pyarrow.parquet

from tests.support.cluster import wait_until
from tests.support.command import COMMAND, hushgraph
from tests.support.files import saved

BACK = "MATCH (a)-[p:PAY]->(b)-[q:PAY|WIRE]->(a) WHERE p.time < q.time RETURN a, b, q.time"
STREAM = "from,to,type,time\nann,bo,PAY,1\nbo,ann,WIRE,4\nbo,ann,FEE,5\nbo,ann,PAY,30\n"


@contextmanager
def running(*arguments):
    pipes = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.PIPE)
    command = [*COMMAND, "watch", *map(str, arguments)]

    def listen():
        signal.signal(signal.SIGINT, signal.default_int_handler)

    with subprocess.Popen(command, text=True, bufsize=1, preexec_fn=listen, **pipes) as process:
        try:
            yield process
        finally:
            process.kill()


def test_a_file_on_local_servers_with_a_plot(tmp_path):
    path, plot = saved(tmp_path, STREAM), tmp_path / "alerts.svg"
    done = hushgraph("watch", path, BACK, "--window", 10, "--plot", plot)
    assert done.stdout == "a,b,q.time\nann,bo,4\n"
    assert "differentially private, ε = 0.6" in done.stderr
    assert "1 alert from 4 edges" in plot.read_text()


def test_formats_and_named_patterns(cluster, tmp_path):
    fee = "fee=MATCH (a)-[p:FEE]->() RETURN a, p.label"
    common = ["watch", saved(tmp_path, STREAM), BACK, fee, "--window", 10, "--batch", 2]
    common += ["--cluster", cluster._folder.path]
    first, second = map(json.loads, hushgraph(*common, "--format", "json").stdout.splitlines())
    assert first["columns"] == ["pattern", "a", "b", "q.time", "p.label"]
    assert first["rows"] == [["1", "ann", "bo", 4, None]]
    assert second["rows"] == [["fee", "bo", None, None, "FEE"]]
    assert first["stats"]["bytes_sent"] > 0
    assert all(set(leak) == {"what", "value", "protection"} for leak in first["leakage"])
    table = hushgraph(*common, "--format", "table").stdout.splitlines()
    assert [line.split() for line in table[2:]] == [["1", "ann", "bo", "4"], ["fee", "bo", "FEE"]]
    hushgraph(*common, "-o", tmp_path / "alerts.parquet")
    assert pyarrow.parquet.read_table(tmp_path / "alerts.parquet")["a"].to_pylist() == ["ann", "bo"]


def test_a_pipe_alerts_while_it_is_open_and_ends_on_ctrl_c(cluster):
    with running("-", BACK, "--window", 10, "--cluster", cluster._folder.path) as process:
        process.stdin.write("from,to,type,time\nann,bo,PAY,1\nnonsense\nbo,ann,WIRE,4\nbo,ann,PAY,")
        process.stdin.flush()
        assert [process.stdout.readline() for _ in range(2)] == ["a,b,q.time\n", "ann,bo,4\n"]
        process.stdin.write("7\n")
        assert process.stdout.readline() == "ann,bo,7\n"
        process.send_signal(signal.SIGINT)
        assert process.wait(60) == 130
        errors = process.stderr.read()
    assert "standard input, line 3 is left out" in errors
    assert "revealed:" in errors
    assert "Traceback" not in errors


def test_a_followed_file_goes_on_after_the_front_end_is_killed(cluster, tmp_path):
    path, alerts = saved(tmp_path, STREAM), tmp_path / "alerts.csv"
    where = ["--cluster", cluster._folder.path, "--name", "followed"]
    arguments = [path, BACK, "--window", 10, "-o", alerts, *where]
    with running(*arguments, "--follow"):
        wait_until(lambda: alerts.exists() and "ann,bo,4\n" in alerts.read_text())
    with alerts.open("a") as file:
        file.write("half a li")
    path.write_text(STREAM + "ann,bo,WIRE,31\n")
    assert "goes on after batch" in hushgraph("watch", *arguments).stderr
    header, *lines = alerts.read_text().splitlines()
    assert header == "alert,a,b,q.time"
    assert sorted(line.split(",", 1)[1] for line in set(lines)) == ["ann,bo,4", "bo,ann,31"]
    hushgraph("watch", "--forget", *where)
    assert not list(cluster._folder.path.parent.rglob("watches/followed"))


def test_exit_statuses(cluster, tmp_path):
    hub = saved(tmp_path, "".join(f"hub,v{n},{n}\n" for n in range(900)), "hub.csv")
    fan = ["MATCH (a)-->(b), (a)-->(c) RETURN a", "--cluster", cluster._folder.path]
    done = hushgraph("watch", hub, *fan, "--window", 999, "--memory-limit", "50MB", status=3)
    assert "batch 1 needs about" in done.stderr
    done = hushgraph("watch", hub, *fan, "--window", 9, "-o", hub, status=2)
    assert "would overwrite an input" in done.stderr
