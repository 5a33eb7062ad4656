"""What is known of a stage's optimum without solving it: planes that lie below it, left by earlier solves.

Outcomes of one kind have the same dual solutions, so a solve of one leaves a plane for each of them, over all states.
A cut then needs only a few exact solves, with the highest plane standing in for the other outcomes, and is still valid.
More cuts only raise the optimum, so old planes stay below it.
"""

from __future__ import annotations

import numpy as np

from spdsl.numeric import Floats, Ints, slices_of
from spdsl.solve.policy.stages import Stage

# For each kind: so many for each of its outcomes, within the next two, and as far as so many cells allow. The plane
# that has been highest least recently makes way.
_PER_OUTCOME, _FEWEST, _MOST, _CELLS = 16, 32, 192, 60_000


class Planes:
    def __init__(self, stage: Stage, kinds: Ints) -> None:
        self._stage, self.kinds = stage, kinds
        count, size, outcomes = int(kinds.max()) + 1, stage.linking.shape[1], np.arange(len(kinds))
        self._members = np.split(np.argsort(kinds, kind="stable"), np.cumsum(np.bincount(kinds))[:-1])
        self._at_zero = stage.parameters(outcomes, np.zeros((1, size)))
        # Where T varies, each outcome has gradients of its own.
        self._is_apart = bool(len(stage.varying_linking.rows))
        self._rows = outcomes if self._is_apart else kinds
        rows = int(self._rows.max()) + 1
        most = min(_PER_OUTCOME * len(kinds) // count, _CELLS // (len(kinds) + rows * size), _MOST)
        self.capacity = max(most, _FEWEST)
        self._constants = np.full((len(kinds), self.capacity), -np.inf)
        self._gradients = np.zeros((rows, self.capacity, size))
        self._last_used, self._clock = np.zeros((count, self.capacity), np.int64), 0

    def add(self, outcomes: Ints, states: Floats, values: Floats, gradients: Floats, slopes: Floats | None) -> None:
        """Planes with these heights and gradients at some states. Their `slopes` in the LP's parameters carry them
        over to the other outcomes of their kinds; with none, each outcome is a kind by itself."""
        self._clock += 1
        constants, kinds = values - (gradients * states).sum(axis=1), self.kinds[outcomes]
        for kind in np.unique(kinds).tolist():
            own, members = np.flatnonzero(kinds == kind)[-self.capacity :], self._members[kind]
            places = np.argsort(self._last_used[kind], kind="stable")[: len(own)]
            self._last_used[kind, places], cells = self._clock, np.ix_(members, places)
            if slopes is None or len(members) == 1:
                self._constants[cells], self._gradients[self._rows[members[0]], places] = constants[own], gradients[own]
                continue
            shifts = (slopes[own] * self._at_zero[outcomes[own]]).sum(axis=1)
            self._constants[cells] = self._at_zero[members] @ slopes[own].T + (constants[own] - shifts)
            if self._is_apart:
                self._gradients[cells] = self._carried_over(members, outcomes[own], gradients[own], slopes[own])
            else:
                self._gradients[kind, places] = gradients[own]

    def _carried_over(self, members: Ints, outcomes: Ints, gradients: Floats, slopes: Floats) -> Floats:
        _, columns, values = self._stage.varying_linking
        changes = (values[outcomes] - values[members, None]) * slopes[:, self._stage.linked_parameters]
        carried: Floats = gradients + changes @ np.eye(gradients.shape[1])[columns]
        return carried

    def _heights(self, outcomes: Ints, states: Floats) -> Floats:
        """By state, outcome and plane."""
        count, capacity, size = self._gradients.shape
        rises = (states @ self._gradients.reshape(count * capacity, size).T).reshape(len(states), count, capacity)
        heights: Floats = self._constants[outcomes] + (rises[:, self._rows[outcomes]] if count > 1 else rises)
        return heights

    def highest(self, outcomes: Ints, states: Floats) -> tuple[Floats, Floats]:
        """By state and outcome, the height and the gradient of the highest plane. With none, the height is -inf."""
        blocks = slices_of(len(states), len(outcomes) * self.capacity)
        chosen = np.concatenate([self._heights(outcomes, states[some]).argmax(axis=2) for some in blocks])
        self._last_used[self.kinds[outcomes], chosen] = self._clock
        gradients = self._gradients[self._rows[outcomes], chosen]
        return self._constants[outcomes, chosen] + (gradients @ states[:, :, None])[:, :, 0], gradients

    def below(self, outcomes: Ints, states: Floats) -> Floats:
        """By state and outcome, a value that the optimum is no less than."""
        blocks = slices_of(len(states), len(outcomes) * self.capacity)
        return np.concatenate([self._heights(outcomes, states[some]).max(axis=2) for some in blocks])
