"""PageRank, after "The PageRank Citation Ranking" (Page, Brin, Motwani and Winograd, 1999)."""

from fractions import Fraction

from hushgraph.algorithms.fixed_point import Fixed, FixedPoint
from hushgraph.algorithms.iterations import Iterations
from hushgraph.algorithms.options import Options
from hushgraph.algorithms.propagation import SecretGraph
from hushgraph.algorithms.proportions import Proportions, cuts
from hushgraph.values.value import Value


def pagerank(graph: SecretGraph, options: Options, iterations: Iterations) -> Value:
    """Each node pays the `damping` of its score to those that it points at.

    All that is not paid goes to the restart vector, which is where the scores start. A step never
    makes an error's total size grow, so the cuts of all steps bound the error of any score.

    Cost: a sum over the relationships, and a product for each node, in each iteration.
    Reveals: nothing.
    """
    count = iterations.given(20)
    weights, starts = options.weighing("weight"), options.weighing("from")
    products = graph.relationships * cuts(weights) + len(graph.nodes) * cuts(starts)
    precision = FixedPoint.enough_for(graph.backend, (count + 1) * products)
    damping = options.fraction("damping", Fraction("0.85"), precision)
    paying = Proportions.of(precision, graph.sources, weights).times(damping)
    restart = Proportions.of(precision, graph.all_nodes, starts)

    def step(scores: Fixed) -> Fixed:
        paid = paying.divide(scores).sums(graph.targets.gather)
        return paid + restart.divide(precision.one - paid.sums(graph.all_nodes.gather))

    return iterations.repeat(step, restart.divide(precision.one), count).as_value()
