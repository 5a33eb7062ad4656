"""A problem made ready for decomposition: its stages in units that suit cuts, and the way back from them.

A cut multiplies quantities by costs and adds up a whole future, so numbers that a solver takes in its stride in the
extensive form can make cuts that it solves wrongly.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from spdsl.numeric import BIG_M, Floats, slices_of
from spdsl.solve.policy.core import Core
from spdsl.solve.policy.cuts import Cuts
from spdsl.solve.policy.graph import LawGraph
from spdsl.solve.policy.horizon import Horizon, Return
from spdsl.solve.policy.shape import Shape
from spdsl.solve.policy.stages import Stage
from spdsl.solve.rewrites import big_m
from spdsl.solve.rewrites.costs import with_lower_penalties
from spdsl.solve.scaling import NARROW, Band, Units, sizes_of, tidied, unit_for, units_of

# For the objective's terms together: a future is then resolved to ten digits, and still far above its rounding.
_TOTAL_COST = Band(2.0**10, 2.0**20)
# In scaled units, some ten thousand times a typical quantity.
_FAR = 2.0**22
# A value that rests on a limit beyond this has lost the digits that a solver's tolerance needs.
_FAR_AT_THE_END = 2.0**28


@dataclass
class Scaled:
    shape: Shape
    core: Core
    units: Units
    stages: list[Stage]
    # The plan for one path that the units were taken from.
    guide: Floats | None
    # What each column's cost has been multiplied by: below 1 for a penalty that has been lowered.
    factors: Floats
    # Whether it is only a relaxation of the problem, by those or by far limits that are left out.
    is_relaxed: bool
    # Whether a big M is left in a stage after the first.
    has_big_m: bool

    @classmethod
    def of(cls, shape: Shape, guide: Floats | None, deterrent: float | None) -> Scaled:
        """With a `deterrent`, penalties that the guide does not pay are lowered to that multiple of what it does, and
        far limits are left out."""
        core = shape.core()
        typical = core.typical()
        sizes, factors = sizes_of(typical, guide), np.ones(typical.width)
        # The bounds that tighten an M hold only for the first turn of a cycle.
        if not shape.restated.staged.cycle and (tightened := core.with_smaller_ms(sizes.rows)) is not core:
            core, typical = tightened, tightened.typical()
        if guide is not None and deterrent is not None:
            lowered = with_lower_penalties(typical, sizes.columns, guide, deterrent).cost
            # At a bound other than 0, a lower cost would change the constant too.
            np.divide(lowered, typical.cost, out=factors, where=(lowered != 0) & (guide == 0) & core.keeps_its_sign())
        costs = np.abs(typical.cost * factors) * (typical.lower < typical.upper)
        terms = (costs * sizes.columns)[costs > 0]
        total = 0.0 if guide is None else float(costs @ np.abs(guide))
        total = max(total, float(np.sort(terms)[(len(terms) - 1) // 4])) if len(terms) else 1.0
        units = replace(units_of(typical, sizes, NARROW), objective=unit_for(total, _TOTAL_COST))
        ratios = big_m.ratios(typical, sizes.rows)[typical.starts[core.row_starts[1]] :]
        core = core.with_costs_times(factors).scaled(units)
        near = core if deterrent is None else core.without_far_limits(_FAR, _FAR_AT_THE_END)
        return cls(
            shape=shape,
            core=near,
            units=units,
            stages=near.stages(),
            guide=None if guide is None else guide / units.columns,
            factors=factors,
            is_relaxed=near is not core or bool((factors != 1).any()),
            has_big_m=bool(ratios.max(initial=0) > BIG_M),
        )

    def own(self, stage: int) -> slice:
        return slice(*self.core.column_starts[stage : stage + 2])

    def horizon(self) -> Horizon:
        staged, graph, matrix, states = self.shape.restated.staged, self.shape.graph, self.core.matrix, self.core.states
        lower, upper, is_whole, cycle = matrix.lower.copy(), matrix.upper.copy(), matrix.integer.copy(), None
        if staged.cycle:
            assert isinstance(graph, LawGraph)
            entering = states[staged.cycle.first - 1]
            later = np.array([self.shape.successors[column] for column in entering.tolist()], np.int64)
            ratios, shift = (
                self.units.columns[later] / self.units.columns[entering],
                np.zeros((len(later), len(states[-1]))),
            )
            shift[np.arange(len(later)), states[-1].searchsorted(later)] = ratios
            cycle = Return(staged.cycle.first, staged.cycle.discount, graph.returns(), shift)
            for _ in entering:
                lower[entering] = np.minimum(lower[entering], ratios * lower[later])
                upper[entering] = np.maximum(upper[entering], ratios * upper[later])
                is_whole[entering] &= is_whole[later]
        elif matrix.integer[self.core.column_starts[1] :].any():
            lower, upper = self.core.reach()
        return Horizon(
            stages=self.stages,
            steps=graph.steps,
            is_tree=graph.is_tree,
            risk=staged.nested_risk,
            cycle=cycle,
            has_big_m=self.has_big_m,
            reach=[(lower[state], upper[state]) for state in states],
            whole=[is_whole[state] for state in states],
            understated=[1 / self.factors[self.own(stage)] - 1 for stage in range(len(states))],
        )

    def start(self) -> Floats | None:
        """The guide as a first trial. Behind a big M its integers are slivers, where cuts would be worthless."""
        matrix = self.core.matrix
        if self.guide is None or not self.has_big_m:
            return self.guide
        return np.where(matrix.integer, np.minimum(np.ceil(self.guide), matrix.upper), self.guide)

    def decisions(self, tables: list[Floats], noise: float) -> list[Floats]:
        """In the model's units, with values within `noise` of a bound or of 0, in scaled units, put on it."""
        matrix, restored = self.core.matrix, []
        for stage, table in enumerate(tables):
            own, units = self.own(stage), self.units.columns[self.own(stage)]
            bounds = matrix.lower[own] * units, matrix.upper[own] * units
            restored.append(np.empty(table.shape))
            for nodes in slices_of(*table.shape):
                restored[-1][nodes] = tidied(table[nodes] * units, *bounds, matrix.integer[own], noise * units)
        return self.shape.restated.decisions(restored)

    def pays_a_penalty(self, tables: dict[int, Floats], noise: float) -> bool:
        """Whether any of these decisions, by stage, incurs one that was lowered."""
        return any((np.abs(table[:, self.factors[self.own(t)] != 1]) > noise).any() for t, table in tables.items())

    def prices(self, stage: int, prices: Floats) -> tuple[Floats, Floats]:
        """A stage's duals and then its reduced costs, as two tables for the stated problem, still minimized."""
        units, own, rows = self.units, self.own(stage), slice(*self.core.row_starts[stage : stage + 2])
        duals, reduced = np.split(prices * units.objective, [rows.stop - rows.start], axis=1)
        if (self.factors[own] != 1).any():
            reduced = reduced + units.objective * self.core.typical().cost[own] * (1 / self.factors[own] - 1)
        return self.shape.restated.prices(stage, duals / units.rows[rows], reduced / units.columns[own])

    def cuts(self, stage: int, cuts: Cuts) -> Cuts:
        """In the model's units."""
        states = self.units.columns[self.core.states[stage]]
        factors = np.where(cuts.bounds_future, self.units.objective, states.max(initial=1))
        return Cuts(cuts.constants * factors, cuts.slopes * factors[:, None] / states, cuts.bounds_future)

    def scaled_cuts(self, stage: int, cuts: Cuts) -> Cuts:
        states = self.units.columns[self.core.states[stage]]
        factors = np.where(cuts.bounds_future, self.units.objective, states.max(initial=1))
        return Cuts(cuts.constants / factors, cuts.slopes * states / factors[:, None], cuts.bounds_future)
