"""The interface of a scenario tree, and the tree with all its nodes laid out."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from spdsl.errors import MmspError, plural
from spdsl.ir.random import Element
from spdsl.numeric import Floats, Ints, sum_by

_SMALL = 2_000_000


@dataclass(frozen=True)
class Level:
    """The nodes of one stage. `values` has a row per node and a column per element; NaN means unset."""

    parent: Ints
    conditional: Floats
    probability: Floats
    elements: tuple[Element, ...]
    values: Floats

    def __len__(self) -> int:
        return len(self.parent)

    @classmethod
    def single(cls, elements: tuple[Element, ...] = (), values: Floats | Sequence[float] = ()) -> Level:
        return cls(np.zeros(1, np.int64), np.ones(1), np.ones(1), elements, np.array(values, float).reshape(1, -1))


class ScenarioTree(ABC):
    """What can be asked of any tree without laying out its nodes. Trees are never changed in place."""

    @property
    @abstractmethod
    def node_counts(self) -> list[int]: ...

    @abstractmethod
    def parent(self, stage: int, node: int) -> int: ...

    @abstractmethod
    def children(self, stage: int, node: int) -> Sequence[int]: ...

    @abstractmethod
    def conditional(self, stage: int, node: int) -> float: ...

    @abstractmethod
    def level_at(self, stage: int, node: int) -> Level:
        """One node's values, as a level of its own."""

    @abstractmethod
    def mean_path(self) -> Tree:
        """One scenario with every element at its unconditional mean."""

    @abstractmethod
    def nodes(self) -> Tree:
        """The same tree laid out, if it fits in memory."""

    @property
    def stage_count(self) -> int:
        return len(self.node_counts)

    @property
    def scenario_count(self) -> int:
        return self.node_counts[-1]

    @property
    def is_small(self) -> bool:
        """Whether laying the nodes out is cheap."""
        return isinstance(self, Tree) or self.scenario_count <= _SMALL

    def ancestry(self, stage: int, node: int) -> list[int]:
        """The nodes from the root down to this one."""
        path = [node]
        for later in range(stage, 0, -1):
            path.append(self.parent(later, path[-1]))
        return path[::-1]

    def probability(self, stage: int, node: int) -> float:
        return float(np.prod([self.conditional(t, n) for t, n in enumerate(self.ancestry(stage, node))]))

    def path(self, stage: int, node: int) -> Tree:
        """The chain from the root to a node, as a tree with one scenario."""
        ancestry = self.ancestry(stage, node)
        return Tree([self.level_at(t, n) for t, n in enumerate(ancestry)], [np.array([n]) for n in ancestry])

    def check_stage(self, stage: int) -> None:
        if not 0 <= stage < self.stage_count:
            raise MmspError(139, f"there is no stage {stage + 1}; the stages are numbered 1..{self.stage_count}")

    def check_node(self, stage: int, node: int) -> None:
        self.check_stage(stage)
        if not 0 <= node < self.node_counts[stage]:
            size = plural(self.node_counts[stage], "node")
            raise MmspError(139, f"there is no node {node_name(stage, node)}; stage {stage + 1} has {size}")

    def check_scenario(self, scenario: int) -> None:
        if not 0 <= scenario < self.scenario_count:
            size = plural(self.scenario_count, "scenario")
            raise MmspError(134, f"there is no scenario {scenario + 1}; the tree has {size}")


