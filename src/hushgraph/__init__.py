"""Exact answers about graphs that must stay private."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from hushgraph.core.errors import CheatingError as CheatingError
from hushgraph.core.errors import HushgraphError as HushgraphError
from hushgraph.core.errors import InputError as InputError
from hushgraph.core.errors import RefusedError as RefusedError
from hushgraph.core.errors import ServerError as ServerError
from hushgraph.core.version import __version__ as __version__

if TYPE_CHECKING:
    from hushgraph.api.budgets import budget as budget
    from hushgraph.api.budgets import set_budget as set_budget
    from hushgraph.api.cluster import Cluster as Cluster
    from hushgraph.api.cluster import StoredGraph as StoredGraph
    from hushgraph.api.cluster import connect as connect
    from hushgraph.api.cluster import create_identity as create_identity
    from hushgraph.api.cluster import init_cluster as init_cluster
    from hushgraph.api.cluster import join_cluster as join_cluster
    from hushgraph.api.cluster import local_cluster as local_cluster
    from hushgraph.api.cluster import serve as serve
    from hushgraph.api.inspect import inspect as inspect
    from hushgraph.api.matching import match as match
    from hushgraph.api.pools import Pool as Pool
    from hushgraph.api.query import query as query
    from hushgraph.api.releases import Release as Release
    from hushgraph.api.releases import estimate as estimate
    from hushgraph.api.releases import release as release
    from hushgraph.api.sealing import seal as seal
    from hushgraph.api.streams import Watch as Watch
    from hushgraph.api.streams import forget_watch as forget_watch
    from hushgraph.api.streams import watch as watch
    from hushgraph.api.views import Algorithm as Algorithm
    from hushgraph.api.views import PublicIndex as PublicIndex
    from hushgraph.api.views import View as View
    from hushgraph.core.result import Result as Result

# Loaded on first use, so that a command pays only for the feature that it runs.
_HOMES = {
    "api.budgets": ("budget", "set_budget"),
    "api.cluster": (
        "Cluster",
        "StoredGraph",
        "connect",
        "create_identity",
        "init_cluster",
        "join_cluster",
        "local_cluster",
        "serve",
    ),
    "api.inspect": ("inspect",),
    "api.matching": ("match",),
    "api.pools": ("Pool",),
    "api.query": ("query",),
    "api.releases": ("Release", "estimate", "release"),
    "api.sealing": ("seal",),
    "api.streams": ("Watch", "forget_watch", "watch"),
    "api.views": ("Algorithm", "PublicIndex", "View"),
    "core.errors": ("CheatingError", "HushgraphError", "InputError", "RefusedError", "ServerError"),
    "core.result": ("Result",),
}
__all__ = sorted(name for names in _HOMES.values() for name in names)


def __getattr__(name: str) -> Any:
    for home, names in _HOMES.items():
        if name in names:
            return getattr(import_module(f"hushgraph.{home}"), name)
    raise AttributeError(f"module 'hushgraph' has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
