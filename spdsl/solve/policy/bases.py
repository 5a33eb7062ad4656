"""Bunching: solves many LPs that differ only in their right-hand sides from a few optimal bases, in numpy.

An LP's parameters are the right sides that vary, then the carried state. A basis makes the solution an affine
function of them. All the bases are dual feasible, so the best one for an LP is that with the highest dual
objective, and only that one needs checking for feasibility.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from spdsl.numeric import Flags, Floats, Ints, starts_of

# Every LP is scored against all that are kept, so beyond this the least recently used one goes.
_MOST_BASES = 400
# Degenerate bases score alike, to within this share, and only some of them are feasible.
_TIE, _TIES_TRIED = 1e-10, 6
# LPs are taken in blocks whose tables have about so many cells, within these numbers of LPs.
_TABLE, _FEWEST, _IN_CACHE = 500_000, 16, 4096
# How far a row or a bound may be off: less than HiGHS allows, plus the rounding of a large side.
_ABSOLUTE, _RELATIVE = 1e-8, 1e-11


class Rows(NamedTuple):
    """`matrix @ x  ?  constants + weights @ parameters`, with the sign that left minus right may have."""

    matrix: Floats
    constants: Floats
    weights: Floats
    senses: Ints


class Bases:
    def __init__(self, rows: Rows, lower: Floats, upper: Floats, cost: Floats) -> None:
        self.rows = rows
        self.lower, self.upper, self.cost = lower, upper, cost
        self.clear()

    def clear(self) -> None:
        self._maps: list[tuple[Floats, Floats]] = []
        self.slopes = np.zeros((0, self.rows.weights.shape[1]))
        self._constants = np.zeros(0)
        self._last_used = np.zeros(0, np.int64)
        self._clock = 0

    def add_rows(self, rows: Rows) -> None:
        """The old bases stay dual feasible, with the new rows slack."""
        self.rows = Rows._make(np.concatenate(parts) for parts in zip(self.rows, rows, strict=True))

    def add(self, basic: Ints, binding: Ints, point: Floats) -> int:
        """Keeps a basis, given its basic columns, its binding rows and one of its solutions."""
        active = self.rows.matrix[binding]
        start, rates = point.copy(), np.zeros((self.slopes.shape[1], len(point)))
        start[basic] = 0
        sides = np.column_stack([self.rows.constants[binding] - active @ start, self.rows.weights[binding]])
        solved = np.linalg.solve(active[:, basic], sides)
        start[basic], rates[:, basic] = solved[:, 0], solved[:, 1:].T
        if len(self._maps) < _MOST_BASES:
            self._maps.append((start, rates))
            self.slopes = np.vstack([self.slopes, rates @ self.cost])
            self._constants = np.append(self._constants, start @ self.cost)
            self._last_used = np.append(self._last_used, self._clock)
            return len(self._maps) - 1
        oldest = int(self._last_used.argmin())
        self._maps[oldest], self._last_used[oldest] = (start, rates), self._clock + 1
        self.slopes[oldest], self._constants[oldest] = rates @ self.cost, start @ self.cost
        return oldest

    def solve(self, parameters: Floats, points: Floats, slopes: Floats) -> Ints:
        """Fills in the LPs that a known basis solves, and gives the positions of the others."""
        everything = np.arange(len(parameters))
        if not self._maps:
            return everything
        self._clock += 1
        step = int(np.clip(_TABLE // max(len(self._maps), len(self.rows.matrix), len(self.cost)), _FEWEST, _IN_CACHE))
        blocks = [slice(first, first + step) for first in range(0, len(parameters), step)]
        return np.concatenate([everything[b][self._solve_block(parameters[b], points[b], slopes[b])] for b in blocks])

    def _solve_block(self, parameters: Floats, points: Floats, slopes: Floats) -> Flags:
        scores = parameters @ self.slopes.T + self._constants
        is_open, waiting = np.ones(len(parameters), bool), np.arange(len(parameters))
        for attempt in range(_TIES_TRIED):
            chosen = scores.argmax(axis=1)
            best = np.take_along_axis(scores, chosen[:, None], 1)[:, 0]
            if attempt == 0:
                floor = best - _TIE * (1 + np.abs(best))
            else:
                is_tie = best >= floor
                waiting, chosen, scores, floor = waiting[is_tie], chosen[is_tie], scores[is_tie], floor[is_tie]
            if not len(waiting):
                break
            failed = ~self.try_on(chosen, parameters, waiting, points, slopes)
            is_open[waiting] = failed
            waiting, scores, floor = waiting[failed], scores[failed], floor[failed]
            scores[np.arange(len(waiting)), chosen[failed]] = -np.inf
        return is_open

    def try_on(self, chosen: Ints, parameters: Floats, waiting: Ints, points: Floats, slopes: Floats) -> Flags:
        """Tries one basis on each waiting LP, and tells where it is feasible, and so optimal."""
        # Here each LP is a column, as numpy is several times quicker along the long side of a table.
        order = np.argsort(chosen.astype(np.int16), kind="stable")
        waiting, chosen, ends = waiting[order], chosen[order], starts_of(np.bincount(chosen))
        given, found = parameters[waiting].T, np.empty((len(self.cost), len(waiting)))
        for basis in np.flatnonzero(np.diff(ends)).tolist():
            group, (start, rates) = slice(ends[basis], ends[basis + 1]), self._maps[basis]
            found[:, group] = rates.T @ given[:, group] + start[:, None]
        sides, senses = self.rows.weights @ given + self.rows.constants[:, None], self.rows.senses
        excess, tolerance = self.rows.matrix @ found - sides, _ABSOLUTE + _RELATIVE * np.abs(sides)
        is_wrong = (excess < -tolerance)[senses >= 0].any(axis=0) | (excess > tolerance)[senses <= 0].any(axis=0)
        is_wrong |= ((found < self.lower[:, None] - _ABSOLUTE) | (found > self.upper[:, None] + _ABSOLUTE)).any(axis=0)
        points[waiting], slopes[waiting] = found.T, self.slopes[chosen]
        self._last_used[chosen[~is_wrong]] = self._clock
        is_optimal = np.empty(len(order), bool)
        is_optimal[order] = ~is_wrong
        return is_optimal
