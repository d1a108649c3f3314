"""Warnings about queries that are sound, but hardly what was meant."""

from collections.abc import Iterator

from hushgraph.patterns import syntax as s
from hushgraph.patterns.procedures import calls_in
from hushgraph.plans.nodes.procedures import id_key
from hushgraph.queries.planning.kinds import Typing
from hushgraph.queries.planning.query import BoundQuery
from hushgraph.values.constants import kind_of
from hushgraph.values.id_lists import decode_ids
from hushgraph.values.shape import Question
from hushgraph.values.syntax import Slot, compared_in, entity_variables

HOW_TO_WRITE = {
    "string": "Put the value in quotes: '5', or --param name=\"'5'\".",
    "number": "Write the number without quotes.",
    "boolean": "Write true or false.",
    "time": "Write date('2024-01-31') or datetime('2024-01-31T09:30').",
    "duration": "Write duration('PT90S') or duration({days: 2}).",
}


def warnings_for(typing: Typing, *, owner: bool = True) -> list[str]:
    """A misspelt name explains the rest. An analyst sees too little of the schema to spot one."""
    return (owner and typing.bound.warnings) or list(dict.fromkeys(_warnings_for(typing)))


def warnings_for_ids(bound: BoundQuery, question: Question) -> Iterator[str]:
    """Start nodes that the schema rules out. Whether an id is held at all stays secret."""
    for call in calls_in(bound.query):
        tables = [bound.schema.nodes[n] for n in bound.domain_of(call.node.variable or "").nodes]
        if tables and isinstance(slot := call.option("from"), Slot):
            if slot.source == "literals":
                ids = decode_ids(*question.literals[slot.number][:2])
            else:
                ids = question.arguments[slot.number].value
            given = {kind_of(each).family for each in ids}
            fields = filter(None, (table.fields.get(id_key(table)) for table in tables))
            held = {x.kind(False).family for x in fields if x.type in ("integer", "string")}
            for family in sorted(given - held):
                remedy = HOW_TO_WRITE[min(held)] if held else "Name a property instead."
                yield f"{slot.position}: no node here has a {family} as its id. {remedy}"


def _warnings_for(typing: Typing) -> Iterator[str]:
    if typing.bound.is_impossible:
        yield "no tables fit together as the pattern asks. Check its arrows and labels."
        return

    entities = {x for x in entity_variables(typing.bound.query) if typing.bound.tables_of(x)}

    def families(part: s.Syntax) -> set[str]:
        is_stored = isinstance(part, s.Property) and part.variable in entities
        if isinstance(part, s.Property) and is_stored:
            return {kind.family for kind in typing.stored_kinds(part)}
        return typing.families(part) if isinstance(part, Slot) else set()

    parts = typing.bound.computed
    for part in parts:
        if isinstance(part, s.Property) and part.variable in entities and not families(part):
            yield (
                f"{part.position}: nothing that can match here has a property {part.key!r}, so it "
                "is null."
            )
    for left, right in (pair for part in parts for pair in compared_in(part)):
        if isinstance(right, Slot) and typing.is_a_list(right):
            continue
        stored, other = (left, right) if isinstance(left, s.Property) else (right, left)
        own, given = families(stored), families(other)
        if isinstance(stored, s.Property) and own and given and not own & given:
            remedy = HOW_TO_WRITE[min(own)] if isinstance(other, Slot) else ""
            yield (
                f"{stored.position}: {stored.key!r} holds {min(own)}s, and no {min(given)} is "
                f"equal to one, or less or greater. {remedy}"
            ).rstrip()
