"""Nested Benders (Birge, 1985) and SDDP (Pereira and Pinto, 1991), from the same two passes.

The first stage with its cuts is a bound, and following the cuts is a policy. Independent stages are first trained on
sampled paths. A tree that can be listed is then passed over whole, which values the policy exactly; each pass adds a
cut wherever a future was underrated, and an LP has only so many. Any other tree is left with a bound and a simulation.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from spdsl.estimates import Estimate
from spdsl.numeric import Floats, Ints, sum_by
from spdsl.solve.policy.master import Proposal
from spdsl.solve.policy.passes import VIOLATION, Layer, Passes, Visits
from spdsl.solve.policy.search import Search
from spdsl.tree.sampling import Stream, generator

# Several paths share the overhead of each numpy call.
_TRAINING_PATHS = 8
# Every cut slows all the later solves of its stage.
_MOST_CUTS_PER_PASS = 150
_CELLS = 2_000_000
_SIMULATED_PATHS, _MOST_PATHS, _HURRIED_PATHS = 2000, 20_000, 200
_TARGET_GAP = 0.01
# Training aims inside the target, as the reported simulation is a new one. That one's interval gets half of the rest.
_TRAINING_SHARE, _INTERVAL_SHARE = 0.8, 0.4
_FIRST_ITERATIONS = 10
# However unlikely a visit, its future is known to this share of it before its decisions are reported.
_SETTLED = 1e-7


class Stall(NamedTuple):
    """The bound has gained less than this share in so many iterations."""

    share: float
    iterations: int


# Sampling only has to give the whole passes a good start.
_WARM, _MOST_WARMING = Stall(1e-5, 2), 100
TRAINED = Stall(1e-6, 20)


class Simulation(NamedTuple):
    """The policy along sampled paths: each stage's outcomes and decisions, and the estimate of its cost."""

    paths: list[Ints]
    decisions: list[Floats]
    cost: Estimate


