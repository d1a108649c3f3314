"""What the front end tells the servers in the clear."""

from typing import Annotated, Any

import msgspec

MOST_EDGES = 18
SERIAL_BITS = 32
VERTEX_BITS = 32
TIME_BITS = 64
# No edge has this serial number, and no vertex this id.
NOTHING = 2**32 - 1
SERIALS = 2**31
MOST_BATCH = 10_000_000
MOST_CAPACITY = 2**29
# Giving one edge another label moves two counts by one.
SENSITIVITY = 2
# The most dummy edges that one server may add to one class.
MOST_DUMMIES = 100_000
TOO_WIDE = "too wide"

_Positive = Annotated[int, msgspec.Meta(ge=1)]
_Token = Annotated[str, msgspec.Meta(pattern=r"\A[0-9a-f]{32}\Z")]
_Index = Annotated[int, msgspec.Meta(ge=0)]


class FormulaForm(msgspec.Struct, frozen=True):
    """Expressions with no constant, no edge and no column in them.

    Attributes:
        shape: That of a query whose first item lists the operands, and whose others are the
            expressions.
        operands: For each operand, the fields among which a secret selector chooses. With none, it
            is the end of an edge that a threshold does not group by.
    """

    shape: Any
    operands: list[list[_Index]]


class ConditionForm(msgspec.Struct, frozen=True):
    """One of the conditions that AND joins in a pattern. It is on one edge or `between` several."""

    pattern: _Index
    between: bool
    formula: FormulaForm


class ThresholdForm(msgspec.Struct, frozen=True):
    """A threshold, whose edge counts at two `sides` if it is undirected.

    Its expressions are the condition on the edge, that on the group, and the returned values.
    """

    sides: Annotated[int, msgspec.Meta(ge=1, le=2)]
    formula: FormulaForm


class WatchRequest(msgspec.Struct, frozen=True):
    """The request that starts a watch. The message after it holds the shares of the patterns.

    Attributes:
        patterns: The number of edges of each pattern.
        classes: The length of a one-hot label.
        epsilon, delta: What the noisy label counts of each batch spend.
        name: The name under which the servers store the window, or None if they do not.
        token: A random id, which tells this watch from an earlier one of the same name.
        replace: Whether it takes over from an earlier one that is still connected.
        fields: How each value that is sent with an edge is read: a key of `fields.READINGS`.
    """

    patterns: list[Annotated[int, msgspec.Meta(ge=1, le=MOST_EDGES)]]
    classes: _Positive
    epsilon: float
    delta: float
    name: str | None
    token: _Token
    replace: bool = False
    fields: list[str] = []
    conditions: list[ConditionForm] = []
    thresholds: list[ThresholdForm] = []


class JoinOrder(msgspec.Struct, frozen=True):
    """One way to join the edges of a pattern. Its matrices are among the batch's secrets.

    Attributes:
        like: For each edge in turn, the first edge in joining order that accepts the same classes.
        joins: Each join as (a, b, c), which pairs matches of edges a to b - 1 with those of b to
            c - 1. The last covers all edges.
        start: None if it searches the whole window. Otherwise its first edge is in the newest
            batch, and this tells it from the pattern's other such searches.
    """

    pattern: _Index
    like: list[_Index]
    joins: list[tuple[_Index, _Index, _Index]]
    start: _Index | None = None

    @property
    def in_a_row(self) -> bool:
        """Whether each join adds one edge to all that are before it."""
        return all(low == 0 and high == middle + 1 for low, middle, high in self.joins)


class Heading(msgspec.Struct, frozen=True, tag="batch"):
    """The public part of a batch, which is sent with its shares.

    Attributes:
        number: The number of the batch, counted from 1.
        oldest: The batches before this one are to be deleted.
        vertex_bits: The width of a vertex id. It follows from the padded row counts alone.
        token: A random id that is the same whenever this batch is sent.
        attempt: A random number that is new each time that the batch is sent.
        capacity: The rows of every step, or None if they are to follow from the opened counts.
        side_by_side: Whether the searches share their rounds. If that takes too much room, the
            servers answer `TOO_WIDE`, and the batch is sent again without it.
    """

    number: _Positive
    oldest: _Positive
    vertex_bits: Annotated[int, msgspec.Meta(ge=1, le=VERTEX_BITS)]
    token: _Token
    attempt: _Positive
    searches: list[JoinOrder] = []
    capacity: Annotated[int, msgspec.Meta(ge=1)] | None = None
    side_by_side: bool = False


class End(msgspec.Struct, frozen=True, tag="end"):
    """Ends the job. With `erase`, the stored window of a named watch is deleted."""

    erase: bool


def label_widths(classes: int) -> list[int]:
    """The widths of the 64-bit words into which a one-hot label is split."""
    return [min(64, classes - low) for low in range(0, classes, 64)]
