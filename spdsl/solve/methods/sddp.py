"""The method `sddp`: independent stages share their cuts, so the tree need never be listed."""

from __future__ import annotations

import math
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial

import numpy as np

from spdsl.errors import ModelError
from spdsl.expand.blocks import StagedProgram
from spdsl.numeric import Ints
from spdsl.solve.methods.decomposition import NOISE, Decomposition, can_list, common_obstacle, proposals
from spdsl.solve.methods.nested import TRAINED, Nested
from spdsl.solve.policy.cuts import Cuts
from spdsl.solve.policy.graph import dependence
from spdsl.solve.policy.passes import Passes, StageSolvers
from spdsl.solve.policy.scaled import Scaled
from spdsl.solve.settings import Settings, Status
from spdsl.solve.solution import Solution
from spdsl.solve.workers import open_workers
from spdsl.tree.factored import FactoredTree
from spdsl.tree.laws import product
from spdsl.tree.nodes import Level, ScenarioTree, Tree

LATE_INTEGERS = "there are integer variables after the first stage"
# The iterations that an online policy is trained for, at most.
_MOST_TRAINING = 200


def obstacle(staged: StagedProgram, tree: ScenarioTree, settings: Settings) -> str | None:
    has_late_integers = any(block.integer.any() for block in staged.blocks[1:])
    return common_obstacle(staged, tree, settings) or (LATE_INTEGERS if has_late_integers else dependence(staged, tree))


def solve(staged: StagedProgram, tree: ScenarioTree, settings: Settings) -> Iterator[Solution]:
    return proposals("sddp", staged, tree, settings, run_nested)


@contextmanager
def _started(decomposition: Decomposition, scaled: Scaled) -> Iterator[Nested]:
    graph, search = decomposition.graph, decomposition.search
    with open_workers(decomposition.settings, StageSolvers, scaled.stages, graph.is_linear) as workers:
        method = Nested(Passes(scaled.stages, graph, workers, search), search)
        if (start := scaled.start()) is not None:
            method.start_from([start[state] for state in scaled.core.states])
        yield method


def run_nested(decomposition: Decomposition, scaled: Scaled) -> None:
    search, tree = decomposition.search, decomposition.tree
    is_listed = can_list(decomposition.staged, tree)
    with _started(decomposition, scaled) as method:
        try:
            with search.salvaging(partial(method.salvage, is_listed)):
                method.solve_exactly() if is_listed else method.solve_approximately()
        finally:
            if method.simulation:
                assert isinstance(tree, FactoredTree)
                search.decisions = method.simulation.decisions
                decomposition.simulated = _as_tree(tree, method.simulation.paths)
                decomposition.ending.status = Status.APPROXIMATE
                # The backward passes see the rare outcomes that a simulation misses.
                decomposition.pays_a_penalty = scaled.pays_a_penalty(method.passes.extremes, NOISE[0])


def _as_tree(tree: FactoredTree, paths: list[Ints]) -> Tree:
    count, levels = len(paths[-1]), [tree.level_at(0, 0)]
    for law, outcomes in zip(map(product, tree.laws[1:]), paths[1:], strict=True):
        parent = np.arange(count) % len(levels[-1])
        conditional = np.full(count, law.probabilities.sum() * len(levels[-1]) / count)
        probability = levels[-1].probability[parent] * conditional
        levels.append(Level(parent, conditional, probability, law.elements, law.values[outcomes]))
    return Tree(levels)


def trained_cuts(staged: StagedProgram, tree: FactoredTree, settings: Settings) -> list[Cuts]:
    """For each stage but the last, the cost of the later ones, as an online policy needs it."""
    decomposition = Decomposition("sddp", staged, tree, settings)
    ending = decomposition.ending
    with ending.noted():
        scaled = decomposition.prepare(None)
        with _started(decomposition, scaled) as method:
            method.train(TRAINED, _MOST_TRAINING)
    if ending.interrupted:
        raise KeyboardInterrupt
    if ending.status is Status.INFEASIBLE:
        raise ModelError("sddp could not be trained: the problem is infeasible")
    if not math.isfinite(decomposition.search.bound) or ending.failure:
        raise ModelError(f"sddp could not be trained: {ending.failure or 'time ran out'}")
    return [scaled.cuts(stage, method.passes.cuts(stage, 0)) for stage in range(tree.stage_count - 1)]
