"""The L-shaped method (Van Slyke and Wets, 1969) for two stages, with a trust region (Linderoth and Wright, 2003).

A scenario's cost is convex in the first-stage plan, so the duals at a trial plan give a cut that lies below it
everywhere. The master minimizes over the cuts, which makes it a bound, and proposes the next trial. Left to itself it
jumps to wherever there are no cuts yet, so trials are kept near the best plan, the *centre*. The bound always comes
from the master without that restriction.
"""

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
from spdsl.solve.policy.stopping import Inconclusive, NoSolution
from spdsl.solve.policy.subproblems import Infeasible
from spdsl.solve.workers import Workers

# More groups, each with its own cuts, take fewer iterations but make the master larger.
_MOST_GROUPS = 100
# A cut that raises a future by less than this share is only rounding.
_VIOLATION = 1e-10
# The unrestricted master takes many pivots to solve, so its bound is wanted only now and then.
_ITERATIONS_PER_BOUND = 5
# A relaxation whose plans are no solutions is solved only to this gap.
_ROUGH_GAP = 1e-5
# The first radius, as a share of the largest state or, if that is smaller, of a typical scaled quantity.
_FIRST_STEP, _LEAST_STATE = 0.1, 16.0
# Shares of the gain that the master promised. From the first a trial becomes the centre, and from the second the
# region grows. A trial that loses more than was promised shrinks it, by at most the last factor.
_ACCEPTED, _GOOD, _MOST_SHRINKING = 1e-4, 0.5, 4.0


def scenario_groups(scenarios: int) -> Ints:
    return np.arange(scenarios) * min(scenarios, _MOST_GROUPS) // scenarios


class Trial(NamedTuple):
    """`value` is infinite where some scenario is infeasible."""

    value: float
    added_cuts: bool
    share: Share | None


class LShaped:
    def __init__(self, first: Stage, probabilities: Floats, groups: Ints, workers: Workers, search: Search) -> None:
        self.master = Master(first, sum_by(groups, probabilities, 0), search.settings)
        self.probabilities = probabilities
        self.workers = workers
        self.search = search
        self.first_step = _FIRST_STEP
        self._ruled_out: set[bytes] = set()

    def trial(self, proposal: Proposal, in_full: bool = True) -> Trial:
        """Values a first-stage plan with the second stage relaxed, and adds the cuts that this shows."""
        master, state = self.master, proposal.decisions[self.master.stage.passed]
        share = evaluate(self.workers, len(self.probabilities), state, in_full, self.search.deadline)
        if isinstance(share, Infeasible):
            if state.tobytes() in self._ruled_out:
                raise Inconclusive("a plan misses a later constraint by less than its cuts can show")
            self._ruled_out.add(state.tobytes())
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
        """Leaves the answer in the search."""
        master, search = self.master, self.search
        if not master.own.integer.any():
            self.solve_relaxation(start, is_final=True)
            return search.confirm(master)
        # Behind a big M the relaxation is both worthless and hard to solve rightly.
        if not master.is_steep:
            self.solve_relaxation(start, is_final=False)
        while not search.is_closed:
            if (proposal := master.optimum(search.tolerance if search.decisions else math.inf)) is None:
                raise NoSolution
            bound = proposal.bound if master.is_bounded else -math.inf
            trial = self.trial(proposal)
            if proposal.bound > -math.inf:
                self._offer(proposal, trial)
            search.step(bound)
            if not trial.added_cuts and bound > -math.inf:
                break
        return None

    def salvage(self) -> None:
        master = self.master
        least = master.unfinished or (None if master.is_steep else master.relaxation())
        if master.is_bounded and least:
            self.search.bound = max(self.search.bound, least.bound)
        if master.unfinished:
            self._offer(master.unfinished, self.trial(master.unfinished))

    def solve_relaxation(self, start: Floats | None, is_final: bool) -> None:
        """Unless `is_final`, its plans are not solutions, and it stops sooner."""
        master, search, own = self.master, self.search, self.master.own
        centre, value = self._first_plan(start, is_final)
        is_state = np.isin(np.arange(own.width), master.stage.passed)
        radius = self.first_step * max(float(np.abs(centre[is_state]).max(initial=0)), _LEAST_STATE)
        while True:
            tolerance = search.tolerance if is_final else _ROUGH_GAP * max(1.0, abs(value))
            reach = np.where(is_state, radius, np.inf)
            proposal = master.relaxation(np.maximum(own.lower, centre - reach), np.minimum(own.upper, centre + reach))
            is_flat = proposal is None or value - proposal.bound <= tolerance
            if is_flat or search.iterations % _ITERATIONS_PER_BOUND == 0:
                anywhere = master.relaxation()
                search.bound = max(search.bound, value if anywhere is None else anywhere.bound)
                if value - search.bound <= tolerance:
                    return
                proposal = anywhere if is_flat else proposal
            assert proposal is not None
            trial = self.trial(proposal, in_full=is_final)
            self._offer(proposal, trial)
            promised = value - proposal.cost - float(master.weights @ proposal.futures)
            achieved = (value - trial.value) / max(promised, tolerance)
            step = float(np.abs(proposal.decisions - centre)[is_state].max(initial=0))
            if achieved > _ACCEPTED or (achieved > 0 and not trial.added_cuts):
                centre, value = proposal.decisions, trial.value
                radius = max(radius, 2 * step) if achieved > _GOOD else radius
            elif not trial.added_cuts and proposal.bound > -math.inf:
                return
            elif -math.inf < achieved < -1:
                radius = min(radius, step) / min(-achieved, _MOST_SHRINKING)
            search.step()

    def _first_plan(self, start: Floats | None, is_final: bool) -> tuple[Floats, float]:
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
        raise NoSolution
