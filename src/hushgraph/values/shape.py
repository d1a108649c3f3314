"""A query's shape, which servers see, and its constants, which they get only as shares.

The shape has no literal, no position in the text, and none of the user's names for variables,
parameters or columns. It does not show whether two literals are equal.
"""

import hashlib
import json
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

from hushgraph.core.errors import InputError
from hushgraph.patterns import syntax as s
from hushgraph.patterns.errors import Position, unsupported
from hushgraph.patterns.parameters import as_expression, bind_parameters, value_of
from hushgraph.patterns.procedures import calls_in, with_iterations
from hushgraph.values.constants import SLOT_WORDS, Constant, constant
from hushgraph.values.id_lists import encode_ids, id_list_rows
from hushgraph.values.list_constants import list_constant, parts_of
from hushgraph.values.syntax import Slot, compared_in, entity_variables, is_constant

MOST_MIXED_ITEMS = 1000

_SOURCES = ("literals", "parameters")
# Version 1 of a shape's canonical form: the tag of each class, and the keys of its fields in order.
# Grants store a hash of that form, so a tag or a key never changes, whatever is renamed. A field
# that was added later has a key with a "?", and is left out of the form while it has its default.
_FORM: dict[type[s.Syntax], tuple[str, dict[str, str]]] = {
    kind: (tag, dict(zip(keys.split(), kind.__match_args__, strict=False)))
    for kind, tag, keys in (
        (s.UnionOf, "Union", "queries distinct"),
        (s.Query, "Query", "matches items distinct order skip limit"),
        (s.With, "With", "items distinct order skip limit where"),
        (s.Unwind, "Unwind", "source variable"),
        (s.ProcedureCall, "ProcedureCall", "name node relationship variable options where"),
        (s.Match, "Match", "paths where optional?"),
        (s.Path, "Path", "nodes relationships variable? shortest?"),
        (s.NodePattern, "NodePattern", "variable labels properties"),
        (s.RelationshipPattern, "RelationshipPattern", "variable direction types properties hops"),
        (s.Entry, "Entry", "key value"),
        (s.ReturnItem, "ReturnItem", "expression name"),
        (s.WithItem, "WithItem", "expression variable"),
        (s.SortKey, "SortKey", "expression descending"),
        (s.Parameter, "Parameter", "name"),
        (s.Offset, "Offset", "value"),
        (s.Variable, "Variable", "name"),
        (s.Property, "Property", "variable key"),
        (s.Member, "Member", "owner key"),
        (s.HasLabels, "HasLabels", "operand labels"),
        (s.Comparison, "Comparison", "operator left right"),
        (s.Logical, "Logical", "operator operands"),
        (s.Not, "Not", "operand"),
        (s.IsNull, "IsNull", "operand"),
        (s.ListOf, "ListOf", "items"),
        (s.MapOf, "MapOf", "keys values"),
        (s.Subscript, "Subscript", "operand index"),
        (s.Slice, "Slice", "operand start stop"),
        (s.Comprehension, "Comprehension", "variable source where result"),
        (s.Quantifier, "Quantifier", "function variable source where"),
        (s.Reduce, "Reduce", "accumulator start variable source step"),
        (s.Subquery, "Subquery", "function clauses"),
        (s.In, "In", "operand options"),
        (s.StartsWith, "StartsWith", "operand prefix"),
        (s.Arithmetic, "Arithmetic", "operator left right"),
        (s.Call, "Call", "function arguments places"),
        (s.Case, "Case", "conditions results"),
        (s.Aggregate, "Aggregate", "function argument distinct fraction?"),
        (Slot, "Slot", "source number"),
    )
}
_NAMING = ("variable", "variable?", "accumulator")
_BY_TAG = {tag: (kind, keys) for kind, (tag, keys) in _FORM.items()}


class Use(NamedTuple):
    """Whether a parameter is a list that properties are looked up in, whether it is compared and
    used for nothing else, whether it is computed with, and whether it is the ids of start nodes.
    """

    listed: bool
    compared: bool
    computed: bool
    ids: bool = False


@dataclass(frozen=True)
class QueryShape:
    """A query with a slot for each constant, the literals' types, and the parameters' uses.

    `wide` has, for each source, the numbers of the slots that are compared with a computed number.
    """

    query: s.Statement
    literals: list[str]
    parameters: list[Use]
    wide: dict[str, list[int]]


class Argument(NamedTuple):
    """The plain Python value of a parameter, or a list of those."""

    name: str
    position: Position
    value: Any


class Question(NamedTuple):
    """A query as a client holds it. `shape` keeps the user's names and positions, for messages."""

    request: dict[str, Any]
    shape: QueryShape
    literals: list[Constant]
    arguments: list[Argument]


