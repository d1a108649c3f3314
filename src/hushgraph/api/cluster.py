"""Three servers that keep graphs as shares: setting them up, and using them."""

import math
import time
from collections.abc import Iterable, Mapping, Sequence
from datetime import timedelta
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self

from hushgraph.api.hosts import SIZES, PathLike, is_property_graph, limit_in_bytes, one_of
from hushgraph.api.pools import Pool
from hushgraph.api.stored import StoredGraph as StoredGraph
from hushgraph.api.stored import api_of
from hushgraph.cluster.folders import Folder
from hushgraph.cluster.local import LocalServers
from hushgraph.cluster.names import checked_name, parse_address, parse_servers
from hushgraph.cluster.workers.options import checked_scheduler, checked_workers
from hushgraph.core.errors import InputError, RefusedError
from hushgraph.core.features import POOL_KIND
from hushgraph.core.levels import SEMI_HONEST, at_level, checked_level
from hushgraph.core.memory import limited
from hushgraph.core.notes import note, warn
from hushgraph.core.reading import FOR_GRAPH, FOR_PROPERTY_GRAPH, first_flag, read_options
from hushgraph.core.result import Record
from hushgraph.core.text import counted, parse_duration

if TYPE_CHECKING:
    from hushgraph.backends.plain import Dataset
    from hushgraph.backends.session import Host
    from hushgraph.cluster.wire.reuse import IdleConnections

_CERTIFICATE_DAYS = 365
_LONGEST_GRANT_SECONDS = 100 * 365 * 86400


def init_cluster(
    folder: PathLike,
    servers: str | Sequence[str],
    *,
    days: float = _CERTIFICATE_DAYS,
    security: str = SEMI_HONEST,
) -> None:
    """Write `server1`, `server2`, `server3` and `owner` under `folder`.

    Args:
        servers: Three addresses such as "host1:7101", at which everybody reaches the servers.
        days: How long the certificates last.
        security: With "malicious", a job is aborted if one of the servers deviates.
    """
    from hushgraph.cluster.provision import create_cluster

    create_cluster(Path(folder).expanduser(), parse_servers(servers), days, checked_level(security))


def create_identity(
    folder: PathLike, *, name: str, server: str | None = None, replace: bool = False
) -> Path:
    """Make a party's own key in `folder`, and return the path of the card that it hands out.

    Args:
        server: For a server, the address such as "host1:7101" at which everybody reaches it.
        replace: Change the key of a folder that has one. Everybody must then join again.
    """
    from hushgraph.cluster import joining

    address = None if server is None else parse_address(server)
    return joining.create_identity(Path(folder).expanduser(), name, address, bool(replace))


def join_cluster(
    folder: PathLike, cards: Iterable[PathLike], *, security: str = "semi-honest"
) -> str:
    """Make an identity's folder part of a cluster, and return the fingerprint that all compare.

    Args:
        cards: Those of the three servers and of the owners, in any order. A folder whose own card
            is not among them is an analyst's.
        security: As for `init_cluster`. All parties must give the same.
    """
    from hushgraph.cluster import joining

    listed = [cards] if isinstance(cards, str | Path) else cards
    return joining.join(Path(folder).expanduser(), [Path(card) for card in listed], security)


def serve(
    folder: PathLike,
    *,
    listen: str | None = None,
    dask: str | None = None,
    workers: int | None = None,
) -> None:
    """Run the server whose folder this is, in the main thread, until SIGTERM or Ctrl-C.

    Args:
        listen: The address to bind, if it is not the one at which the others reach this server.
        dask: The scheduler of this operator's own Dask cluster, such as "tls://host:8786".
        workers: Start a Dask cluster of this many workers on this machine instead.
    """
    from hushgraph.cluster.server import program

    if dask is not None and workers is not None:
        raise InputError("--dask names a Dask cluster, and --workers starts one. Drop one of them.")
    source = checked_workers(workers) if dask is None else checked_scheduler(dask)
    program.serve(Folder(Path(folder)), listen, source)


