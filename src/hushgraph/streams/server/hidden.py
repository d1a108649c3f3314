"""Patterns as the servers hold them: their numbers of edges, and shares of everything else."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from hushgraph.backends.columns import BoolShare
from hushgraph.backends.protocol import Backend
from hushgraph.streams.messages import JoinOrder, WatchRequest
from hushgraph.streams.server.formulas import Columns, HiddenFormula, under


@dataclass(frozen=True)
class HiddenPattern:
    """A pattern.

    Attributes:
        labels: The words of a vector for each edge, with a bit for each class that it accepts.
        on_edges, between: Its conditions on one edge, and by their numbers those on several.
    """

    index: int
    size: int
    labels: Columns
    on_edges: Sequence[HiddenFormula]
    between: dict[int, HiddenFormula]

    @property
    def carried(self) -> list[str]:
        """The columns of an edge that conditions between edges read."""
        return list(dict.fromkeys(name for own in self.between.values() for name in own.columns))

    @property
    def failed(self) -> list[str]:
        """The column that says which edges' conditions a row fails, if the pattern has any."""
        return [f"failed{self.index}"] * bool(self.on_edges)


def hidden_patterns(backend: Backend, watch: WatchRequest, secrets: Columns) -> list[HiddenPattern]:
    on_edges: list[list[HiddenFormula]] = [[] for _ in watch.patterns]
    between: list[dict[int, HiddenFormula]] = [{} for _ in watch.patterns]
    for number, form in enumerate(watch.conditions):
        own = under(f"condition{number}", secrets)
        formula = HiddenFormula.of(backend, form.formula, watch.fields, own)
        if form.between:
            between[form.pattern][number] = formula
        else:
            on_edges[form.pattern].append(formula)
    return [
        HiddenPattern(index, size, under(str(index), secrets), on_edges[index], between[index])
        for index, size in enumerate(watch.patterns)
    ]


@dataclass(frozen=True)
class HiddenSearch:
    """Reads the matrices that `plan.searches` describes."""

    pattern: HiddenPattern
    public: JoinOrder
    secrets: Columns

    def entry(self, name: str, edge: int) -> BoolShare:
        return self.secrets[name][edge : edge + 1]

    def across(self, name: str, left: range, right: range) -> BoolShare:
        """The entries of a matrix that relate each edge on the right to each on the left."""
        matrix, size = self.secrets[name], self.pattern.size
        places = np.arange(len(matrix)).reshape(size, -1, size)
        return matrix.take(places[right.start : right.stop, :, left.start : left.stop].ravel())
