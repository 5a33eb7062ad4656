"""The one place where a plan and a bound get their status.

A method proposes both. The plan counts only if it satisfies the problem as the model stated it, its objective is
worked out again from the stated one, and it is optimal only if the bound is within the gap asked for.
"""

from __future__ import annotations

import math
from dataclasses import replace
from typing import NamedTuple, TypeVar

import numpy as np

from spdsl.expand.matrix import Matrix
from spdsl.numeric import Floats
from spdsl.solve.audit import first_fault, objective_terms
from spdsl.solve.feasibility import is_feasible
from spdsl.solve.settings import Answer, Settings, Status
from spdsl.solve.solution import Solution

# No narrower gap can be shown in double precision, whatever is asked for.
_NARROWEST_GAP = 1e-7
# Where terms cancel to leave an objective near 0, the gap may be this share of those terms.
_CANCELLED = 1e-11
# A solver stops at the gap itself, which its last digits can put on either side.
_LEEWAY = 1.01
Judged = TypeVar("Judged", Answer, Solution)


class Worth(NamedTuple):
    """A plan's objective in parts: what depends on decisions, what does not, and the size of the former's terms."""

    varying: float
    constant: float
    terms: float

    @classmethod
    def of(cls, matrix: Matrix, point: Floats) -> Worth:
        terms, is_fixed, curved = matrix.cost * point, matrix.lower == matrix.upper, matrix.curved_part(point)
        free = terms[~is_fixed]
        constant = matrix.offset + float(terms[is_fixed].sum())
        products = float(matrix.squares.weights @ matrix.squares.spans(point) ** 2) if matrix.squares else 0.0
        return cls(float(free.sum()) + curved, constant, float(np.abs(free).sum()) + products)

    @property
    def objective(self) -> float:
        return self.varying + self.constant

    @property
    def size(self) -> float:
        """What a gap is relative to. A constant never loosens it, but one that cancels the rest tightens it."""
        return min(abs(self.varying), abs(self.objective))

    @property
    def is_zero(self) -> bool:
        return self.size <= _CANCELLED * self.terms

    def allowed_gap(self, settings: Settings, cancelled: float = _CANCELLED) -> float:
        relative = max(settings.gap, _NARROWEST_GAP) * self.size
        return max(relative, settings.absolute_gap, cancelled * self.terms)


def _last_digits(value: float) -> float:
    return 4 * math.ulp(value)


def _with_status(proposed: Judged, worth: Worth | None, sign: float, settings: Settings) -> Judged:
    """`worth` is None where no plan has passed the check. Of the status proposed, only LIMIT means anything."""
    was_stopped = proposed.status is Status.LIMIT
    if worth is None:
        missing = proposed.missing or (None if was_stopped else "no plan that the solver found passed the check")
        return replace(proposed, status=Status.LIMIT, objective=None, missing=missing)
    objective, bound = worth.objective, proposed.bound
    allowed = _LEEWAY * worth.allowed_gap(settings) + _last_digits(objective)
    # A bound that a checked plan beats is simply wrong.
    if bound is not None and not sign * (bound - objective) <= allowed:
        bound = None
    if bound is not None and sign * (objective - bound) <= _CANCELLED * worth.terms + _last_digits(objective):
        bound = objective
    is_proven = bound is not None and sign * (objective - bound) <= allowed
    if is_proven and not proposed.interrupted:
        return replace(proposed, status=Status.OPTIMAL, objective=objective, bound=bound, missing=None)
    status, missing = Status.LIMIT, proposed.missing
    if not was_stopped:
        status = Status.APPROXIMATE
        missing = missing or ("no valid bound was found" if bound is None else "the bound is not within the gap")
    return replace(proposed, status=status, objective=objective, bound=bound, missing=missing)


def judged_answer(matrix: Matrix, answer: Answer, settings: Settings) -> Answer:
    if answer.point is not None and is_feasible(matrix, answer.point):
        return _with_status(answer, Worth.of(matrix, answer.point), matrix.sign, settings)
    return _with_status(replace(answer, point=None, row_duals=None, column_duals=None), None, matrix.sign, settings)


def better_of(matrix: Matrix, old: Answer, new: Answer) -> Answer:
    """Of two checked answers: the better plan, and the tighter bound among those that it does not disprove."""
    sign = matrix.sign
    best = old
    if new.objective is not None:
        # A plan with duals is kept over one without unless it is clearly worse.
        margin = (
            _NARROWEST_GAP * abs(new.objective - matrix.offset) * ((old.row_duals is None) - (new.row_duals is None))
        )
        best = new if old.objective is None or sign * (new.objective - old.objective) <= margin else old
    most = math.inf
    if best.point is not None:
        worth = Worth.of(matrix, best.point)
        most = sign * worth.objective + worth.allowed_gap(Settings()) + _last_digits(worth.objective)
    bounds = [sign * answer.bound for answer in (old, new) if answer.bound is not None and sign * answer.bound <= most]
    return replace(best, bound=sign * max(bounds) if bounds else None, missing=None)


def judged(solution: Solution, settings: Settings) -> Solution:
    """INFEASIBLE and UNBOUNDED pass through: only `certificates` gives those."""
    if solution.status in (Status.INFEASIBLE, Status.UNBOUNDED):
        return solution
    sign = -1.0 if solution.staged.maximize else 1.0
    if solution.decisions is None:
        return _with_status(solution, None, sign, settings)
    if fault := first_fault(solution):
        rejected = replace(solution, decisions=None, duals=None, first_duals=None, find_duals=None, simulated=None)
        return _with_status(replace(rejected, missing=f"the best plan found breaks {fault}"), None, sign, settings)
    if solution.simulated is None:
        worth = Worth(*objective_terms(solution))
        return replace(_with_status(solution, worth, sign, settings), constant=worth.constant)
    # A mean over simulated paths proves nothing. No policy beats the bound, so one that seems to has only been lucky.
    objective, bound = solution.simulated.mean.mean, solution.bound
    if bound is not None and (sign * objective < sign * bound or solution.staged.nested_risk):
        objective = bound
    status = Status.LIMIT if solution.status is Status.LIMIT else Status.APPROXIMATE
    return replace(solution, status=status, objective=objective)
