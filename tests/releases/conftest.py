import numpy as np
import pytest

from hushgraph.privacy import noise


@pytest.fixture
def no_noise(monkeypatch):
    """Switch the counts' noise off. The list collects the scale and size of each draw."""
    draws = []

    def zeros(scale, size):
        draws.append((scale, size))
        return np.zeros(size, np.int64)

    monkeypatch.setattr(noise, "discrete_laplace", zeros)
    return draws
