"""The problem of a single path, as plain arrays that can be sent to workers."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from spdsl.errors import ModelError
from spdsl.expand.blocks import StagedProgram, row_bounds
from spdsl.expand.entries import Entries
from spdsl.ir.linear import Linear
from spdsl.numeric import Floats, Ints, owners_of, starts_of
from spdsl.online.process import Formulas, Paths
from spdsl.solve.feasibility import Misses, are_broken, misses
from spdsl.tree.laws import Process


class Numbers(NamedTuple):
    """Each has a row for each path."""

    values: Floats
    rhs: Floats
    lower: Floats
    upper: Floats
    cost: Floats
    offset: Floats
    regularisers: Floats


def _check_supported(staged: StagedProgram) -> None:
    obstacles = {
        "global constraints, chance constraints or risk measures": staged.global_rows or staged.tails,
        "a quadratic objective": staged.quadratic,
        "ordered sets or semi-continuous variables": any(b.ordered_sets or b.disjunctions for b in staged.blocks),
    }
    if obstacle := next((name for name, present in obstacles.items() if present), None):
        raise ModelError(f"online policies do not support {obstacle}")


def _placed(staged: StagedProgram, row: Linear) -> dict[int, object]:
    """Each term of a regulariser by its core column."""
    terms = {variable: value for variable, value in row.nonzero_terms().items() if variable not in staged.fixed}
    if unused := [variable for variable in terms if variable not in staged.places]:
        name = staged.program.variables.label(unused[0])
        raise ModelError(f"{name} is in a regulariser, but is not used in the problem", row.span)
    return {int(staged.column_starts[staged.places[v][0]]) + staged.places[v][1]: value for v, value in terms.items()}


class Core:
    def __init__(self, staged: StagedProgram, process: Process) -> None:
        _check_supported(staged)
        blocks, program = staged.blocks, staged.program
        self.paths, self.first_number = Paths(process), staged.first_number
        self.sign = -1.0 if staged.maximize else 1.0
        self.column_starts, self.row_starts = staged.column_starts, starts_of([block.height for block in blocks])
        self.width, self.height, self.stage_count = int(self.column_starts[-1]), int(self.row_starts[-1]), len(blocks)
        self.labels = [program.variables.label(v) for block in blocks for v in block.variables.tolist()]
        self.integer = np.concatenate([block.integer for block in blocks])
        self.senses = np.concatenate([block.senses for block in blocks])
        self.columns = np.concatenate([block.columns for block in blocks])
        self.starts = starts_of(np.concatenate([np.diff(block.starts) for block in blocks]))
        self.rows = owners_of(self.starts)
        self.costed = staged.objective.columns
        placed = [
            _placed(staged, program.regularisers.get(stage + self.first_number - 1, Linear()))
            for stage in range(len(blocks))
        ]
        self.regularised: Ints = np.array([column for terms in placed for column in terms], np.int64)
        self.regulariser_starts = starts_of([len(terms) for terms in placed])
        span = staged.objective.row.span
        fields = [
            *([getattr(block, name) for block in blocks] for name in ("coefficients", "rhs", "lower", "upper")),
            [staged.objective.coefficients],
            [Entries.of([staged.objective.constant], lambda _: span)],
            [Entries.of([value for terms in placed for value in terms.values()], lambda _: None)],  # type: ignore[misc]
        ]
        parts = [entries for field in fields for entries in field]
        self._ends = np.cumsum([sum(map(len, field)) for field in fields]).tolist()
        self._constant = np.concatenate([entries.constant for entries in parts])
        firsts = starts_of([len(entries) for entries in parts])
        self._varying = np.concatenate([first + entries.varying for first, entries in zip(firsts, parts, strict=False)])
        expressions = [expression for entries in parts for expression in entries.expressions]
        self._spans = [span for entries in parts for span in entries.spans]
        self._stages = np.array([staged.stage_of(expression) for expression in expressions], np.int64)
        self._formulas = Formulas(expressions, self._spans, self.paths.elements, staged.stage_of)

    def own(self, stage: int) -> slice:
        return slice(*self.column_starts[stage : stage + 2])

    def numbers(self, paths: Floats, horizon: int) -> Numbers:
        """What is revealed after the stage `horizon` may be undefined."""
        found = self._formulas.on(paths)
        if (undefined := ~np.isfinite(found)).any():
            if len(needed := np.flatnonzero(undefined.any(axis=0) & (self._stages <= horizon))):
                hint = "check for a division by 0, or a law with no mean"
                raise ModelError(
                    "a random value here is not a finite number on some path", self._spans[needed[0]], hint
                )
            found[undefined] = 0
        table = self._constant[None].repeat(len(paths), axis=0)
        table[:, self._varying] = found
        return Numbers(*(table[:, first:last] for first, last in zip([0, *self._ends], self._ends, strict=False)))

    def holds(self, stage: int, numbers: Numbers, decisions: Floats, to_the_end: bool = False) -> bool:
        """Whether a stage's rows hold on the first path."""
        first, last = self.row_starts[stage], self.row_starts[-1 if to_the_end else stage + 1]
        entries = slice(self.starts[first], self.starts[last])
        columns, values = self.columns[entries], numbers.values[:1, entries]
        starts, is_whole = self.starts[first : last + 1] - entries.start, self.integer[columns]
        sides = row_bounds(self.senses[first:last], numbers.rhs[0, first:last])
        found = misses(starts, values, decisions[columns][None], is_whole, *sides)
        if not (found.excess > 0).any():
            return True
        own = self.rows[entries] - first, columns, np.abs(values[0]) * ~is_whole
        return not are_broken(Misses(found.excess[0], found.sizes[0]), *own).any()

    def objective(self, path: Floats, decisions: Floats) -> float:
        numbers = self.numbers(path[None], self.stage_count)
        return float(numbers.cost[0] @ decisions[self.costed] + numbers.offset[0, 0])

    def cost_from(self, stage: int, path: Floats, decisions: Floats) -> float:
        """That of the columns of a stage and the later ones."""
        is_counted = self.costed >= self.column_starts[stage]
        return float(self.numbers(path[None], self.stage_count).cost[0] @ (decisions[self.costed] * is_counted))
