"""All the stages in one matrix, with tables for what varies. The rewrites and the scaling that serve any matrix are
applied to it once, before it is cut into stages."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from spdsl.expand.blocks import StagedProgram, row_bounds
from spdsl.expand.matrix import Matrix
from spdsl.numeric import BIG_M, Flags, Floats, Ints, starts_of, sum_by
from spdsl.solve.interfaces import PolicyGraph
from spdsl.solve.policy.stages import Stage, Varying
from spdsl.solve.rewrites import big_m
from spdsl.solve.rewrites.propagation import propagated_bounds, sufficient_bounds
from spdsl.solve.scaling import Units

# Beyond this many cells, the matrix that links two stages is kept sparse.
_LARGEST_DENSE = 1_000_000


class Table(NamedTuple):
    """One stage's random numbers of one kind: their positions in the matrix, and a row of values for each outcome."""

    positions: Ints
    values: Floats

    def times(self, factors: Floats) -> Table:
        own = factors[self.positions]
        return self if (own == 1).all() else Table(self.positions, self.values * own)


def _filled(constant: Floats, tables: list[Table]) -> tuple[Floats, Floats]:
    """The least and the most that each number can be."""
    least, most = constant.copy(), constant.copy()
    for positions, values in tables:
        least[positions], most[positions] = values.min(axis=0), values.max(axis=0)
    return least, most


def _largest(constant: Floats, tables: list[Table]) -> Floats:
    least, most = _filled(constant, tables)
    return np.where(np.abs(least) > np.abs(most), least, most)


