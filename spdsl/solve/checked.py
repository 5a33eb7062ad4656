"""Solves any matrix, and gives an answer that has been checked."""

from __future__ import annotations

import time
from dataclasses import replace

import numpy as np

from spdsl.expand.matrix import Matrix
from spdsl.numeric import Floats, whole_bounds
from spdsl.solve.backends import HIGHS
from spdsl.solve.claims import claim_for
from spdsl.solve.continuous import solve_continuous
from spdsl.solve.feasibility import broken_rows
from spdsl.solve.integer import solve_integer
from spdsl.solve.rewrites.big_m import with_lone_ms_as_bounds
from spdsl.solve.scaling import Units, cost_unit
from spdsl.solve.settings import Answer, Settings, Status

# An integer's bound that is this near a whole number is that number.
_WHOLE_BOUND = 1e-6
# A small search is tight by default, as its plan is not solved again with the integers held.
_SMALL_TOLERANCE = 1e-8


def check_solver(name: str) -> None:
    if name.lower() != HIGHS:
        from spdsl.solve.backends.pulp import pulp_name

        pulp_name(name)


def solve_matrix(matrix: Matrix, settings: Settings) -> Answer:
    if matrix.integer.any():
        lower, upper = whole_bounds(matrix.lower, matrix.upper, matrix.integer, _WHOLE_BOUND)
        matrix = with_lone_ms_as_bounds(replace(matrix, lower=lower, upper=upper))
    if matrix.is_plainly_infeasible() or (not matrix.width and broken_rows(matrix, np.zeros(0)).any()):
        return Answer(Status.INFEASIBLE)
    if not matrix.width:
        nothing = np.zeros(0)
        return Answer(Status.OPTIMAL, nothing, matrix.offset, matrix.offset, np.zeros(matrix.height), nothing)
    if (matrix.lower > matrix.upper).any():
        matrix = replace(matrix, lower=np.minimum(matrix.lower, matrix.upper))
    try:
        if not matrix.integer.any():
            return solve_continuous(matrix, settings)
        if matrix.is_linear:
            return solve_integer(matrix, settings)
        from spdsl.solve.rewrites.outer import solve_by_outer_approximation

        return solve_by_outer_approximation(matrix, settings)
    except KeyboardInterrupt:
        return Answer(Status.LIMIT, interrupted=True)


def solve_small(matrix: Matrix, deadline: float, gap: float, is_checked: bool, nodes: int | None = None) -> Answer:
    """One of very many. Unless `is_checked`, the matrix is already scaled and free of big Ms, and an optimum is taken
    on trust until it is checked as part of a whole plan."""
    limit = max(deadline - time.time(), 0.0)
    settings = Settings(gap=gap, time_limit=limit, node_limit=nodes, integer_tolerance=_SMALL_TOLERANCE, is_lean=True)
    answer = None
    if not is_checked and not matrix.is_plainly_infeasible():
        answer = claim_for(matrix, replace(Units.unchanged(matrix), objective=cost_unit(matrix.cost)), settings)
    if answer is None or answer.status in (Status.APPROXIMATE, Status.UNBOUNDED):
        answer = solve_matrix(matrix, settings)
    if answer.interrupted:
        raise KeyboardInterrupt
    return replace(answer, read_basis=None)


def small_optimum(matrix: Matrix, deadline: float, gap: float) -> Floats | None:
    """Quicker still, and on trust, where that is possible. None says nothing."""
    from spdsl.solve.backends import highs

    if matrix.is_plainly_infeasible():
        return None
    settings = Settings(gap=gap, time_limit=max(deadline - time.time(), 0.0), integer_tolerance=_SMALL_TOLERANCE)
    return highs.quick_optimum(replace(matrix, cost=matrix.cost / cost_unit(matrix.cost)), settings)
