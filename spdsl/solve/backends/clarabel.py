"""The Clarabel back end, for continuous problems that are not linear. HiGHS's own QP solver can cycle."""

from __future__ import annotations

from typing import Any

import clarabel
import numpy as np
from scipy import sparse

from spdsl.errors import ModelError
from spdsl.expand.matrix import Matrix
from spdsl.numeric import Floats, snapped
from spdsl.solve.backends.waiting import Interruptible
from spdsl.solve.settings import Answer, Settings, Status

_STATUSES = {
    "Solved": Status.OPTIMAL,
    "PrimalInfeasible": Status.INFEASIBLE,
    "DualInfeasible": Status.UNBOUNDED,
    "MaxTime": Status.LIMIT,
    "CallbackTerminated": Status.LIMIT,
}
# The first is for accuracy. Where it cannot be reached, the usual ones are tried.
_TOLERANCES = (1e-12, 1e-10, 1e-8, 1e-6)
_NEAR_BOUND = 1e-8


def solve(matrix: Matrix, settings: Settings) -> Answer:
    """Ignores integrality. UNBOUNDED here means unbounded or infeasible."""
    sign = -1.0 if matrix.maximize else 1.0
    rows = sparse.csr_array((matrix.values, matrix.columns, matrix.starts), (matrix.height, matrix.width))
    lines = sparse.vstack([rows, sparse.eye_array(matrix.width)], format="csr")
    lower, upper = np.concatenate([matrix.row_lower, matrix.lower]), np.concatenate([matrix.row_upper, matrix.upper])
    if matrix.is_plainly_infeasible():
        return Answer(Status.INFEASIBLE)
    is_equal = lower == upper
    equal, below, above = (
        np.flatnonzero(side) for side in (is_equal, ~is_equal & (upper < np.inf), ~is_equal & (lower > -np.inf))
    )
    hessian = matrix.squares.hessian(matrix.width) if matrix.squares else sparse.csc_array((matrix.width,) * 2)
    in_cones = matrix.height + np.concatenate([np.zeros(0, np.int64), *matrix.cones])
    problem = (
        sparse.csc_matrix(sparse.triu(hessian)),
        sign * matrix.cost,
        sparse.csc_matrix(sparse.vstack([lines[equal], lines[below], -lines[above], -lines[in_cones]])),
        np.concatenate([upper[equal], upper[below], -lower[above], np.zeros(len(in_cones))]),
        [clarabel.ZeroConeT(len(equal)), clarabel.NonnegativeConeT(len(below) + len(above))]
        + [clarabel.SecondOrderConeT(len(cone)) for cone in matrix.cones],
    )
    waiting = Interruptible()
    status, answer = _run(problem, settings, waiting)
    if status is not Status.OPTIMAL:
        return Answer(status, interrupted=waiting.interrupted)
    point = _tidied(np.array(answer.x), matrix)
    multipliers, duals = (
        np.split(np.array(answer.z), np.cumsum([len(equal), len(below), len(above)])),
        np.zeros(len(lower)),
    )
    for side, part, direction in zip((equal, below, above), multipliers, (-sign, -sign, sign), strict=False):
        duals[side] += direction * part
    duals[np.abs(duals) < 1e-9 * np.abs(duals).max(initial=0)] = 0
    objective = matrix.objective(point)
    return Answer(
        status, point, objective, objective, duals[: matrix.height], duals[matrix.height :], solver="clarabel"
    )


def _run(problem: tuple[Any, ...], settings: Settings, waiting: Interruptible) -> tuple[Status, Any]:
    answers: list[Any] = []
    for tolerance in _TOLERANCES:
        options = clarabel.DefaultSettings()
        options.verbose, options.time_limit, options.max_iter = settings.verbose, settings.time_left, 500
        options.tol_gap_abs = options.tol_gap_rel = tolerance
        options.tol_feas = max(tolerance, 1e-11)
        solver = clarabel.DefaultSolver(*problem, options)
        solver.print_to_buffer()
        solver.set_termination_callback(lambda _: waiting.interrupted)
        if not waiting.finishes(lambda solver=solver: answers.append(solver.solve()), settings) or waiting.interrupted:  # type: ignore[misc]
            return Status.LIMIT, None
        if settings.verbose:
            settings.monitor.log(solver.get_print_buffer())
        if str(answers[-1].status) in _STATUSES:
            return _STATUSES[str(answers[-1].status)], answers[-1]
    raise ModelError(
        f"Clarabel could not solve the problem ({answers[-1].status})",
        hint="rescale the data so that its numbers are closer in size",
    )


def _tidied(point: Floats, matrix: Matrix) -> Floats:
    """An interior-point method stops just short of the bounds."""
    for bounds in (matrix.lower, matrix.upper):
        point = np.where(np.abs(point - bounds) <= _NEAR_BOUND, bounds, point)
    return snapped(np.clip(point, matrix.lower, matrix.upper))
