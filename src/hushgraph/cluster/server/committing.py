"""Changing what is stored under a name, on all three servers or on none."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace

from hushgraph.cluster.names import Holder
from hushgraph.cluster.server.job import AgreedJob
from hushgraph.cluster.wire.faults import LinkError
from hushgraph.cluster.wire.messages import Staged
from hushgraph.core.errors import ServerError


def commit(job: AgreedJob, graph: str, version: str | None) -> None:
    """Server 1 commits a change that all three have staged, and then the others do."""
    if job.ring.party == 0:
        job.state.store.resolve(graph, version)
    job.barrier()
    job.state.store.resolve(graph, version)
    job.state.pools.sweep(graph)


@contextmanager
def staging(job: AgreedJob, graph: str) -> Iterator[None]:
    """Wait until all three have staged. If one cannot, all free the space that they have taken."""
    store, watchdog, failure = job.state.store, job.ring.watchdog, None
    try:
        yield
        watchdog.check()
    except (OSError, ServerError) as error:
        failure = error
    # The client hangs up as soon as one server fails. That must not interrupt this vote, or the
    # other two would not learn that they can discard their files.
    job.ring.watchdog = replace(watchdog, alarms=job.alarms)
    sound = [staged.sound for staged in job.ring.gather(Staged(failure is None))]
    if not all(sound):
        store.discard(graph)
        party = sound.index(False)
        raise failure or LinkError(f"{Holder.server(party)} could not store the change.", party)
