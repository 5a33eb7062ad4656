"""Linear limits on the state that leaves a stage, and on the cost that is still to come."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from spdsl.numeric import Flags, Floats, Ints
from spdsl.solve.policy.stopping import Inconclusive

# In scaled units. HiGHS would drop a slope below the first, and refuses one not far above the second.
_NEGLIGIBLE, STEEPEST = 1e-11, 1e14
# Beside a number this large, a double has no digits left for a typical quantity.
FURTHEST = 2.0**58
# A cut is lowered by this share of its terms, so that one made at a far state is still valid at a near one.
_ROUNDING = 4e-16


def check_slopes(slopes: Floats) -> None:
    """Those that are to be entries of an LP."""
    if np.abs(slopes).max(initial=0) > STEEPEST:
        raise Inconclusive("its costs and coefficients are too far apart in size")


class Cuts(NamedTuple):
    """Each says `future >= constant + slopes . state`; or, for a feasibility cut, `0 >=` the same."""

    constants: Floats
    slopes: Floats
    bounds_future: Flags

    @classmethod
    def none(cls, size: int) -> Cuts:
        return cls(np.zeros(0), np.zeros((0, size)), np.zeros(0, bool))

    @classmethod
    def through(cls, states: Floats, values: Floats, gradients: Floats, bounds_future: bool) -> Cuts:
        """The tangents of a convex function at some states."""
        if max(np.abs(values).max(initial=0), np.abs(states).max(initial=0)) > FURTHEST:
            raise Inconclusive("it seems to be unbounded")
        slopes = np.where(np.abs(gradients) > _NEGLIGIBLE, gradients, 0.0)
        terms = slopes * states
        constants = values - terms.sum(axis=1) - _ROUNDING * np.abs(terms).sum(axis=1)
        return cls(constants, slopes, np.full(len(values), bounds_future))

    @property
    def size(self) -> int:
        return len(self.constants)

    def take(self, chosen: Flags | Ints | slice) -> Cuts:
        return Cuts(self.constants[chosen], self.slopes[chosen], self.bounds_future[chosen])

    def joined(self, other: Cuts) -> Cuts:
        return Cuts(*(np.concatenate(parts) for parts in zip(self, other, strict=True)))

    def future_at(self, states: Floats) -> Floats:
        levels = self.constants + states @ self.slopes.T
        future: Floats = levels.max(axis=1, initial=-np.inf, where=self.bounds_future)
        return future
