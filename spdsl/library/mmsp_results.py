"""mmsp: reading the solution, and evaluating expressions on the tree."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

from spdsl.history.solves import history_of
from spdsl.ir.algebra import random_text
from spdsl.ir.linear import Linear
from spdsl.ir.random import Coefficient
from spdsl.ir.stages import RandomStages
from spdsl.library.registry import Topic
from spdsl.problems.result import Entity, Quantity, Result, check_known
from spdsl.runtime.run import Run
from spdsl.tree.evaluate import Evaluator

results = Topic("mmsp", "Results")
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
    value = result.value(entity)
    if not where:
        return result.expected(value)
    result.check_unconditional(entity)
    numbers = [number - 1 for number in where]
    return result.in_scenario(value, *numbers) if len(numbers) == 1 else result.at_node(value, *numbers)


@results.routine(*(f"speval(random: sprandexp{form}): real" for form in _FORMS))
def speval_random(run: Run, value: Coefficient, *where: int) -> float:
    """The same for a random element or expression. It needs a tree, but no solve."""
    stochastic = run.stochastic
    tree = stochastic.trees.current()
    if not where:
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
        found = quantity(result, entity)
        return result.at_node(found, found.stage, node - 1)

    def in_scenario(run: Run, entity: Entity, scenario: int) -> float:
        result = history_of(run).stochastic.result(numbered=True)
        return result.in_scenario(quantity(result, entity), scenario - 1)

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
    dual = result.conditional(result.dual(row))
    return result.in_scenario(dual, node - 1) if result.by_scenario else result.at_node(dual, dual.stage, node - 1)


@results.routine("spgetobjconst: real")
def spgetobjconst(run: Run) -> float:
    """The constant part of the last objective, with the terms of fixed variables."""
    return history_of(run).stochastic.result().objective_constant
