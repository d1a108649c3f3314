"""The small undirected graphs that `match` and `release` look for."""

import re
from collections.abc import Iterable
from dataclasses import dataclass
from itertools import combinations
from string import ascii_lowercase

from hushgraph.core.errors import InputError

MAX_VERTICES = 8

_ALIASES = {"edge": "path2", "wedge": "path3", "triangle": "k3", "square": "cycle4"}
_FEWEST_VERTICES = {"path": 2, "star": 2, "cycle": 3, "wheel": 4, "k": 2}

SHAPE_NAMES = (
    *_ALIASES,
    *(f"{f}{n}" for f, fewest in _FEWEST_VERTICES.items() for n in range(fewest, MAX_VERTICES + 1)),
)


@dataclass(frozen=True)
class Pattern:
    """A simple, connected, undirected graph on the vertices 0 to `size` - 1.

    Attributes:
        names: Each vertex's name, which heads its column in an answer.
        edges: Sorted pairs (u, v) with u < v. They may be given in any order and direction.
    """

    names: tuple[str, ...]
    edges: tuple[tuple[int, int], ...]

    def __post_init__(self) -> None:
        edges = sorted({(min(edge), max(edge)) for edge in self.edges})
        object.__setattr__(self, "names", tuple(self.names))
        object.__setattr__(self, "edges", tuple(edges))
        if self.size > MAX_VERTICES:
            raise _too_large(self.size)
        if len(set(self.names)) < self.size:
            raise InputError("two vertices of the pattern have the same name. Rename one.")
        if not edges:
            raise InputError("the pattern has no edge. Join its vertices, as in 'a-b-c-a'.")
        for u, v in edges:
            if u < 0 or v >= self.size:
                raise InputError(f"the pattern's edge ({u}, {v}) ends at no vertex.")
            if u == v:
                raise InputError(
                    f"the pattern joins {self.names[u]!r} to itself, and graphs are matched "
                    "without their self-loops. Remove that edge."
                )
        reached = [0]
        for vertex in reached:
            reached += [other for other in self.neighbours(vertex) if other not in reached]
        if len(reached) < self.size:
            apart = min(set(range(self.size)).difference(reached))
            raise InputError(
                f"the pattern is not connected: no path leads from {self.names[0]!r} to "
                f"{self.names[apart]!r}. Join its parts, or match each by itself."
            )

    @property
    def size(self) -> int:
        """The number of vertices."""
        return len(self.names)

    def neighbours(self, vertex: int) -> tuple[int, ...]:
        """The vertices next to `vertex`, in ascending order."""
        return tuple(u + v - vertex for u, v in self.edges if vertex in (u, v))

    def __str__(self) -> str:
        """Text that `parse_pattern` reads as an isomorphic pattern with the same names."""
        shown = [
            name if re.fullmatch(r"\w+", name) else f"`{name.replace('`', '``')}`"
            for name in self.names
        ]
        return ", ".join(f"{shown[u]}-{shown[v]}" for u, v in self.edges)


def named_shape(name: str) -> Pattern | None:
    """The shape with this name, or None. The number in a name counts vertices.

    Vertex `a` is the centre of a star and the hub of a wheel. Paths, cycles and rims run in
    alphabetical order.
    """
    name = name.lower()
    found = re.fullmatch(r"([a-z]+)([0-9]{1,9})", _ALIASES.get(name, name))
    if not found or found[1] not in _FEWEST_VERTICES:
        return None
    family, size = found[1], int(found[2])
    if size > MAX_VERTICES:
        raise _too_large(size)
    if size < (fewest := _FEWEST_VERTICES[family]):
        raise InputError(
            f"there is no pattern {name!r}: the number counts vertices, and the smallest of its "
            f"kind is '{family}{fewest}'."
        )
    return Pattern(tuple(ascii_lowercase[:size]), tuple(_edges(family, size)))


def _edges(family: str, size: int) -> Iterable[tuple[int, int]]:
    path = [(v - 1, v) for v in range(1, size)]
    spokes = [(0, v) for v in range(1, size)]
    return {
        "path": path,
        "star": spokes,
        "cycle": [*path, (0, size - 1)],
        "wheel": [*spokes, *path, (1, size - 1)],
        "k": list(combinations(range(size), 2)),
    }[family]


def _too_large(size: int) -> InputError:
    return InputError(
        f"the pattern has {size:,} vertices, and the most is {MAX_VERTICES}. Match a part of it."
    )
