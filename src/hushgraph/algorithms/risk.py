"""Risk scores, after "Privacy-preserving Anti-Money Laundering using Secure Multi-Party
Computation" (van Egmond and others, 2024).
"""

from fractions import Fraction

from hushgraph.algorithms.fixed_point import Fixed, FixedPoint
from hushgraph.algorithms.iterations import Iterations
from hushgraph.algorithms.options import Options
from hushgraph.algorithms.propagation import SecretGraph
from hushgraph.algorithms.proportions import Proportions, cuts
from hushgraph.values.value import Value

# Scores that start from numbers are held as fractions of 2**this, and may be twice as large.
_EXPONENT = 49

_TOO_LARGE = "a node's 'from' has a size of over 1e15. Use a property with smaller numbers."


def risk(graph: SecretGraph, options: Options, iterations: Iterations) -> Value:
    """Each score becomes `keep` times itself, and for the rest the weighted mean of its payers'.

    A mean never makes the greatest error grow, so the cuts of all steps bound that of any score.

    Cost: a sum over the relationships, and a product for each, in each iteration.
    Reveals: nothing.
    """
    backend, count, weights = graph.backend, iterations.given(2), options.weighing("weight")
    exponent = _EXPONENT * options.is_numeric("from")
    products = 2 * (graph.relationships + 1) * (cuts(weights) + 1)
    precision = FixedPoint.enough_for(backend, (count + 1) * products, exponent)
    if exponent:
        scores, too_large = precision.of_floats(options.floats(options.numbers("from")), exponent)
        options.sound(too_large, _TOO_LARGE)
    else:
        scores = precision.of_ones(backend.to_arith(options.starts(), 64))
    given_up = precision.one - options.fraction("keep", Fraction("0.5"), precision)
    payers = Proportions.of(precision, graph.targets, weights)
    parts = payers.divide(given_up).split()
    kept = (precision.one - given_up.times_flag(backend.to_arith(payers.weighs, 64))).split()

    def step(scores: Fixed) -> Fixed:
        scores = scores.split()
        heard = (scores.spread(graph.sources.spread) * parts).sums(graph.targets.gather)
        return scores * kept + heard

    return iterations.repeat(step, scores, count).as_value(exponent)
