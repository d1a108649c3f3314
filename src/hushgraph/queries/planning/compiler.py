"""Compiling a whole query into a plan: its clauses, and then its answer."""

from collections.abc import Sequence
from dataclasses import replace

from hushgraph.patterns import syntax as s
from hushgraph.plans.nodes.answer import CutWithLists, Limit, Output, ShuffleTies, Window
from hushgraph.plans.nodes.rows import Define, Stack
from hushgraph.plans.plan import Node
from hushgraph.plans.sizes import Opened
from hushgraph.queries.planning.clauses.projections import windowed
from hushgraph.queries.planning.clauses.sequence import Clauses
from hushgraph.queries.planning.compilation import ANSWER_SIZE, Compilation
from hushgraph.queries.planning.domains import Domains
from hushgraph.queries.planning.forms.normal_form import fresh_names
from hushgraph.queries.planning.stages import Later, Stage, groups_rows
from hushgraph.storage.schema import Schema
from hushgraph.values.syntax import Fact, Slot, entity_variables, is_constant

ANSWER_SIZE_WITH_LISTS = f"{ANSWER_SIZE}, as its rows and its lists' items together"


def compiled(
    query: s.Statement,
    schema: Schema,
    lists: Sequence[Slot],
    sizes: str,
    *,
    owner: bool,
    by_rank: bool = False,
) -> tuple[Node, Compilation]:
    """A plan's root, and what was learned on the way. `lists` are the slots that hold lists."""
    # Whether the answer has lists is known only once its clauses have been compiled.
    for has_lists in (False, True):
        domains, fresh = Domains(schema, lists), fresh_names(query, "__")
        compilation = Clauses(
            schema, sizes, owner, domains, entity_variables(query), fresh, by_rank
        )
        stage, last = (
            (Stage(), query) if isinstance(query, s.Query) else _united(compilation, query)
        )
        stage = compilation.run(stage, replace(_clauses_of(last), is_answer=not has_lists))
        if not any(domains.of(item).runs for item in last.items):
            break
    return _answer(compilation, stage, last), compilation


def _clauses_of(query: s.Query) -> Later:
    return Later((*query.clauses, replace(query, clauses=())))


def _united(compilation: Compilation, union: s.UnionOf) -> tuple[Stage, s.Query]:
    """The rows of all the queries, and a RETURN of their columns."""
    names, tables = tuple(f" column {number}" for number in range(len(union.columns))), []
    for query in union.queries:
        stage = compilation.run(Stage(), replace(_clauses_of(query), as_set=union.distinct))
        stage = windowed(compilation, stage, query, Later(kept=query.items, as_set=union.distinct))
        columns = {name: item.expression for name, item in zip(names, query.items, strict=True)}
        for name, expression in columns.items():
            compilation.domains.widen(name, compilation.domains.of(expression))
        tables.append(Define(stage.table, columns))
    items = tuple(s.ReturnItem(s.Variable(name), name) for name in names)
    return Stage(Stack(tuple(tables), names), names), s.Query((), items, union.distinct)


def _answer(compilation: Compilation, stage: Stage, query: s.Query) -> Node:
    domains, schema = compilation.domains, compilation.schema
    items = {f" item {number}": item.expression for number, item in enumerate(query.items)}
    for name, expression in items.items():
        domains.widen(name, domains.of(expression))
    names = {schema.nodes[table].labels for name in items for table in domains[name].nodes}
    names |= {(schema.edges[table].type,) for name in items for table in domains[name].edges}
    choices = tuple(sorted(names))
    lists = {name: expression for name, expression in items.items() if domains[name].runs}
    for name, expression in items.items():
        compilation.computed.append(Fact(name, "whole"))
        if name in lists:
            items[name] = s.Variable(name)
        elif isinstance(expression, s.Variable) and expression.name in compilation.entities:
            items[name] = Fact(expression.name, "whole", choices)
    order = [key for key in query.order if not is_constant(key)]
    needed = [*items.values(), *(key.expression for key in order)]
    compilation.computed += filter(None, (query.skip, query.limit))
    rows = stage.table
    if lists:
        if order or query.skip or query.limit:
            rows = Window(rows, order, query.skip, query.limit, [*needed, *lists.values()])
        rows = CutWithLists(rows, lists, needed, Opened(ANSWER_SIZE_WITH_LISTS))
    else:
        is_counted = stage.counted and not (query.skip or query.limit)
        size, grouped = None if is_counted else Opened(ANSWER_SIZE), groups_rows(query)
        in_front, in_place = grouped or stage.counted, stage.in_place and not grouped
        rows = Limit(rows, order, query.skip, query.limit, needed, size, in_front, in_place)
    if not compilation.owner and (order or not stage.ordered):
        rows = ShuffleTies(rows, order, needed, in_front=bool(lists))
    return Output(rows, items, choices, bool(lists))
