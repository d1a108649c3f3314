import numpy as np
import pytest

from hushgraph.releases import layouts, planning
from hushgraph.releases.layouts import all_ranges, lay_out, levels
from hushgraph.releases.tree import Tree

TREES = [Tree(1, 1), Tree(5, 5), Tree(8, 2), Tree(11, 2), Tree(14, 3)]


@pytest.mark.parametrize("tree", TREES, ids=str)
def test_the_fit_is_the_least_squares_solution(tree):
    sums = tree.measure(np.eye(tree.leaves), 0)
    assert (sums.sum(0) == tree.levels).all()
    noisy = np.random.default_rng(0).normal(size=(tree.nodes, 3))
    expected = np.linalg.lstsq(sums, noisy)[0]
    assert np.allclose(tree.fit(noisy.copy(), 0), expected)
    assert np.allclose(tree.fit(noisy.T.copy(), 1), expected.T)


@pytest.mark.parametrize("tree", TREES, ids=str)
@pytest.mark.parametrize(("per_bin", "size"), [(1, 3), (2, 5), (None, 3), (None, 2)])
def test_variances_are_those_of_the_answers(monkeypatch, tree, per_bin, size):
    monkeypatch.setattr(layouts, "_BLOCK", 4)
    layout = lay_out(tree, per_bin and np.full(tree.leaves, per_bin), size)
    possible = layout.possible()
    impulses = np.eye(possible.size)[:, possible.ravel()].reshape(*possible.shape, possible.sum())
    bins = np.arange(tree.leaves)
    stated = layout.variances(bins, bins)[all_ranges(tree.leaves)]
    assert np.allclose(stated, np.square(layout.answers(impulses)).sum(1), atol=1e-5)


def test_cells_that_can_hold_nothing_get_no_noise():
    # With a vertex in each of 4 bins, a triangle spans bins 0-2, 1-3 or 0-3.
    assert lay_out(Tree(4, 4), np.ones(4, np.int64), 3).possible().sum() == 3
    assert lay_out(Tree(4, 4), None, 3).possible().sum() == 10


@pytest.mark.parametrize("bins", [4, 16, 64])
def test_the_chosen_branching_is_near_the_best_of_all(bins):
    population, every = np.full(bins, 50), np.arange(bins)

    def error(layout):
        return levels(layout) ** 2 * layout.variances(every, every)[all_ranges(bins)].mean()

    errors = [error(lay_out(Tree(bins, b), population, 3)) for b in range(2, bins + 1)]
    (chosen,) = planning.choose_layouts([bins], [population], 3, None, 1000)
    assert error(chosen) <= 1.05 * min(errors)
    assert error(chosen) < errors[0]
    assert (chosen.tree.levels == 1) == (bins <= 16)
