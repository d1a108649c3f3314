"""The one-hop operator: the relationships of a hop, joined to both their ends with no sort."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from itertools import accumulate
from typing import NamedTuple

from hushgraph.backends.columns import AnyColumn, ArithShare, BoolShare, concatenate
from hushgraph.backends.protocol import T, U
from hushgraph.operators.group import greater
from hushgraph.operators.index import Index, build_index
from hushgraph.storage.store import GraphTables
from hushgraph.values.combining import stacked
from hushgraph.values.rows import Rows
from hushgraph.values.syntax import Stored
from hushgraph.values.value import Value, move_values


class Arc(NamedTuple):
    """An edge table, and which of its ends (0 for the source) is at the hop's left node."""

    table: int
    left_end: int


@dataclass(frozen=True, eq=False)
class EdgeSet:
    """The relationships that the variable `name` ranges over, between two node variables.

    Attributes:
        arcs: Those of tables with a stored index come first.
        nodes: The tables of each end.
        loop: Only self-loops count.
        title: The hop as a query would write it.
    """

    name: str
    left: str
    right: str
    arcs: Sequence[Arc]
    nodes: Mapping[str, Sequence[int]]
    loop: bool
    title: str

    def end_at(self, arc: Arc, node: str) -> int:
        return arc.left_end ^ (node != self.left)


@dataclass(frozen=True)
class _Piece:
    """An index from some rows of a hop to some candidates of one end, and their tables."""

    index: Index
    edges: slice
    nodes: slice
    tables: Sequence[int]


