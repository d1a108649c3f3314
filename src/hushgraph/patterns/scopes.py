"""Deciding what each name refers to, so that every variable is declared once in the whole tree."""

from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from itertools import chain, islice

from hushgraph.core.errors import InputError
from hushgraph.core.text import did_you_mean
from hushgraph.patterns import syntax as s
from hushgraph.patterns.errors import Position, invalid, unsupported
from hushgraph.patterns.grouping import in_terms_of_items
from hushgraph.patterns.offsets import with_offsets
from hushgraph.patterns.procedures import with_variables
from hushgraph.patterns.unresolved import Everything, PatternTest
from hushgraph.patterns.variables import free_variables, pattern_variables, used_variables

MAX_PARTS = 50_000
# Shorthand and aliases deepen the tree, and whatever reads it recurses.
_MOST_LEVELS = 140

_NAME_IN_WITH = "Name the value in WITH, before RETURN."

_Declaring = s.Comprehension | s.Quantifier | s.Reduce | s.Subquery | PatternTest
_MayBeKeyed = s.Variable | s.Member | s.Subscript | s.MapOf | s.Call | s.Case | s.Reduce


@dataclass(frozen=True)
class _Scope:
    """What each name stands for: a variable, or in the ORDER BY of a RETURN, any expression.

    `outer` are the names from around a subquery, which its WITH does not hide. `projected` has
    those parts of the items that keep their meaning in ORDER BY, as they are written and resolved.
    `aggregated` are the aliases that stand for aggregates, which cannot be put where it is `nested`
    in a subquery or a comprehension.
    """

    names: Mapping[str, s.Expression] = field(default_factory=dict)
    outer: Mapping[str, s.Expression] = field(default_factory=dict)
    projected: Mapping[s.Syntax, s.Syntax] = field(default_factory=dict)
    aggregated: frozenset[str] = frozenset()
    nested: bool = False

    def adding(self, names: Mapping[str, s.Expression]) -> "_Scope":
        aggregated = self.aggregated.difference(names)
        return replace(self, names={**self.names, **names}, projected={}, aggregated=aggregated)

    def inside(self, names: Mapping[str, s.Expression]) -> "_Scope":
        return replace(self.adding(names), nested=True)


def resolve_names(statement: s.Statement) -> s.Statement:
    """The statement with its variables renamed, and with no part of `unresolved.py` left."""
    statement = with_offsets(_bounded(statement))
    resolver = _Resolver()
    if isinstance(statement, s.Query):
        return _bounded(resolver.query(statement))
    first, *others = map(resolver.query, statement.queries)
    queries = (first, *(_aligned(query, first.columns) for query in others))
    return _bounded(replace(statement, queries=queries))


def _bounded(part: s.Part) -> s.Part:
    """Chained comparisons and aliases repeat their parts, so a short text can be a huge tree."""
    level: list[s.Syntax] = [part]
    room = MAX_PARTS - 1
    for _ in range(_MOST_LEVELS):
        level = list(islice(chain.from_iterable(map(s.children, level)), room + 1))
        if (room := room - len(level)) < 0:
            raise _too_large()
    if level:
        raise invalid(level[0].position, "this is nested too deep. Simplify the expression.")
    return part


def _too_large() -> InputError:
    return InputError(f"the query has more than {MAX_PARTS:,} parts. Simplify it.")


def _aligned(query: s.Query, columns: list[str]) -> s.Query:
    items = {item.name: item for item in query.items}
    if items.keys() != set(columns):
        raise invalid(
            query.items[0].position,
            "the parts of a UNION must return the same columns. Name them alike with AS.",
        )
    return replace(query, items=tuple(items[name] for name in columns))


