"""The dual simplex method on many small LPs at once, for a stage in which only the right sides vary.

HiGHS spends far longer setting up each such LP than pivoting on it. Here each LP starts from the stored basis with the
highest dual objective, which is dual feasible for them all, and all take their few pivots together in numpy. Cuts
come in only when they are violated: at most one for each column of the state and one for the future can bind, so each
LP has that many rows for cuts, and one to spare.

Nothing is taken on trust. A solution counts only if its rows and its reduced costs check out from the original numbers,
and any other LP, such as an infeasible one, is left to HiGHS.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from spdsl.numeric import Flags, Floats, Ints
from spdsl.solve.policy.bases import Solved
from spdsl.solve.policy.stage_lp import StageLP
from spdsl.solve.policy.stages import Stage

# With more rows than the first, counting those for cuts, or more cells than the second, HiGHS's sparse pivots win.
_MOST_ROWS, _MOST_CELLS = 72, 40_000
# The LPs that pivot together, and the stored bases, each have about so many cells in all, within these numbers.
_CELLS_AT_ONCE, _FEWEST_AT_ONCE, _MOST_AT_ONCE = 250_000, 32, 512
_CELLS_STORED, _FEWEST_STORED, _MOST_STORED = 80_000, 24, 128
# In scaled units: how far a bound may be off, and the least pivot; and the share of its terms that a row may be off.
_FEASIBLE, _LEAST_PIVOT, _RESIDUAL = 1e-8, 1e-7, 1e-11
# Of the costs' unit: how far a reduced cost may have the wrong sign, and what ties are broken within.
_OPTIMAL, _TIE = 1e-7, 1e-10
# So many LPs still pivoting are quicker in HiGHS, once there have been so many steps; and there are at most so many
# steps for each row.
_STRAGGLERS, _PATIENT_STEPS, _STEPS_PER_ROW = 1, 12, 4
_NO_CUT = -1


def suits(stage: Stage) -> bool:
    rows = stage.own.height + len(stage.passed) + 2
    return stage.is_fixed and rows <= _MOST_ROWS and rows * (stage.own.width + rows) <= _MOST_CELLS


class _Bases(NamedTuple):
    """Each array has a row for each LP."""

    basic: Ints
    inverse: Floats
    reduced: Floats
    # Of the nonbasic columns, with 0 for the basic ones: their values, and 1 where they can rise or -1 where fall.
    values: Floats
    moves: Floats
    # The cut in each of the rows for cuts, and its coefficients on the state and the future.
    cuts: Ints
    cut_rows: Floats

    def take(self, chosen: Ints | Flags) -> _Bases:
        return _Bases._make([part[chosen] for part in self])

    def put(self, places: Ints, others: _Bases) -> None:
        for own, other in zip(self, others, strict=True):
            own[places] = other


class Pivots:
    """The rows say `matrix @ x = sides`. The columns are those of the state, the future, the stage's others that can
    move, and a slack for each row."""

    def __init__(self, lp: StageLP) -> None:
        self._lp, stage, own = lp, lp.stage, lp.matrix
        self._linked = np.append(stage.passed, lp.width)
        is_other = (own.lower < own.upper) & ~np.isin(np.arange(own.width), self._linked)
        self._columns, self._slots = np.append(self._linked, np.flatnonzero(is_other)), len(self._linked) + 1
        # Each of the LP's columns has a place among these, or else rests at its only value.
        self._places = np.full(own.width, -1)
        self._places[self._columns] = np.arange(len(self._columns))
        self._rest = np.where(self._places >= 0, 0.0, own.lower)
        self._own, self._height = own.dense()[:-1], lp.height + self._slots
        self._matrix = np.hstack(
            [np.pad(self._own[:, self._columns], ((0, self._slots), (0, 0))), np.eye(self._height)]
        )
        is_limited = np.append(np.isfinite(stage.rhs), np.ones(self._slots, bool))
        senses = np.append(stage.senses, np.ones(self._slots))
        self._lower = np.append(own.lower[self._columns], np.where((senses <= 0) & is_limited, 0.0, -np.inf))
        self._upper = np.append(own.upper[self._columns], np.where((senses >= 0) & is_limited, 0.0, np.inf))
        self._ranges, self._is_free = self._upper - self._lower, np.isinf(self._lower) & np.isinf(self._upper)
        self._cost = np.append(own.cost[self._columns], np.zeros(self._height))
        self._sides = np.where(np.isfinite(stage.rhs), stage.rhs, 0.0)
        self._sides[lp.moving] = 0
        self._sides -= self._own @ self._rest
        self.is_bounded, cells = lp.is_bounded, self._height**2 + 3 * len(self._cost)
        self._at_once = int(np.clip(_CELLS_AT_ONCE // cells, _FEWEST_AT_ONCE, _MOST_AT_ONCE))
        self._capacity = int(np.clip(_CELLS_STORED // cells, _FEWEST_STORED, _MOST_STORED))
        self._stored: _Bases | None = None
        # The dual objective of each stored basis, as a plane in the parameters.
        self._slopes = np.zeros((self._capacity, len(lp.moving) + len(stage.carried)))
        self._constants, self._last_used = np.full(self._capacity, -np.inf), np.zeros(self._capacity, np.int64)
        self._clock = 0
        # For each cut, and last for none: its coefficients on the state, the future and what is carried; its side.
        self._cut_table = np.zeros((1, len(self._linked) + len(stage.carried) + 1))

    @property
    def is_ready(self) -> bool:
        return self._stored is not None

    def _catch_up(self) -> None:
        cuts, carried = self._lp.cuts, len(self._lp.stage.carried)
        if (new := cuts.take(slice(len(self._cut_table) - 1, None))).size:
            rows = np.column_stack(
                [-new.slopes[:, carried:], new.bounds_future, -new.slopes[:, :carried], new.constants]
            )
            self._cut_table = np.vstack([self._cut_table[:-1], rows, self._cut_table[-1:]])

    def add(self, parameters: Floats, value: float) -> None:
        """Stores the basis of the LP's last optimum."""
        lp, width = self._lp, len(self._columns)
        if (basis := lp.basis()) is None or len(basis[2]) >= self._slots or (self._places[basis[0]] < 0).any():
            return
        self._catch_up()
        cuts = np.append(basis[2], np.full(self._slots - len(basis[2]), _NO_CUT))
        is_basic = np.concatenate([np.zeros(width, bool), np.ones(lp.height, bool), cuts < 0])
        is_basic[self._places[basis[0]]], is_basic[width + basis[1]] = True, False
        matrix, cut_rows = self._matrix.copy(), self._cut_table[cuts, : len(self._linked)]
        matrix[lp.height :, : len(self._linked)] = cut_rows
        try:
            inverse = np.linalg.inv(matrix[:, is_basic])
        except np.linalg.LinAlgError:
            return
        point = np.append(lp.point[self._columns], np.zeros(len(self._cost) - width))
        with np.errstate(invalid="ignore"):
            is_upper = np.abs(self._upper - point) < np.abs(point - self._lower)
        values = np.where(is_basic | self._is_free, 0.0, np.where(is_upper, self._upper, self._lower))
        moves = np.where(is_basic | (self._ranges == 0), 0.0, np.where(is_upper, -1.0, 1.0))
        reduced = self._cost - self._cost[is_basic] @ inverse @ matrix
        parts = np.flatnonzero(is_basic), inverse, reduced, values, moves, cuts, cut_rows
        bases = _Bases._make(part[None] for part in parts)
        self._stored = self._stored or bases.take(np.zeros(self._capacity, np.int64))
        self._store(bases, parameters[None], np.array([value]), lp.slopes()[None])

    def _store(self, bases: _Bases, parameters: Floats, values: Floats, slopes: Floats) -> None:
        assert self._stored is not None
        self._clock += 1
        places = np.argsort(self._last_used, kind="stable")[: len(values)]
        self._stored.put(places, bases)
        self._slopes[places], self._constants[places] = slopes, values - (slopes * parameters).sum(axis=1)
        self._last_used[places] = self._clock

    def solve(self, parameters: Floats, waiting: Ints, solved: Solved) -> Ints:
        """Fills in those of the waiting LPs that it can solve, and gives the others."""
        self._catch_up()
        blocks = np.array_split(waiting, -(-len(waiting) // self._at_once))
        return np.concatenate([self._solve_block(parameters[block], block, solved) for block in blocks])

    def _solve_block(self, parameters: Floats, positions: Ints, solved: Solved) -> Ints:
        assert self._stored is not None
        lp, moving = self._lp, len(self._lp.moving)
        starts = (parameters @ self._slopes.T + self._constants).argmax(axis=1)
        self._last_used[starts], bases = self._clock, self._stored.take(starts)
        sides, carried = np.zeros((len(positions), self._height)), parameters[:, moving:]
        sides[:, lp.moving] = parameters[:, :moving]
        sides[:, : lp.height] += self._sides
        sides[:, lp.height :] = self._cut_sides(bases.cuts, carried)
        with np.errstate(all="ignore"):
            points, steps = self._pivot(bases, sides, carried)
            duals, is_right = self._checked(bases, sides, points)
        lp.pivoted += len(positions)
        own = np.tile(self._rest, (len(positions), 1))
        own[:, self._columns] = points[:, : len(self._columns)]
        through_cuts = -np.einsum(
            "lk,lkc->lc", duals[:, lp.height :], self._cut_table[bases.cuts, len(self._linked) : -1]
        )
        slopes = np.hstack([duals[:, lp.moving], through_cuts])
        solved.points[positions], solved.slopes[positions] = own, slopes
        if solved.prices is not None:
            reduced = lp.matrix.cost - duals[:, : lp.height] @ self._own
            reduced[:, self._columns] = bases.reduced[:, : len(self._columns)]
            solved.prices[positions] = np.hstack([duals[:, : lp.height], reduced[:, :-1]])
        # Those that took longest are the most unlike any that is stored.
        new = np.argsort(-steps * is_right, kind="stable")[
            : min(np.count_nonzero(steps * is_right), self._capacity // 2)
        ]
        self._store(bases.take(new), parameters[new], own[new] @ lp.matrix.cost, slopes[new])
        return positions[~is_right]

    def _cut_sides(self, cuts: Ints, carried: Floats) -> Floats:
        table = self._cut_table[cuts]
        sides: Floats = table[..., -1]
        return (
            sides - np.einsum("l...c,lc->l...", table[..., len(self._linked) : -1], carried) if carried.size else sides
        )

    def _activity(self, bases: _Bases, points: Floats) -> Floats:
        activity: Floats = points @ self._matrix.T
        activity[:, self._lp.height :] += (bases.cut_rows @ points[:, : len(self._linked), None])[:, :, 0]
        return activity

    def _priced(self, bases: _Bases, duals: Floats) -> Floats:
        priced: Floats = duals @ self._matrix
        priced[:, : len(self._linked)] += (duals[:, None, self._lp.height :] @ bases.cut_rows)[:, 0]
        return priced

    def _checked(self, bases: _Bases, sides: Floats, points: Floats) -> tuple[Floats, Flags]:
        """The duals, and which LPs they prove optimal. The reduced costs are worked out afresh."""
        duals = (self._cost[bases.basic][:, None] @ bases.inverse)[:, 0]
        reduced = self._cost - self._priced(bases, duals)
        is_movable = (bases.moves != 0) & ~self._is_free
        errors = np.where(is_movable, -bases.moves * reduced, np.abs(reduced) * (self._ranges > 0))
        residuals = np.abs(self._activity(bases, points) - sides)
        is_optimal, is_met = errors <= _OPTIMAL * self._lp.cost_unit, residuals <= _FEASIBLE + _RESIDUAL * np.abs(sides)
        is_right = np.asarray(np.hstack([is_optimal, is_met]).all(axis=1))
        bases.reduced[:] = reduced
        bases.reduced[np.arange(len(duals))[:, None], bases.basic] = 0
        return np.where(np.abs(duals) > _TIE * self._lp.cost_unit, duals, 0.0), is_right

    def _pivot(self, all_bases: _Bases, all_sides: Floats, carried: Floats) -> tuple[Floats, Ints]:
        """Leaves the last bases and sides in place. Gives the optima, or NaN for none, and the steps taken."""
        optima, steps = np.full(all_bases.values.shape, np.nan), np.zeros(len(all_sides), np.int64)
        bases, sides, open_lps = all_bases, all_sides, np.arange(len(all_sides))
        for step in range(_STEPS_PER_ROW * self._height):
            each = np.arange(len(open_lps))
            levels = (bases.inverse @ (sides - self._activity(bases, bases.values))[:, :, None])[:, :, 0]
            short, over = self._lower[bases.basic] - levels, levels - self._upper[bases.basic]
            misses = np.maximum(short, over)
            misses *= misses > _FEASIBLE + _RESIDUAL * np.abs(levels)
            misses[np.isnan(misses) & ~np.isnan(levels)] = 0
            # The steepest edge.
            rows = (misses * misses / np.einsum("lij,lij->li", bases.inverse, bases.inverse)).argmax(axis=1)
            miss, is_short = misses[each, rows], short[each, rows] > 0
            if len(within := np.flatnonzero(miss == 0)):
                points = bases.values[within]
                points[np.arange(len(within))[:, None], bases.basic[within]] = levels[within]
                cuts, excess = self._most_violated(points, carried[open_lps[within]])
                if len(cut_off := within[excess > 0]):
                    rows[cut_off] = self._load(bases, sides, cut_off, cuts[excess > 0], carried[open_lps[cut_off]])
                    miss[cut_off], is_short[cut_off] = excess[excess > 0], False
                done = open_lps[within[excess <= 0]]
                optima[done], steps[done] = points[excess <= 0], step
                if step and len(done):
                    all_bases.put(done, bases.take(within[excess <= 0]))
                    all_sides[done] = sides[within[excess <= 0]]
            if not (is_open := miss > 0).all():
                if is_open.sum() <= _STRAGGLERS * (step >= _PATIENT_STEPS):
                    break
                bases, sides, open_lps = bases.take(is_open), sides[is_open], open_lps[is_open]
                rows, miss, is_short = rows[is_open], miss[is_open], is_short[is_open]
            self._exchange(bases, rows, miss, is_short)
        return optima, steps

    def _most_violated(self, points: Floats, carried: Floats) -> tuple[Ints, Floats]:
        """For each point a cut, and how far it is violated, or 0 if none is."""
        linked = points[:, : len(self._linked)]
        room = np.hstack([linked, carried, np.full((len(points), 1), -1.0)]) @ self._cut_table.T
        cuts = room.argmin(axis=1)
        excess = -room[np.arange(len(cuts)), cuts]
        return cuts, excess * (excess > 2 * (_FEASIBLE + _RESIDUAL * np.abs(linked[:, -1])))

    def _load(self, bases: _Bases, sides: Floats, lps: Ints, cuts: Ints, carried: Floats) -> Ints:
        """Puts each cut in a row whose slack is basic, and gives that slack's place in the basis. Only that row of the
        inverse changes."""
        basic, first = bases.basic[lps], len(self._cost) - self._slots
        places: Ints = basic.argmax(axis=1)
        each, linked = np.arange(len(lps)), len(self._linked)
        slots, new = basic[each, places] - first, self._cut_table[cuts, : linked + 1]
        # Every other column has 0 in a cut.
        new[:, -1] = 0
        bases.cuts[lps, slots], bases.cut_rows[lps, slots] = cuts, new[:, :-1]
        sides[lps, self._lp.height + slots] = self._cut_sides(cuts, carried)
        row = -(new[each[:, None], np.minimum(basic, linked)][:, None] @ bases.inverse[lps])[:, 0]
        row[each, self._lp.height + slots] = 1
        bases.inverse[lps, places] = row
        return places

    def _exchange(self, bases: _Bases, rows: Ints, miss: Floats, is_short: Flags) -> None:
        """One pivot on each. Columns that reach their other bound before the row is mended only change sides. An LP
        that no column can mend ends up as NaN."""
        each, width = np.arange(len(rows)), len(self._cost)
        row = bases.inverse[each, rows]
        rates = self._priced(bases, row)
        helps = rates * np.where(is_short, -1.0, 1.0)[:, None] * bases.moves
        helps[:, self._is_free] = np.abs(helps[:, self._is_free])
        ratios = np.where(helps > _LEAST_PIVOT, (np.abs(bases.reduced) + _TIE * self._lp.cost_unit) / helps, np.inf)
        order = ratios.argsort(axis=1)
        is_passed = (helps * self._ranges).take(order + width * each[:, None]).cumsum(axis=1) < miss[
            :, None
        ] - _FEASIBLE
        entering = order[each, is_passed.argmin(axis=1)]
        reach = ratios[each, entering]
        lps, flipped = np.nonzero(ratios < reach[:, None])
        bases.moves[lps, flipped] *= -1
        bases.values[lps, flipped] = np.where(bases.moves[lps, flipped] > 0, self._lower[flipped], self._upper[flipped])
        pivots = np.where(reach < np.inf, rates[each, entering], np.nan)
        bases.reduced[:] -= (bases.reduced[each, entering] / pivots)[:, None] * rates
        column = self._matrix.T[entering]
        linked = np.flatnonzero(entering < len(self._linked))
        column[linked, self._lp.height :] = bases.cut_rows[linked, :, entering[linked]]
        column = (bases.inverse @ column[:, :, None])[:, :, 0]
        column[each, rows] -= 1
        bases.inverse[:] -= column[:, :, None] * (row / pivots[:, None])[:, None]
        leaving = bases.basic[each, rows]
        bases.values[each, leaving] = np.where(is_short, self._lower[leaving], self._upper[leaving])
        bases.moves[each, leaving] = np.where(is_short, 1.0, -1.0) * (self._ranges[leaving] > 0)
        bases.basic[each, rows], bases.values[each, entering], bases.moves[each, entering] = entering, 0, 0
