"""Notices numbers so far apart that a solver's tolerances can change the answer."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from spdsl.errors import Diagnostic, Span
from spdsl.expand.entries import Entries
from spdsl.numeric import Floats
from spdsl.solve.solution import Solution

# Solvers work to about 1e-7, and a double has 16 digits.
_WIDEST_RATIO = 1e9
_SMALLEST, _LARGEST = 1e-9, 1e12


class _Extreme(NamedTuple):
    size: float
    place: str
    span: Span | None


def _sizes(entries: Entries, solution: Solution) -> Floats:
    """NaN stands for zero. A random entry counts at its largest: being near 0 somewhere is no sign of bad units."""
    sizes = np.abs(entries.constant)
    for position, expression in zip(entries.varying.tolist(), entries.expressions, strict=True):
        sizes[position] = np.abs(solution.evaluator.at(expression, solution.staged.stage_of(expression))).max()
    return np.where(sizes == 0, np.nan, sizes)


def scaling_warning(solution: Solution) -> Diagnostic | None:
    staged = solution.staged
    variables = np.concatenate([block.variables for block in staged.blocks])

    def name(column: int) -> str:
        return str(staged.program.variables.label(int(variables[column])))

    in_rows: list[_Extreme] = []
    for block in staged.blocks:
        sizes = _sizes(block.coefficients, solution)
        for entry in _ends(sizes):
            row = block.row(int(np.searchsorted(block.starts, entry, side="right")) - 1)
            in_rows.append(_Extreme(sizes[entry], f"{name(block.columns[entry])} in {row}", row.span))
    objective = staged.objective
    sizes = _sizes(objective.coefficients, solution)
    in_objective = [_Extreme(sizes[k], name(objective.columns[k]), objective.row.span) for k in _ends(sizes)]
    for extremes, what in ((in_rows, "constraints"), (in_objective, "objective")):
        if extremes:
            least, most = (choose(extremes, key=lambda extreme: extreme.size) for choose in (min, max))
            is_extreme = what == "constraints" and (least.size < _SMALLEST or most.size > _LARGEST)
            if most.size >= _WIDEST_RATIO * least.size or is_extreme:
                return Diagnostic(
                    f"the coefficients in the {what} range from {least.size:g} ({least.place}) "
                    f"to {most.size:g} ({most.place}), which can make the result inaccurate",
                    (most if most.size * least.size >= 1 else least).span,
                    "choose units that bring them closer, and make each big M as small as is valid",
                    "warning",
                )
    return None


def _ends(sizes: Floats) -> list[int]:
    return [] if np.isnan(sizes).all() else [int(np.nanargmin(sizes)), int(np.nanargmax(sizes))]
