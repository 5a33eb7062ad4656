"""The Clarabel back end, for continuous problems that are not linear. HiGHS's own QP solver can cycle.

An interior point stops just short of the optimum, where no limit quite binds and no dual is quite 0. For a quadratic
objective it does show which limits bind, and holding those as equations gives the exact optimum and its duals.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any, NamedTuple

import clarabel
import numpy as np
from scipy import sparse

from spdsl.expand.matrix import Extension, Matrix
from spdsl.numeric import Flags, Floats, Ints, sum_by
from spdsl.solve.backends.waiting import Interruptible
from spdsl.solve.settings import Answer, Settings, Status

_STATUSES = {
    "Solved": Status.OPTIMAL,
    # The check will tell whether it is near enough.
    "AlmostSolved": Status.OPTIMAL,
    "PrimalInfeasible": Status.INFEASIBLE,
    "DualInfeasible": Status.UNBOUNDED,
    "MaxTime": Status.LIMIT,
    "CallbackTerminated": Status.LIMIT,
}
# The first is for accuracy, as the usual regularization drowns the terms of unlikely nodes. The second is for safety.
_TOLERANCES_AND_REGULARIZATIONS = ((1e-12, 1e-13), (1e-12, 1e-8), (1e-8, 1e-8))
_ALMOST = 100
_MOST_ITERATIONS = 200
# Limits this far beyond the scaled sizes only slow the method down. They are left out unless they prove to matter.
_FAR = 1e5
_MOST_POLISHES = 12
# While polishing: a limit is passed, or a dual has the wrong sign, from this share of the terms.
_WRONG = 1e-11
# A smaller change is not magnified further, or rounding would make its equations contradict each other.
_LEAST_STEP = 1e-3


@dataclass
class _Problem:
    """Minimizes `cost . x + sum(curvatures * x^2) / 2`. The lines are the rows, then the columns' bounds."""

    cost: Floats
    curvatures: Floats
    lines: Any
    lower: Floats
    upper: Floats
    # The lines of each cone.
    cones: list[Ints]


class _Iterate(NamedTuple):
    status: Status
    point: Floats
    # Of the lines: positive where the lower limit binds.
    duals: Floats


def solve(matrix: Matrix, settings: Settings) -> Answer:
    """Ignores integrality."""
    problem, waiting = _problem_of(matrix), Interruptible()
    lower, upper = problem.lower, problem.upper
    near = np.where(lower < -_FAR, -np.inf, lower), np.where(upper > _FAR, np.inf, upper)
    found = _run(problem, *near, settings, waiting)
    if ((near[0] != lower) | (near[1] != upper)).any() and found.status not in (Status.LIMIT, Status.INFEASIBLE):
        activity = problem.lines @ found.point
        if (
            found.status is not Status.OPTIMAL
            or (((activity < lower) & (lower < -_FAR)) | ((activity > upper) & (upper > _FAR))).any()
        ):
            found = _run(problem, lower, upper, settings, waiting)
    if found.status not in (Status.OPTIMAL, Status.APPROXIMATE):
        return Answer(found.status, interrupted=waiting.interrupted)
    if not matrix.cones:
        found = _polished(problem, found, settings, waiting) or found
    status = Status.LIMIT if waiting.interrupted else found.status
    duals = matrix.sign * found.duals[: matrix.height]
    return Answer(status, found.point[: matrix.width], row_duals=duals, interrupted=waiting.interrupted)


def _problem_of(matrix: Matrix) -> _Problem:
    """A square of several terms gets a column for its level. Multiplied out, small squares would be lost in the
    rounding of large ones."""
    curvatures = np.zeros(matrix.width)
    if squares := matrix.squares:
        is_long = np.diff(squares.starts) > 1
        entries, extension = is_long[squares.owners], Extension(matrix)
        steepness = 2 * squares.weights[squares.owners] * squares.values**2
        curvatures = sum_by(squares.columns[~entries], steepness[~entries], matrix.width)
        levels = extension.add_columns(int(is_long.sum()), -np.inf)
        extension.add_rows(levels[:, None], [-1.0], 0.0, 0.0)
        rows = matrix.height + (np.cumsum(is_long) - 1)[squares.owners[entries]]
        matrix = extension.finish().with_entries(rows, squares.columns[entries], squares.values[entries])
        curvatures = np.append(curvatures, 2 * squares.weights[is_long])
    table = sparse.csr_array((matrix.values, matrix.columns, matrix.starts), (matrix.height, matrix.width))
    return _Problem(
        cost=matrix.sign * matrix.cost,
        curvatures=curvatures,
        lines=sparse.vstack([table, sparse.eye_array(matrix.width)], format="csr"),
        lower=np.concatenate([matrix.row_lower, matrix.lower]),
        upper=np.concatenate([matrix.row_upper, matrix.upper]),
        cones=[matrix.height + cone for cone in matrix.cones],
    )