def connect(folder: PathLike, *, keep_open: bool = False) -> "Cluster":
    """The cluster that an owner's or an analyst's folder belongs to.

    Args:
        keep_open: Keep connections open between questions, which saves each its handshakes. The
            servers then see when you close the cluster or your program ends, and so can time what
            it does with its last answer.
    """
    opened = Folder(Path(folder))
    if opened.holder.role == "server":
        raise InputError(
            f"{folder} is the folder of {opened.holder}. Give the owner's or an analyst's."
        )
    return Cluster(opened, keep_open=bool(keep_open))


def local_cluster(*, workers: int | None = None, security: str = SEMI_HONEST) -> "Cluster":
    """Start three servers on this machine, which stop and lose their graphs when it is closed.

    They run the real protocol, but one person controls all three, so they protect against nobody.

    Args:
        workers: Give each server a Dask cluster of this many workers.
        security: As for `init_cluster`.
    """
    with at_level(checked_level(security)):
        return _local_cluster(None, workers)


def _local_cluster(feature: str | None, workers: int | None = None) -> "Cluster":
    servers = LocalServers(feature, workers)
    return Cluster(Folder(servers.owner), servers)


def _idle_connections(folder: Folder) -> list["IdleConnections"]:
    from hushgraph.cluster.wire.reuse import for_each_server

    return for_each_server(folder)


def _expiry(expires: str | timedelta | None) -> float | None:
    if expires is None or expires == "never":
        return None
    if isinstance(expires, timedelta):
        seconds = expires.total_seconds()
    else:
        seconds = parse_duration(str(expires), "--expires")
    if not 0 < seconds <= _LONGEST_GRANT_SECONDS:
        raise InputError(f"--expires {expires} cannot be used. Give up to 100 years, or never.")
    return math.ceil(time.time() + seconds)


