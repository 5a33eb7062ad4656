"""A whole solution as one tidy table: a row for each entity at each node, or in each scenario."""

from __future__ import annotations

import csv
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, Literal, TextIO, TypeAlias

import numpy as np

from spdsl.errors import ModelError
from spdsl.ir.names import Label, index_text
from spdsl.numeric import Floats
from spdsl.solve.solution import Solution

By: TypeAlias = Literal["node", "scenario"]
_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")


@dataclass
class Series:
    """One variable, constraint or random element, with a value at each node of its stage in the solved tree."""

    kind: Literal["variable", "constraint", "random", "objective", "expression"]
    label: Label
    stage: int
    values: Floats
    marginals: Floats | None = None


def all_series(solution: Solution) -> Iterator[Series]:
    """A constraint's value is its slack. Unnamed constraints are left out."""
    staged, duals = solution.staged, solution.all_duals(only_if_quick=True)
    if solution.decisions is None:
        raise ModelError(f"there is no solution to show: the last solve's status is {solution.status}")
    yield Series("objective", staged.objective.row.label or Label("objective"), *solution.objective_by_scenario())
    label = staged.program.variables.label
    for stage, (block, level) in enumerate(zip(staged.blocks, solution.tree.levels, strict=True)):
        for position, element in enumerate(level.elements):
            yield Series("random", element.label, stage, level.values[:, position])
        for position, variable in enumerate(block.variables.tolist()):
            if variable in staged.program.auxiliary:
                continue
            marginals = duals.columns[stage][:, position] if duals else None
            yield Series("variable", label(variable), stage, solution.decisions[stage][:, position], marginals)
        slacks = solution.slacks(stage)
        for position, row in enumerate(block.rows):
            if row.label and row not in staged.switches:
                yield Series(
                    "constraint",
                    row.label,
                    stage,
                    slacks[:, position],
                    duals.rows[stage][:, position] if duals else None,
                )
    for variable in staged.fixed.keys() - staged.places.keys():
        yield Series("variable", label(variable), *solution.of_variable(variable))
    for position, average in enumerate(staged.global_rows):
        if average.row.label and solution.tree.node_counts[0] == 1:
            slack = np.array([0.0 - solution.mean(*solution.of_linear(average.row))])
            yield Series(
                "constraint", average.row.label, 0, slack, duals.global_rows[position : position + 1] if duals else None
            )


def columns_of(series: Series, solution: Solution, by: By) -> dict[str, Any]:
    """The numeric columns of one series. Nodes and scenarios have the numbers of the model's tree."""
    tree, last = solution.tree, solution.tree.stage_count - 1
    stage = last if by == "scenario" else series.stage
    own = tree.ancestors(stage, series.stage)
    marginals = np.full(len(own), np.nan) if series.marginals is None else series.marginals[own]
    columns: dict[str, Any] = {"stage": np.full(len(own), series.stage + 1)}
    columns["node"] = (tree.origin[series.stage][own] if tree.origin else own) + 1
    if by == "scenario":
        columns["scenario"] = (tree.origin[last] if tree.origin else np.arange(len(own))) + 1
    return columns | {
        "probability": tree.levels[stage].probability,
        "value": series.values[own] + 0.0,
        "marginal": marginals + 0.0,
    }


def natural_order(solution: Solution, by: By | None) -> By:
    """A problem that was expanded by scenario has no single value at a node."""
    return "scenario" if solution.tree.node_counts[0] > 1 else by or "node"


def write_csv(file: TextIO, solution: Solution, by: By | None = None) -> None:
    by, everything = natural_order(solution, by), list(all_series(solution))
    depth = max(len(series.label.key) for series in everything)
    writer = csv.writer(file, lineterminator="\n")
    writer.writerow(
        ["kind", "name", *(f"index{k + 1}" for k in range(depth)), *columns_of(everything[0], solution, by)]
    )
    for series in everything:
        name, key = series.label
        start = [series.kind, _cell(name), *map(_cell, key), *[""] * (depth - len(key))]
        *columns, marginals = (column.tolist() for column in columns_of(series, solution, by).values())
        marginals = [""] * len(marginals) if series.marginals is None else marginals
        writer.writerows([*start, *row] for row in zip(*columns, marginals, strict=True))


def _cell(member: object) -> str:
    """A spreadsheet would run text that starts like a formula."""
    text = index_text(member)
    return f"'{text}" if isinstance(member, str) and text.startswith(_FORMULA_STARTS) else text
