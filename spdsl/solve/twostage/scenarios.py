"""With integer recourse, the scenarios at a whole first-stage plan are separate small integer problems.

Each costs at least its relaxation, so they are solved only until the plan is beaten, those first that have cost most
beyond their relaxations before.
"""

from __future__ import annotations

import math

import numpy as np

from spdsl.numeric import Floats
from spdsl.solve.policy.search import Search
from spdsl.solve.policy.stages import Stage
from spdsl.solve.policy.whole import is_fractional
from spdsl.solve.twostage.descent import Trial
from spdsl.solve.workers import Workers

# Between looks at the total, each worker solves this share of those that it has solved so far.
_BATCH_SHARE = 0.25


class WholeScenarios:
    def __init__(self, workers: Workers, probabilities: Floats, first: Stage, second: Stage, search: Search) -> None:
        self._workers, self._probabilities, self._search = workers, probabilities, search
        self._state, self._second = first.passed, second
        self._premiums = np.zeros(len(probabilities))
        self._futures: dict[bytes, float] = {}
        # The work so far, in passes over all the scenarios.
        self.passes = 0.0

    def future(self, trial: Trial, gap: float = 0.0) -> float:
        """The expected recourse of a plan that was valued in full, or a lower bound on it that already beats the plan.
        The search gets the plan if it is the best. With a `gap` for each scenario, that is all that it is good for."""
        relaxed, plan, search, lanes = trial.share, trial.proposal, self._search, self._workers.count
        assert relaxed and relaxed.values is not None and relaxed.decisions is not None
        if (key := plan.decisions.tobytes()) in self._futures:
            return self._futures[key]
        state, decisions, future = plan.decisions[self._state], relaxed.decisions.copy(), float(relaxed.totals.sum())
        order = np.argsort(-self._premiums, kind="stable")
        waiting, done = order[is_fractional(decisions, self._second.own.integer)[order]], 0
        while done < len(waiting) and plan.cost + future < search.best - search.tolerance:
            batch = waiting[done : done + lanes * max(int(_BATCH_SHARE * done / lanes), 1)]
            points = self._workers.map_in_any_order("whole", [(k, state, gap, search.deadline) for k in batch.tolist()])
            done, self.passes = done + len(batch), self.passes + len(batch) / len(order)
            for k, point in zip(batch.tolist(), points, strict=True):
                if point is None:
                    self._premiums[k], future = self._premiums.max() + 1, math.inf
                    break
                cost = float(self._second.costs_of(np.array([k]), point[None])[0])
                premium = self._probabilities[k] * (cost - relaxed.values[k])
                decisions[k], future, self._premiums[k] = point, future + premium, (self._premiums[k] + premium) / 2
        if done == len(waiting):
            search.improve(plan.cost + future, [plan.decisions[None], decisions])
        if not gap:
            self._futures[key] = future
        return future

    def plane_over(self, lower: Floats, upper: Floats, state: Floats) -> tuple[float, Floats]:
        """One that lies below the expected recourse at every whole state within these bounds: its constant, which is
        infinite if none is feasible, and its slopes. Each scenario may choose its own state there, at the prices that
        its relaxation has at this one, so it costs no more than at any state that is chosen for it."""
        tasks = [(k, lower, upper, state, self._search.deadline) for k in range(len(self._probabilities))]
        least, slopes = map(np.array, zip(*self._workers.map("least", tasks), strict=True))
        self.passes += 1
        constant = float(self._probabilities @ least) if np.isfinite(least).all() else -math.inf
        return math.inf if (least == math.inf).any() else constant, self._probabilities @ slopes
