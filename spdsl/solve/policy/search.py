"""What all the decomposition methods keep track of: the best plan, the bound, and whether to go on."""

from __future__ import annotations

import math
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass

from spdsl.numeric import Floats
from spdsl.solve.policy.master import Master
from spdsl.solve.policy.stopping import Inconclusive, NoSolution, OutOfTime
from spdsl.solve.settings import Settings

# An LP is solved to this gap, which takes few more iterations, unless a looser one than the default is asked for.
_EXACT = 1e-9
# In scaled units, the solver cannot tell a smaller objective from 0.
_RESOLUTION = 1e-7
_GRACE_SECONDS = 2.0
# So many iterations with no better plan or bound show that rounding has taken over.
_PATIENCE = 500


@dataclass
class Search:
    """Values are scaled, minimized and leave out the objective's constant; `shown` gives the user's."""

    settings: Settings
    sign: float
    offset: float
    is_discrete: bool
    # What 1 stands for, in the objective.
    unit: float = 1.0
    # The part of every value that is due to fixed columns.
    fixed: float = 0.0
    best: float = math.inf
    bound: float = -math.inf
    decisions: list[Floats] | None = None
    first_duals: tuple[Floats, Floats] | None = None
    iterations: int = 0
    nodes: int = 0

    def __post_init__(self) -> None:
        self.deadline = time.time() + self.settings.time_left
        self._progress = self.best, self.bound, 0

    def shown(self, value: float) -> float | None:
        return float(self.sign * self.unit * value + self.offset) if math.isfinite(value) else None

    @property
    def size(self) -> float:
        """What the gap is relative to, as in the verdict."""
        return min(abs(self.best - self.fixed), abs(self.shown(self.best) or 0.0) / self.unit)

    @property
    def is_exact(self) -> bool:
        return self.settings.gap <= Settings.gap and not self.settings.absolute_gap

    @property
    def tolerance(self) -> float:
        relative = _EXACT if self.is_exact and not self.is_discrete else max(self.settings.gap, _EXACT)
        return max(relative * self.size, self.settings.absolute_gap / self.unit, _EXACT)

    @property
    def is_closed(self) -> bool:
        return self.best - self.bound <= self.tolerance

    @property
    def final_bound(self) -> float:
        """Near 0 no relative gap can be closed, and there the solver's resolution has to do."""
        if max(self.size, abs(self.best - self.bound)) > _RESOLUTION:
            return self.bound
        return self.fixed if abs(self.best - self.fixed) <= _RESOLUTION else self.best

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
        is_spent = settings.iterations is not None and self.iterations >= settings.iterations
        if not self.is_closed and (time.time() > self.deadline or is_impatient or is_spent):
            raise OutOfTime

    def confirm(self, master: Master, plan: Floats | None = None) -> None:
        """Without integers, replaces the bound by the one that the master's duals prove, and keeps those. With integers
        only a `plan` to hold them at gives duals."""
        has_integers = master.own.integer.any()
        if (has_integers and plan is None) or not master.is_bounded:
            return
        answer = master.checked_relaxation(master.own if plan is None else master.own.holding_integers(plan))
        if answer.interrupted:
            raise KeyboardInterrupt
        if not has_integers:
            self.bound = -math.inf if answer.bound is None else answer.bound
        if answer.row_duals is not None and answer.column_duals is not None:
            self.first_duals = answer.row_duals[: master.own.height], answer.column_duals[: master.own.width]

    @contextmanager
    def salvaging(self, last_effort: Callable[[], object]) -> Iterator[None]:
        """When the search is stopped or fails, allows a moment to make a plan or a bound from what there is."""
        try:
            yield
        except (OutOfTime, Inconclusive, KeyboardInterrupt):
            self.deadline = time.time() + min(_GRACE_SECONDS, self.settings.time_limit)
            self._progress = self.best, self.bound, self.iterations
            with suppress(OutOfTime, Inconclusive, NoSolution, KeyboardInterrupt):
                last_effort()
            raise
