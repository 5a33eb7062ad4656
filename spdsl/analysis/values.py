"""What the uncertainty costs, and what modelling it is worth (Birge and Louveaux, chapter 4)."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from spdsl.errors import ModelError
from spdsl.expand.blocks import StagedProgram
from spdsl.expand.entries import Entries
from spdsl.ir.names import Label
from spdsl.numeric import owners_of
from spdsl.solve.choose import solve_staged
from spdsl.solve.methods.extensive import solve_extensive
from spdsl.solve.methods.foresight import solve_foresight
from spdsl.solve.settings import Settings, Status
from spdsl.solve.solution import Solution
from spdsl.tree.nodes import ScenarioTree

_NEGLIGIBLE = 2e-6
_MEANINGS = {
    "rp": ("Recourse problem", "The best expected objective, deciding without seeing the future."),
    "ev": ("Expected value problem", "What a model promises if every random value is replaced by its mean."),
    "eev": ("Result of the EV plan", "What that model's first-stage plan really gives, with the best recourse."),
    "ws": ("Wait and see", "The expected objective if the future were known from the start."),
    "vss": ("Value of the stochastic solution", "What you gain over planning for the mean."),
    "evpi": ("Value of perfect information", "The most that a perfect forecast is worth."),
}


@dataclass(frozen=True)
class Figure:
    """The value found, and the interval that holds the true one. It has no value if it cannot be computed."""

    key: str
    value: float | None = None
    low: float = -math.inf
    high: float = math.inf
    remark: str = ""

    @property
    def title(self) -> str:
        return _MEANINGS[self.key][0]

    @property
    def meaning(self) -> str:
        return self.remark or _MEANINGS[self.key][1]

    @property
    def is_exact(self) -> bool:
        return self.low == self.high

    @property
    def text(self) -> str:
        if self.value is None:
            return "unknown"
        if math.isinf(self.value):
            return "infinite" if self.value > 0 or self.key != "rp" else "-infinite"
        return _shown(self.value) + ("" if self.is_exact else f" (between {_shown(self.low)} and {_shown(self.high)})")


def _shown(value: float) -> str:
    return f"{value:.2f}".removesuffix(".00") if 1000 <= abs(value) < 1e15 else f"{value + 0.0:.6g}"


class Decision(NamedTuple):
    """A first-stage variable in the recourse and the EV plan, and its mean and range under foresight."""

    label: Label
    rp: float | None
    ev: float | None
    ws: float | None
    ws_low: float | None
    ws_high: float | None


@dataclass(frozen=True)
class Analysis:
    figures: dict[str, Figure]
    decisions: list[Decision]

    def __getitem__(self, key: str) -> float | None:
        """The value of "rp", "ev", "eev", "ws", "vss" or "evpi"."""
        return self.figures[key].value


def analyze(
    staged: StagedProgram, tree: ScenarioTree, settings: Settings, recourse: Solution | None = None
) -> Analysis:
    """Works on the stage blocks, so the model itself is neither read again nor changed."""
    recourse = _checked(recourse or solve_staged(staged, tree, settings.restarted()))
    rp = _figure("rp", recourse)
    mean = _checked(solve_extensive(staged.without_global_rows(), tree.mean_path(), settings.restarted()))
    if mean.decisions is None:
        eev = Figure("eev", remark=f"There is no plan to try: the expected value problem is {_state(mean)}.")
    else:
        eev = _figure("eev", _checked(solve_staged(with_plan(staged, mean), tree, settings.restarted())))
        if eev.value is not None and math.isinf(eev.value) and (eev.value > 0) != staged.maximize:
            eev = replace(eev, remark="That model's first-stage plan is infeasible in some scenario.")
        elif not _figure("ev", mean).is_exact:
            eev = replace(eev, remark="What the best EV plan found really gives; a better one may give another result.")
    foresight, ws = _wait_and_see(staged, tree, settings)
    better, worse = ((rp, ws), (eev, rp)) if staged.maximize else ((ws, rp), (rp, eev))
    vss, evpi = _difference("vss", *worse), _difference("evpi", *better)
    figures = {figure.key: figure for figure in (rp, _figure("ev", mean), eev, ws, vss, evpi)}
    return Analysis(figures, _decisions(staged, recourse, mean, foresight))


def _checked(solution: Solution) -> Solution:
    if solution.interrupted:
        raise KeyboardInterrupt
    return solution


def _state(solution: Solution) -> str:
    return "unsolved at the limit" if solution.status is Status.LIMIT else solution.status.value


def _figure(key: str, solution: Solution) -> Figure:
    worst = -math.inf if solution.staged.maximize else math.inf
    if solution.status in (Status.INFEASIBLE, Status.UNBOUNDED):
        value = worst if solution.status is Status.INFEASIBLE else -worst
        return Figure(key, value, value, value, f"This problem is {solution.status}.")
    if solution.objective is None:
        return Figure(key, remark="No solution was found within the limit.")
    value, bound = solution.objective, -worst if solution.bound is None else solution.bound
    if solution.halfwidth is not None:
        # The policy is no better than the optimum, and its true value is likely within the interval.
        far = value + math.copysign(solution.halfwidth, worst)
        return Figure(key, value, min(far, bound), max(far, bound))
    if abs(value - bound) <= _NEGLIGIBLE * max(1.0, abs(value)):
        bound = value
    return Figure(key, value, min(value, bound), max(value, bound))


def with_plan(staged: StagedProgram, plan: Solution) -> StagedProgram:
    """The first stage is held at a plan. Its own rows, which the plan satisfies, are switched off."""
    assert plan.decisions is not None
    first, held = staged.blocks[0], plan.decisions[0][0]
    lower, upper = (side.by_node(plan.evaluator, 0)[0] for side in (first.lower, first.upper))
    decided = staged.decided_without_global_rows()
    # A row that involves a risk measure depends on the scenarios, so the plan need not satisfy it.
    is_open = np.bincount(owners_of(first.starts), ~decided[first.columns], first.height) > 0
    block = replace(
        first,
        lower=Entries.certain(np.where(decided, held, lower)),
        upper=Entries.certain(np.where(decided, held, upper)),
        senses=np.where(is_open, first.senses, -1),
        rhs=Entries.certain(np.where(is_open, first.rhs.by_node(plan.evaluator, 0)[0], np.inf)),
    )
    return replace(staged, blocks=[block, *staged.blocks[1:]])


def _wait_and_see(staged: StagedProgram, tree: ScenarioTree, settings: Settings) -> tuple[Solution | None, Figure]:
    if staged.ties_scenarios:
        return None, Figure(
            "ws", remark="Not defined: a global constraint or a risk measure ties the scenarios together."
        )
    try:
        solution = _checked(solve_foresight(staged, tree, settings.restarted()))
    except ModelError as error:
        return None, Figure("ws", remark=f"Not computed: {error.diagnostic.message}.")
    return solution, _figure("ws", solution)


def _difference(key: str, smaller: Figure, larger: Figure) -> Figure:
    """In theory this is never negative, whatever the solves that stopped at a gap suggest."""
    if smaller.value is None or larger.value is None or math.isnan(larger.value - smaller.value):
        return Figure(key, remark=f"This needs both {smaller.key.upper()} and {larger.key.upper()}.")
    value = max(larger.value - smaller.value, 0.0)
    if smaller.is_exact and larger.is_exact:
        value = 0.0 if value <= 1e-9 * min(abs(smaller.value), abs(larger.value)) else value
        return Figure(key, value, value, value)
    return Figure(key, value, max(larger.low - smaller.high, 0.0), max(larger.high - smaller.low, 0.0))


def _decisions(staged: StagedProgram, recourse: Solution, mean: Solution, foresight: Solution | None) -> list[Decision]:
    variables = staged.blocks[0].variables.tolist()
    unknown = [None] * len(variables)
    rp, ev = (solution.decisions[0][0].tolist() if solution.decisions else unknown for solution in (recourse, mean))
    spread = [unknown] * 3
    if foresight and foresight.decisions:
        plans = foresight.decisions[0]
        means = foresight.tree.levels[0].probability @ plans
        spread = [values.tolist() for values in (means, plans.min(axis=0), plans.max(axis=0))]
    label, auxiliary = staged.program.variables.label, staged.program.auxiliary
    rows = zip(variables, rp, ev, *spread, strict=True)
    return [Decision(label(variable), *values) for variable, *values in rows if variable not in auxiliary]
