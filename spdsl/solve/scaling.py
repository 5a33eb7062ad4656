"""Changes of units that bring a problem's quantities and costs to where solvers' absolute tolerances suit them.

What matters is how large the values will be, not the coefficients: a big M, a loose bound or an unpaid penalty says
nothing of that. So sizes start from a plan, if there is one, and from the right sides that force something to happen,
and spread from row to column to row. Limits that may never be reached are used only where nothing else is known.
The factors are powers of two, which lose no digits.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from spdsl.expand.matrix import Matrix
from spdsl.numeric import ROUNDING, Flags, Floats, Ints, max_by, min_by, snapped, sum_by, without_noise
from spdsl.solve.settings import Answer


class Band(NamedTuple):
    """Sizes within it are left as they are, and others brought to its nearer end."""

    low: float
    high: float


# Tolerances are about 1e-7, and a double has 16 digits.
LOOSE = Band(2.0**-7, 2.0**20)
# A search for integers works to about 1e-6, and makes cuts whose errors grow with the quantities.
MODERATE = Band(2.0**-2, 2.0**14)
NARROW = Band(2.0**4, 2.0**8)
# An interior point method weighs all residuals alike.
UNIFORM = Band(1.0, 2.0)

# In scaled units, a solver's value below this is 0.
NOISE = 1e-9
# The least cost is lifted to the first, if that keeps the costs in use below the second.
_LEAST_COST, _DEAREST_IN_USE = 2.0**-7, 2.0**24
# A mean of sizes stays within this factor of the one that matters most, or one odd coefficient would decide it.
_PULL = 2.0**10
# Beside its neighbours, a right side below the first share is rounding noise, as is a plan's value below the second.
_NOISY_SIDE, _NOISY_VALUE = 2.0**-36, 2.0**-24
# Further than this from anything known, a size tells little.
_MOST_STEPS = 25
# HiGHS drops entries below 1e-12, and refuses those above 1e15.
_LEAST_ENTRY, _LARGEST_ENTRY = 2.0**-30, 2.0**40
_SAMPLE = 10_000


class Sizes(NamedTuple):
    """How large each column's value and each row's terms are likely to be."""

    columns: Floats
    rows: Floats


@dataclass(frozen=True)
class Units:
    """What 1 in the scaled problem stands for."""

    columns: Floats
    rows: Floats
    objective: float = 1.0

    @classmethod
    def unchanged(cls, matrix: Matrix) -> Units:
        return cls(np.ones(matrix.width), np.ones(matrix.height))

    @cached_property
    def keeps_quantities(self) -> bool:
        return bool((self.columns == 1).all() and (self.rows == 1).all())

    def scaled(self, matrix: Matrix) -> Matrix:
        """The constant is left out, so that no solver can count it in a gap."""
        cost, squares = matrix.cost * (self.columns / self.objective), matrix.squares
        if squares:
            values = squares.values * self.columns[squares.columns]
            steepest = _power_of_two(max_by(squares.owners, np.abs(values), len(squares.weights)))
            weights = squares.weights * steepest**2 / self.objective
            squares = replace(squares, weights=weights, values=values / steepest[squares.owners])
        matrix = replace(matrix, cost=cost, offset=0.0, squares=squares)
        if self.keeps_quantities:
            return matrix
        return replace(
            matrix,
            lower=matrix.lower / self.columns,
            upper=matrix.upper / self.columns,
            values=matrix.values * self.columns[matrix.columns] / self.rows[matrix.owners],
            row_lower=matrix.row_lower / self.rows,
            row_upper=matrix.row_upper / self.rows,
        )

    def restored(self, answer: Answer, matrix: Matrix) -> Answer:
        """An answer for the scaled problem, as one for `matrix`."""
        point, bound, rows, columns = answer.point, answer.bound, answer.row_duals, answer.column_duals
        point = None if point is None else point * self.columns
        return replace(
            answer,
            point=point,
            objective=None if point is None else matrix.objective(point),
            bound=None if bound is None else bound * self.objective + matrix.offset,
            row_duals=None if rows is None else rows * self.objective / self.rows,
            column_duals=None if columns is None else columns * self.objective / self.columns,
        )


def tidied(values: Floats, lower: Floats, upper: Floats, integer: Flags, noise: Floats | float) -> Floats:
    """Within the bounds, whole where they must be, and exactly at a bound or 0 where only noise is between."""
    values = np.where(np.abs(values) <= noise, 0.0, values)
    values = np.where(values <= lower + noise, lower, values)
    values = snapped(np.where(values >= upper - noise, upper, values) if np.isfinite(upper).any() else values)
    return np.where(integer, np.round(values) + 0.0, values) if integer.any() else values


def has_plain_numbers(matrix: Matrix, band: Band) -> bool:
    """A quick way to tell that working out the sizes would change next to nothing."""
    entries = np.abs(matrix.values)
    spread = math.sqrt(band.high / band.low)
    if entries.max(initial=0) > spread or entries.min(initial=1, where=entries > 0) < 1 / spread:
        return False
    sides = [part[:: 1 + len(part) // _SAMPLE] for part in (matrix.row_lower, matrix.row_upper, matrix.upper)]
    sizes = np.abs(np.concatenate(sides))
    sizes = sizes[(sizes > 0) & np.isfinite(sizes)]
    return matrix.is_linear and bool(((sizes >= band.low) & (sizes <= band.high)).all())


def units_of(matrix: Matrix, sizes: Sizes, band: Band, plan: Floats | None = None) -> Units:
    columns, rows = (_power_of_two(part / np.clip(part, *band)) for part in sizes)
    columns[matrix.integer] = 1
    for cone in matrix.cones:
        columns[cone] = columns[cone].max()
    entries = np.abs(matrix.values) * columns[matrix.columns]
    least = min_by(matrix.owners, np.where(entries > 0, entries, np.inf), matrix.height)
    largest = max_by(matrix.owners, entries, matrix.height)
    # Integers move in whole steps, so a row of them alone is measured by its smallest step.
    is_whole = np.isfinite(least) & (sum_by(matrix.owners, entries * ~matrix.integer[matrix.columns], len(rows)) == 0)
    rows[is_whole] = _power_of_two(least[is_whole] / np.clip(least[is_whole], MODERATE.low, LOOSE.high))
    is_faint = (least < _LEAST_ENTRY * rows) & (least > _LEAST_ENTRY / LOOSE.high * largest)
    rows[is_faint] = _power_of_two(least[is_faint] / _LEAST_ENTRY)
    rows = np.where(largest > _LARGEST_ENTRY * rows, _power_of_two(largest / _LARGEST_ENTRY), rows)
    if matrix.is_linear:
        return Units(columns, rows, cost_unit(matrix.cost * columns, None if plan is None else in_use(matrix, plan)))
    return Units(columns, rows, _curved_unit(matrix, sizes.columns, plan))


def equilibrated(matrix: Matrix) -> Units:
    """Units that bring the entries as near to 1 as they can all be, for where nothing else has worked."""
    is_kept = matrix.values != 0
    rows, columns, values = matrix.owners[is_kept], matrix.columns[is_kept], np.abs(matrix.values[is_kept])
    column_units = np.ones(matrix.width)
    for _ in range(_MOST_STEPS):
        row_units = _geometric_means(rows, values * column_units[columns], matrix.height)
        column_units = _geometric_means(columns, row_units[rows] / values, matrix.width)
    for cone in matrix.cones:
        column_units[cone] = column_units[cone].max()
    column_units = _power_of_two(column_units)
    return Units(column_units, _power_of_two(row_units), cost_unit(matrix.cost * column_units))


def in_use(matrix: Matrix, plan: Floats) -> Flags:
    """The columns that are not at the bound where they cost least."""
    cheapest = np.where(matrix.sign * matrix.cost > 0, matrix.lower, matrix.upper)
    is_used: Flags = (plan != cheapest) & (matrix.cost != 0)
    return is_used


def cost_unit(cost: Floats, is_used: Flags | None = None) -> float:
    """Lifts costs that small units or probabilities have shrunk, and lowers those that are large throughout."""
    sizes = np.abs(cost)
    least = float(sizes.min(initial=np.inf, where=sizes > 0))
    if least == np.inf:
        return 1.0
    dearest = max(float(sizes.max(initial=0, where=True if is_used is None else is_used)), least)
    if least < _LEAST_COST:
        unit = max(least / _LEAST_COST, dearest / _DEAREST_IN_USE)
    else:
        unit = max(least / NARROW.high, min(dearest / _DEAREST_IN_USE, least / _LEAST_COST), 1.0)
    # An objective well below 1 would be lost in a search's absolute tolerance.
    return float(_power_of_two(np.array(unit if dearest >= unit else dearest / NARROW.low)))


def _curved_unit(matrix: Matrix, sizes: Floats, plan: Floats | None) -> float:
    """That of the terms in a plan; or with none, of the middle one if each column were at its size."""
    terms = np.abs(matrix.cost) * sizes
    if squares := matrix.squares:
        levels = max_by(squares.owners, np.abs(squares.values) * sizes[squares.columns], len(squares.weights))
        terms = np.concatenate([terms, squares.weights * levels**2])
    if plan is not None:
        paid = np.abs(matrix.cost * plan) * (matrix.lower < matrix.upper)
        paid = np.concatenate([paid, squares.weights * squares.levels(plan) ** 2]) if squares else paid
        if paid.max(initial=0) > _NOISY_SIDE * terms.min(initial=np.inf, where=terms > 0):
            return float(_power_of_two(np.array(paid.sum() / np.count_nonzero(paid))))
    terms = np.sort(terms[terms > 0])
    return float(_power_of_two(terms[(len(terms) - 1) // 2])) if len(terms) else 1.0


def unit_for(size: float, band: Band) -> float:
    return float(_power_of_two(np.array(size / min(max(size, band.low), band.high))))


def _power_of_two(values: Floats) -> Floats:
    return np.exp2(np.round(np.log2(np.where(values > 0, values, 1.0))))


def sizes_of(matrix: Matrix, plan: Floats | None = None) -> Sizes:
    """The plan need be neither feasible nor whole."""
    graph = _Graph(matrix)
    forced = np.maximum(np.maximum(matrix.lower, -matrix.upper), 0)
    rows = graph.credible(_forcing(matrix), forced, _NOISY_SIDE, NOISE)
    if plan is not None:
        activity = matrix.activity(plan)
        spans = sum_by(matrix.owners, np.abs(matrix.values * plan[matrix.columns]), matrix.height)
        missed = without_noise(np.maximum(matrix.row_lower - activity, activity - matrix.row_upper), spans)
        terms = max_by(graph.rows, graph.values * np.abs(plan)[graph.columns], graph.height)[: matrix.height]
        terms = np.maximum(graph.credible(terms, forced, _NOISY_VALUE), np.where(missed > 0, rows, 0))
        rows = np.where(terms > 0, terms, np.where(missed > 0, 0, rows))
        is_missed = (rows == 0) & (missed > 0)
        rows[is_missed] = graph.credible(np.where(is_missed, missed, rows), forced, _NOISY_SIDE, NOISE)[is_missed]
    graph.spread(rows, np.zeros(matrix.width))
    graph.spread(np.zeros(matrix.height), forced if plan is None else np.abs(plan))
    graph.spread(_limits(matrix), _natural_sizes(matrix, graph.extents))
    graph.spread(np.zeros(matrix.height), np.ones(matrix.width))
    columns = graph.column_sizes if plan is None else np.maximum(graph.column_sizes, np.abs(plan))
    steps = min_by(matrix.owners, np.where(matrix.values != 0, np.abs(matrix.values), np.inf), matrix.height)
    rows = graph.row_sizes[: matrix.height]
    return Sizes(columns, np.where(graph.has_entries[: matrix.height], rows, np.where(np.isinf(steps), 1.0, steps)))


def _forcing(matrix: Matrix) -> Floats:
    """What each row asks of its continuous terms when its integers are at their least helpful, as with a big M
    switched off."""
    demands = np.maximum(matrix.row_lower, -matrix.row_upper)
    if (is_whole := matrix.integer[matrix.columns]).any():
        rows, columns, values = matrix.owners[is_whole], matrix.columns[is_whole], matrix.values[is_whole]
        low = np.where(np.isfinite(matrix.lower), matrix.lower, np.minimum(matrix.upper - 1, 0))[columns]
        ends = values * low, values * np.minimum(matrix.upper[columns], low + 1)
        least, most = (sum_by(rows, choose(*ends), matrix.height) for choose in (np.minimum, np.maximum))
        demands = np.maximum(matrix.row_lower - least, most - matrix.row_upper)
        demands = without_noise(demands, np.abs(least) + np.abs(most))
    return np.where(np.isfinite(demands), np.maximum(demands, 0), 0)


def _limits(matrix: Matrix) -> Floats:
    """The nearest limit of each row other than 0, or else the least that an integer can add to it."""
    sides = np.abs([matrix.row_lower, matrix.row_upper])
    steps = np.where(matrix.integer[matrix.columns] & (matrix.values != 0), np.abs(matrix.values), np.inf)
    limits = np.minimum(
        np.where(sides > ROUNDING, sides, np.inf).min(axis=0), min_by(matrix.owners, steps, len(sides.T))
    )
    return np.where(np.isfinite(limits), limits, 0)


def _natural_sizes(matrix: Matrix, extents: Floats) -> Floats:
    """Where a column's bounds, or its own curvature, would stop it."""
    if squares := matrix.squares:
        curvatures = sum_by(squares.columns, 2 * squares.weights[squares.owners] * squares.values**2, matrix.width)
        is_curved = (curvatures > 0) & (matrix.cost != 0)
        rests = np.divide(np.abs(matrix.cost), curvatures, out=np.full(matrix.width, np.inf), where=is_curved)
        extents = np.minimum(extents, rests)
    return np.where(np.isfinite(extents), extents, 0)


