"""Sensitivity ranges of a solved LP: how far each number can move before the basis changes."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from spdsl.errors import ModelError
from spdsl.expand.matrix import Matrix
from spdsl.numeric import Floats
from spdsl.solve.backends import highs
from spdsl.solve.scaling import MODERATE, sizes_of, units_of
from spdsl.solve.settings import BASIC, Basis


@dataclass
class Ranges:
    """Each has the lowest values in row 0, and the highest in row 1."""

    cost: Floats
    rhs: Floats
    lower: Floats
    upper: Floats


def _ends(ranging: Any, name: str, count: int) -> Floats:
    return np.array([getattr(ranging, f"{name}_{side}").value_[:count] for side in ("dn", "up")])


def ranges_of(matrix: Matrix, plan: Floats | None, basis: Basis | None) -> Ranges:
    units = units_of(matrix, sizes_of(matrix, plan), MODERATE, plan)
    found = _scaled_ranges(units.scaled(matrix), basis)
    cost, rhs = found.cost * units.objective / units.columns, found.rhs * units.rows
    return Ranges(cost, rhs, found.lower * units.columns, found.upper * units.columns)


def _scaled_ranges(matrix: Matrix, basis: Basis | None) -> Ranges:
    solver = highs.new_solver({"solver": "simplex", "presolve": "off"})
    highs.load(solver, matrix)
    if basis is not None:
        highs.set_basis(solver, basis)
    solver.run()
    _, ranging = solver.getRanging()
    if not ranging.valid:
        raise ModelError("sensitivity ranges need an optimal solution of an LP with at least one row")
    point, basis = np.array(solver.getSolution().col_value), highs.basis_from(solver.getBasis())
    activity, never = matrix.activity(point), np.full(matrix.width, np.inf)
    # HiGHS ranges the activity of what is basic, but a bound that is not reached can move up to the activity.
    slack = np.array([np.where(np.isinf(matrix.row_lower), activity, -np.inf), activity])
    slack[1, np.isinf(matrix.row_lower)] = np.inf
    slack[0, matrix.row_lower == matrix.row_upper] = activity[matrix.row_lower == matrix.row_upper]
    moved, is_free = _ends(ranging, "col_bound", matrix.width), basis.columns == BASIC
    return Ranges(
        cost=_ends(ranging, "col_cost", matrix.width),
        rhs=np.where(basis.rows == BASIC, slack, _ends(ranging, "row_bound", matrix.height)),
        lower=np.where(is_free | (point != matrix.lower), [-never, point], moved),
        upper=np.where(is_free | (point != matrix.upper), [point, never], moved),
    )
