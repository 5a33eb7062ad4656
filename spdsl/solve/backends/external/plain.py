"""The plain form of a matrix, which spares each solver the cases on which they disagree."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from spdsl.expand.matrix import Matrix
from spdsl.monitor import Monitor
from spdsl.numeric import INFINITE_BOUND, ROUNDING, Floats, owners_of, starts_of, sum_by, whole_bounds, with_infinities
from spdsl.solve.settings import Answer, Settings, Status


class PlainForm:
    """A minimization with no constant, whole bounds on integer columns, and no row that is free or empty."""

    def __init__(self, stated: Matrix, settings: Settings) -> None:
        self._stated = stated
        self._sign = -1.0 if stated.maximize else 1.0
        lower, upper = with_infinities(stated.lower), with_infinities(stated.upper)
        lower, upper = whole_bounds(lower, upper, stated.integer, settings.integer_tolerance)
        row_lower, row_upper = with_infinities(stated.row_lower), with_infinities(stated.row_upper)
        owners, is_nonzero = owners_of(stated.starts), stated.values != 0
        lengths = np.bincount(owners[is_nonzero], minlength=stated.height)
        self._kept = kept = (lengths > 0) & (np.isfinite(row_lower) | np.isfinite(row_upper))
        entries = is_nonzero & kept[owners]
        tolerance = settings.feasibility_tolerance
        bounded = replace(stated, lower=lower, upper=upper, row_lower=row_lower, row_upper=row_upper)
        fails_empty_row = (np.maximum(row_lower, -row_upper)[lengths == 0] > tolerance).any()
        self._is_infeasible = bounded.is_plainly_infeasible() or bool(fails_empty_row)
        self.matrix = replace(
            stated,
            maximize=False,
            cost=self._sign * stated.cost,
            offset=0.0,
            lower=np.minimum(lower, upper),
            upper=upper,
            starts=starts_of(lengths[kept]),
            columns=stated.columns[entries],
            values=stated.values[entries],
            row_lower=np.minimum(row_lower, row_upper)[kept],
            row_upper=row_upper[kept],
        )

    def evident_status(self) -> Status | None:
        """A status that needs no solver. CBC would call the last two cases infeasible."""
        if self._is_infeasible:
            return Status.INFEASIBLE
        matrix = self.matrix
        if not all((np.abs(numbers) < INFINITE_BOUND).all() for numbers in (matrix.cost, matrix.values)):
            return Status.APPROXIMATE
        is_unused = np.bincount(matrix.columns, minlength=matrix.width) == 0
        gains_for_ever = (matrix.cost != 0) & np.isinf(np.where(matrix.cost > 0, matrix.lower, matrix.upper))
        return Status.UNBOUNDED if (is_unused & gains_for_ever).any() else None

    def stated_objective(self, value: float | None) -> float | None:
        return None if value is None else self._sign * value + self._stated.offset

    def stated_answer(self, plain: Answer) -> Answer:
        if plain.status in (Status.INFEASIBLE, Status.UNBOUNDED):
            return replace(plain, point=None, objective=None, bound=None)
        answer = replace(plain, objective=None, bound=self.stated_objective(plain.bound))
        if plain.point is not None:
            answer.objective = self._stated.objective(plain.point)
            if plain.bound is not None:
                # A solver's bound is over the nodes that are still open, which may all be worse than its solution.
                answer.bound = self.stated_objective(min(plain.bound, self.matrix.objective(plain.point)))
        if plain.status is Status.OPTIMAL and not self._stated.integer.any():
            answer.bound = answer.objective
        if plain.row_duals is not None:
            answer.row_duals = np.zeros(self._stated.height)
            answer.row_duals[self._kept] = self._sign * plain.row_duals + 0.0
            answer.column_duals = self._reduced_costs(answer.row_duals)
        return answer

    def _reduced_costs(self, row_duals: Floats) -> Floats:
        stated = self._stated
        sizes = sum_by(stated.columns, np.abs(stated.values * row_duals[owners_of(stated.starts)]), stated.width)
        costs = stated.reduced_costs(row_duals)
        return np.where(np.abs(costs) <= ROUNDING * sizes, 0.0, costs)


class StatedMonitor(Monitor):
    """Passes on what a solver says of the plain form, with its progress in terms of the stated objective."""

    def __init__(self, form: PlainForm, monitor: Monitor) -> None:
        self._form, self._monitor = form, monitor

    def log(self, text: str) -> None:
        self._monitor.log(text)

    def progress(self, objective: float | None, bound: float | None) -> None:
        self._monitor.progress(self._form.stated_objective(objective), self._form.stated_objective(bound))
