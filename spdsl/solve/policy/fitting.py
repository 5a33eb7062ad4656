"""Puts the model's names on a policy, and holds a stored one against a model."""

from __future__ import annotations

import hashlib
from collections.abc import Callable
from dataclasses import replace
from functools import cached_property
from pathlib import Path

import numpy as np

from spdsl.errors import ModelError, listing, plural
from spdsl.ir.algebra import random_text
from spdsl.solve.policy import storage
from spdsl.solve.policy.cuts import Cuts
from spdsl.solve.policy.graph import LawGraph
from spdsl.solve.policy.shape import Shape
from spdsl.solve.policy.storage import Outline, StagePolicy, TrainedPolicy

# Numbers that agree to so many bits count as the same, since their last ones can differ between machines.
_BITS = 30


class Pattern:
    """What a policy for one problem looks like."""

    def __init__(self, shape: Shape) -> None:
        assert isinstance(shape.graph, LawGraph)
        self._shape, self._graph, self._staged = shape, shape.graph, shape.restated.stated
        self.signs = [shape.graph.signs(stage) for stage in range(len(shape.states))]

    @cached_property
    def _outlines(self) -> list[Outline]:
        restated, known = self._shape.restated, self._staged.program.random_names()
        names, starts = list(map(str, restated.labels)), restated.staged.column_starts.tolist()
        return [
            Outline(
                decisions=names[first : first + block.width],
                constraints=block.height,
                states=[names[column] for column in state.tolist()],
                signs=[str(known.get(value) or random_text(value)) for value in signs.values],
            )
            for first, block, state, signs in zip(
                starts, self._staged.blocks, self._shape.states, self.signs, strict=False
            )
        ]

    @cached_property
    def fingerprint(self) -> str:
        core, digest, staged = self._shape.core(), hashlib.sha256(), self._staged
        matrix, tables = core.matrix, [*core.entries, *core.sides, *core.costs]
        layout = matrix.starts, matrix.columns, matrix.integer, core.senses, *(table.positions for table in tables)
        numbers = matrix.cost, matrix.lower, matrix.upper, matrix.values, core.rhs, *(table.values for table in tables)
        steps = (
            part for step in self._graph.steps for part in (step.starts, step.outcomes, step.chances, step.targets)
        )
        for part in (*layout, *numbers, *steps, staged.nested_risk or (), staged.cycle[:2] if staged.cycle else ()):
            fractions, exponents = np.frexp(np.asarray(part, float))
            digest.update((np.ldexp(np.round(fractions * 2.0**_BITS), exponents - _BITS) + 0.0).astype("<f8").tobytes())
        return digest.hexdigest()

    def policy(
        self, cuts_of: Callable[[int, int], Cuts], iterations: int, fingerprint: str | None = None
    ) -> TrainedPolicy:
        """`cuts_of` a stage and a node are in the model's units."""
        stages = [
            StagePolicy(outline, signs.table, [cuts_of(stage, node) for node in range(len(signs.table))])
            for stage, (outline, signs) in enumerate(zip(self._outlines, self.signs, strict=True))
        ]
        staged = self._staged
        return TrainedPolicy(staged.maximize, stages, staged.first_number, fingerprint or self.fingerprint, iterations)

    def load(self, path: Path) -> TrainedPolicy:
        """With its states and signs in the order of this problem's."""
        policy = storage.load(path)
        if difference := self._difference(policy):
            raise ModelError(f"the policy in '{path}' does not fit the model: {difference}", hint="train it again")
        stages = []
        for old, new in zip(policy.stages, self._outlines, strict=True):
            states, signs = _places(old.outline.states, new.states), _places(old.outline.signs, new.signs)
            cuts = [own._replace(slopes=own.slopes[:, states]) for own in old.cuts]
            stages.append(StagePolicy(new, old.table[:, signs], cuts))
        return replace(policy, stages=stages)

    def _difference(self, policy: TrainedPolicy) -> str | None:
        staged = self._staged
        if policy.maximize != staged.maximize:
            return f"it {'maximizes' if policy.maximize else 'minimizes'}, and the model does not"
        stored, own = len(policy.stages) + policy.first_number - 1, len(staged.blocks) + staged.first_number - 1
        if stored != own:
            return f"it has {plural(stored, 'stage')}, and the model has {own}"
        if policy.first_number != staged.first_number:
            return "only one of them has a first stage that is random, or that a cycle returns to"
        for number, (stage, new) in enumerate(zip(policy.stages, self._outlines, strict=True), staged.first_number):
            old = stage.outline
            for kind, before, now in (
                ("state", old.states, new.states),
                ("decision", old.decisions, new.decisions),
                ("random value", old.signs, new.signs),
            ):
                if extra := sorted({*before} - {*now}):
                    return f"in stage {number} it has the {kind} {listing(extra)}, which the model has not"
                if lacking := sorted({*now} - {*before}):
                    return f"in stage {number} it lacks the model's {kind} {listing(lacking)}"
                if before != now and len({*now}) < max(len(now), len(before)):
                    return f"in stage {number} some share a name, and their order has changed"
            if old.constraints != new.constraints:
                return f"stage {number} had {plural(old.constraints, 'constraint')}, and now has {new.constraints}"
        return None


def _places(old: list[str], new: list[str]) -> list[int]:
    return list(range(len(new))) if old == new else list(map(old.index, new))
