"""A procedure's secret options, in the forms that the algorithms compute with.

A property that cannot be used fails an owner's query. For an analyst it counts as null, since a
failure would tell of a row that is in no answer. Nothing here reveals anything.
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from fractions import Fraction

from hushgraph.algorithms.fixed_point import Fixed, FixedPoint
from hushgraph.algorithms.propagation import SecretGraph
from hushgraph.algorithms.proportions import Weighing, Weights
from hushgraph.backends.columns import BoolShare
from hushgraph.backends.protocol import Backend
from hushgraph.operators import long_integers as long
from hushgraph.operators import packing
from hushgraph.operators.integers import TOP
from hushgraph.operators.shifts import normalised
from hushgraph.patterns.errors import invalid
from hushgraph.patterns.procedures import DIRECTIONS, misuse
from hushgraph.values import constants
from hushgraph.values.arithmetic import Context, signed
from hushgraph.values.combining import Operand, merged, public_text, where
from hushgraph.values.comparison import equals, is_less
from hushgraph.values.functions.numbers import nearest_float, of_boolean
from hushgraph.values.value import BOOLEAN, FLOAT, Kind, Value, Variant, any_one, fill, present

# The word of the float 1.0.
_ONE = 1023 << 52

_NEGATIVE = {
    "weight": "a relationship has a negative weight. Use a property that is never below 0.",
    "from": "a node has a negative 'from'. Use a property that is never below 0.",
}


@dataclass(frozen=True)
class Options:
    """The `values` of the options that the query gives.

    "weight" has a row for each relationship, and "from" one for each node. A list of ids has become
    a Boolean there. The others have one row.
    """

    graph: SecretGraph
    context: Context
    values: Mapping[str, Value]

    @property
    def backend(self) -> Backend:
        return self.graph.backend

    # Constants. A failure of one depends on the asker's own input alone.

    def fraction(self, key: str, default: Fraction, precision: FixedPoint) -> Fixed:
        """A number from 0 to 1."""
        backend, value = self.backend, self.values.get(key)
        if value is None:
            units = int(default * 2**precision.places)
            return precision.of_units(long.constant(backend, units, precision.places + 2))
        if value.slot is None:
            word = self.floats(value.only("number"))
        else:
            word = constants.view(value.slot, FLOAT)[1] ^ TOP
        is_fraction = ~backend.less(backend.bits(_ONE, 64), word)
        is_number = present(backend, value.only("number"))
        backend.require(backend.bit_and(is_number, is_fraction), misuse(key))
        return precision.of_floats(word)[0]

    def exceed(self, key: str, kind: Kind, word: BoolShare) -> BoolShare:
        """A flag on the numbers, from 0 up, that are above an option. None is above null."""
        limit = self.values.get(key, Value({}))
        return fill(is_less(self.context, limit, self._numbers(kind, word)).columns[1], len(word))

    def reach(self, key: str, kind: Kind, word: BoolShare) -> BoolShare:
        """A flag on the numbers, from 0 up, that are at least an option."""
        known, below = is_less(self.context, self._numbers(kind, word), self.values[key]).columns
        self.backend.require(known[:1], misuse(key))
        return ~below

    def directed(self, graph: SecretGraph) -> list[SecretGraph]:
        """Graphs that together lead in the `direction`, which stays secret if it is given."""
        if (direction := self.values.get("direction")) is None:
            return [graph]
        out, back, both = (
            equals(self.context, direction, public_text(self.backend, name)).columns[1]
            for name in DIRECTIONS
        )
        self.backend.require(out ^ back ^ both, misuse("direction"))
        return [graph.only(out ^ both), graph.reversed().only(back ^ both)]

    # Properties

    def starts(self) -> BoolShare:
        """A flag on the real nodes whose `from` is true, or is a number other than 0."""
        backend, flags = self.backend, []
        for kind, variant in self._property("from").variants.items():
            flags.append(variant.words[0] if kind == BOOLEAN else ~backend.is_zero(signed(variant)))
        return backend.bit_and(self.graph.nodes, any_one(backend, flags))

    def is_numeric(self, key: str) -> bool:
        return key in self.values and bool(self._property(key).only("number").variants)

    def numbers(self, key: str) -> Value:
        """A property of the real rows, with true as 1."""
        value = self._property(key)
        flags = [
            of_boolean(self.context, Operand(*x)) for x in value.only("boolean").variants.items()
        ]
        return self._of_real_rows(key, merged([value.only("number"), *flags]))

    def sizes(self, key: str) -> Value:
        """`numbers`, of which none is negative."""
        value = self.numbers(key)
        negative = [long.is_negative(signed(variant)) for variant in value.variants.values()]
        return where(
            self.backend, self.sound(any_one(self.backend, negative), _NEGATIVE[key]), value
        )

    def weighing(self, key: str) -> Weighing:
        """The weights of the relationships, or those of the nodes that `from` gives."""
        backend, graph = self.backend, self.graph
        if key not in self.values:
            return graph.real if key == "weight" else graph.nodes
        if not self.is_numeric(key):
            return backend.bits(0, 1) if key == "weight" else self.starts()
        value = self.sizes(key)
        if len(value.variants) == 1 and FLOAT not in value.variants:
            # Only the ratios count, so the decimal places do not matter.
            top = normalised(backend, signed(*value.variants.values()), packing.DIGIT_BITS)
            return Weights(top.digits[0], ~top.shift)
        parts = packing.unpacked(backend, self.floats(value))
        problem = f"a {key!r} is not zero, and is not from 1e-307 to 1e307. Use another property."
        return Weights(*backend.mask(self.sound(parts.odd, problem), [parts.digits, parts.field]))

    def floats(self, value: Value) -> BoolShare:
        """The words of the nearest floats, in which a null is zero."""
        words = [nearest_float(self.context, Operand(*each)) for each in value.variants.items()]
        return any_one(self.backend, words or [self.backend.bits(0, 64)])

    def sound(self, wrong: BoolShare, otherwise: str) -> BoolShare:
        """As `Context.sound`, for a flag that is clear on null rows."""
        return replace(self.context, valid=self.backend.bits(1, 1)).sound(wrong, otherwise)

    def _property(self, key: str) -> Value:
        value, wanted = self.values[key], ["number", *["boolean"] * (key == "from")]
        for kind in value.without(*wanted).variants:
            problem = f"the option {key!r} names a property that holds {kind.family}s."
            remedy = f"Name one that holds {'s or '.join(wanted)}s."
            raise invalid(self.context.position, f"{problem} {remedy}")
        return value

    def _of_real_rows(self, key: str, value: Value) -> Value:
        real = self.graph.real if key == "weight" else self.graph.nodes
        return value if real is None else where(self.backend, real, value)

    def _numbers(self, kind: Kind, word: BoolShare) -> Value:
        return Value({kind: Variant(self.backend.bits(1, 1, len(word)), (word.widened(64) ^ TOP,))})
