"""Conditions and thresholds as a public form and its secrets.

The form has an operand for each use of a column, and a slot for each constant. A one-hot selector
says which edge an operand is of, and for a vertex's id, which end of that edge.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from decimal import Decimal
from typing import NamedTuple

import numpy as np

from hushgraph.backends.plain import PlainBits
from hushgraph.patterns import syntax as s
from hushgraph.streams.messages import FormulaForm
from hushgraph.streams.plan.pattern import StreamPattern
from hushgraph.streams.plan.precision import refuse_too_long
from hushgraph.streams.plan.readings import Leaf
from hushgraph.streams.plan.syntax import Cell, VertexId, Whole
from hushgraph.values.shape import Question, public_form, shape_of, without_literals
from hushgraph.values.slots import literal_secrets

# The places of a fraction that is computed with show in its type, so most get the same number.
_PLACES, _LARGEST = Decimal("1e-6"), 9 * 10**12


class EdgeValue(NamedTuple):
    """A value that is sent with each edge: a `column`, or with none, the id at an `end`."""

    column: str | None
    reading: str
    end: int = 0


@dataclass(frozen=True)
class Formula:
    """Typed expressions. An operand that is `Whole` is a vertex that a threshold counts."""

    question: Question
    operands: list[Leaf | Whole]
    fields: list[list[int]]

    @property
    def form(self) -> FormulaForm:
        return FormulaForm(self.question.request, self.fields)

    def constants(self) -> dict[str, PlainBits]:
        return literal_secrets(self.question.literals, self.question.shape.wide["literals"])

    def places(self, pattern: StreamPattern) -> list[tuple[int, int]]:
        """For each operand, its edge, and which of its fields is meant."""

        def place(operand: Leaf | Whole) -> tuple[int, int]:
            match operand:
                case Leaf(VertexId(vertex)):
                    return pattern.place_of(vertex)
                case Leaf(Cell(edge)):
                    return edge, 0
            return 0, 0

        return list(map(place, self.operands))

    def selectors(self, places: Sequence[tuple[int, int]], edges: int) -> dict[str, PlainBits]:
        """For each operand, a flag for each of so many edges and each of its fields."""
        return {
            f"operand{number}": PlainBits(np.arange(edges * len(own)) == edge * len(own) + end, 1)
            for number, (own, (edge, end)) in enumerate(zip(self.fields, places, strict=True))
            if own
        }

    def described(self, fields: Sequence[EdgeValue]) -> list[str]:
        """What the form says of each expression, for the leakage report."""
        words = {
            f" operand {number}": fields[own[0]].reading + f" {own[0] + 1}" if own else "other end"
            for number, own in enumerate(self.fields)
        }
        shape = self.question.shape

        def text(part: s.Syntax) -> str:
            if isinstance(part, s.Variable):
                return words.get(part.name, "item")
            if hasattr(part, "number"):
                return f"<{shape.literals[part.number]}>"
            own = getattr(part, "operator", None) or getattr(part, "function", None)
            name = str(own or getattr(part, "value", type(part).__name__.lower())).strip()
            inner = list(map(text, s.children(part)))
            if isinstance(part, s.Comparison | s.Arithmetic | s.Logical):
                return f"({f' {name} '.join(inner)})"
            if isinstance(part, s.ListOf) and len(inner) > 2 and len(set(inner)) == 1:
                return f"[{len(inner)} of {inner[0]}]"
            distinct = "distinct " * getattr(part, "distinct", False)
            return f"{name}({distinct}{', '.join(inner)})"

        assert isinstance(shape.query, s.Query)
        return [text(item.expression) for item in shape.query.items[1:]]


def formula_for(
    expressions: Sequence[s.Expression], fields: list[EdgeValue], one_edge: bool = False
) -> Formula:
    """The expressions must have been typed. Fields that are not yet in `fields` are added.

    Two uses share an operand only if the servers know that they are of `one_edge`. A threshold
    needs that, since one aggregate is often both compared and returned.
    """
    operands: list[Leaf | Whole] = []

    def variable(part: s.Syntax) -> s.Syntax | None:
        if isinstance(part, Leaf | Whole):
            shared = one_edge and (isinstance(part, Whole) or isinstance(part.leaf, Cell))
            number = operands.index(part) if shared and part in operands else len(operands)
            operands.extend([part] * (number == len(operands)))
            return s.Variable(f" operand {number}", position=part.position)
        if isinstance(part, s.Literal):
            return replace(part, value=_with_usual_places(part.value))
        return None

    def numbers(operand: Leaf | Whole) -> Iterator[int]:
        for field in _fields_of(operand):
            fields.extend([field] * (field not in fields))
            yield fields.index(field)

    for expression in expressions:
        refuse_too_long(expression)
    own = [s.rewrite(expression, variable) for expression in expressions]
    listed = s.ListOf(tuple(s.Variable(f" operand {number}") for number in range(len(operands))))
    query = s.Query((), tuple(s.ReturnItem(each, "") for each in (listed, *own)))
    slotted, literals = without_literals(query)
    public = public_form(slotted, literals)
    question = Question(public, shape_of(slotted, public["literals"]), literals, [])
    return Formula(question, operands, [list(numbers(operand)) for operand in operands])


def _fields_of(operand: Leaf | Whole) -> list[EdgeValue]:
    match operand:
        case Leaf(VertexId(), reading):
            return [EdgeValue(None, reading, end) for end in (0, 1)]
        case Leaf(Cell(_, column), reading):
            return [EdgeValue(column, reading)]
    return []


def _with_usual_places(value: s.Value) -> s.Value:
    if isinstance(value, Decimal) and abs(value) < _LARGEST and value.quantize(_PLACES) == value:
        return value.quantize(_PLACES)
    return value


def is_between_edges(formula: Formula) -> bool:
    """Whether it reads several variables. Which edges those are on must make no difference."""
    leaves = [operand.leaf for operand in formula.operands if isinstance(operand, Leaf)]
    return len({leaf.edge if isinstance(leaf, Cell) else leaf for leaf in leaves}) > 1
