"""GLPK, through its library. This runs in the worker, because GLPK aborts the process on an internal error."""

from __future__ import annotations

import math
from collections.abc import Callable
from ctypes import byref

import numpy as np

from spdsl.expand.matrix import Matrix
from spdsl.numeric import INFINITE_BOUND, Floats, owners_of
from spdsl.solve.backends.external import glpk_library as native
from spdsl.solve.backends.external.worker import Link
from spdsl.solve.settings import Answer, Settings, Status

_SOLUTION_STATUSES = {
    native.OPTIMAL: Status.OPTIMAL,
    native.NO_FEASIBLE: Status.INFEASIBLE,
    native.UNBOUNDED: Status.UNBOUNDED,
}
_EARLY_ENDS = {
    native.NO_PRIMAL_FEASIBLE: Status.INFEASIBLE,
    native.NO_DUAL_FEASIBLE: Status.UNBOUNDED,
    native.TIME_LIMIT: Status.LIMIT,
    native.STOPPED: Status.LIMIT,
}
# GLPK drops a node that would gain less than this share of the objective. Its default of 1e-7 is a hidden gap.
_NEGLIGIBLE_GAIN = 1e-12
_SECONDS_BETWEEN_BOUNDS = 0.1


def solve(matrix: Matrix, settings: Settings, link: Link) -> Answer:
    problem = _Problem(matrix, settings)
    try:
        return _Search(problem, link).run() if matrix.integer.any() else problem.solve_linear()
    finally:
        problem.glpk.glp_delete_prob(problem.handle)


class _Problem:
    """GLPK counts rows, columns and entries from 1."""

    def __init__(self, matrix: Matrix, settings: Settings) -> None:
        glpk = native.load()
        assert glpk is not None
        self.glpk, self.matrix, self.settings = glpk, matrix, settings
        glpk.glp_term_out(settings.verbose)
        self.handle = glpk.glp_create_prob()
        glpk.glp_add_cols(self.handle, matrix.width)
        if matrix.height:
            glpk.glp_add_rows(self.handle, matrix.height)
        self._set_bounds(glpk.glp_set_col_bnds, matrix.lower, matrix.upper)
        self._set_bounds(glpk.glp_set_row_bnds, matrix.row_lower, matrix.row_upper)
        for column, cost in enumerate(matrix.cost.tolist(), 1):
            glpk.glp_set_obj_coef(self.handle, column, cost)
        for column in np.flatnonzero(matrix.integer).tolist():
            glpk.glp_set_col_kind(self.handle, column + 1, native.INTEGER_COLUMN)
        rows, columns = (np.append(0, part + 1).astype(np.intc) for part in (owners_of(matrix.starts), matrix.columns))
        values = np.append(0.0, matrix.values)
        glpk.glp_load_matrix(self.handle, len(matrix.values), rows.ctypes.data, columns.ctypes.data, values.ctypes.data)

    def _set_bounds(self, setter: Callable[..., None], lower: Floats, upper: Floats) -> None:
        has_lower, has_upper = np.isfinite(lower), np.isfinite(upper)
        cases = [lower == upper, has_lower & has_upper, has_lower, has_upper]
        kinds = np.select(cases, [native.FIXED, native.BOTH, native.LOWER, native.UPPER], native.FREE)
        for index, bounds in enumerate(zip(kinds.tolist(), lower.tolist(), upper.tolist(), strict=True), 1):
            setter(self.handle, index, *bounds)

    @property
    def milliseconds_left(self) -> int:
        return math.ceil(min(1000 * self.settings.time_left, native.MOST_MILLISECONDS))

    def read(self, getter: Callable[[int, int], float], count: int) -> Floats:
        return np.array([getter(self.handle, index + 1) for index in range(count)], float)

    def run_simplex(self) -> Status:
        glpk, settings, options = self.glpk, self.settings, native.SimplexOptions()
        glpk.glp_init_smcp(byref(options))
        options.meth = native.DUAL_SIMPLEX if settings.algorithm == "dual" else native.PRIMAL_SIMPLEX
        options.tol_bnd, options.tol_dj = settings.feasibility_tolerance, settings.optimality_tolerance
        options.tm_lim, options.presolve = self.milliseconds_left, settings.presolve
        if not settings.presolve:
            glpk.glp_scale_prob(self.handle, native.AUTOMATIC_SCALING)
        code = glpk.glp_simplex(self.handle, byref(options))
        return _status(code, glpk.glp_get_status(self.handle))

    def solve_linear(self) -> Answer:
        glpk = self.glpk
        answer = Answer(self.run_simplex(), iterations=glpk.glp_get_it_cnt(self.handle))
        if glpk.glp_get_status(self.handle) in (native.OPTIMAL, native.FEASIBLE):
            answer.point = self.read(glpk.glp_get_col_prim, self.matrix.width)
        if answer.status is Status.OPTIMAL:
            answer.row_duals = self.read(glpk.glp_get_row_dual, self.matrix.height)
        return answer


