"""Choosing how a range of lengths is followed, and from which end.

A range is usually bound as one pattern for each length. It becomes a search instead if it has no
small bound, if only its ends matter, or if conditions on its consecutive hops can stop it early.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import islice, pairwise
from typing import Any

from hushgraph.patterns import syntax as s
from hushgraph.queries.planning.clauses.path_conditions import (
    StepNames,
    bounds_length,
    for_all,
    is_length_of,
    says_unequal,
    sorted_out,
)
from hushgraph.queries.planning.clauses.pieces import (
    connected,
    in_turn,
    name_of,
    nodes_of,
    other_than,
    overlap,
    variables_of_paths,
)
from hushgraph.queries.planning.compilation import Compilation
from hushgraph.queries.planning.forms.normal_form import all_of
from hushgraph.queries.planning.matches.binding import MOST_HOPS_IN_A_RANGE
from hushgraph.queries.planning.stages import Later, Stage
from hushgraph.values.rewriting import substituted
from hushgraph.values.syntax import mentioned, variables_in

# What is needed of a range's paths: their ends, their least length, one shortest, or each.
ENDS, LENGTH, SHORTEST, ALL = "ends", "length", "shortest", "all"

# From this many hops on, a range is followed step by step if that lets conditions stop it.
_WORTH_PRUNING = 4
# How few nodes an end is likely to have, by what is said of it.
_TESTED, _EQUALS, _KNOWN, _HAS_ID = 1, 2, 3, 4
_TURNED: dict[s.Direction, s.Direction] = {"in": "out", "out": "in", "both": "both"}


@dataclass(frozen=True)
class Search(s.Syntax):
    """A range that is followed from the nodes that `start` has.

    Attributes:
        step: The range, pointing the way of the search. Its variable is None if it is not needed.
        on_steps, links: Its conditions that the search applies, in terms of `names`.
        path: Its variable, if it is needed.
        is_whole: Whether more is asked of the path than its length.
        returning: Whether a start can be its own end, by way of a cycle.
        is_merged: Whether it does not matter from which start an end is reached.
        starts: The clause that finds the starts, if those have nothing to do with any other row.
        shortest_with: If each row wants only the shortest of `ALL` paths, the conditions on those.
    """

    start: s.NodePattern
    end: s.NodePattern
    step: s.RelationshipPattern
    names: StepNames
    on_steps: tuple[s.Expression, ...]
    links: tuple[s.Expression, ...]
    path: str | None
    backwards: bool
    needs: str
    returning: bool
    is_merged: bool
    is_whole: bool = False
    starts: s.Match | None = None
    shortest_with: s.Expression | None = None


def around_a_search(
    compilation: Compilation, stage: Stage, match: s.Match, later: Later
) -> list[Any]:
    """Clauses and a search that do the same as a MATCH, if one of its ranges is to be searched."""
    for path in match.paths:
        for index in (n for n, step in enumerate(path.relationships) if step.hops):
            apart, own, joining = _with_own_path(compilation, match, path, index, later)
            if pieces := _Range(compilation, stage, apart, own, later.preceded(*joining)).pieces():
                return [*pieces, *joining]
    return []


def _with_own_path(
    compilation: Compilation, match: s.Match, path: s.Path, index: int, later: Later
) -> tuple[s.Match, s.Path, list[s.With]]:
    """The clause with one range as a path by itself, that path, and what joins the parts."""
    if len(path.relationships) == 1:
        return match, path, []
    cuts, name = sorted({0, index, index + 1, len(path.relationships)}), path.variable or ""
    names = list(islice(compilation.fresh, len(cuts) - 1))
    parts = [
        s.Path(path.nodes[start : stop + 1], path.relationships[start:stop], own)
        for (start, stop), own in zip(pairwise(cuts), names, strict=True)
    ]
    early: list[s.Expression] = []
    late: list[s.Expression] = []
    sources = [s.Call(function, (s.Variable(name),)) for function in ("nodes", "relationships")]
    for condition in s.conjuncts(match.where):
        if (
            (each := for_all(condition))
            and each.source in sources
            and name not in variables_in(each.where)
        ):
            early += [substituted(each, {name: s.Variable(own)}) for own in names]
        else:
            (late if name in variables_in(condition) else early).append(condition)
    whole: s.Expression = s.Variable(names[0])
    for own in names[1:]:
        whole = s.Call("joined paths", (whole, s.Variable(own)))
    joining = (
        [s.With((s.WithItem(whole, name),), where=all_of(late))]
        if late or name in later.used
        else []
    )
    paths = tuple(x for each in match.paths for x in (parts if each is path else [each]))
    return replace(match, paths=paths, where=all_of(early)), parts[cuts.index(index)], joining


class _Range:
    """A path of one range, in its clause.

    Attributes:
        sides: For each of its ends, the other paths that are connected with it.
        rest: The clause's conditions that a search cannot apply.
    """

    def __init__(
        self, compilation: Compilation, stage: Stage, match: s.Match, path: s.Path, later: Later
    ) -> None:
        self.compilation, self.stage, self.path, self.later = compilation, stage, path, later
        [self.step], self.others = path.relationships, other_than(match.paths, [path])
        self.least, self.most = self.step.hops or (1, 1)
        self.own = {name for name in (path.variable, self.step.variable) if name}
        self.names = StepNames(*islice(compilation.fresh, len(StepNames._fields)))
        every = {*variables_of_paths(match.paths), *stage.variables}
        conditions = sorted_out(s.conjuncts(match.where), path, self.names, every)
        self.on_steps, self.links, self.rest = conditions
        self.on_the_path = [x for x in self.rest if not self.own.isdisjoint(variables_in(x))]
        parts, (first, second) = connected(self.others), map(name_of, path.nodes)
        self.sides = [
            [x for part in parts if end in nodes_of(part) for x in part] for end in (first, second)
        ]
        differ = any(says_unequal(each, first, second) for each in self.rest)
        self.returning = first == second or not (differ or (path.shortest and self.least))

    def pieces(self) -> list[Any]:
        needs = self._needs()
        apart = [needs in (ENDS, LENGTH) and self._stands_apart(side) for side in (0, 1)]
        narrow = [self._narrowness(side) for side in (0, 1)]
        if not self._is_searched(needs, any(apart), max(narrow)):
            return []
        backwards = (apart[1], narrow[1]) > (apart[0], narrow[0])
        start, end = self.path.nodes[:: -1 if backwards else 1]
        before, rest = [s.Path((start,), ()), *self.sides[backwards]], list(self.rest)
        after = [s.Path((end,), ()), *other_than(self.others, before)]
        if not self.least:
            on_nodes = [each for each in self.on_steps if self.names.tail in variables_in(each)]
            rest += [
                substituted(x, {self.names.tail: s.Variable(name_of(start))}) for x in on_nodes
            ]
        direction = _TURNED[self.step.direction] if backwards else self.step.direction
        search = Search(
            start, end, replace(self.step, direction=direction), self.names, tuple(self.on_steps),
            tuple(self.links), None, backwards, needs, self.returning, apart[backwards],
        )  # fmt: skip
        if self.path.shortest and needs == ALL:
            return self._shortest_of_all(search, [*before, *after], rest)
        if (
            apart[backwards]
            and self.stage.rows
            and not self._side(backwards) & set(self.stage.variables)
        ):
            alone = [each for each in rest if self._side(backwards) & set(variables_in(each))]
            search = replace(search, starts=s.Match(tuple(before), all_of(alone)))
            return self._in_turn(after, search, [], [each for each in rest if each not in alone])
        return self._in_turn(before, search, after, rest)

    def _needs(self) -> str:
        later, own = self.later, self.own
        uses = sum(mentioned(part) in own for part in later.parts)
        if self.path.shortest:
            is_cycle = self.returning and self.least and self.step.direction == "both"
            if self.links or not all(bounds_length(each, own) for each in self.on_the_path):
                return ALL
            if self._is_whole(later.parts):
                return ALL if is_cycle else SHORTEST
            return LENGTH
        others = (step for path in self.others if not path.shortest for step in path.relationships)
        if self.links or self.on_the_path or self.least > 1 or not later.ignores_repeats:
            return ALL
        if any(overlap(self.compilation, self.step, step) for step in others):
            return ALL
        least = [
            x
            for x in later.next_aggregates
            if x.function == "min" and is_length_of(x.argument, own)
        ]
        return (
            ALL if uses > sum(part in least for part in later.parts) else LENGTH if uses else ENDS
        )

    def _is_whole(self, parts: Sequence[s.Syntax]) -> bool:
        """Whether these ask more of the path than its length, and whether there is one."""
        tested = [part.operand for part in parts if isinstance(part, s.IsNull)]
        lengths = sum(is_length_of(part, self.own) for part in parts)
        nulls = sum(isinstance(part, s.Variable) and part.name in self.own for part in tested)
        return sum(mentioned(part) in self.own for part in parts) > lengths + nulls

    def _is_searched(self, needs: str, has_an_end_apart: bool, narrowness: int) -> bool:
        if self.most is not None and self.least > self.most:
            return False
        if self.path.shortest or self.most is None or self.most > MOST_HOPS_IN_A_RANGE:
            return True
        if needs == ALL:
            return bool(self.links) and self.most >= _WORTH_PRUNING and not self.later.padded
        return self.most > 1 and (
            has_an_end_apart or (narrowness >= _EQUALS and not self.later.padded)
        )

    def _side(self, side: int) -> set[str]:
        """The variables on one side of the range, with all of the stage's if it uses any."""
        own = {name_of(self.path.nodes[side]), *variables_of_paths(self.sides[side])}
        tested = (variables_in(each) for each in self.rest)
        used = own.union(*(names for names in tested if not own.isdisjoint(names)))
        return own if used.isdisjoint(self.stage.variables) else own | set(self.stage.variables)

    def _stands_apart(self, side: int) -> bool:
        """Whether nothing depends on which of this end's nodes a path has, nor on their matches."""
        # A start must not count as reached by going back along the same relationship.
        if self.least and (self.step.direction == "both" or not self.returning):
            return False
        if self.path.shortest and (
            self.own & self.later.used or self.on_the_path or not self.later.ignores_repeats
        ):
            return False
        own, inside, outside = (
            self._side(side),
            self.sides[side],
            other_than(self.others, self.sides[side]),
        )
        others = {name_of(self.path.nodes[1 - side]), *variables_of_paths(outside)}
        tested = (set(variables_in(each)) for each in self.rest)
        steps = ([x for path in paths for x in path.relationships] for paths in (inside, outside))
        near, far = steps
        return not (
            own & (others | self.later.used)
            or any(used & own and used & others for used in tested)
            or any(overlap(self.compilation, a, b) for a in near for b in far)
        )

    def _narrowness(self, side: int) -> int:
        own = {name_of(self.path.nodes[side]), *variables_of_paths(self.sides[side])}
        scores = [_KNOWN * (not own.isdisjoint(self.stage.variables))]
        for each in (x for x in self.rest if not own.isdisjoint(variables_in(x))):
            scores.append(_TESTED)
            sides = (
                (each.left, each.right)
                if isinstance(each, s.Comparison) and each.operator == "="
                else ()
            )
            for stored, value in zip(sides, sides[::-1], strict=True):
                is_given = set(variables_in(value)) <= set(self.stage.variables)
                if isinstance(stored, s.Property) and stored.variable in own and is_given:
                    scores.append(_HAS_ID if stored.key.lower().endswith("id") else _EQUALS)
        return max(scores)

    def _in_turn(
        self,
        before: list[s.Path],
        search: Search,
        after: list[s.Path],
        rest: Sequence[s.Expression],
    ) -> list[Any]:
        early, middle, late = in_turn(
            self.compilation, self.stage, [before, [self.path], after], rest
        )
        search = self._reading(search, self.later.keeping(*middle, *late))
        return [
            s.Match(tuple(before), all_of(early)),
            search,
            s.Match(tuple(after), all_of(middle + late)),
        ]

    def _shortest_of_all(
        self, search: Search, others: list[s.Path], rest: list[s.Expression]
    ) -> list[Any]:
        """Everything else is matched first, since the conditions on the path may use any of it."""
        early = [each for each in rest if each not in self.on_the_path]
        ends = s.Comparison("<>", *(s.Variable(name_of(node)) for node in self.path.nodes))
        where = s.Logical("AND", (*self.on_the_path, *[ends] * (not self.returning)))
        return [
            s.Match(tuple(others), all_of(early)),
            replace(self._reading(search, self.later.keeping(where)), shortest_with=where),
        ]

    def _reading(self, search: Search, later: Later) -> Search:
        """The search with the variables of its path and its range, as far as they are used."""
        listed = self.step.variable if self.step.variable in later.used else None
        path = self.path.variable or next(self.compilation.fresh)
        search = replace(search, step=replace(search.step, variable=listed))
        if not (self.own & later.used or (self.path.shortest and search.needs == ALL)):
            return search
        return replace(search, path=path, is_whole=self._is_whole(later.parts))
