"""The owner of each node, as a word with one bit for each of the pool's owners."""

from collections.abc import Sequence
from functools import reduce
from operator import xor

from hushgraph.backends.columns import BoolShare, pack
from hushgraph.backends.protocol import Backend
from hushgraph.patterns.errors import Position
from hushgraph.pools.terms import NodeKind, Terms
from hushgraph.storage.schema import Schema
from hushgraph.values import codes
from hushgraph.values.arithmetic import Context
from hushgraph.values.combining import Operand
from hushgraph.values.functions.to_text import of_number
from hushgraph.values.value import INTEGER, STRING, Variant


def by_form(
    backend: Backend, terms: Terms, kind: NodeKind, real: BoolShare, ids: Sequence[BoolShare]
) -> BoolShare:
    """The owner who holds ids of that form. No id has the forms of two.

    Cost: one equality test for each form and node. Reveals: nothing.
    """
    if kind.id.type == "integer":
        context = Context(backend, real, Position(1, 1), lenient=True)
        ids = of_number(context, Operand(INTEGER, Variant(real, tuple(ids)))).variants[STRING].words
    flags = []
    for owner in reversed(terms.owners):
        forms = [_has_form(backend, ids, form) for holder, form in terms.holds if holder == owner]
        flags.append(backend.bit_or(*forms) if forms else real.zeros(len(real)))
    return backend.mask(real, [pack(flags)])[0]


def _has_form(backend: Backend, words: Sequence[BoolShare], form: str) -> BoolShare:
    start, rows = codes.utf8(form.removesuffix("*")), len(words[0])
    if not start or len(start) > 8 * len(words):
        return backend.bits(int(not start), 1, rows)

    def byte(place: int) -> BoolShare:
        return words[place // 8].field(56 - 8 * (place % 8), 8)

    # A string's bytes are raised by one, and zeros follow its end.
    differences = [byte(place) ^ (own + 1) for place, own in enumerate(start) if own != ord("?")]
    if not form.endswith("*") and len(start) < 8 * len(words):
        differences.append(byte(len(start)))
    long_enough = ~backend.is_zero(byte(len(start) - 1))
    return backend.is_zero([*differences, ~long_enough])


def as_names(schema: Schema, owners: BoolShare) -> list[BoolShare]:
    """The flag and the words of each owner's name as a string. Cost: nothing."""
    assert schema.pool is not None
    names = [codes.utf8(owner) for owner in schema.pool.owners]
    flags = [owners.field(bit).stretched(64) for bit in range(len(names))]
    lines = codes.encode_strings(names, schema.pool.name_words).tolist()
    words = [reduce(xor, map(BoolShare.__and__, flags, line)) for line in lines]
    return [owners.parity(), *words]
