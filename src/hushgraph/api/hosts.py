"""Where a graph is held for one question: on three local servers, or in an enclave."""

import os
from collections.abc import Callable, Collection, Iterator, Mapping
from contextlib import ExitStack, contextmanager
from functools import partial, wraps
from pathlib import Path
from typing import TYPE_CHECKING, Any, ParamSpec

from hushgraph.core.errors import InputError
from hushgraph.core.levels import SEMI_HONEST, at_level, checked_level
from hushgraph.core.memory import limited
from hushgraph.core.reading import first_flag
from hushgraph.core.result import Leak, Result
from hushgraph.core.text import parse_bytes

if TYPE_CHECKING:
    from hushgraph.backends.enclave import EnclaveHost
    from hushgraph.backends.plain import Dataset
    from hushgraph.backends.session import Host

P = ParamSpec("P")
PathLike = str | os.PathLike[str]

# The command that asks each kind of dataset.
COMMANDS = {"graph": "match", "property-graph": "query"}
BACKENDS = ("shares", "enclave")
SIZES = ("hidden", "revealed")

# The bytes of three local servers that wait for a graph.
_IDLE_SERVERS = 120_000_000


def one_of(value: str, choices: Collection[str], flag: str) -> str:
    if value not in choices:
        raise InputError(f"{flag} must be {' or '.join(choices)}, not {value!r}.")
    return str(value)


def limit_in_bytes(memory_limit: str | int | None) -> int | None:
    return None if memory_limit is None else parse_bytes(memory_limit, "--memory-limit")


def is_property_graph(graph: Any) -> bool:
    if isinstance(graph, str | os.PathLike):
        return Path(graph).is_dir() or Path(graph).suffix.lower() == ".toml"
    return isinstance(graph, Mapping) and any(
        isinstance(table, Mapping | os.PathLike) or hasattr(table, "columns")
        for table in graph.values()
    )


@contextmanager
def temporary_host(
    backend: str, feature: str, limit: int | None, workers: int | None = None
) -> Iterator[Callable[["Dataset"], "Host"]]:
    """Yield a function that takes in a dataset. Servers start now, while the caller prepares it.

    The caller's work counts towards the memory `limit`, beside the idle servers.
    """
    if one_of(backend, BACKENDS, "--backend") == "enclave":
        if workers is not None:
            raise InputError("--workers needs the three servers. Drop it, or --backend enclave.")
        from hushgraph.backends.enclave import EnclaveHost

        with limited(limit):
            yield EnclaveHost.of
        return
    from hushgraph.cluster.local import LocalServers

    # Under a limit too small even for idle servers, their own refusal gives the clearer message.
    idle = _IDLE_SERVERS if limit and limit > _IDLE_SERVERS else 0
    with limited(limit, elsewhere=idle), ExitStack() as stack:
        servers = LocalServers(feature, workers)
        stack.callback(servers.stop)

        def take_in(dataset: "Dataset") -> "Host":
            from hushgraph.cluster.client import managing
            from hushgraph.cluster.client.conversation import ClusterHost
            from hushgraph.cluster.folders import Folder
            from hushgraph.cluster.wire.reuse import for_each_server

            folder = Folder(servers.owner)
            idle = for_each_server(folder)
            for connections in idle:
                stack.callback(connections.clear)
            managing.upload(folder, "graph", dataset, False, idle)
            return ClusterHost(folder, "graph", servers, idle)

        yield take_in


def is_sealed(graph: Any) -> bool:
    from hushgraph.backends import enclave

    return isinstance(graph, str | os.PathLike) and enclave.is_sealed(Path(graph).expanduser())


def open_sealed(
    graph: Any,
    key_file: PathLike | None,
    kind: str,
    backend: str | None,
    sizes: str | None,
    settled: Mapping[str, Any],
) -> "EnclaveHost":
    """The enclave that holds a sealed file's dataset of this kind.

    Args:
        kind: "property-graph" for `query`, or "graph" for `match`.
        backend, sizes: What the caller asked for, if anything.
        settled: The options that only `seal` takes, by name. Each must be None.
    """
    from hushgraph.backends.enclave import EnclaveHost

    if not isinstance(graph, str | os.PathLike) or Path(graph).is_dir():
        raise InputError("--key-file is for a file from 'hushgraph seal'. Leave it out.")
    if key_file is None:
        raise InputError(f"{graph} is sealed. Give its key with --key-file.")
    if backend == "shares":
        raise InputError("a sealed file is for the enclave. Leave out --backend shares.")
    if flag := first_flag(settled):
        raise InputError(f"{flag} was settled when the graph was sealed. Leave it out.")
    host = EnclaveHost.unseal(Path(graph).expanduser(), Path(key_file).expanduser(), kind)
    if host.kind != kind:
        raise InputError(
            f"{graph} was sealed for {COMMANDS[host.kind]} alone. Seal "
            f"{'one table of edges' if kind == 'graph' else 'the graph'} again with "
            f"--only {COMMANDS[kind]}."
        )
    if sizes == "revealed" and host.public["sizes"] == "hidden":
        raise InputError(
            f"{graph} was sealed with hidden sizes. Leave out --sizes revealed, or seal the graph "
            "again with it."
        )
    for other, public in host.others.items():
        host.known += [
            leak._replace(what=f"in the same file's index for {COMMANDS[other]}: {leak.what}")
            for leak in _public_leakage(other, public)
        ]
    return host


def _public_leakage(kind: str, public: Any) -> list[Leak]:
    """What the host of a dataset of this kind sees in the clear."""
    if kind == "graph":
        from hushgraph.matching.layout import public_leakage

        return public_leakage(public)
    from hushgraph.storage.schema import Schema

    return Schema.from_json(public).leakage(with_values=True)


def on_own_servers(function: Callable[P, Result]) -> Callable[P, Result]:
    """Run a question about a file at the level of its `security`, and state that in its result."""

    @wraps(function)
    def at_its_level(*arguments: P.args, **options: P.kwargs) -> Result:
        graph, wanted = arguments[0] if arguments else options.get("graph"), options.get("security")
        level = SEMI_HONEST if wanted is None else checked_level(wanted)
        if options.get("backend") != "enclave" and not (
            options.get("key_file") or is_sealed(graph)
        ):
            return stating(level, partial(function, *arguments, **options))
        if level != SEMI_HONEST:
            raise InputError(f"--security {level} is for the three servers, and not the enclave.")
        return function(*arguments, **options)

    return at_its_level


def stating(level: str, ask: Callable[[], Result]) -> Result:
    with at_level(level):
        result = ask()
    result.stats["security"] = level
    return result
