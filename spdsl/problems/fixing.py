"""Rows whose variables are all fixed. Xpress-SP hides them unchecked and for good; we do too, but say
when that changes the answer."""

from __future__ import annotations

import numpy as np

from spdsl.errors import listing
from spdsl.ir.linear import COMPARISONS, Linear
from spdsl.ir.program import Program
from spdsl.monitor import Monitor
from spdsl.solve.feasibility import are_outside
from spdsl.solve.solution import Solution


class SettledRows:
    def __init__(self, program: Program, monitor: Monitor) -> None:
        self._program = program
        self._monitor = monitor
        self._hidden: dict[Linear, None] = {}

    def forget(self, row: Linear) -> None:
        """The model has taken charge of whether this row is hidden."""
        self._hidden.pop(row, None)

    def _is_settled(self, row: Linear) -> bool:
        terms = row.nonzero_terms()
        is_plain = row.relation in COMPARISONS and row not in self._program.chances
        return is_plain and bool(terms) and terms.keys() <= self._program.fixed.keys()

    def hide(self) -> bool:
        """Hides the rows with nothing left to decide, and tells whether there were any."""
        released = [row for row in self._hidden if not self._is_settled(row)]
        for row in released:
            self.forget(row)
            # The model has no name by which to bring an unnamed row back.
            row.hidden = row.name is not None
        if forgotten := [row for row in released if row.hidden]:
            self._monitor.warn(
                f"still hidden, although no longer all fixed: {listing(forgotten)}",
                hint=f"spunfix does not bring a constraint back; call spsethidden({forgotten[0]}, false)",
            )
        settled = [row for row in self._program.active_rows() if self._is_settled(row)] if self._program.fixed else []
        for row in settled:
            row.hidden = True
            self._hidden[row] = None
        return bool(settled)

    def report_violations(self, solution: Solution) -> None:
        if solution.decisions is None:
            return
        faults = [fault for row in self._hidden if (fault := violation(row, solution))]
        domains = self._program.domains
        for variable, value in self._program.fixed.items():
            lower, upper = domains.interval(variable)
            random = [bound.as_row() for bound in domains.random if bound.variable == variable]
            if are_outside(*np.array([[value], [lower], [upper]])).any() or any(violation(r, solution) for r in random):
                faults.append(f"the bounds of {self._program.variables.label(variable)}")
        if faults:
            self._monitor.warn(
                f"the fixed values violate {listing(faults, 3)}",
                hint="what has only fixed variables is left out of the problem, so this objective cannot be attained",
            )


def violation(row: Linear, solution: Solution) -> str | None:
    """Where a solution breaks a row, if it does."""
    stage, broken = solution.violations(row)
    if not broken.any():
        return None
    return f"{row} {solution.tree.place(stage, int(broken.argmax()))}" if stage else str(row)
