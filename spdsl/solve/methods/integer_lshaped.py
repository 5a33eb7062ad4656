"""Two stages with integer recourse, where the state that links them is integer too.

It branches on the first stage, with the second relaxed for bounds. At a whole plan the scenarios are separate
small integer problems, which are solved one by one until the plan is beaten. That plan is then ruled out: by an
integer L-shaped cut (Laporte and Louveaux, 1993) if the state is binary, else by branching around it.
"""

from __future__ import annotations

import heapq
import itertools
import math

import numpy as np

from spdsl.numeric import Floats
from spdsl.solve.methods.lshaped import LShaped
from spdsl.solve.methods.recourse import Share
from spdsl.solve.policy.master import Proposal
from spdsl.solve.policy.stages import Stage
from spdsl.solve.policy.stopping import Inconclusive, NoSolution

# A relaxed scenario whose integers are this near to whole is solved already.
_WHOLE = 1e-9
# General integers are ruled out one plan at a time, which may never end. Unless the method was asked for by name, it
# gives up when twice as many plans, from the first number on, have not cut the gap to this share.
_FIRST_REVIEW, _PROGRESS = 32, 0.85


class BranchAndBound:
    def __init__(self, relaxation: LShaped, second: Stage) -> None:
        self._relaxation = relaxation
        self._master, self._search = relaxation.master, relaxation.search
        self._second = second
        own, self._state = self._master.own, self._master.stage.passed
        self._is_binary = bool(((own.lower >= 0) & (own.upper <= 1))[self._state].all())
        self._open: list[tuple[float, int, Floats, Floats]] = []
        self._order = itertools.count()
        # The states whose relaxed cuts have been added, and those that have been ruled out.
        self._tried: set[bytes] = set()
        self._ruled_out: set[bytes] = set()
        self._least_future = -math.inf
        self._lowest_dropped = math.inf
        self._next_review, self._reviewed_gap = _FIRST_REVIEW, math.inf
        # How much each scenario's integers have cost beyond its relaxation. The dearest beat a plan soonest.
        self._premiums = np.zeros(len(relaxation.probabilities))

    def solve(self, start: Floats | None) -> None:
        search = self._search
        self._check_gentle()
        self._relaxation.solve_relaxation(start, is_final=False)
        self._least_future = self._master.least_future() if self._is_binary else -math.inf
        self._push(search.bound, *self._master.whole_bounds())
        while self._open and self._open[0][0] < self._cutoff:
            bound, _, lower, upper = heapq.heappop(self._open)
            search.nodes += 1
            search.step(bound)
            self._explore(lower, upper)
        search.bound = max(
            search.bound, min(search.best, self._open[0][0] if self._open else math.inf, self._lowest_dropped)
        )
        if search.bound == math.inf:
            raise NoSolution

    def _check_gentle(self) -> None:
        """It branches on the master's LP, whose bounds cannot be trusted beside a big M."""
        if self._master.is_steep:
            raise Inconclusive("its first stage has integers with very large coefficients")

    @property
    def _cutoff(self) -> float:
        return self._search.best - self._search.tolerance

    def _push(self, bound: float, lower: Floats, upper: Floats) -> None:
        if (lower <= upper).all():
            heapq.heappush(self._open, (bound, next(self._order), lower, upper))

    def _explore(self, lower: Floats, upper: Floats) -> None:
        self._check_gentle()
        if (proposal := self._master.relaxation(lower, upper)) is None:
            return None
        if proposal.bound >= min(self._cutoff, self._open[0][0] + self._search.tolerance if self._open else math.inf):
            # Another node is more promising for now.
            return self._push(proposal.bound, lower, upper)
        point = np.clip(proposal.decisions, lower, upper)
        if halves := self._master.halves(point, lower, upper):
            for half in halves:
                self._push(proposal.bound, *half)
            return None
        proposal = proposal._replace(decisions=np.where(self._master.own.integer, np.round(point) + 0.0, point))
        trial, state = self._relaxation.trial(proposal), proposal.decisions[self._state]
        is_new = state.tobytes() not in self._tried
        self._tried.add(state.tobytes())
        if trial.share is None or (
            is_new and trial.added_cuts and trial.value > proposal.bound + self._search.tolerance
        ):
            return self._push(proposal.bound, lower, upper)
        future, is_first = self._whole_future(proposal, trial.share), state.tobytes() not in self._ruled_out
        self._ruled_out.add(state.tobytes())
        if self._least_future > -math.inf and is_first:
            self._add_integer_cut(state, future)
            return self._push(proposal.bound, lower, upper)
        self._review()
        self._lowest_dropped = min(self._lowest_dropped, proposal.cost + future)
        return self._branch_around(proposal, lower.copy(), upper.copy())

    def _review(self) -> None:
        search = self._search
        if self._is_binary or search.settings.method != "auto" or len(self._ruled_out) < self._next_review:
            return
        gap = search.best - search.bound
        if gap > _PROGRESS * self._reviewed_gap:
            raise Inconclusive("its integer plans are too many to rule out one by one")
        self._next_review, self._reviewed_gap = 2 * self._next_review, gap

    def _whole_future(self, proposal: Proposal, relaxed: Share) -> float:
        """The expected recourse of a plan, or a lower bound on it that already beats the plan."""
        assert relaxed.values is not None and relaxed.decisions is not None
        search, workers, probabilities = self._search, self._relaxation.workers, self._relaxation.probabilities
        state, decisions, future = (
            proposal.decisions[self._state],
            relaxed.decisions.copy(),
            float(relaxed.totals.sum()),
        )
        is_fractional = np.abs(decisions - np.round(decisions))[:, self._second.own.integer].max(axis=1) > _WHOLE
        waiting = [k for k in np.argsort(-self._premiums, kind="stable").tolist() if is_fractional[k]]
        for first in range(0, len(waiting), workers.count):
            if proposal.cost + future >= self._cutoff:
                return future
            scenarios = waiting[first : first + workers.count]
            for k, point in zip(
                scenarios, workers.map("whole", [(k, state, search.deadline) for k in scenarios]), strict=True
            ):
                if point is None:
                    self._premiums[k] = self._premiums.max() + 1
                    return math.inf
                premium = probabilities[k] * (float(self._second.matrix(k, state).cost @ point) - relaxed.values[k])
                decisions[k], future = point, future + premium
                self._premiums[k] = (self._premiums[k] + premium) / 2
        search.improve(proposal.cost + future, [proposal.decisions[None], decisions])
        return future

    def _add_integer_cut(self, state: Floats, future: float) -> None:
        """Exact at this state, and no more than the least future at any that differs from it."""
        is_feasible = future < math.inf
        drop = max(future - self._least_future, 0.0) if is_feasible else 1.0
        slopes = drop * (2 * state - 1)
        self._master.add_total((future if is_feasible else 1.0) - float(slopes @ state), slopes, is_feasible)

    def _branch_around(self, proposal: Proposal, lower: Floats, upper: Floats) -> None:
        for column in self._state.tolist():
            value, is_this = proposal.decisions[column], np.arange(len(lower)) == column
            self._push(proposal.bound, lower.copy(), np.where(is_this, value - 1, upper))
            self._push(proposal.bound, np.where(is_this, value + 1, lower), upper.copy())
            lower[column] = upper[column] = value
