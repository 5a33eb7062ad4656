"""What one more unit of each state is worth, read from the slopes of a policy's cuts."""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from spdsl.ir.names import Label
from spdsl.numeric import Floats
from spdsl.solve.policy.scaled import Scaled
from spdsl.solve.policy.storage import TrainedPolicy

_LEVELS, _MOST_NODES = 40, 6


class StateWorth(NamedTuple):
    """One state as it leaves a stage, numbered from 1, with the other states at their means."""

    label: Label
    stage: int
    levels: Floats
    # For some of the stage's nodes, each described by its signs: by how much the future improves, per unit and level.
    gains: dict[str, Floats]
    # The least and the most that the policy leaves.
    visited: tuple[float, float]


def worth_of_states(
    policy: TrainedPolicy, scaled: Scaled, decisions: list[Floats], chances: list[Floats]
) -> Iterator[StateWorth]:
    """`decisions` are in scaled units, and `chances` are those of their rows."""
    labels, units, states = scaled.shape.restated.labels, scaled.units.columns, scaled.core.states
    least, most = (np.concatenate([end(table, axis=0) for table in decisions]) * units for end in (np.min, np.max))
    means = units * np.concatenate(
        [np.average(table, axis=0, weights=own) for table, own in zip(decisions, chances, strict=True)]
    )
    # The like state of all stages share one range, which shows a stage with a single plan in context.
    ranges: dict[tuple[str, int], list[float]] = {}
    for state in states:
        for position, column in enumerate(state.tolist()):
            ranges.setdefault((labels[column].name, position), []).extend([least[column], most[column]])
    for number, (stage, state) in enumerate(zip(policy.stages, states, strict=True), policy.first_number):
        shown = np.unique(np.linspace(0, len(stage.cuts) - 1, _MOST_NODES).round().astype(int))
        for position, column in enumerate(state.tolist() if number else []):
            ends = ranges[labels[column].name, position]
            points = np.tile(means[state], (_LEVELS, 1))
            points[:, position] = np.linspace(min(ends), max(ends), _LEVELS)
            gains = {}
            for node in shown.tolist():
                if (cuts := stage.cuts[node].take(stage.cuts[node].bounds_future)).size:
                    signs = zip(stage.outline.signs, stage.table[node], strict=True)
                    binding = (cuts.constants + points @ cuts.slopes.T).argmax(axis=1)
                    gains[", ".join(f"{name} = {value:.6g}" for name, value in signs)] = -cuts.slopes[binding, position]
            if gains and min(ends) < max(ends):
                yield StateWorth(labels[column], number, points[:, position], gains, (least[column], most[column]))
