import re

import pytest

import hushgraph as hg
from hushgraph.views import plot

pytest.importorskip("matplotlib")


@pytest.fixture(scope="module")
def view():
    public = [("a", "b"), ("b", "c"), ("c", "d"), ("d", "$e$"), ("b", "d")]
    index = hg.PublicIndex.build(public, keywords={"$e$": "x", "a": "y"})
    return index.attach([("a", "me"), ("me", "$e$"), ("a", "b")])


@pytest.mark.parametrize(
    ("ask", "private", "public"),
    [
        (lambda view: view.nearest("x", "a"), 2, 0),
        (lambda view: view.nearest("y", "c"), 0, 2),
        (lambda view: view.trees(["x", "y"], 1), 2, 0),
        (lambda view: view.cliques(["x", "y"], 0), 0, 0),
        (lambda view: view.dense(), 2, 5),
    ],
)
def test_exactly_the_private_edges_are_marked(view, tmp_path, ask, private, public):
    view.plot(ask(view), tmp_path / "answer.svg")
    drawn = (tmp_path / "answer.svg").read_text().split('id="legend_1"')[0]
    counts = [
        len(re.findall(f"stroke: {colour}", drawn)) for colour in (plot._PRIVATE, plot._PUBLIC)
    ]
    assert counts == [private, public]
