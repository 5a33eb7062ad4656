"""The second stage of a two-stage problem, for any first-stage state. This is the work that is shared out."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from spdsl.numeric import Floats, Ints
from spdsl.solve.checked import solve_small
from spdsl.solve.policy.stages import Stage
from spdsl.solve.policy.stopping import Inconclusive, OutOfTime
from spdsl.solve.policy.subproblems import Infeasible, Subproblem, Unbounded
from spdsl.solve.settings import Status
from spdsl.solve.workers import Workers

# More LPs than this take too much memory at once.
_LARGEST_BATCH = 32_768


class Share(NamedTuple):
    """Probability-weighted totals by group, and each scenario's own value and decisions if asked for."""

    totals: Floats
    gradients: Floats
    values: Floats | None
    decisions: Floats | None


class Recourse:
    def __init__(self, stage: Stage, probabilities: Floats, groups: Ints, has_big_m: bool = False) -> None:
        self._stage = stage
        self._probabilities = probabilities
        self._groups = groups
        self._has_big_m = has_big_m
        self._subproblem = Subproblem(stage)

    def relaxed(self, first: int, last: int, state: Floats, in_full: bool, deadline: float) -> Share | Infeasible:
        batch = self._subproblem.solve(np.arange(first, last), state[None], deadline)
        assert not isinstance(batch, Unbounded), "the last stage has no state to confine"
        if isinstance(batch, Infeasible):
            return batch
        weights, groups = self._probabilities[first:last], self._groups[first:last]
        starts = np.flatnonzero(np.diff(groups, prepend=-1))
        totals, gradients = np.zeros(self._groups[-1] + 1), np.zeros((self._groups[-1] + 1, len(state)))
        totals[groups[starts]] = np.add.reduceat(weights * batch.values, starts)
        gradients[groups[starts]] = np.add.reduceat(weights[:, None] * batch.gradients, starts)
        return Share(totals, gradients, *((batch.values, batch.decisions) if in_full else (None, None)))

    def whole(self, scenario: int, state: Floats, deadline: float) -> Floats | None:
        """One scenario's best decisions with its integer variables whole; None if it has none."""
        answer = solve_small(self._stage.matrix(scenario, state), deadline, 0.0, is_checked=self._has_big_m)
        if answer.status is Status.LIMIT and answer.missing is None:
            raise OutOfTime
        if answer.status not in (Status.OPTIMAL, Status.INFEASIBLE):
            raise Inconclusive(f"a scenario is {answer.status}")
        return answer.point


def evaluate(workers: Workers, scenarios: int, state: Floats, in_full: bool, deadline: float) -> Share | Infeasible:
    count = min(scenarios, max(workers.count, -(-scenarios // _LARGEST_BATCH)))
    ends = np.linspace(0, scenarios, count + 1).astype(int).tolist()
    shares = []
    for share in workers.map("relaxed", [(*ends[k : k + 2], state, in_full, deadline) for k in range(count)]):
        if isinstance(share, Infeasible):
            return share
        shares.append(share)
    totals, gradients, values, decisions = zip(*shares, strict=True)
    details = (np.concatenate(values), np.concatenate(decisions)) if in_full else (None, None)
    return Share(np.sum(totals, axis=0), np.sum(gradients, axis=0), *details)
