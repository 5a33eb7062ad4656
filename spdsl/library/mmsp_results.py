"""mmsp: reading the solution, and evaluating expressions on the tree."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

from spdsl.errors import ModelError
from spdsl.history.solves import history_of
from spdsl.ir.algebra import random_text
from spdsl.ir.linear import Linear
from spdsl.ir.random import Coefficient, Operation
from spdsl.ir.stages import RandomStages
from spdsl.ir.variables import CONSTANT
from spdsl.library.registry import Topic
from spdsl.problems.distribution import Distribution
from spdsl.problems.result import Entity, Quantity, Result, check_known
from spdsl.runtime.run import Run
from spdsl.tree.evaluate import Evaluator
from spdsl.tree.memory import fits

results = Topic("mmsp", "Results")
# About what it takes to lay a tree out and evaluate an expression on it.
_BYTES_PER_SCENARIO = 400
_FORMS = ("", ", scenario: integer", ", stage, node: integer")


@results.routine(*(f"speval(entity: spvar | splinctr | spqexp{form}): real" for form in _FORMS))
def speval(run: Run, entity: Entity, *where: int) -> float:
    """The expected value in the last solution, or the value in a scenario or at a node.
    For a constraint, that is its left side minus its right side."""
    fixed = run.stochastic.program.fixed
    if entity in fixed:
        assert isinstance(entity, int)
        return fixed[entity]
    result = history_of(run).stochastic.result(numbered=bool(where))
    if not where:
        return result.expected(result.value(entity))
    result.check_unconditional(entity)
    if len(where) == 1:
        return _in_scenario(result, Result.value, entity, where[0] - 1)
    result = result.at(where[0] - 1, where[1] - 1)
    return result.at_node(result.value(entity), where[0] - 1, where[1] - 1)


def _in_scenario(result: Result, quantity: Callable[[Result, Any], Quantity], entity: Entity, scenario: int) -> float:
    result.tree.check_scenario(scenario)
    result = result.at(result.tree.stage_count - 1, scenario)
    return result.in_scenario(quantity(result, entity), scenario)


@results.routine(*(f"speval(random: sprandexp{form}): real" for form in _FORMS))
def speval_random(run: Run, value: Coefficient, *where: int) -> float:
    """The same for a random element or expression. It needs a tree, but no solve. Where the tree does not fit
    in memory, the mean of an expression is that on the last solve's simulated paths."""
    stochastic = run.stochastic
    tree = stochastic.trees.current()
    if not where:
        latest = history_of(run).latest
        needs_paths = isinstance(value, Operation) and not fits(_BYTES_PER_SCENARIO * tree.scenario_count)
        if needs_paths and latest and latest.solution.simulated and latest.tree is tree:
            return speval(run, Linear([(CONSTANT, value)], span=run.where()))
        return stochastic.mean(value)
    if len(where) == 1:
        tree.check_scenario(where[0] - 1)
        where = (tree.stage_count, where[0])
    stage, node = where[0] - 1, where[1] - 1
    tree.check_node(stage, node)
    evaluator = (
        stochastic.evaluator() if tree.is_small else Evaluator(tree.path(stage, node), RandomStages(stochastic.stages))
    )
    own = evaluator.stage_of(value)
    if own > stage:
        check_known(random_text(value), own, stage)
    return float(evaluator.at(value, own)[tree.ancestry(stage, node)[own] if tree.is_small else 0])


def _family(name: str, subject: str, quantity: Callable[[Result, Any], Quantity], help: str) -> None:
    def plain(run: Run, entity: Entity) -> float:
        result = history_of(run).stochastic.result()
        return result.single(quantity(result, entity), name)

    def at_node(run: Run, entity: Entity, node: int) -> float:
        result = history_of(run).stochastic.result(numbered=True)
        stage = quantity(result, entity).stage
        result = result.at(stage, node - 1)
        return result.at_node(quantity(result, entity), stage, node - 1)

    def in_scenario(run: Run, entity: Entity, scenario: int) -> float:
        return _in_scenario(history_of(run).stochastic.result(numbered=True), quantity, entity, scenario - 1)

    only = "In stage 1, or in any stage after an EV or scenario solve."
    results.routine(f"{name}({subject}): real", help=f"{help} {only}")(plain)
    results.routine(f"{name}atnode({subject}, node: integer): real", help="At a node of its own stage.")(at_node)
    results.routine(f"{name}inscen({subject}, scenario: integer): real", help="In a scenario.")(in_scenario)


