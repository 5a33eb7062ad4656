"""Second solves, of another kind, without which no problem is called infeasible or unbounded."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from spdsl.expand.matrix import Extension, Matrix
from spdsl.numeric import Floats, max_by, sum_by
from spdsl.solve.feasibility import INHERITED, is_feasible
from spdsl.solve.settings import Answer, Status

# It gives a checked optimum of a continuous problem that is known to have one.
Solve = Callable[[Matrix], Answer]
# A problem that misses by no more than moving one variable this far counts as feasible, as it does in Xpress.
_NEAR_MISS = 1e-6


def with_elastic_rows(matrix: Matrix, units: Floats) -> Matrix:
    """Each side of a row gets a column for missing it, in the row's own unit, and only those cost anything."""
    sides = [np.flatnonzero(np.isfinite(side)) for side in (matrix.row_lower, matrix.row_upper)]
    rows, extension = np.concatenate(sides), Extension(replace(matrix.without_objective(), maximize=False))
    columns = extension.add_columns(len(rows), cost=1.0)
    return extension.finish().with_entries(rows, columns, np.repeat([1.0, -1.0], list(map(len, sides))) * units[rows])


def least_violation(matrix: Matrix, units: Floats, solve: Solve) -> Answer:
    """INFEASIBLE if the least total violation is proven to be real; else a feasible point, if one was found."""
    for relaxed in [replace(matrix.relaxed(), cones=[]), *([matrix.relaxed()] if matrix.cones else [])]:
        found = solve(with_elastic_rows(relaxed, units))
        if found.point is None or found.interrupted:
            return replace(found, point=None, bound=None)
        point = found.point[: matrix.width]
        if not (is_feasible(relaxed, point) and _misses_narrowly(matrix, point)):
            is_proven = found.bound is not None and found.bound > 0
            return Answer(Status.INFEASIBLE if is_proven else Status.APPROXIMATE)
    return Answer(Status.APPROXIMATE, point)


def _misses_narrowly(matrix: Matrix, point: Floats) -> bool:
    """The check allows a row of billions to be off by dozens, but a solver has said that this one cannot hold."""
    activity, entries = matrix.activity(point), np.abs(matrix.values)
    steepest = max_by(matrix.owners, entries * ~matrix.integer[matrix.columns], matrix.height)
    sizes = sum_by(matrix.owners, entries * np.abs(point[matrix.columns]), matrix.height)
    allowed = np.maximum(_NEAR_MISS * np.where(steepest > 0, steepest, 1.0), INHERITED * sizes)
    return bool((np.maximum(matrix.row_lower - activity, activity - matrix.row_upper) <= allowed).all())


def widened(matrix: Matrix, point: Floats) -> Matrix:
    """With the sides moved just enough for a point that has passed the check to satisfy them exactly."""
    activity = matrix.activity(point)
    lower, upper = np.minimum(matrix.row_lower, activity), np.maximum(matrix.row_upper, activity)
    return replace(matrix, row_lower=lower, row_upper=upper)


def ray_of(matrix: Matrix, solve: Solve) -> Floats | None:
    """A direction that no row or bound stops, in which the squares stay as they are and the objective improves."""
    flat = matrix.relaxed().without_curvature()
    limits = {
        name: np.where(np.isfinite(getattr(flat, name)), 0.0, getattr(flat, name))
        for name in ("lower", "upper", "row_lower", "row_upper")
    }
    directions, costed = Extension(replace(flat, offset=0.0, **limits)), np.flatnonzero(matrix.cost)  # type: ignore[arg-type]
    # Directions have no length of their own. Limited to a gain of 1, the best gains either that or nothing.
    directions.add_rows(costed[None], matrix.sign * matrix.cost[costed], -1.0, np.inf)
    found = solve(directions.finish())
    if found.interrupted:
        raise KeyboardInterrupt
    return found.point if found.objective is not None and matrix.sign * found.objective < -0.5 else None
