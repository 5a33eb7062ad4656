"""A tree whose stages depend on each other only through a Markov chain, kept as its laws like a factored one."""

from __future__ import annotations

import math
from collections.abc import Sequence
from functools import cached_property

import numpy as np

from spdsl.numeric import Floats, Ints, starts_of
from spdsl.tree.factored import FactoredTree, LawTree
from spdsl.tree.laws import Chain, Law, chain_in, elements_in
from spdsl.tree.nodes import Level, Tree


def tree_of(laws: Sequence[Sequence[Law | Chain]]) -> LawTree:
    if any(map(chain_in, laws)):
        return ChainTree(laws)
    return FactoredTree([[law for law in stage if isinstance(law, Law)] for stage in laws])


class ChainTree(LawTree):
    """A transition with no chance makes no branch, so nodes differ in how many children they have. A node's number is
    found by counting, for each of its ancestors, the descendants of that one's elder siblings."""

    def __init__(self, laws: Sequence[Sequence[Law | Chain]]) -> None:
        super().__init__(laws)
        self._descendants: dict[int, list[list[int]]] = {}

    @cached_property
    def node_counts(self) -> list[int]:
        counts, by_state = [], np.ones(1, object)
        for stage in range(len(self.laws)):
            by_state = by_state @ self._ways(stage)
            counts.append(int(by_state.sum()))
        return counts

    def _ways(self, stage: int) -> Ints:
        """How many branches lead from each state to each, in Python's integers, which do not overflow."""
        others = math.prod(len(law) for law in self.laws[stage] if isinstance(law, Law))
        ways: Ints = (self.transitions(stage) > 0).astype(int).astype(object) * others
        return ways

    def _below(self, stage: int) -> list[list[int]]:
        """For each stage up to this one, how many nodes of this one are under a node there, by its state."""
        if stage not in self._descendants:
            counts = [np.ones(self.transitions(stage).shape[1], object)]
            for later in range(stage, 0, -1):
                counts.insert(0, self._ways(later) @ counts[0])
            self._descendants[stage] = [own.tolist() for own in counts]
        return self._descendants[stage]

    def _branches(self, stage: int, before: int) -> tuple[list[int], list[int]]:
        """The outcomes that can follow a state, and their own states."""
        states = self.states(stage)
        possible = np.flatnonzero(self.transitions(stage)[before, states] > 0)
        return possible.tolist(), states[possible].tolist()

    def route(self, stage: int, node: int) -> list[int]:
        route, state = [], 0
        for earlier, counts in enumerate(self._below(stage)):
            outcomes, states = self._branches(earlier, state)
            for outcome, state in zip(outcomes, states, strict=True):
                if node < counts[state]:
                    route.append(outcome)
                    break
                node -= counts[state]
        return route

    def node_after(self, route: Sequence[int]) -> int:
        node = state = 0
        for stage, (outcome, counts) in enumerate(zip(route, self._below(len(route) - 1), strict=True)):
            outcomes, states = self._branches(stage, state)
            place = outcomes.index(outcome)
            node, state = node + sum(counts[elder] for elder in states[:place]), states[place]
        return node

    def ancestry(self, stage: int, node: int) -> list[int]:
        route = self.route(stage, node)
        return [self.node_after(route[: earlier + 1]) for earlier in range(stage + 1)]

    def parent(self, stage: int, node: int) -> int:
        return self.node_after(self.route(stage, node)[:-1])

    def children(self, stage: int, node: int) -> Sequence[int]:
        if stage + 1 == len(self.laws):
            return range(0)
        route = self.route(stage, node)
        outcomes, _ = self._branches(stage + 1, self.states(stage)[route[-1]])
        first = self.node_after([*route, outcomes[0]])
        return range(first, first + len(outcomes))

    def conditional(self, stage: int, node: int) -> float:
        route = self.route(stage, node)
        return float(self.chances(stage, self.states(stage - 1)[route[-2]] if stage else 0)[route[-1]])

    def level_at(self, stage: int, node: int) -> Level:
        return Level.single(elements_in(self.laws[stage]), self.outcomes(stage).values[self.route(stage, node)[-1]])

    def state_chances(self) -> list[Floats]:
        """For each stage, the probability of each state."""
        chances = [np.ones(1)]
        for stage in range(len(self.laws)):
            chances.append(chances[-1] @ self.transitions(stage))
        return chances[1:]

    def mean_path(self) -> Tree:
        levels = []
        for laws, chances in zip(self.laws, self.state_chances(), strict=True):
            means = [chances @ law.values if isinstance(law, Chain) else law.means for law in laws]
            levels.append(Level.single(elements_in(laws), np.concatenate([np.zeros(0), *means])))
        return Tree(levels, at_means=True)

    def _laid_out(self) -> Tree:
        levels: list[Level] = []
        above, before = np.ones(1), np.zeros(1, np.int64)
        for stage in range(len(self.laws)):
            law, states, transitions = self.outcomes(stage), self.states(stage), self.transitions(stage)
            is_possible = transitions[:, states] > 0
            starts, possible = starts_of(is_possible.sum(axis=1)), np.nonzero(is_possible)[1]
            widths = np.diff(starts)[before]
            parent = np.repeat(np.arange(len(above)), widths)
            outcomes = possible[np.arange(len(parent)) + (starts[before] - starts_of(widths)[:-1])[parent]]
            conditional = transitions[before[parent], states[outcomes]] * law.probabilities[outcomes]
            above, before = above[parent] * conditional, states[outcomes]
            levels.append(Level(parent, conditional, above, law.elements, law.values[outcomes]))
        return Tree(levels)
