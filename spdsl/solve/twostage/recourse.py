"""The second stage of a two-stage problem, for any first-stage state. This is the work that is shared out."""

from __future__ import annotations

import math
import time
from typing import NamedTuple

import numpy as np

from spdsl.expand.matrix import Matrix
from spdsl.numeric import Floats, Ints
from spdsl.solve.backends.waiting import stop_if_halted
from spdsl.solve.checked import small_optimum, solve_small
from spdsl.solve.policy.stages import Stage
from spdsl.solve.policy.stopping import Inconclusive, OutOfTime
from spdsl.solve.policy.subproblems import Batch, Infeasible, Subproblem, Unbounded
from spdsl.solve.policy.whole import choosing_its_state
from spdsl.solve.settings import Answer, Status
from spdsl.solve.twostage.bundles import Arrangement, Bundles

# Where only a bound is wanted, a search gets so many nodes.
_BOUNDING_NODES = 20


class Optima(NamedTuple):
    """A row for each scenario that was solved."""

    values: Floats
    slopes: Floats
    decisions: Floats


class Recourse:
    def __init__(self, stage: Stage, arrangement: Arrangement | None, has_big_m: bool = False) -> None:
        self._stage, self._arrangement, self._has_big_m = stage, arrangement, has_big_m
        self._subproblem = Subproblem(stage)
        self._bundles = arrangement and Bundles(stage, arrangement)

    def _batch(self, scenarios: Ints, state: Floats, deadline: float) -> Batch | Infeasible:
        batch = self._subproblem.solve(scenarios, state[None], deadline)
        if isinstance(batch, Unbounded):
            raise Inconclusive("a scenario is unbounded")
        return batch

    def relaxed(
        self, scenarios: Ints | range, starts: Ints, weights: Floats, state: Floats, in_full: bool, deadline: float
    ) -> tuple[Floats, Floats, Floats | None, Floats | None] | Infeasible:
        """Weighted totals of the values and the gradients, for runs of scenarios; then each one's own results."""
        stop_if_halted()
        numbers = np.arange(scenarios.start, scenarios.stop) if isinstance(scenarios, range) else scenarios
        if isinstance(batch := self._batch(numbers, state, deadline), Infeasible):
            return batch
        totals = np.add.reduceat(weights * batch.values, starts)
        gradients = np.add.reduceat(weights[:, None] * batch.gradients, starts)
        return (totals, gradients, batch.values, batch.decisions) if in_full else (totals, gradients, None, None)

    def bundled(self, bundles: list[int], state: Floats, deadline: float) -> Optima | Infeasible:
        assert self._arrangement and self._bundles
        stage, table = self._stage, self._arrangement.scenarios[bundles]
        parameters = stage.parameters(table.ravel(), state[None]).reshape(*table.shape, len(stage.moving))
        decisions, slopes = np.empty((*table.shape, stage.own.width)), np.empty(parameters.shape)
        for k, bundle in enumerate(bundles):
            stop_if_halted()
            if time.time() > deadline:
                raise OutOfTime
            if (found := self._bundles.solve(bundle, parameters[k])) is None:
                if cuts := self._bundles.refutation(bundle, state):
                    return Infeasible(np.zeros(0, np.int64), cuts)
                if isinstance(batch := self._batch(table[k], state, deadline), Infeasible):
                    return batch
                found = batch.decisions, batch.slopes
            decisions[k], slopes[k] = found
        by_scenario = decisions.reshape(table.size, stage.own.width)
        values = stage.costs_of(table.ravel(), by_scenario)
        return Optima(values, slopes.reshape(table.size, len(stage.moving)), by_scenario)

    def _searched(self, matrix: Matrix, gap: float, deadline: float, nodes: int | None) -> Answer:
        stop_if_halted()
        answer = solve_small(matrix, deadline, gap, self._has_big_m, nodes)
        if answer.status is Status.LIMIT and answer.missing is None and (nodes is None or time.time() > deadline):
            raise OutOfTime
        return answer

    def whole(self, scenario: int, state: Floats, gap: float, deadline: float) -> Floats | None:
        """One scenario's best decisions with its integer variables whole; None if it has none."""
        stop_if_halted()
        matrix = self._stage.matrix(scenario, state)
        if not self._has_big_m and (point := small_optimum(matrix, deadline, gap)) is not None:
            return point
        answer = self._searched(matrix, gap, deadline, None)
        if answer.status not in (Status.OPTIMAL, Status.INFEASIBLE):
            raise Inconclusive(f"a scenario is {answer.status}")
        return answer.point

    def least(
        self, scenario: int, lower: Floats, upper: Floats, state: Floats, deadline: float
    ) -> tuple[float, Floats]:
        """The slopes of its relaxation at a state. Before them, the least of `cost - slopes . state` over all the
        whole states within these bounds."""
        batch = self._batch(np.array([scenario]), state, deadline)
        slopes = batch.gradients[0] if isinstance(batch, Batch) else np.zeros(len(state))
        stage = choosing_its_state(self._stage.only(np.array([scenario])), (lower, upper), np.ones(len(state), bool))
        matrix = stage.matrix(0, None)
        matrix.cost[self._stage.own.width :] = -slopes
        answer = self._searched(matrix, 0.0, deadline, _BOUNDING_NODES)
        if answer.status is Status.INFEASIBLE:
            return math.inf, slopes
        return -math.inf if answer.bound is None else answer.bound, slopes
