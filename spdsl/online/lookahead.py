"""The problem that a policy solves in each stage. One HiGHS model serves a whole path, and is updated in place.

It has a copy of the core for each future. Past decisions are held by their bounds, the present one is tied
between the copies by rows, and rows that play no part in a stage are left without limits.
"""

from __future__ import annotations

from dataclasses import replace
from time import perf_counter
from typing import NamedTuple

import numpy as np

from spdsl.expand.blocks import row_bounds
from spdsl.expand.matrix import Extension, Matrix
from spdsl.numeric import Floats, snapped, starts_of
from spdsl.online.core import Core, Numbers
from spdsl.solve.backends.repeated import Repeated
from spdsl.solve.checked import solve_matrix
from spdsl.solve.settings import Answer, Settings, Status
from spdsl.tree.memory import require_memory

# A search that its time limit leaves with a wider gap than this has little more than its first guess.
_POOR_GAP = 0.05


class Choice(NamedTuple):
    """The present stage's decisions, if there are any."""

    status: Status
    decisions: Floats | None


def holding(matrix: Matrix, held: dict[int, float]) -> Matrix:
    """A value outside its bounds makes them cross."""
    lower, upper = matrix.lower.copy(), matrix.upper.copy()
    for column, value in held.items():
        lower[column], upper[column] = max(lower[column], value), min(upper[column], value)
    return replace(matrix, lower=lower, upper=upper)


