"""The types of a query's parameters: how a client chooses them, and what servers accept.

A parameter's type and a list's length change the memory that a query needs. An analyst who chose
them freely could move the point of refusal in fine steps, and so measure hidden sizes.
"""

from collections.abc import Callable, Collection, Iterator, Sequence
from datetime import datetime
from typing import Any

from hushgraph.backends.plain import PlainBits
from hushgraph.core.errors import InputError
from hushgraph.core.notes import warn
from hushgraph.patterns import syntax as s
from hushgraph.patterns.errors import Position, invalid
from hushgraph.patterns.times import in_utc, read_duration, read_time
from hushgraph.queries.planning.kinds import Typing
from hushgraph.queries.planning.warnings import HOW_TO_WRITE
from hushgraph.values.constants import (
    FOR_COMPUTING,
    SLOT_WORDS,
    constant,
    kind_named,
    kind_of,
    wide_words,
)
from hushgraph.values.id_lists import encode_ids, id_list_rows
from hushgraph.values.list_constants import list_constant, parts_of
from hushgraph.values.list_parameters import ListType, encode_list, padded_length
from hushgraph.values.shape import Argument, QueryShape, Use
from hushgraph.values.slots import SlotType, as_secret

# What a client tells the servers of each parameter: its type's name, or a list's length.
Declared = list[str | int]

_READERS: dict[str, tuple[Callable[[str, Position], object], str]] = {
    "time": (read_time, "2024-01-31 or 2024-01-31T09:30"),
    "duration": (read_duration, "PT90S or P2D"),
}


def declare(
    typing: Typing, shape: QueryShape, arguments: Sequence[Argument], *, owner: bool
) -> tuple[Declared, list[SlotType], dict[str, PlainBits]]:
    """What a client declares of its parameters, their slots' types, and their secret columns."""
    implied, stored = typing.implied(), typing.implied(constants=False)
    declared: Declared = []
    values: list[Any] = []
    numbers = {}
    for number, (use, argument) in enumerate(zip(shape.parameters, arguments, strict=True)):
        if use.ids:
            name, ids = encode_ids(argument.value)
            declared.append(name)
            values.append(ids)
            continue
        families, readers = implied.get(number, set()), _readers(stored.get(number, set()))
        if isinstance(argument.value, list):
            items = [_as_compared(argument, item, readers) for item in argument.value]
            problems = list(_misfits(argument, items, families))
            if use.listed:
                declared.append(padded_length(len(items)))
                values.append(items)
            else:
                name, lines = list_constant(items) or list_constant(argument.value) or ("", [])
                if not (owner or typing.takes_a_list(number)):
                    problems.append(f"${argument.name} takes one value here, and not a list.")
                if problems and not owner:
                    raise invalid(argument.position, problems[0])
                declared.append(name)
                values.append(lines)
            for problem in problems:
                warn(f"{argument.position}: {problem}")
            continue
        value = _as_compared(argument, argument.value, readers)
        if isinstance(value, str) and readers and families <= set(readers):
            raise invalid(
                argument.position,
                f"${argument.name} is compared with a {readers[0]}, and cannot be read as one. "
                f"Write it as in ISO 8601, such as {_READERS[readers[0]][1]}.",
            )
        literal = s.Literal(value, position=argument.position)
        made = constant(literal, compared=use.compared, computed=use.computed)
        allowed, numbers[number] = _allowed(use, families), made.number
        if value is None:
            usual = [name for name in ("integer", "string 4") if families and name in allowed]
            declared.append(name := [*usual, *allowed][0])
            values.append([0] * (1 + SLOT_WORDS[name]))
            continue
        if not owner and made.type not in allowed:
            raise invalid(argument.position, next(_misfits(argument, [value], families)))
        declared.append(made.type)
        values.append([1, *made.words])
    types = slot_types(typing, shape, declared, owner=owner)
    words = [
        encode_list(value, form, argument.position) if isinstance(form, ListType) else value
        for value, form, argument in zip(values, types, arguments, strict=True)
    ]
    wide = [wide_words(numbers.get(number)) for number in shape.wide["parameters"]]
    return declared, types, {"parameters": as_secret(words), "wide parameters": as_secret(wide)}


def slot_types(typing: Typing, shape: QueryShape, declared: Any, *, owner: bool) -> list[SlotType]:
    """The types that a client declared, if the servers may accept them."""
    if not isinstance(declared, list) or len(declared) != len(shape.parameters):
        raise InputError("the servers cannot read the parameters. Use their hushgraph version.")
    implied = typing.implied()
    for number, (use, each) in enumerate(zip(shape.parameters, declared, strict=True)):
        if use.ids:
            if not id_list_rows(each):
                raise InputError("a list of ids must be padded to a power of two.")
            continue
        if use.listed:
            if type(each) is not int or each != padded_length(each):
                raise InputError("a list parameter must be padded to a power of two.")
            continue
        allowed = _allowed(use, implied.get(number, set()))
        if (parts := parts_of(each)) and (owner or typing.takes_a_list(number)):
            each, allowed = (
                parts[1],
                ["null", *_allowed(Use(False, False, True), implied.get(number, set()))],
            )
        if each not in (list(SLOT_WORDS) if owner else allowed):
            raise InputError("a parameter does not have the type that the graph's schema implies.")
    return [
        each if isinstance(each, str) else ListType(each, typing.looked_up(number))
        for number, each in enumerate(declared)
    ]


def _allowed(use: Use, families: Collection[str]) -> list[str]:
    """The types that fit what a parameter meets. If it meets nothing, all do."""
    names = [name for name in SLOT_WORDS if not families or kind_named(name).family in families]
    unfit = ["numeral"] if use.computed else [*FOR_COMPUTING, *["integer", "float"] * use.compared]
    return [name for name in names if name not in unfit]


def _readers(families: Collection[str]) -> list[str]:
    """The families that text is read as, if it meets these."""
    return [] if "string" in families else [family for family in _READERS if family in families]


def _as_compared(argument: Argument, value: Any, readers: Sequence[str]) -> Any:
    """Text as the time or the duration that it is compared with, if it is one."""
    for family in readers if isinstance(value, str) else ():
        if (read := _READERS[family][0](value, argument.position)) is not None:
            return in_utc(read, argument.position) if isinstance(read, datetime) else read
    return value


def _misfits(argument: Argument, values: Sequence[Any], families: set[str]) -> Iterator[str]:
    given = {kind_of(value).family for value in values} - {"null"}
    for family in sorted(given - families) if families else ():
        yield (
            f"${argument.name} meets {min(families)}s here, and no {family} is equal to one. "
            f"{HOW_TO_WRITE.get(min(families), '')}"
        )
