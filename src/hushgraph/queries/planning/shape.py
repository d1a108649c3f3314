"""A query's shape, which servers see, and its constants, which they get only as shares.

The shape has no literal, no position in the text, and none of the user's names for variables,
parameters or columns. It does not show whether two literals are equal.
"""

import hashlib
import json
from collections.abc import Mapping
from dataclasses import dataclass, fields, replace
from typing import Any, NamedTuple

from hushgraph.core.errors import InputError
from hushgraph.patterns import syntax as s
from hushgraph.patterns.errors import Position
from hushgraph.patterns.parameters import bind_parameters
from hushgraph.queries.planning.syntax import Slot, is_constant
from hushgraph.queries.values.constants import SLOT_WORDS, Constant, constant

_PARTS: dict[str, Any] = {
    part.__name__: part
    for part in (*s.Syntax.__subclasses__(), *s.Expression.__subclasses__(), Slot)
    if part is not s.Literal
}


@dataclass(frozen=True)
class Shape:
    """A query with slots for constants, and the type of each slot by its source."""

    query: s.Query
    slots: Mapping[str, list[str]]


class Question(NamedTuple):
    """A query as a client holds it. `shape` keeps the user's names and positions, for messages."""

    request: dict[str, Any]
    shape: Shape
    constants: dict[str, list[Constant]]


def without_literals(query: s.Query) -> tuple[s.Query, list[Constant]]:
    """The query with a slot for each literal, and the literals."""
    literals: list[Constant] = []
    compared = _compared(query)
    returned: dict[s.Syntax, s.Syntax] = {}

    def slot(part: s.Syntax) -> s.Syntax | None:
        if not isinstance(part, s.Literal):
            return None
        literals.append(constant(part, compared=id(part) in compared))
        return Slot("literals", len(literals) - 1, position=part.position)

    def in_item(part: s.Syntax) -> s.Syntax | None:
        if isinstance(part, s.Aggregate):
            changed = s.rewrite(part, slot)
            returned.setdefault(part, changed)
            return changed
        return slot(part)

    items = tuple(s.rewrite(item, in_item) for item in query.items)
    for old, new in zip(query.items, items, strict=True):
        if not is_constant(old):
            returned.setdefault(old.expression, new.expression)
    # What ORDER BY takes from RETURN must stay the same expression, with the same slots.
    order = tuple(s.rewrite(key, lambda p: returned.get(p) or slot(p)) for key in query.order)
    rest = s.rewrite(replace(query, items=(), order=()), slot)
    return replace(rest, items=items, order=order), literals


def public_form(query: s.Query, literals: list[Constant]) -> dict[str, Any]:
    """What a grant stores of a query from `without_literals`, and a request must equal."""
    names: dict[Any, str] = {}
    parameters = _parameters(query)

    def encoded(value: Any) -> Any:
        if type(value) is tuple:
            return [encoded(item) for item in value]
        if isinstance(value, s.In) and isinstance(value.options, s.Parameter):
            options = {"": "Parameter", "name": parameters.index((value.options, True))}
            return {"": "In", "operand": encoded(value.operand), "options": options}
        if isinstance(value, s.Parameter):
            return {"": "Parameter", "name": parameters.index((value, False))}
        if not isinstance(value, s.Syntax):
            return value
        members = {f.name: getattr(value, f.name) for f in fields(value) if f.name != "position"}
        if isinstance(value, s.ReturnItem):
            members["name"] = ""
        naming = "name" if isinstance(value, s.Variable) else "variable"
        if members.get(naming) is not None:
            members[naming] = names.setdefault(members[naming], f"v{len(names) + 1}")
        return {"": type(value).__name__, **{k: encoded(v) for k, v in members.items()}}

    return {"query": encoded(query), "literals": [literal.type for literal in literals]}


def fingerprint(request: Mapping[str, Any]) -> str:
    """A name for a shape, whatever its parameters are."""
    text = json.dumps([request["query"], request["literals"]], sort_keys=True)
    return hashlib.sha256(text.encode()).hexdigest()


