"""What an analyst may ask: a query's shape in the clear, and its literals as the owner's shares.

Whether and how a granted query fails depends only on public sizes, the analyst's own inputs and the
answer itself. The exceptions are a join whose size the servers open and find too large, and a
procedure that has not converged.
"""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from typing import Any

from hushgraph.backends.columns import BoolShare, concatenate
from hushgraph.backends.plain import Plain
from hushgraph.backends.protocol import Backend
from hushgraph.core.errors import InputError, NoConsentError, RefusedError
from hushgraph.patterns import syntax as s
from hushgraph.patterns.errors import invalid
from hushgraph.patterns.parameters import parameter_names
from hushgraph.patterns.procedures import PROCEDURES, calls_in
from hushgraph.plans.nodes.procedures import Propagate
from hushgraph.plans.nodes.rows import UnwindList
from hushgraph.plans.plan import Node, walk
from hushgraph.plans.sizes import Opened
from hushgraph.privacy.leakage import EXACT
from hushgraph.queries.planning.clauses.projections import is_own_count
from hushgraph.queries.planning.compilation import ANSWER_SIZE
from hushgraph.queries.planning.disclosure import named_part
from hushgraph.queries.planning.kinds import Typing
from hushgraph.queries.planning.query import BoundQuery, bind_query
from hushgraph.queries.planning.warnings import warnings_for
from hushgraph.queries.pooled import with_stored_spelling
from hushgraph.storage.schema import Schema
from hushgraph.values.shape import (
    fingerprint,
    public_form,
    read_request,
    shape_of,
    without_literals,
)
from hushgraph.values.slots import SlotTypes, literal_secrets
from hushgraph.values.syntax import Fact, Slot, can_fail, has_public_bounds

_VERSION = 3
# How the names of a grant's secrets begin. A grant of format 1 has no wide literals.
_STORED = {"literals": "", "wide literals": "wide "}

SAME_LITERALS = "for each owner of the pool, whether it has granted the very literals of the query"

_NOT_GRANTED = "the grant does not cover this query. Run it as the owner wrote it"
_CHOSEN_ITERATIONS = (
    "under a grant, 'iterations' must be written as a number. An analyst who chose it could "
    "measure the graph's depth."
)


def make_rule(
    queries: Sequence[s.Statement], count_only: bool, pool: Schema | None = None
) -> tuple[Any, dict[str, Plain]]:
    """The rule and the secrets that the servers store. Only a `pool`'s spelling of ids matters."""
    forms: dict[str, Any] = {}
    secrets: dict[str, Plain] = {}
    for number, query in enumerate(queries):
        returns = query.queries if isinstance(query, s.UnionOf) else [query]
        for item in (item for each in returns for item in each.items) if count_only else ():
            if not isinstance(item.expression, s.Aggregate) or item.expression.function != "count":
                problem = "--count-only allows nothing but count() in RETURN. Drop one of the two."
                raise invalid(item.position, problem)
        for count in (call.option("iterations") for call in calls_in(query)):
            if isinstance(count, s.Parameter):
                raise invalid(count.position, _CHOSEN_ITERATIONS)
        shaped, literals = without_literals(query)
        public = public_form(shaped, literals)
        forms[shape := fingerprint(public)] = public
        slotted = shape_of(shaped, public["literals"])
        if pool:
            literals, _ = with_stored_spelling(bind_query(slotted.query, pool), literals, [])
        own = literal_secrets(literals, slotted.wide["literals"])
        secrets |= {f"{_STORED[name]}{shape}/{number}": own[name] for name in own}
    return {"version": _VERSION, "shapes": list(forms), "forms": list(forms.values())}, secrets


