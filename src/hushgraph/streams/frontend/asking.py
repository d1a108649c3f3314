"""One batch's runs on the servers: the first, and any more that it takes for its steps to fit."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from hushgraph.backends.columns import Array
from hushgraph.backends.plain import Plain
from hushgraph.core.result import Leak
from hushgraph.streams import leakage
from hushgraph.streams.frontend.batch import Batch, secrets_of
from hushgraph.streams.frontend.link import BatchSettings, Reply, ServerLink
from hushgraph.streams.frontend.settings import Settings
from hushgraph.streams.plan.encoding import WatchPlan
from hushgraph.streams.plan.searches import PlannedSearch

# Searches of more rows than this have bytes enough that their rounds hardly count.
_MOST_ROWS_SIDE_BY_SIDE = 1 << 18


class _Attempt(NamedTuple):
    run: BatchSettings
    searches: list[PlannedSearch]
    secrets: dict[str, Plain]
    shown: list[Leak]


class PreparedBatch:
    """The newest of the `held` batches, made ready to be sent.

    Attributes:
        side_by_side: Whether joins may share their rounds. It is cleared if they prove too large.
    """

    def __init__(
        self, plan: WatchPlan, settings: Settings, held: Sequence[Batch], side_by_side: bool
    ) -> None:
        self._plan, self._settings, self._batch = plan, settings, held[-1]
        self._held = sum(batch.rows for batch in held)
        self._secrets = secrets_of(held, plan)
        self.side_by_side = side_by_side
        self._first = self._attempt(settings.capacity)

    def ask(self, link: ServerLink) -> Reply:
        """The reply of the run that fits, with the leakage and the cost of all runs."""
        attempt, leaks, overflows = self._first, list[Leak](), 0
        cost, gave_up_a_tree = dict.fromkeys(("rounds", "bytes_sent"), 0), False
        while True:
            reply, too_wide = link.ask(self._batch, attempt.run, attempt.secrets)
            cost = {name: spent + reply.stats[name] for name, spent in cost.items()}
            leaks += [*attempt.shown, *reply.leakage]
            totals = (own for name, own in reply.columns.items() if name.startswith("totals"))
            needed = max((int(own.max()) for own in totals), default=0)
            capacity = attempt.run.capacity
            if too_wide:
                leaks.append(leakage.IN_TURN)
                self.side_by_side = False
                # The room that a tree's parts took says nothing of what joins in a row need.
                gave_up_a_tree = not all(each.in_a_row for each in attempt.run.searches)
                attempt = self._attempt(self._settings.capacity if gave_up_a_tree else capacity)
            elif capacity and needed > capacity:
                overflows += 1
                attempt = self._attempt(2 * capacity)
            else:
                break
        stats = reply.stats | cost | {"largest_step": needed, "overflows": overflows}
        stats |= {"gave_up_a_tree": True} if gave_up_a_tree else {}
        leaks = leakage.by_step(leaks) + leakage.of_overflows(overflows)
        return Reply(_by_pattern(reply.columns, attempt.searches), leaks, stats)

    def _attempt(self, capacity: int | None) -> _Attempt:
        side_by_side, batch = self.side_by_side, self._batch
        searches = self._searches(batch.in_order)
        secrets: dict[str, Plain] = dict(self._secrets)
        for number, search in enumerate(searches):
            secrets |= {f"search{number} {name}": own for name, own in search.secrets.items()}
        public = [search.public for search in searches]
        rows = sum(self._held if each.start is None else batch.rows for each in public)
        several = len(public) > 1 and rows <= _MOST_ROWS_SIDE_BY_SIDE
        together = side_by_side and (several or not all(each.in_a_row for each in public))
        shown = leakage.of_searches(public)
        if public != [search.public for search in self._searches(not batch.in_order)]:
            shown.append(leakage.of_lateness(not batch.in_order))
        return _Attempt(BatchSettings(public, capacity, together), searches, secrets, shown)

    def _searches(self, in_order: bool) -> list[PlannedSearch]:
        rows, shows_order = self._batch.rows, not self._settings.hide_volume
        return [
            search
            for own in (self._plan.searches if rows else ())
            for search in own.chosen(rows, self._held, in_order, shows_order, self.side_by_side)
        ]


def _by_pattern(opened: Mapping[str, Array], searches: Sequence[PlannedSearch]) -> dict[str, Array]:
    """The rows of each pattern's searches together, with their edges back in joining order."""
    parts: dict[str, list[Array]] = {}
    for number, search in enumerate(searches):
        names = {f"serial{place}": f"serial{edge}" for place, edge in enumerate(search.order)}
        for theirs, own in {"valid": "valid", **names}.items():
            column = opened[f"search{number} {theirs}"]
            parts.setdefault(f"{search.public.pattern} {own}", []).append(column)
    columns = {name: np.concatenate(own) for name, own in parts.items()}
    return columns | {name: own for name, own in opened.items() if name.startswith("threshold")}
