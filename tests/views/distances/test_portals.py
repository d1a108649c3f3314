import math

import numpy as np
import pytest
from hypothesis import given, settings

from tests.views.oracle import Case, cases


@settings(max_examples=30)
@given(cases(20))
def test_maps_equal_networkx_on_the_union(case):
    graph, portals = case.view._graph, case.view.portals
    assert portals == sorted(case.private_vertices & set(case.public_graph))
    start = list(case.union)[-1]
    for approximate in (False, True):
        maps = graph.portal_maps(approximate=approximate)
        for found, expected in (
            (maps.between_portals.ravel(), [case.distance(p, q) for p in portals for q in portals]),
            (maps.from_vertex(graph.number(start)), [case.distance(start, p) for p in portals]),
            (
                maps.to_keyword("a")[0],
                [
                    min([math.inf, *(case.distance(p, v) for v in case.carriers("a"))])
                    for p in portals
                ],
            ),
        ):
            assert np.isfinite(found).tolist() == np.isfinite(expected).tolist()
            assert (found.round(9) >= expected).all()
            assert approximate or found.round(9).tolist() == expected


@pytest.mark.parametrize("approximate", [False, True])
def test_a_path_crosses_many_times_and_equal_routes_do_not_loop(approximate):
    public = [(f"v{i}", f"v{i + 1}", 1) for i in range(0, 8, 2)]
    private = [(f"v{i}", f"v{i + 1}", 1) for i in range(1, 8, 2)]
    # Each tie would put its pair back on the queue of the paper's Algorithm 8 for ever.
    ties = [("v0", "v1", 1), ("v0", "v2", 2), ("v3", "twin", 0), ("twin", "v4", 1)]
    view = Case(public, private + ties, {}, {"v8": ["x"]}, {}, {}, 1).view
    maps = view._graph.portal_maps(approximate=approximate)
    assert maps.between_portals[0].tolist() == list(range(8))
    assert view.nearest("x", "v0", approximate=approximate).rows == [("v8", 8)]
