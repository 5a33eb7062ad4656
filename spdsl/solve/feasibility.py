"""Whether a plan satisfies the rows, bounds and kinds. It knows nothing of how the plan was found.

A row may be off by a small share of its own terms, so its units do not matter. Integer terms are exact, and count as
part of the right side: a big M that has been cancelled forgives nothing. A row whose terms all vanish has no size of
its own, and is allowed only the rounding error that its variables can have picked up in their other rows.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from spdsl.expand.matrix import Matrix
from spdsl.numeric import Flags, Floats, Ints, max_by, min_by, rounding_of, run_sums

# Of a row's own terms. Data that is typed to seven digits, such as three shares of 0.3333333, still adds up.
TOLERANCE = 1e-7
# What a variable can owe to rounding: the first share of the quantities from which it was computed, but beyond the
# second amount only their last digit or two. A large number nearby excuses no more than that.
INHERITED, _MOST_INHERITED, _LAST_DIGITS = 1e-11, 1e-9, 1e-15
# Mosel's `zerotol`: a row with nothing larger in it says nothing.
_ZERO = 1e-13
# A row of integers alone is judged by its smallest step, but by no larger one than this.
_LARGEST_STEP = 10.0


class Misses(NamedTuple):
    """For rows at nodes: how far each is off beyond its tolerance, and the size of its continuous terms."""

    excess: Floats
    sizes: Floats


def misses(starts: Ints, coefficients: Floats, values: Floats, is_whole: Flags, lower: Floats, upper: Floats) -> Misses:
    """`coefficients` and `values` have a row for each node and a column for each entry."""
    terms = coefficients * values
    activity, sizes = run_sums(terms, starts), run_sums(np.abs(terms), starts)
    allowed = rounding_of(np.diff(starts)) * sizes
    if is_whole.any():
        sizes = run_sums(np.abs(terms) * ~is_whole, starts)
        owners = np.repeat(np.arange(len(starts) - 1), np.diff(starts))
        steps = np.abs(coefficients).max(axis=0) * is_whole
        steps = min_by(owners, np.where(is_whole & (steps == 0), np.inf, steps), len(starts) - 1)
        allowed += TOLERANCE * np.minimum(steps, _LARGEST_STEP) * np.isfinite(steps)
    # The right side is about as large as the terms, and counts as one of them.
    allowed += 2 * TOLERANCE * sizes
    excess = np.maximum(lower - activity, activity - upper) - allowed
    return Misses(np.where(np.isnan(excess), np.inf, excess), sizes)


def nearby_quantities(rows: Ints, columns: Ints, coefficients: Floats, sizes: Floats) -> Floats:
    """For each entry, the largest quantity that its column meets in any row."""
    steepest = max_by(rows, coefficients, len(sizes))
    quantities = np.divide(sizes, steepest, out=np.zeros(len(sizes)), where=steepest > 0)
    return max_by(columns, quantities[rows], int(columns.max(initial=0)) + 1)[columns]


def are_broken(found: Misses, rows: Ints, columns: Ints, coefficients: Floats) -> Flags:
    """`found` has one figure for each row. The rest are the entries, as absolute values and 0 for integers.

    A row with no entries has lost its terms to fixed variables, and is taken to be of size 1.
    """
    count = len(found.excess)
    if not (found.excess > 0).any():
        return np.zeros(count, bool)
    nearby, steepest = nearby_quantities(rows, columns, coefficients, found.sizes), max_by(rows, coefficients, count)
    errors = np.minimum(INHERITED * nearby, np.maximum(_LAST_DIGITS * nearby, _MOST_INHERITED))
    allowed, nothing = max_by(rows, coefficients * errors, count), _ZERO * np.where(steepest > 0, steepest, 1.0)
    allowed = np.where(found.sizes <= nothing, np.maximum(allowed, nothing), allowed)
    return found.excess > np.where(np.bincount(rows, minlength=count) == 0, TOLERANCE, allowed)


def broken_rows(matrix: Matrix, point: Floats) -> Flags:
    is_whole = matrix.integer[matrix.columns]
    sides = matrix.row_lower, matrix.row_upper
    found = misses(matrix.starts, matrix.values[None], point[matrix.columns][None], is_whole, *sides)
    entries = matrix.owners, matrix.columns, np.abs(matrix.values) * ~is_whole
    return are_broken(Misses(found.excess[0], found.sizes[0]), *entries)


def are_outside(values: Floats, lower: Floats, upper: Floats) -> Flags:
    lower, upper = (side + sign * np.where(side == 0, _MOST_INHERITED, 0) for side, sign in ((lower, -1), (upper, 1)))
    allowed = TOLERANCE * np.abs(values)
    is_inside: Flags = (values >= lower - allowed) & (values <= upper + allowed) & np.isfinite(values)
    return ~is_inside


def is_in_cone(values: Floats) -> bool:
    return bool(np.linalg.norm(values[1:]) <= (1 + TOLERANCE) * values[0])


def is_feasible(matrix: Matrix, point: Floats) -> bool:
    whole = point[matrix.integer]
    return (
        bool((whole == np.round(whole)).all())
        and not are_outside(point, matrix.lower, matrix.upper).any()
        and not broken_rows(matrix, point).any()
        and all(is_in_cone(point[cone]) for cone in matrix.cones)
    )
