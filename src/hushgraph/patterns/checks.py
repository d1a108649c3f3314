"""What makes a parsed query meaningful, as far as that is known without a schema."""

from collections.abc import Collection, Iterator
from dataclasses import replace
from decimal import Decimal

from hushgraph.core.text import did_you_mean
from hushgraph.patterns import syntax as s
from hushgraph.patterns.errors import invalid, unsupported

_NODE, _RELATIONSHIP, _HOPS = "node", "relationship", "variable-length relationship"
_BOOLEAN, _NUMBER, _STRING, _TIME, _UNKNOWN = "boolean", "number", "string", "date or time", ""
_KINDS = {
    type(None): _UNKNOWN, bool: _BOOLEAN, int: _NUMBER, Decimal: _NUMBER, float: _NUMBER,
    str: _STRING,
}  # fmt: skip

# Each variable's kind.
_Scope = dict[str, str]


def resolve_aliases(query: s.Query) -> s.Query:
    """Replace the aliases in ORDER BY, which hide the variables of MATCH, by their expressions."""
    aliases = {item.name: item.expression for item in query.items}
    returned = {part for item in query.items for part in s.walk(item.expression)}

    def resolved(part: s.Syntax) -> s.Syntax | None:
        if isinstance(part, s.Aggregate) and part in returned:
            return part
        if isinstance(part, s.Variable) and part.name in aliases:
            return replace(aliases[part.name], position=part.position)
        if isinstance(part, s.Property) and part.variable in aliases:
            if isinstance(owner := aliases[part.variable], s.Variable):
                return replace(part, variable=owner.name)
            if part not in returned:
                raise invalid(part.position, f"the column {part.variable!r} has no properties.")
        return None

    return replace(query, order=tuple(s.rewrite(key, resolved) for key in query.order))


def check(query: s.Query) -> None:
    """Raise the first error in a query whose aliases are resolved."""
    scope: _Scope = {}
    for match in query.matches:
        _declare(match, scope)
        for part in s.walk(match):
            if isinstance(part, s.Aggregate):
                raise invalid(part.position, f"{part.function}() can only be used in RETURN.")
            if isinstance(part, s.Entry):
                _value(part.value, scope)
        if match.where:
            _expect(_BOOLEAN, match.where, scope, "WHERE")
    names = set()
    for item in query.items:
        if item.name in names:
            raise invalid(item.position, "two columns have the same name. Rename this one with AS.")
        names.add(item.name)
        if _kind(item.expression, scope) == _RELATIONSHIP:
            raise unsupported(
                item.position, "returning a whole relationship", "Return its properties."
            )
    for key in query.order:
        _value(key.expression, scope)
    _check_grouping(query)
    for clause, amount in (("SKIP", query.skip), ("LIMIT", query.limit)):
        if amount:
            _check_amount(clause, amount)


def _declare(match: s.Match, scope: _Scope) -> None:
    earlier = set(scope)
    for part in s.walk(match):
        if not isinstance(part, s.NodePattern | s.RelationshipPattern) or not part.variable:
            continue
        name = part.variable
        kind = _NODE if isinstance(part, s.NodePattern) else _HOPS if part.hops else _RELATIONSHIP
        if scope.get(name, kind) != kind:
            raise invalid(part.position, f"{name!r} is already a {scope[name]}. Use another name.")
        if kind != _NODE and name in earlier:
            raise unsupported(
                part.position, "a relationship variable in two MATCH clauses", "Use one clause."
            )
        if kind != _NODE and name in scope:
            raise invalid(
                part.position,
                f"the relationship {name!r} cannot be used twice in a match. Use another name.",
            )
        scope[name] = kind


