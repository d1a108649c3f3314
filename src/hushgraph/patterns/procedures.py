"""The procedures that CALL takes: their options, and what the text of a call must look like."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from decimal import Decimal
from typing import Any, NamedTuple

from hushgraph.core.text import did_you_mean
from hushgraph.patterns import syntax as s
from hushgraph.patterns.errors import Position, invalid, unsupported
from hushgraph.patterns.functions import BOOLEAN, NUMBER, STRING
from hushgraph.patterns.unresolved import Everything, PatternTest
from hushgraph.patterns.variables import free_variables

MOST_ITERATIONS = 100_000
DIRECTIONS = ("out", "in", "both")
# The conversion of a parameter that stands for the ids of start nodes.
IDS = "ids"


class ProcedureSignature(NamedTuple):
    """A procedure yields `node`, and a `column` of this `family`.

    One that is `exact` runs until nothing changes, and the others for a set number of iterations.
    """

    column: str
    family: str
    options: tuple[str, ...]
    required: tuple[str, ...] = ()
    exact: bool = True


PROCEDURES = {
    "pagerank": ProcedureSignature("score", NUMBER, ("weight", "from", "damping"), exact=False),
    "risk": ProcedureSignature("score", NUMBER, ("from", "weight", "keep"), ("from",), exact=False),
    "components": ProcedureSignature("component", NUMBER, ()),
    "distances": ProcedureSignature(
        "distance", NUMBER, ("from", "weight", "direction", "within"), ("from",)
    ),
    "core": ProcedureSignature("member", BOOLEAN, ("k",), ("k",)),
}

# What each option takes, in the words of an error.
TAKES = {
    "weight": "the name of a relationship property in quotes, such as 'amount'",
    "from": "the name of a node property in quotes, or a list of ids, which are integers or text",
    "damping": "a number from 0 to 1",
    "keep": "a number from 0 to 1",
    "direction": "'out', 'in' or 'both'",
    "within": "a number, 0 or more",
    "k": "a whole number, 0 or more",
    "iterations": f"a whole number from 0 to {MOST_ITERATIONS:,}",
}
# The family of each option that is one secret value.
FAMILY = {"damping": NUMBER, "keep": NUMBER, "within": NUMBER, "k": NUMBER, "direction": STRING}


def misuse(key: str) -> str:
    return f"the option {key!r} takes {TAKES[key]}."


def build_procedure_call(
    name: str,
    arguments: Sequence[s.Expression],
    yielded: Sequence[s.ReturnItem],
    where: s.Expression | None,
    at: Position,
) -> s.ProcedureCall:
    """The call as it is written. The variables that it does not yield have no names yet."""
    signature = PROCEDURES[name]
    if len(arguments) not in (1, 2):
        raise invalid(at, f"write {name}('TYPE') or {name}('TYPE', {{option: value}}).")
    written = arguments[1] if arguments[1:] else s.MapOf((), ())
    if not isinstance(written, s.MapOf):
        raise invalid(written.position, "write the options out, as in {iterations: $n}.")
    given = dict(zip(written.keys, written.values, strict=True))
    known = (*signature.options, "iterations")
    for key, value in given.items():
        if key not in known:
            hint = did_you_mean(key, known) or f" It has {', '.join(known)}."
            raise invalid(value.position, f"{name} has no option {key!r}.{hint}")
    for key in (key for key in signature.required if key not in given):
        raise invalid(at, f"{name} needs the option {key!r}. Give it {TAKES[key]}.")
    options = tuple(
        s.Entry(key, _option(key, given[key]), position=given[key].position)
        for key in sorted(given)
    )
    node, variable = _aliases(name, yielded, at)
    step = s.RelationshipPattern(None, "out", _types(arguments[0]), position=arguments[0].position)
    return s.ProcedureCall(
        name, s.NodePattern(node, position=at), step, variable, options, where, position=at
    )


def _types(argument: s.Expression) -> tuple[str, ...]:
    items = argument.items if isinstance(argument, s.ListOf) else (argument,)
    names = [item.value if isinstance(item, s.Literal) else None for item in items]
    if not names or not all(name and isinstance(name, str) for name in names):
        raise invalid(
            argument.position, "write a relationship type in quotes here, or a list of those."
        )
    return tuple(dict.fromkeys(map(str, names)))


def _aliases(name: str, yielded: Sequence[s.ReturnItem], at: Position) -> tuple[str, str]:
    columns, aliases = ("node", PROCEDURES[name].column), dict[str, str]()
    if not yielded:
        raise invalid(at, f"the call has no YIELD. Add YIELD {', '.join(columns)} after it.")
    for item in yielded:
        if isinstance(item.expression, Everything):
            return columns
        assert isinstance(item.expression, s.Variable)
        if (column := item.expression.name) not in columns:
            problem = f"{name} yields {' and '.join(columns)}, and no {column!r}."
            raise invalid(item.position, f"{problem} Rename one of those with AS.")
        if column in aliases or item.name in aliases.values():
            raise invalid(item.position, "this is yielded twice. Remove one, or rename it with AS.")
        aliases[column] = item.name
    return aliases.get(columns[0], ""), aliases.get(columns[1], "")


def _option(key: str, value: s.Expression) -> s.Expression:
    """An option in the form in which it goes into the query's shape."""
    at, literal = value.position, value.value if isinstance(value, s.Literal) else None
    reads_rows = s.Aggregate | s.Subquery | PatternTest
    if free_variables(value) or any(isinstance(part, reads_rows) for part in s.walk(value)):
        remedy = f"Write {TAKES[key]}" + ", or a parameter" * (key != "weight") + "."
        raise unsupported(at, "an option that depends on the rows", remedy)
    if key in FAMILY:
        return value
    if key == "iterations":
        if type(literal) is int or isinstance(value, s.Parameter):
            return s.Offset(literal, position=at) if type(literal) is int else value
    elif literal and isinstance(literal, str):
        return s.Property("", literal, position=at)
    elif key == "from":
        if isinstance(value, s.Parameter) and not value.conversion:
            return replace(value, conversion=IDS)
        if isinstance(literal, range):
            return s.Literal(as_ids(literal, at), position=at)
        if isinstance(value, s.ListOf):
            written = [item.value for item in value.items if isinstance(item, s.Literal)]
            is_written = len(written) == len(value.items)
            return s.Literal(as_ids(written, at), position=at) if is_written else value
    raise invalid(at, misuse(key))


