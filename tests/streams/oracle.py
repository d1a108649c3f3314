"""Matches by brute force, from the definition. It shares no code with the package."""

import operator
from dataclasses import dataclass, field
from functools import cached_property
from itertools import permutations, product

HOLDS = {"<": operator.lt, "<=": operator.le}


@dataclass
class Pattern:
    """Edges are (source, target, labels), conditions (edge, "<" or "<=", edge), labels letters."""

    edges: list
    conditions: list = field(default_factory=list)
    vertices: dict = field(default_factory=dict)

    @property
    def text(self):
        """Returns the column `n` of each edge."""

        def named(name, labels):
            return name + (":" + "|".join(labels) if labels else "")

        def node(vertex):
            return f"({named(f'v{vertex}', self.vertices.get(vertex))})"

        paths = (
            f"{node(a)}-[{named(f'e{i}', labels)}]->{node(b)}"
            for i, (a, b, labels) in enumerate(self.edges)
        )
        where = " AND ".join(f"e{i}.time {sign} e{j}.time" for i, sign, j in self.conditions)
        returned = ", ".join(f"e{i}.n" for i in range(len(self.edges)))
        return f"MATCH {', '.join(paths)}{' WHERE ' * bool(where)}{where} RETURN {returned}"

    def timely(self, times):
        return all(HOLDS[sign](times[i], times[j]) for i, sign, j in self.conditions)

    @cached_property
    def symmetries(self):
        size = len(self.edges)

        def keeps_shape(order):
            image = {}
            for (a, b, labels), (c, d, others) in zip(
                self.edges, (self.edges[i] for i in order), strict=True
            ):
                if set(labels) != set(others):
                    return False
                if image.setdefault(a, c) != c or image.setdefault(b, d) != d:
                    return False
            return len(set(image.values())) == len(image) and all(
                set(self.vertices.get(a, "")) == set(self.vertices.get(b, ""))
                for a, b in image.items()
            )

        allowed = {t for t in product(range(size), repeat=size) if self.timely(t)}
        return [
            order
            for order in filter(keeps_shape, permutations(range(size)))
            if all(tuple(t[i] for i in order) in allowed for t in allowed)
        ]

    def canonical(self, match):
        return min(tuple(int(match[i]) for i in order) for order in self.symmetries)


def rows(edges):
    """(source, target, label, time) as dictionaries, with their position as `n`."""
    keys = ("n", "source", "target", "label", "time")
    return [dict(zip(keys, (n, *edge), strict=True)) for n, edge in enumerate(edges)]


def matches(pattern, edges, window=None, window_edges=None, labels=None, deleted=None):
    """The sorted matches, as positions in `edges`, which are in order of arrival.

    `deleted` maps an edge's position to that of the first edge that came after its deletion.
    """
    found = set()

    def fits(chosen):
        last = max(chosen)
        if any((deleted or {}).get(n, last + 1) <= last for n in chosen):
            return False
        if window_edges:
            return last - min(chosen) < window_edges
        newest = max(edge[3] for edge in edges[: last + 1])
        return newest - min(edges[n][3] for n in chosen) < window

    def extend(chosen, image):
        if len(chosen) == len(pattern.edges):
            if pattern.timely([edges[n][3] for n in chosen]):
                found.add(pattern.canonical(chosen))
            return
        a, b, wanted = pattern.edges[len(chosen)]
        for n, (source, target, label, _) in enumerate(edges):
            grown = dict(image)
            if (
                n not in chosen
                and (not wanted or label in list(wanted))
                and grown.setdefault(a, source) == source
                and grown.setdefault(b, target) == target
                and len(set(grown.values())) == len(grown)
                and all(
                    (labels or {}).get(grown[v]) in list(pattern.vertices[v])
                    for v in (a, b)
                    if pattern.vertices.get(v)
                )
                and fits([*chosen, n])
            ):
                extend([*chosen, n], grown)

    extend([], {})
    return sorted(found)


def reported(pattern, alerts):
    """Alerts in the form of `matches`, with any repeats left in."""
    return sorted(map(pattern.canonical, alerts))


def live_at(last, rows, window, deleted):
    """The positions of the edges in the window that ends with edge `last`."""
    newest = max(row["time"] for row in rows[: last + 1])
    return [
        n
        for n in range(last + 1)
        if newest - rows[n]["time"] < window and (deleted or {}).get(n, last + 1) > last
    ]


def crossings(rows, window, groups, holds, deleted=None):
    """Each edge that raises a threshold's alert, as its vertex and the rows in the window there.

    `groups` gives the vertices at which a row counts, and `holds` tests some rows of one vertex.
    """
    found = []
    for last, row in enumerate(rows):
        live = live_at(last, rows, window, deleted)
        for vertex in groups(row) if last in live else ():
            own = [rows[n] for n in live if vertex in groups(rows[n])]
            if holds(own, vertex) and not (own[:-1] and holds(own[:-1], vertex)):
                found.append((vertex, own))
    return found


def walks(rows, window, arrows, holds, closed=False, deleted=None):
    """Each path that `holds`, as its edges' positions, given those edges' rows and its vertices.

    `arrows` has ">", "<" or "-" for each edge. A path that is `closed` ends where it starts.
    """
    found = []

    def extend(path, vertices):
        if len(path) == len(arrows):
            inner = vertices[:-1] if closed else vertices
            fits = len(set(inner)) == len(inner) and (vertices[0] == vertices[-1]) == closed
            fits = fits and set(path) <= set(live_at(max(path), rows, window, deleted))
            if fits and holds([rows[n] for n in path], vertices):
                found.append(tuple(path))
            return
        for n, row in enumerate(rows):
            ends = row["source"], row["target"]
            ways = {">": {ends}, "<": {ends[::-1]}, "-": {ends, ends[::-1]}}[arrows[len(path)]]
            near = all(abs(row["time"] - rows[m]["time"]) < window for m in path)
            for start, end in ways if near and n not in path else ():
                if vertices[-1:] in ([], [start]):
                    extend([*path, n], [*(vertices or [start]), end])

    extend([], [])
    return sorted(found)
