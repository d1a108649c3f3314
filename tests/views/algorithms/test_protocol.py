import re
from pathlib import Path

import networkx as nx
import pytest

import hushgraph as hg
from tests.views.oracle import random_case

PAGE = Path(__file__).parents[3] / "docs" / "view.md"


def test_the_connected_components_of_the_docs_agree_with_networkx():
    example = {}
    exec(re.findall(r"```python\n(.*?)```", PAGE.read_text(), re.DOTALL)[-1], example)
    for seed in range(20):
        case = random_case(seed, 40)
        assert case.view.run(example["Components"]()) == nx.number_connected_components(case.union)


class PortalDegrees:
    name = "degrees"
    mode = "query"
    indexed = 0

    def index(self, public):
        self.indexed += 1
        return {"degree": [len(public.neighbours(v)) for v in range(len(public))]}

    def partial(self, private):
        return private.portals

    def incremental(self, graph, portals):
        return dict(zip(graph.ids(portals), graph.stored(self)["degree"][portals], strict=True))


@pytest.mark.parametrize("in_file", [False, True])
def test_an_algorithm_builds_its_own_public_index_once(tmp_path, in_file):
    algorithm = PortalDegrees()
    edges = [("a", "b"), ("b", "c")]
    hg.PublicIndex.build(edges, tmp_path / "index", algorithms=[algorithm] * in_file)
    index = hg.PublicIndex(tmp_path / "index")
    assert algorithm.indexed == in_file
    assert index.attach([("b", "me")]).run(algorithm) == {"b": 2}
    assert index.attach([("a", "c")]).run(algorithm) == {"a": 1, "c": 1}
    assert algorithm.indexed == 1


@pytest.mark.parametrize(
    ("change", "complaint"),
    [
        ({"mode": "both"}, "needs a mode"),
        ({"name": None}, "needs a name"),
        ({"name": "hushgraph.dense.edges"}, "two algorithms are named"),
        ({"index": lambda self, public: {"words": ["a"]}}, "one-dimensional arrays of numbers"),
    ],
)
def test_a_faulty_algorithm_is_explained(change, complaint):
    with pytest.raises(hg.InputError, match=complaint):
        hg.PublicIndex.build([(1, 2)], algorithms=[type("Faulty", (PortalDegrees,), change)()])
