"""Gives each row of a chance constraint its big M: the most by which that row can be violated at that node."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from spdsl.errors import ModelError
from spdsl.expand.extensive import Expansion
from spdsl.expand.matrix import Matrix
from spdsl.numeric import owners_of, sum_by
from spdsl.solve.rewrites.bounds import implied_bounds
from spdsl.solve.settings import Settings


def with_big_m(expansion: Expansion, settings: Settings) -> Matrix:
    layout, matrix = expansion.layout, expansion.matrix
    staged = layout.staged
    is_switched, is_flag = np.zeros(matrix.height, bool), np.zeros(matrix.width, bool)
    rows, columns = layout.split_rows(is_switched), layout.split_columns(is_flag)
    for row, flag in staged.switches.items():
        for tables, (stage, position) in ((rows, staged.row_places[row]), (columns, staged.places[flag])):
            tables[stage][:, position] = True
    owners = owners_of(matrix.starts)
    # With this sign, a row is violated where its activity is too high.
    signs = np.where(np.isinf(matrix.row_lower), 1.0, -1.0)
    entries = np.flatnonzero(is_switched[owners] & ~is_flag[matrix.columns] & (matrix.values != 0))
    used, values = matrix.columns[entries], matrix.values[entries] * signs[owners[entries]]
    others = replace(
        matrix,
        row_lower=np.where(is_switched, -np.inf, matrix.row_lower),
        row_upper=np.where(is_switched, np.inf, matrix.row_upper),
    )
    lower, upper = implied_bounds(others, np.unique(used[values < 0]), np.unique(used[values > 0]), settings)
    reach = values * np.where(values > 0, upper[used], lower[used])
    if np.isinf(reach).any():
        entry = int(np.argmax(np.isinf(reach)))
        row, side = layout.row_place(int(owners[entries[entry]]))[0], "upper" if values[entry] > 0 else "lower"
        raise ModelError(
            f"a chance constraint needs to know how far {row} can be violated, "
            f"but {layout.describe_column(int(used[entry]))} has no {side} bound and the other constraints imply none",
            row.span,
            f"give that variable a finite {side} bound",
        )
    limits = np.where(signs > 0, matrix.row_upper, -matrix.row_lower)
    violation = np.maximum(sum_by(owners[entries], reach, matrix.height) - limits, 0)
    flags = np.flatnonzero(is_switched[owners] & is_flag[matrix.columns])
    scaled = matrix.values.copy()
    scaled[flags] *= violation[owners[flags]]
    return replace(matrix, values=scaled)
