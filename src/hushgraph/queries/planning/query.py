"""A query that is bound to a schema: its patterns, their tables, and what it computes."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

from hushgraph.patterns import syntax as s
from hushgraph.plans.nodes.cycles import Meet, without_reuse
from hushgraph.plans.nodes.ranks import with_ranks
from hushgraph.plans.plan import Node, Plan, Scope, walk
from hushgraph.queries.planning.compilation import Compilation
from hushgraph.queries.planning.compiler import compiled
from hushgraph.queries.planning.forms.names import resolve_names
from hushgraph.queries.planning.forms.normal_form import normalised
from hushgraph.queries.planning.matches.binding import BoundPattern
from hushgraph.queries.planning.matches.joins import SUBQUERY_SIZE
from hushgraph.storage.schema import EdgeSchema, NodeSchema, Schema
from hushgraph.values.list_constants import parts_of
from hushgraph.values.slots import SlotTypes
from hushgraph.values.syntax import Domain, Fact, Slot, outside_subqueries


@dataclass(frozen=True)
class BoundQuery:
    """`query` is in the schema's spelling, and there is a warning for each name that that lacks."""

    query: s.Statement
    schema: Schema
    warnings: list[str]

    def plans(
        self,
        slots: SlotTypes,
        sizes: str,
        *,
        owner: bool,
        one_hop: bool = True,
        folder: Path = Path(os.devnull),
        by_rank: bool = False,
    ) -> list[Plan]:
        """The plan, and perhaps a slower one that can run in smaller partitions.

        With `by_rank`, a join of an opened size is listed in a way that partitions can share.
        """
        types = slots.types.items()
        lists = [Slot(source, n) for source, own in types for n, x in enumerate(own) if parts_of(x)]
        root, found = compiled(self.query, self.schema, lists, sizes, owner=owner, by_rank=by_rank)
        bounds = found.longest, found.most_matches, found.hides_depth
        scope = Scope(self.schema, found.domains, slots, owner, one_hop, *bounds, folder)
        plan = Plan(root, "query", scope)
        plans = [plan] if (apart := without_reuse(plan)) is plan else [plan, apart]
        return list(map(with_ranks, plans)) if by_rank else plans

    @cached_property
    def _outline(self) -> tuple[Node, Compilation]:
        """A plan that needs no bounds. Any other has the same patterns and expressions."""
        return compiled(self.query, self.schema, (), "revealed", owner=True)

    @property
    def patterns(self) -> Sequence[BoundPattern]:
        return self._outline[1].patterns

    @property
    def is_impossible(self) -> bool:
        return self._outline[1].is_impossible

    @property
    def definitions(self) -> Mapping[str, s.Expression]:
        return self._outline[1].definitions

    def domain_of(self, variable: str) -> Domain:
        return self._outline[1].domains[variable]

    def tables_of(self, variable: str) -> dict[str, NodeSchema | EdgeSchema]:
        """The tables of a variable's nodes and relationships, by their names in `encoding`."""
        domain, schema = self.domain_of(variable), self.schema
        nodes = {f"n{number}": schema.nodes[number] for number in domain.nodes}
        return {**nodes, **{f"e{number}": schema.edges[number] for number in domain.edges}}

    @cached_property
    def computed(self) -> list[s.Syntax]:
        """Every part of every expression that is computed, once."""
        outer = dict.fromkeys(self._outline[1].computed)
        return list(dict.fromkeys(inner for each in outer for inner in outside_subqueries(each)))

    @property
    def needs_bounds(self) -> bool:
        """Whether some join may be padded to a noisy bound, if sizes are hidden."""
        nodes = walk(self._outline[0])
        if any(getattr(node.size_rule, "what", "") == SUBQUERY_SIZE for node in nodes):
            return True
        has_three = any(len(each.cycle_nodes(each.nodes)) > 2 for each in self.patterns)
        return has_three and any(isinstance(node, Meet) for node in nodes)

    @property
    def edge_tables(self) -> set[int]:
        return {table for each in self.patterns for hop in each.hops for table in hop.tables}

    def reads(self) -> set[str]:
        """The edge tables and properties that are needed, by their names in `encoding`."""
        names = {f"e{table}" for table in self.edge_tables}
        for part in self.computed:
            if isinstance(part, s.Property):
                names |= {f"{table}/{part.key}" for table in self.tables_of(part.variable)}
            elif isinstance(part, Fact) and part.what in ("properties", "whole"):
                tables = self.tables_of(part.variable).items()
                names |= {f"{name}/{key}" for name, table in tables for key in table.fields}
        return names


def bind_query(query: s.Statement, schema: Schema) -> BoundQuery:
    query, warnings = resolve_names(query, schema)
    return BoundQuery(normalised(query), schema, warnings)
