"""Stage blocks in the form that decomposition needs: `W x + T s  ?  h`, where s is the incoming state.

The state that leaves a stage is every column of that or an earlier stage that a later row uses, so a lag of
several stages is simply carried along.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from spdsl.expand.blocks import StagedProgram, row_bounds
from spdsl.expand.matrix import Matrix
from spdsl.numeric import Floats, Ints


class Varying(NamedTuple):
    """Entries that differ by outcome: where they are, and a row of values for each outcome."""

    rows: Ints
    columns: Ints
    values: Floats


@dataclass
class Stage:
    # W, the costs and the bounds, with 0 for what varies. A random bound is a row, so bounds never vary.
    own: Matrix
    senses: Ints
    rhs: Floats
    # T, as a numpy or scipy array, with 0 for what varies.
    linking: Any
    varying_own: Varying
    varying_linking: Varying
    varying_rhs: Varying
    varying_cost: Varying
    # The state that leaves is these positions of the incoming state, followed by these own columns.
    carried: Ints
    passed: Ints

    @property
    def is_fixed(self) -> bool:
        """Whether only the right-hand side differs between outcomes, so that they have the same dual solutions."""
        return not len(self.varying_own.rows) and not len(self.varying_cost.columns)

    def right_sides(self, outcomes: Ints, states: Floats) -> Floats:
        """h - T s. `states` has a row for each outcome, or one for all."""
        sides = np.empty((len(outcomes), len(self.rhs)))
        sides[:] = self.rhs - states @ self.linking.T
        sides[:, self.varying_rhs.rows] += self.varying_rhs.values[outcomes]
        rows, columns, values = self.varying_linking
        for slot, (row, column) in enumerate(zip(rows, columns, strict=True)):
            sides[:, row] -= values[outcomes, slot] * states[:, column]
        return sides

    def gradients(self, outcomes: Ints, duals: Floats) -> Floats:
        """The change of the optimum per unit of incoming state, from the duals of the rows."""
        gradients: Floats = -(duals @ self.linking)
        rows, columns, values = self.varying_linking
        for slot, (row, column) in enumerate(zip(rows, columns, strict=True)):
            gradients[:, column] -= values[outcomes, slot] * duals[:, row]
        return gradients

    def leaving(self, states: Floats, decisions: Floats) -> Floats:
        return np.hstack([states[:, self.carried], decisions[:, self.passed]])

    def matrix(self, outcome: int, state: Floats) -> Matrix:
        """The problem of one outcome, without any future."""
        cost, values = self.own.cost.copy(), self.own.values.copy()
        cost[self.varying_cost.columns] = self.varying_cost.values[outcome]
        values[self.varying_own.rows] = self.varying_own.values[outcome]
        row_lower, row_upper = row_bounds(self.senses, self.right_sides(np.array([outcome]), state[None])[0])
        return replace(self.own, cost=cost, values=values, row_lower=row_lower, row_upper=row_upper)

    def only(self, outcomes: Ints) -> Stage:
        names = ("varying_own", "varying_linking", "varying_rhs", "varying_cost")
        parts: dict[str, Any] = {name: getattr(self, name) for name in names}
        return replace(self, **{name: part._replace(values=part.values[outcomes]) for name, part in parts.items()})


def states_of(staged: StagedProgram) -> list[Ints]:
    """For each stage, the core columns of the state that leaves it."""
    states = [np.zeros(0, np.int64)]
    for stage in range(len(staged.blocks) - 1, 0, -1):
        used = np.union1d(states[0], staged.blocks[stage].columns)
        states.insert(0, used[used < staged.column_starts[stage]])
    return states
