"""What to do when a stage is unbounded only because it has too few cuts.

Its states are confined to a region for one solve. That gives a far state, in the direction in which the cuts are too
hopeful, and a cut made there is valid everywhere. The confined optimum is no bound and is never used as one. The region
grows for as long as the stage stays unbounded, so it decides nothing.
"""

from __future__ import annotations

import math
from typing import Any

import highspy
import numpy as np

from spdsl.numeric import Floats, Ints
from spdsl.solve.backends import highs
from spdsl.solve.policy.stopping import Inconclusive

# In scaled units: a few times a typical quantity, and where a double has no digits left for one.
_FIRST_REACH, _LAST_REACH = 2.0**10, 2.0**50
_LEAP = 8.0
# With n states it takes more than n cuts to close every direction. The reach doubles about twice in that time.
_STATES_PER_DOUBLING = 2


class Region:
    def __init__(self, columns: Ints) -> None:
        self._columns = columns.astype(np.int32)
        self._reach, self._last_value = _FIRST_REACH, math.nan

    def far_point(self, solver: Any, lower: Floats, upper: Floats, nearby: float) -> Floats:
        """The bounds are those of all the columns. `nearby` is the size of the numbers that the stage starts from."""
        columns = self._columns
        lower, upper = lower[columns], upper[columns]
        self._reach *= 2 ** (_STATES_PER_DOUBLING / (_STATES_PER_DOUBLING + len(columns)))
        try:
            while self._reach < _LAST_REACH:
                centre, radius = np.clip(0, lower, upper), nearby + self._reach
                confined = np.maximum(lower, centre - radius), np.minimum(upper, centre + radius)
                solver.changeColsBounds(len(columns), columns, *confined)
                status = highs.run_lp(solver)
                if status == highspy.HighsModelStatus.kOptimal:
                    # The same value again means that the cuts are already exact this far out.
                    value, previous = solver.getObjectiveValue(), self._last_value
                    self._last_value = value
                    if not math.isclose(value, previous):
                        return np.array(solver.getSolution().col_value)
                elif status != highspy.HighsModelStatus.kInfeasible:
                    break
                self._reach *= _LEAP
        finally:
            solver.changeColsBounds(len(columns), columns, lower, upper)
        raise Inconclusive("a stage seems to be unbounded")