_family("getsol", "entity: spvar | splinctr", Result.value, "The value; after a PI solve, that in scenario 1.")
_family("getslack", "constraint: splinctr", Result.slack, "The right side minus the left.")
_family("getdual", "constraint: splinctr", Result.dual, "The expected objective's change per unit of right side.")
_family(
    "getrcost",
    "variable: spvar",
    Result.reduced_cost,
    "The expected objective's change per unit of the variable.",
)


@results.routine("spgetconddual(constraint: splinctr, node: integer): real")
def spgetconddual(run: Run, row: Linear, node: int) -> float:
    """The dual at a node divided by the node's probability: the marginal value once the node is reached.
    After an expansion by scenario, `node` is a scenario."""
    result = history_of(run).stochastic.result(numbered=True)
    result = result.at(result.dual(row).stage, node - 1)
    dual = result.conditional(result.dual(row))
    return result.in_scenario(dual, node - 1) if result.by_scenario else result.at_node(dual, dual.stage, node - 1)


@results.routine("spquantile(entity: spvar | splinctr | spqexp, level: real): real")
def spquantile(run: Run, entity: Entity, level: float) -> float:
    """The least value in the last solution with at least this much probability at or below it."""
    if not 0 <= level <= 1:
        raise ModelError(f"{level:g} is not a probability")
    result = history_of(run).stochastic.result()
    value = result.value(entity)
    return Distribution.of(value.values, result.solution.tree.levels[value.stage].probability).quantile(level)


@results.routine("spmeandual(constraint: splinctr): real")
def spmeandual(run: Run, row: Linear) -> float:
    """The mean of `spgetconddual` over the nodes of its stage: the mean price of a unit of its right side."""
    result = history_of(run).stochastic.result()
    return result.expected(result.conditional(result.dual(row)))


@results.routine("spgetbound: real")
def spgetbound(run: Run) -> float:
    """The best objective that the last solve has not ruled out."""
    if (bound := history_of(run).stochastic.result().solution.bound) is None:
        raise ModelError("the last solve gave no bound")
    return bound


@results.routine("spgetobjconst: real")
def spgetobjconst(run: Run) -> float:
    """The constant part of the last objective, with the terms of fixed variables."""
    return history_of(run).stochastic.result().objective_constant


paths = Topic("mmsp", "Simulated paths")


@paths.routine("spgetpathcount: integer")
def spgetpathcount(run: Run) -> int:
    """How many simulated paths the last solution has. Where the whole tree was solved, its scenarios are the paths."""
    return history_of(run).stochastic.result().solution.tree.scenario_count


@paths.routine("spgetpathprob(path: integer): real")
def spgetpathprob(run: Run, path: int) -> float:
    """The weight of a path. One with a rare outcome was drawn more often than it happens, and weighs less."""
    result = history_of(run).stochastic.result()
    last = result.solution.tree.stage_count - 1
    return result.on_path(Quantity("", last, result.solution.tree.levels[last].probability), path - 1)


@paths.routine("spevalpath(entity: spvar | splinctr | spqexp, path: integer): real")
def spevalpath(run: Run, entity: Entity, path: int) -> float:
    """The value on a path."""
    result = history_of(run).stochastic.result()
    return result.on_path(result.value(entity), path - 1)


@paths.routine("spevalpath(random: sprandexp, path: integer): real")
def spevalpath_random(run: Run, value: Coefficient, path: int) -> float:
    """The same for a random element or expression."""
    return spevalpath(run, Linear([(CONSTANT, value)], span=run.where()), path)


@paths.routine("spgetpathdual(constraint: splinctr, path: integer): real")
def spgetpathdual(run: Run, row: Linear, path: int) -> float:
    """As `spgetconddual`, on a path: a water value or a price."""
    result = history_of(run).stochastic.result()
    return result.on_path(result.conditional(result.dual(row)), path - 1)
