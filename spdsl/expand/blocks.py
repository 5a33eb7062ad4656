"""Stage blocks: the program with its stages resolved, as arrays that do not depend on any tree.

The columns of all blocks together, in stage order, are the *core* columns: those of a single scenario.
"""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from spdsl.expand.entries import Entries
from spdsl.ir.linear import Linear, Relation
from spdsl.ir.packed import PackedRows
from spdsl.ir.program import Program
from spdsl.ir.random import Coefficient
from spdsl.ir.risk import NestedRisk
from spdsl.ir.stages import Cycle, RandomStages
from spdsl.numeric import Flags, Floats, Ints, starts_of

# A row's sense is the sign that activity minus right-hand side may have.
SENSES = {Relation.AT_MOST: -1, Relation.EQUAL: 0, Relation.AT_LEAST: 1}


@dataclass
class OrderedSet:
    row: Linear
    columns: Ints
    weights: Entries


@dataclass
class Disjunction:
    """Semi-continuous, semi-integer or partly integer variables of one block."""

    relation: Relation
    columns: Ints
    thresholds: Floats


@dataclass
class Block:
    """One stage: its own columns, and its rows over the core columns of this and earlier stages."""

    variables: Ints
    integer: Flags
    lower: Entries
    upper: Entries
    rows: list[Linear]
    starts: Ints
    columns: Ints
    coefficients: Entries
    senses: Ints
    rhs: Entries
    ordered_sets: list[OrderedSet]
    disjunctions: list[Disjunction]
    # The rows of a deterministic program that follow `rows`.
    packed: PackedRows

    @classmethod
    def empty(cls) -> Block:
        none, nothing = np.zeros(0, np.int32), Entries.certain(np.zeros(0))
        return cls(
            variables=none,
            integer=np.zeros(0, bool),
            lower=nothing,
            upper=nothing,
            rows=[],
            starts=starts_of([]),
            columns=none,
            coefficients=nothing,
            senses=none,
            rhs=nothing,
            ordered_sets=[],
            disjunctions=[],
            packed=PackedRows(),
        )

    @property
    def width(self) -> int:
        return len(self.variables)

    @property
    def height(self) -> int:
        return len(self.senses)

    def row(self, position: int) -> Linear:
        return self.rows[position] if position < len(self.rows) else self.packed.row(position - len(self.rows))


@dataclass
class Expectation:
    """A linear expression averaged over the whole tree: the objective, or a global row."""

    row: Linear
    columns: Ints
    coefficients: Entries
    constant: Coefficient


@dataclass
class Products:
    """The quadratic terms of the objective: a row of `pairs` holds two core columns."""

    pairs: Ints
    coefficients: Entries


@dataclass
class StagedProgram:
    program: Program
    blocks: list[Block]
    objective: Expectation
    maximize: bool
    global_rows: list[Expectation]
    fixed: dict[int, float]
    stage_of: RandomStages
    # A copy of the objective as the model wrote it.
    stated: Linear
    quadratic: Products | None
    # See RiskRewrite.
    tails: dict[int, int]
    switches: dict[Linear, int]
    # The variables that are in stage 1 only because the model gives them no stage.
    unstaged: list[int] = field(default_factory=list)
    # For each row of the model that another has replaced, that other one.
    stand_ins: Mapping[Linear, Linear] = field(default_factory=dict)
    nested_risk: NestedRisk | None = None
    cycle: Cycle | None = None
    # What messages call the first block: 0 where it has been put in front of the model's stages.
    first_number: int = 1

    @cached_property
    def column_starts(self) -> Ints:
        return starts_of([block.width for block in self.blocks])

    @cached_property
    def column_stages(self) -> Ints:
        return np.repeat(np.arange(len(self.blocks), dtype=np.int32), np.diff(self.column_starts))

    @cached_property
    def places(self) -> dict[int, tuple[int, int]]:
        """The stage of each variable that has a column, and its position in that block."""
        return {
            variable: (stage, position)
            for stage, block in enumerate(self.blocks)
            for position, variable in enumerate(block.variables.tolist())
        }

    @cached_property
    def row_places(self) -> dict[Linear, tuple[int, int]]:
        places = {
            row: (stage, position) for stage, block in enumerate(self.blocks) for position, row in enumerate(block.rows)
        }
        return places | {row: places[stand_in] for row, stand_in in self.stand_ins.items()}

    def relaxed(self) -> StagedProgram:
        blocks = [replace(b, integer=np.zeros(b.width, bool), ordered_sets=[], disjunctions=[]) for b in self.blocks]
        return replace(self, blocks=blocks)

    def without_global_rows(self) -> StagedProgram:
        """Those that define risk measures and chance constraints stay, since they make sense in one scenario too."""
        return replace(self, global_rows=[row for row in self.global_rows if row.row.owner is None])

    def own_columns(self, stage: int) -> Flags:
        """Which of a stage's columns are the model's own, and appear in a local row or in the objective."""
        averaged = [self.objective, *self.without_global_rows().global_rows]
        used = (
            [part.columns for part in averaged]
            + [block.columns for block in self.blocks]
            + ([self.quadratic.pairs.ravel()] if self.quadratic else [])
        )
        is_used = np.isin(np.arange(*self.column_starts[stage : stage + 2]), np.concatenate(used))
        return is_used & ~np.isin(self.blocks[stage].variables, list(self.program.auxiliary))

    @property
    def ties_scenarios(self) -> bool:
        """Whether the scenarios cannot be solved one by one, even with perfect information."""
        return bool(self.global_rows or self.nested_risk) or any(
            self.program.measures[variable].kind != "expected" for variable in self.tails
        )

    @property
    def is_discrete(self) -> bool:
        return any(block.integer.any() or block.ordered_sets or block.disjunctions for block in self.blocks)


def row_bounds(senses: Ints, rhs: Floats) -> tuple[Floats, Floats]:
    return np.where(senses >= 0, rhs, -np.inf), np.where(senses <= 0, rhs, np.inf)
