"""What a query says about its columns that their values do not show."""

from dataclasses import dataclass


@dataclass(frozen=True)
class DrawnNode:
    """A node of the pattern. In one row, equal ends are the same node.

    Attributes:
        number: Tells it from the pattern's other nodes.
        column: Where the whole node is returned, if it is.
        properties: The key and the column of each of its properties that is returned.
        labels: Those that the pattern writes on it.
    """

    number: int
    column: int | None = None
    properties: tuple[tuple[str, int], ...] = ()
    labels: tuple[str, ...] = ()


@dataclass(frozen=True)
class DrawnEdge:
    """A column of relationships, and the two nodes of the pattern that they lie between.

    Attributes:
        forward: Whether they point from `left` to `right`. None if they may point either way.
        chained: Whether a list of them is one route. If not, each of them joins the two ends.
        route: The column that lists the nodes along that route, if one does.
    """

    column: int
    left: DrawnNode
    right: DrawnNode
    forward: bool | None
    chained: bool = False
    route: int | None = None


@dataclass(frozen=True)
class Roles:
    """`aggregated` are the columns that come from an aggregate, as opposed to a group's keys."""

    links: tuple[DrawnEdge, ...] = ()
    aggregated: tuple[int, ...] = ()
