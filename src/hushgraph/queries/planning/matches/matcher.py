"""Compiling a pattern into its matches, for each row of the stage before it.

In order of preference, the matches are only counted, are read from one node's or one hop's table,
or are listed. Only listing opens a size, and in a subquery it is padded instead.
"""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import cached_property, reduce
from math import prod

from hushgraph.patterns import syntax as s
from hushgraph.plans.nodes.counting import CountOnce, Gather, Product, Total
from hushgraph.plans.nodes.rows import Define
from hushgraph.plans.nodes.stages import AtNodes, AtRows, Beside, ByNode, Compared, Test
from hushgraph.plans.plan import Node
from hushgraph.queries.planning.compilation import ANY_NUMBER, MOST_ROWS, Compilation
from hushgraph.queries.planning.matches.binding import BoundPattern, Hop, variables_of
from hushgraph.queries.planning.matches.planner import ConnectedPart, Planner
from hushgraph.queries.planning.matches.trees import Forest
from hushgraph.queries.planning.stages import Demand, Later, Stage
from hushgraph.values.syntax import can_fail_on_data, subqueries_in, variables_in

_MIRRORED = {"=": "=", "<": ">", "<=": ">=", ">": "<", ">=": "<="}


def as_test(condition: s.Expression, own: Sequence[str], earlier: Sequence[str]) -> Test | None:
    """A comparison of a property of an `own` variable with a value of the `earlier` ones."""
    if not isinstance(condition, s.Comparison) or condition.operator not in _MIRRORED:
        return None
    operator, left, right = condition.operator, condition.left, condition.right
    for stored, sign, other in ((left, operator, right), (right, _MIRRORED[operator], left)):
        used = variables_in(other)
        is_given = used and all(name in earlier for name in used)
        is_plain = not (can_fail_on_data(other) or subqueries_in([other]))
        if isinstance(stored, s.Property) and stored.variable in own and is_given and is_plain:
            return Test(stored, sign, other)
    return None


