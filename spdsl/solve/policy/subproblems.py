"""Solves one stage's LP for many outcomes and incoming states: by known bases where it can, else by HiGHS."""

from __future__ import annotations

import time
from dataclasses import dataclass, replace
from typing import Any

import highspy
import numpy as np

from spdsl.expand.blocks import row_bounds
from spdsl.expand.matrix import Extension
from spdsl.numeric import Floats, Ints, owners_of
from spdsl.solve.backends import highs
from spdsl.solve.policy.bases import Bases, Rows
from spdsl.solve.policy.cuts import Cuts, check_slopes
from spdsl.solve.policy.region import Region
from spdsl.solve.policy.stages import Stage, Varying
from spdsl.solve.policy.stopping import Inconclusive, OutOfTime
from spdsl.solve.scaling import cost_unit

_STATUS = highspy.HighsModelStatus
# Beyond this many entries, a dense basis costs more than the simplex iterations that it saves.
_LARGEST_FOR_BASES = 60_000
# So many bases may be kept in one batch without solving any other LP.
_WASTED_BASES = 8
# In scaled units: the least violation that gives a cut, and one that is clearly more than HiGHS tolerates.
_VIOLATION, _CLEAR_VIOLATION = 1e-8, 1e-6
# Stands for the missing side of the free row, in arithmetic that cannot take infinities.
_NO_LIMIT = 1e30
_MOST_FEASIBILITY_CUTS = 20


@dataclass
class Batch:
    """For each LP: its optimum with the future, that future, the gradient in the incoming state, the decisions."""

    values: Floats
    futures: Floats
    gradients: Floats
    decisions: Floats


@dataclass
class Infeasible:
    """Some of the LPs that have no solution, and cuts that their incoming states violate."""

    positions: Ints
    cuts: Cuts


@dataclass
class Unbounded:
    """An LP that needs more cuts, and decisions far out in the direction in which it does."""

    position: int
    decisions: Floats


