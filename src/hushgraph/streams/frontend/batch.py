"""A batch as the front end keeps it, and as the secrets that it sends."""

import secrets
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import ArrayLike

from hushgraph.backends.columns import Array, width_for
from hushgraph.backends.plain import PlainBits
from hushgraph.graphs.stream import StreamEdge
from hushgraph.privacy.noise import padding
from hushgraph.streams.fields import field_secrets
from hushgraph.streams.messages import SERIAL_BITS, SERIALS, TIME_BITS, VERTEX_BITS
from hushgraph.streams.plan.encoding import WatchPlan
from hushgraph.streams.plan.labels import label_words


@dataclass
class Batch:
    """The lists from `edges` to `closes` have an entry for each edge.

    Edges are within one window if their largest `opens` is below their smallest `closes`. An edge
    opens at the stream's newest time so far, so a late edge matches only edges that are still live.

    Attributes:
        oldest: The first batch that the servers still need.
        first: The serial number of the first edge. Edges count from 0.
        horizon: An earlier edge that closes by this is in no match with these.
        deletions: Pairs of a serial number and a vertex id, to be deleted from earlier batches.
        deleted: For each edge deleted while this batch filled, its serial number and that of the
            first edge to come after the deletion.
        in_order: Whether no edge is earlier than one that came before it.
        period_end: The stream's time at which the batch's period ends, if that is the clock.
        side_classes: The class of each edge among the thresholds' own, if there are thresholds.
        cells: For each field, what `fields.field_secrets` takes.
    """

    number: int
    first: int
    oldest: int = 1
    horizon: int = 0
    edges: list[StreamEdge] = field(default_factory=list)
    sources: list[int] = field(default_factory=list)
    targets: list[int] = field(default_factory=list)
    classes: list[int] = field(default_factory=list)
    times: list[int] = field(default_factory=list)
    opens: list[int] = field(default_factory=list)
    closes: list[int] = field(default_factory=list)
    last_close: int = 0
    deletions: list[tuple[int, int]] = field(default_factory=list)
    deleted: list[tuple[int, int]] = field(default_factory=list)
    in_order: bool = True
    period_end: int | None = None
    dummies: int = 0
    vertex_bits: int = 1
    token: str = field(default_factory=lambda: secrets.token_hex(16))
    side_classes: list[int] = field(default_factory=list)
    cells: list[dict[str, list[int | str | None]]] = field(default_factory=list)

    @property
    def rows(self) -> int:
        """The size that the servers see."""
        return len(self.edges) + self.dummies


def volume_dummies(epsilon: float, delta: float) -> int:
    """The dummy edges that hide whether a batch has one edge more.

    Such an edge moves the batch's size by one, which this covers with half of ε and δ. It also
    moves one label count by one, for which the servers' noise spends the other half.
    """
    return int(padding(epsilon / 2, delta / 2, 1, 1)[0])


def secrets_of(held: Sequence[Batch], plan: WatchPlan) -> dict[str, PlainBits]:
    """Those of the last of the held batches. Dummies are null rows of zeros, with no label."""
    batch = held[-1]
    real = len(batch.edges)

    def column(values: ArrayLike, width: int) -> PlainBits:
        padded = np.zeros(batch.rows, np.uint64)
        padded[:real] = values
        return PlainBits(padded, width)

    one_hot = np.zeros((batch.rows, len(plan.classes)), bool)
    one_hot[np.arange(real), batch.classes] = True
    source, target = column(batch.sources, VERTEX_BITS), column(batch.targets, VERTEX_BITS)
    deletions = np.array(batch.deletions, np.uint64).reshape(-1, 2)
    more: dict[str, PlainBits] = {}
    for number, (own, cells) in enumerate(zip(plan.fields, batch.cells, strict=True)):
        more |= field_secrets(number, own.reading, cells, batch.rows)
    if plan.thresholds:
        accepted = plan.side_classes.accepts[batch.side_classes].T
        more |= {f"side{side}": column(flags, 1) for side, flags in enumerate(accepted)}
        more["leaves"] = PlainBits(_leaving_places(held), width_for(batch.rows + 1))
    return {
        "valid": column(1, 1),
        "source": source,
        "target": target,
        "loop": column((source.values == target.values)[:real], 1),
        "serial": column((batch.first + np.arange(real)) % SERIALS, SERIAL_BITS),
        "time": column(batch.times, TIME_BITS),
        "opens": column(batch.opens, TIME_BITS),
        "closes": column(batch.closes, TIME_BITS),
        **label_words(one_hot),
        "deleted serial": PlainBits(deletions[:, 0], SERIAL_BITS),
        "deleted vertex": PlainBits(deletions[:, 1], VERTEX_BITS),
        "horizon": PlainBits(np.array([batch.horizon], np.uint64), TIME_BITS),
        **more,
    }


def _leaving_places(held: Sequence[Batch]) -> Array:
    """For each held row, the place in the last batch of the first edge whose window lacks it."""
    batch, opens = held[-1], np.array(held[-1].opens, np.uint64)
    closes = [np.array(each.closes, np.uint64) for each in held]
    places = np.searchsorted(opens, np.concatenate(closes))
    for serial, at in (deletion for each in held for deletion in each.deleted):
        if (row := serial - held[0].first) >= 0:
            places[row] = min(places[row], max(0, at - batch.first))
    own = np.split(places, np.cumsum([len(each.edges) for each in held]))
    padded = [np.pad(part, (0, each.dummies)) for part, each in zip(own, held, strict=False)]
    return np.concatenate(padded).astype(np.uint64)
