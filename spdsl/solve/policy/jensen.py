"""First cuts for every stage from one LP: the whole horizon, with each random number at its mean.

Where no cost and no coefficient of a stage's own columns varies, the duals of that LP are feasible for every path, so
they bound every future from below (Jensen's inequality). Passes take many iterations to carry a far shortage back to
the first stage; these cuts know of it at once.
"""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from spdsl.expand.blocks import row_bounds
from spdsl.expand.matrix import Matrix
from spdsl.numeric import Floats, sum_by
from spdsl.solve.checked import solve_matrix
from spdsl.solve.policy.core import Core
from spdsl.solve.policy.cuts import Cuts
from spdsl.solve.policy.horizon import Horizon
from spdsl.solve.settings import Settings, Status

# The chances of a node's branches must add up to 1 within this.
_WHOLE = 1e-9


class MeanCuts(NamedTuple):
    # For each stage but the last: the state that leaves it, and there a cut for each of its nodes.
    states: list[Floats]
    cuts: list[Cuts]


def _applies(horizon: Horizon) -> bool:
    """A random coefficient of the state has a mean that depends on the node before, and then so would the duals."""
    has_one_node = all(step.node_count == 1 for step in horizon.steps)
    for stage, step in zip(horizon.stages, horizon.steps, strict=True):
        totals = np.add.reduceat(step.chances, step.starts[:-1])
        if not stage.is_fixed or (len(stage.varying_linking.rows) and not has_one_node):
            return False
        if np.abs(totals - 1).max() > _WHOLE or not np.isfinite(stage.varying_rhs.values).all():
            return False
    return horizon.cycle is None


def _mean_problem(core: Core, horizon: Horizon) -> tuple[Matrix, Floats]:
    """With its right sides."""
    values, rhs, node_chances = core.matrix.values.copy(), core.rhs.copy(), np.ones(1)
    for step, entries, sides in zip(horizon.steps, core.entries, core.sides, strict=True):
        sources, outcomes, conditional = step.branches(np.arange(len(node_chances)))
        chances = sum_by(outcomes, node_chances[sources] * conditional, len(step.targets))
        values[entries.positions], rhs[sides.positions] = chances @ entries.values, chances @ sides.values
        node_chances = sum_by(step.targets, chances, step.node_count)
    row_lower, row_upper = row_bounds(core.senses, rhs)
    return replace(core.matrix.relaxed(), values=values, row_lower=row_lower, row_upper=row_upper), rhs


def mean_cuts(core: Core, horizon: Horizon, settings: Settings) -> MeanCuts | None:
    if not _applies(horizon):
        return None
    matrix, rhs = _mean_problem(core, horizon)
    answer = solve_matrix(matrix, settings.auxiliary())
    if answer.interrupted:
        raise KeyboardInterrupt
    if answer.status is not Status.OPTIMAL or (point := answer.point) is None or (duals := answer.row_duals) is None:
        return None
    found, slopes, futures = MeanCuts([], []), np.zeros(matrix.width), np.zeros(horizon.steps[-1].node_count)
    for stage in range(len(horizon.stages) - 1, 0, -1):
        step, (rows, sides) = horizon.steps[stage], core.sides[stage]
        own, entries = (
            slice(*core.column_starts[stage : stage + 2]),
            slice(*matrix.starts[core.row_starts[stage : stage + 2]]),
        )
        slopes -= sum_by(matrix.columns[entries], matrix.values[entries] * duals[matrix.owners[entries]], matrix.width)
        # By outcome: the mean problem's cost, what the duals charge for the difference from the mean, and the future.
        costs = matrix.cost[own] @ point[own] + (sides - rhs[rows]) @ duals[rows] + futures[step.targets]
        futures = np.add.reduceat(step.chances * costs[step.outcomes], step.starts[:-1])
        state, copies = core.states[stage - 1], (len(futures), 1)
        found.states.insert(0, point[state])
        found.cuts.insert(0, Cuts.through(np.tile(point[state], copies), futures, np.tile(slopes[state], copies), True))
    return found
