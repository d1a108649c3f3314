"""What a release will be like, or is like, in a few lines for its owner."""

import math
from typing import Any

from hushgraph.core.text import counted, format_bytes
from hushgraph.releases.planning import node_variance, typical_variance
from hushgraph.releases.published import Terms, file_bytes, margin
from hushgraph.releases.publishing import Plan

_SHARES = {"a tenth of the bins": 0.1, "half of the bins": 0.5, "all bins": 1.0}


def summarise(plan: Plan, terms: Terms) -> tuple[dict[str, str], dict[str, Any]]:
    """Lines for people, and the same figures for programs."""
    source = f"local; estimating it takes ε = {terms.epsilon - terms.counts_epsilon:.6g}"
    lines = {
        "pattern": terms.pattern,
        "privacy cost": str(plan.mechanism.cost),
        "sensitivity": f"{terms.sensitivity:,} ({source if terms.delta else 'global'})",
    }
    for axis, layout in zip(plan.axes, plan.layouts, strict=True):
        tree = layout.tree
        shape = (
            "flat" if tree.levels == 1 else f"{tree.levels} levels of branching {tree.branching}"
        )
        span = axis.span(*axis.extent)
        lines[f"bins of {axis.name}"] = f"{counted(len(axis), 'bin')} over {span}; {shape}"
    errors = {}
    for words, share in _SHARES.items():
        nodes = typical_variance(plan.layouts, share)
        errors[str(share)] = math.sqrt(nodes * node_variance(terms.scale))
        lines[f"error over {words}"] = (
            f"within ±{margin(nodes, terms.scale):,.0f} in 95% of releases"
        )
    size = file_bytes(plan.axes)
    lines["file size"] = format_bytes(size)
    figures = {
        "epsilon": terms.epsilon,
        "delta": terms.delta,
        "sensitivity": terms.sensitivity,
        "branching": terms.branching,
        "standard_error": errors,
        "file_bytes": size,
    }
    return lines, figures
