"""CBC, as a program. The point comes from its binary solution file, and the verdict and the bound from its log."""

from __future__ import annotations

import math
import re

from spdsl.errors import ModelError
from spdsl.expand.matrix import Matrix
from spdsl.numeric import INFINITE_BOUND
from spdsl.solve.backends.external import cbc_files
from spdsl.solve.backends.external.child import Child
from spdsl.solve.settings import Answer, Settings, Status

_PROBLEM, _START, _SOLUTION = "problem.mps", "start.txt", "solution.bin"
_ALGORITHMS = {None: "-initialSolve", "primal": "-primalSimplex", "dual": "-dualSimplex", "barrier": "-barrier"}
# CBC drops a node that would gain less than this. Its default of 1e-5 is a hidden gap.
_NEGLIGIBLE_GAIN = 1e-12
# The log has eight digits, so a bound that is read there is loosened by this share.
_LOG_ROUNDING = 1e-7
_MOST_COUNT = 2**31 - 1
_NO_QUICK_SEARCH = -999

# How the line starts that gives the verdict. The first four are for LPs.
_VERDICTS = {
    "Optimal objective": Status.OPTIMAL,
    "PrimalInfeasible objective": Status.INFEASIBLE,
    "DualInfeasible objective": Status.UNBOUNDED,
    "Stopped objective": Status.LIMIT,
    "Result - Optimal solution found": Status.OPTIMAL,
    "Result - Problem proven infeasible": Status.INFEASIBLE,
    "Result - Linear relaxation infeasible": Status.INFEASIBLE,
    "Result - Linear relaxation unbounded": Status.UNBOUNDED,
    "Result - Stopped on": Status.LIMIT,
    "Result - User ctrl-c": Status.LIMIT,
    "Problem is infeasible": Status.INFEASIBLE,
    "Problem is unbounded": Status.UNBOUNDED,
}
_NUMBER = r"(-?\d[\d.]*(?:e[-+]?\d+)?)"
_INCUMBENT = re.compile(rf"Cbc00(?:04|12|16)I Integer solution of {_NUMBER}")
_BOUND = re.compile(rf"Cbc00(?:05|10)I .*best possible {_NUMBER}|Cbc0013I .* to {_NUMBER} in")
_FINAL_GAP = re.compile(rf"Cbc0011I Exiting as integer gap of {_NUMBER}")
_NODES = re.compile(r"Enumerated nodes: +(\d+)")
_ITERATIONS = re.compile(r"Total iterations: +(\d+)|\w+ objective \S+ - (\d+) iterations")


def solve(program: str, matrix: Matrix, settings: Settings) -> Answer:
    log = _Log(settings)
    with Child(with_folder=True) as child:
        cbc_files.write_problem(child.folder / _PROBLEM, matrix)
        if settings.incumbent:
            cbc_files.write_start(child.folder / _START, settings.incumbent)
        child.start([program, *_arguments(matrix, settings)], terminal=True)
        child.follow(log, settings, lambda: log.has_solution and settings.elapsed > settings.patience)
        solution = cbc_files.read_solution(child.folder / _SOLUTION, matrix)
    was_cut_short = child.was_stopped or child.interrupted or not settings.time_left
    if not log.has_begun and not was_cut_short:
        raise ModelError(f"the solver {settings.solver} could not be started: {log.last_line.strip()}")
    status = log.verdict or Status.APPROXIMATE
    if was_cut_short and status is not Status.OPTIMAL:
        # CBC takes an LP that was cut short for an infeasible one.
        status = Status.LIMIT
    elif status is Status.OPTIMAL and solution is None:
        status = Status.LIMIT if was_cut_short else Status.APPROXIMATE
    answer = Answer(status, bound=log.bound, interrupted=child.interrupted, nodes=log.nodes, iterations=log.iterations)
    if solution is not None and (status is Status.OPTIMAL or log.ends_with_solution):
        answer.point = solution[0]
        if not matrix.integer.any():
            answer.row_duals = solution[1]
        elif status is Status.OPTIMAL:
            answer.bound = matrix.objective(answer.point) - log.final_gap
    return answer


def _arguments(matrix: Matrix, settings: Settings) -> list[str]:
    options: dict[str, object] = {
        "timeMode": "elapsed",
        "seconds": settings.time_left if math.isfinite(settings.time_left) else None,
        "primalTolerance": settings.feasibility_tolerance,
        "dualTolerance": settings.optimality_tolerance,
        "presolve": None if settings.presolve else "off",
    }
    if matrix.integer.any():
        options |= {
            # Setting this also sets the allowable gap, so it comes first.
            "increment": _NEGLIGIBLE_GAIN,
            # CBC measures the gap against the larger of the objective and the bound.
            "ratioGap": settings.gap / (1 + settings.gap),
            "allowableGap": settings.absolute_gap,
            "integerTolerance": settings.integer_tolerance,
            "maxNodes": settings.node_limit and min(settings.node_limit, _MOST_COUNT),
            "maxSolutions": settings.solution_limit and min(settings.solution_limit, _MOST_COUNT),
            # On about one small problem in a hundred, preprocessing gives a wrong optimum or verdict.
            "preprocess": "off",
            # These cuts can remove the optimum where an integer column has an infinite bound.
            "twoMirCuts": "off",
            # The quick search that CBC turns to on small problems heeds neither limits nor Ctrl-C.
            "depthMiniBab": _NO_QUICK_SEARCH,
            "threads": settings.threads if settings.threads != 1 else None,
            "mipStart": _START if settings.incumbent else None,
        }
    words = [word for name, value in options.items() if value is not None for word in (f"-{name}", str(value))]
    action = "-solve" if matrix.integer.any() else _ALGORITHMS[settings.algorithm]
    return [_PROBLEM, *words, action, "-saveSolution", _SOLUTION]


class _Log:
    def __init__(self, settings: Settings) -> None:
        self._settings = settings
        self._objective: float | None = None
        self.bound: float | None = None
        self.verdict: Status | None = None
        self.final_gap = 0.0
        self.nodes = self.iterations = 0
        self.has_begun = self.ends_with_solution = False
        self.last_line = ""

    @property
    def has_solution(self) -> bool:
        return self._objective is not None

    def hear(self, line: str) -> bool:
        if self._settings.verbose:
            self._settings.monitor.log(line)
        self.last_line = line
        self.has_begun |= line.startswith("Welcome to")
        # Otherwise the file holds whatever point the last LP was at.
        self.ends_with_solution |= line.startswith("Objective value:")
        self.verdict = next((status for start, status in _VERDICTS.items() if line.startswith(start)), self.verdict)
        if found := _INCUMBENT.match(line):
            self._objective = float(found[1])
            self._settings.monitor.progress(self._objective, self.bound)
        elif found := _BOUND.match(line):
            bound = float(found[1] or found[2])
            self.bound = bound - _LOG_ROUNDING * abs(bound) if abs(bound) < INFINITE_BOUND else None
            self._settings.monitor.progress(self._objective, self.bound)
        elif found := _FINAL_GAP.match(line):
            self.final_gap = max(self.final_gap, float(found[1]) * (1 + _LOG_ROUNDING))
        elif found := _NODES.match(line):
            self.nodes = int(found[1])
        elif found := _ITERATIONS.match(line):
            self.iterations = int(found[1] or found[2])
        return False
