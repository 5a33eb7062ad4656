"""A model's stochastic problem: its stages, its program and its tree."""

from __future__ import annotations

from spdsl.ir.program import Program
from spdsl.ir.random import Coefficient, Element
from spdsl.ir.stages import RandomStages, Stages
from spdsl.ir.variables import Variables
from spdsl.monitor import Monitor
from spdsl.tree.builder import TreeBuilder
from spdsl.tree.evaluate import Evaluator
from spdsl.tree.probabilities import ProbabilityRules


class Stochastic:
    def __init__(self, variables: Variables, monitor: Monitor) -> None:
        self.stages = Stages()
        self.program = Program(variables, self.stages)
        self.trees = TreeBuilder(self.stages, ProbabilityRules(monitor=monitor))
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
