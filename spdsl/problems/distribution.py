"""Summaries of a quantity that varies over the nodes of a stage."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from spdsl.numeric import Floats, sum_by

_SIGNIFICANT_DIGITS = 10


@dataclass(frozen=True)
class Distribution:
    """Its distinct values in rising order, and their probabilities."""

    values: Floats
    probabilities: Floats

    @classmethod
    def of(cls, values: Floats, probabilities: Floats) -> Distribution:
        """Values that differ only by a solver's noise count as one."""
        step = 10.0 ** (np.ceil(np.log10(np.abs(values).max() or 1.0)) - _SIGNIFICANT_DIGITS)
        _, first, groups = np.unique(np.round(values / step), return_index=True, return_inverse=True)
        return cls(values[first], sum_by(groups, probabilities, len(first)) / probabilities.sum())

    @property
    def mean(self) -> float:
        return float(self.probabilities @ self.values)

    @property
    def deviation(self) -> float:
        return float(np.sqrt(self.probabilities @ (self.values - self.mean) ** 2))

    def tails(self, share: float) -> tuple[float, float]:
        """The means of the lowest and of the highest outcomes that have this much probability."""
        totals = np.append(0, np.cumsum(self.probabilities))
        lowest, highest = np.diff(np.minimum(totals, share)), np.diff(np.maximum(totals, totals[-1] - share))
        return float(np.average(self.values, weights=lowest)), float(np.average(self.values, weights=highest))

    def quantile(self, level: float) -> float:
        """The smallest value with at least this much probability at or below it."""
        position = int(np.searchsorted(np.cumsum(self.probabilities), level - 1e-9))
        return float(self.values[min(position, len(self.values) - 1)])