class _Graph:
    """The continuous entries, with a further row for each cone. A size of 0 is not known yet."""

    def __init__(self, matrix: Matrix) -> None:
        is_kept = ~matrix.integer[matrix.columns] & (matrix.values != 0)
        members = np.concatenate([np.zeros(0, np.int64), *matrix.cones])
        cones = np.repeat(np.arange(len(matrix.cones)), [len(cone) for cone in matrix.cones])
        self.rows: Ints = np.concatenate([matrix.owners[is_kept], matrix.height + cones])
        self.columns: Ints = np.concatenate([matrix.columns[is_kept], members])
        self.values = np.concatenate([np.abs(matrix.values[is_kept]), np.ones(len(members))])
        self.height, self.width = matrix.height + len(matrix.cones), matrix.width
        self.has_entries = np.bincount(self.rows, minlength=self.height) > 0
        self.extents = np.maximum(np.abs(matrix.lower), np.abs(matrix.upper))
        self.row_sizes, self.column_sizes = np.zeros(self.height), np.zeros(self.width)
        self._is_zero = self.extents == 0
        self.column_sizes[matrix.integer] = 1

    def credible(self, sizes: Floats, forced: Floats, share: float, most: float = math.inf) -> Floats:
        """The sizes of the matrix's rows, without those that are noise beside what their columns reach elsewhere.
        What would move a column by more than the `most` is never noise."""
        padded = np.pad(sizes, (0, self.height - len(sizes)))
        steepest = max_by(self.rows, self.values, self.height)
        reach = np.maximum(max_by(self.columns, padded[self.rows] / steepest[self.rows], self.width), forced)
        nearby = max_by(self.rows, self.values * np.minimum(reach, self.extents)[self.columns], self.height)
        return np.where(padded > np.minimum(share * nearby, np.where(steepest > 0, steepest, 1.0) * most), padded, 0)[
            : len(sizes)
        ]

    def spread(self, rows: Floats, columns: Floats) -> None:
        """Takes these sizes where none is known, and passes them on until there is nothing more to learn."""
        self.row_sizes = np.where(self.row_sizes > 0, self.row_sizes, np.pad(rows, (0, self.height - len(rows))))
        self.column_sizes = np.where(self.column_sizes > 0, self.column_sizes, columns)
        for _ in range(_MOST_STEPS):
            if not (self._size_columns() | self._size_rows()):
                return

    def _size_columns(self) -> bool:
        is_new = (self.column_sizes == 0)[self.columns] & (self.row_sizes > 0)[self.rows]
        is_new &= ~self._is_zero[self.columns]
        columns, guesses = self.columns[is_new], self.row_sizes[self.rows[is_new]] / self.values[is_new]
        sizes = np.minimum(_geometric_means(columns, guesses, self.width), _PULL * min_by(columns, guesses, self.width))
        self.column_sizes[columns] = np.minimum(sizes, self.extents)[columns]
        return bool(len(columns))

    def _size_rows(self) -> bool:
        is_new = (self.row_sizes == 0)[self.rows] & (self.column_sizes > 0)[self.columns]
        rows, terms = self.rows[is_new], self.values[is_new] * self.column_sizes[self.columns[is_new]]
        sizes = np.maximum(_geometric_means(rows, terms, self.height), max_by(rows, terms, self.height) / _PULL)
        self.row_sizes[rows] = sizes[rows]
        return bool(len(rows))


def _geometric_means(groups: Ints, values: Floats, count: int) -> Floats:
    return np.exp(sum_by(groups, np.log(values), count) / np.maximum(np.bincount(groups, minlength=count), 1))
