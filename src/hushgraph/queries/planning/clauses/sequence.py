"""Going through a query's clauses in turn, and choosing how each is compiled."""

from collections.abc import Sequence
from dataclasses import replace

from hushgraph.patterns import syntax as s
from hushgraph.plans.nodes.aggregate import GroupBy
from hushgraph.plans.nodes.answer import ShuffleTies, Window
from hushgraph.plans.nodes.graph import Filter, NodeScan, Unit
from hushgraph.plans.nodes.rows import Define, JoinRows, Stack, UnwindList
from hushgraph.plans.nodes.stages import Collected, Counted, PerRow, Unmatched
from hushgraph.plans.plan import Node, pipeline
from hushgraph.plans.sizes import Opened
from hushgraph.queries.planning.clauses import counting, projections
from hushgraph.queries.planning.clauses.pieces import has_a_cycle, linked_parts, one_part_at_a_time
from hushgraph.queries.planning.clauses.procedures import called
from hushgraph.queries.planning.clauses.ranges import Search, around_a_search
from hushgraph.queries.planning.clauses.searches import searched
from hushgraph.queries.planning.compilation import Compilation
from hushgraph.queries.planning.domains import item_of, subquery_name
from hushgraph.queries.planning.matches.binding import BoundPattern
from hushgraph.queries.planning.matches.joins import listed
from hushgraph.queries.planning.matches.matcher import Matcher, as_test
from hushgraph.queries.planning.stages import (
    NO_STEP,
    Demand,
    Later,
    Projection,
    Stage,
    declared,
    no_rows,
)
from hushgraph.values.syntax import is_constant

PAIRS_SIZE = "the number of nodes that have a value of the rows before, over all those rows"


