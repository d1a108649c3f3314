"""Compiling CALL, and pairing what it yields with the rows so far."""

from collections.abc import Iterator
from dataclasses import replace

from hushgraph.patterns import syntax as s
from hushgraph.plans.nodes.graph import NodeScan
from hushgraph.plans.nodes.procedures import Propagate, id_key
from hushgraph.plans.nodes.rows import JoinRows
from hushgraph.queries.planning.clauses.pieces import name_of
from hushgraph.queries.planning.compilation import Compilation
from hushgraph.queries.planning.matches.binding import BoundPattern, Hop, arcs_for
from hushgraph.queries.planning.stages import Later, Stage, no_rows
from hushgraph.storage.schema import Schema
from hushgraph.values.syntax import Domain


def called(compilation: Compilation, stage: Stage, call: s.ProcedureCall, after: Later) -> Stage:
    """Each row so far is paired with every node, unless WHERE says that a node of its is that."""
    schema, node = compilation.schema, name_of(call.node)
    yielded, conditions = (node, call.variable), s.conjuncts(call.where)
    if not (tables := _connected(call.relationship, schema)):
        return no_rows([*stage.variables, *yielded])
    ends = [next(compilation.fresh) for _ in range(2)]
    hop = Hop(name_of(call.relationship), ends[0], ends[1], arcs_for(call.relationship, schema), 0)
    pattern = BoundPattern(dict.fromkeys([node, *ends], tables), [hop], [], {}, [])
    compilation.patterns.append(pattern)
    for name in pattern.nodes:
        compilation.domains.widen(name, Domain(tuple(tables)))
    compilation.domains.widen(hop.name, Domain((), tuple(hop.tables)))
    compilation.computed += [entry.value for entry in call.options]
    if call.option("from") and not isinstance(call.option("from"), s.Property):
        own = (schema.nodes[table] for table in tables)
        compilation.computed += [s.Property(node, id_key(x)) for x in own if id_key(x) in x.fields]
    title = f"-[:{'|'.join(call.relationship.types)}]->"
    edges = replace(pattern.edge_set(hop, schema), title=title)
    rows = Propagate(NodeScan(node, tables), edges, replace(call, where=None))
    if not stage.rows:
        return compilation.filtered(Stage(rows, yielded, (node,), in_place=True), conditions)
    after = after.keeping(*conditions)
    variables = after.live([*stage.variables, *yielded])
    if same := next(_equal_to(compilation, node, stage, conditions), None):
        joined = JoinRows(stage.table, rows, [(same, node)], after.needed(variables), None, "input")
        found = Stage(joined, variables, stage.unique, stage.single)
    else:
        paired = JoinRows(stage.table, rows, [], after.needed(variables))
        found = Stage(paired, variables, (node,) * stage.single)
    return compilation.filtered(found, conditions)


def _connected(step: s.RelationshipPattern, schema: Schema) -> list[int]:
    """The node tables at the ends of these types, and all others that share a label with one."""
    typed = [table for table in schema.edges if not set(step.types).isdisjoint(table.names)]
    labels = {x for table in typed for end in table.ends for x in schema.nodes[end].labels or [""]}
    return [
        number
        for number, table in enumerate(schema.nodes)
        if table.size and not labels.isdisjoint(table.labels or [""])
    ]


def _equal_to(
    compilation: Compilation, node: str, stage: Stage, conditions: list[s.Expression]
) -> Iterator[str]:
    """The node variables of the stage that a condition says are this one."""
    for name in stage.variables:
        pair = s.Variable(name), s.Variable(node)
        is_node = name in compilation.entities and compilation.domains[name].nodes
        if is_node and {s.Comparison("=", *pair), s.Comparison("=", *pair[::-1])} & set(conditions):
            yield name