@dataclass
class Core:
    # It is minimized, and has 0 for what varies. A random bound is a row, so bounds never vary.
    matrix: Matrix
    senses: Ints
    rhs: Floats
    entries: list[Table]
    sides: list[Table]
    costs: list[Table]
    column_starts: Ints
    row_starts: Ints
    # For each stage, the columns of the state that leaves it.
    states: list[Ints]

    @classmethod
    def of(cls, staged: StagedProgram, graph: PolicyGraph, states: list[Ints]) -> Core:
        """`staged` has been restated."""
        sign, objective, blocks = -1.0 if staged.maximize else 1.0, staged.objective, staged.blocks
        entries, sides, costs = list[Table](), list[Table](), list[Table]()
        row_starts, entry_starts = (
            starts_of([len(getattr(b, part)) for b in blocks]) for part in ("senses", "columns")
        )
        for stage, block in enumerate(blocks):
            random = block.coefficients
            entries.append(Table(entry_starts[stage] + random.varying, graph.varying(random, stage)))
            sides.append(Table(row_starts[stage] + block.rhs.varying, graph.varying(block.rhs, stage)))
            is_own = staged.column_stages[objective.columns] == stage
            terms = objective.coefficients.take(is_own)
            costs.append(Table(objective.columns[is_own][terms.varying], sign * graph.varying(terms, stage)))
        senses, rhs = np.concatenate([b.senses for b in blocks]), np.concatenate([b.rhs.constant for b in blocks])
        cost, (row_lower, row_upper) = np.zeros(staged.column_starts[-1]), row_bounds(senses, rhs)
        cost[objective.columns] = sign * objective.coefficients.constant
        matrix = Matrix(
            maximize=False,
            cost=cost,
            offset=0.0,
            lower=np.concatenate([block.lower.constant for block in blocks]),
            upper=np.concatenate([block.upper.constant for block in blocks]),
            integer=np.concatenate([block.integer for block in blocks]),
            starts=starts_of(np.concatenate([np.diff(block.starts) for block in blocks])),
            columns=np.concatenate([block.columns for block in blocks]),
            values=np.concatenate([block.coefficients.constant for block in blocks]),
            row_lower=row_lower,
            row_upper=row_upper,
        )
        return cls(matrix, senses, rhs, entries, sides, costs, staged.column_starts, row_starts, states)

    def typical(self) -> Matrix:
        """With every random number at its largest."""
        row_lower, row_upper = row_bounds(self.senses, _largest(self.rhs, self.sides))
        cost, values = _largest(self.matrix.cost, self.costs), _largest(self.matrix.values, self.entries)
        return replace(self.matrix, cost=cost, values=values, row_lower=row_lower, row_upper=row_upper)

    def _extremes(self) -> tuple[Matrix, Matrix, Flags]:
        """The rows at their loosest and at their tightest; and those left out, as their coefficients vary."""
        matrix, (least, most) = self.matrix, _filled(self.rhs, self.sides)
        is_random = np.zeros(matrix.height, bool)
        is_random[matrix.owners[np.concatenate([table.positions for table in self.entries])]] = True

        def between(low: Floats, high: Floats) -> Matrix:
            lower = np.where((self.senses >= 0) & ~is_random, low, -np.inf)
            return replace(matrix, row_lower=lower, row_upper=np.where((self.senses <= 0) & ~is_random, high, np.inf))

        return between(least, most), between(most, least), is_random

    def reach(self) -> tuple[Floats, Floats]:
        """Bounds on the columns that hold at every node."""
        lower, upper = propagated_bounds(self._extremes()[0])
        return (self.matrix.lower, self.matrix.upper) if (lower > upper).any() else (lower, upper)

    def with_smaller_ms(self, row_sizes: Floats) -> Core:
        """By bounds that hold at every node."""
        matrix = self.matrix
        if not (is_big := big_m.ratios(matrix, row_sizes) > BIG_M).any():
            return self
        loosest, tightest, is_random = self._extremes()
        lower, upper = propagated_bounds(loosest)
        if (lower > upper).any():
            return self
        is_free = sum_by(matrix.columns, is_random[matrix.owners], matrix.width) == 0
        cheapest, dearest = _filled(matrix.cost, self.costs)
        bounds = sufficient_bounds(tightest, lower, upper, is_free & (cheapest >= 0), is_free & (dearest <= 0))
        values, shifts = big_m.smaller_ms(tightest, is_big, *bounds, row_sizes)
        sides = [Table(rows, table + shifts[0][rows] + shifts[1][rows]) for rows, table in self.sides]
        rhs = self.rhs + shifts[0] + shifts[1]
        rhs[np.concatenate([table.positions for table in sides])] = 0
        return replace(self, matrix=replace(matrix, values=values), rhs=rhs, sides=sides)

    def with_costs_times(self, factors: Floats) -> Core:
        matrix = replace(self.matrix, cost=self.matrix.cost * factors)
        return replace(self, matrix=matrix, costs=[table.times(factors) for table in self.costs])

    def keeps_its_sign(self) -> Flags:
        """For each column, whether its cost does."""
        cheapest, dearest = _filled(self.matrix.cost, self.costs)
        return (cheapest >= 0) | (dearest <= 0)

    def scaled(self, units: Units) -> Core:
        matrix = self.matrix
        factors = units.columns[matrix.columns] / units.rows[matrix.owners]
        return replace(
            self,
            matrix=units.scaled(matrix),
            rhs=self.rhs / units.rows,
            entries=[table.times(factors) for table in self.entries],
            sides=[table.times(1 / units.rows) for table in self.sides],
            costs=[table.times(units.columns / units.objective) for table in self.costs],
        )

    def without_far_limits(self, far: float, far_at_the_end: float) -> Core:
        """A relaxation, or this same core if it has none. Stages would run out to such a limit as they would to
        infinity, but with no region to keep them where cuts have digits left. The last stage has no cuts."""
        matrix, is_over = self.matrix, not len(self.states[-1])
        columns, rows = (
            np.where(is_over & (np.arange(starts[-1]) >= starts[-2]), far_at_the_end, far)
            for starts in (self.column_starts, self.row_starts)
        )
        limits = np.where(self.senses == 0, 0.0, np.where(self.senses < 0, self.rhs, -self.rhs))
        sides = (-matrix.lower, columns), (matrix.upper, columns), (limits, rows)
        is_far = [np.isfinite(side) & (side > most) for side, most in sides]
        if not any(flags.any() for flags in is_far):
            return self
        lower, upper = np.where(is_far[0], -np.inf, matrix.lower), np.where(is_far[1], np.inf, matrix.upper)
        rhs = np.where(is_far[2], np.copysign(np.inf, self.rhs), self.rhs)
        return replace(self, matrix=replace(matrix, lower=lower, upper=upper), rhs=rhs)

    def stages(self) -> list[Stage]:
        return [self._stage(stage) for stage in range(len(self.states))]

    def _stage(self, stage: int) -> Stage:
        matrix, leaving = self.matrix, self.states[stage]
        incoming = self.states[stage - 1] if stage else np.zeros(0, np.int64)
        columns, rows = slice(*self.column_starts[stage : stage + 2]), slice(*self.row_starts[stage : stage + 2])
        first, height = columns.start, rows.stop - rows.start
        entries = np.arange(matrix.starts[rows.start], matrix.starts[rows.stop])
        # A row with no limit takes nothing from the state.
        is_link = (matrix.columns[entries] < first) & np.isfinite(self.rhs[matrix.owners[entries]])
        own, links = entries[matrix.columns[entries] >= first], entries[is_link]

        def link_places(entries: Ints) -> tuple[Ints, Ints]:
            return matrix.owners[entries] - rows.start, np.searchsorted(incoming, matrix.columns[entries])

        random, table = self.entries[stage]
        is_own, is_random_link = matrix.columns[random] >= first, is_link[random - matrix.starts[rows.start]]
        random_rows, random_columns = self.sides[stage].positions - rows.start, self.costs[stage].positions - first
        return Stage(
            own=Matrix(
                maximize=False,
                cost=matrix.cost[columns],
                offset=0.0,
                lower=matrix.lower[columns],
                upper=matrix.upper[columns],
                integer=matrix.integer[columns],
                starts=starts_of(np.bincount(matrix.owners[own] - rows.start, minlength=height)),
                columns=matrix.columns[own] - first,
                values=matrix.values[own],
                row_lower=np.full(height, -np.inf),
                row_upper=np.full(height, np.inf),
            ),
            senses=self.senses[rows],
            rhs=self.rhs[rows],
            linking=_array(matrix.values[links], *link_places(links), (height, len(incoming))),
            # Its "rows" are positions among the entries of `own`.
            varying_own=Varying(
                np.searchsorted(own, random[is_own]), matrix.columns[random[is_own]] - first, _some(table, is_own)
            ),
            varying_linking=Varying(*link_places(random[is_random_link]), _some(table, is_random_link)),
            varying_rhs=Varying(random_rows, random_rows, self.sides[stage].values),
            varying_cost=Varying(random_columns, random_columns, self.costs[stage].values),
            carried=np.searchsorted(incoming, leaving[leaving < first]),
            passed=leaving[leaving >= first] - first,
        )


def _some(table: Floats, is_kept: Flags) -> Floats:
    return table if is_kept.all() else table[:, is_kept]


def _array(values: Floats, rows: Ints, columns: Ints, shape: tuple[int, int]) -> Any:
    if shape[0] * shape[1] > _LARGEST_DENSE:
        from scipy.sparse import csr_array

        return csr_array((values, (rows, columns)), shape)
    dense = np.zeros(shape)
    dense[rows, columns] = values
    return dense
