"""Putting the values of `$parameters` into a query."""

from collections.abc import Mapping
from dataclasses import replace
from datetime import date, datetime
from decimal import Decimal
from typing import Any

from hushgraph.core.notes import warn
from hushgraph.core.text import did_you_mean
from hushgraph.patterns import syntax as s
from hushgraph.patterns.checks import check
from hushgraph.patterns.errors import invalid, unsupported
from hushgraph.patterns.literals import convert, in_utc


def parameter_names(query: s.Query) -> list[str]:
    """The names of a query's parameters, each once."""
    return list(dict.fromkeys(p.name for p in s.walk(query) if isinstance(p, s.Parameter)))


def bind_parameters(query: s.Query, values: Mapping[str, Any]) -> s.Query:
    """Replace each parameter by a Literal that names it, or after IN by a ListOf those."""

    def given(parameter: s.Parameter) -> Any:
        if parameter.name not in values:
            raise invalid(
                parameter.position,
                f"${parameter.name} has no value. Give it with --param {parameter.name}=VALUE.",
            )
        return _plain(values[parameter.name])

    def bound(part: s.Syntax) -> s.Syntax | None:
        if isinstance(part, s.In) and isinstance(parameter := part.options, s.Parameter):
            options = given(parameter)
            if not isinstance(options, list | tuple | set | frozenset | range):
                raise unsupported(
                    parameter.position,
                    "IN with anything but a list",
                    f"Give ${parameter.name} as a list, such as [1, 2].",
                )
            items = tuple(_literal(parameter, _plain(option)) for option in options)
            listed = s.ListOf(items, position=parameter.position)
            return replace(part, operand=s.rewrite(part.operand, bound), options=listed)
        return _literal(part, given(part)) if isinstance(part, s.Parameter) else None

    names = parameter_names(query)
    for name in values:
        if name not in names:
            warn(f"the query has no parameter ${name}.{did_you_mean(name, names)}")
    query = s.rewrite(query, bound)
    check(query)
    return query


def _plain(value: Any) -> Any:
    """Python's own value for one of numpy, pandas, Polars or Arrow."""
    if str(getattr(value, "dtype", "")).startswith("datetime64"):
        value = value.astype("datetime64[us]") if "[D]" not in str(value.dtype) else value
    for method in ("tolist", "to_list", "to_pylist", "as_py"):
        if hasattr(value, method):
            return getattr(value, method)()
    return value


def _literal(parameter: s.Parameter, value: Any) -> s.Literal:
    if parameter.conversion:
        value = convert(parameter.conversion, value, parameter.position)
    elif isinstance(value, datetime):
        value = in_utc(value)
    elif isinstance(value, Decimal) and not value.is_finite():
        value = float(value)
    elif value is not None and type(value) not in (bool, int, Decimal, float, str, date):
        raise unsupported(
            parameter.position,
            f"a {type(value).__name__} as the value of ${parameter.name}",
            "Give a number, a string, a boolean, a date, a datetime or null.",
        )
    return s.Literal(value, parameter.name, position=parameter.position)
