"""From lark's parse tree to the syntax tree: one method for each rule of `cypher.lark`.

Names are still as the user wrote them, and the items of a `With` are named by their aliases.
"""

from dataclasses import replace
from decimal import Decimal
from typing import Any

from lark import Token, Tree

from hushgraph.patterns import syntax as s
from hushgraph.patterns.calls import build_call
from hushgraph.patterns.errors import Position, Refusals, UnsupportedError, invalid
from hushgraph.patterns.literals import read_number, read_string
from hushgraph.patterns.procedures import build_procedure_call
from hushgraph.patterns.tokens import read_name
from hushgraph.patterns.unresolved import Everything, PatternTest, UnnamedItem

_Labels = tuple[tuple[str, ...], ...]
_Hops = tuple[int, int | None]
_Iteration = tuple[str, s.Expression]

_LONGEST_HOPS = 18


def build(tree: Tree[Token], text: str, refusals: Refusals) -> Any:
    """The syntax that `tree`, parsed from `text`, stands for."""
    parts = [
        build(child, text, refusals) if isinstance(child, Tree) else child and child.value
        for child in tree.children
    ]
    return getattr(_Rules(tree, text, refusals), tree.data)(*parts)


class _Rule:
    def __init__(self, tree: Tree[Token], text: str, refusals: Refusals) -> None:
        self.tree, self.text, self.refusals = tree, text, refusals
        self.at = Position() if tree.meta.empty else Position(tree.meta.line, tree.meta.column)

    def _each(self, *parts: Any) -> tuple[Any, ...]:
        return parts

    def _only(self, part: Any) -> Any:
        return part

    shape = chain = clauses = paths = labels = choice = detail = order = when = iteration = _each
    arguments = yields = _each
    vertex = plain_node = union = result = where = distinct = skip = limit = _only
    types = bound = otherwise = group = selected_key = _only


class _Clauses(_Rule):
    def statement(self, *parts: Any) -> s.Statement:
        queries, words = parts[::2], parts[1::2]
        for query, word in zip(queries[1:], words, strict=True):
            if word != words[0]:
                raise invalid(query.position, "UNION and UNION ALL are mixed. Use one of them.")
        return s.UnionOf(queries, not words[0], position=self.at) if words else queries[0]

    def query(self, clauses: tuple[s.Clause, ...], result: s.Query) -> s.Query:
        return replace(result, clauses=clauses, position=self.at)

    def match(
        self, optional: str | None, paths: tuple[s.Path, ...], where: s.Expression | None
    ) -> s.Match:
        return s.Match(paths, where, bool(optional), position=self.at)

    def bare_match(self, paths: tuple[s.Path, ...], where: s.Expression | None) -> tuple[s.Match]:
        return (self.match(None, paths, where),)

    def unwind(self, source: s.Expression, variable: str) -> s.Unwind:
        return s.Unwind(source, variable, position=self.at)

    def procedure(self, name: str, *parts: Any) -> s.ProcedureCall:
        arguments, yielded, where = parts
        return build_procedure_call(name, arguments, yielded, where, self.at)

    def yielded(self, column: str, alias: str | None) -> s.ReturnItem:
        return s.ReturnItem(s.Variable(column), alias or column, position=self.at)

    def all_yielded(self) -> s.ReturnItem:
        return s.ReturnItem(self.everything(), "*", position=self.at)

    def stage(self, projection: s.Query, where: s.Expression | None) -> s.With:
        for item in projection.items:
            if isinstance(item, UnnamedItem) and not isinstance(item.expression, s.Variable):
                raise invalid(item.position, "in WITH, an expression needs a name. Add AS and one.")
        return replace(_as_with(projection), where=where, position=self.at)

    def projection(self, distinct: str | None, *parts: Any) -> s.Query:
        *items, order, skip, limit = parts
        if isinstance(star := items[0], Everything):
            items[0] = s.ReturnItem(star, "*", position=star.position)
        return s.Query((), tuple(items), bool(distinct), order, skip, limit, position=self.at)

    def item(self, expression: s.Expression, alias: str | None) -> s.ReturnItem:
        written = self.text[self.tree.meta.start_pos : self.tree.meta.end_pos]
        if isinstance(expression, s.Variable) and written.startswith("`"):
            written = expression.name
        kind = s.ReturnItem if alias else UnnamedItem
        return kind(expression, alias or written, position=self.at)

    def everything(self) -> Everything:
        return Everything(position=self.at)

    def sort_key(self, expression: s.Expression, way: str | None) -> s.SortKey:
        return s.SortKey(expression, (way or "").startswith("DESC"), position=self.at)


def _as_with(projection: s.Query) -> s.With:
    def name(item: s.ReturnItem) -> str:
        if isinstance(item, UnnamedItem) and isinstance(item.expression, s.Variable):
            return item.expression.name
        return item.name

    items = tuple(s.WithItem(i.expression, name(i), position=i.position) for i in projection.items)
    modifiers = projection.distinct, projection.order, projection.skip, projection.limit
    return s.With(items, *modifiers, position=projection.position)