def ask(query: s.Query, values: Mapping[str, Any]) -> Question:
    """Split a parsed query and its parameters into what is public and what is secret."""
    bound = {
        (part.position, isinstance(part, s.ListOf)): part
        for part in s.walk(bind_parameters(query, values))
        if isinstance(part, s.ListOf) or (isinstance(part, s.Literal) and part.parameter)
    }
    query, literals = without_literals(query)
    compared, keys = _compared(query), _parameters(query)
    given: list[Constant] = []
    types: list[str | list[str]] = []
    for parameter, listed in keys:
        value = bound[parameter.position, listed]
        items: list[Any] = list(value.items) if isinstance(value, s.ListOf) else [value]
        only_compared = listed or all(id(p) in compared for p in s.walk(query) if p == parameter)
        made = [constant(item, compared=only_compared) for item in items]
        # Repeating an option changes nothing, and hides a list's length within a factor of two.
        made += made[-1:] * ((1 << (len(made) - 1).bit_length()) - len(made))
        given += made
        types.append([item.type for item in made] if listed else made[0].type)
    public = public_form(query, literals)
    shape = _filled(query, keys, public["literals"], types)
    return Question(
        {**public, "parameters": types}, shape, {"literals": literals, "parameters": given}
    )


def read_request(request: Any) -> Shape:
    """The shape that a client sent."""

    def decoded(value: Any) -> Any:
        if isinstance(value, dict):
            return _PARTS[value[""]](**{key: decoded(v) for key, v in value.items() if key})
        return tuple(map(decoded, value)) if isinstance(value, list) else value

    try:
        query = decoded(request["query"])
        return _filled(query, _parameters(query), request["literals"], request["parameters"])
    except (KeyError, TypeError, ValueError):
        raise InputError(
            "the servers cannot read this query. Use their hushgraph version."
        ) from None


def _parameters(query: s.Query) -> list[tuple[s.Parameter, bool]]:
    """Each parameter once, with whether it is a list."""
    lists = {id(part.options) for part in s.walk(query) if isinstance(part, s.In)}
    found = [(p, id(p) in lists) for p in s.walk(query) if isinstance(p, s.Parameter)]
    return list(dict.fromkeys(found))


def _filled(
    query: s.Query, keys: list[tuple[s.Parameter, bool]], literals: list[str], types: list[Any]
) -> Shape:
    """Give each parameter its slots. Every use of one reads the same slots."""
    flat: list[str] = []
    numbers = {}
    for (parameter, listed), given in zip(keys, types, strict=True):
        if isinstance(given, list) != listed:
            raise ValueError("a list is where a value should be")
        start = len(flat)
        flat += given if listed else [given]
        numbers[parameter, listed] = range(start, len(flat))
    if not all(name in SLOT_WORDS for name in (*literals, *flat)):
        raise ValueError("a slot has an unknown type")

    def slots(parameter: s.Parameter, listed: bool, at: Position) -> tuple[Slot, ...]:
        return tuple(Slot("parameters", n, position=at) for n in numbers[parameter, listed])

    def filled(part: s.Syntax) -> s.Syntax | None:
        if isinstance(part, s.In) and isinstance(part.options, s.Parameter):
            options = s.ListOf(slots(part.options, True, part.options.position))
            return replace(part, operand=s.rewrite(part.operand, filled), options=options)
        return slots(part, False, part.position)[0] if isinstance(part, s.Parameter) else None

    return Shape(s.rewrite(query, filled), {"literals": literals, "parameters": flat})


def _compared(query: s.Query) -> set[int]:
    """The identities of the parts whose value is compared, and used for nothing else."""
    comparing = s.Comparison | s.In | s.ListOf | s.Entry
    return {
        id(c) for part in s.walk(query) if isinstance(part, comparing) for c in s.children(part)
    }
