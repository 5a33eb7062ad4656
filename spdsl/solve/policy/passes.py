"""The forward and backward passes of nested Benders and of SDDP.

Where the stages are independent, all the nodes of a stage share their cuts, and nodes that are in the same
state are solved once. Otherwise each node has cuts of its own.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from spdsl.numeric import Floats, Ints, sum_by
from spdsl.solve.policy.cuts import Cuts
from spdsl.solve.policy.graph import Outcomes
from spdsl.solve.policy.master import Master, Proposal
from spdsl.solve.policy.search import Search
from spdsl.solve.policy.stages import Stage
from spdsl.solve.policy.subproblems import Batch, Infeasible, Subproblem
from spdsl.solve.workers import Workers

_VIOLATION = 1e-10
_SMALLEST_SHARE, _LARGEST_BATCH = 64, 32_768


class StageSolvers:
    """The LP of each stage, as a worker holds it."""

    def __init__(self, stages: list[Stage], is_shared: bool) -> None:
        self._stages = stages
        self._is_shared = is_shared
        self._subproblems: dict[tuple[int, int], Subproblem] = {}

    def solve(
        self, stage: int, owner: int, cuts: Cuts, cases: Ints, states: Floats, deadline: float
    ) -> Batch | Infeasible:
        if (stage, owner) not in self._subproblems:
            is_reused = owner == 0 or stage == len(self._stages) - 1
            self._subproblems[stage, owner] = Subproblem(
                self._stages[stage], keeps_bases=is_reused, is_shared=self._is_shared
            )
        self._subproblems[stage, owner].catch_up(cuts)
        return self._subproblems[stage, owner].solve(cases, states, deadline)


@dataclass
class Frontier:
    """The distinct situations in which a stage can be left."""

    owners: Ints
    states: Floats
    weights: Floats


@dataclass
class Layer:
    """The LPs that a forward pass solved in one stage: each starts from `sources` and ends in `targets`."""

    sources: Ints
    cases: Ints
    conditional: Floats
    batch: Batch
    targets: Ints
    frontier: Frontier

    @property
    def costs(self) -> Floats:
        return self.batch.values - self.batch.futures


class Passes:
    def __init__(self, stages: list[Stage], outcomes: Outcomes, workers: Workers, search: Search) -> None:
        self.stages = stages
        self.outcomes = outcomes
        self.master = Master(stages[0], np.ones(1))
        self._workers = workers
        self._search = search
        self._cuts: dict[tuple[int, int], Cuts] = {}

    def cuts(self, stage: int, owner: int) -> Cuts:
        size = len(self.stages[stage].carried) + len(self.stages[stage].passed)
        return self._cuts.get((stage, owner)) or Cuts.none(size)

    def _add(self, stage: int, owner: int, cuts: Cuts) -> None:
        self._cuts[stage, owner] = self.cuts(stage, owner).joined(cuts)
        if stage == 0:
            self.master.add(cuts)

    def root(self, proposal: Proposal) -> Frontier:
        return Frontier(np.zeros(1, np.int64), proposal.decisions[None, self.stages[0].passed], np.ones(1))

    def _owners(self, stage: int, cases: Ints) -> Ints:
        is_one = self.outcomes.is_shared or stage == len(self.stages) - 1
        return np.zeros(len(cases), np.int64) if is_one else cases

    def solve(self, stage: int, above: Frontier, sources: Ints, cases: Ints) -> Batch | None:
        """None if some LP is infeasible; the stage before then has new feasibility cuts."""
        owners = self._owners(stage, cases)
        count = max(min(self._workers.count, len(cases) // _SMALLEST_SHARE), 1 + len(cases) // _LARGEST_BATCH)
        shares = np.array_split(np.arange(len(cases)), len(cases) if owners.any() else count)
        tasks = [
            (stage, owner, self.cuts(stage, owner), cases[share], above.states[sources[share]], self._search.deadline)
            for share in shares
            for owner in [int(owners[share[0]])]
        ]
        batches = list(self._workers.map("solve", tasks, here=len(tasks) == 1 or bool(owners.any())))
        for share, batch in zip(shares, batches, strict=True):
            if isinstance(batch, Infeasible):
                blamed = above.owners[sources[share[batch.positions]]]
                for owner in np.unique(blamed).tolist():
                    self._add(stage - 1, owner, batch.cuts.take(blamed == owner))
        if any(isinstance(batch, Infeasible) for batch in batches):
            return None
        fields = ("values", "futures", "gradients", "decisions")
        return Batch(*(np.concatenate([getattr(batch, name) for batch in batches]) for name in fields))

    def forward(self, proposal: Proposal, paths: list[Ints] | None = None) -> list[Layer] | None:
        """Follows the present policy over the whole tree, or along paths given as each stage's cases.
        It steps back from a stage that is infeasible, and gives None if that leads back to the first."""
        layers: list[Layer] = []
        while (stage := len(layers) + 1) < len(self.stages):
            above = layers[-1].frontier if layers else self.root(proposal)
            if paths is None:
                sources, cases = self.outcomes.cases(stage, above.owners)
                conditional = self.outcomes.conditional[stage][cases]
            else:
                cases = paths[stage]
                sources = layers[-1].targets if layers else np.zeros(len(cases), np.int64)
                conditional = 1 / (len(cases) * above.weights[sources])
            if (batch := self.solve(stage, above, sources, cases)) is None:
                if not layers:
                    return None
                layers.pop()
                self._search.step()
                continue
            states = self.stages[stage].leaving(above.states[sources], batch.decisions)
            firsts, targets = _distinct(states) if self.outcomes.is_shared else (np.arange(len(cases)),) * 2
            weights = sum_by(targets, above.weights[sources] * conditional, len(firsts))
            frontier = Frontier(self._owners(stage, cases)[firsts], states[firsts], weights)
            layers.append(Layer(sources, cases, conditional, batch, targets, frontier))
        return layers

    def backward(self, frontiers: list[Frontier]) -> bool:
        """Adds a cut at each situation whose future was underrated, and tells whether there were any."""
        before = sum(cuts.size for cuts in self._cuts.values())
        for stage in range(len(self.stages) - 1, 0, -1):
            above = frontiers[stage - 1]
            if not len(above.owners):
                continue
            sources, cases = self.outcomes.cases(stage, above.owners)
            batch = self.solve(stage, above, sources, cases)
            if batch is None:
                continue
            weights = self.outcomes.conditional[stage][cases]
            values = sum_by(sources, weights * batch.values, len(above.owners))
            gradients = sum_by(sources, weights[:, None] * batch.gradients, len(above.owners))
            cuts = Cuts.through(above.states, values, gradients, True)
            # An LP whose own future has no cut yet gives no bound.
            unbounded = {k for k in np.unique(self._owners(stage, cases)).tolist() if not self._is_bounded(stage, k)}
            useless = set(sources[np.isin(self._owners(stage, cases), list(unbounded))].tolist())
            for k, owner in enumerate(above.owners.tolist()):
                rated = self.cuts(stage - 1, owner).future_at(above.states[k : k + 1])[0]
                if k not in useless and values[k] > rated + _VIOLATION * (1 + abs(values[k])):
                    self._add(stage - 1, owner, cuts.take(slice(k, k + 1)))
        return sum(cuts.size for cuts in self._cuts.values()) > before

    def _is_bounded(self, stage: int, owner: int) -> bool:
        return stage == len(self.stages) - 1 or bool(self.cuts(stage, owner).bounds_future.any())


def _distinct(states: Floats) -> tuple[Ints, Ints]:
    """One of each kind of row, and the kind of each. Rows that differ only by rounding are alike."""
    rounded = np.ascontiguousarray(np.column_stack([np.round(states, 9) + 0.0, np.zeros(len(states))]))
    keys = rounded.view(np.dtype((np.void, 8 * rounded.shape[1]))).ravel()
    _, firsts, kinds = np.unique(keys, return_index=True, return_inverse=True)
    return firsts, kinds
