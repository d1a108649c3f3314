"""Repeating an algorithm's step, a set number of times or until it changes nothing."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import TypeVar

from hushgraph.backends.columns import BoolShare, width_for
from hushgraph.backends.costing import CostingBackend
from hushgraph.backends.protocol import Backend
from hushgraph.backends.session import Progress
from hushgraph.core.result import Leak
from hushgraph.operators.frontier import step_counts
from hushgraph.privacy.leakage import ROUNDED

FIRST_ITERATIONS = 8

State = TypeVar("State")


@dataclass(frozen=True)
class Iterations:
    """The iterations of one call of the procedure `name`.

    Attributes:
        count: Those that the query gives, if any.
        goes_on: Opens a flag that says whether more are needed.
    """

    backend: Backend
    name: str
    count: int | None
    goes_on: Callable[[BoolShare], bool]
    progress: Progress

    def given(self, default: int) -> int:
        return default if self.count is None else self.count

    def repeat(self, step: Callable[[State], State], state: State, count: int) -> State:
        """The state after so many steps. Reveals: nothing."""
        return self._steps(step, state, range(count), count)

    def until_stable(
        self,
        step: Callable[[State], State],
        state: State,
        changes: Callable[[State, State], BoolShare],
    ) -> State:
        """The state that a step no longer changes. `changes` flags the rows in which two differ.

        One more step follows the iterations, to test that. If it changes a row, the query fails,
        or with no `count`, the iterations are doubled.

        Reveals: with no `count`, the iterations, as a power of two from 8 on.
        """
        backend, done = self.backend, 0
        for total in step_counts(FIRST_ITERATIONS, None) if self.count is None else [self.count]:
            before = self._steps(step, state, range(done, total), self.count)
            state, done = step(before), total + 1
            changed = changes(before, state)
            stable = backend.is_zero_modulo(backend.count(changed), width_for(len(changed) + 1))
            if self.count is not None:
                backend.require(stable, self._too_few)
            elif not self.goes_on(~stable):
                backend.declare(Leak(f"the iterations of {self.name}", total, ROUNDED), once=False)
                break
        return state

    def _steps(
        self, step: Callable[[State], State], state: State, numbers: range, last: int | None
    ) -> State:
        if isinstance(self.backend, CostingBackend) and numbers[1:]:
            # The first step may build an index, which the others use.
            state = step(state)
            with self.backend.repeated(len(numbers) - 1):
                return step(state)
        for number in numbers:
            share = number / (last or number + FIRST_ITERATIONS)
            self.progress(share, f"{self.name}, iteration {number + 1}")
            state = step(state)
        return state

    @property
    def _too_few(self) -> str:
        return (
            f"{self.name} has not converged with iterations: {self.count}, so the answer would be "
            "wrong.\nGive it more, or leave the option out, which lets the servers learn how many "
            "it takes, rounded up. Under a grant, ask the owner for that."
        )