def shown_parts(rule: Any, schema: Schema) -> list[Schema] | None:
    """The part of the schema that each granted query shows the analyst, as soon as it is asked.

    None for a rule before format 3, which holds only the hashes of its shapes.
    """
    _check_version(rule)
    if "forms" not in rule:
        return None
    parts = []
    for form in rule["forms"]:
        # A query may not fit a graph that was uploaded after the grant, and then shows none of it.
        with suppress(InputError):
            parts.append(named_part(bind_query(read_request(form).query, schema)))
    return parts


def cautions(query: s.Statement, schema: Schema) -> Iterator[str]:
    """What an owner should know before granting a query."""
    shaped, literals = without_literals(query)
    shape = shape_of(shaped, [literal.type for literal in literals])
    bound = bind_query(shape.query, schema)
    yield from warnings_for(Typing(bound, {"literals": shape.literals}))
    if names := ", ".join(f"${name}" for name in parameter_names(query)):
        yield f"the analyst can try every value of {names}, and so learn every such answer."
    paged = [part for part in s.walk(query) if isinstance(part, s.With | s.Query)]
    if any(parameter_names(x) for each in paged for x in (each.skip, each.limit) if x):  # type: ignore[arg-type]
        yield "paging shows the stored order of tied rows, which groups them by their nodes."
    for call in calls_in(query):
        yield from _cautions_of(call)
    asks_owner = any(isinstance(x, Fact) and x.what == "owner" for x in bound.computed)
    if asks_owner and schema.pool and not schema.pool.by_form:
        yield (
            "this pool has no --holds, so owner() is whoever alone lists a node. An owner can "
            "claim an id that nobody lists, or find out whether another lists it, by listing it."
        )
    if _steers_a_join(bound):
        yield (
            "a parameter steers the size of a join that the servers open. That size shows in the "
            "query's time and in a refusal for memory, so the analyst can learn of matches that "
            "are in no answer. Write the value into the query to prevent that."
        )


def _cautions_of(call: s.ProcedureCall) -> Iterator[str]:
    """What a procedure tells the analyst of rows that are in no answer."""
    name, count = call.name, call.option("iterations")
    steered = any(isinstance(x, s.Parameter) for entry in call.options for x in s.walk(entry))
    if PROCEDURES[name].exact:
        each = ", for each value of its parameters" * steered
        if isinstance(count, s.Offset):
            yield (
                f"{name} fails if it has not converged with iterations: {count.value}. That tells "
                f"the analyst whether the graph is deeper than that{each}."
            )
        else:
            yield (
                f"{name} runs until it has converged, so the time that it takes tells the analyst "
                f"the graph's depth, within a factor of two{each}. With `iterations`, it tells "
                "only whether those were enough."
            )
    else:
        counts = ", and that of an idle node tells how many nodes there are" * (name == "pagerank")
        yield f"a score of {name} depends on nodes and relationships that are in no answer{counts}."
    starts = call.option("from")
    if starts and any(isinstance(part, s.Parameter) for part in s.walk(starts)):
        yield (
            f"the analyst chooses the start nodes of {name}, and so can learn which ids lead to "
            "the nodes in the answer, along relationships that are in no answer."
        )


def _steers_a_join(bound: BoundQuery) -> bool:
    """Whether a parameter can change the size of a join that the servers open."""
    plan, *_ = bound.plans(SlotTypes({}, {}), bound.schema.sizes, owner=False)
    earlier = (node for each in walk(plan.root) if _opens_a_size(each) for node in walk(each))
    if any(_has_a_parameter(vars(node).values()) for node in earlier):
        return True
    ranges = [x for x in bound.computed if isinstance(x, s.Call) and x.function == "range"]
    return _has_a_parameter(bound.query) and not all(map(has_public_bounds, ranges))


def _opens_a_size(node: Node) -> bool:
    if isinstance(node, UnwindList):
        return node.may_open
    if isinstance(node, Propagate):
        return False
    rule = node.size_rule
    return isinstance(rule, Opened) and not rule.what.startswith(ANSWER_SIZE)


