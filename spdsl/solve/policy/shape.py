"""A problem as decomposition sees it, still in the model's units: restated, with its graph and its states."""

from __future__ import annotations

from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property

from spdsl.expand.blocks import StagedProgram
from spdsl.numeric import Ints
from spdsl.solve.policy import cycles
from spdsl.solve.policy.core import Core
from spdsl.solve.policy.graph import LawGraph, TreeGraph
from spdsl.solve.policy.restating import Restated, restated
from spdsl.solve.policy.stages import states_of
from spdsl.solve.policy.stopping import Unsuited
from spdsl.tree.factored import LawTree
from spdsl.tree.nodes import ScenarioTree


@dataclass
class Shape:
    restated: Restated
    graph: LawGraph | TreeGraph
    # In a cycle: for each core column that enters it, the one that it stands for on the way back.
    successors: dict[int, int]

    @classmethod
    def shared(cls, staged: StagedProgram, tree: ScenarioTree) -> Shape:
        """With as few nodes as the laws allow. It raises Unsuited if they allow none."""
        if not isinstance(tree, LawTree):
            raise Unsuited("the tree is given node by node; state its laws, with spsetdist or spsetmarkov")
        found = restated(staged, tree, shares_cuts=True)
        graph = LawGraph(found.staged, tree)
        if staged.cycle:
            graph.returns()
        return cls(found, graph, cycles.successors(found) if staged.cycle else {})

    @classmethod
    def of(cls, staged: StagedProgram, tree: ScenarioTree, shares_cuts: bool) -> Shape:
        """With the tree as its graph, unless it `shares_cuts` and can."""
        if shares_cuts:
            with suppress(Unsuited):
                return cls.shared(staged, tree)
        found = restated(staged, tree, shares_cuts=False)
        return cls(found, TreeGraph(found.staged, tree.nodes()), {})

    @cached_property
    def states(self) -> list[Ints]:
        return states_of(self.restated.staged, self.successors.values())

    def core(self) -> Core:
        return Core.of(self.restated.staged, self.graph, self.states)


def dependence(staged: StagedProgram, tree: ScenarioTree) -> str | None:
    """Why the stages cannot share their cuts, if they cannot."""
    try:
        Shape.shared(staged, tree)
    except Unsuited as reason:
        return str(reason)
    return None
