"""What the host of a property graph sees in the clear."""

from collections.abc import Iterator
from typing import Any

import msgspec
from msgspec.structs import replace

from hushgraph.core.errors import InputError
from hushgraph.core.result import Leak
from hushgraph.privacy.leakage import PUBLIC, private

VERSION = 1

_SCHEMA = "the schema, with each column's decimal places, or its longest string to a power of two"


class Field(msgspec.Struct, frozen=True):
    """A property's type in one table.

    Attributes:
        scale: A decimal's digits after the point. For floats that are all short decimals, such as
            amounts of money, their digits after the point. For other floats, -1.
        words: The 64-bit words of a string.
    """

    type: str
    scale: int = 0
    words: int = 1


class NodeTable(msgspec.Struct, frozen=True):
    labels: tuple[str, ...]
    size: int
    fields: dict[str, Field]


class EdgeTable(msgspec.Struct, frozen=True):
    """`ends` are the source and target tables, and `degrees` bound a node's edges at each."""

    type: str
    ends: tuple[int, int]
    size: int
    fields: dict[str, Field]
    degrees: tuple[int, int] | None = None


class Schema(msgspec.Struct, frozen=True):
    """`sizes` is the owner's choice for cyclic patterns. `epsilon` and `delta` cover `degrees`."""

    nodes: tuple[NodeTable, ...]
    edges: tuple[EdgeTable, ...]
    sizes: str = "hidden"
    epsilon: float = 0.0
    delta: float = 0.0
    version: int = VERSION

    def as_json(self) -> Any:
        return msgspec.to_builtins(self)

    @classmethod
    def from_json(cls, public: Any) -> "Schema":
        if public["version"] > VERSION:
            raise InputError(
                f"the graph is stored in format {public['version']}, and this hushgraph reads up "
                f"to {VERSION}. Upgrade hushgraph."
            )
        return msgspec.convert(public, cls)

    @property
    def label_sets(self) -> list[tuple[str, ...]]:
        return sorted({table.labels for table in self.nodes})

    def without_sizes(self) -> "Schema":
        """What an analyst is shown: every size and bound is 1."""
        nodes = tuple(replace(table, size=1) for table in self.nodes)
        edges = tuple(replace(t, size=1, degrees=t.degrees and (1, 1)) for t in self.edges)
        return replace(self, nodes=nodes, edges=edges)

    def leakage(self, *, with_values: bool) -> list[Leak]:
        sizes: dict[str, int] = {}
        degrees: dict[str, Any] = {}
        for name, table in self._named_tables():
            name += f" #{len(sizes) + 1}" if name in sizes else ""
            sizes[name] = table.size
            if isinstance(table, EdgeTable) and table.degrees:
                degrees[name] = list(table.degrees)
        lines = [
            Leak(_SCHEMA, None, PUBLIC),
            Leak("the tables' sizes", sizes if with_values else None, PUBLIC),
        ]
        if degrees:
            what = "bounds on the largest out-degree and in-degree"
            protection = private(self.epsilon, self.delta)
            lines.append(Leak(what, degrees if with_values else None, protection))
        return lines

    def _named_tables(self) -> Iterator[tuple[str, NodeTable | EdgeTable]]:
        names = [":".join(table.labels) or "()" for table in self.nodes]
        yield from zip(names, self.nodes, strict=True)
        for table in self.edges:
            yield f"{names[table.ends[0]]}-{table.type}->{names[table.ends[1]]}", table
