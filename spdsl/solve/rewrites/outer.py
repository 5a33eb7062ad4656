"""Convex problems that are not linear. With integers, they are solved by outer approximation (Duran and
Grossmann, 1986): a linear master problem of tangents proposes the integers, and the convex problem
that is left when they are held gives a solution and more tangents."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from spdsl.expand.matrix import Extension, Matrix
from spdsl.monitor import relative_gap
from spdsl.numeric import Floats, Ints, owners_of
from spdsl.solve.backends import clarabel
from spdsl.solve.checked import settled_status, solve_matrix
from spdsl.solve.rewrites.cones import solve_with_integers
from spdsl.solve.settings import Answer, Settings, Status

_SMALLEST_GAP = 1e-8


def solve_nonlinear(matrix: Matrix, settings: Settings) -> Answer:
    relaxed = clarabel.solve(matrix, settings)
    if relaxed.status is Status.UNBOUNDED:
        return settled_status(matrix, settings, solve_nonlinear if matrix.cones else None)
    if relaxed.point is None or not matrix.integer.any():
        return relaxed
    return (solve_with_integers if matrix.cones else _outer_approximation)(matrix, relaxed, settings)


def _outer_approximation(matrix: Matrix, relaxed: Answer, settings: Settings) -> Answer:
    assert matrix.squares and relaxed.point is not None and relaxed.objective is not None
    sign, tighter = (-1.0, min) if matrix.maximize else (1.0, max)
    master = Extension(replace(matrix, squares=None))
    heights = master.add_columns(len(matrix.squares.weights), cost=sign * matrix.squares.weights)
    _add_tangents(master, matrix, heights, relaxed.point)
    best, bound = Answer(Status.LIMIT), relaxed.objective
    tried: set[bytes] = set()
    while True:
        proposal = solve_matrix(master.finish(), replace(settings.auxiliary(), gap=settings.gap / 2))
        bound = bound if proposal.bound is None else tighter(bound, proposal.bound)
        if proposal.point is None:
            return (
                proposal
                if best.point is None
                else replace(best, status=Status.LIMIT, bound=bound, interrupted=proposal.interrupted)
            )
        point = proposal.point[: matrix.width]
        found = Answer(Status.LIMIT, interrupted=True)
        if not proposal.interrupted:
            found = clarabel.solve(matrix.holding_integers(point), settings.auxiliary())
        for candidate in (Answer(Status.LIMIT, point, matrix.objective(point)), found):
            if candidate.point is not None and candidate.objective is not None:
                _add_tangents(master, matrix, heights, candidate.point)
                # At a tie the convex solve wins, since it has duals.
                margin = _SMALLEST_GAP * (1 + abs(candidate.objective)) * (1 if candidate is found else -1)
                if best.objective is None or sign * (candidate.objective - best.objective) < margin:
                    best = candidate
        assert best.objective is not None
        bound = bound if sign * (best.objective - bound) > 0 else best.objective
        settings.monitor.progress(best.objective, bound)
        if found.interrupted or proposal.status is not Status.OPTIMAL:
            return replace(best, status=Status.LIMIT, bound=bound, interrupted=found.interrupted)
        # The tangents at a choice's own optimum are exact for it, so being proposed again proves it best.
        choice = point[matrix.integer].tobytes()
        if choice in tried or (relative_gap(best.objective, bound) or 0) <= max(settings.gap, _SMALLEST_GAP):
            return replace(best, status=Status.OPTIMAL, bound=bound, solver=f"{settings.solver} and clarabel")
        tried.add(choice)


def _add_tangents(master: Extension, matrix: Matrix, heights: Ints, point: Floats) -> None:
    """height >= 2 v (a.x) - v^2, where v is a.x at the point."""
    squares = matrix.squares
    assert squares is not None
    levels, lengths = squares.levels(point), np.diff(squares.starts)
    for length in np.unique(lengths).tolist():
        chosen = (lengths == length) & (np.abs(levels) > 1e-7)
        entries = chosen[owners_of(squares.starts)]
        columns = np.column_stack([heights[chosen], squares.columns[entries].reshape(-1, length)])
        slopes = -2 * levels[chosen, None] * squares.values[entries].reshape(-1, length)
        master.add_rows(columns, np.column_stack([np.ones(len(slopes)), slopes]), -(levels[chosen] ** 2), np.inf)
