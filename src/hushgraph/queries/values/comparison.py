"""Comparing and ordering values as openCypher does."""

from collections.abc import Iterator, Sequence

from hushgraph.backends.columns import Word, concatenate
from hushgraph.backends.protocol import Backend
from hushgraph.operators.integers import TOP
from hushgraph.operators.lookup import lookup
from hushgraph.operators.table import Table
from hushgraph.patterns.errors import unsupported
from hushgraph.queries.values import constants
from hushgraph.queries.values.arithmetic import Place, as_float, floats_of, rescaled, units
from hushgraph.queries.values.value import (
    BOOLEAN,
    FLOAT,
    STRING,
    Kind,
    Value,
    Variant,
    any_one,
    fill,
    present,
)

_HIGHEST_FIRST = ("number", "boolean", "string", "date", "timestamp")
_LOW_BITS = 0x0101010101010101

Keys = tuple[Sequence[Word], Sequence[Word]]


def truth(known: Word, true: Word) -> Value:
    """A boolean that is null where `known` is clear. There, `true` must be clear too."""
    rows = max(len(known), len(true))
    return Value({BOOLEAN: Variant(fill(known, rows), (fill(true, rows),))})


def equals(place: Place, left: Value, right: Value) -> Value:
    """Values of different families are unequal."""
    backend = place.backend
    true = [backend.both(both, backend.equal(*keys)) for both, keys in _pairs(place, left, right)]
    known = backend.both(present(backend, left), present(backend, right))
    return truth(known, any_one(backend, true))


def is_among(place: Place, value: Value, options: Sequence[Value]) -> Value:
    """Whether a value equals one of many constants of one kind, by a sort of both together."""
    backend, found = place.backend, []
    for both, (own, listed) in _pairs(place, value, constants.together(options)):
        columns = {str(number): fill(word, len(options)) for number, word in enumerate(listed)}
        table = Table(backend.word(1, 1, len(options)), columns)
        rows = lookup(backend, [fill(word, len(both)) for word in own], table, list(columns))
        found.append(backend.both(both, rows.valid))
    return truth(present(backend, value), any_one(backend, found))


def is_less(place: Place, left: Value, right: Value) -> Value:
    """Values of different families give null."""
    backend, pairs = place.backend, list(_pairs(place, left, right))
    true = [backend.both(both, backend.less(*keys)) for both, keys in pairs]
    return truth(any_one(backend, [both for both, _ in pairs]), any_one(backend, true))


def starts_with(backend: Backend, text: Value, prefix: Value) -> Value:
    if STRING not in text.variants or STRING not in prefix.variants:
        return Value({})
    whole, start = text.variants[STRING], prefix.variants[STRING]
    common = min(len(whole.words), len(start.words))
    used = concatenate(start.words[:common])
    for span in (4, 2, 1):
        used = backend.either(used, used.field(span, 64 - span).widened(64))
    used &= _LOW_BITS
    for span in (1, 2, 4):
        used ^= used.shifted_left(span)
    rows = len(start.present)
    wrong = backend.both_each(
        [(whole.words[i] ^ start.words[i], used[i * rows : (i + 1) * rows]) for i in range(common)]
    )
    known = backend.both(whole.present, start.present)
    fits = ~_goes_on(backend, start.words[common:])
    return truth(known, backend.both(known, fits, backend.is_zero(wrong)))


def sort_key(place: Place, value: Value) -> list[Word]:
    """Words that are equal where values are, and that order them, with nulls last."""
    if not value.variants:
        return []
    flags: list[Word] = []
    words: list[Word] = []
    for family in _HIGHEST_FIRST:
        own = Value({k: v for k, v in value.variants.items() if k.family == family})
        if own.variants:
            flags.append(present(place.backend, own))
            words += _common_words(place, own)
    return [~present(place.backend, value), *flags[:-1], *words]


def _common_words(place: Place, value: Value) -> Sequence[Word]:
    if len(value.variants) == 1:
        return value.columns[1:]
    if FLOAT not in value.variants:
        return [units(place, value, max(kind.scale for kind in value.variants))[1] ^ TOP]
    return [floats_of(place, value) ^ TOP]


def _pairs(place: Place, left: Value, right: Value) -> Iterator[tuple[Word, Keys]]:
    """For each two kinds that can be compared: where both are present, and their keys."""
    for a, first in left.variants.items():
        for b, second in right.variants.items():
            if a.family != b.family:
                continue
            keys: Keys
            if left.slot is not None and right.slot is not None:
                keys = constants.numeral(left.slot), constants.numeral(right.slot)
            elif right.slot is not None:
                keys = _against_slot(place, a, first, right.slot)
            elif left.slot is not None:
                keys = _against_slot(place, b, second, left.slot)[::-1]
            else:
                keys = _keys(place, a, first, b, second)
            yield place.backend.both(first.present, second.present), keys


def _against_slot(place: Place, kind: Kind, variant: Variant, slot: Word) -> Keys:
    _check_comparable(place, kind)
    one = place.backend.word(1, 1)
    return [one, variant.words[0], ~one], constants.view(slot, kind)


def _keys(place: Place, a: Kind, first: Variant, b: Kind, second: Variant) -> Keys:
    backend = place.backend
    if a == STRING and len(first.words) != len(second.words):
        common = min(len(first.words), len(second.words))
        x, y = ([*v.words[:common], _goes_on(backend, v.words[common:])] for v in (first, second))
        return x, y
    if a == b:
        return first.words, second.words
    _check_comparable(place, a)
    _check_comparable(place, b)
    if FLOAT in (a, b):
        return [as_float(place, a, first)], [as_float(place, b, second)]
    scale = max(a.scale, b.scale)
    return _at_scale(place, a, first, scale), _at_scale(place, b, second, scale)


def _at_scale(place: Place, kind: Kind, variant: Variant, scale: int) -> list[Word]:
    """A number that overflows at this scale is above or below all that do not, as its sign says."""
    backend = place.backend
    word, overflows = rescaled(place, variant, scale - kind.scale)
    if overflows is None:
        return [backend.word(0, 1), backend.word(1, 1), word ^ TOP]
    return [backend.both(overflows, variant.words[0].field(63)), ~overflows, word ^ TOP]


def _check_comparable(place: Place, kind: Kind) -> None:
    if kind.type == "numeral":
        raise unsupported(place.position, "comparing an aggregate of a literal with a fraction")
    if kind.scale > constants.MOST_SCALE:
        raise unsupported(place.position, f"a decimal of over {constants.MOST_SCALE} places")


def _goes_on(backend: Backend, tail: Sequence[Word]) -> Word:
    """Whether a string reaches into these words. No byte of its own is zero."""
    return ~backend.is_zero(tail[0].field(56, 8)) if tail else backend.word(0, 1)