class Nested:
    def __init__(self, passes: Passes, search: Search) -> None:
        self.passes = passes
        self._search = search
        self._random = generator(search.settings.seed, Stream.TRAINING_PATHS)
        self.simulation: Simulation | None = None
        self._latest: Proposal | None = None

    def start_from(self, states: list[Floats]) -> None:
        """First cuts, at the states of some sensible plan."""
        if self.passes.graph.is_linear:
            self.passes.backward([Visits.single(state) for state in states])

    def _forward(self, paths: list[Ints] | None) -> tuple[Proposal, list[Layer]]:
        """Repeats the pass until feasibility cuts have made it succeed."""
        passes, search = self.passes, self._search
        while True:
            proposal = self._latest = passes.first_stage()
            search.bound = max(search.bound, proposal.bound if passes.master.is_bounded else -math.inf)
            if layers := passes.forward(proposal, paths):
                return proposal, layers
            search.step()

    def _paths(self, count: int) -> list[Ints]:
        return [self._random.choice(len(p), count, p=p / p.sum()) for p in self.passes.graph.conditional]

    def _even_paths(self, count: int) -> list[Ints]:
        """A Latin hypercube: each outcome gets its share of the paths. Costs mostly add up over the stages, so the
        mean is far closer than the usual interval says, and that interval still holds (Owen, 1997)."""
        paths: list[Ints] = []
        for chances in self.passes.graph.conditional:
            uniforms = (self._random.permutation(count) + self._random.random(count)) / count
            paths.append(np.searchsorted(np.cumsum(chances[:-1]), uniforms * chances.sum(), side="right"))
        return paths

    def salvage(self, is_listed: bool) -> None:
        """Values the policy as it stands."""
        master, search = self.passes.master, self._search
        if master.unfinished and master.is_bounded:
            search.bound = max(search.bound, master.unfinished.bound)
        proposal = master.unfinished or self._latest
        if proposal is None or (is_listed and search.decisions):
            return
        paths = None if is_listed else self._even_paths(_HURRIED_PATHS)
        if not (layers := self.passes.forward(proposal, paths)):
            proposal, layers = self._forward(paths)
        self._estimate(proposal, layers, paths) if paths else self._offer(proposal, layers)

    def _offer(self, proposal: Proposal, layers: list[Layer]) -> list[Floats]:
        """Of plans that are equally good the latest is kept, as it knows most of the unlikely nodes."""
        futures, search = _futures(layers), self._search
        value = proposal.cost + futures[0][0]
        if search.decisions is None or value <= search.best + VIOLATION * search.size:
            search.best, search.decisions = value, _by_node(proposal, layers, self.passes.graph.is_linear)
        return futures

    def train(self, stall: Stall, most: float) -> bool:
        """Iterates until the bound stalls, or `most` are done. Tells whether it has stalled."""
        search, bounds = self._search, [-math.inf] * stall.iterations
        while len(bounds) - stall.iterations < most:
            proposal, layers = self._forward(self._paths(_TRAINING_PATHS))
            self.passes.backward([self.passes.root(proposal), *(layer.visits for layer in layers)])
            search.step()
            bounds.append(search.bound)
            if bounds[-1] - bounds[-1 - stall.iterations] <= stall.share * max(1.0, abs(bounds[-1])):
                return True
        return False

    def solve_exactly(self) -> None:
        passes, search = self.passes, self._search
        if passes.graph.is_linear:
            self.train(_WARM, _MOST_WARMING)
        while True:
            proposal, layers = self._forward(None)
            futures = self._offer(proposal, layers)
            search.step()
            if search.is_closed and (not search.is_exact or self._is_settled(layers, futures)):
                break
            visits = [passes.root(proposal), *(layer.visits for layer in layers[:-1])]
            worst = [self._underrated(t, *pair) for t, pair in enumerate(zip(visits, futures, strict=False))]
            if not (passes.backward(worst) or passes.backward(visits)):
                break
        search.confirm(passes.master)

    def _is_settled(self, layers: list[Layer], futures: list[Floats]) -> bool:
        """The gap weighs each visit by its probability, so it says nothing of the decisions at the unlikely ones."""
        least = max(self._search.size, 1.0)
        real = [after[layer.targets] for layer, after in zip(layers, futures[1:], strict=True)]
        return all(
            (costs - layer.batch.futures <= _SETTLED * np.maximum(np.abs(costs), least)).all()
            for layer, costs in zip(layers, real, strict=True)
        )

    def _underrated(self, stage: int, visits: Visits, futures: Floats) -> Visits:
        """Those that contribute most to the gap; or once that is closed, those that are furthest out."""
        if not self.passes.graph.is_linear:
            return visits
        cuts = self.passes.cuts(stage, 0)
        blocks = np.array_split(visits.states, 1 + len(futures) * cuts.size // _CELLS)
        gaps = futures - np.concatenate([cuts.future_at(block) for block in blocks])
        weights = 1.0 if self._search.is_closed else np.maximum(visits.weights, np.finfo(float).tiny)
        chosen = np.argsort(-gaps * weights, kind="stable")[:_MOST_CUTS_PER_PASS]
        return visits.take(chosen[gaps[chosen] > VIOLATION * (1 + np.abs(futures[chosen]))])

    def solve_approximately(self) -> None:
        """Stops once the whole confidence interval is within the gap of the bound, or the bound stands still. With no
        gap asked for, it also stops once the simulation cannot tell the policy from the bound."""
        search, settings = self._search, self._search.settings
        target, iterations = settings.gap if settings.gap_is_given else _TARGET_GAP, _FIRST_ITERATIONS
        while True:
            has_stalled = self.train(TRAINED._replace(share=min(TRAINED.share, target)), iterations)
            cost = self.simulate(_SIMULATED_PATHS).cost
            allowed, gap = target * abs(search.bound - search.fixed), cost.mean - search.bound
            is_noise = gap <= cost.halfwidth / 2 and not settings.gap_is_given
            if has_stalled or is_noise or gap + cost.halfwidth <= _TRAINING_SHARE * allowed:
                break
            iterations *= 2
        # The sample that ended the training is likely to flatter the policy, so the reported one is new.
        needed = (cost.halfwidth / (_INTERVAL_SHARE * allowed)) ** 2 if allowed else math.inf
        self.simulate(_SIMULATED_PATHS * math.ceil(np.clip(needed, 1, _MOST_PATHS / _SIMULATED_PATHS)))

    def simulate(self, count: int) -> Simulation:
        paths = self._even_paths(count)
        return self._estimate(*self._forward(paths), paths)

    def _estimate(self, proposal: Proposal, layers: list[Layer], paths: list[Ints]) -> Simulation:
        # Probabilities that do not add up to 1 weight each stage's cost as they do in the extensive form.
        masses = np.cumprod([chances.sum() for chances in self.passes.graph.conditional[1:]])
        costs, search = proposal.cost + masses @ np.array([layer.costs for layer in layers]), self._search
        decisions = [proposal.decisions[None], *(layer.batch.decisions for layer in layers)]
        self.simulation = Simulation(paths, decisions, Estimate.of(costs))
        search.settings.monitor.progress(search.shown(self.simulation.cost.mean), search.shown(search.bound))
        return self.simulation


def _futures(layers: list[Layer]) -> list[Floats]:
    """What the policy really costs after each visit of each stage."""
    futures = [np.zeros(len(layers[-1].visits.nodes))]
    for layer in reversed(layers):
        futures.insert(0, sum_by(layer.sources, layer.conditional * (layer.costs + futures[0][layer.targets]), 0))
    return futures


def _by_node(proposal: Proposal, layers: list[Layer], is_linear: bool) -> list[Floats]:
    """The decisions at every node of the tree."""
    decisions = [proposal.decisions[None]]
    visits: Ints = np.zeros(1, np.int64)
    for layer in layers:
        solved = np.argsort(layer.outcomes)
        if is_linear:
            width = int(layer.outcomes.max()) + 1
            solved = (visits[:, None] * width + np.arange(width)).ravel()
            visits = layer.targets[solved]
        decisions.append(layer.batch.decisions[solved])
    return decisions
