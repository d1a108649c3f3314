"""The families of value that an expression can have, and what that implies for parameters."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from hushgraph.patterns import syntax as s
from hushgraph.patterns.functions import BOOLEAN, FUNCTIONS, NUMBER, OPERATORS, STRING
from hushgraph.patterns.procedures import FAMILY, PROCEDURES, calls_in
from hushgraph.queries.planning.query import BoundQuery
from hushgraph.values.constants import kind_named
from hushgraph.values.list_constants import parts_of
from hushgraph.values.slots import SlotType
from hushgraph.values.syntax import Fact, Let, Slot, compared_in
from hushgraph.values.value import Kind

_OF_LISTS = ("size", "head", "last", "tail", "reverse")
_CONDITIONS = s.Comparison | s.Logical | s.Not | s.IsNull | s.In | s.StartsWith | s.Quantifier


@dataclass(frozen=True)
class Typing:
    """The types in a query. A source that `slots` lacks has no known types yet."""

    bound: BoundQuery
    slots: Mapping[str, Sequence[SlotType]]

    def stored_kinds(self, part: s.Property) -> dict[Kind, int]:
        """A property's kinds with their most words, in an order that hides its tables' own."""
        tables = self.bound.tables_of(part.variable).values()
        fields = filter(None, (table.fields.get(part.key) for table in tables))
        return dict(sorted((field.kind(False), field.words) for field in fields))

    def families(self, part: s.Syntax | None) -> set[str]:
        """Those that are known. A list stands for its items."""
        match part:
            case Slot(source, number) if source in self.slots:
                name = self.slots[source][number]
                name = (parts_of(name) or (0, name))[1]
                return {kind_named(name).family} - {"null"} if isinstance(name, str) else set()
            case s.Property(_, key):
                own = {kind.family for kind in self.stored_kinds(part)}
                return own or ({NUMBER} if f".{key.lower()}" in FUNCTIONS else set())
            case s.Variable(name) if name in self._yielded:
                return {self._yielded[name]}
            case Fact(_, "owner"):
                return {STRING}
            case s.Variable(name):
                return self.families(self._definitions.get(name))
            case s.Arithmetic(operator, left, right):
                a, b = self.families(left), self.families(right)
                pairs = [(x, y) for x, y in OPERATORS[operator] if "list" not in (x, y)]
                return (
                    {
                        OPERATORS[operator][x, y]
                        for x, y in pairs
                        if x in (a or {x}) and y in (b or {y})
                    }
                    if a or b
                    else set()
                )
            case s.Call("coalesce", options) | s.Case(_, options) | s.ListOf(options):
                return {family for option in options for family in self.families(option)}
            case (
                s.Call("head" | "last" | "tail" | "reverse", (inner,))
                | s.Subscript(inner)
                | s.Slice(inner)
            ):
                return self.families(inner)
            case Let(_, _, inner) | s.Comprehension(_, _, _, inner):
                return self.families(inner)
            case s.Aggregate("min" | "max" | "sum" | "collect" | "sorted", inner):
                return self.families(inner)
            case s.Aggregate() | s.Offset() | s.Call("range") | s.Subquery("count"):
                return {NUMBER}
            case s.Call(function) if function in FUNCTIONS:
                return {FUNCTIONS[function].result} - {"", "list"}
        return {BOOLEAN} if isinstance(part, _CONDITIONS) else set()

    def is_a_list(self, slot: Slot) -> bool:
        name = self.slots[slot.source][slot.number] if slot.source in self.slots else ""
        return not isinstance(name, str) or bool(parts_of(name))

    def takes_a_list(self, number: int) -> bool:
        """Whether the query does something with a parameter that is done with lists, or that
        is done with anything.
        """
        parts, slot = list(s.walk(self.bound.query)), Slot("parameters", number)
        lists: list[Any] = [getattr(part, "source", None) for part in parts]
        lists += [part.options for part in parts if isinstance(part, s.In)]
        lists += [part.operand for part in parts if isinstance(part, s.Subscript | s.Slice)]
        calls = (x for x in parts if isinstance(x, s.Call) and x.function in _OF_LISTS)
        lists += [call.arguments[0] for call in calls]
        compared = (pair for part in parts for pair in compared_in(part))
        for alike in (*compared, *map(_alike, parts)):
            lists += alike if any(map(_gives_a_list, alike)) else ()
        for each in lists:
            lists += _alike(each)
        return not self.implied().get(number) or any(
            self._parameter_in(each) == slot for each in lists
        )

    def implied(self, *, constants: bool = True) -> dict[int, set[str]]:
        """For each parameter that meets anything, by its number, the families that it meets.

        Without `constants`, what a literal or another parameter holds by itself is left out.
        """
        met: dict[int, set[str]] = {}
        for operand, other in self._demands():
            if (slot := self._parameter_in(operand)) and (constants or not isinstance(other, Slot)):
                met.setdefault(slot.number, set()).update(
                    other if isinstance(other, set) else self.families(other)
                )
        return met

    def looked_up(self, number: int) -> dict[Kind, int]:
        """The kinds of all the properties that are looked up in a list parameter."""
        tests = (
            x
            for x in self.bound.computed
            if isinstance(x, s.In) and x.options == Slot("parameters", number)
        )
        kinds = (self.stored_kinds(x.operand) for x in tests if isinstance(x.operand, s.Property))
        return dict(sorted(item for own in kinds for item in own.items()))

    @cached_property
    def _yielded(self) -> dict[str, str]:
        return {call.variable: PROCEDURES[call.name].family for call in calls_in(self.bound.query)}

    @cached_property
    def _definitions(self) -> dict[str, s.Expression]:
        loops = (
            x
            for x in self.bound.computed
            if isinstance(x, s.Comprehension | s.Quantifier | s.Reduce)
        )
        return {**self.bound.definitions, **{loop.variable: loop.source for loop in loops}}

    def _parameter_in(self, part: s.Syntax | None) -> Slot | None:
        """The parameter that an expression is, or that it is an item of."""
        if isinstance(part, s.Variable):
            return self._parameter_in(self._definitions.get(part.name))
        if isinstance(part, s.Call) and part.function == "head":
            return self._parameter_in(part.arguments[0])
        return part if isinstance(part, Slot) and part.source == "parameters" else None

    def _demands(self) -> Iterator[tuple[s.Syntax | None, s.Expression | set[str]]]:
        """Each operand, with what it is compared with or the families that it must have."""
        for part in s.walk(self.bound.query):
            if isinstance(part, s.With | s.Query):
                yield from ((amount, {NUMBER}) for amount in (part.skip, part.limit))
            if isinstance(part, s.ProcedureCall):
                yield from ((part.option(key), {family}) for key, family in FAMILY.items())
            if isinstance(part, s.With | s.Match | s.ProcedureCall):
                yield from ((condition, {BOOLEAN}) for condition in s.conjuncts(part.where))
        for part in self.bound.computed:
            if wanted := self._wanted(part):
                yield from zip(s.children(part), wanted, strict=False)
            else:
                yield from (each for pair in compared_in(part) for each in (pair, pair[::-1]))

    def _wanted(self, part: s.Syntax) -> list[set[str]]:
        """The families that each child of a part may have, as far as the part says."""
        match part:
            case s.StartsWith() | s.Call("ends with" | "contains "):
                return [{STRING}] * 2
            case s.Logical(_, conditions) | s.Case(conditions):
                return [{BOOLEAN}] * len(conditions)
            case s.Not():
                return [{BOOLEAN}]
            case s.Aggregate("sum" | "avg") | s.Call("fraction of one"):
                return [{NUMBER}]
            case s.Subscript() | s.Slice():
                return [set(), {NUMBER, STRING}, {NUMBER}]
            case s.Call(function) if function in FUNCTIONS:
                return [{family} - {"", "list"} for family in FUNCTIONS[function].arguments]
            case s.Arithmetic(operator, left, right) if any(map(self._parameter_in, (left, right))):
                a, b = self.families(left), self.families(right)
                pairs = [pair for pair in OPERATORS[operator] if "list" not in pair]
                return [
                    {x for x, y in pairs if y in (b or {y})},
                    {y for x, y in pairs if x in (a or {x})},
                ]
        return []


def _alike(part: s.Syntax | None) -> Sequence[s.Expression]:
    """The operands that may all be lists if one of them is, or if the part itself is."""
    match part:
        case s.Arithmetic("+", left, right):
            return left, right
        case s.Call("coalesce", options) | s.Case(_, options):
            return options
    return ()


def _gives_a_list(part: s.Expression) -> bool:
    if isinstance(part, s.Call) and part.function in FUNCTIONS:
        return FUNCTIONS[part.function].result == "list"
    return (
        isinstance(part, s.ListOf | s.Comprehension | s.Slice)
        or getattr(part, "function", None) == "collect"
        or any(map(_gives_a_list, _alike(part)))
    )
