"""Bounds on columns that follow from the rows, with no solve."""

from __future__ import annotations

import numpy as np

from spdsl.expand.matrix import Matrix
from spdsl.numeric import ROUNDING, Flags, Floats, Ints, max_by, min_by, sum_by

_MOST_ROUNDS = 50
# A round is worth another if it has found a bound, or cut some range to this share.
_PROGRESS = 0.5


def others_least(rows: Ints, terms: Floats, height: int) -> Floats:
    """For each entry, the total of the other least terms in its row, less what rounding may have added."""
    is_infinite = np.isinf(terms)
    finite = np.where(is_infinite, 0.0, terms)
    totals = sum_by(rows, finite, height)[rows] - finite
    totals -= ROUNDING * sum_by(rows, np.abs(finite), height)[rows]
    return np.where(sum_by(rows, is_infinite, height)[rows] == is_infinite, totals, -np.inf)


def _sides(matrix: Matrix) -> tuple[Ints, Ints, Floats, Floats]:
    """Each finite side as a row `entries . x <= limit`: by entry, its row, column, value and limit."""
    rows, limits = np.concatenate([matrix.owners, matrix.height + matrix.owners]), (matrix.row_upper, -matrix.row_lower)
    values, limit = np.concatenate([matrix.values, -matrix.values]), np.concatenate(limits)[rows]
    is_kept = np.isfinite(limit) & (values != 0)
    return rows[is_kept], np.tile(matrix.columns, 2)[is_kept], values[is_kept], limit[is_kept]


def propagated_bounds(matrix: Matrix) -> tuple[Floats, Floats]:
    """Every solution is within these. Each comes from a row, with the other columns at their most favourable."""
    rows, columns, values, limits = _sides(matrix)
    lower, upper, rises = matrix.lower, matrix.upper, values > 0
    for _ in range(_MOST_ROUNDS):
        least = values * np.where(rises, lower[columns], upper[columns])
        reach = (limits + ROUNDING * np.abs(limits) - others_least(rows, least, 2 * matrix.height)) / values
        before = lower, upper
        upper = np.minimum(upper, min_by(columns[rises], reach[rises], matrix.width))
        lower = np.maximum(lower, max_by(columns[~rises], reach[~rises], matrix.width, -np.inf))
        has_found = (np.isinf(before) != np.isinf([lower, upper])).any()
        if (lower > upper).any() or not (has_found or (upper - lower < _PROGRESS * (before[1] - before[0])).any()):
            break
    return lower, upper


def sufficient_bounds(
    matrix: Matrix, lower: Floats, upper: Floats, may_fall: Flags, may_rise: Flags
) -> tuple[Floats, Floats]:
    """Some optimum is within these, if one is within the given bounds.

    A column that `may_fall` at no cost need never be higher than it takes to satisfy, all by itself, every row that
    wants it high; and likewise the other way round.
    """
    rows, columns, values, limits = _sides(matrix)
    rises = values > 0
    for _ in range(_MOST_ROUNDS):
        most = values * np.where(rises, upper[columns], lower[columns])
        enough = (limits - ROUNDING * np.abs(limits) + others_least(rows, -most, 2 * matrix.height)) / values
        highest = max_by(columns[~rises], enough[~rises], matrix.width, -np.inf)
        lowest = min_by(columns[rises], enough[rises], matrix.width)
        highest, lowest = np.maximum(highest, lower), np.minimum(lowest, upper)
        highest, lowest = (
            np.where(matrix.integer, *pair) for pair in ((np.ceil(highest), highest), (np.floor(lowest), lowest))
        )
        falls = may_fall & np.isfinite(highest) & (highest < upper)
        climbs = may_rise & np.isfinite(lowest) & (lowest > lower) & ~falls
        if not (falls | climbs).any():
            break
        lower, upper = np.where(climbs, lowest, lower), np.where(falls, highest, upper)
    return lower, upper
