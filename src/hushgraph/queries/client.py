"""The client half of a query."""

import time
from collections.abc import Sequence
from dataclasses import dataclass, replace

from hushgraph.backends.plain import PlainBits
from hushgraph.backends.session import Host, Progress
from hushgraph.core.elements import GraphRelationship
from hushgraph.core.errors import InputError
from hushgraph.core.memory import default_memory_limit
from hushgraph.core.notes import warn
from hushgraph.core.plan import Explanation
from hushgraph.core.result import Leak, Result
from hushgraph.core.text import format_bytes, format_seconds
from hushgraph.graphs.property import PropertyGraph
from hushgraph.operators.expand import MOST_ROWS
from hushgraph.patterns import syntax as s
from hushgraph.patterns.errors import invalid
from hushgraph.patterns.procedures import calls_in
from hushgraph.plans.admission import Admission
from hushgraph.plans.estimates import Estimate
from hushgraph.plans.nodes.procedures import MORE_ITERATIONS
from hushgraph.plans.nodes.searches import MORE_ROOM, MORE_STEPS
from hushgraph.privacy.leakage import EXACT, PUBLIC, SHUFFLED
from hushgraph.queries.decoding import decode_answer
from hushgraph.queries.grants import SAME_LITERALS, may_give_null
from hushgraph.queries.planning.kinds import Typing
from hushgraph.queries.planning.parameters import Declared, declare
from hushgraph.queries.planning.query import BoundQuery, bind_query
from hushgraph.queries.planning.warnings import warnings_for, warnings_for_ids
from hushgraph.queries.pooled import with_stored_spelling
from hushgraph.queries.remedies import admission_for
from hushgraph.queries.roles import roles_of
from hushgraph.storage.schema import Schema
from hushgraph.values.shape import Question
from hushgraph.values.slots import SlotTypes, literal_secrets
from hushgraph.values.syntax import Amount, entity_variables

_LITTLE = 1.25
_NULL_UNDER_A_GRANT = (
    "under a grant, a value that cannot be computed exactly, such as a division by zero, "
    "is null and no error. This is said whether or not there is such a value."
)
_LEFT_OUT_UNDER_A_GRANT = (
    "under a grant, a relationship whose weight is negative or out of range is left out, and is "
    "no error. This is said whether or not there is one."
)


@dataclass(frozen=True)
class QueryOptions:
    """`sizes` is None for the choice that was made when the graph was stored."""

    sizes: str | None = None
    explain: bool = False
    memory_limit: int | None = None
    yes: bool = False
    progress: Progress | None = None
    one_hop: bool = True


@dataclass(frozen=True)
class Prepared:
    """A question on one schema, with what is sent of its constants.

    Only an explanation or an error needs a plan here. It has the user's names and positions.
    """

    bound: BoundQuery
    types: SlotTypes
    declared: Declared
    secrets: dict[str, PlainBits]
    options: QueryOptions
    enclave: bool
    owner: bool
    delay: float

    @property
    def sizes(self) -> str:
        return self.options.sizes or self.bound.schema.sizes

    @property
    def leakage(self) -> list[Leak]:
        """What the host learns before anything is opened."""
        shape = "the query's shape, with the type of each literal and parameter"
        if any(query.limit for query in _queries(self.bound.query)):
            shape += ", and a LIMIT that cuts the answer, as the answer's size"
        return [*self.bound.schema.leakage(with_values=self.owner), Leak(shape, None, PUBLIC)]

    def choose(self, *, check: bool = False) -> tuple[Admission, Estimate]:
        """The plan that the host would choose. With `check`, refuse it if the host would."""
        options = self.options
        plans = self.bound.plans(self.types, self.sizes, owner=self.owner, one_hop=options.one_hop)
        limit = options.memory_limit or default_memory_limit()
        admission = admission_for(plans[0], limit, self.enclave, options.yes, self.delay)
        chosen = admission.choose(plans)
        if check:
            admission.check(chosen.cost)
        return admission, chosen

    def explanation(self, bounded: Schema | None = None, known: Sequence[Leak] = ()) -> Explanation:
        """An owner may know a `bounded` schema, which limits the sizes that will be revealed.

        `known` is what the host has reported by itself.
        """
        admission, chosen = self.choose()
        least = admission.estimate(chosen.plan)
        tree, leakage = (
            least.tree("query", sized=self.owner),
            [*known, *self.leakage, *least.leakage],
        )
        if not self.owner:
            return _Unpriced(tree, leakage + [SHUFFLED] * (SHUFFLED not in leakage), {})
        if bounded:
            chosen = replace(self, bound=replace(self.bound, schema=bounded)).choose()[1]
        most = admission.estimate(chosen.plan, assumed=MOST_ROWS).stats
        stats = least.stats | {f"most_{name}": max(most[name], least.stats[name]) for name in most}
        open_ended = MORE_ROOM, MORE_STEPS, MORE_ITERATIONS
        searches = any(leak.what in open_ended for leak in least.leakage)
        return _Priced(tree, leakage, stats | {"unbounded": searches})


