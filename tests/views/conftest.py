import pytest

from hushgraph.views.distances import estimated, exact


@pytest.fixture(params=["usual", "tiny"])
def budgets(request, monkeypatch):
    """Tiny budgets take small graphs through the rounds that large ones need."""
    if request.param == "tiny":
        monkeypatch.setattr(exact, "FIRST_BUDGET", 2)
        monkeypatch.setattr(exact, "_ARCS_A_PROBE", 1)
        monkeypatch.setattr(estimated, "FIRST_BREADTH", 2)
