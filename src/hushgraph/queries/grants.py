"""What an analyst may ask: a query's shape in the clear, and its literals as the owner's shares."""

from collections.abc import Mapping, Sequence
from typing import Any

from hushgraph.backends.columns import Word
from hushgraph.backends.plain import Plain
from hushgraph.backends.protocol import Backend
from hushgraph.core.errors import InputError, RefusedError
from hushgraph.patterns import syntax as s
from hushgraph.patterns.errors import invalid
from hushgraph.queries.planning.shape import fingerprint, public_form, without_literals
from hushgraph.queries.values.constants import as_secret

_NOT_GRANTED = "the grant does not cover this query. Run it as the owner wrote it"


def make_rule(queries: Sequence[s.Query], count_only: bool) -> tuple[Any, dict[str, Plain]]:
    """The rule and the secrets that the servers store. Neither depends on the graph."""
    shapes, secrets = [], {}
    for number, query in enumerate(queries):
        for item in query.items if count_only else ():
            if not isinstance(item.expression, s.Aggregate) or item.expression.function != "count":
                problem = "--count-only allows nothing but count() in RETURN. Drop one of the two."
                raise invalid(item.position, problem)
        _check_arithmetic(query)
        shaped, literals = without_literals(query)
        shapes.append(fingerprint(public_form(shaped, literals)))
        secrets[f"{shapes[-1]}/{number}"] = as_secret(literals)
    return {"version": 1, "shapes": shapes}, dict(secrets)


def _check_arithmetic(query: s.Query) -> None:
    """An overflow fails a query even on a row that is in no match, so it must not be steerable."""
    for part in s.walk(query):
        inside = {type(inner) for inner in s.walk(part)} if isinstance(part, s.Arithmetic) else ()
        if s.Parameter in inside and s.Property in inside:
            raise invalid(
                part.position,
                "an analyst could make this overflow at will, and so measure values outside the "
                "answer. Keep parameters apart from properties, as in b.time - a.time < $window.",
            )


def check_shape(rule: Any, request: Any) -> None:
    try:
        covered = fingerprint(request) in rule["shapes"]
    except (KeyError, TypeError):
        raise InputError("the request is not a query.") from None
    if not covered:
        raise RefusedError(f"{_NOT_GRANTED}, and change only its parameters.")


def granted_literals(
    backend: Backend, granted: Mapping[str, Any], request: Any, asked: Word
) -> Word:
    """The owner's literals for a granted query of this shape. The analyst's only choose which.

    The query fails if they match none, so that nobody is answered a question they did not ask.
    """
    prefix = f"{fingerprint(request)}/"
    candidates = [granted[name] for name in sorted(granted) if name.startswith(prefix)]
    chosen, matches = candidates[0], []
    for literals in candidates:
        differing = backend.count(~backend.equal(literals, asked))
        matches.append(backend.is_zero(backend.to_word(differing, 32)))
        [chosen] = backend.select(matches[-1], [literals], [chosen])
    backend.require(backend.either(*matches), f"{_NOT_GRANTED}, with the same literals.")
    return chosen
