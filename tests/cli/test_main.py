"""How the command starts and ends, whatever it is asked."""

import os
import pkgutil
import re
import shlex
import signal
import subprocess
import sys
from pathlib import Path

import pytest

import hushgraph as hg
from hushgraph import cli
from hushgraph.cli import application, commands
from tests.support.command import COMMAND, hushgraph
from tests.support.files import saved

TRIANGLE = "from,to\nZoë,東京\n東京,c\nc,Zoë\n"
COUNT = "match edges.csv triangle --count --backend enclave"


def in_shell(folder, line, status=0):
    saved(folder, TRIANGLE)
    done = subprocess.run(
        ["bash", "-c", f"{shlex.join(COMMAND)} {line}"], cwd=folder, capture_output=True, text=True
    )
    assert done.returncode == status, done.stderr
    assert not re.search("Traceback|Exception|--debug", done.stderr)
    return done


def test_help_lists_every_command_and_loads_no_heavy_library():
    done = hushgraph("--help", env=os.environ | {"PYTHONPROFILEIMPORTTIME": "1"})
    listed = re.findall(r"(?m)^  ([a-z]+) ", done.stdout.partition("Questions:")[2])
    assert sorted(listed) == [module.name for module in pkgutil.iter_modules(commands.__path__)]
    assert listed[0] == "match"
    assert done.stdout == hushgraph(status=2).stderr
    loaded = set(re.findall(r"(?m)\| +(\w+)$", done.stderr))
    assert "typer" in loaded
    assert not loaded & {"numpy", "pyarrow", "scipy", "rich", "lark", "msgspec", "cryptography"}


def test_the_version():
    assert hushgraph("--version").stdout == f"hushgraph {hg.__version__}\n"


@pytest.mark.parametrize(("typed", "offered"), [("ma", "match"), ("match --backend e", "enclave")])
def test_the_shell_completes_commands_and_values(typed, offered):
    asking = {"COMP_WORDS": f"hushgraph {typed}", "COMP_CWORD": str(len(typed.split()))}
    done = hushgraph(env=os.environ | asking | {"_HUSHGRAPH_COMPLETE": "complete_bash"})
    assert done.stdout.split() == [offered]


def test_a_closed_pipe_ends_quietly(tmp_path):
    reader, writer = os.pipe()
    os.close(reader)
    command = [*COMMAND, "inspect", saved(tmp_path, TRIANGLE)]
    done = subprocess.run(command, stdout=writer, stderr=subprocess.PIPE)
    os.close(writer)
    assert (done.returncode, done.stderr) == (141, b"")


def test_an_interrupt_ends_quietly(tmp_path):
    os.mkfifo(pipe := tmp_path / "pipe")
    with (
        subprocess.Popen(
            [*COMMAND, "inspect", pipe],
            stderr=subprocess.PIPE,
            preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
        ) as process,
        pipe.open("w"),
    ):
        process.send_signal(signal.SIGINT)
        assert (process.wait(), process.stderr.read().strip()) == (130, b"")


@pytest.mark.skipif(not Path("/dev/full").exists(), reason="there is no /dev/full")
def test_a_full_disk_is_named(tmp_path):
    assert "No space left" in in_shell(tmp_path, "inspect edges.csv > /dev/full", 2).stderr


def test_closed_streams_are_taken_as_empty(tmp_path):
    assert "standard input is empty" in in_shell(tmp_path, "inspect - <&- >&-", 2).stderr
    assert in_shell(tmp_path, f"{COUNT} 2>&-").stdout == "count\n1\n"


def test_output_is_utf8_whatever_the_locale(tmp_path, monkeypatch):
    monkeypatch.setenv("PYTHONIOENCODING", "cp1252")
    assert "└─" in in_shell(tmp_path, f"{COUNT} --explain").stdout


def test_standard_output_by_name_is_added_to_and_not_replaced(tmp_path):
    log = saved(tmp_path, "before\n", "log")
    in_shell(tmp_path, f"{COUNT} -o /dev/stdout >> log")
    assert log.read_text() == "before\ncount\n1\n"


@pytest.mark.parametrize(
    "line", [COUNT, "match - edge < edges.csv", "query . 'MATCH (n) RETURN count(*)'"]
)
def test_a_result_never_replaces_its_input(tmp_path, line):
    assert "overwrite an input" in in_shell(tmp_path, f"{line} -o edges.csv", 2).stderr
    assert (tmp_path / "edges.csv").read_text() == TRIANGLE


@pytest.mark.parametrize(
    ("error", "status", "message"),
    [(MemoryError(), 3, "ran out of memory"), (KeyError("x\x1b"), 1, "--debug")],
)
def test_an_unplanned_error_is_short_unless_debugging(monkeypatch, capsys, error, status, message):
    def fail(_):
        raise error

    monkeypatch.setattr(application, "run", fail)
    monkeypatch.setattr(sys, "argv", ["hushgraph"])
    with pytest.raises(SystemExit) as ending:
        cli.main()
    assert ending.value.code == status
    assert message in capsys.readouterr().err
    monkeypatch.setattr(sys, "argv", ["hushgraph", "match", "--debug"])
    with pytest.raises(type(error)):
        cli.main()
