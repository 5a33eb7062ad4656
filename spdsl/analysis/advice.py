"""What the user is told after a solve, beyond its summary."""

from __future__ import annotations

from time import perf_counter

from spdsl.analysis.magnitudes import scaling_warning
from spdsl.errors import Diagnostic
from spdsl.monitor import Monitor
from spdsl.problems.result import Problem, Result
from spdsl.problems.robust import open_ends
from spdsl.solve.settings import Settings, Status
from spdsl.solve.solution import Simulated, Solution

# A model that meets more than this many is solving such problems on purpose.
_MOST_DIAGNOSES = 10
_CLOSER_NUMBERS = "choose units that bring the numbers closer in size, or try another --method or --solver"


def simulation_caveat(solution: Solution) -> str:
    assert solution.simulated is not None
    (mean, halfwidth), paths = solution.simulated.mean, f"{solution.simulated.paths:,} simulated paths"
    start = "a cycle has no end" if solution.staged.cycle else "the tree is too large to list"
    if solution.staged.nested_risk and solution.bound is not None:
        return (
            f"{start}, and nested risk cannot be simulated, so the objective is only the bound on it; "
            f"the policy's plain mean is {mean:.8g} +/- {halfwidth:.3g}, on {paths}"
        )
    what = "the objective is the plain mean, without nested risk," if solution.staged.nested_risk else "the objective"
    return f"{start}, so {what} (+/- {halfwidth:.3g}, at 95%) and means after the first stage come from {paths}"


class Advisor:
    def __init__(self, monitor: Monitor, seconds: float) -> None:
        self._monitor = monitor
        self._seconds = seconds
        self._has_warned_of_scaling = False
        self.renew()

    def renew(self) -> None:
        """Restores the budget for diagnoses."""
        self._seconds_left, self._diagnoses_left = self._seconds, _MOST_DIAGNOSES

    def review(self, result: Result, settings: Settings) -> None:
        solution = result.solution
        if not self._has_warned_of_scaling and (warning := scaling_warning(solution)):
            self._has_warned_of_scaling = True
            self._monitor.report(warning)
        if solution.simulated:
            self._review_policy(solution, solution.simulated)
        if solution.decisions is None and solution.missing:
            self._monitor.warn(f"no solution was found: {solution.missing}", hint=_CLOSER_NUMBERS)
        elif solution.status is Status.LIMIT:
            found = "the best solution found is not proven optimal" if solution.decisions else "no solution was found"
            self._monitor.warn(f"the solve stopped at a limit; {found}")
        elif solution.status is Status.APPROXIMATE and solution.missing:
            between = None if solution.bound is None else f"the optimum lies between it and {solution.bound:.10g}"
            self._monitor.warn(f"the result is approximate: {solution.missing}", hint=between or _CLOSER_NUMBERS)
        elif solution.status in (Status.INFEASIBLE, Status.UNBOUNDED):
            warning = Diagnostic(f"the problem is {solution.status}; its results read as 0", severity="warning")
            ends = open_ends(result.counterpart) if result.counterpart and solution.status is Status.INFEASIBLE else []
            if ends:
                warning.notes = ["the uncertainty set is unbounded:", *(f"  {end}" for end in ends)]
                warning.hint = "a constraint cannot hold against an unlimited adversary; bound the uncertains"
            elif self._seconds_left > 0 and self._diagnoses_left and not solution.staged.program.cones:
                self._explain(warning, result, settings)
            self._monitor.report(warning)

    def _review_policy(self, solution: Solution, simulated: Simulated) -> None:
        self._monitor.warn(simulation_caveat(solution))
        if simulated.doubt is not None:
            self._monitor.warn(
                f"the policy is not proven feasible in stage {simulated.doubt + 1}, though no path tried fails",
                hint="a penalty for what cannot be met, and bounds on the states, make every path feasible",
            )
        if simulated.shortfall:
            self._monitor.warn(f"the policy is not shown to be within the gap: {simulated.shortfall}")

    def _explain(self, warning: Diagnostic, result: Result, settings: Settings) -> None:
        from spdsl.analysis.diagnosis import diagnose

        self._monitor.activity("looking for the cause")
        started = perf_counter()
        tree = result.tree if result.problem is Problem.RECOURSE else result.solution.tree
        diagnosis = diagnose(result.solution, tree, settings, self._seconds_left)
        warning.notes, warning.hint = diagnosis.lines, diagnosis.hint
        self._seconds_left -= perf_counter() - started
        self._diagnoses_left -= 1