class Tree(ScenarioTree):
    """A tree, or a forest, as arrays.

    One derived from the model's tree has `origin`: for each stage, which of the model's nodes each node copies.
    """

    def __init__(self, levels: list[Level], origin: list[Ints] | None = None, at_means: bool = False) -> None:
        self.levels = levels
        self.origin = origin
        self.at_means = at_means
        self._counts = [len(level) for level in levels]
        self._ancestors: dict[tuple[int, int], Ints] = {}
        self._families: dict[int, tuple[Ints, Ints]] = {}

    @classmethod
    def certain(cls) -> Tree:
        """The tree of a deterministic problem."""
        return cls([Level.single()])

    @property
    def node_counts(self) -> list[int]:
        return self._counts

    def parent(self, stage: int, node: int) -> int:
        return int(self.levels[stage].parent[node])

    def children(self, stage: int, node: int) -> Sequence[int]:
        if stage + 1 == len(self.levels):
            return []
        if stage not in self._families:
            parent = self.levels[stage + 1].parent
            order = np.argsort(parent, kind="stable")
            self._families[stage] = order, np.searchsorted(parent[order], np.arange(self._counts[stage] + 1))
        order, starts = self._families[stage]
        return order[starts[node] : starts[node + 1]]  # type: ignore[return-value]

    def conditional(self, stage: int, node: int) -> float:
        return float(self.levels[stage].conditional[node])

    def probability(self, stage: int, node: int) -> float:
        return float(self.levels[stage].probability[node])

    def level_at(self, stage: int, node: int) -> Level:
        return Level.single(self.levels[stage].elements, self.levels[stage].values[node])

    def mean_path(self) -> Tree:
        means = [
            Level.single(level.elements, level.probability @ level.values / level.probability.sum())
            for level in self.levels
        ]
        return Tree(means, at_means=True)

    def nodes(self) -> Tree:
        return self

    def ancestors(self, stage: int, earlier: int) -> Ints:
        """For each node of `stage`, its ancestor in the stage `earlier`."""
        if (stage, earlier) not in self._ancestors:
            nodes: Ints = np.arange(self._counts[stage])
            for later in range(stage, earlier, -1):
                nodes = self.levels[later].parent[nodes]
            self._ancestors[stage, earlier] = nodes
        return self._ancestors[stage, earlier]

    def lift(self, values: Floats, earlier: int, stage: int) -> Floats:
        """Values by node of the stage `earlier`, repeated for their descendants in `stage`."""
        return values if earlier == stage else values[self.ancestors(stage, earlier)]

    def gather(self, values: Floats, stage: int, earlier: int) -> Floats:
        """Values by node of `stage`, added up for each ancestor in the stage `earlier`."""
        if earlier == stage:
            return values
        return sum_by(self.ancestors(stage, earlier), values, self._counts[earlier])

    def fan(self, scenarios: slice = slice(None)) -> Tree:
        """Each scenario as a path of its own: a forest with a root per scenario."""
        last = len(self.levels) - 1
        probability = self.levels[last].probability[scenarios]
        own, certain = np.arange(len(probability)), np.ones(len(probability))
        origin = [self.ancestors(last, stage)[scenarios] for stage in range(last + 1)]
        levels = [
            Level(own, certain if stage else probability, probability, level.elements, level.values[nodes])
            for stage, (level, nodes) in enumerate(zip(self.levels, origin, strict=True))
        ]
        return Tree(levels, origin)

    def under(self, stage: int, node: int) -> Tree:
        """The chain down to a node and the subtree under it, given that the node is reached."""
        chain = self.path(stage, node)
        levels, origin = list(chain.levels), list(chain.origin or ())
        for level in self.levels[stage + 1 :]:
            kept = np.flatnonzero(np.isin(level.parent, origin[-1]))
            parent = np.searchsorted(origin[-1], level.parent[kept])
            probability = levels[-1].probability[parent] * level.conditional[kept]
            levels.append(Level(parent, level.conditional[kept], probability, level.elements, level.values[kept]))
            origin.append(kept)
        return Tree(levels, origin)

    def place(self, stage: int, node: int) -> str:
        """Where a node is, in the numbers of the model's tree."""
        if self.at_means:
            return "with the random elements at their means"
        return f"at node {node_name(stage, int(self.origin[stage][node]) if self.origin else node)}"


def node_name(stage: int, node: int) -> str:
    return f"({stage + 1},{node + 1})"


def weighted_by_leaves(levels: Sequence[Level], leaves: Floats) -> Tree:
    """The tree in which every probability follows from those of the scenarios."""
    probabilities = [leaves]
    for stage in range(len(levels) - 1, 0, -1):
        probabilities.insert(0, sum_by(levels[stage].parent, probabilities[0], len(levels[stage - 1])))
    first = probabilities[0] if len(levels[0]) > 1 else np.ones(1)
    result = [replace(levels[0], conditional=first, probability=first)]
    for level, above, probability in zip(levels[1:], probabilities, probabilities[1:], strict=False):
        total = above[level.parent]
        even = 1 / np.bincount(level.parent)[level.parent]
        conditional = np.divide(probability, total, out=even, where=total > 0)
        result.append(replace(level, conditional=conditional, probability=probability))
    return Tree(result)
