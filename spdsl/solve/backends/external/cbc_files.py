"""The files that CBC reads and writes, with all their digits."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np

from spdsl.expand.matrix import Matrix
from spdsl.numeric import Flags, Floats, owners_of, starts_of, sum_by

_SOLUTION_HEADER = np.dtype([("rows", np.intc), ("columns", np.intc), ("objective", np.float64)])
# CBC finds a ranged row's lower side by subtracting the width from the upper. Beyond this ratio, that loses digits.
_MOST_LOPSIDED = 1e3


def write_problem(path: Path, matrix: Matrix) -> None:
    with path.open("w", encoding="ascii") as file:
        file.writelines(f"{line}\n" for line in _mps_lines(_with_lopsided_rows_split(matrix)))


def write_start(path: Path, incumbent: dict[int, float]) -> None:
    path.write_text("".join(f"{column} c{column} {float(value)!r}\n" for column, value in incumbent.items()))


def read_solution(path: Path, matrix: Matrix) -> tuple[Floats, Floats] | None:
    """The point and the row duals. The file has the rows' activities and duals, then the same for the columns."""
    content = path.read_bytes() if path.exists() else b""
    origins = np.concatenate([np.arange(matrix.height), np.flatnonzero(_is_lopsided(matrix))])
    height = len(origins)
    if len(content) != _SOLUTION_HEADER.itemsize + 2 * (height + matrix.width) * np.float64().itemsize:
        return None
    numbers = np.frombuffer(content, np.float64, offset=_SOLUTION_HEADER.itemsize).copy()
    _, duals, point, _ = np.split(numbers, np.cumsum([height, height, matrix.width]))
    return point, sum_by(origins, duals, matrix.height)


def _is_lopsided(matrix: Matrix) -> Flags:
    lower, upper = matrix.row_lower, matrix.row_upper
    return np.isfinite(upper) & (np.abs(upper) > _MOST_LOPSIDED * np.maximum(np.abs(lower), 1))


def _with_lopsided_rows_split(matrix: Matrix) -> Matrix:
    """Their lower sides become further rows, at the end."""
    split = _is_lopsided(matrix)
    entries, lengths = split[owners_of(matrix.starts)], np.diff(matrix.starts)
    return replace(
        matrix,
        starts=starts_of(np.concatenate([lengths, lengths[split]])),
        columns=np.concatenate([matrix.columns, matrix.columns[entries]]),
        values=np.concatenate([matrix.values, matrix.values[entries]]),
        row_lower=np.concatenate([np.where(split, -np.inf, matrix.row_lower), matrix.row_lower[split]]),
        row_upper=np.concatenate([matrix.row_upper, np.full(split.sum(), np.inf)]),
    )


def _mps_lines(matrix: Matrix) -> Iterator[str]:
    lower, upper = matrix.row_lower, matrix.row_upper
    states_lower = np.isinf(upper)
    senses = np.where(lower == upper, "E", np.where(states_lower, "G", "L"))
    yield from ("NAME spdsl FREE", "ROWS", " N cost")
    yield from (f" {sense} r{row}" for row, sense in enumerate(senses.tolist()))
    yield "COLUMNS"
    yield from _column_lines(matrix)
    yield "RHS"
    yield from (f" side r{row} {side!r}" for row, side in enumerate(np.where(states_lower, lower, upper).tolist()))
    yield "RANGES"
    yield from (f" range r{row} {span!r}" for row, span in enumerate((upper - lower).tolist()) if 0 < span < math.inf)
    yield "BOUNDS"
    for column, (least, most) in enumerate(zip(matrix.lower.tolist(), matrix.upper.tolist(), strict=True)):
        # Both are always stated, as the defaults depend on the other bound and on the column's kind.
        if math.isinf(least) and math.isinf(most):
            yield f" FR bound c{column}"
        else:
            yield f" MI bound c{column}" if math.isinf(least) else f" LO bound c{column} {least!r}"
            yield f" PL bound c{column}" if math.isinf(most) else f" UP bound c{column} {most!r}"
    yield "ENDATA"


def _column_lines(matrix: Matrix) -> Iterator[str]:
    order = np.argsort(matrix.columns, kind="stable")
    rows, values = owners_of(matrix.starts)[order].tolist(), matrix.values[order].tolist()
    starts = starts_of(np.bincount(matrix.columns, minlength=matrix.width)).tolist()
    for column, (cost, is_integer) in enumerate(zip(matrix.cost.tolist(), matrix.integer.tolist(), strict=True)):
        if is_integer:
            yield " marker 'MARKER' 'INTORG'"
        yield f" c{column} cost {cost!r}"
        yield from (f" c{column} r{rows[k]} {values[k]!r}" for k in range(starts[column], starts[column + 1]))
        if is_integer:
            yield " marker 'MARKER' 'INTEND'"
