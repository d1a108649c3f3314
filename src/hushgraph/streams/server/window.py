"""The batches that the servers hold, and the rows of them that each pattern edge accepts."""

from collections import deque
from dataclasses import dataclass, replace
from functools import partial, reduce
from itertools import count, islice

import numpy as np

from hushgraph.backends.columns import Array, BoolShare, concatenate
from hushgraph.backends.protocol import Backend
from hushgraph.operators.table import Table, keep, stack
from hushgraph.privacy.leakage import private
from hushgraph.streams import leakage
from hushgraph.streams.messages import WatchRequest
from hushgraph.streams.server.checks import all_of
from hushgraph.streams.server.formulas import Columns, HiddenFormula, failed_edges, under
from hushgraph.streams.server.hidden import HiddenPattern, hidden_patterns
from hushgraph.streams.server.index import Indexes
from hushgraph.streams.server.padding import EDGE_COLUMNS, Padded, label_columns, pad
from hushgraph.streams.server.thresholds import HiddenThreshold

# The memory, over the three servers, of a held row, its copy in the snapshot and its expiry test.
_BYTES_A_ROW = 1000
_BYTES_A_CELL = 100
_COMPARED_AT_ONCE = 1 << 19


@dataclass
class _Held:
    """`accepted` is public, with a line for each edge of each pattern and a column for each row."""

    number: int
    edges: Table
    accepted: Array


@dataclass(frozen=True)
class Snapshot:
    """The window as the searches of one batch see it. Its edges that close by `horizon` are out."""

    window: "StreamWindow"
    horizon: BoolShare
    vertex_bits: int

    @property
    def newest(self) -> int:
        return self.window.batches[-1].number

    @property
    def indexes(self) -> Indexes:
        return self.window.indexes

    def held(self, pattern: HiddenPattern, edge: int, first: int, end: int | None = None) -> Table:
        """The rows whose label a pattern edge accepts, dummies included, and one null row.

        They are those of the batches from `first` on and before `end`, and are flagged `old` but
        for the newest.
        """
        window, names = self.window, [*EDGE_COLUMNS, *pattern.failed, *pattern.carried]
        line = sum(window.watch.patterns[: pattern.index]) + edge
        batches = [b for b in window.batches if first <= b.number < (end or self.newest + 1)]
        null = window.batches[-1].edges.only(names).each(lambda column: column.zeros(1))
        rows = stack([*(batch.edges.only(names) for batch in batches), null])
        accepted = np.concatenate([*(batch.accepted[line] for batch in batches), [True]])
        old = np.arange(len(rows)) < sum(len(b.edges) for b in batches if b.number < self.newest)
        if not accepted.all():
            places = np.flatnonzero(accepted)
            rows, old = rows.each(lambda column: column.take(places)), old[places]
        ends = {name: rows[name].field(0, self.vertex_bits) for name in ("source", "target")}
        return rows.adding({**ends, "old": window.backend.bits(old, 1)})

    def live(self, rows: Table) -> Table:
        """Null the rows that have expired. Reveals: nothing."""
        backend = self.window.backend
        return keep(backend, rows, backend.less(self.horizon, rows["closes"]))


