"""The method `benders`: L-shaped in two stages, with branching if the recourse is integer, and nested in more."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace

import numpy as np

from spdsl.expand.blocks import StagedProgram
from spdsl.numeric import Floats
from spdsl.solve.methods.decomposition import Decomposition, can_list, common_obstacle, proposals
from spdsl.solve.methods.integer_lshaped import BranchAndBound
from spdsl.solve.methods.lshaped import LShaped, scenario_groups
from spdsl.solve.methods.recourse import Recourse
from spdsl.solve.methods.sddp import run_nested
from spdsl.solve.policy.scaled import Scaled
from spdsl.solve.policy.search import Search
from spdsl.solve.policy.stages import states_of
from spdsl.solve.policy.stopping import Inconclusive
from spdsl.solve.settings import Settings
from spdsl.solve.solution import Solution
from spdsl.solve.workers import Workers, open_workers
from spdsl.tree.factored import FactoredTree
from spdsl.tree.nodes import ScenarioTree
from spdsl.tree.sampling import Stream, generator

# From so many scenarios it pays to solve a sample of one in so many first.
_MANY_SCENARIOS, _SAMPLED_SHARE = 20_000, 30
# The sample's optimum is close, so the trust region starts at only this share of the largest state.
_STEP_FROM_SAMPLE = 0.003


def obstacle(staged: StagedProgram, tree: ScenarioTree, settings: Settings) -> str | None:
    first, *later = staged.blocks
    if reason := common_obstacle(staged, tree, settings):
        return reason
    if any(block.integer.any() for block in later):
        if len(later) > 1 or staged.nested_risk:
            return "there are integer variables after the first stage"
        if not first.integer[states_of(staged)[0]].all():
            return "the integer recourse depends on continuous first-stage variables"
    return None if can_list(staged, tree) else "the tree is too large to enumerate"


def solve(staged: StagedProgram, tree: ScenarioTree, settings: Settings) -> Iterator[Solution]:
    if tree.stage_count > 2 or staged.nested_risk:
        return proposals("benders", staged, tree, settings, run_nested)
    # The L-shaped method takes every outcome for a scenario, and a chain may have some that cannot happen.
    return proposals("benders", staged, tree, settings, _run_lshaped, shares_cuts=isinstance(tree, FactoredTree))


def _run_lshaped(decomposition: Decomposition, scaled: Scaled) -> None:
    (first, second), search = scaled.stages, decomposition.search
    probabilities, start = scaled.shape.graph.steps[1].chances, scaled.start()
    start, groups = None if start is None else start[scaled.own(0)], scenario_groups(len(probabilities))
    is_sampled = len(probabilities) >= _MANY_SCENARIOS and not scaled.has_big_m
    sampled = _sampled_plan(decomposition, scaled, start) if is_sampled else None
    with open_workers(search.settings, Recourse, second, probabilities, groups, scaled.has_big_m) as workers:
        method = LShaped(first, probabilities, groups, workers, search)
        method.master.is_steep |= scaled.has_big_m and bool(first.own.integer[first.passed].any())
        if sampled is not None:
            start, method.first_step = sampled, _STEP_FROM_SAMPLE
        with search.salvaging(method.salvage):
            (BranchAndBound(method, second) if second.own.integer.any() else method).solve(start)


def _sampled_plan(decomposition: Decomposition, scaled: Scaled, start: Floats | None) -> Floats | None:
    """The relaxed optimum of a sample of the scenarios: cheap, and close to that of them all."""
    (first, second), probabilities, search = scaled.stages, scaled.shape.graph.steps[1].chances, decomposition.search
    count, random = len(probabilities) // _SAMPLED_SHARE, generator(search.settings.seed, Stream.STARTING_SAMPLE)
    chosen = random.choice(len(probabilities), count, p=probabilities / probabilities.sum())
    equal, groups = np.full(count, probabilities.sum() / count), scenario_groups(count)
    settings = replace(search.settings.auxiliary(), gap=Settings.gap)
    rough = Search(settings, search.sign, search.offset, is_discrete=True, unit=search.unit, fixed=search.fixed)
    method = LShaped(first, equal, groups, Workers(Recourse, (second.only(chosen), equal, groups)), rough)
    with suppress(Inconclusive):
        method.solve_relaxation(start, is_final=True)
    return rough.decisions[0][0] if rough.decisions else None
