"""The rules of one watch, as the request that the servers read and the secrets that go with it."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from decimal import Decimal
from functools import cached_property
from typing import NamedTuple

import numpy as np

from hushgraph.backends.plain import PlainBits
from hushgraph.core.errors import InputError
from hushgraph.patterns import syntax as s
from hushgraph.streams.messages import ConditionForm
from hushgraph.streams.plan import readings
from hushgraph.streams.plan.formulas import EdgeValue, Formula, formula_for, is_between_edges
from hushgraph.streams.plan.labels import Classes, label_words
from hushgraph.streams.plan.pattern import StreamPattern, returned, written_out
from hushgraph.streams.plan.searches import JoinOrders, joining_order
from hushgraph.streams.plan.symmetry import repeats
from hushgraph.streams.plan.syntax import Cell, read_clauses
from hushgraph.streams.plan.thresholds import Threshold, threshold_for
from hushgraph.streams.plan.trial import Forms, try_condition, try_threshold

_TYPES = {"integer": int, "decimal": Decimal, "float": float, "boolean": bool}


class WatchRule(NamedTuple):
    """One of the texts that the user gave, with its name and the columns of its alerts."""

    name: str
    text: str
    columns: tuple[str, ...]


class Condition(NamedTuple):
    pattern: int
    between: bool
    formula: Formula


@dataclass
class WatchPlan:
    """A rule is a threshold, or else one or more patterns, with their edges in joining order.

    Attributes:
        rule_of: The rule of each pattern.
        repeated: The patterns whose matches an earlier one finds too. They are searched all the
            same, since their absence would show that two edges have the same conditions.
        returned_forms: For each threshold, those of the values that the servers return.
        edge_columns: The columns of the stream that are read, other than the time and the label.
        of_time: The other names of the column of times that conditions use.
    """

    rules: list[WatchRule] = field(default_factory=list)
    patterns: list[StreamPattern] = field(default_factory=list)
    rule_of: list[int] = field(default_factory=list)
    repeated: set[int] = field(default_factory=set)
    conditions: list[Condition] = field(default_factory=list)
    thresholds: list[Threshold] = field(default_factory=list)
    returned_forms: list[Forms] = field(default_factory=list)
    fields: list[EdgeValue] = field(default_factory=list)
    edge_columns: list[str] = field(default_factory=list)
    of_time: frozenset[str] = frozenset()

    @property
    def names(self) -> list[str]:
        return [rule.name for rule in self.rules]

    @property
    def sizes(self) -> list[int]:
        return [len(pattern.edges) for pattern in self.patterns]

    @cached_property
    def classes(self) -> Classes:
        return Classes(self.patterns)

    @cached_property
    def side_classes(self) -> Classes:
        """Those of the thresholds, which are never opened."""
        return Classes([side for threshold in self.thresholds for side in threshold.sides])

    @property
    def edge_labels(self) -> list[str]:
        return sorted({*self.classes.edge_labels, *self.side_classes.edge_labels})

    @property
    def vertex_labels(self) -> list[str]:
        return sorted({*self.classes.vertex_labels, *self.side_classes.vertex_labels})

    @property
    def computed_columns(self) -> set[str]:
        """Those that conditions and thresholds read."""
        return {each.column for each in self.fields if each.column is not None}

    @property
    def returned_columns(self) -> set[str]:
        items = (item for pattern in self.patterns for item in pattern.returned)
        return {part.column for item in items for part in s.walk(item) if isinstance(part, Cell)}

    @property
    def needs_label(self) -> bool:
        return bool(self.edge_labels) or "label" in self.computed_columns | self.returned_columns

    @cached_property
    def searches(self) -> list[JoinOrders]:
        between: list[dict[int, Formula]] = [{} for _ in self.patterns]
        for number, condition in enumerate(self.conditions):
            if condition.between:
                between[condition.pattern][number] = condition.formula
        parts = zip(self.patterns, self._accepts(), between, strict=False)
        return [JoinOrders(index, *each) for index, each in enumerate(parts)]

    def returned_types(self, dated: bool) -> dict[str, type | None]:
        """The columns of alerts that are not text, with the type to give them if they are empty."""
        types: dict[str, type | None] = {}
        for pattern, rule in zip(self.patterns, self.rule_of, strict=True):
            for name, item in zip(self.rules[rule].columns, pattern.returned, strict=True):
                is_time = isinstance(item, Cell) and item.column == "time"
                if isinstance(item, s.Offset) or (is_time and not dated):
                    types[name] = int
        for threshold, forms in zip(self.thresholds, self.returned_forms, strict=True):
            columns = zip(self.rules[threshold.rule].columns, threshold.returned, strict=True)
            for name, place in columns:
                for kind, _ in forms[place] if place is not None else ():
                    types[name] = _TYPES.get(kind.type, str)
        return types

    def condition_forms(self) -> list[ConditionForm]:
        return [ConditionForm(c.pattern, c.between, c.formula.form) for c in self.conditions]

    def secrets(self) -> dict[str, PlainBits]:
        parts = {str(index): label_words(own) for index, own in enumerate(self._accepts())}
        for number, (index, between, formula) in enumerate(self.conditions):
            own = parts[f"condition{number}"] = formula.constants()
            if not between:
                places = formula.places(self.patterns[index])
                own |= formula.selectors([(0, end) for _, end in places], 1)
                edge = places[0][0] if places else 0
                own["edge"] = PlainBits(np.array([1 << edge]), self.sizes[index])
        parts |= {f"threshold{n}": each.secrets() for n, each in enumerate(self.thresholds)}
        return {f"{part} {name}": own[name] for part, own in parts.items() for name in own}

    def _accepts(self) -> list[np.ndarray]:
        return np.split(self.classes.accepts.T, np.cumsum(self.sizes, dtype=int))[:-1]


def plan_for(texts: Mapping[str, str], of_time: frozenset[str] = frozenset()) -> WatchPlan:
    """`texts` holds each rule under its name."""
    plan = WatchPlan(of_time=of_time)
    for name, text in texts.items():
        try:
            _add_rule(plan, name, text, of_time)
        except InputError as error:
            raise type(error)(f"pattern {name}, {error}" if len(texts) > 1 else error) from None
    plan.edge_columns = sorted((plan.computed_columns | plan.returned_columns) - {"time", "label"})
    return plan


def _add_rule(plan: WatchPlan, name: str, text: str, of_time: frozenset[str]) -> None:
    clauses, rule = read_clauses(text), len(plan.rules)
    plan.rules.append(WatchRule(name, " ".join(text.split()), tuple(i.name for i in clauses.items)))
    ways = list(written_out(clauses.match, of_time))
    if clauses.grouping:
        plan.thresholds.append(threshold := threshold_for(rule, clauses, ways, plan.fields))
        plan.returned_forms.append(try_threshold(threshold, plan.fields))
        return
    patterns = [
        replace(pattern, returned=tuple(returned(item, names) for item in clauses.items))
        for pattern, names in ways
    ]
    for pattern, repeated in zip(patterns, repeats(patterns), strict=True):
        if repeated and not pattern.conditions:
            continue
        if repeated:
            plan.repeated.add(len(plan.patterns))
        ordered = pattern.reordered(joining_order(pattern))
        for condition in ordered.conditions:
            formula = formula_for([readings.as_condition(condition)], plan.fields)
            try_condition(formula, plan.fields)
            between = len(ordered.edges) > 1 and is_between_edges(formula)
            plan.conditions.append(Condition(len(plan.patterns), between, formula))
        plan.patterns.append(ordered)
        plan.rule_of.append(rule)
