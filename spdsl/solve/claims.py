"""One run of a back end. This is the only way to one: the matrix goes in scaled, and the claim comes back unscaled."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from spdsl.errors import Diagnostic
from spdsl.expand.matrix import Matrix
from spdsl.monitor import Monitor
from spdsl.numeric import Floats
from spdsl.solve.backends import CLARABEL, backend_named
from spdsl.solve.feasibility import is_feasible
from spdsl.solve.scaling import NOISE, Units, tidied
from spdsl.solve.settings import Answer, Settings

# In scaled units, values this near to 0 or a bound are put on it. The first that leaves the plan feasible is used.
_NOISE = (NOISE, 0.0, 1e-7, 1e-5)


def claim_for(matrix: Matrix, units: Units, settings: Settings) -> Answer:
    name = settings.solver if matrix.is_linear else CLARABEL
    if settings.verbose and (units.objective != 1 or matrix.offset):
        settings.monitor.log(f"The objective in this log has no constant, and is divided by {units.objective:g}.\n")
    start = settings.incumbent and {k: value / units.columns[k] for k, value in settings.incumbent.items()}
    scaled = replace(
        settings,
        absolute_gap=settings.absolute_gap / units.objective,
        incumbent=start,
        monitor=_Unscaling(settings.monitor, units.objective, matrix.offset),
    )
    claim = backend_named(name).solve(units.scaled(matrix), scaled)
    if claim.point is not None and not np.isfinite(claim.point).all():
        claim.point = None
    return replace(units.restored(claim, matrix), solver=name)


def tidy_plan(matrix: Matrix, point: Floats, units: Units) -> Floats:
    """A solver's point without its noise. It need not be feasible."""
    plans = []
    for noise in _NOISE:
        plans.append(tidied(point, matrix.lower, matrix.upper, matrix.integer, noise * units.columns))
        for cone in matrix.cones:
            plans[-1][cone[0]] = max(plans[-1][cone[0]], float(np.linalg.norm(plans[-1][cone[1:]])))
        if is_feasible(matrix, plans[-1]):
            return plans[-1]
    return plans[0]


class _Unscaling(Monitor):
    """Shows a back end's progress in the model's units."""

    def __init__(self, monitor: Monitor, unit: float, constant: float) -> None:
        self._monitor, self._unit, self._constant = monitor, unit, constant

    def report(self, diagnostic: Diagnostic) -> None:
        self._monitor.report(diagnostic)

    def log(self, text: str) -> None:
        self._monitor.log(text)

    def progress(self, objective: float | None, bound: float | None) -> None:
        shown = (None if value is None else value * self._unit + self._constant for value in (objective, bound))
        self._monitor.progress(*shown)
