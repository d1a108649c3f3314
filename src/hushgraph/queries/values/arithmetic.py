"""Exact arithmetic on integers and decimals. A result that does not fit fails the query."""

from dataclasses import dataclass

from hushgraph.backends.columns import Word
from hushgraph.backends.protocol import Backend
from hushgraph.operators import integers
from hushgraph.operators.integers import TOP
from hushgraph.patterns.errors import Position, unsupported
from hushgraph.queries.values.value import FLOAT, Kind, Value, Variant, any_one, present, single

_MOST_DIGITS = 18

OVERFLOW = (
    "a number in the query's arithmetic needs more than 64 bits, so the answer would not be exact."
)
_NO_FLOAT = "an integer beyond 2^53 meets a float, and could not be compared exactly."


@dataclass(frozen=True)
class Place:
    """Where an expression is computed: the real rows, and its position in the query."""

    backend: Backend
    valid: Word
    position: Position

    def forbid(self, *conditions: Word, otherwise: str = OVERFLOW) -> None:
        """Fail the query, secretly, if a real row meets all the conditions."""
        self.backend.require(~self.backend.both(self.valid, *conditions), otherwise)


def calculate(place: Place, operator: str, left: Value, right: Value) -> Value:
    if not left.variants or not right.variants:
        return Value({})
    backend, user = place.backend, f"'{operator}'"
    scales = [exact_scale(place, value, user) for value in (left, right)]
    scale = sum(scales) if operator == "*" else max(scales)
    a, b = (
        units(place, value, own if operator == "*" else scale)
        for value, own in zip((left, right), scales, strict=True)
    )
    if operator == "*":
        word, overflows = integers.multiply(backend, a[1], b[1])
    else:
        word, overflows = integers.add(backend, a[1], b[1], subtract=operator == "-")
    known = backend.both(a[0], b[0])
    place.forbid(known, overflows)
    return single(backend, exact_kind(scale), known, word ^ TOP)


def exact_kind(scale: int) -> Kind:
    return Kind("decimal" if scale else "integer", scale)


def exact_scale(place: Place, value: Value, user: str) -> int:
    """The scale that holds every variant. Anything but integers and decimals is refused."""
    for kind in sorted(value.variants, key=lambda kind: kind.family == "number"):
        if kind.type == "numeral":
            remedy = "Use an integer, or apply it to the answer."
            raise unsupported(place.position, f"{user} on a literal with a fraction", remedy)
        if not kind.is_exact:
            remedy = "It could not be exact. Declare the column as decimal in graph.toml."
            construct = f"{user} on a {kind.type}"
            raise unsupported(place.position, construct, remedy if kind == FLOAT else "")
    return max((kind.scale for kind in value.variants), default=0)


def units(place: Place, value: Value, scale: int) -> tuple[Word, Word]:
    """Where exact numbers are not null, and 10**scale times them in two's complement, or zero."""
    word = place.backend.word(0, 64)
    for kind, variant in value.variants.items():
        scaled, overflows = rescaled(place, variant, scale - kind.scale)
        if overflows is not None:
            place.forbid(overflows)
        word ^= scaled
    return any_one(place.backend, [v.present for v in value.variants.values()]), word


def rescaled(place: Place, variant: Variant, digits: int) -> tuple[Word, Word | None]:
    """10**digits times an exact number in two's complement, and where that overflows."""
    backend, signed = place.backend, _signed(variant)
    if not digits:
        return signed, None
    factor = _power_of_ten(place, digits)
    low, high = (backend.word(TOP + bound, 64) for bound in (-(TOP // factor), TOP // factor))
    overflows = backend.less(signed ^ TOP, low) ^ backend.less(high, signed ^ TOP)
    return backend.to_word(backend.to_number(signed, 64) * factor, 64), overflows


def as_float(place: Place, kind: Kind, variant: Variant) -> Word:
    """The word of the float nearest to a number."""
    if kind == FLOAT:
        return variant.words[0]
    backend, signed = place.backend, _signed(variant)
    if kind.type == "integer":
        large = backend.less(backend.word(1 << 53, 64), integers.magnitude(backend, signed))
        place.forbid(large, otherwise=_NO_FLOAT)
    return quotient(place, signed, None, kind.scale) ^ _top_where(variant.present)


def floats_of(place: Place, value: Value) -> Word:
    """Numbers of any kinds as floats, in the form that `integers.ratio` gives. A null is zero."""
    words = [as_float(place, kind, variant) for kind, variant in value.variants.items()]
    return any_one(place.backend, words) ^ _top_where(present(place.backend, value))


def quotient(place: Place, signed: Word, divisor: Word | None, scale: int) -> Word:
    """`integers.ratio` for a decimal of this scale, over a positive integer if there is one."""
    backend = place.backend
    power = backend.word(_power_of_ten(place, scale), 64)
    if divisor is not None and scale:
        divisor, overflows = integers.multiply(backend, divisor, power)
        place.forbid(overflows)
    return integers.ratio(backend, signed, power if divisor is None else divisor)


def _signed(variant: Variant) -> Word:
    return variant.words[0] ^ _top_where(variant.present)


def _top_where(flag: Word) -> Word:
    return flag.widened(64).shifted_left(63)


def _power_of_ten(place: Place, digits: int) -> int:
    if digits > _MOST_DIGITS:
        construct = f"converting a decimal of more than {_MOST_DIGITS} places"
        raise unsupported(place.position, construct, "Round the column.")
    return 10**digits
