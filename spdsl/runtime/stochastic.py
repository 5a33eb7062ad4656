"""The state of a model's stochastic problem, and its solves from the first warning to the last."""

from __future__ import annotations

from collections.abc import Callable

from spdsl.errors import MmspError, ModelError
from spdsl.ir.program import Program
from spdsl.ir.random import Coefficient, Element
from spdsl.ir.stages import RandomStages, Stages
from spdsl.ir.variables import Variables
from spdsl.monitor import Monitor
from spdsl.problems import questions
from spdsl.problems.fixing import SettledRows
from spdsl.problems.questions import Question
from spdsl.problems.result import Problem, Result
from spdsl.solve.settings import Settings, Status
from spdsl.tree.builder import TreeBuilder
from spdsl.tree.evaluate import Evaluator
from spdsl.tree.probabilities import ProbabilityRules


class Stochastic:
    def __init__(self, variables: Variables, monitor: Monitor) -> None:
        self.monitor = monitor
        self.stages = Stages()
        self.program = Program(variables, self.stages)
        self.trees = TreeBuilder(self.stages, ProbabilityRules(monitor=monitor))
        self.settled = SettledRows(self.program, monitor)
        # The solves on the current tree that node instances may still draw on, oldest first.
        self._history: dict[tuple[int, int], Result] = {}
        self._latest: Result | None = None
        self._evaluator: Evaluator | None = None

    def evaluator(self) -> Evaluator:
        tree = self.trees.current().nodes()
        if self._evaluator is None or self._evaluator.tree is not tree:
            self._evaluator = Evaluator(tree, RandomStages(self.stages))
        return self._evaluator

    def mean(self, value: Coefficient) -> float:
        tree = self.trees.current()
        # The mean of a lone element is known without laying the tree out.
        is_element = isinstance(value, Element)
        evaluator = Evaluator(tree.mean_path(), RandomStages(self.stages)) if is_element else self.evaluator()
        stage = evaluator.stage_of(value)
        return float(evaluator.tree.levels[stage].probability @ evaluator.at(value, stage))

    def set_stage(self, entity: int | Element, stage: int) -> None:
        self.stages.given[entity] = stage
        self._evaluator = None

    def set_implicit_stages(self, implicit: bool) -> None:
        self.stages.implicit = implicit
        self._evaluator = None

    def result(self, numbered: bool = False) -> Result:
        """The last solve. Node and scenario numbers mean nothing to it once the tree has changed."""
        if self._latest is None:
            raise ModelError("there is no solution yet", hint="call minimize or maximize first")
        if numbered and self._latest.tree is not self.trees.current():
            raise ModelError("the tree has changed since the last solve", hint="solve again before reading results")
        return self._latest

    def earlier_results(self) -> list[Result]:
        tree = self.trees.current()
        return [result for result in self._history.values() if result.tree is tree]

    def solve(self, solver: Callable[[], Result], place: tuple[int, int] = (0, 0)) -> Result:
        """`place` is the node that an instance starts from."""
        if self.settled.hide():
            self.monitor.mmsp_warning(102, "hiding constraint, since all variables are hidden/fixed")
        result = self._latest = solver()
        self.settled.report_violations(result.solution)
        if place == (0, 0):
            self._history.clear()
        self._history.pop(place, None)
        self._history[place] = result
        return result

    def solve_after(self, first: Result, question: Question, settings: Settings) -> Result:
        """The recourse problem with stage 1 fixed as `first` decided. The fixes outlast the solve."""
        solution = first.solution
        if solution.interrupted or (solution.status is Status.LIMIT and solution.decisions is None):
            return first
        if solution.decisions is None:
            number = 109 if first.problem is Problem.EXPECTED_VALUE else 116
            raise MmspError(number, f"it is {solution.status}, so there are no first-stage decisions to fix")
        self.monitor.mmsp_warning(101, "fixing variables and hiding constraints")
        self.program.fixed |= questions.first_stage_plan(first, settings)
        result = self.solve(lambda: questions.solve_recourse(question, settings))
        if solution.status is not Status.OPTIMAL and result.solution.status is Status.OPTIMAL:
            result.solution.status = solution.status
        return result
