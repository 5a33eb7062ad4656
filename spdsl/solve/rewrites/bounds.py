"""Finds the bounds on variables that the rows imply, with a solve where propagation finds none."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from spdsl.expand.matrix import Matrix
from spdsl.numeric import Floats, Ints
from spdsl.solve.checked import solve_matrix
from spdsl.solve.rewrites.propagation import propagated_bounds
from spdsl.solve.settings import Settings, Status

# An optimum is known only to about this share.
_SAFETY = 1e-9


def implied_bounds(matrix: Matrix, below: Ints, above: Ints, settings: Settings) -> tuple[Floats, Floats]:
    """Valid bounds for all columns, and finite ones `below` and `above` these wherever the relaxation has them."""
    lower, upper = propagated_bounds(matrix)
    for side, sign, wanted in ((lower, -1.0, below), (upper, 1.0, above)):
        missing = wanted[np.isinf(side[wanted])]
        other = sign * (upper if sign < 0 else lower)[missing]
        if len(missing) and np.isfinite(other).all():
            # One solve bounds them all: none can exceed what their sum can reach.
            reach = _largest(matrix, missing, sign, settings)
            if np.isfinite(reach):
                side[missing] = sign * (reach - other.sum() + other)
                continue
        for column in missing:
            side[column] = sign * _largest(matrix, np.array([column]), sign, settings)
            if np.isinf(side[column]):
                break
    return lower, upper


def _largest(matrix: Matrix, columns: Ints, sign: float, settings: Settings) -> float:
    cost = np.zeros(matrix.width)
    cost[columns] = sign
    relaxation = replace(matrix.relaxed().without_objective(), maximize=True, cost=cost)
    answer = solve_matrix(relaxation, replace(settings.auxiliary(), solver="highs", time_limit=np.inf))
    if answer.interrupted:
        raise KeyboardInterrupt
    if answer.status is Status.INFEASIBLE:
        # Any bound is valid for a problem with no solution.
        return 0.0
    return np.inf if answer.objective is None else answer.objective + _SAFETY * abs(answer.objective)
