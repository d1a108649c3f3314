"""What differs in a query on a pool: `$caller`, the spelling of ids, and who can steer it."""

from collections.abc import Iterable, Iterator, Sequence
from typing import Any

import numpy as np

from hushgraph.patterns import syntax as s
from hushgraph.patterns.errors import invalid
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


def cautions(query: s.Statement) -> Iterator[str]:
    """What an owner should know before granting a query, because others hold parts of the graph."""
    for call in calls_in(query):
        if isinstance(starts := call.option("from"), s.Property):
            yield (
                f"each owner can set {starts.key!r} in its own parts, for others' nodes too. An "
                f"owner who sees the answer can so choose the start nodes of {call.name}, and "
                "learn which ids lead to the nodes in it."
            )


def with_stored_spelling(
    bound: BoundQuery, literals: Sequence[Constant], arguments: Sequence[Argument]
) -> tuple[list[Constant], list[Argument]]:
    """The constants, with the text that is compared with ids as a pool that normalizes has it."""
    is_normalized = bound.schema.pool and bound.schema.pool.normalized
    slots, others = _uses(bound) if is_normalized else (set(), set())
    for number, (name, position, value) in enumerate(arguments):
        if ("parameters", number) in slots & others and _value(value) != value:
            raise invalid(
                position,
                f"${name} stands both for an id, which this pool spells without case, spaces and "
                "hyphens, and for other text. Use two parameters.",
            )
    return (
        [_literal(x) if ("literals", n) in slots else x for n, x in enumerate(literals)],
        [
            x._replace(value=_value(x.value)) if ("parameters", n) in slots else x
            for n, x in enumerate(arguments)
        ],
    )


def _uses(bound: BoundQuery) -> tuple[set[tuple[str, int]], set[tuple[str, int]]]:
    """The slots that stand for ids somewhere, and those that stand for anything else somewhere."""

    def is_id(part: s.Syntax) -> bool:
        if not isinstance(part, s.Property):
            return False
        tables = [t for t in bound.tables_of(part.variable).values() if part.key in t.fields]
        return bool(tables) and all(part.key in getattr(t, "keys", ()) for t in tables)

    def slots(parts: Iterable[s.Syntax | None]) -> Iterator[tuple[str, int]]:
        for part in parts:
            if isinstance(part, Slot):
                yield part.source, part.number
            elif isinstance(part, s.ListOf):
                yield from slots(part.items)

    ids = set(slots(call.option("from") for call in calls_in(bound.query)))
    others = set[tuple[str, int]]()
    passing = (
        x for x in s.walk(bound.query) if isinstance(x, s.ReturnItem | s.WithItem | s.Unwind)
    )
    for part in (*bound.computed, *passing):
        operands = list(s.children(part))
        searches = isinstance(part, s.Call) and part.function in ("ends with", "contains ")
        compares = searches or isinstance(part, s.Comparison | s.In | s.StartsWith)
        if compares and any(map(is_id, operands)):
            ids.update(slots(operands))
        elif not isinstance(part, s.ListOf | s.IsNull):
            others.update(slots(operands))
    return ids, others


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
