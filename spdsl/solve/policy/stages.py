"""Stage blocks in the form that decomposition needs: `W x + T s  ?  h`, where s is the incoming state.

The state that leaves a stage is every column of that or an earlier stage that a later row uses, so a lag of
several stages is simply carried along.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from spdsl.expand.blocks import StagedProgram, row_bounds
from spdsl.expand.entries import Entries
from spdsl.expand.matrix import Matrix
from spdsl.numeric import Floats, Ints, owners_of, starts_of
from spdsl.solve.policy.graph import Outcomes

_LARGEST_DENSE = 1_000_000


class Varying(NamedTuple):
    """Entries that differ by case: where they are, and a row of values for each case."""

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
        """Whether only the right-hand side differs between cases, so that they have the same dual solutions."""
        return not len(self.varying_own.rows) and not len(self.varying_cost.columns)

    def right_sides(self, cases: Ints, states: Floats) -> Floats:
        """h - T s. `states` has a row for each case, or one for all."""
        sides = np.empty((len(cases), len(self.rhs)))
        sides[:] = self.rhs - states @ self.linking.T
        sides[:, self.varying_rhs.rows] += self.varying_rhs.values[cases]
        rows, columns, values = self.varying_linking
        for slot, (row, column) in enumerate(zip(rows, columns, strict=True)):
            sides[:, row] -= values[cases, slot] * states[:, column]
        return sides

    def gradients(self, cases: Ints, duals: Floats) -> Floats:
        """The change of the optimum per unit of incoming state, from the duals of the rows."""
        gradients: Floats = -(duals @ self.linking)
        rows, columns, values = self.varying_linking
        for slot, (row, column) in enumerate(zip(rows, columns, strict=True)):
            gradients[:, column] -= values[cases, slot] * duals[:, row]
        return gradients

    def leaving(self, states: Floats, decisions: Floats) -> Floats:
        return np.hstack([states[:, self.carried], decisions[:, self.passed]])

    def matrix(self, case: int, state: Floats) -> Matrix:
        """The problem of one case, without any future."""
        cost, values = self.own.cost.copy(), self.own.values.copy()
        cost[self.varying_cost.columns] = self.varying_cost.values[case]
        values[self.varying_own.rows] = self.varying_own.values[case]
        row_lower, row_upper = row_bounds(self.senses, self.right_sides(np.array([case]), state[None])[0])
        return replace(self.own, cost=cost, values=values, row_lower=row_lower, row_upper=row_upper)

    def only(self, cases: Ints) -> Stage:
        names = ("varying_own", "varying_linking", "varying_rhs", "varying_cost")
        parts: dict[str, Any] = {name: getattr(self, name) for name in names}
        return replace(self, **{name: part._replace(values=part.values[cases]) for name, part in parts.items()})

    def boxed(self, radius: float) -> Stage:
        """With finite bounds on the state, the first few cuts cannot make a stage unbounded."""
        lower, upper = self.own.lower.copy(), self.own.upper.copy()
        lower[self.passed[np.isinf(lower[self.passed])]] = -radius
        upper[self.passed[np.isinf(upper[self.passed])]] = radius
        return replace(self, own=replace(self.own, lower=lower, upper=upper))


def states_of(staged: StagedProgram) -> list[Ints]:
    """For each stage, the core columns of the state that leaves it."""
    states = [np.zeros(0, np.int64)]
    for stage in range(len(staged.blocks) - 1, 0, -1):
        used = np.union1d(states[0], staged.blocks[stage].columns)
        states.insert(0, used[used < staged.column_starts[stage]])
    return states


def stages_of(staged: StagedProgram, outcomes: Outcomes) -> list[Stage]:
    states = states_of(staged)
    incoming = [np.zeros(0, np.int64), *states[:-1]]
    return [_stage(staged, outcomes, t, incoming[t], states[t]) for t in range(len(states))]


def _stage(staged: StagedProgram, outcomes: Outcomes, stage: int, incoming: Ints, leaving: Ints) -> Stage:
    block, first = staged.blocks[stage], staged.column_starts[stage]
    sign = -1.0 if staged.maximize else 1.0
    rows, is_own = owners_of(block.starts), block.columns >= first
    bounded = np.concatenate([block.lower.varying, block.upper.varying])
    height = block.height + len(bounded)

    def varying(entries: Entries, rows: Ints, columns: Ints) -> Varying:
        return Varying(rows[entries.varying], columns[entries.varying], outcomes.varying(entries, stage))

    in_objective = staged.column_stages[staged.objective.columns] == stage
    costs, costed = staged.objective.coefficients.take(in_objective), staged.objective.columns[in_objective] - first
    cost, varying_cost = np.zeros(block.width), varying(costs, costed, costed)
    cost[costed] = sign * costs.constant
    own, lower, upper = block.coefficients.take(is_own), block.lower.constant.copy(), block.upper.constant.copy()
    lower[block.lower.varying], upper[block.upper.varying] = -np.inf, np.inf
    matrix = Matrix(
        *(False, cost, 0.0, lower, upper, block.integer),
        starts=starts_of(np.append(np.bincount(rows[is_own], minlength=block.height), np.ones(len(bounded), int))),
        columns=np.concatenate([block.columns[is_own] - first, bounded]),
        values=np.append(own.constant, np.ones(len(bounded))),
        row_lower=np.full(height, -np.inf),
        row_upper=np.full(height, np.inf),
    )
    links = block.coefficients.take(~is_own)
    link_rows, link_columns = rows[~is_own], np.searchsorted(incoming, block.columns[~is_own])
    random_rows = np.append(block.rhs.varying, np.arange(block.height, height))
    random_sides = np.hstack([outcomes.varying(part, stage) for part in (block.rhs, block.lower, block.upper)])
    return Stage(
        own=matrix,
        senses=np.concatenate([block.senses, np.repeat([1, -1], [len(block.lower.varying), len(block.upper.varying)])]),
        rhs=np.append(block.rhs.constant, np.zeros(len(bounded))),
        linking=_array(links.constant, link_rows, link_columns, (height, len(incoming))),
        # Its "rows" are positions among the entries of `own`.
        varying_own=varying(own, np.arange(len(own)), matrix.columns),
        varying_linking=varying(links, link_rows, link_columns),
        varying_rhs=Varying(random_rows, random_rows, random_sides),
        varying_cost=varying_cost._replace(values=sign * varying_cost.values),
        carried=np.searchsorted(incoming, leaving[leaving < first]),
        passed=leaving[leaving >= first] - first,
    )


def _array(values: Floats, rows: Ints, columns: Ints, shape: tuple[int, int]) -> Any:
    if shape[0] * shape[1] > _LARGEST_DENSE:
        from scipy.sparse import csr_array

        return csr_array((values, (rows, columns)), shape)
    dense = np.zeros(shape)
    dense[rows, columns] = values
    return dense