class _Resolver:
    def __init__(self) -> None:
        self._uses: Counter[str] = Counter()
        self._declared: set[str] = set()
        self._elements: set[s.Expression] = set()
        self._starred = 0

    def _declare(self, name: str) -> s.Variable:
        while True:
            self._uses[name] += 1
            unique = name if self._uses[name] == 1 else f"{name}#{self._uses[name]}"
            if unique not in self._declared:
                self._declared.add(unique)
                return s.Variable(unique)

    def query(self, query: s.Query) -> s.Query:
        clauses, scope = self._clauses(query.clauses, _Scope())
        if isinstance(query.items[0].expression, Everything) and not scope.names:
            raise invalid(
                query.items[0].position, "RETURN * has no variable to return. Name a node."
            )
        written = [(item.name, item.expression, item.position) for item in query.items]
        items, seen = self._items(written, scope)
        after = replace(
            scope.adding({item.name: item.expression for item in items}),
            projected=self._repeatable(seen, items, scope),
            aggregated=frozenset(item.name for item in items if s.has_aggregate(item)),
        )
        order = tuple(self._resolved(key, after) for key in query.order)
        amounts = self._amount("SKIP", query.skip), self._amount("LIMIT", query.limit)
        return s.Query(clauses, items, query.distinct, order, *amounts, position=query.position)

    def _clauses(
        self, clauses: tuple[s.Clause, ...], scope: _Scope
    ) -> tuple[tuple[s.Clause, ...], _Scope]:
        resolved: list[s.Clause] = []
        for clause in clauses:
            if isinstance(clause, s.Match):
                clause, scope = self._match(clause, scope)
            elif isinstance(clause, s.With):
                clause, scope = self._with(clause, scope)
            elif isinstance(clause, s.ProcedureCall):
                clause, scope = self._call(clause, scope)
            else:
                source = self._resolved(clause.source, scope)
                variable = self._declare(clause.variable)
                scope = scope.adding({clause.variable: variable})
                clause = replace(clause, source=source, variable=variable.name)
            resolved.append(clause)
        return tuple(resolved), scope

    def _match(self, match: s.Match, scope: _Scope) -> tuple[s.Match, _Scope]:
        new: dict[str, s.Variable] = {}
        for name, part in pattern_variables(match):
            if name not in new and name not in scope.names:
                new[name] = self._declare(name)
                self._elements.add(new[name])
            elif isinstance(part, s.Path):
                raise invalid(part.position, f"{name!r} is already defined. Use another name.")
        scope = scope.adding(new)
        paths = tuple(self._path(path, scope) for path in match.paths)
        return replace(match, paths=paths, where=self._where(match.where, scope)), scope

    def _call(self, call: s.ProcedureCall, scope: _Scope) -> tuple[s.ProcedureCall, _Scope]:
        written = [call.node.variable or "", "", call.variable]
        for name in filter(scope.names.__contains__, written):
            problem = f"{name!r} is already defined. Write YIELD {name} AS another name."
            raise invalid(call.position, problem)
        declared = [self._declare(name or "_") for name in written]
        self._elements.add(declared[0])
        scope = scope.adding({x: own for x, own in zip(written, declared, strict=True) if x})
        options = tuple(
            each if isinstance(each.value, s.Property) else self._resolved(each, _Scope())
            for each in call.options
        )
        call = replace(call, options=options, where=self._where(call.where, scope))
        return with_variables(call, *(own.name for own in declared)), scope

    def _path(self, path: s.Path, scope: _Scope) -> s.Path:
        def renamed(part: s.NodePattern | s.RelationshipPattern | s.Path) -> str | None:
            if part.variable is None:
                return None
            meant = self._meaning(part.variable, part.position, scope)
            if not isinstance(meant, s.Variable):
                raise unsupported(part.position, "a computed column in a pattern", _NAME_IN_WITH)
            return meant.name

        def entries(part: s.NodePattern | s.RelationshipPattern) -> tuple[s.Entry, ...]:
            return tuple(self._resolved(entry, scope) for entry in part.properties)

        nodes = [replace(n, variable=renamed(n), properties=entries(n)) for n in path.nodes]
        links = [replace(r, variable=renamed(r), properties=entries(r)) for r in path.relationships]
        return replace(path, nodes=tuple(nodes), relationships=tuple(links), variable=renamed(path))

    def _with(self, clause: s.With, scope: _Scope) -> tuple[s.With, _Scope]:
        written = [(item.variable, item.expression, item.position) for item in clause.items]
        named, seen = self._items(written, scope)
        names: dict[str, s.Expression] = {}
        items: dict[str, s.WithItem] = {}
        for item in named:
            value = item.expression
            variable = value if isinstance(value, s.Variable) else self._declare(item.name)
            names[item.name] = variable
            items[variable.name] = s.WithItem(value, variable.name, position=item.position)
        if not (clause.distinct or clause.grouped):
            seen = {part: seen[part] for part in seen if isinstance(part, s.Property)}
        after = replace(scope.adding(names), projected=self._repeatable(seen, named, scope))
        resolved = s.With(
            tuple(items.values()),
            clause.distinct,
            tuple(self._resolved(key, after) for key in clause.order),
            self._amount("SKIP", clause.skip),
            self._amount("LIMIT", clause.limit),
            self._where(clause.where, after),
            position=clause.position,
        )
        resolved = in_terms_of_items(resolved, lambda name: self._declare(name).name)
        return resolved, replace(scope, names=scope.outer).adding(names)

    def _items(
        self, written: list[tuple[str, s.Expression, Position]], scope: _Scope
    ) -> tuple[tuple[s.ReturnItem, ...], dict[s.Syntax, s.Syntax]]:
        if isinstance(written[0][1], Everything):
            at = written[0][2]
            self._starred += len(scope.names)
            if self._starred > MAX_PARTS:
                raise _too_large()
            variables = {n for n, meant in scope.names.items() if isinstance(meant, s.Variable)}
            names = sorted(variables.difference(name for name, _, _ in written[1:]))
            written = [*((name, s.Variable(name, position=at), at) for name in names), *written[1:]]
        items: dict[str, s.ReturnItem] = {}
        seen: dict[s.Syntax, s.Syntax] = {}
        for name, expression, at in written:
            if name in items:
                raise invalid(at, "two columns have the same name. Rename this one with AS.")
            items[name] = s.ReturnItem(self._resolved(expression, scope, seen), name, position=at)
        return tuple(items.values()), seen

    def _repeatable(
        self, seen: dict[s.Syntax, s.Syntax], items: tuple[s.ReturnItem, ...], scope: _Scope
    ) -> dict[s.Syntax, s.Syntax]:
        """The parts of the items that mean the same in ORDER BY, where aliases hide names."""
        hiding = {
            item.name: item.expression
            for item in items
            if scope.names.get(item.name, item.expression) != item.expression
        }

        def keeps_meaning(part: s.Syntax) -> bool:
            if isinstance(part, s.Property) and part.variable in hiding:
                # After `a.x AS a`, the alias is no node, so `a.x` can only mean what it did.
                was_element = scope.names[part.variable] in self._elements
                return was_element and self._is_plain(hiding[part.variable])
            return isinstance(part, s.Aggregate) or hiding.keys().isdisjoint(used_variables(part))

        return {part: resolved for part, resolved in seen.items() if keeps_meaning(part)}

    def _is_plain(self, value: s.Expression) -> bool:
        """Whether its form shows that a value is no node, relationship or map."""
        match value:
            case s.Property(name):
                return s.Variable(name) in self._elements
            case s.Aggregate("min" | "max", s.Expression() as argument):
                return self._is_plain(argument)
        return not isinstance(value, _MayBeKeyed)

    def _amount(self, clause: str, amount: s.Expression | None) -> s.Expression | None:
        if amount is None:
            return None
        reads_rows = s.Aggregate | s.Subquery | PatternTest
        if free_variables(amount) or any(isinstance(part, reads_rows) for part in s.walk(amount)):
            raise invalid(amount.position, f"{clause} takes a whole number, 0 or more.")
        return self._resolved(amount, _Scope())

    def _meaning(self, name: str, at: Position, scope: _Scope) -> s.Expression:
        if name not in scope.names:
            hint = did_you_mean(name, filter(str.isidentifier, scope.names))
            if name in self._uses:
                hint = " It is out of scope here. Carry it through each WITH."
            remedy = hint or " Name it in MATCH, or quote it if it is text."
            raise invalid(at, f"the variable {name!r} is not defined.{remedy}")
        if scope.nested and name in scope.aggregated:
            raise unsupported(at, "an aggregate's alias in this place", _NAME_IN_WITH)
        return replace(scope.names[name], position=at)

    def _where(self, where: s.Expression | None, scope: _Scope) -> s.Expression | None:
        return where and self._resolved(where, scope, is_condition=True)

    def _resolved(
        self,
        whole: s.Part,
        scope: _Scope,
        seen: dict[s.Syntax, s.Syntax] | None = None,
        *,
        is_condition: bool = False,
    ) -> s.Part:
        """`seen` gathers the parts that ORDER BY may repeat, with what they become."""
        conditions = {id(whole)} if is_condition else set()

        def change(part: s.Syntax) -> s.Syntax | None:
            if isinstance(part, s.Variable):
                return self._meaning(part.name, part.position, scope)
            if isinstance(part, s.Not | s.Logical | s.Case):
                tests = part.conditions if isinstance(part, s.Case) else s.children(part)
                conditions.update(map(id, tests))
            if not isinstance(part, s.Property | s.Aggregate | _Declaring):
                return None
            if isinstance(part, PatternTest) and not part.function and id(part) not in conditions:
                raise invalid(part.position, "a pattern is no value. Put it in EXISTS { }.")
            if scope.projected and part in scope.projected:
                return replace(scope.projected[part], position=part.position)
            resolved = self._compound(part, scope, seen)
            if seen is not None:
                seen.setdefault(part, resolved)
            return resolved

        return s.rewrite(whole, change)

    def _compound(
        self,
        part: s.Property | s.Aggregate | _Declaring,
        scope: _Scope,
        seen: dict[s.Syntax, s.Syntax] | None,
    ) -> s.Expression:
        at = part.position
        match part:
            case s.Property(name, key):
                owner = self._meaning(name, at, scope)
                if isinstance(owner, s.Variable):
                    return s.Property(owner.name, key, position=at)
                return s.Member(owner, key, position=at)
            case s.Aggregate(_, argument, _, fraction):
                argument = argument and self._resolved(argument, scope, seen)
                fraction = fraction and self._resolved(fraction, scope, seen)
                return replace(part, argument=argument, fraction=fraction)
            case PatternTest(path, function):
                match = s.Match((self._path(path, scope.inside({})),), position=at)
                return s.Subquery(function or "exists", (match,), position=at)
            case s.Subquery(_, clauses):
                inside = replace(scope.inside({}), outer=scope.names)
                return replace(part, clauses=self._clauses(clauses, inside)[0])
        source = self._resolved(part.source, scope, seen)
        if isinstance(part, s.Reduce):
            start = self._resolved(part.start, scope, seen)
            total, item = self._declare(part.accumulator), self._declare(part.variable)
            inside = scope.inside({part.accumulator: total, part.variable: item})
            step = self._resolved(part.step, inside)
            return s.Reduce(total.name, start, item.name, source, step, position=at)
        item = self._declare(part.variable)
        inside = scope.inside({part.variable: item})
        if isinstance(part, s.Quantifier):
            test = self._resolved(part.where, inside, is_condition=True)
            return s.Quantifier(part.function, item.name, source, test, position=at)
        where, result = self._where(part.where, inside), self._resolved(part.result, inside)
        return s.Comprehension(item.name, source, where, result, position=at)
