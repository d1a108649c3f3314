import json
import re
import subprocess
from pathlib import Path

from tests.support.command import COMMAND, hushgraph


def test_an_owner_publishes_and_a_stranger_estimates(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("g.txt").write_text("1 2\n2 3\n1 3\n3 4\n2 4\n")
    Path("p.csv").write_text("id;age\n1;30\n2;41,5\n3;50\n4;60\n")
    release = ("release", "g.txt", "triangle", "--attributes", "p.csv", "--by", "age")
    hushgraph("budget", "set", "g.txt", "--epsilon", 1000)
    assert "file size" in hushgraph(*release, "--epsilon", 1000, "--explain").stdout
    assert "attributes are public" in hushgraph(*release, "--epsilon", 1000, "-o", "r").stderr
    Path("g.txt").unlink()
    Path("p.csv").unlink()
    asked = hushgraph("estimate", "r", "age=30..50", "--format", "json")
    assert json.loads(asked.stdout)["rows"] == [[30, 50, 1, 1, 1]]
    Path("q.csv").write_text("age_from,age_to\n,99\n41,\n")
    refused = hushgraph("estimate", "r", "--ranges", "q.csv", "-o", "q.csv", status=2)
    assert "overwrite an input" in refused.stderr
    many = hushgraph("estimate", "r", "--ranges", "q.csv")
    assert many.stdout == "age_from,age_to,estimate,low,high\n30,60,2,2,2\n41.5,60,1,1,1\n"


def test_of_four_concurrent_releases_three_fit_and_one_exits_with_3(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("g.csv").write_text("source,target,t\na,b,1\n")
    hushgraph("budget", "set", "g.csv", "--epsilon", 0.3)
    line = [*COMMAND, "release", "g.csv", "edge", "--by-edge", "t=0:9", "--epsilon", "0.1", "-o"]
    racers = [subprocess.Popen([*line, f"{i}.release"]) for i in range(4)]
    assert sorted(racer.wait() for racer in racers) == [0, 0, 0, 3]
    assert len(list(tmp_path.iterdir())) == 1 + 3
    assert re.search(r"g.csv,0.3,0.3,0.0,.*,3\n", hushgraph("budget", "show").stdout)
