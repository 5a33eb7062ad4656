"""The solves of a model's stochastic problem, from the first warning to the last."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial

from spdsl.errors import MmspError, ModelError
from spdsl.ir.linear import Linear
from spdsl.monitor import Monitor
from spdsl.problems import questions
from spdsl.problems.fixing import SettledRows
from spdsl.problems.questions import Question
from spdsl.problems.result import Problem, Result
from spdsl.problems.unstaged import UnstagedWarning
from spdsl.runtime.stochastic import Stochastic
from spdsl.solve.settings import Settings, Status


class StochasticSolves:
    def __init__(self, stochastic: Stochastic, monitor: Monitor) -> None:
        self._program, self._trees = stochastic.program, stochastic.trees
        self._monitor = monitor
        self.settled = SettledRows(stochastic.program, monitor)
        self._unstaged_warning = UnstagedWarning()
        # The solves on the current tree that node instances may still draw on, oldest first.
        self._by_node: dict[tuple[int, int], Result] = {}
        self._latest: Result | None = None

    def question(self, objective: Linear, maximize: bool, relax: bool, by_scenario: bool) -> Question:
        program, warning = self._program, self._unstaged_warning
        tree = partial(self._trees.fitted, program, objective)
        return Question(program, tree, objective, maximize, relax, by_scenario, unstaged_warning=warning)

    def result(self, numbered: bool = False) -> Result:
        """The last solve. Node and scenario numbers mean nothing to it once the tree has changed."""
        if self._latest is None:
            raise ModelError("there is no solution yet", hint="call minimize or maximize first")
        if numbered and self._latest.tree is not self._trees.current():
            raise ModelError("the tree has changed since the last solve", hint="solve again before reading results")
        return self._latest

    def earlier_results(self) -> list[Result]:
        tree = self._trees.current()
        return [result for result in self._by_node.values() if result.tree is tree]

    def solve(self, solver: Callable[[], Result], place: tuple[int, int] = (0, 0)) -> Result:
        """`place` is the node that an instance starts from."""
        if self.settled.hide():
            self._monitor.mmsp_warning(102, "hiding constraint, since all variables are hidden/fixed")
        result = self._latest = solver()
        self.settled.report_violations(result.solution)
        if place == (0, 0):
            self._by_node.clear()
        self._by_node.pop(place, None)
        self._by_node[place] = result
        return result

    def solve_after(self, first: Result, question: Question, settings: Settings) -> Result:
        """The recourse problem with stage 1 fixed as `first` decided. The fixes outlast the solve."""
        solution = first.solution
        if solution.interrupted or (solution.status is Status.LIMIT and solution.decisions is None):
            return first
        if solution.decisions is None:
            number = 109 if first.problem is Problem.EXPECTED_VALUE else 116
            raise MmspError(number, f"it is {solution.status}, so there are no first-stage decisions to fix")
        self._monitor.mmsp_warning(101, "fixing variables and hiding constraints")
        self._program.fixed |= questions.first_stage_plan(first, settings)
        result = self.solve(lambda: questions.solve_recourse(question, settings))
        if solution.status is not Status.OPTIMAL and result.solution.status is Status.OPTIMAL:
            result.solution.status, result.solution.missing = solution.status, solution.missing
        return result
