"""The forward and backward passes of nested Benders and of SDDP.

A stage's optimum is a convex function of its incoming state, so its duals give a plane that lies below it everywhere.
The mean of those planes over the outcomes is a cut for the node before. A forward pass follows the cuts that there
are, to find the states that matter; a backward pass makes cuts at those, last stage first, so that each profits from
the one after it.

A *visit* is a node of the policy graph, left in a certain state. Visits that are alike are solved once.
"""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from spdsl.numeric import Floats, Ints, sum_by
from spdsl.solve.interfaces import PolicyGraph
from spdsl.solve.policy.cuts import Cuts
from spdsl.solve.policy.master import Master, Proposal
from spdsl.solve.policy.search import Search
from spdsl.solve.policy.stages import Stage
from spdsl.solve.policy.stopping import NoSolution
from spdsl.solve.policy.subproblems import Batch, Infeasible, Subproblem, Unbounded
from spdsl.solve.workers import Workers

# A cut that raises the future by less than this share is only rounding.
VIOLATION = 1e-10
# Fewer LPs than the first are not worth sending to a worker, and more than the second take too much memory at once.
_SMALLEST_SHARE, _LARGEST_BATCH = 64, 32_768
# States that agree to so many decimals, in scaled units, are one.
_DECIMALS = 9
# Of the states that a far one leads to, so many of the furthest are followed.
_FAR_VISITS = 8


class StageSolvers:
    """The LP of each node, as a worker holds it."""

    def __init__(self, stages: list[Stage], is_linear: bool) -> None:
        self._stages = stages
        self._is_linear = is_linear
        self._subproblems: dict[tuple[int, int], Subproblem] = {}

    def solve(
        self, stage: int, node: int, cuts: Cuts, outcomes: Ints, states: Floats, deadline: float
    ) -> Batch | Infeasible | Unbounded:
        if (stage, node) not in self._subproblems:
            is_reused = node == 0 or stage == len(self._stages) - 1
            self._subproblems[stage, node] = Subproblem(
                self._stages[stage], keeps_bases=is_reused, is_linear=self._is_linear
            )
        self._subproblems[stage, node].catch_up(cuts)
        return self._subproblems[stage, node].solve(outcomes, states, deadline)


@dataclass
class Visits:
    """Those of one stage, with their probabilities."""

    nodes: Ints
    states: Floats
    weights: Floats

    @classmethod
    def single(cls, state: Floats, node: int = 0) -> Visits:
        return cls(np.full(1, node), state[None], np.ones(1))

    def take(self, chosen: Ints) -> Visits:
        return Visits(self.nodes[chosen], self.states[chosen], self.weights[chosen])


@dataclass
class Layer:
    """The LPs that a forward pass solved in one stage. Each follows the visit `sources` of the stage before, meets
    one of `outcomes`, and ends as the visit `targets`."""

    sources: Ints
    outcomes: Ints
    conditional: Floats
    batch: Batch
    targets: Ints
    visits: Visits

    @property
    def costs(self) -> Floats:
        return self.batch.values - self.batch.futures


