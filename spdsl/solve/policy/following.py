"""Makes solutions of what a policy does: on its simulated paths, and on any route through the model's tree."""

from __future__ import annotations

import math
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from functools import partial

import numpy as np

from spdsl.errors import ModelError
from spdsl.estimates import Estimate
from spdsl.numeric import Floats, Ints
from spdsl.solve.audit import inexact_nodes
from spdsl.solve.policy.feasible import extreme_scores
from spdsl.solve.policy.graph import LawGraph
from spdsl.solve.policy.passes import Passes
from spdsl.solve.policy.scaled import Scaled
from spdsl.solve.policy.simulation import Paths
from spdsl.solve.policy.solvers import StageSolvers
from spdsl.solve.policy.stopping import Inconclusive
from spdsl.solve.policy.subproblems import Batch
from spdsl.solve.solution import Duals, Simulated, Solution
from spdsl.tree.factored import LawTree
from spdsl.tree.nodes import Level, Tree

_MOST_SUSPECTS = 30
_MOST_ROUGH = 0.02
# A dual is weighted by its node's probability, which must not vanish on a long route.
_LEAST_PROBABILITY = 1e-250


class Follower:
    def __init__(self, passes: Passes, scaled: Scaled, tree: LawTree) -> None:
        assert isinstance(scaled.shape.graph, LawGraph)
        self._passes, self._scaled, self._tree, self._graph = passes, scaled, tree, scaled.shape.graph
        self._solvers = StageSolvers(passes.horizon)
        # Each node is decided once, or ties could make two scenarios through it disagree.
        self._decided: dict[tuple[int, ...], Batch] = {}

    def simulated(
        self, solution: Solution, paths: Paths, doubt: int | None, shortfall: str | None, noise: float
    ) -> Solution:
        search, (mean, halfwidth) = self._passes.search, paths.estimate
        solution = self._on(
            solution, self._as_tree(paths), [paths.first.decisions[None], *paths.decisions], paths.prices, noise
        )
        estimate = Estimate(search.shown(mean) or 0.0, halfwidth * search.unit)
        along = partial(self._along, solution, paths.first.decisions, noise)
        return replace(solution, simulated=Simulated(estimate, len(paths.costs), doubt, shortfall, along))

    def exact_paths(self, simulated: Solution, paths: Paths) -> Paths:
        """Among a million LPs a few come out too roughly for the verdict, which would lose the whole policy for them.
        Those paths are not shown, unless they are too many to be put down to rounding."""
        is_rough = np.any([inexact_nodes(simulated, t) for t in range(1, simulated.tree.stage_count)], axis=0)
        return paths.showing(~is_rough) if is_rough.sum() <= math.ceil(_MOST_ROUGH * len(is_rough)) else paths

    def _on(
        self, solution: Solution, tree: Tree, decisions: list[Floats], prices: list[Floats], noise: float
    ) -> Solution:
        """As in the extensive form, each dual is weighted by the probability of its node."""
        duals = None
        if solution.first_duals is not None:
            duals = Duals([solution.first_duals[0][None]], [solution.first_duals[1][None]], np.zeros(0))
            for stage, table in enumerate(prices, 1):
                weights = self._passes.search.sign * tree.levels[stage].probability[:, None]
                rows, columns = self._scaled.prices(stage, table)
                duals.rows.append(weights * rows)
                duals.columns.append(weights * columns)
        return replace(
            solution, tree=tree, decisions=self._scaled.decisions(decisions, noise), duals=duals, find_duals=None
        )

    def _as_tree(self, paths: Paths) -> Tree:
        count, levels = len(paths.outcomes[0]), [self._tree.level_at(0, 0)]
        weights = paths.weights[:count] / paths.weights[:count].sum()
        for stage, outcomes in enumerate(paths.outcomes, 1):
            law, parent = self._tree.outcomes(stage), np.arange(count) % len(levels[-1])
            conditional = float(self._graph.steps[stage].after(0)[1].sum()) * (
                weights if stage == 1 else np.ones(count)
            )
            probability = levels[-1].probability[parent] * conditional
            levels.append(
                Level(parent, conditional, probability, law.elements, law.values[self._graph.drawn(stage)[outcomes]])
            )
        return Tree(levels)

    def _along(self, solution: Solution, first: Floats, noise: float, route: Sequence[int]) -> Solution:
        """A route that stops short is continued by first children."""
        passes, outcomes, batches = self._passes, self._graph.outcomes_along(route), list[Batch]()
        state, node, probability, route = first[passes.stages[0].passed][None], 0, [1.0], list(route)
        for stage, step in enumerate(self._graph.steps[1:], 1):
            possible, chances = step.after(node)
            if stage == len(outcomes):
                outcomes.append(int(possible[0]))
                route.append(int(self._graph.drawn(stage)[possible[0]]))
            probability.append(
                max(probability[-1] * float(chances[possible == outcomes[stage]][0]), _LEAST_PROBABILITY)
            )
            node = int(step.targets[outcomes[stage]])
            batches.append(self._decide(tuple(outcomes[: stage + 1]), node, state))
            state = passes.stages[stage].leaving(state, batches[-1].decisions)
        path = self._tree.along(route)
        levels = [replace(level, probability=np.array([p])) for level, p in zip(path.levels, probability, strict=True)]
        decisions = [first[None], *(batch.decisions for batch in batches)]
        prices = [batch.prices for batch in batches if batch.prices is not None]
        return self._on(solution, Tree(levels, path.origin), decisions, prices, noise)

    def _decide(self, outcomes: tuple[int, ...], node: int, state: Floats) -> Batch:
        if outcomes not in self._decided:
            stage, found = len(outcomes) - 1, None
            problem = self._solvers.subproblem(stage, node, self._passes.cuts(stage, node))
            with suppress(Inconclusive):
                found = problem.solve(np.array(outcomes[-1:]), state, math.inf, whole=True, with_prices=True)
            if not isinstance(found, Batch):
                number = stage + self._scaled.shape.restated.stated.first_number
                raise ModelError(
                    f"on this path the policy finds no decision in stage {number}", hint="train it further"
                )
            self._decided[outcomes] = found
        return self._decided[outcomes]

    def suspects(self, dead_ends: list[list[Ints]]) -> list[Tree]:
        """The paths that ended there, and the extreme ones."""
        scores, trees = extreme_scores(self._passes.stages), []
        starts = [own for ends in dead_ends for own in np.unique(np.array(ends).T, axis=0)[:_MOST_SUSPECTS].tolist()]
        for outcomes, extreme in [*((own, 0) for own in starts), *(([0], k) for k in range(scores[0].shape[1]))]:
            for stage in range(len(outcomes), len(scores)):
                possible, _ = self._graph.steps[stage].after(self._graph.steps[stage - 1].targets[outcomes[-1]])
                outcomes.append(int(possible[scores[stage][possible, extreme].argmax()]))
            trees.append(self._tree.along([int(self._graph.drawn(t)[own]) for t, own in enumerate(outcomes)]))
        return trees
