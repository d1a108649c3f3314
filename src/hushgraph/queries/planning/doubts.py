"""Warnings about queries that are sound, but hardly what was meant."""

from collections.abc import Iterator, Mapping, Sequence

from hushgraph.patterns import syntax as s
from hushgraph.queries.planning.planner import Plan
from hushgraph.queries.planning.syntax import Slot
from hushgraph.queries.storage.schema import Schema
from hushgraph.queries.values.value import Kind

_HOW_TO_WRITE = {
    "string": "Put the value in quotes: '5', or --param name=\"'5'\".",
    "number": "Write the number without quotes.",
    "boolean": "Write true or false.",
    "date": "Write date('2024-01-31') or date($name).",
    "timestamp": "Write datetime('2024-01-31T00:00') or datetime($name).",
}


def doubts(plan: Plan, schema: Schema, slots: Mapping[str, Sequence[str]]) -> list[str]:
    """`slots` holds the type of each literal and parameter. A misspelt name explains the rest."""
    return plan.warnings or list(dict.fromkeys(_doubts(plan, schema, slots)))


def _doubts(plan: Plan, schema: Schema, slots: Mapping[str, Sequence[str]]) -> Iterator[str]:
    if not plan.branches:
        yield "no tables fit together as the pattern asks. Check its arrows and labels."
        return

    def families(part: s.Syntax) -> set[str]:
        if isinstance(part, Slot):
            return {Kind(slots[part.source][part.number]).family} - {"null"}
        if not isinstance(part, s.Property):
            return set()
        family, numbers = plan.tables_of(part.variable)
        tables = schema.nodes if family == "n" else schema.edges
        fields = [tables[number].fields.get(part.key) for number in numbers]
        return {Kind(field.type).family for field in fields if field}

    parts = [inner for outer in plan.expressions for inner in s.walk(outer)]
    for part in dict.fromkeys(part for part in parts if isinstance(part, s.Property)):
        if not families(part):
            yield (
                f"{part.position}: nothing that can match here has a property {part.key!r}, so it "
                "is null."
            )
    for left, right in (pair for part in parts for pair in _compared(part)):
        stored, other = (left, right) if isinstance(left, s.Property) else (right, left)
        own, given = families(stored), families(other)
        if isinstance(stored, s.Property) and own and given and not own & given:
            remedy = _HOW_TO_WRITE[min(own)] if isinstance(other, Slot) else ""
            yield (
                f"{stored.position}: {stored.key!r} holds {min(own)}s, and no {min(given)} is "
                f"equal to one, or less or greater. {remedy}"
            ).rstrip()


def _compared(part: s.Syntax) -> list[tuple[s.Expression, s.Expression]]:
    match part:
        case s.Comparison(_, left, right) | s.StartsWith(left, right):
            return [(left, right)]
        case s.In(operand, s.ListOf(options)):
            return [(operand, option) for option in options]
    return []
