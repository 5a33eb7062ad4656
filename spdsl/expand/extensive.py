"""The extensive form: stage blocks tiled over the nodes of a tree.

Expansion by scenario is the same tiling over `Tree.fan`, plus rows that link the copies of each node.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from spdsl.expand.blocks import SENSES, Expectation, StagedProgram, row_bounds
from spdsl.expand.layout import Layout
from spdsl.expand.matrix import Extension, Matrix, Squares
from spdsl.expand.nested import with_nested_risk
from spdsl.expand.quadratic import expand_products
from spdsl.ir.random import Coefficient, Random
from spdsl.numeric import Floats, Ints, Number, starts_of
from spdsl.tree.evaluate import Evaluator
from spdsl.tree.nodes import Tree


@dataclass
class Expansion:
    matrix: Matrix
    layout: Layout
    evaluator: Evaluator
    # Whether any row reaches across the branches of the tree.
    is_tied: bool
    # Under nested risk: for each stage, the column of each node's value, and the row that defines it.
    values: list[Ints]
    value_rows: list[Ints]


def objective_over(staged: StagedProgram, tree: Tree) -> tuple[Floats, Squares | None]:
    """The costs and the squares, weighted by this tree's probabilities."""
    return _objective(Layout(staged, tree), Evaluator(tree, staged.stage_of))


def _objective(layout: Layout, evaluator: Evaluator) -> tuple[Floats, Squares | None]:
    staged, cost = layout.staged, np.zeros(layout.column_starts[-1])
    for columns, weights in _weighted_terms(staged.objective, layout, evaluator):
        cost[columns] = weights
    return cost, expand_products(staged.quadratic, layout, evaluator) if staged.quadratic else None


def expand(staged: StagedProgram, tree: Tree, linked: bool = False) -> Expansion:
    layout, evaluator = Layout(staged, tree), Evaluator(tree, staged.stage_of)
    blocks = list(enumerate(staged.blocks))
    nodes = tree.node_counts
    cost, squares = _objective(layout, evaluator)
    row_lower, row_upper = row_bounds(
        np.concatenate([np.tile(block.senses, nodes[stage]) for stage, block in blocks]),
        _joined([block.rhs.by_node(evaluator, stage) for stage, block in blocks]),
    )
    matrix = Matrix(
        maximize=staged.maximize,
        cost=cost,
        offset=mean(staged.objective.constant, staged.objective, evaluator),
        lower=_joined([block.lower.by_node(evaluator, stage) for stage, block in blocks]),
        upper=_joined([block.upper.by_node(evaluator, stage) for stage, block in blocks]),
        integer=np.concatenate([np.tile(block.integer, nodes[stage]) for stage, block in blocks]),
        starts=starts_of(np.concatenate([np.tile(np.diff(block.starts), nodes[stage]) for stage, block in blocks])),
        columns=_joined([layout.columns_at(stage, block.columns) for stage, block in blocks]),
        values=_joined([block.coefficients.by_node(evaluator, stage) for stage, block in blocks]),
        row_lower=row_lower,
        row_upper=row_upper,
        squares=squares,
    )
    extension = Extension(matrix)
    for row in staged.global_rows:
        _add_global_row(extension, row, layout, evaluator)
    if linked:
        _link_scenarios(extension, layout)
    matrix, values, value_rows = extension.finish(), list[Ints](), list[Ints]()
    if staged.nested_risk and tree.scenario_count > 1:
        matrix, values, value_rows = with_nested_risk(matrix, layout, evaluator)
    return Expansion(matrix, layout, evaluator, linked or bool(staged.global_rows), values, value_rows)


def _joined(tables: list[NDArray[Number]]) -> NDArray[Number]:
    return tables[0].ravel() if len(tables) == 1 else np.concatenate([table.ravel() for table in tables])


def mean(value: Coefficient, expectation: Expectation, evaluator: Evaluator) -> float:
    if not isinstance(value, Random):
        return float(value)
    stage = evaluator.stage_of(value)
    return float(evaluator.tree.levels[stage].probability @ evaluator.at(value, stage, expectation.row.span))


def _weighted_terms(expectation: Expectation, layout: Layout, evaluator: Evaluator) -> Iterator[tuple[Ints, Floats]]:
    for stage in range(len(layout.staged.blocks)):
        own = layout.staged.column_stages[expectation.columns] == stage
        weights = expectation.coefficients.take(own).weighted(evaluator, stage)
        yield layout.columns_at(stage, expectation.columns[own]).ravel(), weights.ravel()


def _add_global_row(extension: Extension, row: Expectation, layout: Layout, evaluator: Evaluator) -> None:
    columns, weights = zip(*_weighted_terms(row, layout, evaluator), strict=True)
    bounds = row_bounds(np.array([SENSES[row.row.relation]]), np.array([-mean(row.constant, row, evaluator)]))
    extension.add_rows(np.concatenate(columns)[None], np.concatenate(weights), *bounds)


def _link_scenarios(extension: Extension, layout: Layout) -> None:
    """Non-anticipativity: each scenario decides as the previous one through the same node does."""
    staged = layout.staged
    assert layout.tree.origin is not None
    for stage, nodes in enumerate(layout.tree.origin):
        order = np.argsort(nodes, kind="stable")
        same = nodes[order[1:]] == nodes[order[:-1]]
        columns = layout.columns_at(stage, np.arange(*staged.column_starts[stage : stage + 2]))
        pairs = np.stack([columns[order[:-1][same]], columns[order[1:][same]]], axis=-1)
        extension.add_rows(pairs.reshape(-1, 2), [1.0, -1.0], 0.0, 0.0)
