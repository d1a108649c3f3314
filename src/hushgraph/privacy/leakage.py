"""The wording that leakage reports share."""

from hushgraph.core.result import Leak

PUBLIC = "public"
EXACT = "exact, not protected"

SHUFFLED = Leak("the order of freshly shuffled rows", None, "independent of the data")


def private(epsilon: float, delta: float) -> str:
    """The protection of a value that carries differentially private noise."""
    return f"differentially private, ε = {epsilon:.3g}, δ = {delta:.3g}"
