"""The rows of a pattern's single nodes and triplets, with their own conditions applied.

A row that fails a condition stays, as a null row, so every table here has a public size.
"""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from itertools import accumulate

from hushgraph.backends.columns import AnyColumn, Number, Word, concatenate
from hushgraph.operators.index import Index, build_index
from hushgraph.operators.table import Table
from hushgraph.patterns import syntax as s
from hushgraph.queries.engine.run import Run
from hushgraph.queries.planning.binding import Arc, Hop, Pattern
from hushgraph.queries.planning.syntax import Stored
from hushgraph.queries.values.rows import Rows
from hushgraph.queries.values.value import Value, move_values, stacked


def node_rows(run: Run, pattern: Pattern, node: str) -> Rows:
    store, tables = run.store, pattern.nodes[node]
    size = sum(store.size("n", table) for table in tables)

    def fetch(_: Rows, __: str, wanted: Sequence[Stored]) -> list[Value]:
        return [store.read("n", tables, part) for part in wanted]

    ids = {node: partial(store.ids, "n", tables)}
    rows = Rows(run.backend.word(1, 1, size), ids, fetch, full=True)
    if pattern.filters[node]:
        run.step(f"filter {node}", size)
    return filtered(run, rows, pattern.filters[node])


def filtered(run: Run, rows: Rows, conditions: Sequence[s.Expression]) -> Rows:
    if not conditions:
        return rows
    holds = run.on(rows).holds(conditions)
    valid = holds if rows.full else run.backend.both(rows.valid, holds)
    return replace(rows, valid=valid, full=False)


class Triplet:
    """The one-hop operator: a row for each edge of a hop, joined to both its ends with no sort."""

    def __init__(self, run: Run, pattern: Pattern, hop: Hop) -> None:
        self.run, self.pattern, self.hop = run, pattern, hop
        self._sizes = [run.store.size("e", arc.table) for arc in hop.arcs]
        self._indexes: dict[tuple[int, int], Index] = {}

    def __len__(self) -> int:
        return sum(self._sizes)

    def __str__(self) -> str:
        hop, edges = self.hop, self.run.store.schema.edges
        types = "|".join(dict.fromkeys(edges[table].type for table in hop.tables))
        ends = {arc.left_end for arc in hop.arcs}
        into, out = "<" * (ends == {1}), ">" * (ends == {0})
        return f"({hop.left}){into}-[:{types}]-{out}({hop.left if hop.loop else hop.right})"

    def rows(self) -> Rows:
        hop, allowed = self.hop, [self._allowed(arc) for arc in self.hop.arcs]
        flags = [
            self.run.backend.word(1, 1, size) if flag is None else flag
            for flag, size in zip(allowed, self._sizes, strict=True)
        ]
        ids = {name: partial(self.ids, name) for name in (hop.left, hop.name, hop.right)}
        rows = Rows(concatenate(flags), ids, self._fetch, full=all(f is None for f in allowed))
        return filtered(self.run, rows, hop.conditions)

    def table(self, valid: Word, names: Sequence[str]) -> Table:
        return Table(valid, {name: self.ids(name) for name in names})

    def ids(self, variable: str) -> Word:
        store, hop = self.run.store, self.hop
        if variable == hop.name:
            return store.ids("e", [arc.table for arc in hop.arcs])
        return concatenate([store.ends(arc.table, hop.end_at(arc, variable)) for arc in hop.arcs])

    def spread(self, node: str, columns: Sequence[AnyColumn]) -> list[AnyColumn]:
        """Columns with a row for each candidate of one end, as columns with one for each edge."""
        spans, start = {}, 0
        for table in self.pattern.nodes[node]:
            spans[table] = slice(start, start := start + self.run.store.size("n", table))
        pieces = [
            self._index(arc, node).spread(
                self.run.backend, [column[spans[self._table_at(arc, node)]] for column in columns]
            )
            for arc in self.hop.arcs
        ]
        return (
            pieces[0] if len(pieces) == 1 else [concatenate(p) for p in zip(*pieces, strict=True)]
        )

    def gather(self, node: str, numbers: Sequence[Number]) -> list[Number]:
        """For each candidate of one end, the sums over its edges."""
        sums: dict[int, list[Number]] = {}
        start = 0
        for arc, size in zip(self.hop.arcs, self._sizes, strict=True):
            own = [number[start : start + size] for number in numbers]
            start += size
            found = self._index(arc, node).gather(self.run.backend, own)
            if earlier := sums.get(table := self._table_at(arc, node)):
                found = [a + b for a, b in zip(earlier, found, strict=True)]
            sums[table] = found
        pieces = [sums[table] for table in self.pattern.nodes[node]]
        return [concatenate(piece) for piece in zip(*pieces, strict=True)]

    def shared_with(self, other: "Triplet", node: str, numbers: Sequence[Number]) -> list[Number]:
        """For each edge, what it adds itself to `other.gather(node, numbers)` at its own end."""
        backend, store, pieces = self.run.backend, self.run.store, []
        starts = list(accumulate(other._sizes, initial=0))
        for arc, size in zip(self.hop.arcs, self._sizes, strict=True):
            piece = [number.zeros(size) for number in numbers]
            for rival, start in zip(other.hop.arcs, starts, strict=False):
                if rival.table != arc.table:
                    continue
                rows = [number[start : start + size] for number in numbers]
                # The two hops meet the node at opposite ends of one edge only if it is a loop.
                if self.hop.end_at(arc, node) != other.hop.end_at(rival, node):
                    if len(set(store.schema.edges[arc.table].ends)) > 1:
                        continue
                    rows = backend.mask(store.loops(arc.table), rows)
                piece = [a + b for a, b in zip(piece, rows, strict=True)]
            pieces.append(piece)
        return [concatenate(piece) for piece in zip(*pieces, strict=True)]

    def _allowed(self, arc: Arc) -> Word | None:
        """A hop that goes both ways must meet a self-loop only once."""
        source, target = self.run.store.schema.edges[arc.table].ends
        if self.hop.loop:
            return self.run.store.loops(arc.table)
        if source == target and arc.left_end and Arc(arc.table, 0) in self.hop.arcs:
            return ~self.run.store.loops(arc.table)
        return None

    def _fetch(self, _: Rows, variable: str, wanted: Sequence[Stored]) -> list[Value]:
        store, pieces = self.run.store, []
        for arc in self.hop.arcs:
            if variable == self.hop.name:
                pieces.append([store.read("e", [arc.table], part) for part in wanted])
            else:
                values = [store.read("n", [self._table_at(arc, variable)], part) for part in wanted]
                spread = partial(self._index(arc, variable).spread, self.run.backend)
                pieces.append(move_values(values, spread))
        return [stacked(piece, self._sizes) for piece in zip(*pieces, strict=True)]

    def _table_at(self, arc: Arc, node: str) -> int:
        return self.run.store.schema.edges[arc.table].ends[self.hop.end_at(arc, node)]

    def _index(self, arc: Arc, node: str) -> Index:
        backend, store = self.run.backend, self.run.store
        key = arc.table, self.hop.end_at(arc, node)
        if self.run.one_hop:
            return store.index(*key)
        if key not in self._indexes:
            ends, nodes = store.ends(*key), store.ranges("n", [self._table_at(arc, node)])
            self._indexes[key] = build_index(backend, backend.word(1, 1, len(ends)), ends, nodes)
        return self._indexes[key]
