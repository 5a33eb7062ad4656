"""Chooses a method from the problem's shape, puts its proposals to the verdict, and hands over if they fall short.

In two stages the shape only says where to begin: decomposition watches its own progress, and gives way if that is poor.
"""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from spdsl.errors import ModelError, plural
from spdsl.expand.blocks import StagedProgram
from spdsl.expand.layout import extensive_size
from spdsl.solve.methods import extensive, method_named
from spdsl.solve.rooted import has_random_start, needs_root, rooted_program, rooted_tree, without_root
from spdsl.solve.settings import Settings, Status
from spdsl.solve.solution import Solution
from spdsl.solve.tails import with_tight_tails
from spdsl.solve.verdict import judged
from spdsl.tree.memory import fits
from spdsl.tree.nodes import ScenarioTree

# In entries of the extensive form. Below the first it is solved before decomposition has been set up, and from the
# second that is the quicker in any number of stages.
_SMALL, _LARGE = 15_000, 300_000
# The simplex method's time on two stages grows like the entries times the root of the scenarios. From this product, and
# with so many scenarios, it outweighs the trials that decomposition needs.
_DEAR, _MANY_SCENARIOS = 400_000, 40
_CHEAP_TO_CONFIRM = 500_000
# Up to so many plans can be ruled out one by one at worst.
_FEW_PLANS = 4096
# Of a time limit, the share that a first plan may take before the extensive form begins.
_FIRST_PLAN_SHARE = 0.1
_PROBED_NODES = 1
_SEARCHABLE = 1000
# The least scenarios for which decomposition is tried, in two stages and in more.
_TWO_STAGE_SCENARIOS, _MULTISTAGE_SCENARIOS = 20, 500


def solve_staged(staged: StagedProgram, tree: ScenarioTree, settings: Settings, by_scenario: bool = False) -> Solution:
    if needs_root(staged, has_random_start(staged, tree)):
        return without_root(solve_staged(rooted_program(staged), rooted_tree(tree), settings, by_scenario), staged)
    found = _solved(staged, tree, settings, by_scenario)
    if staged.tails and found.decisions and found.status is not Status.OPTIMAL and not (found.simulated or by_scenario):
        return _better(found, judged(with_tight_tails(found), settings), settings)
    return found


def _solved(staged: StagedProgram, tree: ScenarioTree, settings: Settings, by_scenario: bool) -> Solution:
    if settings.load_policy or settings.save_policy or staged.cycle:
        settings = _for_a_policy(staged, tree, settings, by_scenario)
    name = _automatic(staged, tree, settings) if settings.method == "auto" else settings.method
    if name == "extensive":
        return _by_extensive_form(staged, tree, settings, by_scenario, None)
    method, best = method_named(name), None
    reason = "the model asks for an expansion by scenario" if by_scenario else method.obstacle(staged, tree, settings)
    if reason is None:
        if settings.method == "auto" and (best := _probed(staged, tree, settings)) and best.status is not Status.LIMIT:
            return best
        if best and best.interrupted:
            return best
        settings.monitor.activity(f"solving {plural(tree.scenario_count, 'scenario')} by {name}")
        may_hand_over = settings.method == "auto" and not extensive.obstacle(staged, tree, settings)
        for proposal in method.solve(staged, tree, replace(settings, may_hand_over=may_hand_over)):
            found = judged(proposal, settings)
            if found.status is Status.INFEASIBLE and not (best and best.decisions):
                return _confirmed(found, tree, settings)
            best, reason = _better(best, found, settings), found.missing
            if _is_final(proposal, found):
                return best
        if best and (extensive.obstacle(staged, tree, settings) or _is_beyond_search(best, tree)):
            return replace(best, missing=best.missing and f"{name} could not finish: {reason}")
    try:
        if settings.method != "auto":
            settings.monitor.note(
                f"using the extensive form, as {name} {'fell short' if best else 'does not apply'}: {reason}"
            )
        return _by_extensive_form(staged, tree, settings, by_scenario, best)
    except ModelError as error:
        if extensive.obstacle(staged, tree, settings):
            error.diagnostic.notes.append(f"{name} does not apply: {reason}")
        raise


def _by_extensive_form(
    staged: StagedProgram, tree: ScenarioTree, settings: Settings, by_scenario: bool, best: Solution | None
) -> Solution:
    """It starts from the best plan so far, and gives that back if it finds none better."""
    if best is None and settings.method == "auto" and not by_scenario:
        best = _first_plan(staged, tree, settings)
    if best and best.interrupted:
        return best
    if best and best.decisions and not best.simulated and staged.is_discrete and not by_scenario:
        point = np.concatenate([table.ravel() for table in best.decisions])
        settings = replace(settings, incumbent=dict(enumerate(point.tolist())))
    return _better(best, extensive.solve_extensive(staged, tree, settings, by_scenario), settings)


def _first_plan(staged: StagedProgram, tree: ScenarioTree, settings: Settings) -> Solution | None:
    """The extensive form may have none when a time limit ends it."""
    is_small = extensive_size(staged, tree.node_counts).entries < _SMALL
    if is_small or tree.stage_count != 2 or staged.nested_risk or math.isinf(settings.time_limit):
        return None
    from spdsl.solve.methods import benders, decomposition

    if decomposition.common_obstacle(staged, tree, settings) or not decomposition.can_list(staged, tree):
        return None
    for proposal in benders.first_plan(
        staged, tree, replace(settings, time_limit=_FIRST_PLAN_SHARE * settings.time_limit)
    ):
        if proposal.interrupted or (proposal := judged(proposal, settings)).decisions:
            return proposal
    return None


