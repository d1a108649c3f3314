"""The walk-through of docs/pools.md, with each party on a network of its own."""

import re
import shlex
import subprocess
import sys
from contextlib import ExitStack
from pathlib import Path

import pytest

from tests.docs.pages import ROOT, Example, examples_in, run_examples
from tests.support.cluster import free_ports, wait_until

PARTIES = ["server1", "server2", "server3", "north", "south", "west"]
HOLD = ["sleep", "600"]


def inside(process):
    return ["nsenter", "--target", str(process.pid), "--user", "--net", "--preserve-credentials"]


def hold(stack, command):
    """A process that keeps a new namespace alive."""
    process = stack.enter_context(subprocess.Popen([*command, *HOLD], stderr=subprocess.DEVNULL))
    stack.callback(process.kill)
    name = Path(f"/proc/{process.pid}/comm")
    wait_until(lambda: process.poll() is not None or name.read_text().strip() == HOLD[0])
    if process.poll() is not None:
        raise OSError("no namespaces")
    return process


def namespaces(stack):
    """A namespace for each party, joined by a bridge in a further one."""

    def ip(process, *commands):
        batch = {"input": "\n".join(commands), "text": True, "capture_output": True}
        subprocess.run([*inside(process), "ip", "-batch", "-"], check=True, **batch)

    hub, own = hold(stack, ["unshare", "--map-root-user", "--net"]), {}
    ip(hub, "link add hub type bridge", "link set hub up")
    for number, party in enumerate(PARTIES, 1):
        own[party] = hold(stack, [*inside(hub), "unshare", "--net"])
        pair = f"link add {party} type veth peer name wire netns {own[party].pid}"
        ip(hub, pair, f"link set {party} master hub up")
        ip(own[party], f"address add 192.0.2.{number}/24 dev wire", "link set wire up")
    return own


def command_for(own, folder):
    """A `hushgraph` that runs in the namespace of the party whose folder is its last argument."""
    real = shlex.join([sys.executable, "-m", "hushgraph"])
    cases = [f'{party}) exec {shlex.join(inside(x))} {real} "$@";;' for party, x in own.items()]
    lines = ["#!/bin/bash", 'case "${@: -1}" in', *cases, "esac", f'exec {real} "$@"']
    (folder / "hushgraph").write_text("\n".join(lines))
    (folder / "hushgraph").chmod(0o755)
    return Example(0, "console", f"PATH={shlex.quote(str(folder))}:$PATH")


@pytest.mark.slow
def test_from_keys_to_erasure(tmp_path):
    text, ports = (ROOT / "docs" / "pools.md").read_text(), free_ports(3)
    with ExitStack() as stack:
        try:
            first = [command_for(namespaces(stack), tmp_path)]
            text = text.replace("127.0.0.", "192.0.2.")
        except (OSError, subprocess.CalledProcessError):
            # The page gives each server a loopback address of its own.
            first, text = [], re.sub(r":710([123])", lambda at: f":{ports[int(at[1]) - 1]}", text)
        print("in namespaces" if first else "on loopback")
        run_examples([*first, *examples_in(text)], tmp_path)