def _has_a_parameter(value: Any) -> bool:
    if isinstance(value, s.Syntax):
        return any(isinstance(x, Slot) and x.source == "parameters" for x in s.walk(value))
    if isinstance(value, Mapping):
        value = value.values()
    return (
        isinstance(value, Iterable)
        and not isinstance(value, str)
        and any(map(_has_a_parameter, value))
    )


def may_give_null(query: s.Statement) -> bool:
    """Whether a query has a value that could fail before the answer, on any graph at all."""
    aggregates = [part for part in s.walk(query) if isinstance(part, s.Aggregate)]
    counts = [x for x in aggregates if isinstance(query, s.Query) and is_own_count(query, x)]
    return can_fail(query) or any(
        isinstance(part, s.Subquery)
        or (isinstance(part, s.Aggregate) and _may_fail(part) and part not in counts)
        for part in s.walk(query)
    )


def _may_fail(aggregate: s.Aggregate) -> bool:
    is_small = aggregate.function == "count" and aggregate.distinct
    return not (is_small or aggregate.function in ("min", "max"))


def _check_version(rule: Any) -> None:
    if rule["version"] > _VERSION:
        raise InputError(
            f"the grant has format {rule['version']}, and the servers read up to {_VERSION}. "
            "Upgrade hushgraph on the servers."
        )


def check_shape(rule: Any, request: Any) -> None:
    _check_version(rule)
    try:
        covered = fingerprint(request) in rule["shapes"]
    except (KeyError, TypeError):
        raise InputError("the request is not a query.") from None
    if not covered:
        raise RefusedError(f"{_NOT_GRANTED}, and change only its parameters.")


def granted_literals(
    backend: Backend, granted: Mapping[str, Any], request: Any, asked: BoolShare
) -> dict[str, BoolShare]:
    """The owner's literals for a granted query of this shape. The analyst's only choose which.

    The query fails if they match none, so that nobody is answered a question they did not ask.
    """
    names = [name for name in sorted(granted) if name.startswith(f"{fingerprint(request)}/")]
    stored = {part: start for part, start in _STORED.items() if start + names[0] in granted}
    chosen, matches = {part: granted[start + names[0]] for part, start in stored.items()}, []
    for name in names:
        differing = backend.count(~backend.equal(granted[name], asked))
        matches.append(backend.is_zero(backend.to_bool(differing, 32)))
        for part, start in stored.items() if name != names[0] else ():
            [chosen[part]] = backend.select(matches[-1], [granted[start + name]], [chosen[part]])
    backend.require(backend.bit_or(*matches), f"{_NOT_GRANTED}, with the same literals.")
    return chosen


def check_consents(
    backend: Backend,
    consents: Mapping[str, Mapping[str, Any]],
    request: Any,
    asked: Mapping[str, BoolShare],
) -> None:
    """Refuse a query on a pool unless each owner has granted it with the client's literals.

    The servers must know that before they start, since no one owner's literals may run without the
    others' consent. Reveals: for each owner, whether its literals are those.
    """
    own, flags = concatenate([asked[part] for part in _STORED]), []
    for granted in consents.values():
        matches = [backend.bits(0, 1)]
        for name in sorted(n for n in granted if n.startswith(f"{fingerprint(request)}/")):
            stored: dict[str, Any] = {x: granted.get(start + name) for x, start in _STORED.items()}
            words = [x for part, x in stored.items() if _is_like(x, asked[part])]
            if len(words) == len(stored):
                differing = backend.count(~backend.equal(concatenate(words), own))
                matches.append(backend.is_zero_modulo(differing, 32))
        flags.append(backend.bit_or(*matches))
    agreed = backend.reveal(concatenate(flags), SAME_LITERALS, EXACT)
    if awaited := [owner for owner, same in zip(consents, agreed, strict=True) if not same]:
        raise NoConsentError(awaited, " with these literals")


def _is_like(secret: Any, word: BoolShare) -> bool:
    return isinstance(secret, BoolShare) and (len(secret), secret.width) == (len(word), word.width)