class Clauses(Compilation):
    def run(self, stage: Stage, later: Later) -> Stage:
        while later.clauses:
            stage, later = self._step(stage, later)
        return stage

    def subquery(self, stage: Stage, subquery: s.Subquery) -> Node:
        """Its matches are counted without being listed, if they can be. Else they are padded."""
        clauses, as_set = (
            [x for x in subquery.clauses if x != NO_STEP],
            subquery.function == "exists",
        )
        match = clauses[0] if len(clauses) == 1 and isinstance(clauses[0], s.Match) else None
        if (
            match
            and not match.optional
            and counting.can_count(self, stage, match, (), as_set=as_set)
        ):
            return Counted(stage.table, counting.tally_of(self, stage, match, ()), subquery)
        stage, number = self.numbered(stage)
        later = Later(tuple(clauses), (s.Variable(number),), as_set, padded=True)
        later = replace(later, outer=stage.variables, asked=stage.table)
        if subquery.function != "collect":
            found = self.run(stage, later).table
            return Counted(stage.table, PerRow(stage.table, found, number), subquery)
        item = later.clauses[-1].items[0].expression
        rows = self.run(stage, replace(later, clauses=later.clauses[:-1]).keeping(item))
        found = self.prepared(rows, [item])
        self.domains.widen(subquery_name(subquery), self.domains.of(s.Aggregate("collect", item)))
        return Collected(stage.table, found, number, item, subquery)

    def _step(self, stage: Stage, later: Later) -> tuple[Stage, Later]:
        """The stage after one or more clauses, and what is then left."""
        clause, after = later.clauses[0], later.after(1)
        if isinstance(clause, Projection):
            return projections.projected(self, stage, None, clause, after), after
        if isinstance(clause, s.Unwind):
            return self._unwound(stage, clause, after), after
        if isinstance(clause, Search):
            return searched(self, stage, clause, after), after
        if stage.ordered and after.needs_order:
            return self._in_order(stage, clause, after), after
        stage = replace(stage, ordered=False)
        if isinstance(clause, s.ProcedureCall):
            return called(self, stage, clause, after), after
        if clause.optional:
            counted = counting.counted_ahead(self, stage, later) if stage.rows else None
            if counted:
                return counting.grouped_with(self, stage, None, counted, later)
            stage, later = projections.classified(self, stage, later)
            return self._optional(stage, clause, later.after(1)), later.after(1)
        pieces = around_a_search(self, stage, clause, after) or one_part_at_a_time(
            self, stage, clause
        )
        return (stage, after.preceded(*pieces)) if pieces else self._matched(stage, later)

    def _matched(self, stage: Stage, later: Later) -> tuple[Stage, Later]:
        group, after = self._group(stage, later)
        variables = (*stage.variables, *declared(group))
        if not (patterns := self.bind(group, stage)):
            self.is_impossible |= not (later.kept or later.as_set)
            return no_rows(variables), after
        if joined := self._by_value(stage, patterns, later):
            return joined, later
        matchers = [Matcher(self, pattern, stage) for pattern in patterns]
        counted = counting.counted_ahead(self, Stage(stage.started().rows, variables), after)
        demand = Demand(after.needed(variables), [] if after.ignores_repeats else None)
        demand = counted.demand if counted else demand
        if len(matchers) == 1 and (direct := matchers[0].direct(demand, after)):
            found, tally = direct
            return (
                counting.grouped_with(self, found, tally, counted, after)
                if counted
                else (found, after)
            )
        if (
            stage.rows
            and len(group) == 1
            and (counted := counting.counted_ahead(self, stage, later))
        ):
            return counting.grouped_with(self, stage, None, counted, later)
        return listed(matchers, after), after

    def _group(self, stage: Stage, later: Later) -> tuple[list[s.Match], Later]:
        """The MATCH clauses that are matched as one pattern, and what is left after them.

        A WITH parts two of them only if together they would have a cycle, which is padded.
        """
        group, taken = [later.clauses[0]], 1
        for index, clause in enumerate(later.clauses[1:], 1):
            if clause == NO_STEP:
                continue
            if not isinstance(clause, s.Match) or clause.optional:
                break
            before = Stage(stage.started().rows, (*stage.variables, *declared(group)))
            if (
                (index > taken and has_a_cycle([*group, clause]))
                or len(linked_parts([*group, clause], stage)) > 1
                or around_a_search(self, before, clause, later.after(index + 1))
            ):
                break
            group, taken = [*group, clause], index + 1
        return group, later.after(taken)

    def _by_value(
        self, stage: Stage, patterns: Sequence[BoundPattern], later: Later
    ) -> Stage | None:
        """The rows with one more node, if a property of that must equal a value of theirs."""
        first = patterns[0]
        if (
            not stage.rows
            or stage.single
            or later.padded
            or set(first.nodes) & set(stage.variables)
        ):
            return None
        nodes = [name for name in first.nodes if all(name in each.nodes for each in patterns)]
        common = [x for x in first.conditions if all(x in each.conditions for each in patterns)]
        tests = filter(None, (as_test(each, nodes, stage.variables) for each in common))
        if not (test := next((each for each in tests if each.operator == "="), None)):
            return None
        node, rows = test.stored.variable, self.prepared(stage, [test.other, test.stored])
        variables, scan = (
            later.live([*stage.variables, node]),
            NodeScan(node, self.domains[node].nodes),
        )
        on, needed = [(test.other, test.stored)], later.needed(variables)
        return Stage(JoinRows(rows, scan, on, needed, Opened(PAIRS_SIZE)), variables)

    def _optional(self, stage: Stage, match: s.Match, after: Later) -> Stage:
        """The matches, and then the rows that have none, whose number does not show."""
        stage, number = self.numbered(stage)
        found = self.run(
            stage, after.just(replace(match, optional=False)).keeping(s.Variable(number))
        )
        unmatched = Unmatched(stage.table, found.table, number)
        variables = after.live([*stage.variables, *declared([match])])
        # Where the matches are still a stored table's rows, their properties need no lookup.
        new = [name for name in variables if name not in stage.variables and found.in_place]
        stored = [part for part in after.needed(new) if isinstance(part, s.Property)]
        self.computed += stored
        return Stage(Stack((found.table, unmatched), variables, stored=stored), variables)

    def _in_order(self, stage: Stage, clause: s.Clause, after: Later) -> Stage:
        """The stage after one clause, with its rows in the order of those that they came from."""
        stage, number = self.numbered(replace(stage, ordered=False))
        found = self.run(stage, after.just(clause).keeping(s.Variable(number)))
        order, variables = [s.SortKey(s.Variable(number))], after.live(found.variables)
        needed = after.needed(variables)
        if self.owner:
            return Stage(
                Window(found.table, order, None, None, needed),
                variables,
                found.unique,
                ordered=True,
            )
        return Stage(
            ShuffleTies(found.table, order, needed),
            variables,
            found.unique,
            ordered=True,
        )

    def _unwound(self, stage: Stage, clause: s.Unwind, after: Later) -> Stage:
        rows, name, variables = (
            self.prepared(stage, [clause.source]),
            clause.variable,
            after.live(stage.variables),
        )
        self.domains.widen(name, item_of(self.domains.of(clause.source)))
        self.definitions[name] = s.Call("head", (clause.source,))
        may_open = not after.padded and _may_share(rows, clause.source)
        rows = UnwindList(rows, clause.source, name, after.needed(variables), may_open)
        ordered = (stage.ordered or stage.started().single) and after.needs_order
        return Stage(rows, (*variables, name), ordered=ordered)


def _may_share(rows: Node, source: s.Expression) -> bool:
    """Whether several of these rows may have one and the same long list."""
    if isinstance(source, s.ListOf) or getattr(source, "function", None) == "range":
        return False
    made_by = [node for node in pipeline(rows) if not isinstance(node, Define | Filter | Window)][
        -1
    ]
    return not isinstance(made_by, Unit) and (
        is_constant(source) or not isinstance(made_by, GroupBy)
    )
