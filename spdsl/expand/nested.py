"""Nested risk in the extensive form.

Each node gets a column for its *value*: its own cost, and what it values its branches at. CVaR is the least of
`t + E[max(value - t, 0)] / (1 - level)` over t, and the measure never falls when a branch's value rises, so minimizing
the root's value pushes all the others down far enough. Values are costs here, whichever the sense. A cost may be put at
any node by which it is known, as adding a number to all of a node's branches adds it to their value.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from spdsl.expand.blocks import StagedProgram
from spdsl.expand.layout import Layout
from spdsl.expand.matrix import Extension, Matrix
from spdsl.ir.random import Random
from spdsl.numeric import Floats, Ints, sum_by
from spdsl.tree.evaluate import Evaluator


def costs_by_node(staged: StagedProgram, evaluator: Evaluator, stage: int) -> tuple[Ints, Floats, Floats]:
    """The part of the objective that becomes known in a stage: its core columns, and by node their coefficients and
    any random constant."""
    objective, constant = staged.objective, staged.objective.constant
    known = staged.column_stages[objective.columns]
    random = objective.coefficients.varying
    known[random] = np.maximum(known[random], [staged.stage_of(cost) for cost in objective.coefficients.expressions])
    is_due = isinstance(constant, Random) and staged.stage_of(constant) == stage
    constants = evaluator.at(constant if is_due else 0.0, stage, objective.row.span)
    coefficients = objective.coefficients.take(known == stage).by_node(evaluator, stage)
    return objective.columns[known == stage], coefficients, constants


def nested_value(staged: StagedProgram, evaluator: Evaluator, costs: list[Floats]) -> float:
    """That of the root, from each node's own cost."""
    assert staged.nested_risk is not None
    sign, values = -1.0 if staged.maximize else 1.0, np.zeros(len(costs[-1]))
    for stage in range(len(costs) - 1, -1, -1):
        level, values = evaluator.tree.levels[stage], values + sign * costs[stage]
        parents = level.parent if stage else np.zeros(len(level), np.int64)
        chances = staged.nested_risk.tilted(level.conditional, values, parents)
        values = sum_by(parents, chances * values, len(costs[stage - 1]) if stage else 1)
    return sign * float(values[0])


def with_nested_risk(matrix: Matrix, layout: Layout, evaluator: Evaluator) -> tuple[Matrix, list[Ints], list[Ints]]:
    """Also gives, by stage, the columns of the values and the rows that define them."""
    staged, tree, sign = layout.staged, layout.tree, matrix.sign
    assert staged.nested_risk is not None
    (weight, level), constant = staged.nested_risk, staged.objective.constant
    offset = 0.0 if isinstance(constant, Random) else constant
    extension = Extension(replace(matrix, cost=np.zeros(matrix.width), offset=offset))
    entries, defining = list[tuple[Ints, Ints, Floats]](), list[Ints]()
    # First comes a node above the first stage, which may have several.
    values, rows = [extension.add_columns(1, -np.inf, cost=sign)], np.full(1, matrix.height)
    extension.add_rows(values[0][:, None], [1.0], 0.0, 0.0)
    for stage, own in enumerate(tree.levels):
        parents = own.parent if stage else np.zeros(len(own), np.int64)
        values.append(extension.add_columns(len(own), -np.inf))
        thresholds = extension.add_columns(len(rows), -np.inf)
        excesses = extension.add_columns(len(own), upper=0.0 if level == 1 else np.inf)
        entries += [
            (rows[parents], values[-1], (weight - 1) * own.conditional),
            (rows, thresholds, -weight * sum_by(parents, own.conditional, len(rows))),
            (rows[parents], excesses, -weight / ((1 - level) or 1) * own.conditional),
        ]
        tails = np.column_stack([excesses, thresholds[parents], values[-1]])
        extension.add_rows(tails, [1.0, 1.0, -1.0], np.where(own.conditional > 0, 0.0, -np.inf), np.inf)
        columns, coefficients, constants = costs_by_node(staged, evaluator, stage)
        terms = np.column_stack([values[-1], layout.columns_at(stage, columns)])
        extension.add_rows(terms, np.column_stack([np.ones(len(own)), -sign * coefficients]), *[sign * constants] * 2)
        rows = rows[-1] + 1 + len(own) + np.arange(len(own))
        defining.append(rows)
    return extension.finish().with_entries(*map(np.concatenate, zip(*entries, strict=True))), values[1:], defining
