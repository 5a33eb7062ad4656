"""Second-order cones with integers, by outer approximation (Coey, Lubin and Vielma, 2020): a linear master of
supporting planes proposes the integers, and the conic problem left when they are held gives more planes."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from spdsl.errors import ModelError
from spdsl.expand.matrix import Extension, Matrix
from spdsl.monitor import relative_gap
from spdsl.numeric import Floats
from spdsl.solve.backends import clarabel
from spdsl.solve.checked import solve_matrix
from spdsl.solve.settings import Answer, Settings, Status

_SMALLEST_GAP = 1e-7
_MOST_ROUNDS = 1000


def solve_with_integers(matrix: Matrix, relaxed: Answer, settings: Settings) -> Answer:
    if matrix.squares:
        raise ModelError("a quadratic objective is not supported together with ellipsoids and integers")
    assert relaxed.objective is not None
    sign, tighter = (-1.0, min) if matrix.maximize else (1.0, max)
    master = _Master(matrix)
    master.support(relaxed)
    best, bound, solver = Answer(Status.LIMIT), relaxed.objective, f"{settings.solver} and clarabel"
    for _ in range(_MOST_ROUNDS):
        proposal = solve_matrix(master.finish(), replace(settings.auxiliary(), gap=settings.gap / 2))
        bound = bound if proposal.bound is None else tighter(bound, proposal.bound)
        if proposal.status is Status.INFEASIBLE and best.point is None:
            return proposal
        if proposal.point is None or proposal.interrupted:
            return replace(best, status=Status.LIMIT, bound=bound, interrupted=proposal.interrupted)
        found = clarabel.solve(matrix.holding_integers(proposal.point[: matrix.width]), settings.auxiliary())
        master.add_planes(proposal.point)
        if found.objective is not None:
            master.support(found)
            best = found if best.objective is None or sign * (found.objective - best.objective) < 0 else best
        settings.monitor.progress(best.objective, bound)
        if best.objective is not None:
            bound = bound if sign * (best.objective - bound) > 0 else best.objective
            if (relative_gap(best.objective, bound) or 0) <= max(settings.gap, _SMALLEST_GAP) or abs(
                best.objective - bound
            ) <= _SMALLEST_GAP:
                return replace(best, status=Status.OPTIMAL, bound=bound, solver=solver)
        if found.interrupted or proposal.status is not Status.OPTIMAL:
            return replace(best, status=Status.LIMIT, bound=bound, interrupted=found.interrupted)
    return replace(best, status=Status.LIMIT, bound=bound, solver=solver)


class _Master(Extension):
    """Each coordinate z of a cone has a share r of its height t, with z^2 <= r t. Planes for those small cones
    combine, which takes far fewer rounds than planes for the whole (Vielma and others, 2017)."""

    def __init__(self, matrix: Matrix) -> None:
        super().__init__(replace(matrix, cones=[]))
        self._conic = matrix
        self._triples = []
        for cone in matrix.cones:
            shares = self.add_columns(len(cone) - 1)
            self.add_rows(np.append(cone[0], shares)[None], np.append(1.0, -np.ones(len(shares))), 0, np.inf)
            self._triples.append(np.column_stack([shares, cone[1:], np.full(len(shares), cone[0])]))
            for ratio in (-1.0, 1.0, -(len(shares) ** -0.5), len(shares) ** -0.5):
                self.add_rows(self._triples[-1], [1.0, -2 * ratio, ratio**2], 0, np.inf)

    def support(self, solved: Answer) -> None:
        """The planes from a conic optimum's duals make the master exact there, even at a cone's apex."""
        assert solved.row_duals is not None and solved.column_duals is not None
        duals = self._conic.reduced_costs(solved.row_duals) - solved.column_duals
        self.add_planes(duals if self._conic.maximize else -duals)

    def add_planes(self, towards: Floats) -> None:
        for triples in self._triples:
            if (length := float(np.linalg.norm(towards[triples[:, 1]]))) > 1e-9:
                ratios = towards[triples[:, 1]] / length
                slopes, matters = np.column_stack([np.ones(len(ratios)), -2 * ratios, ratios**2]), np.abs(ratios) > 1e-5
                self.add_rows(triples[matters], slopes[matters], 0, np.inf)
