"""One HiGHS model for a series of problems that have the same pattern. Only what has changed is sent."""

from __future__ import annotations

import math
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from time import perf_counter
from typing import Any

import highspy
import numpy as np

from spdsl.expand.matrix import Matrix
from spdsl.solve.backends import HIGHS, highs
from spdsl.solve.rewrites.costs import has_outliers
from spdsl.solve.scaling import MODERATE, NOISE, Units, cost_unit, sizes_of, units_of
from spdsl.solve.settings import Answer, Settings, Status

_MODEL = highspy.HighsModelStatus
# Entries are changed one call at a time. Beyond this many, it is quicker to send them all.
_MOST_CHANGES = 2000
_LARGEST_ENTRY = 1e15
# On small problems a second thread only spins, on a core that another worker could use.
_OPTIONS: dict[str, object] = {"threads": 1, "mip_abs_gap": 1e-9, "mip_heuristic_run_feasibility_jump": False}


class Repeated:
    def __init__(self, settings: Settings) -> None:
        self._settings = settings
        self._units: Units | None = None
        self._needs_care = False
        self._solver: Any = None
        self._loaded: Matrix | None = None
        # It leaves the main thread free for Ctrl-C. HiGHS takes milliseconds to start in a new one, so it is kept.
        self._thread = ThreadPoolExecutor(1)
        # Spent in HiGHS's `run`.
        self.seconds = 0.0
        # Of the last search that was stopped with a solution.
        self.gap_left = math.inf

    @property
    def has_units(self) -> bool:
        return self._units is not None

    def take_units_from(self, typical: Matrix) -> None:
        """One of the series, with all its rows in force."""
        sizes = sizes_of(typical)
        self._units = replace(units_of(typical, sizes, MODERATE), objective=1.0)
        self._needs_care = has_outliers(typical, sizes)

    def solve(self, matrix: Matrix) -> Answer | None:
        """None where the answer is not plainly a solution, and needs `solve_matrix` to settle it."""
        settings, units = self._settings, self._units
        if units is None or self._needs_care or settings.solver.lower() != HIGHS or matrix.is_plainly_infeasible():
            return None
        matrix = matrix if units.keeps_quantities else units.scaled(matrix)
        solver, self._solver = self._solver or self._new_solver(), None
        self._update(solver, matrix)
        # The limit applies to a clock that runs on from one LP to the next.
        highs.set_option(
            solver, "time_limit", settings.time_limit + (0 if matrix.integer.any() else solver.getRunTime())
        )
        self._loaded = None
        try:
            self._thread.submit(self._run, solver).result()
        except KeyboardInterrupt:
            highs.set_option(solver, "time_limit", 0.0)
            raise
        self._solver, self._loaded, status = solver, matrix, solver.getModelStatus()
        if status == _MODEL.kTimeLimit and solver.getInfo().primal_solution_status != highs.FEASIBLE:
            return Answer(Status.LIMIT)
        if status not in (_MODEL.kOptimal, _MODEL.kTimeLimit):
            return None
        point = np.array(solver.getSolution().col_value)
        point = np.where(np.abs(point) > NOISE, point, 0.0) * units.columns
        if status == _MODEL.kOptimal:
            return Answer(Status.OPTIMAL, point)
        self.gap_left = solver.getInfo().mip_gap
        return Answer(Status.LIMIT, point)

    def _new_solver(self) -> Any:
        return highs.new_solver(_OPTIONS | {"mip_rel_gap": self._settings.gap})

    def _run(self, solver: Any) -> None:
        started = perf_counter()
        solver.run()
        self.seconds += perf_counter() - started

    def _update(self, solver: Any, matrix: Matrix) -> None:
        old = self._loaded
        changed = np.flatnonzero(matrix.values != old.values) if old else np.zeros(0, np.int64)
        values = matrix.values[changed]
        if old is None or len(changed) > _MOST_CHANGES or np.abs(values).max(initial=0) >= _LARGEST_ENTRY:
            highs.load(solver, replace(matrix, cost=matrix.cost / cost_unit(matrix.cost), offset=0.0))
            return
        rows = (matrix.starts.searchsorted(changed, "right") - 1).tolist()
        for row, column, value in zip(rows, matrix.columns[changed].tolist(), values.tolist(), strict=True):
            solver.changeCoeff(row, column, value)
        if (matrix.cost != old.cost).any():
            cost = matrix.cost / cost_unit(matrix.cost)
            solver.changeColsCost(matrix.width, np.arange(matrix.width, dtype=np.int32), cost)
        columns = np.flatnonzero((matrix.lower != old.lower) | (matrix.upper != old.upper)).astype(np.int32)
        solver.changeColsBounds(len(columns), columns, matrix.lower[columns], matrix.upper[columns])
        lines = np.flatnonzero((matrix.row_lower != old.row_lower) | (matrix.row_upper != old.row_upper)).astype(
            np.int32
        )
        solver.changeRowsBounds(len(lines), lines, matrix.row_lower[lines], matrix.row_upper[lines])
