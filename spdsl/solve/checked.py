"""Solves a matrix on the chosen back end, and makes the answer one that can be relied on."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from spdsl.expand.matrix import Matrix
from spdsl.numeric import snapped
from spdsl.solve.settings import Answer, Settings, Status

_STRICT_INTEGRALITY = 1e-9
_LEAK = 1e-6
_POLISH_SECONDS = 2.0


def check_solver(name: str) -> None:
    if name.lower() != "highs":
        from spdsl.solve.backends.pulp import pulp_name

        pulp_name(name)


def solve_matrix(matrix: Matrix, settings: Settings) -> Answer:
    answer = _on_backend(matrix, settings)
    if answer.status is Status.UNBOUNDED:
        return settled_status(matrix, settings)
    if answer.point is not None and matrix.integer.any() and not answer.interrupted:
        answer = _with_whole_integers(matrix, answer, settings)
    if answer.point is not None:
        answer.point = snapped(answer.point)
        answer.point[matrix.integer] = np.round(answer.point[matrix.integer]) + 0.0
        answer.objective = matrix.objective(answer.point)
        if answer.bound is not None:
            tighter = max if matrix.maximize else min
            exact = answer.status is Status.OPTIMAL and not matrix.integer.any()
            answer.bound = answer.objective if exact else tighter(answer.bound, answer.objective)
    return answer


def settled_status(
    matrix: Matrix, settings: Settings, solve: Callable[[Matrix, Settings], Answer] | None = None
) -> Answer:
    """Solvers call some problems unbounded that have no solution at all."""
    feasible = (solve or _on_backend)(matrix.without_objective(), settings.auxiliary())
    return Answer(feasible.status if feasible.point is None else Status.UNBOUNDED, interrupted=feasible.interrupted)


def _on_backend(matrix: Matrix, settings: Settings) -> Answer:
    if matrix.is_plainly_infeasible(settings.feasibility_tolerance):
        return Answer(Status.INFEASIBLE)
    if not matrix.width:
        if np.maximum(matrix.row_lower, -matrix.row_upper).max(initial=0) > settings.feasibility_tolerance:
            return Answer(Status.INFEASIBLE)
        nothing = np.zeros(0)
        return Answer(Status.OPTIMAL, nothing, matrix.offset, matrix.offset, np.zeros(matrix.height), nothing)
    if settings.solver.lower() == "highs":
        from spdsl.solve.backends import highs

        return highs.solve(matrix, settings)
    from spdsl.solve.backends import pulp

    return pulp.solve(matrix, settings)


def _with_whole_integers(matrix: Matrix, answer: Answer, settings: Settings) -> Answer:
    """Re-solves with the integers rounded and held, which also gives duals.

    A solver takes 0.000001 for 0, and through a large coefficient that can switch on what should be off.
    """
    held = _holding_integers(matrix, answer, settings)
    if not _leaks(matrix, answer, held):
        return _combined(answer, held)
    if settings.integer_tolerance > _STRICT_INTEGRALITY and settings.time_left:
        strict = replace(settings, solver="highs", integer_tolerance=_STRICT_INTEGRALITY)
        again = _on_backend(matrix, strict)
        if again.point is not None and not again.interrupted:
            return _with_whole_integers(matrix, again, strict)
        if again.status is Status.INFEASIBLE or again.interrupted:
            return again
    settings.monitor.warn(
        "the solver's answer relies on integer variables that are only nearly whole",
        hint="a coefficient of an integer variable (a big M) is too large; use the smallest that is valid",
    )
    if held.point is None:
        return Answer(Status.LIMIT, bound=answer.bound)
    return replace(_combined(answer, held), status=Status.APPROXIMATE)


def _holding_integers(matrix: Matrix, answer: Answer, settings: Settings) -> Answer:
    assert answer.point is not None
    held = matrix.holding_integers(answer.point)
    limit = max(settings.time_limit, settings.elapsed + _POLISH_SECONDS)
    tolerance = max(settings.feasibility_tolerance, settings.integer_tolerance)
    return _on_backend(
        held, replace(settings.auxiliary(), solver="highs", time_limit=limit, feasibility_tolerance=tolerance)
    )


def _leaks(matrix: Matrix, answer: Answer, held: Answer) -> bool:
    assert answer.objective is not None
    if held.status is not Status.OPTIMAL or held.objective is None:
        return held.status is Status.INFEASIBLE
    loss = (answer.objective - held.objective) * (1 if matrix.maximize else -1)
    return loss > _LEAK * max(1.0, abs(answer.objective), float(np.abs(matrix.cost).max()))


def _combined(answer: Answer, held: Answer) -> Answer:
    if held.status is not Status.OPTIMAL:
        return replace(answer, interrupted=held.interrupted)
    return replace(
        answer,
        point=held.point,
        row_duals=held.row_duals,
        column_duals=held.column_duals,
        read_basis=held.read_basis,
        interrupted=held.interrupted,
    )
