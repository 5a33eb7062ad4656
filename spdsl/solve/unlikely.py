"""Makes the decisions at unlikely nodes as good as the others.

A node counts in the objective by its probability, so at an unlikely one any decision is within the solver's
tolerance, or within the gap. But models read those decisions. So the likely nodes are held, and the subtrees that are
left are solved again, each as if it had been reached; and so on down.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from spdsl.expand.extensive import Expansion, objective_over
from spdsl.expand.layout import Layout
from spdsl.expand.matrix import Matrix
from spdsl.numeric import Flags, Floats, Ints, sum_by
from spdsl.solve.checked import solve_matrix
from spdsl.solve.optimality import proof_of
from spdsl.solve.rewrites.costs import without_fixed
from spdsl.solve.settings import Answer, Settings, Status
from spdsl.solve.verdict import judged_answer
from spdsl.tree.nodes import Tree

# Against the likeliest node of its stage. An LP's duals have been checked column by column, nearly down to their
# rounding; a gap or an interior point resolves far less.
_UNLIKELY_IN_LP, _UNLIKELY = 1e-7, 1e-3
# The subtrees are searched together, which can take far longer than they are worth.
_MOST_NODES = 500
_HELD = -1

_NO_WEIGHT = 1e-12


def with_care_for_the_unlikely(expansion: Expansion, matrix: Matrix, answer: Answer, settings: Settings) -> Answer:
    """`matrix` is the expansion's, with any further columns and rows that rewriting has added."""
    is_lp = matrix.is_linear and not matrix.integer.any()
    if not is_lp and (settings.gap > Settings.gap or settings.absolute_gap):
        return answer
    if expansion.values:
        return _stage_by_stage(expansion, matrix, answer, settings)
    tree, held = expansion.layout.tree, [np.zeros(count, bool) for count in expansion.layout.tree.node_counts]
    weights = [level.probability for level in tree.levels]
    while answer.status is Status.OPTIMAL:
        for stage, (level, own) in enumerate(zip(tree.levels, weights, strict=True)):
            is_likely = own > (_UNLIKELY_IN_LP if is_lp else _UNLIKELY) * own.max()
            held[stage] |= is_likely & (held[stage - 1][level.parent] if stage else True)
        if all(flags.all() for flags in held):
            break
        subtrees, weights = _subtrees(tree, held, expansion.is_tied)
        answer = _solved_again(expansion, matrix, answer, subtrees, weights, settings)
    return answer


def _stage_by_stage(expansion: Expansion, matrix: Matrix, answer: Answer, settings: Settings) -> Answer:
    """Under nested risk a node outside the tail may count for little or nothing, however likely it is. With the earlier
    stages held, the subtrees of a stage are separate, so the least total of their values makes each one the least."""
    layout, risk = expansion.layout, expansion.layout.staged.nested_risk
    assert risk is not None
    least = _UNLIKELY if matrix.integer.any() else _UNLIKELY_IN_LP
    for stage, (level, values) in enumerate(zip(layout.tree.levels, expansion.values, strict=True)):
        if answer.point is None or answer.status is not Status.OPTIMAL or expansion.is_tied:
            break
        if len(level) > 1 and (1 - risk.weight) ** (stage + 1) * level.probability.min() <= least:
            cost, is_held = np.zeros(matrix.width), np.arange(matrix.width) < layout.column_starts[stage]
            cost[values] = matrix.sign
            rest = without_fixed(replace(matrix, cost=cost, offset=0.0).holding(is_held, answer.point), in_rows=True)
            found = solve_matrix(rest, replace(settings.auxiliary(), node_limit=_MOST_NODES))
            if found.interrupted:
                return replace(answer, status=Status.LIMIT, interrupted=True)
            if found.point is not None and found.status is Status.OPTIMAL:
                # The values above this stage may now be anything. The verdict works them out from the decisions.
                answer = _with_prices_of(found, answer, expansion, stage)
    return answer


def _with_prices_of(found: Answer, answer: Answer, expansion: Expansion, stage: int) -> Answer:
    """The plan that was found for a stage. A node that counted for nothing had only duals of 0, so it gets those found
    at a weight that is still nothing, but can be divided out."""
    answer, layout = replace(answer, point=found.point, read_basis=None), expansion.layout
    if answer.row_duals is None or answer.column_duals is None or found.row_duals is None or found.column_duals is None:
        return answer
    rows, columns, defining = answer.row_duals.copy(), answer.column_duals.copy(), expansion.value_rows[stage]
    is_idle = np.abs(rows[defining]) <= _NO_WEIGHT
    rows[defining[is_idle]] = _NO_WEIGHT**2
    for split, own, new in (
        (layout.split_rows, rows, found.row_duals),
        (layout.split_columns, columns, found.column_duals),
    ):
        split(own)[stage][is_idle] = _NO_WEIGHT**2 * split(new)[stage][is_idle]
    return replace(answer, row_duals=rows, column_duals=columns)


