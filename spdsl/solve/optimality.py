"""What a set of duals proves about a continuous problem.

Take any row duals of the right signs, and the reduced costs that follow from them. By weak duality, with the gradient
for the costs where the objective is convex, no plan beats this one by more than the sum of each dual times its row's
slack and each reduced cost times how far its column can still move that way. So nothing that a solver says of its own
tolerances needs to be believed. Each reduced cost is judged by its own terms, which holds a column of an unlikely node
to the same standard as any other.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from spdsl.expand.matrix import Matrix
from spdsl.numeric import Flags, Floats, max_by, sum_by
from spdsl.solve.feasibility import TOLERANCE, nearby_quantities

# A reduced cost below this share of its own terms is 0.
_DUAL_TOLERANCE = 1e-8
# As is one below this share of the prices in the other columns of its rows, from which its duals were computed.
_INHERITED = 1e-14
# The error of a square's level, as a share of its terms, which may be far larger than the level.
_LEVEL_ROUNDING = 1e-15


class Proof(NamedTuple):
    """The duals that were used, and what they leave open."""

    row_duals: Floats
    reduced_costs: Floats
    # The columns that should move, by their reduced costs, and have room to.
    unsettled: Flags
    gap: float


def proof_of(matrix: Matrix, point: Floats, row_duals: Floats, reach: Floats, forgives_noise: bool = True) -> Proof:
    """`reach` is how far an unsettled column with no nearer bound is counted as moving. It only weighs an error that
    is already within the solver's tolerance, and restricts nothing."""
    sign, owners = matrix.sign, matrix.owners
    activity = matrix.activity(point)
    slacks = np.where(sign * row_duals > 0, activity - matrix.row_lower, matrix.row_upper - activity)
    row_sizes = sum_by(owners, np.abs(matrix.values * point[matrix.columns]), matrix.height)
    is_binding = slacks <= TOLERANCE * row_sizes
    # A dual on a slack row, or on a side that has no limit, proves nothing. Without it, its columns show the fault.
    row_duals = np.where(is_binding | (np.isfinite(slacks) & (not matrix.is_linear)), row_duals, 0.0)
    reduced = matrix.reduced_costs(row_duals, point)
    priced = sum_by(matrix.columns, np.abs(matrix.values * row_duals[owners]), matrix.width)
    noise = _DUAL_TOLERANCE * (np.abs(matrix.cost) + priced) + _gradient_errors(matrix, point)
    room = np.where(sign * reduced > 0, point - matrix.lower, matrix.upper - point)
    unsettled = (np.abs(reduced) > noise) & (room > TOLERANCE * np.abs(point))
    if forgives_noise and unsettled.any():
        entries = np.abs(matrix.values)
        nearby = max_by(
            matrix.columns, entries * nearby_quantities(matrix.columns, owners, entries, priced), matrix.width
        )
        unsettled &= np.abs(reduced) > _INHERITED * nearby
    gap, is_counted = 0.0, unsettled.copy()
    for cone in matrix.cones:
        prices, is_counted[cone] = sign * reduced[cone], False
        outside = max(float(np.linalg.norm(prices[1:])) - prices[0] - noise[cone].max(), 0.0)
        gap += max(float(prices @ point[cone]), 0.0) + outside * reach[cone[0]]
    gap += float(np.abs(reduced[is_counted]) @ np.minimum(room, reach)[is_counted])
    is_slack = (row_duals != 0) & ~is_binding
    gap += float(np.abs(row_duals[is_slack]) @ slacks[is_slack])
    return Proof(row_duals, np.where(np.abs(reduced) > noise, reduced, 0.0), unsettled, gap)


def _gradient_errors(matrix: Matrix, point: Floats) -> Floats | float:
    if (squares := matrix.squares) is None:
        return 0.0
    terms = squares.spans(point)
    errors = 2 * squares.weights * (_DUAL_TOLERANCE * np.abs(squares.levels(point)) + _LEVEL_ROUNDING * terms)
    return sum_by(squares.columns, np.abs(squares.values) * errors[squares.owners], matrix.width)
