"""Every method starts from a single first decision. A first stage that is random, or that a cycle returns to, gets an
empty one in front of it, which is taken off the solution again."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from spdsl.errors import ModelError
from spdsl.expand.blocks import Block, StagedProgram
from spdsl.solve.solution import Duals, Solution
from spdsl.tree.chains import tree_of
from spdsl.tree.factored import LawTree
from spdsl.tree.nodes import Level, ScenarioTree, Tree
from spdsl.tree.sampling import is_random


def has_random_start(staged: StagedProgram, tree: ScenarioTree) -> bool:
    """A chain that starts in a known state still has its others, and each is a node of a policy."""
    return tree.node_counts[0] > 1 or (isinstance(tree, LawTree) and is_random(tree.laws[0]) and not staged.tails)


def needs_root(staged: StagedProgram, starts_at_random: bool) -> bool:
    return starts_at_random or (staged.cycle is not None and staged.cycle.first == 0)


def rooted_program(staged: StagedProgram) -> StagedProgram:
    if staged.tails:
        raise ModelError(
            "spexpected, spcvar and spworst need a first stage that is not random",
            staged.objective.row.span,
            "put an empty stage in front, as in spsetstages(0..T)",
        )
    cycle = staged.cycle and staged.cycle._replace(first=staged.cycle.first + 1)
    blocks = [Block.empty(), *staged.blocks]
    return replace(staged, blocks=blocks, stage_of=staged.stage_of.shifted(), cycle=cycle, first_number=0)


def rooted_tree(tree: ScenarioTree) -> ScenarioTree:
    if isinstance(tree, LawTree):
        return tree_of([[], *tree.laws])
    first, *later = tree.nodes().levels
    return Tree([Level.single(), replace(first, parent=np.zeros(len(first), np.int64)), *later])


def without_root(solution: Solution, staged: StagedProgram) -> Solution:
    """`staged` is the program as it was."""

    def lopped(tree: Tree) -> Tree:
        return Tree(tree.levels[1:], tree.origin and tree.origin[1:])

    def lopped_duals(duals: Duals | None) -> Duals | None:
        return duals and Duals(
            duals.rows[1:], duals.columns[1:], duals.global_rows, duals.weights and duals.weights[1:]
        )

    simulated = solution.simulated
    if simulated:
        along = simulated.along
        simulated = replace(
            simulated,
            doubt=None if simulated.doubt is None else simulated.doubt - 1,
            along=lambda route: without_root(along([0, *route]), staged),
        )
    return replace(
        solution,
        staged=staged,
        tree=lopped(solution.tree),
        decisions=solution.decisions and solution.decisions[1:],
        duals=lopped_duals(solution.duals),
        first_duals=None,
        find_duals=(lambda _: lopped_duals(solution.all_duals())) if solution.find_duals else None,
        simulated=simulated,
        suspects=list(map(lopped, solution.suspects)),
    )
