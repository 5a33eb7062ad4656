"""A first-stage plan in a hurry: the best for a few scenarios, with their own integers relaxed, as one matrix."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from spdsl.expand.matrix import Extension
from spdsl.numeric import Floats
from spdsl.solve.checked import solve_matrix
from spdsl.solve.policy.cuts import Cuts
from spdsl.solve.policy.stages import Stage
from spdsl.solve.policy.whole import choosing_its_state
from spdsl.solve.settings import Settings

# As many scenarios as have so many entries in all, but no more than the second.
_ENTRIES, _MOST_SCENARIOS = 20_000, 30
# Its scenarios are only a sample, so it is solved no closer than this.
_GAP = 1e-3


def sampled_plan(stages: list[Stage], probabilities: Floats, limits: list[Cuts], settings: Settings) -> Floats | None:
    """One that keeps within these feasibility cuts, if the settings leave the time to find one."""
    (first, second), totals = stages, np.cumsum(probabilities)
    count = int(np.clip(_ENTRIES // (len(second.own.values) + 1), 1, _MOST_SCENARIOS))
    chosen = np.searchsorted(totals, (np.arange(count) + 0.5) / count * totals[-1])
    scenarios, repeats = np.unique(chosen, return_counts=True)
    extension, free = Extension(first.matrix(0, None)), np.full(len(first.passed), np.inf)
    joined = choosing_its_state(second.only(scenarios), (-free, free), np.zeros(len(free), bool))
    for k, weight in enumerate(totals[-1] * repeats / count):
        own, matrix = second.own, joined.matrix(k, None)
        columns = extension.add_columns(own.width, own.lower, own.upper, cost=weight * matrix.cost[: own.width])
        places = np.append(columns, first.passed)[matrix.columns]
        extension.add_compressed(np.diff(matrix.starts), places, matrix.values, matrix.row_lower, matrix.row_upper)
    for cuts in limits:
        extension.add_rows(np.broadcast_to(first.passed, cuts.slopes.shape), cuts.slopes, -np.inf, -cuts.constants)
    if (answer := solve_matrix(extension.finish(), replace(settings.auxiliary(), gap=_GAP))).interrupted:
        raise KeyboardInterrupt
    return None if answer.point is None else answer.point[: first.own.width]