class OneHop:
    """Moves columns between a hop's relationships and the nodes at one of its ends.

    Cost: two or three permutations of the relationships, and one of the nodes. The tables that
    have no stored index, or all of them if the hop is not `indexed`, are first sorted together.
    Reveals: nothing.
    """

    def __init__(self, store: GraphTables, hop: EdgeSet, *, indexed: bool) -> None:
        self.store, self.backend, self.hop = store, store.backend, hop
        self._sizes = [store.size("e", arc.table) for arc in hop.arcs]
        self._starts = dict(zip(hop.arcs, accumulate(self._sizes, initial=0), strict=False))
        edges = store.schema.edges
        self._indexed = [arc for arc in hop.arcs if indexed and edges[arc.table].indexed]
        self._built: dict[str, Index] = {}

    def __len__(self) -> int:
        return sum(self._sizes)

    def rows(self) -> Rows:
        hop, allowed = self.hop, [self._allowed(arc) for arc in self.hop.arcs]
        flags = [
            self.backend.bits(1, 1, size) if flag is None else flag
            for flag, size in zip(allowed, self._sizes, strict=True)
        ]
        ids = {name: partial(self.ids, name) for name in (hop.left, hop.name, hop.right)}
        return Rows(concatenate(flags), ids, self._fetch, full=all(f is None for f in allowed))

    def ids(self, variable: str) -> BoolShare:
        store, hop = self.store, self.hop
        if variable == hop.name:
            return store.ids("e", [arc.table for arc in hop.arcs])
        return concatenate([store.ends(arc.table, hop.end_at(arc, variable)) for arc in hop.arcs])

    def spread(self, node: str, columns: Sequence[AnyColumn]) -> list[AnyColumn]:
        """Columns with a row for each candidate of one end, as columns with one for each edge."""
        pieces = self._on_each(
            list(self._pieces(node)),
            lambda piece: piece.index.spread(self.backend, [own[piece.nodes] for own in columns]),
        )
        return [concatenate(parts) for parts in zip(*pieces, strict=True)]

    def gather(self, node: str, numbers: Sequence[ArithShare]) -> list[ArithShare]:
        """For each candidate of one end, the sums over its edges."""
        return self._reduced(
            node, numbers, lambda index, own: index.gather(self.backend, own), ArithShare.plus
        )

    def greatest(self, node: str, word: BoolShare) -> BoolShare:
        """For each candidate of one end, the greatest word of its edges, or zero."""
        backend, both = self.backend, partial(greater, self.backend)
        return self._reduced(node, [word], lambda by, own: [by.greatest(backend, *own)], both)[0]

    def _reduced(
        self,
        node: str,
        columns: Sequence[AnyColumn],
        at_nodes: Callable[[Index, list[AnyColumn]], list[AnyColumn]],
        both: Callable[[AnyColumn, AnyColumn], AnyColumn],
    ) -> list[AnyColumn]:
        """`both` makes one of two results for the same nodes, and zeros must change nothing."""
        results: dict[tuple[int, int], list[AnyColumn]] = {}
        own = list(self._pieces(node))
        gathered = self._on_each(
            own, lambda piece: at_nodes(piece.index, [column[piece.edges] for column in columns])
        )
        for piece, found in zip(own, gathered, strict=True):
            if earlier := results.get(span := (piece.nodes.start, piece.nodes.stop)):
                found = list(map(both, earlier, found))
            results[span] = found
        spans = [(span.start, span.stop) for span in self._spans(node).values()]
        everywhere = results.pop((0, spans[-1][1]), None)
        if not results and everywhere is not None:
            return everywhere
        pieces = [results.get((a, b)) or [c.zeros(b - a) for c in columns] for a, b in spans]
        found = [concatenate(parts) for parts in zip(*pieces, strict=True)]
        return found if everywhere is None else list(map(both, found, everywhere))

    def shared_with(
        self, other: "OneHop", node: str, numbers: Sequence[ArithShare]
    ) -> list[ArithShare]:
        """For each edge, what it adds itself to `other.gather(node, numbers)` at its own end."""
        backend, store = self.backend, self.store

        def shared(arc: Arc) -> list[ArithShare]:
            size = store.size("e", arc.table)
            piece = [number.zeros(size) for number in numbers]
            for same in (Arc(arc.table, 0), Arc(arc.table, 1)):
                if (start := other._starts.get(same)) is None:
                    continue
                rows = [number[start : start + size] for number in numbers]
                # The two hops meet the node at opposite ends of one edge only if it is a loop.
                if self.hop.end_at(arc, node) != other.hop.end_at(same, node):
                    if len(set(store.schema.edges[arc.table].ends)) > 1:
                        continue
                    rows = backend.mask(store.loops(arc.table), rows)
                piece = [a + b for a, b in zip(piece, rows, strict=True)]
            return piece

        pieces = self._on_each(self.hop.arcs, shared)
        return [concatenate(piece) for piece in zip(*pieces, strict=True)]

    def _allowed(self, arc: Arc) -> BoolShare | None:
        """A hop that goes both ways must meet a self-loop only once. A null row is no loop."""
        source, target = self.store.schema.edges[arc.table].ends
        real = self.store.real("e", arc.table)
        if self.hop.loop:
            return self.store.loops(arc.table)
        if source == target and arc.left_end and Arc(arc.table, 0) in self._starts:
            loops = self.store.loops(arc.table)
            return ~loops if real is None else real ^ loops
        return real

    def _fetch(self, _: Rows, variable: str, wanted: Sequence[Stored]) -> list[Value]:
        store = self.store
        if variable == self.hop.name:
            return [store.read("e", [arc.table for arc in self.hop.arcs], part) for part in wanted]

        def spread(piece: _Piece) -> list[Value]:
            values = [store.read("n", piece.tables, part) for part in wanted]
            return move_values(values, partial(piece.index.spread, self.backend))

        pieces = list(self._pieces(variable))
        sizes = [piece.edges.stop - piece.edges.start for piece in pieces]
        return [stacked(own, sizes) for own in zip(*self._on_each(pieces, spread), strict=True)]

    def _on_each(self, parts: Sequence[U], step: Callable[[U], T]) -> list[T]:
        return self.backend.lockstep([partial(step, part) for part in parts], len(self))

    def _spans(self, node: str) -> dict[int, slice]:
        """The rows that each of its tables has among the candidates of one end."""
        spans, start = {}, 0
        for table in self.hop.nodes[node]:
            spans[table] = slice(start, start := start + self.store.size("n", table))
        return spans

    def _pieces(self, node: str) -> Iterator[_Piece]:
        backend, store, spans, start = self.backend, self.store, self._spans(node), 0
        for arc, size in zip(self._indexed, self._sizes, strict=False):
            end = self.hop.end_at(arc, node)
            table = store.schema.edges[arc.table].ends[end]
            edges = slice(start, start := start + size)
            yield _Piece(store.index(arc.table, end), edges, spans[table], [table])
        if start == len(self):
            return
        tables = self.hop.nodes[node]
        if node not in self._built:
            ends = self.ids(node)[start:]
            every = backend.bits(1, 1, len(ends))
            self._built[node] = build_index(backend, every, ends, store.ranges("n", tables))
        nodes = slice(0, spans[tables[-1]].stop)
        yield _Piece(self._built[node], slice(start, len(self)), nodes, tables)
