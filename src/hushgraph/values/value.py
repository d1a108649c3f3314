"""A secret column of values that may be null, and may have another type in each row."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

from hushgraph.backends.columns import ArithShare, BoolShare
from hushgraph.backends.protocol import Backend

# A step on whole columns, such as a permutation, that gives one result for each.
Move = Callable[[list[Any]], Sequence[Any]]


class Kind(NamedTuple):
    """A `ColumnType` with a decimal's scale, or one of the kinds that only a query has.

    An "amount" is a float that is held as a decimal, to be summed. A "numeral" is a literal
    decimal, whose scale is secret.
    """

    type: str
    scale: int = 0

    @property
    def family(self) -> str:
        """Values can be equal or ordered only within a family."""
        if self.is_exact or self.type in ("float", "numeral"):
            return "number"
        return {"date": "time", "timestamp": "time", "run": "list"}.get(self.type, self.type)

    @property
    def is_exact(self) -> bool:
        """Whether the words are an integer that is 10**scale times the value."""
        return self.type in ("integer", "decimal", "amount")


BOOLEAN, INTEGER, FLOAT, STRING = Kind("boolean"), Kind("integer"), Kind("float"), Kind("string")
DATE, TIMESTAMP, DURATION = Kind("date"), Kind("timestamp"), Kind("duration")
# The word of a node or a relationship is its id, and that of a row is its place in some table.
NODE, RELATIONSHIP, ROW = Kind("node"), Kind("relationship"), Kind("row")
# These have `members`. A path is a list in which nodes and relationships take turns. A member that
# is there but holds null has the kind NULL, and one that is not there has no kind.
LIST, MAP, PATH, NULL = Kind("list"), Kind("map"), Kind("path"), Kind("null")
# A list whose items are a run of rows in another table.
RUN = Kind("run")


class Span(NamedTuple):
    """Where each row's run lies among the items. `one` is 1 on the rows that have a run."""

    start: ArithShare
    length: ArithShare
    one: ArithShare


@dataclass(frozen=True)
class Items:
    """The table that holds the items of runs. It stays in place when the runs' rows are moved.

    Attributes:
        longest: A bound on a run's length that follows from the query alone, if there is one.
        shared: Whether the runs of two real rows may overlap.
    """

    value: "Value"
    rows: int
    longest: int | None = None
    shared: bool = False


class Variant(NamedTuple):
    """The rows that have one kind of value. All else is zero where `present` is clear.

    The words order as the values do. A computed number or a sum has as many as it may need.
    `members` are by key, or by position from 0.
    """

    present: BoolShare
    words: tuple[BoolShare, ...] = ()
    members: Mapping[Any, "Value"] = {}
    span: Span | None = None
    items: Items | None = None

    @property
    def columns(self) -> list[Any]:
        inner = (column for member in self.members.values() for column in member.columns)
        return [self.present, *self.words, *inner, *(self.span or ())]

    def taking(self, columns: Iterator[Any]) -> "Variant":
        """A variant of the same form, with the next of these columns."""
        return Variant(
            next(columns),
            tuple(next(columns) for _ in self.words),
            {key: member.taking(columns) for key, member in self.members.items()},
            self.span and Span(*(next(columns) for _ in self.span)),
            self.items,
        )


@dataclass(frozen=True)
class Value:
    """At most one variant is present in a row, which is null if none is.

    A value of one row stands for every row. A number from a slot keeps the whole `slot`, and
    perhaps its `wide` views.
    """

    variants: Mapping[Kind, Variant]
    slot: BoolShare | None = None
    wide: BoolShare | None = None

    @property
    def rows(self) -> int:
        return max((len(variant.present) for variant in self.variants.values()), default=1)

    @property
    def columns(self) -> list[Any]:
        return [column for variant in self.variants.values() for column in variant.columns]

    @property
    def form(self) -> "Value":
        """A value of the same kinds with no rows."""
        return self.each(lambda column: column.zeros(0))

    @property
    def has_runs(self) -> bool:
        variants = self.variants.values()
        return any(x.items or any(m.has_runs for m in x.members.values()) for x in variants)

    def taking(self, columns: Iterator[Any]) -> "Value":
        return Value({kind: variant.taking(columns) for kind, variant in self.variants.items()})

    def holding(self, columns: Sequence[Any]) -> "Value":
        """A value of the same kinds, with other `columns`."""
        return self.taking(iter(columns))

    def each(self, step: Callable[[Any], Any]) -> "Value":
        """A local step, such as slicing, on every column."""
        return self.taking(map(step, self.columns))

    def filled(self, rows: int) -> "Value":
        value = self.repeated() if self.rows < rows else self
        return value.each(lambda column: fill(column, rows))

    def repeated(self) -> "Value":
        """The value as it must be described once any of its rows may have been copied."""

        def shared(variant: Variant) -> Variant:
            members = {key: member.repeated() for key, member in variant.members.items()}
            items = variant.items and replace(variant.items, shared=True)
            return variant._replace(members=members, items=items)

        return Value({kind: shared(variant) for kind, variant in self.variants.items()})

    def only(self, *families: str) -> "Value":
        return Value({k: v for k, v in self.variants.items() if k.family in families})

    def without(self, *families: str) -> "Value":
        kept = {k: v for k, v in self.variants.items() if k.family not in families}
        return replace(self, variants=kept)


def fill(column: Any, rows: int) -> Any:
    return column if len(column) == rows else column.repeat(rows)


def present(backend: Backend, value: Value) -> BoolShare:
    """A flag on the rows that are not null."""
    return any_one(backend, [variant.present for variant in value.variants.values()])


def any_one(backend: Backend, flags: Sequence[BoolShare]) -> BoolShare:
    """The OR of flags of which at most one is set in a row, which costs nothing."""
    result = flags[0] if flags else backend.bits(0, 1)
    for flag in flags[1:]:
        result ^= flag
    return result


def single(backend: Backend, kind: Kind, flag: BoolShare, word: BoolShare) -> Value:
    """A value of one word, which is null where the flag is clear."""
    [word] = backend.mask(flag, [fill(word, max(len(flag), len(word)))])
    return Value({kind: Variant(fill(flag, len(word)), (word,))})


def truth(known: BoolShare, true: BoolShare) -> Value:
    """A boolean that is null where `known` is clear. There, `true` must be clear too."""
    rows = max(len(known), len(true))
    return Value({BOOLEAN: Variant(fill(known, rows), (fill(true, rows),))})


def move_words(columns: Sequence[Any], move: Move) -> list[Any]:
    """Apply a step with the columns in order of width, so that the narrow ones share a lane."""
    order = sorted(range(len(columns)), key=lambda index: columns[index].width)
    results = move([columns[index] for index in order]) if order else []
    by_index = dict(zip(order, results, strict=True))
    return [by_index[index] for index in range(len(columns))]


def move_values(values: Sequence[Value], move: Move) -> list[Value]:
    """Apply one step to all the columns of several values."""
    rest = iter(move_words([column for value in values for column in value.columns], move))
    return [value.taking(rest) for value in values]