class Subproblem:
    """The last column is the future: 0 until a cut bounds it."""

    def __init__(
        self, stage: Stage, is_elastic: bool = False, keeps_bases: bool = True, is_linear: bool = True
    ) -> None:
        """Where the graph `is_linear`, a feasibility cut holds for every outcome, so the few deepest are enough."""
        self._most_cuts = _MOST_FEASIBILITY_CUTS if is_linear else None
        self.stage = stage
        self.is_elastic = is_elastic
        self._cuts = Cuts.none(len(stage.carried) + len(stage.passed))
        self._elastic: Subproblem | None = None
        self._height, self._width = stage.own.height, stage.own.width
        extension = Extension(stage.own.relaxed())
        future = extension.add_columns(1, 0.0, np.inf if is_elastic else 0.0, cost=1.0)
        # This row restricts nothing. It keeps the matrix from being empty, when HiGHS would make no basis.
        extension.add_rows(future[None], [1.0], -np.inf, np.inf)
        matrix = extension.finish()
        matrix.row_lower[:-1], matrix.row_upper[:-1] = row_bounds(stage.senses, stage.rhs)
        matrix.values[stage.varying_own.rows] = 1.0
        self._cost = matrix.cost
        self._scale = 1 / min(
            cost_unit(np.append(matrix.cost, np.abs(stage.varying_cost.values).max(axis=0, initial=0))), 1
        )
        self._region = Region(stage.passed)
        self._solver = highs.new_solver(
            {"presolve": "off", "solver": "simplex", "simplex_dual_edge_weight_strategy": 1}
        )
        highs.load(self._solver, replace(matrix, cost=matrix.cost * self._scale))
        self._own_places = list(
            zip(
                owners_of(stage.own.starts)[stage.varying_own.rows].tolist(),
                stage.varying_own.columns.tolist(),
                strict=True,
            )
        )
        is_linked = np.asarray(abs(stage.linking).sum(axis=1) > 0)
        self._moving = np.unique(
            [*np.flatnonzero(is_linked), *stage.varying_linking.rows, *stage.varying_rhs.rows]
        ).astype(np.int32)
        self._bases: Bases | None = None
        if keeps_bases and stage.is_fixed and matrix.height * matrix.width <= _LARGEST_FOR_BASES:
            dense, weights = (
                np.zeros((matrix.height, matrix.width)),
                np.zeros((matrix.height, len(self._moving) + len(stage.carried))),
            )
            dense[owners_of(matrix.starts), matrix.columns] = matrix.values
            weights[self._moving, np.arange(len(self._moving))] = 1
            constants = np.append(stage.rhs, -highspy.kHighsInf)
            constants[self._moving] = 0
            rows = Rows(dense, np.clip(constants, -_NO_LIMIT, _NO_LIMIT), weights, np.append(stage.senses, 1))
            self._bases = Bases(rows, matrix.lower, matrix.upper, matrix.cost)

    def catch_up(self, cuts: Cuts) -> None:
        """Takes in those of all the stage's cuts that it does not have yet."""
        new = cuts.take(slice(self._cuts.size, None))
        if not new.size:
            return
        carried = len(self.stage.carried)
        check_slopes(new.slopes[:, carried:])
        matrix = np.zeros((new.size, self._width + 1))
        matrix[:, self.stage.passed], matrix[:, -1] = -new.slopes[:, carried:], new.bounds_future
        if new.bounds_future.any() and not self._cuts.bounds_future.any() and not self.is_elastic:
            self._solver.changeColBounds(self._width, -np.inf, np.inf)
            if self._bases:
                self._bases.lower[-1], self._bases.upper[-1] = -np.inf, np.inf
                self._bases.clear()
        highs.add_dense_rows(self._solver, matrix, new.constants)
        if self._bases:
            weights = np.hstack([np.zeros((new.size, len(self._moving))), new.slopes[:, :carried]])
            self._bases.add_rows(Rows(matrix, new.constants, weights, np.ones(new.size, np.int64)))
        self._cuts = cuts

    def solve(self, outcomes: Ints, states: Floats, deadline: float) -> Batch | Infeasible | Unbounded:
        """`states` has a row for each outcome, or one for all."""
        stage, moving = self.stage, len(self._moving)
        parameters = np.empty((len(outcomes), moving + len(stage.carried)))
        parameters[:, :moving] = stage.right_sides(outcomes, states)[:, self._moving]
        parameters[:, moving:] = states[:, stage.carried]
        points, slopes = np.empty((len(outcomes), self._width + 1)), np.empty(parameters.shape)
        waiting = self._bases.solve(parameters, points, slopes) if self._bases else np.arange(len(outcomes))
        # Bases are worth keeping for as long as they solve about as many LPs as they take.
        credit = _WASTED_BASES + len(outcomes) - len(waiting) if self._bases else 0
        while len(waiting):
            if time.time() > deadline:
                raise OutOfTime
            first, waiting = waiting[0], waiting[1:]
            status = self._run(outcomes[first], parameters[first], points[first], slopes[first])
            if status == _STATUS.kInfeasible:
                return self._feasibility_cuts(outcomes, states, np.append(first, waiting), deadline)
            if status == _STATUS.kUnbounded:
                nearby = float(np.abs(parameters[first]).max(initial=0, where=np.isfinite(parameters[first])))
                far = self._region.far_point(self._solver, stage.own.lower, stage.own.upper, nearby)
                return Unbounded(int(first), far[:-1])
            if self._bases and credit > 0 and (basis := self._keep_basis(points[first])) is not None:
                is_solved = self._bases.try_on(np.full(len(waiting), basis), parameters, waiting, points, slopes)
                credit, waiting = credit + int(is_solved.sum()) - 1, waiting[~is_solved]
        duals = np.zeros((len(outcomes), self._height))
        duals[:, self._moving] = slopes[:, :moving]
        gradients = stage.gradients(outcomes, duals)
        gradients[:, stage.carried] += slopes[:, moving:]
        values = points @ self._cost + (
            points[:, stage.varying_cost.columns] * stage.varying_cost.values[outcomes]
        ).sum(axis=1)
        return Batch(values, points[:, -1], gradients, points[:, :-1])

    def _run(self, outcome: int, parameters: Floats, point: Floats, slopes: Floats) -> Any:
        """Gives the status, and if there is an optimum fills in it and its slopes in the parameters."""
        stage, solver, moving = self.stage, self._solver, len(self._moving)
        solver.changeRowsBounds(moving, self._moving, *row_bounds(stage.senses[self._moving], parameters[:moving]))
        carried_slopes = self._cuts.slopes[:, : len(stage.carried)]
        if carried_slopes.size:
            rows = np.arange(self._cuts.size, dtype=np.int32) + self._height + 1
            sides = self._cuts.constants + carried_slopes @ parameters[moving:]
            solver.changeRowsBounds(len(rows), rows, sides, np.full(len(rows), np.inf))
        for (row, column), value in zip(self._own_places, stage.varying_own.values[outcome].tolist(), strict=True):
            solver.changeCoeff(row, column, value)
        if len(columns := stage.varying_cost.columns):
            solver.changeColsCost(
                len(columns), columns.astype(np.int32), stage.varying_cost.values[outcome] * self._scale
            )
        status = highs.run_lp(solver)
        if status in (_STATUS.kInfeasible, _STATUS.kUnbounded) and not self.is_elastic:
            return status
        if status != _STATUS.kOptimal:
            raise Inconclusive(f"a subproblem is {solver.modelStatusToString(status).lower()}")
        solution = solver.getSolution()
        point[:], duals = solution.col_value, np.array(solution.row_dual) / self._scale
        slopes[:moving], slopes[moving:] = duals[self._moving], duals[self._height + 1 :] @ carried_slopes
        return status

    def _keep_basis(self, point: Floats) -> int | None:
        assert self._bases is not None
        status, basic = self._solver.getBasicVariables()
        is_binding = np.ones(len(basic), bool)
        is_binding[-1 - basic[basic < 0]] = False
        binding = np.flatnonzero(is_binding)
        if status != highspy.HighsStatus.kOk or np.abs(self._bases.rows.constants[binding]).max(initial=0) >= _NO_LIMIT:
            return None
        try:
            return self._bases.add(basic[basic >= 0], binding, point)
        except np.linalg.LinAlgError:
            return None

    def _induced_cuts(self, outcomes: Ints, states: Floats, suspects: Ints) -> Infeasible:
        """A row without any of the stage's own columns is a cut as it stands."""
        stage, states = self.stage, np.broadcast_to(states, (len(outcomes), states.shape[1]))
        rows = np.flatnonzero(np.diff(stage.own.starts) == 0)
        sides = stage.right_sides(outcomes[suspects], states[suspects])[:, rows]
        signs = np.where(stage.senses[rows] == 0, np.sign(sides), stage.senses[rows])
        excess = signs * sides
        broken = np.flatnonzero(excess > _CLEAR_VIOLATION)
        where = np.unravel_index(broken[np.argsort(-excess.flat[broken])[: self._most_cuts]], excess.shape)
        positions, duals = suspects[where[0]], np.zeros((len(where[0]), self._height))
        duals[np.arange(len(duals)), rows[where[1]]] = signs[where]
        gradients = stage.gradients(outcomes[positions], duals)
        return Infeasible(positions, Cuts.through(states[positions], excess[where], gradients, False))

    def _feasibility_cuts(self, outcomes: Ints, states: Floats, suspects: Ints, deadline: float) -> Infeasible:
        """From the least total violation, which unlike a dual ray always exists."""
        if (induced := self._induced_cuts(outcomes, states, suspects)).cuts.size:
            return induced
        self._elastic = self._elastic or Subproblem(_elastic(self.stage), is_elastic=True)
        limits = self._cuts.take(~self._cuts.bounds_future)
        # There the column of the future takes up the violation of the later stages' cuts.
        self._elastic.catch_up(limits._replace(bounds_future=~limits.bounds_future))
        suspects = suspects if self._elastic._bases else suspects[: self._most_cuts]
        states = np.broadcast_to(states, (len(outcomes), states.shape[1]))[suspects]
        batch = self._elastic.solve(outcomes[suspects], states, deadline)
        assert isinstance(batch, Batch)
        worst = np.argsort(-batch.values, kind="stable")[: self._most_cuts]
        worst = worst[batch.values[worst] > _VIOLATION]
        if not len(worst):
            raise Inconclusive("a subproblem is on the very edge of feasibility")
        return Infeasible(
            suspects[worst], Cuts.through(states[worst], batch.values[worst], batch.gradients[worst], False)
        )


def _elastic(stage: Stage) -> Stage:
    """Each row gets a column for going over and one for going under, and only those cost anything."""
    own, rows = stage.own, np.arange(stage.own.height)
    extension = Extension(own.without_objective())
    over, under = (extension.add_columns(own.height, cost=1.0) for _ in range(2))
    signs = np.repeat([-1.0, 1.0], own.height)
    matrix = extension.finish().with_entries(np.tile(rows, 2), np.append(over, under), signs)
    moved = stage.varying_own.rows + 2 * own.owners[stage.varying_own.rows]
    nowhere: Any = np.zeros(0, np.int64)
    return replace(
        stage,
        own=matrix,
        varying_own=stage.varying_own._replace(rows=moved),
        varying_cost=Varying(nowhere, nowhere, stage.varying_cost.values[:, :0]),
    )