class Matcher:
    """One pattern, and the stage that it starts from.

    Attributes:
        known: Its nodes that have a value in that stage. The first is the one to join on.
        is_decided: Whether a match belongs to at most one row of that stage.
    """

    def __init__(self, compilation: Compilation, pattern: BoundPattern, stage: Stage) -> None:
        self.compilation, self.pattern, self.stage = compilation, pattern, stage
        known = [name for name in pattern.nodes if name in stage.variables]
        self.known = sorted(known, key=lambda name: name not in stage.unique)
        self.is_decided = stage.single or any(name in stage.unique for name in known)
        home = self.known[0] if known and not stage.single else ""
        homes = {name: home if self.is_decided else name for name in stage.variables}
        pattern.place(homes, has_stage=bool(stage.rows))
        self.planner = Planner(pattern, compilation.schema, compilation.sizes, self.known)
        self._by_node: dict[str, Node] = {}

    @cached_property
    def earlier(self) -> Node:
        """The rows of the stage that meet the conditions on them alone."""
        return self.compilation.filtered(self.stage, self.pattern.earlier).table

    def countable(self, summed: Sequence[s.Aggregate]) -> list[ConnectedPart] | None:
        """The pattern's parts, if their matches can be counted for each row of the stage."""
        tests = self._tests
        if len(tests) < len(self.pattern.checks) or not all(map(self._has_a_place, summed)):
            return None
        bounds = [test for test in tests if test.operator != "="]
        if len({x.stored for x in bounds}) > 1 or len({x.operator[0] for x in bounds}) < len(
            bounds
        ):
            return None
        return self.planner.counting([*self.known, *(test.stored.variable for test in tests)])

    def tally(self, summed: Sequence[s.Aggregate]) -> Node:
        """For each row of the stage, the tally of its matches, which must be `countable`."""
        self.compilation.counts_up_to(MOST_ROWS, ANY_NUMBER)
        forest = self.forest(summed, {})
        factors = [self._factor(forest, part) for part in self.countable(summed) or ()]
        return reduce(Product, [CountOnce(self.earlier), *factors])

    def direct(self, demand: Demand, later: Later) -> tuple[Stage, Node] | None:
        """The rows of one node or hop and the tally of each, if those meet the demand."""
        pattern, stage = self.pattern, self.stage
        needs_copies = demand.summed is None and stage.rows and not self.is_decided
        if not pattern.nodes or needs_copies or (len(self.known) > 1 and not stage.single):
            return None
        passed = [each for each in demand.summed or () if self._has_a_place(each)]
        late = [each for each in demand.summed or () if each not in passed]
        at_root = pattern.places(*demand.parts, *late, *pattern.checks)
        at_root |= set(pattern.names if demand.summed is None else ())
        if not (parts := self.planner.direct(at_root)):
            return None
        self._note_extent(parts)
        rows, tally = self.forest(passed, self.given).matched(parts, self.rows_before)
        found = replace(self._stage_of(rows, parts[0].root), in_place=True)
        found = self.finished(found, pattern.checks, later)
        if late or pattern.checks:
            tally = Product(tally, CountOnce(self.compilation.prepared(found, late), late))
        return found, tally

    def finished(self, stage: Stage, checks: Sequence[s.Expression], later: Later) -> Stage:
        """The rows that pass the checks, with the variables of their paths."""
        stage = self.compilation.filtered(stage, checks)
        if not (values := {x: self.pattern.values[x] for x in later.live(self.pattern.values)}):
            return stage
        known = set(stage.variables)
        values = {name: x for name, x in values.items() if known.issuperset(variables_in(x))}
        return replace(stage.then(Define(stage.table, values), *values), counted=stage.counted)

    def forest(self, summed: Sequence[s.Aggregate] | None, given: Mapping[str, Node]) -> Forest:
        return Forest(self.pattern, self.compilation.schema, summed, self._prepared, given)

    @property
    def given(self) -> dict[str, Node]:
        """The node that is joined on counts the stage's rows. The others are among their values."""
        counting = [] if self.is_decided else self.known[:1]
        return {
            name: AtNodes(self._referring(name), self.pattern.nodes[name], name in counting)
            for name in self.known
        }

    @cached_property
    def rows_before(self) -> list[Node]:
        """If no node links the stage to the pattern, each of its rows has every match."""
        return [Total(CountOnce(self.earlier))] if self.stage.rows and not self.known else []

    @property
    def _tests(self) -> list[Test]:
        """The checks that compare a property with the stage's rows."""
        own, earlier = self.pattern.names, self.stage.variables
        return list(filter(None, (as_test(each, own, earlier) for each in self.pattern.checks)))

    def _factor(self, forest: Forest, part: ConnectedPart) -> Node:
        root, rows = part.root, forest.rows(part.root)
        tally, own = forest.at_root(part, rows), variables_of(root)
        known = [name for name in self.known if name in own]
        tests = [test for test in self._tests if test.stored.variable in own]
        if tests or len(known) > 1:
            self.compilation.prepared(
                self.stage, [x for test in tests for x in (test.stored, test.other)]
            )
            return Compared(tally, rows, self.earlier, tuple(known), tests)
        if not known:
            return Total(tally)
        tally = Gather(tally, forest.edges[root], known[0]) if isinstance(root, Hop) else tally
        return AtRows(tally, self._referring(known[0]), self.pattern.nodes[known[0]])

    def _has_a_place(self, aggregate: s.Aggregate) -> bool:
        """Whether its terms can be computed on one node's or hop's rows, matched or not."""
        if can_fail_on_data(aggregate) or set(variables_in(aggregate)) & set(self.pattern.values):
            return False
        return any(self.pattern.places(aggregate) <= known for _, known in self.planner.places)

    def _referring(self, node: str) -> Node:
        if node not in self._by_node:
            self._by_node[node] = ByNode(self.earlier, node)
        return self._by_node[node]

    def _is_beside(self, root: str | Hop) -> bool:
        """Whether each row of a node or a hop decides its row of the stage."""
        return self.stage.single or (self.is_decided and self.known[0] in variables_of(root))

    def _stage_of(self, rows: Node, root: str | Hop) -> Stage:
        earlier = self.stage.variables if self._is_beside(root) else ()
        variables = tuple(dict.fromkeys([*sorted(variables_of(root)), *earlier]))
        return Stage(rows, variables, () if isinstance(root, Hop) else (root,))

    def _prepared(self, rows: Node, root: str | Hop, parts: Sequence[s.Syntax]) -> Node:
        """The rows of a node or a hop, with what they decide of the stage before."""
        variables, is_scan = self.stage.variables, not rows.inputs
        if is_scan and self.stage.single:
            rows = Beside(rows, self.earlier, variables)
        elif is_scan and self._is_beside(root):
            node, schema = self.known[0], self.compilation.schema
            edges = self.pattern.edge_set(root, schema) if isinstance(root, Hop) else None
            tables = self.pattern.nodes[node]
            rows = Beside(rows, self._referring(node), variables, tables, edges, node)
        return self.compilation.prepared(self._stage_of(rows, root), parts)

    def _note_extent(self, parts: Sequence[ConnectedPart]) -> None:
        """The rows of the longest table, and a bound on the matches."""
        rows = self.planner.rows
        hops = list(map(rows, self.pattern.hops))
        alone = [rows(part.root) for part in parts if not part.links and isinstance(part.root, str)]
        if self.stage.rows and not self.is_decided:
            self.compilation.counts_up_to(MOST_ROWS, ANY_NUMBER)
        else:
            longest = max([*hops, *map(rows, self.pattern.nodes)])
            self.compilation.counts_up_to(longest, prod(hops + alone))
