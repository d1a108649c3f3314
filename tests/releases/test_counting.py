"""With the noise off, every range equals a brute-force count."""

import json
import math
from itertools import combinations, combinations_with_replacement, product

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import hushgraph as hg
from hushgraph.patterns import parse_pattern
from hushgraph.releases.counting import count_cells
from tests.support.small_patterns import PATTERNS, occurrences

VALUES = 4


def check_every_range(pattern, kinds, seed, branching=None, values=VALUES, n=7):
    """`kinds` has a letter for each attribute: v on vertices, and then e on edges."""
    random = np.random.default_rng(seed)
    pairs = [pair for pair in combinations(range(n), 2) if random.random() < 0.85]
    names = [f"{kind}{i}" for i, kind in enumerate(kinds)]
    columns = {
        name: random.integers(values, size=n if "v" in name else len(pairs)) for name in names
    }
    on_vertices = {name: column for name, column in columns.items() if "v" in name}
    on_edges = {name: column for name, column in columns.items() if "e" in name}
    release = hg.release(
        {"source": [u for u, _ in pairs], "target": [v for _, v in pairs], **on_edges},
        str(pattern),
        attributes={"id": list(range(n)), **on_vertices},
        by=list(on_vertices),
        by_edge=dict.fromkeys(on_edges, (0, values)),
        bins=values,
        branching=branching,
        epsilon=1,
    )

    def extremes(occurrence, name):
        where = [pairs.index(p) for p in occurrence] if "e" in name else np.ravel(list(occurrence))
        return columns[name][where].min(), columns[name][where].max()

    found = [[extremes(one, name) for name in names] for one in occurrences(pattern, n, pairs)]
    found = np.reshape(found, (-1, len(names), 2))
    spans = list(combinations_with_replacement(range(values), 2))
    boxes = np.array(list(product(spans, repeat=len(names))))
    expected = [((found >= box[:, :1]) & (found <= box[:, 1:])).all((1, 2)).sum() for box in boxes]
    headers = [f"{name}_{side}" for name in names for side in ("from", "to")]
    answers = release.estimate(
        ranges=dict(zip(headers, boxes.reshape(len(boxes), -1).T, strict=True))
    )
    assert [row[-3] for row in answers] == expected


@pytest.mark.parametrize("pattern", PATTERNS, ids=str)
def test_every_pattern_on_vertices_and_on_edges(no_noise, pattern):
    for seed, kinds in enumerate(["v", "e", "vv", "ee"]):
        check_every_range(pattern, kinds, seed)


@settings(max_examples=25)
@given(
    st.sampled_from(["edge", "wedge", "triangle", "star4", "square"]),
    st.sampled_from([("v", 23), ("e", 23), ("ve", 5), ("vv", 5), ("ee", 5), ("vve", 3)]),
    st.sampled_from([None, 2, 3]),
    st.integers(0, 1000),
)
def test_any_tree_and_any_mix_of_attributes(no_noise, name, grid, branching, seed):
    check_every_range(parse_pattern(name), grid[0], seed, branching, grid[1], n=9)


def test_stars_too_many_to_list_are_counted_by_formula():
    leaves = 30_000
    edges = np.stack([np.zeros(leaves, np.int64), np.arange(1, leaves + 1)], 1)
    points = (np.arange(leaves) % 2).astype(np.int16)[:, None]
    low, every = math.comb(leaves // 2, 4), math.comb(leaves, 4)
    assert count_cells(parse_pattern("star5"), edges, points, [2]).tolist() == [low, every - low]


def test_stars_beyond_64_bits_are_refused():
    edges = np.stack([np.zeros(130_000, np.int64), np.arange(1, 130_001)], 1)
    with pytest.raises(hg.RefusedError, match="too many stars"):
        count_cells(parse_pattern("star5"), edges, np.zeros((len(edges), 1), np.int16), [1])


@pytest.mark.parametrize("name", ["wedge", "triangle", "square", "K4"])
def test_bitcoin_otc_has_its_published_counts(no_noise, data, name):
    release = hg.release(
        data / "bitcoin-otc/soc-sign-bitcoinotc.csv.gz",
        name,
        by_edge="time=2010-11-01:2016-01-31",
        vertices=6000,
        epsilon=1,
    )
    known = json.loads((data / "counts.json").read_text())["bitcoin-otc"]
    assert release.estimate().rows[0][2] == known[name]