def _subtrees(tree: Tree, held: list[Flags], is_tied: bool) -> tuple[list[Ints], list[Floats]]:
    """For each node, the number of its subtree, and its probability given that subtree's root. Subtrees that share
    rows keep their true weights against each other, and count as one."""
    numbers: list[Ints] = []
    weights: list[Floats] = []
    first = 0
    for stage, (level, is_held) in enumerate(zip(tree.levels, held, strict=True)):
        above = numbers[-1][level.parent] if stage else np.full(len(level), _HELD)
        inherited = weights[-1][level.parent] * level.conditional if stage else level.conditional
        numbers.append(np.where(is_held, _HELD, np.where(above == _HELD, first + np.arange(len(level)), above)))
        weights.append(np.where(is_held, 0.0, np.where(above == _HELD, 1.0, inherited)))
        first += len(level)
    true = [level.probability * ~is_held for level, is_held in zip(tree.levels, held, strict=True)]
    if is_tied and any(own.any() for own in true):
        return [np.minimum(own, 0) for own in numbers], true
    return numbers, weights


def _by_line(layout: Layout, numbers: list[Ints], by_row: bool, count: int) -> Ints:
    """The subtree of each column or row. Those that belong to no node are free to change, and go with none."""
    lengths = [block.height if by_row else block.width for block in layout.staged.blocks]
    lines = np.concatenate([np.repeat(own, length) for own, length in zip(numbers, lengths, strict=True)])
    return np.append(lines, np.full(count - len(lines), _HELD - 1))


def _solved_again(
    expansion: Expansion,
    matrix: Matrix,
    answer: Answer,
    subtrees: list[Ints],
    weights: list[Floats],
    settings: Settings,
) -> Answer:
    assert answer.point is not None
    layout, tree = expansion.layout, expansion.layout.tree
    columns, rows = _by_line(layout, subtrees, False, matrix.width), _by_line(layout, subtrees, True, matrix.height)
    reweighted = Tree([replace(level, probability=own) for level, own in zip(tree.levels, weights, strict=True)])
    cost, squares = objective_over(layout.staged, reweighted)
    rest = replace(matrix, cost=np.pad(cost, (0, matrix.width - len(cost))), squares=squares)
    rest = replace(without_fixed(rest.holding(columns == _HELD, answer.point), in_rows=True), offset=0.0)
    start = {column: answer.point[column] for column in np.flatnonzero(rest.integer).tolist()}
    found = solve_matrix(rest, replace(settings.auxiliary(), node_limit=_MOST_NODES, incumbent=start))
    if found.interrupted:
        return replace(answer, status=Status.LIMIT, interrupted=True)
    if found.objective is None or (
        matrix.sign * (found.objective - rest.objective(answer.point)) > 0 and found.status is not Status.OPTIMAL
    ):
        return answer
    better = judged_answer(matrix, replace(answer, point=found.point), settings)
    if better.status is not Status.OPTIMAL or better.point is None:
        return answer
    if answer.row_duals is None or found.row_duals is None:
        return better
    # Where a subtree's duals were sound they stay, as only those are sure to fit its ancestors'.
    held, count = matrix.holding_integers(better.point), sum(tree.node_counts)
    unsettled = proof_of(held, better.point, answer.row_duals, np.ones(matrix.width), forgives_noise=False).unsettled
    is_unsound = sum_by(columns[columns >= 0], unsettled[columns >= 0], count) > 0
    own, given = np.concatenate(subtrees), np.concatenate(weights)
    true = np.concatenate([level.probability for level in tree.levels])
    really, as_solved = (sum_by(own[own >= 0], part[own >= 0], count) for part in (true, given))
    chances = np.divide(really, as_solved, out=np.zeros(count), where=as_solved > 0)
    duals = np.where((rows >= 0) & is_unsound[rows.clip(0)], found.row_duals * chances[rows.clip(0)], answer.row_duals)
    return replace(better, row_duals=duals, column_duals=held.reduced_costs(duals, better.point), read_basis=None)
