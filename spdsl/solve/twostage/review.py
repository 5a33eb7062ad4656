"""Watches a search that `auto` has chosen, and ends it if the extensive form is likely to do better.

Work is counted rather than timed, so that the same run always takes the same course.
"""

from __future__ import annotations

import math

from spdsl.solve.policy.search import Search
from spdsl.solve.policy.stopping import Inconclusive

# The simplex method takes about as many pivots on the extensive form as on its scenarios apart, but each is dearer by
# something like the square root of their number. Until so many times that has been spent, giving up gains nothing.
_PATIENCE = 4.0
# From then on, twice the work has to cut the gap to this share, or gain this multiple of what the last doubling did.
_PROGRESS, _SPEEDING_UP = 0.5, 1.2


class Review:
    def __init__(self, search: Search, scenarios: int) -> None:
        self._search, self._first = search, _PATIENCE * math.sqrt(scenarios)
        self._is_wanted, self._passes = search.settings.may_hand_over, 0.0
        self.start_again()

    def start_again(self) -> None:
        """For a search whose gap is of another kind."""
        self._due, self._gap, self._gain, self._start = self._first / 4, math.inf, math.inf, self._passes

    def note(self, passes: float, value: float, progress: float = _PROGRESS) -> None:
        """`value` is the best so far, and the work is in passes over all the scenarios."""
        self._passes, gap = passes, value - self._search.bound
        if not self._is_wanted or passes - self._start < self._due or gap <= self._search.tolerance:
            return
        gain = self._gap - gap if math.isfinite(gap) else 0.0
        is_speeding_up = gain > _SPEEDING_UP * self._gain
        if self._due >= self._first and not (gap < progress * self._gap or is_speeding_up):
            raise Inconclusive("it was closing its gap too slowly")
        self._due, self._gap, self._gain = 2 * (passes - self._start), gap, gain
