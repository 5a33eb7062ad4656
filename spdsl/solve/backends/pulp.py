"""The PuLP back end: CBC, and any other solver that PuLP finds.

PuLP runs in a child process. That keeps the solver's log off the model's standard output, and gives
Ctrl-C a process group to be passed on to.
"""

from __future__ import annotations

import os
import pickle
import signal
import subprocess
import sys
import tempfile
import warnings
from contextlib import suppress
from dataclasses import replace
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

from spdsl.errors import ModelError, UsageError
from spdsl.expand.matrix import Matrix
from spdsl.solve.settings import Answer, Settings, Status

_GRACE = 1.5
_FEASIBLE = 1e-5


@cache
def pulp_name(solver: str) -> str:
    """PuLP's name for an installed solver, which may be given in any case and without _CMD."""
    import pulp

    def short(name: str) -> str:
        return name.lower().removeprefix("pulp_").removesuffix("_cmd").removesuffix("_py")

    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        wanted = [name for name in pulp.listSolvers() if solver.lower() in (name.lower(), short(name))]
        wanted += ["COIN_CMD"] if solver.lower() == "cbc" else []
        for name in wanted:
            if pulp.getSolver(name, msg=False).available():
                return str(name)
        installed = sorted({"highs", *map(short, pulp.listSolvers(onlyAvailable=True))})
    fault = "is not installed" if wanted else "is unknown"
    raise UsageError(f"the solver '{solver}' {fault}; available here: {', '.join(installed)}")


def solve(matrix: Matrix, settings: Settings) -> Answer:
    """UNBOUNDED here means unbounded or infeasible."""
    limit = min(settings.time_left, settings.patience)
    request = (matrix, pulp_name(settings.solver), settings.gap, limit, settings.verbose)
    with tempfile.TemporaryDirectory(prefix="spdsl-") as name:
        folder = Path(name)
        (folder / "request").write_bytes(pickle.dumps(request))
        interrupted, log = _run_child(folder, settings)
        if (folder / "answer").exists():
            answer: Answer = pickle.loads((folder / "answer").read_bytes())
        elif interrupted:
            answer = Answer(Status.LIMIT)
        else:
            raise ModelError(f"the solver {settings.solver} failed: {log.strip().rpartition(chr(10))[2]}")
    # CBC calls a search that Ctrl-C cut short before any solution "infeasible".
    return replace(answer, status=Status.LIMIT, interrupted=True) if interrupted else answer


def _run_child(folder: Path, settings: Settings) -> tuple[bool, str]:
    child = subprocess.Popen(
        [sys.executable, "-W", "ignore", "-m", __name__],
        cwd=folder,
        env=os.environ | {"PYTHONPATH": os.pathsep.join(map(os.path.abspath, sys.path)), "TMPDIR": str(folder)},
        stdin=subprocess.DEVNULL,
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        text=True,
        errors="replace",
        start_new_session=True,
    )
    assert child.stdout is not None
    last = ""
    with child:
        try:
            for last in child.stdout:
                if settings.verbose:
                    settings.monitor.log(last)
            return False, last
        except KeyboardInterrupt:
            _signal(child, "SIGINT")
            with suppress(subprocess.TimeoutExpired):
                child.communicate(timeout=_GRACE)
            _signal(child, "SIGKILL")
            return True, last


def _signal(child: subprocess.Popen[str], name: str) -> None:
    if sys.platform == "win32":
        child.kill()
    else:
        with suppress(ProcessLookupError):
            os.killpg(child.pid, signal.Signals[name])


