"""Lets scenarios go through a *ceiling*: a free first-stage column that costs money and only loosens one of their rows,
as a worst case does.

As stated, a ceiling that is too low makes the plan infeasible, and all that a trial teaches is one cut. Here a scenario
may overshoot it, at a price that makes even the least likely one pay as much as raising the ceiling would cost. So the
optimum is the same, and any plan is made to fit by raising the ceiling, at no more than it has paid.
"""

from __future__ import annotations

import numpy as np

from spdsl.numeric import Floats
from spdsl.solve.policy.stages import Stage

# For a less likely scenario than this, the price would drown the other costs.
_LEAST_CHANCE = 1e-7


class Ceilings:
    def __init__(self, stages: list[Stage], probabilities: Floats) -> None:
        (first, second), least = stages, float(probabilities.min())
        own, linking = first.own, second.linking
        rows, states = linking.nonzero()
        columns, entries = first.passed[states], np.asarray(linking[rows, states]) if len(rows) else np.zeros(0)
        rises = np.sign(first.matrix(0, None).cost[columns])
        is_free = np.isinf(own.lower) & np.isinf(own.upper)
        is_ceiling = (
            (np.bincount(states)[states] == 1)
            & is_free[columns]
            & (second.senses[rows] * entries * rises > 0)
            & ~own.integer[columns]
            & ~np.isin(columns, own.columns)
            & ~np.isin(states, second.varying_linking.columns)
            & (least >= _LEAST_CHANCE)
        )
        self._columns, self._rises, self._width = columns[is_ceiling], rises[is_ceiling], second.own.width
        self.count = len(self._columns)
        prices = np.abs(first.matrix(0, None).cost[self._columns]) / max(least, _LEAST_CHANCE)
        self.stages = [first, second.with_columns(rows[is_ceiling], (entries * rises)[is_ceiling], prices)]

    def raised(self, decisions: list[Floats]) -> list[Floats]:
        """Decisions for these stages, as ones for the stated ones."""
        plan, overshoots = decisions[0].copy(), decisions[1][:, self._width :]
        plan[0, self._columns] += self._rises * overshoots.max(axis=0, initial=0)
        return [plan, decisions[1][:, : self._width]]
