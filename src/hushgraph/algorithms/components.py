"""Weakly connected components, after "FastSV: A Distributed-Memory Connected Component Algorithm
with Fast Convergence" (Zhang, Azad and Hu, 2020).
"""

import os
from functools import partial, reduce

import numpy as np

from hushgraph.algorithms.iterations import Iterations
from hushgraph.algorithms.options import Options
from hushgraph.algorithms.propagation import SecretGraph, grouped_by
from hushgraph.backends.columns import BoolShare
from hushgraph.backends.protocol import Backend
from hushgraph.operators.group import greater
from hushgraph.operators.index import at_references
from hushgraph.operators.integers import TOP
from hushgraph.values.value import INTEGER, Value, Variant, any_one

# With a position added, a number is still exact as a float, which is how many read JSON.
_RANDOM_BITS = 52


def components(graph: SecretGraph, _: Options, iterations: Iterations) -> Value:
    """Each node has a parent in its component, and takes the least that it hears of.

    It hears of its grandparent, of those of its neighbours, and of what its children have heard. So
    a label doubles its reach in about an iteration, where relationships alone would add one hop.

    Cost: the least over the relationships in both directions, and one sort of the nodes, in each
    iteration. Reveals: what `iterations` does.
    """
    backend, rows = graph.backend, len(graph.nodes)

    def least(*words: BoolShare) -> BoolShare:
        return ~reduce(partial(greater, backend), (~word for word in words))

    def step(parents: BoolShare) -> BoolShare:
        children = grouped_by(backend, parents, rows)
        [above] = children.spread([parents])
        ways = [partial(way.least, above, lambda own: own) for way in (graph, graph.reversed())]
        heard = least(above, *backend.lockstep(ways, graph.relationships))
        return least(heard, ~children.greatest(~heard))

    def changes(before: BoolShare, after: BoolShare) -> BoolShare:
        return ~backend.equal(before, after)

    roots = iterations.until_stable(step, backend.positions(rows), changes)
    every, numbers = backend.bits(1, 1, rows), _random_numbers(backend, rows)
    [labels] = at_references(backend, every, roots, [range(rows)], [numbers])
    return Value({INTEGER: Variant(every, (labels ^ TOP,))})


def _random_numbers(backend: Backend, rows: int) -> BoolShare:
    """A fresh secret permutation of distinct numbers, from a range that no size decides.

    The least position in a component would hint at its size, and permuted positions would still
    show how many nodes there are. Random words are distinct once each has its rank added.
    """
    if backend.costing:
        own = np.broadcast_to(np.uint64(0), rows)
    else:
        own = np.frombuffer(os.urandom(8 * rows), np.uint64)
    drawn = any_one(backend, [backend.party_input(n, own, _RANDOM_BITS) for n in range(3)])
    order, [rising] = backend.sort(drawn)
    distinct = backend.to_arith(rising, 64) + backend.integers(1, 64, rows).times_position()
    return backend.unpermute(order, [backend.to_bool(distinct, _RANDOM_BITS + 1)])[0].widened(64)
