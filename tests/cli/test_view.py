import json
import re
import shlex
import subprocess
from pathlib import Path

import pytest

from tests.support.command import COMMAND, hushgraph

PAGE = (Path(__file__).parents[2] / "docs" / "view.md").read_text()


@pytest.fixture(scope="module")
def example(tmp_path_factory):
    """The folder in which the page's commands have run, and the finished shell."""
    folder = tmp_path_factory.mktemp("view")
    script = f'hushgraph() {{ {shlex.join(COMMAND)} "$@"; }}\n'
    script += "\n".join(re.findall(r"^\$ (.*)", PAGE, re.MULTILINE))
    done = subprocess.run(["sh", "-ec", script], cwd=folder, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return folder, done


def test_the_commands_of_the_docs(example):
    _, done = example
    assert done.stdout.startswith("vertex,distance\nfay,1\neve,2\n")
    assert "root,total,jazz,jazz_distance,rock,rock_distance\n" in done.stdout
    assert "total,jazz,folk,rock\n4,eve,eve,cat\n" in done.stdout
    assert done.stdout.endswith("vertex\ndan\neve\nfay\nme\n")
    assert "density: 1.5 (edges, 4 vertices)" in done.stderr


def test_the_python_of_the_docs(example, monkeypatch):
    monkeypatch.chdir(example[0])
    names = {}
    exec(re.findall(r"```python\n(.*?)```", PAGE, re.DOTALL)[0], names)
    assert names["index"].stats.edges == 6


def test_json_has_the_density_and_vertex_weights_count(example):
    (example[0] / "weights.csv").write_text("vertex,weight\nann,9\n")
    command = "view dense public.idx --metric fraudar --vertex-weights weights.csv --format json"
    answer = json.loads(hushgraph(*command.split(), cwd=example[0]).stdout)
    assert (answer["rows"], answer["stats"]["density"], answer["leakage"]) == ([["ann"]], 9, [])


def test_bad_input_exits_with_2(example):
    done = hushgraph("view", "dense", "public.csv", status=2, cwd=example[0])
    assert "public.csv is not a hushgraph view-index file" in done.stderr


def test_the_answer_never_replaces_an_input(example):
    command = "view dense public.idx --private friends.csv -o friends.csv"
    assert "overwrite an input" in hushgraph(*command.split(), status=2, cwd=example[0]).stderr
    assert "ann,fay" in (example[0] / "friends.csv").read_text()