class Cluster:
    """Three servers, as one owner or analyst sees them. `connect` and `local_cluster` give one.

    Each request has its connections to itself, so threads may share a cluster. It stays usable
    when a server restarts.
    """

    def __init__(
        self, folder: Folder, servers: LocalServers | None = None, *, keep_open: bool = False
    ) -> None:
        self._opened = folder
        self._servers = servers
        self._closed = False
        self._idle = _idle_connections(folder) if keep_open else []

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def __repr__(self) -> str:
        addresses = ", ".join(map(str, self._opened.addresses))
        return f"<Cluster at {addresses}, as {self._opened.holder}>"

    def close(self) -> None:
        """Close the connections that are kept open.

        A local cluster's servers stop, and their folders are deleted. Other servers keep running.
        """
        for connections in self._idle:
            connections.clear()
        if self._servers:
            self._servers.stop()
            self._closed = True

    def graph(self, name: str) -> StoredGraph:
        """A graph that was uploaded earlier. The servers are first asked when it is used."""
        return StoredGraph(self, name)

    def pool(self, name: str) -> "Pool":
        """A pool that was created earlier. The servers are first asked when it is used."""
        return Pool(self, name)

    def create_pool(
        self,
        name: str,
        *,
        schema: Any,
        owners: str | Sequence[str],
        unique: str | Sequence[str] = (),
        normalize_ids: bool = False,
        holds: Mapping[str, str | Sequence[str]] | Sequence[str] | str = (),
        sizes: str = "hidden",
        epsilon: float = 2.0,
        delta: float = 1e-6,
        **reading: Any,
    ) -> "Pool":
        """Set the terms of a graph that several owners build, and that none of them can see.

        Args:
            schema: A sample in any form that `hushgraph.query` reads. Its tables, columns and
                types are taken, and its rows are not.
            owners: Where their values for one property differ, the first one's wins.
            unique: Such as "PAYS.ref". Relationships with equal ends and an equal value are one.
            normalize_ids: Compare ids without case, spaces and hyphens.
            holds: The forms of each owner's ids, such as {"north": "DE??3704*"}, for `owner(n)`.
            sizes: "revealed" lets the servers learn the true size of each join.
            epsilon, delta: What all padded sizes and bounds spend over the pool's life.
            reading: The reading options of `hushgraph.query`, for the sample.
        """
        self._require_owner("create a pool")
        pool, how = self.pool(name), read_options("create_pool", reading, FOR_PROPERTY_GRAPH)
        privacy = one_of(sizes, SIZES, "--sizes"), epsilon, delta
        pool._create(schema, how, owners, unique, bool(normalize_ids), holds, privacy)
        return pool

    def upload(
        self,
        graph: Any,
        *,
        name: str,
        sizes: str = "hidden",
        epsilon: float = 2.0,
        delta: float = 1e-6,
        replace: bool = False,
        property_graph: bool = False,
        vertices: int | None = None,
        memory_limit: str | int | None = None,
        **reading: Any,
    ) -> StoredGraph:
        """Share a graph between the servers, on all three or on none.

        Args:
            graph: What `hushgraph.match` takes, or for `hushgraph.query`, a folder, a
                `graph.toml` or a dictionary of data frames.
            sizes: "revealed" lets the servers learn the true size of each join.
            epsilon, delta: What the noisy synopses spend, once. Queries spend nothing more.
            replace: Take the place of the graph with this name. Its grants stay.
            property_graph: Upload a single table for `query` and not for `match`.
            vertices: For `match`, a public upper bound on the vertices.
            memory_limit: For reading and sharing on this machine. Default: most of what is free.
            reading: The reading options of `hushgraph.match` or `hushgraph.query`.
        """
        read_options("upload", reading, FOR_PROPERTY_GRAPH)
        self._require_owner("upload")
        checked_name(name, "a graph")
        kind = "property-graph" if property_graph or is_property_graph(graph) else "graph"
        if kind == "graph":
            if flag := first_flag({key: reading[key] for key in reading if key not in FOR_GRAPH}):
                raise InputError(
                    f"{flag} does not apply to a graph. Add --property-graph to upload it for "
                    "`query`."
                )
            reading = {key: reading.get(key) for key in FOR_GRAPH} | {"vertices": vertices}
        elif vertices is not None:
            raise InputError("--vertices does not apply to a property graph. Drop it.")
        with limited(limit_in_bytes(memory_limit)):
            prepare = api_of(kind).prepare_upload
            dataset = prepare(graph, sizes=sizes, epsilon=epsilon, delta=delta, **reading)
            epsilon_spent, delta_spent = self._store(name, dataset, replace)
        spent = f"uploaded {name!r}, spending ε = {dataset.epsilon:g} and δ = {dataset.delta:g}."
        if (epsilon_spent, delta_spent) == (dataset.epsilon, dataset.delta):
            note(spent)
        else:
            warn(
                f"{spent} All uploads under this name have spent ε = {epsilon_spent:g} and "
                f"δ = {delta_spent:g} in total."
            )
        return self.graph(name)

    def grant(
        self,
        analyst: str,
        *,
        graph: str,
        allow: str | Sequence[str],
        output: PathLike | None = None,
        card: PathLike | None = None,
        count_only: bool = False,
        expires: str | timedelta | None = "30d",
    ) -> Path | None:
        """Let an analyst or another owner search one graph. Returns the folder `output`.

        Args:
            output: In a cluster from `init_cluster`, the folder to write for the analyst.
            card: In a joined cluster, the analyst's card. An owner needs none.
            allow: The patterns, or for a property graph the queries, that they may run.
            count_only: They get the number of answers, and no rows.
            expires: A duration such as "12h", or "never".
        """
        from hushgraph.cluster.client import managing

        allowed = [allow] if isinstance(allow, str) else list(allow)
        if not allowed:
            raise InputError("a grant needs something to allow. Add --allow PATTERN.")
        folder, until = None if output is None else Path(output).expanduser(), _expiry(expires)

        def rule_for(kind: str, public: Any) -> Any:
            if kind != POOL_KIND:
                return api_of(kind).grant_rule(public, allowed, count_only)
            return self.pool(graph)._rule(public, analyst, allowed, count_only)

        replaced = managing.grant(
            self._folder,
            checked_name(analyst, "an analyst"),
            checked_name(graph, "a graph"),
            until,
            folder,
            rule_for,
            None if card is None else Path(card),
        )
        if replaced:
            stale = ", whose folder no longer works" if folder else ""
            warn(f"this replaces the earlier grant to {analyst!r}{stale}.")
        end = until and time.strftime("until %Y-%m-%d %H:%M UTC", time.gmtime(until))
        handing = f" Give {folder} to {analyst!r} alone." if folder else ""
        note(f"granted {end or 'until it is revoked'}.{handing}")
        return folder

    def revoke(self, analyst: str) -> None:
        """End an analyst's grant, and stop their running and waiting jobs."""
        from hushgraph.cluster.client import managing

        stopped = managing.revoke(self._folder, checked_name(analyst, "an analyst"))
        jobs = f", and stopped {counted(stopped, 'job')}" if stopped else ""
        note(f"revoked the grant to {analyst!r}{jobs}.")

    def drop(self, name: str) -> None:
        """Delete a graph's shares, and end the grants on it."""
        from hushgraph.cluster.client import managing

        ended = managing.drop(self._folder, checked_name(name, "a graph"))
        grants = f", and ended the grants to {', '.join(map(repr, ended))}" if ended else ""
        note(f"dropped {name!r}{grants}.")

    def status(self, *, verify: bool = False) -> list[Record]:
        """A record for each server, also for one that is down.

        Each has `server`, `address`, `state` ("up", "faulty" or "down"), `version`, `graphs`,
        `grants` (the graph of each analyst), `certificate_until`, `delay_ms` (what a message takes
        to the next server) and `problem`, which is None for one that is up. An analyst sees only
        their own graph and grant.

        `watches` is the same in each, and comes from this folder. For each named watch it has its
        `state`, `batches`, `unread_batches`, `lag_seconds` and `epsilon`.

        Args:
            verify: Have each server check every byte that it stores. Only the owner may.
        """
        from hushgraph.cluster.client import health

        records, watches = health.status(self._folder, bool(verify)), self._watches()
        return [Record(record, watches=watches) for record in records]

    def _watches(self) -> dict[str, Record]:
        watches = {}
        for state in sorted((self._folder.path / "watches").glob("*/state")):
            from hushgraph.streams.frontend.journal import progress_of

            try:
                watches[state.parent.name] = Record(progress_of(state.parent))
            except (InputError, OSError):
                # It may have been forgotten just now.
                if state.exists():
                    watches[state.parent.name] = Record(state="unreadable", lag_seconds=None)
        return watches

    def jobs(self) -> list[Record]:
        """The jobs that run or wait, oldest first. An analyst sees only their own.

        Each has `job`, `state` ("waiting", "running" or "stopping"), the `seconds` that it has
        waited or run, and as in the audit log `role`, `name`, `action`, `graph` and `request`.
        """
        from hushgraph.cluster.client import managing

        return [Record(record) for record in managing.jobs(self._folder)]

    def cancel(self, job: str) -> None:
        """Stop the job with this id. An analyst may stop only their own."""
        from hushgraph.cluster.client import managing

        managing.cancel(self._folder, str(job))
        note(f"cancelled the job {job}.")

    def renew(self, output: PathLike, *, days: float = _CERTIFICATE_DAYS) -> list[Path]:
        """Renew the owner's certificate in place, and write each server's under `output`.

        No server is needed and no key changes. Returns the files that were written.
        """
        from hushgraph.cluster.provision import renew_certificates

        written = renew_certificates(self._folder, Path(output).expanduser(), days)
        self._opened = Folder(self._opened.path)
        self._idle = self._idle and _idle_connections(self._opened)
        return written

    @property
    def _folder(self) -> Folder:
        if self._closed:
            raise InputError("this local cluster has been closed. Use it inside its `with` block.")
        return self._opened

    def _check_level(self, wanted: str | None) -> None:
        if wanted is not None and checked_level(wanted) != self._folder.security:
            raise InputError(
                f"this cluster is {self._folder.security}, and the level belongs to the cluster. "
                "Leave out --security, or change the level in every party's folder."
            )

    def _require_owner(self, action: str) -> None:
        """Saves reading a graph in vain. The servers check for themselves."""
        if self._folder.holder.role != "owner":
            raise RefusedError(f"{self._folder.holder} may not {action}. Use the owner's folder.")

    def _store(self, name: str, dataset: "Dataset", replace: bool = False) -> tuple[float, float]:
        """Returns the ε and δ that all uploads under the name have spent."""
        from hushgraph.cluster.client import managing

        return managing.upload(self._folder, checked_name(name, "a graph"), dataset, replace)

    def _host(self, name: str | None) -> "Host":
        from hushgraph.cluster.client.conversation import ClusterHost

        graph = None if name is None else checked_name(name, "a graph")
        return ClusterHost(self._folder, graph, self._servers, self._idle)