def _kind(expression: s.Expression, scope: _Scope) -> str:
    """Check an expression, and say what kind of value it has if that shows in the query."""
    at = expression.position
    match expression:
        case s.Literal(value):
            if type(value) is int and not -(2**63) <= value < 2**63:
                raise invalid(at, "this integer needs more than 64 bits. Write it with '.0'.")
            return _KINDS.get(type(value), _TIME)
        case s.Parameter(_, conversion):
            return _TIME if conversion else _UNKNOWN
        case s.Variable(name) | s.Property(name):
            if name not in scope:
                hint = did_you_mean(name, scope) or " Name it in MATCH, or quote it if it is text."
                raise invalid(at, f"the variable {name!r} is not defined.{hint}")
            if scope[name] == _HOPS:
                raise unsupported(
                    at,
                    "using the variable of a variable-length relationship",
                    "An inline property, as in [*1..3 {key: 1}], applies to every hop.",
                )
            return scope[name] if isinstance(expression, s.Variable) else _UNKNOWN
        case s.Comparison("=" | "<>", s.Variable() as left, s.Variable() as right):
            if _kind(left, scope) != _kind(right, scope):
                raise unsupported(at, "comparing a node with a relationship")
        case s.Comparison(_, left, right) | s.StartsWith(left, right):
            _value(left, scope)
            _value(right, scope)
        case s.Logical(operator, operands):
            for operand in operands:
                _expect(_BOOLEAN, operand, scope, operator)
        case s.Not(operand):
            _expect(_BOOLEAN, operand, scope, "NOT")
        case s.IsNull(operand):
            _value(operand, scope)
        case s.In(operand, options):
            _value(operand, scope)
            if isinstance(options, s.ListOf):
                for option in options.items:
                    _value(option, scope)
            elif not isinstance(options, s.Parameter) or options.conversion:
                raise unsupported(
                    options.position, "IN with anything but a list", "Write [1, 2] or a $parameter."
                )
        case s.Arithmetic(operator, left, right):
            for kind in (_value(left, scope), _value(right, scope)):
                if operator == "+" and kind == _STRING:
                    raise unsupported(at, "joining strings with +", "Return them as two columns.")
                if kind not in (_NUMBER, _UNKNOWN):
                    raise invalid(at, f"'{operator}' needs a number, and this is a {kind}.")
            return _NUMBER
        case s.Aggregate():
            return _aggregate_kind(expression, scope)
        case _:
            raise unsupported(at, "a list outside IN")
    return _BOOLEAN


def _aggregate_kind(aggregate: s.Aggregate, scope: _Scope) -> str:
    function, argument = aggregate.function, aggregate.argument
    if argument and s.has_aggregate(argument):
        raise invalid(aggregate.position, f"{function}() cannot hold another aggregate.")
    if argument and function in ("min", "max"):
        return _value(argument, scope)
    if argument and function == "count":
        _kind(argument, scope)
    elif argument:
        _expect(_NUMBER, argument, scope, f"{function}()")
    return _NUMBER


def _value(expression: s.Expression, scope: _Scope) -> str:
    kind = _kind(expression, scope)
    if kind in (_NODE, _RELATIONSHIP):
        raise unsupported(
            expression.position, f"a whole {kind} in this place", "Use one of its properties."
        )
    return kind


def _expect(wanted: str, expression: s.Expression, scope: _Scope, user: str) -> None:
    if (kind := _kind(expression, scope)) not in (wanted, _UNKNOWN):
        raise invalid(expression.position, f"{user} needs a {wanted}, and this is a {kind}.")


def _check_grouping(query: s.Query) -> None:
    """Whatever is computed after rows are merged must be the same for all the rows of a group."""
    keys = {item.expression for item in query.items if not s.has_aggregate(item)}
    plain_keys = {key for key in keys if isinstance(key, s.Variable | s.Property)}
    aggregates = {p for item in query.items for p in s.walk(item) if isinstance(p, s.Aggregate)}
    for item in filter(s.has_aggregate, query.items):
        for part in _loose(item.expression, plain_keys | aggregates):
            raise invalid(
                part.position,
                "this value stands beside an aggregate, but rows are not grouped by it. "
                "Return it as a column of its own too.",
            )
    for key in query.order:
        known = plain_keys | aggregates if s.has_aggregate(key) else keys
        for part in _loose(key.expression, known):
            if isinstance(part, s.Aggregate) or query.grouped or query.distinct:
                raise invalid(
                    part.position,
                    "with DISTINCT or an aggregate, ORDER BY can only use what is returned. "
                    "Add this to RETURN.",
                )


def _loose(part: s.Syntax, known: Collection[s.Syntax]) -> Iterator[s.Syntax]:
    """The variables, properties and aggregates in `part` that do not follow from `known`."""
    if part in known or (isinstance(part, s.Property) and s.Variable(part.variable) in known):
        return
    if isinstance(part, s.Variable | s.Property | s.Aggregate):
        yield part
    for child in s.children(part):
        yield from _loose(child, known)


def _check_amount(clause: str, amount: s.Expression) -> None:
    if isinstance(amount, s.Parameter) and not amount.conversion:
        return
    if isinstance(amount, s.Literal) and type(amount.value) is int and 0 <= amount.value < 2**63:
        return
    if isinstance(amount, s.Arithmetic) and not any(_loose(amount, ())):
        raise unsupported(amount.position, f"arithmetic in {clause}", "Write the number.")
    raise invalid(amount.position, f"{clause} takes a whole number, 0 or more.")
