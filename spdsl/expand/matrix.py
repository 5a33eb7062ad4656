"""A plain mixed-integer program, in the form that solvers take."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from spdsl.numeric import Flags, Floats, Ints, owners_of, starts_of, sum_by, without_noise

# Bounds that cross by less than this share, or beside 0 this amount, are one number that was computed in two ways.
_CROSSED = 1e-9


@dataclass
class Squares:
    """The sum over k of `weights[k] * (a_k . x)^2`, with the a_k stored as compressed rows."""

    weights: Floats
    starts: Ints
    columns: Ints
    values: Floats

    @cached_property
    def owners(self) -> Ints:
        return owners_of(self.starts)

    def levels(self, point: Floats) -> Floats:
        return sum_by(self.owners, self.values * point[self.columns], len(self.weights))

    def spans(self, point: Floats) -> Floats:
        """What the levels would be if none of their terms cancelled."""
        return sum_by(self.owners, np.abs(self.values * point[self.columns]), len(self.weights))

    def hessian(self, width: int) -> Any:
        from scipy import sparse

        axes = sparse.csr_array((self.values, self.columns, self.starts), (len(self.weights), width))
        return axes.T @ sparse.diags_array(2 * self.weights) @ axes

    def gradient(self, point: Floats) -> Floats:
        return sum_by(self.columns, self.values * (2 * self.weights * self.levels(point))[self.owners], len(point))


@dataclass
class Matrix:
    """Rows are stored compressed: row r has the entries `starts[r]:starts[r + 1]`."""

    maximize: bool
    cost: Floats
    offset: float
    lower: Floats
    upper: Floats
    integer: Flags
    starts: Ints
    columns: Ints
    values: Floats
    row_lower: Floats
    row_upper: Floats
    # Added to an objective that is minimized, subtracted from one that is maximized.
    squares: Squares | None = None
    # In each, the first column is at least the length of the vector of the others.
    cones: list[Ints] = field(default_factory=list)

    @property
    def width(self) -> int:
        return len(self.cost)

    @property
    def height(self) -> int:
        return len(self.row_lower)

    @classmethod
    def empty(cls) -> Matrix:
        none, nothing = np.zeros(0, np.int32), np.zeros(0)
        return cls(
            False, nothing, 0.0, nothing, nothing, none.astype(bool), starts_of([]), none, nothing, nothing, nothing
        )

    def dense(self) -> Floats:
        table = np.zeros((self.height, self.width))
        table[self.owners, self.columns] = self.values
        return table

    @cached_property
    def owners(self) -> Ints:
        """The row of each entry."""
        return owners_of(self.starts)

    @property
    def sign(self) -> float:
        """Times this, the objective is to be minimized."""
        return -1.0 if self.maximize else 1.0

    @property
    def is_linear(self) -> bool:
        return self.squares is None and not self.cones

    def curved_part(self, point: Floats) -> float:
        return self.sign * float(self.squares.weights @ self.squares.levels(point) ** 2) if self.squares else 0.0

    def objective(self, point: Floats) -> float:
        return float(self.cost @ point) + self.offset + self.curved_part(point)

    def gradient(self, point: Floats) -> Floats:
        return self.cost + self.sign * self.squares.gradient(point) if self.squares else self.cost

    def activity(self, point: Floats) -> Floats:
        return sum_by(self.owners, self.values * point[self.columns], self.height)

    def reduced_costs(self, row_duals: Floats, point: Floats | None = None) -> Floats:
        """A quadratic objective needs the point."""
        cost = self.cost if point is None else self.gradient(point)
        priced = self.values * row_duals[self.owners]
        sizes = np.abs(cost) + sum_by(self.columns, np.abs(priced), self.width)
        return without_noise(cost - sum_by(self.columns, priced, self.width), sizes)

    def relaxed(self) -> Matrix:
        return replace(self, integer=np.zeros(self.width, bool))

    def is_plainly_infeasible(self) -> bool:
        """Whether some bound, of a column or a row, cannot be met by any number."""
        lower, upper = np.concatenate([self.lower, self.row_lower]), np.concatenate([self.upper, self.row_upper])
        return bool(cannot_be_met(lower, upper).any())

    def holding(self, is_held: Flags, point: Floats) -> Matrix:
        """Some columns keep their values in `point`. They stay, and their entries too."""
        lower, upper = (np.where(is_held, point, bounds) for bounds in (self.lower, self.upper))
        return replace(self, lower=lower, upper=upper, integer=self.integer & ~is_held)

    def holding_integers(self, point: Floats) -> Matrix:
        """The continuous problem that is left when the integer columns keep their values in `point`."""
        return self.holding(self.integer, np.round(point) + 0.0)

    def only_entries(self, is_kept: Flags) -> Matrix:
        starts = starts_of(np.bincount(self.owners[is_kept], minlength=self.height))
        return replace(self, starts=starts, columns=self.columns[is_kept], values=self.values[is_kept])

    def with_entries(self, rows: Ints, columns: Ints, values: Floats) -> Matrix:
        """With more entries, each last in its row."""
        owners = np.concatenate([self.owners, rows])
        order = np.argsort(owners, kind="stable")
        return replace(
            self,
            starts=starts_of(np.bincount(owners, minlength=self.height)),
            columns=np.concatenate([self.columns, columns])[order],
            values=np.concatenate([self.values, values])[order],
        )

    def without_curvature(self) -> Matrix:
        """The linear problem over the directions in which the squares do not change."""
        if self.squares is None:
            return self
        zeros = np.zeros(len(self.squares.weights))
        return replace(
            self,
            starts=np.concatenate([self.starts, self.starts[-1] + self.squares.starts[1:]]),
            columns=np.concatenate([self.columns, self.squares.columns]),
            values=np.concatenate([self.values, self.squares.values]),
            row_lower=np.concatenate([self.row_lower, zeros]),
            row_upper=np.concatenate([self.row_upper, zeros]),
            squares=None,
        )

    def without_objective(self) -> Matrix:
        return replace(self, cost=np.zeros(self.width), offset=0.0, squares=None)


def cannot_be_met(lower: Floats, upper: Floats) -> Flags:
    with np.errstate(invalid="ignore"):
        is_crossed = lower - upper > _CROSSED * np.where((lower == 0) | (upper == 0), 1.0, np.abs(upper))
    return is_crossed | np.isposinf(lower) | np.isneginf(upper)


class Extension:
    """Columns and rows to be appended to a matrix, many alike at a time."""

    def __init__(self, matrix: Matrix) -> None:
        self._matrix = matrix
        self._width = matrix.width
        self._columns: list[tuple[Floats, Floats, Flags, Floats]] = []
        self._rows: list[tuple[Ints, Ints, Floats, Floats, Floats]] = []

    def add_columns(
        self,
        count: int,
        lower: Floats | float = 0.0,
        upper: Floats | float = np.inf,
        integer: bool = False,
        cost: Floats | float = 0.0,
    ) -> Ints:
        self._columns.append(
            (np.full(count, lower), np.full(count, upper), np.full(count, integer), np.full(count, cost))
        )
        self._width += count
        return np.arange(self._width - count, self._width)

    def add_rows(
        self, columns: Ints, values: Floats | list[float], lower: Floats | float, upper: Floats | float
    ) -> None:
        """A row for each row of `columns`."""
        count, length = columns.shape
        entries = np.broadcast_to(np.asarray(values, float), columns.shape).ravel()
        bounds = np.full(count, lower, float), np.full(count, upper, float)
        self.add_compressed(np.full(count, length), columns.ravel(), entries, *bounds)

    def add_compressed(self, lengths: Ints, columns: Ints, values: Floats, lower: Floats, upper: Floats) -> None:
        self._rows.append((lengths, columns, values, lower, upper))

    def finish(self) -> Matrix:
        matrix = self._matrix
        if self._columns:
            lower, upper, integer, cost = zip(*self._columns, strict=True)
            matrix = replace(
                matrix,
                cost=np.concatenate([matrix.cost, *cost]),
                lower=np.concatenate([matrix.lower, *lower]),
                upper=np.concatenate([matrix.upper, *upper]),
                integer=np.concatenate([matrix.integer, *integer]),
            )
        if self._rows:
            lengths, columns, values, row_lower, row_upper = zip(*self._rows, strict=True)
            matrix = replace(
                matrix,
                starts=np.concatenate([matrix.starts, matrix.starts[-1] + np.cumsum(np.concatenate(lengths))]),
                columns=np.concatenate([matrix.columns, *columns]),
                values=np.concatenate([matrix.values, *values]),
                row_lower=np.concatenate([matrix.row_lower, *row_lower]),
                row_upper=np.concatenate([matrix.row_upper, *row_upper]),
            )
        return matrix
