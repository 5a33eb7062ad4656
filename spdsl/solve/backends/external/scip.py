"""SCIP, through PySCIPOpt. This runs in the worker."""

from __future__ import annotations

from typing import Any

import numpy as np

from spdsl.expand.matrix import Matrix
from spdsl.numeric import INFINITE_BOUND, Floats
from spdsl.solve.backends.external.worker import Link
from spdsl.solve.settings import Answer, Settings, Status

_STATUSES = {
    "optimal": Status.OPTIMAL,
    "gaplimit": Status.OPTIMAL,
    "infeasible": Status.INFEASIBLE,
    "unbounded": Status.UNBOUNDED,
    "inforunbd": Status.UNBOUNDED,
    "timelimit": Status.LIMIT,
    "totalnodelimit": Status.LIMIT,
    "bestsollimit": Status.LIMIT,
    "memlimit": Status.LIMIT,
    "userinterrupt": Status.LIMIT,
}
_ALGORITHMS: dict[str | None, str] = {"primal": "p", "dual": "d"}
_SECONDS_BETWEEN_BOUNDS = 0.1
# SCIP refuses values beyond these.
_LOOSEST_TOLERANCE = 1e-3
_MOST_SOLUTIONS = 2**31 - 1


def solve(matrix: Matrix, settings: Settings, link: Link) -> Answer:
    import pyscipopt

    model = pyscipopt.Model()
    try:
        model.hideOutput(not settings.verbose)
        variables, rows = _load(model, matrix)
        _configure(model, matrix, settings)
        if matrix.integer.any():
            _suggest(model, variables, settings.incumbent or {})
            _report_progress(model, variables, settings, link)
        if link.should_stop:
            return Answer(Status.LIMIT)
        try:
            model.optimize()
        except MemoryError:
            raise
        except Exception:
            # PySCIPOpt has no narrower type for SCIP's "unresolved numerical troubles".
            return Answer(Status.APPROXIMATE)
        return _answer(model, matrix, variables, rows)
    finally:
        # An event handler and its model refer to each other, so the memory would stay until a collection.
        model.freeProb()


def _load(model: Any, matrix: Matrix) -> tuple[list[Any], list[Any]]:
    from pyscipopt.scip import Expr, ExprCons, Term

    variables = [
        model.addVar(vtype="I" if integer else "C", lb=_finite(lower), ub=_finite(upper), obj=cost)
        for integer, lower, upper, cost in zip(
            matrix.integer.tolist(), matrix.lower.tolist(), matrix.upper.tolist(), matrix.cost.tolist(), strict=True
        )
    ]
    terms: Any = [Term(variable) for variable in variables]
    starts, columns, values = matrix.starts.tolist(), matrix.columns.tolist(), matrix.values.tolist()
    # SCIP turns a row of one entry into a bound, which has no dual. A second entry that is always 0 prevents that.
    padding: Any = {} if matrix.integer.any() else {Term(model.addVar(lb=0, ub=0)): 1.0}
    rows = []
    for row, (lower, upper) in enumerate(zip(matrix.row_lower.tolist(), matrix.row_upper.tolist(), strict=True)):
        entries = {terms[columns[k]]: values[k] for k in range(starts[row], starts[row + 1])}
        if len(entries) == 1:
            entries |= padding
        rows.append(model.addCons(ExprCons(Expr(entries), _finite(lower), _finite(upper))))
    return variables, rows


def _configure(model: Any, matrix: Matrix, settings: Settings) -> None:
    from pyscipopt import SCIP_PARAMSETTING

    tolerance = min(settings.feasibility_tolerance, _LOOSEST_TOLERANCE)
    parameters: dict[str, object] = {
        "limits/time": _finite(settings.time_left),
        "numerics/feastol": tolerance,
        "numerics/dualfeastol": min(settings.optimality_tolerance, _LOOSEST_TOLERANCE),
    }
    if matrix.integer.any():
        parameters |= {
            "limits/gap": settings.gap,
            "limits/absgap": settings.absolute_gap,
            "limits/softtime": _finite(max(settings.patience - settings.elapsed, 0.0)),
            "limits/totalnodes": settings.node_limit,
            "limits/bestsol": settings.solution_limit and min(settings.solution_limit, _MOST_SOLUTIONS),
            # SCIP has one tolerance for rows and for integers.
            "numerics/feastol": min(tolerance, settings.integer_tolerance),
        }
        if not settings.presolve:
            model.setPresolve(SCIP_PARAMSETTING.OFF)
    else:
        # There are duals only if the whole problem reaches the LP solver, which has a presolve of its own.
        model.setPresolve(SCIP_PARAMSETTING.OFF)
        model.setHeuristics(SCIP_PARAMSETTING.OFF)
        model.disablePropagation()
        parameters["lp/initalgorithm"] = _ALGORITHMS.get(settings.algorithm)
    parameters["lp/presolving"] = settings.presolve
    model.setParams({name: value for name, value in parameters.items() if value is not None})


def _suggest(model: Any, variables: list[Any], incumbent: dict[int, float]) -> None:
    if incumbent:
        solution = model.createPartialSol()
        for column, value in incumbent.items():
            model.setSolVal(solution, variables[column], value)
        model.addSol(solution)


def _report_progress(model: Any, variables: list[Any], settings: Settings, link: Link) -> None:
    """Each solution is sent at once, as SCIP does not notice a request to stop during a long LP."""
    from pyscipopt import SCIP_EVENTTYPE

    next_report = 0.0

    def on_event(_: object, event: Any) -> None:
        nonlocal next_report
        is_new = event.getType() == SCIP_EVENTTYPE.BESTSOLFOUND
        if is_new or settings.elapsed >= next_report:
            next_report = settings.elapsed + _SECONDS_BETWEEN_BOUNDS
            point = _best_point(model, variables) if is_new else None
            objective = model.getSolObjVal(model.getBestSol()) if model.getNSols() else None
            link.report(Answer(Status.LIMIT, point, objective, _finite(model.getDualbound())))

    model.attachEventHandlerCallback(on_event, [SCIP_EVENTTYPE.BESTSOLFOUND, SCIP_EVENTTYPE.DUALBOUNDIMPROVED])


def _answer(model: Any, matrix: Matrix, variables: list[Any], rows: list[Any]) -> Answer:
    from pyscipopt import SCIP_STAGE

    answer = Answer(_STATUSES.get(model.getStatus(), Status.APPROXIMATE), nodes=model.getNTotalNodes())
    if model.getStage() in (SCIP_STAGE.SOLVING, SCIP_STAGE.SOLVED):
        answer.iterations = model.getNLPIterations()
    if answer.status in (Status.INFEASIBLE, Status.UNBOUNDED):
        return answer
    answer.point = _best_point(model, variables)
    if matrix.integer.any():
        answer.bound = _finite(model.getDualbound())
    elif answer.status is Status.OPTIMAL:
        answer.row_duals = np.array([model.getDualsolLinear(row) for row in rows], float)
    return answer


def _best_point(model: Any, variables: list[Any]) -> Floats | None:
    if not model.getNSols():
        return None
    solution = model.getBestSol()
    return np.array([model.getSolVal(solution, variable) for variable in variables], float)


def _finite(value: float) -> float | None:
    return value if abs(value) < INFINITE_BOUND else None
