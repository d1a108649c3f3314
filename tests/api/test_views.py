import gzip
import json
from itertools import combinations

import igraph
import numpy as np
import pytest

import hushgraph as hg


def test_deezer_with_a_few_private_friendships(data):
    edges, genres = data / "deezer-hu/HU_edges.csv.gz", data / "deezer-hu/HU_genres.json.gz"
    index = hg.PublicIndex.build(edges, keywords=genres, sketch_size=1)
    liked = json.loads(gzip.decompress(genres.read_bytes()))
    public, words = index.attach(), ["Bolero", "Grime"]
    fans = [[int(v) for v in liked if word in liked[v]] for word in words]
    core = [int(vertex) for (vertex,) in public.dense()]
    friends = [(0, fans[0][0]), (fans[0][0], fans[1][0]), *((0, v) for v in core[:20])]
    view = index.attach(friends)

    pairs = np.loadtxt(edges, int, delimiter=",", skiprows=1).tolist()
    union = igraph.Graph(pairs + friends).simplify()
    first, second = (np.array(union.distances(group)) for group in fans)
    for ask, column, expected in (
        (lambda v: v.nearest(words[0], 0), 1, first[:, 0]),
        (lambda v: v.trees(words, 50), 1, first.min(axis=0) + second.min(axis=0)),
        (lambda v: v.cliques(words, 50), 0, first[:, fans[1]].ravel()),
    ):
        assert [row[column] for row in ask(view)] == sorted(expected)[:10]
        assert [row[column] for row in ask(public)] != sorted(expected)[:10]
    dense = view.dense()
    inside = union.subgraph([int(vertex) for (vertex,) in dense])
    assert dense.stats.density == inside.ecount() / inside.vcount() > public.dense().stats.density
    assert ("0",) in dense.rows


@pytest.mark.parametrize(
    ("ask", "complaint"),
    [
        (lambda view: view.nearest("x", 0, k=0), "-k 0 cannot be used"),
        (lambda view: view.trees(["x"], -1), "--within -1 cannot be used"),
        (lambda view: view.trees(["x"], float("nan")), "--within nan cannot be used"),
        (lambda view: view.cliques([], 1), "1 to 32 keywords"),
        (lambda view: view.cliques(["x", "x"], 1), "given twice"),
        (lambda view: view.dense("fraud"), "Did you mean 'fraudar'"),
    ],
)
def test_bad_arguments(ask, complaint):
    with pytest.raises(hg.InputError, match=complaint):
        ask(hg.PublicIndex.build(list(combinations(range(3), 2))).attach())


def test_the_index_never_replaces_its_input(tmp_path):
    edges = tmp_path / "edges.csv"
    edges.write_text("1,2\n")
    with pytest.raises(hg.InputError, match="overwrite an input"):
        hg.PublicIndex.build(edges, edges)
    assert edges.read_text() == "1,2\n"


def test_a_keyword_never_takes_the_name_of_another_column():
    view = hg.PublicIndex.build([("a", "b")], keywords={"a": ["total"], "b": ["root"]}).attach()
    assert view.cliques(["total", "root"], 1).to_arrow().to_pylist() == [
        {"total": 1, "total_": "a", "root": "b"}
    ]
    assert view.trees(["root"], 0).to_arrow().to_pylist() == [
        {"root": "b", "total": 0, "root_": "b", "root_distance": 0}
    ]