def _solve_here(matrix: Matrix, solver: str, gap: float, seconds: float, verbose: bool) -> Answer:
    import pulp

    # Solvers disagree on the sign of duals when maximizing, so they all get a minimization.
    sign = -1.0 if matrix.maximize else 1.0
    problem = pulp.LpProblem("spdsl", pulp.LpMinimize)
    variables = [
        problem.add_variable(f"c{column}", _finite(lower), _finite(upper), "Integer" if integer else "Continuous")
        for column, (lower, upper, integer) in enumerate(zip(matrix.lower, matrix.upper, matrix.integer, strict=True))
    ]
    problem += pulp.LpAffineExpression(zip(variables, (sign * matrix.cost).tolist(), strict=True))
    rows = _add_rows(problem, matrix, variables)
    options: dict[str, object] = {"msg": verbose, "timeLimit": _finite(seconds), "gapRel": gap}
    if solver == "GLPK_CMD":
        options["options"] = ["--mipgap", str(options.pop("gapRel"))]
    problem.solve(pulp.getSolver(solver, **options))

    if problem.status in (pulp.LpStatusInfeasible, pulp.LpStatusUnbounded):
        return Answer(Status.INFEASIBLE if problem.status == pulp.LpStatusInfeasible else Status.UNBOUNDED)
    point = np.array([variable.varValue or 0.0 for variable in variables], float)
    proven = problem.sol_status == pulp.LpSolutionOptimal
    if not proven and (problem.sol_status != pulp.LpSolutionIntegerFeasible or not _is_feasible(matrix, point)):
        return Answer(Status.LIMIT)
    answer = Answer(Status.OPTIMAL if proven else Status.LIMIT, point, matrix.objective(point))
    if proven:
        # PuLP does not pass on the solver's bound, only that the gap was met.
        allowed = gap * abs(float(matrix.cost @ point)) if matrix.integer.any() else 0.0
        answer.bound = matrix.objective(point) - sign * allowed
    duals = [sum(side.pi for side in sides) for sides in rows if all(side.pi is not None for side in sides)]
    if proven and not matrix.integer.any() and len(duals) == matrix.height:
        answer.row_duals = sign * np.array(duals, float)
        answer.column_duals = matrix.reduced_costs(answer.row_duals)
    return answer


def _add_rows(problem: Any, matrix: Matrix, variables: list[Any]) -> list[list[Any]]:
    import pulp

    rows = []
    columns, values, starts = matrix.columns.tolist(), matrix.values.tolist(), matrix.starts.tolist()
    for row, (lower, upper) in enumerate(zip(matrix.row_lower.tolist(), matrix.row_upper.tolist(), strict=True)):
        terms = [(variables[columns[k]], values[k]) for k in range(starts[row], starts[row + 1])]
        limits = [(pulp.LpConstraintGE, lower), (pulp.LpConstraintLE, upper)]
        sides = [
            pulp.LpConstraint(pulp.LpAffineExpression(terms or [(variables[0], 0.0)]), sense, f"r{row}_{side}", rhs)
            for side, (sense, rhs) in enumerate([(pulp.LpConstraintEQ, lower)] if lower == upper else limits)
            if np.isfinite(rhs)
        ]
        for constraint in sides:
            problem.addConstraint(constraint)
        rows.append(sides)
    return rows


def _finite(value: float) -> float | None:
    return float(value) if np.isfinite(value) else None


def _is_feasible(matrix: Matrix, point: Any) -> bool:
    """CBC hands back whatever point it was at when the time ran out."""
    activity = matrix.activity(point)
    excess = np.maximum(matrix.row_lower - activity, activity - matrix.row_upper) / (1 + np.abs(activity))
    fraction = np.abs(point - np.round(point))[matrix.integer]
    outside = np.maximum(matrix.lower - point, point - matrix.upper)
    return all(part.max(initial=0) <= _FEASIBLE for part in (excess, fraction, outside))


if __name__ == "__main__":
    # The solver should take Ctrl-C and write what it has; this process should wait for that.
    signal.signal(signal.SIGINT, lambda *_: None)
    _answer = _solve_here(*pickle.loads(Path("request").read_bytes()))
    Path("part").write_bytes(pickle.dumps(_answer))
    os.replace("part", "answer")