class StreamWindow:
    """Batches come and go whole. An edge that ends sooner only has its validity bit cleared."""

    def __init__(self, backend: Backend, watch: WatchRequest, secrets: Columns) -> None:
        self.batches: deque[_Held] = deque()
        self.backend, self.watch, self.indexes = backend, watch, Indexes(backend)
        self.patterns = hidden_patterns(backend, watch, secrets)
        formulas = (
            HiddenFormula.of(backend, form.formula, watch.fields, under(f"threshold{n}", secrets))
            for n, form in enumerate(watch.thresholds)
        )
        self.thresholds = [
            HiddenThreshold(n, formula, watch.thresholds[n].sides)
            for n, formula in enumerate(formulas)
        ]
        needed = (name for each in self.patterns for name in (*each.failed, *each.carried))
        self._for_conditions = list(dict.fromkeys(needed))

    @property
    def rows(self) -> int:
        return sum(len(batch.edges) for batch in self.batches)

    @property
    def memory(self) -> int:
        own = (_BYTES_A_ROW + _BYTES_A_CELL * len(self._for_conditions)) * self.rows
        return own + sum(threshold.memory for threshold in self.thresholds)

    def drop_before(self, oldest: int) -> None:
        while self.batches and self.batches[0].number < oldest:
            self.batches.popleft()
        for threshold in self.thresholds:
            threshold.drop_before(oldest)

    def padded(self, secrets: Columns) -> Padded:
        """A new batch as it is stored. Conditions on one edge are computed here, once for each.

        Reveals: nothing.
        """
        backend, rows = self.backend, len(secrets["valid"])
        fields = {name: column for name, column in secrets.items() if name.startswith("field")}
        tested = [pattern for pattern in self.patterns if pattern.on_edges]
        tests = [partial(failed_edges, backend, each.on_edges, fields, rows) for each in tested]
        failed = zip(tested, backend.lockstep(tests, rows * len(tests)), strict=True)
        columns = {**secrets, **{pattern.failed[0]: word for pattern, word in failed}}
        batch = pad(backend, self.watch, columns, self._for_conditions)
        if not self.thresholds:
            return batch
        names = ["source", "target", "loop", *(name for name in secrets if name.startswith("side"))]
        names += [name for threshold in self.thresholds for name in threshold.formula.columns]
        return replace(batch, arrived=Table(secrets["valid"], secrets).only(names))

    def admit(self, number: int, batch: Padded, again: bool = False) -> None:
        """Carry out a batch's deletions, and add it. `again` says that it was held before."""
        if len(batch.deletions) and self.batches:
            self._delete(batch.deletions)
        accepted = self._test_labels(batch.edges, again)
        wanted = np.flatnonzero(accepted.any(axis=0))
        edges = batch.edges.only([*EDGE_COLUMNS, *self._for_conditions])
        edges = edges.each(lambda column: column.take(wanted))
        self.batches.append(_Held(number, edges, accepted[:, wanted]))
        if (arrived := batch.arrived) is not None:
            sides = (arrived[f"side{side}"] for side in count())
            for threshold in self.thresholds:
                threshold.admit(number, arrived.columns, list(islice(sides, threshold.sides)))

    def _test_labels(self, edges: Table, again: bool) -> Array:
        """Whether each pattern edge accepts each row: the dot product of two label vectors.

        To open the tests, a server needs a share from a neighbour that has finished the product,
        and that neighbour needs a message from the third server. So no server sees the tests before
        all three have stored the batch.

        Reveals: the tests, which after the shuffle amount to the noisy count of each class.
        """
        backend, watch = self.backend, self.watch
        tests, rows = sum(watch.patterns), len(edges)
        if watch.classes == 1 or not rows:
            return np.ones((tests, rows), bool)
        pairs = [
            (
                concatenate([pattern.labels[name] for pattern in self.patterns]).repeat(rows),
                edges[name].tile(tests),
            )
            for name in label_columns(watch.classes)
        ]
        opened = backend.reveal(
            reduce(BoolShare.plus, (product.parity() for product in backend.bit_and_each(pairs))),
            leakage.LABELS_AGAIN if again else leakage.LABELS,
            leakage.NOTHING_NEW if again else private(watch.epsilon, watch.delta),
            lambda bits: None if again else leakage.label_counts(bits, watch.patterns),
        )
        return opened.reshape(tests, rows).astype(bool)

    def _delete(self, deletions: Table) -> None:
        """Null each row that has one of the serial numbers or vertices.

        Cost: three equality tests for each row and deletion. Reveals: nothing.
        """
        backend = self.backend
        self.indexes.clear()
        edges = stack([batch.edges.only(["serial", "source", "target"]) for batch in self.batches])
        if not len(edges):
            return
        held = concatenate(edges.get(["serial", "source", "target"]))
        at_once = max(1, _COMPARED_AT_ONCE // len(held))
        for start in range(0, len(deletions), at_once):
            serial, vertex = (deletions[n][start : start + at_once] for n in ("serial", "vertex"))
            order = np.arange(3 * len(serial)).reshape(3, -1).T.ravel()
            unwanted = concatenate([serial, vertex, vertex]).take(order).repeat(len(edges))
            hit = backend.equal(held.tile(len(serial)), unwanted)
            edges = keep(backend, edges, all_of(backend, ~hit, len(edges)))
        start = 0
        for batch in self.batches:
            valid = edges.valid[start : start + len(batch.edges)].copy()
            batch.edges, start = Table(valid, batch.edges.columns), start + len(valid)
