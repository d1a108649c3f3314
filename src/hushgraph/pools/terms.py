"""The terms of a pool: its owners, its declared tables, and how parts become one graph."""

import hashlib
import math
import re
from collections.abc import Iterator
from itertools import combinations
from typing import Annotated, Any, Literal

import msgspec

from hushgraph.core.errors import InputError
from hushgraph.core.text import did_you_mean
from hushgraph.privacy.noise import check_privacy
from hushgraph.storage.schema import PropertyType

MOST_OWNERS = 64
MOST_TABLES = 256
MOST_TEXT_BYTES = 4096
MOST_PLACES = 18

_TYPES = ("integer", "decimal", "float", "boolean", "string", "date", "timestamp", "duration")


class NodeKind(msgspec.Struct, frozen=True):
    """The nodes with one set of labels, among which equal ids are one node.

    Attributes:
        keys: The properties that hold the id. They are not among the `fields`.
        space: What the tables of relationships call its ids.
    """

    labels: tuple[str, ...]
    id: PropertyType
    keys: tuple[str, ...]
    fields: dict[str, PropertyType]
    space: str = ""

    @property
    def title(self) -> str:
        return ":".join(self.labels) or "()"


class EdgeKind(msgspec.Struct, frozen=True):
    """The relationships of one type between two kinds of node.

    Attributes:
        unique: Rows with equal ends and an equal value of this property are one relationship.
        headers: What the sample calls the columns of the two ends.
    """

    type: str
    ends: tuple[int, int]
    fields: dict[str, PropertyType]
    aliases: tuple[str, ...] = ()
    unique: str | None = None
    headers: tuple[str, str] | None = None

    @property
    def names(self) -> tuple[str, ...]:
        return self.type, *self.aliases


