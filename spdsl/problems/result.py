"""A solution, read in the numbers of the model's own tree."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from enum import StrEnum
from functools import cached_property
from typing import TYPE_CHECKING, TypeAlias

import numpy as np

from spdsl.errors import MmspError, ModelError
from spdsl.expand.extensive import mean
from spdsl.ir.linear import Linear
from spdsl.ir.random import Random
from spdsl.numeric import Floats, Ints
from spdsl.solve.solution import Duals, Solution
from spdsl.tree.factored import LawTree
from spdsl.tree.nodes import ScenarioTree, node_name

if TYPE_CHECKING:
    from spdsl.expand.counterpart import Counterpart
    from spdsl.problems.robust import RobustSolution

Entity: TypeAlias = int | Linear


class Problem(StrEnum):
    DETERMINISTIC = "deterministic"
    RECOURSE = "recourse"
    EXPECTED_VALUE = "expected value"
    PERFECT_INFORMATION = "perfect information"
    SCENARIO = "scenario instance"
    NODE = "node instance"


@dataclass(frozen=True)
class Quantity:
    """A number at each node of one stage of the tree that was solved."""

    name: str
    stage: int
    values: Floats
    # Duals and reduced costs carry the probability of their node, so those of a node's copies add up.
    is_marginal: bool = False
    is_by_node: bool = True


@dataclass
class Result:
    solution: Solution
    tree: ScenarioTree
    problem: Problem
    by_scenario: bool = False
    # The stage at which an instance starts to decide.
    first_stage: int = 0
    # Where the problem is a robust counterpart; and if that has a solution, its worst cases and rules.
    counterpart: Counterpart | None = None
    robust: RobustSolution | None = None
    _followed: dict[tuple[int, int], Result] = field(default_factory=dict, init=False, repr=False)

    def at(self, stage: int, node: int) -> Result:
        """One that has a node of the model's tree. A simulated policy is followed down to it."""
        simulated, tree = self.solution.simulated, self.tree
        if simulated is None or not isinstance(tree, LawTree):
            return self
        tree.check_node(stage, node)
        if (stage, node) not in self._followed:
            self._followed = {(stage, node): Result(simulated.along(tree.route(stage, node)), tree, self.problem)}
        return self._followed[stage, node]

    def on_path(self, quantity: Quantity, path: int) -> float:
        """On one of the simulated paths; or without a simulation, in that scenario of the tree that was solved."""
        tree = self.solution.tree
        if not 0 <= path < tree.scenario_count:
            raise ModelError(f"there is no path {path + 1}; the last solution has {tree.scenario_count:,}")
        return float(quantity.values[tree.ancestors(tree.stage_count - 1, quantity.stage)[path]])

    def name_of(self, entity: Entity) -> str:
        if isinstance(entity, Linear):
            return "this expression" if entity.name is None else str(entity)
        return str(self.solution.staged.program.variables.label(entity))

    @property
    def objective_constant(self) -> float:
        objective = self.solution.staged.objective
        return mean(objective.constant, objective, self.solution.evaluator)

    def value(self, entity: Entity) -> Quantity:
        solution = self.solution
        if self.robust and isinstance(entity, Linear) and self.robust.counterpart.is_robust(entity):
            return self._at_root(self.name_of(entity), self.robust.worst(entity).value)
        stage, values = solution.of_linear(entity) if isinstance(entity, Linear) else solution.of_variable(entity)
        return Quantity(self.name_of(entity), stage, values)

    def slack(self, row: Linear) -> Quantity:
        """Right-hand side minus activity."""
        value = self.value(row)
        if self._global_position(row) is not None:
            return self._at_root(value.name, 0.0 - self.expected(value))
        self._row_place(row)
        return replace(value, values=0.0 - value.values)

    def dual(self, row: Linear) -> Quantity:
        if (position := self._global_position(row)) is not None:
            return self._at_root(str(row), float(self._duals.global_rows[position]))
        stage, position = self._row_place(row)
        if stage == 0 and (first := self.solution.first_duals):
            return Quantity(str(row), stage, first[0][[position]], is_marginal=True)
        return Quantity(str(row), stage, self._duals.rows[stage][:, position], is_marginal=True)

    def reduced_cost(self, variable: int) -> Quantity:
        staged, name = self.solution.staged, self.name_of(variable)
        if variable not in staged.places:
            raise MmspError(143, f"{name} is {'fixed' if variable in staged.fixed else 'not used in the problem'}")
        stage, position = staged.places[variable]
        if stage == 0 and (first := self.solution.first_duals):
            return Quantity(name, stage, first[1][[position]], is_marginal=True)
        return Quantity(name, stage, self._duals.columns[stage][:, position], is_marginal=True)

    def conditional(self, marginal: Quantity) -> Quantity:
        """A dual given that its node is reached."""
        if not marginal.is_marginal:
            return marginal
        return replace(marginal, values=self.solution.conditional(marginal.stage, marginal.values))

    @cached_property
    def _duals(self) -> Duals:
        solution = self.solution
        if duals := solution.all_duals():
            return duals
        if solution.decisions is not None:
            raise ModelError(f"the last solve gave no duals (its status is {solution.status})")
        shapes = list(zip(solution.tree.node_counts, solution.staged.blocks, strict=True))
        return Duals(
            [np.zeros((nodes, block.height)) for nodes, block in shapes],
            [np.zeros((nodes, block.width)) for nodes, block in shapes],
            np.zeros(len(solution.staged.global_rows)),
        )

    def _at_root(self, name: str, value: float) -> Quantity:
        return Quantity(name, 0, np.broadcast_to(value, self.solution.tree.node_counts[0]), is_by_node=False)

    def _global_position(self, row: Linear) -> int | None:
        return next((k for k, known in enumerate(self.solution.staged.global_rows) if known.row is row), None)

    def _row_place(self, row: Linear) -> tuple[int, int]:
        if row not in self.solution.staged.row_places:
            reason = "hidden" if row.hidden else "not a row of the problem that was solved"
            raise MmspError(143, f"{self.name_of(row)} is {reason}")
        return self.solution.staged.row_places[row]

    def expected(self, quantity: Quantity) -> float:
        return self.solution.mean(quantity.stage, quantity.values)

    def single(self, quantity: Quantity, routine: str) -> float:
        """The one value of a quantity that does not depend on the scenario."""
        if quantity.stage > self.first_stage and self.problem not in (
            Problem.EXPECTED_VALUE,
            Problem.SCENARIO,
        ):
            variant = "inscen" if self.by_scenario else "atnode"
            raise MmspError(
                148,
                f"{quantity.name} is in stage {quantity.stage + 1}, so it has no single value",
                hint=f"use {routine}{variant}" + (", or speval for its mean" if routine == "getsol" else ""),
            )
        if self.problem is Problem.RECOURSE and self.tree.node_counts[0] > 1 and quantity.is_by_node:
            raise MmspError(
                148,
                f"the first stage is random, so {quantity.name} has no single value",
                hint=f"use {routine}atnode" + (", or speval for its mean" if routine == "getsol" else ""),
            )
        return float(quantity.values.sum() if quantity.is_marginal else quantity.values[0])

    def at_node(self, quantity: Quantity, stage: int, node: int) -> float:
        self.tree.check_node(stage, node)
        check_known(quantity.name, quantity.stage, stage)
        if self.by_scenario and quantity.is_marginal:
            raise MmspError(148, "the problem was expanded by scenario", hint="use the routine that ends in inscen")
        copies = self.copies(quantity.stage, self.tree.ancestry(stage, node)[quantity.stage])
        if self.problem is Problem.PERFECT_INFORMATION:
            copies = self.copies(stage, node)
            if len(copies) > 1:
                raise MmspError(
                    148,
                    f"with perfect information, each scenario through node {node_name(stage, node)} "
                    f"has its own {quantity.name}",
                    hint="ask for its value in a scenario",
                )
        if not len(copies):
            raise MmspError(148, f"node {node_name(stage, node)} is not part of the {self.problem} that was solved")
        return float(quantity.values[copies[0]])

    def in_scenario(self, quantity: Quantity, scenario: int) -> float:
        self.tree.check_scenario(scenario)
        if self.by_scenario:
            return float(quantity.values[scenario])
        if quantity.is_marginal and self.problem is Problem.RECOURSE:
            raise MmspError(148, "the problem was expanded by node", hint="use the routine that ends in atnode")
        return self.at_node(quantity, self.tree.stage_count - 1, scenario)

    def copies(self, stage: int, node: int) -> range | Ints:
        """The nodes of the solved tree that stand for one node of the model's tree."""
        origin = self.solution.tree.origin
        assert self.solution.simulated is None, "simulated paths are not the model's tree"
        if origin is None:
            return range(1) if self.problem is Problem.EXPECTED_VALUE else range(node, node + 1)
        return np.flatnonzero(origin[stage] == node)

    def check_unconditional(self, entity: Entity) -> None:
        """The expected value problem has one plan for all nodes, but no random values by node."""
        if self.problem is Problem.EXPECTED_VALUE and isinstance(entity, Linear):
            parts = [entity.constant, *entity.terms.values()]
            if any(isinstance(part, Random) for part in parts):
                raise MmspError(
                    148,
                    f"the expected value problem has no scenarios in which to evaluate {self.name_of(entity)}",
                    hint="solve with XSP_EV+XSP_REC to try its first stage in every scenario",
                )


def check_known(name: str, own: int, stage: int) -> None:
    if own > stage:
        raise MmspError(146, f"{name} is known only in stage {own + 1}, not in stage {stage + 1}")
