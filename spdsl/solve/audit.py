"""Holds a solution against the stage blocks, as they were before any rewriting, scaling or decomposing."""

from __future__ import annotations

import math
from collections.abc import Iterator

import numpy as np

from spdsl.expand.blocks import SENSES, Block, Expectation, row_bounds
from spdsl.expand.extensive import mean
from spdsl.expand.nested import costs_by_node, nested_value
from spdsl.ir.linear import Relation
from spdsl.ir.random import Random
from spdsl.numeric import Flags, Floats, Ints, slices_of
from spdsl.solve.feasibility import Misses, are_broken, are_outside, is_in_cone, misses
from spdsl.solve.solution import Solution

# Terms are taken a few at a time, so that no table of nodes by terms has many more cells than this.
_CELLS = 500_000


def first_fault(solution: Solution) -> str | None:
    """Names something that the decisions do not satisfy, if there is anything."""
    return next(_faults(solution), None)


def inexact_nodes(solution: Solution, stage: int) -> Flags:
    """Those at which some row of the stage is off by more than its own tolerance."""
    blocks, evaluator = solution.staged.blocks, solution.evaluator
    block, is_whole = blocks[stage], np.concatenate([own.integer for own in blocks])
    varying, sides = (part.varying_by_node(evaluator, stage) for part in (block.coefficients, block.rhs))
    is_inexact = np.empty(len(sides), bool)
    for nodes in slices_of(len(sides), len(block.columns) + block.height):
        entries = block.coefficients.filled(varying[nodes]), solution.core_values(block.columns, stage, nodes)
        limits = row_bounds(block.senses, block.rhs.filled(sides[nodes]))
        is_inexact[nodes] = (misses(block.starts, *entries, is_whole[block.columns], *limits).excess > 0).any(axis=1)
    return is_inexact


def _faults(solution: Solution) -> Iterator[str]:
    assert solution.decisions is not None
    staged, label = solution.staged, solution.staged.program.variables.label
    for stage, (block, table) in enumerate(zip(staged.blocks, solution.decisions, strict=True)):
        lower, upper = (bounds.by_node(solution.evaluator, stage) for bounds in (block.lower, block.upper))
        for nodes in slices_of(*table.shape):
            if (is_outside := are_outside(table[nodes], lower[nodes], upper[nodes])).any():
                yield f"the bounds of {label(int(block.variables[is_outside.any(axis=0).argmax()]))}"
        for position in np.flatnonzero(_of_wrong_kind(block, table, int(staged.column_starts[stage]))):
            yield f"the kind of {label(int(block.variables[position]))}"
        for ordered in block.ordered_sets:
            order = np.argsort(ordered.weights.by_node(solution.evaluator, stage), axis=1, kind="stable")
            is_used = np.take_along_axis(solution.core_values(ordered.columns, stage), order, 1) != 0
            reach = 1 if ordered.row.relation is Relation.SOS1 else 2
            if (np.cumsum(is_used, axis=1)[:, :-reach].astype(bool) & is_used[:, reach:]).any():
                yield str(ordered.row)
    yield from _broken_rows(solution)
    for cone in staged.program.cones:
        if not is_in_cone(np.array([solution.of_variable(variable)[1][0] for variable in cone])):
            yield "the protection against an ellipsoid"


def _of_wrong_kind(block: Block, table: Floats, first: int) -> Flags:
    is_wrong, whole = block.integer.copy(), table[:, block.integer]
    is_wrong[block.integer] = (whole != np.round(whole)).any(axis=0)
    for disjunction in block.disjunctions:
        values = table[:, disjunction.columns - first]
        is_below = are_outside(values, disjunction.thresholds, np.full(1, np.inf))
        allowed = np.round(values) if disjunction.relation is Relation.PARTLY_INTEGER else np.zeros(1)
        is_wrong[disjunction.columns - first] |= (is_below & are_outside(values, allowed, allowed)).any(axis=0)
    return is_wrong


def _broken_rows(solution: Solution) -> Iterator[str]:
    """Each row counts at its worst node."""
    staged = solution.staged
    is_whole = np.concatenate([block.integer for block in staged.blocks])
    parts = [_local_misses(solution, stage, is_whole) for stage in range(len(staged.blocks))]
    parts += [_global_misses(solution, row, is_whole) for row in staged.global_rows]
    if not any((found.excess > 0).any() for found, _ in parts):
        return
    found = Misses(*map(np.concatenate, zip(*(found for found, _ in parts), strict=True)))
    lengths = [np.diff(block.starts) for block in staged.blocks]
    lengths.append(np.array([len(row.columns) for row in staged.global_rows], np.int64))
    rows = np.repeat(np.arange(len(found.excess)), np.concatenate(lengths))
    columns = np.concatenate([block.columns for block in staged.blocks] + [row.columns for row in staged.global_rows])
    coefficients = np.concatenate([steepest for _, steepest in parts]) * ~is_whole[columns]
    is_broken = are_broken(found, rows, columns, coefficients)
    ends = np.cumsum([block.height for block in staged.blocks])
    *local, averaged = np.split(is_broken, ends)
    for block, flags in zip(staged.blocks, local, strict=True):
        yield from (str(block.row(position)) for position in np.flatnonzero(flags).tolist())
    yield from (str(staged.global_rows[position].row) for position in np.flatnonzero(averaged).tolist())