def _run(problem: _Problem, lower: Floats, upper: Floats, settings: Settings, waiting: Interruptible) -> _Iterate:
    lines, is_equal = problem.lines, lower == upper
    equal, below, above = map(np.flatnonzero, (is_equal, ~is_equal & (upper < np.inf), ~is_equal & (lower > -np.inf)))
    in_cones = np.concatenate([np.zeros(0, np.int64), *problem.cones])
    data = (
        sparse.csc_matrix(sparse.diags_array(problem.curvatures)),
        problem.cost,
        sparse.csc_matrix(sparse.vstack([lines[equal], lines[below], -lines[above], -lines[in_cones]])),
        np.concatenate([upper[equal], upper[below], -lower[above], np.zeros(len(in_cones))]),
        [clarabel.ZeroConeT(len(equal)), clarabel.NonnegativeConeT(len(below) + len(above))]
        + [clarabel.SecondOrderConeT(len(cone)) for cone in problem.cones],
    )
    answers: list[Any] = []
    for attempt, (tolerance, regularization) in enumerate(_TOLERANCES_AND_REGULARIZATIONS):
        options = clarabel.DefaultSettings()
        options.verbose, options.time_limit, options.max_iter = settings.verbose, settings.time_left, _MOST_ITERATIONS
        options.tol_gap_abs = options.tol_gap_rel = options.tol_feas = tolerance
        options.reduced_tol_gap_abs = options.reduced_tol_gap_rel = options.reduced_tol_feas = _ALMOST * tolerance
        options.static_regularization_constant = regularization
        solver = clarabel.DefaultSolver(*data, options)
        solver.print_to_buffer()
        solver.set_termination_callback(lambda _: waiting.interrupted)
        if not waiting.finishes(lambda solver=solver: answers.append(solver.solve()), settings) or waiting.interrupted:  # type: ignore[misc]
            return _Iterate(Status.LIMIT, np.zeros(len(problem.cost)), np.zeros(len(lower)))
        if settings.verbose:
            settings.monitor.log(solver.get_print_buffer())
        status = _STATUSES.get(str(answers[-1].status), Status.APPROXIMATE)
        if status in (Status.OPTIMAL, Status.LIMIT) or (attempt and status is not Status.APPROXIMATE):
            break
    duals, parts = (
        np.zeros(len(lower)),
        np.split(np.array(answers[-1].z), np.cumsum([len(equal), len(below), len(above)])),
    )
    for side, part, direction in zip((equal, below, above), parts, (-1, -1, 1), strict=False):
        duals[side] += direction * part
    return _Iterate(status, np.array(answers[-1].x), duals)


def _polished(problem: _Problem, found: _Iterate, settings: Settings, waiting: Interruptible) -> _Iterate | None:
    """Holds the limits that seem to bind, solves, and corrects that guess until nothing is passed and every dual has
    its right sign. It gives up if the guesses do not settle."""
    lines, lower, upper, (_, point, duals) = problem.lines, problem.lower, problem.upper, found
    activity, is_equal = lines @ point, lower == upper
    at_lower, at_upper = is_equal | (duals > np.abs(activity - lower)), ~is_equal & (-duals > np.abs(upper - activity))
    for _ in range(_MOST_POLISHES):
        is_held = at_lower | at_upper
        step = _step(problem, is_held, np.where(at_lower, lower, upper), point, duals * is_held, settings, waiting)
        if step is None:
            return None
        point, duals = step
        activity, noise = lines @ point, _WRONG * (1 + abs(lines) @ np.abs(point))
        under, over = ~is_held & (activity < lower - noise), ~is_held & (activity > upper + noise)
        is_loose = ~is_equal & (np.where(at_lower, duals, -duals) < -_WRONG)
        if not (under | over | is_loose).any():
            return _Iterate(Status.OPTIMAL, point, duals)
        at_lower, at_upper = (at_lower & ~is_loose) | under, (at_upper & ~is_loose) | over
    return None


def _step(
    problem: _Problem,
    is_held: Flags,
    sides: Floats,
    point: Floats,
    duals: Floats,
    settings: Settings,
    waiting: Interruptible,
) -> tuple[Floats, Floats] | None:
    """The optimum with these lines held at their sides. It is solved for as a change, magnified to a size near 1, so
    that it is accurate and stays near the given point and duals wherever those are not unique."""
    gradient = problem.cost + problem.curvatures * point - problem.lines.T @ duals
    missed = np.where(is_held, sides - problem.lines @ point, 0.0)
    size = max(float(np.abs(gradient).max()), float(np.abs(missed).max()), _LEAST_STEP)
    change = _Problem(gradient / size, problem.curvatures, problem.lines, missed, missed, [])
    limits = np.where(is_held, missed / size, -np.inf), np.where(is_held, missed / size, np.inf)
    found = _run(change, *limits, settings.auxiliary(), waiting)
    if found.status is not Status.OPTIMAL:
        return None
    return point + size * found.point, duals + size * found.duals
