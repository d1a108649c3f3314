"""Several parts as one, table by table."""

from collections.abc import Mapping, Sequence
from itertools import accumulate

from hushgraph.backends.columns import BoolShare, concatenate, width_for
from hushgraph.backends.protocol import Backend
from hushgraph.operators.index import at_references, referred_to
from hushgraph.pools.parts import Part
from hushgraph.pools.terms import Terms

# An edge table's name, and one of its ends.
End = tuple[str, int]


class StackedParts:
    """The rows of each table, one part after another."""

    def __init__(self, backend: Backend, terms: Terms, parts: Sequence[Part]) -> None:
        self.backend, self.terms, self.parts = backend, terms, parts

    def size(self, table: str) -> int:
        return sum(part.rows[table] for part in self.parts)

    def spans(self, table: str) -> list[slice]:
        """The rows of each part."""
        starts = list(accumulate((part.rows[table] for part in self.parts), initial=0))
        return list(map(slice, starts, starts[1:]))

    def column(self, name: str) -> BoolShare:
        return concatenate([part.secrets[name] for part in self.parts])

    def words(self, name: str, count: int) -> list[BoolShare]:
        blocks = [part.secrets[f"{name}/words"].blocks(count) for part in self.parts]
        return [concatenate(pieces) for pieces in zip(*blocks, strict=True)]

    def at_ends(self, nodes: int, column: BoolShare) -> dict[End, BoolShare]:
        """A column with a row for each name, at each end of a relationship that refers to one.

        Cost: one sort of those ends and the names. Reveals: nothing.
        """
        if not (ends := self._ends_at(nodes)):
            return {}
        references, blocks = self._references(nodes)
        spans, every = self.spans(f"n{nodes}"), self.backend.bits(1, 1, len(references))
        in_blocks = concatenate([column[spans[part]] for part in blocks])
        [found] = at_references(self.backend, every, references, [*blocks.values()], [in_blocks])
        starts = list(accumulate((self.size(table) for table, _ in ends), initial=0))
        return {end: found[a:b] for end, a, b in zip(ends, starts, starts[1:], strict=False)}

    def named_by(self, nodes: int, kept: Mapping[str, BoolShare]) -> BoolShare:
        """A flag on each name that one of the `kept` relationships refers to.

        Cost: one sort of their ends. Reveals: nothing.
        """
        if not (ends := self._ends_at(nodes)):
            return self.backend.bits(0, 1, self.size(f"n{nodes}"))
        references, blocks = self._references(nodes)
        valid = concatenate([kept[table] for table, _ in ends])
        marks = referred_to(self.backend, valid, references, [*blocks.values()])
        starts = dict(zip(blocks, accumulate(map(len, blocks.values()), initial=0), strict=False))
        return concatenate([marks[starts[n] :][: len(blocks[n])] for n in range(len(self.parts))])

    def _ends_at(self, nodes: int) -> list[End]:
        edges = enumerate(self.terms.edges)
        return [(f"e{n}", end) for n, kind in edges for end in (0, 1) if kind.ends[end] == nodes]

    def _references(self, nodes: int) -> tuple[BoolShare, dict[int, range]]:
        """The ends by numbers that differ between parts, and each part's numbers, in rising order.

        A part's numbers start at a multiple of a power of two that holds them all. Adding that
        start to a shared row number is then an XOR, which costs nothing.
        """
        sizes = [part.rows[f"n{nodes}"] for part in self.parts]
        blocks, start = {}, 0
        for number in sorted(range(len(sizes)), key=lambda number: -sizes[number]):
            blocks[number] = range(start, start + sizes[number])
            start += 1 << width_for(sizes[number])
        pieces = [
            part.secrets[f"{table}/end{end}"].widened(width_for(start)) ^ blocks[number].start
            for table, end in self._ends_at(nodes)
            for number, part in enumerate(self.parts)
        ]
        return concatenate(pieces), blocks
