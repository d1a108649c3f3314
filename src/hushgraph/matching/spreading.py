"""Cutting a plan into enough partitions to keep a pool of workers busy."""

from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

from hushgraph.backends.costing import Cost
from hushgraph.matching import planner
from hushgraph.matching.bounds import Bounds
from hushgraph.matching.planner import Estimate, Question

# What Dask itself takes in one worker of each of the three servers.
_DASK_BYTES = 3 * 45_000_000
# More partitions lose less work with a worker, and let a quick worker help out a slow one.
_TURNS = (2, 4)
_SLOWDOWN_ACCEPTED = 1.1


class Spread(NamedTuple):
    """A plan for workers, and how many of its partitions run at once."""

    estimate: Estimate
    at_once: int


def spread(
    question: Question, bounds: Bounds, chosen: Estimate, workers: int, limit: int
) -> Spread | None:
    """The chosen plan as workers would run it, if they can.

    The limit covers the servers and their workers together, so some workers may have to sit out.
    Workers never reveal a size, since those of partitions would say more than their sum. So they
    take a plan that may reveal sizes only if they beat, with padding, the least that it can cost.
    """
    padded = replace(chosen, plan=replace(chosen.plan, reveals=False))
    options = [
        option
        for halvings in range(workers.bit_length())
        for option in _options(question, bounds, padded, workers >> halvings, limit)
    ]
    if chosen.plan.reveals:
        least = planner.estimate(question, bounds, chosen.plan).cost.seconds
        options = [option for option in options if option.estimate.cost.seconds < least]
    quickest = min((option.estimate.cost.seconds for option in options), default=0)
    good = [o for o in options if o.estimate.cost.seconds <= _SLOWDOWN_ACCEPTED * quickest]
    return max(good, key=lambda o: (o.at_once, o.estimate.plan.partitions), default=None)


def _options(
    question: Question, bounds: Bounds, whole: Estimate, at_once: int, limit: int
) -> Iterator[Spread]:
    """Each has a multiple of `at_once` partitions, so that all workers get as many."""
    # The servers keep room for one partition, which they run when they have lost their workers.
    room = limit // (at_once + 1) - _DASK_BYTES
    for fewest in planner.cuts(question, bounds, whole, room):
        least = -(-fewest.plan.partitions // at_once)
        for turns in (least, *(more for more in _TURNS if more > least)):
            plan = replace(fewest.plan, partitions=turns * at_once)
            option = planner.estimate(question, bounds, plan)
            if option.cost.memory <= room:
                yield Spread(replace(option, cost=_side_by_side(option, at_once)), at_once)


def _side_by_side(option: Estimate, at_once: int) -> Cost:
    """The time is for workers that each have as much processor as a server has."""
    cost, before = option.cost, option.starts[option.once]
    return replace(
        cost,
        seconds=before + (cost.seconds - before) / at_once,
        memory=(at_once + 1) * (cost.memory + _DASK_BYTES),
    )
