"""Changes of units that bring typical quantities and costs to moderate sizes.

A cut multiplies the two, so numbers that HiGHS takes in its stride in the extensive form can make cuts that
it solves wrongly. The factors are powers of two, which lose no digits.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np

from spdsl.numeric import Floats, owners_of, sum_by
from spdsl.solve.policy.stages import Stage, Varying

_SMALLEST, _LARGEST = 0.25, 256.0


def _unit(numbers: Floats) -> float:
    sizes = np.abs(numbers[np.isfinite(numbers) & (numbers != 0)])
    typical = float(np.median(sizes)) if len(sizes) else 1.0
    return 1.0 if _SMALLEST <= typical <= _LARGEST else 2.0 ** round(math.log2(typical / 8))


def _typical(varying: Varying) -> Floats:
    sizes: Floats = np.abs(varying.values[:1000]).max(axis=0, initial=0)
    return sizes


@dataclass
class Units:
    """What 1 in the scaled problem stands for: in each stage's columns and rows, in what leaves it, and in cost."""

    columns: list[Floats]
    rows: list[Floats]
    states: list[Floats]
    cost: float

    @property
    def loosens_rows(self) -> bool:
        return any((units > 1).any() for units in self.rows)

    def applied(self, stages: list[Stage]) -> list[Stage]:
        if self.cost == 1 and all((units == 1).all() for units in self.columns):
            return stages
        return [self._scaled(stage, t) for t, stage in enumerate(stages)]

    def _scaled(self, stage: Stage, t: int) -> Stage:
        columns, rows, incoming = self.columns[t], self.rows[t], self.states[t - 1] if t else np.zeros(0)
        own, links = stage.own, stage.varying_linking
        entries = columns[own.columns] / rows[owners_of(own.starts)]
        linking = stage.linking * incoming / rows[:, None]

        def times(varying: Varying, factors: Floats) -> Varying:
            return varying._replace(values=varying.values * factors)

        return replace(
            stage,
            own=replace(
                own,
                cost=own.cost * columns / self.cost,
                lower=own.lower / columns,
                upper=own.upper / columns,
                values=own.values * entries,
            ),
            rhs=stage.rhs / rows,
            linking=linking if isinstance(linking, np.ndarray) else linking.tocsr(),
            varying_own=times(stage.varying_own, entries[stage.varying_own.rows]),
            varying_linking=times(links, incoming[links.columns] / rows[links.rows]),
            varying_rhs=times(stage.varying_rhs, 1 / rows[stage.varying_rhs.rows]),
            varying_cost=times(stage.varying_cost, columns[stage.varying_cost.columns] / self.cost),
        )


def units_for(stages: list[Stage], plan: Floats | None) -> Units:
    """Continuous variables share one unit, as do the rows that have any. `plan` shows their typical size."""
    is_integer = np.concatenate([stage.own.integer for stage in stages])
    sides = np.concatenate([part for stage in stages for part in (stage.rhs, _typical(stage.varying_rhs))])
    quantity = _unit(plan[~is_integer] if plan is not None and plan[~is_integer].any() else sides)
    units, costs = Units([], [], [], 1.0), []
    for stage in stages:
        own, incoming = stage.own, units.states[-1] if units.states else np.zeros(0)
        columns, links = np.where(own.integer, 1.0, quantity), stage.varying_linking
        scaled = sum_by(owners_of(own.starts), (columns != 1)[own.columns] * 1.0, own.height)
        scaled = (
            scaled
            + abs(stage.linking) @ (incoming != 1)
            + sum_by(links.rows, (incoming != 1)[links.columns] * 1.0, own.height)
        )
        units.columns.append(columns)
        units.rows.append(np.where(scaled > 0, quantity, 1.0))
        units.states.append(np.append(incoming[stage.carried], columns[stage.passed]))
        costs += [own.cost * columns, _typical(stage.varying_cost) * columns[stage.varying_cost.columns]]
    units.cost = _unit(np.concatenate(costs))
    return units