class Terms(msgspec.Struct, frozen=True):
    """
    Attributes:
        owners: In the order in which their values take precedence.
        holds: An owner and a form of the ids that it holds, for each form.
        epsilon, delta: The most that all sizes and bounds spend, over the pool's life.
    """

    owners: Annotated[tuple[str, ...], msgspec.Meta(min_length=1)]
    nodes: Annotated[tuple[NodeKind, ...], msgspec.Meta(min_length=1)]
    edges: tuple[EdgeKind, ...]
    normalized: bool = False
    holds: tuple[tuple[str, str], ...] = ()
    sizes: Literal["hidden", "revealed"] = "hidden"
    epsilon: float = 2.0
    delta: float = 1e-6

    def as_json(self) -> Any:
        return msgspec.to_builtins(self)

    @classmethod
    def from_json(cls, public: Any) -> "Terms":
        """Terms that one owner has sent, and that the others must be able to rely on."""
        try:
            return msgspec.convert(public, cls).checked()
        except msgspec.ValidationError as error:
            raise InputError(f"the servers cannot read the pool's terms: {error}.") from None

    @property
    def fingerprint(self) -> str:
        return hashlib.sha256(msgspec.json.encode(self, order="sorted")).hexdigest()

    @property
    def tables(self) -> dict[str, NodeKind | EdgeKind]:
        """Every table, by the name that its secrets start with."""
        nodes = {f"n{number}": kind for number, kind in enumerate(self.nodes)}
        return {**nodes, **{f"e{number}": kind for number, kind in enumerate(self.edges)}}

    def title(self, kind: NodeKind | EdgeKind) -> str:
        if isinstance(kind, NodeKind):
            return f"(:{kind.title})"
        source, target = (self.title(self.nodes[end]) for end in kind.ends)
        return f"{source}-[:{kind.type}]->{target}"

    def node_kind(self, label: str) -> int:
        for fold in (str, str.casefold):
            found = [n for n, k in enumerate(self.nodes) if fold(label) in map(fold, k.labels)]
            if len(found) == 1:
                return found[0]
        known = [kind.labels[0] for kind in self.nodes if kind.labels]
        hint = did_you_mean(label, known) or f" It has {', '.join(known)}."
        raise InputError(f"the pool has no one table of nodes with the label {label!r}.{hint}")

    def checked(self) -> "Terms":
        check_privacy(self.epsilon, self.delta)
        if len(set(self.owners)) < len(self.owners) or len(self.owners) > MOST_OWNERS:
            raise InputError(f"--owners must name each of at most {MOST_OWNERS} owners once.")
        if len(self.tables) > MOST_TABLES:
            raise InputError(
                f"the schema has {len(self.tables):,} tables, and a pool at most {MOST_TABLES}. "
                "Keep a column of labels or types as a property."
            )
        if not all(self._well_formed()):
            raise InputError("the pool's tables are malformed. Use the servers' hushgraph version.")
        for owner, form in self.holds:
            if owner not in self.owners:
                raise InputError(f"--holds names {owner!r}, who is not among --owners. Add them.")
            if not re.fullmatch(r"[^*]+\*?|\*", form):
                raise InputError(
                    f"--holds cannot use the form {form!r}. Write ? for any character, and * only "
                    "at the end, as in 'north=DE??3704*'."
                )
        for (one, form), (other, second) in combinations(self.holds, 2):
            if one != other and _overlap(form.encode(), second.encode()):
                raise InputError(
                    f"--holds gives some ids both to {one!r} by {form!r} and to {other!r} by "
                    f"{second!r}. Make the forms differ."
                )
        return self

    def _well_formed(self) -> Iterator[bool]:
        for kind in self.nodes:
            yield kind.id.type in ("integer", "string") and _is_declared(kind.id)
            yield kind.fields.keys().isdisjoint(kind.keys)
        for edge in self.edges:
            yield all(0 <= end < len(self.nodes) for end in edge.ends)
            yield edge.unique in (None, *edge.fields)
        for table in self.tables.values():
            yield all(map(_is_declared, table.fields.values()))

    def lines(self) -> list[str]:
        """The terms in words. One owner wrote them, so no name may hide or forge a line."""
        lines = [f"owners: {', '.join(self.owners)}"]
        for kind in self.tables.values():
            fields = [f"{key} {type_name(field)}" for key, field in kind.fields.items()]
            if isinstance(kind, NodeKind):
                fields.insert(0, f"{' and '.join(kind.keys) or 'its id'} {type_name(kind.id)}")
            line = self.title(kind) + (": " + ", ".join(fields)) * bool(fields)
            lines.append("; ".join([line, *(_rules(kind) if isinstance(kind, EdgeKind) else ())]))
        exactness = "without case, spaces and hyphens" if self.normalized else "as they are written"
        lines.append(f"ids: compared {exactness}")
        held = ", ".join(f"{owner} holds {form}" for owner, form in self.holds)
        lines.append(f"owner of a node: {held or 'the one owner who lists it'}")
        lines.append(f"sizes: {self.sizes}, within ε = {self.epsilon:g} and δ = {self.delta:g}")
        return ["".join(x if x.isprintable() else repr(x)[1:-1] for x in line) for line in lines]


def _rules(kind: EdgeKind) -> Iterator[str]:
    if kind.unique:
        yield f"one for equal ends and an equal {kind.unique}"
    if kind.headers:
        yield "ends in the columns {!r} and {!r}".format(*kind.headers)
    if kind.aliases:
        yield f"also matched as {', '.join(kind.aliases)}"


def type_name(field: PropertyType) -> str:
    """A type as `graph.toml` declares it."""
    sizes = {"string": f"({8 * field.words})", "decimal": f"({field.scale})"}
    return field.type + sizes.get(field.type, "")


def _is_declared(field: PropertyType) -> bool:
    if field.type == "string":
        is_power = field.words > 0 and math.log2(field.words).is_integer()
        return is_power and 8 * field.words <= MOST_TEXT_BYTES and not field.scale
    scales = {"decimal": range(MOST_PLACES + 1), "float": [-1]}.get(field.type, [0])
    return field.type in _TYPES and field.words == 1 and field.scale in scales


def _overlap(first: bytes, second: bytes) -> bool:
    """Whether some id has both forms."""
    short, long = sorted((first, second), key=lambda form: len(form.removesuffix(b"*")))
    start, other = short.removesuffix(b"*"), long.removesuffix(b"*")
    agree = all(a == b or ord("?") in (a, b) for a, b in zip(start, other, strict=False))
    return agree and (short.endswith(b"*") or len(start) == len(other))
