"""What all the methods keep track of: the best plan, the bound, and whether to stop."""

from __future__ import annotations

import math
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass

from spdsl.numeric import Floats
from spdsl.solve.policy.cuts import Inconclusive
from spdsl.solve.policy.subproblems import OutOfTime
from spdsl.solve.settings import Settings

# An LP is solved to the end unless the user has asked for a looser gap than the default for integers.
_EXACT = 1e-9
_CLOSE_ENOUGH = 2e-7
_GRACE_SECONDS = 2.0
_PATIENCE = 500


@dataclass
class Search:
    """Values are minimized and leave out the objective's constant; `shown` gives the user's."""

    settings: Settings
    sign: float
    offset: float
    is_discrete: bool
    best: float = math.inf
    bound: float = -math.inf
    decisions: list[Floats] | None = None
    first_duals: tuple[Floats, Floats] | None = None
    # What 1 stands for, in the objective.
    unit: float = 1.0
    iterations: int = 0
    nodes: int = 0

    def __post_init__(self) -> None:
        self.deadline = time.time() + self.settings.time_left
        self._progress = self.best, self.bound, 0

    def shown(self, value: float) -> float | None:
        return float(self.sign * self.unit * value + self.offset) if math.isfinite(value) else None

    @property
    def size(self) -> float:
        """A constant in the objective must not loosen the gap."""
        return max(1.0, min(abs(self.best), abs(self.shown(self.best) or 0.0) / self.unit))

    @property
    def tolerance(self) -> float:
        gap = self.settings.gap
        relative = max(gap, _EXACT) if self.is_discrete or gap > Settings.gap else _EXACT
        absolute = self.settings.absolute_gap if self.settings.absolute_gap > Settings.absolute_gap else 0.0
        return max(relative * self.size, absolute / self.unit)

    @property
    def is_closed(self) -> bool:
        return self.best - self.bound <= self.tolerance

    def improve(self, value: float, decisions: list[Floats]) -> None:
        if value < self.best:
            self.best, self.decisions = value, decisions

    def step(self, bound: float = -math.inf) -> None:
        """Notes an iteration, and ends the search if its time is up."""
        self.bound = max(self.bound, bound)
        self.iterations += 1
        if (self.best, self.bound) != self._progress[:2]:
            self._progress = self.best, self.bound, self.iterations
        elif self.iterations - self._progress[2] > _PATIENCE and not self.nodes:
            raise Inconclusive("its cuts stopped making progress")
        settings, best, bound_shown = self.settings, self.shown(self.best), self.shown(min(self.bound, self.best))
        settings.monitor.progress(best, bound_shown)
        if settings.verbose:
            settings.monitor.log(
                f"iteration {self.iterations}: best {best}, bound {bound_shown}, {settings.elapsed:.2f} s\n"
            )
        is_impatient = self.is_discrete and self.decisions is not None and settings.elapsed > settings.patience
        if not self.is_closed and (time.time() > self.deadline or is_impatient):
            raise OutOfTime

    @contextmanager
    def salvaging(self, last_effort: Callable[[], object]) -> Iterator[None]:
        """When the search is stopped, allows a moment to make a plan or a bound from what there is."""
        try:
            yield
        except (OutOfTime, KeyboardInterrupt):
            self.deadline = time.time() + min(_GRACE_SECONDS, self.settings.time_limit)
            with suppress(OutOfTime, Inconclusive, KeyboardInterrupt):
                last_effort()
            raise

    def stalled(self) -> None:
        """No cut is left to add. That is the end if the gap is within the solver's own tolerance."""
        if not self.best - self.bound <= max(self.tolerance, _CLOSE_ENOUGH * self.size):
            raise Inconclusive("its cuts stopped making progress")
