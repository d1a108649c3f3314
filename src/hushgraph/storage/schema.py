"""What the host of a property graph sees in the clear."""

from collections.abc import Iterator
from typing import Any

import msgspec

from hushgraph.core.errors import InputError
from hushgraph.core.result import Leak
from hushgraph.privacy.leakage import EXACT, PUBLIC, private
from hushgraph.values import codes
from hushgraph.values.value import Kind

VERSION = 2

# The steps of a path: each is an edge table, and the end (0 for the source) that it starts from.
Walk = tuple[tuple[int, int], ...]

_SCHEMA = "the schema, with each column's decimal places, or its longest string to a power of two"
_BOUNDS = "bounds on the largest out-degree and in-degree, and on the paths along large tables"


def either_way(walk: Walk) -> Walk:
    """The same one of a walk and its reverse, whichever is given."""
    return min(walk, tuple((table, 1 - end) for table, end in reversed(walk)))


class PropertyType(msgspec.Struct, frozen=True):
    """A property's type in one table.

    Attributes:
        scale: A decimal's digits after the point. For floats that are all short decimals, such as
            amounts of money, their digits after the point. For other floats, -1.
        words: The 64-bit words of a string.
    """

    type: str
    scale: int = 0
    words: int = 1

    def kind(self, exact: bool) -> Kind:
        """Floats that are short decimals are read as those where the result must be `exact`."""
        if exact and self.type == "float" and self.scale >= 0:
            return Kind("amount", self.scale)
        return Kind(self.type, self.scale if self.type == "decimal" else 0)


class NodeSchema(msgspec.Struct, frozen=True):
    """Nodes with one set of labels.

    Attributes:
        implied: It has a row for each id that relationships name and no file lists.
        keys: The properties in which no two nodes of its `space` are equal.
        space: The first of the tables that share its ids.
    """

    labels: tuple[str, ...]
    size: int
    fields: dict[str, PropertyType]
    implied: bool = False
    keys: tuple[str, ...] = ()
    space: int = 0


class EdgeSchema(msgspec.Struct, frozen=True):
    """Relationships of one type between two node tables.

    Attributes:
        ends: The source and target tables.
        degrees: A bound on a node's edges at each end.
        aliases: Further types that the table answers to.
        indexed: Whether an index is stored for each end.
        single: For each end, whether the owner has declared that no node is at it twice.
    """

    type: str
    ends: tuple[int, int]
    size: int
    fields: dict[str, PropertyType]
    degrees: tuple[int, int] | None = None
    aliases: tuple[str, ...] = ()
    indexed: bool = True
    single: tuple[bool, bool] = (False, False)

    @property
    def names(self) -> tuple[str, ...]:
        return self.type, *self.aliases


class Pooled(msgspec.Struct, frozen=True):
    """What is said of a graph that was merged from the parts of several owners.

    Its tables have null rows, and each of its nodes may have one of the `owners`.

    Attributes:
        ids: For each node table, the type of the ids by which the owners know its nodes.
        normalized: Whether those ids are stored in capitals, without spaces and hyphens.
        by_form: Whether a node's owner follows from the form of its id, and not from who lists it.
    """

    owners: tuple[str, ...]
    ids: tuple[PropertyType, ...]
    normalized: bool = False
    by_form: bool = False

    @property
    def name_words(self) -> int:
        """The words of an owner's name as a string."""
        return codes.words_for([codes.utf8(owner) for owner in self.owners])


class Schema(msgspec.Struct, frozen=True):
    """`sizes` is the owner's choice for cyclic patterns.

    `paths` has bounds on the paths along some walks. `epsilon` and `delta` cover those and all
    `degrees` together.
    """

    nodes: tuple[NodeSchema, ...]
    edges: tuple[EdgeSchema, ...]
    sizes: str = "hidden"
    epsilon: float = 0.0
    delta: float = 0.0
    version: int = VERSION
    paths: tuple[tuple[Walk, int], ...] = ()
    pool: Pooled | None = None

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

    def leakage(self, *, with_values: bool) -> list[Leak]:
        if self.pool:
            # A pool reports what its servers know by itself, whichever feature is asked.
            return []
        sizes: dict[str, int] = {}
        implied: dict[str, int] = {}
        degrees: dict[str, Any] = {}
        edges: list[str] = []
        for number, (name, table) in enumerate(self._named_tables(), 1):
            name += f" #{number}" if name in sizes or name in implied else ""
            (implied if getattr(table, "implied", False) else sizes)[name] = table.size
            edges += [name] * isinstance(table, EdgeSchema)
            if isinstance(table, EdgeSchema) and table.degrees:
                degrees[name] = list(table.degrees)
        lines = [Leak(_SCHEMA, None, PUBLIC), Leak("the tables' sizes", sizes, PUBLIC)]
        if implied:
            lines.append(Leak("the number of nodes that the relationships name", implied, EXACT))
        if degrees or self.epsilon:
            for walk, rows in self.paths:
                steps = (f"{edges[table]}{' backwards' * end}" for table, end in walk)
                degrees[", then ".join(steps)] = rows
            lines.append(Leak(_BOUNDS, degrees, private(self.epsilon, self.delta)))
        return lines if with_values else [line._replace(value=None) for line in lines]

    def _named_tables(self) -> Iterator[tuple[str, NodeSchema | EdgeSchema]]:
        names = [":".join(table.labels) or "()" for table in self.nodes]
        yield from zip(names, self.nodes, strict=True)
        for table in self.edges:
            yield f"{names[table.ends[0]]}-{table.type}->{names[table.ends[1]]}", table
