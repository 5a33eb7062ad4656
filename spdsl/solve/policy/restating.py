"""Restates a problem so that each stage depends on the past only through its state, as far as that can be done.

The further rows and columns come last in their stages, so a solution is read by leaving them off.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from spdsl.errors import Span
from spdsl.expand.blocks import Block, StagedProgram
from spdsl.expand.entries import Entries
from spdsl.expand.extensive import mean
from spdsl.ir.algebra import random_text
from spdsl.ir.names import Label
from spdsl.ir.past import reached_from
from spdsl.ir.random import Coefficient, Element, Operation, Random
from spdsl.ir.variables import MISSING
from spdsl.numeric import Floats, Ints, starts_of
from spdsl.solve.policy.autoregression import AffineForms, summands
from spdsl.solve.policy.graph import fitted_in
from spdsl.tree.evaluate import Evaluator
from spdsl.tree.factored import FactoredTree, LawTree
from spdsl.tree.laws import Chain, Law
from spdsl.tree.nodes import ScenarioTree

# A mean is taken outright only over so many combinations of outcomes, unless they are all in one stage.
_MOST_AVERAGED = 1_000_000
# A stage, and a position among its columns.
_Place = tuple[int, int]


@dataclass
class Restated:
    stated: StagedProgram
    staged: StagedProgram
    # For each stage, the names of its further columns; and the column of each of its further rows that is a bound.
    further: list[list[Label]]
    bounded: list[list[int]]

    @cached_property
    def labels(self) -> list[Label]:
        """Of all the core columns."""
        label, blocks = self.stated.program.variables.label, zip(self.stated.blocks, self.further, strict=True)
        return [name for block, more in blocks for name in (*map(label, block.variables.tolist()), *more)]

    def decisions(self, tables: list[Floats]) -> list[Floats]:
        return [table[:, : block.width] for table, block in zip(tables, self.stated.blocks, strict=False)]

    def prices(self, stage: int, duals: Floats, reduced: Floats) -> tuple[Floats, Floats]:
        block = self.stated.blocks[stage]
        reduced = reduced[:, : block.width].copy()
        for row, column in enumerate(self.bounded[stage], block.height):
            reduced[:, column] += duals[:, row]
        return duals[:, : block.height], reduced


class _Entry(NamedTuple):
    row: int
    column: _Place
    value: Coefficient
    span: Span | None


@dataclass
class _Additions:
    """Those to one stage. A further column is free."""

    block: Block
    names: list[Label] = field(default_factory=list)
    senses: list[int] = field(default_factory=list)
    spans: list[Span | None] = field(default_factory=list)
    entries: list[_Entry] = field(default_factory=list)
    # By row, the right sides that are new or changed.
    sides: dict[int, Coefficient] = field(default_factory=dict)
    bounded: list[int] = field(default_factory=list)

    def add_row(self, terms: dict[_Place, Coefficient], sense: int, side: Coefficient, span: Span | None) -> None:
        row = self.block.height + len(self.senses)
        self.senses.append(sense)
        self.spans.append(span)
        self.sides[row] = side
        self.entries += [_Entry(row, column, value, span) for column, value in terms.items()]

    def random_sides(self) -> Iterator[tuple[int, Random, Span | None]]:
        yield from self.block.rhs.random()
        for row, span in enumerate(self.spans, self.block.height):
            if isinstance(side := self.sides[row], Random):
                yield row, side, span


def restated(staged: StagedProgram, tree: ScenarioTree, shares_cuts: bool) -> Restated:
    """Unless it `shares_cuts`, each node of the tree is trained by itself, and needs no states for its past."""
    return _Restating(staged, tree, tree if shares_cuts and isinstance(tree, LawTree) else None).finish()


class _Restating:
    def __init__(self, staged: StagedProgram, tree: ScenarioTree, laws: LawTree | None) -> None:
        self._staged, self._tree, self._laws = staged, tree, laws
        self._stages = [_Additions(block) for block in staged.blocks]
        self._fitted = fitted_in(tree) if isinstance(tree, LawTree) else set()
        self._costed: list[_Place] = []
        self._evaluators: dict[frozenset[int], Evaluator] = {}
        for stage in range(len(staged.blocks)):
            self._bounds_as_rows(stage)
        self._costs = self._costs_when_known()
        self._constant = self._constant_by_stage()
        if laws is not None:
            self._past_as_states()

    def _add_column(self, stage: int, name: Label) -> _Place:
        self._stages[stage].names.append(name)
        return stage, self._staged.blocks[stage].width + len(self._stages[stage].names) - 1

    def _bounds_as_rows(self, stage: int) -> None:
        """Outcomes then differ only in their right sides."""
        own = self._stages[stage]
        for sense, bounds, tighter in ((1, own.block.lower, "maximum"), (-1, own.block.upper, "minimum")):
            for column, bound, span in bounds.random():
                parts: list[Coefficient] = [bound]
                while self._laws and isinstance(first := parts[0], Operation) and first.operator == tighter:
                    if first in self._fitted or not self._mixes_stages(first, stage):
                        break
                    parts[:1] = first.operands
                for part in parts:
                    own.add_row({(stage, column): 1.0}, sense, part, span)
                    own.bounded.append(column)

    def _mixes_stages(self, value: Random, stage: int) -> bool:
        return any(0 < self._staged.stage_of(node) < stage for node in reached_from([value], self._fitted))

    def _costs_when_known(self) -> dict[int, Coefficient]:
        """A cost that is revealed after its decision counts at its mean, where that is the same whatever has happened.
        Otherwise the stage that reveals it pays it."""
        staged, objective, changes = self._staged, self._staged.objective, dict[int, Coefficient]()
        for position, cost, span in objective.coefficients.random():
            column = int(objective.columns[position])
            stage = int(staged.column_stages[column])
            if staged.stage_of(cost) <= stage or (self._laws is None and not staged.nested_risk):
                continue
            changes[position], place = 0.0, (stage, column - int(staged.column_starts[stage]))
            for known, part in self._by_stage(cost, stage).items():
                if known <= stage:
                    changes[position] += part
                else:
                    self._pay(known, {place: -part}, 0.0, span)
        return changes

    def _constant_by_stage(self) -> float:
        """A random constant matters to nested risk, and recurs in a cycle."""
        staged, constant = self._staged, self._staged.objective.constant
        if isinstance(constant, Random) and self._laws is None and not staged.nested_risk:
            return mean(constant, staged.objective, Evaluator(self._tree.nodes(), staged.stage_of))
        parts = self._by_stage(constant, -1, is_averaged=not staged.cycle)
        certain = parts.pop(-1, 0.0)
        assert not isinstance(certain, Random)
        if staged.cycle and staged.cycle.first + staged.first_number == 1 and certain:
            parts[staged.cycle.first], certain = parts.get(staged.cycle.first, 0.0) + certain, 0.0
        for stage, part in parts.items():
            self._pay(stage, {}, part, staged.objective.row.span)
        return certain

    def _by_stage(self, value: Coefficient, stage: int, is_averaged: bool = True) -> dict[int, Coefficient]:
        """Its terms by the stage that reveals them. What is known in `stage`, or can be averaged, counts there."""
        parts: dict[int, Coefficient] = {}
        for term, factor in summands(value, self._fitted | self._names.keys()).items():
            known, part = (stage, factor) if term is None else (max(self._staged.stage_of(term), stage), term * factor)
            if term and known > stage and is_averaged and (average := self._mean(term, stage)) is not None:
                known, part = stage, factor * average
            parts[known] = parts.get(known, 0.0) + part
        return parts

    def _mean(self, value: Random, after: int) -> float | None:
        """If it is independent of all up to a stage, and quick to find."""
        staged, tree, nodes = self._staged, self._laws, reached_from([value])
        elements = {node for node in nodes if isinstance(node, Element)}
        stages = frozenset(map(staged.stage_of, elements)) - {0}
        if tree is None or staged.nested_risk or min(stages, default=after + 1) <= after or self._fitted & {*nodes}:
            return None
        if any(isinstance(law, Chain) and elements & {*law.elements} for t in stages for law in tree.laws[t]):
            return None
        if stages not in self._evaluators:
            laws = [
                [law for law in own if isinstance(law, Law) and t in {0, *stages}] for t, own in enumerate(tree.laws)
            ]
            some = FactoredTree(laws[: max(stages, default=0) + 1])
            if len(stages) > 1 and some.scenario_count > _MOST_AVERAGED:
                return None
            self._evaluators[stages] = Evaluator(some.nodes(), staged.stage_of)
        return mean(value, staged.objective, self._evaluators[stages])

    def _pay(self, stage: int, terms: dict[_Place, Coefficient], constant: Coefficient, span: Span | None) -> None:
        self._costed.append(column := self._add_column(stage, Label("(a cost)")))
        self._stages[stage].add_row({column: 1.0} | terms, 0, constant, span)

    @cached_property
    def _names(self) -> dict[Random, Label]:
        return self._staged.program.random_names()

    def _past_as_states(self) -> None:
        staged, first = self._staged, 0 if self._staged.cycle else 1
        waiting = [(stage, *side) for stage, own in enumerate(self._stages) for side in own.random_sides()]
        if len(staged.blocks) <= first + 1:
            return
        forms = AffineForms([side for _, _, side, _ in waiting], staged.stage_of, first, self._fitted, self._names)
        columns: dict[Random, _Place] = {}
        while waiting:
            stage, row, side, span = waiting.pop()
            if (form := forms.seen_from(side, stage)) is None or form.keys() <= {None}:
                continue
            self._stages[stage].sides[row] = form.get(None, 0.0)
            for past, coefficient in form.items():
                if past is not None and past not in columns:
                    own = staged.stage_of(past)
                    columns[past] = self._add_column(own, self._name_of(past))
                    self._stages[own].add_row({columns[past]: 1.0}, 0, past, span)
                    waiting.append((own, max(self._stages[own].sides), past, span))
                if past is not None:
                    self._stages[stage].entries.append(_Entry(row, columns[past], -coefficient, span))

    def _name_of(self, value: Random) -> Label:
        return value.label if isinstance(value, Element) else self._names.get(value) or Label(random_text(value))

    def finish(self) -> Restated:
        staged, stages = self._staged, self._stages
        starts = starts_of([own.block.width + len(own.names) for own in stages])
        moved = np.arange(staged.column_starts[-1]) + (starts - staged.column_starts)[staged.column_stages]
        objective = replace(
            staged.objective,
            columns=np.append(moved[staged.objective.columns], [starts[t] + k for t, k in self._costed]).astype(
                np.int32
            ),
            coefficients=staged.objective.coefficients.replacing(self._costs).joined(
                Entries.certain(np.ones(len(self._costed)))
            ),
            constant=self._constant,
        )
        blocks = [_extended(own, moved.astype(np.int32), starts.tolist()) for own in stages]
        whole = replace(staged, blocks=blocks, objective=objective)
        return Restated(staged, whole, [own.names for own in stages], [own.bounded for own in stages])


def _extended(own: _Additions, moved: Ints, starts: list[int]) -> Block:
    block, count = own.block, len(own.names)
    if not (own.senses or own.entries):
        return replace(block, columns=moved[block.columns])
    rows = np.append(np.repeat(np.arange(block.height), np.diff(block.starts)), [entry.row for entry in own.entries])
    columns = np.append(moved[block.columns], [starts[stage] + place for _, (stage, place), _, _ in own.entries])
    values = Entries.of([entry.value for entry in own.entries], lambda k: own.entries[k].span)
    order = np.argsort(rows, kind="stable")
    sides = Entries.of([own.sides[block.height + k] for k in range(len(own.senses))], own.spans.__getitem__)
    bounds = [
        np.append(side.constant, np.full(count, end)) for side, end in ((block.lower, -np.inf), (block.upper, np.inf))
    ]
    bounds[0][block.lower.varying], bounds[1][block.upper.varying] = -np.inf, np.inf
    return replace(
        block,
        variables=np.append(block.variables, np.full(count, MISSING, np.int32)),
        integer=np.append(block.integer, np.zeros(count, bool)),
        lower=Entries.certain(bounds[0]),
        upper=Entries.certain(bounds[1]),
        starts=starts_of(np.bincount(rows, minlength=block.height + len(own.senses))),
        columns=columns[order].astype(np.int32),
        coefficients=block.coefficients.joined(values).take(order),
        senses=np.append(block.senses, np.array(own.senses, np.int64)),
        rhs=block.rhs.replacing({row: side for row, side in own.sides.items() if row < block.height}).joined(sides),
    )
