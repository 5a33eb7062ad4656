"""Chooses how to solve a recourse problem, from its shape. The thresholds come from tests/benchmarks."""

from __future__ import annotations

from itertools import pairwise

from spdsl.errors import ModelError, plural
from spdsl.expand.blocks import StagedProgram
from spdsl.expand.layout import extensive_size
from spdsl.solve.methods.extensive import solve_extensive
from spdsl.solve.settings import Settings, Status
from spdsl.solve.solution import Solution
from spdsl.tree.factored import FactoredTree
from spdsl.tree.memory import fits
from spdsl.tree.nodes import ScenarioTree

# In entries of the extensive form. Below the first, it is always quickest.
_SMALL, _LARGE = 15_000, 300_000
_CHEAP_TO_CONFIRM = 500_000
_SMALL_RECOURSE = 2_000
_FEW_INTEGER_STATES, _FEW_SCENARIOS = 12, 20
_MOST_OUTCOMES = 50_000_000


def solve_staged(staged: StagedProgram, tree: ScenarioTree, settings: Settings, by_scenario: bool = False) -> Solution:
    method = _automatic(staged, tree, settings) if settings.method == "auto" else settings.method
    if method == "extensive":
        return solve_extensive(staged, tree, settings, by_scenario)
    reason = "the model asks for an expansion by scenario" if by_scenario else obstacle(method, staged, tree, settings)
    if reason is None:
        from spdsl.solve.methods.decomposition import Decomposition
        from spdsl.solve.policy.cuts import Inconclusive

        settings.monitor.activity(f"solving {plural(tree.scenario_count, 'scenario')} by {method}")
        decomposition = Decomposition(staged, tree, settings)
        try:
            solution = {"benders": decomposition.benders, "sddp": decomposition.sddp, "ph": decomposition.hedging}[
                method
            ]()
        except Inconclusive as failure:
            reason = str(failure)
        else:
            if solution.status is not Status.INFEASIBLE or solution.size.entries > _CHEAP_TO_CONFIRM:
                return solution
            # The box around the state could be to blame.
            confirmed = solve_extensive(staged, tree, settings)
            return solution if confirmed.status is Status.INFEASIBLE else confirmed
    try:
        if settings.method != "auto":
            settings.monitor.note(f"using the extensive form, as {method} does not apply: {reason}")
        return solve_extensive(staged, tree, settings, by_scenario)
    except ModelError as error:
        if not fits(extensive_size(staged, tree.node_counts).bytes):
            error.diagnostic.notes.append(f"{method} does not apply: {reason}")
        raise


def obstacle(method: str, staged: StagedProgram, tree: ScenarioTree, settings: Settings) -> str | None:
    """Why a method cannot solve this problem as it stands, if it cannot."""
    from spdsl.solve.methods.decomposition import can_enumerate
    from spdsl.solve.policy.graph import dependence
    from spdsl.solve.policy.stages import states_of

    blocks, counts = staged.blocks, tree.node_counts
    general = {
        "there is only one stage": len(blocks) == 1,
        f"it runs on HiGHS, not on {settings.solver}": settings.solver.lower() != "highs",
        "the objective is quadratic": staged.quadratic is not None,
        "a global constraint, a chance constraint or a risk measure ties the scenarios together": bool(
            staged.global_rows
        ),
        "there are ordered sets or semi-continuous variables": any(b.ordered_sets or b.disjunctions for b in blocks),
        "a stage has too many outcomes to list": any(n > _MOST_OUTCOMES * m for m, n in pairwise(counts)),
    }
    if reason := next((reason for reason, applies in general.items() if applies), None):
        return reason
    if method != "ph" and any(block.integer.any() for block in blocks[1:]):
        if method == "sddp" or len(blocks) > 2:
            return "there are integer variables after the first stage"
        if not blocks[0].integer[states_of(staged)[0]].all():
            return "the integer recourse depends on continuous first-stage variables"
    if method == "sddp":
        return dependence(staged, tree)
    return (
        None
        if can_enumerate(staged, tree) or not isinstance(tree, FactoredTree)
        else "the tree is too large to enumerate"
    )


def _automatic(staged: StagedProgram, tree: ScenarioTree, settings: Settings) -> str:
    size, blocks = extensive_size(staged, tree.node_counts), staged.blocks
    has_integer_recourse = len(blocks) == 2 and bool(blocks[1].integer.any()) and tree.scenario_count >= _FEW_SCENARIOS
    if (
        settings.algorithm
        or len(blocks) == 1
        or (size.entries < _SMALL and not has_integer_recourse and fits(size.bytes))
    ):
        return "extensive"
    from spdsl.solve.policy.graph import dependence
    from spdsl.solve.policy.stages import states_of

    is_huge = not fits(size.bytes)
    if len(blocks) > 2:
        if is_huge:
            return "benders" if dependence(staged, tree) and tree.is_small else "sddp"
        return (
            "sddp" if size.entries >= _LARGE and tree.scenario_count >= 500 and not staged.is_discrete else "extensive"
        )
    states, second = len(states_of(staged)[0]), blocks[1]
    if has_integer_recourse:
        return "benders" if states <= _FEW_INTEGER_STATES or is_huge else "extensive"
    costs = staged.objective.coefficients
    is_fixed = (
        not (second.columns[second.coefficients.varying] >= blocks[0].width).any()
        and not (staged.objective.columns[costs.varying] >= blocks[0].width).any()
    )
    reuses_bases = is_fixed and second.height * second.width <= _SMALL_RECOURSE
    suits = (reuses_bases or size.entries >= _LARGE) and tree.scenario_count >= max(100, states)
    return "benders" if suits or is_huge else "extensive"
