"""The patterns of a query, with the tables that each variable can range over.

A variable-length relationship gives one pattern for each of its lengths. The query's matches are
those of all its patterns together.

Nothing here may follow the order of a set, or the spelling of a variable: three servers and a
client must come to the same plan.
"""

from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import combinations, product
from math import prod

from hushgraph.patterns import syntax as s
from hushgraph.patterns.errors import Position, unsupported
from hushgraph.queries.planning.domains import Domains
from hushgraph.storage.one_hop import Arc, EdgeSet
from hushgraph.storage.schema import Schema
from hushgraph.values.rewriting import substituted
from hushgraph.values.syntax import Domain, Fact, PathOf, can_fail_on_data, variables_in

MOST_HOPS_IN_A_RANGE = 16

_MOST_PATTERNS = 64
_MOST_HOPS = 32


@dataclass(eq=False)
class Hop:
    """One relationship of a pattern.

    Attributes:
        arcs: Those of tables with a stored index come first.
        loop: Both ends are one variable. `right` is then a stand-in that nothing else uses.
        conditions: Those on the relationship, or on it and its ends together.
    """

    name: str
    left: str
    right: str
    arcs: list[Arc]
    clause: int
    loop: bool = False
    conditions: list[s.Expression] = field(default_factory=list)

    @property
    def variables(self) -> set[str]:
        return {self.left, self.name, self.right}

    @property
    def tables(self) -> list[int]:
        return sorted({arc.table for arc in self.arcs})

    def other(self, node: str) -> str:
        return self.right if node == self.left else self.left

    def end_at(self, arc: Arc, node: str) -> int:
        return arc.left_end ^ (node != self.left)


def variables_of(root: str | Hop) -> set[str]:
    """Those that the rows of a node or of a hop have."""
    return root.variables if isinstance(root, Hop) else {root}


def nodes_of(hops: Iterable[Hop]) -> list[str]:
    return list(dict.fromkeys(end for hop in hops for end in (hop.left, hop.right)))


def connected(hops: Sequence[Hop], apart_at: Collection[str] = ()) -> list[list[Hop]]:
    """The hops in groups that hang together by nodes other than those `apart_at`, in order."""
    parts, rest = [], list(hops)
    while rest:
        reached, part = [rest[0].left, rest[0].right], {rest[0]}
        for node in reached:
            for hop in () if node in apart_at else rest:
                if hop not in part and node in (hop.left, hop.right):
                    part.add(hop)
                    reached.append(hop.other(node))
        parts.append([hop for hop in rest if hop in part])
        rest = [hop for hop in rest if hop not in part]
    return parts


@dataclass
class BoundPattern:
    """Nodes and hops of fixed length.

    Attributes:
        nodes: Each node variable's tables, none of them empty.
        conditions: All of them. `place` gives each to the smallest part that can settle it.
        values: The variables of paths and ranges, and those that a hop of length 0 made another.
        overlapping: The pairs of hops that could meet one relationship. Each has a check.
        filters: The conditions on each single node.
        earlier: The conditions on the rows of the stage before.
        checks: The conditions that only a whole match can settle.
        homes: For a variable of the stage before, the node that decides it, or "" if it has just
            one value. Those that no part of the pattern decides have themselves.
    """

    nodes: dict[str, list[int]]
    hops: list[Hop]
    conditions: list[s.Expression]
    values: dict[str, s.Expression]
    overlapping: list[tuple[Hop, Hop]]
    filters: dict[str, list[s.Expression]] = field(default_factory=dict)
    earlier: list[s.Expression] = field(default_factory=list)
    checks: list[s.Expression] = field(default_factory=list)
    homes: Mapping[str, str] = field(default_factory=dict)

    @property
    def names(self) -> list[str]:
        return [*self.nodes, *(hop.name for hop in self.hops)]

    @property
    def repeats(self) -> list[s.Expression]:
        """The checks that no relationship is used twice."""
        return [
            s.Comparison("<>", s.Variable(a.name), s.Variable(b.name)) for a, b in self.overlapping
        ]

    def places(self, *parts: s.Syntax) -> set[str]:
        """The variables that some rows must have, for these parts to be computed on them."""
        names, used = self.names, variables_in(*parts)
        used += variables_in(*(self.values[name] for name in used if name in self.values))
        return {name if name in names else self.homes.get(name, "") for name in used} - {""}

    def place(self, homes: Mapping[str, str], *, has_stage: bool) -> None:
        """A division waits for whole matches, since it must not fail on a row that is in none."""
        self.homes, self.earlier, self.checks = homes, [], []
        self.filters = {name: [] for name in self.nodes}
        places = [({name}, conditions) for name, conditions in self.filters.items()]
        for hop in self.hops:
            hop.conditions = []
            places.append((hop.variables, hop.conditions))
        for condition in self.conditions:
            used = self.places(condition)
            if can_fail_on_data(condition):
                self.checks.append(condition)
            elif has_stage and set(variables_in(condition)).isdisjoint(self.names):
                self.earlier.append(condition)
            else:
                next((own for known, own in places if used <= known), self.checks).append(condition)

    def edge_set(self, hop: Hop, schema: Schema) -> EdgeSet:
        types = "|".join(dict.fromkeys(schema.edges[table].type for table in hop.tables))
        ends = {arc.left_end for arc in hop.arcs}
        arrow = f"{'<' * (ends == {1})}-[{types and ':'}{types}]-{'>' * (ends == {0})}"
        title = f"({hop.left}){arrow}({hop.left if hop.loop else hop.right})"
        nodes = {end: self.nodes[end] for end in (hop.left, hop.right)}
        return EdgeSet(hop.name, hop.left, hop.right, hop.arcs, nodes, hop.loop, title)

    def cycle_nodes(self, nodes: Iterable[str]) -> list[str]:
        """What is left of these nodes once leaves have been taken off, again and again."""
        core = list(nodes)
        while True:
            ends = [x for hop in self.hops_in(core) for x in (hop.left, hop.right)]
            if len(kept := [node for node in core if ends.count(node) > 1]) == len(core):
                return core
            core = kept

    def hops_in(self, nodes: Collection[str]) -> list[Hop]:
        return [hop for hop in self.hops if hop.left in nodes and hop.right in nodes]


