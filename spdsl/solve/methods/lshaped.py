"""The L-shaped method (Van Slyke and Wets, 1969) for two stages, with one cut for each group of scenarios,
and a trust region (Linderoth and Wright, 2003) that keeps each trial near the best plan so far."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from spdsl.numeric import Floats, Ints, sum_by
from spdsl.solve.methods.recourse import Share, evaluate
from spdsl.solve.policy.cuts import Cuts
from spdsl.solve.policy.master import Master, Proposal
from spdsl.solve.policy.search import Search
from spdsl.solve.policy.stages import Stage
from spdsl.solve.policy.subproblems import Infeasible
from spdsl.solve.workers import Workers

_VIOLATION = 1e-10
_ITERATIONS_PER_BOUND = 5


def scenario_groups(scenarios: int, most: int) -> Ints:
    """More groups take fewer iterations, but make the master problem larger."""
    return np.arange(scenarios) * min(scenarios, most) // scenarios


class Trial(NamedTuple):
    """`value` is infinite where some scenario is infeasible."""

    value: float
    added_cuts: bool
    share: Share | None


class LShaped:
    def __init__(self, first: Stage, probabilities: Floats, groups: Ints, workers: Workers, search: Search) -> None:
        self.master = Master(first, sum_by(groups, probabilities, 0))
        self.probabilities = probabilities
        self.workers = workers
        self.search = search
        # The first radius of the trust region, as a share of the largest state.
        self.first_step = 0.1

    def trial(self, proposal: Proposal, in_full: bool = True) -> Trial:
        """Values a first-stage plan with the second stage relaxed, and adds the cuts that this shows."""
        master, state = self.master, proposal.decisions[self.master.stage.passed]
        share = evaluate(self.workers, len(self.probabilities), state, in_full, self.search.deadline)
        if isinstance(share, Infeasible):
            master.add(share.cuts)
            return Trial(math.inf, True, None)
        weights = np.where(master.weights > 0, master.weights, 1)
        means = share.totals / weights
        groups = np.flatnonzero((means > proposal.futures + _VIOLATION * (1 + np.abs(means))) | (not master.is_bounded))
        master.add(Cuts.through(state, means[groups], share.gradients[groups] / weights[groups, None], True), groups)
        return Trial(proposal.cost + float(share.totals.sum()), bool(len(groups)), share)

    def _offer(self, proposal: Proposal, trial: Trial) -> None:
        if trial.share and trial.share.decisions is not None:
            self.search.improve(trial.value, [proposal.decisions[None], trial.share.decisions])

    def solve(self, start: Floats | None) -> None:
        """Leaves the answer in the search, with an infinite bound if there is no solution."""
        self.solve_relaxation(start, is_final=not self.master.own.integer.any())
        search = self.search
        while self.master.own.integer.any() and not search.is_closed and search.bound < math.inf:
            if (proposal := self.master.optimum(search.settings)) is None:
                search.bound = math.inf
                return
            self._offer(proposal, trial := self.trial(proposal))
            search.step(proposal.bound)
            if not trial.added_cuts:
                search.stalled()
                return

    def salvage(self) -> None:
        master = self.master
        if master.is_bounded and (least := master.unfinished or master.relaxation()):
            self.search.bound = max(self.search.bound, least.bound)
        if master.unfinished:
            self._offer(master.unfinished, self.trial(master.unfinished))

    def solve_relaxation(self, start: Floats | None, is_final: bool) -> None:
        """Unless `is_final`, its plans are not solutions, and it stops sooner."""
        master, search, own = self.master, self.search, self.master.own
        centre, value = self._first_plan(start, is_final)
        if centre is None:
            return None
        is_state = np.isin(np.arange(own.width), master.stage.passed)
        radius = self.first_step * max(float(np.abs(centre[is_state]).max(initial=0)), 10.0)
        while True:
            tolerance = search.tolerance if is_final else 1e-5 * max(1.0, abs(value))
            reach = np.where(is_state, radius, np.inf)
            proposal = master.relaxation(np.maximum(own.lower, centre - reach), np.minimum(own.upper, centre + reach))
            is_flat = proposal is None or value - proposal.bound <= tolerance
            if is_flat or search.iterations % _ITERATIONS_PER_BOUND == 0:
                anywhere = master.relaxation()
                search.bound = max(search.bound, value if anywhere is None else anywhere.bound)
                if value - search.bound <= tolerance:
                    search.first_duals = master.duals() if is_final and anywhere else None
                    return None
                proposal = anywhere if is_flat else proposal
            assert proposal is not None
            trial = self.trial(proposal, in_full=is_final)
            self._offer(proposal, trial)
            achieved = (value - trial.value) / (value - proposal.bound)
            step = float(np.abs(proposal.decisions - centre)[is_state].max(initial=0))
            if achieved > 1e-4 or (achieved > 0 and not trial.added_cuts):
                centre, value = proposal.decisions, trial.value
                radius = max(radius, 2 * step) if achieved > 0.5 else radius
            elif not trial.added_cuts:
                return search.stalled() if is_final else None
            elif -math.inf < achieved < -1:
                radius = min(radius, step) / min(-achieved, 4)
            search.step()

    def _first_plan(self, start: Floats | None, is_final: bool) -> tuple[Floats | None, float]:
        """One that is feasible in every scenario, and its value."""
        master = self.master
        futures = np.zeros(len(master.weights))
        proposal = None if start is None else Proposal(start, futures, float(master.own.cost @ start), -math.inf)
        while proposal := proposal or master.relaxation():
            trial = self.trial(proposal, in_full=is_final)
            self._offer(proposal, trial)
            self.search.step()
            if trial.share:
                return proposal.decisions, trial.value
            proposal = None
        self.search.bound = math.inf
        return None, math.inf
