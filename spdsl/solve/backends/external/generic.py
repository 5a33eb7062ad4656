"""Any other solver, through PuLP's own model and interface. This runs in the worker."""

from __future__ import annotations

import inspect
import math
from typing import Any

import numpy as np

from spdsl.expand.matrix import Matrix
from spdsl.numeric import Floats
from spdsl.solve.backends.external.worker import Link
from spdsl.solve.settings import Answer, Settings, Status

# PuLP's keyword for each setting that some of its interfaces take.
_KEYWORDS = {"gap": "gapRel", "absolute_gap": "gapAbs", "node_limit": "maxNodes", "threads": "threads"}
_FEASIBLE = 1e-5


def supported_settings(name: str) -> set[str]:
    import pulp

    keywords = inspect.signature(getattr(pulp, name)).parameters
    return {setting for setting, keyword in _KEYWORDS.items() if keyword in keywords}


def solve(name: str, matrix: Matrix, settings: Settings, _: Link) -> Answer:
    import pulp

    problem = pulp.LpProblem("spdsl", pulp.LpMinimize)
    variables = [
        problem.add_variable(f"c{column}", _finite(lower), _finite(upper), "Integer" if integer else "Continuous")
        for column, (lower, upper, integer) in enumerate(zip(matrix.lower, matrix.upper, matrix.integer, strict=True))
    ]
    problem += pulp.LpAffineExpression(zip(variables, matrix.cost.tolist(), strict=True))
    rows = _add_rows(problem, matrix, variables)
    options = {_KEYWORDS[setting]: getattr(settings, setting) for setting in supported_settings(name)}
    # Some solvers take only whole seconds, and read 0 as no limit.
    options["timeLimit"] = max(math.ceil(settings.time_left), 1) if math.isfinite(settings.time_left) else None
    given = {keyword: value for keyword, value in options.items() if value is not None}
    problem.solve(pulp.getSolver(name, msg=settings.verbose, **given))

    is_late = not settings.time_left
    if problem.status in (pulp.LpStatusInfeasible, pulp.LpStatusUnbounded) and not is_late:
        return Answer(Status.INFEASIBLE if problem.status == pulp.LpStatusInfeasible else Status.UNBOUNDED)
    point = np.array([variable.varValue or 0.0 for variable in variables], float)
    # Several interfaces call any solution optimal, even one at which the time ran out.
    if problem.sol_status == pulp.LpSolutionOptimal and not is_late:
        duals = [sum(side.pi for side in sides) for sides in rows if all(side.pi is not None for side in sides)]
        has_duals = not matrix.integer.any() and len(duals) == matrix.height
        return Answer(Status.OPTIMAL, point, row_duals=np.array(duals, float) if has_duals else None)
    has_point = problem.sol_status in (pulp.LpSolutionOptimal, pulp.LpSolutionIntegerFeasible)
    status = Status.LIMIT if is_late or has_point or "maxNodes" in given else Status.APPROXIMATE
    return Answer(status, point if has_point and _is_feasible(matrix, point) else None)


def _add_rows(problem: Any, matrix: Matrix, variables: list[Any]) -> list[list[Any]]:
    import pulp

    rows = []
    columns, values, starts = matrix.columns.tolist(), matrix.values.tolist(), matrix.starts.tolist()
    for row, (lower, upper) in enumerate(zip(matrix.row_lower.tolist(), matrix.row_upper.tolist(), strict=True)):
        terms = [(variables[columns[k]], values[k]) for k in range(starts[row], starts[row + 1])]
        limits = [(pulp.LpConstraintGE, lower), (pulp.LpConstraintLE, upper)]
        sides = [
            pulp.LpConstraint(pulp.LpAffineExpression(terms), sense, f"r{row}_{side}", rhs)
            for side, (sense, rhs) in enumerate([(pulp.LpConstraintEQ, lower)] if lower == upper else limits)
            if np.isfinite(rhs)
        ]
        for constraint in sides:
            problem.addConstraint(constraint)
        rows.append(sides)
    return rows


def _finite(value: float) -> float | None:
    return float(value) if np.isfinite(value) else None


def _is_feasible(matrix: Matrix, point: Floats) -> bool:
    """Some solvers hand back whatever point they were at when the time ran out."""
    activity = matrix.activity(point)
    excess = np.maximum(matrix.row_lower - activity, activity - matrix.row_upper) / (1 + np.abs(activity))
    fraction = np.abs(point - np.round(point))[matrix.integer]
    outside = np.maximum(matrix.lower - point, point - matrix.upper)
    return all(part.max(initial=0) <= _FEASIBLE for part in (excess, fraction, outside))