class Passes:
    def __init__(self, stages: list[Stage], graph: PolicyGraph, workers: Workers, search: Search) -> None:
        self.stages = stages
        self.graph = graph
        self.master = Master(stages[0], np.ones(1), search.settings)
        # By stage, the largest size of each decision when cuts were last made there, over all the outcomes.
        self.extremes: dict[int, Floats] = {}
        self._workers = workers
        self._search = search
        self._cuts: dict[tuple[int, int], Cuts] = {}

    def cuts(self, stage: int, node: int) -> Cuts:
        size = len(self.stages[stage].carried) + len(self.stages[stage].passed)
        return self._cuts.get((stage, node)) or Cuts.none(size)

    def _add(self, stage: int, node: int, cuts: Cuts) -> None:
        self._cuts[stage, node] = self.cuts(stage, node).joined(cuts)
        if stage == 0:
            self.master.add(cuts)

    def root(self, proposal: Proposal) -> Visits:
        return Visits.single(proposal.decisions[self.stages[0].passed])

    def first_stage(self) -> Proposal:
        """The master's optimum, after any cuts that it needs to have one."""
        while proposal := self.master.optimum(self._search.tolerance if self._search.decisions else math.inf):
            if proposal.bound > -math.inf:
                return proposal
            self._explore(1, self.root(proposal))
        raise NoSolution

    def _nodes(self, stage: int, outcomes: Ints) -> Ints:
        """Where each outcome leads. The last stage has no future, so there one node serves all."""
        is_one = self.graph.is_linear or stage == len(self.stages) - 1
        return np.zeros(len(outcomes), np.int64) if is_one else outcomes

    def solve(self, stage: int, above: Visits, sources: Ints, outcomes: Ints) -> Batch | None:
        """None if some LP is infeasible; the stage before then has new feasibility cuts."""
        nodes = self._nodes(stage, outcomes)
        count = max(min(self._workers.count, len(outcomes) // _SMALLEST_SHARE), 1 + len(outcomes) // _LARGEST_BATCH)
        shares = np.array_split(np.arange(len(outcomes)), len(outcomes) if nodes.any() else count)
        batches: dict[int, Batch] = {}
        while waiting := [k for k in range(len(shares)) if k not in batches]:
            tasks = [
                (
                    stage,
                    node,
                    self.cuts(stage, node),
                    outcomes[share],
                    above.states[sources[share]],
                    self._search.deadline,
                )
                for share in (shares[k] for k in waiting)
                for node in [int(nodes[share[0]])]
            ]
            found = list(self._workers.map("solve", tasks, here=len(tasks) == 1 or bool(nodes.any())))
            for k, result in zip(waiting, found, strict=True):
                if isinstance(result, Batch):
                    batches[k] = result
                elif isinstance(result, Infeasible):
                    blamed = above.nodes[sources[shares[k][result.positions]]]
                    for node in np.unique(blamed).tolist():
                        self._add(stage - 1, node, result.cuts.take(blamed == node))
                else:
                    lp = shares[k][result.position]
                    far = self.stages[stage].leaving(above.states[sources[lp]][None], result.decisions[None])
                    self._explore(stage + 1, Visits.single(far[0], nodes[lp]))
                    if not nodes.any():
                        # Those that were solved had the node's old cuts, and perhaps no bound on its future.
                        batches.clear()
                        break
            if any(isinstance(result, Infeasible) for result in found[: waiting.index(k) + 1]):
                return None
        fields = ("values", "futures", "gradients", "decisions")
        return Batch(*(np.concatenate([getattr(batches[k], name) for k in range(len(shares))]) for name in fields))

    def forward(self, proposal: Proposal, paths: list[Ints] | None = None) -> list[Layer] | None:
        """Follows the present policy over the whole tree, or along paths given as each stage's outcomes.
        It steps back from a stage that is infeasible, and gives None if that leads back to the first."""
        layers: list[Layer] = []
        while (stage := len(layers) + 1) < len(self.stages):
            above = layers[-1].visits if layers else self.root(proposal)
            if paths is None:
                sources, outcomes = self.graph.outcomes_after(stage, above.nodes)
                conditional = self.graph.conditional[stage][outcomes]
            else:
                outcomes = paths[stage]
                sources = layers[-1].targets if layers else np.zeros(len(outcomes), np.int64)
                conditional = 1 / (len(outcomes) * above.weights[sources])
            if (batch := self.solve(stage, above, sources, outcomes)) is None:
                if not layers:
                    return None
                layers.pop()
                self._search.step()
                continue
            states = self.stages[stage].leaving(above.states[sources], batch.decisions)
            firsts, targets = _distinct(states) if self.graph.is_linear else (np.arange(len(outcomes)),) * 2
            weights = sum_by(targets, above.weights[sources] * conditional, len(firsts))
            visits = Visits(self._nodes(stage, outcomes)[firsts], states[firsts], weights)
            layers.append(Layer(sources, outcomes, conditional, batch, targets, visits))
        return layers

    def backward(self, visits: list[Visits]) -> bool:
        """Adds a cut at each visit whose future was underrated, and tells whether there were any."""
        before = sum(cuts.size for cuts in self._cuts.values())
        for stage in range(len(self.stages) - 1, 0, -1):
            if len(visits[stage - 1].nodes):
                self._cut_at(stage, visits[stage - 1])
        return sum(cuts.size for cuts in self._cuts.values()) > before

    def _explore(self, stage: int, above: Visits) -> None:
        """Gives some visits with far states their cuts. A later stage may pass such a state on, and then its own cuts
        are as hopeful out there as theirs, so the states are first followed to the end."""
        trail = {stage: above}
        for later in range(stage, len(self.stages) - 1):
            sources, outcomes = self.graph.outcomes_after(later, above.nodes)
            if (batch := self.solve(later, above, sources, outcomes)) is None:
                break
            states, nodes = (
                self.stages[later].leaving(above.states[sources], batch.decisions),
                self._nodes(later, outcomes),
            )
            above = Visits(nodes, states, np.ones(len(nodes)))
            if self.graph.is_linear:
                distinct = _distinct(states)[0]
                above = above.take(distinct[np.argsort(-np.abs(states[distinct]).sum(axis=1))[:_FAR_VISITS]])
            trail[later + 1] = above
        for later in reversed(trail):
            self._cut_at(later, trail[later])
        self._search.step()

    def _cut_at(self, stage: int, above: Visits) -> None:
        """Solves a stage after some visits to the one before, and gives that one the cuts."""
        sources, outcomes = self.graph.outcomes_after(stage, above.nodes)
        nodes = self._nodes(stage, outcomes)
        # An LP whose own future has no cut yet gives no bound.
        lacking = [node for node in np.unique(nodes).tolist() if not self._is_bounded(stage, node)]
        if (batch := self.solve(stage, above, sources, outcomes)) is None:
            return
        self.extremes[stage] = np.abs(batch.decisions).max(axis=0, keepdims=True)
        weights = self.graph.conditional[stage][outcomes]
        values = sum_by(sources, weights * batch.values, len(above.nodes))
        gradients = sum_by(sources, weights[:, None] * batch.gradients, len(above.nodes))
        cuts, useless = (
            Cuts.through(above.states, values, gradients, True),
            set(sources[np.isin(nodes, lacking)].tolist()),
        )
        for k, node in enumerate(above.nodes.tolist()):
            state, cut = above.states[k : k + 1], cuts.take(slice(k, k + 1))
            gain = cut.future_at(state)[0] - self.cuts(stage - 1, node).future_at(state)[0]
            if k not in useless and gain > VIOLATION * (1 + abs(values[k])):
                self._add(stage - 1, node, cut)

    def _is_bounded(self, stage: int, node: int) -> bool:
        return stage == len(self.stages) - 1 or bool(self.cuts(stage, node).bounds_future.any())


def _distinct(states: Floats) -> tuple[Ints, Ints]:
    """One of each kind of row, and the kind of each."""
    rounded = np.ascontiguousarray(np.column_stack([np.round(states, _DECIMALS) + 0.0, np.zeros(len(states))]))
    keys = rounded.view(np.dtype((np.void, 8 * rounded.shape[1]))).ravel()
    _, firsts, kinds = np.unique(keys, return_index=True, return_inverse=True)
    return firsts, kinds