def arcs_for(step: s.RelationshipPattern, schema: Schema) -> list[Arc]:
    """Those of tables with a stored index come first."""
    arcs = [
        Arc(number, end)
        for number, table in enumerate(schema.edges)
        if table.size and (not step.types or not set(step.types).isdisjoint(table.names))
        for end in {"out": [0], "in": [1], "both": [0, 1]}[step.direction]
    ]
    return sorted(arcs, key=lambda arc: not schema.edges[arc.table].indexed)


def tables_for(node: s.NodePattern, among: Iterable[int], schema: Schema) -> list[int]:
    return [
        number
        for number in among
        if (table := schema.nodes[number]).size
        and all(set(group) & set(table.labels) for group in node.labels)
    ]


@dataclass(frozen=True)
class Binder:
    """`fresh` gives each pattern names of its own, so that none stands for two kinds of thing."""

    schema: Schema
    domains: Domains
    fresh: Iterator[str]

    def bind(self, matches: Sequence[s.Match], known: Collection[str]) -> list[BoundPattern]:
        """The patterns that the schema does not rule out. The `known` variables have values."""
        steps = [r for match in matches for path in match.paths for r in path.relationships]
        lengths = [range(low, (high or 0) + 1) for low, high in (x.hops or (1, 1) for x in steps)]
        for index, step in enumerate(steps):
            if sum(choices.stop - 1 for choices in lengths[: index + 1]) > _MOST_HOPS:
                raise unsupported(step.position, f"a pattern of more than {_MOST_HOPS} hops")
            if prod(map(len, lengths[: index + 1])) > _MOST_PATTERNS:
                construct = f"a pattern with more than {_MOST_PATTERNS} combinations of lengths"
                raise unsupported(step.position, construct, "Narrow the ranges.")
        drafts = (_Draft(self, known).pattern(matches, iter(each)) for each in product(*lengths))
        return [pattern for pattern in drafts if pattern]

    def declare(self, pattern: BoundPattern) -> None:
        """Add the tables of a pattern's variables to their domains."""
        for name, tables in pattern.nodes.items():
            self.domains.widen(name, Domain(tuple(tables)))
        for hop in pattern.hops:
            self.domains.widen(hop.name, Domain((), tuple(hop.tables)))
        for name, value in pattern.values.items():
            self.domains.widen(name, self.domains.of(value))


