"""Nested Benders (Birge, 1985) and SDDP (Pereira and Pinto, 1991), from the same two passes.

Independent stages are first trained on sampled paths. A tree that can be enumerated is then passed over whole,
which values the policy exactly. Any other is left with a bound and a simulation.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from spdsl.estimates import Estimate
from spdsl.numeric import Floats, Ints, sum_by
from spdsl.solve.policy.master import Proposal
from spdsl.solve.policy.passes import Frontier, Layer, Passes
from spdsl.solve.policy.search import Search
from spdsl.tree.sampling import Stream, generator

_TRAINING_PATHS = 8
_MOST_CUTS_PER_PASS = 150
_SIMULATED_PATHS, _HURRIED_PATHS = 2000, 200
_TARGET_GAP = 0.01


class Simulation(NamedTuple):
    """The policy along sampled paths: each stage's cases and decisions, and the estimate of its cost."""

    paths: list[Ints]
    decisions: list[Floats]
    cost: Estimate


class NoSolution(Exception):
    pass


class Nested:
    def __init__(self, passes: Passes, search: Search) -> None:
        self.passes = passes
        self._search = search
        self._random = generator(search.settings.seed, Stream.TRAINING_PATHS)
        self.simulation: Simulation | None = None
        self._latest: Proposal | None = None

    def start_from(self, states: list[Floats]) -> None:
        """First cuts, at the states of some sensible plan."""
        if self.passes.outcomes.is_shared:
            self.passes.backward([Frontier(np.zeros(1, np.int64), state[None], np.ones(1)) for state in states])

    def _forward(self, count: int | None) -> tuple[Proposal, list[Layer], list[Ints] | None]:
        """Repeats the pass until feasibility cuts have made it succeed."""
        passes, search = self.passes, self._search
        paths = None if count is None else self._paths(count)
        while proposal := passes.master.optimum(search.settings):
            self._latest = proposal
            search.bound = max(search.bound, proposal.bound if passes.master.is_bounded else -math.inf)
            if layers := passes.forward(proposal, paths):
                return proposal, layers, paths
            search.step()
        search.bound = math.inf
        raise NoSolution

    def _paths(self, count: int) -> list[Ints]:
        return [self._random.choice(len(p), count, p=p / p.sum()) for p in self.passes.outcomes.conditional]

    def salvage(self, is_exact: bool) -> None:
        """Values the policy as it stands."""
        master, search = self.passes.master, self._search
        if master.unfinished and master.is_bounded:
            search.bound = max(search.bound, master.unfinished.bound)
        proposal, paths = master.unfinished or self._latest, None if is_exact else self._paths(_HURRIED_PATHS)
        if proposal and search.best == math.inf and (layers := self.passes.forward(proposal, paths)):
            self._estimate(proposal, layers, paths) if paths else self._offer(proposal, layers)

    def _offer(self, proposal: Proposal, layers: list[Layer]) -> list[Floats]:
        futures = _futures(layers)
        if (value := proposal.cost + futures[0][0]) < self._search.best:
            self._search.improve(value, _by_node(proposal, layers, self.passes.outcomes.is_shared))
        return futures

    def train(self, patience: int, progress: float, most: float = math.inf) -> bool:
        """Iterates until the bound gains less than a share `progress` in `patience` iterations, or `most` are done.
        Tells whether it has stalled."""
        search, bounds = self._search, [-math.inf] * patience
        while len(bounds) - patience < most:
            proposal, layers, _ = self._forward(_TRAINING_PATHS)
            self.passes.backward([self.passes.root(proposal), *(layer.frontier for layer in layers)])
            search.step()
            bounds.append(search.bound)
            if bounds[-1] - bounds[-1 - patience] <= progress * max(1.0, abs(bounds[-1])):
                return True
        return False

    def solve_exactly(self) -> None:
        passes, search = self.passes, self._search
        if passes.outcomes.is_shared:
            self.train(patience=2, progress=1e-5, most=100)
        while True:
            proposal, layers, _ = self._forward(None)
            duals = None if passes.master.own.integer.any() else passes.master.duals()
            futures = self._offer(proposal, layers)
            search.step()
            if search.is_closed:
                search.first_duals = duals
                return None
            frontiers = [passes.root(proposal), *(layer.frontier for layer in layers[:-1])]
            if not passes.backward(
                [self._underrated(t, *pair) for t, pair in enumerate(zip(frontiers, futures, strict=False))]
            ):
                if passes.backward(frontiers):
                    continue
                return search.stalled()

    def _underrated(self, stage: int, frontier: Frontier, futures: Floats) -> Frontier:
        """The situations that contribute most to the gap."""
        if not self.passes.outcomes.is_shared:
            return frontier
        cuts = self.passes.cuts(stage, 0)
        blocks = np.array_split(frontier.states, 1 + len(futures) * cuts.size // 2_000_000)
        gaps = futures - np.concatenate([cuts.future_at(block) for block in blocks])
        chosen = np.argsort(-gaps * np.maximum(frontier.weights, 1e-300), kind="stable")[:_MOST_CUTS_PER_PASS]
        chosen = chosen[gaps[chosen] > 1e-10 * (1 + np.abs(futures[chosen]))]
        return Frontier(frontier.owners[chosen], frontier.states[chosen], frontier.weights[chosen])

    def solve_approximately(self) -> None:
        """Stops once the whole confidence interval is within the gap of the bound, or the bound stands still."""
        search, gap = self._search, self._search.settings.gap
        target, iterations = gap if search.settings.gap_is_given else _TARGET_GAP, 10
        while True:
            has_stalled = self.train(patience=20, progress=1e-6, most=iterations)
            cost = self.simulate(_SIMULATED_PATHS).cost
            size = max(abs(search.shown(search.bound) or 0.0) / search.unit, 1e-9)
            is_noise = cost.mean - search.bound <= cost.halfwidth / 2
            if has_stalled or is_noise or cost.mean - search.bound + cost.halfwidth <= 0.8 * target * size:
                break
            iterations *= 2
        # The sample that ended the training is likely to flatter the policy, so the reported one is new.
        paths = _SIMULATED_PATHS * (cost.halfwidth / max(0.4 * target * size, 1e-300)) ** 2
        self.simulate(int(np.clip(paths, _SIMULATED_PATHS, 10 * _SIMULATED_PATHS)))

    def simulate(self, count: int) -> Simulation:
        proposal, layers, paths = self._forward(count)
        assert paths is not None
        return self._estimate(proposal, layers, paths)

    def _estimate(self, proposal: Proposal, layers: list[Layer], paths: list[Ints]) -> Simulation:
        # Probabilities that do not add up to 1 weight each stage's cost as they do in the extensive form.
        masses = np.cumprod([chances.sum() for chances in self.passes.outcomes.conditional[1:]])
        costs = proposal.cost + masses @ np.array([layer.costs for layer in layers])
        decisions = [proposal.decisions[None], *(layer.batch.decisions for layer in layers)]
        self.simulation = Simulation(paths, decisions, Estimate.of(costs))
        self._search.best = self.simulation.cost.mean
        self._search.settings.monitor.progress(
            self._search.shown(self._search.best), self._search.shown(self._search.bound)
        )
        return self.simulation


def _futures(layers: list[Layer]) -> list[Floats]:
    """What the policy really costs after each situation of each stage."""
    futures = [np.zeros(len(layers[-1].frontier.owners))]
    for layer in reversed(layers):
        futures.insert(0, sum_by(layer.sources, layer.conditional * (layer.costs + futures[0][layer.targets]), 0))
    return futures


def _by_node(proposal: Proposal, layers: list[Layer], is_shared: bool) -> list[Floats]:
    decisions = [proposal.decisions[None]]
    situations: Ints = np.zeros(1, np.int64)
    for layer in layers:
        solved = np.argsort(layer.cases)
        if is_shared:
            width = int(layer.cases.max()) + 1
            solved = (situations[:, None] * width + np.arange(width)).ravel()
            situations = layer.targets[solved]
        decisions.append(layer.batch.decisions[solved])
    return decisions
