"""Why a matrix has no optimum: a small set of rows and bounds that contradict each other, or a ray."""

from __future__ import annotations

from dataclasses import dataclass, replace
from time import perf_counter
from typing import Literal, NamedTuple

import highspy
import numpy as np

from spdsl.expand.matrix import Matrix
from spdsl.numeric import Floats, Ints, owners_of
from spdsl.solve.backends import highs
from spdsl.solve.scaling import NARROW, sizes_of, units_of

_NOISE = 1e-9
# Tighter than the solve's, so that a conflict which that could only just see is plain here.
_TOLERANCE = 1e-9


class Member(NamedTuple):
    kind: Literal["row", "lower", "upper"]
    position: int


@dataclass
class Conflict:
    members: list[Member]
    # Whether the time sufficed to show that every member is needed.
    is_minimal: bool = True
    needs_integers: bool = False


class _Trials:
    """Solves a matrix again and again with some of its rows and bounds left out."""

    def __init__(self, matrix: Matrix, deadline: float) -> None:
        self.matrix = matrix
        self.deadline = deadline
        self.is_decisive = True
        self.solver = highs.new_solver(
            {"presolve": "choose" if matrix.integer.any() else "off", "primal_feasibility_tolerance": _TOLERANCE}
        )
        highs.load(self.solver, matrix)

    def status(self) -> highspy.HighsModelStatus:
        # An LP's time limit counts all the runs of this solver; a MIP's only its own.
        spent = 0.0 if self.matrix.integer.any() else self.solver.getRunTime()
        highs.set_option(self.solver, "time_limit", spent + max(self.deadline - perf_counter(), 0.0))
        self.solver.run()
        status: highspy.HighsModelStatus = self.solver.getModelStatus()
        return status

    def switch(self, members: list[Member], on: bool, lower: Floats, upper: Floats) -> None:
        matrix = self.matrix
        for kind, k in members:
            if kind == "row":
                self.solver.changeRowBounds(
                    k, *((matrix.row_lower[k], matrix.row_upper[k]) if on else (-np.inf, np.inf))
                )
                continue
            if kind == "lower":
                lower[k] = matrix.lower[k] if on else -np.inf
            else:
                upper[k] = matrix.upper[k] if on else np.inf
            self.solver.changeColBounds(k, lower[k], upper[k])

    def needed(self, members: list[Member]) -> list[Member]:
        """The deletion filter, on halves first so that a small conflict in a large matrix is found quickly."""
        bounds = self.matrix.lower.copy(), self.matrix.upper.copy()
        pending, kept = [members], list[Member]()
        while pending:
            group = pending.pop()
            if perf_counter() > self.deadline:
                self.is_decisive = False
                kept += group
                continue
            self.switch(group, False, *bounds)
            status = self.status()
            if status != highspy.HighsModelStatus.kInfeasible:
                self.switch(group, True, *bounds)
                if len(group) > 1:
                    pending += [group[len(group) // 2 :], group[: len(group) // 2]]
                else:
                    kept += group
                    self.is_decisive &= status == highspy.HighsModelStatus.kOptimal
        return kept


def find_conflict(matrix: Matrix, seconds: float) -> Conflict | None:
    if conflict := _obvious(matrix):
        return conflict
    deadline = perf_counter() + seconds
    matrix = units_of(matrix, sizes_of(matrix), NARROW).scaled(matrix).without_objective()
    relaxation = _Trials(matrix.relaxed(), deadline)
    status = relaxation.status()
    rows = np.arange(matrix.height)
    if status == highspy.HighsModelStatus.kInfeasible:
        matrix = matrix.relaxed()
        _, has_ray, ray = relaxation.solver.getDualRay()
        rows = np.flatnonzero(np.abs(ray) > _NOISE * np.abs(ray).max()) if has_ray else rows
    elif status != highspy.HighsModelStatus.kOptimal or not matrix.integer.any():
        return None
    part, columns = _restricted(matrix, rows)
    trials = _Trials(part, deadline)
    if trials.status() != highspy.HighsModelStatus.kInfeasible:
        return None
    # The bounds go last, so that a bound is preferred to a row that implies it.
    members = [Member("row", k) for k in range(part.height)]
    members += [Member("upper", k) for k in np.flatnonzero(np.isfinite(part.upper)).tolist()]
    members += [Member("lower", k) for k in np.flatnonzero(np.isfinite(part.lower)).tolist()]
    needed = [Member(kind, int((rows if kind == "row" else columns)[k])) for kind, k in trials.needed(members)]
    return Conflict(needed, trials.is_decisive, bool(part.integer.any()))


def _obvious(matrix: Matrix) -> Conflict | None:
    """Crossed bounds and impossible rows, for which the simplex method gives no ray."""
    lower, upper = matrix.lower, matrix.upper
    if len(crossed := np.flatnonzero((lower > upper) | np.isposinf(lower) | np.isneginf(upper))):
        return Conflict([Member("lower", int(crossed[0])), Member("upper", int(crossed[0]))])
    is_empty = np.bincount(owners_of(matrix.starts)[matrix.values != 0], minlength=matrix.height) == 0
    excess = np.maximum(matrix.row_lower, -matrix.row_upper)
    impossible = np.flatnonzero((is_empty & (excess > _NOISE)) | np.isposinf(excess))
    return Conflict([Member("row", int(impossible[0]))]) if len(impossible) else None


def _restricted(matrix: Matrix, rows: Ints) -> tuple[Matrix, Ints]:
    """Some rows, over the columns that they or an integer's bounds involve; and which columns those are."""
    entries = np.isin(owners_of(matrix.starts), rows)
    columns = np.union1d(matrix.columns[entries], np.flatnonzero(matrix.integer))
    part = replace(
        matrix,
        cost=matrix.cost[columns],
        lower=matrix.lower[columns],
        upper=matrix.upper[columns],
        integer=matrix.integer[columns],
        starts=np.append(0, np.cumsum(np.diff(matrix.starts)[rows])),
        columns=np.searchsorted(columns, matrix.columns[entries]),
        values=matrix.values[entries],
        row_lower=matrix.row_lower[rows],
        row_upper=matrix.row_upper[rows],
    )
    return part, columns


def find_ray(matrix: Matrix, seconds: float) -> Floats | None:
    """A direction in which the objective improves for ever, with as little movement as possible."""
    units = units_of(matrix, sizes_of(matrix), NARROW)
    matrix = units.scaled(matrix)
    gain = matrix.cost if matrix.maximize else -matrix.cost
    owners, width = owners_of(matrix.starts), matrix.width
    # Each column is split into its rise and its fall, and a last row asks for one unit of improvement.
    order = np.argsort(np.concatenate([owners, owners]), kind="stable")
    improving = np.flatnonzero(gain)
    gains = gain[improving] / np.abs(gain).max(initial=1e-300)
    directions = Matrix(
        maximize=False,
        cost=np.ones(2 * width),
        offset=0.0,
        lower=np.zeros(2 * width),
        upper=np.where(np.isinf(np.concatenate([matrix.upper, matrix.lower])), np.inf, 0.0),
        integer=np.zeros(2 * width, bool),
        starts=np.append(2 * matrix.starts, 2 * (matrix.starts[-1] + len(improving))),
        columns=np.concatenate(
            [np.concatenate([matrix.columns, matrix.columns + width])[order], improving, improving + width]
        ),
        values=np.concatenate([np.concatenate([matrix.values, -matrix.values])[order], gains, -gains]),
        row_lower=np.append(np.where(np.isinf(matrix.row_lower), -np.inf, 0.0), 1.0),
        row_upper=np.append(np.where(np.isinf(matrix.row_upper), np.inf, 0.0), np.inf),
    )
    trials = _Trials(directions, perf_counter() + seconds)
    highs.set_option(trials.solver, "presolve", "choose")
    if trials.status() != highspy.HighsModelStatus.kOptimal:
        return None
    rise, fall = np.reshape(trials.solver.getSolution().col_value, (2, width))
    ray: Floats = np.where(np.abs(rise - fall) > _NOISE * np.abs(rise - fall).max(), rise - fall, 0.0)
    return ray * units.columns