def prepare(
    question: Question,
    bound: BoundQuery,
    options: QueryOptions,
    *,
    enclave: bool,
    owner: bool = True,
    delay: float = 0.0,
) -> Prepared:
    """Encode a question's constants, and warn of what is doubtful in it."""
    shape = question.shape
    typing = Typing(bound, {"literals": shape.literals})
    literals, arguments = with_stored_spelling(bound, question.literals, question.arguments)
    declared, parameters, secrets = declare(typing, shape, arguments, owner=owner)
    types = SlotTypes({**typing.slots, "parameters": parameters}, shape.wide)
    for warning in warnings_for(Typing(bound, types.types), owner=owner):
        warn(warning)
    for warning in warnings_for_ids(bound, question) if owner else ():
        warn(warning)
    if not owner and may_give_null(shape.query):
        warn(_NULL_UNDER_A_GRANT)
    if not owner and any(call.option("weight") for call in calls_in(shape.query)):
        warn(_LEFT_OUT_UNDER_A_GRANT)
    secrets |= literal_secrets(literals, shape.wide["literals"])
    return Prepared(bound, types, declared, secrets, options, enclave, owner, delay)


def refuse_sums_of_text(bound: BoundQuery, graph: PropertyGraph) -> None:
    """The servers would refuse them too, but only the owner knows why a column is text."""
    for part in bound.computed:
        if isinstance(part, s.Arithmetic) and part.operator == "+":
            continue
        for operand in (child for child in s.children(part) if isinstance(child, Amount)):
            for name in bound.tables_of(operand.variable):
                columns = (graph.nodes if name[0] == "n" else graph.edges)[int(name[1:])].columns
                if operand.key in columns and (why := columns[operand.key].why_text):
                    raise invalid(part.position, f"{operand.key!r} is text, and no number. {why}")


class _Priced(Explanation):
    def _needs(self) -> str:
        """A range, unless the revealed sizes can make little difference."""
        stats, needs = self.stats, super()._needs()
        most = stats["most_seconds"], stats["most_peak_memory_bytes"]
        if most[0] > _LITTLE * stats.seconds or most[1] > _LITTLE * stats.peak_memory_bytes:
            needs = (
                f"{needs.replace('about', 'at least', 1)}, and up to {format_seconds(most[0])} and "
                f"{format_bytes(most[1])} if the revealed sizes are as large as they can be"
            )
        return needs + ". Its search takes more if it has to go on" * stats["unbounded"]


class _Unpriced(Explanation):
    def _needs(self) -> str:
        return "only the owner sees sizes and costs"


def ask_host(
    host: Host, question: Question, options: QueryOptions, prepared: Prepared | None = None
) -> Result:
    """Run or explain a query on a stored graph. Whoever has just stored it may have `prepared`."""
    start, query = time.perf_counter(), question.shape.query
    with host.open(
        "queries", question.request, memory_limit=options.memory_limit, progress=options.progress
    ) as conversation:
        facts, _ = conversation.receive()
        if prepared is None:
            bound = bind_query(query, Schema.from_json(facts.pop("schema")))
            prepared = prepare(question, bound, options, **facts)
        if options.explain:
            conversation.send({"run": False})
            of_pool = [*conversation.leakage, Leak(SAME_LITERALS, None, EXACT)]
            return prepared.explanation(known=of_pool if prepared.bound.schema.pool else ())
        choices = {"sizes": prepared.sizes, "yes": options.yes, "one_hop": options.one_hop}
        conversation.send(
            {"run": True, "parameters": prepared.declared, **choices}, prepared.secrets
        )
        try:
            public, columns = conversation.receive()
        except InputError:
            # Servers know no position in the text. A dry run here raises the error with its own.
            prepared.choose()
            raise
        leakage, stats = [*prepared.leakage, *conversation.leakage], dict(conversation.stats)
    values, items = decode_answer(public, columns), _queries(query)[0].items
    kinds = [_entity_kind(query, item.expression) for item in items]
    stats["seconds"] = time.perf_counter() - start
    return Result(query.columns, values, leakage, stats, kinds, roles_of(query))


def _entity_kind(query: s.Statement, item: s.Expression) -> type | None:
    """The type of a column of whole nodes or relationships, which it has even if it is empty."""
    if not isinstance(item, s.Variable) or item.name not in entity_variables(query):
        return None
    nodes = (part.variable for part in s.walk(query) if isinstance(part, s.NodePattern))
    return dict if item.name in nodes else GraphRelationship


def _queries(statement: s.Statement) -> Sequence[s.Query]:
    return statement.queries if isinstance(statement, s.UnionOf) else [statement]
