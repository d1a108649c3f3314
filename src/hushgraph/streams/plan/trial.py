"""Running a formula with no data, so that what the servers would refuse is refused at its place."""

from collections.abc import Mapping, Sequence

from hushgraph.backends.columns import BoolShare
from hushgraph.backends.costing import CostingBackend
from hushgraph.backends.plain import PlainBits
from hushgraph.patterns.errors import unsupported
from hushgraph.streams.fields import field_columns
from hushgraph.streams.plan.formulas import EdgeValue, Formula
from hushgraph.streams.plan.thresholds import Threshold
from hushgraph.streams.server.formulas import HiddenFormula
from hushgraph.streams.server.index import Indexes
from hushgraph.streams.server.sizes import BatchSizes
from hushgraph.streams.server.thresholds import HiddenThreshold
from hushgraph.values.value import Kind

# For each value, each kind that it may have, with the widths of its words.
Forms = list[list[tuple[Kind, list[int]]]]

_ROWS = 2


def try_condition(formula: Formula, fields: Sequence[EdgeValue]) -> None:
    secrets = formula.constants() | formula.selectors([(0, 0)] * len(formula.operands), 1)
    hidden, columns = _hidden(formula, fields, secrets)
    hidden.holds(hidden.operands(columns, hidden.secrets, [""]), _ROWS)


def try_threshold(threshold: Threshold, fields: Sequence[EdgeValue]) -> Forms:
    """The forms of the values that it returns."""
    formula, columns = _hidden(threshold.formula, fields, threshold.secrets())
    backend, hidden = formula.backend, HiddenThreshold(0, formula, len(threshold.sides))
    columns |= {name: backend.bits(0, 8, _ROWS) for name in ("source", "target")}
    columns["loop"] = backend.bits(0, 1, _ROWS)
    hidden.admit(1, columns, [backend.bits(0, 1, _ROWS)] * len(threshold.sides))
    sizes, indexes = BatchSizes(backend, None), Indexes(backend)
    steps = hidden.alerts(sizes, indexes, backend.bits(0, 8, _ROWS), 8)
    _, values = sizes.run(steps, lambda *_: None)
    for value, item in zip(values, formula.expressions[2:], strict=True):
        if value.only("list", "map").variants:
            raise unsupported(item.position, "a list as the value of a threshold")
    return [
        [(kind, [word.width for word in own.words]) for kind, own in value.variants.items()]
        for value in values
    ]


def _hidden(
    formula: Formula, fields: Sequence[EdgeValue], plain: Mapping[str, PlainBits]
) -> tuple[HiddenFormula, dict[str, BoolShare]]:
    backend, readings = CostingBackend(), [field.reading for field in fields]
    secrets = {name: backend.bits(0, own.width, len(own.values)) for name, own in plain.items()}
    columns = {
        name: backend.bits(0, width, _ROWS)
        for field, reading in enumerate(readings)
        for name, width in field_columns(field, reading).items()
    }
    shape = formula.question.shape
    return HiddenFormula(backend, shape, formula.fields, readings, secrets), columns
