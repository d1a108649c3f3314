"""What the text of a query shows of a value's kind, and what each operation makes of that.

A kind is the set of families that the value may be of. A use is an error only if none of them
would do, so whatever depends on the graph is left to the engine.
"""

from collections.abc import Collection, Sequence
from datetime import date, datetime, timedelta
from decimal import Decimal
from typing import NamedTuple

from hushgraph.patterns import syntax as s
from hushgraph.patterns.errors import Position, invalid, unsupported
from hushgraph.patterns.functions import (
    BOOLEAN,
    DURATION,
    FAMILIES,
    FUNCTIONS,
    LIST,
    MAP,
    NODE,
    NUMBER,
    OPERATORS,
    PATH,
    RELATIONSHIP,
    STRING,
    TIME,
    UNKNOWN,
)
from hushgraph.patterns.literals import check_integer

_EVERY = frozenset(FAMILIES)
_SCALARS = (BOOLEAN, NUMBER, STRING, TIME, DURATION)
KEYED = (NODE, RELATIONSHIP, MAP)


class StaticKind(NamedTuple):
    """`items` are the families of its items, if it is a list. Null may be of any family."""

    families: frozenset[str] = _EVERY
    items: frozenset[str] = _EVERY

    def may_be(self, *families: str) -> bool:
        return not self.families.isdisjoint(families)

    @property
    def item(self) -> "StaticKind":
        return StaticKind(self.items)

    def __str__(self) -> str:
        return "a property's value" if self == _STORED else _listed(self.families)


ANY = StaticKind()
_STORED = StaticKind(frozenset((*_SCALARS, LIST)))


def of(*families: str) -> StaticKind:
    return StaticKind(frozenset(families))


def list_of(item: StaticKind) -> StaticKind:
    return StaticKind(frozenset([LIST]), item.families)


def either(kinds: Collection[StaticKind]) -> StaticKind:
    if not kinds:
        return ANY
    items = [kind.items for kind in kinds if kind.may_be(LIST)] or [_EVERY]
    families = frozenset[str]().union(*(kind.families for kind in kinds))
    return StaticKind(families, frozenset[str]().union(*items))


def _listed(families: Collection[str]) -> str:
    *others, last = [f"a {family}" for family in FAMILIES if family in families]
    return f"{', '.join(others)} or {last}" if others else last


def expect(kind: StaticKind, wanted: Collection[str], user: str, position: Position) -> None:
    if not kind.may_be(*wanted):
        raise invalid(position, f"{user} needs {_listed(wanted)}, and this is {kind}.")


_LITERALS: dict[type, StaticKind] = {
    type(None): ANY, bool: of(BOOLEAN), str: of(STRING), timedelta: of(DURATION),
    range: list_of(of(NUMBER)),
    **dict.fromkeys((int, Decimal, float), of(NUMBER)),
    **dict.fromkeys((date, datetime), of(TIME)),
}  # fmt: skip
# What the functions take whose signatures leave it open.
_TAKEN = {
    **dict.fromkeys(("tointeger", "tofloat", "toboolean"), (BOOLEAN, NUMBER, STRING)),
    **dict.fromkeys(("size", "reverse"), (STRING, LIST)),
    **dict.fromkeys(("keys", "properties"), KEYED),
    "tostring": _SCALARS,
}
# What openCypher lets a function take besides.
_NOT_TAKEN = {"date": (STRING, MAP), "datetime": (STRING, MAP), "size": (MAP,)}
_ITEMS = {
    "nodes": NODE, "relationships": RELATIONSHIP, "labels": STRING, "keys": STRING, "range": NUMBER,
}  # fmt: skip


def literal_kind(literal: s.Literal | s.Offset) -> StaticKind:
    if type(literal.value) is int:
        check_integer(literal.value, literal.position)
    return _LITERALS[type(literal.value)]


