"""Finds the bounds on variables that the rows imply."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from spdsl.expand.matrix import Matrix
from spdsl.numeric import Floats, Ints, owners_of, sum_by
from spdsl.solve.checked import solve_matrix
from spdsl.solve.settings import Settings, Status

_ROUNDS = 50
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
    return np.inf if answer.objective is None else answer.objective + _SAFETY * (1 + abs(answer.objective))


def propagated_bounds(matrix: Matrix) -> tuple[Floats, Floats]:
    """Tightens each bound from the rows, with the other variables at their most favourable."""
    nonzero = matrix.values != 0
    rows, columns, values = owners_of(matrix.starts)[nonzero], matrix.columns[nonzero], matrix.values[nonzero]
    lower, upper = matrix.lower.copy(), matrix.upper.copy()
    for round_number in range(_ROUNDS):
        unbounded = np.isinf(lower).sum() + np.isinf(upper).sum()
        for entries, limits in ((values, matrix.row_upper), (-values, -matrix.row_lower)):
            least = entries * np.where(entries > 0, lower[columns], upper[columns])
            infinite = np.isinf(least)
            least[infinite] = 0
            others_finite = sum_by(rows, infinite.astype(float), matrix.height)[rows] == infinite
            usable = others_finite & np.isfinite(limits[rows])
            room = limits[rows] - (sum_by(rows, least, matrix.height)[rows] - least)
            limit = (room + _SAFETY * np.abs(np.where(usable, room, 0))) / entries
            np.minimum.at(upper, columns[usable & (entries > 0)], limit[usable & (entries > 0)])
            np.maximum.at(lower, columns[usable & (entries < 0)], limit[usable & (entries < 0)])
        settled = round_number > 0 and unbounded == np.isinf(lower).sum() + np.isinf(upper).sum()
        if settled or (lower > upper).any():
            break
    return lower, upper
