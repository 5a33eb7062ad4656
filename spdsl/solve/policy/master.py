"""The first stage, with a column for the future of each group of scenarios."""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple

import highspy
import numpy as np

from spdsl.expand.matrix import Extension
from spdsl.numeric import Floats, Ints
from spdsl.solve.backends import highs
from spdsl.solve.checked import solve_matrix
from spdsl.solve.policy.cuts import Cuts, Inconclusive
from spdsl.solve.policy.stages import Stage
from spdsl.solve.policy.subproblems import OutOfTime
from spdsl.solve.settings import Settings, Status

_FEW_BINARIES, _STEEP = 10, 1e6


class Proposal(NamedTuple):
    decisions: Floats
    futures: Floats
    # The first stage's own cost; and with the futures, the least that the master allows.
    cost: float
    bound: float


class Master:
    def __init__(self, stage: Stage, weights: Floats) -> None:
        self.stage = stage
        self.weights = weights
        self.own = stage.matrix(0, np.zeros(0))
        extension = Extension(self.own)
        self._futures = extension.add_columns(len(weights), 0.0, 0.0, cost=weights)
        self._matrix = extension.finish()
        self._rows: list[tuple[Floats, Floats]] = []
        self._scale = highs.cost_scale(self._matrix.cost)
        self._tolerance = 1e-9
        # The best that a stopped integer search had found.
        self.unfinished: Proposal | None = None
        self._solver = highs.new_solver({"presolve": "off", "solver": "simplex"})
        highs.load(self._solver, self._matrix.relaxed(), self._scale)

    @property
    def is_bounded(self) -> bool:
        """Whether every future has a cut, so that the optimum is a bound on the whole problem."""
        return bool(np.isinf(self._matrix.upper[self._futures]).all())

    def add(self, cuts: Cuts, groups: Ints | int = 0) -> None:
        rows = np.zeros((cuts.size, self._matrix.width))
        futures = np.broadcast_to(self._futures[groups], cuts.size)
        rows[:, self.stage.passed], rows[np.arange(cuts.size), futures] = -cuts.slopes, cuts.bounds_future
        self._add_rows(rows, cuts.constants)
        for column in np.unique(futures[cuts.bounds_future & np.isfinite(self._matrix.upper[futures])]).tolist():
            self._matrix.lower[column], self._matrix.upper[column] = -np.inf, np.inf
            self._solver.changeColBounds(column, -np.inf, np.inf)

    def add_total(self, constant: float, slopes: Floats, bounds_future: bool) -> None:
        """A cut on the expected future as a whole."""
        row = np.zeros((1, self._matrix.width))
        row[0, self.stage.passed], row[0, self._futures] = -slopes, self.weights * bounds_future
        self._add_rows(row, np.array([constant]))

    def _add_rows(self, rows: Floats, lower: Floats) -> None:
        highs.add_dense_rows(self._solver, rows, lower)
        # A tolerance near the rounding error of the cuts makes the simplex method stall.
        self._tolerance = float(np.clip(1e-13 * np.abs(lower).max(initial=0), self._tolerance, 1e-6))
        highs.set_option(self._solver, "primal_feasibility_tolerance", self._tolerance)
        if self.own.integer.any():
            self._rows.append((rows, lower))

    def relaxation(self, lower: Floats | None = None, upper: Floats | None = None) -> Proposal | None:
        """The LP's optimum, within tighter bounds if given; None if it is infeasible."""
        lower, upper = self.own.lower if lower is None else lower, self.own.upper if upper is None else upper
        if (lower > upper).any():
            return None
        self._solver.changeColsBounds(self.own.width, np.arange(self.own.width, dtype=np.int32), lower, upper)
        status = highs.run_lp(self._solver)
        if status == highspy.HighsModelStatus.kInfeasible:
            return None
        if status != highspy.HighsModelStatus.kOptimal:
            raise Inconclusive(f"the first stage is {self._solver.modelStatusToString(status).lower()}")
        return self._proposal(np.array(self._solver.getSolution().col_value))

    def _proposal(self, point: Floats, bound: float | None = None) -> Proposal:
        decisions, futures = np.split(point, [self.own.width])
        cost = float(self.own.cost @ decisions)
        return Proposal(decisions, futures, cost, cost + float(self.weights @ futures) if bound is None else bound)

    def optimum(self, settings: Settings) -> Proposal | None:
        """With its integer variables whole."""
        if not self.own.integer.any():
            return self.relaxation()
        choices = (self.own.upper - self.own.lower + 1)[self.own.integer]
        if np.log2(choices.clip(min=1)).sum() <= _FEW_BINARIES:
            return self._by_branching()
        if max(np.abs(part).max(initial=0) for part in (self.own.values, *(rows for rows, _ in self._rows))) > _STEEP:
            raise Inconclusive("its first stage has integers and very large coefficients")
        extension = Extension(self._matrix)
        for rows, lower in self._rows:
            extension.add_rows(np.broadcast_to(np.arange(rows.shape[1]), rows.shape), rows, lower, np.inf)
        answer = solve_matrix(extension.finish(), replace(settings.auxiliary(), gap=settings.gap / 10))
        if answer.status is Status.LIMIT and answer.point is not None:
            self.unfinished = self._proposal(answer.point, -np.inf if answer.bound is None else answer.bound)
        if answer.interrupted:
            raise KeyboardInterrupt
        if answer.status is Status.LIMIT:
            raise OutOfTime
        if answer.status not in (Status.OPTIMAL, Status.INFEASIBLE):
            raise Inconclusive(f"the first stage is {answer.status}")
        return None if answer.point is None else self._proposal(answer.point, answer.bound)

    def _by_branching(self) -> Proposal | None:
        """Warm-started LPs are quicker than HiGHS's search, whose presolve also errs on cuts beside a big M."""
        own, best = self.own, None
        waiting = [np.where(own.integer, (np.ceil(own.lower), np.floor(own.upper)), (own.lower, own.upper))]
        while waiting:
            lower, upper = waiting.pop()
            if (found := self.relaxation(lower, upper)) is None or (best and found.bound >= best.bound):
                continue
            point = np.clip(found.decisions, lower, upper)
            whole = np.where(own.integer, np.round(point) + 0.0, point)
            if (whole != point).any():
                column = np.arange(own.width) == np.abs(whole - point).argmax()
                waiting.append(np.array([lower, np.where(column, np.floor(point), upper)]))
                waiting.append(np.array([np.where(column, np.ceil(point), lower), upper]))
            else:
                best = found._replace(decisions=whole)
        if best:
            activity = own.activity(best.decisions)
            if np.maximum(own.row_lower - activity, activity - own.row_upper).max(initial=0) > 1e-6:
                raise Inconclusive("its first stage has integers and very large coefficients")
        return best

    def least_future(self) -> float:
        """A lower bound on the expected future, over all first-stage decisions."""
        columns = np.arange(self.own.width, dtype=np.int32)
        self._solver.changeColsCost(len(columns), columns, np.zeros(len(columns)))
        proposal = self.relaxation()
        self._solver.changeColsCost(len(columns), columns, self.own.cost * self._scale)
        return 0.0 if proposal is None else float(self.weights @ proposal.futures)

    def duals(self) -> tuple[Floats, Floats]:
        """Of the last LP solved: those of the stage's own rows, and the reduced costs of its columns."""
        solution = self._solver.getSolution()
        rows, columns = np.array(solution.row_dual[: self.own.height]), np.array(solution.col_dual[: self.own.width])
        return rows / self._scale, columns / self._scale
