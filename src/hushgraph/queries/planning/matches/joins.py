"""A row for each match of some patterns, joined to the rows of the stage before."""

from collections.abc import Sequence
from dataclasses import replace
from functools import reduce
from math import prod

from hushgraph.patterns import syntax as s
from hushgraph.plans.nodes.counting import Alive, OpenSize, Product
from hushgraph.plans.nodes.graph import AsRows
from hushgraph.plans.nodes.ranks import RankMatches, Ranks, listed_by_rank
from hushgraph.plans.nodes.rows import JoinRows, OneForEach, Stack
from hushgraph.plans.nodes.stages import Beside
from hushgraph.plans.nodes.tables import Join
from hushgraph.plans.plan import Node
from hushgraph.plans.sizes import HOPELESS_ROWS, Bound, Opened
from hushgraph.queries.planning.compilation import ANSWER_SIZE, MOST_ROWS
from hushgraph.queries.planning.matches.binding import Hop
from hushgraph.queries.planning.matches.listing import Listing
from hushgraph.queries.planning.matches.matcher import Matcher
from hushgraph.queries.planning.stages import Later, Stage
from hushgraph.values.syntax import variables_in

JOIN_SIZE = "the size of the whole join, before its rows are checked, grouped or limited"
SUBQUERY_SIZE = "the size of a partial join in a subquery"


def listed(matchers: Sequence[Matcher], later: Later) -> Stage:
    """Only the total of all the patterns' matches is opened, and in a subquery not even that."""
    first = matchers[0]
    if later.padded or not any(each.pattern.nodes for each in matchers):
        return _united([_hop_by_hop(each, later, None) for each in matchers], later, None)
    if len(matchers) == len(first.pattern.hops) == 1 and len(first.known) == len(
        first.pattern.nodes
    ):
        return _hop_by_hop(first, later, Opened(JOIN_SIZE))
    first.compilation.counts_up_to(MOST_ROWS, 0)
    branches = [_Counted(each, later) for each in matchers]
    is_exact = not any(each.checks for each in branches)
    what = ANSWER_SIZE if is_exact and later.is_the_answer else JOIN_SIZE
    size = OpenSize(tuple(each.total for each in branches), Opened(what, sum(map(_most, matchers))))
    can_rank = what == JOIN_SIZE and all(each.pattern.nodes for each in matchers)
    if first.compilation.by_rank and can_rank:
        ranks = Ranks(size)
        return _united([each.by_rank(size, ranks) for each in branches], later, None)
    return replace(_united([x.rows(size) for x in branches], later, size), counted=is_exact)


def _most(matcher: Matcher) -> int:
    """A bound on the matches, if each belongs to one row of the stage before."""
    pattern, planner = matcher.pattern, matcher.planner
    if matcher.stage.rows and not matcher.is_decided:
        return HOPELESS_ROWS
    alone = (planner.rows(nodes[0]) for nodes in planner.components if len(nodes) == 1)
    return planner.sizes.most(pattern.hops) * prod(alone)


class _Counted:
    """A pattern whose matches are counted first, so that no partial join is larger than the whole.

    The matches are joined to the stage on one node. Its other known nodes are checked afterwards.
    """

    def __init__(self, matcher: Matcher, later: Later) -> None:
        self._matcher, self._later = matcher, later
        pattern, planner = matcher.pattern, matcher.planner
        others = [] if matcher.stage.single else matcher.known[1:]
        self._copies = {name: f"{name} again" for name in others}
        same = [s.Comparison("=", *map(s.Variable, pair)) for pair in self._copies.items()]
        self.checks = [*pattern.checks, *pattern.repeats, *same]
        self._wanted = _with_values(matcher, later).keeping(*self.checks)
        forest, kept = matcher.forest(None, matcher.given), {*self._wanted.used, *matcher.known}
        parts = map(planner.listed, planner.components)
        self._parts = [Listing(forest, planner.sizes, part, kept) for part in parts]
        self._totals = [*(part.total for part in self._parts), *matcher.rows_before]
        self.total = reduce(Product, self._totals)

    def by_rank(self, size: Node, ranks: Node) -> Stage:
        """The matches with these `ranks`, joined to the stage."""
        matcher, stage = self._matcher, self._matcher.stage
        possible = Alive(self.total) if len(self._totals) > 1 else None
        tables = tuple(table for part in self._parts for table in part.tables(size, possible))
        ids = {x: self._copies.get(x, x) for x in matcher.pattern.names}
        ids = {x: name for x, name in ids.items() if name in self._wanted.used}
        ranking: Node = RankMatches(tables, ids)
        if stage.rows:
            needed = self._wanted.needed([x for x in stage.variables if x not in ids.values()])
            on = [] if stage.single else matcher.known[:1]
            ranking = RankMatches(tables, ids, matcher.earlier, on, needed)
        found = Stage(listed_by_rank(ranks, ranking), self._variables)
        return matcher.finished(found, self.checks, self._later)

    @property
    def _variables(self) -> tuple[str, ...]:
        matcher, copies = self._matcher, self._copies.values()
        return tuple(dict.fromkeys([*matcher.stage.variables, *matcher.pattern.names, *copies]))

    def rows(self, size: Node) -> Stage:
        matcher, stage, checks = self._matcher, self._matcher.stage, self.checks
        later, wanted = self._later, self._wanted
        if not self._parts:
            return matcher.finished(stage.then(matcher.earlier), checks, later)
        # A part's matches lead nowhere if another part has none.
        possible = Alive(self.total) if len(self._totals) > 1 else None
        table, *others = (part.listed(size, possible) for part in self._parts)
        for other in others:
            table = Join(table, other, (), size)
        variables = self._variables
        if stage.rows and not stage.single:
            on, found = [(x, x) for x in matcher.known[:1]], AsRows(table, None, self._copies)
            rows: Node = JoinRows(matcher.earlier, found, on, wanted.needed(variables), size)
        else:
            rows = AsRows(table, None if checks else size)
            rows = Beside(rows, matcher.earlier, stage.variables) if stage.rows else rows
        return matcher.finished(Stage(rows, variables), checks, later)


