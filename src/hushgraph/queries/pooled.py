"""What differs in a query on a pool: `$caller`, and the spelling of ids."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from hushgraph.patterns import syntax as s
from hushgraph.patterns.procedures import calls_in
from hushgraph.queries.planning.query import BoundQuery
from hushgraph.values import codes
from hushgraph.values.constants import Constant
from hushgraph.values.id_lists import id_list_rows, respelled
from hushgraph.values.shape import Argument
from hushgraph.values.syntax import Slot

CALLER = "caller"


def asked_by(query: s.Statement, name: str) -> s.Statement:
    """The query with the asker's name as a literal in place of `$caller`.

    Each owner's grant is to one key, and has that party's name there. So the servers' comparison of
    the literals refuses any other name.
    """

    def named(part: s.Syntax) -> s.Syntax | None:
        is_caller = isinstance(part, s.Parameter) and part.name == CALLER
        return s.Literal(name, position=part.position) if is_caller else None

    return s.rewrite(query, named)


def with_stored_spelling(
    bound: BoundQuery, literals: Sequence[Constant], arguments: Sequence[Argument]
) -> tuple[list[Constant], list[Argument]]:
    """The constants, with the text that is compared with ids as a pool that normalizes has it."""
    is_normalized = bound.schema.pool and bound.schema.pool.normalized
    slots = {(slot.source, slot.number) for slot in _ids(bound)} if is_normalized else set()
    return (
        [_literal(x) if ("literals", n) in slots else x for n, x in enumerate(literals)],
        [
            x._replace(value=_value(x.value)) if ("parameters", n) in slots else x
            for n, x in enumerate(arguments)
        ],
    )


def _ids(bound: BoundQuery) -> Iterator[Slot]:
    def is_id(part: s.Syntax) -> bool:
        if not isinstance(part, s.Property):
            return False
        tables = [t for t in bound.tables_of(part.variable).values() if part.key in t.fields]
        return bool(tables) and all(part.key in getattr(t, "keys", ()) for t in tables)

    for starts in filter(None, (call.option("from") for call in calls_in(bound.query))):
        listed = starts.items if isinstance(starts, s.ListOf) else [starts]
        yield from (each for each in listed if isinstance(each, Slot))
    for part in bound.computed:
        if isinstance(part, s.Comparison | s.In | s.StartsWith):
            operands = list(s.children(part))
            if any(map(is_id, operands)):
                operands += [x for o in operands if isinstance(o, s.ListOf) for x in o.items]
                yield from (operand for operand in operands if isinstance(operand, Slot))


def _literal(literal: Constant) -> Constant:
    if id_list_rows(literal.type):
        return literal._replace(words=respelled(literal.type, literal.words, codes.normalized))
    if not literal.type.startswith("string"):
        return literal
    [text] = codes.decode("string", 0, list(np.array(literal.words, np.uint64)[:, None]))
    words = codes.encode_strings([codes.utf8(codes.normalized(text))], len(literal.words))
    return literal._replace(words=words[:, 0].tolist())


def _value(value: Any) -> Any:
    if isinstance(value, list | tuple):
        return type(value)(map(_value, value))
    return codes.normalized(value) if isinstance(value, str) else value
