"""The two steps of an algorithm on a public graph plus a private one."""

from typing import Any, Literal, Protocol, TypeVar

from hushgraph.core.errors import InputError
from hushgraph.views.combined import CombinedGraph

Answer_co = TypeVar("Answer_co", covariant=True)


class Algorithm(Protocol[Answer_co]):
    """Partial evaluation on one graph, then incremental evaluation with the other.

    Attributes:
        name: The key under which the index keeps this algorithm's arrays.
        mode: A "query" starts on the private graph. An "analysis" starts on the public one, and
            its partial answer, a dict of one-dimensional arrays, is computed once and stored.

    A query may also have a method `index(public)` that returns such a dict, and get it back from
    `graph.stored(self)`.
    """

    @property
    def name(self) -> str: ...

    @property
    def mode(self) -> Literal["query", "analysis"]: ...

    def partial(self, graph: Any, /) -> Any:
        """The answer as far as one graph gives it."""

    def incremental(self, graph: CombinedGraph, partial: Any, /) -> Answer_co:
        """The answer of the combined graph."""


def check(algorithm: Algorithm[Any]) -> None:
    if getattr(algorithm, "mode", None) not in ("query", "analysis"):
        raise InputError(f'{algorithm!r} needs a mode, which is "query" or "analysis".')
    if not isinstance(getattr(algorithm, "name", None), str):
        raise InputError(f"{algorithm!r} needs a name, under which the index keeps its arrays.")


def evaluate(algorithm: Algorithm[Answer_co], graph: CombinedGraph) -> Answer_co:
    check(algorithm)
    if algorithm.mode == "query":
        return algorithm.incremental(graph, algorithm.partial(graph.private))
    return algorithm.incremental(graph, graph.stored(algorithm))
