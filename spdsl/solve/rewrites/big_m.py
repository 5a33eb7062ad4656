"""Keeps big Ms from the back ends.

A solver takes 0.000001 for 0, and times a large coefficient that switches on what should be off. The plan that comes
of it fails the check, but worse is what cannot be seen: the search drops branches on the strength of such plans, and
its bound is then wrong. So each M is cut down to what the other rows let it matter, and one that stays large is
spread over a chain of integers with moderate coefficients.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from spdsl.expand.matrix import Extension, Matrix
from spdsl.numeric import BIG_M, ROUNDING, Flags, Floats, Ints, max_by, min_by, sum_by
from spdsl.solve.feasibility import misses
from spdsl.solve.rewrites.propagation import propagated_bounds, sufficient_bounds

# From this multiple of its row's other terms, even HiGHS goes wrong on an M.
UNSAFE = 2.0**17
# The coefficient of each link of a chain.
_LINK = 2.0**8
# The plan behind a cutoff holds only to within a tolerance.
_CUTOFF_MARGIN = 1e-5


def ratios(matrix: Matrix, row_sizes: Floats) -> Floats:
    """For each entry of an integer column that can move, its size against that of its row."""
    is_switch = matrix.integer & (matrix.lower < matrix.upper)
    return np.where(is_switch[matrix.columns], np.abs(matrix.values) / row_sizes[matrix.owners], 0.0)


def _switches(matrix: Matrix, is_big: Flags) -> tuple[Ints, Floats, Floats]:
    """The big entries of inequalities; the sign that makes the row of each a `<=`; and the bound of its column at
    which that row is tightest."""
    has_upper, has_lower = np.isfinite(matrix.row_upper), np.isfinite(matrix.row_lower)
    entries = np.flatnonzero(is_big & (has_upper != has_lower)[matrix.owners])
    signs, columns = np.where(has_upper, 1.0, -1.0)[matrix.owners[entries]], matrix.columns[entries]
    ends = np.where(signs * matrix.values[entries] > 0, np.floor(matrix.upper[columns]), np.ceil(matrix.lower[columns]))
    is_bounded = np.isfinite(ends)
    return entries[is_bounded], signs[is_bounded], ends[is_bounded]


def _shifted(matrix: Matrix, entries: Ints, amounts: Floats) -> Matrix:
    shifts = sum_by(matrix.owners[entries], amounts, matrix.height)
    return replace(matrix, row_lower=matrix.row_lower + shifts, row_upper=matrix.row_upper + shifts)


def _bounds_of_an_optimum(matrix: Matrix, cutoff: float | None) -> tuple[Floats, Floats]:
    """`cutoff` is the objective of some plan, which an optimum must match."""
    cost, is_linear = matrix.sign * matrix.cost, np.ones(matrix.width, bool)
    for curved in (*matrix.cones, *([matrix.squares.columns] if matrix.squares else [])):
        is_linear[curved] = False
    limited = Extension(matrix)
    if cutoff is not None:
        most, columns = matrix.sign * (cutoff - matrix.offset), np.flatnonzero(cost)
        limited.add_rows(columns[None], cost[columns], -np.inf, most + _CUTOFF_MARGIN * abs(most))
    lower, upper = propagated_bounds(limited.finish())
    if (lower > upper).any():
        return matrix.lower, matrix.upper
    return sufficient_bounds(matrix, lower, upper, is_linear & (cost >= 0), is_linear & (cost <= 0))


def with_lone_ms_as_bounds(matrix: Matrix) -> Matrix:
    """`need <= 1e9*y` moves y by less than any solver can see. Which whole values it allows is for the check to say."""
    is_lone = (np.diff(matrix.starts) == 1)[matrix.owners] & matrix.integer[matrix.columns]
    if not len(entries := np.flatnonzero(is_lone & (np.abs(matrix.values) > BIG_M))):
        return matrix
    rows, columns, values = matrix.owners[entries], matrix.columns[entries], matrix.values[entries]
    sides, ends = (matrix.row_lower[rows], matrix.row_upper[rows]), []
    for end, inwards in zip(np.sort(sides / values, axis=0), (1, -1), strict=True):
        nearest, is_whole = np.round(np.nan_to_num(end, posinf=0, neginf=0)), np.ones(len(entries), bool)
        is_broken = misses(np.arange(len(entries) + 1), values[None], nearest[None], is_whole, *sides).excess[0] > 0
        ends.append(np.where(np.isinf(end), end, nearest + inwards * (is_broken & (inwards * (end - nearest) > 0))))
    row_lower, row_upper = matrix.row_lower.copy(), matrix.row_upper.copy()
    row_lower[rows], row_upper[rows] = -np.inf, np.inf
    return replace(
        matrix.only_entries(~np.isin(matrix.owners, rows)),
        lower=np.maximum(matrix.lower, max_by(columns, ends[0], matrix.width, -np.inf)),
        upper=np.minimum(matrix.upper, min_by(columns, ends[1], matrix.width)),
        row_lower=row_lower,
        row_upper=row_upper,
    )


def without_settled_ms(matrix: Matrix) -> Matrix:
    """An integer that cannot move goes to the right side. Its coefficient is never tamed, and can crash HiGHS."""
    is_settled = (matrix.integer & (matrix.lower == matrix.upper))[matrix.columns]
    # A row with nothing else in it stays as it is, to be judged by its own terms.
    is_settled &= (sum_by(matrix.owners, ~is_settled, matrix.height) > 0)[matrix.owners]
    if not len(entries := np.flatnonzero(is_settled)):
        return matrix
    terms = matrix.values[entries] * matrix.lower[matrix.columns[entries]]
    return _shifted(matrix, entries, -terms).only_entries(~is_settled)


def with_smaller_ms(matrix: Matrix, row_sizes: Floats, cutoff: float | None = None) -> Matrix:
    if not (is_big := ratios(matrix, row_sizes) > BIG_M).any():
        return matrix
    values, (out, back) = smaller_ms(matrix, is_big, *_bounds_of_an_optimum(matrix, cutoff), row_sizes)
    return replace(
        matrix, values=values, row_lower=matrix.row_lower + out + back, row_upper=matrix.row_upper + out + back
    )


def smaller_ms(
    matrix: Matrix, is_big: Flags, lower: Floats, upper: Floats, least: Floats
) -> tuple[Floats, tuple[Floats, Floats]]:
    """One step of an integer from its tight end need only free the row of all that it could ever exceed, within
    these bounds. No solution is gained, and none within the bounds is lost. An M stays at least its row's `least`.

    Gives the new entries, and two amounts to add to each side in turn: the old Ms go first, to cancel without loss.
    """
    entries, _, ends = _switches(matrix, is_big)
    rows, own = matrix.owners[entries], matrix.values[entries]
    row_signs = np.where(np.isfinite(matrix.row_upper), 1.0, -1.0)
    values = row_signs[matrix.owners] * matrix.values
    most = values * np.where(values > 0, upper[matrix.columns], np.where(values < 0, lower[matrix.columns], 0))
    most[entries] = 0
    out = sum_by(rows, -own * ends, matrix.height)
    limits = (row_signs * (np.where(row_signs > 0, matrix.row_upper, matrix.row_lower) + out))[rows]
    excess = sum_by(matrix.owners, most, matrix.height)[rows] - limits
    excess += ROUNDING * sum_by(matrix.owners, np.abs(most), matrix.height)[rows]
    smaller = np.copysign(np.minimum(np.abs(own), np.maximum(excess, least[rows])), own)
    tightened = matrix.values.copy()
    tightened[entries] = smaller
    return tightened, (out, sum_by(rows, smaller * ends, matrix.height))


def with_exposed_ms(matrix: Matrix, row_sizes: Floats) -> tuple[Matrix, Floats]:
    """In `x + slack = M y` the row is as large as M, and yet a sliver of y switches x on. This adds `x <= M y`, which
    follows from it and can be tamed. Gives the sizes of the rows too; the new ones follow the old."""
    owners, columns, entries = matrix.owners, matrix.columns, np.abs(matrix.values)
    is_whole = matrix.integer[columns]
    is_real = ~is_whole & (entries > 0)
    finest = min_by(columns[is_real], row_sizes[owners[is_real]] / entries[is_real], matrix.width)
    terms, ms = np.where(is_real, finest[columns], 0) * entries, ratios(matrix, np.ones(matrix.height))
    is_small = is_real & (BIG_M * terms < np.minimum(max_by(owners, ms, matrix.height), row_sizes)[owners])
    if not is_small.any():
        return matrix, row_sizes
    extension, sizes, small = Extension(matrix), [row_sizes], max_by(owners, terms * is_small, matrix.height)
    for sign, limits in ((1.0, matrix.row_upper), (-1.0, -matrix.row_lower)):
        values = sign * matrix.values
        low, high = (
            np.where(values > 0, a[columns], np.where(values < 0, b[columns], 0)) * values
            for a, b in ((matrix.lower, matrix.upper), (matrix.upper, matrix.lower))
        )
        is_kept = is_small | is_whole
        sides = limits - sum_by(owners, np.where(is_kept, 0, low), matrix.height)
        with np.errstate(invalid="ignore"):
            room = sides - sum_by(owners, np.where(is_whole, high, 0), matrix.height)
        can_bind = sum_by(owners, np.where(is_small, high, 0), matrix.height) > room
        is_switch = (small > 0) & (np.abs(room) <= BIG_M * small) & can_bind
        chosen = is_kept & is_switch[owners]
        lengths = np.bincount(owners[chosen], minlength=matrix.height)[is_switch]
        extension.add_compressed(
            lengths, columns[chosen], values[chosen], np.full(len(lengths), -np.inf), sides[is_switch]
        )
        sizes.append(small[is_switch])
    return extension.finish(), np.concatenate(sizes)


def with_chains(matrix: Matrix, row_sizes: Floats) -> Matrix:
    """`x <= M y` becomes `x <= (M/K) k` and `k <= K y`, with k a new integer, as often as it takes.

    If y is nearly 0 then k is below 1, and being whole must be nearly 0 too: each link forgets the error before it.
    The new columns and rows follow the old ones.
    """
    is_big = ratios(matrix, row_sizes) > UNSAFE
    while len((found := _switches(matrix, is_big))[0]):
        entries, signs, ends = found
        own, switches, extension = matrix.values[entries], matrix.columns[entries], Extension(matrix)
        links, steps = extension.add_columns(len(entries), integer=True), _LINK * np.sign(signs * own)
        slopes = np.column_stack([np.ones(len(links)), steps])
        extension.add_rows(np.column_stack([links, switches]), slopes, -np.inf, steps * ends)
        matrix = _shifted(extension.finish(), entries, -own * ends)
        matrix.columns[entries], matrix.values[entries] = links, -signs * np.abs(own) / _LINK
        is_big = np.zeros(len(matrix.values), bool)
        is_big[entries] = np.abs(matrix.values[entries]) > BIG_M * row_sizes[matrix.owners[entries]]
    return matrix
