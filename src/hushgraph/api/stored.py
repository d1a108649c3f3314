"""Asking a graph that a cluster keeps."""

from collections.abc import Callable, Mapping
from functools import partial
from importlib import import_module
from typing import TYPE_CHECKING, Any

from hushgraph.api.hosts import stating
from hushgraph.cluster.names import checked_name
from hushgraph.core.result import Result

if TYPE_CHECKING:
    from hushgraph.api.cluster import Cluster


def api_of(kind: str) -> Any:
    return import_module("hushgraph.api.matching" if kind == "graph" else "hushgraph.api.query")


class StoredGraph:
    """A graph on a cluster. `Cluster.upload` and `Cluster.graph` give one."""

    def __init__(self, cluster: "Cluster", name: str) -> None:
        self.name = checked_name(name, "a graph")
        self._cluster = cluster

    def __repr__(self) -> str:
        return f"<{type(self).__name__} {self.name!r}>"

    def match(self, pattern: Any, **options: Any) -> Result:
        """Find a pattern, with those options of `hushgraph.match` that an upload leaves open."""
        return self._ask(api_of("graph").match_on, pattern, **options)

    def query(
        self, text: str, parameters: Mapping[str, Any] | None = None, **options: Any
    ) -> Result:
        """Run a query, with those options of `hushgraph.query` that an upload leaves open."""
        return self._ask(api_of("property-graph").query_on, text, parameters, **options)

    def _ask(self, function: Callable[..., Result], *question: Any, **options: Any) -> Result:
        host, level = self._cluster._host(self.name), self._cluster._opened.security
        return stating(level, partial(function, host, *question, **options))