class _Patterns(_Rule):
    def plain_path(self, *parts: Any) -> tuple[str | None, ...]:
        return tuple(part for part in parts if part != ())

    def plain_detail(self, *_: str) -> tuple[()]:
        return ()

    def named_path(self, variable: str | None, path: s.Path) -> s.Path:
        return replace(path, variable=variable, position=self.at)

    def shortest_path(self, path: s.Path) -> s.Path:
        if len(path.relationships) != 1:
            raise invalid(self.at, "shortestPath() takes one relationship, as in (a)-[*]-(b).")
        [link] = path.relationships
        hops = link.hops or (1, 1)
        if hops[0] > 1:
            construct = "shortestPath() with a least length above 1"
            self.refusals.refuse(link.position, construct, "Start its range at 0 or 1.")
        return replace(path, relationships=(replace(link, hops=hops),), shortest=True)

    def path(self, *parts: Any) -> s.Path:
        return s.Path(parts[::2], parts[1::2], position=self.at)

    def node(
        self, variable: str | None, labels: _Labels, properties: tuple[s.Entry, ...]
    ) -> s.NodePattern:
        return s.NodePattern(variable, _unmixed(labels, self.at), properties, position=self.at)

    def relationship(
        self, left: str | None, detail: Any, right: str | None
    ) -> s.RelationshipPattern:
        variable, types, hops, properties = detail or (None, None, None, ())
        direction: s.Direction = "both" if bool(left) == bool(right) else "in" if left else "out"
        types = tuple(dict.fromkeys(types or ()))
        return s.RelationshipPattern(variable, direction, types, properties, hops, position=self.at)

    def hops(self, star: str | None, *parts: str | None) -> _Hops | None:
        if not star:
            return None
        least, dots, most = parts
        most = most if dots else least
        return self._length(least or "1"), None if most is None else self._length(most)

    def _length(self, digits: str) -> int:
        if len(digits := digits.lstrip("0")) > _LONGEST_HOPS:
            raise invalid(self.at, "this length is too large. Leave it out for no bound.")
        return int(digits or "0")

    def properties(self, entries: tuple[s.Entry, ...] | None) -> tuple[s.Entry, ...]:
        return entries or ()


def _unmixed(labels: _Labels, position: Position) -> _Labels:
    if len(labels) > 1 and any(len(group) > 1 for group in labels):
        raise invalid(position, "labels mix ':' and '|'. Write either :A:B or :A|B.")
    return labels


