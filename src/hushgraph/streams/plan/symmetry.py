"""The conditions that keep one of the mappings that differ by a symmetry of a stream pattern.

These are the conditions of Grochow and Kellis (2007), put on edges and not on vertices, because
parallel edges can swap while every vertex stays. A symmetry is a permutation of the edges that
keeps their labels, the endpoints that they share, their timing, and the set of the other
conditions as they are written, up to the order of operands.
"""

from collections import Counter
from collections.abc import Callable, Hashable, Sequence

import numpy as np
from numpy.typing import NDArray

from hushgraph.patterns import syntax as s
from hushgraph.streams.plan.pattern import StreamPattern
from hushgraph.streams.plan.syntax import Cell, VertexId

_Images = dict[int, list[int]]
_Naming = Callable[[int], Hashable]


def symmetric_pairs(pattern: StreamPattern) -> NDArray[np.bool_]:
    """Entry (j, i), for i < j, says that the edge matched to i must have arrived before j's."""
    outline, size = _Outline(pattern), len(pattern.edges)
    mappings = _Mappings(outline, outline)
    pairs, images = np.zeros((size, size), bool), mappings.candidates()
    for edge in range(size):
        fixed = {each: each for each in range(edge)}
        for image in images[edge]:
            pairs[image, edge] = image != edge and mappings.completes(
                mappings.narrowed(images, edge, image), fixed | {edge: image}
            )
        images = mappings.narrowed(images, edge, edge)
    return pairs


def repeats(patterns: Sequence[StreamPattern]) -> list[bool]:
    """For each way to write out one `MATCH`, whether it finds the matches of an earlier one."""
    if len(patterns) == 1:
        return [False]
    kept: list[_Outline] = []
    flags = []
    for outline in map(_Outline, patterns):
        alike = (_Mappings(outline, other) for other in kept if other.summary == outline.summary)
        flags.append(any(mappings.completes(mappings.candidates(), {}) for mappings in alike))
        if not flags[-1]:
            kept.append(outline)
    return flags


class _Outline:
    """What a symmetry keeps of each two edges of a pattern, and so of each edge and of all."""

    def __init__(self, pattern: StreamPattern) -> None:
        edges = range(len(pattern.edges))
        self.pattern = pattern
        self.relation = [[_relation(pattern, i, j) for j in edges] for i in edges]
        self.profiles = [(row[i], _multiset(row)) for i, row in enumerate(self.relation)]
        self.summary = _multiset(self.profiles)


class _Mappings:
    """A search for mappings from the edges of one pattern to those of another."""

    def __init__(self, first: _Outline, second: _Outline) -> None:
        self._first, self._second = first, second

    def candidates(self) -> _Images:
        return {
            edge: [image for image, other in enumerate(self._second.profiles) if other == own]
            for edge, own in enumerate(self._first.profiles)
        }

    def narrowed(self, images: _Images, edge: int, image: int) -> _Images:
        """The images left to the other edges once `edge` goes to `image`."""
        own, theirs = self._first.relation[edge], self._second.relation[image]
        return {
            other: [c for c in options if c != image and theirs[c] == own[other]]
            for other, options in images.items()
            if other != edge
        }

    def completes(self, images: _Images, chosen: dict[int, int]) -> bool:
        if not images:
            return self._keeps_the_rest(chosen)
        # Edges that are left with the same images need at least one image each.
        if any(len(o) < n for o, n in Counter(map(tuple, images.values())).items()):
            return False
        edge = min(images, key=lambda each: len(images[each]))
        return any(
            self.completes(self.narrowed(images, edge, image), chosen | {edge: image})
            for image in images[edge]
        )

    def _keeps_the_rest(self, chosen: dict[int, int]) -> bool:
        """A condition may be on more than two edges. Ranges that share out a path in two ways
        give two matches, since a named vertex moves.
        """
        first, second = self._first.pattern, self._second.pattern
        vertex = {
            own: theirs
            for edge, image in chosen.items()
            for own, theirs in zip(first.edges[edge].ends, second.edges[image].ends, strict=True)
        }
        if first.lengths != second.lengths and {vertex[v] for v in first.inner} != second.inner:
            return False
        moved = {_canonical(c, chosen.__getitem__, vertex.__getitem__) for c in first.conditions}
        return moved == {_canonical(condition, int, int) for condition in second.conditions}


def _relation(pattern: StreamPattern, i: int, j: int) -> Hashable:
    first, second, timing = pattern.edges[i], pattern.edges[j], pattern.timing
    return (
        i == j,
        second.labels,
        tuple(pattern.vertices[end] for end in second.ends),
        tuple(a == b for a in first.ends for b in second.ends),
        tuple(bool(m[c]) for m in (timing.before, timing.never_after) for c in ((i, j), (j, i))),
        frozenset(
            _canonical(
                condition,
                lambda edge: (edge == i, edge == j),
                lambda vertex: tuple(vertex == end for end in (*first.ends, *second.ends)),
            )
            for condition in pattern.conditions
        ),
    )


def _canonical(part: s.Syntax, edge: _Naming, vertex: _Naming) -> Hashable:
    """A value that is the same for `a < b` and `b > a`, for `a = b` and `b = a`, and so on."""
    inner = [_canonical(child, edge, vertex) for child in s.children(part)]
    match part:
        case Cell(number, column):
            return "edge", edge(number), column
        case VertexId(number):
            return "vertex", vertex(number)
        case s.Comparison(">" | ">=" as sign):
            return sign.replace(">", "<"), *inner[::-1]
        case s.Comparison("<" | "<=" as sign):
            return sign, *inner
        case s.Call("abs", (s.Arithmetic("-", left, right),)):
            return "distance", _multiset([_canonical(x, edge, vertex) for x in (left, right)])
        case s.Arithmetic("+" | "*" as sign):
            return sign, _multiset([_canonical(x, edge, vertex) for x in _terms(part, sign)])
        case s.Comparison(sign) | s.Logical(sign):
            return sign, _multiset(inner)
    return s.rewrite(part, lambda child: None if child is part else s.Offset(0)), *inner


def _terms(part: s.Expression, sign: str) -> list[s.Expression]:
    if isinstance(part, s.Arithmetic) and part.operator == sign:
        return _terms(part.left, sign) + _terms(part.right, sign)
    return [part]


def _multiset(items: Sequence[Hashable]) -> Hashable:
    return frozenset(Counter(items).items())
