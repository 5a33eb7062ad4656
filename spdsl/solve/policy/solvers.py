"""The problem of each node, as a worker holds it."""

from __future__ import annotations

from spdsl.numeric import Floats, Ints
from spdsl.solve.policy.cuts import Cuts
from spdsl.solve.policy.horizon import Horizon
from spdsl.solve.policy.subproblems import Batch, Infeasible, Subproblem, Unbounded
from spdsl.solve.policy.whole import Lagrangian

# So many LPs that pivot together take about as long as one in HiGHS.
_PIVOTED_PER_SOLVE = 6


class StageSolvers:
    def __init__(self, horizon: Horizon) -> None:
        self._horizon = horizon
        self._subproblems: dict[tuple[int, int], Subproblem] = {}
        self._lagrangians: dict[tuple[int, int], Lagrangian] = {}

    @property
    def solves(self) -> int:
        """The work so far, counted in solves by HiGHS."""
        lps = [own.lp for own in self._subproblems.values()] + [own.lp for own in self._lagrangians.values()]
        return sum(lp.solves + lp.pivoted // _PIVOTED_PER_SOLVE for lp in lps)

    def subproblem(self, stage: int, node: int, cuts: Cuts) -> Subproblem:
        if (found := self._subproblems.get((stage, node))) is None:
            horizon = self._horizon
            is_reused = not (horizon.is_tree and horizon.has_future(stage))
            found = self._subproblems[stage, node] = Subproblem(
                horizon.at_node(stage, node),
                keeps_bases=is_reused,
                shares_limits=not horizon.is_tree,
                has_big_m=horizon.has_big_m,
                is_binary=horizon.is_binary(stage - 1),
            )
        found.lp.catch_up(cuts)
        return found

    def lagrangian(self, stage: int, node: int, cuts: Cuts) -> Lagrangian:
        horizon = self._horizon
        if (stage, node) not in self._lagrangians:
            arriving = horizon.reach[stage - 1], horizon.whole[stage - 1]
            self._lagrangians[stage, node] = Lagrangian(horizon.stages[stage], *arriving, horizon.has_big_m)
        self._lagrangians[stage, node].lp.catch_up(cuts)
        return self._lagrangians[stage, node]

    def solve(
        self,
        stage: int,
        node: int,
        cuts: Cuts,
        outcomes: Ints,
        states: Floats,
        deadline: float,
        whole: bool,
        with_prices: bool,
    ) -> Batch | Infeasible | Unbounded:
        return self.subproblem(stage, node, cuts).solve(outcomes, states, deadline, whole, with_prices)