class _Expressions(_Rule):
    def disjunction(self, *operands: s.Expression) -> s.Expression:
        return s.Logical("OR", operands, position=self.at)

    def exclusive(self, *operands: s.Expression) -> s.Expression:
        return s.Logical("XOR", operands, position=self.at)

    def conjunction(self, *operands: s.Expression) -> s.Expression:
        return s.Logical("AND", operands, position=self.at)

    def negation_of(self, operand: s.Expression) -> s.Expression:
        return s.Not(operand, position=self.at)

    def pattern_test(self, path: s.Path) -> s.Expression:
        return PatternTest(path, position=self.at)

    def comparison(self, *parts: Any) -> s.Expression:
        tests = [
            s.Comparison(operator.replace("!=", "<>"), left, right, position=left.position)
            for left, operator, right in zip(parts[:-1:2], parts[1::2], parts[2::2], strict=True)
        ]
        return tests[0] if len(tests) == 1 else self.conjunction(*tests)

    def test(self, word: str, *_: str) -> str:
        return word

    def binary_test(self, left: s.Expression, word: str, right: s.Expression) -> s.Expression:
        if word == "IN":
            return s.In(left, right, position=self.at)
        if word == "STARTS":
            return s.StartsWith(left, right, position=self.at)
        function = "ends with" if word == "ENDS" else "contains "
        return s.Call(function, (left, right), position=self.at)

    def null_test(self, operand: s.Expression, negated: str | None) -> s.Expression:
        test = s.IsNull(operand, position=self.at)
        return self.negation_of(test) if negated else test

    def label_test(self, operand: s.Expression, group: tuple[str, ...]) -> s.Expression:
        if isinstance(operand, s.HasLabels):
            return replace(operand, labels=_unmixed((*operand.labels, group), self.at))
        return s.HasLabels(operand, (group,), position=self.at)

    def arithmetic(self, left: s.Expression, operator: str, right: s.Expression) -> s.Expression:
        return s.Arithmetic(operator, left, right, position=self.at)

    def unary(self, sign: str, operand: s.Expression) -> s.Expression:
        value = operand.value if isinstance(operand, s.Literal) else None
        if not isinstance(value, int | Decimal | float) or isinstance(value, bool):
            return self.arithmetic(self._literal(0), sign, operand)
        if sign == "+":
            return operand
        return self._literal(value.copy_negate() if isinstance(value, Decimal) else -value)

    def number(self, text: str) -> s.Expression:
        return self._literal(read_number(text, self.at))

    def string(self, text: str) -> s.Expression:
        return self._literal(read_string(text, self.at))

    def constant(self, word: str) -> s.Expression:
        return self._literal({"TRUE": True, "FALSE": False, "NULL": None}[word])

    def parameter(self, text: str) -> s.Expression:
        return s.Parameter(read_name(text[1:]), position=self.at)

    def variable(self, name: str) -> s.Expression:
        return s.Variable(name, position=self.at)

    def list_of(self, *items: s.Expression) -> s.Expression:
        return s.ListOf(items, position=self.at)

    def entries(self, *entries: s.Entry) -> tuple[s.Entry, ...]:
        keys = set()
        for entry in entries:
            if entry.key in keys:
                raise invalid(entry.position, f"{entry.key!r} is given twice. Remove one.")
            keys.add(entry.key)
        return entries

    def entry(self, key: str, value: s.Expression) -> s.Entry:
        return s.Entry(key, value, position=self.at)

    def map_of(self, entries: tuple[s.Entry, ...]) -> s.Expression:
        keys, values = tuple(e.key for e in entries), tuple(e.value for e in entries)
        return s.MapOf(keys, values, position=self.at)

    def selected_variable(self, name: str) -> s.Entry:
        return self.entry(name, self.variable(name))

    def map_projection(self, name: str, *selectors: s.Entry | str | Everything) -> s.Expression:
        owner = self.variable(name)
        if selectors == (Everything(),):
            return s.Call("properties", (owner,), position=self.at)
        entries = []
        for each in selectors:
            if isinstance(each, Everything):
                remedy = "Name each property, or use properties()."
                self.refusals.refuse(each.position, ".* beside other entries", remedy)
            elif isinstance(each, str):
                entries.append(self.entry(each, self.lookup(owner, each)))
            else:
                entries.append(each)
        present = self.null_test(owner, "NOT")
        return s.Case((present,), (self.map_of(self.entries(*entries)),), position=self.at)

    def lookup(self, owner: s.Expression, key: str) -> s.Expression:
        if isinstance(owner, s.Variable):
            return s.Property(owner.name, key, position=self.at)
        return s.Member(owner, key, position=self.at)

    def subscript(self, operand: s.Expression, index: s.Expression) -> s.Expression:
        if isinstance(index, s.Literal) and isinstance(index.value, str):
            return self.lookup(operand, index.value)
        return s.Subscript(operand, index, position=self.at)

    def slice(
        self, operand: s.Expression, start: s.Expression | None, _: str, stop: s.Expression | None
    ) -> s.Expression:
        return s.Slice(operand, start, stop, position=self.at)

    def call(self, name: str, distinct: str | None, *arguments: s.Expression) -> s.Expression:
        try:
            return build_call(name, bool(distinct), arguments, self.at)
        except UnsupportedError as error:
            self.refusals.add(error)
        # The stand-in may be of any kind, and keeps the arguments so that they are checked too.
        return s.Call("coalesce", (self._literal(None), *arguments), position=self.at)

    def case(self, subject: s.Expression | None, *parts: Any) -> s.Expression:
        *whens, otherwise = parts
        tests = [
            s.Comparison("=", subject, test, position=test.position) if subject else test
            for test, _ in whens
        ]
        results = [result for _, result in whens]
        if otherwise:
            tests, results = [*tests, self._literal(True)], [*results, otherwise]
        return s.Case(tuple(tests), tuple(results), position=self.at)

    def comprehension(
        self, iteration: _Iteration, where: s.Expression | None, result: s.Expression | None = None
    ) -> s.Expression:
        result = result or self.variable(iteration[0])
        return s.Comprehension(*iteration, where, result, position=self.at)

    def quantifier(
        self, function: str, iteration: _Iteration, where: s.Expression | None
    ) -> s.Expression:
        if where is None:
            raise invalid(self.at, f"write {function}(x IN list WHERE condition).")
        return s.Quantifier(function, *iteration, where, position=self.at)

    def reduce(
        self, accumulator: str, start: s.Expression, iteration: _Iteration, step: s.Expression
    ) -> s.Expression:
        if accumulator == iteration[0]:
            raise invalid(self.at, "the two variables of reduce() have one name. Rename one.")
        return s.Reduce(accumulator, start, *iteration, step, position=self.at)

    def subquery(
        self, function: str, clauses: tuple[s.Clause, ...], result: s.Query | None
    ) -> s.Expression:
        if not clauses and not result:
            raise invalid(self.at, "this subquery is empty. Put a pattern in it.")
        closing = (_as_with(result),) if result else ()
        return s.Subquery(function, (*clauses, *closing), position=self.at)

    def _literal(self, value: s.Value) -> s.Expression:
        return s.Literal(value, position=self.at)


class _Rules(_Clauses, _Patterns, _Expressions):
    pass
