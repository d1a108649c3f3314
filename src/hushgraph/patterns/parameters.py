"""Putting the values of `$parameters` into a query."""

from collections.abc import Mapping
from dataclasses import replace
from datetime import date, datetime, timedelta
from decimal import Decimal
from functools import cache, partial
from typing import Any

import numpy as np

from hushgraph.core.notes import warn
from hushgraph.core.text import did_you_mean
from hushgraph.patterns import syntax as s
from hushgraph.patterns.checks import check
from hushgraph.patterns.errors import Refusals, invalid, unsupported
from hushgraph.patterns.procedures import IDS, as_ids
from hushgraph.patterns.times import convert, in_utc, plain_duration, too_fine

MAX_NESTING = 32
MOST_GIVEN_RANGE = 10_000_000

_LISTS = (list, tuple, set, frozenset, range)


def parameter_names(query: s.Statement) -> list[str]:
    """The names of a query's parameters, each once."""
    return list(dict.fromkeys(p.name for p in s.walk(query) if isinstance(p, s.Parameter)))


def bind_parameters(query: s.Part, values: Mapping[str, Any], *, lists: bool = True) -> s.Part:
    """Replace each parameter of a statement by `as_expression` of its value, and check the result.

    Without `lists`, a parameter that is a list or a map, or stands after IN, stays as it is.
    """
    assert isinstance(query, s.Statement)
    after_in = {id(part.options) for part in s.walk(query) if isinstance(part, s.In)}
    read = cache(lambda parameter, listed: value_of(parameter, values, listed=listed))

    def bound(part: s.Syntax, emptied: bool) -> s.Syntax | None:
        if not isinstance(part, s.Parameter):
            return None
        value = read(part, id(part) in after_in)
        if lists or not (isinstance(value, list | dict) or id(part) in after_in):
            return as_expression(part, value)
        # The check needs to know that it is a list, and not what is in it.
        return as_expression(part, type(value)()) if emptied else part

    names = parameter_names(query)
    for name in values:
        if name not in names:
            warn(f"the query has no parameter ${name}.{did_you_mean(name, names)}")
    checked = s.rewrite(query, partial(bound, emptied=True))
    with Refusals() as refusals:
        check(checked, refusals)
    return checked if lists else s.rewrite(query, partial(bound, emptied=False))


def as_expression(parameter: s.Parameter, value: Any) -> s.Expression:
    """A value from `value_of` as a Literal that names the parameter, or a list or map of those."""
    at = parameter.position
    if isinstance(value, list):
        return s.ListOf(tuple(as_expression(parameter, item) for item in value), position=at)
    if isinstance(value, dict):
        entries = tuple(as_expression(parameter, item) for item in value.values())
        return s.MapOf(tuple(value), entries, position=at)
    return s.Literal(value, parameter.name, position=at)


def value_of(parameter: s.Parameter, values: Mapping[str, Any], *, listed: bool = False) -> Any:
    """A parameter's value as a query holds it: a constant, or a list or a dict of such values.

    One that is `listed` must be a list or null.
    """
    if parameter.name not in values:
        raise invalid(
            parameter.position,
            f"${parameter.name} has no value. Give it with --param {parameter.name}=VALUE.",
        )
    value = _value(parameter, values[parameter.name], MAX_NESTING)
    if listed and not isinstance(value, list | None):
        raise invalid(
            parameter.position, f"IN needs a list. Give ${parameter.name} as one, such as [1, 2]."
        )
    return value


def _value(parameter: s.Parameter, given: Any, levels: int) -> Any:
    name, at = f"${parameter.name}", parameter.position
    given = _plain(parameter, given)
    if parameter.conversion == IDS:
        return as_ids(_value(replace(parameter, conversion=None), given, levels), at)
    if parameter.conversion or not isinstance(given, (*_LISTS, Mapping)):
        return _constant(parameter, given)
    if not levels:
        raise invalid(at, f"{name} is nested more than {MAX_NESTING} deep. Flatten it.")
    if isinstance(given, Mapping):
        if not all(isinstance(key, str) for key in given):
            raise invalid(at, f"a map in {name} has a key that is no string. Use strings.")
        return {str(key): _value(parameter, item, levels - 1) for key, item in given.items()}
    if isinstance(given, range) and given[MOST_GIVEN_RANGE:]:
        raise unsupported(at, f"a range of more than {MOST_GIVEN_RANGE:,} numbers as {name}")
    return [
        item if type(item) in (int, str) else _value(parameter, item, levels - 1) for item in given
    ]


def _plain(parameter: s.Parameter, value: Any) -> Any:
    """Python's own value for one of numpy, pandas, Polars or Arrow."""
    if isinstance(value, np.ndarray | np.generic) and value.dtype.kind in "Mm":
        coarse = (
            value if value.dtype == "datetime64[D]" else value.astype(f"{value.dtype.kind}8[us]")
        )
        if np.any((coarse != value) & ~np.isnat(value)):
            raise too_fine(parameter.position)
        value = coarse
    for method in ("tolist", "to_list", "to_pylist", "as_py"):
        if hasattr(value, method):
            return getattr(value, method)()
    return value


def _constant(parameter: s.Parameter, value: Any) -> s.Value:
    if isinstance(value, datetime | timedelta):
        # pandas has subclasses with nanoseconds, and one that stands for a missing time.
        if value != value:
            return None
        if getattr(value, "nanosecond", 0) or getattr(value, "nanoseconds", 0):
            raise too_fine(parameter.position)
    if parameter.conversion:
        return convert(parameter.conversion, value, parameter.position)
    if isinstance(value, datetime):
        return in_utc(value, parameter.position)
    if isinstance(value, timedelta):
        return plain_duration(value, parameter.position)
    if isinstance(value, Decimal) and not value.is_finite():
        return float(value)
    if value is None or type(value) in (bool, int, Decimal, float, str, date):
        return value
    raise unsupported(
        parameter.position,
        f"a {type(value).__name__} as the value of ${parameter.name}",
        "Give a number, a string, a boolean, a date, a time, a timedelta, a list, a dict or null.",
    )
