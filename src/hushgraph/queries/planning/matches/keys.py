"""Opening the cycles that pass through a node which a unique key fixes."""

from collections.abc import Collection, Iterator, Sequence

from hushgraph.patterns import syntax as s
from hushgraph.queries.planning.matches.binding import BoundPattern, Hop, connected
from hushgraph.storage.schema import Schema
from hushgraph.values.rewriting import substituted
from hushgraph.values.syntax import can_fail_on_data, subqueries_in, variables_in


def compared_with_one_value(
    condition: s.Expression, fixed: Collection[str] = ()
) -> s.Property | None:
    """The property that a condition says is equal to a value of the `fixed` variables alone."""
    if isinstance(condition, s.Comparison) and condition.operator == "=":
        for stored, value in ((condition.left, condition.right), (condition.right, condition.left)):
            is_plain = not (can_fail_on_data(condition) or subqueries_in([value]))
            if isinstance(stored, s.Property) and is_plain and set(variables_in(value)) <= {*fixed}:
                return stored
    return None


def is_key(key: str, tables: Sequence[int], schema: Schema) -> bool:
    """Whether no two nodes of these tables have the same value of a property."""
    own = [schema.nodes[table] for table in tables if key in schema.nodes[table].fields]
    return len({table.space for table in own}) < 2 and all(key in table.keys for table in own)


def open_cycles(
    pattern: BoundPattern,
    schema: Schema,
    known: Sequence[s.Expression],
    fixed: Collection[str],
    fresh: Iterator[str],
) -> None:
    """Give such a node a copy for each cycle, since no other node can meet the same condition.

    `known` are conditions that the nodes of earlier clauses have met. Each of the `fixed`
    variables has just one value.
    """
    fixed = set(fixed).difference(pattern.names)
    for condition in (*pattern.conditions, *known):
        stored = compared_with_one_value(condition, fixed)
        if not stored or (node := stored.variable) not in pattern.nodes:
            continue
        if not is_key(stored.key, pattern.nodes[node], schema):
            continue
        for part in connected(pattern.hops, apart_at=[node]):
            for hop in [hop for hop in part if node in hop.variables][1:]:
                _end_at_a_copy(pattern, hop, node, next(fresh), condition)


def _end_at_a_copy(
    pattern: BoundPattern, hop: Hop, node: str, copy: str, key: s.Expression
) -> None:
    """The conditions on the hop go with it, so that its own rows can still settle them."""

    def moved(condition: s.Expression) -> s.Expression:
        used = set(variables_in(condition)).intersection(pattern.names)
        goes = {node} < used <= hop.variables and not subqueries_in([condition])
        return substituted(condition, renamed) if goes else condition

    renamed = {node: s.Variable(copy)}
    pattern.conditions = [*map(moved, pattern.conditions), substituted(key, renamed)]
    pattern.nodes[copy] = pattern.nodes[node]
    hop.left, hop.right = (copy if end == node else end for end in (hop.left, hop.right))
