"""Trees that are kept as their laws until something needs the nodes."""

from __future__ import annotations

import math
import operator
from abc import abstractmethod
from collections.abc import Sequence
from itertools import accumulate

import numpy as np

from spdsl.errors import plural
from spdsl.numeric import Floats, Ints
from spdsl.tree.laws import Chain, Law, chain_in, elements_in, means_of, product
from spdsl.tree.memory import require_memory
from spdsl.tree.nodes import Level, ScenarioTree, Tree


class LawTree(ScenarioTree):
    """A stage's *outcomes* are all the combinations of its laws' own, and a *route* is an outcome for each stage."""

    def __init__(self, laws: Sequence[Sequence[Law | Chain]]) -> None:
        self.laws = laws
        self._outcome_laws: dict[int, Law] = {}
        self._nodes: Tree | None = None

    @abstractmethod
    def route(self, stage: int, node: int) -> list[int]: ...

    @abstractmethod
    def node_after(self, route: Sequence[int]) -> int: ...

    @abstractmethod
    def _laid_out(self) -> Tree: ...

    def outcomes(self, stage: int) -> Law:
        """Their probabilities leave out the chain's part."""
        if stage not in self._outcome_laws:
            laws = self.laws[stage]
            plain = [law if isinstance(law, Law) else Law(law.elements, law.values, np.ones(len(law))) for law in laws]
            self._outcome_laws[stage] = product(plain)
        return self._outcome_laws[stage]

    def states(self, stage: int) -> Ints:
        """The chain's state in each outcome. A stage with no chain has one state."""
        sizes = [len(law) for law in self.laws[stage]]
        for place, law in enumerate(self.laws[stage]):
            if isinstance(law, Chain):
                return np.arange(math.prod(sizes)) // math.prod(sizes[place + 1 :]) % len(law)
        return np.zeros(math.prod(sizes), np.int64)

    def transitions(self, stage: int) -> Floats:
        if chain := chain_in(self.laws[stage]):
            return chain.transitions
        before = chain_in(self.laws[stage - 1]) if stage else None
        return np.ones((len(before) if before else 1, 1))

    def chances(self, stage: int, before: int) -> Floats:
        """Of each outcome, after a state of the stage before."""
        chances: Floats = self.transitions(stage)[before, self.states(stage)] * self.outcomes(stage).probabilities
        return chances

    def along(self, route: Sequence[int]) -> Tree:
        """The path that takes these outcomes."""
        return self.path(len(route) - 1, self.node_after(route))

    def nodes(self) -> Tree:
        if self._nodes is None:
            sizes = zip(self.node_counts, self.laws, strict=True)
            cells = sum(count * (len(elements_in(laws)) + 4) for count, laws in sizes)
            require_memory(16 * cells, f"a tree of {plural(self.scenario_count, 'scenario')}")
            self._nodes = self._laid_out()
        return self._nodes


class FactoredTree(LawTree):
    """Every node of a stage has one child for each combination of outcomes of the next stage's laws."""

    laws: list[list[Law]]

    def __init__(self, laws: list[list[Law]]) -> None:
        super().__init__(laws)
        self.branching = [math.prod(len(law) for law in stage) for stage in laws]
        self._counts = list(accumulate(self.branching, operator.mul))

    @property
    def node_counts(self) -> list[int]:
        return self._counts

    def parent(self, stage: int, node: int) -> int:
        return node // self.branching[stage]

    def children(self, stage: int, node: int) -> Sequence[int]:
        width = self.branching[stage + 1] if stage + 1 < len(self.laws) else 0
        return range(node * width, (node + 1) * width)

    def route(self, stage: int, node: int) -> list[int]:
        return [ancestor % width for ancestor, width in zip(self.ancestry(stage, node), self.branching, strict=False)]

    def node_after(self, route: Sequence[int]) -> int:
        node = 0
        for outcome, width in zip(route, self.branching, strict=False):
            node = node * width + outcome
        return node

    def _outcomes(self, stage: int, node: int) -> list[tuple[Law, int]]:
        outcomes = []
        for law in reversed(self.laws[stage]):
            node, outcome = divmod(node, len(law))
            outcomes.append((law, outcome))
        return outcomes[::-1]

    def conditional(self, stage: int, node: int) -> float:
        return float(math.prod(law.probabilities[outcome] for law, outcome in self._outcomes(stage, node)))

    def level_at(self, stage: int, node: int) -> Level:
        values = [value for law, outcome in self._outcomes(stage, node) for value in law.values[outcome]]
        return Level.single(elements_in(self.laws[stage]), values)

    def mean_path(self) -> Tree:
        return Tree([Level.single(elements_in(laws), means_of(laws)) for laws in self.laws], at_means=True)

    def _laid_out(self) -> Tree:
        levels: list[Level] = []
        above = np.ones(1)
        for law in map(product, self.laws):
            parent = np.repeat(np.arange(len(above)), len(law))
            conditional = np.tile(law.probabilities, len(above))
            values = np.tile(law.values, (len(above), 1))
            above = above[parent] * conditional
            levels.append(Level(parent, conditional, above, law.elements, values))
        return Tree(levels)
