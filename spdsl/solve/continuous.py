"""Solves a problem without integers, and repairs the answer until its own duals prove it.

Nearly every problem is settled by the first attempt. Where one is not, that attempt has shown how large the values
are and which costs are paid, so the next is scaled to suit; the last ones change the algorithm.
"""

from __future__ import annotations

from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from spdsl.expand.matrix import Matrix
from spdsl.numeric import Floats
from spdsl.solve.backends import HIGHS
from spdsl.solve.certificates import least_violation, ray_of, widened
from spdsl.solve.claims import claim_for, tidy_plan
from spdsl.solve.optimality import Proof, proof_of
from spdsl.solve.rewrites.costs import DETERRENT, with_lower_penalties, without_fixed
from spdsl.solve.scaling import (
    LOOSE,
    NARROW,
    UNIFORM,
    Band,
    Units,
    cost_unit,
    equilibrated,
    has_plain_numbers,
    sizes_of,
    units_of,
)
from spdsl.solve.settings import Answer, Settings, Status
from spdsl.solve.verdict import better_of, judged_answer


class _Attempt(NamedTuple):
    # With no band, the entries are balanced whatever the values.
    band: Band | None
    is_repair: bool = True
    # What unpaid penalties are lowered to.
    deterrent: float | None = None
    # On HiGHS, from nothing and without presolve.
    afresh_by: str | None = None


_LINEAR = (
    _Attempt(LOOSE, is_repair=False),
    _Attempt(NARROW, deterrent=DETERRENT),
    _Attempt(NARROW, afresh_by="dual"),
    _Attempt(None, afresh_by="primal"),
    _Attempt(NARROW, afresh_by="barrier"),
)
_CURVED = (
    _Attempt(UNIFORM, is_repair=False),
    # An interior point's accuracy goes by the largest cost, paid or not.
    _Attempt(UNIFORM, deterrent=16.0),
    _Attempt(UNIFORM, deterrent=16.0),
    _Attempt(UNIFORM, deterrent=DETERRENT),
    _Attempt(UNIFORM),
    _Attempt(NARROW),
    _Attempt(None),
)
# In scaled units, duals below these may be noise. The first that settles every column is used.
_DUAL_NOISE = (0.0, 1e-11, 1e-8)
# An unsettled column is counted as moving this many times its size.
_REACH = 16.0


def solve_continuous(matrix: Matrix, settings: Settings, is_solvable: bool = False) -> Answer:
    """One that `is_solvable` is known to have an optimum, so that claims to the contrary need no second solve."""
    best, stated, plan = Answer(Status.APPROXIMATE), matrix, None
    for attempt in _LINEAR if matrix.is_linear else _CURVED:
        restated, units = _restated(stated, attempt, plan)
        claim = claim_for(restated, units, _settings_for(attempt, settings))
        if claim.point is not None:
            claim.point = plan = tidy_plan(matrix, claim.point, units)
            answer, is_settled = _proven(stated, claim, units, attempt.band or NARROW, settings)
            answer = judged_answer(matrix, answer, settings)
            if answer.status is Status.OPTIMAL and (is_settled or attempt.is_repair):
                return answer
            if answer.status is not Status.OPTIMAL:
                answer = replace(answer, row_duals=None, column_duals=None)
            best = better_of(matrix, best, answer)
        if claim.status is Status.LIMIT:
            return judged_answer(matrix, replace(best, status=Status.LIMIT, interrupted=claim.interrupted), settings)
        if claim.read_basis and attempt.afresh_by is None:
            settings = replace(settings, basis=claim.read_basis())
        if claim.point is None and not is_solvable:
            found = _witness(matrix, settings)
            if found.status in (Status.INFEASIBLE, Status.UNBOUNDED, Status.LIMIT) and best.point is None:
                return found
            if found.status is Status.UNBOUNDED:
                return found
            if found.point is not None:
                is_solvable, stated = True, widened(matrix, found.point)
                plan = found.point if matrix.is_linear else _linear_plan(stated, found.point, settings)
                best = better_of(matrix, best, judged_answer(matrix, found, settings))
    return judged_answer(matrix, best, settings)


def solvable(settings: Settings) -> partial[Answer]:
    """How the certificates have their problems solved."""
    plain = replace(settings.auxiliary(), solver=HIGHS, gap=Settings.gap, absolute_gap=0.0, algorithm=None)
    return partial(solve_continuous, settings=plain, is_solvable=True)


def _witness(matrix: Matrix, settings: Settings) -> Answer:
    """INFEASIBLE or UNBOUNDED if that can be shown; or else a feasible point, if one can be found."""
    found = least_violation(matrix, sizes_of(matrix).rows, solvable(settings))
    if found.point is not None and ray_of(matrix, solvable(settings)) is not None:
        return Answer(Status.UNBOUNDED)
    return found


def _linear_plan(matrix: Matrix, feasible: Floats, settings: Settings) -> Floats:
    """The simplex method is not upset by penalties, so the linear part alone shows which of them must be paid."""
    linear, units = _restated(replace(matrix, squares=None, cones=[]), _LINEAR[0], None)
    point = claim_for(linear, units, replace(settings.auxiliary(), solver=HIGHS)).point
    return feasible if point is None else tidy_plan(linear, point, units)


def _restated(matrix: Matrix, attempt: _Attempt, plan: Floats | None) -> tuple[Matrix, Units]:
    if not attempt.is_repair and has_plain_numbers(matrix, LOOSE):
        matrix = without_fixed(matrix, in_rows=False)
        return matrix, replace(Units.unchanged(matrix), objective=cost_unit(matrix.cost))
    matrix = without_fixed(matrix, in_rows=attempt.band is not None)
    if attempt.band is None:
        return matrix, equilibrated(matrix)
    sizes = sizes_of(matrix, plan)
    if attempt.deterrent and plan is not None:
        matrix = with_lower_penalties(matrix, sizes.columns, plan, attempt.deterrent)
    return matrix, units_of(matrix, sizes, attempt.band, plan)


def _settings_for(attempt: _Attempt, settings: Settings) -> Settings:
    if attempt.afresh_by:
        return replace(settings.strict(), solver=HIGHS, algorithm=attempt.afresh_by, presolve=False, basis=None)
    if attempt.is_repair:
        return replace(settings.strict(), algorithm=None if settings.basis else settings.algorithm)
    return settings


def _proven(matrix: Matrix, claim: Answer, units: Units, band: Band, settings: Settings) -> tuple[Answer, bool]:
    """The claim with the bound that its duals prove, and whether they leave no column unsettled."""
    point = claim.point
    assert point is not None
    if claim.row_duals is None and claim.status is Status.OPTIMAL:
        claim = replace(claim, row_duals=solvable(settings)(matrix).row_duals)
    if claim.row_duals is None:
        return replace(claim, bound=None), False
    reach, proofs = _REACH * np.maximum(np.abs(point), band.high * units.columns), list[Proof]()
    for noise in _DUAL_NOISE:
        duals = np.where(np.abs(claim.row_duals) * units.rows > noise * units.objective, claim.row_duals, 0.0)
        proofs.append(proof_of(matrix, point, duals, reach))
        if not proofs[-1].unsettled.any():
            break
    proof = min(proofs, key=lambda proof: proof.gap)
    bound = matrix.objective(point) - matrix.sign * proof.gap
    # An interior point on a cone is never exact, so there the gap alone decides.
    is_settled = bool(matrix.cones) or not proof.unsettled.any()
    return replace(claim, bound=bound, row_duals=proof.row_duals, column_duals=proof.reduced_costs), is_settled