def _for_a_policy(staged: StagedProgram, tree: ScenarioTree, settings: Settings, by_scenario: bool) -> Settings:
    reason = (
        "the model asks for an expansion by scenario"
        if by_scenario
        else method_named("sddp").obstacle(staged, tree, settings)
    )
    if settings.method not in ("auto", "sddp"):
        reason = f"the method asked for is {settings.method}"
    if reason:
        what = "a cycle is solved" if staged.cycle else "a policy is saved or loaded"
        raise ModelError(f"{what} by sddp, which does not apply: {reason}")
    return replace(settings, method="sddp")


def _probed(staged: StagedProgram, tree: ScenarioTree, settings: Settings) -> Solution | None:
    """Benders rules integer plans out by turns, and nothing in a problem's shape tells how many that will
    be. The root of the extensive form's search costs less than a few plans, and often settles it."""
    from spdsl.solve.policy.stages import states_of

    first, state = staged.blocks[0], states_of(staged)[0]
    choices = (first.upper.constant - first.lower.constant + 1)[state].clip(min=1)
    has_many = (choices > 2).any() or np.log2(choices).sum() > math.log2(_FEW_PLANS)
    has_integer_recourse = any(block.integer.any() for block in staged.blocks[1:])
    if not (has_integer_recourse and has_many) or extensive_size(staged, tree.node_counts).entries > _LARGE:
        return None
    nodes = min(_PROBED_NODES, settings.node_limit or _PROBED_NODES)
    return extensive.solve_extensive(staged, tree, replace(settings, node_limit=nodes, is_lean=True))


def _is_beyond_search(found: Solution, tree: ScenarioTree) -> bool:
    """Whether it has a plan for so many integers in later stages that a search of them all is unlikely to end."""
    later = list(zip(found.staged.blocks, tree.node_counts, strict=True))[1:]
    integers = sum(int(block.integer.sum()) * nodes for block, nodes in later)
    return len(later) > 1 and integers > _SEARCHABLE and found.decisions is not None


def _is_final(proposal: Solution, found: Solution) -> bool:
    """Whether the verdict is all that the method set out to reach."""
    if found.status is Status.OPTIMAL:
        return True
    is_accepted = (found.decisions is None) == (proposal.decisions is None)
    return is_accepted and proposal.status is not Status.OPTIMAL and proposal.missing is None


def _confirmed(infeasible: Solution, tree: ScenarioTree, settings: Settings) -> Solution:
    """The master has been checked, but its feasibility cuts have not. Where it is cheap, the whole problem is."""
    if infeasible.size.entries > _CHEAP_TO_CONFIRM or infeasible.staged.cycle:
        return infeasible
    whole = extensive.solve_extensive(infeasible.staged, tree, settings)
    return infeasible if whole.status is Status.INFEASIBLE else whole


def _better(old: Solution | None, new: Solution, settings: Settings) -> Solution:
    """Of two verdicts on one problem: the better plan, with the tighter bound."""
    if old is None or new.status in (Status.OPTIMAL, Status.UNBOUNDED):
        return new
    if new.status is Status.INFEASIBLE:
        return new if old.decisions is None else old
    sign = -1.0 if new.staged.maximize else 1.0
    is_worse = new.objective is None or (old.objective is not None and sign * (new.objective - old.objective) > 0)
    # A simulation can flatter an earlier policy that was trained on lower penalties.
    is_simulated = new.simulated is not None
    best = old if is_worse and old.objective is not None and not is_simulated else new
    bounds = [sign * solution.bound for solution in (old, new) if solution.bound is not None]
    status = Status.LIMIT if new.status is Status.LIMIT and new.missing is None else best.status
    both = replace(best, status=status, bound=sign * max(bounds) if bounds else None, interrupted=new.interrupted)
    return judged(both, settings)


def _automatic(staged: StagedProgram, tree: ScenarioTree, settings: Settings) -> str:
    size, blocks = extensive_size(staged, tree.node_counts), staged.blocks
    # A problem of bounds alone has no entries, however large it is.
    entries = max(size.entries, size.columns)
    has_integer_recourse = (
        len(blocks) == 2 and bool(blocks[1].integer.any()) and tree.scenario_count >= _TWO_STAGE_SCENARIOS
    )
    if settings.algorithm or len(blocks) == 1 or (entries < _SMALL and not has_integer_recourse and fits(size.bytes)):
        return "extensive"
    from spdsl.solve.policy.shape import dependence

    is_huge = not fits(size.bytes)
    if len(blocks) > 2:
        if is_huge:
            return "benders" if dependence(staged, tree) and tree.is_small else "sddp"
        return "sddp" if entries >= _LARGE and tree.scenario_count >= _MULTISTAGE_SCENARIOS else "extensive"
    scenarios = tree.scenario_count
    is_dear = entries >= _LARGE or (scenarios >= _MANY_SCENARIOS and entries * math.sqrt(scenarios) >= _DEAR)
    return (
        "benders" if is_huge or has_integer_recourse or (is_dear and scenarios >= _TWO_STAGE_SCENARIOS) else "extensive"
    )
