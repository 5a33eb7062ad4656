"""Rewrites ordered sets and semi-continuous kinds with plain integer variables.

HiGHS has no ordered sets, PuLP drops them silently and HiGHS caps semi-continuous variables at 1e5,
so no back end ever sees them. New columns and rows follow the original ones.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from spdsl.errors import ModelError
from spdsl.expand.extensive import Expansion
from spdsl.expand.matrix import Extension, Matrix
from spdsl.ir.linear import Linear, Relation
from spdsl.numeric import Floats, Ints
from spdsl.solve.rewrites.bounds import implied_bounds
from spdsl.solve.rewrites.chance import with_big_m
from spdsl.solve.rewrites.propagation import propagated_bounds
from spdsl.solve.settings import Settings

_MODERATE_RATIO = 1e5


def with_plain_integers(expansion: Expansion, settings: Settings) -> Matrix:
    if expansion.layout.staged.switches:
        expansion = replace(expansion, matrix=with_big_m(expansion, settings))
    extension = Extension(expansion.matrix)
    _rewrite_ordered_sets(extension, expansion, settings)
    blocks = expansion.layout.staged.blocks
    if any(block.disjunctions for block in blocks):
        upper = propagated_bounds(expansion.matrix)[1]
        for stage, block in enumerate(blocks):
            for disjunction in block.disjunctions:
                columns = expansion.layout.columns_at(stage, disjunction.columns)
                thresholds = np.broadcast_to(disjunction.thresholds, columns.shape).ravel()
                if disjunction.relation is Relation.PARTLY_INTEGER:
                    _whole_below(extension, columns.ravel(), thresholds)
                else:
                    _zero_or_at_least(extension, columns.ravel(), thresholds, upper[columns.ravel()])
    return extension.finish()


def _rewrite_ordered_sets(extension: Extension, expansion: Expansion, settings: Settings) -> None:
    layout = expansion.layout
    sets: list[tuple[Linear, Ints]] = []
    for stage, block in enumerate(layout.staged.blocks):
        for ordered in block.ordered_sets:
            if len(ordered.columns) > (1 if ordered.row.relation is Relation.SOS1 else 2):
                order = np.argsort(ordered.weights.by_node(expansion.evaluator, stage), axis=1, kind="stable")
                sets.append((ordered.row, np.take_along_axis(layout.columns_at(stage, ordered.columns), order, 1)))
    if not sets:
        return
    wanted = np.unique(np.concatenate([members.ravel() for _, members in sets]))
    lower, upper = implied_bounds(expansion.matrix, wanted, wanted, settings)
    for row, members in sets:
        for bounds, side in ((lower, "lower"), (upper, "upper")):
            if len(unbounded := members[np.isinf(bounds[members])]):
                raise ModelError(
                    f"{row.relation.value} needs bounds, but {layout.describe_column(int(unbounded[0]))} "
                    f"has no {side} bound and the constraints imply none",
                    row.span,
                    f"give each member of the set a finite {side} bound",
                )
        _choose_one_window(extension, members, 1 if row.relation is Relation.SOS1 else 2, lower, upper)


def _choose_one_window(extension: Extension, members: Ints, width: int, lower: Floats, upper: Floats) -> None:
    """A binary for each `width` neighbours, at most one of them on; a member outside that window is 0."""
    sets, size = members.shape
    windows = extension.add_columns(sets * (size - width + 1), upper=1.0, integer=True).reshape(sets, -1)
    extension.add_rows(windows, [1.0], -np.inf, 1.0)
    for position in range(size):
        member = members[:, position]
        columns = np.column_stack([member, windows[:, max(position - width + 1, 0) : position + 1]])
        for reach, sign in ((upper[member], 1.0), (-lower[member], -1.0)):
            values = np.empty(columns.shape)
            values[:, 0], values[:, 1:] = sign, -reach[:, None]
            extension.add_rows(columns[reach > 0], values[reach > 0], -np.inf, 0.0)


def _zero_or_at_least(extension: Extension, columns: Ints, thresholds: Floats, upper: Floats) -> None:
    """a*k <= x <= u*k with k binary. With no moderate bound u, k is any whole number and u is 2a:
    the intervals [a*k, 2a*k] cover everything from a upwards."""
    bounded = upper <= _MODERATE_RATIO * thresholds
    for chosen, reach, most in ((bounded, upper, 1.0), (~bounded, 2 * thresholds, np.inf)):
        chosen = chosen & (thresholds > 0)
        pairs = np.column_stack([columns[chosen], extension.add_columns(int(chosen.sum()), upper=most, integer=True)])
        ones = np.ones(len(pairs))
        extension.add_rows(pairs, np.column_stack([ones, -thresholds[chosen]]), 0.0, np.inf)
        extension.add_rows(pairs, np.column_stack([ones, -reach[chosen]]), -np.inf, 0.0)


def _whole_below(extension: Extension, columns: Ints, thresholds: Floats) -> None:
    """n <= x <= n + b and x >= a*b, with n whole and b binary."""
    whole = extension.add_columns(len(columns), integer=True)
    above = extension.add_columns(len(columns), upper=1.0, integer=True)
    extension.add_rows(np.column_stack([columns, whole]), [1.0, -1.0], 0.0, np.inf)
    extension.add_rows(np.column_stack([columns, whole, above]), [1.0, -1.0, -1.0], -np.inf, 0.0)
    values = np.column_stack([np.ones(len(columns)), -thresholds])
    extension.add_rows(np.column_stack([columns, above]), values, 0.0, np.inf)