def _hop_by_hop(matcher: Matcher, later: Later, opened: Opened | None) -> Stage:
    """Each join is `opened`, or else padded to a bound."""
    pattern, stage, forest = matcher.pattern, matcher.stage, matcher.forest(None, {})
    variables = tuple(dict.fromkeys([*stage.variables, *pattern.names]))
    checks = [each for each in pattern.conditions if each not in pattern.earlier]
    edges = {}
    for hop in pattern.hops:
        local = [*hop.conditions, *pattern.filters[hop.left], *pattern.filters[hop.right]]
        own = [
            x
            for x in checks
            if x in local and set(variables_in(x)) & set(variables) <= hop.variables
        ]
        scan = Stage(forest.scan(hop), tuple(sorted(hop.variables)))
        edges[hop] = matcher.compilation.filtered(scan, own).table
        checks = [each for each in checks if each not in own]
    checks += pattern.repeats
    wanted = _with_values(matcher, later).keeping(*checks, *map(s.Variable, pattern.nodes))
    rows, reached, needed = matcher.earlier, list(matcher.known), wanted.needed(variables)
    # The hops so far, for as long as no two rows have the same match of them.
    joined: list[Hop] = []
    while edges:
        hop = max(edges, key=lambda each: len(each.variables.intersection(reached)))
        ends = [end for end in reached if end in hop.variables]
        on = [(end, end) for end in ends]
        if rows is matcher.earlier and (stage.single or any(end in stage.unique for end in ends)):
            rows = JoinRows(rows, edges.pop(hop), on, needed, None, "other")
            joined.append(hop)
        elif len(ends) == 2 and later.ignores_repeats and hop.name not in wanted.used:
            rows = JoinRows(
                rows, OneForEach(edges.pop(hop), tuple(ends)), on, needed, None, "input"
            )
        else:
            joined += [hop] * bool(joined)
            size = opened or _bound(matcher, hop, ends, joined)
            rows = JoinRows(rows, edges.pop(hop), on, needed, size)
        reached += [end for end in (hop.left, hop.right) if end not in reached]
    for node in (node for node in pattern.nodes if node not in reached):
        rows = JoinRows(rows, forest.scan(node), [], needed)
    found = Stage(rows, variables) if pattern.nodes else stage.then(rows)
    return matcher.finished(found, checks, later)


def _bound(
    matcher: Matcher, hop: Hop, ends: Sequence[str], joined: Sequence[Hop]
) -> Bound | Opened | None:
    """A graph that is stored with revealed sizes has no bounds."""
    if not ends:
        return None
    if matcher.compilation.sizes != "hidden":
        return Opened(SUBQUERY_SIZE)
    sizes = matcher.planner.sizes
    fanout = min(sizes.fanout(hop, end) for end in ends)
    return Bound(
        SUBQUERY_SIZE, max(1, int(sizes.rows(joined))) if joined else HOPELESS_ROWS, int(fanout)
    )


def _with_values(matcher: Matcher, later: Later) -> Later:
    """What is needed later, with all that the pattern's paths are made from."""
    values = matcher.pattern.values
    return later.keeping(*(values[name] for name in later.live(values)))


def _united(stages: Sequence[Stage], later: Later, size: Node | None) -> Stage:
    if len(stages) == 1:
        return stages[0]
    variables = later.live(name for stage in stages for name in stage.variables)
    return Stage(Stack(tuple(stage.table for stage in stages), variables, size), variables)
