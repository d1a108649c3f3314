"""The distance of each node from the nearest start node."""

from collections.abc import Callable
from functools import partial, reduce
from typing import Any, NamedTuple

from hushgraph.algorithms.iterations import Iterations
from hushgraph.algorithms.options import Options
from hushgraph.algorithms.propagation import SecretGraph
from hushgraph.backends.columns import ArithShare, BoolShare, width_for
from hushgraph.operators import floating, packing
from hushgraph.operators import long_integers as long
from hushgraph.operators.group import greater
from hushgraph.operators.integers import TOP
from hushgraph.values.arithmetic import exact_scale, units
from hushgraph.values.combining import Operand
from hushgraph.values.functions.numbers import to_float
from hushgraph.values.value import FLOAT, INTEGER, Kind, Value, fill, present, single

# The word of a node that has not been reached. It orders above every distance, of either kind.
_FAR = TOP - 1
# No sum of two exact lengths below 2**this reaches that word.
_LENGTH_BITS = 62
# No path of floats with an exponent field below this is too long for a float.
_MOST_FIELD = 2000

_TOO_LONG = (
    "a weight or a distance needs more than 62 bits, so the answer would not be exact. "
    "Use a property with smaller numbers."
)
_FLOAT_RANGE = "a weight is not zero, and is not from 1e-307 to 1e294. Use another property."


def distances(graph: SecretGraph, options: Options, iterations: Iterations) -> Value:
    """A path of h relationships is found in h iterations. Changes beyond `within` do not count.

    Cost: in each iteration, a sum over the relationships, or with weights the least over them.
    That is doubled if a `direction` is given. Reveals: what `iterations` does.
    """
    search = _by_weight if "weight" in options.values else _by_hops
    return search(graph, options, iterations)


class _Levels(NamedTuple):
    """`hops` counts the iterations before each node was reached."""

    reached: BoolShare
    hops: ArithShare


def _by_hops(graph: SecretGraph, options: Options, iterations: Iterations) -> Value:
    """Breadth-first search."""
    backend, ways, starts = graph.backend, options.directed(graph), options.starts()
    count_bits = width_for(len(ways) * graph.relationships + 1)

    def step(levels: _Levels) -> _Levels:
        ones = backend.to_arith(levels.reached, 32)
        heard = reduce(ArithShare.plus, (way.sums(ones) for way in ways))
        reached = backend.bit_or(levels.reached, ~backend.is_zero_modulo(heard, count_bits))
        return _Levels(reached, levels.hops - ones + 1)

    def near(flag: BoolShare, levels: _Levels) -> tuple[BoolShare, BoolShare]:
        word = backend.to_bool(levels.hops, width_for(len(flag))).widened(64)
        return backend.bit_and(flag, ~options.exceed("within", INTEGER, word)), word

    def changes(before: _Levels, after: _Levels) -> BoolShare:
        return near(before.reached ^ after.reached, after)[0]

    first = _Levels(starts, backend.integers(0, 32, len(starts)))
    levels = iterations.until_stable(step, first, changes)
    known, word = near(levels.reached, levels)
    return single(backend, INTEGER, known, word ^ TOP)


class _Lengths(NamedTuple):
    """How weights of one kind are added.

    Attributes:
        usable: A flag on the relationships that have a weight.
        sent: What a node sends for its distance.
        along: The word of a path that goes on along each relationship, from what was sent.
    """

    kind: Kind
    usable: BoolShare
    sent: Callable[[BoolShare], Any]
    along: Callable[[Any], BoolShare]


def _by_weight(graph: SecretGraph, options: Options, iterations: Iterations) -> Value:
    """Bellman and Ford's method."""
    backend, weights = graph.backend, options.sizes("weight")
    lengths = (_of_floats if FLOAT in weights.variants else _exact)(options, weights)
    kind, ways = lengths.kind, options.directed(graph.only(lengths.usable))

    def step(best: BoolShare) -> BoolShare:
        sent = lengths.sent(best)
        heard = (~way.least(sent, lengths.along) for way in ways)
        return ~reduce(partial(greater, backend), heard, ~best)

    def changes(before: BoolShare, after: BoolShare) -> BoolShare:
        changed = ~backend.equal(before, after)
        return backend.bit_and(changed, ~options.exceed("within", kind, after))

    best = iterations.until_stable(step, (~options.starts()).stretched(63).widened(64), changes)
    reached = ~backend.equal(best, backend.bits(_FAR, 64))
    known = backend.bit_and(reached, ~options.exceed("within", kind, best))
    if kind.is_exact:
        known ^= ~options.sound(backend.bit_and(known, best.field(_LENGTH_BITS)), _TOO_LONG)
    found = single(backend, kind, known, best ^ TOP)
    if kind.type == "amount":
        return to_float(options.context, Operand(kind, found.variants[kind]))
    return found


def _exact(options: Options, weights: Value) -> _Lengths:
    """Integers and decimals, and floats that are all short decimals, add up exactly."""
    backend, types = options.backend, {kind.type for kind in weights.variants}
    scale = exact_scale(options.context, weights, "a weight")
    kind = Kind(next((x for x in ("amount", "decimal") if x in types), "integer"), scale)
    whole = units(options.context, weights, scale)
    fits = options.sound(~long.fits(backend, whole, _LENGTH_BITS + 1), _TOO_LONG)
    length = backend.to_arith(long.field(whole, 0, _LENGTH_BITS), 64)
    return _Lengths(
        kind,
        backend.bit_and(present(backend, weights), fits),
        lambda best: backend.to_arith(best, 64),
        lambda sent: backend.to_bool(sent + length, 64),
    )


def _of_floats(options: Options, weights: Value) -> _Lengths:
    """Each sum is rounded as IEEE 754 does, from the start of the path on."""
    backend, length = options.backend, fill(options.floats(weights), options.graph.relationships)
    parts = packing.unpacked(backend, length)
    large = ~backend.less(parts.field, backend.bits(_MOST_FIELD, packing.FIELD_BITS))
    fits = options.sound(backend.bit_or(parts.odd, large), _FLOAT_RANGE)

    def along(sent: BoolShare) -> BoolShare:
        # The word of a node that has not been reached is no float, so its sum is out of range.
        total, out_of_range = floating.add(backend, sent, length)
        return backend.bit_or(total, out_of_range.stretched(64))

    usable = backend.bit_and(present(backend, weights), fits)
    return _Lengths(FLOAT, usable, lambda best: best, along)
