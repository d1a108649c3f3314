"""Conditions on shares, by the evaluator of queries.

They are computed on dummies and on edges of any label too, and a watch that stopped for a failure
would show it. So a value that cannot be computed, such as a quotient by zero, is null.
"""

from collections.abc import Mapping, Sequence
from functools import partial
from typing import Any, NoReturn

from hushgraph.backends.columns import BoolShare, concatenate
from hushgraph.backends.protocol import Backend
from hushgraph.patterns import syntax as s
from hushgraph.patterns.errors import Position, unsupported
from hushgraph.streams.fields import as_value, field_columns
from hushgraph.streams.messages import FormulaForm
from hushgraph.values.evaluator import Evaluator
from hushgraph.values.rows import Rows
from hushgraph.values.shape import QueryShape, read_request
from hushgraph.values.slots import SlotTypes, read_slots
from hushgraph.values.syntax import Domain
from hushgraph.values.value import Value

Columns = Mapping[str, BoolShare]

# So many rows are computed at a time, by all the conditions that run side by side.
ROWS_AT_ONCE = 1 << 16


def under(prefix: str, secrets: Columns) -> dict[str, BoolShare]:
    """The secrets whose names start with a word, without it."""
    start = f"{prefix} "
    return {name[len(start) :]: own for name, own in secrets.items() if name.startswith(start)}


class HiddenFormula:
    """A formula as the servers hold it, and the `Environment` of its expressions.

    Attributes:
        variables: Those that stand for the operands.
        fields: For each operand, the fields that it may be.
    """

    owner, hides_depth = True, False
    domains: Mapping[str, Domain] = {}

    def __init__(
        self,
        backend: Backend,
        shape: QueryShape,
        fields: Sequence[Sequence[int]],
        readings: Sequence[str],
        secrets: Columns,
    ) -> None:
        assert isinstance(shape.query, s.Query)
        listed, *self.expressions = (item.expression for item in shape.query.items)
        self.backend, self.secrets, self._readings = backend, secrets, readings
        self.variables, self.fields = list(s.children(listed)), fields
        layout = SlotTypes({"literals": shape.literals}, {"literals": shape.wide["literals"]})
        self.slots = read_slots(backend, layout, secrets, owner=True)

    @classmethod
    def of(
        cls, backend: Backend, form: FormulaForm, readings: Sequence[str], secrets: Columns
    ) -> "HiddenFormula":
        return cls(backend, read_request(form.shape), form.operands, readings, secrets)

    @property
    def columns(self) -> list[str]:
        """The names of the columns of all its fields."""
        fields = sorted({field for own in self.fields for field in own})
        return [name for field in fields for name in field_columns(field, self._readings[field])]

    def operands(
        self, columns: Columns, selectors: Columns, edges: Sequence[str]
    ) -> dict[s.Syntax, Value]:
        """The value of each operand. `edges` are the endings of the names of each edge's columns.

        Cost: an AND for each bit of each field that an operand may be. Reveals: nothing.
        """

        def chosen(number: int) -> Value:
            fields, selector = self.fields[number], selectors[f"operand{number}"]
            reading = self._readings[fields[0]]
            options = [
                [columns[name + edge] for name in field_columns(field, reading)]
                for edge in edges
                for field in fields
            ]
            if len(options) == 1:
                return as_value(reading, options[0])
            flags = selector.repeat(len(options[0][0]))
            lines = self.backend.mask(flags, list(map(concatenate, zip(*options, strict=True))))
            return as_value(reading, [line.folded(len(options)) for line in lines])

        numbers = [number for number, own in enumerate(self.fields) if own]
        values = self.backend.lockstep([partial(chosen, number) for number in numbers])
        return {self.variables[n]: value for n, value in zip(numbers, values, strict=True)}

    def on(self, values: Mapping[s.Syntax, Value], rows: int) -> Evaluator:
        every = self.backend.bits(1, 1, rows)
        return Evaluator(self, Rows(every, {}, self.look_up, dict(values), full=True), True)

    def holds(self, values: Mapping[s.Syntax, Value], rows: int) -> BoolShare:
        """A flag where the first expression is true. Reveals: nothing."""
        return self.on(values, rows).holds(s.conjuncts(self.expressions[0]))

    def look_up(self, *_: Any) -> NoReturn:
        raise unsupported(Position(), "a vertex or an edge as a value in a watch")

    def open_rounded(self, *_: Any) -> NoReturn:
        remedy = "Its length would have to be opened. Compare with its two bounds."
        raise unsupported(Position(), "a range() that is computed in a watch", remedy)


def all_hold(
    backend: Backend,
    conditions: Sequence[tuple[HiddenFormula, Columns]],
    columns: Columns,
    edges: Sequence[str],
    rows: int,
) -> list[BoolShare]:
    """A flag for each formula, with its selectors, on the rows where it is true."""
    at_once, parts = max(256, ROWS_AT_ONCE // max(1, len(conditions))), []
    for start in range(0, rows, at_once):
        some = {name: column[start : start + at_once] for name, column in columns.items()}
        count = min(at_once, rows - start)
        branches = [partial(_holds, *each, some, edges, count) for each in conditions]
        parts.append(backend.lockstep(branches))
    return [concatenate(flags) for flags in zip(*parts, strict=True)]


def _holds(
    formula: HiddenFormula, selectors: Columns, columns: Columns, edges: Sequence[str], rows: int
) -> BoolShare:
    return formula.holds(formula.operands(columns, selectors, edges), rows)


def failed_edges(
    backend: Backend, formulas: Sequence[HiddenFormula], columns: Columns, rows: int
) -> BoolShare:
    """For each row, a word with a bit for each edge of a pattern that has a condition it fails.

    Every condition is computed on every row, and a secret word says which edge it is on.

    Reveals: nothing.
    """
    own = [formula.secrets["edge"] for formula in formulas]
    if not rows:
        return own[0].zeros(0)
    flags = all_hold(backend, [(each, each.secrets) for each in formulas], columns, [""], rows)
    pairs = [((~flag).stretched(edge.width), edge) for flag, edge in zip(flags, own, strict=True)]
    return backend.bit_or(*backend.bit_and_each(pairs))
