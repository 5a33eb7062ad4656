"""Any variable, expression or random quantity as numbers on a tree, for front ends to show."""

from __future__ import annotations

from typing import Any, NamedTuple

from spdsl.errors import ModelError
from spdsl.history.solves import history_of
from spdsl.ir.random import Element
from spdsl.numeric import Floats
from spdsl.problems.distribution import Distribution
from spdsl.problems.result import Result
from spdsl.runtime import types
from spdsl.runtime.run import Run
from spdsl.runtime.types import Type
from spdsl.tree.factored import FactoredTree
from spdsl.tree.nodes import Tree

READABLE = (*types.LINEAR, *types.RANDOM)


class Reading(NamedTuple):
    """A value at each node of one stage."""

    tree: Tree
    stage: int
    values: Floats

    @property
    def distribution(self) -> Distribution:
        return Distribution.of(self.values, self.tree.levels[self.stage].probability)

    @property
    def mean(self) -> float:
        return float(self.values[0]) if len(self.values) == 1 else self.distribution.mean

    def by_scenario(self) -> Floats:
        return self.tree.lift(self.values, self.stage, self.tree.stage_count - 1)


def result_for(run: Run, type: Type) -> Result:
    """The solution that gives entities of this type their values."""
    history = history_of(run)
    result = history.stochastic.result(numbered=True) if type in types.STOCHASTIC else history.problem.result
    if result is None:
        raise ModelError("there is no solution yet", hint="call minimize or maximize first")
    if result.solution.decisions is None:
        raise ModelError(f"there is no solution: the last solve's status is {result.solution.status}")
    return result


def read(run: Run, type: Type, entity: Any) -> Reading:
    if type in types.RANDOM:
        evaluator = run.stochastic.evaluator()
        stage = evaluator.stage_of(entity)
        return Reading(evaluator.tree, stage, evaluator.at(entity, stage))
    result = result_for(run, type)
    if type in (types.UNCERTAIN, types.UNCERTAINCTR):
        raise ModelError("an uncertain has a value only in a worst case", hint="use getsol(u, constraint)")
    value = result.value(entity)
    return Reading(result.solution.tree, value.stage, value.values)


def distribution(run: Run, type: Type, entity: Any) -> tuple[int, Distribution]:
    """The stage and the distribution. That of a lone element is known even if the tree is too large to lay out."""
    if isinstance(entity, Element) and isinstance(tree := run.stochastic.trees.current(), FactoredTree):
        stage = run.stochastic.stages.of_element(entity)
        for law in tree.laws[stage]:
            if entity in law.elements:
                return stage, Distribution.of(law.marginal([entity]).values[:, 0], law.probabilities)
    reading = read(run, type, entity)
    return reading.stage, reading.distribution