def as_ids(given: Any, at: Position) -> tuple[int | str, ...]:
    """A list of ids as one constant, whose length is not in the query's shape."""
    if not isinstance(given, list | range | None):
        raise invalid(at, "as a parameter, 'from' takes a list of ids, such as [1, 2] or ['a'].")
    ids = tuple(item for item in given or () if item is not None)
    if not all(type(x) is str or (type(x) is int and -(2**63) <= x < 2**63) for x in ids):
        raise invalid(at, misuse("from"))
    return ids


def with_variables(call: s.ProcedureCall, node: str, step: str, value: str) -> s.ProcedureCall:
    """The call with these names for its node, its relationship and the value that it yields."""

    def owned(entry: s.Entry) -> s.Entry:
        if not isinstance(entry.value, s.Property):
            return entry
        owner = step if entry.key == "weight" else node
        return replace(entry, value=replace(entry.value, variable=owner))

    return replace(
        call,
        node=replace(call.node, variable=node),
        relationship=replace(call.relationship, variable=step),
        variable=value,
        options=tuple(map(owned, call.options)),
    )


def check_constant(key: str, constant: s.Literal | s.Offset) -> None:
    """Refuse a written value, or that of a parameter, which the option cannot take."""
    value: Any = constant.value
    is_size = type(value) in (int, Decimal, float) and value == value and value >= 0
    match key:
        case "from":
            fits = isinstance(value, tuple)
        case "direction":
            fits = value in DIRECTIONS
        case "damping" | "keep":
            fits = is_size and value <= 1
        case "within":
            fits = is_size or value is None
        case _:
            fits = is_size and type(value) is int and (key == "k" or value <= MOST_ITERATIONS)
    if not fits:
        raise invalid(constant.position, misuse(key))


def calls_in(part: s.Syntax) -> list[s.ProcedureCall]:
    return [each for each in s.walk(part) if isinstance(each, s.ProcedureCall)]


def with_iterations(query: s.Statement, value_of: Callable[[s.Parameter], int]) -> s.Statement:
    """The query with the value of each parameter that counts iterations, which are public."""
    counts = {
        id(count): s.Offset(value_of(count), position=count.position)
        for call in calls_in(query)
        if isinstance(count := call.option("iterations"), s.Parameter)
    }
    return s.rewrite(query, lambda part: counts.get(id(part))) if counts else query
