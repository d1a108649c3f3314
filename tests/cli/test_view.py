import json

import pytest

import hushgraph as hg
from tests.support.command import hushgraph


@pytest.fixture(autouse=True)
def _files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    hg.PublicIndex.build([("ann", "bob"), ("bob", "cat")], "public.idx")
    (tmp_path / "friends.csv").write_text("source,target\nann,cat\n")
    (tmp_path / "weights.csv").write_text("vertex,weight\nann,9\n")


def test_the_density_is_in_json_and_on_standard_error_and_vertex_weights_count():
    command = "view dense public.idx --metric fraudar --vertex-weights weights.csv --format json"
    done = hushgraph(*command.split())
    answer = json.loads(done.stdout)
    assert (answer["rows"], answer["stats"]["density"], answer["leakage"]) == ([["ann"]], 9, [])
    assert "density: 9 (fraudar, 1 vertex)" in done.stderr


def test_bad_input_exits_with_2():
    done = hushgraph("view", "dense", "friends.csv", status=2)
    assert "friends.csv is not a hushgraph view-index file" in done.stderr


def test_the_answer_never_replaces_an_input(tmp_path):
    command = "view dense public.idx --private friends.csv -o friends.csv"
    assert "overwrite an input" in hushgraph(*command.split(), status=2).stderr
    assert "ann,cat" in (tmp_path / "friends.csv").read_text()
