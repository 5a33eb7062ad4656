"""Decides by a trained policy: one stage's problem, with the cuts of the node that the path has come to."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from spdsl.expand.blocks import row_bounds
from spdsl.expand.matrix import Extension, Matrix
from spdsl.numeric import Floats, snapped, sum_by
from spdsl.online.core import Core, Numbers
from spdsl.online.lookahead import Choice, holding
from spdsl.online.process import Formulas
from spdsl.solve.checked import solve_matrix
from spdsl.solve.policy.cuts import Cuts
from spdsl.solve.policy.fitting import Pattern
from spdsl.solve.policy.shape import Shape
from spdsl.solve.policy.storage import TrainedPolicy
from spdsl.solve.settings import Settings, Status
from spdsl.tree.laws import Process

# A node whose signs are no further than this beyond the nearest's is as near.
_TIE = 1e-9
# A solve starts with so many of the newest cuts, and then takes in so many of those that it violates by this share.
_FIRST_CUTS, _MORE_CUTS, _VIOLATION = 200, 100, 1e-9


class Guide:
    """Its core is the restated problem, whose further columns come last in each stage."""

    def __init__(self, shape: Shape, pattern: Pattern, policy: TrainedPolicy, process: Process) -> None:
        staged, stated = shape.restated.staged, shape.restated.stated
        self.core, self._stages, self._states = Core(staged, process), policy.stages, shape.states
        self.stated_columns = np.concatenate(
            [first + np.arange(block.width) for first, block in zip(staged.column_starts, stated.blocks, strict=False)]
        )
        self.cycle, self.successors = staged.cycle and staged.cycle._replace(span=None), shape.successors
        elements = self.core.paths.elements
        self._signs = [
            Formulas(own.values, [None] * len(own.values), elements, staged.stage_of) for own in pattern.signs
        ]

    def _cuts(self, stage: int, path: Floats, chain_state: int) -> Cuts:
        """Those of the nearest node. Of states of a chain that look alike, the likeliest counts."""
        policy = self._stages[stage]
        if len(policy.cuts) == 1:
            return policy.cuts[0]
        distances = policy.distances(self._signs[stage].on(path[None]))[0]
        is_tied = chain_state < len(distances) and distances[chain_state] <= distances.min() + _TIE
        return policy.cuts[chain_state if is_tied else int(distances.argmin())]

    def future(self, stage: int, path: Floats, chain_state: int, decided: Floats) -> float:
        """What the cuts make of the stages to come, in the objective's sense."""
        value = self._cuts(stage, path, chain_state).future_at(decided[self._states[stage]][None])[0]
        return self.core.sign * float(value)

    def choose(
        self, stage: int, path: Floats, chain_state: int, decided: Floats, held: dict[int, float], settings: Settings
    ) -> Choice:
        core, own, cuts = self.core, self.core.own(stage), self._cuts(stage, path, chain_state)
        matrix, state = self._matrix(stage, core.numbers(path[None], stage), decided), self._states[stage]
        matrix = holding(matrix, {column - own.start: value for column, value in held.items()})
        is_carried = state < own.start
        constants = cuts.constants + cuts.slopes[:, is_carried] @ decided[state[is_carried]]
        columns = np.append(state[~is_carried] - own.start, matrix.width)
        rows = np.column_stack([-cuts.slopes[:, ~is_carried], cuts.bounds_future])
        is_loaded = (np.arange(cuts.size) >= cuts.size - _FIRST_CUTS) | ~cuts.bounds_future
        reach, settings = np.inf if cuts.bounds_future.any() else 0.0, replace(settings.restarted(), threads=1)
        while True:
            extension = Extension(matrix)
            extension.add_columns(1, -reach, reach, cost=1.0)
            extension.add_rows(np.tile(columns, (is_loaded.sum(), 1)), rows[is_loaded], constants[is_loaded], np.inf)
            answer = solve_matrix(extension.finish(), settings)
            if answer.interrupted:
                raise KeyboardInterrupt
            if answer.status is Status.UNBOUNDED and not is_loaded.all():
                is_loaded[:] = True
                continue
            if answer.point is None:
                return Choice(answer.status, None)
            excess = np.where(is_loaded, 0.0, constants - rows @ answer.point[columns])
            worst = np.argsort(-excess)[:_MORE_CUTS]
            if not len(worst := worst[excess[worst] > _VIOLATION * abs(answer.point[-1])]):
                return Choice(answer.status, snapped(answer.point[:-1]))
            is_loaded[worst] = True

    def _matrix(self, stage: int, numbers: Numbers, decided: Floats) -> Matrix:
        core, own, rows = self.core, self.core.own(stage), slice(*self.core.row_starts[stage : stage + 2])
        entries = slice(core.starts[rows.start], core.starts[rows.stop])
        columns, values, owners = core.columns[entries], numbers.values[0, entries], core.rows[entries] - rows.start
        is_past, cost = columns < own.start, np.zeros(core.width)
        sides = numbers.rhs[0, rows] - sum_by(owners, is_past * values * decided[columns], rows.stop - rows.start)
        cost[core.costed] = numbers.cost[0]
        row_lower, row_upper = row_bounds(core.senses[rows], sides)
        return Matrix(
            maximize=False,
            cost=core.sign * cost[own],
            offset=0.0,
            lower=numbers.lower[0, own],
            upper=numbers.upper[0, own],
            integer=core.integer[own],
            starts=core.starts[rows.start : rows.stop + 1] - entries.start,
            columns=columns - own.start,
            values=values,
            row_lower=row_lower,
            row_upper=row_upper,
        ).only_entries(~is_past)
