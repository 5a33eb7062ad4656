"""mmsp: risk measures and chance constraints."""

from __future__ import annotations

from typing import Any

from spdsl.errors import ModelError
from spdsl.history.solves import history_of
from spdsl.ir.linear import COMPARISONS, Linear
from spdsl.ir.risk import Chance, Measure, NestedRisk
from spdsl.library.registry import Topic
from spdsl.runtime.arrays import Array
from spdsl.runtime.run import Run

risk = Topic("mmsp", "Risk")


def _measure(run: Run, kind: Any, expression: Linear, level: float = 0.0) -> Linear:
    program = run.stochastic.program
    name = f"sp{kind}({expression.label or '...'})"
    variable, threshold, excess = (program.add_auxiliary(name + part) for part in ("", ".threshold", ".excess"))
    subject = Linear(expression.as_terms(), span=run.where())
    program.measures[variable] = Measure(kind, subject, level, threshold, excess)
    return Linear([(variable, 1.0)])


@risk.routine("spexpected(expression: splinctr): splinctr")
def spexpected(run: Run, expression: Linear) -> Linear:
    """The mean over all scenarios, as one number that can stand in an objective or a constraint."""
    return _measure(run, "expected", expression)


@risk.routine("spcvar(expression: splinctr, level: real): splinctr")
def spcvar(run: Run, expression: Linear, level: float) -> Linear:
    """The mean over the worst `1 - level` of the probability. The worst values are the high ones where the
    measure is minimized or bounded above, and the low ones where it is maximized or bounded below."""
    if not 0 <= level < 1:
        raise ModelError(
            f"the level of CVaR is {level:g}, but must be at least 0 and below 1", hint="0.95 is the worst 5%"
        )
    return _measure(run, "cvar", expression, level)


@risk.routine("spworst(expression: splinctr): splinctr")
def spworst(run: Run, expression: Linear) -> Linear:
    """The worst value in any scenario, in the same sense."""
    return _measure(run, "worst", expression)


@risk.routine("spsetnestedrisk(weight, level: real)")
def spsetnestedrisk(run: Run, weight: float, level: float) -> None:
    """In later solves each node values its branches at `(1 - weight) * mean + weight * CVaR`, in place of their mean.
    `level` is as in `spcvar`, or 1 for the worst branch. The weight 0 turns it off."""
    for name, value in (("weight", weight), ("level", level)):
        if not 0 <= value <= 1:
            raise ModelError(f"the {name} of nested risk is {value:g}, but must be from 0 to 1")
    run.stochastic.program.nested_risk = NestedRisk(weight, level) if weight and level else None


_SUBJECT = "constraints: splinctr | set of splinctr | list of splinctr | array of splinctr"


def _rows(given: Any) -> list[Linear]:
    if isinstance(given, Array):
        rows = [row for _, row in given.stored_cells() if row.relation in COMPARISONS]
    else:
        rows = [given] if isinstance(given, Linear) else list(given)
    if not rows or any(row.relation not in COMPARISONS for row in rows):
        raise ModelError("this needs constraints, written with <=, >= or =")
    return rows


@risk.routine(f"spchance({_SUBJECT}, probability: real)")
def spchance(run: Run, given: Any, probability: float) -> None:
    """Makes a constraint, or several jointly, hold with at least this probability instead of always.
    How far each can be violated must follow from the bounds and the other constraints."""
    if not 0 <= probability <= 1:
        raise ModelError(f"{probability:g} is not a probability")
    program, rows = run.stochastic.program, _rows(given)
    chance = Chance(
        tuple(rows), probability, program.add_auxiliary(f"spchance({rows[0].label or '...'}).fails"), run.where()
    )
    for row in rows:
        program.relate(row, row.relation)
        program.chances[row] = chance


@risk.routine(f"spprobability({_SUBJECT}): real")
def spprobability(run: Run, given: Any) -> float:
    """The probability, in the last solution, that all these constraints hold."""
    return history_of(run).stochastic.result().solution.probability_of(_rows(given))