class _Draft:
    """One pattern while it is being bound."""

    def __init__(self, binder: Binder, known: Collection[str]) -> None:
        self.schema, self.domains, self.fresh = binder.schema, binder.domains, binder.fresh
        self.known = known
        self.nodes: dict[str, list[int]] = {}
        self.hops: list[Hop] = []
        self.conditions: list[s.Expression] = []
        self.values: dict[str, s.Expression] = {}
        self.merged: dict[str, str] = {}
        self.labels: dict[str, tuple[tuple[str, ...], ...]] = {}

    def pattern(self, matches: Sequence[s.Match], lengths: Iterator[int]) -> BoundPattern | None:
        for clause, match in enumerate(matches):
            for path in match.paths:
                nodes = [self.node(node) for node in path.nodes]
                names = nodes[:1]
                for step, left, right in zip(path.relationships, nodes, nodes[1:], strict=False):
                    names += self.relationship(step, left, right, next(lengths), clause)
                if path.variable:
                    self.values[path.variable] = PathOf(tuple(map(s.Variable, names)))
            self.conditions += s.conjuncts(match.where)
        for hop in self.hops:
            hop.left, hop.right = self.survivor(hop.left), self.survivor(hop.right)
            if hop.left == hop.right:
                hop.loop, hop.right = True, self.node(s.NodePattern(None))
                ends = {arc.table: self.schema.edges[arc.table].ends for arc in hop.arcs}
                hop.arcs = [Arc(t, 0) for t, (a, b) in ends.items() if a == b]
        while self.narrow():
            pass
        if not all(self.nodes.values()):
            return None
        same: dict[str, s.Expression] = {x: s.Variable(self.survivor(x)) for x in self.merged}
        values = same | {name: substituted(value, same) for name, value in self.values.items()}
        conditions = [*self.only_tested(), *self.conditions]
        conditions = [x for each in conditions for x in s.conjuncts(substituted(each, values))]
        overlapping = [
            (a, b)
            for a, b in combinations(self.hops, 2)
            if a.clause == b.clause and set(a.tables) & set(b.tables)
        ]
        return BoundPattern(self.nodes, self.hops, conditions, values, overlapping)

    def node(self, node: s.NodePattern) -> str:
        name = self.survivor(node.variable or next(self.fresh))
        every = self.own_tables(name, "n") if name in self.known else range(len(self.schema.nodes))
        self.nodes[name] = tables_for(node, self.nodes.get(name, every), self.schema)
        self.labels[name] = (*self.labels.get(name, ()), *node.labels)
        return name

    def relationship(
        self, step: s.RelationshipPattern, left: str, right: str, length: int, clause: int
    ) -> list[str]:
        """The variables of a path from the relationship on, up to the `right` node."""
        assert step.variable
        arcs, is_new = arcs_for(step, self.schema), step.variable not in self.known
        is_new = is_new and all(hop.name != step.variable for hop in self.hops)
        names = [
            step.variable if is_new and not step.hops else next(self.fresh) for _ in range(length)
        ]
        if step.hops:
            self.values[step.variable] = s.ListOf(tuple(map(s.Variable, names)))
        elif not is_new:
            self.conditions.append(
                s.Comparison("=", s.Variable(names[0]), s.Variable(step.variable))
            )
        if not length:
            self.merge(self.survivor(left), self.survivor(right))
        stops = [left, *(self.node(s.NodePattern(None)) for _ in range(length - 1)), right]
        ends = zip(names, stops, stops[1:], strict=False)
        self.hops += [Hop(name, tail, head, arcs, clause) for name, tail, head in ends]
        return [name for pair in zip(names, stops[1:], strict=False) for name in pair]

    def merge(self, left: str, right: str) -> None:
        """A variable that has a value already stays."""
        if right in self.known:
            left, right = right, left
        if left != right and right in self.known:
            self.conditions.append(s.Comparison("=", s.Variable(left), s.Variable(right)))
        elif left != right:
            tables = set(self.nodes.pop(right))
            self.nodes[left] = [table for table in self.nodes[left] if table in tables]
            self.labels[left] += self.labels[right]
            self.merged[right] = left

    def own_tables(self, name: str, family: str) -> Sequence[int]:
        domain = self.domains[name]
        if domain.nodes and domain.edges:
            construct = "a variable in a pattern that may be a node or a relationship"
            raise unsupported(Position(), construct, "Take it from a list of only one of those.")
        return domain.tables(family)

    def only_tested(self) -> Iterator[s.Expression]:
        """A known node with no hop is not matched again. Its labels become a condition."""
        ends = {end for hop in self.hops for end in (hop.left, hop.right)}
        for name in [name for name in self.nodes if name in self.known and name not in ends]:
            if tuple(self.nodes.pop(name)) == self.domains[name].nodes:
                yield s.Not(s.IsNull(s.Variable(name)))
            else:
                yield Fact(name, "has labels", self.labels[name])

    def survivor(self, name: str) -> str:
        while name in self.merged:
            name = self.merged[name]
        return name

    def narrow(self) -> bool:
        """Drop the tables that no neighbour can meet, and say whether there were any."""
        before = sum(map(len, self.nodes.values()))
        for hop in self.hops:
            meeting = {
                arc: (ends[arc.left_end], ends[1 - arc.left_end])
                for arc in hop.arcs
                for ends in [self.schema.edges[arc.table].ends]
            }
            left, right = set(self.nodes[hop.left]), set(self.nodes[hop.right])
            hop.arcs = [arc for arc, (a, b) in meeting.items() if a in left and b in right]
            for side, node in enumerate((hop.left, hop.right)):
                self.nodes[node] = sorted({meeting[arc][side] for arc in hop.arcs})
        return sum(map(len, self.nodes.values())) < before