def member_kind(owner: StaticKind, key: str, position: Position) -> StaticKind:
    """The key is not repeated in a message, since it may have been written as a string."""
    if owner.may_be(MAP):
        return ANY
    if owner.may_be(NODE, RELATIONSHIP):
        return _STORED
    if not owner.may_be(TIME, DURATION):
        raise invalid(position, f"{owner} has no properties.")
    part = FUNCTIONS.get(f".{key.lower()}")
    if part is None or not owner.may_be(*part.arguments):
        remedy = "A time has parts such as .month and .hour, and a duration .days and .seconds."
        raise unsupported(position, f"this part of {owner}", remedy)
    return of(NUMBER)


def subscript_kind(part: s.Subscript, operand: StaticKind, index: StaticKind) -> StaticKind:
    expect(operand, (LIST, *KEYED), "an index", part.operand.position)
    wanted = [NUMBER] * operand.may_be(LIST) + [STRING] * operand.may_be(*KEYED)
    expect(index, wanted, "this index", part.index.position)
    expect_whole(part.index, "an index")
    return ANY if operand.may_be(*KEYED) else operand.item


def expect_whole(expression: s.Expression, user: str) -> None:
    if isinstance(expression, s.Literal) and isinstance(expression.value, Decimal | float):
        raise invalid(expression.position, f"{user} needs a whole number. Use toInteger().")


def operator_kind(part: s.Arithmetic, left: StaticKind, right: StaticKind) -> StaticKind:
    results = [
        result
        for (a, b), result in OPERATORS[part.operator].items()
        if a in left.families and b in right.families
    ]
    if results:
        return of(*results)
    operands = " and ".join(dict.fromkeys(str(kind) for kind in (left, right) if kind != ANY))
    both = left.families | right.families
    if part.operator == "+" and both == {STRING, NUMBER}:
        raise unsupported(part.position, f"'+' on {operands}", "Use toString().")
    if any(kind == of(DURATION) for kind in (left, right)) and part.operator != "%":
        raise unsupported(part.position, f"'{part.operator}' on {operands}")
    raise invalid(part.position, f"'{part.operator}' cannot take {operands}.")


def call_kind(call: s.Call, arguments: Sequence[StaticKind]) -> StaticKind:
    function = call.function
    if function == "coalesce":
        return either(arguments)
    signature = FUNCTIONS[function]
    for argument, kind, family in zip(call.arguments, arguments, signature.arguments, strict=False):
        wanted = _TAKEN.get(function, FAMILIES) if family == UNKNOWN else (family,)
        if not kind.may_be(*wanted) and kind.may_be(*_NOT_TAKEN.get(function, ())):
            raise unsupported(argument.position, f"{function}() of {kind} that is computed")
        expect(kind, wanted, f"{function}()", argument.position)
        if function in ("range", "left", "right", "substring"):
            expect_whole(argument, f"{function}()")
    if function in ("head", "last"):
        return arguments[0].item
    if function in ("tail", "reverse"):
        return StaticKind(frozenset(wanted) & arguments[0].families, arguments[0].items)
    return list_of(of(_ITEMS[function])) if function in _ITEMS else of(signature.result)


def aggregate_kind(aggregate: s.Aggregate, argument: StaticKind) -> StaticKind:
    function, position = aggregate.function, (aggregate.argument or aggregate).position
    if function == "count":
        return of(NUMBER)
    if function == "collect":
        return list_of(argument)
    if function in ("min", "max"):
        return argument
    wanted = (NUMBER, DURATION) if function in ("sum", "avg") else (NUMBER,)
    expect(argument, wanted, f"{function}()", position)
    return of(NUMBER, *argument.families.intersection(wanted))


def pattern_kind(part: s.Path | s.NodePattern | s.RelationshipPattern) -> StaticKind:
    if isinstance(part, s.RelationshipPattern):
        return list_of(of(RELATIONSHIP)) if part.hops else of(RELATIONSHIP)
    return of(PATH if isinstance(part, s.Path) else NODE)