def _local_misses(solution: Solution, stage: int, is_whole: Flags) -> tuple[Misses, Floats]:
    """The worst misses of a stage's rows, and the largest size of each of their coefficients."""
    staged, block = solution.staged, solution.staged.blocks[stage]
    varying, sides = (part.varying_by_node(solution.evaluator, stage) for part in (block.coefficients, block.rhs))
    waived = {}
    for row, flag in staged.switches.items():
        if (place := staged.row_places[row])[0] == stage:
            decided, values = solution.of_variable(flag)
            waived[place[1]] = solution.tree.lift(values, decided, stage) == 1
    worst = Misses(np.full(block.height, -np.inf), np.zeros(block.height))
    for nodes in slices_of(len(sides), len(block.columns) + block.height):
        coefficients, limits = block.coefficients.filled(varying[nodes]), block.rhs.filled(sides[nodes])
        values = solution.core_values(block.columns, stage, nodes)
        found = misses(block.starts, coefficients, values, is_whole[block.columns], *row_bounds(block.senses, limits))
        for position, is_waived in waived.items():
            found.excess[is_waived[nodes], position] = 0
        worst = Misses(*(np.maximum(known, new.max(axis=0)) for known, new in zip(worst, found, strict=True)))
    return worst, np.abs(block.coefficients.filled(np.abs(varying).max(axis=0, keepdims=True))[0])


def _weighted(solution: Solution, expectation: Expectation) -> Iterator[tuple[int, Ints, Floats, Floats]]:
    """Some of its terms at a time: their stage, their positions, and by node their weights and values."""
    stages = solution.staged.column_stages[expectation.columns]
    for stage in np.flatnonzero(np.bincount(stages)).tolist():
        own = np.flatnonzero(stages == stage)
        for chosen in np.array_split(own, min(1 + len(own) * solution.tree.node_counts[stage] // _CELLS, len(own))):
            weights = expectation.coefficients.take(chosen).weighted(solution.evaluator, stage)
            yield stage, chosen, weights, solution.core_values(expectation.columns[chosen], stage)


def _global_misses(solution: Solution, row: Expectation, is_whole: Flags) -> tuple[Misses, Floats]:
    steepest, pieces = np.zeros(len(row.columns)), [(np.zeros(0), np.zeros(0), np.zeros(0, bool))]
    for _, chosen, weights, values in _weighted(solution, row):
        steepest[chosen] = np.abs(weights).max(axis=0)
        pieces.append((weights.ravel(), values.ravel(), np.tile(is_whole[row.columns[chosen]], len(values))))
    weights, values, whole = map(np.concatenate, zip(*pieces, strict=True))
    sides = row_bounds(np.array([SENSES[row.row.relation]]), np.array([-mean(row.constant, row, solution.evaluator)]))
    found = misses(np.array([0, len(values)]), weights[None], values[None], whole, *sides)
    return Misses(found.excess[0], found.sizes[0]), steepest


def objective_terms(solution: Solution) -> tuple[float, float, float]:
    """The part of the objective that depends on decisions, the rest, and the size of the former's terms."""
    staged, objective = solution.staged, solution.staged.objective
    constant = mean(objective.constant, objective, solution.evaluator)
    is_fixed = np.concatenate([_fixed_columns(block) for block in staged.blocks])
    varying = size = 0.0
    for _, chosen, weights, values in _weighted(solution, objective):
        terms, held = weights * values, is_fixed[objective.columns[chosen]]
        constant += float(terms[:, held].sum())
        varying, size = varying + float(terms[:, ~held].sum()), size + float(np.abs(terms[:, ~held]).sum())
    if staged.nested_risk:
        parts = [costs_by_node(staged, solution.evaluator, stage) for stage in range(len(staged.blocks))]
        costs = [
            (coefficients * solution.core_values(columns, stage)).sum(axis=1) + constants
            for stage, (columns, coefficients, constants) in enumerate(parts)
        ]
        varying = nested_value(staged, solution.evaluator, costs)
        varying -= constant - (0.0 if isinstance(objective.constant, Random) else objective.constant)
    if products := staged.quadratic:
        stages = staged.column_stages[products.pairs].max(axis=1)
        for stage in np.flatnonzero(np.bincount(stages)).tolist():
            weights = products.coefficients.take(stages == stage).weighted(solution.evaluator, stage)
            first, second = (solution.core_values(columns, stage) for columns in products.pairs[stages == stage].T)
            # The products of a large square cancel, so they get all the digits that there are.
            exact = weights.astype(np.longdouble) * first * second
            varying, size = varying + float(exact.sum()), size + float(np.abs(exact).sum())
    return 0.0 if abs(varying) <= math.ulp(size) else varying, constant, size


def _fixed_columns(block: Block) -> Flags:
    is_fixed: Flags = block.lower.constant == block.upper.constant
    is_fixed[block.lower.varying] = is_fixed[block.upper.varying] = False
    return is_fixed
