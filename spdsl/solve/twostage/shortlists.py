"""What is known of each scenario's cost without solving it: a few planes that lie below it at every state.

A scenario's own solves leave planes. So do those of others with the same costs and matrix, whose duals it shares, and
it keeps the best of those if it is higher than its own.
"""

from __future__ import annotations

import numpy as np

from spdsl.numeric import Floats, Ints, slices_of
from spdsl.solve.policy.stages import Stage

# Each scenario has as many planes as so many cells in all allow, within these numbers.
_CELLS, _FEWEST, _MOST = 1_200_000, 4, 16
# So many of a batch's duals are tried on the other scenarios, which keeps that work linear in their number.
_MOST_SHARED = 64
# A plane that is higher by less than this share is the same one.
_ROUNDING = 1e-11


class Shortlists:
    """Its rows are the `scenarios`, and `count` means the first so many."""

    def __init__(self, stage: Stage, scenarios: Ints) -> None:
        self._stage, self._scenarios, size = stage, scenarios, stage.linking.shape[1]
        self._kinds = stage.kinds(np.zeros(len(stage.varying_rhs.values), np.int64))[scenarios]
        shape = len(scenarios), int(np.clip(_CELLS // (len(scenarios) * (size + 2)), _FEWEST, _MOST))
        self._constants, self._gradients = np.full(shape, -np.inf), np.zeros((*shape, size))
        self._last_used, self._clock = np.zeros(shape, np.int32), 0
        # The parameters in which scenarios differ.
        self._random = np.searchsorted(stage.moving, np.union1d(stage.varying_rhs.rows, stage.varying_linking.rows))
        self._state, self._sides = np.zeros(size), np.zeros((0, 0))
        # For each scenario, its highest plane at that state.
        self.heights, self._highest = np.zeros(0), np.zeros(0, np.int64)

    @staticmethod
    def least_bytes(stage: Stage) -> int:
        return int(8 * _FEWEST * len(stage.varying_rhs.values) * (stage.linking.shape[1] + 2))

    def move_to(self, state: Floats, count: int) -> None:
        constants, gradients = self._constants[:count], self._gradients[:count]
        heights = constants + (gradients.reshape(constants.size, -1) @ state).reshape(constants.shape)
        self._state, self._highest, rows = state, heights.argmax(axis=1), np.arange(count)
        self._clock += 1
        self.heights, self._last_used[rows, self._highest] = heights[rows, self._highest], self._clock
        self._sides = np.zeros((0, 0))

    def gradients(self, rows: Ints) -> Floats:
        return self._gradients[rows, self._highest[rows]]

    def _are_higher(self, rows: Ints, heights: Floats) -> Ints:
        return np.flatnonzero(heights - _ROUNDING * (1 + np.abs(heights)) > self.heights[rows])

    def _keep(self, rows: Ints, heights: Floats, slopes: Floats) -> None:
        gradients, places = self._stage.gradients_from(self._scenarios[rows], slopes), self._last_used[rows].argmin(1)
        self._constants[rows, places], self._gradients[rows, places] = heights - gradients @ self._state, gradients
        self._last_used[rows, places] = self._clock
        self.heights[rows], self._highest[rows] = heights, places

    def add(self, rows: Ints, values: Floats, slopes: Floats, others: Ints) -> None:
        """The optima of some scenarios at the present state, whose duals are then tried on the `others`."""
        new = self._are_higher(rows, values)
        surprises = values[new] - self.heights[rows[new]]
        self._keep(rows[new], values[new], slopes[new])
        shared = new[np.argsort(-surprises, kind="stable")[:_MOST_SHARED]]
        if len(others := others[np.isin(self._kinds[others], self._kinds[rows[shared]])]):
            self._share(rows[shared], values[shared], slopes[shared], others)

    def _share(self, rows: Ints, values: Floats, slopes: Floats, others: Ints) -> None:
        if not len(self._sides):
            scenarios = self._scenarios[: len(self.heights)]
            blocks = slices_of(len(scenarios), self._stage.own.height)
            self._sides = np.vstack(
                [self._stage.parameters(scenarios[some], self._state[None])[:, self._random] for some in blocks]
            )
        rates = slopes[:, self._random]
        constants = values - (rates * self._sides[rows]).sum(axis=1)
        for some in slices_of(len(others), len(rows)):
            own = others[some]
            heights = self._sides[own] @ rates.T + constants
            if not self._stage.is_fixed:
                heights[self._kinds[own, None] != self._kinds[rows]] = -np.inf
            best = heights.argmax(axis=1)
            heights = heights[np.arange(len(own)), best]
            new = self._are_higher(own, heights)
            self._keep(own[new], heights[new], slopes[best[new]])
