"""Takes out of the objective the large numbers that play no part in the solution."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from spdsl.expand.matrix import Matrix
from spdsl.numeric import BIG_M, Floats, rounding_of, sum_by, without_noise
from spdsl.solve.rewrites import big_m
from spdsl.solve.scaling import Sizes, in_use

# A penalty is lowered to this multiple of the dearest cost in use, if that is a saving of the second.
DETERRENT, _WORTH_LOWERING = 2.0**12, 2.0**4
# Costs further apart than this may hide a penalty.
_WIDE_COSTS = 2.0**20


def has_wide_costs(cost: Floats) -> bool:
    sizes = np.abs(cost[cost != 0])
    return bool(sizes.max(initial=0) > _WIDE_COSTS * sizes.min(initial=np.inf))


def has_outliers(matrix: Matrix, sizes: Sizes) -> bool:
    """Whether it may have a penalty or a big M, which no change of units will tame."""
    ratios = big_m.ratios(*big_m.with_exposed_ms(matrix, sizes.rows))
    return has_wide_costs(matrix.cost * sizes.columns) or ratios.max(initial=0) > BIG_M


def with_lower_penalties(matrix: Matrix, sizes: Floats, plan: Floats, deterrent: float = DETERRENT) -> Matrix:
    """Penalties that the plan does not pay, cut down to what should still deter.

    No plan costs more than it did, so a bound stays valid; and an optimum that pays none of them costs the same as it
    did, so it is the true one.
    """
    terms, is_used = np.abs(matrix.cost) * sizes, in_use(matrix, plan)
    dearest = max(terms.max(initial=0, where=is_used), abs(matrix.curved_part(plan)))
    dearest = dearest or terms.min(initial=np.inf, where=terms > 0)
    is_penalty = (terms > _WORTH_LOWERING * deterrent * dearest) & ~is_used
    if not is_penalty.any():
        return matrix
    cost = np.where(is_penalty, np.sign(matrix.cost) * deterrent * dearest / sizes, matrix.cost)
    return replace(matrix, cost=cost, offset=matrix.offset + float((matrix.cost - cost) @ plan))


def without_fixed(matrix: Matrix, in_rows: bool) -> Matrix:
    """The terms of fixed columns move to the constant, and if `in_rows` to the right sides. The columns stay.

    A row that is left with no entries is dropped. It is for the check to say whether it holds.
    """
    is_fixed = matrix.lower == matrix.upper
    if not is_fixed.any():
        return matrix
    values = np.where(is_fixed, matrix.lower, 0.0)
    matrix = replace(matrix, cost=matrix.cost * ~is_fixed, offset=matrix.offset + float(matrix.cost @ values))
    if not in_rows:
        return matrix
    terms, rest = matrix.values * values[matrix.columns], matrix.only_entries(~is_fixed[matrix.columns])
    moved, sizes = (sum_by(matrix.owners, part, matrix.height) for part in (terms, np.abs(terms)))
    rounding = rounding_of(np.diff(matrix.starts))
    is_settled = (np.diff(rest.starts) == 0) & (np.diff(matrix.starts) > 0)
    return replace(
        rest,
        row_lower=np.where(is_settled, -np.inf, without_noise(matrix.row_lower - moved, sizes, rounding)),
        row_upper=np.where(is_settled, np.inf, without_noise(matrix.row_upper - moved, sizes, rounding)),
    )