def without_literals(query: s.Statement) -> tuple[s.Statement, list[Constant]]:
    """The query with a slot for each literal, and the literals."""
    literals: list[Constant] = []
    compared, computed = _compared(query), _computed(query)

    def slot(part: s.Syntax) -> s.Syntax | None:
        if not isinstance(part, s.Literal):
            return None
        if isinstance(part.value, range):
            name, words = list_constant(part.value) or ("", [])
            literals.append(Constant(name, list(words)))
        elif isinstance(part.value, tuple):
            name, words = encode_ids(part.value)
            literals.append(Constant(name, words.tolist()))
        else:
            made = constant(part, compared=id(part) in compared, computed=id(part) in computed)
            literals.append(made)
        return Slot("literals", len(literals) - 1, position=part.position)

    if isinstance(query, s.Query):
        return _with_slots(query, slot), literals
    return replace(
        query, queries=tuple(_with_slots(each, slot) for each in query.queries)
    ), literals


def _with_slots(query: s.Query, slot: Callable[[s.Syntax], s.Syntax | None]) -> s.Query:
    """What ORDER BY takes from RETURN must stay the same expression, with the same slots."""
    returned: dict[s.Syntax, s.Syntax] = {}

    def in_item(part: s.Syntax) -> s.Syntax | None:
        if isinstance(part, s.Aggregate | s.Subquery):
            changed = s.rewrite(part, slot)
            returned.setdefault(part, changed)
            return changed
        return slot(part)

    items = tuple(s.rewrite(item, in_item) for item in query.items)
    for old, new in zip(query.items, items, strict=True):
        if not is_constant(old):
            returned.setdefault(old.expression, new.expression)
    order = tuple(s.rewrite(key, lambda p: returned.get(p) or slot(p)) for key in query.order)
    rest = s.rewrite(replace(query, items=(), order=()), slot)
    return replace(rest, items=items, order=order)


def public_form(query: s.Statement, literals: list[Constant]) -> dict[str, Any]:
    """What a grant stores of a query from `without_literals`, and a request must equal."""
    names: dict[Any, str] = {}
    parameters, lists = _parameters(query), _lists(query)

    def encoded(value: Any) -> Any:
        if type(value) is tuple:
            return [encoded(item) for item in value]
        if not isinstance(value, s.Syntax):
            return value
        tag, keys = _FORM[type(value)]
        members = {key: getattr(value, name) for key, name in keys.items()}
        members = {key: x for key, x in members.items() if x or not key.endswith("?")}
        if isinstance(value, s.Parameter):
            members["name"] = parameters.index((value, id(value) in lists))
        elif isinstance(value, s.ReturnItem):
            members["name"] = ""
        for key in ("name",) if isinstance(value, s.Variable) else _NAMING:
            if members.get(key) is not None:
                members[key] = names.setdefault(members[key], f"v{len(names) + 1}")
        return {"": tag, **{key: encoded(member) for key, member in members.items()}}

    return {"query": encoded(query), "literals": [literal.type for literal in literals]}


def fingerprint(request: Mapping[str, Any]) -> str:
    """The hash of a shape's canonical text, which is its form as JSON with sorted keys."""
    text = json.dumps([request["query"], request["literals"]], sort_keys=True)
    return hashlib.sha256(text.encode()).hexdigest()


def ask(query: s.Statement, values: Mapping[str, Any]) -> Question:
    """Split a parsed query and its parameters into what is public and what is secret."""
    bind_parameters(query, values, lists=False)
    query = with_iterations(query, lambda parameter: value_of(parameter, values))
    lists, looked_up = _lists(query), _looked_up(query)
    given = {key: value_of(key[0], values, listed=key[1]) for key in _parameters(query)}

    def spelled_out(part: s.Syntax) -> s.Syntax | None:
        """A value that no slot can hold is written into the query, and so into its shape."""
        if not isinstance(part, s.Parameter):
            return None
        value = given[key := (part, id(part) in lists)]
        if isinstance(value, list) and key in looked_up:
            fits = not any(isinstance(item, list | dict) for item in value)
        elif isinstance(value, list):
            fits = list_constant(value) is not None
        else:
            fits = not isinstance(value, dict) and not key[1]
        if not fits and isinstance(value, list) and len(value) > MOST_MIXED_ITEMS:
            construct = (
                f"a list of over {MOST_MIXED_ITEMS:,} items of several types, or of lists or maps,"
            )
            raise unsupported(
                part.position, construct, f"Give ${part.name} items of one simple type."
            )
        return None if fits else as_expression(part, value)

    query, literals = without_literals(s.rewrite(query, spelled_out))
    public = public_form(query, literals)
    arguments = [
        Argument(parameter.name, parameter.position, given[parameter, listed])
        for parameter, listed in _parameters(query)
    ]
    return Question(public, shape_of(query, public["literals"]), literals, arguments)


