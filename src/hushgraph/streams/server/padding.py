"""Dummy edges that make a batch's label counts differentially private.

Two batches are neighbours if one edge has another label, which moves two counts by one. Servers 1
and 2 each add noise that is enough by itself. Each of them can take its own noise off the opened
counts, and is left with the other's. Server 3 sees the sum of both.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from hushgraph.backends.columns import Array, BoolShare, dtype_for
from hushgraph.backends.protocol import Backend
from hushgraph.operators.table import Table, shuffled, stack
from hushgraph.privacy.noise import padding, padding_mean
from hushgraph.streams.fields import field_columns
from hushgraph.streams.messages import SENSITIVITY, WatchRequest, label_widths

EDGE_COLUMNS = ("source", "target", "loop", "serial", "time", "opens", "closes")
_DRAWING_SERVERS = (0, 1)


@dataclass(frozen=True)
class Padded:
    """A batch as it is stored.

    Attributes:
        edges: `EDGE_COLUMNS`, the words of the one-hot label, and what conditions need.
        deletions: A `serial` and a `vertex` on each row, to be deleted from the earlier batches.
        arrived: What thresholds need of the edges, in the order in which they were sent.
    """

    edges: Table
    deletions: Table
    arrived: Table | None = None


def label_columns(classes: int) -> list[str]:
    return [f"label{index}" for index in range(len(label_widths(classes)))]


def pad(
    backend: Backend,
    watch: WatchRequest,
    secrets: Mapping[str, BoolShare],
    more: Sequence[str] = (),
) -> Padded:
    """The batch with both servers' dummies, shuffled. With one class there is no count to hide.

    Args:
        more: The columns that conditions need.

    Reveals: nothing.
    """
    names = [*EDGE_COLUMNS, *label_columns(watch.classes), *more]
    edges = Table(secrets["valid"], {name: secrets[name] for name in names})
    if watch.classes > 1 and len(edges):
        dummies = [_dummies(backend, server, watch, edges) for server in _DRAWING_SERVERS]
        edges = shuffled(backend, stack([edges, *dummies]))
    deleted = {name: secrets[f"deleted {name}"] for name in ("serial", "vertex")}
    return Padded(edges, Table(backend.bits(1, 1, len(deleted["serial"])), deleted))


def memory_to_admit(watch: WatchRequest, rows: int) -> int:
    """The bytes, over the three servers, of padding a batch and testing its labels."""
    cells = sum(len(field_columns(*field)) for field in enumerate(watch.fields))
    if watch.classes == 1 or not rows:
        return rows * 200 * cells
    padded = rows + len(_DRAWING_SERVERS) * watch.classes * _room(watch)
    label_bytes = sum(dtype_for(width).itemsize for width in label_widths(watch.classes))
    return padded * (1200 + 200 * cells + 24 * label_bytes * (sum(watch.patterns) + 1))


def _room(watch: WatchRequest) -> int:
    return 2 * padding_mean(watch.epsilon, watch.delta, SENSITIVITY)


def draw(watch: WatchRequest) -> Array:
    """One server's number of dummies for each class."""
    return padding(watch.epsilon, watch.delta, SENSITIVITY, watch.classes)


def _dummies(backend: Backend, server: int, watch: WatchRequest, like: Table) -> Table:
    """One server's dummies, in as many rows as the largest possible noise would need.

    The rows that its noise does not use have no label. So the number of rows is the same for any
    noise, and the other servers learn nothing of it.
    """
    room = _room(watch)
    used = backend.party_input(server, (np.arange(room) < draw(watch)[:, None]).ravel(), 1)
    word, bit = np.divmod(np.arange(watch.classes, dtype=np.uint64).repeat(room), 64)
    labels = {
        name: used.stretched(like[name].width) & (word == index).astype(np.uint64) << bit
        for index, name in enumerate(label_columns(watch.classes))
    }
    return like.each(lambda column: column.zeros(len(used))).adding(labels)
