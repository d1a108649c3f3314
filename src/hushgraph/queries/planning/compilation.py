"""The state of one query's compilation, which all the parts of the compiler share."""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace

from hushgraph.patterns import syntax as s
from hushgraph.plans.nodes.graph import Filter
from hushgraph.plans.nodes.rows import Numbered
from hushgraph.plans.plan import Node
from hushgraph.queries.planning.domains import Domains
from hushgraph.queries.planning.matches.binding import Binder, BoundPattern
from hushgraph.queries.planning.matches.keys import compared_with_one_value, is_key, open_cycles
from hushgraph.queries.planning.stages import Later, Stage, declared
from hushgraph.storage.schema import Schema
from hushgraph.values.syntax import subqueries_in

ANSWER_SIZE = "the size of the answer"

# No table has more rows than this, so the counts of any table's rows can be added.
MOST_ROWS = 2**31 - 1
ANY_NUMBER = 1 << 62


@dataclass
class Compilation(ABC):
    """What is given, and then what has been learned so far.

    Attributes:
        entities: The variables that a pattern declares for one node or one relationship.
        by_rank: Whether to list matches by their ranks, so that partitions can share them.
        patterns: All that have been bound.
        computed: All expressions that are computed.
        definitions: What the variables of WITH and UNWIND are made from.
        grouped_by: For each variable of an aggregate, the variables of its grouping's keys.
        classes: For the keys of a grouping, a variable that numbers its groups.
        equalities: For a pattern's variable, the constants that its clause says it has.
        longest, most_matches, hides_depth: As in `Scope`.
        is_impossible: Whether the schema rules out a pattern that every row needs.
    """

    schema: Schema
    sizes: str
    owner: bool
    domains: Domains
    entities: set[str]
    fresh: Iterator[str]
    by_rank: bool
    patterns: list[BoundPattern] = field(default_factory=list)
    computed: list[s.Syntax] = field(default_factory=list)
    definitions: dict[str, s.Expression] = field(default_factory=dict)
    grouped_by: dict[str, set[str]] = field(default_factory=dict)
    classes: dict[tuple[s.Expression, ...], str] = field(default_factory=dict)
    equalities: dict[str, list[s.Expression]] = field(default_factory=dict)
    longest: int = 1
    most_matches: int = 0
    hides_depth: bool = False
    is_impossible: bool = False

    @abstractmethod
    def run(self, stage: Stage, later: Later) -> Stage:
        """The stage after the clauses of `later`. Of a RETURN, only its grouping is done."""

    @abstractmethod
    def subquery(self, stage: Stage, subquery: s.Subquery) -> Node:
        """The stage's rows with the value of a subquery."""

    def prepared(self, stage: Stage, parts: Sequence[s.Syntax]) -> Node:
        """The stage's rows, ready for these parts to be computed on them."""
        stage = stage.started()
        for part in parts:
            self.domains.of(part)
        for subquery in subqueries_in(parts):
            stage = replace(stage, rows=self.subquery(replace(stage, ordered=False), subquery))
        self.computed += parts
        # What is made from a subquery's value has its domain only now.
        for part in parts:
            self.domains.of(part)
        return stage.table

    def filtered(self, stage: Stage, conditions: Sequence[s.Expression]) -> Stage:
        if not conditions:
            return stage
        return stage.then(Filter(self.prepared(stage, conditions), conditions))

    def numbered(self, stage: Stage) -> tuple[Stage, str]:
        """The stage with a new variable, which numbers its rows."""
        number, stage = f" {next(self.fresh)}", stage.started()
        return stage.then(Numbered(stage.table, number), number), number

    def bind(self, group: Sequence[s.Match], stage: Stage) -> list[BoundPattern]:
        binder = Binder(self.schema, self.domains, self.fresh)
        patterns, fixed = binder.bind(group, stage.variables), stage.variables * stage.single
        known = [each for name in stage.variables for each in self.equalities.get(name, ())]
        for pattern in patterns:
            open_cycles(pattern, self.schema, known, fixed, self.fresh)
            binder.declare(pattern)
        met = [each for match in group for each in s.conjuncts(match.where)]
        for name in (name for name in declared(group) if name not in stage.variables):
            self.equalities[name] = [
                each for each in met if (x := compared_with_one_value(each)) and x.variable == name
            ]
        self.patterns += patterns
        self.computed += [value for pattern in patterns for value in pattern.values.values()]
        return patterns

    def most_nodes(self, variable: str) -> int:
        """How many different nodes a variable can have."""
        tables = self.domains[variable].nodes
        compared = filter(None, map(compared_with_one_value, self.equalities.get(variable, ())))
        if any(is_key(stored.key, tables, self.schema) for stored in compared):
            return 1
        return sum(self.schema.nodes[table].size for table in tables)

    def counts_up_to(self, rows: int, matches: int) -> None:
        """Note that the tallies of so many rows are added up, and may count so many matches."""
        self.longest, self.most_matches = max(self.longest, rows), max(self.most_matches, matches)