def read_request(request: Any) -> QueryShape:
    """The shape that a client sent."""

    def decoded(value: Any) -> Any:
        if isinstance(value, dict):
            kind, keys = _BY_TAG[value[""]]
            return kind(**{keys[key]: decoded(member) for key, member in value.items() if key})
        return tuple(map(decoded, value)) if isinstance(value, list) else value

    try:
        if set(request) != {"query", "literals"}:
            raise ValueError("the request is of another release")
        return shape_of(decoded(request["query"]), request["literals"])
    except (KeyError, TypeError, ValueError):
        raise InputError(
            "the servers cannot read this query. Use their hushgraph version."
        ) from None


def _parameters(query: s.Statement) -> list[tuple[s.Parameter, bool]]:
    """Each parameter once, with whether it is a list."""
    lists = _lists(query)
    found = [(p, id(p) in lists) for p in s.walk(query) if isinstance(p, s.Parameter)]
    return list(dict.fromkeys(found))


def _lists(query: s.Statement) -> set[int]:
    return {id(part.options) for part in s.walk(query) if isinstance(part, s.In)}


def _looked_up(query: s.Statement) -> set[tuple[s.Parameter, bool]]:
    """The list parameters in which nothing but stored properties are looked up."""
    stored, is_plain = entity_variables(query), dict[s.Parameter, bool]()
    for part in s.walk(query):
        if isinstance(part, s.In) and isinstance(part.options, s.Parameter):
            own = isinstance(part.operand, s.Property) and part.operand.variable in stored
            is_plain[part.options] = own and is_plain.get(part.options, True)
    return {(parameter, True) for parameter, plain in is_plain.items() if plain}


def shape_of(query: s.Statement, literals: list[str]) -> QueryShape:
    """Give each parameter of a query from `without_literals` a slot, which all its uses read."""
    if not all(name in SLOT_WORDS or parts_of(name) or id_list_rows(name) for name in literals):
        raise ValueError("a slot has an unknown type")
    numbers = {key: number for number, key in enumerate(_parameters(query))}
    tested = (part.operand for part in s.walk(query) if isinstance(part, s.IsNull))
    compared, operands = {*_compared(query), *map(id, tested)}, _computed(query)
    parameters = [part for part in s.walk(query) if isinstance(part, s.Parameter)]
    not_compared = {each for each in parameters if id(each) not in compared}
    computed = {each for each in parameters if id(each) in operands}
    looked_up, stored = _looked_up(query), entity_variables(query)

    def slot(parameter: s.Parameter, listed: bool) -> Slot:
        return Slot("parameters", numbers[parameter, listed], position=parameter.position)

    def filled(part: s.Syntax) -> s.Syntax | None:
        if isinstance(part, s.In) and isinstance(part.options, s.Parameter):
            operand = s.rewrite(part.operand, filled)
            return replace(part, operand=operand, options=slot(part.options, True))
        return slot(part, False) if isinstance(part, s.Parameter) else None

    def may_be_long(part: s.Expression | None) -> bool:
        if isinstance(part, s.Aggregate):
            return part.function == "sum" or (
                part.function in ("min", "max") and may_be_long(part.argument)
            )
        return not (
            isinstance(part, Slot) or (isinstance(part, s.Property) and part.variable in stored)
        )

    starts = [call.option("from") for call in calls_in(query)]
    uses = [
        Use(key in looked_up, key[0] not in not_compared, key[0] in computed, key[0] in starts)
        for key in numbers
    ]
    query = s.rewrite(query, filled)
    pairs = [pair for part in s.walk(query) for pair in compared_in(part)]
    wide = [
        a for pair in pairs for a, b in (pair, pair[::-1]) if isinstance(a, Slot) and may_be_long(b)
    ]
    by_source = {name: sorted({a.number for a in wide if a.source == name}) for name in _SOURCES}
    return QueryShape(query, literals, uses, by_source)


def _compared(query: s.Statement) -> set[int]:
    """The identities of the parts whose value is compared, and used for nothing else."""
    parts = list(s.walk(query))
    comparing: list[s.Syntax]
    comparing = [part for part in parts if isinstance(part, s.Comparison | s.In | s.Entry)]
    comparing += [
        x.options for x in parts if isinstance(x, s.In) and isinstance(x.options, s.ListOf)
    ]
    return {id(child) for part in comparing for child in s.children(part)}


def _computed(query: s.Statement) -> set[int]:
    """The identities of the parts that new values are made from, or that go on to other rows."""

    def computes(part: s.Syntax) -> bool:
        if isinstance(part, s.Call):
            return part.function not in ("ends with", "contains ")
        if isinstance(part, s.Aggregate):
            return part.function not in ("count", "min", "max")
        if isinstance(part, s.ReturnItem):
            return isinstance(query, s.UnionOf)
        return not isinstance(part, s.Query | s.SortKey | s.IsNull | s.StartsWith)

    operands = {id(x) for part in s.walk(query) if computes(part) for x in s.children(part)}
    return operands - _compared(query)
