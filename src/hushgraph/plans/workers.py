"""Cutting a plan into enough partitions to keep a pool of workers busy."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

from hushgraph.backends.limits import MOST_SECONDS
from hushgraph.plans import partitions
from hushgraph.plans.admission import Admission
from hushgraph.plans.estimates import Estimate
from hushgraph.plans.partitions import InPartitions, partitioned

# What Dask itself takes in one worker of each of the three servers.
_DASK_BYTES = 3 * 45_000_000
# More partitions lose less work with a worker, and let a quick worker help out a slow one.
_TURNS = (2, 4)
_SLOWDOWN_ACCEPTED = 1.1


def for_workers(
    admission: Admission,
    chosen: Estimate,
    workers: int,
    opened: Sequence[int] = (),
    limited: bool = False,
) -> Estimate | None:
    """The chosen plan as workers would run it, if they can.

    The limit covers the servers and their workers together, so some workers may have to sit out.
    Workers never reveal a size, since those of partitions would say more than their sum. So they
    take a plan that may reveal sizes only if they beat, with padding, the least that it can cost.
    `opened` and `limited` are as for `Admission.cut_to`.
    """
    padded = admission.estimate(replace(partitions.whole(chosen.plan), reveals=False), opened)
    options = {
        size: option
        for halvings in range(workers.bit_length())
        for size, option in sorted(
            _options(admission, padded, workers >> halvings, opened, limited),
            key=lambda o: -o[1].cost.seconds,
        )
    }
    seconds = [option.cost.seconds for option in options.values()]
    slowest = _SLOWDOWN_ACCEPTED * min(seconds, default=0)
    if chosen.plan.reveals:
        slowest = min(slowest, admission.estimate(chosen.plan).cost.seconds)
    good = [size for size, option in options.items() if option.cost.seconds <= slowest]
    return options[max(good)] if good else None


def _options(
    admission: Admission, whole: Estimate, at_once: int, opened: Sequence[int], limited: bool
) -> Iterator[tuple[tuple[int, int], Estimate]]:
    """Plans with their partitions at once and in all. Every worker gets as many of those."""
    if whole.cost.seconds > MOST_SECONDS * at_once:
        return
    # The servers keep room for one partition, which they run when they have lost their workers.
    room = admission.limit // (at_once + 1) - _DASK_BYTES
    for pipelines, fewest, cut in admission.cut_to(
        whole, room, opened, several=False, limited=limited
    ):
        least = -(-fewest // at_once)
        drops = limited and any(each.is_limited for each in pipelines)
        for turns in (least, *(more for more in _TURNS if more > least)):
            plan = partitioned(whole.plan, pipelines, turns * at_once, at_once, drops)
            if (option := admission.attempt(plan, opened, cut.assumed)) is None:
                continue
            cost, nodes = option.cost, option.nodes.items()
            if cost.memory > room:
                continue
            # The time is for workers that each have as much processor as a server has.
            shared = sum(own.seconds for node, own in nodes if isinstance(node, InPartitions))
            seconds = cost.seconds - shared + shared / at_once
            cost = replace(
                cost, seconds=seconds, memory=(at_once + 1) * (cost.memory + _DASK_BYTES)
            )
            yield (at_once, turns * at_once), replace(option, cost=cost)