class Lookahead:
    def __init__(self, core: Core, copies: int, settings: Settings) -> None:
        require_memory(
            200 * copies * (len(core.columns) + core.width + core.height), f"a look-ahead of {copies:,} futures"
        )
        self._core, self._copies, self._settings = core, copies, settings
        width, height = copies * core.width, copies * core.height
        shape = Matrix(
            *(False, np.zeros(width), 0.0, np.zeros(width), np.zeros(width), np.tile(core.integer, copies)),
            starts=starts_of(np.tile(np.diff(core.starts), copies)),
            columns=(core.width * np.arange(copies)[:, None] + core.columns).ravel(),
            values=np.zeros(copies * len(core.columns)),
            row_lower=np.full(height, -np.inf),
            row_upper=np.full(height, np.inf),
        )
        extension, tied = Extension(shape), np.arange(core.width, width)
        extension.add_rows(np.column_stack([tied % max(core.width, 1), tied]), [1.0, -1.0], -np.inf, np.inf)
        self._shape = extension.finish()
        self._solver = Repeated(settings)
        self._other_seconds = 0.0

    @property
    def solver_seconds(self) -> float:
        return self._solver.seconds + self._other_seconds

    def choose_warily(self, stage: int, path: Floats, decided: Floats, held: dict[int, float]) -> Choice:
        """The best for the present stage alone, among what leaves the later rows possible on this path, if any does."""
        core, own, choice = (
            self._core,
            self._core.own(stage),
            self.choose(stage, path, decided, held, looks_ahead=False),
        )
        if choice.decisions is None or stage + 1 == core.stage_count or not len(choice.decisions):
            return choice
        numbers = core.numbers(path, stage)
        idle = np.concatenate(
            [decided[: own.start], choice.decisions, np.clip(0, numbers.lower, numbers.upper)[0, own.stop :]]
        )
        if core.holds(stage + 1, numbers, idle, to_the_end=True):
            return choice
        matrix = holding(self._matrix(stage, core.stage_count - 1, numbers, decided, False), held)
        is_past = np.arange(matrix.width) < own.stop
        matrix = replace(matrix, cost=matrix.cost * is_past, integer=matrix.integer & is_past)
        if self._carefully(matrix.without_objective().holding(is_past, idle)).point is not None:
            return choice
        answer = self._carefully(matrix)
        return choice if answer.point is None else Choice(answer.status, self._tidied(answer.point, matrix, own))

    def choose(
        self, stage: int, paths: Floats, decided: Floats, held: dict[int, float], looks_ahead: bool = True
    ) -> Choice:
        """`paths` agree up to the present. Unless it `looks_ahead`, later stages and the regulariser are left out.
        `decided` has the earlier stages' decisions, and `held` any of this stage's that are given."""
        core, own = self._core, self._core.own(stage)
        horizon = core.stage_count - 1 if looks_ahead else stage
        numbers, point = core.numbers(paths, horizon), decided.copy()
        if own.start == own.stop:
            return (
                Choice(Status.OPTIMAL, point[own])
                if core.holds(stage, numbers, point)
                else Choice(Status.INFEASIBLE, None)
            )
        matrix = holding(self._matrix(stage, horizon, numbers, decided, looks_ahead), held)
        if not self._solver.has_units:
            self._solver.take_units_from(self._matrix(0, core.stage_count - 1, numbers, decided, False))
        answer = self._solver.solve(matrix)
        if answer and answer.status is Status.LIMIT and (answer.point is None or self._solver.gap_left > _POOR_GAP):
            answer = self._with_a_relaxed_future(matrix, own, horizon) or answer
        if answer and answer.point is not None:
            point[own] = self._tidied(answer.point, matrix, own)
            if core.holds(stage, numbers, point):
                return Choice(answer.status, point[own])
        if answer is None or answer.point is not None:
            answer = self._carefully(matrix)
        return Choice(answer.status, None if answer.point is None else self._tidied(answer.point, matrix, own))

    def _with_a_relaxed_future(self, matrix: Matrix, own: slice, horizon: int) -> Answer | None:
        """Only the present decisions will be kept, so only they need be whole. That is a far smaller search."""
        core = self._core
        if not core.integer[own.stop : core.column_starts[horizon + 1]].any():
            return None
        answer = self._carefully(replace(matrix, integer=matrix.integer & (np.arange(matrix.width) < own.stop)))
        return None if answer.point is None else Answer(Status.LIMIT, answer.point)

    def whole(self, path: Floats) -> Choice:
        """All the stages' decisions at once, for a path that is known."""
        last = self._core.stage_count - 1
        answer = self._carefully(self._matrix(0, last, self._core.numbers(path[None], last), np.zeros(0), False))
        return Choice(answer.status, None if answer.point is None else answer.point[: self._core.width])

    def _carefully(self, matrix: Matrix) -> Answer:
        started = perf_counter()
        answer = solve_matrix(matrix, replace(self._settings.restarted(), threads=1))
        self._other_seconds += perf_counter() - started
        if answer.interrupted:
            raise KeyboardInterrupt
        return answer

    def _tidied(self, point: Floats, matrix: Matrix, own: slice) -> Floats:
        inside = np.clip(point[own], matrix.lower[own], matrix.upper[own])
        return snapped(np.where(matrix.integer[own], np.round(inside) + 0.0, inside))

    def _matrix(self, stage: int, horizon: int, numbers: Numbers, decided: Floats, is_regularised: bool) -> Matrix:
        core, shape, copies = self._core, self._shape, self._copies
        own, end = core.own(stage), core.column_starts[horizon + 1]
        cost, lower, upper = np.zeros((copies, core.width)), numbers.lower.copy(), numbers.upper.copy()
        cost[:, core.costed] = numbers.cost
        if is_regularised:
            terms = slice(*core.regulariser_starts[stage : stage + 2])
            cost[:, core.regularised[terms]] += numbers.regularisers[:, terms]
        lower[:, : own.start] = upper[:, : own.start] = decided[: own.start]
        lower[:, end:] = upper[:, end:] = 0
        row_lower, row_upper = shape.row_lower.copy(), shape.row_upper.copy()
        rows = slice(core.row_starts[stage], core.row_starts[horizon + 1])
        for limits, sides in zip(
            (row_lower, row_upper), row_bounds(core.senses[rows], numbers.rhs[:, rows]), strict=True
        ):
            limits[: copies * core.height].reshape(copies, -1)[:, rows] = sides
            limits[copies * core.height :][: (copies - 1) * core.width].reshape(copies - 1, core.width)[:, own] = 0
        return replace(
            shape,
            cost=core.sign / copies * cost.ravel(),
            offset=core.sign * float(numbers.offset.sum()) / copies,
            lower=lower.ravel(),
            upper=upper.ravel(),
            values=np.concatenate([numbers.values.ravel(), shape.values[numbers.values.size :]]),
            row_lower=row_lower,
            row_upper=row_upper,
        )
