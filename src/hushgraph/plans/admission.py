"""The one place that admits a job or refuses it, and that chooses how it is cut up to fit."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cache
from math import ceil, inf
from typing import Any

from hushgraph.backends.costing import Cost
from hushgraph.backends.limits import MOST_SECONDS, PATIENCE_SECONDS, hopeless, too_large, too_slow
from hushgraph.core.errors import RefusedError
from hushgraph.operators.expand import MOST_ROWS
from hushgraph.operators.table import Table
from hushgraph.plans import partitions
from hushgraph.plans.cuts import Pipeline, all_cuts_at_once, cuts
from hushgraph.plans.estimates import Estimate, estimate
from hushgraph.plans.partitions import InPartitions
from hushgraph.plans.plan import Node, Plan, rewrite, walk
from hushgraph.plans.running import Run
from hushgraph.plans.sizes import AGAIN, Guard, NotInPartitionsError

# Above this a plan is partitioned even if it would fit, unless that makes it much slower.
_COMFORTABLE_BYTES = 2_500_000_000
_SLOWDOWN_ACCEPTED = 1.25
# Most opened sizes are below this, so that one estimate does for the whole job.
_USUAL_ROWS = 100_000
# More partitions are given up when they have saved next to no memory several times in a row.
# Once is not enough, since shorter steps trade memory for rounds.
_LEAST_GAIN, _MOST_MISSES = 0.995, 3
_MOST_TRIES = 100
_MOST_TOGETHER = 32
# So few rows are never what passes a memory limit, and so many show how the cost grows.
_FEW_ROWS, _SAMPLE_ROWS = 4096, 1 << 22


@dataclass(frozen=True)
class Admission:
    """A job in its setting.

    Attributes:
        what: The job, as a refusal names it.
        limit: The memory that it may use.
        patient: Whether the user has agreed to a job of over an hour.
        less_work: The remedies, given whether an opened size is the cause.
        more_memory: How the user can raise the limit.
        public_costs: Whether the client may learn what follows from the public sizes.
        owner: Whether it may also learn what follows from an opened size.
        delay: That of the links between the servers, in seconds.
    """

    what: str
    limit: int
    enclave: bool
    patient: bool
    less_work: Callable[[bool], str]
    more_memory: str
    public_costs: bool = True
    owner: bool = True
    delay: float = 0.0

    def estimate(self, plan: Plan, opened: Sequence[int] = (), assumed: int = 0) -> Estimate:
        return estimate(
            plan, enclave=self.enclave, opened=opened, assumed=assumed, delay=self.delay
        )

    def allows(self, cost: Cost) -> bool:
        longest = MOST_SECONDS if self.patient else PATIENCE_SECONDS
        return cost.memory <= self.limit and cost.seconds <= longest

    def check(self, cost: Cost, *, opened: bool = False) -> None:
        """Refuse a cost that is not allowed. `opened` says that it follows from an opened size."""
        shown = self.owner or (self.public_costs and not opened)
        if cost.seconds > MOST_SECONDS:
            raise hopeless(self.what, self.less_work(opened))
        if cost.memory > self.limit:
            raise self.too_large(cost.memory if shown else None, opened)
        if not self.allows(cost):
            raise too_slow(self.what, cost.seconds if shown else None, self.less_work(opened))

    def too_large(self, needed: int | None, opened: bool) -> RefusedError:
        advice = f"{self.less_work(opened)} {self.more_memory}".rstrip()
        return too_large(self.what, needed, self.limit, advice, enclave=self.enclave)

    def choose(self, candidates: Iterable[Plan], *, reveal: bool = False) -> Estimate:
        """The quickest plan that fits, in partitions if need be, or else the one that needs least.

        Plans that `reveal` their sizes are compared by their bounds, which is all that is known.
        """
        whole = sorted(map(self._roomy, candidates), key=lambda option: option.cost.seconds)
        for option in whole if reveal else ():
            revealing = replace(option.plan, reveals=True)
            if self.estimate(revealing).cost.memory <= self.limit:
                return replace(option, plan=revealing)
        fitting: list[Estimate] = []
        for option in whole:
            # Cutting a plan up does not make it quicker.
            if option.cost.seconds > min([MOST_SECONDS, *(each.cost.seconds for each in fitting)]):
                break
            fitting += self._fitted(option)
        if not fitting and not reveal:
            hopeful = [each for each in whole if each.cost.seconds <= MOST_SECONDS]
            cut = self._in_partitions([self.estimate(each.plan) for each in hopeful], ())
            fitting += filter(None, [cut])
        if not fitting:
            return min(whole, key=lambda o: (o.cost.seconds > MOST_SECONDS, o.cost.memory))
        return self._in_lockstep(min(fitting, key=lambda option: option.cost.seconds))

    def cut_to(
        self,
        whole: Estimate,
        room: int,
        opened: Sequence[int] = (),
        *,
        several: bool = True,
        limited: bool = False,
    ) -> Iterator[tuple[list[Pipeline], int, Estimate]]:
        """For each place where a plan can be cut, few partitions that fit, and their estimate.

        With `several`, it is also cut in all the places that it can be at once. If `limited`, the
        rows that a LIMIT leaves out are not kept, so that a long LIMIT may overflow.
        """
        found = cuts(whole.plan)
        together = all_cuts_at_once(found) if several else []
        for pipelines in filter(None, [*found.values(), together]):
            drops = limited and any(each.is_limited for each in pipelines)
            # There should be room for the sizes that are still to be opened, if there can be.
            for assumed in dict.fromkeys([_USUAL_ROWS * bool(whole.plan.openings), 0]):
                if fewest := self._fewest_partitions(
                    whole, pipelines, room, opened, assumed, drops
                ):
                    yield pipelines, *fewest
                    break

    def _fewest_partitions(
        self,
        whole: Estimate,
        pipelines: Sequence[Pipeline],
        room: int,
        opened: Sequence[int],
        assumed: int,
        may_overflow: bool,
    ) -> tuple[int, Estimate] | None:
        tables = (whole.nodes[each.steps[0].inputs["input"]] for each in pipelines)
        rows, count, before = max(table.length for table in tables), 2, inf
        while count <= rows:
            plan = partitions.partitioned(whole.plan, pipelines, count, 0, may_overflow)
            if (option := self.attempt(plan, opened, assumed)) is None:
                break
            if option.cost.memory <= room:
                return count, option
            first = next(n for n in walk(option.plan.root) if isinstance(n, InPartitions))
            floor = option.nodes[first].memory_before + option.held
            if floor >= room or count == rows or (assumed and option.cost.memory >= before):
                break
            excess, before = (option.cost.memory - floor) / (room - floor), option.cost.memory
            count = min(rows, ceil(count * max(1.2, 0.8 * excess)))
        return None

    def guard(self, chosen: Estimate, known: Sequence[int] = ()) -> Guard:
        """What checks a plan again on any opened size that it has not ample room for.

        The plan was chosen for the `known` sizes, so those need no check.

        A somewhat smaller size can need more memory, since short steps run side by side.
        """

        def ample(estimate: Estimate) -> int:
            return estimate.assumed if 2 * estimate.cost.memory <= self.limit else 0

        allowed = 0 if known else ample(chosen)

        def check(opened: Sequence[int]) -> int:
            nonlocal allowed
            if opened[-1] > MOST_ROWS:
                problem = f"{self.what} would list more than {MOST_ROWS:,} rows."
                raise RefusedError(f"{problem}\n{self.less_work(True)}")
            is_known = list(opened) == list(known[: len(opened)])
            if not is_known and (opened[-1] > allowed or opened[-1] == AGAIN):
                expected = self._roomy(chosen.plan, opened)
                self.check(expected.cost, opened=True)
                allowed = ample(expected)
            return opened[-1]

        return check

    def smaller(
        self, refused: Estimate, opened: Sequence[int], plans: Callable[[], Sequence[Plan]]
    ) -> Estimate | None:
        """If the `opened` sizes need too much memory, a plan that fits them, to start again with.

        `plans` gives the ways to do the job, uncut.
        """
        if not opened or not 0 < opened[-1] <= MOST_ROWS:
            return None
        if self.estimate(refused.plan, opened).cost.memory <= self.limit:
            return None
        if best := self._in_partitions([self.estimate(plan, opened) for plan in plans()], opened):
            self.check(best.cost, opened=True)
        return best and self._in_lockstep(best, opened)

    def _in_partitions(self, wholes: Sequence[Estimate], opened: Sequence[int]) -> Estimate | None:
        """The quickest way to cut one of these plans to fit. One that may overflow comes last."""
        for may_overflow in (False, True):
            options = (
                self._cut_where_needed(each, opened, may_overflow, iter(range(_MOST_TRIES)))
                for each in wholes
            )
            found = [option for each in options for option in each]
            for whole in wholes if opened and not may_overflow else ():
                together = all_cuts_at_once(cuts(whole.plan))
                terms = together, self.limit, opened, 0, False
                if together and (fewest := self._fewest_partitions(whole, *terms)):
                    found.append(fewest[1])
            if found:
                return min(found, key=lambda option: option.cost.seconds)
        return None

    def _cut_where_needed(
        self, whole: Estimate, opened: Sequence[int], may_overflow: bool, tries: Iterator[int]
    ) -> Iterator[Estimate]:
        """Cut a plan where it first passes the limit, and again wherever it then does.

        Each estimate takes one of the `tries`, since the ways to cut multiply with the places.
        """
        if whole.cost.memory <= self.limit:
            yield whole
            return
        first = self._first_too_large(whole)
        for pipelines in cuts(whole.plan).values():
            if not any(first in each.covers for each in pipelines):
                continue
            source = whole.nodes[pipelines[0].steps[0].inputs["input"]]
            count, least, misses = 2, inf, 0
            while count <= source.length and next(tries, None) is not None:
                plan = partitions.partitioned(whole.plan, pipelines, count, 0, may_overflow)
                if (option := self.attempt(plan, opened)) is None:
                    break
                if found := [*self._cut_where_needed(option, opened, may_overflow, tries)]:
                    yield from found
                    break
                floor, memory = source.memory_after, option.cost.memory
                misses = misses + 1 if memory > _LEAST_GAIN * least else 0
                if floor >= self.limit or misses > _MOST_MISSES:
                    break
                excess, least = (memory - floor) / (self.limit - floor), min(least, memory)
                count = ceil(count * max(2 if misses else 1.3, min(excess, 16)))

    def _first_too_large(self, option: Estimate) -> Node | None:
        large = (n for n in walk(option.plan.root) if option.nodes[n].memory_after > self.limit)
        return next(large, None)

    def attempt(self, plan: Plan, opened: Sequence[int], assumed: int = 0) -> Estimate | None:
        """The estimate of a plan in partitions, unless it cannot run in them."""
        try:
            return self.estimate(plan, opened, assumed)
        except NotInPartitionsError:
            return None

    def in_random_slices(self, run: Run, sample: Callable[[int], Plan]) -> Iterator[Any]:
        """The results of a plan that reveals its sizes, in as many slices as it takes to fit.

        `sample` gives a plan that costs what a join with so many rows does, and the steps on them.
        In an enclave, the results so far leave less room for each later slice.
        """
        sampled, held = cache(lambda rows: self.estimate(sample(rows)).cost), 0

        def needs(rows: int) -> Cost:
            empty, full, scale = sampled(0), sampled(_SAMPLE_ROWS), rows / _SAMPLE_ROWS
            memory = empty.memory + round(scale * (full.memory - empty.memory))
            return replace(full, memory=memory, seconds=scale * full.seconds)

        def pieces_for(rows: int, slices: int) -> int:
            if held and held + needs(_FEW_ROWS).memory > self.limit:
                raise self.too_large(None, True)
            if rows < _FEW_ROWS:
                return 1
            self.check(replace(needs(rows * slices), memory=0), opened=True)
            floor = sampled(0).memory
            excess = (needs(rows).memory - floor) / max(self.limit - held - floor, 1)
            return 1 if excess <= 1 else ceil(2 * excess)

        try:
            for result in partitions.in_random_slices(run, pieces_for):
                if self.enclave and isinstance(result, Table):
                    held += partitions.held_bytes(result)
                yield result
                del result
        except partitions.TooLargeError as error:
            raise self.too_large(needs(error.rows).memory if self.owner else None, True) from None

    def _roomy(self, plan: Plan, opened: Sequence[int] = ()) -> Estimate:
        """An estimate with room for the sizes that are still to be opened, if that is allowed."""
        roomy = self.estimate(plan, opened, max([_USUAL_ROWS, *opened]))
        return (
            roomy if self.allows(roomy.cost) or not plan.openings else self.estimate(plan, opened)
        )

    def _in_lockstep(self, chosen: Estimate, opened: Sequence[int] = ()) -> Estimate:
        """Between distant servers, partitions share their rounds as far as memory allows.

        The nodes of a plan with no partitions do if memory is plentiful.
        """
        # An index that is not stored is built by its first reader, and two must not both be first.
        scope = chosen.plan.scope
        indexed = not scope or (scope.one_hop and all(x.indexed for x in scope.schema.edges))
        if not (self.delay and indexed):
            return chosen
        if cut := [node for node in walk(chosen.plan.root) if isinstance(node, InPartitions)]:
            for index in range(len(cut)):
                chosen = self._together(chosen, index, opened)
            return chosen
        option = self.estimate(replace(chosen.plan, in_lockstep=True), opened, chosen.assumed)
        pays = option.cost.rounds < chosen.cost.rounds and option.cost.memory <= self.limit // 2
        return option if pays else chosen

    def _together(self, chosen: Estimate, index: int, opened: Sequence[int]) -> Estimate:
        """As many partitions of one cut at a time as fit, in as few turns as that takes."""
        plan = chosen.plan
        node = [each for each in walk(plan.root) if isinstance(each, InPartitions)][index]
        widths = {-(-node.count // turns) for turns in range(1, node.count)}
        waiting = sorted(width for width in widths if width <= _MOST_TOGETHER)
        while waiting:
            middle = len(waiting) // 2
            wider: dict[Node, Node] = {node: replace(node, together=waiting[middle])}
            root = rewrite(plan.root, wider.get)
            option = self.estimate(replace(plan, root=root), opened, chosen.assumed)
            if option.cost.memory <= self.limit:
                chosen, waiting = option, waiting[middle + 1 :]
            else:
                waiting = waiting[:middle]
        return chosen

    def _fitted(self, whole: Estimate) -> list[Estimate]:
        """The best way to run one plan within the limit, if there is one."""
        options = []
        for room in dict.fromkeys([min(self.limit, _COMFORTABLE_BYTES), self.limit]):
            cut = (option for *_, option in self.cut_to(whole, room))
            ways = [whole] if whole.cost.memory <= room else cut
            options += sorted(ways, key=lambda option: option.cost.seconds)[:1]
        quickest = min((option.cost.seconds for option in options), default=0)
        return [o for o in options if o.cost.seconds <= _SLOWDOWN_ACCEPTED * quickest][:1]
