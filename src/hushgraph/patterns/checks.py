"""What makes a parsed query meaningful, as far as that is known without a schema."""

from decimal import Decimal

from hushgraph.patterns import kinds, procedures
from hushgraph.patterns import syntax as s
from hushgraph.patterns.errors import Refusals, UnsupportedError, invalid
from hushgraph.patterns.functions import (
    BOOLEAN,
    DURATION,
    LIST,
    MAP,
    NODE,
    NUMBER,
    RELATIONSHIP,
    STRING,
    TIME,
)
from hushgraph.patterns.grouping import check_grouping, refuse_aggregates
from hushgraph.patterns.kinds import ANY, StaticKind
from hushgraph.patterns.variables import pattern_variables, written_name


def check(statement: s.Statement, refusals: Refusals) -> None:
    """Raise the first mistake in a statement whose names are resolved, and note what it lacks."""
    for query in statement.queries if isinstance(statement, s.UnionOf) else (statement,):
        _Checker(refusals).clauses((*query.clauses, query))


class _Checker:
    """No two variables have one name, so one table holds the kinds of those of every scope."""

    def __init__(self, refusals: Refusals) -> None:
        self._refusals = refusals
        self._kinds: dict[str, StaticKind] = {}

    def clauses(self, clauses: tuple[s.Clause | s.Query, ...]) -> None:
        # A variable from outside a subquery is the same in all of its rows, and is not among these.
        own: set[str] = set()
        for clause in clauses:
            if isinstance(clause, s.Match):
                own |= self._match(clause)
            elif isinstance(clause, s.Unwind):
                refuse_aggregates(clause, "UNWIND")
                source = self._kind(clause.source)
                is_list = source.families == {LIST}
                self._kinds[clause.variable] = source.item if is_list else ANY
                own.add(clause.variable)
            elif isinstance(clause, s.ProcedureCall):
                own |= self._call(clause)
            else:
                own |= self._projection(clause, own)

    def _match(self, match: s.Match) -> set[str]:
        """Check the clause, and give the variables that it declares."""
        refuse_aggregates(match, "MATCH or its WHERE")
        here: dict[str, StaticKind] = {}
        for name, part in pattern_variables(match):
            kind, shown = kinds.pattern_kind(part), repr(written_name(name))
            known = here.get(name) or self._kinds.get(name, kind)
            if not known.may_be(*kind.families):
                raise invalid(part.position, f"{shown} is already {known}. Use another name.")
            if isinstance(part, s.RelationshipPattern) and name in here:
                raise invalid(
                    part.position,
                    f"the relationship {shown} cannot be used twice in a match. Use another name.",
                )
            if kind.may_be(LIST) and name in self._kinds:
                construct = "a variable-length relationship whose variable is already bound"
                self._refusals.refuse(part.position, construct, "Use a new name, and compare them.")
            here[name] = kind
        new = {name: kind for name, kind in here.items() if name not in self._kinds}
        self._kinds |= new
        for path in match.paths:
            for node in path.nodes:
                self._entries(node.properties)
            for link in path.relationships:
                self._entries(link.properties)
        self._condition(match.where, "WHERE")
        return set(new)

    def _call(self, call: s.ProcedureCall) -> set[str]:
        """Check the clause, and give the variables that it declares."""
        refuse_aggregates(call, "the WHERE of a CALL")
        for entry in call.options:
            key, value = entry.key, entry.value
            if isinstance(value, s.Literal | s.Offset):
                procedures.check_constant(key, value)
            elif key in procedures.FAMILY:
                self._expect(value, f"the option {key!r}", procedures.FAMILY[key])
            elif key == "iterations" and not isinstance(value, s.Parameter):
                raise invalid(value.position, procedures.misuse(key))
            elif isinstance(value, s.ListOf):
                for item in value.items:
                    self._expect(item, "an id", NUMBER, STRING)
        family = procedures.PROCEDURES[call.name].family
        new = {call.node.variable or "": kinds.of(NODE), call.variable: kinds.of(family)}
        self._kinds |= new
        self._condition(call.where, "WHERE")
        return set(new)

    def _entries(self, entries: tuple[s.Entry, ...]) -> None:
        for entry in entries:
            self._kind(entry.value)

    def _projection(self, clause: s.With | s.Query, varying: set[str]) -> set[str]:
        """Check a WITH or a RETURN, and give the variables that it declares."""
        new = set()
        for item in clause.items:
            kind = self._kind(item.expression)
            if isinstance(item, s.WithItem) and not isinstance(item.expression, s.Variable):
                self._kinds[item.variable] = kind
                new.add(item.variable)
        for key in clause.order:
            self._kind(key.expression)
        if isinstance(clause, s.With):
            self._condition(clause.where, "WHERE")
        check_grouping(clause, varying)
        for word, amount in (("SKIP", clause.skip), ("LIMIT", clause.limit)):
            if amount and not self._may_count(amount):
                raise invalid(amount.position, f"{word} takes a whole number, 0 or more.")
        return new

    def _may_count(self, amount: s.Expression) -> bool:
        if isinstance(amount, s.Literal):
            return type(amount.value) is int and 0 <= amount.value < 2**63
        return self._kind(amount).may_be(NUMBER)

    def _expect(self, expression: s.Expression, user: str, *wanted: str) -> StaticKind:
        kind = self._kind(expression)
        kinds.expect(kind, wanted, user, expression.position)
        return kind

    def _condition(self, expression: s.Expression | None, user: str) -> None:
        if expression:
            self._expect(expression, user, BOOLEAN)

    def _kind(self, expression: s.Expression) -> StaticKind:
        """Check an expression, and say what the query shows of its kind."""
        try:
            return self._value_kind(expression) or self._test_kind(expression)
        except UnsupportedError as error:
            self._refusals.add(error)
            return ANY

    def _value_kind(self, part: s.Expression) -> StaticKind | None:
        match part:
            case s.Literal() | s.Offset():
                return kinds.literal_kind(part)
            case s.Parameter(_, conversion):
                return (
                    kinds.of(DURATION if conversion == "duration" else TIME) if conversion else ANY
                )
            case s.Variable(name):
                return self._kinds[name]
            case s.Property(name, key):
                return kinds.member_kind(self._kinds[name], key, part.position)
            case s.Member(owner, key):
                return kinds.member_kind(self._kind(owner), key, part.position)
            case s.Arithmetic(_, left, right):
                return kinds.operator_kind(part, self._kind(left), self._kind(right))
            case s.Call(_, arguments):
                return kinds.call_kind(part, list(map(self._kind, arguments)))
            case s.Case(conditions, results):
                for condition in conditions:
                    self._condition(condition, "WHEN")
                return kinds.either(set(map(self._kind, results)))
            case s.Aggregate():
                return self._aggregate_kind(part)
            case s.ListOf(items):
                return kinds.list_of(kinds.either(set(map(self._kind, items))))
            case s.MapOf(_, values):
                for value in values:
                    self._kind(value)
                return kinds.of(MAP)
            case s.Subscript(operand, index):
                return kinds.subscript_kind(part, self._kind(operand), self._kind(index))
            case s.Slice(operand, start, stop):
                for bound in filter(None, (start, stop)):
                    self._expect(bound, "a slice", NUMBER)
                    kinds.expect_whole(bound, "a slice")
                return kinds.list_of(self._expect(operand, "a slice", LIST).item)
            case s.Comprehension() | s.Quantifier() | s.Reduce():
                return self._loop_kind(part)
            case s.Subquery(function, clauses):
                self._subquery(clauses)
                return kinds.of(NUMBER if function == "count" else BOOLEAN)
        return None

    def _test_kind(self, part: s.Expression) -> StaticKind:
        match part:
            case s.Logical(operator, operands):
                for operand in operands:
                    self._condition(operand, operator)
            case s.Not(operand):
                self._condition(operand, "NOT")
            case s.HasLabels(operand):
                self._expect(operand, "a label test", NODE, RELATIONSHIP)
            case s.In(operand, options):
                self._kind(operand)
                self._expect(options, "IN", LIST)
            case s.IsNull(operand):
                self._kind(operand)
            case s.Comparison(_, left, right) | s.StartsWith(left, right):
                self._kind(left)
                self._kind(right)
        return kinds.of(BOOLEAN)

    def _subquery(self, clauses: tuple[s.Clause, ...]) -> None:
        """ORDER BY may repeat a subquery of the items, so its variables are forgotten after it."""
        known = len(self._kinds)
        self.clauses(clauses)
        while len(self._kinds) > known:
            self._kinds.popitem()

    def _loop_kind(self, loop: s.Comprehension | s.Quantifier | s.Reduce) -> StaticKind:
        self._kinds[loop.variable] = self._expect(loop.source, "IN", LIST).item
        if isinstance(loop, s.Reduce):
            refuse_aggregates(loop.step, "reduce()")
            self._kinds[loop.accumulator] = ANY
            return kinds.either([self._kind(loop.start), self._kind(loop.step)])
        if loop.where:
            refuse_aggregates(loop.where, "a condition on a list's items")
        self._condition(loop.where, "WHERE")
        if isinstance(loop, s.Quantifier):
            return kinds.of(BOOLEAN)
        refuse_aggregates(loop.result, "a list comprehension")
        return kinds.list_of(self._kind(loop.result))

    def _aggregate_kind(self, aggregate: s.Aggregate) -> StaticKind:
        function, argument, fraction = aggregate.function, aggregate.argument, aggregate.fraction
        if any(map(s.has_aggregate, s.children(aggregate))):
            raise invalid(aggregate.position, f"{function}() cannot hold another aggregate.")
        if fraction:
            self._expect(fraction, f"{function}()", NUMBER)
            value = fraction.value if isinstance(fraction, s.Literal) else 0
            if not isinstance(value, int | Decimal | float) or not 0 <= value <= 1:
                raise invalid(fraction.position, f"{function}() takes a fraction from 0 to 1.")
        return kinds.aggregate_kind(aggregate, self._kind(argument) if argument else ANY)