class _Search:
    """Branch and bound, with the gaps and limits applied between nodes."""

    def __init__(self, problem: _Problem, link: Link) -> None:
        self._problem, self._glpk, self._settings, self._link = problem, problem.glpk, problem.settings, link
        self._objective: float | None = None
        self._bound: float | None = None
        self._nodes = self._solutions = 0
        self._next_report = 0.0

    def run(self) -> Answer:
        problem, glpk, settings = self._problem, self._glpk, self._settings
        # The search starts from the relaxation, as GLPK's presolve for integers can tighten bounds for ever.
        if (status := problem.run_simplex()) is not Status.OPTIMAL:
            return Answer(status)
        self._bound = glpk.glp_get_obj_val(problem.handle)
        options = native.SearchOptions()
        glpk.glp_init_iocp(byref(options))
        options.tol_int, options.tol_obj = settings.integer_tolerance, _NEGLIGIBLE_GAIN
        options.tm_lim = problem.milliseconds_left
        options.cb_func = native.Callback(self._on_event)
        code = glpk.glp_intopt(problem.handle, byref(options))
        found = glpk.glp_mip_status(problem.handle)
        status = Status.OPTIMAL if code == native.STOPPED and self._is_within_gap() else _status(code, found)
        answer = Answer(status, nodes=self._nodes, iterations=glpk.glp_get_it_cnt(problem.handle))
        if found in (native.OPTIMAL, native.FEASIBLE):
            answer.point = self._best_point()
        answer.bound = glpk.glp_mip_obj_val(problem.handle) if found == native.OPTIMAL else self._bound
        return answer

    def _best_point(self) -> Floats:
        return self._problem.read(self._glpk.glp_mip_col_val, self._problem.matrix.width)

    def _on_event(self, tree: int, _: object) -> None:
        if self._glpk.glp_ios_reason(tree) != native.SELECTING_NODE:
            return
        is_improved = self._observe(tree)
        if is_improved or self._settings.elapsed >= self._next_report:
            self._next_report = self._settings.elapsed + _SECONDS_BETWEEN_BOUNDS
            point = self._best_point() if is_improved else None
            self._link.report(Answer(Status.LIMIT, point, self._objective, self._bound, nodes=self._nodes))
        if self._is_within_gap() or self._is_at_limit():
            self._glpk.glp_ios_terminate(tree)
        else:
            self._nodes += 1

    def _observe(self, tree: int) -> bool:
        """Whether there is a new solution. GLPK's rounding heuristic finds some without announcing them."""
        glpk, before = self._glpk, self._objective
        if glpk.glp_mip_status(self._problem.handle) == native.FEASIBLE:
            self._objective = glpk.glp_mip_obj_val(self._problem.handle)
        bound = glpk.glp_ios_node_bound(tree, glpk.glp_ios_best_node(tree))
        if abs(bound) < INFINITE_BOUND:
            self._bound = bound
        self._solutions += self._objective != before
        return self._objective != before

    def _is_within_gap(self) -> bool:
        if self._objective is None or self._bound is None:
            return False
        allowed = max(self._settings.absolute_gap, self._settings.gap * abs(self._objective))
        return self._objective - self._bound <= allowed

    def _is_at_limit(self) -> bool:
        settings = self._settings
        return (
            self._link.should_stop
            or (settings.node_limit is not None and self._nodes >= settings.node_limit)
            or (settings.solution_limit is not None and self._solutions >= settings.solution_limit)
            or (self._solutions > 0 and settings.elapsed > settings.patience)
        )


def _status(code: int, solution_status: int) -> Status:
    status = _EARLY_ENDS.get(code) if code else _SOLUTION_STATUSES.get(solution_status)
    return status or Status.APPROXIMATE
